"""One feature instance, as the series of coverages that a dataset reads."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Protocol

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Coverage, Outs, Series, Siblings, Texts
from s100raster.coverages.derived.companions import AccompaniedCoverage
from s100raster.coverages.regular import RegularCoverage
from s100raster.errors import FormatError, OptionError, PointsError, as_points, listing, warn
from s100raster.formats.attributes import tags_of
from s100raster.formats.container import FileSeries
from s100raster.formats.facts import Given, recall, recalled, with_warnings
from s100raster.formats.part10c.reading.axes import Axes
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.reading.grids import GridReader
from s100raster.formats.part10c.reading.metadata import instance_tables, instance_tags, merged
from s100raster.formats.part10c.reading.record.facts import read_record
from s100raster.formats.part10c.reading.record.quality import (
    add_quality,
    quality_instance,
    read_attribute_table,
    read_identifiers,
)
from s100raster.formats.part10c.reading.record.texts import numbered, read_texts
from s100raster.formats.part10c.reading.steps import read_times
from s100raster.formats.part10c.reading.tracking import read_tracking
from s100raster.formats.part10c.reading.vertical import check_stored_sign
from s100raster.formats.part10c.structure import Document, Instance
from s100raster.formats.plausibility import check_positions
from s100raster.hdf5.file import File, Node
from s100raster.model.crs import with_crs
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Levels
from s100raster.model.layer import FORMAT_NAMES, POINT_FORMATS, subdataset_name
from s100raster.model.options import OpenOptions
from s100raster.model.record.facts import QUALITY_KEYS, Record
from s100raster.storage.processors import thread_count
from s100raster.storage.threads import Lock

# A coverage holds its chunk index, so the last few are kept for `at` to come back to.
_CACHED_STEPS = 4


class _Reader(Protocol):
    """What reads the instances of one kind of coding format."""

    levels: tuple[Levels, ...]
    level: dict[str, int]

    def coverage(self, group: Node) -> Coverage: ...


class Part10cSeries(FileSeries):
    def __init__(self, instance: Instance, options: OpenOptions) -> None:
        super().__init__(instance.document.file, options, instance.feature.code, instance.name)
        self._instance = instance
        code, origin, level = instance.coding_format, options.origin, options.level
        if code in POINT_FORMATS:
            raise PointsError(
                f"it holds points (coding format {code}, {FORMAT_NAMES[code]}), "
                f"not a raster; {as_points()}",
                instance.node.where,
            )
        if options.corrector is not None or options.original:
            raise OptionError("the options corrector and original are for BAG only", self.name)
        self.crs = options.assume_crs or read_crs(instance.attributes)
        self._bands = bands = BandReader(instance, options.assume_positive)
        # The readers of the rarer formats, and their kernels, are imported only when needed.
        self._reader: _Reader
        if code in (2, 9):
            self._reader = grids = GridReader(instance, bands, origin, level)
            check_positions(instance.node.where, grids.grid.centre_bounds, self.crs)
        elif code in (5, 6):
            from s100raster.formats.part10c.reading.cells import CellReader

            self._reader = cells = CellReader(
                instance, bands, origin, level, thread_count(options.threads)
            )
            check_positions(instance.node.where, cells.grid.centre_bounds, self.crs)
        else:
            from s100raster.formats.part10c.reading.meshes import MeshReader

            geographic = self.crs is not None and self.crs.is_geographic
            self._reader = mesh = MeshReader(
                instance, bands, geographic, level, thread_count(options.threads)
            )
            check_positions(instance.node.where, mesh.box, self.crs)
        if code not in (2, 9):
            Axes(instance).check_letters(self.crs)
        self.levels, self.level = self._reader.levels, tuple(self._reader.level.values())
        self.is_level_chosen = level is not None
        number = instance.product.number
        self.driver = f"S{number}" if number in (102, 104, 111) else "S100"
        self._lock = Lock()
        self._coverages: OrderedDict[int, tuple[Coverage, Given]] = OrderedDict()
        # Copies share the above. These two are only ever replaced, so each copy has its own.
        self._said = frozenset(instance.said)
        self._band_names: list[str] = []

    @classmethod
    def open(cls, file: File, options: OpenOptions) -> FileSeries:
        return cls(Document(file).feature(options.feature).instance(options.instance), options)

    def coverage(self, step: int) -> Coverage:
        with self._lock:
            known = self._coverages.pop(step, None)
            coverage, given = known or self._make_coverage(step)
            self._coverages[step] = coverage, given
            if len(self._coverages) > _CACHED_STEPS:
                self._coverages.popitem(last=False)
            for reason, where in given:
                if reason not in self._said:
                    self._said |= {reason}
                    warn(reason, where)
            self._check_bands(step, coverage)
            return coverage

    def _make_coverage(self, step: int) -> tuple[Coverage, Given]:
        """With all its warnings, as another copy may not have had them from an earlier step."""
        self._instance.said.clear()
        return with_warnings(lambda: self._reader.coverage(self._instance.group(step)))

    def _check_bands(self, step: int, coverage: Coverage) -> None:
        """The first step that is asked for has its sign checked, and names the bands of all."""
        names, group = [band.name.lower() for band in coverage.bands], self._instance.group
        if not self._band_names:
            self._band_names, vertical = names, self._bands.vertical
            recall(
                self.facts,
                ("sign", step),
                lambda: check_stored_sign(vertical, group(step), coverage),
            )
        if names != self._band_names:
            raise FormatError(
                f"its bands ({listing(names)}) are not those of the other steps "
                f"({listing(self._band_names)})",
                group(step).where,
            )

    @property
    def siblings(self) -> Siblings:
        return super().siblings._replace(instances=list(self._instance.feature.instance_names))

    def read_steps(
        self,
        steps: Sequence[int],
        indexes: Bands,
        corner: tuple[int, int],
        outs: Outs,
        threads: int,
    ) -> Sequence[int]:
        first, instance = self.coverage(0), self._instance
        # A few steps go by their coverages, and so by way of the cache.
        if len(steps) <= _CACHED_STEPS or not isinstance(first, RegularCoverage):
            return range(len(steps))
        groups = [instance.group_names[step] for step in steps]
        return first.read_across_steps(instance.node, groups, indexes, corner, outs, threads)

    @recalled
    def step_count(self) -> int:
        return len(self._instance.group_names)

    @recalled
    def step_names(self) -> Sequence[str]:
        return self._instance.group_names

    @recalled
    def times(self) -> tuple[datetime, ...]:
        return tuple(read_times(self._instance))

    @recalled
    def vertical_datum(self) -> VerticalDatum | None:
        return read_vertical_datum(self._instance.attributes)

    @recalled
    def attribute_table(self) -> Array | None:
        if (table := read_attribute_table(self._instance.feature)) is not None:
            table.flags.writeable = False
        return table

    @recalled
    def subdatasets(self) -> Sequence[str]:
        names = [
            subdataset_name(self.name, feature.code, name)
            for feature in self._instance.document.features
            for name in feature.instance_names
        ]
        return names if len(names) > 1 else []

    @recalled
    def tracking_list(self) -> Array:
        return read_tracking(self._instance.document, self.coverage(0).grid)

    @recalled
    def tables(self) -> Mapping[str, Array]:
        return instance_tables(self._instance)

    @recalled
    def _shared_tags(self) -> dict[str, dict[str, str]]:
        tags = instance_tags(self._instance)
        return tags | {"": with_crs(tags[""], self._options.assume_crs)}

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        own = tags_of(self._instance.group(step))
        return self._shared_tags | {"": merged(self._shared_tags[""], own), "values": own}

    def record(self) -> Record:
        record = read_record(self._instance)
        pairs = zip(self.levels, self.level, strict=True)
        record.level = {axis.axis: axis.coordinate(position) for axis, position in pairs}
        first = self.coverage(0)
        if first.is_bathymetry and not first.continuous:
            add_quality(record, self._instance, self._options.origin)
        return record

    def at_level(self, level: Sequence[int]) -> Series:
        return Part10cSeries(self._instance, replace(self._options, level=level))

    def with_quality(self, coverage: Coverage) -> Coverage:
        quality = quality_instance(self._instance) or self._instance
        identifiers = read_identifiers(quality, self._options.origin)
        return AccompaniedCoverage(coverage, identifiers, QUALITY_KEYS)

    def texts(self, step: int) -> Texts | None:
        group = self._instance.group(step)
        if not isinstance(self._reader, GridReader):
            return None
        if not (texts := read_texts(group.require_dataset("values"))):
            return None
        keys, members = numbered(texts)
        return Texts(self._reader.coverage_of(keys, group), members)
