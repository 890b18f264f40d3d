"""The lowest water level under each depth cell (S-98, clause D-2.5), and the sum of the two.

Positions are in the columns (x) and rows (y) of the levels, where a depth cell is a quadrilateral.
It meets a level cell if they overlap by more than the tolerance. A level of NaN is fill, and makes
the result NaN. A place off the levels has the level `outside`.

Corners are interpolated on a lattice, each square of which has a bound on its error. A square is
halved until all the level cells near it are equal. A single depth cell is tested twice, with the
level cells grown and shrunk by the error. If the results differ it is left as DOUBTFUL, for the
caller to ask again with exact corners.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, floor

DOUBTFUL = -INFINITY

cdef enum:
    # A square is not compared with more level cells than this, but is halved.
    MOST_COMPARED = 16

cdef double GREATEST_ERROR = 0.25
cdef double FARTHEST = 1e15

# The corners are north-west, north-east, south-east and south-west.
cdef struct Quad:
    double x[4]
    double y[4]

# The level cells from `left` to `right` and from `top` to `bottom`, the last ones included.
cdef struct Cells:
    Py_ssize_t left, right, top, bottom

# A square of the lattice, and its first row and column in the output.
cdef struct Square:
    Quad corners
    double error
    Py_ssize_t side, row, col


@cython.final
cdef class Levels:
    """If `period` is not 0, the columns repeat after so many, as they do round the world."""

    cdef const float[:, ::1] values
    cdef Py_ssize_t height, width, period
    cdef double tolerance
    cdef float outside

    def __cinit__(
        self, const float[:, ::1] values, Py_ssize_t period, float outside, double tolerance
    ):
        if not 0 <= period <= values.shape[1]:
            raise ValueError("the period must be within the levels")
        self.values, self.height, self.width = values, values.shape[0], values.shape[1]
        self.period, self.outside, self.tolerance = period, outside, tolerance

    def under_quads(self, const double[:, :, ::1] corners, float[::1] out):
        """`corners` is (x and y, cells, 4)."""
        cdef Quad quad
        cdef Py_ssize_t n, k
        if (corners.shape[0], corners.shape[1], corners.shape[2]) != (2, out.shape[0], 4):
            raise ValueError("each cell needs four corners")
        with nogil:
            for n in range(out.shape[0]):
                for k in range(4):
                    quad.x[k], quad.y[k] = corners[0, n, k], corners[1, n, k]
                if is_placed(&quad):
                    out[n] = self.lowest(&quad, -self.tolerance, False)
                else:
                    out[n] = self.outside

    def under_lattice(
        self, const double[:, :, ::1] nodes, const double[:, ::1] errors, Py_ssize_t side,
        Py_ssize_t row, Py_ssize_t col, float[:, ::1] out,
    ):
        """`nodes` is (x and y, rows, columns), `side` cells apart. `out` begins at the cell
        (`row`, `col`) of the first square. Returns how many of its cells are DOUBTFUL."""
        cdef Square square
        cdef Py_ssize_t i, j, k, doubts = 0, down = errors.shape[0], across = errors.shape[1]
        if (nodes.shape[0], nodes.shape[1], nodes.shape[2]) != (2, down + 1, across + 1):
            raise ValueError("each square needs four nodes and an error")
        if not (0 <= row < side and 0 <= col < side):
            raise ValueError("the output must begin in the first square")
        if row + out.shape[0] > down * side or col + out.shape[1] > across * side:
            raise ValueError("the lattice must cover the output")
        with nogil:
            for i in range(down):
                for j in range(across):
                    square.side, square.row, square.col = side, i * side - row, j * side - col
                    square.error = errors[i, j]
                    for k in range(4):
                        square.corners.x[k] = nodes[0, i + k // 2, j + (k == 1 or k == 2)]
                        square.corners.y[k] = nodes[1, i + k // 2, j + (k == 1 or k == 2)]
                    doubts += self.fill(
                        &square,
                        max(square.row, 0), min(square.row + side, out.shape[0]),
                        max(square.col, 0), min(square.col + side, out.shape[1]),
                        &out[0, 0], out.shape[1],
                    )
        return doubts

    cdef Py_ssize_t fill(
        self, const Square* square, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left,
        Py_ssize_t right, float* out, Py_ssize_t width,
    ) noexcept nogil:
        cdef Quad quad
        cdef float level = -INFINITY
        cdef Py_ssize_t i, j, middle
        if top >= bottom or left >= right:
            return 0
        if square.error < GREATEST_ERROR and is_placed(&square.corners):
            part_of(square, top, bottom, left, right, &quad)
            if self.is_even(&quad, square.error - self.tolerance, &level):
                pass
            elif bottom - top == 1 and right - left == 1:
                level = self.certain_lowest(&quad, square.error)
            elif bottom - top > right - left:
                middle = (top + bottom) // 2
                return (
                    self.fill(square, top, middle, left, right, out, width)
                    + self.fill(square, middle, bottom, left, right, out, width)
                )
            else:
                middle = (left + right) // 2
                return (
                    self.fill(square, top, bottom, left, middle, out, width)
                    + self.fill(square, top, bottom, middle, right, out, width)
                )
        for i in range(top, bottom):
            for j in range(left, right):
                out[i * width + j] = level
        return (bottom - top) * (right - left) if level == -INFINITY else 0

    cdef inline float at(self, Py_ssize_t row, Py_ssize_t col) noexcept nogil:
        if self.period:
            col = (col % self.period + self.period) % self.period
        if 0 <= row < self.height and 0 <= col < self.width:
            return self.values[row, col]
        return self.outside

    cdef inline Cells near(self, const Quad* quad, double growth) noexcept nogil:
        """Those that meet its box, when they have grown so. One cell stands for all beyond."""
        cdef Cells cells
        cdef double west = -1 - 2 * self.period, east = self.width + 2 * self.period
        cells.left = within(least(quad.x) - growth, west, east)
        cells.right = max(within(greatest(quad.x) + growth, west, east), cells.left)
        cells.top = within(least(quad.y) - growth, -1, self.height)
        cells.bottom = max(within(greatest(quad.y) + growth, -1, self.height), cells.top)
        return cells

    cdef inline bint is_even(self, const Quad* quad, double growth, float* level) noexcept nogil:
        """Whether all the cells near it have one level, which is then written."""
        cdef Cells cells = self.near(quad, growth)
        cdef Py_ssize_t i, j
        cdef float first = self.at(cells.top, cells.left)
        if (cells.right - cells.left + 1) * (cells.bottom - cells.top + 1) > MOST_COMPARED:
            return False
        for i in range(cells.top, cells.bottom + 1):
            for j in range(cells.left, cells.right + 1):
                if not are_equal(self.at(i, j), first):
                    return False
        level[0] = first
        return True

    cdef float certain_lowest(self, const Quad* quad, double error) noexcept nogil:
        cdef Cells cells = self.near(quad, error)
        cdef double size = min(greatest(quad.x) - least(quad.x), greatest(quad.y) - least(quad.y))
        if size <= 2 * (error + self.tolerance):
            return -INFINITY  # It might lie between the shrunk cells.
        # Within one row or one column, a quadrilateral meets all that its box does.
        cdef bint is_boxlike = cells.left == cells.right or cells.top == cells.bottom
        cdef float of_grown = self.lowest(quad, error - self.tolerance, is_boxlike)
        cdef float of_shrunk = self.lowest(quad, -error - self.tolerance, is_boxlike)
        return of_grown if are_equal(of_grown, of_shrunk) else -INFINITY

    cdef float lowest(self, const Quad* quad, double growth, bint is_boxlike) noexcept nogil:
        cdef Cells cells = self.near(quad, growth)
        cdef Py_ssize_t i, j
        cdef float level, found = INFINITY
        cdef bint is_off = cells.top < 0 or cells.bottom >= self.height
        is_off |= not self.period and (cells.left < 0 or cells.right >= self.width)
        if is_off and self.outside != self.outside:
            return NAN
        for i in range(cells.top, cells.bottom + 1):
            for j in range(cells.left, cells.right + 1):
                level = self.at(i, j)
                if not level >= found and (is_boxlike or meets(quad, j, i, growth)):
                    if level != level:
                        return NAN
                    found = level
        return found


cdef inline bint are_equal(float first, float second) noexcept nogil:
    return first == second or (first != first and second != second)


cdef inline double least(const double* four) noexcept nogil:
    return min(min(four[0], four[1]), min(four[2], four[3]))


cdef inline double greatest(const double* four) noexcept nogil:
    return max(max(four[0], four[1]), max(four[2], four[3]))


cdef inline Py_ssize_t within(double place, double first, double last) noexcept nogil:
    return <Py_ssize_t>floor(min(max(place, first), last))


cdef inline bint is_placed(const Quad* quad) noexcept nogil:
    cdef int k
    for k in range(4):
        if not fabs(quad.x[k]) + fabs(quad.y[k]) < FARTHEST:
            return False
    return True


cdef inline void part_of(
    const Square* square, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right,
    Quad* quad,
) noexcept nogil:
    cdef int k
    cdef double across, down, step = 1.0 / square.side
    for k in range(4):
        across = ((right if k == 1 or k == 2 else left) - square.col) * step
        down = ((bottom if k >= 2 else top) - square.row) * step
        quad.x[k] = bilinear(square.corners.x, across, down)
        quad.y[k] = bilinear(square.corners.y, across, down)


cdef inline double bilinear(const double* four, double across, double down) noexcept nogil:
    cdef double north = four[0] + (four[1] - four[0]) * across
    cdef double south = four[3] + (four[2] - four[3]) * across
    return north + (south - north) * down


cdef bint meets(const Quad* quad, Py_ssize_t col, Py_ssize_t row, double growth) noexcept nogil:
    """For a level cell that meets its box: whether no side of the quadrilateral parts the two."""
    cdef int side, k
    cdef double normal_x, normal_y, reach
    cdef double distances[4]
    for side in range(4):
        normal_x = quad.y[(side + 1) % 4] - quad.y[side]
        normal_y = quad.x[side] - quad.x[(side + 1) % 4]
        reach = (0.5 + growth) * (fabs(normal_x) + fabs(normal_y))
        for k in range(4):
            distances[k] = (quad.x[k] - col - 0.5) * normal_x + (quad.y[k] - row - 0.5) * normal_y
        if least(distances) > reach or greatest(distances) < -reach:
            return False
    return True


def add_levels(
    float[:, ::1] depths, float nodata, double factor, float[:, ::1] levels, double offset,
    float fill,
):
    """Each depth becomes ``depth * factor + level + offset``.

    Where the depth is `nodata`, or either is NaN, both become `fill`.
    """
    cdef Py_ssize_t i, j, width = depths.shape[1]
    cdef float total
    cdef float* depth
    cdef float* level
    cdef bint is_known
    if depths.shape[0] != levels.shape[0] or width != levels.shape[1]:
        raise ValueError("there must be a level for each depth")
    with nogil:
        for i in range(depths.shape[0]):
            depth, level = &depths[i, 0], &levels[i, 0]
            for j in range(width):
                total = <float>(depth[j] * factor + level[j] + offset)
                is_known = (depth[j] != nodata) & (total == total)
                depth[j] = total if is_known else fill
                level[j] = level[j] if is_known else fill
