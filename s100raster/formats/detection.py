"""Which format a source has. Each format's code is imported only when a file needs it."""

from importlib import import_module
from typing import Literal, Protocol, cast

from s100raster.coverages.base import Series
from s100raster.errors import PointsError
from s100raster.formats.base import Selection
from s100raster.model.layer import Layer
from s100raster.storage.hdf5 import File, Node
from s100raster.storage.source import Source

Format = Literal["bag", "part10c", "netcdf"]


class Reader(Protocol):
    """The `series` module of a format that holds rasters."""

    def open_series(self, file: File, selection: Selection) -> Series: ...

    def list_layers(self, file: File, selection: Selection) -> list[Layer]: ...


def format_of(root: Node) -> Format:
    """netCDF-4 is HDF5 too, and is told by CF's feature type."""
    if root.get("BAG_root"):
        return "bag"
    return "netcdf" if "featuretype" in root.attribute_names else "part10c"


def is_classic_netcdf(source: Source) -> bool:
    return source.read(0, min(source.size, 3)) == b"CDF"


def no_raster(name: str) -> PointsError:
    return PointsError(f"{name}: netCDF holds no raster for us; use s100raster.read_points")


def raster_reader(root: Node) -> Reader:
    if (found := format_of(root)) == "netcdf":
        raise no_raster(root.file.name)
    return cast(Reader, import_module(f"s100raster.formats.{found}.series"))


def open_series(file: File, selection: Selection) -> Series:
    root = file.root  # Held, so that the reader finds its names and attributes listed already.
    return raster_reader(root).open_series(file, selection)
