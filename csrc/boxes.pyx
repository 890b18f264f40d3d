"""The leaves of a tree of boxes that touch a box."""

from libc.stdint cimport int64_t

include "boxes.pxi"

FAN_OUT = BRANCHES


def search(const double[:, ::1] boxes, const int64_t[::1] starts, box, int64_t[::1] found):
    """Write the leaves that touch `box` to `found`, in order, and return how many they are."""
    cdef Search s = new_search(boxes, starts, found)
    find_leaves(&s, box[0], box[1], box[2], box[3])
    return s.count
