"""Irregular grids and variable cells: a list of rectangles on a unit grid."""

from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np

from s100raster._kernels import cells as kernels
from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.coverages.base import Bands, Outs
from s100raster.coverages.boxtree import BoxTree, spatial_order
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.coverages.nodes import NodeValues
from s100raster.coverages.regular import Layout
from s100raster.coverages.resampling.values import gather, store
from s100raster.model.band import Kind, leader
from s100raster.model.grid import Grid, Span, Target, tiles
from s100raster.model.resampling import Resampling, Rule, plan
from s100raster.storage.threads import Lock, run

_TILE = (256, 512)
# A pixel of up to this many unit cells is resampled as on a regular grid, from blocks that are
# painted and dropped. A larger one is found from the cells themselves, however large it is.
_FEW_UNITS = 256


class Overlap(IntEnum):
    """What holds where cells overlap: ISO 19123's common point rules."""

    AVERAGE = 1
    LOW = 2
    HIGH = 3
    ALL = 4


class CellIndex:
    """Cells by their lowest unit cell and their size, all uint32, under a spatial index.

    `coherent` says that neighbours in the list are neighbours in space already. `ids` are the
    cells' records, if they are not all of the list.
    """

    def __init__(self, x: Array, y: Array, sx: Array, sy: Array, coherent: bool) -> None:
        order = None if coherent else spatial_order(x, y)
        if order is not None:
            x, y, sx, sy = (a if a.strides == (0,) else a[order] for a in (x, y, sx, sy))
        self.cells = kernels.Cells(x, y, sx, sy, order)
        self.tree = BoxTree(len(x), kernels.LEAF, self.cells.bound)


class CellCoverage(GriddedCoverage):
    """`first` is the (x, y) of the grid's lowest unit cell; `layout` says which corner that is."""

    def __init__(
        self,
        grid: Grid,
        first: tuple[int, int],
        layout: Layout,
        index: Callable[[int], CellIndex],
        values: NodeValues,
        overlap: Overlap,
    ) -> None:
        self.grid, self.bands = grid, values.bands
        self._first, self._layout = first, layout
        self._make_index, self._values, self._overlap = index, values, overlap
        self._index: CellIndex | None = None
        self._lock = Lock()
        # The band on which an overlap is decided, so that a pixel holds one cell's whole record.
        lead = leader(self.bands)
        self._key = lead or 0
        if overlap in (Overlap.LOW, Overlap.HIGH):
            self._contest = "LEAST" if overlap is Overlap.LOW else "GREATEST"
        elif lead is not None and self.bands[lead].kind is Kind.SEABED:
            self._contest = "GREATEST" if self.bands[lead].shoal_is_greatest else "LEAST"
        else:
            self._contest = "FIRST"

    def some_blocks(self, index: int) -> Iterator[Array]:
        return self._values.some_runs(index)

    def _load(self, threads: int) -> CellIndex:
        with self._lock:
            if self._index is None:
                index = self._make_index(threads)
                self._values.load(threads)
                self._index = index
            return self._index

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        self._load(threads)
        if method is not Resampling.nearest and target.rows.size * target.cols.size <= _FEW_UNITS:
            super().fill(indexes, target, method, outs, threads)
        else:
            self._paint(indexes, target, method, outs, threads)

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        self._load(threads)
        target = Target.block(row, col, outs[0].shape)
        self._paint(indexes, target, Resampling.nearest, outs, threads)

    def is_blank(self, rows: tuple[int, int], cols: tuple[int, int]) -> bool:
        whole = Target(*(Span(start, stop - start, 1) for start, stop in (rows, cols)))
        return not len(self._leaves(*self._limits(whole, False)))

    def _limits(self, target: Target, centres: bool) -> list[Floats]:
        """What the rows and the columns look at, rising along the cells' own axes."""
        found = []
        for span, length, first, backwards in (
            (target.rows, self.grid.height, self._first[1], self._layout.from_south),
            (target.cols, self.grid.width, self._first[0], self._layout.from_east),
        ):
            if centres:
                limits = np.floor(span.centres()) + np.array([[0.0], [1.0]])
            else:
                edges = span.edges()
                limits = np.stack([edges[:-1], edges[1:]])
            found.append(first + (length - limits[::-1, ::-1] if backwards else limits))
        return [np.ascontiguousarray(limits) for limits in found]

    def _leaves(self, rows: Floats, cols: Floats) -> Indexes:
        # Drawn in a little, since leaves that only touch the edge hold nothing for us.
        box = cols[0, 0] + 1e-9, rows[0, 0] + 1e-9, cols[1, -1] - 1e-9, rows[1, -1] - 1e-9
        return self._load(1).tree.leaves(box)

    def _paint(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        nearest = method is Resampling.nearest
        groups = plan(self.bands, indexes, method)
        rows, cols = self._limits(target, nearest)
        down, across = -1 if self._layout.from_south else 1, -1 if self._layout.from_east else 1
        outs = [out[::down, ::across] for out in outs]

        def paint_tile(tile: tuple[slice, slice]) -> None:
            limits = rows[:, tile[0]].copy(), cols[:, tile[1]].copy()
            painter = _Painter(self._load(1), self._values, self._leaves(*limits), *limits)
            parts = [(index, out[tile]) for index, out in zip(indexes, outs, strict=True)]
            if not len(painter.leaves):
                self.clear(indexes, [out for _, out in parts])
            elif not nearest:
                for (rule, key), group in groups.items():
                    painter.resample(rule, key, [parts[n] for n in group])
            elif painter.pick(self._contest, self._key, parts) and self._overlap is Overlap.AVERAGE:
                for index, out in parts:
                    if self.bands[index].kind is not Kind.CATEGORY:
                        painter.resample(Rule.AVERAGE, index, [(index, out)])

        run(paint_tile, tiles(target.shape, _TILE), threads)


class _Painter:
    """The kernels, set up for one tile."""

    def __init__(
        self, index: CellIndex, values: NodeValues, leaves: Indexes, rows: Floats, cols: Floats
    ) -> None:
        self.leaves, self._values = leaves, values
        self._where = index.cells, leaves, rows, cols
        self._shape = rows.shape[1], cols.shape[1]

    def pick(self, contest: str, key: int, outs: list[tuple[int, Array]]) -> bool:
        """Give each pixel one cell's values. Returns whether any pixel had a choice."""
        values, chosen = self._values, np.empty(self._shape, np.int64)
        rule = kernels.CONTESTS.index(contest)
        contested = kernels.paint(
            *self._where, values.real(key), values.bands[key].marker, rule, chosen
        )
        for index, out in outs:
            gather(values.load()[index], chosen, out, values.bands[index].fill)
        return contested

    def resample(self, rule: Rule, key: int, outs: list[tuple[int, Array]]) -> None:
        """Any blend is the mean by area: across so many cells, the kernels differ little."""
        band = self._values.bands[key]
        if not rule.blends:
            self.pick(rule.name, key, outs)
            return
        means = []
        for values, nodata in self._values.components(key):
            sums = np.zeros((2, *self._shape))
            kernels.accumulate(*self._where, values, nodata, sums)
            with np.errstate(invalid="ignore"):
                means.append(sums[0] / sums[1])
        blended = np.empty(self._shape, band.dtype)
        store(band, means, blended)
        for _, out in outs:
            if band.kind is Kind.BEARING:
                self.pick(Rule.CLOSEST.name, key, [(key, out)])  # It stands where bearings cancel.
                np.copyto(out, blended, where=~band.missing(blended))
            else:
                out[...] = blended


def first_overlap(x: Array, y: Array, sx: Array, sy: Array) -> tuple[int, int] | None:
    """A unit cell that two cells cover, if there is one.

    The plane is halved until a part has so few distinct edges that it can be painted outright.
    """
    boxes = np.stack([x, y, x.astype(np.int64) + sx, y.astype(np.int64) + sy]).astype(np.int64)
    parts = [boxes]
    while parts:
        boxes = parts.pop()
        marks = [np.unique(boxes[axis::2]) for axis in range(2)]
        if boxes.shape[1] < 2:
            continue
        if len(marks[0]) * len(marks[1]) > max(1 << 16, 16 * boxes.shape[1]):
            axis = int(len(marks[1]) > len(marks[0]))
            cut = marks[axis][len(marks[axis]) // 2]
            low, high = boxes[:, boxes[axis] < cut], boxes[:, boxes[axis + 2] > cut]
            low[axis + 2], high[axis] = np.minimum(low[axis + 2], cut), np.maximum(high[axis], cut)
            parts += [low, high]
            continue
        (x0, x1), (y0, y1) = (np.searchsorted(marks[axis], boxes[axis::2]) for axis in range(2))
        depth = np.zeros((len(marks[0]), len(marks[1])), np.int32)
        for i, j, sign in ((x0, y0, 1), (x1, y1, 1), (x0, y1, -1), (x1, y0, -1)):
            np.add.at(depth, (i, j), np.int32(sign))
        for i, j in np.argwhere(depth.cumsum(axis=0).cumsum(axis=1) > 1)[:1]:
            return int(marks[0][i]), int(marks[1][j])
    return None
