"""Units: their spellings, their sizes, and the CF conventions' names for them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from s100raster.errors import OptionError, Where
from s100raster.model.band import Band, Kind


class Unit(NamedTuple):
    """`symbol` is CF's. `size` is in the `quantity`'s base: metres, metres a second or degrees."""

    symbol: str
    quantity: str
    size: float


def _metric(prefix: str) -> list[str]:
    return [prefix + word for word in ("metre", "metres", "meter", "meters")]


def _per_second(*lengths: str) -> list[str]:
    forms = ("/{}", "{}-1", "per{}")
    ends = [form.format(word) for form in forms for word in ("s", "sec", "second", "seconds")]
    return [length + end for length in lengths for end in ends]


METRES_IN_A_DEGREE = 111_195.0
METRE = Unit("m", "length", 1.0)
# Spellings are in lower case, without spaces, underscores or brackets.
_SPELLINGS = {
    METRE: _metric(""),
    Unit("km", "length", 1e3): _metric("kilo"),
    Unit("dm", "length", 1e-1): _metric("deci"),
    Unit("cm", "length", 1e-2): _metric("centi"),
    Unit("mm", "length", 1e-3): _metric("milli"),
    Unit("ft", "length", 0.3048): ["foot", "feet", "internationalfoot", "internationalfeet"],
    Unit("US_survey_foot", "length", 1200 / 3937): ["ussurveyfeet", "ftus", "us-ft", "footus"],
    Unit("yd", "length", 0.9144): ["yard", "yards"],
    Unit("fathom", "length", 1.8288): ["fathoms", "fm", "ftm", "fath"],
    Unit("mile", "length", 1609.344): ["miles", "mi"],
    Unit("nautical_mile", "length", 1852.0): ["nauticalmiles", "nmi", "nmile"],
    Unit("knot", "speed", 1852 / 3600): ["knots", "kn", "kt", "kts"],
    Unit("m s-1", "speed", 1.0): _per_second("m", *_metric("")),
    Unit("cm s-1", "speed", 1e-2): _per_second("cm", *_metric("centi")),
    Unit("mm s-1", "speed", 1e-3): _per_second("mm", *_metric("milli")),
    Unit("ft s-1", "speed", 0.3048): _per_second("ft", "foot", "feet"),
    Unit("km h-1", "speed", 1 / 3.6): ["km/h", "kilometresperhour", "kilometersperhour"],
    Unit("degree", "angle", 1.0): ["degrees", "arc-degree", "arc-degrees", "arcdegrees", "deg"],
    Unit("radian", "angle", 180 / math.pi): ["radians", "rad"],
    Unit("s", "time", 1.0): ["second", "seconds"],
}
STANDARD_NAMES = {
    "surfacecurrentspeed": "sea_water_speed",
    "surfacecurrentdirection": "sea_water_velocity_to_direction",
}
_USUAL = {Kind.SEABED: "m", Kind.WATER_LEVEL: "m", Kind.BEARING: "degree"}


@lru_cache(maxsize=256)
def _plain(text: str) -> str:
    return "".join(letter for letter in text.lower() if letter not in " _().^*")


_UNITS = {
    _plain(text): unit for unit, texts in _SPELLINGS.items() for text in (unit.symbol, *texts)
}


def find_unit(text: str | None) -> Unit | None:
    return _UNITS.get(_plain(text or ""))


def is_length(text: str | None) -> bool:
    unit = find_unit(text)
    return unit is not None and unit.quantity == "length"


def length_named(metres: float) -> str | None:
    """The symbol of the unit of this length, if we know one."""
    lengths = (unit for unit in _SPELLINGS if unit.quantity == "length")
    return next((u.symbol for u in lengths if math.isclose(u.size, metres, rel_tol=1e-6)), None)


def cf_unit(band: Band) -> str | None:
    known = find_unit(band.unit)
    return known.symbol if known else band.unit or _USUAL.get(band.kind)


def conversion_factor(band: Band, unit: str | None, where: Where) -> float:
    """What turns a band's values into `unit`. Depths that state no unit are in metres."""
    stated, unit = (text or _USUAL.get(band.kind) for text in (band.unit, unit))
    if not stated or not unit or band.kind is Kind.CATEGORY or _plain(stated) == _plain(unit):
        return 1.0
    own, wanted = find_unit(stated), find_unit(unit)
    if own is None or wanted is None or own.quantity != wanted.quantity:
        fault = f"{band.name} is in {band.unit!r}, which cannot be converted to {unit}"
        raise OptionError(fault, where)
    return own.size / wanted.size


def is_vertical_length(band: Band, bands: Sequence[Band]) -> bool:
    """Whether a band is a depth or a height, or the uncertainty of one among `bands`."""
    if band.kind is not Kind.UNCERTAINTY:
        return band.positive is not None
    return is_length(band.unit) and any(b.positive for b in bands)


def rescaled(band: Band, unit: str | None) -> Band:
    """A band whose values have been converted to `unit`. The stated limits no longer hold."""
    dtype = band.dtype if band.dtype.kind == "f" else "f8"
    tags = {key: value for key, value in band.tags.items() if key in ("code", "name")}
    return replace(band, dtype=dtype, unit=unit, tags=tags)  # type: ignore[arg-type]
