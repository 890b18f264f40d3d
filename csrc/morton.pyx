"""Morton codes: bit b of axis a is bit ``b * axes + a`` of the code.

The arrays go by in blocks that stay in the first-level cache, one axis after another.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t

cdef extern from "bmi2.h" nogil:
    bint s100_has_bmi2()
    void s100_deposit(const uint64_t* values, uint64_t mask, uint64_t* codes, Py_ssize_t n)
    void s100_extract(const uint64_t* codes, uint64_t mask, uint32_t* values, Py_ssize_t n)

cdef enum:
    BLOCK = 1024

cdef uint64_t EVERY_SECOND = 0x5555555555555555ULL
cdef uint64_t EVERY_THIRD = 0x1249249249249249ULL
cdef bint has_bmi2 = s100_has_bmi2()
ACCELERATED = has_bmi2


cdef inline uint64_t spread2(uint64_t v) noexcept nogil:
    v = (v | v << 16) & 0x0000FFFF0000FFFFULL
    v = (v | v << 8) & 0x00FF00FF00FF00FFULL
    v = (v | v << 4) & 0x0F0F0F0F0F0F0F0FULL
    v = (v | v << 2) & 0x3333333333333333ULL
    return (v | v << 1) & 0x5555555555555555ULL


cdef inline uint32_t compact2(uint64_t v) noexcept nogil:
    v &= 0x5555555555555555ULL
    v = (v | v >> 1) & 0x3333333333333333ULL
    v = (v | v >> 2) & 0x0F0F0F0F0F0F0F0FULL
    v = (v | v >> 4) & 0x00FF00FF00FF00FFULL
    v = (v | v >> 8) & 0x0000FFFF0000FFFFULL
    return <uint32_t>(v | v >> 16)


cdef inline uint64_t spread3(uint64_t v) noexcept nogil:
    v = (v | v << 32) & 0x001F00000000FFFFULL
    v = (v | v << 16) & 0x001F0000FF0000FFULL
    v = (v | v << 8) & 0x100F00F00F00F00FULL
    v = (v | v << 4) & 0x10C30C30C30C30C3ULL
    return (v | v << 2) & 0x1249249249249249ULL


cdef inline uint32_t compact3(uint64_t v) noexcept nogil:
    v &= 0x1249249249249249ULL
    v = (v | v >> 2) & 0x10C30C30C30C30C3ULL
    v = (v | v >> 4) & 0x100F00F00F00F00FULL
    v = (v | v >> 8) & 0x001F0000FF0000FFULL
    v = (v | v >> 16) & 0x001F00000000FFFFULL
    return <uint32_t>(v | v >> 32) & 0x1FFFFF


cdef inline uint32_t compact(uint64_t v, Py_ssize_t axes) noexcept nogil:
    cdef uint32_t value = 0
    cdef Py_ssize_t bit
    for bit in range(64 // axes):
        value |= (v >> bit * axes & 1) << bit
    return value


def encode(
    const uint64_t[::1] values, int axis, int axes, uint64_t[::1] codes, bint portable=False
):
    """OR one axis into `codes`. Returns the OR of all values, by which to check their range."""
    cdef Py_ssize_t start = 0, i, n
    cdef uint64_t seen = 0, mask = (EVERY_SECOND if axes == 2 else EVERY_THIRD) << axis
    if values.shape[0] != codes.shape[0] or not 0 <= axis < axes or axes not in (2, 3):
        raise ValueError("the arrays must have one length, and there must be 2 or 3 axes")
    with nogil:
        while start < codes.shape[0]:
            n = min(codes.shape[0] - start, <Py_ssize_t>BLOCK)
            for i in range(start, start + n):
                seen |= values[i]
            if has_bmi2 and not portable:
                s100_deposit(&values[start], mask, &codes[start], n)
            elif axes == 2:
                for i in range(start, start + n):
                    codes[i] |= spread2(values[i]) << axis
            else:
                for i in range(start, start + n):
                    codes[i] |= spread3(values[i]) << axis
            start += n
    return seen


ctypedef fused code:
    uint32_t
    uint64_t


def decode(const code[::1] codes, uint32_t[:, :] values, bint portable=False):
    """Write each axis to a row of `values`. Returns the OR of all codes."""
    cdef Py_ssize_t start = 0, i, n, axis, axes = values.shape[0]
    cdef uint64_t seen = 0, mask = 0
    cdef uint64_t block[BLOCK]
    cdef uint32_t* out
    if values.shape[1] != codes.shape[0] or not 2 <= axes <= 64:
        raise ValueError("the output must be (2 to 64 axes, the number of codes)")
    for i in range(64 // axes):
        mask |= 1ULL << i * axes
    if values.shape[1] > 1 and values.strides[1] != sizeof(uint32_t):
        raise ValueError("the output's rows must be contiguous")
    with nogil:
        while start < codes.shape[0]:
            n = min(codes.shape[0] - start, <Py_ssize_t>BLOCK)
            for i in range(n):
                block[i] = codes[start + i]
                seen |= block[i]
            for axis in range(axes):
                out = &values[axis, start]
                if has_bmi2 and not portable:
                    s100_extract(block, mask << axis, out, n)
                elif axes == 2:
                    for i in range(n):
                        out[i] = compact2(block[i] >> axis)
                elif axes == 3:
                    for i in range(n):
                        out[i] = compact3(block[i] >> axis)
                else:
                    for i in range(n):
                        out[i] = compact(block[i] >> axis, axes)
            start += n
    return seen


ctypedef fused coordinate:
    uint32_t
    double


def sort_keys(
    const coordinate[:] x, const coordinate[:] y, double x0, double y0, double scale, int shift,
    uint64_t[::1] keys,
):
    """The code of each point's ((x - x0) * scale, (y - y0) * scale), above its own position."""
    cdef Py_ssize_t i
    cdef uint64_t u, v
    if not x.shape[0] == y.shape[0] == keys.shape[0] or not 0 <= shift < 64:
        raise ValueError("the arrays must have one length, and the shift fit a key")
    with nogil:
        for i in range(keys.shape[0]):
            u = <int64_t>max(0.0, min(4294967295.0, (x[i] - x0) * scale))
            v = <int64_t>max(0.0, min(4294967295.0, (y[i] - y0) * scale))
            keys[i] = (spread2(u) | spread2(v) << 1) << shift | <uint64_t>i


cdef inline int64_t within(int64_t start, int64_t side, int64_t length) noexcept nogil:
    return max(min(length - start, side), <int64_t>0)


def ranks(int64_t width, int64_t height, int64_t x0, int64_t y0, int64_t[:, :] out):
    """For point (x0 + j, y0 + i): how many points of a width x height grid precede it."""
    cdef Py_ssize_t i, j
    cdef int64_t x, y, side, left, low, rank, top = 1
    if not (0 < width < 1LL << 31 and 0 < height < 1LL << 31):
        raise ValueError("a side must be below 2**31")
    while 2 * top < max(width, height):
        top *= 2
    with nogil:
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                x, y, rank, side = x0 + j, y0 + i, 0, top
                while side:
                    # The corner of the square of four quadrants in which the point lies.
                    left, low = x & -2 * side, y & -2 * side
                    if y & side:
                        rank += within(left, 2 * side, width) * side
                    if x & side:
                        rank += side * within(low + (y & side), side, height)
                    side >>= 1
                out[i, j] = rank
