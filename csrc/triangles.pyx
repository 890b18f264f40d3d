"""Scan conversion of triangles, and barycentric interpolation.

For a triangle A, B, C and a point P, the weight of B is cross(P - A, C - A) / cross(B - A, C - A),
that of C is alike, and A has the rest. Everything is measured from A, in pixels of the coverage's
own grid, so UTM-sized coordinates lose no digits. Dividing by the signed area serves both windings.

Rounding may put a point that lies on an edge a hair outside both triangles. So a triangle also
claims, with clamped weights, the points within MARGIN of it, unless one takes them outright. No
crack can open. A claim is the triangle's number, plus BORDERLINE if it is of that weaker kind, and
the least claim wins. A point's test involves nothing but the point, so the result does not depend
on the window.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

include "boxes.pxi"
include "search.pxi"


cdef extern from "avx2.h" nogil:
    bint s100_has_avx2()
    void s100_claim_box(
        uint32_t number, const double* terms, const double* rows, Py_ssize_t height,
        const double* cols, Py_ssize_t width, uint32_t* claims, Py_ssize_t stride,
    )


ctypedef fused real:
    float
    double

cdef enum:
    TRIANGLES_IN_LEAF = 32

cdef enum:
    # Triangles whose lowest vertices differ only in so many low bits are sorted as equals.
    BUCKET_BITS = 4
    # In a box of up to so many columns, testing every point is quicker than finding the edges.
    NARROW = 16
    # Columns after the last, over which a store of four claims may pass.
    SPARE = 3

cdef uint32_t BORDERLINE = 0x80000000U, UNCLAIMED = 0xFFFFFFFFU

cdef double NEAR = 2e-7
cdef bint has_avx2 = s100_has_avx2()
LEAF = TRIANGLES_IN_LEAF
MARGIN = NEAR
SPARE_COLUMNS = SPARE
BUCKET = 1 << BUCKET_BITS

cdef struct Hit:
    double b, c
    int32_t corners[3]
    int32_t found


# The corner A, the sides from it to B and to C, and the slopes of the weights of B and of C.
cdef struct Frame:
    double ax, ay, bx, by, cx, cy, inverse, b_x, b_y, c_x, c_y


cdef inline Frame frame(const double* points, const int32_t* corners) noexcept nogil:
    cdef Frame f
    f.ax, f.ay = points[2 * <int64_t>corners[0]], points[2 * <int64_t>corners[0] + 1]
    f.bx, f.by = points[2 * <int64_t>corners[1]] - f.ax, points[2 * <int64_t>corners[1] + 1] - f.ay
    f.cx, f.cy = points[2 * <int64_t>corners[2]] - f.ax, points[2 * <int64_t>corners[2] + 1] - f.ay
    f.inverse = 1 / (f.bx * f.cy - f.by * f.cx)
    f.b_x, f.b_y = f.cy * f.inverse, -f.cx * f.inverse
    f.c_x, f.c_y = -f.by * f.inverse, f.bx * f.inverse
    return f


cdef inline double mixed(const Hit* hit, const real* values) noexcept nogil:
    cdef double first = values[hit.corners[0]]
    return (
        first + hit.b * (values[hit.corners[1]] - first) + hit.c * (values[hit.corners[2]] - first)
    )


def renumber(int32_t[:, ::1] triangles, const int32_t[::1] numbers, int64_t[::1] counts):
    """Give each vertex v its new number, numbers[v], and count the triangles of each bucket."""
    cdef Py_ssize_t k, n
    cdef uint32_t lowest = 0, vertex = 0
    cdef size_t vertices = numbers.shape[0], buckets = counts.shape[0]
    cdef bint sound = triangles.shape[1] == 3
    with nogil:
        for k in range(triangles.shape[0]):
            lowest = UNCLAIMED
            for n in range(3 if sound else 0):
                vertex = triangles[k, n]
                sound &= vertex < vertices
                triangles[k, n] = numbers[vertex] if sound else 0
                lowest = min(lowest, <uint32_t>triangles[k, n])
            sound &= lowest >> BUCKET_BITS < buckets
            if not sound:
                break
            counts[lowest >> BUCKET_BITS] += 1
    if not sound:
        raise ValueError("a vertex index is out of range")


def distribute(const int32_t[:, ::1] triangles, int64_t[::1] places, int32_t[:, ::1] out):
    """Copy each triangle to the next of its bucket's `places` in `out`."""
    cdef Py_ssize_t k, n
    cdef size_t bucket
    cdef bint sound = triangles.shape[1] == 3 == out.shape[1]
    with nogil:
        for k in range(triangles.shape[0] if sound else 0):
            bucket = <uint32_t>min(triangles[k, 0], triangles[k, 1], triangles[k, 2]) >> BUCKET_BITS
            sound = bucket < <size_t>places.shape[0] and 0 <= places[bucket] < out.shape[0]
            if not sound:
                break
            for n in range(3):
                out[places[bucket], n] = triangles[k, n]
            places[bucket] += 1
    if not sound:
        raise ValueError("a triangle has no place")


@cython.final
cdef class Mesh:
    """Vertices (x, y), and triangles whose indexes have been checked against them."""

    cdef const double[:, ::1] points
    cdef const int32_t[:, ::1] triangles

    def __cinit__(self, points, triangles):
        self.points, self.triangles = points, triangles
        if self.points.shape[1] != 2 or self.triangles.shape[1] != 3:
            raise ValueError("points must be (n, 2) and triangles (m, 3)")
        if len(triangles) >= BORDERLINE - 1:
            raise ValueError("too many triangles")
        if len(triangles) and not triangles.view("u4").max() < min(len(points), BORDERLINE):
            raise ValueError("a vertex index is out of range")

    def bound(self, double[:, ::1] boxes):
        """Write each leaf's box. Returns the triangles' total area."""
        cdef double area = 0
        cdef Frame f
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
                    f = frame(&self.points[0, 0], &self.triangles[k, 0])
                    area += fabs(f.bx * f.cy - f.by * f.cx) / 2
                    for n in range(3):
                        for a in range(2):
                            low[a] = min(low[a], self.points[self.triangles[k, n], a])
                            high[a] = max(high[a], self.points[self.triangles[k, n], a])
                for a in range(2):
                    boxes[leaf, a], boxes[leaf, 2 + a] = low[a] - NEAR, high[a] + NEAR
        return area

    def locate(
        self,
        const int64_t[::1] leaves,
        const uint8_t[::1] usable,
        const double[::1] rows,
        const double[::1] cols,
        uint32_t[:, ::1] claims,
        bint portable=False,
    ):
        """Find the triangle over each point (cols[j], rows[i]), of those with usable vertices."""
        cdef Py_ssize_t n
        cdef Ruler down = ruler(rows), across = ruler(cols)
        cdef const uint8_t* flags = self.flags_of(usable)
        if claims.shape[0] != down.count or claims.shape[1] != across.count + SPARE:
            raise ValueError("the output must be (rows, columns + SPARE_COLUMNS)")
        for n in range(leaves.shape[0]):
            if not 0 <= leaves[n] <= self.triangles.shape[0] // TRIANGLES_IN_LEAF:
                raise ValueError("a leaf is out of range")
        with nogil:
            claims[:, :] = UNCLAIMED
            for n in range(leaves.shape[0]):
                self.scan_leaf(
                    leaves[n], flags, &down, &across, &claims[0, 0], has_avx2 and not portable
                )

    def locate_points(
        self,
        const double[:, ::1] boxes,
        const int64_t[::1] starts,
        int64_t[::1] leaves,
        const uint8_t[::1] usable,
        const double[::1] rows,
        const double[::1] cols,
        Hit[::1] hits,
    ):
        """`locate` and `weigh` for each point (cols[n], rows[n]), under a tree of boxes.

        `leaves` is room for its search.
        """
        cdef Py_ssize_t n, k
        cdef Search search = new_search(boxes, starts, leaves)
        cdef const uint8_t* flags = self.flags_of(usable)
        cdef uint32_t claims[1 + SPARE]
        cdef Ruler down, across
        if not rows.shape[0] == cols.shape[0] == hits.shape[0]:
            raise ValueError("there must be a row, a column and a hit for each point")
        with nogil:
            for n in range(hits.shape[0]):
                down, across, claims[0] = Ruler(&rows[n], 1, 0), Ruler(&cols[n], 1, 0), UNCLAIMED
                find_leaves(&search, cols[n], rows[n], cols[n], rows[n])
                for k in range(search.count):
                    self.scan_leaf(search.found[k], flags, &down, &across, claims, False)
                hits[n] = self.hit(claims[0], cols[n], rows[n])

    cdef const uint8_t* flags_of(self, const uint8_t[::1] usable) except? NULL:
        """NULL if all vertices are usable."""
        if usable is None:
            return NULL
        if usable.shape[0] != self.points.shape[0]:
            raise ValueError("there must be a flag for each vertex")
        return &usable[0]

    cdef inline void scan_leaf(
        self, int64_t leaf, const uint8_t* usable, Ruler* down, Ruler* across, uint32_t* claims,
        bint vectors,
    ) noexcept nogil:
        cdef Py_ssize_t k, first = leaf * TRIANGLES_IN_LEAF
        cdef const int32_t* corners
        for k in range(first, min(first + TRIANGLES_IN_LEAF, self.triangles.shape[0])):
            corners = &self.triangles[k, 0]
            if usable == NULL or usable[corners[0]] & usable[corners[1]] & usable[corners[2]]:
                scan(&self.points[0, 0], corners, <uint32_t>k, down, across, claims, vectors)

    def weigh(
        self,
        const uint32_t[:, ::1] claims,
        const double[::1] rows,
        const double[::1] cols,
        Hit[:, ::1] hits,
    ):
        """Write the corners of each point's triangle, and their weights."""
        cdef Py_ssize_t i, j
        self.check(claims, rows, cols, hits.shape[0], hits.shape[1])
        with nogil:
            for i in range(rows.shape[0]):
                for j in range(cols.shape[0]):
                    hits[i, j] = self.hit(claims[i, j], cols[j], rows[i])

    def paint(
        self,
        const uint32_t[:, ::1] claims,
        const double[::1] rows,
        const double[::1] cols,
        const real[::1] values,
        const real[::1] others,
        real nodata,
        real other_nodata,
        real[:, :] out,
        real[:, :] other_out,
    ):
        """`weigh` and `interpolate` in one pass, for two bands, which may be the same one.

        Returns whether a value came out as NaN, or as its band's nodata.
        """
        cdef Py_ssize_t i, j
        cdef Hit hit
        cdef real value, other
        cdef bint clash = False
        self.check(claims, rows, cols, out.shape[0], out.shape[1])
        self.check(claims, rows, cols, other_out.shape[0], other_out.shape[1])
        if not values.shape[0] == others.shape[0] == self.points.shape[0]:
            raise ValueError("there must be a value for each vertex")
        with nogil:
            for i in range(rows.shape[0]):
                for j in range(cols.shape[0]):
                    hit = self.hit(claims[i, j], cols[j], rows[i])
                    value, other = nodata, other_nodata
                    if hit.found:
                        value, other = <real>mixed(&hit, &values[0]), <real>mixed(&hit, &others[0])
                        clash |= (value == nodata) | (value != value)
                        clash |= (other == other_nodata) | (other != other)
                    out[i, j], other_out[i, j] = value, other
        return clash

    cdef check(
        self, const uint32_t[:, ::1] claims, const double[::1] rows, const double[::1] cols,
        Py_ssize_t height, Py_ssize_t width,
    ):
        if not (
            claims.shape[0] == height == rows.shape[0] and claims.shape[1] >= width == cols.shape[0]
        ):
            raise ValueError("the claims and the output must be (rows, columns)")

    cdef inline Hit hit(self, uint32_t claim, double x, double y) noexcept nogil:
        cdef Hit found
        cdef Py_ssize_t n, k = claim & ~BORDERLINE
        cdef double a
        found.found, found.b, found.c = k < self.triangles.shape[0], 0, 0
        for n in range(3):
            found.corners[n] = self.triangles[k, n] if found.found else 0
        if not found.found:
            return found
        cdef Frame f = frame(&self.points[0, 0], found.corners)
        x, y = x - f.ax, y - f.ay
        found.b, found.c = f.b_x * x + f.b_y * y, f.c_x * x + f.c_y * y
        if claim & BORDERLINE:
            a = max(1 - found.b - found.c, 0.0)
            found.b, found.c = max(found.b, 0.0), max(found.c, 0.0)
            found.b, found.c = found.b / (a + found.b + found.c), found.c / (a + found.b + found.c)
        return found


cdef inline void narrow(double start, double slope, double* low, double* high) noexcept nogil:
    """Keep, of [low, high], the x where start + slope * x is not negative."""
    if slope > 0:
        low[0] = max(low[0], -start / slope)
    elif slope < 0:
        high[0] = min(high[0], -start / slope)


cdef inline uint32_t claim_of(
    uint32_t number, Frame* f, double* slack, double x, double y
) noexcept nogil:
    """Without branches, since no processor can foresee which points are inside."""
    cdef double b = f.b_x * x + f.b_y * y, c = f.c_x * x + f.c_y * y
    cdef double a = 1 - b - c
    cdef uint32_t outside = not min(a, b, c) >= 0
    cdef uint32_t far = not min(a + slack[0], b + slack[1], c + slack[2]) >= 0
    return number | outside << 31 | -far


cdef inline void scan(
    const double* points, const int32_t* corners, uint32_t number, Ruler* rows, Ruler* cols,
    uint32_t* claims, bint vectors,
) noexcept nogil:
    cdef const double* a = points + 2 * <int64_t>corners[0]
    cdef const double* b = points + 2 * <int64_t>corners[1]
    cdef const double* c = points + 2 * <int64_t>corners[2]
    cdef Py_ssize_t top = below(rows, min(a[1], b[1], c[1]) - NEAR)
    cdef Py_ssize_t bottom = below(rows, max(a[1], b[1], c[1]) + NEAR)
    cdef Py_ssize_t left = below(cols, min(a[0], b[0], c[0]) - NEAR)
    cdef Py_ssize_t right = below(cols, max(a[0], b[0], c[0]) + NEAR)
    cdef Frame f = frame(points, corners)
    if (top == bottom) | (left == right) | (not fabs(f.inverse) < 1e290):
        return
    # The weights are linear in x and y; a weight of -slack is NEAR outside the opposite edge.
    cdef double unit = NEAR * fabs(f.inverse), y, low, high
    cdef double slack[3]
    slack[0] = unit * (fabs(f.cx - f.bx) + fabs(f.cy - f.by))
    slack[1], slack[2] = unit * (fabs(f.cx) + fabs(f.cy)), unit * (fabs(f.bx) + fabs(f.by))
    cdef Py_ssize_t i = top, j = left, first, last, wraps, stride = cols.count + SPARE
    cdef uint32_t* place
    cdef double terms[9]
    if right - left <= NARROW and vectors:
        terms[:] = [f.ax, f.ay, f.b_x, f.b_y, f.c_x, f.c_y, slack[0], slack[1], slack[2]]
        s100_claim_box(
            number, terms, rows.marks + top, bottom - top, cols.marks + left, right - left,
            claims + top * stride + left, stride,
        )
        return
    if right - left <= NARROW:
        # One loop over the box, so that there is only one end to foresee wrongly.
        for _ in range((bottom - top) * (right - left)):
            place = claims + i * stride + j
            place[0] = min(
                place[0], claim_of(number, &f, slack, cols.marks[j] - f.ax, rows.marks[i] - f.ay)
            )
            wraps = j + 1 == right
            i, j = i + wraps, j + 1 - (-wraps & right - left)
        return
    for i in range(top, bottom):
        # Twice the slack: this only saves tests, and must never decide one.
        y, low, high = rows.marks[i] - f.ay, -INFINITY, INFINITY
        narrow(f.b_y * y + 2 * slack[1], f.b_x, &low, &high)
        narrow(f.c_y * y + 2 * slack[2], f.c_x, &low, &high)
        narrow(1 - (f.b_y + f.c_y) * y + 2 * slack[0], -(f.b_x + f.c_x), &low, &high)
        first = max(left, below(cols, f.ax + low) - 1)
        last = min(right, below(cols, f.ax + high) + 1)
        place = claims + i * stride
        for j in range(first, last):
            place[j] = min(place[j], claim_of(number, &f, slack, cols.marks[j] - f.ax, y))


def interpolate(const Hit[:, ::1] hits, const real[::1] values, double[:, ::1] out):
    """Write the value at each point, and NaN where there is no triangle."""
    cdef Py_ssize_t i, j
    cdef const Hit* hit
    if out.shape[0] != hits.shape[0] or out.shape[1] != hits.shape[1]:
        raise ValueError("the output must have the shape of the hits")
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                hit, out[i, j] = &hits[i, j], NAN
                if hit.found and (
                    max(<size_t>hit.corners[0], <size_t>hit.corners[1], <size_t>hit.corners[2])
                    < <size_t>values.shape[0]
                ):
                    out[i, j] = mixed(hit, &values[0])
