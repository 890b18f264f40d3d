"""From what a file or a user names to a two-dimensional CRS."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeAlias

import rasterio
from rasterio.crs import CRS

from s100raster.errors import CRSError, warn
from s100raster.model.band import Band, Positive
from s100raster.model.units import METRE, find_unit, length_named

# What rasterio takes: a CRS of its own or of pyproj, a code, a text or PROJ's parameters.
CRSLike: TypeAlias = CRS | int | str | Mapping[str, object]

WGS84 = CRS.from_epsg(4326)
# EPSG's vertical coordinate systems. Part 10c allows only the first two.
VERTICAL_SYSTEMS: dict[int, tuple[Positive, str]] = {
    6498: ("down", "m"),
    6499: ("up", "m"),
    6495: ("down", "ft"),
    1030: ("up", "ft"),
    1043: ("down", "US_survey_foot"),
    6497: ("up", "US_survey_foot"),
}
SYSTEM_IN_METRES = {way: code for code, (way, unit) in VERTICAL_SYSTEMS.items() if unit == "m"}


def _is_plainly_horizontal(crs: CRS) -> bool:
    return crs.wkt.startswith(("PROJCS[", "GEOGCS[")) and ",UP]" not in crs.wkt


def _is_wgs84_or_utm(code: int) -> bool:
    return code == 4326 or (code // 100 in (326, 327) and 1 <= code % 100 <= 60)


def horizontal_part(crs: CRS) -> CRS | None:
    """`crs` in two dimensions; None if it is vertical. Raises ValueError if it is neither."""
    if _is_plainly_horizontal(crs):
        return crs
    import pyproj

    full = pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019"))
    if full.is_vertical and not full.is_compound:
        return None
    flat = (full.sub_crs_list[0] if full.is_compound else full).to_2d()
    if not (flat.is_geographic or flat.is_projected):
        raise ValueError(f"{full.name} is neither geographic nor projected")
    if len(full.axis_info) == 2:
        return crs
    code = flat.to_epsg(100)
    return CRS.from_epsg(code) if code else CRS.from_wkt(flat.to_wkt())


@lru_cache(maxsize=256)
def crs_from_epsg(code: int) -> CRS | None:
    """As `horizontal_part`, for a code. Raises ValueError if the code is unknown."""
    if _is_wgs84_or_utm(code):
        return CRS.from_epsg(code)  # These need none of the checks.
    # Without an environment, GDAL prints its complaint as well.
    with rasterio.Env():
        try:
            return horizontal_part(CRS.from_epsg(code))
        except OverflowError as error:
            raise ValueError(error) from error


def is_same(first: CRS | None, second: CRS | None) -> bool:
    """``first == second``, which PROJ takes long to say of CRSs that differ."""
    if first is second or first is None or second is None:
        return first is second
    return _is_same(_Keyed(first.wkt, first), _Keyed(second.wkt, second))


@dataclass(frozen=True)
class _Keyed:
    wkt: str
    crs: CRS = field(compare=False)


@lru_cache(maxsize=64)
def _is_same(first: _Keyed, second: _Keyed) -> bool:
    return bool(first.crs == second.crs)


def crs_code(crs: CRS) -> str | None:
    """Such as `EPSG:4326`, if the CRS is exactly that."""
    code = crs.to_epsg(100)
    return f"EPSG:{code}" if code else None


def crs_text(crs: CRS) -> str:
    """Its code, or else WKT 2."""
    return crs_code(crs) or str(crs.to_wkt(version="WKT2_2019"))


def parse_crs(crs: CRSLike) -> CRS:
    """A user's CRS, in any form that rasterio takes, less any vertical part."""
    try:
        if isinstance(crs, CRS):
            parsed = crs
        else:
            with rasterio.Env():
                parsed = CRS.from_user_input(int(str(crs)) if str(crs).isdecimal() else crs)
        flat = horizontal_part(parsed) if parsed.is_geographic or parsed.is_projected else None
    except (ValueError, TypeError, OverflowError) as error:
        raise CRSError(f"unknown CRS {crs!r}: {error}") from error
    if flat is None:
        raise CRSError(f"{crs!r} is not a horizontal CRS")
    if flat is not parsed and vertical_axis(parsed) is not None:
        warn(
            f"the vertical part of the CRS {crs!s:.60} is left out: depths and heights stay on "
            "their own datum, and are never transformed"
        )
    return flat


def vertical_axis(crs: CRS) -> tuple[Positive, str] | None:
    """The direction and the unit of a CRS's vertical axis, if it has one."""
    if _is_plainly_horizontal(crs):
        return None
    import pyproj

    for axis in pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019")).axis_info:
        if axis.direction in ("up", "down"):
            unit = length_named(axis.unit_conversion_factor) or axis.unit_name
            return "up" if axis.direction == "up" else "down", unit
    return None


def vertical_axis_of_code(code: int) -> tuple[Positive, str] | None:
    """As `vertical_axis`, for an EPSG code; None too if that is no CRS."""
    if _is_wgs84_or_utm(code):
        return None
    with rasterio.Env():
        try:
            return vertical_axis(CRS.from_epsg(code))
        except (ValueError, OverflowError):
            return None


def vertical_system(code: int) -> tuple[Positive, str] | None:
    """What a verticalCS says. Some producers give a vertical CRS in place of its system."""
    return VERTICAL_SYSTEMS.get(code) or (vertical_axis_of_code(code) if code > 0 else None)


def has_same_datum(first: CRS | None, second: CRS | None) -> bool:
    if first is None or second is None or is_same(first, second):
        return True
    import pyproj

    one, other = (pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019")) for crs in (first, second))
    return bool(one.geodetic_crs and one.geodetic_crs.equals(other.geodetic_crs, True))


def with_crs(tags: Mapping[str, str], crs: CRS | None) -> dict[str, str]:
    """A source's tags, in which the code of the horizontal CRS is that of `crs`, if it is given."""
    if crs is None:
        return dict(tags)
    names = ("horizontalcrs", "horizontaldatumvalue")
    code = str(crs.to_epsg(100) or -1)
    return {name: code if name.lower() in names else text for name, text in tags.items()}


def with_sign(tags: Mapping[str, str], bands: Sequence[Band]) -> dict[str, str]:
    """A source's tags, in which verticalCS says what holds of these bands, or is left out."""
    band = next((band for band in bands if band.positive), None)
    if band is None:
        return dict(tags)
    unit = find_unit(band.unit) if band.unit else METRE
    codes = {system: str(code) for code, system in VERTICAL_SYSTEMS.items()}
    code = codes.get((band.positive or "up", unit.symbol)) if unit else None
    restated = {name: code if name.lower() == "verticalcs" else text for name, text in tags.items()}
    return {name: text for name, text in restated.items() if text is not None}
