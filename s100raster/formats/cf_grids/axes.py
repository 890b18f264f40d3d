"""The coordinates of a CF variable: its grid and CRS, its times and its levels (CF chapter 4)."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.errors import CRSError, FormatError, quietly
from s100raster.formats.attributes import to_numbers
from s100raster.formats.moving_features.netcdf_library import (
    coordinate_scale,
    decode_times,
    text_of,
)
from s100raster.model.band import Positive, as_positive
from s100raster.model.crs import WGS84, parse_crs
from s100raster.model.grid import Grid, Levels
from s100raster.model.products import named_sign
from s100raster.model.units import find_unit

# What the attribute axis, the standard name, the units or else the name is, for each role.
_ROLES = {
    "x": r"x|lon|longitude|projection_x_coordinate|degrees?_?(e(ast)?|w(est)?)|easting",
    "y": r"y|lat|latitude|projection_y_coordinate|degrees?_?(n(orth)?|south)|northing",
    "t": r"t|time|.* since .*",
}
_VERTICAL = re.compile(r"z|depth|height|altitude", re.IGNORECASE)
# A position may be off an even spacing by this share of a cell, besides its own rounding.
_UNEVENNESS = 0.01


def role_of(coordinate: Any) -> str | None:
    """x, y or t; z for a vertical length; None for any other."""
    texts = [text_of(coordinate, name) for name in ("axis", "standard_name", "units")]
    if texts[1] == "forecast_reference_time":
        return None
    for text in (*texts, coordinate.name):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return role
    unit = find_unit(texts[2])
    is_vertical = text_of(coordinate, "positive") or any(
        map(_VERTICAL.fullmatch, (*texts, coordinate.name))
    )
    return "z" if is_vertical and unit is not None and unit.quantity == "length" else None


def _is_valid_time(coordinate: Any) -> bool:
    return text_of(coordinate, "standard_name") == "time"


def coordinates_of(file: Any, variable: Any) -> list[Any]:
    """The coordinate of each dimension that has one, and the scalar ones.

    The time at which the values hold comes first, and it stands for the dimension along which it
    lies, as for a forecast's steps.
    """
    names = dict.fromkeys((*variable.dimensions, *text_of(variable, "coordinates").split()))
    named = (file.variables[name] for name in names if name in file.variables)
    numeric = [each for each in named if np.dtype(each.dtype).kind in "iuf"]
    along = [(), *((dimension,) for dimension in variable.dimensions)]
    times = [each for each in numeric if _is_valid_time(each) and each.dimensions in along]
    times = sorted(times, key=lambda each: not each.dimensions)[:1]
    taken = [time.dimensions for time in times if time.dimensions]
    own = [each for each in numeric if each.dimensions in ((), (each.name,)) and each not in times]
    return times + [each for each in own if each.dimensions not in taken]


def is_gridded(file: Any, variable: Any) -> bool:
    roles = {role_of(each) for each in coordinates_of(file, variable) if each.dimensions}
    return {"x", "y"} <= roles and np.dtype(variable.dtype).kind in "iuf"


def _values(coordinate: Any, name: str) -> Array:
    values: Array = np.ma.filled(np.ma.atleast_1d(coordinate[...]).astype(float), np.nan)
    if not len(values) or not np.isfinite(values).all():
        raise FormatError(f"the coordinate {coordinate.name} has no value, or one is missing", name)
    return values


def _rounding(coordinate: Any, values: Array) -> float:
    """How far a stored value may be from the one that was meant."""
    is_float = coordinate.dtype.kind == "f"
    return float(np.spacing(np.abs(values).max().astype(coordinate.dtype))) if is_float else 0.0


def _even_spacing(coordinate: Any, values: Array) -> float | None:
    spacing = float(values[-1] - values[0]) / max(len(values) - 1, 1)
    off = np.abs(values - values[0] - spacing * np.arange(len(values))).max()
    is_even = off <= _UNEVENNESS * abs(spacing) + _rounding(coordinate, values)
    return spacing if is_even and (spacing or len(values) == 1) else None


def mapping_of(file: Any, variable: Any) -> Any:
    """The grid mapping variable, or None. In CF's extended form, the first that is named."""
    return file.variables.get(text_of(variable, "grid_mapping").partition(":")[0].strip())


def runs_east(crs: CRS | None) -> bool:
    """Whether x does so everywhere, as it does not on a projection or about a rotated pole."""
    import pyproj

    return crs is not None and crs.is_geographic and not pyproj.CRS(crs.wkt).is_derived


def stated_crs(mapping: Any, name: str) -> CRS:
    """With any vertical part."""
    import pyproj

    attributes = {key: mapping.getncattr(key) for key in mapping.ncattrs()}
    try:
        return CRS.from_wkt(pyproj.CRS.from_cf(attributes).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise CRSError(f"the grid mapping {mapping.name} is no CRS: {error}", name) from error


@dataclass
class Axes:
    """Those of one variable. `assumed` says what they leave open.

    Attributes
    ----------
    dimensions
        The name of the dimension of x, y, t and each of `levels`; a scalar coordinate has none.
    coordinates
        The names of the coordinate variables that are used.
    runs_back
        Whether the stored columns run west, and whether the rows run north.
    z_positive, z_is_depth
        The direction of the axis z, and whether it counts from the sea's surface.
    """

    grid: Grid
    crs: CRS | None
    dimensions: dict[str, str]
    coordinates: set[str]
    runs_back: tuple[bool, bool]
    times: tuple[datetime, ...]
    levels: tuple[Levels, ...]
    z_positive: Positive | None
    z_is_depth: bool
    assumed: list[str]


def read_axes(file: Any, variable: Any, assumed_crs: CRS | None, name: str) -> Axes:
    by_role: dict[str, Any] = {}
    for each in coordinates_of(file, variable):
        if (role := role_of(each)) is not None and role not in by_role:
            by_role[role] = each
        elif each.dimensions:
            by_role[each.name.lower()] = each
    assumed: list[str] = []
    mapping = mapping_of(file, variable)
    crs = assumed_crs or _crs(mapping, by_role["x"], assumed, name)
    grid, runs_back = _grid(by_role["x"], by_role["y"], mapping, crs, name)
    dimensions = {role: each.dimensions[0] for role, each in by_role.items() if each.dimensions}
    levels = [_levels(r, each, name) for r, each in by_role.items() if r not in ("x", "y", "t")]
    for dimension in (each for each in variable.dimensions if each not in dimensions.values()):
        dimensions[dimension.lower()] = dimension
        if (count := len(file.dimensions[dimension])) > 1:
            assumed.append(f"that the levels of {dimension}, which has no coordinate, count from 0")
            levels.append(Levels(dimension.lower(), 0, 1, count))
    times = _times(by_role["t"], name) if "t" in by_role else ()
    z = by_role.get("z")
    is_depth = z is not None and (text_of(z, "standard_name") or z.name).lower() == "depth"
    z_positive = None if z is None else _direction(z, is_depth, assumed)
    used = {each.name for each in by_role.values()}
    return Axes(
        grid,
        crs,
        dimensions,
        used,
        runs_back,
        times,
        tuple(levels),
        z_positive,
        is_depth,
        assumed,
    )


def _direction(z: Any, is_depth: bool, assumed: list[str]) -> Positive:
    if stated := as_positive(text_of(z, "positive")):
        return stated
    if is_depth:
        return "down"
    guess = named_sign(f"{z.name} {text_of(z, 'long_name')}")
    if text_of(z, "standard_name") not in ("height", "altitude"):
        assumed.append(f"that {z.name} is positive {guess}")
    return guess


def _crs(mapping: Any, x: Any, assumed: list[str], name: str) -> CRS | None:
    if mapping is not None:
        with quietly():
            crs = parse_crs(stated_crs(mapping, name))
        described = ("crs_wkt", "spatial_ref", "semi_major_axis", "earth_radius")
        named = ("horizontal_datum_name", "reference_ellipsoid_name", "geographic_crs_name")
        if {*described, *named} & set(mapping.ncattrs()):
            return crs
        assumed.append("that the horizontal datum is WGS 84")
        return WGS84 if text_of(mapping, "grid_mapping_name") == "latitude_longitude" else crs
    words = text_of(x, "units") or text_of(x, "standard_name") or x.name
    if not words.lower().startswith(("deg", "lon")) or "grid" in text_of(x, "standard_name"):
        return None
    assumed.append("horizontalCRS 4326, as the longitudes and latitudes have no grid mapping")
    return WGS84


def _grid(
    x: Any, y: Any, mapping: Any, crs: CRS | None, name: str
) -> tuple[Grid, tuple[bool, bool]]:
    is_geographic, found = crs is not None and crs.is_geographic, []
    # GDAL's attribute gives the size of a cell along an axis that has only one.
    transform = to_numbers(text_of(mapping, "GeoTransform")) if mapping is not None else None
    sizes = transform[1::4] if transform and len(transform) == 6 else (0, 0)
    for coordinate, size in zip((x, y), sizes, strict=True):
        scale = coordinate_scale(coordinate, crs, name) if crs else 1
        values, scale = _values(coordinate, name) * np.sign(scale), abs(scale)
        if is_geographic and coordinate is x:
            values = np.unwrap(values, period=360)
            values += 360 * (int(values.max() <= -180) - int(values.min() >= 180))
        spacing = _even_spacing(coordinate, values) if len(values) > 1 else size
        if not spacing:
            fault = f"{coordinate.name} is not evenly spaced, or has only one value"
            raise FormatError(f"{fault}; put the data on a regular grid first", name)
        found.append((values.min() * scale, values.max() * scale, spacing * scale, len(values)))
    (west, _, xres, width), (_, north, yres, height) = found
    grid = Grid(west - abs(xres) / 2, north + abs(yres) / 2, abs(xres), abs(yres), width, height)
    return grid, (xres < 0, yres > 0)


def _levels(role: str, coordinate: Any, name: str) -> Levels:
    """z is in metres."""
    unit = find_unit(text_of(coordinate, "units")) if role == "z" else None
    stored, scale = _values(coordinate, name), unit.size if unit else 1
    values, spacing = stored * scale, _even_spacing(coordinate, stored)
    if spacing is not None:
        return Levels(role, float(values[0]), spacing * scale, len(values))
    mean = float(values[-1] - values[0]) / (len(values) - 1)
    return Levels(role, float(values[0]), mean, len(values), tuple(values.tolist()))


def _times(coordinate: Any, name: str) -> tuple[datetime, ...]:
    """A time that is a whole minute or second but for its rounding is taken to be that."""
    values = _values(coordinate, name)
    exact = decode_times(coordinate, values, name).astype("M8[us]").astype(np.int64)
    ends = decode_times(coordinate, values[0] + np.array([0, _rounding(coordinate, values)]), name)
    slack = max(int((ends[1] - ends[0]) / np.timedelta64(1, "us")), 1000)
    for step in (10**6, 60 * 10**6):
        rounded = (exact + step // 2) // step * step
        exact = np.where(np.abs(rounded - exact) <= slack, rounded, exact)
    return tuple(time.replace(tzinfo=UTC) for time in exact.astype("M8[us]").tolist())
