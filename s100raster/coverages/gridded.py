"""Coverages that can give any block of their own pixels, and so resample in one way."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.resampling.reducers import Reducer, reducers_for
from s100raster.coverages.resampling.values import interpolated
from s100raster.hdf5.planes.plane import STREAMING_BYTES
from s100raster.model.grid import Grid, Rectangle, Target, tiles
from s100raster.model.resampling import Resampling, plan
from s100raster.storage.threads import run

# A thread's working set: a tile spans this many source columns and holds this many sums, and
# the source passes through it in strips of this many cells.
_TILE_COLUMNS = 4096
_TILE_SUMS = 1 << 18
_TILE_ROWS = 512
_STRIP_CELLS = 1 << 18
# Past this many tiles, it pays to ask where the data is.
_MANY_TILES = 64
_CUBIC_REACH = 2


class GriddedCoverage(Coverage):
    """Resamples by streaming blocks of the source through `reducers`, tile by tile."""

    @abstractmethod
    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        """Copy the pixels from (row, col) on. `stream` marks one part of a large read."""

    def is_blank(self, rows: tuple[int, int], cols: tuple[int, int]) -> bool:
        """True if these ranges are known, without reading them, to hold no data."""
        return False

    def written_boxes(self) -> Array | None:
        """Where most of the grid is known to be empty, (top, left, bottom, right) of the rest."""
        return None

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        row, col = target.rows.offset, target.cols.offset
        if row is not None and col is not None:
            self.read_block(indexes, row, col, outs, threads)
            return
        groups = plan(self.bands, indexes, method)
        needed = sorted({*indexes, *(choice.key for choice in groups)})
        cells = math.prod(target.shape) * target.rows.size * target.cols.size
        stream = cells * sum(band.dtype.itemsize for band in self.bands) > STREAMING_BYTES

        def fill_tile(tile: tuple[slice, slice]) -> None:
            parts = [(index, out[tile]) for index, out in zip(indexes, outs, strict=True)]
            reducers = reducers_for(self.bands, self.grid, target.part(*tile), groups, parts)
            if not self._reduce(reducers, needed, threads, stream):
                self.clear(indexes, [out[tile] for out in outs])

        shape = self._tile_shape(target, method, threads)
        many = math.prod(target.shape) > _MANY_TILES * math.prod(shape)
        if many and (boxes := self.written_boxes()) is not None:
            self.clear(indexes, outs)
            run(fill_tile, _tiles_near(boxes, target, shape), threads)
        else:
            run(fill_tile, tiles(target.shape, shape), threads)

    def fill_window(
        self,
        indexes: Bands,
        grid: Grid,
        window: Rectangle,
        method: Resampling,
        outs: Outs,
        threads: int,
    ) -> tuple[slice, slice]:
        """The commonest read, of whole pixels within our own grid, takes a shorter way."""
        row, col, height, width = window
        is_inside = 0 <= row <= grid.height - height and 0 <= col <= grid.width - width
        is_whole = (height, width) == outs[0].shape and not (row % 1 or col % 1)
        if grid is self.grid and is_inside and is_whole and not self.continuous:
            self.read_block(indexes, int(row), int(col), outs, threads)
            return slice(None), slice(None)
        return super().fill_window(indexes, grid, window, method, outs, threads)

    def sample_inside(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        top, left = max(int(rows.min()) - _CUBIC_REACH, 0), max(int(cols.min()) - _CUBIC_REACH, 0)
        bottom = min(int(rows.max()) + _CUBIC_REACH + 1, self.grid.height)
        right = min(int(cols.max()) + _CUBIC_REACH + 1, self.grid.width)
        blocks = self.empty(indexes, (bottom - top, right - left))
        self.read_block(indexes, top, left, blocks, threads)
        cols, rows, is_cubic = cols - left, rows - top, method is Resampling.cubic
        return [
            interpolated(self.bands[index], block, cols, rows, is_cubic)
            for index, block in zip(indexes, blocks, strict=True)
        ]

    def _tile_shape(self, target: Target, method: Resampling, threads: int) -> tuple[int, int]:
        down, across = max(target.rows.size, 1.0), max(target.cols.size, 1.0)
        cols = max(1, min(int(max(_TILE_COLUMNS, self.block_shape[1]) / across), target.cols.count))
        if method is Resampling.nearest and across > 4 * self.block_shape[1]:
            cols = 1  # Most blocks of a row hold no centre, and need not be read.
        # A blend keeps little for each pixel, so it is the source's columns that count.
        is_blend = method in (Resampling.bilinear, Resampling.cubic, Resampling.average)
        sums = max(cols * (target.cols.size if is_blend else across), 1)
        rows = min(int(_TILE_ROWS / down), int(_TILE_SUMS / sums))
        if math.prod(target.shape) * down * across > _STRIP_CELLS // 2:
            rows = min(rows, -(-target.rows.count // threads))
        return max(rows, 1), cols

    def _reduce(
        self, reducers: Sequence[Reducer], needed: list[int], threads: int, stream: bool
    ) -> bool:
        """Run the source through the reducers of one tile; False if there is nothing there."""
        rows = _union([reducer.rows.reach for reducer in reducers])
        left, right = _union([reducer.cols.reach for reducer in reducers])
        if rows[0] == rows[1] or left == right or self.is_blank(rows, (left, right)):
            return False
        for reducer in reducers:
            reducer.begin(left, right - left)
        buffers: list[Array] = []
        for top, bottom in self._strips(reducers, rows, right - left):
            if not buffers or len(buffers[0]) < bottom - top:
                buffers = self.empty(needed, (bottom - top, right - left))
            strips = [buffer[: bottom - top] for buffer in buffers]
            self.read_block(needed, top, left, strips, threads, stream)
            for reducer in reducers:
                reducer.feed(dict(zip(needed, strips, strict=True)), top)
        for reducer in reducers:
            reducer.finish()
        return True

    def _strips(
        self, reducers: Sequence[Reducer], rows: tuple[int, int], width: int
    ) -> Iterator[tuple[int, int]]:
        """Ranges of rows that end with the source's blocks, less those that no pixel needs."""
        block = self.block_shape[0]
        sparse = sum(reducer.rows.total for reducer in reducers) * block < rows[1] - rows[0]
        if not sparse and (rows[1] - rows[0]) * width <= 2 * _STRIP_CELLS:
            yield rows
            return
        starts = np.concatenate([reducer.rows.starts for reducer in reducers])
        ends = starts + np.concatenate([reducer.rows.counts for reducer in reducers])
        height = block if sparse else max(_STRIP_CELLS // width // block, 1) * block
        # Blocks so tall that a strip of them would be a large part of the grid come from the cache.
        height = min(height, max(16 * _STRIP_CELLS // width, 1))
        for top in range(rows[0] - (rows[0] - self.block_phase) % height, rows[1], height):
            used = (starts < top + height) & (ends > top) & (ends > starts)
            if used.any():
                yield max(top, int(starts[used].min())), min(top + height, int(ends[used].max()))


def _tiles_near(boxes: Array, target: Target, shape: tuple[int, int]) -> list[tuple[slice, slice]]:
    """The tiles that could draw on any of the boxes. No rule reaches over two pixels or cells."""
    ranges = []
    for axis, (span, side) in enumerate(zip((target.rows, target.cols), shape, strict=True)):
        reach = 2 * max(span.size, 1) + 1
        pixels = (boxes[:, axis::2] + [-reach, reach] - span.ends()[0]) / span.size
        ranges.append(np.clip(pixels // side + [0, 1], 0, -(-span.count // side)).astype(int))
    corners: set[tuple[int, int]] = set()
    for top, bottom, left, right in np.unique(np.hstack(ranges), axis=0).tolist():
        corners.update(product(range(top, bottom), range(left, right)))
    (rows, cols), (height, width) = shape, target.shape
    return [
        (slice(i * rows, min((i + 1) * rows, height)), slice(j * cols, min((j + 1) * cols, width)))
        for i, j in sorted(corners)
    ]


def _union(ranges: list[tuple[int, int]]) -> tuple[int, int]:
    filled = [span for span in ranges if span[0] < span[1]] or [(0, 0)]
    return min(low for low, _ in filled), max(high for _, high in filled)
