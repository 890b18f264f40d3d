"""Small regular grids of nodes, one to a coarse cell, painted into pixels.

Positions are in pixels of the coverage's grid, rising east and north. On each axis a patch has
`count` nodes from `first` on, `step` apart, and fills the interval [low, high): its coarse cell,
less whatever is more than a step from any node. A node's footprint is the part of that interval
to which it is the nearest. Node (i, j) is value ``offset + j * x.count + i``.
"""

from libc.math cimport INFINITY, NAN, floor
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

include "search.pxi"

ctypedef fused real:
    float
    double

cdef enum:
    CENTRE, CLOSEST, LEAST, GREATEST

RULES = ("CENTRE", "CLOSEST", "LEAST", "GREATEST")

cdef packed struct Line:
    double first, step, low, high, least, most
    int64_t count

cdef packed struct Patch:
    Line x, y
    int64_t offset


cdef int64_t check(const Patch[::1] patches, Py_ssize_t values) except -1:
    """Returns the most nodes in a row. An offset of -1 marks a cell without nodes."""
    cdef Py_ssize_t n
    cdef int64_t widest = 1
    cdef const Patch* p
    for n in range(patches.shape[0]):
        p = &patches[n]
        if p.offset == -1:
            continue
        if not (0 <= p.offset < values and 0 < p.x.count and p.x.step > 0 and p.y.step > 0):
            raise ValueError("a patch is malformed")
        if not 0 < p.y.count <= (values - p.offset) // p.x.count:
            raise ValueError("a patch runs past the values")
        widest = max(widest, p.x.count)
    return widest


cdef inline int64_t clamped(double index, int64_t last) noexcept nogil:
    return last if index >= last else <int64_t>index if index > 0 else 0


cdef inline int64_t nearest(const Line* line, double position) noexcept nogil:
    return clamped((position - line.first) / line.step + 0.5, line.count - 1)


cdef inline bint holds(const Line* line, int64_t k, double position) noexcept nogil:
    """Whether a position is in the footprint of node k."""
    return line.low <= position < line.high and nearest(line, position) == k


cdef inline int64_t pixel(const Line* line, int64_t k, Ruler* edges, double nudge) noexcept nogil:
    """The pixel that holds node k, or -1. `least` and `most` keep a node on the grid's edge in."""
    cdef double position = min(max(line.first + k * line.step + nudge, line.least), line.most)
    cdef Py_ssize_t found = below(edges, position)
    return found - 1 if found < edges.count else -1


# A node on a pixel's edge belongs to the pixel east or south of it, as with rasterio's `index`.
cdef double NUDGE = 1e-6


def paint(
    const Patch[::1] patches,
    const real[::1] key,
    double nodata,
    int rule,
    const double[::1] row_edges,
    const double[::1] rows,
    const double[::1] col_edges,
    const double[::1] cols,
    int64_t[:, ::1] chosen,
):
    """Write the node that each pixel takes, or -1: the one whose footprint is under its centre,
    unless, by `rule`, one of the nodes inside the pixel beats it."""
    cdef Py_ssize_t n, i, j, left, right, height = rows.shape[0], width = cols.shape[0]
    cdef int64_t row, base, rival, widest = check(patches, key.shape[0])
    cdef real value, other, skip = <real>nodata
    cdef Ruler down = ruler(rows), across = ruler(cols)
    cdef Ruler row_ruler = ruler(row_edges), col_ruler = ruler(col_edges)
    cdef const Patch* p
    if not (
        chosen.shape[0] == height == row_ruler.count - 1
        and chosen.shape[1] == width == col_ruler.count - 1
    ):
        raise ValueError("the output, the centres and the edges do not match")
    cdef bint seated
    cdef int64_t* line
    cdef int64_t* table = <int64_t*>malloc(max(widest, width) * sizeof(int64_t))
    if table == NULL:
        raise MemoryError()
    with nogil:
        chosen[:, :] = -1
        for n in range(patches.shape[0]):
            p = &patches[n]
            if p.offset < 0:
                continue
            left, right = below(&across, p.x.low), below(&across, p.x.high)
            for j in range(left, right):
                table[j] = nearest(&p.x, cols[j])
            for i in range(below(&down, p.y.low), below(&down, p.y.high)):
                base, line = p.offset + nearest(&p.y, rows[i]) * p.x.count, &chosen[i, 0]
                for j in range(left, right):
                    line[j] = base + table[j]
        for n in range(patches.shape[0] if rule != CENTRE else 0):
            p = &patches[n]
            if p.offset < 0:
                continue
            seated = True
            for j in range(p.x.count):
                table[j] = pixel(&p.x, j, &col_ruler, NUDGE)
                seated &= table[j] < 0 or holds(&p.x, j, cols[table[j]])
            for i in range(p.y.count):
                row, base = pixel(&p.y, i, &row_ruler, -NUDGE), p.offset + i * p.x.count
                # A node that is under its pixel's centre has that pixel already.
                if row < 0 or seated and holds(&p.y, i, rows[row]):
                    continue
                for j in range(p.x.count):
                    if table[j] < 0:
                        continue
                    rival, value = chosen[row, table[j]], key[base + j]
                    if rival == base + j or value != value or value == skip:
                        continue
                    other = key[rival] if rival >= 0 else skip
                    chosen[row, table[j]] = base + j if (
                        (other != other) | (other == skip)
                        | ((rule == LEAST) & (value < other))
                        | ((rule == GREATEST) & (value > other))
                    ) else rival
    free(table)


def accumulate(
    const Patch[::1] patches,
    const real[::1] values,
    double nodata,
    const double[::1] row_edges,
    const double[::1] col_edges,
    double[:, :, ::1] sums,
):
    """Add each node's value times its area to sums[0], and that area to sums[1], in its pixel."""
    cdef Py_ssize_t n, i, j
    cdef int64_t row, col
    cdef real value, skip = <real>nodata
    cdef Ruler rows = ruler(row_edges), cols = ruler(col_edges)
    cdef const Patch* p
    check(patches, values.shape[0])
    if sums.shape[0] != 2 or sums.shape[1] != rows.count - 1 or sums.shape[2] != cols.count - 1:
        raise ValueError("the sums must be (2, rows, columns)")
    with nogil:
        for n in range(patches.shape[0]):
            p = &patches[n]
            for i in range(p.y.count if p.offset >= 0 else 0):
                row = pixel(&p.y, i, &rows, -NUDGE)
                for j in range(p.x.count if row >= 0 else 0):
                    col, value = pixel(&p.x, j, &cols, NUDGE), values[p.offset + i * p.x.count + j]
                    if col >= 0 and value == value and value != skip:
                        sums[0, row, col] += p.x.step * p.y.step * value
                        sums[1, row, col] += p.x.step * p.y.step


cdef inline double within(
    const Patch* p, const real* values, real skip, double x, double y, double* seen
) noexcept nogil:
    """Bilinear among a patch's nodes; past them, linear still, unless a node has no data.

    `seen` is widened to the least and the greatest value used.
    """
    cdef double u = (x - p.x.first) / p.x.step, v = (y - p.y.first) / p.y.step
    cdef int64_t i = clamped(floor(u), max(p.x.count - 2, 0))
    cdef int64_t j = clamped(floor(v), max(p.y.count - 2, 0))
    cdef int64_t east = p.x.count > 1, north = p.x.count * (p.y.count > 1)
    cdef const real* corner = values + p.offset + j * p.x.count + i
    cdef real four[4]
    cdef double weight, total = 0, mass = 0
    cdef int k
    four[0], four[1] = corner[0], corner[east]
    four[2], four[3] = corner[north], corner[north + east]
    u, v = min(max(u - i, -1.0), 2.0), min(max(v - j, -1.0), 2.0)
    for k in range(4):
        if four[k] != four[k] or four[k] == skip:
            u, v = min(max(u, 0.0), 1.0), min(max(v, 0.0), 1.0)
    for k in range(4):
        weight = (u if k & 1 else 1 - u) * (v if k & 2 else 1 - v)
        if four[k] == four[k] and four[k] != skip:
            total, mass = total + weight * four[k], mass + weight
            seen[0], seen[1] = min(seen[0], <double>four[k]), max(seen[1], <double>four[k])
    return total / mass if mass > 1e-9 else NAN


cdef inline double on_nodes(const Line* line, double position) noexcept nogil:
    return min(max(position, line.first), line.first + (line.count - 1) * line.step)


cdef inline double mix(double own, double other, double share) noexcept nogil:
    return own if other != other else other if own != own else own + share * (other - own)


cdef inline double along_y(
    const Patch* p, bint north, bint south, Py_ssize_t stride, const real* values, real skip,
    double x, double y, double* seen,
) noexcept nogil:
    """As `within`; but past the outermost row, on towards the first row of the next patch."""
    cdef double near = on_nodes(&p.y, y), far
    cdef double own = within(p, values, skip, x, near, seen)
    cdef const Patch* q = p + stride if y > near and north else p - stride
    if not (y > near and north or y < near and south) or q.offset < 0:
        return own
    far = on_nodes(&q.y, y)
    if not (q.y.low == p.y.high or q.y.high == p.y.low) or far == near:
        return own
    return mix(own, within(q, values, skip, x, far, seen), (y - near) / (far - near))


cdef double at_point(
    const Patch* patches, Py_ssize_t count, Py_ssize_t stride, Py_ssize_t n, const real* values,
    real skip, double x, double y,
) noexcept nogil:
    """Bilinear at a point of patch n, across the borders of patches that meet."""
    cdef const Patch* p = patches + n
    cdef const Patch* q
    cdef bint north = n + stride < count, south = n >= stride
    cdef double far, near = on_nodes(&p.x, x)
    cdef double seen[2]
    seen[0], seen[1] = INFINITY, -INFINITY
    cdef double own = along_y(p, north, south, stride, values, skip, near, y, seen)
    if x > near and (n + 1) % stride or x < near and n % stride:
        q = p + 1 if x > near else p - 1
        far = on_nodes(&q.x, x)
        if q.offset >= 0 and far != near and (q.x.low == p.x.high or q.x.high == p.x.low):
            own = mix(
                own, along_y(q, north, south, stride, values, skip, far, y, seen),
                (x - near) / (far - near),
            )
    # Reaching past a patch's nodes must never invent a shoal.
    return seen[0] if own < seen[0] else seen[1] if own > seen[1] else own


def interpolate(
    const Patch[::1] patches,
    Py_ssize_t stride,
    const real[::1] values,
    double nodata,
    const double[::1] rows,
    const double[::1] cols,
    double[:, ::1] out,
):
    """Bilinear values at the centres; NaN off the patches.

    The patches are a block of coarse cells, row by row from the south, `stride` to a row.
    """
    cdef Py_ssize_t n, i, j, count = patches.shape[0]
    cdef Ruler down = ruler(rows), across = ruler(cols)
    cdef const Patch* p
    check(patches, values.shape[0])
    if out.shape[0] != down.count or out.shape[1] != across.count or stride < 1 or count % stride:
        raise ValueError("the output or the block has the wrong shape")
    with nogil:
        out[:, :] = NAN
        for n in range(count):
            p = &patches[n]
            if p.offset < 0:
                continue
            for i in range(below(&down, p.y.low), below(&down, p.y.high)):
                for j in range(below(&across, p.x.low), below(&across, p.x.high)):
                    out[i, j] = at_point(
                        &patches[0], count, stride, n, &values[0], <real>nodata, cols[j], rows[i]
                    )


def interpolate_points(
    const Patch[::1] patches,
    Py_ssize_t stride,
    const real[::1] values,
    double nodata,
    const int64_t[::1] cells,
    const double[::1] ys,
    const double[::1] xs,
    int64_t[::1] nodes,
    double[::1] out,
):
    """As `interpolate`, for points that each lie in one of the coarse `cells`.

    `nodes` gets the node in whose footprint each lies, or -1.
    """
    cdef Py_ssize_t k, count = patches.shape[0]
    cdef const Patch* p
    check(patches, values.shape[0])
    if not cells.shape[0] == ys.shape[0] == xs.shape[0] == nodes.shape[0] == out.shape[0]:
        raise ValueError("the arrays must have an entry for each point")
    if stride < 1 or count % stride:
        raise ValueError("the block has the wrong shape")
    with nogil:
        for k in range(out.shape[0]):
            nodes[k], out[k] = -1, NAN
            if not 0 <= cells[k] < count:
                continue
            p = &patches[cells[k]]
            if p.offset >= 0 and p.x.low <= xs[k] < p.x.high and p.y.low <= ys[k] < p.y.high:
                nodes[k] = p.offset + nearest(&p.y, ys[k]) * p.x.count + nearest(&p.x, xs[k])
                out[k] = at_point(
                    &patches[0], count, stride, cells[k], &values[0], <real>nodata, xs[k], ys[k]
                )
