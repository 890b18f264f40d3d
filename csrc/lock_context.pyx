"""A context that holds a lock, with checks before and after.

This is compiled so that Ctrl-C, which Python raises between bytecodes, cannot leave the lock held.
"""


cdef class LockContext:
    """A subclass has `check()`, called before the lock is taken, and `failed(error)`, after it."""

    cdef object lock

    def __init__(self, lock):
        self.lock = lock

    def __enter__(self):
        self.check()
        self.lock.__enter__()

    def __exit__(self, kind, error, trace):
        self.lock.__exit__(None, None, None)
        if error is not None:
            self.failed(error)
