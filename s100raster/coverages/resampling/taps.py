"""Which source cells each pixel of one axis draws on, and with what weights."""

from dataclasses import dataclass

import numpy as np

from s100raster._kernels.arrays import Floats, Indexes
from s100raster.model.grid import Span
from s100raster.model.resampling import Rule

_NO_WEIGHTS = np.empty((0, 0))


@dataclass(frozen=True, slots=True)
class Taps:
    """Pixel k draws on `count[k]` cells from `start[k]` on. Its weights, if any, sum to 1."""

    start: Indexes
    count: Indexes
    weights: Floats

    def reach(self) -> tuple[int, int]:
        """The range of cells that any pixel draws on."""
        used = self.count > 0
        if not used.any():
            return 0, 0
        return int(self.start[used].min()), int((self.start + self.count)[used].max())

    def counted_from(self, cell: int) -> "Taps":
        return Taps(self.start - cell, self.count, self.weights)


def taps(span: Span, length: int, rule: Rule) -> Taps:
    """The taps of `rule` along an axis of `length` cells."""
    if rule is Rule.CENTRE or (rule is Rule.CLOSEST and span.size <= 1):
        low = np.floor(span.centres())
        return Taps(*_clipped(low, low + 1, length), _NO_WEIGHTS)
    if rule in (Rule.BILINEAR, Rule.CUBIC):
        return _convolution(span, length, rule)
    edges = span.edges()
    low = np.floor(edges[:-1])
    start, count = _clipped(low, np.maximum(np.ceil(edges[1:]), low + 1), length)
    if rule is not Rule.AVERAGE:
        return Taps(start, count, _NO_WEIGHTS)
    cells = start[:, None] + np.arange(count.max())
    overlap = np.minimum(cells + 1, edges[1:, None]) - np.maximum(cells, edges[:-1, None])
    return _weighted(start, count, np.where(count[:, None] == 1, 1.0, overlap))


def _convolution(span: Span, length: int, rule: Rule) -> Taps:
    """Bilinear, or Keys' cubic with a = -0.5. As in GDAL, the kernel widens with the pixel."""
    centres, scale = span.centres() - 0.5, max(span.size, 1.0)
    radius = scale * (1 if rule is Rule.BILINEAR else 2)
    start, count = _clipped(np.floor(centres - radius) + 1, np.ceil(centres + radius), length)
    t = np.abs(start[:, None] + np.arange(count.max()) - centres[:, None]) / scale
    if rule is Rule.BILINEAR:
        return _weighted(start, count, 1 - t)
    near, far = (1.5 * t - 2.5) * t * t + 1, ((-0.5 * t + 2.5) * t - 4) * t + 2
    return _weighted(start, count, np.where(t < 1, near, far))


def _clipped(low: Floats, high: Floats, length: int) -> tuple[Indexes, Indexes]:
    start = np.clip(low, 0, length).astype(np.int64)
    return start, np.maximum(np.clip(high, 0, length).astype(np.int64) - start, 0)


def _weighted(start: Indexes, count: Indexes, weights: Floats) -> Taps:
    weights[np.arange(weights.shape[1]) >= count[:, None]] = 0
    # A running sum, because the order of NumPy's own depends on the padding of the rows.
    totals = np.cumsum(weights, axis=1)[:, -1:]
    return Taps(start, count, np.divide(weights, totals, out=weights, where=totals > 0))
