"""Turning strips of source rows into one tile of resampled pixels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from s100raster._kernels import resample as kernels
from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.resampling.taps import Taps, taps
from s100raster.coverages.resampling.values import as_real, components, gather, store
from s100raster.model.band import Band, Kind
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Choice, Rule

# Weights that sum to within this of 1 had data under every tap.
_COMPLETE = 1e-9


class Reducer(ABC):
    """Takes the source, strip by strip from the north, and then writes its outputs.

    `rows` and `cols` are the widest taps that it needs; `outs` pairs band positions with arrays.
    """

    rows: Taps
    cols: Taps

    def __init__(
        self,
        bands: Sequence[Band],
        grid: Grid,
        target: Target,
        choice: Choice,
        outs: list[tuple[int, Array]],
    ) -> None:
        self.bands, self.grid, self.target = bands, grid, target
        self.rule, self.key = choice
        self.outs = outs
        self.rows, self.cols = self._taps(self.rule)

    def _taps(self, rule: Rule) -> tuple[Taps, Taps]:
        target, grid = self.target, self.grid
        return taps(target.rows, grid.height, rule), taps(target.cols, grid.width, rule)

    @abstractmethod
    def begin(self, left: int, width: int) -> None:
        """Learn which source columns the strips will have."""

    @abstractmethod
    def feed(self, strips: Mapping[int, Array], top: int) -> None:
        """Take the rows from `top` on, of each band."""

    @abstractmethod
    def finish(self) -> None: ...


class Picker(Reducer):
    """Gives each pixel the values of one source node."""

    def begin(self, left: int, width: int) -> None:
        self._left, self._width = left, width
        self._cols = self.cols.counted_from(left)
        self._best = np.full(self.target.shape if self.rule is not Rule.CENTRE else 0, np.nan)
        for index, out in self.outs:
            out[...] = self.bands[index].fill

    def feed(self, strips: Mapping[int, Array], top: int) -> None:
        strip, cols, marker = strips[self.key], self._cols, self.bands[self.key].marker
        touched = (self.rows.start < top + len(strip)) & (self.rows.start + self.rows.count > top)
        (lines,) = np.nonzero(touched & (self.rows.count > 0))
        if not len(lines):
            return
        part = slice(lines[0], lines[-1] + 1)
        start, count = self.rows.start[part], self.rows.count[part]
        chosen = np.empty((len(start), len(cols.start)), np.int64)
        if self.rule is Rule.CENTRE:
            np.add((start[:, None] - top) * self._width, cols.start, out=chosen)
            chosen[:, cols.count == 0] = -1
        elif self.rule is Rule.CLOSEST:
            down = (start, count, self.target.rows.centres()[part])
            across = (cols.start, cols.count, self.target.cols.centres() - self._left)
            kernels.pick_closest(
                as_real(strip), marker, top, *down, *across, self._best[part], chosen
            )
        else:
            ranges = (start, count, cols.start, cols.count)
            greatest = self.rule is Rule.GREATEST
            kernels.pick_extreme(
                as_real(strip), marker, greatest, top, *ranges, self._best[part], chosen
            )
        for index, out in self.outs:
            gather(strips[index], chosen, out[part])

    def finish(self) -> None:
        """Each strip has written its own winners."""


class _Mean:
    """A weighted mean in the making."""

    def __init__(self, rows: Taps, cols: Taps, left: int, width: int) -> None:
        self._rows, self._cols = rows, cols.counted_from(left)
        self._state = np.zeros((len(rows.start), 2, width))

    def add(self, values: Array, nodata: float, top: int) -> None:
        rows = self._rows
        kernels.add_rows(values, nodata, top, rows.start, rows.count, rows.weights, self._state)

    def result(self) -> tuple[Floats, Floats]:
        """The means, and the share of each one's weight that had data."""
        cols = self._cols
        means, masses = np.empty((2, len(self._state), len(cols.start)))
        kernels.add_columns(self._state, cols.start, cols.count, cols.weights, means, masses)
        return means, masses


class Blender(Reducer):
    """Gives each pixel a weighted mean of the source cells that have data.

    A pixel has data only if it lies on data itself, so interpolation never paints over land.
    Beside a gap, where its negative weights could blow up, cubic gives way to bilinear.
    Where bearings cancel, the closest one stands.
    """

    def begin(self, left: int, width: int) -> None:
        band = self.bands[self.key]
        parts = 2 if band.kind is Kind.BEARING else 1
        kinds = [(self.rows, self.cols)]
        if self.rule is Rule.CUBIC:
            kinds.append(self._taps(Rule.BILINEAR))
        self._means = [[_Mean(*kind, left, width) for kind in kinds] for _ in range(parts)]
        self._closest: Picker | None = None
        if self.rule is not Rule.AVERAGE or band.kind is Kind.BEARING:
            outs = [(self.key, np.empty(self.target.shape, band.dtype))]
            choice = Choice(Rule.CLOSEST, self.key)
            self._closest = Picker(self.bands, self.grid, self.target, choice, outs)
            self._closest.begin(left, width)

    def feed(self, strips: Mapping[int, Array], top: int) -> None:
        parts = components(self.bands[self.key], strips[self.key])
        for (values, nodata), means in zip(parts, self._means, strict=True):
            for mean in means:
                mean.add(values, nodata, top)
        if self._closest is not None:
            self._closest.feed(strips, top)

    def finish(self) -> None:
        band, results = self.bands[self.key], []
        for first, *fallback in self._means:
            means, masses = first.result()
            if fallback:
                np.copyto(means, fallback[0].result()[0], where=np.abs(masses - 1) > _COMPLETE)
            results.append(means)
        out = self.outs[0][1]
        store(band, results, out)
        if self._closest is not None:
            closest = self._closest.outs[0][1]
            unsure = band.missing(out)
            if self.rule is not Rule.AVERAGE:
                unsure |= band.missing(closest)
            np.copyto(out, closest, where=unsure)
        for _, repeat in self.outs[1:]:
            repeat[...] = out
