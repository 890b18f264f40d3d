"""Resampling between grids whose axes are parallel.

Output pixel k of an axis draws on source cells ``start[k] .. start[k] + count[k] - 1``, its taps.
The source arrives as strips of rows, north first, and each function adds one strip to a state
that the caller keeps, so no footprint is too large. Sums run in a fixed order, down each column
and then along the row, so a result depends neither on the strips nor on the window.

A cell has data unless it is NaN or equals `nodata`.
"""

from libc.math cimport M_PI, NAN, cos, fabs, sin
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

include "reals.pxi"


cdef extern from "system.h" nogil:
    void s100_prefetch(const void* base, uint64_t offset)


cdef enum:
    # A row of pixels leaps about a list of nodes, so each is asked for this many pixels early.
    AHEAD = 192

ctypedef fused word:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef check_taps(const int64_t[::1] start, const int64_t[::1] count, Py_ssize_t n, int64_t length):
    cdef Py_ssize_t k
    if start.shape[0] != n or count.shape[0] != n:
        raise ValueError("one tap range is needed for each output pixel")
    for k in range(n):
        if count[k] < 0 or count[k] and length >= 0 and not 0 <= start[k] <= length - count[k]:
            raise ValueError("a tap lies outside the source")


cdef check_weights(const int64_t[::1] count, const double[:, ::1] weights):
    cdef Py_ssize_t k
    for k in range(count.shape[0]):
        if weights.shape[0] <= k or weights.shape[1] < count[k]:
            raise ValueError("a tap has no weight")


def add_rows(
    const real[:, ::1] strip,
    double nodata,
    int64_t top,
    const int64_t[::1] start,
    const int64_t[::1] count,
    const double[:, ::1] weights,
    double[:, :, ::1] state,
):
    """Add a strip that begins at source row `top` to the sums state[k, 0] and weights [k, 1]."""
    cdef Py_ssize_t k, row, col, width = strip.shape[1]
    cdef real value, skip = <real>nodata
    cdef double weight
    cdef const real* line
    cdef double* sums
    cdef double* masses
    check_taps(start, count, state.shape[0], -1)
    check_weights(count, weights)
    if state.shape[1] != 2 or state.shape[2] != width:
        raise ValueError("the state must be (rows, 2, the strip's width)")
    with nogil:
        for k in range(state.shape[0]):
            sums, masses = &state[k, 0, 0], &state[k, 1, 0]
            for row in range(max(start[k], top), min(start[k] + count[k], top + strip.shape[0])):
                weight = weights[k, row - start[k]]
                if weight == 0:
                    continue
                line = &strip[row - top, 0]
                for col in range(width):
                    value = line[col]
                    value = value if value != skip else <real>NAN
                    sums[col] += weight * (value if value == value else <real>0)
                    masses[col] += weight * (<real>1 if value == value else <real>0)


def add_columns(
    const double[:, :, ::1] state,
    const int64_t[::1] start,
    const int64_t[::1] count,
    const double[:, ::1] weights,
    double[:, ::1] means,
    double[:, ::1] masses,
):
    """Finish `add_rows`: each pixel's weighted mean (NaN if none), and the weight with data."""
    cdef Py_ssize_t row, k, tap, n = means.shape[1]
    cdef double total, mass, weight
    check_taps(start, count, n, state.shape[2])
    check_weights(count, weights)
    if not state.shape[0] == means.shape[0] == masses.shape[0] or masses.shape[1] != n:
        raise ValueError("the outputs must have the state's rows")
    if state.shape[1] != 2:
        raise ValueError("the state must be (rows, 2, columns)")
    with nogil:
        for row in range(means.shape[0]):
            for k in range(n):
                total = mass = 0
                for tap in range(count[k]):
                    weight = weights[k, tap]
                    if weight != 0:
                        total += weight * state[row, 0, start[k] + tap]
                        mass += weight * state[row, 1, start[k] + tap]
                means[row, k] = total / mass if mass > 0 else NAN
                masses[row, k] = mass


cdef inline double around_point(
    const real* block, Py_ssize_t height, Py_ssize_t width, real skip, double x, double y,
    bint cubic,
) noexcept nogil:
    """The mean of the cells that have data. With `cubic`, NaN if any has none."""
    cdef Py_ssize_t row, col, radius = 2 if cubic else 1
    cdef Py_ssize_t top = <Py_ssize_t>(y + 0.5) - radius, left = <Py_ssize_t>(x + 0.5) - radius
    cdef double down, weight, total = 0, mass = 0
    cdef real value
    for row in range(max(top, <Py_ssize_t>0), min(top + 2 * radius, height)):
        down = fabs(row + 0.5 - y)
        down = cubic_weight(down) if cubic else bilinear_weight(down)
        for col in range(max(left, <Py_ssize_t>0), min(left + 2 * radius, width)):
            weight, value = fabs(col + 0.5 - x), block[row * width + col]
            weight = down * (cubic_weight(weight) if cubic else bilinear_weight(weight))
            if weight != 0 and is_data(value, skip):
                total, mass = total + weight * value, mass + weight
            elif weight != 0 and cubic:
                return NAN
    return total / mass


def interpolate_points(
    const double[::1] cols,
    const double[::1] rows,
    bint cubic,
    const real[:, ::1] block,
    double nodata,
    Storing storing,
    real[::1] out,
):
    """The value at each point that lies on data. Beside a gap, cubic gives way to bilinear."""
    cdef Py_ssize_t n, height = block.shape[0], width = block.shape[1]
    cdef real skip = <real>nodata, marker = <real>storing.nodata, beside = <real>storing.beside
    cdef double x, y, mean
    if not cols.shape[0] == rows.shape[0] == out.shape[0]:
        raise ValueError("there must be a row, a column and an output for each point")
    with nogil:
        for n in range(out.shape[0]):
            x, y, mean = cols[n], rows[n], NAN
            if 0 <= x < width and 0 <= y < height:
                if is_data(block[<Py_ssize_t>y, <Py_ssize_t>x], skip):
                    mean = around_point(&block[0, 0], height, width, skip, x, y, cubic)
                    if mean != mean:
                        mean = around_point(&block[0, 0], height, width, skip, x, y, False)
            out[n] = stored(mean, storing.least, marker, beside) if mean == mean else marker


def unit_vectors(const real[:, ::1] bearings, double nodata, double[:, :, ::1] out):
    """Write each bearing's east part to out[0] and its north part to out[1]; NaN for nodata."""
    cdef Py_ssize_t row, col
    cdef real value, skip = <real>nodata
    if out.shape[0] != 2 or out.shape[1] != bearings.shape[0] or out.shape[2] != bearings.shape[1]:
        raise ValueError("the output must be (2, rows, columns)")
    with nogil:
        for row in range(bearings.shape[0]):
            for col in range(bearings.shape[1]):
                value = bearings[row, col]
                out[0, row, col] = NAN if value == skip else sin(value * (M_PI / 180))
                out[1, row, col] = NAN if value == skip else cos(value * (M_PI / 180))


def pick_closest(
    const real[:, ::1] strip,
    double nodata,
    int64_t top,
    const int64_t[::1] row_start,
    const int64_t[::1] row_count,
    const double[::1] row_centre,
    const int64_t[::1] col_start,
    const int64_t[::1] col_count,
    const double[::1] col_centre,
    double[:, ::1] best,
    int64_t[:, ::1] chosen,
):
    """As `separable.pick_extreme`, for the cell with data that is closest to each pixel's centre.

    Among equals the last wins, which is the cell that nearest-neighbour resampling takes.
    """
    cdef Py_ssize_t i, j, row, col, first, last, width = strip.shape[1]
    cdef real value, skip = <real>nodata
    cdef double down, across
    check_taps(row_start, row_count, best.shape[0], -1)
    check_taps(col_start, col_count, best.shape[1], width)
    if not (
        chosen.shape[0] == best.shape[0] == row_centre.shape[0]
        and chosen.shape[1] == best.shape[1] == col_centre.shape[0]
    ):
        raise ValueError("the outputs and the centres must have one shape")
    with nogil:
        for i in range(best.shape[0]):
            first = max(row_start[i], top) - top
            last = min(row_start[i] + row_count[i] - top, strip.shape[0])
            for j in range(best.shape[1]):
                chosen[i, j] = -1
                for row in range(first, last):
                    down = row + top + 0.5 - row_centre[i]
                    if down * down > best[i, j]:
                        continue
                    for col in range(col_start[j], col_start[j] + col_count[j]):
                        value = strip[row, col]
                        across = col + 0.5 - col_centre[j]
                        if value == value and value != skip:
                            if not down * down + across * across > best[i, j]:
                                best[i, j] = down * down + across * across
                                chosen[i, j] = row * width + col


def gather(
    const word[::1] values, const int64_t[:, ::1] chosen, word[:, :] out, const word[:] otherwise
):
    """out = values[chosen]. A pixel whose `chosen` is no position in `values` gets otherwise[0],
    or is left alone if there is none."""
    cdef Py_ssize_t i, j, width = out.shape[1], step = out.strides[1]
    cdef const word* source = &values[0]
    cdef const int64_t* places
    cdef char* line
    cdef word* run
    cdef word a, b, c, d
    cdef uint64_t length = values.shape[0]
    cdef bint keep = otherwise.shape[0] == 0
    cdef word fill = 0 if keep else otherwise[0]
    if chosen.shape[0] != out.shape[0] or chosen.shape[1] != out.shape[1]:
        raise ValueError("the positions must have the output's shape")
    with nogil:
        for i in range(out.shape[0]):
            places, line = &chosen[i, 0], <char*>&out[i, 0]
            j, run = 0, <word*>line
            # Four at a time, for as long as all have a value.
            while step == sizeof(word) and j + 4 <= width and max(
                <uint64_t>places[j], <uint64_t>places[j + 1], <uint64_t>places[j + 2],
                <uint64_t>places[j + 3],
            ) < length:
                s100_prefetch(source, <uint64_t>places[min(j + AHEAD, width - 1)] * sizeof(word))
                a, b = source[places[j]], source[places[j + 1]]
                c, d = source[places[j + 2]], source[places[j + 3]]
                run[j], run[j + 1], run[j + 2], run[j + 3] = a, b, c, d
                j += 4
            for j in range(j, width):
                if <uint64_t>places[j] < length:
                    (<word*>(line + j * step))[0] = source[places[j]]
                elif not keep:
                    (<word*>(line + j * step))[0] = fill
