"""The hot loops of resampling between parallel axes.

Pixel k of an axis draws on source cells ``start[k] .. start[k] + count[k] - 1``, its taps.
Every sum runs in a fixed order, and vectors run across pixels, so the two builds agree to the bit.

A blend is first worked out as if there were no gaps, one axis after the other, with NaN for
nodata. Only the pixels that come out as NaN are then looked at singly.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.stdlib cimport free, malloc

include "reals.pxi"

# Weights that sum to within this of 1 count as having had data under every tap.
cdef double COMPLETE = 1e-9


@cython.final
cdef class Axis:
    """Taps, in a block that has `length` cells from the cell `first` on."""

    cdef const int64_t[::1] start, count
    cdef const double[:, ::1] weights
    cdef int64_t first, length, longest
    cdef bint is_weighted

    def __cinit__(self, taps, int64_t first, int64_t length):
        cdef Py_ssize_t k
        cdef int64_t n
        self.start, self.count, self.weights = taps.starts, taps.counts, taps.weights
        self.first, self.length, self.longest = first, length, 1
        if self.start.shape[0] != self.count.shape[0]:
            raise ValueError("one tap range is needed for each output pixel")
        self.is_weighted = self.weights.shape[0] == self.count.shape[0]
        for k in range(self.count.shape[0]):
            n = self.count[k]
            if n < 0 or n and not 0 <= self.start[k] - first <= length - n:
                raise ValueError("a tap lies outside the source")
            self.is_weighted &= n <= self.weights.shape[1]
            self.longest = max(self.longest, n)


@cython.final
cdef class Blend:
    """Three pairs of axes, each for rows and for columns.

    `whole` weighs a pixel that has data under every tap, and `partial` any other. A pixel has no
    value unless there is data in its cells of `under`. If the blend `enlarges`, the block's few
    rows are widened first, and each only once.
    """

    cdef Axis rows, cols, partial_rows, partial_cols, under_rows, under_cols
    cdef bint enlarges

    def __cinit__(self, whole, partial, under, bint enlarges):
        cdef Axis axis, model
        self.enlarges = enlarges
        self.rows, self.cols = whole
        self.partial_rows, self.partial_cols = partial
        self.under_rows, self.under_cols = under
        for axis, model in zip((*whole, *partial, *under), whole * 3, strict=True):
            if axis is None or (axis.length, len(axis.count)) != (model.length, len(model.count)):
                raise ValueError("the axes must describe the same pixels and the same block")
        for axis in (*whole, *partial):
            if not axis.is_weighted:
                raise ValueError("a tap has no weight")

    def write(self, const real[:, ::1] block, double nodata, Storing storing, real[:, :] out):
        cdef Py_ssize_t i, j, width = out.shape[1]
        cdef Py_ssize_t slots = self.rows.longest if self.enlarges else 0
        cdef real skip = <real>nodata
        if block.shape[0] != self.rows.length or block.shape[1] != self.cols.length:
            raise ValueError("the block is not that of the axes")
        if out.shape[0] != self.rows.count.shape[0] or width != self.cols.count.shape[0]:
            raise ValueError("the output must have a pixel for each pair of taps")
        cdef double* means = <double*>malloc(
            ((slots + 2) * width + block.shape[1] + slots + 1) * sizeof(double)
        )
        if means == NULL:
            raise MemoryError()
        cdef real* spare = <real*>(means + width)
        cdef double* sums = means + 2 * width
        cdef double* widened = sums + block.shape[1]
        cdef int64_t* held = <int64_t*>(widened + slots * width)
        cdef real* line
        with nogil:
            for j in range(slots):
                held[j] = -1
            for i in range(out.shape[0] if width else 0):
                if self.under_rows.count[i] == 0:
                    fill(means, width, NAN)
                elif self.enlarges:
                    widen_then_add(self, &block[0, 0], skip, i, sums, widened, held, means)
                else:
                    add_then_narrow(self, &block[0, 0], skip, i, sums, means)
                line = &out[i, 0] if out.strides[1] == sizeof(real) else spare
                if store_line(means, width, &storing, line):
                    mend_line(self, &block[0, 0], skip, i, &storing, line)
                for j in range(width if line == spare else 0):
                    out[i, j] = line[j]
        free(means)


cdef inline void fill(double* line, Py_ssize_t width, double value) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        line[j] = value


cdef inline void add_line(
    const real* line, real skip, double weight, Py_ssize_t width, double* sums
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width if weight != 0 else 0):
        sums[j] += weight * (line[j] if line[j] != skip else <real>NAN)


cdef void along(Blend blend, const double* line, double* out) noexcept nogil:
    cdef Py_ssize_t k, tap, stride = blend.cols.weights.shape[1]
    cdef const int64_t* starts = &blend.cols.start[0]
    cdef const int64_t* counts = &blend.cols.count[0]
    cdef const int64_t* under = &blend.under_cols.count[0]
    cdef const double* weights = &blend.cols.weights[0, 0]
    cdef const double* cells
    cdef int64_t first = blend.cols.first
    cdef double total
    for k in range(blend.cols.count.shape[0]):
        total, cells = 0, line + (starts[k] - first)
        for tap in range(counts[k]):
            if weights[tap] != 0:
                total += weights[tap] * cells[tap]
        out[k] = total if under[k] else NAN
        weights += stride


cdef void add_then_narrow(
    Blend blend, const real* block, real skip, Py_ssize_t i, double* sums, double* means
) noexcept nogil:
    cdef Py_ssize_t tap, length = blend.cols.length, top = blend.rows.start[i] - blend.rows.first
    fill(sums, length, 0)
    for tap in range(blend.rows.count[i]):
        add_line(block + (top + tap) * length, skip, blend.rows.weights[i, tap], length, sums)
    along(blend, sums, means)


cdef void widen_then_add(
    Blend blend, const real* block, real skip, Py_ssize_t i, double* cells, double* widened,
    int64_t* held, double* means,
) noexcept nogil:
    """`widened` has a slot for each tap, and `held` says which row of the block is in it."""
    cdef Py_ssize_t tap, row, slot, length = blend.cols.length, width = blend.cols.count.shape[0]
    fill(means, width, 0)
    for tap in range(blend.rows.count[i]):
        row = blend.rows.start[i] - blend.rows.first + tap
        slot = row % blend.rows.longest
        if held[slot] != row:
            held[slot] = row
            fill(cells, length, 0)
            add_line(block + row * length, skip, 1, length, cells)
            along(blend, cells, widened + slot * width)
        add_line[double](widened + slot * width, NAN, blend.rows.weights[i, tap], width, means)


cdef inline bint store_line(
    const double* means, Py_ssize_t width, Storing* storing, real* line
) noexcept nogil:
    """Returns whether any is NaN."""
    cdef Py_ssize_t j
    cdef double least = storing.least
    cdef real value, nodata = <real>storing.nodata, beside = <real>storing.beside
    cdef int gaps = 0
    for j in range(width):
        line[j] = value = stored(means[j], least, nodata, beside)
        gaps |= value != value
    return gaps


cdef void mend_line(
    Blend blend, const real* block, real skip, Py_ssize_t i, Storing* storing, real* line
) noexcept nogil:
    cdef Py_ssize_t j
    cdef real nodata = <real>storing.nodata, beside = <real>storing.beside
    cdef double mean, mass
    for j in range(blend.cols.count.shape[0]):
        if line[j] == line[j]:
            continue
        line[j] = nodata
        if lies_on_data(blend, block, skip, i, j):
            mean = mean_of_data(blend.rows, blend.cols, block, skip, i, j, &mass)
            if blend.partial_rows is not blend.rows and fabs(mass - 1) > COMPLETE:
                mean = mean_of_data(
                    blend.partial_rows, blend.partial_cols, block, skip, i, j, &mass
                )
            if mean == mean:
                line[j] = stored(mean, storing.least, nodata, beside)


cdef inline bint lies_on_data(
    Blend blend, const real* block, real skip, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    cdef Py_ssize_t row, col, top = blend.under_rows.start[i] - blend.under_rows.first
    cdef Py_ssize_t left = blend.under_cols.start[j] - blend.under_cols.first
    for row in range(top, top + blend.under_rows.count[i]):
        for col in range(left, left + blend.under_cols.count[j]):
            if is_data(block[row * blend.cols.length + col], skip):
                return True
    return False


cdef double mean_of_data(
    Axis rows, Axis cols, const real* block, real skip, Py_ssize_t i, Py_ssize_t j, double* share
) noexcept nogil:
    """`share` gets the weight that had data."""
    cdef Py_ssize_t down, across
    cdef Py_ssize_t top = rows.start[i] - rows.first, left = cols.start[j] - cols.first
    cdef double weight, total = 0, mass = 0
    cdef real value
    cdef bint counts
    for down in range(rows.count[i]):
        for across in range(cols.count[j]):
            weight = rows.weights[i, down] * cols.weights[j, across]
            value = block[(top + down) * cols.length + left + across]
            counts = is_data(value, skip) & (weight != 0)
            total += weight * value if counts else 0
            mass += weight if counts else 0
    share[0] = mass
    return total / mass if mass > 0 else NAN


def pick_extreme(
    const real[:, ::1] strip,
    double nodata,
    bint greatest,
    int64_t top,
    const int64_t[::1] row_start,
    const int64_t[::1] row_count,
    Axis cols not None,
    double[:, ::1] best,
    int64_t[:, ::1] chosen,
):
    """Find each pixel's least or greatest cell; among equals, the first in reading order.

    The strip begins at source row `top`. `best` starts as NaN and carries the score from strip to
    strip. `chosen` gets the flat position in this strip of a new winner, and -1 elsewhere.
    """
    cdef Py_ssize_t i, j, row, width = strip.shape[1]
    cdef real skip = <real>nodata, sign = -1 if greatest else 1
    if not (
        chosen.shape[0] == best.shape[0] == row_start.shape[0] == row_count.shape[0]
        and chosen.shape[1] == best.shape[1] == cols.count.shape[0]
        and width == cols.length
        and strip.shape[0] < INT32_MAX
    ):
        raise ValueError("the strip, the taps and the outputs do not match")
    # For each column of the strip, the least score in a pixel's rows, and the first row with it.
    cdef real* scores = <real*>malloc((width + 1) * (sizeof(real) + sizeof(int32_t)))
    if scores == NULL:
        raise MemoryError()
    cdef int32_t* rows = <int32_t*>(scores + width)
    with nogil:
        for i in range(best.shape[0]):
            for j in range(width):
                scores[j], rows[j] = INFINITY, INT32_MAX
            # From the last row up, so that of equal scores the first stands.
            for row in range(
                min(row_start[i] + row_count[i] - top, strip.shape[0]) - 1,
                max(row_start[i], top) - top - 1,
                -1,
            ):
                lower_scores(&strip[row, 0], skip, sign, <int32_t>row, width, scores, rows)
            choose_columns(cols, scores, rows, &best[i, 0], &chosen[i, 0])
    free(scores)


cdef inline void lower_scores(
    const real* line, real skip, real sign, int32_t row, Py_ssize_t width, real* scores,
    int32_t* rows,
) noexcept nogil:
    cdef Py_ssize_t j
    cdef real score, record
    cdef int32_t holder
    for j in range(width):
        score = sign * line[j] if line[j] != skip else <real>NAN
        record, holder = scores[j], rows[j]
        rows[j] = row if score <= record else holder
        scores[j] = score if score <= record else record


cdef inline void choose_columns(
    Axis cols, const real* scores, const int32_t* rows, double* best, int64_t* chosen
) noexcept nogil:
    """Without branches: which cell wins cannot be predicted."""
    cdef Py_ssize_t j, col, left, width = cols.length
    cdef int64_t winner, place, none = <int64_t>INT32_MAX * width
    cdef real record
    cdef bint is_new
    for j in range(cols.count.shape[0]):
        record, winner, left = INFINITY, none, cols.start[j] - cols.first
        for col in range(left, left + cols.count[j]):
            record = scores[col] if scores[col] < record else record
        for col in range(left, left + cols.count[j]):
            place = rows[col] * width + col
            winner = min(winner, place + (none & -<int64_t>(scores[col] > record)))
        is_new = (winner < none) & (not record >= best[j])
        chosen[j] = winner if is_new else -1
        best[j] = record if is_new else best[j]
