"""HDF5's shuffle, Fletcher-32 and LZF filters, in the reading direction."""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from libc.stdint cimport uint8_t, uint64_t


cdef inline void interleave(
    const uint8_t* src, uint8_t* dst, Py_ssize_t count, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i, b
    for i in range(count):
        for b in range(size):
            dst[i * size + b] = src[b * count + i]


def unshuffle(const uint8_t[::1] data, Py_ssize_t size):
    """Undo the shuffle of elements of `size` bytes. Bytes past the last whole one stay as is."""
    cdef Py_ssize_t length = data.shape[0], count, i
    if size < 1:
        raise ValueError("the element size must be positive")
    result = PyByteArray_FromStringAndSize(NULL, length)
    cdef uint8_t* dst = <uint8_t*>PyByteArray_AS_STRING(result)
    count = length // size
    if length == 0:
        return result
    with nogil:
        # A constant size turns the inner loop into vector shuffles.
        if size == 8:
            interleave(&data[0], dst, count, 8)
        elif size == 4:
            interleave(&data[0], dst, count, 4)
        else:
            interleave(&data[0], dst, count, size)
        for i in range(count * size, length):
            dst[i] = data[i]
    return result


cdef inline uint64_t fold(uint64_t total) noexcept nogil:
    """Reduce modulo 65535 as ones' complement does: only a sum of zeros gives 0."""
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total


def fletcher32(const uint8_t[::1] data):
    """The checksum of big-endian 16-bit words, an odd last byte padded with zero."""
    cdef Py_ssize_t length = data.shape[0], i = 0, stop
    cdef uint64_t low = 0, high = 0
    with nogil:
        while i + 1 < length:
            # 2**20 words keep `high` below 2**57.
            stop = min(length - 1, i + (1 << 21))
            while i < stop:
                low += (<uint64_t>data[i] << 8) | data[i + 1]
                high += low
                i += 2
            low, high = fold(low), fold(high)
        if i < length:
            low += <uint64_t>data[i] << 8
            high += low
    return (fold(high) << 16) | fold(low)


def unlzf(const uint8_t[::1] data, Py_ssize_t room):
    """What an LZF stream expands to; None if it is broken, or needs more than `room` bytes."""
    cdef Py_ssize_t i = 0, size = 0, length = data.shape[0], run, back, k
    result = PyByteArray_FromStringAndSize(NULL, room)
    cdef uint8_t* out = <uint8_t*>PyByteArray_AS_STRING(result)
    with nogil:
        while i < length:
            run, back = data[i] >> 5, data[i] & 31
            if run == 0:  # The control byte counts the literal bytes that follow.
                run = back + 1
                if run > min(length - i - 1, room - size):
                    break
                for k in range(run):
                    out[size + k] = data[i + 1 + k]
                i += 1 + run
            else:  # A copy of earlier bytes. The longest has a further byte of length.
                k = 2 + (run == 7)
                if i + k > length:
                    break
                back = (back << 8) + data[i + k - 1] + 1
                run += 2 + (data[i + 1] if run == 7 else 0)
                if back > size or run > room - size:
                    break
                i += k
                for k in range(size, size + run):
                    out[k] = out[k - back]
            size += run
    return result[:size] if i == length else None
