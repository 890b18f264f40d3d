"""Reading trajectories, in any of CF's layouts."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import FormatError, OptionError, option, quietly, warn
from s100raster.formats.attributes import to_text
from s100raster.formats.moving_features.netcdf_library import (
    band_tags,
    check_content,
    coordinate_scale,
    coordinate_unit,
    decode_times,
    netcdf,
    open_in_memory,
    reading,
    text_of,
)
from s100raster.formats.plausibility import check_positions
from s100raster.formats.tag_record import datum_in_tags
from s100raster.hdf5.file import Node
from s100raster.model.band import Band, Kind, Positive, as_positive, fitted
from s100raster.model.crs import WGS84, crs_from_epsg, parse_crs
from s100raster.model.limits import limits
from s100raster.model.options import OpenOptions
from s100raster.model.points import TIME, Points, attribute_name, extent_of, join_records
from s100raster.model.units import is_length
from s100raster.storage.source import Source

_AXES = {
    "X": r"longitude|projection_x_coordinate|degrees?_?e(ast)?",
    "Y": r"latitude|projection_y_coordinate|degrees?_?n(orth)?",
    "T": r"time|.* since .*",
}


def read_trajectories(source: Source, root: Node | None, options: OpenOptions) -> Points:
    """Each trajectory is an instance, with its identifier as the station.

    `root` is that of a netCDF-4 file, in which the library would follow any link.
    """
    if root is not None:
        check_content(root)
    with reading(source.name), open_in_memory(source) as file:
        file.set_auto_chartostring(False)
        return _Reader(file, source.name).points(options)


class _Reader:
    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name
        kind = str(getattr(file, "featureType", "none"))
        if kind.lower() != "trajectory":
            raise FormatError(f"the netCDF featureType is {kind}; only trajectory is read", name)
        size = sum(8 * int(np.prod(v.shape, dtype=float)) for v in file.variables.values())
        limits.check("read_bytes", size, "the variables", name)

    def _variable_with(self, attribute: str) -> Any:
        return next((v for v in self._file.variables.values() if attribute in v.ncattrs()), None)

    def _axis(self, axis: str) -> Any:
        for attribute in ("axis", "standard_name", "units"):
            for variable in self._file.variables.values():
                text = str(getattr(variable, attribute, ""))
                if text == axis or re.fullmatch(_AXES[axis], text, re.IGNORECASE):
                    return variable
        raise FormatError(f"no variable is the {axis} coordinate", self._name)

    def _owners(self, x: Any) -> Array:
        """The trajectory to which each sample belongs, or -1."""
        if (counts := self._variable_with("sample_dimension")) is not None:
            sizes = np.ma.filled(counts[:], 0).astype(np.int64)
            if sizes.min(initial=0) < 0 or sizes.sum() > x.size:
                fault = f"{counts.name} counts {sizes.sum()} samples, of {x.size}"
                raise FormatError(fault, self._name)
            owners = np.repeat(np.arange(len(sizes)), sizes)
            return np.pad(owners, (0, x.size - len(owners)), constant_values=-1)
        if (index := self._variable_with("instance_dimension")) is not None:
            return np.array(np.ma.filled(index[:].astype(np.int64), -1))
        if x.ndim != 2:
            return np.zeros(x.size, np.int64)
        identifiers = self._variable_with("cf_role")
        along = 0 if identifiers is None else x.dimensions.index(identifiers.dimensions[0])
        return np.array(np.indices(x.shape)[along].ravel())

    def _per_sample(self, variable: Any, x: Any, owners: Array) -> Array | None:
        """A variable's value at each sample, whether it has one for each or for each trajectory."""
        data, dimensions = variable[...], variable.dimensions
        if variable.dtype == "S1":
            rows = np.ma.filled(data, b"").reshape(-1, data.shape[-1] if data.ndim else 1)
            data, dimensions = np.array([to_text(row.tobytes()) for row in rows]), dimensions[:-1]
        elif variable.dtype is str:
            data = np.array(data, str)
        data = np.ma.ravel(data)
        if dimensions == x.dimensions:
            return np.ma.array(data)
        identifiers = self._variable_with("cf_role")
        if not dimensions or (identifiers is not None and dimensions == identifiers.dimensions[:1]):
            if owners.max(initial=-1) >= len(data) and dimensions:
                fault = f"a sample belongs to trajectory {owners.max()}, of {len(data)}"
                raise FormatError(fault, self._name)
            return np.ma.array(data[np.maximum(owners, 0) if dimensions else np.zeros_like(owners)])
        if x.ndim == 2 and len(dimensions) == 1 and dimensions[0] in x.dimensions:
            return np.ma.array(data[np.indices(x.shape)[x.dimensions.index(dimensions[0])].ravel()])
        return None

    def points(self, options: OpenOptions) -> Points:
        axes = {axis: self._axis(axis) for axis in _AXES}
        x, owners = axes["X"], self._owners(axes["X"])
        columns = {name: self._per_sample(v, x, owners) for name, v in self._file.variables.items()}
        places = [found for v in axes.values() if (found := columns.pop(v.name)) is not None]
        if len(places) < 3:
            raise FormatError("the coordinates do not share their dimensions", self._name)
        known = np.logical_and.reduce(
            [np.isfinite(np.ma.filled(p.astype(float), np.nan)) for p in places]
        )
        (order,) = np.nonzero(known & (owners >= 0))
        order = order[np.argsort(owners[order], kind="stable")]
        identifiers = self._variable_with("cf_role")
        names = None if identifiers is None else columns.pop(identifiers.name)
        east, north, when = (np.ma.getdata(place)[order] for place in places)
        crs = options.assume_crs or self._crs(x)
        records = {
            "instance": (owners[order] + 1).astype(np.int32),
            "station": (owners + 1 if names is None else np.ma.getdata(names))[order].astype(str),
            "time": decode_times(axes["T"], when, self._name).astype(TIME),
            "x": east.astype(float) * coordinate_scale(x, crs, self._name),
            "y": north.astype(float) * coordinate_scale(axes["Y"], crs, self._name),
        }
        bands, signs, texts = [], [], {}
        keys = {"time": axes["T"], "x": x, "y": axes["Y"], "station": identifiers}
        column_tags = {
            key: {"name": text_of(variable, "long_name")}
            for key, variable in keys.items()
            if variable is not None and text_of(variable, "long_name")
        }
        for name, column in columns.items():
            variable = self._file[name]
            structural = {"sample_dimension", "instance_dimension", "grid_mapping_name", "crs_wkt"}
            if column is None or structural & set(variable.ncattrs()):
                continue
            if column.dtype.kind not in "iuf":
                texts[attribute_name(name)] = np.ma.getdata(column)[order].astype(str)
                column_tags[attribute_name(name)] = band_tags(variable)
                continue
            bands.append(band := _band(variable, column.dtype.newbyteorder("=")))
            signs.append(str(getattr(variable, "positive", "")).lower())
            records[band.name] = np.ma.filled(column[order], band.fill).astype(band.dtype)
        tags = {name: to_text(self._file.getncattr(name)) for name in self._file.ncattrs()}
        check_positions(self._name, extent_of(records["x"], records["y"]), crs)
        bands = self._with_signs(bands, signs, options.assume_positive)
        table, datum = join_records([records | texts]), datum_in_tags(tags)
        return Points(table, crs, tuple(bands), "Trajectory", 4, datum, tags, (), column_tags)

    def _with_signs(
        self, bands: list[Band], stated: list[str], assumed: Positive | None
    ) -> list[Band]:
        """Lengths have the sign that CF's attribute `positive` has `stated`.

        The user's word replaces that; where there is none, it is about the first length.
        """
        lengths = [n for n, band in enumerate(bands) if is_length(band.unit)]
        signs = {n: sign for n in lengths if (sign := as_positive(stated[n]))}
        if assumed is not None and bands:
            if not lengths:
                fault = f"{option('assume_positive')} needs depths or heights, and there are none"
                raise OptionError(fault, self._name)
            signs = dict.fromkeys(signs or lengths[:1], assumed)
        # Points have one vertical axis, and it is that of the first.
        first = next(iter(signs.values()), None)
        return [
            replace(band, positive=first) if signs.get(n) == first else band
            for n, band in enumerate(bands)
        ]

    def _crs(self, x: Any) -> CRS | None:
        mapping = self._variable_with("crs_wkt")
        stated = getattr(self._file, "geospatial_bounds_crs", "")
        units, unit = text_of(x, "units").strip(), coordinate_unit(x)
        in_degrees = not units or (unit is not None and unit.quantity == "angle")
        match = re.fullmatch(
            r"(?:urn:ogc:def:crs:)?EPSG:(?:[\d.]*:)?(\d+)", str(stated).strip(), re.IGNORECASE
        )
        if mapping is not None:
            crs = _horizontal(mapping.crs_wkt)
        else:
            crs = match and crs_from_epsg(int(match[1]))
        if crs and (not units or crs.is_geographic == in_degrees):
            return crs
        if not in_degrees:
            warn("the coordinates are not in degrees, and no CRS is named for them", self._name)
        return WGS84 if in_degrees else None


def _horizontal(wkt: str) -> CRS:
    with quietly():  # A vertical part describes the z coordinate, which stays as it is.
        return parse_crs(wkt)


def _band(variable: Any, dtype: DType) -> Band:
    tags = band_tags(variable)
    usual = netcdf().default_fillvals[dtype.str[1:]]
    fill = fitted(
        float(getattr(variable, "_FillValue", usual)) if dtype == variable.dtype else usual, dtype
    )
    kind = Kind.CATEGORY if "flag_meanings" in tags else Kind.MEASURE
    unit = getattr(variable, "units", None)
    return Band(
        attribute_name(variable.name), dtype, fill, kind, unit and str(unit), None, tags
    ).with_nodata()
