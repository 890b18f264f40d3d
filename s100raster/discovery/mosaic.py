"""`mosaic`: one dataset over many."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TypeVar, Unpack

from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.derived.flipped import with_positive
from s100raster.coverages.mosaic import MosaicCoverage, matching
from s100raster.coverages.reprojection.pixel_map import PixelMap
from s100raster.coverages.reprojection.warped import WarpedCoverage
from s100raster.dataset.dataset import Dataset, pixel_coverage, series_of
from s100raster.dataset.moments import stored_series
from s100raster.dataset.whole import record_of
from s100raster.discovery.area import Area
from s100raster.discovery.concat import ConcatReference, for_mosaic
from s100raster.discovery.mosaic_layout import (
    Piece,
    common_bands,
    common_datum,
    common_gaps,
    common_tags,
    common_times,
    commonest_crs,
    lay_out,
)
from s100raster.discovery.mosaic_record import joined_record
from s100raster.discovery.pieces import OpenPieces, gather_pieces, of_feature, of_one_product
from s100raster.discovery.references import Reference, dataset_of
from s100raster.discovery.resolve import Sources, SourcesLike, resolve
from s100raster.errors import CRSError, listing, quietly, warn
from s100raster.model.band import Band, Positive
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.grid import Resolution, parse_resolution
from s100raster.model.options import MosaicKeywords, OpenOptions
from s100raster.model.record.facts import Record
from s100raster.model.times import TimeLike
from s100raster.storage.source import closed_on_error

T = TypeVar("T")


def mosaic(
    sources: SourcesLike,
    *,
    bounds: Sequence[float] | None = None,
    bounds_crs: CRSLike | None = None,
    crs: CRSLike | None = None,
    resolution: Resolution | None = None,
    allow_mixed_datums: bool = False,
    feature: str | None = None,
    time: TimeLike | None = None,
    positive: Positive | None = None,
    threads: int | None = None,
    **open_options: Unpack[MosaicKeywords],
) -> Dataset:
    """One lazy dataset over many files, instances or exchange sets. The shoalest wins in overlaps.

    Where there are no depths, the first source that has data wins. The values take the sign of the
    first source, and lengths in differing units are converted to metres.

    Each source's metadata is read once, now. After that a file is opened only when a read touches
    it, and at most `limits.open_files` stay open.

    Parameters
    ----------
    sources
        One or more of what `open` takes, or open datasets. Every instance of a file and every
        dataset of an exchange set takes part.
    bounds
        Left, bottom, right and top. Only the sources that meet them are joined, and the mosaic is
        cut to them. Of an exchange set, only the files whose boxes in the catalogue do are opened.
    bounds_crs
        The CRS of `bounds`. The default is WGS 84: west, south, east and north.
    crs
        The default is the CRS that most sources have.
    resolution
        The default is that of the finest source.
    allow_mixed_datums
        Join sources whose vertical datums differ. Their values are not adjusted.
    feature, time, positive, threads, **open_options
        As for `open`. The steps of a mosaic are the times that all its sources have.
    """
    named = {"feature": feature, "time": time, "positive": positive, "threads": threads}
    options = OpenOptions.of({**open_options, **named})
    area = Area.of(bounds, bounds_crs)
    return join(resolve(sources, options), crs, resolution, allow_mixed_datums, area)


def join(
    sources: Sources[Reference],
    crs: CRSLike | None = None,
    resolution: Resolution | None = None,
    allow_mixed_datums: bool = False,
    area: Area | None = None,
    keep_open: bool = False,
    in_time: bool = False,
) -> Dataset:
    """As `mosaic`, for sources that have been resolved.

    The first files stay open if they are remote, or with `keep_open`, for a caller that is about
    to read them all. With `in_time`, files of one series are first joined as by `concat`.
    """
    options, references = sources.options, of_one_product(sources.every())
    if area is not None:
        references = area.chosen(references)
    with ExitStack() as on_error:
        pieces, opened = gather_pieces(references, area, on_error, keep_open)
        if area is not None and not pieces:
            raise area.missed(sources.name)
        if in_time and (runs := for_mosaic(pieces)) != pieces:
            on_error.close()
            pieces, opened = runs, {}
            if max(len(piece.times) for piece in pieces) > len(common_times(pieces)):
                warn(
                    "the series that lie side by side have other times; only those of all are kept"
                )
        size = options.resolution if resolution is None else resolution
        first = pieces[0].reference
        series: Series
        if len(pieces) == 1 and isinstance(first, ConcatReference) and crs is None and size is None:
            series = first.series()
        else:
            series = MosaicSeries(pieces, crs, size, allow_mixed_datums)
            series.open_pieces.datasets.update(opened)
        bounds_for = None if area is None else area.bounds_for
        dataset = dataset_of(series, replace(options, resolution=None), bounds_for)
        on_error.pop_all()
    return dataset


def has_source_within(joined: Dataset, bounds: Sequence[float]) -> bool:
    """Whether any source of what `join` has returned reaches into these bounds."""
    series = stored_series(series_of(joined))
    return not isinstance(series, MosaicSeries) or series.has_piece_within(bounds)


def open_joined(sources: Sources[Reference], area: Area | None = None) -> Dataset:
    """Several sources, joined in space and in time; or one, as `open` gives it.

    Of several, only those that meet the `area` are joined.
    """
    return join(sources, area=area, in_time=True) if sources.is_joined else sources.only().open()


def open_depths(sources: Sources[Reference], area: Area | None = None) -> Dataset:
    """All the bathymetry of some sources, with every instance, on whichever datums.

    The `area` is as for `open_joined`.
    """
    references = sources.every()
    if sources.options.feature is None:
        references = of_feature(references, "BathymetryCoverage")
    if len(references) == 1:
        with closed_on_error(references[0].open_container()) as container:
            if len(references[0].instances_in(container)) == 1:
                return references[0].dataset_in(container, owner=True)
        container.close()
    return join(replace(sources, references=references), allow_mixed_datums=True, area=area)


class MosaicSeries(Series):
    driver = "S100"

    def __init__(
        self, pieces: Sequence[Piece], crs: CRSLike, resolution: Resolution | None, mixed: bool
    ) -> None:
        self._arguments = pieces, crs, resolution, mixed
        self.pieces = pieces
        self.name = f"mosaic of {listing((piece.name for piece in pieces), 3)}"
        self.source_names = [name for piece in pieces for name in piece.reference.source_names]
        self.vertical_datum = common_datum(pieces, mixed)
        self.times = common_times(pieces)
        self.step_count = len(self.times) or 1
        self._tags = common_tags(pieces)
        self._bands = common_bands(pieces)
        self.crs = commonest_crs(pieces) if crs is None else parse_crs(crs)
        texts = [piece.crs and piece.crs.wkt for piece in pieces]
        systems = {text: piece.crs for text, piece in zip(texts, pieces, strict=True)}
        same = {text: other == self.crs for text, other in systems.items()}
        self._native = [same[text] for text in texts]
        if None in (self.crs, *texts) and not all(self._native):
            name = next(piece.name for piece in pieces if piece.crs is None)
            raise CRSError.missing("it has no place in the mosaic", name)
        size = None if resolution is None else parse_resolution(resolution)
        self._grid, self._placements = lay_out(pieces, self._native, self.crs, size, self.name)
        # A piece that is reprojected has no cells along the mosaic's axes.
        shown = (piece.is_grid and not piece.grid.is_finer_than(self._grid) for piece in pieces)
        self._shows_all = all(self._native) and all(shown)
        self._is_remote = any(piece.reference.is_remote for piece in pieces)
        self.open_pieces = OpenPieces(pieces, self.name)
        self._maps: dict[int, PixelMap] = {}
        self.gaps = common_gaps(pieces, self.times)

    def __reduce__(self) -> tuple[object, ...]:
        return _made_again, self._arguments

    def has_piece_within(self, bounds: Sequence[float]) -> bool:
        grid = self._grid
        left, right = ((x - grid.left) / grid.xres for x in bounds[::2])
        bottom, top = ((grid.top - y) / grid.yres for y in bounds[1::2])
        boxes = (placement.box for placement in self._placements)
        return any(
            x0 < right and x1 > left and y0 < bottom and y1 > top for x0, y0, x1, y1 in boxes
        )

    def coverage(self, step: int) -> Coverage:
        return self.coverage_of(step, self._bands, lambda _, dataset: dataset)

    def coverage_of(
        self, step: int, bands: Sequence[Band], change: Callable[[int, Dataset], Dataset]
    ) -> Coverage:
        """These bands, from what `change` makes of each source and its position."""
        piece = partial(self._opened_piece, self.times[step] if self.times else None, change)
        return MosaicCoverage(
            self._grid, bands, self._placements, piece, self._shows_all, self._is_remote
        )

    def record(self) -> Record:
        return joined_record(self.of_each_piece(self._record_of))

    def _record_of(self, piece: Piece, dataset: Dataset) -> Record:
        record, own = record_of(dataset), self._bands
        joined = {matching(band, own, piece.bands) for band in own}
        left = (band.name for n, band in enumerate(piece.bands) if n not in joined)
        record.losses.leave_out(*left, why="the first source has no such member")
        if dataset.times and not piece.times:
            record.losses.leave_out("timePoint, the date of each survey")
        if len(piece.times) > len(self.times):
            record.losses.leave_out("the steps that not all the sources have")
        return record

    def of_each_piece(self, work: Callable[[Piece, Dataset], T]) -> list[T]:
        found = []
        for n, piece in enumerate(self.pieces):
            with self.open_pieces.lent(n) as dataset:
                found.append(work(piece, dataset))
        return found

    @contextmanager
    def _opened_piece(
        self, time: datetime | None, change: Callable[[int, Dataset], Dataset], n: int
    ) -> Iterator[Coverage]:
        with self.open_pieces.lent(n) as dataset:
            at_time = dataset.at(time) if time and self.pieces[n].times else dataset
            yield self._fitted(n, change(n, at_time))

    def _fitted(self, n: int, dataset: Dataset) -> Coverage:
        coverage = pixel_coverage(dataset)
        positive = next((band.positive for band in self._bands if band.positive), None)
        coverage = with_positive(coverage, positive, dataset.name)
        if self._native[n]:
            return coverage
        if n not in self._maps:
            self._maps[n] = PixelMap(self._grid, self.crs, coverage.grid, dataset.crs)
        return WarpedCoverage(coverage, self._maps[n])

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        tags = self._tags | {"SOURCE_COUNT": str(len(self.pieces))}
        if len(datums := {str(piece.datum) for piece in self.pieces}) > 1:
            tags["MIXED_VERTICAL_DATUMS"] = ", ".join(sorted(datums))
        return {"": tags}

    @property
    def closed(self) -> bool:
        return self.open_pieces.closed

    def close(self) -> None:
        self.open_pieces.close()


def _made_again(
    pieces: Sequence[Piece], crs: CRSLike, resolution: Resolution | None, mixed: bool
) -> MosaicSeries:
    with quietly():
        return MosaicSeries(pieces, crs, resolution, mixed)
