"""A binary stream whose writes never fail.

HDF5 does not survive a failed write: it leaves objects half closed, and a later call crashes.
This is compiled so that Ctrl-C, which Python raises between bytecodes, cannot fail one either.
"""


cdef class OutputStream:
    """The first failure is kept for `check`; what is written after it stays in memory."""

    cdef object raw, error
    cdef list unwritten
    cdef long long position, size

    def __init__(self, raw):
        self.raw, self.unwritten, self.size = raw, [], raw.seek(0, 2)

    def check(self):
        if self.error is not None:
            raise self.error

    def seek(self, offset, int whence=0):
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def tell(self):
        return self.position

    def read(self, size):
        data = bytearray(size)
        self.readinto(data)
        return bytes(data)

    def readinto(self, buffer):
        view, start = memoryview(buffer).cast("B"), self.position
        self.raw.seek(start)
        count = self.raw.readinto(view)
        view[count:] = bytes(len(view) - count)
        self.position += len(view)
        for offset, data in self.unwritten:
            low, high = max(offset, start), min(offset + len(data), self.position)
            if low < high:
                view[low - start:high - start] = data[low - offset:high - offset]
        return len(view)

    def write(self, buffer):
        view, done = memoryview(buffer).cast("B"), 0
        try:
            self.raw.seek(self.position)
            while self.error is None and done < len(view):
                done += self.raw.write(view[done:])
        except OSError as error:
            self.error = self.error or error
        if self.error is not None:
            self.unwritten.append((self.position, bytes(view)))
        self.position += len(view)
        self.size = max(self.size, self.position)
        return len(view)

    def truncate(self, size):
        try:
            self.raw.truncate(size)
        except OSError as error:
            self.error = self.error or error
        self.size = size
        return size

    def flush(self):
        """Nothing is buffered."""
