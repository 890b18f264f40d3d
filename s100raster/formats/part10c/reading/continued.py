"""A series that is too long for one instance (clause 10c-9.3), and goes on in the next ones."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Self

from s100raster.coverages.base import Coverage, Series, Siblings, Texts
from s100raster.errors import S100Error, quietly
from s100raster.formats.container import FileSeries
from s100raster.formats.part10c.profile import MOST_GROUPS
from s100raster.formats.part10c.reading.record.facts import stated_of
from s100raster.formats.part10c.reading.series import Part10cSeries
from s100raster.formats.part10c.structure import Document, Feature
from s100raster.hdf5.file import File
from s100raster.model.options import OpenOptions
from s100raster.model.record.facts import Record


def is_continued(feature: Feature, options: OpenOptions) -> bool:
    """Whether each instance but the last is full, and the next differs only in its later steps."""
    if options.instance is not None or len(feature.instance_names) < 2:
        return False
    instances = feature.instances()
    if any(len(instance.group_names) != MOST_GROUPS for instance in instances[:-1]):
        return False
    try:
        with quietly():
            parts = [Part10cSeries(instance, options) for instance in instances]
            are_alike = all(one == other for one, other in pairwise(map(stated_of, instances)))
            return are_alike and all(_follows(*pair) for pair in pairwise(parts))
    except S100Error:
        return False


def _follows(earlier: Series, later: Series) -> bool:
    def layout(series: Series) -> tuple[object, ...]:
        first = series.coverage(0)
        return first.grid, series.crs, series.levels, series.vertical_datum, repr(first.bands)

    is_later = bool(earlier.times and later.times) and earlier.times[-1] < later.times[0]
    return is_later and layout(earlier) == layout(later)


class ContinuedSeries(Part10cSeries):
    """All the instances of a feature that `is_continued`. Its own metadata is the first one's."""

    def __init__(self, feature: Feature, options: OpenOptions) -> None:
        first, *_ = instances = feature.instances()
        super().__init__(first, options)
        with quietly():
            self._parts = [Part10cSeries(instance, options) for instance in instances]
            self.times = sum((part.times for part in self._parts), ())
        self.step_count = len(self.times)
        self.step_names = [f"Group_{n + 1:03}" for n in range(self.step_count)]

    @classmethod
    def open(cls, file: File, options: OpenOptions) -> FileSeries:
        """The instance that the options name, or all of them if they are one series."""
        feature = Document(file).feature(options.feature)
        if is_continued(feature, options):
            return cls(feature, options)
        return Part10cSeries(feature.instance(options.instance), options)

    def __copy__(self) -> Self:
        twin = super().__copy__()
        twin._parts = [copy.copy(part) for part in self._parts]
        return twin

    def _reopening(self) -> OpenOptions:
        return replace(self._options, feature=self._feature)

    def _at(self, step: int) -> tuple[Part10cSeries, int]:
        part = min(step // MOST_GROUPS, len(self._parts) - 1)
        return self._parts[part], step - part * MOST_GROUPS

    def coverage(self, step: int) -> Coverage:
        part, own = self._at(step)
        return part.coverage(own)

    def texts(self, step: int) -> Texts | None:
        part, own = self._at(step)
        return part.texts(own)

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        part, own = self._at(step)
        return part.tags(own)

    def read_steps(self, steps: Sequence[int], *_: object) -> Sequence[int]:
        return range(len(steps))

    @property
    def siblings(self) -> Siblings:
        return super().siblings._replace(instances=[self._instance_name])

    def at_level(self, level: Sequence[int]) -> Series:
        return ContinuedSeries(self._instance.feature, replace(self._options, level=level))

    def record(self) -> Record:
        first, *others = (part.record() for part in self._parts)
        for other in others:
            first.steps += other.steps
            first.losses.include(other.losses)
        return first
