# The cells on which each pixel of a run draws.
#
# Most pixels of a run are `usual`: their cells fit a small stencil. Those are worked out side by
# side, one cell of the stencil after the other, in loops that the compiler turns into vector
# instructions. The rest are taken singly, by the same arithmetic.


cdef inline Range cells(double low, double high, double length) noexcept nogil:
    """The cells that [low, high] overlaps. The comparisons also turn NaN away."""
    cdef Range found
    cdef int32_t overlaps = (low < length) & (high >= 0)
    low, high = low if low > 0 else 0, high if high > 0 else 0
    low, high = low if low < length else length, high if high < length else length
    # Rounded by casts, since floor and ceil are library calls on the oldest x86-64.
    found.first, found.last = <int32_t>low, <int32_t>high
    found.last = max(found.last + (found.last < high), found.first + 1)
    return Range(found.first * overlaps, found.last * overlaps)


cdef inline Range reach(int rule, Extents* axis, Py_ssize_t j, double length) noexcept nogil:
    """The cells on which a pixel draws."""
    cdef double centre = axis.centre[j], low = axis.low[j], high = axis.high[j], radius
    if rule == BILINEAR or rule == CUBIC:
        radius = max(high - low, 1.0) * (1 if rule == BILINEAR else 2) - 0.5
        return cells(centre - radius, centre + radius, length)
    cdef bint is_wide = high - low > (1 if rule == CLOSEST else 2 * SLIVER)
    return cells(low + SLIVER if is_wide else centre, high - SLIVER if is_wide else centre, length)


cdef inline void find_ranges(
    int rule, Extents* axis, Py_ssize_t count, double length
) noexcept nogil:
    """The stencil is to hold the ranges of all but a few of the pixels."""
    cdef Py_ssize_t j
    cdef Range found
    cdef int32_t total = 0, used = 0
    for j in range(count):
        found = reach(rule, axis, j, length)
        axis.first[j], axis.last[j] = found.first, found.last
        total += min(found.last - found.first, <int32_t>LARGEST_STENCIL)
        used += found.last > found.first
    axis.stencil = (total + 7 * used // 8) // used if used else 0


cdef inline void find_usual(int rule, Run* run, int32_t height, int32_t width) noexcept nogil:
    cdef Py_ssize_t j, count = run.count
    find_ranges(rule, &run.down, count, height)
    find_ranges(rule, &run.across, count, width)
    cdef int32_t rows = run.down.stencil, cols = run.across.stencil, top, left, is_usual
    cdef int32_t unfit = SLANTED if rule == LEAST else 0
    for j in range(count):
        top, left = run.down.first[j], run.across.first[j]
        is_usual = (run.flags[j] & unfit == 0) & (top + rows <= height) & (left + cols <= width)
        is_usual &= (run.down.last[j] <= top + rows) & (run.across.last[j] <= left + cols)
        run.is_usual[j], run.corner[j] = is_usual, (top * width + left) * is_usual


cdef inline void read_cells(
    const real* source, Run* run, Py_ssize_t offset, real* cells
) noexcept nogil:
    """No stencil is larger than the source, so the first cell serves a pixel that is not usual."""
    cdef Py_ssize_t j
    source += offset
    for j in range(run.count):
        cells[j] = source[run.corner[j]]
