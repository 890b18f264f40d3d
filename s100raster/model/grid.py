"""North-up grids, and the pixels that a read asks for."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from affine import Affine
from rasterio.coords import BoundingBox

from s100raster._kernels.arrays import Floats
from s100raster._kernels.taps import place
from s100raster.errors import OptionError

Resolution: TypeAlias = float | tuple[float, float]
# A window in pixels: its row, its column, its height and its width.
Rectangle: TypeAlias = tuple[float, float, float, float]

# Positions closer than this, in pixels, are one position that was rounded in two ways.
TOLERANCE = 1e-7
_QUANTA = float(1 << 26)
# Past this, float64 no longer tells one pixel from the next with room to spare.
MAX_SIDE = 1 << 48


@dataclass(frozen=True, slots=True)
class Grid:
    """A north-up grid of pixels, placed by its north-west corner in CRS units."""

    left: float
    top: float
    xres: float
    yres: float
    width: int
    height: int

    @property
    def transform(self) -> Affine:
        return Affine(self.xres, 0.0, self.left, 0.0, -self.yres, self.top)

    @property
    def bounds(self) -> BoundingBox:
        right, bottom = self.left + self.width * self.xres, self.top - self.height * self.yres
        return BoundingBox(self.left, bottom, right, self.top)

    @property
    def centre_bounds(self) -> tuple[float, float, float, float]:
        """The box around the centres of the pixels."""
        (left, bottom, right, top), across, down = self.bounds, self.xres / 2, self.yres / 2
        return left + across, bottom + down, right - across, top - down

    @property
    def is_sound(self) -> bool:
        """Whether float64 can hold its corners and tell its pixels apart."""
        far = max(abs(side) for side in self.bounds)
        return bool(far < 1e100 and min(self.xres, self.yres) > max(8 * math.ulp(far), 1e-100))

    def is_finer_than(self, other: "Grid") -> bool:
        """Whether these pixels are smaller than the other's, on either axis."""
        return max(other.xres / self.xres, other.yres / self.yres) > 1 + TOLERANCE

    @classmethod
    def covering(
        cls, left: float, top: float, size: tuple[float, float], resolution: tuple[float, float]
    ) -> "Grid":
        """The smallest grid from this corner that covers `size` CRS units, east and south."""
        sides = [extent / step for extent, step in zip(size, resolution, strict=True)]
        if not all(side < MAX_SIDE for side in sides):
            raise OptionError(f"a resolution of {resolution} is too fine for an extent of {size}")
        width, height = (max(1, math.ceil(side - TOLERANCE)) for side in sides)
        return cls(left, top, *resolution, width, height)

    def with_resolution(self, resolution: tuple[float, float]) -> "Grid":
        """A grid with the same north-west corner that covers all of this one."""
        size = (self.width * self.xres, self.height * self.yres)
        return Grid.covering(self.left, self.top, size, resolution)

    def cropped(self, bounds: tuple[float, float, float, float]) -> "Grid | None":
        """The whole pixels that `bounds` touch, or None if there are none."""
        left, bottom, right, top = bounds
        col0 = max(0, math.floor((left - self.left) / self.xres + TOLERANCE))
        row0 = max(0, math.floor((self.top - top) / self.yres + TOLERANCE))
        col1 = min(self.width, math.ceil((right - self.left) / self.xres - TOLERANCE))
        row1 = min(self.height, math.ceil((self.top - bottom) / self.yres - TOLERANCE))
        if col1 <= col0 or row1 <= row0:
            return None
        left, top = self.left + col0 * self.xres, self.top - row0 * self.yres
        return Grid(left, top, self.xres, self.yres, col1 - col0, row1 - row0)


@dataclass(frozen=True, slots=True)
class Levels:
    """An axis beyond x and y. Position n of it is at the coordinate ``first + n * spacing``.

    Where the levels are unevenly spaced, `spacing` is their mean and `coordinates` has each.
    """

    axis: str
    first: float
    spacing: float
    count: int
    coordinates: tuple[float, ...] = ()

    def coordinate(self, position: int) -> float:
        if self.coordinates:
            return self.coordinates[position]
        return self.first + position * self.spacing

    def scaled(self, z_factor: float) -> "Levels":
        """Evenly spaced levels, which if they are vertical are in another unit or direction."""
        factor = z_factor if self.axis == "z" else 1
        return replace(self, first=self.first * factor + 0, spacing=self.spacing * factor)


def parse_resolution(resolution: Resolution) -> tuple[float, float]:
    """Turn one number or (x, y) into a checked pair."""
    try:
        x, y = np.broadcast_to(np.asarray(resolution, dtype=float), 2).tolist()
    except (TypeError, ValueError):
        x = y = math.nan
    if not (0 < x < math.inf and 0 < y < math.inf):
        raise OptionError(f"resolution must be one or two positive numbers, not {resolution!r}")
    return x, y


@dataclass(frozen=True, slots=True)
class Span:
    """A run of equal pixels along one axis, measured in the pixels of a coverage's grid.

    Edge k lies at ``shift + scale * (start + (first + k) * step)``. The bracket is a position
    in the pixels of the dataset that was asked; `scale` and `shift` carry it to the coverage.
    The bracket is rounded to 2**-26 pixel first, so two windows that name the same edge by
    different arithmetic get the same number, and a result does not depend on the cut.
    """

    start: float
    step: float
    count: int
    first: int = 0
    scale: float = 1.0
    shift: float = 0.0

    @property
    def size(self) -> float:
        """The side of one pixel."""
        return round(self.step * self.scale * _QUANTA) / _QUANTA or self.step * self.scale

    @property
    def offset(self) -> int | None:
        """The first pixel's index, if these pixels are the coverage's own."""
        position = self.shift + self.scale * (self.start + self.first * self.step)
        index = round(position)
        drift = abs(self.step * self.scale - 1) * self.count
        return index if abs(position - index) + drift < TOLERANCE else None

    def edges(self) -> Floats:
        return self._at(0, self.count + 1)

    def ends(self) -> tuple[float, float]:
        """The first edge and the last, give or take a rounding."""
        begin = self.shift + self.scale * (self.start + self.first * self.step)
        return begin, begin + self.scale * self.step * self.count

    def centres(self) -> Floats:
        return self._at(0.5, self.count)

    def part(self, begin: int, end: int) -> "Span":
        return Span(self.start, self.step, end - begin, self.first + begin, self.scale, self.shift)

    def mapped(self, scale: float, shift: float) -> "Span":
        """The same pixels, measured in a grid where position p has become shift + scale * p."""
        total_scale, total_shift = self.scale * scale, self.shift * scale + shift
        return Span(self.start, self.step, self.count, self.first, total_scale, total_shift)

    def within(self, length: int) -> tuple[int, int]:
        """The range of these pixels that overlap a grid of `length` pixels."""
        (near, far), half = self.ends(), self.step * self.scale / 2
        if near + half > TOLERANCE and far - half < length - TOLERANCE and half > TOLERANCE:
            return 0, self.count  # The centres of the first and the last are on it.
        if (offset := self.offset) is not None:
            begin, end = min(max(-offset, 0), self.count), min(length - offset, self.count)
        else:
            edges = self.edges()
            begin = int(np.searchsorted(edges[1:], 0, "right"))
            end = int(np.searchsorted(edges[:-1], length, "left"))
        return begin, max(begin, end)

    def _at(self, along: float, count: int) -> Floats:
        """The point that is so far `along` each of the first `count` pixels."""
        positions = np.empty(count)
        place(self, along, _QUANTA, TOLERANCE, positions)
        return positions


@dataclass(frozen=True, slots=True)
class Target:
    """The pixels that a coverage is to fill. Rows run south and columns east."""

    rows: Span
    cols: Span

    @classmethod
    def block(cls, row: int, col: int, shape: tuple[int, ...]) -> "Target":
        """Whole pixels of the grid itself."""
        return cls(Span(row, 1.0, shape[0]), Span(col, 1.0, shape[1]))

    @classmethod
    def of_window(cls, window: Rectangle, shape: tuple[int, ...]) -> "Target":
        """A window of the grid itself, cut into so many rows and columns."""
        (row, col, height, width), (rows, cols) = window, shape
        return cls(Span(row, height / rows, rows), Span(col, width / cols, cols))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.count, self.cols.count

    def part(self, rows: slice, cols: slice) -> "Target":
        return Target(self.rows.part(rows.start, rows.stop), self.cols.part(cols.start, cols.stop))

    def moved(self, source: Grid, target: Grid) -> "Target":
        """The same pixels, no longer measured in `source` but in `target`, of the same CRS."""
        if source is target:
            return self
        down = _whole(target.top, source.top, target.yres)
        across = _whole(source.left, target.left, target.xres)
        rows = self.rows.mapped(source.yres / target.yres, down)
        return Target(rows, self.cols.mapped(source.xres / target.xres, across))


def _whole(a: float, b: float, pixel: float) -> float:
    """(a - b) in pixels, as a whole number where it misses one only by the rounding of a and b."""
    distance = (a - b) / pixel
    noise = 4 * math.ulp(max(abs(a), abs(b))) / pixel
    return float(round(distance)) if abs(distance - round(distance)) <= noise else distance


def tiles(shape: tuple[int, int], tile: tuple[int, int]) -> list[tuple[slice, slice]]:
    """Cut a shape into blocks, row by row."""
    return [
        (slice(row, min(row + tile[0], shape[0])), slice(col, min(col + tile[1], shape[1])))
        for row in range(0, shape[0], tile[0])
        for col in range(0, shape[1], tile[1])
    ]
