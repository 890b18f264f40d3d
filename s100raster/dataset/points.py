"""Points at one time, within bounds, with some of their bands, or in the other sign."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.coverages.derived.flipped import flipped_band, needs_flipping, negate
from s100raster.coverages.reprojection.projection import full_turn, moved, nearest_turn, transformer
from s100raster.dataset.arguments import BandsLike, parse_bands
from s100raster.dataset.moments import is_clock_time, points_between
from s100raster.dataset.view import parse_bounds
from s100raster.errors import CRSError
from s100raster.model.band import Positive
from s100raster.model.crs import is_same, with_sign
from s100raster.model.points import KEYS, Points, join_records
from s100raster.model.times import Between, TimeLike, as_position, as_time, find_time


def moment_among(times: Array, time: TimeLike, name: str) -> np.datetime64 | None:
    """The one of some records' times that `time` names; None if they have none."""
    moments = np.unique(times[~np.isnat(times)])
    position = as_position(time, max(len(moments), 1), name)
    if position is None:
        position = find_time(time, [t.replace(tzinfo=UTC) for t in moments.tolist()], name)
    return moments[position] if len(moments) else None


def at_time(
    points: Points, time: TimeLike | None, name: str, between: Between | None = None
) -> Points:
    records = points.records
    if time is None or time == "all":
        return points
    if between is not None and is_clock_time(time):
        return points_between(points, as_time(time), between, name)
    if (moment := moment_among(records["time"], time, name)) is None:
        return points
    return replace(points, records=records[records["time"] == moment])


def in_crs(points: Points, crs: CRS | None, name: str) -> Points:
    if crs is None or is_same(crs, points.crs):
        return points
    if points.crs is None:
        raise CRSError.missing("it cannot be reprojected", name)
    records = points.records.copy()
    if len(records):
        x, y = moved(transformer(points.crs, crs), records["x"], records["y"])
        if not np.isfinite([x, y]).all():
            raise CRSError(f"some positions of the source have no place in {crs}", name)
        records["x"], records["y"] = x, y
    return replace(points, records=records, crs=crs)


def within(points: Points, bounds: Sequence[float] | None, crs: CRS | None, name: str) -> Points:
    """`crs` is that of the bounds, if it may not be the points' own."""
    if bounds is None or not len(points):
        return points
    inside = are_within(points.records["x"], points.records["y"], points.crs, bounds, crs, name)
    return replace(points, records=points.records[inside])


def are_within(
    x: Array, y: Array, own: CRS | None, bounds: Sequence[float], crs: CRS | None, name: str
) -> Array:
    """Whether each of some positions, which are in their `own` CRS, is within the bounds."""
    crs = crs or own
    if crs is not None and not is_same(crs, own):
        if own is None:
            raise CRSError.missing("the bounds have no place in it", name)
        x, y = moved(transformer(own, crs), x, y)
    left, bottom, right, top = parse_bounds(bounds, crs)
    if turn := crs and full_turn(crs):
        x = nearest_turn(x, (left + right) / 2, turn)
    inside: Array = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    return inside


def with_bands(points: Points, bands: BandsLike, name: str) -> Points:
    if bands is None:
        return points
    positions, _ = parse_bands(bands, points.bands, name)
    chosen = tuple(points.bands[n] for n in dict.fromkeys(positions))
    columns = [*KEYS, *(band.name for band in chosen), *points.axes]
    return replace(points, records=points.records[columns], bands=chosen)


def with_positive(points: Points, positive: Positive | None, name: str) -> Points:
    """The points, with their depths or heights growing in the direction `positive`."""
    if positive is None or not needs_flipping(points.bands, positive, name):
        return points
    names = points.records.dtype.names or ()
    columns = {column: (column, points.records[column]) for column in names}
    bands = []
    for band in points.bands:
        if band.positive in (None, positive):
            bands.append(band)
            continue
        flipped = flipped_band(band, positive)
        if flipped.name in names:
            flipped = replace(flipped, name=band.name)
        values = np.empty(len(points), flipped.dtype)
        negate(band, points.records[band.name], flipped, values)
        columns[band.name] = flipped.name, values
        bands.append(flipped)
    records = join_records([dict(columns.values())])
    return replace(points, records=records, bands=tuple(bands), tags=with_sign(points.tags, bands))
