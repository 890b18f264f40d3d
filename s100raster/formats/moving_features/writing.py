"""Writing OGC Moving Features netCDF (16-114r3)."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.crs import epsg_treats_as_latlong, epsg_treats_as_northingeasting

from s100raster._kernels.arrays import Array
from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.errors import OptionError
from s100raster.formats.attributes import to_numbers
from s100raster.formats.moving_features.netcdf_library import LONGEST_NAME, lock, netcdf
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import standard_name
from s100raster.formats.text import cf_name, xml_text
from s100raster.model.band import Band, as_positive
from s100raster.model.crs import vertical_axis_of_code
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.points import KEYS, Points
from s100raster.model.record.losses import Losses
from s100raster.model.times import format_time
from s100raster.model.units import STANDARD_NAMES, cf_unit, length_named

_MOST_FLAGS = 127
_BOUNDS = re.compile(r"geospatial_vertical_m(in|ax)")


def write_trajectories(points: Points, path: Path, name: Path, losses: Losses) -> None:
    """A classic file with a contiguous ragged array, one trajectory for each instance."""
    records = points.records
    are_tracks = points.coding_format == MOVING_PLATFORM
    if not are_tracks or not len(records) or np.isnat(records["time"]).any():
        fault = "of points, only moving platforms (coding format 4) with times become netCDF"
        fault += "; use .csv"
        raise OptionError(fault, name)
    records = records[np.lexsort((records["time"], records["instance"]))]
    with lock:
        path.write_bytes(_encode(points, records, name, losses))


def _encode(points: Points, records: Array, name: Path, losses: Losses) -> bytes:
    crs, columns = points.crs, _columns(points, losses)
    _, firsts, counts = np.unique(records["instance"], return_index=True, return_counts=True)
    file = netcdf().Dataset("memory", "w", format="NETCDF3_CLASSIC", memory=1024)
    file.setncatts(_discovery(points, records, name))
    file.createDimension("trajectory", len(counts))
    file.createDimension("obs", None)
    _text(file, "trajectory", "trajectory", records["station"][firsts]).cf_role = "trajectory_id"
    ragged = {"long_name": "number of points", "sample_dimension": "obs"}
    _variable(file, "count", "trajectory", counts.astype("i4"), **ragged)
    epoch = records["time"].min().astype("M8[s]")
    units = f"seconds since {epoch}".replace("T", " ")
    seconds = (records["time"] - epoch) / np.timedelta64(1, "s")
    _variable(file, "time", "obs", seconds, standard_name="time", units=units, axis="T")
    geographic, length = crs is not None and crs.is_geographic, "m"
    if crs is not None and not geographic:
        length = length_named(crs.linear_units_factor[1]) or crs.linear_units
    for key, word, way in (("x", "longitude", "east"), ("y", "latitude", "north")):
        words = (word, f"degrees_{way}") if geographic else (f"projection_{key}_coordinate", length)
        _variable(
            file, key, "obs", records[key], standard_name=words[0], units=words[1], axis=key.upper()
        )
    if crs is not None and crs.to_epsg() is None:
        file.createVariable("crs", "i4").crs_wkt = crs.to_wkt(version="WKT2_2019")
    for key, own in (("station", "trajectory"), ("time", "time"), ("x", "x"), ("y", "y")):
        if long_name := _tags(points, key).get("name"):
            file[own].long_name = xml_text(long_name)
    z = next((key for key, band in columns.items() if band.tags.get("axis") == "Z"), None)
    legal: dict[str, str] = {}
    for column, band in columns.items():
        legal[column] = cf_name(column, {*file.variables, *file.dimensions})
        _attribute(file, legal[column], records[column], band)
    for column in legal.keys() - {z}:
        file[legal[column]].coordinates = f"time y x {legal[z]}" if z else "time y x"
    if z is not None:
        file.setncatts(_vertical_bounds(points, columns[z], records[z]))
    described = {f"{column}.{key}" for column in (*KEYS, *columns) for key in _tags(points, column)}
    datum = points.vertical_datum.tags() if points.vertical_datum else {}
    for key, text in {**points.tags, **datum}.items():
        if key not in described and key not in file.ncattrs() and not is_of_the_layout(key):
            file.setncattr(cf_name(key, file.ncattrs(), LONGEST_NAME), xml_text(text))
    return bytes(file.close())


def is_of_the_layout(tag: str) -> bool:
    """Whether a tag describes only how the source is stored, or follows from its values."""
    recomputed = {*profile.RECOMPUTED, *profile.MEMBER_OF_EXTREME}
    is_own = tag in ("productSpecification", "issueDate", "issueTime")
    is_recomputed = standard_name(tag) in recomputed and not is_own
    return is_recomputed or tag == "INSTANCE" or bool(_BOUNDS.fullmatch(tag))


def _tags(points: Points, column: str) -> dict[str, str]:
    """What is said of a column, by the source or by the attributes in which Part 10c has it."""
    own = next((band.tags for band in points.bands if band.name == column), None)
    prefixed = (key for key in points.tags if key.startswith(f"{column}."))
    found = {key.removeprefix(f"{column}."): points.tags[key] for key in prefixed}
    return found | dict(own or points.column_tags.get(column, {}))


def _columns(points: Points, losses: Losses) -> dict[str, Band]:
    """A band that describes each column past the keys, though it be text or a coordinate."""
    bands, found = {band.name: band for band in points.bands}, {}
    for column in points.names[len(KEYS) :]:
        band = bands.get(column) or Band(column, points.records.dtype[column], None)
        tags = _tags(points, column)
        stated = as_positive(tags.pop("positive", ""))
        found[column] = replace(band, positive=band.positive or stated, tags=tags)
    if z := next((axis for axis in points.axes if axis in ("z", "z_axis")), None):
        tags = {**found[z].tags, "axis": "Z"}
        if (unit := tags.pop("units", None)) is None:
            losses.assume("that Z is in metres, as there is no verticalCS")
        found[z] = replace(found[z], unit=unit or "m", tags=tags)
    return found


def _vertical_bounds(points: Points, z: Band, values: Array) -> dict[str, object]:
    """Recommendations 4 and 6."""
    known = values[~z.missing(values) & np.isfinite(values)].astype(float)
    datum = points.vertical_datum
    is_crs = datum and datum.register == "EPSG" and vertical_axis_of_code(datum.code or 0)
    found = {
        "geospatial_vertical_min": known.min() if len(known) else None,
        "geospatial_vertical_max": known.max() if len(known) else None,
        "geospatial_vertical_units": cf_unit(z),
        "geospatial_vertical_positive": z.positive,
        "geospatial_bounds_vertical_crs": f"urn:ogc:def:crs:EPSG::{datum.code}"
        if datum and is_crs
        else None,
    }
    return {name: value for name, value in found.items() if value is not None}


def _discovery(points: Points, records: Array, name: Path) -> dict[str, object]:
    """The global attributes of clause 7.1."""
    crs, x, y = points.crs, records["x"], records["y"]
    lon, lat = to_wgs84(crs, x, y, name)
    west, east, turned = lon.min(), lon.max(), lon % 360
    if np.ptp(turned) < np.ptp(lon) - 1e-9:  # The short way is across the antimeridian.
        west, east = lon[turned.argmin()], lon[turned.argmax()]
    code = crs and crs.to_epsg()
    # The bounds follow the CRS's own axis order, which has the latitude first.
    a, b = (x, y) if code else (lat, lon)
    if code and (epsg_treats_as_latlong(crs) or epsg_treats_as_northingeasting(crs)):
        a, b = y, x
    a0, a1, b0, b1 = a.min(), a.max(), b.min(), b.max()
    ring = [(a0, b0), (a1, b0), (a1, b1), (a0, b1), (a0, b0)]
    ends = records["time"].min(), records["time"].max()
    start, end = (format_time(time.item().replace(tzinfo=UTC)) for time in ends)
    return {
        "Conventions": "CF-1.6, ACDD-1.3",
        "featureType": "trajectory",
        "title": points.tags.get("title") or f"{points.feature} along trajectories",
        "geospatial_lat_min": lat.min(),
        "geospatial_lat_max": lat.max(),
        "geospatial_lon_min": west,
        "geospatial_lon_max": east,
        "geospatial_bounds": f"POLYGON (({', '.join(f'{u!s} {v!s}' for u, v in ring)}))",
        "geospatial_bounds_crs": f"urn:ogc:def:crs:EPSG::{code or 4326}",
        "time_coverage_start": start,
        "time_coverage_end": end,
    }


def _variable(
    file: Any,
    name: str,
    dimension: str,
    data: Array,
    fill: object = None,
    **attributes: object,
) -> Any:
    variable = file.createVariable(name, data.dtype.str[1:], (dimension,), fill_value=fill)
    variable.setncatts({key: value for key, value in attributes.items() if value is not None})
    variable[:] = data
    return variable


def _text(file: Any, name: str, dimension: str, texts: Array) -> Any:
    encoded = np.array([text.encode() for text in texts.tolist()])
    file.createDimension(f"{name}_chars", encoded.itemsize)
    variable = file.createVariable(name, "S1", (dimension, f"{name}_chars"))
    variable[:] = encoded.view("S1").reshape(len(encoded), -1)
    return variable


def _attribute(file: Any, name: str, data: Array, band: Band) -> None:
    standard = band.tags.get("standard_name") or STANDARD_NAMES.get(band.name.lower())
    others = {
        cf_name(key, (), LONGEST_NAME): text
        for key, text in band.tags.items()
        if key not in (*profile.COLUMNS, *(("flag_values", "flag_meanings") if band.flags else ()))
    }
    described = others | {"long_name": band.tags.get("name", band.name), "standard_name": standard}
    variable = (
        _words(file, name, data) if data.dtype.kind == "U" else _numbers(file, name, data, band)
    )
    variable.setncatts({key: xml_text(text) for key, text in described.items() if text})
    for key in others.keys() & {"flag_values", "flag_masks"}:
        if data.dtype.kind != "U" and (codes := to_numbers(others[key])):
            variable.setncattr(key, np.array(codes).astype(variable.dtype))


def _words(file: Any, name: str, texts: Array) -> Any:
    """As flags, if there are few that differ (recommendation 7)."""
    labels, codes = np.unique(texts, return_inverse=True)
    are_words = all(re.fullmatch(r"[\w.+@-]+", label) for label in labels)
    if len(labels) > min(_MOST_FLAGS, len(texts) // 2) or not are_words:
        return _text(file, name, "obs", texts)
    flags = {"flag_values": np.arange(len(labels), dtype="i1"), "flag_meanings": " ".join(labels)}
    return _variable(file, name, "obs", codes.astype("i1"), **flags)


def _numbers(file: Any, name: str, data: Array, band: Band) -> Any:
    # The classic format has no unsigned and no 64-bit integers.
    dtype = np.dtype(
        next((t for t in ("i1", "i2", "i4", "f4") if np.can_cast(band.dtype, t)), "f8")
    )
    flags = {}
    if band.flags:
        meanings = " ".join(re.sub(r"\s", "_", label) for label in band.flags.values())
        flags = {"flag_values": np.array(list(band.flags), dtype), "flag_meanings": meanings}
    described = {"units": None if flags else cf_unit(band), "positive": band.positive}
    fill = None if band.nodata is None else dtype.type(band.nodata)
    return _variable(file, name, "obs", data.astype(dtype), fill, **described, **flags)
