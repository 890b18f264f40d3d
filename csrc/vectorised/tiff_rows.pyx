"""A tile's bands as TIFF stores them: pixel by pixel, and perhaps as differences.

Predictor 2 (TIFF 6.0, section 14) stores each sample less the one a pixel to its left. Predictor 3
(TIFF Technical Note 3) first lays out a row's most significant bytes, then its next, and so on,
and takes such differences of the bytes.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

ctypedef fused word:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef inline void interleave(
    const word* first, Py_ssize_t gap, Py_ssize_t count, Py_ssize_t width, word* pixels
) noexcept nogil:
    """The rows of `count` bands lie `gap` samples apart."""
    cdef Py_ssize_t band, j
    for j in range(width):
        for band in range(count):
            pixels[j * count + band] = first[band * gap + j]


cdef inline void subtract(
    const word* samples, Py_ssize_t length, Py_ssize_t back, word* out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(back):
        out[k] = samples[k]
    for k in range(back, length):
        out[k] = samples[k] - samples[k - back]


cdef inline void split_bytes(const word* samples, Py_ssize_t length, uint8_t* out) noexcept nogil:
    cdef Py_ssize_t k, place
    for place in range(<Py_ssize_t>sizeof(word)):
        for k in range(length):
            out[place * length + k] = <uint8_t>(samples[k] >> 8 * (sizeof(word) - 1 - place))


def write_rows(const word[:, :, ::1] bands, int predictor, word[:, ::1] out):
    """From (bands, rows, columns) to (rows, columns x bands)."""
    cdef Py_ssize_t i, count = bands.shape[0], width = bands.shape[2], length = count * width
    cdef Py_ssize_t gap = bands.shape[1] * width
    if out.shape[0] != bands.shape[1] or out.shape[1] != length or not length:
        raise ValueError("the output must be (rows, columns x bands)")
    cdef word* spare = <word*>malloc(2 * length * sizeof(word))
    cdef uint8_t* planes = <uint8_t*>(spare + length)
    cdef word* pixels
    if spare == NULL:
        raise MemoryError()
    with nogil:
        for i in range(out.shape[0]):
            pixels = &out[i, 0] if predictor == 1 else spare
            if count == 2:  # As a constant, it lets the compiler use vector shuffles.
                interleave(&bands[0, i, 0], gap, 2, width, pixels)
            else:
                interleave(&bands[0, i, 0], gap, count, width, pixels)
            if predictor == 2:
                subtract(pixels, length, count, &out[i, 0])
            elif predictor == 3:
                split_bytes(pixels, length, planes)
                subtract[uint8_t](planes, length * sizeof(word), count, <uint8_t*>&out[i, 0])
    free(spare)
