"""Scan conversion of triangles, and barycentric interpolation.

For a triangle A, B, C and a point P, the weight of B is cross(P - A, C - A) / cross(B - A, C - A),
that of C is alike, and A has the rest. Everything is measured from A, in pixels of the coverage's
own grid, so UTM-sized coordinates lose no digits. Dividing by the signed area serves both windings.

Rounding may put a point that lies on an edge a hair outside both triangles. So a triangle also
takes, with clamped weights, the points within MARGIN of it, until one takes them outright. No
crack can open; and since triangles are always visited in the order of the index, and a point's
test involves nothing but the point, the result does not depend on the window.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

include "search.pxi"

ctypedef fused real:
    float
    double

cdef enum:
    TRIANGLES_IN_LEAF = 32

cdef enum:
    EMPTY, BORDERLINE, TAKEN

cdef double NEAR = 2e-7
LEAF = TRIANGLES_IN_LEAF
MARGIN = NEAR

cdef packed struct Hit:
    double b, c
    int32_t corners[3]
    int32_t state


cdef class Mesh:
    """Vertices (x, y), and triangles whose indexes have been checked against them."""

    cdef const double[:, ::1] points
    cdef const int32_t[:, ::1] triangles

    def __cinit__(self, points, triangles):
        self.points, self.triangles = points, triangles
        if self.points.shape[1] != 2 or self.triangles.shape[1] != 3:
            raise ValueError("points must be (n, 2) and triangles (m, 3)")
        if len(triangles) and not 0 <= triangles.min() <= triangles.max() < len(points):
            raise ValueError("a vertex index is out of range")

    def bound(self, double[:, ::1] boxes):
        """Write each leaf's box."""
        cdef Py_ssize_t leaf, k, n, a, count = self.triangles.shape[0]
        cdef double low[2]
        cdef double high[2]
        if boxes.shape[0] * TRIANGLES_IN_LEAF < count or boxes.shape[1] != 4:
            raise ValueError("there must be a box for each leaf")
        with nogil:
            for leaf in range(boxes.shape[0]):
                low[0] = low[1] = INFINITY
                high[0] = high[1] = -INFINITY
                for k in range(
                    leaf * TRIANGLES_IN_LEAF, min((leaf + 1) * TRIANGLES_IN_LEAF, count)
                ):
                    for n in range(3):
                        for a in range(2):
                            low[a] = min(low[a], self.points[self.triangles[k, n], a])
                            high[a] = max(high[a], self.points[self.triangles[k, n], a])
                for a in range(2):
                    boxes[leaf, a], boxes[leaf, 2 + a] = low[a] - NEAR, high[a] + NEAR

    def locate(
        self,
        const int64_t[::1] leaves,
        const uint8_t[::1] usable,
        const double[::1] rows,
        const double[::1] cols,
        Hit[:, ::1] hits,
    ):
        """Find the triangle over each point (cols[j], rows[i]), of those with usable vertices.

        `hits` must be zeroed, which marks every point as outside.
        """
        cdef Py_ssize_t n, k, count = self.triangles.shape[0]
        cdef const int32_t* corners
        cdef Ruler down = ruler(rows), across = ruler(cols)
        cdef bint all_usable = usable is None
        if hits.shape[0] != down.count or hits.shape[1] != across.count:
            raise ValueError("the output must be (rows, columns)")
        if not all_usable and usable.shape[0] != self.points.shape[0]:
            raise ValueError("there must be a flag for each vertex")
        for n in range(leaves.shape[0]):
            if not 0 <= leaves[n] <= count // TRIANGLES_IN_LEAF:
                raise ValueError("a leaf is out of range")
        with nogil:
            for n in range(leaves.shape[0]):
                for k in range(
                    leaves[n] * TRIANGLES_IN_LEAF, min((leaves[n] + 1) * TRIANGLES_IN_LEAF, count)
                ):
                    corners = &self.triangles[k, 0]
                    if all_usable or usable[corners[0]] & usable[corners[1]] & usable[corners[2]]:
                        scan(&self.points[0, 0], corners, &down, &across, &hits[0, 0])


cdef inline void narrow(double start, double slope, double* low, double* high) noexcept nogil:
    """Keep, of [low, high], the x where start + slope * x is not negative."""
    if slope > 0:
        low[0] = max(low[0], -start / slope)
    elif slope < 0:
        high[0] = min(high[0], -start / slope)


cdef inline void scan(
    const double* points, const int32_t* corners, Ruler* rows, Ruler* cols, Hit* hits
) noexcept nogil:
    cdef double ax = points[2 * <int64_t>corners[0]], ay = points[2 * <int64_t>corners[0] + 1]
    cdef double bx = points[2 * <int64_t>corners[1]], by = points[2 * <int64_t>corners[1] + 1]
    cdef double cx = points[2 * <int64_t>corners[2]], cy = points[2 * <int64_t>corners[2] + 1]
    cdef Py_ssize_t top = below(rows, min(ay, by, cy) - NEAR)
    cdef Py_ssize_t bottom = below(rows, max(ay, by, cy) + NEAR)
    if top == bottom:
        return
    cdef Py_ssize_t left = below(cols, min(ax, bx, cx) - NEAR)
    cdef Py_ssize_t right = below(cols, max(ax, bx, cx) + NEAR)
    bx, by, cx, cy = bx - ax, by - ay, cx - ax, cy - ay
    cdef double area = bx * cy - by * cx
    if left == right or not fabs(area) > 1e-290:
        return
    # The weights are linear in x and y; a weight of -slack is NEAR outside the opposite edge.
    cdef double inverse = 1 / area, unit = NEAR * fabs(inverse)
    cdef double b_x = cy * inverse, b_y = -cx * inverse, c_x = -by * inverse, c_y = bx * inverse
    cdef double slack_b = unit * (fabs(cx) + fabs(cy)), slack_c = unit * (fabs(bx) + fabs(by))
    cdef double slack_a = unit * (fabs(cx - bx) + fabs(cy - by))
    cdef Py_ssize_t i, j, first = left, last = right
    cdef double x, y, a, b, c, low, high
    cdef Hit* hit
    for i in range(top, bottom):
        y = rows.marks[i] - ay
        if right - left > 6:
            # Twice the slack: this only saves tests, and must never decide one.
            low, high = -INFINITY, INFINITY
            narrow(b_y * y + 2 * slack_b, b_x, &low, &high)
            narrow(c_y * y + 2 * slack_c, c_x, &low, &high)
            narrow(1 - (b_y + c_y) * y + 2 * slack_a, -(b_x + c_x), &low, &high)
            first = max(left, below(cols, ax + low) - 1)
            last = min(right, below(cols, ax + high) + 1)
        for j in range(first, last):
            x = cols.marks[j] - ax
            b, c = b_x * x + b_y * y, c_x * x + c_y * y
            a = 1 - b - c
            hit = hits + i * cols.count + j
            if (a < -slack_a) | (b < -slack_b) | (c < -slack_c) | (hit.state == TAKEN):
                continue
            if a >= 0 and b >= 0 and c >= 0:
                hit.state = TAKEN
            elif hit.state == EMPTY:
                a, b, c, hit.state = max(a, 0.0), max(b, 0.0), max(c, 0.0), BORDERLINE
                b, c = b / (a + b + c), c / (a + b + c)
            else:
                continue
            hit.b, hit.c = b, c
            hit.corners[0], hit.corners[1], hit.corners[2] = corners[0], corners[1], corners[2]


ctypedef fused result:
    float
    double


def interpolate(const Hit[:, ::1] hits, const real[::1] values, double nodata, result[:, :] out):
    """Write the value at each point, and `nodata` where there is no triangle.

    Returns whether a value came out as `nodata` itself.
    """
    cdef Py_ssize_t i, j
    cdef size_t count = values.shape[0]
    cdef const Hit* hit
    cdef double first
    cdef result value, fill = <result>nodata
    cdef bint clash = False
    if out.shape[0] != hits.shape[0] or out.shape[1] != hits.shape[1]:
        raise ValueError("the output must have the shape of the hits")
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                hit, value = &hits[i, j], fill
                if hit.state != EMPTY and (
                    max(<size_t>hit.corners[0], <size_t>hit.corners[1], <size_t>hit.corners[2])
                    < count
                ):
                    first = values[hit.corners[0]]
                    value = <result>(
                        first
                        + hit.b * (values[hit.corners[1]] - first)
                        + hit.c * (values[hit.corners[2]] - first)
                    )
                    clash |= value == fill or value != value
                out[i, j] = value
    return clash
