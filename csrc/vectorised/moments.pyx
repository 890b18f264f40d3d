"""The count, extremes, mean and variance of a block.

Value n is added to lane n % LANES, so vectors of any width give the same sums.
"""

from libc.math cimport INFINITY

include "reals.pxi"

cdef enum:
    LANES = 64


def summarise(const real[::1] values, double nodata):
    """Of those that are data. None if there are none."""
    cdef Py_ssize_t turn, k, n = values.shape[0], turns = (n + LANES - 1) // LANES
    cdef real value, skip = <real>nodata
    cdef const real* run
    cdef real lows[LANES]
    cdef real highs[LANES]
    cdef double counts[LANES]
    cdef double sums[LANES]
    cdef double squares[LANES]
    cdef double count = 0, total = 0, spread = 0, mean, gap, least = INFINITY, most = -INFINITY
    with nogil:
        for k in range(LANES):
            lows[k], highs[k], counts[k], sums[k], squares[k] = INFINITY, -INFINITY, 0, 0, 0
        for turn in range(turns):
            run = &values[turn * LANES]
            for k in range(min(<Py_ssize_t>LANES, n - turn * LANES)):
                value = run[k] if run[k] != skip else <real>NAN
                lows[k] = value if value < lows[k] else lows[k]
                highs[k] = value if value > highs[k] else highs[k]
                counts[k] += <real>1 if value == value else <real>0
                sums[k] += value if value == value else <real>0
        for k in range(LANES):
            count, total = count + counts[k], total + sums[k]
            least, most = min(least, <double>lows[k]), max(most, <double>highs[k])
        # A second pass, since a sum of squares about zero would lose the digits of a small spread.
        mean = total / count
        for turn in range(turns if count else 0):
            run = &values[turn * LANES]
            for k in range(min(<Py_ssize_t>LANES, n - turn * LANES)):
                gap = run[k] if run[k] != skip else <real>NAN
                gap = gap - mean if gap == gap else 0
                squares[k] += gap * gap
        for k in range(LANES):
            spread += squares[k]
    return (count, least, most, mean, spread / count) if count else None
