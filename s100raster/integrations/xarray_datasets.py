"""Datasets and points as xarray's labelled arrays, after the CF conventions."""

import math
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyproj
import xarray
from rasterio.crs import CRS
from rasterio.windows import Window
from xarray.backends import BackendArray, CachingFileManager
from xarray.core import indexing

from s100raster._kernels.arrays import Array, DType
from s100raster.dataset.arguments import WindowLike
from s100raster.dataset.dataset import Dataset
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import resolve
from s100raster.errors import OptionError, concerning, listing, quietly
from s100raster.model.band import Band, Kind
from s100raster.model.limits import limits
from s100raster.model.names import is_url
from s100raster.model.options import POINT_OPTIONS, OpenOptions, given_options
from s100raster.model.points import Points
from s100raster.model.units import STANDARD_NAMES, cf_unit
from s100raster.storage.source import SourceLike

_MAPPING = "spatial_ref"
_CHUNK_SIDE = 2048


def _open_again(reference: Reference, mode: str) -> Dataset:
    with quietly():
        return reference.open()


class _OpenDataset:
    """In place of a file manager, for what cannot be opened again by name."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def acquire_context(self) -> Dataset:
        return self._dataset.regrid()

    def close(self) -> None:
        self._dataset.close()


Manager: TypeAlias = CachingFileManager | _OpenDataset


class _Values(BackendArray):  # type: ignore[misc]
    """One band, over (time, y, x) or (y, x)."""

    def __init__(
        self, name: str, manager: Manager, band: int, shape: tuple[int, ...], dtype: DType
    ) -> None:
        self.name = name
        self.manager, self.band, self.shape, self.dtype = manager, band, shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> object:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice | Array, ...]) -> Array:
        picks = [np.arange(side)[part] for part, side in zip(key, self.shape, strict=True)]
        *steps, rows, cols = (np.atleast_1d(pick) for pick in picks)
        shape = len(steps[0]) if steps else 1, len(rows), len(cols)
        size, what = math.prod(shape) * self.dtype.itemsize, f"a read of shape {shape}"
        limits.check("read_bytes", size, what, self.name, "select a part, or open with chunks=")
        with concerning(self.name):
            out = np.empty(shape, self.dtype)
        if out.size:
            top, left = int(rows.min()), int(cols.min())
            window = Window(left, top, int(cols.max()) + 1 - left, int(rows.max()) + 1 - top)
            dense = all((np.diff(axis) == 1).all() for axis in (rows, cols))
            with self.manager.acquire_context() as dataset:
                if steps and dense and out[0].size <= 64 and 2 * len(out) > dataset.step_count:
                    series: Array = dataset.read_series(self.band, window)[steps[0]]
                    return series.reshape([len(pick) for pick in picks if np.ndim(pick)])
                for plane, step in zip(out, steps[0] if steps else [dataset.step], strict=True):
                    read = partial(dataset.read_step, int(step), self.band)
                    if dense:
                        read(plane, window)
                    else:
                        _read_rows(read, rows, cols, plane)
        return out.reshape([len(pick) for pick in picks if np.ndim(pick)])


def _read_rows(
    read: Callable[[Array, WindowLike], None], rows: Array, cols: Array, out: Array
) -> None:
    """Scattered rows and columns, a strip at a time, so that a stride never loads the whole."""
    left, right = int(cols.min()), int(cols.max()) + 1
    strips = rows // max((1 << 22) // (right - left), 1)
    for strip in np.unique(strips):
        some = rows[strips == strip]
        block = np.empty((some.max() + 1 - some.min(), right - left), out.dtype)
        read(block, ((some.min(), some.max() + 1), (left, right)))
        out[strips == strip] = block[np.ix_(some - some.min(), cols - left)]


def _attributes(band: Band, crs: CRS | None) -> dict[str, object]:
    attributes = {
        "long_name": band.tags.get("name", band.name),
        "standard_name": STANDARD_NAMES.get(band.name.lower()),
        "units": None if band.kind is Kind.CATEGORY else cf_unit(band),
        "positive": band.positive,
        "_FillValue": None if band.nodata is None else band.dtype.type(band.nodata),
        "grid_mapping": _MAPPING if crs else None,
    }
    return {name: value for name, value in attributes.items() if value is not None}


def _placing(crs: CRS | None, extra: dict[str, str]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The grid mapping variable, and the attributes of x and of y."""
    if crs is None:
        return {}, [{"axis": "X"}, {"axis": "Y"}]
    full = pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019"))
    axes = {axis.get("axis"): axis for axis in full.cs_to_cf()}
    mapping = full.to_cf() | {"spatial_ref": crs.wkt} | extra
    return {_MAPPING: ((), 0, mapping)}, [axes.get(name, {"axis": name}) for name in "XY"]


def _raster(dataset: Dataset, manager: Manager, one_step: bool) -> xarray.Dataset:
    grid = dataset.grid
    size = 8 * (grid.width + grid.height)
    limits.check("read_bytes", size, "the coordinates", dataset.name, "choose a coarser resolution")
    transform = " ".join(map(repr, dataset.transform.to_gdal()))
    coords, (east, north) = _placing(dataset.crs, {"GeoTransform": transform})
    coords["x"] = "x", grid.left + (np.arange(grid.width) + 0.5) * grid.xres, east
    coords["y"] = "y", grid.top - (np.arange(grid.height) + 0.5) * grid.yres, north
    sides = {"y": grid.height, "x": grid.width}
    times = np.array([time.replace(tzinfo=None) for time in dataset.times], "M8[us]")
    static = dataset.step_count == 1 and (not len(times) or dataset.bands[0].kind is Kind.SEABED)
    if one_step or static:
        coords |= {"time": times[dataset.step]} if len(times) else {}
    else:
        sides = {"time": dataset.step_count} | sides
        coords |= {"time": times} if len(times) else {}
    chunks = {"time": 1, "y": _CHUNK_SIDE, "x": _CHUNK_SIDE}
    encoding = {
        "preferred_chunks": {name: chunks[name] for name in sides if sides[name] > chunks[name]}
    }
    variables = {}
    for number, band in enumerate(dataset.bands, 1):
        lazy = indexing.LazilyIndexedArray(
            _Values(dataset.name, manager, number, tuple(sides.values()), band.dtype)
        )
        variables[band.name] = xarray.Variable(
            tuple(sides), lazy, _attributes(band, dataset.crs), encoding
        )
    own = {"TIME", *dataset.tags(ns="values")} if "time" in sides else set()
    tags = {key: value for key, value in dataset.tags().items() if key not in own}
    return xarray.Dataset(variables, coords, tags)


def _points(points: Points) -> xarray.Dataset:
    """Stations over (station, time); a moving platform's records along one dimension."""
    records = points.records
    coords, (east, north) = _placing(points.crs, {})
    bands = [band.with_nodata() for band in points.bands]
    if points.coding_format == 4 or np.isnat(records["time"]).any():
        dims, first = ("obs",), records
        kind = "trajectory" if points.coding_format == 4 else "point"
        columns = [records[band.name] for band in bands]
        coords["time"] = dims, records["time"]
        along = "obs"
    else:
        dims, kind, along = ("station", "time"), "timeSeries", "station"  # type: ignore[assignment]
        _, firsts, stations = np.unique(
            records[["instance", "station", "x", "y", *points.axes]], True, True
        )
        times, steps = np.unique(records["time"], return_inverse=True)
        first, places = records[np.sort(firsts)], np.argsort(np.argsort(firsts))[stations]
        size = len(firsts) * len(times) * sum(band.dtype.itemsize for band in bands)
        limits.check("read_bytes", size, "the stations by times", None, "choose one instance")
        columns = [np.full((len(firsts), len(times)), band.fill, band.dtype) for band in bands]
        for band, column in zip(bands, columns, strict=True):
            column[places, steps] = records[band.name]
        coords["time"] = times
    role = {"cf_role": f"{kind.lower()}_id"} if kind != "point" else {}
    coords |= {"station": (along, first["station"], role), "instance": (along, first["instance"])}
    coords |= {"x": (along, first["x"], east), "y": (along, first["y"], north)}
    coords |= {axis: (along, first[axis]) for axis in points.axes}
    variables = {
        band.name: (dims, column, _attributes(band, points.crs))
        for band, column in zip(bands, columns, strict=True)
    }
    return xarray.Dataset(variables, coords, {**points.tags, "featureType": kind})


def open_labelled(
    source: SourceLike | Dataset,
    dropped: str | Iterable[str] | None,
    masked: bool,
    options: OpenOptions,
) -> xarray.Dataset:
    reference = resolve(source, options).only()
    data, manager = reference.open_or_read_points(), None
    if isinstance(data, Points):
        if extra := given_options(options, apart_from=POINT_OPTIONS):
            raise OptionError(f"{listing(extra)} cannot be used for points", reference.name)
        raw = _points(data)
    elif isinstance(source, str | os.PathLike):
        # xarray closes idle files and opens them again, in this process or in Dask's workers.
        manager = CachingFileManager(_open_again, reference.pinned_to(data), mode="r")
        with data:
            raw = _raster(data, manager, options.time is not None)
    else:
        manager = _OpenDataset(data)
        raw = _raster(data, manager, options.time is not None)
    decoded = xarray.decode_cf(
        raw,
        mask_and_scale=masked,
        decode_coords="all",
        decode_times=False,
        decode_timedelta=False,
        drop_variables=dropped,
    )
    if is_url(source):  # Else xarray would put the whole URL there.
        decoded.encoding["source"] = str(reference.name)
    decoded.set_close(manager and manager.close)
    return decoded
