"""`concat`: files that follow each other in time, as one dataset."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby, pairwise
from statistics import median_low
from typing import Unpack

from rasterio.windows import Window

from s100raster.coverages.base import Bands, Coverage, Outs, Series
from s100raster.coverages.derived.borrowed import BorrowedCoverage
from s100raster.dataset.dataset import Dataset, pixel_coverage, series_of
from s100raster.dataset.whole import record_of
from s100raster.discovery.mosaic_layout import ADJUSTMENT_TAGS, Piece
from s100raster.discovery.mosaic_record import joined_record
from s100raster.discovery.pieces import OpenPieces, gather_pieces, of_one_product
from s100raster.discovery.references import Reference, dataset_of
from s100raster.discovery.resolve import SourcesLike, resolve
from s100raster.errors import OptionError, listing, option, quietly, warn
from s100raster.formats.container import Container
from s100raster.model.band import Kind
from s100raster.model.options import OpenKeywords, OpenOptions
from s100raster.model.record.facts import Record
from s100raster.model.times import NEVER, format_period
from s100raster.model.units import cf_unit

# Files that are further apart than so many of their own intervals have one missing between them.
_MOST_INTERVALS = 1.5
# Tags that hold of one file's steps, and not of the whole series.
_OF_ONE_FILE = re.compile(
    r"numGRP|numberOfTimes|dateTimeOf(First|Last)Record|(min|max)Dataset\w+", re.IGNORECASE
)
_ISSUE = ("issueDate", "issueTime")


def concat(sources: SourcesLike, **open_options: Unpack[OpenKeywords]) -> Dataset:
    """One lazy series over files that follow each other in time, or overlap, given in any order.

    Where they overlap, the newest issue gives all the steps within its span. Of equal issues, the
    first source gives a step that both have. Each source's metadata is read once, now, and at most
    `limits.open_files` stay open.

    Parameters
    ----------
    sources
        What `open` takes, or open datasets. All must have one grid, CRS, datum and set of bands.
    **open_options
        As for `open`.
    """
    options = OpenOptions.of(open_options)
    references = of_one_product(resolve(sources, options).every())
    with ExitStack() as on_error:
        pieces, opened = gather_pieces(references, None, on_error, keep_open=False)
        _check_alike(pieces)
        series = ConcatSeries(pieces)
        series.open_pieces.datasets.update(opened)
        dataset = dataset_of(series, options)
        on_error.pop_all()
    return dataset


def _check_alike(pieces: Sequence[Piece]) -> None:
    first, layout = pieces[0], _layout(pieces[0])
    for piece in pieces:
        if not piece.times:
            raise OptionError("it is no series in time; to join areas, use mosaic", piece.name)
        for what, own in _layout(piece).items():
            if own != (wanted := layout[what]):
                fault = f"it differs from {first.name} in its {what}: {own}, and not {wanted}"
                if piece.name == first.name:
                    fault = f"its instances differ in their {what}; choose an {option('instance')}"
                raise OptionError(fault, piece.name)
    for before, piece in pairwise(pieces):
        is_other_instance = before.reference.options.instance != piece.reference.options.instance
        if before.files == piece.files and is_other_instance and _are_side_by_side(before, piece):
            fault = f"its instances share their times; choose an {option('instance')}"
            raise OptionError(fault, piece.name)


def _layout(piece: Piece) -> dict[str, object]:
    """What the files of one series have in common."""
    bands = (
        (b.name.lower(), b.dtype.name, None if b.kind is Kind.CATEGORY else cf_unit(b), b.positive)
        for b in piece.bands
    )
    return {
        "grid": piece.grid,
        "CRS": piece.crs and piece.crs.to_string(),
        "vertical datum": piece.datum and piece.datum.in_s100().name,
        "bands": "; ".join(" ".join(filter(None, band)) for band in bands),
        "level": piece.level,
    }


def for_mosaic(pieces: Sequence[Piece]) -> list[Piece]:
    """As `in_sequence`. But issues that differ in nothing else may each cover a part of their grid,
    and so all stay, the newest first."""
    times = pieces[0].times
    share_times = bool(times) and all(piece.times == times for piece in pieces)
    if share_times and len({tuple(_layout(piece).values()) for piece in pieces}) == 1:
        return sorted(pieces, key=_issued, reverse=True)
    return in_sequence(pieces)


def in_sequence(pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces, of which those that are one series have become one, in the place of the first.

    A warning names a file that is on the grid of a series, and cannot join it for its bands.
    """
    runs: list[list[Piece]] = []
    alike: dict[tuple[object, ...], list[list[Piece]]] = {}
    for piece in pieces:
        choices = alike.setdefault(tuple(_layout(piece).values()), []) if piece.times else []
        free = (run for run in choices if not any(_are_side_by_side(each, piece) for each in run))
        if (run := next(free, None)) is None:
            runs.append(run := [])
            choices.append(run)
        run.append(piece)
    _mention_other_bands([run[0] for run in runs if run[0].times])
    return [run[0] if len(run) == 1 else _as_one(run) for run in runs]


def _mention_other_bands(pieces: Sequence[Piece]) -> None:
    firsts: dict[tuple[object, ...], tuple[Piece, object]] = {}
    for piece in pieces:
        layout = _layout(piece)
        bands = layout["bands"]
        first, theirs = firsts.setdefault((piece.grid, layout["CRS"]), (piece, bands))
        if bands != theirs and not _are_side_by_side(first, piece):
            fault = f"its bands ({bands}) are not those of {first.name}"
            warn(f"{fault}, so the two are no series", piece.name)


def _are_side_by_side(first: Piece, second: Piece) -> bool:
    """Whether two on one grid share out its area, and neither follows or replaces the other."""
    if first.files == second.files:
        return max(first.times) >= min(second.times) and max(second.times) >= min(first.times)
    return first.times == second.times and first.issued == second.issued


def _as_one(pieces: Sequence[Piece]) -> Piece:
    series = ConcatSeries(pieces)
    reference = ConcatReference(series.name, OpenOptions(), tuple(pieces))
    tags = {name: text for name, text in pieces[0].tags.items() if name not in ADJUSTMENT_TAGS}
    return replace(
        pieces[0],
        reference=reference,
        times=series.times,
        tags=tags,
        issued=max(map(_issued, pieces)),
        gaps=tuple(series.gaps),
        files=frozenset(file for piece in pieces for file in piece.files),
    )


@dataclass(frozen=True)
class ConcatReference(Reference):
    pieces: tuple[Piece, ...]

    @property
    def is_remote(self) -> bool:
        return any(piece.reference.is_remote for piece in self.pieces)

    @property
    def source_names(self) -> list[str]:
        return [name for piece in self.pieces for name in piece.reference.source_names]

    def open_container(self, any_raster: bool = False) -> Container:
        return Container(self.name)

    def series(self) -> Series:
        return _made_again(self.pieces)

    def dataset_in(self, container: Container, owner: bool = False) -> Dataset:
        return dataset_of(self.series(), self.options)


class ConcatSeries(Series):
    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces, first = pieces, pieces[0]
        self.name = f"series of {listing((piece.name for piece in pieces), 3)}"
        self.source_names = [name for piece in pieces for name in piece.reference.source_names]
        self.driver, self.crs, self.vertical_datum = first.driver, first.crs, first.datum
        origins = _origins(pieces)
        self.times = tuple(sorted(origins))
        self.step_count = len(self.times)
        # For each step, its piece and its position in that.
        self._steps = [origins[time] for time in self.times]
        self.gaps = self._find_gaps()
        if self.gaps:
            gaps = listing((format_period(*gap) for gap in self.gaps), 3)
            warn(f"a file seems to be missing: there is no step from {gaps}", self.name)
        self.open_pieces = OpenPieces(pieces, self.name)

    def __reduce__(self) -> tuple[object, ...]:
        return _made_again, (self.pieces,)

    def _find_gaps(self) -> list[tuple[datetime, datetime]]:
        intervals = list(pairwise(self.times))
        usual = median_low([end - start for start, end in intervals] or [timedelta()])
        gaps = sorted({gap for piece in self.pieces for gap in piece.gaps} & set(intervals))
        for (start, end), (before, after) in zip(intervals, pairwise(self._steps), strict=True):
            if before[0] != after[0]:
                own = (pairwise(sorted(self.pieces[n].times)) for n, _ in (before, after))
                longest = max((b - a for each in own for a, b in each), default=usual)
                if end - start > longest * _MOST_INTERVALS:
                    gaps.append((start, end))
        return gaps

    def coverage(self, step: int) -> Coverage:
        return BorrowedCoverage(partial(self._lent_coverage, *self._steps[step]))

    @contextmanager
    def _lent_coverage(self, piece: int, step: int) -> Iterator[Coverage]:
        with self.open_pieces.lent(piece) as dataset:
            yield pixel_coverage(dataset.at(step))

    def read_steps(
        self,
        steps: Sequence[int],
        indexes: Bands,
        corner: tuple[int, int],
        outs: Outs,
        threads: int,
    ) -> Sequence[int]:
        window = Window(corner[1], corner[0], outs[0].shape[2], outs[0].shape[1])
        nodata = repr([band.nodata for band in self.pieces[self._steps[0][0]].bands])
        left_over: list[int] = []
        for piece, run in groupby(range(len(steps)), lambda n: self._steps[steps[n]][0]):
            places = list(run)
            if repr([band.nodata for band in self.pieces[piece].bands]) != nodata:
                left_over += places
                continue
            own, part = [self._steps[steps[n]][1] for n in places], slice(places[0], places[-1] + 1)
            with self.open_pieces.lent(piece) as dataset:
                for index, out in zip(indexes, outs, strict=True):
                    dataset.read_steps(own, [index + 1], out[part, None], window)
        return left_over

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        """Those of the file that gives the step."""
        piece, own = self._steps[step]
        with self.open_pieces.lent(piece) as dataset:
            tags, shown = series_of(dataset).tags(own), dataset.at(own).tags()
        shared = {name: text for name, text in shown.items() if not _OF_ONE_FILE.fullmatch(name)}
        return tags | {"": shared | {"SOURCE_COUNT": str(len(self.pieces))}}

    def record(self) -> Record:
        """It is of the newest issue."""
        used = sorted({piece for piece, _ in self._steps}, key=lambda n: _issued(self.pieces[n]))
        records = []
        for piece in used:
            with self.open_pieces.lent(piece) as dataset:
                records.append(record_of(dataset))
        newest = records[-1].root.attributes
        for record in records:
            record.root.attributes |= {name: newest[name] for name in _ISSUE if name in newest}
            record.leave_out_quality()
        return joined_record(records)

    @property
    def closed(self) -> bool:
        return self.open_pieces.closed

    def close(self) -> None:
        self.open_pieces.close()


def _issued(piece: Piece) -> datetime:
    return piece.issued or NEVER


def _origins(pieces: Sequence[Piece]) -> dict[datetime, tuple[int, int]]:
    """For each time of the series, the piece that gives it and its position there."""
    found: dict[datetime, tuple[int, int]] = {}
    newer: list[tuple[datetime, datetime]] = []
    newest_first = sorted(range(len(pieces)), key=lambda n: _issued(pieces[n]), reverse=True)
    for _, issue in groupby(newest_first, lambda n: _issued(pieces[n])):
        equals = list(issue)
        for n in equals:
            times = pieces[n].times
            first, last = min(times), max(times)
            spans = [(start, end) for start, end in newer if start <= last and end >= first]
            own = {
                time: (n, step)
                for step, time in enumerate(times)
                if not any(start <= time <= end for start, end in spans)
            }
            # One file may well end with the step with which the next begins.
            if len(shared := own.keys() & found.keys()) > 1:
                other = pieces[found[min(shared)][0]].name
                fault = f"it shares {len(shared)} steps with {other}, and neither is a newer issue"
                warn(f"{fault}; the one that was given first is used", pieces[n].name)
            found |= {time: origin for time, origin in own.items() if time not in shared}
        newer += [(min(pieces[n].times), max(pieces[n].times)) for n in equals]
    return found


def _made_again(pieces: Sequence[Piece]) -> ConcatSeries:
    with quietly():
        return ConcatSeries(pieces)
