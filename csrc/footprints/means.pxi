# The weighted mean of the cells around each pixel.

# The blocks of one band, and the output, whose strides are `down` and `across`.
cdef struct Band:
    const void* values
    Py_ssize_t itemsize
    double nodata
    Storing storing
    char* out
    Py_ssize_t down
    Py_ssize_t across


cdef inline double weigh(int rule, Extents* axis, Py_ssize_t j, double cell) noexcept nogil:
    cdef double low = axis.low[j], high = axis.high[j]
    if rule == AVERAGE:
        return max(min(cell + 1, high) - max(cell, low), SLIVER)
    cdef double t = fabs(cell + 0.5 - axis.centre[j]) / max(high - low, 1.0)
    return bilinear_weight(t) if rule == BILINEAR else cubic_weight(t)


cdef inline void find_weights(int rule, Extents* axis, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    cdef int32_t tap, cell
    cdef double weight
    for tap in range(axis.stencil):
        for j in range(count):
            cell = axis.first[j] + tap
            weight = weigh(rule, axis, j, cell)
            axis.weights[tap][j] = weight if cell < axis.last[j] else 0


cdef inline void prepare_means(int rule, Run* run, int32_t height, int32_t width) noexcept nogil:
    find_usual(rule, run, height, width)
    find_weights(rule, &run.down, run.count)
    find_weights(rule, &run.across, run.count)


cdef inline bint usual_means(
    const real* source, int32_t height, int32_t width, Run* run, real skip, Storing* storing,
    real* means,
) noexcept nogil:
    """Write what is to be stored. Returns whether any is NaN, which leaves the pixel to `mean`."""
    cdef real cells[RUN]
    cdef double totals[RUN]
    cdef double masses[RUN]
    cdef int32_t has_data[RUN]
    cdef Py_ssize_t j, down, across, count = run.count
    cdef double weight, least = storing.least, x, y
    cdef real value, nodata = <real>storing.nodata, beside = <real>storing.beside
    cdef int32_t is_sure, is_empty, is_open = 0
    for j in range(count):
        totals[j], masses[j], has_data[j] = 0, 0, 0
    for down in range(run.down.stencil):
        for across in range(run.across.stencil):
            read_cells(source, run, down * width + across, cells)
            for j in range(count):
                value = cells[j] if cells[j] != skip else <real>NAN
                weight = run.down.weights[down][j] * run.across.weights[across][j]
                totals[j], masses[j] = totals[j] + weight * value, masses[j] + weight
                has_data[j] |= value == value
    for j in range(count):
        x, y = run.across.centre[j], run.down.centre[j]
        value = stored(totals[j] / masses[j], least, nodata, beside)
        is_sure = (masses[j] > 0) & (0 <= x) & (x < width) & (0 <= y) & (y < height)
        value = value if is_sure & run.is_usual[j] else <real>NAN
        is_empty = (run.is_usual[j] > has_data[j]) | (run.is_wanted[j] == 0)
        value = nodata if is_empty else value
        means[j] = value
        is_open |= value != value
    return is_open


cdef double weighted_mean(
    const real* source, Py_ssize_t height, Py_ssize_t width, Run* run, Py_ssize_t j, real skip,
    int rule,
) noexcept nogil:
    """Of the cells that have data. Beside a gap, cubic gives way to bilinear."""
    cdef Range rows = reach(rule, &run.down, j, height), cols = reach(rule, &run.across, j, width)
    cdef Py_ssize_t row, col
    cdef double down, weight, total = 0, mass = 0
    cdef real value
    for row in range(rows.first, rows.last):
        down = weigh(rule, &run.down, j, row)
        for col in range(cols.first, cols.last):
            value = source[row * width + col]
            if rule != CUBIC and not is_data(value, skip):
                continue
            weight = down * weigh(rule, &run.across, j, col)
            if weight == 0:
                continue
            if not is_data(value, skip):
                return weighted_mean(source, height, width, run, j, skip, BILINEAR)
            total, mass = total + weight * value, mass + weight
    if rule == CUBIC and not mass > 0:
        return weighted_mean(source, height, width, run, j, skip, BILINEAR)
    return total / mass if mass > 0 else NAN


cdef inline real mean(
    const real* source, Py_ssize_t height, Py_ssize_t width, Run* run, Py_ssize_t j, real skip,
    int rule, Storing* storing,
) noexcept nogil:
    """As it is to be stored. An interpolated pixel has a value only if it lies on data itself."""
    cdef real nodata = <real>storing.nodata
    if rule != AVERAGE and closest(source, height, width, run, j, skip) < 0:
        return nodata
    cdef double found = weighted_mean(source, height, width, run, j, skip, rule)
    return stored(found, storing.least, nodata, <real>storing.beside) if found == found else nodata


cdef inline void write_members(
    Run* run, const real* values, char* out, Py_ssize_t step
) noexcept nogil:
    cdef Py_ssize_t j, count = run.count
    cdef int32_t are_all = 1
    for j in range(count):
        are_all &= run.is_member[j]
    if are_all and step == sizeof(real):
        memcpy(out, values, count * sizeof(real))
        return
    for j in range(count):
        if run.is_member[j]:
            memcpy(out + j * step, values + j, sizeof(real))


cdef Band describe(
    const real[:, ::1] values, double nodata, Storing storing, real[:, :] out, list views
) except *:
    """The pointers hold for as long as `views` does."""
    views += [values, out]
    cdef Band band
    band.values, band.itemsize = &values[0, 0], sizeof(real)
    band.nodata, band.storing = nodata, storing
    band.out, band.down, band.across = <char*>&out[0, 0], out.strides[0], out.strides[1]
    return band


cdef inline void blend_band(
    const real* values, int32_t height, int32_t width, Run* run, int rule, Band* band, char* out
) noexcept nogil:
    cdef real means[RUN]
    cdef real skip = <real>band.nodata
    cdef Py_ssize_t j
    if usual_means(values, height, width, run, skip, &band.storing, means):
        for j in range(run.count):
            if means[j] != means[j] and run.is_wanted[j]:
                means[j] = mean(values, height, width, run, j, skip, rule, &band.storing)
    write_members(run, means, out, band.across)


cdef void blend_run(
    Run* run, Py_ssize_t row, Py_ssize_t col, int rule, int32_t height, int32_t width, Band* bands,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t n
    cdef char* out
    # With the rule as a constant, each gets vector loops of its own.
    if rule == BILINEAR:
        prepare_means(BILINEAR, run, height, width)
    elif rule == CUBIC:
        prepare_means(CUBIC, run, height, width)
    else:
        prepare_means(AVERAGE, run, height, width)
    for n in range(count):
        out = bands[n].out + row * bands[n].down + col * bands[n].across
        if bands[n].itemsize == sizeof(float):
            blend_band(<const float*>bands[n].values, height, width, run, rule, &bands[n], out)
        else:
            blend_band(<const double*>bands[n].values, height, width, run, rule, &bands[n], out)
