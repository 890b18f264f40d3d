"""The parts of a source that land in some pixels, found by carrying the source forward.

A pixel on a pole, on a seam or at the edge of a projection has no outline on the source. A point
of the source still has a place among the pixels. So the source is halved, again and again, and a
block is dropped once it is known to miss those pixels. What is left are blocks much smaller than a
pixel, or single cells. They are fixed on the source, so the result does not depend on the window.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.coverages.reprojection.pixel_map import PixelMap, reach_of
from s100raster.model.grid import Target
from s100raster.model.limits import limits

# In pixels: the largest block that is not halved, and the margin that it is given.
_SMALL, _MARGIN = 1 / 3, 0.1
_FIRST_BLOCKS = 8
# The least side of a block, in cells, where values vary within a cell.
_LEAST_SIDE = 2.0**-12
# A block takes the memory of so many nodes.
_BLOCK_COST = 100


class Landings(NamedTuple):
    """Block n, a row of (column, row, width, height) in cells, lands in the flat pixel n."""

    blocks: Floats
    pixels: Indexes


def find_landings(pixels: PixelMap, tile: Target, wanted: Array, continuous: bool) -> Landings:
    """The blocks of the source that land in the `wanted` pixels of a tile."""
    search = _Search(pixels, tile, wanted)
    blocks, found = search.first_blocks(), [Landings(np.empty((0, 4)), np.empty(0, np.int64))]
    while len(blocks):
        limits.check("max_nodes", len(blocks) * _BLOCK_COST, "the search of a seam or a pole")
        x, y = search.images(blocks)
        reach_x, reach_y = reach_of(x), reach_of(y)
        near = search.is_near(x[:, 1, 1], y[:, 1, 1], reach_x, reach_y)
        blocks, x, y = blocks[near], x[near], y[near]
        sizes = np.stack([reach_x[near] / tile.cols.size, reach_y[near] / tile.rows.size])
        size = sizes.max(axis=0)
        # Beside a pole a pixel is a needle, and a cell is not cut down to a needle's width.
        within_cell = continuous & (size < np.inf) & (sizes.min(axis=0) > _SMALL)
        least = np.where(within_cell, _LEAST_SIDE, 1)[:, None]
        divisible = blocks[:, 2:] > least
        last = (size <= _SMALL) | ~divisible.any(axis=1)
        found += search.landings(blocks[last], x[last], y[last], size[last] <= _SMALL)
        # A block that is long and thin on the target is halved only along its length.
        lengths = search.lengths(x[~last], y[~last])
        halved = divisible[~last] & ~(lengths < lengths[:, ::-1] / 2)
        halved |= divisible[~last] & ~halved.any(axis=1, keepdims=True)
        blocks = search.halves(blocks[~last], halved)
    return Landings(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


class _Search:
    def __init__(self, pixels: PixelMap, tile: Target, wanted: Array) -> None:
        self._pixels, self._tile, self._wanted = pixels, tile, wanted
        self._size = np.array([pixels.source.width, pixels.source.height], float)
        self._cols, self._rows = tile.cols.edges(), tile.rows.edges()
        # How many wanted pixels are above and to the left of each corner.
        self._counts = np.pad(wanted.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def first_blocks(self) -> Floats:
        sides = 2 ** np.ceil(np.log2(np.maximum(self._size / _FIRST_BLOCKS, 1)))
        cols, rows = np.meshgrid(*map(np.arange, self._size * 0, self._size, sides))
        return np.column_stack([cols.ravel(), rows.ravel(), np.tile(sides, (cols.size, 1))])

    def halves(self, blocks: Floats, halved: Array) -> Floats:
        for axis in range(2):
            chosen = halved[:, axis]
            blocks[chosen, 2 + axis] /= 2
            second = blocks[chosen]
            second[:, axis] += second[:, 2 + axis]
            blocks, halved = np.vstack([blocks, second]), np.vstack([halved, halved[chosen]])
        on_source: Floats = blocks[(blocks[:, :2] < self._size).all(axis=1)]
        return on_source

    def images(self, blocks: Floats) -> tuple[Floats, Floats]:
        """Where the corners, the middles of the sides and the centre of each block land."""
        starts = blocks[:, :2, None]
        sides = np.minimum(blocks[:, 2:], self._size - blocks[:, :2])[:, :, None]
        along = starts + sides * np.array([0, 0.5, 1])
        return self._pixels.forward(*np.broadcast_arrays(along[:, 0, None], along[:, 1, :, None]))

    def lengths(self, x: Floats, y: Floats) -> Floats:
        """The width and the height of each block, in pixels."""
        across = np.maximum(
            np.ptp(x, axis=2) / self._tile.cols.size, np.ptp(y, axis=2) / self._tile.rows.size
        )
        down = np.maximum(
            np.ptp(x, axis=1) / self._tile.cols.size, np.ptp(y, axis=1) / self._tile.rows.size
        )
        return np.column_stack([across.max(axis=1), down.max(axis=1)])

    def _turns(self, x: Floats) -> Iterator[Floats]:
        """The columns `x`, and where the world repeats, the same places a turn away."""
        if (turn := self._pixels.turn) is None:
            yield x
            return
        nearest = np.round(((self._cols[0] + self._cols[-1]) / 2 - x) / turn)
        for more in (-1, 0, 1):
            yield x + (nearest + more) * turn

    def is_near(self, x: Floats, y: Floats, reach_x: Floats, reach_y: Floats) -> Array:
        """Whether a wanted pixel is within reach of each position."""
        near: Array = np.isinf(reach_x) | np.isinf(reach_y)
        reach_x = reach_x + _MARGIN * self._tile.cols.size
        reach_y = reach_y + _MARGIN * self._tile.rows.size
        top, bottom = _spanned(self._rows, y - reach_y, y + reach_y)
        for turned in self._turns(x):
            left, right = _spanned(self._cols, turned - reach_x, turned + reach_x)
            counts = self._counts
            inside = counts[bottom, right] - counts[top, right]
            near |= inside - counts[bottom, left] + counts[top, left] > 0
        return near

    def landings(self, blocks: Floats, x: Floats, y: Floats, small: Array) -> Iterator[Landings]:
        """A small block lands wherever its box does. A large cell lands at its nine positions."""
        x, y = x.reshape(-1, 9).copy(), y.reshape(-1, 9).copy()
        for values, span, ends in (
            (x, self._tile.cols, np.array([0, 1, 0, 1])),
            (y, self._tile.rows, np.array([0, 0, 1, 1])),
        ):
            margin, own = _MARGIN * span.size, values[small]
            box = np.column_stack([own.min(axis=1) - margin, own.max(axis=1) + margin])
            values[small, :4] = box[:, ends]
        height, width = self._wanted.shape
        rows = np.searchsorted(self._rows, y, "right") - 1
        for turned in self._turns(x):
            cols = np.searchsorted(self._cols, turned, "right") - 1
            n, k = np.nonzero((rows >= 0) & (rows < height) & (cols >= 0) & (cols < width))
            flat = rows[n, k] * width + cols[n, k]
            pairs = np.unique((n * self._wanted.size + flat)[self._wanted.ravel()[flat]])
            yield Landings(blocks[pairs // self._wanted.size], pairs % self._wanted.size)


def _spanned(edges: Floats, low: Floats, high: Floats) -> tuple[Indexes, Indexes]:
    """The range of the pixels between these edges that each interval meets. NaN meets none."""
    first = np.searchsorted(edges[1:], low, "left")
    return first, np.maximum(np.searchsorted(edges[:-1], high, "right"), first)
