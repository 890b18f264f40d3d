"""Whether positions may be interpolated between those that are known on a lattice."""

from libc.math cimport fabs
from libc.stdint cimport uint8_t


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
