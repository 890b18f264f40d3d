"""A netCDF file of trajectories."""

from dataclasses import replace

import numpy as np

from s100raster.errors import OptionError, listing
from s100raster.formats.container import Container
from s100raster.formats.moving_features.reading import read_trajectories
from s100raster.formats.part10c.container import Part10cContainer
from s100raster.formats.report import Report
from s100raster.hdf5.remembered import Opening
from s100raster.model.layer import Layer
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points
from s100raster.storage.source import Source


class NetCDFContainer(Container):
    """`opening` is of the same source as HDF5, if it is netCDF-4."""

    def __init__(self, source: Source, opening: Opening | None) -> None:
        super().__init__(source.name)
        self._source, self._opening = source, opening

    def _read(self, options: OpenOptions) -> Points:
        root = self._opening.file.root if self._opening else None
        return read_trajectories(self._source, root, options)

    def layers(self, options: OpenOptions) -> list[Layer]:
        return [self._read(options).layer(self.name)]

    def points(self, options: OpenOptions) -> Points:
        points, wanted = self._read(options), options.instance
        if wanted is None:
            return points
        records = points.records
        chosen = (records["instance"].astype(str) == str(wanted)) | (records["station"] == wanted)
        if not chosen.any():
            choices = listing(np.unique(records["station"]))
            raise OptionError(f"no trajectory {wanted!r}; they are {choices}", self.name)
        return replace(points, records=records[chosen])

    def validate(self, report: Report) -> None:
        """netCDF-4 is judged as any other HDF5 file that is no BAG."""
        if self._opening is None:
            return super().validate(report)
        return Part10cContainer(self._opening).validate(report)

    def close(self) -> None:
        (self._opening or self._source).close()
