"""Resampling between grids whose axes are not parallel.

Each output pixel is given as a box in source cells: ``boxes[0:2]`` hold its centre's column and
row, ``boxes[2:4]`` its western and northern limits, and ``boxes[4:6]`` its eastern and southern.
The box encloses the pixel's true outline, so a pick may see too much but never too little.
A box that is not finite, or misses the source, gives no value.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

ctypedef fused real:
    float
    double

cdef enum:
    CENTRE, CLOSEST, LEAST, GREATEST, AVERAGE, BILINEAR, CUBIC

RULES = ("CENTRE", "CLOSEST", "LEAST", "GREATEST", "AVERAGE", "BILINEAR", "CUBIC")

# An overlap thinner than this many cells is the error of the transformation, not an overlap.
cdef double SLIVER = 1e-6

cdef struct Range:
    Py_ssize_t first
    Py_ssize_t last


cdef inline Range cells(double low, double high, Py_ssize_t length) noexcept nogil:
    """The cells that [low, high] overlaps. The comparisons also turn NaN away."""
    cdef Range found = Range(0, 0)
    if low < length and high >= 0:
        # Rounded by casts, since floor and ceil are library calls on the oldest x86-64.
        high = min(high, <double>length)
        found.first, found.last = <Py_ssize_t>max(low, 0.0), <Py_ssize_t>high
        found.last = max(found.last + (found.last < high), found.first + 1)
    return found


cdef inline Range footprint(
    double centre, double low, double high, Py_ssize_t length, bint whole
) noexcept nogil:
    if (whole and high - low > 2 * SLIVER) or high - low > 1:
        return cells(low + SLIVER, high - SLIVER, length)
    return cells(centre, centre, length)


cdef check_shapes(const double[:, :, ::1] boxes, Py_ssize_t rows, Py_ssize_t cols):
    if boxes.shape[0] != 6 or boxes.shape[1] != rows or boxes.shape[2] != cols:
        raise ValueError("the boxes must be (6, rows, columns) of the output")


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


def enclose(const double[:, :, ::1] corners, double[:, :, ::1] boxes):
    """Write the limits of each box, from the column and the row of each pixel's four corners."""
    cdef Py_ssize_t axis, i, j
    cdef double a, b, c, d, unknown
    check_shapes(boxes, corners.shape[1] - 1, corners.shape[2] - 1)
    if corners.shape[0] != 2:
        raise ValueError("the corners must be (2, rows + 1, columns + 1)")
    with nogil:
        for axis in range(2):
            for i in range(boxes.shape[1]):
                for j in range(boxes.shape[2]):
                    a, b = corners[axis, i, j], corners[axis, i, j + 1]
                    c, d = corners[axis, i + 1, j], corners[axis, i + 1, j + 1]
                    unknown = (a + b + c + d) * 0  # NaN if a corner is.
                    boxes[2 + axis, i, j] = min(a, b, c, d) + unknown
                    boxes[4 + axis, i, j] = max(a, b, c, d) + unknown


cdef inline int64_t extreme_of_few(
    const real* source, Py_ssize_t width, Range rows, Range cols, real skip, real sign
) noexcept nogil:
    """The first least of sign * value, in up to 3 x 3 cells. The last row and column are repeated
    to make nine, which takes no branch."""
    cdef int64_t places[9]
    cdef real scores[9]
    cdef real best = INFINITY
    cdef int64_t winner = -1
    cdef int k
    for k in range(9):
        places[k] = min(rows.first + k // 3, rows.last - 1) * width
        places[k] += min(cols.first + k % 3, cols.last - 1)
        scores[k] = sign * source[places[k]] if source[places[k]] != skip else <real>NAN
        best = min(best, scores[k])
    for k in range(8, -1, -1):
        winner ^= (winner ^ places[k]) & -<int64_t>(best >= scores[k])
    return winner


def pick(
    const real[:, ::1] source, double nodata, int rule, const double[:, :, ::1] boxes,
    int64_t[:, ::1] chosen,
):
    """Write the flat position of the cell that each pixel takes, or -1."""
    cdef Py_ssize_t i, j, row, col, height = source.shape[0], width = source.shape[1]
    cdef real value, skip = <real>nodata, sign = 1 if rule == LEAST else -1
    cdef double x, y, score, best
    cdef int64_t winner
    cdef Range rows, cols
    check_shapes(boxes, chosen.shape[0], chosen.shape[1])
    with nogil:
        for i in range(chosen.shape[0]):
            for j in range(chosen.shape[1]):
                x, y, winner, best = boxes[0, i, j], boxes[1, i, j], -1, NAN
                if rule == CENTRE:
                    if 0 <= x < width and 0 <= y < height:
                        winner = <int64_t>y * width + <int64_t>x
                    chosen[i, j] = winner
                    continue
                cols = footprint(x, boxes[2, i, j], boxes[4, i, j], width, rule != CLOSEST)
                rows = footprint(y, boxes[3, i, j], boxes[5, i, j], height, rule != CLOSEST)
                if rule != CLOSEST and 0 < rows.last - rows.first <= 3 and (
                    0 < cols.last - cols.first <= 3
                ):
                    chosen[i, j] = extreme_of_few(&source[0, 0], width, rows, cols, skip, sign)
                    continue
                for row in range(rows.first, rows.last):
                    for col in range(cols.first, cols.last):
                        value = source[row, col]
                        if rule == CLOSEST:
                            score = (row + 0.5 - y) * (row + 0.5 - y)
                            score += (col + 0.5 - x) * (col + 0.5 - x)
                        else:
                            score = value if rule == LEAST else -value
                        if value == value and value != skip and not score >= best:
                            best, winner = score, row * width + col
                chosen[i, j] = winner


cdef inline double weigh(
    int rule, Py_ssize_t cell, double centre, double low, double high
) noexcept nogil:
    if rule == AVERAGE:
        return max(min(cell + 1.0, high) - max(<double>cell, low), SLIVER)
    cdef double t = fabs(cell + 0.5 - centre) / max(high - low, 1.0)
    if rule == BILINEAR:
        return max(1 - t, 0.0)
    if t < 1:
        return (1.5 * t - 2.5) * t * t + 1
    return ((-0.5 * t + 2.5) * t - 4) * t + 2 if t < 2 else 0


cdef inline Range reach(
    int rule, double centre, double low, double high, Py_ssize_t length
) noexcept nogil:
    if rule == AVERAGE:
        return footprint(centre, low, high, length, True)
    cdef double radius = max(high - low, 1.0) * (1 if rule == BILINEAR else 2) - 0.5
    return cells(centre - radius, centre + radius, length)


def blend(
    const real[:, ::1] source, double nodata, int rule, const double[:, :, ::1] boxes,
    double[:, ::1] means,
):
    """Write each pixel's weighted mean, or NaN. Cubic gives NaN if a cell it needs has no data."""
    cdef Py_ssize_t i, j, row, col
    cdef real value, skip = <real>nodata
    cdef double x, y, west, north, east, south, down, weight, total, mass
    cdef Range rows, cols
    check_shapes(boxes, means.shape[0], means.shape[1])
    with nogil:
        for i in range(means.shape[0]):
            for j in range(means.shape[1]):
                x, west, east = boxes[0, i, j], boxes[2, i, j], boxes[4, i, j]
                y, north, south = boxes[1, i, j], boxes[3, i, j], boxes[5, i, j]
                cols = reach(rule, x, west, east, source.shape[1])
                rows = reach(rule, y, north, south, source.shape[0])
                total = mass = 0
                for row in range(rows.first, rows.last):
                    down = weigh(rule, row, y, north, south)
                    for col in range(cols.first, cols.last):
                        weight = down * weigh(rule, col, x, west, east)
                        value = source[row, col]
                        if weight == 0:
                            continue
                        if value == value and value != skip:
                            total += weight * value
                            mass += weight
                        elif rule == CUBIC:
                            total = NAN
                means[i, j] = total / mass if mass > 0 else NAN
