"""Many coverages as one."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from s100raster.coverages.base import Coverage
from s100raster.model.band import Band, Kind, leader
from s100raster.model.grid import Array, Floats, Grid, Target, tiles
from s100raster.model.resampling import Resampling, Rule, choose

_TILE = (1024, 4096)


def matching(band: Band, bands: Sequence[Band]) -> int | None:
    """Where a piece has this band: by name; for a seabed and its uncertainty, by kind."""
    for n, other in enumerate(bands):
        if other.name.lower() == band.name.lower():
            return n
    plain = band.name.lower().endswith(("depth", "elevation", "uncertainty")) and (
        band.name.count("_") == band.name.lower().startswith("s102")
    )
    return next((n for n, other in enumerate(bands) if plain and other.kind is band.kind), None)


class MosaicCoverage(Coverage):
    """Where pieces overlap, the shoalest gives the whole record; without a seabed, the first.

    `boxes` holds each piece's left, top, right and bottom in the pixels of `grid`, and `piece(n)`
    lends its coverage, in the mosaic's CRS. `even` says that nearest resampling skips no cell.
    """

    def __init__(
        self,
        grid: Grid,
        bands: Sequence[Band],
        boxes: Floats,
        piece: Callable[[int], AbstractContextManager[Coverage]],
        even: bool,
    ) -> None:
        self.grid, self.bands = grid, tuple(bands)
        self._boxes, self._piece, self._even = np.ascontiguousarray(boxes.T), piece, even
        self._key = leader(self.bands) or 0

    def default_method(self, coarser: bool) -> Resampling:
        return super().default_method(coarser or not self._even)

    def fill(
        self,
        indexes: Sequence[int],
        target: Target,
        method: Resampling,
        outs: Sequence[Array],
        threads: int,
    ) -> None:
        for tile in tiles(target.shape, _TILE):
            self._fill_tile(
                indexes, target.part(*tile), method, [out[tile] for out in outs], threads
            )

    def _fill_tile(
        self,
        indexes: Sequence[int],
        target: Target,
        method: Resampling,
        outs: Sequence[Array],
        threads: int,
    ) -> None:
        (top, bottom), (left, right) = target.rows.ends(), target.cols.ends()
        x0, y0, x1, y1 = self._boxes
        (touched,) = np.nonzero((x0 < right) & (x1 > left) & (y0 < bottom) & (y1 > top))
        if len(touched) == 1:
            self._read(int(touched[0]), indexes, target, method, outs, threads)
            return
        indexes, outs = list(indexes), list(outs)
        keys = [self._key] * len(indexes)
        if method in (Resampling.min, Resampling.max):
            keys = [choose(self.bands, index, method).key for index in indexes]
        for key in sorted(set(keys) - set(indexes)):
            indexes, keys, outs = (
                [*indexes, key],
                [*keys, key],
                [*outs, *self.empty([key], target.shape)],
            )
        self.clear(indexes, outs)
        taken: list[tuple[slice, slice]] = []
        for n in touched.tolist():
            part = (
                _under(target.rows.count, top, bottom, y0[n], y1[n]),
                _under(target.cols.count, left, right, x0[n], x1[n]),
            )
            olds = [out[part] for out in outs]
            if not any(
                all(a.start < b.stop and b.start < a.stop for a, b in zip(part, other, strict=True))
                for other in taken
            ):
                self._read(n, indexes, target.part(*part), method, olds, threads)
            else:
                news = self.empty(indexes, olds[0].shape)
                self._read(n, indexes, target.part(*part), method, news, threads)
                wins = {
                    key: self._wins(key, method, news[indexes.index(key)], olds[indexes.index(key)])
                    for key in set(keys)
                }
                for key, new, old in zip(keys, news, olds, strict=True):
                    np.copyto(old, new, where=wins[key])
            # Past a few, one box around them all is quicker to test, and only errs toward merging.
            taken = (
                [*taken, part]
                if len(taken) < 16
                else [(slice(0, target.rows.count), slice(0, target.cols.count))]
            )

    def _wins(self, key: int, method: Resampling, new: Array, old: Array) -> Array:
        band, better = self.bands[key], np.zeros((), bool)
        if method in (Resampling.min, Resampling.max):
            better = new < old if choose(self.bands, key, method).rule is Rule.LEAST else new > old
        elif band.kind is Kind.SEABED:
            better = new > old if band.shoal_is_greatest else new < old
        wins: Array = ~band.missing(new) & (band.missing(old) | better)
        return wins

    def _read(
        self,
        n: int,
        indexes: Sequence[int],
        target: Target,
        method: Resampling,
        outs: Sequence[Array],
        threads: int,
    ) -> None:
        """One piece, in the mosaic's types and nodata."""
        with self._piece(n) as piece:
            own, values, conversions = [], [], []
            for index, out in zip(indexes, outs, strict=True):
                band = self.bands[index]
                if (found := matching(band, piece.bands)) is None:
                    out[...] = band.fill
                    continue
                theirs = piece.bands[found]
                alike = theirs.dtype == band.dtype and repr(theirs.nodata) == repr(band.nodata)
                own.append(found)
                values.append(out if alike else np.empty(out.shape, theirs.dtype))
                conversions += [] if alike else [(theirs, values[-1], band, out)]
            if own:
                moved = target.moved(self.grid, piece.grid)
                inside = piece.fill_anywhere(own, moved, method, values, threads)
        for theirs, stored, band, out in conversions:
            out[...] = band.fill
            np.copyto(out[inside], stored[inside], "unsafe", ~theirs.missing(stored[inside]))


def _under(count: int, start: float, end: float, low: float, high: float) -> slice:
    """The pixels, of `count` from `start` to `end`, that overlap [low, high]."""
    density = count / (end - start)
    first = min(max(math.floor((low - start) * density), 0), count - 1)
    return slice(first, max(min(math.ceil((high - start) * density), count), first + 1))
