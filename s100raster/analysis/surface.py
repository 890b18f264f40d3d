"""The water's surface over a grid of depths: which level each depth cell takes (S-98, D-2.5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from rasterio.crs import CRS
from rasterio.windows import Window

from s100raster._kernels.analysis.levels import DOUBTFUL, Levels
from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.reprojection.pixel_map import PixelMap
from s100raster.coverages.reprojection.projection import full_turn, nearest_turn
from s100raster.model.grid import TOLERANCE, Grid, Rectangle

# The cells along a side of a square of the lattice, within which corners are interpolated.
_SIDE = 128
# Where a cell lies across the seam of two grids, so many points along it must be on them.
_SEAM_POINTS = 5
_SAMPLES = 24
_ACROSS, _DOWN = np.array([0, 1, 1, 0]), np.array([0, 0, 1, 1])


@dataclass(frozen=True)
class Placing:
    """Where a grid of levels lies beside that of the depths."""

    depths: Grid
    depths_crs: CRS
    levels: Grid
    levels_crs: CRS

    def positions(self, cols: Floats, rows: Floats) -> Floats:
        """The columns and rows on the levels of places on the depths."""
        return PixelMap(self.depths, self.depths_crs, self.levels, self.levels_crs).exact(
            cols, rows
        )

    @property
    def turn(self) -> float | None:
        """The columns of levels in one turn round the world, if their x repeats."""
        turn = full_turn(self.levels_crs)
        return turn and turn / self.levels.xres

    @property
    def period(self) -> int:
        """That, if the levels go right round; else 0."""
        period = round(self.turn or 0)
        is_whole = period <= self.levels.width and abs(period - (self.turn or 0)) < 0.01
        return period if is_whole else 0

    def window(self, part: Rectangle, samples: int = 16) -> Window | None:
        """It holds all the level cells that a part of the depths meets; None if there are none."""
        (row, col, height, width), shares = part, np.linspace(0, 1, samples + 1)
        found = self.positions(col + shares * width, row + shares[:, None] * height)
        if np.isnan(found).any():
            return Window(0, 0, self.levels.width, self.levels.height)
        margin = 1 + np.maximum(*(np.abs(np.diff(found, axis=n)).max(axis=(1, 2)) for n in (1, 2)))
        low, high = found.min(axis=(1, 2)) - margin, found.max(axis=(1, 2)) + margin
        size = self.levels.width, self.levels.height
        if self.period and (low[0] < 0 or high[0] > size[0]):
            low[0], high[0] = 0, size[0]
        (left, top), (right, bottom) = np.clip([np.floor(low), np.ceil(high)], 0, size).astype(int)
        return (
            Window(left, top, right - left, bottom - top) if left < right and top < bottom else None
        )


@dataclass(frozen=True)
class Plane:
    """The `levels` in a `window` of one grid, in metres, with NaN for fill.

    `known` has the lowest of the records that are not fill, or else infinity. A place off the
    window has the level that the caller names as `outside`.
    """

    placing: Placing
    window: Window
    levels: Array
    known: Array

    def _positions(self, cols: Floats, rows: Floats) -> Floats:
        found = self.placing.positions(cols, rows)
        found[0] -= self.window.col_off
        found[1] -= self.window.row_off
        return found

    def _kernel(self, outside: float) -> Levels:
        period = self.placing.period if self.window.width == self.placing.levels.width else 0
        return Levels(self.levels, period, outside, TOLERANCE)

    def under_boxes(self, boxes: Floats, outside: float) -> Array:
        """The lowest under each of some rectangles: (row, column, height, width) of the depths."""
        row, col, height, width = boxes.T[..., None]
        corners = self._positions(col + width * _ACROSS, row + height * _DOWN)
        if turn := self.placing.turn:
            corners[0] = nearest_turn(corners[0], corners[0, :, :1], turn)
        self._kernel(outside).under_quads(corners, out := np.empty(len(boxes), np.float32))
        return out

    def under_block(self, row: int, col: int, out: Array, outside: float) -> Array:
        """Write the lowest under each cell of the depths from (`row`, `col`) on."""
        rows, cols = (
            np.arange(2 * (start // _SIDE), 2 * math.ceil((start + count) / _SIDE) + 1) * _SIDE / 2
            for start, count in zip((row, col), out.shape, strict=True)
        )
        halves = self._positions(cols, rows[:, None])
        nodes, errors = np.ascontiguousarray(halves[:, ::2, ::2]), _errors(halves)
        if self._kernel(outside).under_lattice(nodes, errors, _SIDE, row % _SIDE, col % _SIDE, out):
            doubtful = np.flatnonzero(out == DOUBTFUL)
            out.flat[doubtful] = self.under_boxes(_cells(row, col, out.shape, doubtful), outside)
        return out

    def holds(self, cols: Floats, rows: Floats) -> Array:
        """Whether places on the depths are on this grid, or within a rounding of its edge."""
        x, y = self._positions(cols, rows)
        height, width = self.levels.shape
        inside: Array = np.maximum(abs(x - width / 2) - width / 2, abs(y - height / 2) - height / 2)
        return inside < 0.01


def _errors(halves: Floats) -> Floats:
    """For each square, twice the most by which interpolating misses its middle and its sides'."""
    squares = np.lib.stride_tricks.sliding_window_view(halves, (3, 3), (1, 2))[:, ::2, ::2]
    weights = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    interpolated = weights @ squares[..., ::2, ::2] @ weights.T
    errors: Floats = 2 * np.abs(interpolated - squares).max(axis=(0, 3, 4))
    return np.ascontiguousarray(errors)


def _cells(row: int, col: int, shape: tuple[int, ...], chosen: Array) -> Floats:
    """As boxes, some cells of a block, which are given by their flat indexes."""
    down, across = np.unravel_index(chosen, shape)
    return np.column_stack([row + down, col + across, np.ones((len(chosen), 2))])


@dataclass(frozen=True)
class Surface:
    """The instances of each dataset of levels. The first dataset with a level for a cell gives it,
    and of its instances the lowest. A cell without one has NaN."""

    datasets: Sequence[Sequence[Plane]]

    def under_block(self, row: int, col: int, out: Array) -> None:
        """Write the level of each cell of the depths from (`row`, `col`) on."""
        if [len(instances) for instances in self.datasets] == [1]:
            self.datasets[0][0].under_block(row, col, out, math.nan)
            return
        part = row, col, len(out), out.shape[1]
        near = [[p for p in each if p.placing.window(part, 4)] for each in self.datasets]
        out[...] = (
            Surface(near)
            ._joined(
                out.size,
                lambda plane, outside: plane.under_block(
                    row, col, np.empty_like(out), outside
                ).ravel(),
                lambda chosen: _cells(row, col, out.shape, chosen),
            )
            .reshape(out.shape)
        )

    def under_boxes(self, boxes: Floats) -> Array:
        return self._joined(
            len(boxes),
            lambda plane, outside: plane.under_boxes(boxes, outside),
            lambda chosen: boxes[chosen],
        )

    def _joined(
        self, count: int, lowest: Callable[[Plane, float], Array], boxes: Callable[[Array], Floats]
    ) -> Array:
        found, of_all = np.full(count, np.nan, np.float32), np.full(count, np.inf, np.float32)
        grids_met = np.zeros(count, np.int32)
        for instances in filter(None, self.datasets):
            is_covered = np.any([~np.isnan(lowest(each, math.nan)) for each in instances], axis=0)
            in_part = np.array([lowest(each, math.inf) for each in instances])
            least = in_part[0]
            if len(instances) > 1:  # What one with some fill does state may be the lowest.
                stated = (replace(each, levels=each.known) for each in instances)
                least = np.min([lowest(each, math.inf) for each in stated], axis=0)
            np.copyto(found, least, where=is_covered & np.isnan(found))
            np.minimum(of_all, in_part.min(axis=0), out=of_all)
            grids_met += np.isfinite(in_part).sum(axis=0, dtype=np.int32)
        on_seams = np.flatnonzero(np.isnan(found) & np.isfinite(of_all) & (grids_met > 1))
        if len(on_seams):
            covered = on_seams[self._cover(boxes(on_seams))]
            found[covered] = of_all[covered]
        return found

    def _cover(self, boxes: Floats) -> Array:
        """Whether the grids together cover each box."""
        row, col, height, width = boxes.T[..., None, None]
        shares = np.linspace(0, 1, _SEAM_POINTS)
        cols, rows = col + width * shares, row + height * shares[:, None]
        held = [plane.holds(cols, rows) for instances in self.datasets for plane in instances]
        is_covered: Array = np.any(held, axis=0).all(axis=(1, 2))
        return is_covered

    def share_lacking(self, grid: Grid) -> float | None:
        """Of a sample of the depths' cells, the share without a level; None if all have one."""
        down, across = (
            np.unique(np.linspace(0, side, _SAMPLES + 1).round())
            for side in (grid.height, grid.width)
        )
        sides = *np.meshgrid(down[:-1], across[:-1]), *np.meshgrid(np.diff(down), np.diff(across))
        blocks = np.column_stack([side.ravel() for side in sides])
        middles = np.hstack([blocks[:, :2] + blocks[:, 2:] // 2, np.ones((len(blocks), 2))])
        is_lacking = np.isnan(self.under_boxes(middles))
        if not is_lacking.any() and not np.isnan(self.under_boxes(blocks)).any():
            return None
        return float(np.average(is_lacking, weights=blocks[:, 2] * blocks[:, 3]))
