"""Bands, CRSs and axes as attributes of the CF conventions, for netCDF and for xarray."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
from rasterio.crs import CRS

from s100raster._kernels.arrays import DType, Floats
from s100raster.dataset.dataset import Dataset
from s100raster.model.band import Band, Kind
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Grid
from s100raster.model.limits import limits
from s100raster.model.units import STANDARD_NAMES, cf_unit

MAPPING = "spatial_ref"
# By kind, sign and datum. CF has no name for a seabed on a chart datum: it gets the general one.
_VERTICAL_NAMES: dict[tuple[Kind, str | None, str | None], str] = {
    (Kind.SEABED, "down", "meanSeaLevel"): "sea_floor_depth_below_mean_sea_level",
    (Kind.SEABED, "down", "seaSurface"): "sea_floor_depth_below_sea_surface",
    (Kind.SEABED, "down", None): "sea_floor_depth",
    (Kind.SEABED, "up", "meanSeaLevel"): "height_above_mean_sea_level",
    (Kind.SEABED, "up", None): "altitude",
    (Kind.WATER_LEVEL, "up", None): "water_surface_height_above_reference_datum",
}


def standard_name(band: Band, datum: VerticalDatum | None) -> str | None:
    if name := band.tags.get("standard_name") or STANDARD_NAMES.get(band.name.lower()):
        return name
    general = _VERTICAL_NAMES.get((band.kind, band.positive, None))
    return _VERTICAL_NAMES.get((band.kind, band.positive, datum.name if datum else None), general)


def band_attributes(
    band: Band, crs: CRS | None, datum: VerticalDatum | None, stored_as: DType
) -> dict[str, Any]:
    """All but the fill value. Flags are of the type in which the variable is stored."""
    attributes: dict[str, Any] = {
        "long_name": band.tags.get("name", band.name),
        "standard_name": standard_name(band, datum),
        "units": None if band.kind is Kind.CATEGORY else cf_unit(band),
        "positive": band.positive,
        "vertical_datum": datum.name if datum and band.positive else None,
        "grid_mapping": MAPPING if crs else None,
    }
    if flags := {code: label for code, label in band.flags.items() if code != band.nodata}:
        attributes["flag_values"] = np.array(list(flags)).astype(stored_as)
        attributes["flag_meanings"] = " ".join(re.sub(r"[^\w.+@-]", "_", x) for x in flags.values())
    return {name: value for name, value in attributes.items() if value is not None}


def placing(
    crs: CRS | None, grid: Grid | None = None
) -> tuple[dict[str, Any] | None, Sequence[dict[str, Any]]]:
    """The attributes of the grid mapping, if there is a CRS; and those of x and of y."""
    if crs is None:
        return None, [{"axis": "X"}, {"axis": "Y"}]
    full = pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019"))
    axes = {axis.get("axis"): axis for axis in full.cs_to_cf()}
    mapping = full.to_cf() | {"spatial_ref": crs.wkt}
    if grid is not None:
        mapping["GeoTransform"] = " ".join(map(repr, grid.transform.to_gdal()))
    return mapping, [axes.get(name, {"axis": name}) for name in "XY"]


def centres(dataset: Dataset) -> tuple[Floats, Floats]:
    """The x of each column, and the y of each row."""
    grid, remedy = dataset.grid, "choose a coarser resolution"
    limits.check("read_bytes", 8 * sum(dataset.shape), "the coordinates", dataset.name, remedy)
    x = grid.left + (np.arange(grid.width) + 0.5) * grid.xres
    return x, grid.top - (np.arange(grid.height) + 0.5) * grid.yres


def global_tags(dataset: Dataset, has_steps: bool) -> dict[str, str]:
    """Less those of one step, if there are to be several."""
    own = {"TIME", *dataset.tags(ns="values")} if has_steps else set()
    return {key: value for key, value in dataset.tags().items() if key not in own}
