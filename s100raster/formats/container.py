"""What every format offers of an open file, and what the series of HDF5 formats share."""

from abc import abstractmethod
from dataclasses import replace

from s100raster.coverages.base import Series, Siblings
from s100raster.errors import (
    PointsError,
    RasterError,
    UnknownFormatError,
    as_points,
    quietly,
)
from s100raster.formats.report import Report
from s100raster.hdf5.file import File, open_file
from s100raster.model.layer import Layer
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points
from s100raster.storage.source import SourceLike, closed_on_error


class Container:
    """One open file. A format has a subclass, and overrides what its files can hold."""

    def __init__(self, name: str) -> None:
        self.name = name

    def layers(self, options: OpenOptions) -> list[Layer]:
        """Each instance of each feature."""
        return []

    def instances(self, options: OpenOptions) -> list[OpenOptions]:
        """The options for each of the instances that together cover the feature."""
        return [options]

    def series(self, options: OpenOptions) -> Series:
        """The raster that the options name. Closing it closes the file."""
        raise PointsError(f"it holds points, and no raster; {as_points()}", self.name)

    def points(self, options: OpenOptions) -> Points:
        raise RasterError("points are read from a file, and not from an open dataset", self.name)

    def validate(self, report: Report) -> None:
        raise UnknownFormatError("not an HDF5 file, so it is neither Part 10c nor BAG", self.name)

    def close(self) -> None:
        """Close the file, and with it every series."""


class HDF5Container(Container):
    def __init__(self, file: File) -> None:
        super().__init__(file.name)
        self.file = file
        self.root = file.root  # While it is held, its names and attributes are listed only once.

    def close(self) -> None:
        self.file.close()


class FileSeries(Series):
    """A series from one HDF5 file."""

    def __init__(self, file: File, options: OpenOptions, feature: str, instance: str) -> None:
        self.file, self.name = file, file.name
        self._feature, self._instance_name = feature, instance
        self._options = options

    @classmethod
    @abstractmethod
    def open(cls, file: File, options: OpenOptions) -> Series: ...

    @property
    def siblings(self) -> Siblings:
        return Siblings(self.file.source.origin, self._feature, [self._instance_name])

    @property
    def closed(self) -> bool:
        return self.file.closed

    def close(self) -> None:
        self.file.close()

    def __reduce__(self) -> tuple[object, ...]:
        options = replace(self._options, feature=self._feature, instance=self._instance_name)
        return _reopen, (type(self), self.file.source.origin, options)


def _reopen(kind: type[FileSeries], source: SourceLike, options: OpenOptions) -> Series:
    with quietly(), closed_on_error(open_file(source)) as file:
        series = kind.open(file, options)
        series.coverage(0)
        return series
