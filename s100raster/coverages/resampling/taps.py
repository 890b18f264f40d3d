"""Which source cells each pixel of one axis draws on, and with what weights."""

from typing import NamedTuple

import numpy as np

from s100raster._kernels import taps as kernels
from s100raster._kernels.arrays import Floats, Indexes
from s100raster.model.grid import Span
from s100raster.model.resampling import Rule

_NO_WEIGHTS = np.empty((0, 0))
_RADII = {Rule.BILINEAR: 1, Rule.CUBIC: 2}


class Taps(NamedTuple):
    """Pixel k draws on `counts[k]` cells from `starts[k]` on. Its weights, if any, sum to 1.

    `reach` is the range of cells that any pixel draws on, and `total` the sum of the counts.
    """

    starts: Indexes
    counts: Indexes
    weights: Floats
    reach: tuple[int, int]
    total: int


def taps(span: Span, length: int, rule: Rule) -> Taps:
    """The taps of `rule` along an axis of `length` cells."""
    starts, counts = np.empty(span.count, np.int64), np.empty(span.count, np.int64)
    weights = _NO_WEIGHTS
    if rule is Rule.CENTRE or (rule is Rule.CLOSEST and span.size <= 1):
        centres = span.centres()
        low, high, _, total = kernels.between(centres, centres, length, starts, counts)
    elif rule in _RADII:
        # As in GDAL, the kernel widens with the pixel.
        centres, scale = span.centres(), max(span.size, 1.0)
        radius = scale * _RADII[rule]
        low, high, most, total = kernels.around(centres, radius, length, starts, counts)
        weights = np.zeros((span.count, most))
        kernels.weigh_distances(centres, scale, rule is Rule.CUBIC, starts, counts, weights)
    else:
        edges = span.edges()
        low, high, most, total = kernels.between(edges[:-1], edges[1:], length, starts, counts)
        if rule is Rule.AVERAGE:
            weights = np.zeros((span.count, most))
            kernels.weigh_overlaps(edges, starts, counts, weights)
    return Taps(starts, counts, weights, (low, high), total)
