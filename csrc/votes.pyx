"""Finding the value that covers most of each pixel, in a hash table of values and their areas."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

ctypedef fused number:
    double
    int64_t

# An area of 0 marks a free slot.
cdef struct Slot:
    uint64_t bits
    int64_t area


@cython.final
cdef class Voters:
    """Along one axis: each overlap of a pixel and a cell, with its length.

    Pixel k has the overlaps ``firsts[k] .. firsts[k + 1] - 1``.
    """

    cdef const int64_t[::1] firsts, cells, lengths

    def __cinit__(self, firsts, cells, lengths, int64_t side):
        self.firsts, self.cells, self.lengths = firsts, cells, lengths
        if len(cells) != len(lengths) or not len(firsts):
            raise ValueError("each overlap needs a cell and a length")
        if firsts.min() < 0 or firsts.max() > len(cells):
            raise ValueError("a pixel's overlaps are out of range")
        if len(cells) and not (0 <= cells.min() <= cells.max() < side and lengths.min() > 0):
            raise ValueError("an overlap is empty, or off the block")


@cython.final
cdef class Tally:
    """The votes of one pixel. `used` lists the slots that hold any."""

    cdef Slot* slots
    cdef uint64_t* used
    cdef uint64_t count, capacity

    def __dealloc__(self):
        free(self.slots)
        free(self.used)

    def vote(
        self, const number[:, ::1] values, const uint8_t[:, ::1] missing, rows, cols, bint greatest,
        bint is_last, number[:, ::1] out,
    ):
        """Write each pixel's winner, if it has one. Of a tie, the `greatest` wins, or the least.

        `rows` and `cols` are the arrays of `Voters`. A single pixel may get its votes in several
        calls, of which only one `is_last`.
        """
        cdef Voters down = Voters(*rows, values.shape[0]), across = Voters(*cols, values.shape[1])
        cdef Py_ssize_t i, j, r, c
        cdef bint has_room = True
        if missing.shape[0] != values.shape[0] or missing.shape[1] != values.shape[1]:
            raise ValueError("there must be a flag for each value")
        if out.shape[0] != down.firsts.shape[0] - 1 or out.shape[1] != across.firsts.shape[0] - 1:
            raise ValueError("the output must have the voters' pixels")
        with nogil:
            for i in range(out.shape[0]):
                for j in range(out.shape[1]):
                    for r in range(down.firsts[i], down.firsts[i + 1]):
                        for c in range(across.firsts[j], across.firsts[j + 1]):
                            if has_room and not missing[down.cells[r], across.cells[c]]:
                                has_room = self.add(
                                    bits_of(values[down.cells[r], across.cells[c]]),
                                    down.lengths[r] * across.lengths[c],
                                )
                    if is_last:
                        elect(self, greatest, &out[i, j])
        if not has_room:
            raise MemoryError()

    cdef inline bint add(self, uint64_t bits, int64_t area) noexcept nogil:
        if 2 * self.count >= self.capacity and not self.grow():
            return False
        cdef uint64_t place = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15ULL >> 32
        while True:
            place &= self.capacity - 1
            if self.slots[place].area == 0:
                self.slots[place].bits, self.used[self.count] = bits, place
                self.count += 1
            if self.slots[place].bits == bits:
                self.slots[place].area += area
                return True
            place += 1

    cdef bint grow(self) noexcept nogil:
        cdef uint64_t k, count = self.count, capacity = max(2 * self.capacity, <uint64_t>256)
        cdef Slot* slots = <Slot*>calloc(capacity, sizeof(Slot))
        cdef uint64_t* used = <uint64_t*>malloc(capacity // 2 * sizeof(uint64_t))
        cdef bint has_room = slots != NULL and used != NULL
        if has_room:
            self.slots, slots = slots, self.slots
            self.used, used = used, self.used
            self.capacity, self.count = capacity, 0
            for k in range(count):
                self.add(slots[used[k]].bits, slots[used[k]].area)
        free(slots)
        free(used)
        return has_room


cdef inline uint64_t bits_of(number value) noexcept nogil:
    cdef uint64_t bits
    value = value + 0  # This makes 0 of -0.
    memcpy(&bits, &value, sizeof(bits))
    return bits


cdef inline void elect(Tally tally, bint greatest, number* winner) noexcept nogil:
    """It leaves the tally empty."""
    cdef uint64_t k
    cdef int64_t most = 0
    cdef number value
    cdef Slot* slot
    for k in range(tally.count):
        slot = &tally.slots[tally.used[k]]
        memcpy(&value, &slot.bits, sizeof(value))
        if slot.area > most or slot.area == most and (value > winner[0]) == greatest:
            winner[0], most = value, slot.area
        slot.area = 0
    tally.count = 0
