"""The colours of values: ramps between two limits, and S-111's classes of speed."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Series
from s100raster.dataset.dataset import Dataset, over_whole, series_of
from s100raster.dataset.depths import read_depths
from s100raster.dataset.moments import stored_series
from s100raster.errors import quietly
from s100raster.model.band import Band, Kind, has_seabed
from s100raster.model.points import Points
from s100raster.model.units import conversion_factor, find_unit
from s100raster.portrayal.style import Colour, Style

Limits: TypeAlias = tuple[float, float]

# Each of S-111's classes, by its least speed in knots.
SPEED_CLASSES: dict[float, Colour] = {
    0: (118, 82, 226),
    0.5: (72, 152, 211),
    1: (97, 203, 229),
    2: (109, 188, 69),
    3: (180, 220, 0),
    5: (205, 193, 0),
    7: (248, 167, 24),
    10: (247, 162, 157),
    13: (255, 30, 30),
}
_USUAL_STOPS = ((232, 246, 226), (134, 205, 187), (43, 140, 190), (12, 44, 122))
_STOPS = {
    Kind.SPEED: ((255, 247, 204), (254, 196, 79), (236, 112, 20), (153, 26, 52)),
    Kind.SEABED: (
        *((214, 96, 56), (247, 190, 100), (240, 238, 160)),
        *((130, 205, 170), (58, 152, 196), (42, 78, 160)),
    ),
}
# The limits of a series come from evenly spread steps of at most so many values in all.
_MOST_VALUES = 1 << 27
_VALUES_AT_ONCE = 1 << 22
_LONGEST_SIDE = 2048


@dataclass(frozen=True)
class Ramp:
    """Values beyond its limits take the colours of its ends."""

    kind: Kind
    low: float
    high: float

    def colours(self, values: Array) -> Array:
        stops = np.array(_STOPS.get(self.kind, _USUAL_STOPS))
        places = np.linspace(0, 1, len(stops))
        shares = np.nan_to_num((values - self.low) / ((self.high - self.low) or 1))
        return np.stack([np.interp(shares, places, part) for part in stops.T], axis=-1)


@dataclass(frozen=True)
class SpeedClasses:
    """For speeds of which each unit is so many `knots`."""

    knots: float

    def colours(self, values: Array) -> Array:
        # As float32, in which the files have them, so that a class takes in its lower limit.
        speeds = np.float32(np.nan_to_num(values) * self.knots)
        classes = np.digitize(speeds, list(SPEED_CLASSES)[1:])
        colours: Array = np.array(list(SPEED_CLASSES.values()))[classes]
        return colours


Scale: TypeAlias = Ramp | SpeedClasses


def scale_of(data: Dataset | Points, style: Style, limits: Limits | None = None) -> Scale | None:
    """None for depth zones. Other values than depths have one scale at every time."""
    limits, band = style.limits if limits is None else limits, data.bands[0]
    is_seabed = isinstance(data, Dataset) and has_seabed(data.bands)
    if is_seabed and not style.ramp:
        return None
    kind = Kind.SEABED if is_seabed else band.kind
    if limits is not None:
        return Ramp(kind, *limits)
    if not is_seabed and (knots := knots_in(band)) is not None:
        return SpeedClasses(knots)
    if isinstance(data, Points):
        low, high = _extremes(band.numbers(data.records[band.name]))
    else:
        low, high = _extremes(read_depths(data)) if is_seabed else _of_series(data)
    return Ramp(kind, *_widened(0 if kind is Kind.SPEED else low, high))


def knots_in(band: Band) -> float | None:
    """Those in one unit of a speed; None for any other band, and for a unit that is not known."""
    unit = find_unit(band.unit)
    if band.kind is not Kind.SPEED or unit is None or unit.quantity != "speed":
        return None
    return conversion_factor(band, "knot", None)


def _extremes(values: Array) -> Limits:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (math.inf, -math.inf)


def _widened(low: float, high: float) -> Limits:
    if low > high:
        return 0.0, 1.0
    return (low, high) if high > low else (low - 0.5, low + 0.5)


def _of_series(dataset: Dataset) -> Limits:
    """Those of the whole source at all its steps, whatever part of it the dataset is."""
    series: Series = stored_series(series_of(dataset))
    with quietly():
        whole = over_whole(dataset, series)
        views = [whole]
        if (thinning := max(whole.shape) / _LONGEST_SIDE) > 1:
            coarse = whole.res[0] * thinning, whole.res[1] * thinning
            views = [whole.regrid(resolution=coarse, resampling=way) for way in ("min", "max")]
    count = min(series.step_count, max(_MOST_VALUES // math.prod(whole.shape), 1))
    steps = np.linspace(0, series.step_count - 1, count).round().astype(int).tolist()
    band, at_once = whole.bands[0], max(_VALUES_AT_ONCE // math.prod(views[0].shape), 1)
    found = []
    for view in views:
        for start in range(0, count, at_once):
            some = steps[start : start + at_once]
            view.read_steps(
                some, [1], values := np.empty((len(some), 1, *view.shape), band.dtype), None
            )
            found.append(_extremes(values[~view.bands[0].missing(values)]))
    return min(low for low, _ in found), max(high for _, high in found)
