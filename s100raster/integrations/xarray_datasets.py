"""Datasets and points as xarray's labelled arrays, after the CF conventions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import xarray
from rasterio.crs import CRS
from xarray.core.indexing import LazilyIndexedArray

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.export import cf
from s100raster.export.geotiff.stack import shared_nodata
from s100raster.integrations.xarray_arrays import BandValues, DerivedValues, Manager
from s100raster.model.band import Band, Kind, common_dtype
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.limits import MIB, limits
from s100raster.model.points import Points
from s100raster.model.units import find_unit

# Dask spends about as long on a chunk as we do on a megabyte, so small steps share one.
_CHUNK_SIDE, _CHUNK_BYTES = 2048, 30 * MIB
_TIME = {"standard_name": "time"}


@dataclass(frozen=True)
class _Component:
    """The eastward or the northward part of a current, from its speed and its direction."""

    way: str
    speed: Band
    direction: Band

    @property
    def band(self) -> Band:
        name, dtype = f"{self.way}_sea_water_velocity", np.result_type(self.speed.dtype, "f4")
        # A speed's nodata may be one such as -1, which a component can well be.
        is_safe = self.speed.nodata is not None and abs(self.speed.nodata) > 999
        tags = {"name": f"{self.way.title()} current", "standard_name": name}
        nodata = self.speed.nodata if is_safe else np.nan
        return Band(name, dtype, nodata, Kind.MEASURE, self.speed.unit, tags=tags)

    def __call__(self, speeds: Array, directions: Array) -> Array:
        unit = find_unit(self.direction.unit)
        angles = np.radians(directions.astype(float) * (unit.size if unit else 1))
        parts = speeds * (np.sin(angles) if self.way == "eastward" else np.cos(angles))
        missing = self.speed.missing(speeds) | self.direction.missing(directions)
        return np.where(missing, self.band.fill, parts).astype(self.band.dtype)


def _components(bands: Sequence[Band]) -> list[_Component]:
    named = {cf.standard_name(band, None): band for band in bands}
    speed, direction = named.get("sea_water_speed"), named.get("sea_water_velocity_to_direction")
    if speed is None or direction is None or "eastward_sea_water_velocity" in named:
        return []
    return [_Component(way, speed, direction) for way in ("eastward", "northward")]


def _attributes(band: Band, crs: CRS | None, datum: VerticalDatum | None) -> dict[str, Any]:
    fill = {} if band.nodata is None else {"_FillValue": band.dtype.type(band.nodata)}
    return cf.band_attributes(band, crs, datum, band.dtype) | fill


def of_raster(dataset: Dataset, manager: Manager, one_step: bool) -> xarray.Dataset:
    mapping, (east, north) = cf.placing(dataset.crs, dataset.grid)
    x, y = cf.centres(dataset)
    coords: dict[str, Any] = {} if mapping is None else {cf.MAPPING: ((), 0, mapping)}
    coords |= {"x": ("x", x, east), "y": ("y", y, north)}
    sides = {"y": dataset.height, "x": dataset.width}
    times = np.array([time.replace(tzinfo=None) for time in dataset.times], "M8[us]")
    if dataset.has_time_axis and not one_step:
        sides = {"time": dataset.step_count} | sides
        coords |= {"time": ("time", times, _TIME)} if len(times) else {}
    elif len(times):
        coords["time"] = (), times[dataset.step], _TIME
    pixels = min(dataset.height, _CHUNK_SIDE) * min(dataset.width, _CHUNK_SIDE)
    steps = max(_CHUNK_BYTES // (pixels * common_dtype(dataset.bands).itemsize), 1)
    chunks = {"time": steps, "y": _CHUNK_SIDE, "x": _CHUNK_SIDE}
    encoding = {
        "preferred_chunks": {name: chunks[name] for name in sides if sides[name] > chunks[name]}
    }
    arrays: dict[str, Any] = {
        band.name: BandValues(dataset.name, manager, number, tuple(sides.values()), band.dtype)
        for number, band in enumerate(dataset.bands, 1)
    }
    bands = list(dataset.bands)
    for part in _components(dataset.bands):
        sources = arrays[part.speed.name], arrays[part.direction.name]
        arrays[part.band.name] = DerivedValues(part, part.band.dtype, *sources)
        bands.append(part.band)
    variables = {
        band.name: xarray.Variable(
            tuple(sides),
            LazilyIndexedArray(arrays[band.name]),
            _attributes(band, dataset.crs, dataset.vertical_datum),
            encoding,
        )
        for band in bands
    }
    return xarray.Dataset(variables, coords, cf.global_tags(dataset, "time" in sides))


def of_points(points: Points) -> xarray.Dataset:
    """Stations over (station, time); a moving platform's records along one dimension."""
    records = points.records
    mapping, (east, north) = cf.placing(points.crs)
    coords: dict[str, Any] = {} if mapping is None else {cf.MAPPING: ((), 0, mapping)}
    bands = [band.with_nodata() for band in points.bands]
    dims: tuple[str, ...]
    if points.coding_format == MOVING_PLATFORM or np.isnat(records["time"]).any():
        dims, first = ("obs",), records
        kind = "trajectory" if points.coding_format == MOVING_PLATFORM else "point"
        columns = {band.name: records[band.name] for band in bands}
        labels = records["station"]
        coords["time"] = dims, records["time"], _TIME
    else:
        dims, kind = ("station", "time"), "timeSeries"
        first, times, columns = _by_station_and_time(points, bands)
        labels = distinct(first["station"].tolist())
        coords |= {"time": ("time", times, _TIME), "station_name": ("station", first["station"])}
    along, role = dims[0], {"cf_role": f"{kind.lower()}_id"} if kind != "point" else {}
    coords |= {"station": (along, labels, role), "instance": (along, first["instance"])}
    coords |= {"x": (along, first["x"], east), "y": (along, first["y"], north)}
    coords |= {axis: (along, first[axis]) for axis in points.axes}
    for part in _components(bands):
        columns[part.band.name] = part(columns[part.speed.name], columns[part.direction.name])
        bands.append(part.band)
    variables = {
        band.name: (dims, columns[band.name], _attributes(band, points.crs, points.vertical_datum))
        for band in bands
    }
    return xarray.Dataset(variables, coords, {**points.tags, "featureType": kind})


def _by_station_and_time(
    points: Points, bands: Sequence[Band]
) -> tuple[Array, Array, dict[str, Array]]:
    """Each station's first record, the times, and each band over both."""
    records = points.records
    keys = records[["instance", "station", "x", "y", *points.axes]]
    times, steps = np.unique(records["time"], return_inverse=True)
    sites = np.unique(keys, return_inverse=True)[1]
    # Stations that share both a name and a place are told apart by their order at each time.
    order = np.lexsort((steps, sites))
    cells = (sites * len(times) + steps)[order]
    turns = np.empty_like(order)
    turns[order] = np.arange(len(order)) - np.searchsorted(cells, cells)
    identities = sites + len(records) * turns
    _, firsts, stations = np.unique(identities, return_index=True, return_inverse=True)
    places = np.searchsorted(np.sort(firsts), firsts)[stations]  # In the file's order.
    size = len(firsts) * len(times) * sum(band.dtype.itemsize for band in bands)
    limits.check("read_bytes", size, "the stations by times", None, "choose one instance")
    columns = {b.name: np.full((len(firsts), len(times)), b.fill, b.dtype) for b in bands}
    for name, column in columns.items():
        column[places, steps] = records[name]
    return records[np.sort(firsts)], times, columns


def distinct(names: list[str]) -> Array:
    """The second "Pier" becomes "Pier (2)"."""
    taken, seen, labels = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        if seen[name] > 1:
            numbered = (f"{name} ({n})".lstrip() for n in count(seen[name]))
            taken.add(name := next(label for label in numbered if label not in taken))
        labels.append(name)
    return np.array(labels, str)


def decoded(raw: xarray.Dataset, decoding: Mapping[str, Any]) -> xarray.Dataset:
    """By xarray's own keywords. The grid mapping is a coordinate, unless `decode_coords` is off."""
    options = {"decode_coords": "all", "decode_timedelta": False, **decoding}
    has_own_times = options.get("decode_times", True) is True and not options.get("use_cftime")
    if "time" in raw.coords and not has_own_times:
        numbers = xarray.coders.CFDatetimeCoder().encode(raw["time"].variable)
        raw = raw.assign_coords(time=numbers)
    if options["decode_coords"] is False:
        raw = raw.reset_coords()
    result = xarray.decode_cf(raw, **options)
    if {"x", "y"} <= set(result.dims):
        _store_alike([each for each in result.data_vars.values() if "_FillValue" in each.encoding])
    return result


def _store_alike(variables: Sequence[xarray.DataArray]) -> None:
    """Give masked variables one type and one fill value to be saved in, as a GeoTIFF needs."""
    stored = [
        Band("", each.encoding["dtype"], each.encoding["_FillValue"].item()) for each in variables
    ]
    if len(set(map(repr, stored))) < 2:
        return
    dtype, nodata = shared_nodata(stored)
    for each in variables:
        each.encoding.update(dtype=dtype, _FillValue=dtype.type(nodata))
        if "flag_values" in each.attrs:
            each.attrs["flag_values"] = each.attrs["flag_values"].astype(dtype)
