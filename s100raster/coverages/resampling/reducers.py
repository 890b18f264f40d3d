"""Turning strips of source rows into one tile of resampled pixels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from s100raster._kernels import resample as kernels
from s100raster._kernels.arrays import Array, Floats
from s100raster._kernels.vectorised import fastest
from s100raster.coverages.resampling.taps import Taps, taps
from s100raster.coverages.resampling.values import (
    as_real,
    blend_parts,
    components,
    gather,
    is_plain_real,
    store,
    storing,
)
from s100raster.model.band import Band, Kind
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Choice, Rule

if TYPE_CHECKING:
    from s100raster._kernels.vectorised.separable import Axis

# Weights that sum to within this of 1 had data under every tap.
_COMPLETE = 1e-9
# Up to this side of a pixel, in cells, the source of a tile is small enough to hold at once.
_LARGEST_IN_BLOCK = 32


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

    def _closest_picker(self, left: int, width: int) -> "Picker":
        """One that has begun, and that writes the key band to an array of its own."""
        outs = [(self.key, np.empty(self.target.shape, self.bands[self.key].dtype))]
        picker = Picker(self.bands, self.grid, self.target, Choice(Rule.CLOSEST, self.key), outs)
        picker.begin(left, width)
        return picker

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
        self._best = np.full(self.target.shape if self.rule is not Rule.CENTRE else 0, np.nan)
        for index, out in self.outs:
            out[...] = self.bands[index].fill

    def feed(self, strips: Mapping[int, Array], top: int) -> None:
        strip, rows, marker = strips[self.key], self.rows, self.bands[self.key].marker
        part = _touched(rows, top, top + len(strip))
        starts, counts = rows.starts[part], rows.counts[part]
        chosen = np.empty((len(starts), self.target.cols.count), np.int64)
        if self.rule.is_extreme:
            cols = fastest.separable.Axis(self.cols, self._left, self._width)
            greatest, best = self.rule is Rule.GREATEST, self._best[part]
            fastest.separable.pick_extreme(
                as_real(strip), marker, greatest, top, starts, counts, cols, best, chosen
            )
        elif self.rule is Rule.CENTRE:
            np.add((starts[:, None] - top) * self._width, self.cols.starts - self._left, out=chosen)
            chosen[:, self.cols.counts == 0] = chosen[counts == 0] = -1
        else:
            down = starts, counts, self.target.rows.centres()[part]
            centres = self.target.cols.centres() - self._left
            across = self.cols.starts - self._left, self.cols.counts, centres
            kernels.pick_closest(
                as_real(strip), marker, top, *down, *across, self._best[part], chosen
            )
        for index, out in self.outs:
            gather(strips[index], chosen, out[part])

    def finish(self) -> None:
        """Each strip has written its own winners."""


def _touched(rows: Taps, top: int, bottom: int) -> slice:
    """The pixels that may draw on these rows of the source."""
    if top <= rows.reach[0] and rows.reach[1] <= bottom:
        return slice(None)
    (lines,) = np.nonzero((rows.starts < bottom) & (rows.starts + rows.counts > top))
    return slice(lines[0], lines[-1] + 1) if len(lines) else slice(0)


class BlockBlender(Reducer):
    """Gives each pixel a weighted mean of the source cells that have data.

    A pixel has data only if it lies on data itself, so interpolation never paints over land.
    Beside a gap, where its negative weights could blow up, cubic gives way to bilinear.
    Where bearings cancel, the closest one stands.
    """

    def begin(self, left: int, width: int) -> None:
        self._left, (self._top, bottom) = left, self.rows.reach
        self._block = np.empty((bottom - self._top, width), self.bands[self.key].dtype)

    def feed(self, strips: Mapping[int, Array], top: int) -> None:
        part = self._block[
            max(top - self._top, 0) : max(top + len(strips[self.key]) - self._top, 0)
        ]
        part[...] = strips[self.key][max(self._top - top, 0) :][: len(part)]

    def finish(self) -> None:
        band, out = self.bands[self.key], self.outs[0][1]
        whole = self._axes(self.rows, self.cols)
        partial = self._axes(*self._taps(Rule.BILINEAR)) if self.rule is Rule.CUBIC else whole
        # Without a nodata value, a pixel whose centre is just off the grid must have a mean too.
        needs_centre = self.rule is not Rule.AVERAGE and band.nodata is not None
        under = self._axes(*self._taps(Rule.CLOSEST)) if needs_centre else partial
        blend = fastest.separable.Blend(whole, partial, under, self.target.rows.size < 1).write
        if is_plain_real(band):
            blend(self._block, band.marker, storing(band), out)
        else:
            blend_parts(band, self._block, blend, band, out)
        if band.kind is Kind.BEARING:
            closest = self._closest_picker(self._left, self._block.shape[1])
            closest.feed({self.key: self._block}, self._top)
            np.copyto(out, closest.outs[0][1], where=band.missing(out))
        for _, repeat in self.outs[1:]:
            repeat[...] = out

    def _axes(self, rows: Taps, cols: Taps) -> tuple["Axis", "Axis"]:
        axis, (height, width) = fastest.separable.Axis, self._block.shape
        return axis(rows, self._top, height), axis(cols, self._left, width)


class _Mean:
    """A weighted mean in the making."""

    def __init__(self, rows: Taps, cols: Taps, left: int, width: int) -> None:
        self._rows, self._cols, self._left = rows, cols, left
        self._state = np.zeros((len(rows.starts), 2, width))

    def add(self, values: Array, nodata: float, top: int) -> None:
        rows = self._rows
        kernels.add_rows(values, nodata, top, rows.starts, rows.counts, rows.weights, self._state)

    def result(self) -> tuple[Floats, Floats]:
        """The means, and the share of each one's weight that had data."""
        cols = self._cols
        means, masses = np.empty((2, len(self._state), len(cols.starts)))
        starts = cols.starts - self._left
        kernels.add_columns(self._state, starts, cols.counts, cols.weights, means, masses)
        return means, masses


class StripBlender(Reducer):
    """As `BlockBlender`, but it keeps only sums, so that no pixel is too large."""

    def begin(self, left: int, width: int) -> None:
        band = self.bands[self.key]
        parts = 2 if band.kind is Kind.BEARING else 1
        kinds = [(self.rows, self.cols)]
        if self.rule is Rule.CUBIC:
            kinds.append(self._taps(Rule.BILINEAR))
        self._means = [[_Mean(*kind, left, width) for kind in kinds] for _ in range(parts)]
        self._closest: Picker | None = None
        if self.rule is not Rule.AVERAGE or band.kind is Kind.BEARING:
            self._closest = self._closest_picker(left, width)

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


def reducers_for(
    bands: Sequence[Band],
    grid: Grid,
    target: Target,
    groups: Mapping[Choice, list[int]],
    outs: Sequence[tuple[int, Array]],
) -> list[Reducer]:
    """One for each group of a `plan`. `outs` pairs band positions with arrays."""
    is_small = max(target.rows.size, target.cols.size) <= _LARGEST_IN_BLOCK
    blender = BlockBlender if is_small else StripBlender
    return [
        (blender if choice.rule.blends else Picker)(
            bands, grid, target, choice, [outs[n] for n in group]
        )
        for choice, group in groups.items()
    ]
