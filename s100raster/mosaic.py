"""`mosaic`: one dataset over many."""

import math
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from rasterio.crs import CRS

from s100raster import opening
from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.flipped import with_positive
from s100raster.coverages.mosaic import MosaicCoverage, matching
from s100raster.coverages.projection import PixelMap, outline, parse_crs, pixel_size
from s100raster.coverages.warped import WarpedCoverage
from s100raster.dataset import Dataset, find_step
from s100raster.errors import CRSError, OptionError, ReadError, listing, quietly
from s100raster.inventory import Item, Sources, inventory
from s100raster.model.band import Band, Kind, Positive, common_dtype, leader
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import TOLERANCE, Grid, Resolution, parse_resolution
from s100raster.model.limits import limits
from s100raster.model.resampling import Resampling
from s100raster.model.times import TimeLike
from s100raster.storage.threads import Lock, thread_count
from s100raster.view import View


def mosaic(
    sources: Sources,
    *,
    crs: Any = None,
    resolution: Resolution | None = None,
    allow_mixed_datums: bool = False,
    feature: str | None = None,
    time: TimeLike | None = None,
    positive: Positive | None = None,
    threads: int | None = None,
    **open_options: Any,
) -> Dataset:
    """One lazy dataset over many files, instances or exchange sets. The shoalest wins in overlaps.

    Where there are no depths, the first source that has data wins.

    Each source's metadata is read once, now. After that a file is opened only when a read touches
    it, and at most `limits.open_files` stay open.

    Parameters
    ----------
    sources
        One or more of what `open` takes, or open datasets. Every instance of a file and every
        dataset of an exchange set takes part.
    crs
        The default is the CRS that most sources have.
    resolution
        The default is that of the finest source.
    allow_mixed_datums
        Join sources whose vertical datums differ. Their values are not adjusted.
    feature, time, positive, threads, **open_options
        As for `open`. The steps of a mosaic are the times that all its sources have.
    """
    threads = thread_count(threads)
    options = opening.checked_options(open_options) | {"threads": threads}
    pieces = [_Piece.of(item, dataset) for item, dataset in inventory(sources, feature, options)]
    series = MosaicSeries(pieces, crs, resolution, allow_mixed_datums)
    return Dataset(series, find_step(series, time), View(positive), threads)


@dataclass(frozen=True)
class _Piece:
    """What is remembered of a source while it is closed."""

    item: Item
    name: str
    grid: Grid
    crs: CRS | None
    bands: tuple[Band, ...]
    datum: VerticalDatum | None
    times: tuple[datetime, ...]
    plain: bool

    @classmethod
    def of(cls, item: Item, src: Dataset) -> "_Piece":
        times = src.times if src.step_count > 1 else ()
        plain = src.default_resampling is Resampling.nearest
        return cls(item, src.name, src.grid, src.crs, src.bands, src.vertical_datum, times, plain)


class MosaicSeries(Series):
    driver = "S100"

    def __init__(
        self, pieces: Sequence[_Piece], crs: Any, resolution: Resolution | None, mixed: bool
    ) -> None:
        self._arguments = pieces, crs, resolution, mixed
        self._pieces = pieces
        self.name = f"mosaic of {listing((piece.name for piece in pieces), 3)}"
        self._datum = _common_datum(pieces, mixed)
        self._times = _common_times(pieces)
        self._bands = _common_bands(pieces)
        texts = [piece.crs and piece.crs.wkt for piece in pieces]
        systems = {text: piece.crs for text, piece in zip(texts, pieces, strict=True)}
        self.crs = systems[Counter(texts).most_common(1)[0][0]] if crs is None else parse_crs(crs)
        same = {text: other == self.crs for text, other in systems.items()}
        self._native = [same[text] for text in texts]
        if None in (self.crs, *texts) and not all(self._native):
            name = next(piece.name for piece in pieces if piece.crs is None)
            raise CRSError(f"{name} has no CRS, so it has no place in the mosaic")
        self._place(None if resolution is None else parse_resolution(resolution))
        self._lock = Lock()
        self._open: OrderedDict[int, Dataset] = OrderedDict()
        self._users: Counter[int] = Counter()
        self._maps: dict[int, PixelMap] = {}
        self._closed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return MosaicSeries, self._arguments

    def _place(self, resolution: tuple[float, float] | None) -> None:
        """The grid keeps to the pixels of the finest piece, which so stays as it is."""
        pairs = list(zip(self._pieces, self._native, strict=True))
        boxes = np.array(
            [p.grid.bounds if own else outline(p.grid, p.crs, self.crs) for p, own in pairs]
        )
        self._turns = np.zeros(len(pairs))
        if self.crs is not None and self.crs.is_geographic:
            # Pieces on both sides of the antimeridian lie side by side, not a world apart.
            turns = 360 * np.round((boxes[0, 0] - boxes[:, 0]) / 360)
            if np.ptp(boxes[:, ::2] + turns[:, None]) < np.ptp(boxes[:, ::2]) - 1:
                self._turns = turns
                boxes[:, ::2] += turns[:, None]
        sizes = [
            (p.grid.xres, p.grid.yres) if own else (pixel_size(p.grid, p.crs, self.crs),) * 2
            for p, own in pairs
        ]
        # Reprojection changes a pixel's size a little, which does not make it the finest.
        finest = min(
            range(len(pairs)), key=lambda n: math.prod(sizes[n]) * (1 if self._native[n] else 1.1)
        )
        xres, yres = resolution or sizes[finest]
        left, top = boxes[finest, 0], boxes[finest, 3]
        left -= math.ceil((left - boxes[:, 0].min()) / xres - TOLERANCE) * xres
        top += math.ceil((boxes[:, 3].max() - top) / yres - TOLERANCE) * yres
        extent = float(boxes[:, 2].max() - left), float(top - boxes[:, 1].min())
        self._grid = Grid.covering(float(left), float(top), extent, (xres, yres))
        self._boxes = (boxes[:, [0, 3, 2, 1]] - [left, top] * 2) / ([xres, -yres] * 2)
        self._boxes += np.array([1, 1, -1, -1]) * TOLERANCE
        self._even = all(self._native) and all(
            p.plain and min(p.grid.xres / xres, p.grid.yres / yres) > 1 - TOLERANCE
            for p, _ in pairs
        )

    def coverage(self, step: int) -> Coverage:
        piece = partial(self._lend, self._times[step] if self._times else None)
        return MosaicCoverage(self._grid, self._bands, self._boxes, piece, self._even)

    @contextmanager
    def _lend(self, time: datetime | None, n: int) -> Iterator[Coverage]:
        piece = self._pieces[n]
        with self._lock:
            if self._closed:
                raise ReadError(f"{self.name}: the dataset is closed")
            self._users[n] += 1
            dataset = self._open.get(n)
        try:
            if dataset is None:
                with quietly():
                    fresh = piece.item.open()
                with self._lock:
                    dataset = self._open.setdefault(n, fresh)
                if dataset is not fresh:
                    fresh.close()
            if dataset.grid != piece.grid:
                raise ReadError(f"{piece.name}: the file has changed since the mosaic was made")
            yield self._fitted(n, dataset if time is None or not piece.times else dataset.at(time))
        finally:
            with self._lock:
                self._users[n] -= 1
                if n in self._open:
                    self._open.move_to_end(n)
                self._trim(0 if self._closed else limits.open_files)

    def _fitted(self, n: int, dataset: Dataset) -> Coverage:
        positive = next((band.positive for band in self._bands if band.positive), None)
        coverage = with_positive(dataset.coverage, positive, dataset.name)
        if self._native[n] and not self._turns[n]:
            return coverage
        if n not in self._maps:
            self._maps[n] = PixelMap(self._grid, self.crs, coverage.grid, dataset.crs)
        return WarpedCoverage(coverage, self._grid, self._maps[n])

    def _trim(self, most: int) -> None:
        if len(self._open) > most:
            idle = [n for n in self._open if not self._users[n]]
            for n in idle[: len(self._open) - most]:
                self._open.pop(n).close()

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        tags = {"SOURCE_COUNT": str(len(self._pieces))}
        if len(datums := {str(piece.datum) for piece in self._pieces}) > 1:
            tags["MIXED_VERTICAL_DATUMS"] = ", ".join(sorted(datums))
        return {"": tags}

    @property
    def step_count(self) -> int:
        return len(self._times) or 1

    @property
    def times(self) -> tuple[datetime, ...]:
        return self._times

    @property
    def vertical_datum(self) -> VerticalDatum | None:
        return self._datum

    @property
    def closed(self) -> bool:
        return self._closed

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._trim(0)


def _common_datum(pieces: Sequence[_Piece], mixed: bool) -> VerticalDatum | None:
    datums = {piece.datum: piece.name for piece in reversed(pieces)}
    if len(datums) > 1 and not mixed and any(band.positive for band in pieces[0].bands):
        found = listing(f"{datum or 'none stated'} in {name}" for datum, name in datums.items())
        raise OptionError(
            f"the vertical datums differ ({found}); to join the values all the same, pass "
            "allow_mixed_datums=True or --allow-mixed-datums"
        )
    return pieces[0].datum if len(datums) == 1 else None


def _common_times(pieces: Iterable[_Piece]) -> tuple[datetime, ...]:
    series = [set(piece.times) for piece in pieces if piece.times]
    if series and not set.intersection(*series):
        raise OptionError("the sources are time series that have no time in common")
    return tuple(sorted(set.intersection(*series))) if series else ()


def _common_bands(pieces: Sequence[_Piece]) -> list[Band]:
    """The first piece's bands, with an uncertainty if any has one, in types that hold them all."""
    bands = list(pieces[0].bands)
    kinds = dict.fromkeys(piece.bands for piece in pieces)
    if len(bands) == 1:
        bands += [band for each in kinds for band in each if band.kind is Kind.UNCERTAINTY][:1]
    key = bands[leader(bands) or 0]
    for piece in pieces:
        if matching(key, piece.bands) is None:
            raise OptionError(f"{piece.name} has no band like {key.name} of {pieces[0].name}")
    merged = []
    for band in bands:
        twins = [each[n] for each in kinds if (n := matching(band, each)) is not None]
        merged.append(replace(band, dtype=common_dtype(twins)).with_nodata())
    return merged
