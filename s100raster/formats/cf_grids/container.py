"""A netCDF file of grids."""

from typing import Any

from s100raster.coverages.base import Series
from s100raster.errors import OptionError, listing, option
from s100raster.formats.cf_grids.series import GridSeries
from s100raster.formats.cf_grids.variables import leaders
from s100raster.formats.container import Container
from s100raster.formats.moving_features.netcdf_library import (
    check_content,
    netcdf,
    open_in_memory,
    reading,
)
from s100raster.hdf5.remembered import Opening
from s100raster.model.options import OpenOptions, given_options
from s100raster.storage.source import Source

_NOT_FOR_GRIDS = ("instance", "original", "corrector")


class GridContainer(Container):
    """`opening` is of the same source as HDF5, if it is netCDF-4."""

    def __init__(self, source: Source, opening: Opening | None) -> None:
        super().__init__(source.name)
        self._source, self._opening = source, opening
        if opening is not None:
            check_content(opening.file.root)
        with reading(self.name):
            self._file = self._opened()

    def _opened(self) -> Any:
        source = self._source
        if self._opening is not None and source.path is not None:
            return netcdf().Dataset(source.path)
        return open_in_memory(source)

    def has_feature(self, code: str) -> bool:
        with reading(self.name):
            return bool(leaders(self._file).get(code))

    @property
    def has_sampling_geometry(self) -> bool:
        """Whether it holds CF's discrete sampling geometries, such as trajectories."""
        with reading(self.name):
            return "featureType" in self._file.ncattrs()

    def series(self, options: OpenOptions) -> Series:
        extra = [name for name in given_options(options) if name in _NOT_FOR_GRIDS]
        if extra:
            fault = f"{listing(map(option, extra))} cannot be used for this source"
            raise OptionError(fault, self.name)
        with reading(self.name):
            return GridSeries(self._file, self.name, options)

    def release(self) -> None:
        """Let the library go, and leave the source open."""
        with reading(self.name):
            if self._file.isopen():
                self._file.close()

    def close(self) -> None:
        self.release()
        (self._opening or self._source).close()
