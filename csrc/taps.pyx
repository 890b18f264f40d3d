"""The pixels of one axis: where they lie, which cells they draw on, and with what weights.

In NumPy this would take longer than resampling a small tile does.
"""

from libc.math cimport ceil, fabs, floor, rint
from libc.stdint cimport int64_t

include "reals.pxi"


def place(span, double along, double quanta, double tolerance, double[::1] out):
    """Write the point that is `along` each pixel of a `Span`, as that class defines it."""
    cdef double start = span.start, step = span.step, scale = span.scale, shift = span.shift
    cdef double first = span.first, position, half
    cdef Py_ssize_t k
    for k in range(out.shape[0]):
        position = shift + scale * (rint((start + (first + (k + along)) * step) * quanta) / quanta)
        # Whole and half positions decide which cell is taken, so they must be hit exactly.
        half = rint(position * 2) / 2
        out[k] = half if fabs(position - half) < tolerance else position


cdef inline int64_t clipped(double cell, int64_t length) noexcept:
    return length if cell >= length else <int64_t>cell if cell > 0 else 0


cdef tuple summary(const int64_t[::1] start, const int64_t[::1] count):
    """The first cell that is drawn on, the one after the last, and the most and all the taps."""
    cdef Py_ssize_t k
    cdef int64_t low = 0, high = 0, most = 0, total = 0
    for k in range(start.shape[0]):
        if count[k]:
            low = min(low, start[k]) if total else start[k]
            high, most = max(high, start[k] + count[k]), max(most, count[k])
            total += count[k]
    return low, high, most, total


def between(
    const double[::1] lows, const double[::1] highs, int64_t length, int64_t[::1] start,
    int64_t[::1] count,
):
    """The cells that each interval overlaps; for a point, the one it is in. Returns a summary."""
    cdef Py_ssize_t k
    if not lows.shape[0] == highs.shape[0] == start.shape[0] == count.shape[0]:
        raise ValueError("one tap range is needed for each pixel")
    for k in range(start.shape[0]):
        start[k] = clipped(floor(lows[k]), length)
        count[k] = clipped(max(ceil(highs[k]), floor(lows[k]) + 1), length) - start[k]
    return summary(start, count)


def around(
    const double[::1] centres, double radius, int64_t length, int64_t[::1] start, int64_t[::1] count
):
    """The cells whose centres are within `radius` of each pixel's. Returns a summary."""
    cdef Py_ssize_t k
    if not centres.shape[0] == start.shape[0] == count.shape[0]:
        raise ValueError("one tap range is needed for each pixel")
    for k in range(start.shape[0]):
        start[k] = clipped(floor(centres[k] - 0.5 - radius) + 1, length)
        count[k] = max(clipped(ceil(centres[k] - 0.5 + radius), length) - start[k], <int64_t>0)
    return summary(start, count)


def weigh_overlaps(
    const double[::1] edges, const int64_t[::1] start, const int64_t[::1] count,
    double[:, ::1] weights,
):
    cdef Py_ssize_t k, tap
    cdef double cell, overlap
    check(start, count, edges.shape[0] - 1, weights)
    for k in range(start.shape[0]):
        for tap in range(count[k]):
            cell = start[k] + tap
            overlap = min(cell + 1, edges[k + 1]) - max(cell, edges[k])
            weights[k, tap] = 1 if count[k] == 1 else overlap
        normalise(&weights[k, 0], count[k])


def weigh_distances(
    const double[::1] centres, double scale, bint cubic, const int64_t[::1] start,
    const int64_t[::1] count, double[:, ::1] weights,
):
    """Distances are in units of `scale` cells."""
    cdef Py_ssize_t k, tap
    cdef double distance
    check(start, count, centres.shape[0], weights)
    for k in range(start.shape[0]):
        for tap in range(count[k]):
            distance = fabs(start[k] + tap - (centres[k] - 0.5)) / scale
            weights[k, tap] = cubic_weight(distance) if cubic else bilinear_weight(distance)
        normalise(&weights[k, 0], count[k])


cdef check(
    const int64_t[::1] start, const int64_t[::1] count, Py_ssize_t n, double[:, ::1] weights
):
    cdef Py_ssize_t k
    if not n == start.shape[0] == count.shape[0] == weights.shape[0]:
        raise ValueError("one tap range is needed for each pixel")
    for k in range(n):
        if count[k] > weights.shape[1]:
            raise ValueError("a tap has no room for its weight")


cdef inline void normalise(double* weights, Py_ssize_t count) noexcept:
    cdef Py_ssize_t tap
    cdef double total = 0
    for tap in range(count):
        total += weights[tap]
    for tap in range(count if total > 0 else 0):
        weights[tap] /= total
