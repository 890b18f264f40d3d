"""The order in which the pixels of a raster and of its overviews are made.

The raster is gone through only once, a patch at a time, and with each patch go the parts of the
overviews that lie over it. Where they cannot be made from the patch's own pixels, they are read
from the dataset, and then find its chunks in the cache and its files open.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from s100raster.export.geotiff.tiff import Layout

_SMALLEST_PATCH = 512
# A part of a high level has at least this side, and so lies over several patches.
_SMALLEST_PART = 16
# Patches go by rows, within panels of this width, which bounds the tiles that are half made.
_PANEL = 1 << 13


class Part(NamedTuple):
    """Some pixels of one level: a patch of the full raster, or a piece of an overview's tile."""

    level: int
    rows: slice
    cols: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.cols.stop - self.cols.start


def patch_side(layout: Layout) -> int:
    """A whole number of tiles."""
    return layout.block * -(-_SMALLEST_PATCH // layout.block)


def patches(layout: Layout) -> Iterator[list[Part]]:
    """For each patch, its own pixels, and then each part of an overview that ends over it."""
    side, levels = patch_side(layout), range(len(layout.shapes))
    down, across = ([_cuts(layout, side, level, axis) for level in levels] for axis in (0, 1))
    rows, cols = (range(-(-length // side)) for length in layout.shapes[0])
    wide = max(_PANEL // side, 1)
    for first in cols[::wide]:
        for i, j in product(rows, cols[first : first + wide]):
            yield [
                Part(level, *part)
                for level in levels
                for part in product(down[level][i], across[level][j])
            ]


def _cuts(layout: Layout, side: int, level: int, axis: int) -> dict[int, list[slice]]:
    """A level's pixels along one axis, in runs, under the patch over which each run ends."""
    full, length = layout.shapes[0][axis], layout.shapes[level][axis]
    block, step = layout.block if level else side, max(side >> level, _SMALLEST_PART)
    cuts = defaultdict(list)
    for tile in range(0, length, block):
        end = min(tile + block, length)
        for start in range(tile, end, step):
            stop = min(start + step, end)
            cuts[(stop * full - 1) // (length * side)].append(slice(start, stop))
    return cuts
