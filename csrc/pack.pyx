"""Packing a raster into square cells in Morton order, equal neighbours merged.

A walk down the quadtree meets the points in Morton order. Where four quadrants each came out as
one full cell, and all four hold the same bytes, the last three cells are taken back.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

cdef struct Walk:
    const uint8_t* records
    const uint8_t* valid
    int64_t height, width, itemsize, count, largest
    int64_t* places
    uint32_t* sides


cdef bint walk(Walk* w, int64_t x, int64_t y, int64_t side) noexcept nogil:
    """List the cells of a square; True if it came out as one cell that fills it."""
    cdef int64_t half = side // 2, k, first
    cdef bint full = True
    if x >= w.width or y >= w.height or (side == 1 and not w.valid[y * w.width + x]):
        return False
    if side == 1:
        w.places[w.count], w.sides[w.count] = y * w.width + x, 1
        w.count += 1
        return True
    for k in range(4):
        full &= walk(w, x + half * (k & 1), y + half * (k >> 1), half)
    if not full or side > w.largest:
        return False
    first = w.count - 4
    for k in range(1, 4):
        if memcmp(
            w.records + w.places[first] * w.itemsize,
            w.records + w.places[first + k] * w.itemsize,
            w.itemsize,
        ):
            return False
    w.sides[first], w.count = <uint32_t>side, first + 1
    return True


def pack(
    const uint8_t[:, :, ::1] records, const uint8_t[:, ::1] valid, bint merge,
    int64_t[::1] places, uint32_t[::1] sides,
):
    """Write each cell's flat position and side, and return their number. Row 0 is y = 0."""
    cdef Py_ssize_t i, j, needed = 0
    cdef int64_t side = 1
    if valid.shape[0] != records.shape[0] or valid.shape[1] != records.shape[1]:
        raise ValueError("there must be a flag for each record")
    for i in range(valid.shape[0]):
        for j in range(valid.shape[1]):
            needed += valid[i, j] != 0
    if places.shape[0] < needed or sides.shape[0] < needed:
        raise ValueError("there must be room for each valid record")
    cdef Walk w = Walk(
        &records[0, 0, 0], &valid[0, 0], records.shape[0], records.shape[1], records.shape[2], 0,
        1LL << 30 if merge else 1, &places[0], &sides[0],
    )
    while side < max(w.height, w.width):
        side *= 2
    with nogil:
        walk(&w, 0, 0, side)
    return w.count
