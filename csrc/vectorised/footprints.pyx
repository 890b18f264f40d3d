"""Where the pixels of one grid lie on another, whose axes need not be parallel to theirs.

Positions are (column, row) in the source's cells. A pixel's footprint is the quadrilateral of its
corners. With `a` its mean step across and `b` its mean step down,

        c00 ---a--> c01
         |           |          a displacement d in the source is (d x b, a x d) / (a x b)
         b           |          in pixels. Every tolerance here is such a share of a pixel,
         v           |          so it holds for any shape of pixel and at any zoom.
        c10 ------- c11

Neighbours share their corners, so the quadrilaterals leave no gap between them. A pixel is
CURVED if its quadrilateral is a poor outline of it, and BROKEN if it is none at all: on a seam,
on a pole or at the edge of a projection. A broken pixel has only its centre.

A source much finer than the pixels is first reduced to blocks. Each pixel chooses its own
`level` of blocks on each axis, so that the choice does not depend on the window.

A row is taken in runs of pixels, whose geometry is worked out side by side.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

include "footprints/places.pxi"
include "reals.pxi"

cdef enum:
    CENTRE, CLOSEST, LEAST, GREATEST, AVERAGE, BILINEAR, CUBIC

cdef enum:
    CURVED = 1
    BROKEN = 2
    SLANTED = 4  # The box around it is too large to stand for it.

cdef enum:
    # A level is the exponent and the first bit of a double: sides of 1, 1.5, 2, 3, 4, 6...
    UNIT_LEVEL = 2046
    LEVEL_BITS = 12
    UNIT_BLOCKS = UNIT_LEVEL << LEVEL_BITS | UNIT_LEVEL
    OFF_SOURCE = -1
    SAMPLE_STEP = 16

cdef enum:
    RUN = 256
    # A run has one more corner than pixels. Room for eight keeps the arrays aligned.
    SPARE = 8
    LARGEST_STENCIL = 32
    CACHE_LINE = 64

RULES = ("CENTRE", "CLOSEST", "LEAST", "GREATEST", "AVERAGE", "BILINEAR", "CUBIC")
IRREGULAR = CURVED | BROKEN

# In pixels. A value spreads by at most two blocks, the margin and the slack: less than a pixel.
cdef double BLOCK_SIDE = 1.0 / 3
cdef double MARGIN = 0.06
cdef double BOX_SLACK = 0.15
cdef double MOST_BEND = 0.02
cdef double BREAKING_BEND = 0.2
# A pixel like a needle does not cut a continuous source's cells into more blocks than this.
cdef double MOST_BLOCKS_ALONG = 32
# An overlap thinner than this many cells is the error of the transformation, not an overlap.
cdef double SLIVER = 1e-6

cdef struct Range:
    int32_t first
    int32_t last

# The corners go round the pixel.
cdef struct Outline:
    double x[4]
    double y[4]
    double centre_x
    double centre_y
    double west
    double north
    double east
    double south

# A run of pixels along one axis, in blocks: their centres, their ends, and what they draw on.
cdef struct Extents:
    double centre[RUN]
    double low[RUN]
    double high[RUN]
    int32_t first[RUN]
    int32_t last[RUN]
    double weights[LARGEST_STENCIL][RUN]
    int32_t stencil
    int32_t padding[15]

# Up to RUN pixels of a row: the x and the y of their centres, upper corners and lower corners.
# All are in one struct, so that the compiler knows that no two arrays overlap.
cdef struct Run:
    double centres[2][RUN]
    double upper[2][RUN + SPARE]
    double lower[2][RUN + SPARE]
    int32_t flags[RUN]
    # Whether it is of the group; and whether, being on the source too, it is to be worked out.
    int32_t is_member[RUN]
    int32_t is_wanted[RUN]
    int32_t is_usual[RUN]
    # The flat position of the first cell of its stencil.
    int32_t corner[RUN]
    Extents across
    Extents down
    Py_ssize_t count

cdef struct Box:
    double west
    double north
    double east
    double south

# Blocks of 1 / scale cells, of which the first that is at hand is (left, top).
cdef struct Blocks:
    double scale_x
    double scale_y
    double left
    double top
    bint reduced
    double source_width
    double source_height


cdef inline int32_t level_of(
    double area, double breadth, double length, bint continuous
) noexcept nogil:
    """On one axis, for a pixel of this extent along it and across it, in cells."""
    cdef int64_t bits
    if not continuous and BLOCK_SIDE * area < 2 * breadth:
        return UNIT_LEVEL
    cdef double side = BLOCK_SIDE * area / breadth
    if continuous:
        side = max(side, min(length / MOST_BLOCKS_ALONG, 1.0))
    side = max(min(side, 1e15), 1e-9)
    memcpy(&bits, &side, sizeof(double))
    return <int32_t>(bits >> 51)


cdef inline double side_of(int32_t level) noexcept nogil:
    cdef int64_t bits = <int64_t>level << 51
    cdef double side
    memcpy(&side, &bits, sizeof(double))
    return side


def block_sides(int32_t levels):
    """The width and the height of the blocks of a group, in cells."""
    return side_of(levels >> LEVEL_BITS), side_of(levels & (1 << LEVEL_BITS) - 1)


cdef inline void enclose(Outline* o, int32_t flags) noexcept nogil:
    o.west, o.east = min(o.x[0], o.x[1], o.x[2], o.x[3]), max(o.x[0], o.x[1], o.x[2], o.x[3])
    o.north, o.south = min(o.y[0], o.y[1], o.y[2], o.y[3]), max(o.y[0], o.y[1], o.y[2], o.y[3])
    if flags & BROKEN:
        o.west = o.east = o.centre_x
        o.north = o.south = o.centre_y


cdef inline void widen(Box* box, Outline* o) noexcept nogil:
    box.west, box.east = min(box.west, o.west), max(box.east, o.east)
    box.north, box.south = min(box.north, o.north), max(box.south, o.south)


cdef inline void load(Run* run, Py_ssize_t j, Outline* o) noexcept nogil:
    o.centre_x, o.centre_y = run.centres[0][j], run.centres[1][j]
    o.x[0], o.y[0] = run.upper[0][j], run.upper[1][j]
    o.x[1], o.y[1] = run.upper[0][j + 1], run.upper[1][j + 1]
    o.x[2], o.y[2] = run.lower[0][j + 1], run.lower[1][j + 1]
    o.x[3], o.y[3] = run.lower[0][j], run.lower[1][j]


cdef inline bint meets(Outline* o, double reach, double width, double height) noexcept nogil:
    """Whether a pixel's box, once it is widened by `reach` times its size, meets the source."""
    cdef double across = reach * (o.east - o.west), down = reach * (o.south - o.north)
    o.west, o.east = o.west - across, o.east + across
    o.north, o.south = o.north - down, o.south + down
    return (o.west < width) & (o.east >= 0) & (o.north < height) & (o.south >= 0)


cdef inline bint load_in_blocks(
    Run* run, Py_ssize_t j, Blocks* blocks, bint reduced, double margin, Outline* o
) noexcept nogil:
    """False if the pixel is off the source, though it may be on the last block."""
    cdef int k
    cdef bint is_on_source = True
    load(run, j, o)
    if reduced:
        enclose(o, run.flags[j])
        is_on_source = meets(o, margin, blocks.source_width, blocks.source_height)
        for k in range(4):
            o.x[k] = (o.x[k] + 2 * margin * (o.x[k] - o.centre_x)) * blocks.scale_x
            o.y[k] = (o.y[k] + 2 * margin * (o.y[k] - o.centre_y)) * blocks.scale_y
        o.centre_x, o.centre_y = o.centre_x * blocks.scale_x, o.centre_y * blocks.scale_y
    for k in range(4):
        o.x[k], o.y[k] = o.x[k] - blocks.left, o.y[k] - blocks.top
    o.centre_x, o.centre_y = o.centre_x - blocks.left, o.centre_y - blocks.top
    enclose(o, run.flags[j])
    return is_on_source


cdef inline void find_extents(Run* run, Blocks blocks, bint reduced, double margin) noexcept nogil:
    cdef Py_ssize_t j
    cdef Outline o
    for j in range(run.count):
        run.is_wanted[j] = run.is_member[j] & load_in_blocks(run, j, &blocks, reduced, margin, &o)
        run.across.centre[j], run.across.low[j], run.across.high[j] = o.centre_x, o.west, o.east
        run.down.centre[j], run.down.low[j], run.down.high[j] = o.centre_y, o.north, o.south


cdef inline uint8_t measure(Outline* o, bint continuous, int32_t* levels) noexcept nogil:
    """Returns the pixel's flags, and writes its levels."""
    cdef double ax = (o.x[1] - o.x[0] + o.x[2] - o.x[3]) / 2
    cdef double ay = (o.y[1] - o.y[0] + o.y[2] - o.y[3]) / 2
    cdef double bx = (o.x[3] - o.x[0] + o.x[2] - o.x[1]) / 2
    cdef double by = (o.y[3] - o.y[0] + o.y[2] - o.y[1]) / 2
    cdef double area = fabs(ax * by - ay * bx)
    # The bend is how far the centre is from the corners' mean. A conformal map has none,
    # however it curves, but then opposite sides differ: that is the twist. Both are times `area`.
    cdef double dx = o.centre_x - (o.x[0] + o.x[1] + o.x[2] + o.x[3]) / 4
    cdef double dy = o.centre_y - (o.y[0] + o.y[1] + o.y[2] + o.y[3]) / 4
    cdef double bend = max(fabs(dx * by - dy * bx), fabs(ax * dy - ay * dx))
    dx, dy = o.x[0] - o.x[1] + o.x[2] - o.x[3], o.y[0] - o.y[1] + o.y[2] - o.y[3]
    cdef double twist = max(fabs(dx * by - dy * bx), fabs(ax * dy - ay * dx))
    if not (bend < BREAKING_BEND * area and twist < 1.5 * area):  # NaN fails too.
        levels[0] = UNIT_BLOCKS
        return BROKEN
    ax, ay, bx, by = fabs(ax), fabs(ay), fabs(bx), fabs(by)
    levels[0] = level_of(area, max(ay, by), ax + bx, continuous) << LEVEL_BITS
    levels[0] |= level_of(area, max(ax, bx), ay + by, continuous)
    cdef double box = max((ax + bx) * by + (ay + by) * bx, (ax + bx) * ay + (ay + by) * ax)
    if bend + twist / 8 > MOST_BEND * area:
        return CURVED | SLANTED
    return SLANTED if box > (1 + 2 * BOX_SLACK) * area else 0


include "footprints/stencils.pxi"
include "footprints/picks.pxi"
include "footprints/means.pxi"


@cython.final
cdef class Footprints:
    """The pixels of one tile, by their `centres` and their `corners`. For one thread.

    `size` is the source's width and height. `flags` and `levels` are written, an entry for each
    pixel. Pixels with the same levels are a group, which reads one array of blocks. If
    `measure` finds that they `are_alike`, they are all one group.
    """

    cdef Places centres, corners
    cdef uint8_t[:, ::1] flags
    cdef int32_t[:, ::1] levels
    cdef Py_ssize_t rows, cols
    cdef double width, height
    cdef bint continuous
    cdef readonly bint are_alike
    cdef void* memory
    cdef Run* run

    def __cinit__(
        self, Places centres not None, Places corners not None, flags, levels, size, bint continuous
    ):
        self.centres, self.corners, self.flags, self.levels = centres, corners, flags, levels
        self.rows, self.cols = flags.shape
        self.width, self.height = size
        self.continuous = continuous
        if not (
            self.rows * self.cols
            and (centres.rows, centres.cols) == (self.rows, self.cols) == levels.shape
            and (corners.rows, corners.cols) == (self.rows + 1, self.cols + 1)
        ):
            raise ValueError("the arrays must describe the same pixels")
        self.memory = malloc(sizeof(Run) + CACHE_LINE)
        if self.memory == NULL:
            raise MemoryError()
        self.run = <Run*>(<char*>self.memory + -<size_t>self.memory % CACHE_LINE)

    def __dealloc__(self):
        free(self.memory)

    cdef Run* read_run(self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t most) noexcept nogil:
        cdef Run* run = self.run
        cdef int axis
        run.count = min(most, self.cols - first)
        for axis in range(2):
            self.centres.read(axis, i, first, run.count, run.centres[axis])
            self.corners.read(axis, i, first, run.count + 1, run.upper[axis])
        for axis in range(2):
            self.corners.read(axis, i + 1, first, run.count + 1, run.lower[axis])
        return run

    cdef Run* place_run(
        self, Py_ssize_t i, Py_ssize_t first, int32_t group, Blocks* blocks, double margin
    ) noexcept nogil:
        """A run with its extents in the blocks of a group."""
        cdef Run* run = self.read_run(i, first, RUN)
        cdef const uint8_t* flags = &self.flags[i, first]
        cdef const int32_t* levels = &self.levels[i, first]
        cdef Py_ssize_t j, count = run.count
        for j in range(count):
            run.flags[j], run.is_member[j] = flags[j], levels[j] == group
        if blocks.reduced:
            find_extents(run, blocks[0], True, margin)
        else:
            find_extents(run, blocks[0], False, margin)
        return run

    cdef Blocks blocks(self, int32_t group, double left, double top):
        width, height = block_sides(group)
        reduced = group != UNIT_BLOCKS or self.continuous
        return Blocks(1 / width, 1 / height, left, top, reduced, self.width, self.height)

    def measure(self, double reach, bint smooth):
        """Measure each pixel, which draws on `reach` times its own size around it.

        Returns for each group the (west, north, east, south) of the cells that it may draw on.
        `smooth` says that the positions are bilinear within cells of over SAMPLE_STEP pixels.
        """
        cdef Py_ssize_t position = 0
        cdef int32_t group = OFF_SOURCE
        cdef Box box
        cdef dict boxes = {}
        reach += 2 * MARGIN
        self.are_alike = smooth and self.measure_as_one(reach, &group, &box)
        if self.are_alike:
            position = self.rows * self.cols
            boxes[group] = box.west, box.north, box.east, box.south
        while position < self.rows * self.cols:
            with nogil:
                position = self.measure_run(position, reach, &group, &box)
            if group != OFF_SOURCE:
                west, north, east, south = boxes.get(group, (INFINITY,) * 2 + (-INFINITY,) * 2)
                boxes[group] = (
                    min(west, box.west), min(north, box.north),
                    max(east, box.east), max(south, box.south),
                )
        return boxes

    cdef Py_ssize_t measure_run(
        self, Py_ssize_t position, double reach, int32_t* group, Box* box
    ) noexcept nogil:
        """Go on while the pixels on the source are of one group. Returns where that ends."""
        cdef Py_ssize_t i, j, first
        cdef Run* run
        cdef Outline o
        cdef int32_t levels
        cdef uint8_t flags
        group[0], box[0] = OFF_SOURCE, Box(INFINITY, INFINITY, -INFINITY, -INFINITY)
        while position < self.rows * self.cols:
            i, first = position // self.cols, position % self.cols
            run = self.read_run(i, first, RUN)
            for j in range(run.count):
                load(run, j, &o)
                flags = measure(&o, self.continuous, &levels)
                self.flags[i, first + j], self.levels[i, first + j] = flags, OFF_SOURCE
                enclose(&o, flags)
                if meets(&o, reach, self.width, self.height):
                    if group[0] != levels and group[0] != OFF_SOURCE:
                        return position + j
                    self.levels[i, first + j] = group[0] = levels
                    widen(box, &o)
            position += run.count
        return position

    cdef bint measure_as_one(self, double reach, int32_t* group, Box* box) noexcept nogil:
        """The usual case: the pixels are so alike that each would be measured the same.

        A sample gives the range of the steps (ax, ay, bx, by). That range is widened, and a pixel
        is made for each of its sixteen extremes.
        """
        cdef double low[4]
        cdef double high[4]
        cdef double steps[4]
        cdef double spare
        cdef Py_ssize_t i, j, k, row, extremes
        cdef Outline o
        cdef int32_t levels
        cdef uint8_t flags = 0, own
        box[0] = Box(INFINITY, INFINITY, -INFINITY, -INFINITY)
        for k in range(4):
            low[k], high[k] = INFINITY, -INFINITY
        for i in range(self.rows // SAMPLE_STEP + 2):
            row = min(i * SAMPLE_STEP, self.rows - 1)
            for j in range(self.cols // SAMPLE_STEP + 2):
                load(self.read_run(row, min(j * SAMPLE_STEP, self.cols - 1), 1), 0, &o)
                steps[0], steps[1] = o.x[1] - o.x[0], o.y[1] - o.y[0]
                steps[2], steps[3] = o.x[3] - o.x[0], o.y[3] - o.y[0]
                for k in range(4):
                    low[k], high[k] = min(low[k], steps[k]), max(high[k], steps[k])
                if measure(&o, self.continuous, &levels) & (CURVED | BROKEN):
                    return False
                enclose(&o, 0)
                meets(&o, reach + 1, self.width, self.height)
                widen(box, &o)
        for extremes in range(16):
            for k in range(4):
                spare = high[k] - low[k] + (fabs(low[k & 2]) + fabs(low[k | 1])) / 1000
                steps[k] = high[k] + spare if extremes >> k & 1 else low[k] - spare
            o.x[0], o.x[1], o.x[2], o.x[3] = 0, steps[0], steps[0] + steps[2], steps[2]
            o.y[0], o.y[1], o.y[2], o.y[3] = 0, steps[1], steps[1] + steps[3], steps[3]
            o.centre_x, o.centre_y = o.x[2] / 2, o.y[2] / 2
            own = measure(&o, self.continuous, &levels)
            if extremes and (own != flags or levels != group[0]):
                return False
            flags, group[0] = own, levels
        if box.west >= self.width or box.east < 0 or box.north >= self.height or box.south < 0:
            return False
        self.flags[:, :] = flags
        self.levels[:, :] = levels
        return True

    cdef check(self, Py_ssize_t rows, Py_ssize_t cols, Py_ssize_t height, Py_ssize_t width):
        if rows != self.rows or cols != self.cols:
            raise ValueError("the output must have the tile's shape")
        if not 0 < height * width < INT32_MAX - LARGEST_STENCIL:
            raise ValueError("the source has no block, or too many")

    def pick(
        self, int32_t group, double left, double top, const real[:, ::1] source, double nodata,
        int rule, int64_t[:, ::1] chosen,
    ):
        """Write the flat position of the block that each pixel of the group takes; else -1."""
        cdef Blocks blocks = self.blocks(group, left, top)
        cdef Py_ssize_t i, j, turn, first, height = source.shape[0], width = source.shape[1]
        cdef real skip = <real>nodata, sign = 1 if rule == LEAST else -1
        cdef bint is_extreme = rule == LEAST or rule == GREATEST
        self.check(chosen.shape[0], chosen.shape[1], height, width)
        cdef const real* values = &source[0, 0]
        cdef int64_t* line
        cdef Run* run
        with nogil:
            for i in range(self.rows):
                for turn in range((self.cols + RUN - 1) // RUN):
                    first = turn * RUN
                    # The margin makes up for the bend at the grid's edge, where no neighbour does.
                    run = self.place_run(i, first, group, &blocks, MARGIN if is_extreme else 0)
                    line = &chosen[i, first]
                    if is_extreme:
                        find_usual(LEAST, run, height, width)
                        usual_extremes(values, width, run, skip, sign, line)
                        for j in range(run.count):
                            if run.is_wanted[j] > run.is_usual[j]:
                                line[j] = extreme(values, width, run, j, &blocks, skip, sign)
                        continue
                    for j in range(run.count):
                        if not run.is_wanted[j]:
                            line[j] = -1
                        elif rule == CLOSEST:
                            line[j] = closest(values, height, width, run, j, skip)
                        else:
                            line[j] = under_centre(height, width, run, j)

    def blend(self, int32_t group, double left, double top, int rule, list bands):
        """Write the weighted mean of each pixel of the group, for each (values, nodata, storing,
        out) of `bands`. They share the work of placing and weighing the pixels."""
        cdef Blocks blocks = self.blocks(group, left, top)
        cdef Py_ssize_t i, turn, n, count = len(bands)
        cdef int32_t height = 0, width = 0
        cdef Run* run
        cdef list views = []
        cdef Band* described = <Band*>malloc((count + 1) * sizeof(Band))
        if described == NULL:
            raise MemoryError()
        try:
            for n, (values, nodata, storing, out) in enumerate(bands):
                self.check(out.shape[0], out.shape[1], values.shape[0], values.shape[1])
                if values.shape != bands[0][0].shape:
                    raise ValueError("the bands must have one shape")
                height, width = values.shape
                if values.itemsize == sizeof(float):
                    described[n] = describe[float](values, nodata, storing, out, views)
                else:
                    described[n] = describe[double](values, nodata, storing, out, views)
            with nogil:
                for i in range(self.rows if count else 0):
                    for turn in range((self.cols + RUN - 1) // RUN):
                        run = self.place_run(i, turn * RUN, group, &blocks, 0)
                        blend_run(run, i, turn * RUN, rule, height, width, described, count)
        finally:
            free(described)
