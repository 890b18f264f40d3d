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
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

ctypedef fused real:
    float
    double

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
    Py_ssize_t first
    Py_ssize_t last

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

# One row of pixels: the x and the y of its centres, its upper corners and its lower corners.
cdef struct Row:
    const double* centres[2]
    const double* upper[2]
    const double* lower[2]
    uint8_t* flags
    int32_t* levels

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


cdef inline void enclose(Outline* o, uint8_t flags) noexcept nogil:
    if flags & BROKEN:
        o.west = o.east = o.centre_x
        o.north = o.south = o.centre_y
    else:
        o.west, o.east = min(o.x[0], o.x[1], o.x[2], o.x[3]), max(o.x[0], o.x[1], o.x[2], o.x[3])
        o.north, o.south = min(o.y[0], o.y[1], o.y[2], o.y[3]), max(o.y[0], o.y[1], o.y[2], o.y[3])


cdef inline void widen(Box* box, Outline* o) noexcept nogil:
    box.west, box.east = min(box.west, o.west), max(box.east, o.east)
    box.north, box.south = min(box.north, o.north), max(box.south, o.south)


cdef inline void load(Row* row, Py_ssize_t j, Outline* o) noexcept nogil:
    o.centre_x, o.centre_y = row.centres[0][j], row.centres[1][j]
    o.x[0], o.y[0] = row.upper[0][j], row.upper[1][j]
    o.x[1], o.y[1] = row.upper[0][j + 1], row.upper[1][j + 1]
    o.x[2], o.y[2] = row.lower[0][j + 1], row.lower[1][j + 1]
    o.x[3], o.y[3] = row.lower[0][j], row.lower[1][j]


cdef inline bint meets(Outline* o, double reach, double width, double height) noexcept nogil:
    """Whether a pixel's box, once it is widened by `reach` times its size, meets the source."""
    cdef double across = reach * (o.east - o.west), down = reach * (o.south - o.north)
    o.west, o.east = o.west - across, o.east + across
    o.north, o.south = o.north - down, o.south + down
    return o.west < width and o.east >= 0 and o.north < height and o.south >= 0


cdef inline bint load_in_blocks(
    Row* row, Py_ssize_t j, Blocks* blocks, double margin, Outline* o
) noexcept nogil:
    """False if the pixel is off the source, though it may be on the last block."""
    cdef int k
    load(row, j, o)
    if blocks.reduced:
        enclose(o, row.flags[j])
        if not meets(o, margin, blocks.source_width, blocks.source_height):
            return False
        for k in range(4):
            o.x[k] = (o.x[k] + 2 * margin * (o.x[k] - o.centre_x)) * blocks.scale_x
            o.y[k] = (o.y[k] + 2 * margin * (o.y[k] - o.centre_y)) * blocks.scale_y
        o.centre_x, o.centre_y = o.centre_x * blocks.scale_x, o.centre_y * blocks.scale_y
    for k in range(4):
        o.x[k], o.y[k] = o.x[k] - blocks.left, o.y[k] - blocks.top
    o.centre_x, o.centre_y = o.centre_x - blocks.left, o.centre_y - blocks.top
    enclose(o, row.flags[j])
    return True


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


cdef inline Range cells(double low, double high, Py_ssize_t length) noexcept nogil:
    """The cells that [low, high] overlaps. The comparisons also turn NaN away."""
    cdef Range found = Range(0, 0)
    if low < length and high >= 0:
        # Rounded by casts, since floor and ceil are library calls on the oldest x86-64.
        high = min(high, <double>length)
        found.first, found.last = <Py_ssize_t>max(low, 0.0), <Py_ssize_t>high
        found.last = max(found.last + (found.last < high), found.first + 1)
    return found


cdef inline Range covered(
    double centre, double low, double high, Py_ssize_t length, bint whole
) noexcept nogil:
    if (whole and high - low > 2 * SLIVER) or high - low > 1:
        return cells(low + SLIVER, high - SLIVER, length)
    return cells(centre, centre, length)


cdef inline Range covered_in_row(Outline* o, double row, Py_ssize_t length) noexcept nogil:
    """The cells of one row that the quadrilateral overlaps."""
    cdef double west = INFINITY, east = -INFINITY, north, south, slope, upper, lower
    cdef int k, after
    for k in range(4):
        after = (k + 1) & 3
        north = max(min(o.y[k], o.y[after]), row)
        south = min(max(o.y[k], o.y[after]), row + 1)
        if north < south:
            slope = (o.x[after] - o.x[k]) / (o.y[after] - o.y[k])
            upper, lower = o.x[k] + slope * (north - o.y[k]), o.x[k] + slope * (south - o.y[k])
            west, east = min(west, upper, lower), max(east, upper, lower)
    return cells(west, east, length)


cdef inline int64_t extreme_of_few(
    const real* source, Py_ssize_t width, Range rows, Range cols, real skip, real sign
) noexcept nogil:
    """The first least of sign * value, in up to 3 x 3 cells. The last row and column are repeated
    to make nine, which takes no branch."""
    cdef int64_t places[9]
    cdef real scores[9]
    cdef real best = INFINITY
    cdef int64_t winner = -1
    cdef int k
    for k in range(9):
        places[k] = min(rows.first + k // 3, rows.last - 1) * width
        places[k] += min(cols.first + k % 3, cols.last - 1)
        scores[k] = sign * source[places[k]] if source[places[k]] != skip else <real>NAN
        best = min(best, scores[k])
    for k in range(8, -1, -1):
        winner ^= (winner ^ places[k]) & -<int64_t>(best >= scores[k])
    return winner


cdef inline int64_t extreme(
    const real* source, Py_ssize_t height, Py_ssize_t width, Outline* o, uint8_t flags, real skip,
    real sign,
) noexcept nogil:
    """The first least of sign * value, in the cells that a pixel overlaps."""
    cdef Range rows = covered(o.centre_y, o.north, o.south, height, True)
    cdef Range cols = covered(o.centre_x, o.west, o.east, width, True)
    cdef Py_ssize_t row, col
    cdef int64_t winner = -1
    cdef real value, best = NAN
    cdef bint slanted = flags & SLANTED
    if not slanted and 0 < rows.last - rows.first <= 3 and 0 < cols.last - cols.first <= 3:
        return extreme_of_few(source, width, rows, cols, skip, sign)
    for row in range(rows.first, rows.last):
        if slanted:
            cols = covered_in_row(o, row, width)
        for col in range(cols.first, cols.last):
            value = source[row * width + col]
            if not sign * value >= best and value == value and value != skip:
                best, winner = sign * value, row * width + col
    return winner


cdef inline int64_t closest(
    const real* source, Py_ssize_t height, Py_ssize_t width, Outline* o, real skip
) noexcept nogil:
    cdef Range rows = covered(o.centre_y, o.north, o.south, height, False)
    cdef Range cols = covered(o.centre_x, o.west, o.east, width, False)
    cdef Py_ssize_t row, col
    cdef int64_t winner = -1
    cdef double down, across, best = INFINITY
    cdef real value
    for row in range(rows.first, rows.last):
        for col in range(cols.first, cols.last):
            value = source[row * width + col]
            down, across = row + 0.5 - o.centre_y, col + 0.5 - o.centre_x
            if value == value and value != skip and down * down + across * across < best:
                best, winner = down * down + across * across, row * width + col
    return winner


cdef inline double weigh(
    int rule, Py_ssize_t cell, double centre, double low, double high
) noexcept nogil:
    if rule == AVERAGE:
        return max(min(cell + 1.0, high) - max(<double>cell, low), SLIVER)
    cdef double t = fabs(cell + 0.5 - centre) / max(high - low, 1.0)
    if rule == BILINEAR:
        return max(1 - t, 0.0)
    if t < 1:
        return (1.5 * t - 2.5) * t * t + 1
    return ((-0.5 * t + 2.5) * t - 4) * t + 2 if t < 2 else 0


cdef inline Range reach(
    int rule, double centre, double low, double high, Py_ssize_t length
) noexcept nogil:
    if rule == AVERAGE:
        return covered(centre, low, high, length, True)
    cdef double radius = max(high - low, 1.0) * (1 if rule == BILINEAR else 2) - 0.5
    return cells(centre - radius, centre + radius, length)


cdef inline double mean(
    const real* source, Py_ssize_t height, Py_ssize_t width, Outline* o, real skip, int rule
) noexcept nogil:
    cdef Range cols = reach(rule, o.centre_x, o.west, o.east, width)
    cdef Range rows = reach(rule, o.centre_y, o.north, o.south, height)
    cdef Py_ssize_t row, col
    cdef double down, weight, total = 0, mass = 0
    cdef real value
    for row in range(rows.first, rows.last):
        down = weigh(rule, row, o.centre_y, o.north, o.south)
        for col in range(cols.first, cols.last):
            weight = down * weigh(rule, col, o.centre_x, o.west, o.east)
            value = source[row * width + col]
            if weight == 0:
                continue
            if value == value and value != skip:
                total += weight * value
                mass += weight
            elif rule == CUBIC:
                return NAN
    return total / mass if mass > 0 else NAN


cdef class Footprints:
    """The pixels of one tile, by their `centres` and their `corners`, each (2, rows, columns).

    `size` is the source's width and height. `flags` and `levels` are written, an entry for each
    pixel. Pixels with the same levels are a group, which reads one array of blocks.
    """

    cdef const double[:, :, ::1] centres, corners
    cdef uint8_t[:, ::1] flags
    cdef int32_t[:, ::1] levels
    cdef Py_ssize_t rows, cols
    cdef double width, height
    cdef bint continuous

    def __cinit__(self, centres, corners, flags, levels, size, bint continuous):
        self.centres, self.corners, self.flags, self.levels = centres, corners, flags, levels
        self.rows, self.cols = flags.shape
        self.width, self.height = size
        self.continuous = continuous
        if not (
            self.rows * self.cols
            and centres.shape == (2, self.rows, self.cols) == (2, *levels.shape)
            and corners.shape == (2, self.rows + 1, self.cols + 1)
        ):
            raise ValueError("the arrays must describe the same pixels")

    cdef inline Row row(self, Py_ssize_t i) noexcept nogil:
        cdef Row row
        cdef int axis
        for axis in range(2):
            row.centres[axis] = &self.centres[axis, i, 0]
            row.upper[axis] = &self.corners[axis, i, 0]
            row.lower[axis] = &self.corners[axis, i + 1, 0]
        row.flags, row.levels = &self.flags[i, 0], &self.levels[i, 0]
        return row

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
        if smooth and self.measure_as_one(reach, &group, &box):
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
        cdef Py_ssize_t i, j
        cdef Row row
        cdef Outline o
        cdef int32_t levels
        group[0], box[0] = OFF_SOURCE, Box(INFINITY, INFINITY, -INFINITY, -INFINITY)
        for i in range(position // self.cols, self.rows):
            row = self.row(i)
            for j in range(max(position - i * self.cols, <Py_ssize_t>0), self.cols):
                load(&row, j, &o)
                row.flags[j], row.levels[j] = measure(&o, self.continuous, &levels), OFF_SOURCE
                enclose(&o, row.flags[j])
                if meets(&o, reach, self.width, self.height):
                    if group[0] != levels and group[0] != OFF_SOURCE:
                        return i * self.cols + j
                    row.levels[j] = group[0] = levels
                    widen(box, &o)
        return self.rows * self.cols

    cdef bint measure_as_one(self, double reach, int32_t* group, Box* box) noexcept nogil:
        """The usual case: the pixels are so alike that each would be measured the same.

        A sample gives the range of the steps (ax, ay, bx, by). That range is widened, and a pixel
        is made for each of its sixteen extremes.
        """
        cdef double low[4]
        cdef double high[4]
        cdef double steps[4]
        cdef double spare
        cdef Py_ssize_t i, j, k, extremes
        cdef Row row
        cdef Outline o
        cdef int32_t levels
        cdef uint8_t flags = 0, own
        box[0] = Box(INFINITY, INFINITY, -INFINITY, -INFINITY)
        for k in range(4):
            low[k], high[k] = INFINITY, -INFINITY
        for i in range(self.rows // SAMPLE_STEP + 2):
            row = self.row(min(i * SAMPLE_STEP, self.rows - 1))
            for j in range(self.cols // SAMPLE_STEP + 2):
                load(&row, min(j * SAMPLE_STEP, self.cols - 1), &o)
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

    def pick(
        self, int32_t group, double left, double top, const real[:, ::1] source, double nodata,
        int rule, int64_t[:, ::1] chosen,
    ):
        """Write the flat position of the block that each pixel of the group takes; else -1."""
        cdef Blocks blocks = self.blocks(group, left, top)
        cdef Py_ssize_t i, j, height = source.shape[0], width = source.shape[1]
        cdef real skip = <real>nodata, sign = 1 if rule == LEAST else -1
        # The margin makes up for the bend at the edge of the grid, where no neighbour does.
        cdef double margin = MARGIN if rule == LEAST or rule == GREATEST else 0
        cdef Outline o
        if chosen.shape[0] != self.rows or chosen.shape[1] != self.cols or not height * width:
            raise ValueError("the output must have the tile's shape, and the source a block")
        cdef const real* values = &source[0, 0]
        cdef int64_t winner
        cdef Row row
        with nogil:
            for i in range(self.rows):
                row = self.row(i)
                for j in range(self.cols):
                    winner = -1
                    if row.levels[j] == group and load_in_blocks(&row, j, &blocks, margin, &o):
                        if rule == CLOSEST:
                            winner = closest(values, height, width, &o, skip)
                        elif rule != CENTRE:
                            winner = extreme(values, height, width, &o, row.flags[j], skip, sign)
                        elif 0 <= o.centre_x < width and 0 <= o.centre_y < height:
                            winner = <int64_t>o.centre_y * width + <int64_t>o.centre_x
                    chosen[i, j] = winner

    def blend(
        self, int32_t group, double left, double top, const real[:, ::1] source, double nodata,
        int rule, double[:, ::1] means,
    ):
        """Write the weighted mean for each pixel of the group; else NaN.

        Cubic gives NaN if a block that it needs has no data.
        """
        cdef Blocks blocks = self.blocks(group, left, top)
        cdef Py_ssize_t i, j, height = source.shape[0], width = source.shape[1]
        cdef Outline o
        cdef Row row
        if means.shape[0] != self.rows or means.shape[1] != self.cols or not height * width:
            raise ValueError("the output must have the tile's shape, and the source a block")
        with nogil:
            for i in range(self.rows):
                row = self.row(i)
                for j in range(self.cols):
                    means[i, j] = NAN
                    if row.levels[j] == group and load_in_blocks(&row, j, &blocks, 0, &o):
                        means[i, j] = mean(&source[0, 0], height, width, &o, <real>nodata, rule)
