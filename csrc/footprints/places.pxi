# Where the centres, or the corners, of a tile's pixels lie on the source.

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t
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


def check_lattice(const double[:, :, ::1] known, double most_error, uint8_t[:, ::1] fine):
    """Write whether interpolation between a cell's corners is near enough to the truth.

    `known` has the (x, y) at the corners, the middles of the sides and the centre of each cell.
    `most_error` is a share of the cell, along each of its own axes.
    """
    cdef Py_ssize_t i, j, k, axis
    cdef double across[2]
    cdef double down[2]
    cdef double error[2]
    cdef double allowed, north, south
    cdef const double* corner
    cdef Py_ssize_t line = known.shape[2]
    if known.shape[0] != 2 or known.shape[1] != 2 * fine.shape[0] + 1 or (
        line != 2 * fine.shape[1] + 1
    ):
        raise ValueError("there must be three by three positions for each cell")
    with nogil:
        for i in range(fine.shape[0]):
            for j in range(fine.shape[1]):
                for axis in range(2):
                    corner = &known[axis, 2 * i, 2 * j]
                    across[axis] = corner[line + 2] - corner[line]
                    down[axis] = corner[2 * line + 1] - corner[1]
                allowed = most_error * fabs(across[0] * down[1] - across[1] * down[0])
                fine[i, j] = True
                for k in range(9):
                    for axis in range(2):
                        corner = &known[axis, 2 * i, 2 * j]
                        north = corner[0] + (corner[2] - corner[0]) * (k % 3) / 2
                        south = corner[2 * line]
                        south += (corner[2 * line + 2] - south) * (k % 3) / 2
                        error[axis] = corner[k // 3 * line + k % 3] - north
                        error[axis] -= (south - north) * (k // 3) / 2
                    # NaN fails the comparisons too.
                    fine[i, j] &= fabs(error[0] * down[1] - error[1] * down[0]) < allowed
                    fine[i, j] &= fabs(across[0] * error[1] - across[1] * error[0]) < allowed
