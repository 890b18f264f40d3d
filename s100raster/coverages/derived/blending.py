"""The values at a time between two steps. Where either step has no data, there is none."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.resampling.values import store
from s100raster.model.band import Band, Kind, leader

# S-104 and S-111 state an uncertainty that is not known so.
_UNKNOWN = -1
# A current that is slower is only the rounding of two that cancel.
_SLACK = 1e-9


class Step(NamedTuple):
    """Each band's values at one step, which may have its own nodata."""

    bands: Sequence[Band]
    values: Sequence[Array]

    def numbers(self, index: int) -> Floats:
        """With NaN for no data."""
        return self.bands[index].numbers(self.values[index])


def linear(bands: Sequence[Band], earlier: Step, later: Step, share: float | Floats) -> list[Array]:
    """At a `share` of the way. A current is a vector, and a category is the nearer step's."""
    ends = [(earlier.numbers(n), later.numbers(n)) for n in range(len(bands))]
    found = [_blended(band.kind, *ends[n], share) for n, band in enumerate(bands)]
    kinds = [band.kind for band in bands]
    if Kind.SPEED in kinds and Kind.BEARING in kinds:
        speed, bearing = kinds.index(Kind.SPEED), kinds.index(Kind.BEARING)
        found[speed], found[bearing] = _vectors(ends[speed], ends[bearing], share)
    return [_stored(band, numbers) for band, numbers in zip(bands, found, strict=True)]


def _blended(kind: Kind, first: Floats, second: Floats, share: float | Floats) -> Floats:
    if kind is Kind.CATEGORY:
        return np.where(share <= 0.5, first, second)
    if kind is Kind.BEARING:
        return _vectors((np.ones(()), np.ones(())), (first, second), share)[1]
    blended = first + (second - first) * share
    if kind is Kind.UNCERTAINTY:
        return np.where(np.minimum(first, second) < 0, _UNKNOWN, blended)
    return blended


def _vectors(
    speeds: tuple[Floats, Floats], bearings: tuple[Floats, Floats], share: float | Floats
) -> tuple[Floats, Floats]:
    """Slack water needs no direction, and is given that of the nearer step."""
    first, second = (
        np.where(speed == 0, 0, speed * np.exp(1j * np.radians(bearing)))
        for speed, bearing in zip(speeds, bearings, strict=True)
    )
    vector = first + (second - first) * share
    is_slack = np.abs(vector) < _SLACK
    bearing = np.where(is_slack, np.where(share <= 0.5, *bearings), np.angle(vector, deg=True))
    return np.where(is_slack, 0, np.abs(vector)), bearing


def lowest(bands: Sequence[Band], earlier: Step, later: Step) -> list[Array]:
    """The whole record of the step that leaves the less water; else that has the lesser value."""
    key = leader(bands) or 0
    is_reversed = bands[key].positive is not None and bands[key].shoal_is_greatest
    first, second = earlier.numbers(key), later.numbers(key)
    takes_later = second > first if is_reversed else second < first
    is_missing = np.isnan(first) | np.isnan(second)
    found = (np.where(takes_later, later.numbers(n), earlier.numbers(n)) for n in range(len(bands)))
    return [
        _stored(band, np.where(is_missing, np.nan, numbers))
        for band, numbers in zip(bands, found, strict=True)
    ]


def _stored(band: Band, numbers: Floats) -> Array:
    out = np.empty(numbers.shape, band.dtype)
    if band.kind is Kind.BEARING:
        store(band, [np.sin(np.radians(numbers)), np.cos(np.radians(numbers))], out)
    else:
        # As a mere measure, so that an unknown uncertainty stays negative.
        store(replace(band, kind=Kind.MEASURE), [numbers], out)
    return out
