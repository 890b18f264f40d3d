"""Painting rectangular cells into pixels, at a cost that follows the cells and the pixels.

Cell k covers the unit cells ``[x[k], x[k] + sx[k]) x [y[k], y[k] + sy[k])``. Pixel j of an axis
looks at the interval ``[low[j], high[j])``: its own extent, or just the unit cell under its
centre. A cell meets a pixel if they overlap on both axes. Cells come in leaves of LEAF.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t

include "search.pxi"

ctypedef fused real:
    float
    double

cdef enum:
    CELLS_IN_LEAF = 128

cdef enum:
    FIRST, LEAST, GREATEST, CLOSEST

LEAF = CELLS_IN_LEAF
CONTESTS = ("FIRST", "LEAST", "GREATEST", "CLOSEST")

cdef struct Axis:
    Ruler low
    Ruler high
    bint aligned
    int64_t first

cdef struct Range:
    Py_ssize_t start
    Py_ssize_t stop


cdef Axis axis(const double[:, ::1] limits) except *:
    cdef Py_ssize_t j
    if limits.shape[0] != 2 or limits.shape[1] < 1:
        raise ValueError("an axis is a row of low limits and a row of high ones")
    cdef Axis found = Axis(ruler(limits[0]), ruler(limits[1]), True, <int64_t>limits[0, 0])
    for j in range(limits.shape[1]):
        found.aligned &= limits[0, j] == found.first + j and limits[1, j] == found.first + j + 1
    return found


cdef inline Range pixels(Axis* a, int64_t start, int64_t size) noexcept nogil:
    if a.aligned:
        return Range(max(start - a.first, <int64_t>0), min(start + size - a.first, a.low.count))
    # The margin, a little over one rounding, turns "less" into "not more".
    return Range(below(&a.high, start + 1e-10 + start * 2.3e-16), below(&a.low, start + size))


cdef inline double gap(Axis* a, Py_ssize_t j, double start, double size) noexcept nogil:
    cdef double centre = (a.low.marks[j] + a.high.marks[j]) / 2
    return max(start - centre, centre - start - size, 0.0)


cdef inline double overlap(Axis* a, Py_ssize_t j, double start, double size) noexcept nogil:
    return min(a.high.marks[j], start + size) - max(a.low.marks[j], start)


cdef class Cells:
    """Cells in the order of the index. `ids` gives each one's record; None, if it is its own."""

    cdef const uint32_t[:] x, y, sx, sy
    cdef const int64_t[::1] ids
    cdef bint sorted
    cdef Py_ssize_t count

    def __cinit__(self, x, y, sx, sy, ids):
        self.x, self.y, self.sx, self.sy, self.ids = x, y, sx, sy, ids
        self.count, self.sorted = len(x), ids is None
        if not len(x) == len(y) == len(sx) == len(sy) == len(x if ids is None else ids):
            raise ValueError("the arrays must have one length")
        if ids is not None and len(ids) and not 0 <= ids.min() <= ids.max() < len(ids):
            raise ValueError("an id is out of range")

    cdef check(self, const int64_t[::1] leaves, Py_ssize_t values):
        cdef Py_ssize_t n
        if values != self.count:
            raise ValueError("there must be a value for each cell")
        for n in range(leaves.shape[0]):
            if not 0 <= leaves[n] <= self.count // CELLS_IN_LEAF:
                raise ValueError("a leaf is out of range")

    def bound(self, double[:, ::1] boxes):
        """Write each leaf's box. Returns the cells' total area."""
        cdef double area = 0
        cdef Py_ssize_t leaf, k
        cdef int64_t x0, y0, x1, y1
        if boxes.shape[0] * CELLS_IN_LEAF < self.count or boxes.shape[1] != 4:
            raise ValueError("there must be a box for each leaf")
        with nogil:
            for leaf in range(boxes.shape[0]):
                x0 = y0 = 1LL << 40
                x1 = y1 = 0
                for k in range(leaf * CELLS_IN_LEAF, min((leaf + 1) * CELLS_IN_LEAF, self.count)):
                    x0, x1 = min(x0, self.x[k]), max(x1, <int64_t>self.x[k] + self.sx[k])
                    area += <double>self.sx[k] * self.sy[k]
                    y0, y1 = min(y0, self.y[k]), max(y1, <int64_t>self.y[k] + self.sy[k])
                boxes[leaf, 0], boxes[leaf, 1], boxes[leaf, 2], boxes[leaf, 3] = x0, y0, x1, y1
        return area


cdef inline double score(
    Cells cells, int contest, real value, real skip, Py_ssize_t k, Axis* rows, Axis* cols,
    Py_ssize_t i, Py_ssize_t j,
) noexcept nogil:
    cdef double down, across
    if value != value or value == skip:
        return INFINITY
    if contest == CLOSEST:
        down = gap(rows, i, cells.y[k], cells.sy[k])
        across = gap(cols, j, cells.x[k], cells.sx[k])
        return down * down + across * across
    return 0 if contest == FIRST else value if contest == LEAST else -value


def paint(
    Cells cells,
    const int64_t[::1] leaves,
    const double[:, ::1] row_limits,
    const double[:, ::1] col_limits,
    const real[::1] key,
    double nodata,
    int contest,
    int64_t[:, ::1] chosen,
):
    """Write the record that wins each pixel, or -1. Returns whether any pixel was contested.

    A cell whose key has data beats one whose key has none; among equals, the first record wins.
    """
    cdef Axis rows = axis(row_limits), cols = axis(col_limits)
    cdef Range down, across
    cdef Py_ssize_t n, k, i, j
    cdef int64_t rival, mine, theirs
    cdef int64_t* line
    cdef double ours, other
    cdef real skip = <real>nodata
    cdef bint contested = False
    cells.check(leaves, key.shape[0])
    if chosen.shape[0] != rows.low.count or chosen.shape[1] != cols.low.count:
        raise ValueError("the output must have the axes' shape")
    with nogil:
        chosen[:, :] = -1
        for n in range(leaves.shape[0]):
            for k in range(
                leaves[n] * CELLS_IN_LEAF, min((leaves[n] + 1) * CELLS_IN_LEAF, cells.count)
            ):
                down = pixels(&rows, cells.y[k], cells.sy[k])
                across = pixels(&cols, cells.x[k], cells.sx[k])
                for i in range(down.start, down.stop if across.start < across.stop else 0):
                    line = &chosen[i, 0]
                    for j in range(across.start, across.stop):
                        rival = line[j]
                        line[j] = k
                        if rival < 0:
                            continue
                        contested = True
                        mine = k if cells.sorted else cells.ids[k]
                        theirs = rival if cells.sorted else cells.ids[rival]
                        ours = score(cells, contest, key[mine], skip, k, &rows, &cols, i, j)
                        other = score(cells, contest, key[theirs], skip, rival, &rows, &cols, i, j)
                        if other < ours or (other == ours and theirs < mine):
                            line[j] = rival
        for i in range(0 if cells.sorted else chosen.shape[0]):
            for j in range(chosen.shape[1]):
                if chosen[i, j] >= 0:
                    chosen[i, j] = cells.ids[chosen[i, j]]
    return contested


def accumulate(
    Cells cells,
    const int64_t[::1] leaves,
    const double[:, ::1] row_limits,
    const double[:, ::1] col_limits,
    const real[::1] values,
    double nodata,
    double[:, :, ::1] sums,
):
    """Add each value times its area in a pixel to sums[0], and that area to sums[1]."""
    cdef Axis rows = axis(row_limits), cols = axis(col_limits)
    cdef Range down, across
    cdef Py_ssize_t n, k, i, j
    cdef double area
    cdef real value, skip = <real>nodata
    cells.check(leaves, values.shape[0])
    if sums.shape[0] != 2 or sums.shape[1] != rows.low.count or sums.shape[2] != cols.low.count:
        raise ValueError("the sums must be (2, rows, columns)")
    with nogil:
        for n in range(leaves.shape[0]):
            for k in range(
                leaves[n] * CELLS_IN_LEAF, min((leaves[n] + 1) * CELLS_IN_LEAF, cells.count)
            ):
                value = values[k if cells.sorted else cells.ids[k]]
                if value != value or value == skip:
                    continue
                down = pixels(&rows, cells.y[k], cells.sy[k])
                across = pixels(&cols, cells.x[k], cells.sx[k])
                for i in range(down.start, down.stop if across.start < across.stop else 0):
                    for j in range(across.start, across.stop):
                        area = overlap(&rows, i, cells.y[k], cells.sy[k])
                        area *= overlap(&cols, j, cells.x[k], cells.sx[k])
                        sums[0, i, j] += area * value
                        sums[1, i, j] += area
