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


def lzf_size(const uint8_t[::1] data):
    """The bytes to which an LZF stream expands, from its control bytes alone."""
    cdef Py_ssize_t i = 0, size = 0, length = data.shape[0], run
    with nogil:
        while i < length:
            run = data[i] >> 5
            if run == 0:  # Literal bytes.
                size, i = size + data[i] + 1, i + data[i] + 2
            elif run == 7 and i + 1 < length:  # A copy, with a further byte of length.
                size, i = size + run + data[i + 1] + 2, i + 3
            else:
                size, i = size + run + 2, i + 2
    return size
