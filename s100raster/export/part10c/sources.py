"""Which instances of the source are written, and in what form."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.points import moment_among
from s100raster.dataset.whole import record_of
from s100raster.discovery.references import Reference
from s100raster.errors import (
    CRSError,
    FormatError,
    OptionError,
    PointsError,
    S100Error,
    option,
    quietly,
)
from s100raster.export.conversion import FOR_PART10C, FOR_POINTS, Conversion
from s100raster.export.part10c.choice import product_named
from s100raster.export.part10c.instance import SourceInstance
from s100raster.export.part10c.lists import ListInstance, listings_of
from s100raster.export.part10c.quality import merged_quality
from s100raster.export.part10c.rasters import RasterInstance
from s100raster.formats.container import Container
from s100raster.formats.part10c.container import Part10cContainer
from s100raster.formats.part10c.products import PLAIN
from s100raster.formats.part10c.reading.record.listed import Listing, read_listing
from s100raster.formats.part10c.structure import Document, Instance
from s100raster.model.crs import is_same
from s100raster.model.layer import POINT_FORMATS, SERIES_FORMATS
from s100raster.model.options import given_options
from s100raster.model.record.losses import Losses

# Meshes and cells, which stay lists of nodes unless one of these options asks for a grid.
_MESH_FORMATS = (3, 5, 6, 7)
_FOR_A_GRID = {"coding_format", "resolution", "crs", "like", "bounds", "bands", "time", "level"}


@dataclass
class SourceFeature:
    """`quality` is the table of its depths' quality layer."""

    instances: Sequence[SourceInstance]
    quality: Array | None = None

    @property
    def first(self) -> SourceInstance:
        return self.instances[0]


def _for_feature(reference: Reference, code: str) -> Reference:
    return replace(reference, options=replace(reference.options, feature=code))


class SourceFeatures:
    """The feature that is asked for, and the others of its file. They stay open on `stack`."""

    def __init__(self, conversion: Conversion, stack: ExitStack, losses: Losses) -> None:
        self._conversion, self._losses = conversion, losses
        sources = conversion.sources
        self._given = {*given_options(conversion.options), *given_options(sources.options)}
        self._file: tuple[Reference, Container] | None = None
        if sources.is_joined:
            self.main = self._of([stack.enter_context(conversion.raster())], [])
            return
        reference = sources.only()
        container = stack.enter_context(closing(reference.open_container(any_raster=True)))
        asked = product_named(conversion.options.product or PLAIN.name).feature
        if asked and reference.options.feature is None and container.has_feature(asked):
            reference = _for_feature(reference, asked)
        self._file = reference, container
        self.main = self._feature(reference, container)

    def others(self, can_be_held: bool) -> list[SourceFeature]:
        """Those that go along. Any other is named, unless the user has chosen a feature."""
        is_unnamed = self._conversion.sources.options.feature is None
        # A quality layer is another feature only to the instances that it does not serve.
        first, *rest = (each.record.other_features for each in self.main.instances)
        codes = dict.fromkeys(c for c in first if is_unnamed and all(c in own for own in rest))
        is_whole = not self._given & {*_FOR_A_GRID, "instance", "assume_positive", "positive"}
        found: list[SourceFeature] = []
        for code in codes:
            if not (can_be_held and is_whole and self._file and self._is_part10c):
                self._losses.leave_out(
                    code, why=f"convert each with the option {option('feature')}"
                )
                continue
            reference, container = self._file
            named = _for_feature(reference, code)
            try:
                with quietly():
                    found.append(self._checked_beside(self._feature(named, container), found))
            except S100Error as error:
                self._losses.leave_out(f"the feature {code}", why=error.reason)
        return found

    @property
    def _is_part10c(self) -> bool:
        return self._file is not None and isinstance(self._file[1], Part10cContainer)

    def _checked_beside(self, new: SourceFeature, others: list[SourceFeature]) -> SourceFeature:
        features = [self.main, *others, new]
        signs = {band.positive for each in features for band in each.first.bands} - {None}
        if len(signs) > 1 or not is_same(new.first.crs, self.main.first.crs):
            raise FormatError("a file has one CRS, and one direction for depths and heights")
        for each in new.instances:
            is_timed = len(each.steps) == 1 or len(set(each.times)) == len(each.steps)
            if not is_timed and each.coding_format not in SERIES_FORMATS:
                raise FormatError("its steps have no times of their own")
            each.check_steps()
        return new

    def _feature(self, reference: Reference, container: Container) -> SourceFeature:
        if isinstance(container, Part10cContainer):
            return self._of_part10c(reference, container)
        try:
            dataset = reference.dataset_in(container)
        except PointsError:
            options = replace(reference.options, time=None, positive=None)
            return self._of([], list(listings_of(container.points(options))))
        return self._of([self._conversion.regridded(dataset)], [])

    def _of_part10c(self, reference: Reference, container: Part10cContainer) -> SourceFeature:
        options = reference.options
        feature = Document(container.file).feature(options.feature)
        is_one = options.instance is not None or not feature.instance_names
        instances = [feature.instance(options.instance)] if is_one else feature.instances()
        filled = [instance for instance in instances if instance.group_names] or instances[:1]
        empty = (each.node.path for each in instances if each not in filled)
        self._losses.leave_out(*empty, why="no values")
        listings = [read_listing(each, options) for each in filled if self._stays_a_list(each)]
        grids = {each.name for each in filled if not self._stays_a_list(each)}
        # A series that goes on through all the instances has one reference, which names none.
        references = reference.instances_in(container) if grids else []
        datasets = [
            self._conversion.regridded(each.dataset_in(container))
            for each in references
            if len(references) == 1 or each.options.instance in grids
        ]
        return self._of(datasets, listings)

    def _stays_a_list(self, instance: Instance) -> bool:
        code = instance.coding_format
        return code in POINT_FORMATS or (code in _MESH_FORMATS and not self._given & _FOR_A_GRID)

    def _of(self, datasets: list[Dataset], listings: list[Listing]) -> SourceFeature:
        conversion, name = self._conversion, self._conversion.sources.name
        records = [record_of(dataset) for dataset in datasets]
        tables = {key: table for each in records for key, table in each.quality_tables.items()}
        quality, ids = merged_quality(tables, self._losses)
        rasters = [
            RasterInstance(conversion, dataset, record, ids)
            for dataset, record in zip(datasets, records, strict=True)
        ]
        instances: list[SourceInstance] = [*rasters, *self._lists(listings)]
        if not instances or not instances[0].bands:
            raise OptionError("a Part 10c file needs a CRS, records and a numeric attribute", name)
        if instances[0].crs is None:
            raise CRSError.missing("it cannot be a Part 10c file", instances[0].name)
        if not all(is_same(each.crs, instances[0].crs) for each in instances):
            remedy = f"give {option('crs')}, or choose one with {option('instance')}"
            raise OptionError(f"the instances differ in their CRS; {remedy}", name)
        return SourceFeature(instances, quality if any(r.has_quality for r in rasters) else None)

    def _lists(self, listings: list[Listing]) -> list[ListInstance]:
        if not listings:
            return []
        conversion, time = self._conversion, self._conversion.sources.options.time
        conversion.refuse_all_but((FOR_POINTS | FOR_PART10C) - {"between"})
        moment = None
        if time is not None:
            times = [np.unique(group.times) for listing in listings for group in listing.groups]
            moment = moment_among(np.concatenate(times), time, conversion.sources.name)
        found = (ListInstance(conversion, listing, moment) for listing in listings)
        return [instance for instance in found if instance.steps]
