# Choosing one cell for each pixel.


cdef inline Range covered_in_row(Outline* o, double row, double length) noexcept nogil:
    """The cells of one row that the quadrilateral overlaps."""
    cdef double west = INFINITY, east = -INFINITY, north, south, slope, upper, lower
    cdef int k, after
    for k in range(4):
        after = (k + 1) & 3
        north = max(min(o.y[k], o.y[after]), row)
        south = min(max(o.y[k], o.y[after]), row + 1)
        if north < south:
            slope = (o.x[after] - o.x[k]) / (o.y[after] - o.y[k])
            upper, lower = o.x[k] + slope * (north - o.y[k]), o.x[k] + slope * (south - o.y[k])
            west, east = min(west, upper, lower), max(east, upper, lower)
    return cells(west, east, length)


cdef inline void usual_extremes(
    const real* source, int32_t width, Run* run, real skip, real sign, int64_t* chosen
) noexcept nogil:
    """As `extreme`. From the last cell backwards, so that of equal scores the first stands."""
    cdef real cells[RUN]
    cdef real best[RUN]
    cdef int32_t offsets[RUN]
    cdef Py_ssize_t j, count = run.count
    cdef int32_t down, across, offset, holder, wins
    cdef real score, record
    for j in range(count):
        best[j], offsets[j] = INFINITY, -1
    for down in range(run.down.stencil - 1, -1, -1):
        for across in range(run.across.stencil - 1, -1, -1):
            offset = down * width + across
            read_cells(source, run, offset, cells)
            for j in range(count):
                score, record, holder = sign * cells[j], best[j], offsets[j]
                wins = (score <= record) & (cells[j] != skip)
                wins &= run.down.first[j] + down < run.down.last[j]
                wins &= run.across.first[j] + across < run.across.last[j]
                best[j], offsets[j] = score if wins else record, offset if wins else holder
    for j in range(count):
        offset = run.corner[j] + offsets[j]
        chosen[j] = offset if run.is_wanted[j] & (offsets[j] >= 0) else -1


cdef int64_t extreme(
    const real* source, Py_ssize_t width, Run* run, Py_ssize_t j, Blocks* blocks, real skip,
    real sign,
) noexcept nogil:
    """The first least of sign * value, in the cells that a pixel overlaps."""
    cdef Range cols = Range(run.across.first[j], run.across.last[j])
    cdef Py_ssize_t row, col
    cdef int64_t winner = -1
    cdef real value, best = NAN
    cdef Outline o
    cdef bint slanted = run.flags[j] & SLANTED
    if slanted:
        load_in_blocks(run, j, blocks, blocks.reduced, MARGIN, &o)
    for row in range(run.down.first[j], run.down.last[j]):
        if slanted:
            cols = covered_in_row(&o, row, width)
        for col in range(cols.first, cols.last):
            value = source[row * width + col]
            if not sign * value >= best and is_data(value, skip):
                best, winner = sign * value, row * width + col
    return winner


cdef inline int64_t under_centre(
    Py_ssize_t height, Py_ssize_t width, Run* run, Py_ssize_t j
) noexcept nogil:
    cdef double x = run.across.centre[j], y = run.down.centre[j]
    return <int64_t>y * width + <int64_t>x if 0 <= x < width and 0 <= y < height else -1


cdef int64_t closest(
    const real* source, Py_ssize_t height, Py_ssize_t width, Run* run, Py_ssize_t j, real skip
) noexcept nogil:
    cdef Range rows = reach(CLOSEST, &run.down, j, height)
    cdef Range cols = reach(CLOSEST, &run.across, j, width)
    cdef Py_ssize_t row, col
    cdef int64_t winner = -1
    cdef double down, across, best = INFINITY
    for row in range(rows.first, rows.last):
        for col in range(cols.first, cols.last):
            if is_data(source[row * width + col], skip):
                down, across = row + 0.5 - run.down.centre[j], col + 0.5 - run.across.centre[j]
                if down * down + across * across < best:
                    best, winner = down * down + across * across, row * width + col
    return winner
