"""Fetch and inflate chunks and split their records into bands, straight into the caller's arrays.

A chunk is a rectangle of records. Member m of record (r, c) lies at
``offset[m] + r * row_stride + c * col_stride``. An output may have any strides, negative ones
too, so a flip or a transposition is only a view of the caller's array and costs no pass.
"""

from cpython.buffer cimport (
    PyBUF_RECORDS, PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.math cimport fabs, fabsf
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

include "helper_threads.pxi"


cdef extern from "system.h" nogil:
    Py_ssize_t s100_pread(int descriptor, void* buffer, size_t size, int64_t offset)
    void s100_populate(char* start, size_t size)


ctypedef fused word:
    uint8_t
    uint16_t
    uint32_t
    uint64_t
    float
    double

cdef struct Member:
    Py_buffer out
    Py_ssize_t offset
    Py_ssize_t layer_stride
    Py_ssize_t row_stride
    Py_ssize_t col_stride
    bint floating
    double nodata
    double largest

cdef struct Chunk:
    Py_buffer data
    Py_ssize_t layer
    Py_ssize_t row
    Py_ssize_t col
    Py_buffer stream
    bint deflated
    int64_t offset
    Py_ssize_t length

cdef struct Job:
    void* splitter
    Chunk* chunks
    long count
    long next
    long failures
    int descriptor
    Py_ssize_t longest
    Py_ssize_t scratch_size

cdef void* (*new_inflater)() noexcept nogil
cdef int (*inflate)(void*, const void*, size_t, void*, size_t, size_t*) noexcept nogil
cdef void (*free_inflater)(void*) noexcept nogil


def use_libdeflate(uintptr_t allocate, uintptr_t decompress, uintptr_t release):
    """Take the addresses of its alloc_decompressor, zlib_decompress and free_decompressor."""
    global new_inflater, inflate, free_inflater
    new_inflater = <void* (*)() noexcept nogil>allocate
    inflate = <int (*)(void*, const void*, size_t, void*, size_t, size_t*) noexcept nogil>decompress
    free_inflater = <void (*)(void*) noexcept nogil>release


cdef bint take_chunk(Job* job, Chunk* chunk, void* inflater, char* memory) noexcept nogil:
    """`memory` is this thread's own, and stays warm: room for records, and then for a stream."""
    cdef void* records = chunk.data.buf if chunk.data.buf != NULL else memory
    cdef Py_ssize_t size = chunk.data.len if chunk.data.buf != NULL else job.scratch_size
    cdef void* stream = chunk.stream.buf
    if chunk.deflated:
        if inflater == NULL or memory == NULL:
            return False
        if chunk.offset >= 0:
            stream = memory + job.scratch_size
            if s100_pread(job.descriptor, stream, chunk.length, chunk.offset) != chunk.length:
                return False
        if inflate(inflater, stream, chunk.length, records, size, NULL) != 0:
            return False
    (<Splitter>job.splitter).copy(chunk, <const char*>records)
    return True


cdef void take_chunks(void* shared) noexcept nogil:
    cdef Job* job = <Job*>shared
    cdef void* inflater = NULL
    cdef char* memory = NULL
    cdef long k = s100_add(&job.next, 1)
    if k < 0:
        for k in range((<Splitter>job.splitter).count):
            (<Splitter>job.splitter).populate(k)
        k = s100_add(&job.next, 1)
    while k < job.count:
        if job.chunks[k].deflated and inflater == NULL and memory == NULL:
            inflater, memory = new_inflater(), <char*>malloc(job.scratch_size + job.longest + 1)
        if not take_chunk(job, &job.chunks[k], inflater, memory):
            s100_add(&job.failures, 1)
        k = s100_add(&job.next, 1)
    free(memory)
    if inflater != NULL:
        free_inflater(inflater)


cdef inline void copy_run(
    const char* src, Py_ssize_t src_step, char* dst, Py_ssize_t dst_step, Py_ssize_t n,
    word nodata, word largest,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef word value
    for i in range(n):
        # Members of packed records are not aligned; memcpy compiles to a plain load.
        memcpy(&value, src + i * src_step, sizeof(word))
        # NaN fails the comparison too.
        if word is float:
            value = value if fabsf(value) <= largest else nodata
        elif word is double:
            value = value if fabs(value) <= largest else nodata
        memcpy(dst + i * dst_step, &value, sizeof(word))


cdef inline void copy_line(
    const char* src, Py_ssize_t src_step, char* dst, Py_ssize_t dst_step, Py_ssize_t n,
    word nodata, word largest,
) noexcept nogil:
    # Constant strides for the two usual layouts let the compiler vectorise them.
    cdef Py_ssize_t size = sizeof(word)
    if dst_step == size and src_step == 2 * size:
        copy_run(src, 2 * size, dst, size, n, nodata, largest)
    elif dst_step == size and src_step == size:
        copy_run(src, size, dst, size, n, nodata, largest)
    else:
        copy_run(src, src_step, dst, dst_step, n, nodata, largest)


cdef class Splitter:
    """Writes the members of chunks into equally shaped arrays: 2-D ones, or stacks of layers.

    A floating-point value that is NaN, or whose magnitude is past `largest`, becomes nodata.
    `size` is the bytes of a chunk that comes without a buffer.
    """

    cdef Member* members
    cdef Py_ssize_t count, layers, height, width, rows, cols, row_stride, col_stride, reach, size
    cdef bint begun

    def __cinit__(self, outs, offsets, nodata, largest, shape, strides, Py_ssize_t size=0):
        cdef Member* member
        self.size = size
        self.rows, self.cols = shape
        self.row_stride, self.col_stride = strides
        if min(self.rows, self.cols) < 1 or min(self.row_stride, self.col_stride, *offsets) < 0:
            raise ValueError("empty chunk, or a negative stride or offset")
        self.members = <Member*>PyMem_Malloc(len(outs) * sizeof(Member))
        if self.members == NULL:
            raise MemoryError()
        whole = outs[0].shape
        self.layers, self.height, self.width = whole if len(whole) == 3 else (1, *whole)
        for out, offset, value, bound in zip(outs, offsets, nodata, largest, strict=True):
            if out.shape != whole or out.itemsize not in (1, 2, 4, 8):
                raise ValueError("outputs must be numeric and of one shape")
            member = &self.members[self.count]
            PyObject_GetBuffer(out, &member.out, PyBUF_RECORDS)
            self.count += 1
            member.offset, member.layer_stride = offset, member.out.strides[0]
            member.row_stride = member.out.strides[member.out.ndim - 2]
            member.col_stride = member.out.strides[member.out.ndim - 1]
            member.floating = out.dtype.kind == "f"
            member.nodata, member.largest = value, bound
            # In Python integers, so that a product too large is an error and does not wrap.
            self.reach = max(
                self.reach,
                offset + (shape[0] - 1) * strides[0] + (shape[1] - 1) * strides[1] + out.itemsize,
            )

    def __dealloc__(self):
        cdef Py_ssize_t m
        for m in range(self.count):
            PyBuffer_Release(&self.members[m].out)
        PyMem_Free(self.members)

    def put(self, list chunks, long helpers=0, int descriptor=-1, list layers=None):
        """Copy each (buffer, row, col, stream), whose first record falls at (row, col).

        A `stream` that is not None is first inflated into the buffer: it is bytes, or their
        (offset, length) in the file `descriptor`. Its buffer may be None, if the records are not to
        be kept. Returns False if one did not fill its buffer exactly. `layers` says where in a
        stack each chunk goes. Up to `helpers` threads that are in `help_with_jobs` take part.
        """
        cdef Job job = Job(<void*>self, NULL, 0, 0, 0, descriptor, 0, 0)
        cdef Chunk* chunk
        cdef Py_ssize_t k, length
        job.chunks = <Chunk*>PyMem_Calloc(len(chunks) + 1, sizeof(Chunk))
        if job.chunks == NULL:
            raise MemoryError()
        try:
            for data, row, col, stream in chunks:
                chunk = &job.chunks[job.count]
                chunk.layer = 0 if layers is None else layers[job.count]
                job.count += 1
                if not 0 <= chunk.layer < self.layers:
                    raise ValueError("a layer is out of range")
                chunk.row, chunk.col, chunk.deflated = row, col, stream is not None
                if chunk.deflated:
                    if inflate == NULL:
                        raise RuntimeError("use_libdeflate has not been called")
                    if type(stream) is tuple:
                        chunk.offset, chunk.length = stream
                        if chunk.offset < 0 or not 0 <= chunk.length < 1LL << 40:
                            raise ValueError("a stream's place is out of range")
                        job.longest = max(job.longest, chunk.length)
                    else:
                        PyObject_GetBuffer(stream, &chunk.stream, PyBUF_SIMPLE)
                        chunk.offset, chunk.length = -1, chunk.stream.len
                if data is None and chunk.deflated:
                    job.scratch_size = length = self.size
                else:
                    PyObject_GetBuffer(
                        data, &chunk.data, PyBUF_WRITABLE if chunk.deflated else PyBUF_SIMPLE
                    )
                    length = chunk.data.len
                if length < self.reach:
                    raise ValueError("a chunk is shorter than its layout")
            # The first task, numbered -1, makes the outputs' memory ready. Two would contend.
            job.next = 0 if self.begun else -1
            self.begun = True
            with nogil:
                share(take_chunks, &job, helpers)
            return job.failures == 0
        finally:
            # Releasing a buffer that was never taken does nothing.
            for k in range(job.count):
                PyBuffer_Release(&job.chunks[k].data)
                PyBuffer_Release(&job.chunks[k].stream)
            PyMem_Free(job.chunks)

    cdef void populate(self, Py_ssize_t m) noexcept nogil:
        """Larger outputs have huge pages, and for smaller ones the call would not pay."""
        cdef Py_buffer* out = &self.members[m].out
        cdef Py_ssize_t line = self.width * out.itemsize, size = line * self.height
        if out.ndim == 2 and 1 << 16 <= size <= 1 << 21 and out.strides[1] == out.itemsize:
            if out.strides[0] == line:
                s100_populate(<char*>out.buf, size)
            elif out.strides[0] == -line:
                s100_populate(<char*>out.buf + line - size, size)

    cdef void copy(self, Chunk* chunk, const char* records) noexcept nogil:
        cdef Py_ssize_t top = max(chunk.row, 0), left = max(chunk.col, 0)
        cdef Py_ssize_t bottom = min(chunk.row + self.rows, self.height)
        cdef Py_ssize_t n = min(chunk.col + self.cols, self.width) - left
        cdef Py_ssize_t row, m, step, size, stride = self.col_stride
        cdef bint downwards = n == 1 and top < bottom
        cdef const char* src
        cdef char* dst
        cdef Member* member
        if n <= 0:
            return
        if downwards:  # A chunk of one column is one line.
            n, stride, bottom = bottom - top, self.row_stride, top + 1
        for row in range(top, bottom):
            for m in range(self.count):
                member = &self.members[m]
                step, size = member.col_stride, member.out.itemsize
                src = records + member.offset
                src += (row - chunk.row) * self.row_stride + (left - chunk.col) * self.col_stride
                dst = <char*>member.out.buf + chunk.layer * member.layer_stride
                dst += row * member.row_stride + left * step
                step = member.row_stride if downwards else step
                if member.floating and size == 4:
                    copy_line[float](
                        src, stride, dst, step, n, <float>member.nodata, <float>member.largest
                    )
                elif member.floating and size == 8:
                    copy_line[double](src, stride, dst, step, n, member.nodata, member.largest)
                elif size == 1:
                    copy_line[uint8_t](src, stride, dst, step, n, 0, 0)
                elif size == 2:
                    copy_line[uint16_t](src, stride, dst, step, n, 0, 0)
                elif size == 4:
                    copy_line[uint32_t](src, stride, dst, step, n, 0, 0)
                else:
                    copy_line[uint64_t](src, stride, dst, step, n, 0, 0)
