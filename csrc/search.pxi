# Finding a position among rising, evenly spaced numbers: a guess, then a short walk. The walk
# makes the answer exact, so it does not depend on how the guess was rounded.

cdef struct Ruler:
    const double* marks
    Py_ssize_t count
    double density


cdef inline Ruler ruler(const double[::1] marks) noexcept nogil:
    cdef Py_ssize_t n = marks.shape[0]
    cdef double length = marks[n - 1] - marks[0] if n > 1 else 0
    return Ruler(&marks[0], n, (n - 1) / length if length > 0 else 0)


cdef inline Py_ssize_t below(Ruler* rule, double position) noexcept nogil:
    """How many marks are less than `position`."""
    cdef Py_ssize_t k
    if rule.count == 0 or not position > rule.marks[0]:
        return 0
    if position > rule.marks[rule.count - 1]:
        return rule.count
    k = min(<Py_ssize_t>((position - rule.marks[0]) * rule.density) + 1, rule.count - 1)
    while rule.marks[k] < position:
        k += 1
    while rule.marks[k - 1] >= position:
        k -= 1
    return k
