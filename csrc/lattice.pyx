"""Interpolating positions between those that are known on a lattice."""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, malloc


def between(
    const double[:, :, ::1] known,
    const int64_t[::1] upper,
    const double[::1] down,
    const int64_t[::1] left,
    const double[::1] across,
    double[:, :, ::1] out,
):
    """Interpolate each plane of a lattice: row i lies down[i] of the way on from line upper[i]."""
    cdef Py_ssize_t plane, i, j, width = out.shape[2]
    cdef const double* north
    cdef const double* south
    if not (
        known.shape[0] == out.shape[0]
        and upper.shape[0] == down.shape[0] == out.shape[1]
        and left.shape[0] == across.shape[0] == width
    ):
        raise ValueError("the positions must have the output's shape")
    for i in range(upper.shape[0]):
        if not 0 <= upper[i] < known.shape[1] - 1:
            raise ValueError("a row is off the lattice")
    for j in range(width):
        if not 0 <= left[j] < known.shape[2] - 1:
            raise ValueError("a column is off the lattice")
    cdef double* above = <double*>malloc((2 * width + 1) * sizeof(double))
    cdef double* gap = above + width
    if above == NULL:
        raise MemoryError()
    with nogil:
        for plane in range(out.shape[0]):
            for i in range(out.shape[1]):
                if i == 0 or upper[i] != upper[i - 1]:
                    north, south = &known[plane, upper[i], 0], &known[plane, upper[i] + 1, 0]
                    for j in range(width):
                        above[j] = along(north + left[j], across[j])
                        gap[j] = along(south + left[j], across[j]) - above[j]
                for j in range(width):
                    out[plane, i, j] = above[j] + gap[j] * down[i]
    free(above)


cdef inline double along(const double* pair, double share) noexcept nogil:
    return pair[0] + (pair[1] - pair[0]) * share


def check(const double[:, :, ::1] known, double most_error, uint8_t[:, ::1] fine):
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
