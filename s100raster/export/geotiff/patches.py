"""The order in which the pixels of a raster and of its overviews are read.

Each pixel of each level is read straight from the dataset, so it is just what `read` gives. But the
raster is gone through only once, a patch at a time, and with each patch go the parts of the
overviews that lie over it. Those find its chunks in the cache and its files open, so nothing is
fetched, parsed or inflated twice.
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
_PANEL = 1 << 15


class Part(NamedTuple):
    """Some pixels of one level. They are all in one tile."""

    level: int
    rows: slice
    cols: slice


def patches(layout: Layout) -> Iterator[list[Part]]:
    """For each patch, its own pixels, and then each part of an overview that ends over it."""
    side = layout.block * -(-_SMALLEST_PATCH // layout.block)
    levels = range(len(layout.shapes))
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
    full, length, block = layout.shapes[0][axis], layout.shapes[level][axis], layout.block
    step = max(side >> level, _SMALLEST_PART)
    cuts = defaultdict(list)
    for tile in range(0, length, block):
        end = min(tile + block, length)
        for start in range(tile, end, step):
            stop = min(start + step, end)
            cuts[(stop * full - 1) // (length * side)].append(slice(start, stop))
    return cuts
