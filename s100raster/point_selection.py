"""Choosing among the records of points."""

from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np

from s100raster.coverages.projection import full_turn, nearest_turn
from s100raster.model.points import KEYS, Points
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
