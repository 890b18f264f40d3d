"""Choosing among the records of points."""

from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np

from s100raster.coverages.flipped import flipped_band, needs_flipping, negate
from s100raster.coverages.projection import full_turn, nearest_turn
from s100raster.model.band import Positive
from s100raster.model.crs import with_sign
from s100raster.model.points import KEYS, Points, join_records
from s100raster.model.times import TimeLike, as_position, find_time
from s100raster.requests import BandsLike, parse_bands
from s100raster.view import parse_bounds


def selected(
    points: Points, name: str, time: TimeLike | None, bands: BandsLike, bounds: Any
) -> Points:
    """The records at one time or within bounds, with some of the attributes."""
    records = points.records
    if time is not None and time != "all":
        moments = np.unique(records["time"][~np.isnat(records["time"])])
        position = as_position(time, max(len(moments), 1), name)
        if position is None:
            position = find_time(time, [t.replace(tzinfo=UTC) for t in moments.tolist()], name)
        records = records[records["time"] == moments[position]] if len(moments) else records
    if bounds is not None:
        left, bottom, right, top = parse_bounds(bounds, points.crs)
        x, y = records["x"], records["y"]
        if turn := points.crs and full_turn(points.crs):
            x = nearest_turn(x, (left + right) / 2, turn)
        records = records[(left <= x) & (x <= right) & (bottom <= y) & (y <= top)]
    if bands is None:
        return replace(points, records=records)
    kept = tuple(points.bands[n] for n in dict.fromkeys(parse_bands(bands, points.bands, name)[0]))
    names = [*KEYS, *(band.name for band in kept), *points.axes]
    return replace(points, records=records[names], bands=kept)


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
