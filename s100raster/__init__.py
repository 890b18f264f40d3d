"""A rasterio-style driver for IHO S-100 Part 10c coverages and BAG."""

from s100raster import morton
from s100raster.convert import convert
from s100raster.dataset import Dataset
from s100raster.errors import S100Error, S100Warning
from s100raster.model.certification import Certification
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import Layer
from s100raster.model.limits import limits
from s100raster.model.points import Points
from s100raster.model.resampling import Resampling
from s100raster.opening import certification, layers, open, read_points

__version__ = "0.1.0"

__all__ = [
    "Certification",
    "Dataset",
    "Layer",
    "Points",
    "Resampling",
    "S100Error",
    "S100Warning",
    "VerticalDatum",
    "certification",
    "convert",
    "layers",
    "limits",
    "morton",
    "open",
    "read_points",
]
