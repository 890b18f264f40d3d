"""What a mosaic's sources have in common: a CRS, a grid, bands, a datum and times."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Floats
from s100raster.coverages.mosaic import Placement, matching
from s100raster.coverages.reprojection.projection import full_turn, outline, pixel_size
from s100raster.dataset.dataset import Dataset, series_of
from s100raster.dataset.metadata import mention_level
from s100raster.discovery.references import Reference
from s100raster.errors import OptionError, ReadError, listing, option, warn
from s100raster.formats.plausibility import check_resolution
from s100raster.model.band import Band, Companion, Kind, common_dtype, leader
from s100raster.model.crs import is_same
from s100raster.model.datum import SEA_SURFACE, VerticalDatum
from s100raster.model.grid import TOLERANCE, Grid
from s100raster.model.times import format_time, time_of_issue
from s100raster.model.units import conversion_factor, is_length, rescaled
from s100raster.storage.source import closed_on_error

# One step of these holds only at its time. The time of anything else is that of a survey.
_CHANGING = (Kind.WATER_LEVEL, Kind.SPEED, Kind.BEARING)
# The tags that say where in the water column values hold, and one by which they are read.
_LEVEL_TAGS = ("LEVEL", "surfaceCurrentDepth", "depthTypeIndex")
_PRODUCT_TAG = "productSpecification"
# Those that say what has been added to depths.
ADJUSTMENT_TAGS = ("ADJUSTED_FOR", "DEPTH_DATUM", "LEVEL_DATUM", "DATUM_OFFSET", "LESS_UNCERTAINTY")
_SHARED_TAGS = (*_LEVEL_TAGS, _PRODUCT_TAG, *ADJUSTMENT_TAGS)


@dataclass(frozen=True)
class Piece:
    """What is remembered of a source while it is closed.

    `is_grid` says that each of its pixels is one node, as in a regular grid and not in a TIN.
    `files` tell which sources it is from, though file objects may share a name.
    """

    reference: Reference
    name: str
    grid: Grid
    crs: CRS | None
    bands: tuple[Band, ...]
    datum: VerticalDatum | None
    times: tuple[datetime, ...]
    is_grid: bool
    tags: dict[str, str]
    driver: str = "S100"
    issued: datetime | None = None
    gaps: tuple[tuple[datetime, datetime], ...] = ()
    files: frozenset[str] = frozenset()

    @property
    def level(self) -> str | None:
        """In words, where in the water column the values hold."""
        stated = (f"{name} {self.tags[name]}" for name in _LEVEL_TAGS if name in self.tags)
        return ", ".join(stated) or None

    @classmethod
    def of(cls, reference: Reference, src: Dataset) -> "Piece":
        mention_level(src, "is joined")
        coverage = src.coverage
        if src.step_count > 1 and not src.times:
            warn(f"it has {src.step_count} steps without times; only one is joined", src.name)
        is_timed = src.step_count > 1 or any(band.kind in _CHANGING for band in src.bands)
        is_charted = coverage.is_bathymetry and src.vertical_datum != SEA_SURFACE
        tags = src.tags() if is_timed or src.levels or not is_charted else {}
        is_timed |= "ADJUSTED_FOR" in tags
        is_grid = src.grid != coverage.grid or coverage.skips_nothing(coverage.grid)
        return cls(
            reference,
            src.name,
            src.grid,
            src.crs,
            src.bands,
            src.vertical_datum,
            times=src.times if is_timed else (),
            is_grid=is_grid,
            tags={key: tags[key] for key in _SHARED_TAGS if key in tags},
            driver=src.driver,
            issued=time_of_issue(tags),
            gaps=tuple(series_of(src).gaps),
        )

    def reopened(self) -> Dataset:
        with closed_on_error(self.reference.open()) as src:
            is_same_place = src.grid == self.grid and is_same(src.crs, self.crs)
            has_its_times = not self.times or src.times == self.times
            if not (is_same_place and has_its_times) or src.vertical_datum != self.datum:
                raise ReadError("the file has changed since the mosaic was made", self.name)
        return src


def commonest_crs(pieces: Sequence[Piece]) -> CRS | None:
    """Among equals, that of the first."""
    texts = [piece.crs and piece.crs.wkt for piece in pieces]
    return pieces[texts.index(Counter(texts).most_common(1)[0][0])].crs


def lay_out(
    pieces: Sequence[Piece],
    native: Sequence[bool],
    crs: CRS | None,
    resolution: tuple[float, float] | None,
    name: str,
) -> tuple[Grid, list[Placement]]:
    """The mosaic's grid, which keeps to the pixels of the finest piece; and the pieces on it.

    `native` says which pieces are in `crs` already.
    """
    pairs = list(zip(pieces, native, strict=True))
    boxes = np.array([p.grid.bounds if own else outline(p.grid, p.crs, crs) for p, own in pairs])
    sizes = [
        (p.grid.xres, p.grid.yres) if own else (pixel_size(p.grid, p.crs, crs),) * 2
        for p, own in pairs
    ]
    turn = full_turn(crs) if crs is not None and crs.is_geographic else None
    shifts = np.zeros(len(pairs)) if turn is None else _shifts(boxes, turn)
    boxes[:, ::2] += shifts[:, None]
    # Reprojection changes a pixel's size a little, which does not make it the finest.
    finest = min(range(len(pairs)), key=lambda n: math.prod(sizes[n]) * (1 if native[n] else 1.1))
    xres, yres = resolution or sizes[finest]
    left, top = boxes[finest, 0], boxes[finest, 3]
    left -= math.ceil((left - boxes[:, 0].min()) / xres - TOLERANCE) * xres
    top += math.ceil((boxes[:, 3].max() - top) / yres - TOLERANCE) * yres
    extent = float(boxes[:, 2].max() - left), float(top - boxes[:, 1].min())
    grid = Grid.covering(float(left), float(top), extent, (xres, yres))
    if resolution is not None:
        check_resolution(name, grid, sizes[finest], crs)
    in_pixels = (boxes[:, [0, 3, 2, 1]] - [left, top] * 2) / ([xres, -yres] * 2)
    in_pixels += np.array([1, 1, -1, -1]) * TOLERANCE
    placements = [
        Placement(n, float(shift), tuple(box))
        for n, (shift, box) in enumerate(zip(shifts, in_pixels.tolist(), strict=True))
    ]
    if turn is not None and extent[0] > turn + xres / 2:
        placements += _again(placements, turn, grid)
    return grid, placements


def _shifts(boxes: Floats, turn: float) -> Floats:
    """Whole turns for each box, so that pieces on both sides of a seam lie side by side."""
    wests, easts = boxes[:, 0], boxes[:, 2]
    order = np.lexsort((wests, wests % turn))
    starts, widths = (wests % turn)[order], (easts - wests)[order]
    # The span of all, if each in turn is the westernmost and those before it go round.
    ends = starts + widths
    from_here = np.maximum.accumulate(ends[::-1])[::-1]
    before = np.concatenate([[-np.inf], np.maximum.accumulate(ends)[:-1] + turn])
    spans = np.maximum(from_here, before) - starts
    if spans.min() > easts.max() - wests.min() - 1:
        return np.zeros(len(boxes))
    first = wests[order[spans.argmin()]]
    shifts: Floats = -turn * np.floor((wests - first) / turn + 1e-12)
    return shifts


def _again(placements: Sequence[Placement], turn: float, grid: Grid) -> list[Placement]:
    """A mosaic that is wider than the world shows at each end what is at the other."""
    found = []
    for piece, shift, (left, top, right, bottom) in placements:
        for more in (-turn, turn):
            box = left + more / grid.xres, top, right + more / grid.xres, bottom
            if box[0] < grid.width and box[2] > 0:
                found.append(Placement(piece, shift + more, box))
    return found


def common_datum(pieces: Sequence[Piece], mixed: bool) -> VerticalDatum | None:
    datums = {piece.datum: piece.name for piece in reversed(pieces)}
    if len(datums) > 1 and not mixed and any(band.positive for band in pieces[0].bands):
        found = listing(f"{datum or 'none stated'} in {name}" for datum, name in datums.items())
        raise OptionError(
            f"the vertical datums differ ({found}); to join the values all the same, pass "
            + option("allow_mixed_datums", True)
        )
    return pieces[0].datum if len(datums) == 1 else None


def common_times(pieces: Sequence[Piece]) -> tuple[datetime, ...]:
    timed = [piece for piece in pieces if piece.times]
    shared = set.intersection(*(set(piece.times) for piece in timed)) if timed else set()
    if timed and not shared:
        starts = listing((f"{piece.name} from {format_time(piece.times[0])}" for piece in timed), 3)
        raise OptionError(f"the sources have no time in common ({starts})")
    return tuple(sorted(shared))


def common_gaps(
    pieces: Sequence[Piece], times: Sequence[datetime]
) -> list[tuple[datetime, datetime]]:
    """Those of each piece; and the intervals of the common `times` in which one has other steps."""
    others = {time for piece in pieces for time in piece.times} - set(times)
    afters = sorted({bisect(times, time) for time in others} - {0, len(times)})
    return [
        *(gap for piece in pieces for gap in piece.gaps),
        *((times[n - 1], times[n]) for n in afters),
    ]


def common_tags(pieces: Sequence[Piece]) -> dict[str, str]:
    """The level at which all the sources hold. If they differ in it, none, and a warning."""
    tags = {}
    for key in _SHARED_TAGS:
        stated = {piece.tags[key]: piece.name for piece in reversed(pieces) if key in piece.tags}
        if len(stated) == 1 and all(key in piece.tags for piece in pieces):
            (tags[key],) = stated
        elif len(stated) > 1 and key in (*_LEVEL_TAGS, "ADJUSTED_FOR", "LESS_UNCERTAINTY"):
            found = listing(f"{value} in {name}" for value, name in stated.items())
            fate = "as if at one level" if key in _LEVEL_TAGS else "all the same"
            warn(f"the sources differ in {key} ({found}), and are joined {fate}")
    return tags


def common_bands(pieces: Sequence[Piece]) -> list[Band]:
    """The first piece's bands, with any piece's uncertainty and companions, in types for all."""
    bands = list(pieces[0].bands)
    kinds = {piece.bands: piece.name for piece in reversed(pieces)}
    has_uncertainty = any(band.kind is Kind.UNCERTAINTY for band in bands)
    if not has_uncertainty and (len(bands) == 1 or bands[0].kind is Kind.SEABED):
        bands += [b for piece in pieces for b in piece.bands if b.kind is Kind.UNCERTAINTY][:1]
    companions = (band for each in kinds for band in each if isinstance(band, Companion))
    bands += [band for band in dict.fromkeys(companions) if band not in bands]
    key = bands[leader(bands) or 0]
    for each, name in kinds.items():
        if matching(key, bands, each) is None:
            raise OptionError(f"it has no band like {key.name} of {pieces[0].name}", name)
    merged = []
    for band in bands:
        found = ((each, matching(band, bands, each), name) for each, name in kinds.items())
        counterparts = [(each[n], name) for each, n, name in found if n is not None]
        merged.append(_merged(band, counterparts).with_nodata())
    return merged


def _merged(band: Band, counterparts: Sequence[tuple[Band, str]]) -> Band:
    """`band` in a type and a unit that suit its counterparts, each given with its source's name."""
    others = [other for other, _ in counterparts]
    band = replace(band, dtype=common_dtype(others))
    if band.kind is Kind.CATEGORY:
        return band
    if any(conversion_factor(other, band.unit, name) != 1 for other, name in counterparts):
        band = rescaled(band, "metres" if is_length(band.unit) else band.unit)
    if band.dtype.kind != "f" and len({(other.positive, other.nodata) for other in others}) > 1:
        band = replace(band, dtype=np.result_type(band.dtype, np.float32))
    return band
