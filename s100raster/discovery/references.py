"""References: the way to one layer, and what is known of it without opening it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from s100raster.coverages.base import Series
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.moments import find_moment
from s100raster.dataset.points import at_time, with_positive
from s100raster.dataset.view import View
from s100raster.errors import NotFoundError, PointsError, S100Error
from s100raster.formats.container import Container
from s100raster.formats.detection import open_container
from s100raster.formats.exchange_set.updated import Updated
from s100raster.model.layer import Layer
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points
from s100raster.storage.files import open_source
from s100raster.storage.processors import thread_count
from s100raster.storage.source import Opener, Source, SourceLike, closed_on_error, is_remote
from s100raster.storage.threads import overlapped

R = TypeVar("R", bound="Reference")
T = TypeVar("T")


@dataclass(frozen=True)
class Reference(ABC):
    """A layer, as the `options` choose it. It pickles.

    Attributes
    ----------
    exchange_set, listed
        If it is one of the datasets of a set, the set's name and what the catalogue says of it.
    is_catalogued
        Whether that set has a catalogue. Without one, `listed` holds only names.
    """

    name: str
    options: OpenOptions
    exchange_set: str | None = field(default=None, kw_only=True)
    listed: Layer | None = field(default=None, kw_only=True, compare=False)
    is_catalogued: bool = field(default=False, kw_only=True, compare=False)

    @property
    def is_remote(self) -> bool:
        return False

    @property
    def source_names(self) -> list[str]:
        return [self.name]

    @property
    def is_unreadable(self) -> bool:
        """Whether it is known already that opening it fails."""
        return False

    @property
    def is_missing(self) -> bool:
        """Whether it is known already that a catalogue lists it, and that it is not there."""
        return False

    def pinned_to(self, dataset: Dataset) -> Self:
        """One that refuses any later version of the remote file that `dataset` has open."""
        return self

    @abstractmethod
    def open_container(self, any_raster: bool = False) -> Container:
        """Open the file, for a caller that wants several things of it."""

    @abstractmethod
    def dataset_in(self, container: Container, owner: bool = False) -> Dataset:
        """The layer as a raster. Closing it closes the container only if it is the `owner`."""

    def instances_in(self, container: Container) -> list[Self]:
        """A reference to each instance of the feature, unless the options name one."""
        return [replace(self, options=options) for options in container.instances(self.options)]

    def points_in(self, container: Container) -> Points:
        points = with_positive(container.points(self.options), self.options.positive, self.name)
        return at_time(points, self.options.time, self.name, self.options.between)

    def open(self) -> Dataset:
        with closed_on_error(self.open_container()) as container:
            return self.dataset_in(container, owner=True)

    def read_points(self) -> Points:
        with closing(self.open_container()) as container:
            return self.points_in(container)

    def open_or_read_points(self) -> Dataset | Points:
        with closed_on_error(self.open_container()) as container:
            try:
                return self.dataset_in(container, owner=True)
            except PointsError:
                with closing(container):
                    return self.points_in(container)

    def layers(self) -> list[Layer]:
        with closing(self.open_container()) as container:
            return container.layers(self.options)


@dataclass(frozen=True)
class Unreadable(Opener):
    """A source that can be listed, but that is missing, encrypted or outside its set."""

    error: S100Error

    def open(self) -> Source:
        raise self.error


@dataclass(frozen=True)
class FileReference(Reference):
    """A layer of the file that `source` opens."""

    source: SourceLike

    @property
    def is_remote(self) -> bool:
        return is_remote(self.source)

    @property
    def source_names(self) -> list[str]:
        return [self.name, *(self.source.paths if isinstance(self.source, Updated) else ())]

    @property
    def is_unreadable(self) -> bool:
        return isinstance(self.source, Unreadable)

    @property
    def is_missing(self) -> bool:
        error = self.source.error if isinstance(self.source, Unreadable) else None
        return self.is_catalogued and isinstance(error, NotFoundError)

    def pinned_to(self, dataset: Dataset) -> Self:
        origin = dataset.siblings.source
        return replace(self, source=origin) if origin and self.is_remote else self

    def open_container(self, any_raster: bool = False) -> Container:
        return open_container(open_source(self.source), any_raster)

    def dataset_in(self, container: Container, owner: bool = False) -> Dataset:
        return dataset_of(container.series(self.options), self.options, owner=owner)


@dataclass(frozen=True)
class DatasetReference(Reference):
    """A dataset that the user has open, and that stays open. Only the options of time apply."""

    dataset: Dataset

    @property
    def source_names(self) -> list[str]:
        return self.dataset.files

    def open_container(self, any_raster: bool = False) -> Container:
        return Container(self.name)

    def dataset_in(self, container: Container, owner: bool = False) -> Dataset:
        self.dataset.check_open()
        time, between = self.options.time, self.options.between
        return copy.copy(self.dataset) if time is None else self.dataset.at(time, between=between)


def dataset_of(
    series: Series,
    options: OpenOptions,
    bounds_for: Callable[[Dataset], Sequence[float]] | None = None,
    owner: bool = True,
) -> Dataset:
    """At the time, in the sign and at the resolution of the options, and within any bounds."""
    series, step = find_moment(series, options.time, options.between)
    view, threads = View(options.positive), thread_count(options.threads)
    if options.resolution is not None:
        view = view.regridded(series, step, None, options.resolution, None)
        view = replace(view, as_surface=True)
    if bounds_for is not None:
        bounds = bounds_for(Dataset(series, step, view, threads, owner=False))
        view = view.regridded(series, step, None, None, bounds)
    return Dataset(series, step, view, threads, owner, options.between)


def for_each(work: Callable[[R], T], references: Sequence[R]) -> Iterator[T]:
    """In order; but side by side, if there are URLs to wait for."""
    is_slow = any(reference.is_remote for reference in references)
    return overlapped(work, references) if is_slow else map(work, references)
