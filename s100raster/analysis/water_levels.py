"""Reading the lowest water levels of a time or a period (S-98, clauses D-2.5 and D-2.6)."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.analysis.surface import Placing, Plane, Surface
from s100raster.dataset.dataset import Dataset, over_whole, series_of
from s100raster.dataset.moments import stored_series
from s100raster.discovery.area import Area
from s100raster.discovery.concat import ConcatSeries, in_sequence
from s100raster.discovery.mosaic import MosaicSeries
from s100raster.discovery.mosaic_layout import Piece
from s100raster.discovery.pieces import gather_pieces, of_feature
from s100raster.discovery.references import DatasetReference, Reference
from s100raster.discovery.resolve import Sources
from s100raster.errors import BoundsError, CRSError, OptionError, listing, quietly, warn
from s100raster.formats.attributes import to_numbers
from s100raster.model.band import Band, Kind
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Grid
from s100raster.model.limits import limits
from s100raster.model.products import plain_code
from s100raster.model.times import steps_around
from s100raster.model.units import conversion_factor

_CELLS_AT_ONCE = 1 << 22
# A mesh of levels is put on pixels that are so many times finer than its own.
_MESH_DETAIL = 4


@dataclass(frozen=True)
class Request:
    """An instant is a period that ends as it starts."""

    start: datetime
    end: datetime
    uncertainty: bool


class WaterLevels(NamedTuple):
    """The surface; the datum of each file that gave it; and the names of all that was read."""

    surface: Surface
    datums: dict[VerticalDatum | None, str]
    names: list[str]


def read_levels(sources: Sources[Reference], depths: Dataset, request: Request) -> WaterLevels:
    """Only the records of the request are read, and of those only what lies over the depths."""
    if depths.crs is None:
        raise CRSError.missing("it has no place under the water levels", depths.name)
    area = Area(tuple(depths.bounds), depths.crs)
    references = area.chosen(of_feature(_on_own_cells(sources.every()), "WaterLevel"))
    used: list[tuple[Piece, Plane]] = []
    refusals: list[OptionError] = []
    with closing(_each_series(references, area)) as found:
        for piece, dataset in found:
            placing = Placing(depths.grid, depths.crs, dataset.grid, piece.crs)
            if (window := placing.window((0, 0, *depths.shape))) is None:
                continue
            try:
                steps = steps_around(
                    request.start, request.end, piece.times, dataset.name, piece.gaps
                )
            except OptionError as error:
                refusals.append(error)
                continue
            lowest = _lowest(dataset, steps, window, request.uncertainty)
            used.append((piece, Plane(placing, window, *lowest)))
    if not used:
        fault = f"the water levels do not reach {depths.name}, which has {area}"
        raise refusals[0] if refusals else BoundsError(fault, sources.name)
    for refusal in refusals[:1]:
        warn(f"{refusal.reason}; it is not used, nor is any other such", refusal.where)
    pieces = [piece for piece, _ in used]
    _mention_newer(pieces)
    names = dict.fromkeys(name for piece in pieces for name in piece.reference.source_names)
    datums = {piece.datum: piece.name for piece in reversed(pieces)}
    return WaterLevels(Surface(_by_dataset(used)), datums, list(names))


def _on_own_cells(references: Sequence[Reference]) -> list[Reference]:
    """A joined, regridded or blended dataset as its sources, whose own cells and steps count."""
    found: list[Reference] = []
    for reference in references:
        if isinstance(reference, DatasetReference):
            dataset, series = reference.dataset, stored_series(series_of(reference.dataset))
            dataset.check_open()
            if isinstance(series, MosaicSeries | ConcatSeries):
                found += _on_own_cells([piece.reference for piece in series.pieces])
                continue
            reference = replace(reference, dataset=over_whole(dataset, series))
        found.append(reference)
    return found


def _by_dataset(used: Sequence[tuple[Piece, Plane]]) -> list[list[Plane]]:
    """Series that have a file in common are instances of one dataset."""
    datasets: list[list[Plane]] = []
    of_file: dict[str, list[Plane]] = {}
    for piece, plane in used:
        names = sorted(piece.files)
        if (planes := next((of_file[name] for name in names if name in of_file), None)) is None:
            datasets.append(planes := [])
        planes.append(plane)
        of_file |= dict.fromkeys(names, planes)
    return datasets


def _mention_newer(pieces: Sequence[Piece]) -> None:
    """Warn if a newer issue lies under one that was given before it."""
    for first, later in combinations(pieces, 2):
        if first.issued and later.issued and later.issued > first.issued:
            # Tiles often share the nodes on their edges.
            left, bottom, right, top = first.grid.centre_bounds
            across, down = (
                min(first.grid.xres, (right - left) / 4),
                min(first.grid.yres, (top - bottom) / 4),
            )
            inner = Area((left + across, bottom + down, right - across, top - down), first.crs)
            if inner.meets(later.grid.bounds, later.crs):
                fault = f"it is a newer issue than {first.name}, but of another grid or other bands"
                warn(
                    f"{fault}; where both have a level, the one that was given first is used",
                    later.name,
                )
                return


def _each_series(
    references: Sequence[Reference], area: Area
) -> Generator[tuple[Piece, Dataset], None, None]:
    """Each instance that meets the area, joined with those that follow it in time."""
    with ExitStack() as stack:
        pieces, opened = gather_pieces(references, None, stack, keep_open=True)
        still_open = {id(pieces[n]): dataset for n, dataset in opened.items()}
        # A folder may hold other things beside them.
        of_levels = [p for p in pieces if _has_levels(p) or p.reference.exchange_set is None]
        for piece in of_levels or pieces:
            _check(piece)
        for piece in in_sequence([p for p in of_levels if area.meets(p.grid.bounds, p.crs)]):
            with quietly():
                dataset = still_open.get(id(piece)) or piece.reopened()
            with dataset:
                finer = dataset.res[0] / _MESH_DETAIL, dataset.res[1] / _MESH_DETAIL
                is_mesh = dataset.coverage.continuous
                yield piece, dataset.regrid(resolution=finer) if is_mesh else dataset


def _has_levels(piece: Piece) -> bool:
    return any(band.kind is Kind.WATER_LEVEL and band.positive for band in piece.bands)


def _check(piece: Piece) -> None:
    if not _has_levels(piece):
        names = listing(band.name for band in piece.bands)
        raise OptionError(f"it has no water levels, but {names}", piece.name)
    if piece.crs is None:
        raise CRSError.missing("it has no place over the depths", piece.name)


def _lowest(
    dataset: Dataset, steps: Sequence[int], window: Window, uncertainty: bool
) -> tuple[Array, Array]:
    """`Plane.levels` and `Plane.known`, in metres up."""
    if dataset.grid != dataset.coverage.grid or dataset.coverage.has_finer_detail:
        dataset = dataset.regrid(resampling="shoalest")
    kinds, cells = [band.kind for band in dataset.bands], int(window.width * window.height)
    limits.check(
        "read_bytes", cells * 32, "the water levels", dataset.name, "adjust a smaller area"
    )
    height = kinds.index(Kind.WATER_LEVEL)
    band, at_once = dataset.bands[height], max(_CELLS_AT_ONCE // cells, 1)
    lowest, is_any_unknown = np.full((window.height, window.width), np.inf), False
    known, sign = lowest.copy(), 1 if band.positive == "up" else -1
    for start in range(0, len(steps), at_once):
        some = steps[start : start + at_once]
        levels = _metres(dataset, height, some, window) * sign
        if dataset.coverage.continuous:
            corners = _at_corners(dataset, height, some, window) * sign
            in_rows = np.minimum(corners[:, :-1], corners[:, 1:])
            levels = np.minimum(levels, np.minimum(in_rows[..., :-1], in_rows[..., 1:]))
        if uncertainty:
            spread = np.array([_stated_uncertainty(dataset, step, band) for step in some])
            spread = spread[:, None, None]
            if Kind.UNCERTAINTY in kinds:
                own = _metres(dataset, kinds.index(Kind.UNCERTAINTY), some, window)
                spread = np.where(own >= 0, own, spread)
            is_any_unknown |= bool((np.isnan(spread) & ~np.isnan(levels)).any())
            levels -= np.nan_to_num(spread)
        np.minimum(lowest, levels.min(axis=0), out=lowest)
        np.fmin(known, np.fmin.reduce(levels), out=known)
    if is_any_unknown:
        warn("it states no uncertainty for some or all of its levels; 0 is used", dataset.name)
    return lowest.astype(np.float32), known.astype(np.float32)


def _at_corners(dataset: Dataset, index: int, steps: Sequence[int], window: Window) -> Array:
    """A surface at the corners of a window's pixels, where a slope within one is lowest."""
    xres, yres = dataset.res
    left, top = dataset.grid.left + window.col_off * xres, dataset.grid.top - window.row_off * yres
    width, height = int(window.width) + 1, int(window.height) + 1
    grid = Grid(left - xres / 2, top + yres / 2, xres, yres, width, height)
    corners = dataset.regrid(grid=grid, resampling="nearest")
    return _metres(corners, index, steps, Window(0, 0, width, height))


def _metres(dataset: Dataset, index: int, steps: Sequence[int], window: Window) -> Array:
    band = dataset.bands[index]
    values = np.empty((len(steps), 1, window.height, window.width), band.dtype)
    dataset.read_steps(steps, [index + 1], values, window)
    is_known = ~band.missing(values) & np.isfinite(values)
    factor = conversion_factor(band, "metres", dataset.name)
    return np.where(is_known, values.astype(float) * factor, np.nan)[:, 0]


def _stated_uncertainty(dataset: Dataset, step: int, band: Band) -> float:
    """That of the instance's table, in metres; NaN if it is not known."""
    tags = series_of(dataset).tags(step)[""]
    stated = {plain_code(name): text for name, text in tags.items()}
    for member in (band.name, "waterLevelHeight"):
        numbers = to_numbers(stated.get(plain_code(f"uncertainty.{member}"), ""))
        if numbers and numbers[0] >= 0:
            return numbers[0] * conversion_factor(band, "metres", dataset.name)
    return np.nan
