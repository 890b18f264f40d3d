"""Many coverages as one."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.points import Blocks, are_within, snapped
from s100raster.coverages.resampling.values import store_converted
from s100raster.model.band import Band, Kind, leader
from s100raster.model.grid import TOLERANCE, Grid, Span, Target, tiles
from s100raster.model.resampling import Resampling, Rule, choose
from s100raster.model.units import conversion_factor
from s100raster.storage.threads import Lock, overlapped

_TILE = (1024, 4096)
# Past so many pieces in a tile, each is taken to overlap the others, which is quicker to test.
_FEW_PIECES = 1024
_REMOTE_AT_ONCE = 8
# Pieces of fewer cells are mostly Python's work. Threads that read such at the same time lose more
# in handing over the GIL than they gain, so they take turns, and meanwhile do other work.
_SMALL_PIECE = 100_000

# Fills some bands of a piece that lies on a grid. Returns what of the outputs is on that grid.
_Fill: TypeAlias = Callable[[Coverage, Grid, Bands, Outs], tuple[slice, slice] | Array]


class Placement(NamedTuple):
    """A piece, moved east by `shift`, whole turns round the world, lies in `box`.

    That is its left, top, right and bottom in the pixels of the mosaic.
    """

    piece: int
    shift: float
    box: tuple[float, ...]


_Part: TypeAlias = tuple[Placement, tuple[slice, slice]]


def _first_of(kind: Kind, bands: Sequence[Band]) -> int | None:
    return next((n for n, band in enumerate(bands) if band.kind is kind), None)


def matching(band: Band, own: Sequence[Band], theirs: Sequence[Band]) -> int | None:
    """Where a piece has a band that is among the mosaic's `own`.

    The first seabed is matched to the first seabed, whatever each is called, and so is the first
    water level, speed, bearing and uncertainty. Any other is found by its name.
    """
    named = (n for n, other in enumerate(theirs) if other.name.lower() == band.name.lower())
    is_first = own[_first_of(band.kind, own) or 0].name == band.name
    by_kind = is_first and band.kind not in (Kind.CATEGORY, Kind.MEASURE)
    first = _first_of(band.kind, theirs) if by_kind else None
    return next(named, None) if first is None else first


class MosaicCoverage(Coverage):
    """Where pieces overlap, the shoalest gives the whole record; without a seabed, the first.

    `piece(n)` lends a piece's coverage, in the mosaic's CRS and sign. `shows_all` says that every
    cell of every piece is under the centre of a pixel of `grid`. If the pieces are remote,
    several are read at a time.
    """

    def __init__(
        self,
        grid: Grid,
        bands: Sequence[Band],
        placements: Sequence[Placement],
        piece: Callable[[int], AbstractContextManager[Coverage]],
        shows_all: bool,
        is_remote: bool = False,
    ) -> None:
        self._is_remote, self._turn = is_remote, Lock()
        self.grid, self.bands = grid, tuple(bands)
        self._placements, self._piece, self._shows_all = placements, piece, shows_all
        self._boxes = np.array([placement.box for placement in placements]).T.copy()
        self._key = leader(self.bands) or 0
        self._uncertainty = _first_of(Kind.UNCERTAINTY, bands) if self.is_bathymetry else None

    def skips_nothing(self, grid: Grid) -> bool:
        return self._shows_all and super().skips_nothing(grid)

    @property
    def has_finer_detail(self) -> bool:
        """So it has if the cells of a piece lie across its pixels."""
        return super().has_finer_detail or np.abs(self._boxes - self._boxes.round()).max() > 1e-3

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        for tile in tiles(target.shape, _TILE):
            self._fill_tile(
                indexes, target.part(*tile), method, [out[tile] for out in outs], threads
            )

    def fill_mode(self, indexes: Bands, target: Target, outs: Outs, threads: int) -> None:
        if self._shows_all:
            super().fill_mode(indexes, target, outs, threads)
        else:  # Each piece counts its own cells, which may be finer than `grid`.
            self.fill(indexes, target, Resampling.mode, outs, threads)

    def _fill_tile(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        (top, bottom), (left, right) = target.rows.ends(), target.cols.ends()
        placements = self._touching((top, bottom), (left, right))
        if len(placements) == 1:
            west, north, east, south = placements[0].box
            if max(west - left, right - east, north - top, bottom - south) < 2 * TOLERANCE:
                fill = partial(self._fill_piece, target, method, threads)
                self._read(placements[0], indexes, fill, outs)
                return
        spare = self._also_deciding(indexes, method) if len(placements) > 1 else []
        indexes, outs = [*indexes, *spare], [*outs, *self.empty(spare, target.shape)]
        self.clear(indexes, outs)
        parts, are_first = _parts(target, placements)

        def read(n: int) -> Outs | None:
            """Straight into `outs`, if no piece before it is there; else into what it returns."""
            (placement, part), is_first = parts[n], are_first[n]
            news = (
                [out[part] for out in outs]
                if is_first
                else self.empty(indexes, outs[0][part].shape)
            )
            fill = partial(self._fill_piece, target.part(*part), method, threads)
            self._read(placement, indexes, fill, news)
            return None if is_first else news

        at_once = _REMOTE_AT_ONCE if self._is_remote else 1
        cells = math.prod(target.shape) * target.rows.size * target.cols.size
        are_small = len(parts) > 1 and cells < len(parts) * _SMALL_PIECE and not self._is_remote
        with self._turn if are_small else nullcontext():
            found = overlapped(read, range(len(parts)), at_once)
            for (_, part), news in zip(parts, found, strict=True):
                if news is not None:
                    self._merge(indexes, method, news, [out[part] for out in outs])

    def sample_inside(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        wanted, indexes = len(indexes), [*indexes, *self._also_deciding(indexes, method)]
        outs = self.empty(indexes, cols.shape)
        self.clear(indexes, outs)
        slack = 2 * TOLERANCE  # The boxes were drawn in.
        ranges = ((axis.min() - slack, axis.max() + slack) for axis in (rows, cols))
        for placement in self._touching(*ranges):
            west, north, east, south = placement.box
            is_near = (west - slack < cols) & (cols < east + slack)
            (near,) = np.nonzero(is_near & (north - slack < rows) & (rows < south + slack))
            if len(near):
                news, olds = self.empty(indexes, near.shape), [out[near] for out in outs]
                fill = partial(self._sample_piece, cols[near], rows[near], method, threads)
                self._read(placement, indexes, fill, news)
                self._merge(indexes, method, news, olds)
                for out, values in zip(outs, olds, strict=True):
                    out[near] = values
        return outs[:wanted]

    def _sample_piece(
        self,
        cols: Floats,
        rows: Floats,
        method: Resampling,
        threads: int,
        piece: Coverage,
        grid: Grid,
        indexes: Bands,
        outs: Outs,
    ) -> Array:
        own = Target.block(0, 0, (1, 1)).moved(self.grid, grid)
        cols = snapped(own.cols.shift + own.cols.scale * cols)
        rows = snapped(own.rows.shift + own.rows.scale * rows)
        for out, values in zip(
            outs, piece.sample(indexes, cols, rows, method, threads), strict=True
        ):
            out[...] = values
        return are_within(cols, rows, (grid.height, grid.width))

    def _fill_piece(
        self,
        target: Target,
        method: Resampling,
        threads: int,
        piece: Coverage,
        grid: Grid,
        indexes: Bands,
        outs: Outs,
    ) -> tuple[slice, slice]:
        return piece.fill_anywhere(indexes, target.moved(self.grid, grid), method, outs, threads)

    def point_blocks(self) -> Blocks:
        # Otherwise a pixel may stand for any number of cells.
        return super().point_blocks() if self._shows_all else Blocks(16, 16)

    def _touching(self, rows: tuple[float, float], cols: tuple[float, float]) -> list[Placement]:
        (top, bottom), (left, right), (x0, y0, x1, y1) = rows, cols, self._boxes
        (touched,) = np.nonzero((x0 < right) & (x1 > left) & (y0 < bottom) & (y1 > top))
        return [self._placements[n] for n in touched.tolist()]

    def _also_deciding(self, indexes: Bands, method: Resampling) -> list[int]:
        """Overlaps are decided on bands that need not have been asked for."""
        deciding = {self._key_of(index, method) for index in indexes}
        if self._uncertainty is not None and set(indexes) != deciding:
            deciding.add(self._uncertainty)
        return sorted(deciding - set(indexes))

    def _key_of(self, index: int, method: Resampling) -> int:
        """The band on which it is decided which piece gives the band at `index`."""
        has_own = method in (Resampling.min, Resampling.max)
        return choose(self.bands, index, method).key if has_own else self._key

    def _merge(self, indexes: Bands, method: Resampling, news: Outs, olds: Outs) -> None:
        """Put `news` into `olds`, each band where its key wins."""
        keys = [self._key_of(index, method) for index in indexes]
        new, old = dict(zip(indexes, news, strict=True)), dict(zip(indexes, olds, strict=True))
        wins = {key: self._wins(key, method, new, old) for key in set(keys)}
        # Where no piece has the key, a band shows what it would of the first piece alone.
        vacant = {key: self.bands[key].missing(old[key]) for key in set(keys)}
        for index, key, values, out in zip(indexes, keys, news, olds, strict=True):
            np.copyto(out, values, where=wins[key] | (vacant[key] & self.bands[index].missing(out)))

    def _wins(
        self, key: int, method: Resampling, news: dict[int, Array], olds: dict[int, Array]
    ) -> Array:
        band, new, old, better = self.bands[key], news[key], olds[key], np.zeros((), bool)
        if method in (Resampling.min, Resampling.max):
            better = new < old if choose(self.bands, key, method).rule is Rule.LEAST else new > old
        elif band.kind is Kind.SEABED:
            better = new > old if band.shoal_is_greatest else new < old
            if (n := self._uncertainty) is not None and n in news:
                # Of equal depths the less certain stands, so that the order does not matter.
                ours, theirs = (
                    np.where(self.bands[n].missing(a), -1, a) for a in (news[n], olds[n])
                )
                better |= (new == old) & (ours > theirs)
        wins: Array = ~band.missing(new) & (band.missing(old) | better)
        return wins

    def _counterpart(self, index: int, theirs: tuple[Band, ...]) -> tuple[int | None, float | None]:
        """Where a piece has a band; and a factor for its values, unless they serve as stored."""
        if theirs == self.bands:
            return index, None
        band = self.bands[index]
        if (found := matching(band, self.bands, theirs)) is None:
            return None, None
        other = theirs[found]
        factor = conversion_factor(other, band.unit, "the mosaic")
        is_same_form = other.dtype == band.dtype and repr(other.nodata) == repr(band.nodata)
        return found, None if is_same_form and factor == 1 else factor

    def _read(self, placement: Placement, indexes: Bands, fill: _Fill, outs: Outs) -> None:
        """One piece, in the mosaic's types, units and nodata."""
        with self._piece(placement.piece) as piece:
            own, values, conversions = [], [], []
            for index, out in zip(indexes, outs, strict=True):
                band = self.bands[index]
                found, factor = self._counterpart(index, piece.bands)
                if found is None:
                    out[...] = band.fill
                    continue
                theirs = piece.bands[found]
                own.append(found)
                if factor is None:
                    values.append(out)
                else:
                    values.append(np.empty(out.shape, theirs.dtype))
                    conversions.append((theirs, values[-1], factor, band, out))
            if own:
                grid = piece.grid
                if placement.shift and grid is not self.grid:  # A reprojected one is in place.
                    grid = replace(grid, left=grid.left + placement.shift)
                inside = fill(piece, grid, own, values)
        for theirs, stored, factor, band, out in conversions:
            out[...] = band.fill
            store_converted(theirs, stored[inside], factor, band, part := out[inside])
            out[inside] = part


def _parts(target: Target, placements: Sequence[Placement]) -> tuple[list[_Part], list[bool]]:
    """Each piece with the pixels that it overlaps; and whether it is the first in all of them."""
    west, north, east, south = np.reshape([each.box for each in placements], (-1, 4)).T
    sides = np.array([*_under(target.rows, north, south), *_under(target.cols, west, east)])
    (used,) = np.nonzero((sides[0] < sides[1]) & (sides[2] < sides[3]))
    parts = [
        (placements[n], (slice(top, bottom), slice(left, right)))
        for n, (top, bottom, left, right) in zip(used.tolist(), sides.T[used].tolist(), strict=True)
    ]
    top, bottom, left, right = sides[:, used[:_FEW_PIECES]]
    begins_before_end = (top[:, None] < bottom) & (left[:, None] < right)
    are_first = ~np.tril(begins_before_end & begins_before_end.T, -1).any(axis=1)
    return parts, are_first.tolist() + [False] * (len(parts) - len(are_first))


def _under(span: Span, lows: Floats, highs: Floats) -> tuple[Indexes, Indexes]:
    """The first pixel of a span that overlaps each [low, high], and the one after the last."""
    edges = span.edges()
    return edges[1:].searchsorted(lows, "right"), edges[:-1].searchsorted(highs, "left")
