"""What every format offers of an open file, and what the series of HDF5 formats share."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self, TypeVar

from s100raster.coverages.base import Series, Siblings
from s100raster.errors import (
    PointsError,
    RasterError,
    UnknownFormatError,
    as_points,
    audience,
    quietly,
)
from s100raster.formats.facts import recall
from s100raster.hdf5.file import File
from s100raster.hdf5.remembered import Opening, open_remembered
from s100raster.model.layer import Layer
from s100raster.model.limits import Limits, limits
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points
from s100raster.storage.files import open_source
from s100raster.storage.source import SourceLike, closed_on_error

if TYPE_CHECKING:
    from s100raster.formats.report import Report

T = TypeVar("T")

_SERIES_BYTES = 32 * 1024
_each_limit = attrgetter(*Limits.__slots__)
_SET_APART = {"assume_crs", "time", "between", "storage_options"}
_plain_options = attrgetter(*sorted({*OpenOptions.__slots__} - _SET_APART))


class Container:
    """One open file. A format has a subclass, and overrides what its files can hold."""

    def __init__(self, name: str) -> None:
        self.name = name

    def layers(self, options: OpenOptions) -> list[Layer]:
        """Each instance of each feature."""
        return []

    def has_feature(self, code: str) -> bool:
        return False

    def instances(self, options: OpenOptions) -> list[OpenOptions]:
        """The options for each of the instances that together cover the feature."""
        return [options]

    def series(self, options: OpenOptions) -> Series:
        """The raster that the options name. Closing it closes the file."""
        raise PointsError(f"it holds points, and no raster; {as_points()}", self.name)

    def points(self, options: OpenOptions) -> Points:
        raise RasterError("points are read from a file, and not from an open dataset", self.name)

    def validate(self, report: "Report") -> None:
        raise UnknownFormatError("not an HDF5 file, so it is neither Part 10c nor BAG", self.name)

    def close(self) -> None:
        """Close the file, and with it every series."""


class HDF5Container(Container):
    def __init__(self, opening: Opening) -> None:
        super().__init__(opening.file.name)
        self.file, self._opening = opening.file, opening
        self.root = self.file.root  # While it is held, its names and attributes are listed once.

    def recall(self, what: str, options: OpenOptions, find: Callable[[], T]) -> T:
        """What `find` gave when this file was last asked the same."""
        if self.file.facts is None:
            return find()
        crs, others = options.assume_crs, _plain_options(options)
        # As text, since the level 1 is not the level 1.0. Limits and wording bear on messages.
        key = what, repr(others), crs and crs.wkt, _each_limit(limits), audience.uses
        return recall(self.file.facts, key, find)

    def series_of(self, kind: type["FileSeries"], options: OpenOptions) -> Series:
        def find() -> FileSeries:
            self.file.hold(_SERIES_BYTES)
            return kind.open(self.file, options)

        series = copy.copy(self.recall("series", options, find))
        series.opening = self._opening
        return series

    def close(self) -> None:
        self._opening.close()


class FileSeries(Series):
    """A series from one HDF5 file. Each who opens it gets a copy, with an `opening` of its own."""

    def __init__(self, file: File, options: OpenOptions, feature: str, instance: str) -> None:
        self.file, self.name = file, file.name
        self.opening = Opening(file, None)
        self.facts: dict[Hashable, Any] = {}
        self._feature, self._instance_name = feature, instance
        self._options = options

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    @classmethod
    @abstractmethod
    def open(cls, file: File, options: OpenOptions) -> "FileSeries": ...

    @property
    def siblings(self) -> Siblings:
        return Siblings(self.file.source.origin, self._feature, [self._instance_name])

    @property
    def closed(self) -> bool:
        return self.opening.closed

    def close(self) -> None:
        self.opening.close()

    def _reopening(self) -> OpenOptions:
        """The options that give this very series again."""
        return replace(self._options, feature=self._feature, instance=self._instance_name)

    def __reduce__(self) -> tuple[object, ...]:
        return _reopen, (type(self), self.file.source.origin, self._reopening())


def _reopen(kind: type[FileSeries], source: SourceLike, options: OpenOptions) -> Series:
    with closed_on_error(open_source(source)) as opened:
        opening = open_remembered(opened)
    with quietly(), closed_on_error(opening):
        series = HDF5Container(opening).series_of(kind, options)
        series.coverage(0)
        return series
