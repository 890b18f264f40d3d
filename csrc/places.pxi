# Where the centres, or the corners, of a tile's pixels lie on the source.

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy


@cython.final
cdef class Places:
    """An x and a y for each row and column. For one thread at a time.

    `known` has two planes. Alone, it holds every place. Otherwise it is a lattice: `down` says of
    each row after which line it lies, and how far on to the next, and `across` of each column.
    """

    cdef const double[:, :, ::1] known
    cdef const int64_t[::1] upper, left
    cdef const double[::1] down, across
    cdef Py_ssize_t rows, cols
    # For each plane, the places along a line of the lattice, and the way on to the next line.
    # An even line and an odd one are `held`, since a row's corners may lie on both sides of one.
    cdef double* lines
    cdef int64_t held[2]

    def __cinit__(self, known, down=None, across=None):
        cdef Py_ssize_t k
        self.known, self.held[0], self.held[1] = known, -1, -1
        planes, self.rows, self.cols = known.shape
        if planes != 2:
            raise ValueError("there must be a plane of x and one of y")
        if down is None:
            return
        (self.upper, self.down), (self.left, self.across) = down, across
        self.rows, self.cols = self.upper.shape[0], self.left.shape[0]
        if self.down.shape[0] != self.rows or self.across.shape[0] != self.cols:
            raise ValueError("each row and column needs a line and a share")
        for k in range(self.rows):
            if not 0 <= self.upper[k] < self.known.shape[1] - 1:
                raise ValueError("a row is off the lattice")
        for k in range(self.cols):
            if not 0 <= self.left[k] < self.known.shape[2] - 1:
                raise ValueError("a column is off the lattice")
        self.lines = <double*>malloc((8 * self.cols + 1) * sizeof(double))
        if self.lines == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.lines)

    def write(self, double[:, :, ::1] out):
        cdef Py_ssize_t plane, i
        if out.shape[0] != 2 or out.shape[1] != self.rows or out.shape[2] != self.cols:
            raise ValueError("the output must be (2, rows, columns)")
        with nogil:
            for i in range(self.rows):
                for plane in range(2):
                    self.read(plane, i, 0, self.cols, &out[plane, i, 0])

    cdef void read(
        self, Py_ssize_t plane, Py_ssize_t i, Py_ssize_t first, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j
        if self.lines == NULL:
            memcpy(out, &self.known[plane, i, first], count * sizeof(double))
            return
        cdef const double* above = self.line(self.upper[i]) + 2 * plane * self.cols + first
        cdef const double* gaps = above + self.cols
        cdef double share = self.down[i]
        for j in range(count):
            out[j] = above[j] + gaps[j] * share

    cdef const double* line(self, int64_t number) noexcept nogil:
        cdef double* held = self.lines + number % 2 * 4 * self.cols
        cdef Py_ssize_t plane, j
        cdef double north, south
        for plane in range(2 if self.held[number % 2] != number else 0):
            for j in range(self.cols):
                north = between(&self.known[plane, number, self.left[j]], self.across[j])
                south = between(&self.known[plane, number + 1, self.left[j]], self.across[j])
                held[2 * plane * self.cols + j] = north
                held[(2 * plane + 1) * self.cols + j] = south - north
        self.held[number % 2] = number
        return held


cdef inline double between(const double* pair, double share) noexcept nogil:
    return pair[0] + (pair[1] - pair[0]) * share
