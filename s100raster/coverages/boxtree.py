"""A spatial index: items in Morton order, in leaves of a fixed size, under a tree of boxes.

A leaf's box fits whatever is in it, so items of very different sizes need no special care.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from s100raster._kernels import boxes as kernels
from s100raster._kernels import morton
from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.errors import Where
from s100raster.model.limits import limits


def spatial_order(x: Array, y: Array) -> Indexes:
    """The order in which points that are close follow each other."""
    # Each point's position goes in the low bits of its key, since sorting beats arg-sorting.
    position_bits = len(x).bit_length()
    keys = np.empty(len(x), np.uint64)
    if len(x):
        x0, y0 = float(x.min()), float(y.min())
        span = max(float(x.max()) - x0, float(y.max()) - y0) or 1.0
        scale = (2 ** ((64 - position_bits) // 2) - 1) / span
        morton.sort_keys(x, y, x0, y0, scale, position_bits, keys)
    keys.sort()
    keys &= np.uint64((1 << position_bits) - 1)
    return keys.view(np.int64)


class BoxTree:
    """Over `count` items in leaves of `leaf`, whose boxes (x0, y0, x1, y1) `bound` writes.

    `bound` returns the items' total area.
    """

    def __init__(self, count: int, leaf: int, bound: Callable[[Floats], float]) -> None:
        levels = [np.empty((-(-count // leaf), 4))]
        self._area = bound(levels[0])
        while len(levels[-1]) > 1:
            below, starts = levels[-1], np.arange(0, len(levels[-1]), kernels.FAN_OUT)
            lows = np.minimum.reduceat(below[:, :2], starts)
            levels.append(np.hstack([lows, np.maximum.reduceat(below[:, 2:], starts)]))
        self.box: list[float] = levels[-1][0].tolist() if count else [0.0] * 4
        self.boxes = np.concatenate(levels)
        self.starts = np.cumsum([0, *map(len, levels)], dtype=np.int64)

    def check_overlap(self, items: str, where: Where) -> None:
        """Items that lie deep on each other would each cost a pass over the pixels."""
        x0, y0, x1, y1 = self.box
        if self._area > 0:
            layers = math.floor(self._area / ((x1 - x0) * (y1 - y0)))
            limits.check("overlap_layers", layers, f"the overlap of the {items}", where)

    def leaves(self, box: Sequence[float]) -> Indexes:
        """The leaves that touch a box, in order."""
        found = np.empty(self.starts[1], np.int64)
        return found[: kernels.search(self.boxes, self.starts, box, found)]
