"""What the processor can do."""

cdef extern from "avx2.h":
    bint s100_has_avx2()


def has_avx2():
    return s100_has_avx2()
