"""The two contracts between a format and a dataset."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.coverages.points import Blocks, are_within, for_each_group
from s100raster.coverages.resampling.mode import fill_mode
from s100raster.model.band import Band, has_seabed
from s100raster.model.certification import Certification
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Grid, Levels, Rectangle, Span, Target, tiles
from s100raster.model.layer import Layer
from s100raster.model.limits import limits
from s100raster.model.record.facts import Record
from s100raster.model.resampling import Resampling
from s100raster.model.tracking import tracking_entries
from s100raster.storage.source import SourceLike

# Bands, counted from 0; and an array to fill for each of them.
Bands: TypeAlias = Sequence[int]
Outs: TypeAlias = Sequence[Array]

# `some_blocks` takes so many blocks along each axis, of this side.
_SAMPLES_ALONG, _SAMPLE_SIDE = 4, 128
_BLOCK = (1024, 4096)
MOST_VOTING_POINTS = 32


class Nodes(NamedTuple):
    """Positions in the CRS, and each band's values there. The arrays broadcast to one shape."""

    x: Floats
    y: Floats
    values: Sequence[Array]


class Coverage(ABC):
    """Values over an area, at one time.

    Attributes
    ----------
    grid
        The default pixels, in which targets are measured.
    block_shape, block_phase
        A window size that is cheap to read, and a row at which such a window begins.
    continuous
        Whether values vary within a pixel of `grid`, so that a finer target shows more.
    dense
        Whether resampling visits every pixel of `grid` under the target, empty or not.
    """

    grid: Grid
    bands: tuple[Band, ...]
    block_shape: tuple[int, int] = (256, 256)
    block_phase = 0
    continuous = False
    dense = False

    @abstractmethod
    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        """Write every pixel of each of `outs`, from the band at the same place in `indexes`.

        Bands count from 0. Each output has its band's type and the target's shape, and any
        strides. Every pixel of the target overlaps `grid`; `fill_anywhere` sees to that, and
        gives the mode to `fill_mode`.
        """

    def fill_anywhere(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> tuple[slice, slice]:
        """As `fill`, for a target that may reach past the grid. Returns the part within it."""
        inside, target, parts = self._cut(self.grid, indexes, target, outs)
        if parts[0].size:
            self.check_effort(parts[0].size * target.rows.size * target.cols.size, method)
            if method is Resampling.mode:
                self.fill_mode(indexes, target, parts, threads)
            else:
                self.fill(indexes, target, method, parts, threads)
        return inside

    def fill_mode(self, indexes: Bands, target: Target, outs: Outs, threads: int) -> None:
        """As `fill`, with the value that covers most of each pixel."""

        def read(cells: Target) -> list[Array]:
            values = self.empty(indexes, cells.shape)
            self.fill_anywhere(indexes, cells, Resampling.nearest, values, threads)
            return values

        bands, shape = [self.bands[index] for index in indexes], (self.grid.height, self.grid.width)
        points = self.voting_points(target.rows), self.voting_points(target.cols)
        fill_mode(read, bands, shape, target, outs, threads, points)
        if not self.dense:  # The votes may all have missed a small patch of data.
            least = self.empty(indexes, target.shape)
            self.fill(indexes, target, Resampling.min, least, threads)
            for band, out, values in zip(bands, outs, least, strict=True):
                np.copyto(out, values, where=band.missing(out))

    def voting_points(self, span: Span) -> int | None:
        """How many points along a pixel vote for its mode; None if each pixel of `grid` does."""
        if self.continuous:
            return min(math.ceil(2 * span.size), MOST_VOTING_POINTS)
        return None if self.dense or span.size <= MOST_VOTING_POINTS else MOST_VOTING_POINTS

    def check_effort(self, pixels: float, method: Resampling) -> None:
        """Raise `LimitError` if resampling so many pixels of `grid` is past the limit."""
        if self.dense and pixels > limits.output_pixels and method is not Resampling.nearest:
            pixels = int(min(pixels, self.grid.width * self.grid.height))
            what = f"resampling by {method} a grid of {self.grid.width:,} x {self.grid.height:,}"
            remedy = "take a window or bounds, or resample by nearest"
            limits.check("output_pixels", pixels, what, remedy=remedy)

    def fill_window(
        self,
        indexes: Bands,
        grid: Grid,
        window: Rectangle,
        method: Resampling,
        outs: Outs,
        threads: int,
    ) -> tuple[slice, slice]:
        """As `fill_anywhere`, for a window of any grid in our CRS. Returns its part on that."""
        target = Target.of_window(window, outs[0].shape)
        if grid is self.grid:
            return self.fill_anywhere(indexes, target, method, outs, threads)
        inside, target, parts = self._cut(grid, indexes, target, outs)
        if parts[0].size:
            self.fill_anywhere(indexes, target.moved(grid, self.grid), method, parts, threads)
        return inside

    def _cut(
        self, grid: Grid, indexes: Bands, target: Target, outs: Outs
    ) -> tuple[tuple[slice, slice], Target, list[Array]]:
        """The part of a target and its outputs that is on `grid`. The rest is cleared."""
        inside = slice(*target.rows.within(grid.height)), slice(*target.cols.within(grid.width))
        parts = [out[inside] for out in outs]
        if parts[0].shape != target.shape:
            self.clear(indexes, outs)
            target = target.part(*inside)
        return inside, target, parts

    def clear(self, indexes: Bands, outs: Outs) -> None:
        for index, out in zip(indexes, outs, strict=True):
            out[...] = self.bands[index].fill

    def empty(self, indexes: Bands, shape: tuple[int, ...]) -> list[Array]:
        """New outputs for `fill`."""
        return [np.empty(shape, self.bands[index].dtype) for index in indexes]

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        """The values at points themselves, which are in the pixels of `grid`, and may be off it.

        `method` is bilinear or cubic. A coverage overrides this, or gives `sample_inside`.
        """
        outs = self.empty(indexes, cols.shape)
        self.clear(indexes, outs)
        (inside,) = np.nonzero(are_within(cols, rows, (self.grid.height, self.grid.width)))
        cols, rows = cols[inside], rows[inside]

        def sample_group(members: Indexes) -> None:
            found = self.sample_inside(indexes, cols[members], rows[members], method, threads)
            for out, values in zip(outs, found, strict=True):
                out[inside[members]] = values

        for_each_group(sample_group, cols, rows, self.point_blocks().for_pixels(1, 1), threads)
        return outs

    def sample_inside(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        """As `sample`, for some points that lie close together, and on the grid."""
        raise NotImplementedError

    def point_blocks(self) -> Blocks:
        """Blocks of which each is about as quick to read as one of its pixels is."""
        return Blocks(*self.block_shape, self.block_phase) if self.dense else Blocks(128, 128)

    def nodes(
        self, indexes: Bands, area: Target, threads: int, progress: Callable[[int, int], None]
    ) -> Iterator[Nodes] | None:
        """The stored nodes within an area, some at a time, if they are refinements."""
        return None

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        """The grid of this coverage at another resolution."""
        return self.grid.with_resolution(resolution)

    def is_finer_than(self, grid: Grid) -> bool:
        """Whether the source has smaller cells than the pixels of `grid`, on either axis."""
        return self.grid.is_finer_than(grid)

    @property
    def is_bathymetry(self) -> bool:
        return has_seabed(self.bands)

    def skips_nothing(self, grid: Grid) -> bool:
        """Whether every node within `grid` is certain to be under the centre of a pixel of it."""
        return not self.is_finer_than(grid)

    @property
    def has_finer_detail(self) -> bool:
        """Whether pixels that are smaller than those of `grid` would show more."""
        return self.continuous or not self.skips_nothing(self.grid)

    def blocks(self, indexes: Bands) -> Iterator[list[Array]]:
        """All the pixels of some bands, a block at a time."""
        for rows, cols in tiles((self.grid.height, self.grid.width), _BLOCK):
            target = Target.block(
                rows.start, cols.start, (rows.stop - rows.start, cols.stop - cols.start)
            )
            outs = self.empty(indexes, target.shape)
            self.fill(indexes, target, Resampling.nearest, outs, 1)
            yield outs

    def some_blocks(self, index: int) -> Iterator[Array]:
        """A band's values, nodata included, in a few blocks that are spread over the grid."""
        shape = min(self.grid.height, _SAMPLE_SIDE), min(self.grid.width, _SAMPLE_SIDE)
        for row in spread_starts(self.grid.height, shape[0], _SAMPLES_ALONG):
            for col in spread_starts(self.grid.width, shape[1], _SAMPLES_ALONG):
                outs = self.empty([index], shape)
                self.fill([index], Target.block(row, col, shape), Resampling.nearest, outs, 1)
                yield outs[0].ravel()


def spread_starts(length: int, run: int, count: int) -> list[int]:
    """Where at most `count` runs begin, evenly spread. They cover a length that is short enough."""
    if length <= run * count:
        return [min(start, length - run) for start in range(0, length, run)]
    middles = ((2 * n + 1) * length // (2 * count) for n in range(count))
    return [min(middle - middle % run, length - run) for middle in middles]


class Siblings(NamedTuple):
    """What opens a layer's file again, its feature, and the instances that together cover that."""

    source: SourceLike | None
    feature: str
    instances: list[str]


class Texts(NamedTuple):
    """The members of a step that are text or code lists. A node's are at its key, of which 0 is
    none, and `keys` has those as its one band."""

    keys: Coverage
    members: dict[str, Array]


class Series(ABC):
    """One layer of an open source: a coverage for each step, and what is known about them.

    All steps have the same grid and the same bands. A series pickles as the way to open it again.
    """

    name: str
    driver: str
    crs: CRS | None
    levels: tuple[Levels, ...] = ()
    # The position that is read on each of them.
    level: tuple[int, ...] = ()
    is_level_chosen = False
    # `Dataset` says what these are. A format gives those that it has, best when first asked.
    step_count = 1
    times: tuple[datetime, ...] = ()
    # Where joining files has left steps out: the times of those on both sides.
    gaps: Sequence[tuple[datetime, datetime]] = ()
    # The groups in which the steps are stored, by which GDAL names them.
    step_names: Sequence[str] = ()
    vertical_datum: VerticalDatum | None = None
    attribute_table: Array | None = None
    tables: Mapping[str, Array] = MappingProxyType({})
    tracking_list = tracking_entries(0)
    correctors: tuple[str, ...] = ()
    certification: Certification | None = None
    subdatasets: Sequence[str] = ()
    # In a mosaic, the names of all that it reads.
    source_names: Sequence[str] = ()

    @abstractmethod
    def coverage(self, step: int) -> Coverage: ...

    @abstractmethod
    def tags(self, step: int) -> dict[str, dict[str, str]]:
        """Metadata by namespace. The namespace "" is what `Dataset.tags()` gives."""

    @abstractmethod
    def record(self) -> Record:
        """All that the source states of this layer, for a writer."""

    def at_level(self, level: Sequence[int]) -> "Series":
        """The same layer at other positions on its `levels`, while this one is open."""
        return self

    def with_quality(self, coverage: Coverage) -> Coverage:
        """One of its own coverages, with the identifiers of its quality layer as the companion
        `QUALITY_KEYS`. It is asked only if the record has a quality table."""
        raise NotImplementedError

    def texts(self, step: int) -> Texts | None:
        """None if there are none, or if they cannot be had for pixels."""
        return None

    @property
    @abstractmethod
    def closed(self) -> bool: ...

    @abstractmethod
    def close(self) -> None: ...

    @property
    def siblings(self) -> Siblings:
        return Siblings(None, "", [])

    def read_steps(
        self,
        steps: Sequence[int],
        indexes: Bands,
        corner: tuple[int, int],
        outs: Outs,
        threads: int,
    ) -> Sequence[int]:
        """Fill `outs`, each (steps, rows, columns) with the first step's type and nodata, from the
        pixel `corner` on, if there is a quicker way than a coverage for each step.

        Returns the positions in `steps` that are left to do.
        """
        return range(len(steps))

    def layer(self, name: str, feature: str, instance: str, coding_format: int | None) -> Layer:
        coverage = self.coverage(0)
        grid, bands = coverage.grid, tuple(band.name for band in coverage.bands)
        where = grid.bounds, self.crs, (grid.height, grid.width), self.vertical_datum
        return Layer(name, feature, instance, coding_format, bands, self.times, *where)
