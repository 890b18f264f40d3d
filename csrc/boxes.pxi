# The search of a packed tree of boxes, each (x0, y0, x1, y1) with its limits included.
# Level n of the tree is boxes[starts[n]:starts[n + 1]]; level 0 holds the leaves.

from libc.stdint cimport int64_t

cdef enum:
    BRANCHES = 16


cdef struct Search:
    const double* boxes
    const int64_t* starts
    Py_ssize_t top_level
    double x0, y0, x1, y1
    int64_t* found
    Py_ssize_t count


cdef Search new_search(
    const double[:, ::1] boxes, const int64_t[::1] starts, int64_t[::1] found
) except *:
    cdef Py_ssize_t level, levels = starts.shape[0] - 1
    if levels < 1 or starts[0] != 0 or starts[levels] != boxes.shape[0] or boxes.shape[1] != 4:
        raise ValueError("the levels do not match the boxes")
    for level in range(levels):
        if starts[level] > starts[level + 1] or found.shape[0] < starts[1]:
            raise ValueError("the levels do not rise, or there is no room for every leaf")
    return Search(&boxes[0, 0], &starts[0], levels - 1, 0, 0, 0, 0, &found[0], 0)


cdef inline void find_leaves(Search* s, double x0, double y0, double x1, double y1) noexcept nogil:
    """List the leaves that touch a box, in order."""
    s.x0, s.y0, s.x1, s.y1, s.count = x0, y0, x1, y1, 0
    descend(s, s.top_level, 0)


cdef void descend(Search* s, Py_ssize_t level, int64_t first) noexcept nogil:
    cdef int64_t k
    cdef const double* box
    for k in range(first, min(first + BRANCHES, s.starts[level + 1] - s.starts[level])):
        box = s.boxes + 4 * (s.starts[level] + k)
        if box[0] <= s.x1 and box[2] >= s.x0 and box[1] <= s.y1 and box[3] >= s.y0:
            if level:
                descend(s, level - 1, k * BRANCHES)
            else:
                s.found[s.count] = k
                s.count += 1
