"""A rasterio-style driver for IHO S-100 Part 10c coverages and BAG."""

from importlib import import_module
from typing import TYPE_CHECKING

from s100raster.dataset import hooks

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

    from s100raster import errors as errors
    from s100raster import morton as morton
    from s100raster import portrayal as portrayal
    from s100raster.analysis.adjustment import adjust as adjust
    from s100raster.analysis.least_depth import LeastDepth as LeastDepth
    from s100raster.analysis.least_depth import least_depth as least_depth
    from s100raster.dataset.dataset import Dataset as Dataset
    from s100raster.discovery.concat import concat as concat
    from s100raster.discovery.mosaic import mosaic as mosaic
    from s100raster.discovery.opening import certification as certification
    from s100raster.discovery.opening import layers as layers
    from s100raster.discovery.opening import open as open
    from s100raster.discovery.opening import read_points as read_points
    from s100raster.discovery.validation import validate as validate
    from s100raster.discovery.validation import verify as verify
    from s100raster.errors import S100Error as S100Error
    from s100raster.errors import S100Warning as S100Warning
    from s100raster.export.convert import convert as convert
    from s100raster.export.update import update as update
    from s100raster.formats.part10c.writing.cells import Cells as Cells
    from s100raster.formats.part10c.writing.writer import create as create
    from s100raster.integrations.gdal.paths import gdal_path as gdal_path
    from s100raster.integrations.gdal.prefix import register as register
    from s100raster.model.band import Band as Band
    from s100raster.model.certification import Certification as Certification
    from s100raster.model.certification import Verification as Verification
    from s100raster.model.datum import VerticalDatum as VerticalDatum
    from s100raster.model.finding import Finding as Finding
    from s100raster.model.layer import Layer as Layer
    from s100raster.model.limits import limits as limits
    from s100raster.model.points import Points as Points
    from s100raster.model.resampling import Resampling as Resampling

__version__ = "0.1.0"

# Each name is imported when first used: `rio` and xarray load this package on every run.
_HOMES = {
    "Band": "model.band",
    "Cells": "formats.part10c.writing.cells",
    "Certification": "model.certification",
    "Dataset": "dataset.dataset",
    "Finding": "model.finding",
    "Layer": "model.layer",
    "LeastDepth": "analysis.least_depth",
    "Points": "model.points",
    "Resampling": "model.resampling",
    "S100Error": "errors",
    "S100Warning": "errors",
    "Verification": "model.certification",
    "VerticalDatum": "model.datum",
    "adjust": "analysis.adjustment",
    "certification": "discovery.opening",
    "concat": "discovery.concat",
    "convert": "export.convert",
    "create": "formats.part10c.writing.writer",
    "gdal_path": "integrations.gdal.paths",
    "layers": "discovery.opening",
    "least_depth": "analysis.least_depth",
    "limits": "model.limits",
    "mosaic": "discovery.mosaic",
    "open": "discovery.opening",
    "read_points": "discovery.opening",
    "register": "integrations.gdal.prefix",
    "update": "export.update",
    "validate": "discovery.validation",
    "verify": "discovery.validation",
}
_MODULES = ("errors", "morton", "portrayal")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _to_rasterio(dataset: "Dataset") -> "DatasetReader":
    from s100raster.integrations.gdal.opener import to_rasterio

    return to_rasterio(dataset)


def _to_html(dataset: "Dataset") -> str:
    from s100raster.portrayal.notebook import as_html

    return as_html(dataset)


hooks.to_rasterio = _to_rasterio
hooks.to_html = _to_html
