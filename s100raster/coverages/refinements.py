"""Variable resolution: each cell of a coarse grid may hold a small regular grid of its own."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from s100raster._kernels import refinements as kernels
from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Coverage, Nodes, Outs
from s100raster.coverages.derived.corrected import Surface, correct
from s100raster.coverages.regular import Stored, read_stored
from s100raster.coverages.resampling.values import as_real, gather, store
from s100raster.model.band import Band, Kind, has_seabed
from s100raster.model.grid import Grid, Span, Target, tiles
from s100raster.model.limits import limits
from s100raster.model.resampling import Choice, Resampling, Rule, plan
from s100raster.storage.threads import Lock, run

_LINE = [(name, "f8") for name in ("first", "step", "low", "high", "least", "most")]
_PATCH = np.dtype([(axis, [*_LINE, ("count", "i8")]) for axis in "xy"] + [("offset", "i8")])
# NumPy copies records member by member, unless it sees them as bytes.
_PLAIN_PATCH = np.dtype((np.void, _PATCH.itemsize))

# A tile is wide, since the records of a row of coarse cells usually follow each other.
_TILE_CELLS = (6, 128)
_TILE_PIXELS = 1 << 20
_CELLS_AT_ONCE = 1 << 16
_NODES_AT_ONCE = 1 << 21
# Records this close together are read as one run.
_GAP = 1024
_TOUCH = 1e-5


class Refinements(NamedTuple):
    """A block of coarse cells, from the south-west. `start` is each one's first record, or -1.

    The others are (x, y) pairs of arrays, in CRS units: the number of nodes, their spacing, and
    the first one's distance from the cell's corner.
    """

    start: Array
    counts: tuple[Array, Array]
    steps: tuple[Array, Array]
    corners: tuple[Array, Array]


class _Axis(NamedTuple):
    """A target's axis, rising from the west or the south edge of the coarse grid."""

    edges: Floats
    centres: Floats


class RefinedCoverage(Coverage):
    """A pixel takes the node whose footprint is under its centre, or a better one inside it.

    `refinements(rows, cols)` gives a block of the coarse grid, checked against the records.
    The last `hidden` of the bands only decide which node is the shoalest. A `surface` is added
    to the seabed at each node.
    """

    def __init__(
        self,
        coarse: Grid,
        resolution: tuple[float, float],
        refinements: Callable[[slice, slice], Refinements],
        bands: Sequence[Band],
        stored: Sequence[Stored],
        hidden: int = 0,
        surface: Surface | None = None,
    ) -> None:
        self._coarse, self._refinements, self._stored = coarse, refinements, stored
        self._surface, self._lock = surface, Lock()
        self._all_patches: Array | None = None
        self._all = tuple(band.with_nodata() for band in bands)
        self.bands = self._all[: len(bands) - hidden]
        self.grid = coarse.with_resolution(resolution)
        self._cell = coarse.xres / self.grid.xres, coarse.yres / self.grid.yres

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        return self._coarse.with_resolution(resolution)

    @property
    def is_bathymetry(self) -> bool:
        return has_seabed(self._all)

    def skips_nothing(self, grid: Grid) -> bool:
        return False  # Each coarse cell has nodes of its own spacing.

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        wide, tall = self._cell[0] / target.cols.size, self._cell[1] / target.rows.size
        if method in (Resampling.bilinear, Resampling.cubic) and min(wide, tall) < 1:
            method = Resampling.average
        groups = plan(self._all, indexes, method)
        needed = sorted({*indexes, *(choice.key for choice in groups)})
        cols = max(1, min(int(_TILE_CELLS[1] * wide), target.cols.count, 4096))
        rows = max(1, round(max(_TILE_CELLS[0] * tall, min(32 * tall, _TILE_PIXELS / 16 / cols))))
        rows = min(rows, max(_TILE_PIXELS // cols, 1))

        def fill_tile(tile: tuple[slice, slice]) -> None:
            part = target.part(*tile)
            axes = self._axis(part.cols, False), self._axis(part.rows, True)
            painters = []
            for choice, group in groups.items():
                from_south = [(indexes[n], outs[n][tile][::-1]) for n in group]
                painters.append(_Painter(self._all, choice, axes, from_south))
            whole = method in (Resampling.bilinear, Resampling.cubic)
            for patches in self._patches(axes, whole):
                values = self._load(patches.reshape(-1), needed, threads)
                if self._surface is not None:
                    values = self._corrected(patches.reshape(-1), values, self._surface)
                for painter in painters:
                    painter.add(patches, values)
            for painter in painters:
                painter.finish()

        run(fill_tile, tiles(target.shape, (rows, cols)), threads)

    def sample_inside(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        places = cols, self._coarse.height * self._cell[1] - rows
        sides, ranges, cells = (self._coarse.width, self._coarse.height), [], []
        for positions, cell, side in zip(places, self._cell, sides, strict=True):
            # With the cells around, towards whose nodes it is interpolated.
            first = min(max(int(positions.min() / cell) - 1, 0), side - 1)
            ranges.append(slice(first, min(max(int(positions.max() / cell), 0) + 2, side)))
            edges = np.arange(first + 1, ranges[-1].stop) * cell
            cells.append(np.searchsorted(edges, positions, "right"))
        block = self._block(ranges[1], ranges[0])
        patches, stride = block.reshape(-1), block.shape[1]
        values = self._load(patches, sorted(set(indexes)), threads)
        if self._surface is not None:
            values = self._corrected(patches, values, self._surface)
        where = cells[1] * stride + cells[0], places[1], places[0]
        outs = self.empty(indexes, (1, len(cols)))
        for index, out in zip(indexes, outs, strict=True):
            band, nodes, means = (
                self._all[index],
                np.empty(out.shape, np.int64),
                np.empty(out.shape),
            )
            reals = as_real(values[index])
            kernels.interpolate_points(
                patches, stride, reals, band.marker, *where, nodes[0], means[0]
            )
            gather(values[index], nodes, out, band.fill)
            if band.kind is not Kind.CATEGORY:
                store(band, [means], blended := np.empty_like(out))
                np.copyto(out, blended, where=~band.missing(out) & ~band.missing(blended))
        return [out[0] for out in outs]

    def nodes(
        self, indexes: Bands, area: Target, threads: int, progress: Callable[[int, int], None]
    ) -> Iterator[Nodes]:
        # One pixel for the whole area: only its edges are needed.
        cols, rows = (Span(s.ends()[0], s.count * s.size, 1) for s in (area.cols, area.rows))
        across, up = axes = self._axis(cols, False), self._axis(rows, True)
        left, bottom, *_ = self._coarse.bounds
        for patches in self._patches(axes, False, _NODES_AT_ONCE // 8):
            values = self._load(patches, list(indexes), threads)
            if self._surface is not None:
                values = self._corrected(patches, values, self._surface)
            x, y, records = _places(patches)
            inside = (across.edges[0] - _TOUCH <= x) & (x <= across.edges[1] + _TOUCH)
            inside &= (up.edges[0] - _TOUCH <= y) & (y <= up.edges[1] + _TOUCH)
            found = [values[index][records[inside]] for index in indexes]
            yield Nodes(
                left + x[inside] * self.grid.xres, bottom + y[inside] * self.grid.yres, found
            )
            share = (y[-1] - up.edges[0]) / (up.edges[1] - up.edges[0])
            progress(int(1000 * min(max(share, 0), 1)), 1000)
        progress(1000, 1000)

    def _axis(self, span: Span, from_south: bool) -> _Axis:
        edges, centres = span.edges(), span.centres()
        if not from_south:
            return _Axis(edges, centres)
        top = self._coarse.height * self._cell[1]
        return _Axis(top - edges[::-1], top - centres[::-1])

    def _patches(
        self, axes: tuple[_Axis, _Axis], whole: bool, most: int = _NODES_AT_ONCE
    ) -> Iterator[Array]:
        """The patches that bear on a tile, in batches; or, if `whole`, as one block of cells."""
        margin, sides = 1.0 if whole else _TOUCH, (self._coarse.width, self._coarse.height)
        cols, rows = (
            range(
                max(math.floor(axis.edges[0] / cell - margin), 0),
                min(math.ceil(axis.edges[-1] / cell + margin), side),
            )
            for axis, cell, side in zip(axes, self._cell, sides, strict=True)
        )
        band = len(rows) if whole else max(_CELLS_AT_ONCE // max(len(cols), 1), 1)
        for start in rows[:: max(band, 1)] if cols else ():
            patches = self._block(
                slice(start, min(start + band, rows.stop)), slice(cols.start, cols.stop)
            )
            if whole:
                yield patches
                continue
            used = patches["offset"] >= 0
            for line, axis in zip((patches["x"], patches["y"]), axes, strict=True):
                last = line["first"] + (line["count"] - 1) * line["step"]
                used &= np.minimum(line["low"], line["first"] - _TOUCH) < axis.edges[-1]
                used &= np.maximum(line["high"], last + _TOUCH) > axis.edges[0]
            patches = patches.view(_PLAIN_PATCH)[used].view(_PATCH)
            batches = np.cumsum(patches["x"]["count"] * patches["y"]["count"]) // most
            if len(patches):
                yield from np.split(patches, np.flatnonzero(np.diff(batches)) + 1)

    def _block(self, rows: slice, cols: slice) -> Array:
        """The patches of a block of coarse cells, as a new array. A small grid's are kept."""
        height, width = self._coarse.height, self._coarse.width
        if height * width > _CELLS_AT_ONCE:
            return self._make_block(rows, cols)
        with self._lock:
            if self._all_patches is None:
                self._all_patches = self._make_block(slice(0, height), slice(0, width))
        return self._all_patches[rows, cols].view(_PLAIN_PATCH).copy().view(_PATCH)

    def _make_block(self, rows: slice, cols: slice) -> Array:
        found = self._refinements(rows, cols)
        patches = np.empty(found.start.shape, _PATCH)
        patches["offset"] = found.start
        places = np.arange(cols.start, cols.stop), np.arange(rows.start, rows.stop)[:, None]
        sizes, sides = (self.grid.xres, self.grid.yres), (self._coarse.width, self._coarse.height)
        for n, line in enumerate((patches["x"], patches["y"])):
            low, high = places[n] * self._cell[n], (places[n] + 1) * self._cell[n]
            first, step = low + found.corners[n] / sizes[n], found.steps[n] / sizes[n]
            line["first"], line["step"], line["count"] = first, step, found.counts[n]
            reach = first - step * (1 + _TOUCH), first + step * (found.counts[n] + _TOUCH)
            line["low"], line["high"] = np.maximum(low, reach[0]), np.minimum(high, reach[1])
            line["least"] = np.maximum(low - _TOUCH / 2, _TOUCH)
            line["most"] = np.minimum(high + _TOUCH / 2, sides[n] * self._cell[n] - _TOUCH)
        return patches

    def _load(self, patches: Array, needed: list[int], threads: int) -> dict[int, Array]:
        """Read the patches' records, in as few runs as may be, and point the patches at them."""
        (used,) = np.nonzero(patches["offset"] >= 0)
        if not len(used):
            return {index: np.empty(0, self._all[index].dtype) for index in needed}
        used = used[np.argsort(patches["offset"][used], kind="stable")]
        starts = patches["offset"][used]
        ends = np.maximum.accumulate(starts + (patches["x"]["count"] * patches["y"]["count"])[used])
        opens = np.concatenate([[True], starts[1:] > ends[:-1] + _GAP])
        firsts, lasts = starts[opens], ends[np.roll(opens, -1)]
        places = np.concatenate([[0], np.cumsum(lasts - firsts)])
        stored = [self._stored[index] for index in needed]
        limits.check("max_nodes", int(places[-1]), "one tile", stored[0].plane.chunks.node.where)
        patches["offset"][used] = starts + (places[:-1] - firsts)[np.cumsum(opens) - 1]
        values = [np.empty((1, places[-1]), self._all[index].dtype) for index in needed]
        fills = [self._all[index].fill for index in needed]
        for first, begin, end in zip(firsts.tolist(), places[:-1], places[1:], strict=True):
            read_stored(stored, fills, 0, first, [v[:, begin:end] for v in values], threads, True)
        return {index: array[0] for index, array in zip(needed, values, strict=True)}

    def _corrected(
        self, patches: Array, values: dict[int, Array], surface: Surface
    ) -> dict[int, Array]:
        """Cells may share records, so each first gets a copy of its own."""
        x, y, records = _places(patches)
        left, bottom, *_ = self._coarse.bounds
        offsets = surface(left + x * self.grid.xres, bottom + y * self.grid.yres)
        values = {index: array[records] for index, array in values.items()}
        used, counts = _counts(patches)
        patches["offset"][used] = np.cumsum(counts) - counts
        for index, array in values.items():
            correct(self._all[index], array, offsets)
        return values


def _counts(patches: Array) -> tuple[Array, Array]:
    """Which patches have nodes, and how many each of those has."""
    (used,) = np.nonzero(patches["offset"] >= 0)
    return used, (patches["x"]["count"] * patches["y"]["count"])[used]


def _places(patches: Array) -> tuple[Floats, Floats, Array]:
    """Each node's x and y, in pixels from the south-west, and the position of its record."""
    used, counts = _counts(patches)
    owner = np.repeat(used, counts)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    across, up = patches["x"], patches["y"]
    j, i = np.divmod(place, across["count"][owner])
    x = across["first"][owner] + i * across["step"][owner]
    return x, up["first"][owner] + j * up["step"][owner], patches["offset"][owner] + place


class _Painter:
    """Takes batches of patches, and writes the bands that one rule and one key band decide."""

    def __init__(
        self,
        bands: Sequence[Band],
        choice: Choice,
        axes: tuple[_Axis, _Axis],
        outs: list[tuple[int, Array]],
    ) -> None:
        self._bands, self._band, self._outs = bands, bands[choice.key], outs
        self._rule, self._key = choice
        self._x, self._y = axes
        self._shape = outs[0][1].shape
        self._best: Array | None = None
        self._last: tuple[Array, Array] | None = None
        self._sums = np.zeros((2, *self._shape)) if choice.rule.blends else None

    def add(self, patches: Array, values: dict[int, Array]) -> None:
        band, flat, key = self._band, patches.reshape(-1), as_real(values[self._key])
        rule = Rule.CENTRE if self._rule.blends else self._rule
        chosen = np.empty(self._shape, np.int64)
        code = kernels.RULES.index(rule.name)
        kernels.paint(flat, key, band.marker, code, *self._y, *self._x, chosen)
        first = self._last is None
        if not first:
            self._keep_better(values[self._key], chosen, rule)
        self._last = values[self._key], chosen
        for index, out in self._outs:
            gather(values[index], chosen, out, self._bands[index].fill if first else None)
        if self._sums is None:
            return
        if self._rule is Rule.AVERAGE:
            kernels.accumulate(flat, key, band.marker, self._y.edges, self._x.edges, self._sums)
        else:
            centres = self._y.centres, self._x.centres
            kernels.interpolate(flat, patches.shape[1], key, band.marker, *centres, self._sums[0])
            self._sums[1] = ~band.missing(self._outs[0][1])

    def _keep_better(self, values: Array, chosen: Array, rule: Rule) -> None:
        """Withdraw each choice of this batch that does not beat those of the batches before."""
        band = self._band
        if self._best is None:
            self._best = np.full(self._shape, band.fill, band.dtype)
        if self._last is not None:
            gather(*self._last, self._best)
        new = np.empty_like(self._best)
        gather(values, chosen, new, band.fill)
        wins = band.missing(self._best)
        if rule.is_extreme:
            wins |= ~band.missing(new) & (
                new < self._best if rule is Rule.LEAST else new > self._best
            )
        chosen[~wins] = -1

    def finish(self) -> None:
        if self._last is None:
            for index, out in self._outs:
                out[...] = self._bands[index].fill
        elif self._sums is not None:
            # A pixel with no node inside it keeps the node under its centre.
            blended = np.empty(self._shape, self._band.dtype)
            with np.errstate(invalid="ignore", divide="ignore"):
                means = np.where(self._sums[1] > 0, self._sums[0] / self._sums[1], np.nan)
            store(self._band, [means], blended)
            for _, out in self._outs:
                np.copyto(out, blended, where=~self._band.missing(blended))
