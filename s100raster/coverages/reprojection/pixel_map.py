"""Carrying pixel positions between a grid in one CRS and a grid in another."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster._kernels.vectorised import fastest
from s100raster.coverages.reprojection.projection import (
    full_turn,
    moved,
    nearest_turn,
    pixel_size,
    transformer,
)
from s100raster.model.grid import Grid, Span, Target
from s100raster.model.once import once

if TYPE_CHECKING:
    from s100raster._kernels.vectorised.footprints import Places

# Positions are interpolated between exact ones on a lattice, in each cell of it where that errs by
# less than this share of a pixel.
_MOST_ERROR = 0.005
_LATTICE_STEPS = (64, 16, 4)
# The source is cut into so many blocks along each side, to tell roughly where it lands.
_COVER_BLOCKS = 32
# How far a position may come back from where it set out, in a projection's units and in degrees.
# It is well past any disagreement between two datum shifts.
_MOST_ROUND_TRIP_ERROR = (10_000, 0.1)


class Positions(NamedTuple):
    """The (column, row) on the source of each pixel's centre, and of each corner.

    `is_smooth` says that all were interpolated on the widest lattice.
    """

    centres: "Places"
    corners: "Places"
    is_smooth: bool


class PixelMap:
    """Maps between the pixel positions of the `target` grid and those of the `source` grid."""

    def __init__(self, target: Grid, target_crs: CRS, source: Grid, source_crs: CRS) -> None:
        self.target, self.source = target, source
        self._target_crs, self._source_crs = target_crs, source_crs
        self._backward = transformer(target_crs, source_crs)
        self._forward = transformer(source_crs, target_crs)
        self._source_turn, self._target_turn = full_turn(source_crs), full_turn(target_crs)
        self._is_geographic = bool(target_crs.is_geographic)

    @once
    def scale(self) -> float:
        """Roughly the source's pixels along a side of a target pixel. It is no guard of shoals."""
        size = pixel_size(self.source, self._source_crs, self._target_crs)
        return max(self.target.xres, self.target.yres) / size

    @once
    def turn(self) -> float | None:
        """The target's columns in one turn round the world, if its x repeats."""
        return self._target_turn and self._target_turn / self.target.xres

    @once
    def largest_footprint(self) -> float:
        """A bound on the width and the height, in cells, of every pixel's footprint on the source.

        Infinite unless the map is smooth across the whole target, which a lattice shows.
        """
        cells = min(math.ceil(max(self.target.width, self.target.height) / 128), _COVER_BLOCKS)
        shares = np.arange(2 * cells + 1) / (2 * cells)
        cols, rows = shares * self.target.width, shares * self.target.height
        known, smooth = self.exact(cols, rows[:, None]), np.empty((cells, cells), np.uint8)
        fastest.footprints.check_lattice(known, _MOST_ERROR, smooth)
        if not smooth.all() or self._may_hide_turns(self.target.width / cells):
            return math.inf
        across = np.abs(np.diff(known, axis=2)).max(axis=(1, 2)) / cols[1]
        down = np.abs(np.diff(known, axis=1)).max(axis=(1, 2)) / rows[1]
        return float((across + down).max())

    def positions(self, tile: Target) -> Positions | None:
        """Where a tile's pixels are on the source; None if it is known to miss it.

        The lattices are fixed on the target grid, so a position does not depend on the window.
        """
        lines = (tile.cols.centres(), tile.rows.centres()), (tile.cols.edges(), tile.rows.edges())
        found: list[Floats] = []
        pending: list[Array] = []
        for step in _LATTICE_STEPS:
            across, down = _Lattice(tile.cols, step), _Lattice(tile.rows, step)
            known = self.exact(across.halves, down.halves[:, None])
            fine = np.empty((down.cells, across.cells), np.uint8)
            fastest.footprints.check_lattice(known, _MOST_ERROR / step, fine)
            if self._may_hide_turns(across.step):
                fine[...] = 0
            if not found and not (self._meets(known) if fine.all() else self._may_reach(tile)):
                return None
            corners = np.ascontiguousarray(known[:, ::2, ::2])
            placed = [(down.place(rows), across.place(cols)) for cols, rows in lines]
            between = [fastest.footprints.Places(corners, *each) for each in placed]
            if not found and fine.all():
                return Positions(between[0], between[1], is_smooth=True)
            if not found:
                found = [np.empty((2, len(rows), len(cols))) for cols, rows in lines]
                pending = [np.ones(out.shape[1:], bool) for out in found]
            for n, ((i, _), (j, _)) in enumerate(placed):
                between[n].write(interpolated := np.empty_like(found[n]))
                np.copyto(found[n], interpolated, where=pending[n])
                pending[n] &= fine[np.ix_(i, j)] == 0
            if not any(unknown.any() for unknown in pending):
                break
        for (cols, rows), out, unknown in zip(lines, found, pending, strict=True):
            i, j = np.nonzero(unknown)
            out[:, i, j] = self.exact(cols[j], rows[i])
        centres, edges = map(fastest.footprints.Places, found)
        return Positions(centres, edges, is_smooth=False)

    def _may_hide_turns(self, columns: float) -> bool:
        """Whether positions so far apart could differ by turns of the world, and look smooth."""
        return self.turn is not None and columns > self.turn / 2

    def exact(self, cols: Floats, rows: Floats) -> Floats:
        """The source's columns and rows of places on the target; NaN for one that has none."""
        target, source = self.target, self.source
        u, v = target.left + cols * target.xres, target.top - rows * target.yres
        x, y = moved(self._backward, u, v)
        # Beyond the edge of a map, and far from its origin, a projection's formulas may give a
        # place that is not this one. The way back tells.
        across, down = moved(self._forward, x, y)
        across, down = across - u, down - v
        if self._target_turn is not None:
            across = nearest_turn(across, 0, self._target_turn)
        if self._is_geographic:
            across *= np.cos(np.radians(v))
        is_wrong = ~(np.abs(across) + np.abs(down) < _MOST_ROUND_TRIP_ERROR[self._is_geographic])
        x[is_wrong] = y[is_wrong] = np.nan
        if self._source_turn is not None:
            x = nearest_turn(x, source.left + source.width * source.xres / 2, self._source_turn)
        return np.stack([(x - source.left) / source.xres, (source.top - y) / source.yres])

    def _meets(self, positions: Floats) -> bool:
        """Whether the box around positions on the source, with a margin, overlaps it."""
        low, high = positions.min(axis=(1, 2)), positions.max(axis=(1, 2))
        margin = (high - low) / 16
        size = self.source.width, self.source.height
        return bool((low - margin < size).all() and (high + margin > 0).all())

    def _may_reach(self, tile: Target) -> bool:
        """False only if no part of the source lands on the tile, or within two pixels of it."""
        x, y = self._on_target(*_cover(self.source, self._source_crs.wkt, self._target_crs.wkt))
        reach_x, reach_y = reach_of(x), reach_of(y)
        (left, right), (top, bottom) = tile.cols.ends(), tile.rows.ends()
        across, down = x[:, 1, 1] - (left + right) / 2, y[:, 1, 1] - (top + bottom) / 2
        if self.turn is not None:
            across = nearest_turn(across, 0, self.turn)
        near = np.abs(across) <= reach_x + (right - left) / 2 + 2 * tile.cols.size
        near &= np.abs(down) <= reach_y + (bottom - top) / 2 + 2 * tile.rows.size
        return bool((near | np.isinf(reach_x) | np.isinf(reach_y)).any())

    def forward(self, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """The target's columns and rows for blocks of the source, each given by 3 x 3 positions."""
        return self._on_target(
            *_forward(self.source, self._source_crs, self._target_crs, cols, rows)
        )

    def _on_target(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        target = self.target
        cols, rows = (x - target.left) / target.xres, (target.top - y) / target.yres
        if self.turn is not None:
            # A block astride the target's seam stays in one piece.
            cols = nearest_turn(cols, np.nan_to_num(cols[:, 1:2, 1:2]), self.turn)
        return cols, rows


def reach_of(samples: Floats) -> Floats:
    """How far from its middle a block may land, on one axis, given its 3 x 3 positions.

    Infinite if they bend too much to tell, as on a pole or a seam; NaN if none has a place.
    """
    flat = samples.reshape(-1, 9)
    spread = np.fmax.reduce(flat, axis=1) - np.fmin.reduce(flat, axis=1)
    bends = (np.abs(np.diff(samples, 2, axis)).max(axis=(1, 2)) for axis in (1, 2))
    is_straight = np.maximum(*bends) <= spread / 4
    return np.where(is_straight | np.isnan(spread), spread, np.inf)


def _forward(
    grid: Grid, crs: CRS, target: CRS, cols: Floats, rows: Floats
) -> tuple[Floats, Floats]:
    x, y = grid.left + cols * grid.xres, grid.top - rows * grid.yres
    # The cells of a grid that has nodes on a pole reach past it.
    return moved(transformer(crs, target), x, y.clip(-90, 90) if crs.is_geographic else y)


@lru_cache(maxsize=64)
def _cover(grid: Grid, crs: str, target: str) -> tuple[Floats, Floats]:
    """The x and the y, in the target CRS, of 3 x 3 positions in each of some blocks."""
    shares = np.linspace(0, 1, 2 * _COVER_BLOCKS + 1)
    cols, rows = np.meshgrid(shares * grid.width, shares * grid.height)
    x, y = (
        np.lib.stride_tricks.sliding_window_view(axis, (3, 3))[::2, ::2].reshape(-1, 3, 3)
        for axis in _forward(grid, CRS.from_wkt(crs), CRS.from_wkt(target), cols, rows)
    )
    return x, y


class _Lattice:
    """Along one axis of a tile, the cells of about `step` pixels that hold it."""

    def __init__(self, span: Span, step: int) -> None:
        self.step = step * 2.0 ** math.floor(math.log2(span.size))
        edges = span.edges()
        self._first = math.floor(edges[0] / self.step)
        self.cells = math.floor(edges[-1] / self.step) - self._first + 1
        self.halves = (self._first + np.arange(2 * self.cells + 1) / 2) * self.step

    def place(self, positions: Floats) -> tuple[Indexes, Floats]:
        """Which cell each position is in, and how far along it."""
        along = positions / self.step
        before = np.floor(along)
        return before.astype(np.int64) - self._first, along - before
