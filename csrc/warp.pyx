"""Resampling between grids whose axes are not parallel.

Each output pixel is given as a box in source cells: ``boxes[0:2]`` hold its centre's column and
row, ``boxes[2:4]`` its western and northern limits, and ``boxes[4:6]`` its eastern and southern.
The box encloses the pixel's true outline, so a pick may see too much but never too little.
A box that is not finite, or misses the source, gives no value.
"""

from libc.math cimport NAN, ceil, fabs, floor
from libc.stdint cimport int64_t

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
        found.first = <Py_ssize_t>floor(max(low, 0.0))
        found.last = <Py_ssize_t>ceil(min(high, <double>length))
        found.last = max(found.last, found.first + 1)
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


def pick(
    const real[:, ::1] source, double nodata, int rule, const double[:, :, ::1] boxes,
    int64_t[:, ::1] chosen,
):
    """Write the flat position of the cell that each pixel takes, or -1."""
    cdef Py_ssize_t i, j, row, col, height = source.shape[0], width = source.shape[1]
    cdef real value, skip = <real>nodata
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
