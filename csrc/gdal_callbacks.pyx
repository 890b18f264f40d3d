"""The callbacks of a read-only file system of GDAL's (cpl_vsi.h), which call Python.

They are compiled, and not made with ctypes, because GDAL may close a file after Python has ended.
A handle's position is kept here, so that only opening, reading and closing take the GIL.

Ctrl-C is raised in whatever Python code runs next, which is ours, and no exception can pass through
GDAL. So it is held back, the call is made again, and it is raised once GDAL has returned, as with
any other file. A second one makes the call fail; but not a read of the index, for libtiff would go
on to take the tiles whose offsets it could not read for empty ones.
"""

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.ref cimport Py_DECREF, Py_INCREF, PyObject
from libc cimport errno
from libc.stdint cimport int64_t, uint64_t, uintptr_t
from libc.stdio cimport SEEK_CUR, SEEK_END
from libc.stdlib cimport calloc, free
from libc.string cimport memset, strcmp, strlen, strpbrk

cdef extern from "Python.h":
    int Py_IsInitialized() nogil
    int Py_AddPendingCall(int (*call)(void *) except -1, void *argument)
    unsigned long PyThread_get_thread_ident()

cdef extern from *:
    """
    #include <sys/stat.h>
    #ifdef _WIN32
    typedef struct __stat64 gdal_status;
    #else
    typedef struct stat gdal_status;
    #endif
    """
    ctypedef struct gdal_status:
        int64_t st_size
        unsigned int st_mode
    enum:
        S_IFREG

cdef enum:
    # Only a fault of our own would interrupt a call so often.
    MOST_ATTEMPTS = 100

# The start of VSIFilesystemPluginCallbacksStruct, as from GDAL 3.2. Later members follow it.
ctypedef struct Callbacks:
    void *user_data
    void *stat
    void *unlink
    void *rename
    void *mkdir
    void *rmdir
    void *read_dir
    void *open
    void *tell
    void *seek
    void *read
    void *read_multi_range
    void *get_range_status
    void *eof
    void *write
    void *flush
    void *truncate
    void *close
    size_t buffer_size
    size_t cache_size
    void *sibling_files

# One that is written has no file.
ctypedef struct Handle:
    PyObject *file
    uint64_t size
    uint64_t index_size
    uint64_t position
    bint is_past_end


def fill_callbacks(uintptr_t address, system):
    """Fill the structure at `address`, which GDAL has allocated. `system` is never let go."""
    cdef Callbacks *callbacks = <Callbacks *> address
    Py_INCREF(system)
    callbacks.user_data = <PyObject *> system
    callbacks.stat = <void *> on_stat
    callbacks.sibling_files = <void *> on_sibling_files
    callbacks.open = <void *> on_open
    callbacks.tell = <void *> on_tell
    callbacks.seek = <void *> on_seek
    callbacks.read = <void *> on_read
    callbacks.write = <void *> on_write
    callbacks.eof = <void *> on_eof
    callbacks.close = <void *> on_close


cdef int on_stat(void *system, const char *name, gdal_status *status, int flags) noexcept nogil:
    cdef int64_t size = size_of(system, name) if Py_IsInitialized() else 0
    if size == 0:
        errno.errno = errno.ENOENT
        return -1
    memset(status, 0, sizeof(gdal_status))
    status.st_size = size
    status.st_mode = S_IFREG | 0o444
    return 0


cdef char **on_sibling_files(void *system, const char *name) noexcept nogil:
    return siblings_of(system, name) if Py_IsInitialized() else NULL


cdef Handle *on_open(void *system, const char *name, const char *access) noexcept nogil:
    if strpbrk(access, "wa+") != NULL:
        # GDAL saves the statistics that it has computed, and would warn that it cannot.
        if strlen(name) > 8 and strcmp(name + strlen(name) - 8, ".aux.xml") == 0:
            return <Handle *> calloc(1, sizeof(Handle))
        errno.errno = errno.EROFS
        return NULL
    cdef Handle *handle = opened(system, name) if Py_IsInitialized() else NULL
    if handle == NULL:
        errno.errno = errno.ENOENT
    return handle


cdef uint64_t on_tell(Handle *handle) noexcept nogil:
    return handle.position


cdef int on_seek(Handle *handle, uint64_t offset, int whence) noexcept nogil:
    if whence == SEEK_CUR:
        offset += handle.position
    elif whence == SEEK_END:
        offset += handle.size
    handle.position = offset
    handle.is_past_end = False
    return 0


cdef size_t on_read(Handle *handle, char *buffer, size_t size, size_t count) noexcept nogil:
    cdef uint64_t left = handle.size - min(handle.position, handle.size)
    cdef uint64_t length = min(size * count, left)
    handle.is_past_end = length < size * count
    if length == 0 or not Py_IsInitialized() or not read_into(handle, buffer, length):
        return 0
    handle.position += length
    return length // size


cdef size_t on_write(Handle *handle, const char *buffer, size_t size, size_t count) noexcept nogil:
    return count if handle.file == NULL else 0


cdef int on_eof(Handle *handle) noexcept nogil:
    return handle.is_past_end


cdef int on_close(Handle *handle) noexcept nogil:
    if handle.file != NULL and Py_IsInitialized():
        let_go(handle.file)
    free(handle)
    return 0


cdef object interrupt = None
# A thread's number, once for each call that it is in.
cdef list calling = []


cdef int raise_interrupt(void *unused) except -1:
    global interrupt
    if interrupt is None or PyThread_get_thread_ident() in calling:
        return 0
    held, interrupt = interrupt, None
    raise held


cdef void leave() noexcept:
    calling.remove(PyThread_get_thread_ident())
    if interrupt is not None:
        Py_AddPendingCall(raise_interrupt, NULL)


cdef object call(function, tuple arguments, bint may_fail):
    """The result, or None. The function reports its own errors, so any that it raises interrupt."""
    global interrupt
    calling.append(PyThread_get_thread_ident())
    result = None
    for _ in range(MOST_ATTEMPTS):
        try:
            result = function(*arguments)
            break
        except BaseException as error:
            is_second = interrupt is not None
            interrupt = error
            if is_second and may_fail:
                break
    leave()
    return result


cdef int64_t size_of(void *system, const char *name) noexcept with gil:
    return call((<object> system).size_of, (<bytes> name,), may_fail=True) or 0


cdef char **siblings_of(void *system, const char *name) noexcept with gil:
    address = call((<object> system).siblings_of, (<bytes> name,), may_fail=False)
    return <char **> <uintptr_t> (address or 0)


cdef Handle *opened(void *system, const char *name) noexcept with gil:
    file = call((<object> system).open, (<bytes> name,), may_fail=True)
    if file is None:
        return NULL
    cdef uint64_t size = file.size, index_size = file.index_size
    cdef Handle *handle = <Handle *> calloc(1, sizeof(Handle))
    if handle != NULL:
        Py_INCREF(file)
        handle.file = <PyObject *> file
        handle.size, handle.index_size = size, index_size
    return handle


cdef bint read_into(Handle *handle, char *buffer, uint64_t length) noexcept with gil:
    arguments = handle.position, PyMemoryView_FromMemory(buffer, length, PyBUF_WRITE)
    is_tile = handle.position >= handle.index_size
    return call((<object> handle.file).read_into, arguments, may_fail=is_tile)


cdef void let_go(PyObject *file) noexcept with gil:
    # Its finalizer would swallow an interrupt that is held back.
    calling.append(PyThread_get_thread_ident())
    Py_DECREF(<object> file)
    leave()
