"""A rasterio-style driver for IHO S-100 Part 10c coverages and BAG."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from s100raster import morton as morton
    from s100raster import portrayal as portrayal
    from s100raster.convert import convert as convert
    from s100raster.dataset import Dataset as Dataset
    from s100raster.errors import S100Error as S100Error
    from s100raster.errors import S100Warning as S100Warning
    from s100raster.formats.part10c.grid_writer import Cells as Cells
    from s100raster.formats.part10c.updating import update as update
    from s100raster.formats.part10c.writer import create as create
    from s100raster.model.band import Band as Band
    from s100raster.model.certification import Certification as Certification
    from s100raster.model.datum import VerticalDatum as VerticalDatum
    from s100raster.model.finding import Finding as Finding
    from s100raster.model.layer import Layer as Layer
    from s100raster.model.limits import limits as limits
    from s100raster.model.points import Points as Points
    from s100raster.model.resampling import Resampling as Resampling
    from s100raster.mosaic import mosaic as mosaic
    from s100raster.opening import certification as certification
    from s100raster.opening import layers as layers
    from s100raster.opening import open as open
    from s100raster.opening import read_points as read_points
    from s100raster.validation import validate as validate

__version__ = "0.1.0"

# Each name is imported when first used: `rio` and xarray load this package on every run.
_HOMES = {
    "Certification": "model.certification",
    "Dataset": "dataset",
    "Layer": "model.layer",
    "Points": "model.points",
    "Resampling": "model.resampling",
    "S100Error": "errors",
    "S100Warning": "errors",
    "VerticalDatum": "model.datum",
    "certification": "opening",
    "convert": "convert",
    "layers": "opening",
    "limits": "model.limits",
    "mosaic": "mosaic",
    "open": "opening",
    "read_points": "opening",
    "validate": "validation",
    "update": "formats.part10c.updating",
    "create": "formats.part10c.writer",
    "Finding": "model.finding",
    "Cells": "formats.part10c.grid_writer",
    "Band": "model.band",
}
_MODULES = ("errors", "morton", "portrayal")
__all__ = [*_HOMES, *_MODULES]


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a module such as `convert` must not hide the function of the same name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
