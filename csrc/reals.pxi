# What the kernels that blend share. A value is data unless it is NaN or equals `nodata`.

from libc.math cimport NAN

ctypedef fused real:
    float
    double


cdef inline bint is_data(real value, real nodata) noexcept nogil:
    return (value == value) & (value != nodata)


# How a mean is written: no lower than `least`; as `beside` if it equals `nodata`.
cdef struct Storing:
    double least
    double nodata
    double beside


cdef inline real stored(double mean, double least, real nodata, real beside) noexcept nogil:
    """NaN stays NaN."""
    cdef real value = <real>(least if mean < least else mean)
    return beside if value == nodata else value


cdef inline double bilinear_weight(double distance) noexcept nogil:
    return 1 - distance if distance < 1 else 0


cdef inline double cubic_weight(double distance) noexcept nogil:
    """Keys' kernel, with a = -0.5."""
    cdef double near = (1.5 * distance - 2.5) * distance * distance + 1
    cdef double far = ((-0.5 * distance + 2.5) * distance - 4) * distance + 2
    return near if distance < 1 else far if distance < 2 else 0
