"""The Part 10c writer. Each step notes what it loses or assumes, and one warning says it all."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

from s100raster.errors import OptionError, option
from s100raster.export.conversion import FOR_PART10C, FOR_RASTERS, Conversion, Writer, share_of
from s100raster.export.part10c.choice import choose_product, stated_product
from s100raster.export.part10c.datums import as_written, datum_of
from s100raster.export.part10c.facts import FactMapper
from s100raster.export.part10c.given import state_given
from s100raster.export.part10c.instance import Destination, SourceInstance
from s100raster.export.part10c.members import Members, state_units
from s100raster.export.part10c.quality import identified_rows, split_for_s102
from s100raster.export.part10c.sources import SourceFeature, SourceFeatures
from s100raster.formats.attributes import to_code, to_text
from s100raster.formats.part10c.products import (
    IDENTIFIER,
    MORE_QUALITY,
    QUALITY,
    S102,
)
from s100raster.formats.part10c.profile import CRS_ATTRIBUTES, AttributeValues
from s100raster.formats.part10c.reading.crs import USER_DEFINED
from s100raster.formats.part10c.writing.encoding import shown_value
from s100raster.formats.part10c.writing.feature_group import FeatureGroup, FeaturePlan
from s100raster.formats.part10c.writing.file_group import (
    FileGroup,
    FilePlan,
    ask_for_datum,
    needs_datum,
    writing,
)
from s100raster.formats.part10c.writing.reference_systems import datum_attributes
from s100raster.model.crs import is_same
from s100raster.model.datum import SEA_FLOOR, SEA_SURFACE, VerticalDatum
from s100raster.model.layer import SERIES_FORMATS
from s100raster.model.record.facts import Facts
from s100raster.model.record.losses import Losses
from s100raster.model.resampling import Resampling, parse_resampling

# The codes of verticalCoordinateBase that stand for a datum (table 10c-22).
_SURFACES: dict[int | None, VerticalDatum] = {1: SEA_SURFACE, 3: SEA_FLOOR}


def write(conversion: Conversion) -> list[Path]:
    if conversion.options.coding_format not in (None, 2, 5, 6):
        raise OptionError(f"{option('coding_format')} may be 2, 5 or 6")
    if not isinstance(conversion.options.attributes, Mapping | None):
        raise OptionError(
            f"attributes must be a mapping, not {conversion.options.attributes!r:.60}"
        )
    conversion.outputs.check(conversion.target)
    losses = Losses()
    with ExitStack() as stack:
        sources = SourceFeatures(conversion, stack, losses)
        _FileWriter(conversion, sources, losses).write(conversion.outputs.stage(conversion.target))
    losses.report(sources.main.first.name)
    return [conversion.target]


WRITER = Writer(FOR_RASTERS | FOR_PART10C | {"coding_format"}, write)


class _FileWriter:
    def __init__(self, conversion: Conversion, sources: SourceFeatures, losses: Losses) -> None:
        self._conversion, self._losses = conversion, losses
        options, main = conversion.options, sources.main
        self._datums = {each: self._datum_of(each) for each in main.instances}
        for instance in main.instances:
            state_units(instance, options.assume_unit, losses)
        is_packed, datums = options.coding_format in (5, 6), list(self._datums.values())
        self._product = choose_product(main.instances, datums, options.product, is_packed, losses)
        self._features = [main, *sources.others(self._product.is_plain)]
        self._instances = [each for feature in self._features for each in feature.instances]
        for instance in self._instances:
            if instance not in self._datums:
                self._datums[instance] = self._datum_of(instance)
            state_given(instance, options.attributes or {}, self._product)
            self._settle_times(instance)
        self._root_datum = self._datum_of_the_root()

    def _datum_of(self, instance: SourceInstance) -> VerticalDatum | None:
        return datum_of(instance, self._conversion.options.vertical_datum, self._losses)

    def _datum_of_the_root(self) -> VerticalDatum | None:
        """The source's, if all of a file is written; else the first instance's. An instance that
        has none must not be given another's."""
        first = self._instances[0]
        if None in self._datums.values():
            return None
        own = first.record.root_datum
        is_whole = self._conversion.sources.options.instance is None
        is_held = own and own.code and self._product.allows_datum(as_written(own, self._product))
        datum = own if is_whole and is_held else self._datums[first]
        return datum and as_written(datum, self._product)

    def _settle_times(self, instance: SourceInstance) -> None:
        product = self._product
        if not product.has_times:
            instance.times = []
        elif not instance.times and instance.coding_format not in SERIES_FORMATS:
            if len(instance.steps) > 1:
                fault = f"its {len(instance.steps)} steps have no times"
                raise OptionError(f"{fault}; choose one with {option('time')}", instance.name)
            if not product.is_plain:
                remedy = f"give timePoint with the option {option('attributes')}"
                fault = f"{product.name} needs times, and the source has none"
                raise OptionError(f"{fault}; {remedy}", instance.name)
        elif not product.is_plain and any(time.microsecond for time in instance.times):
            halves = (time + timedelta(seconds=0.5) for time in instance.times)
            instance.times = [time.replace(microsecond=0) for time in halves]
            self._losses.leave_out("parts of seconds in timePoint", why="times are rounded")

    def write(self, path: Path) -> None:
        method = self._conversion.options.resampling
        may_overshoot = method is not None and parse_resampling(method) is Resampling.cubic
        members = [
            Members(self._product, feature.instances, may_overshoot, self._losses)
            for feature in self._features
        ]
        first = self._instances[0]
        self._root = FactMapper(first, self._product, members[0], self._losses).root()
        if self._root_datum is None and needs_datum(self._product, self._root):
            raise ask_for_datum(self._product)
        with writing(path, self._file_plan(first), self._losses) as file:
            for feature, own in zip(self._features, members, strict=True):
                self._write_feature(file, feature, own)
        for instance in self._instances:
            self._losses.include(instance.record.losses)

    def _file_plan(self, first: SourceInstance) -> FilePlan:
        product, record = self._product, first.record
        attributes, datum = dict(self._root), self._root_datum
        if product.allows_crs(USER_DEFINED) and is_same(record.defined_crs, first.crs):
            stated = record.root.attributes  # In its own words, though EPSG may have its like.
            attributes |= {name: stated[name] for name in CRS_ATTRIBUTES if name in stated}
        base = to_code(record.root.attributes.get("verticalCoordinateBase"))
        if base in _SURFACES and datum != _SURFACES[base]:
            self._losses.leave_out(f"verticalCoordinateBase {base}", why=f"the datum is {datum}")
        elif base in _SURFACES and product.is_plain:
            attributes["verticalCoordinateBase"], datum = base, None
        if record.specification and stated_product(record) is None:
            written = first.coding_format if first.table is None else 9
            is_same_form = to_text(record.stated("dataCodingFormat") or written) == str(written)
            if product.is_plain and is_same_form and self._conversion.options.product is None:
                attributes["productSpecification"] = record.specification
            elif not record.specification.startswith("INT.IHO.S-100."):
                self._losses.leave_out(f"productSpecification {record.specification}")
        return FilePlan(product, first.crs, datum, attributes)

    def _write_feature(self, file: FileGroup, source: SourceFeature, members: Members) -> None:
        product, first = self._product, source.first
        mappers = [FactMapper(each, product, members, self._losses) for each in source.instances]
        container = mappers[0].container()
        axes = {role: first.record.axis_names.get(role, role) for role in first.axes}
        if any(each.axes != first.axes for each in source.instances):
            fault = f"the instances differ in their axes; choose one with {option('instance')}"
            raise OptionError(fault, first.name)
        table = (
            None if first.table is None else identified_rows(first.table, first.name, self._losses)
        )
        code = product.feature or _feature_code(first, self._losses)
        extremes, rows = mappers[0].extremes(), first.record.member_rows
        feature = file.add_feature(
            FeaturePlan(code, members.bands, container, table, axes, extremes, rows)
        )
        quality = self._add_quality(file, source, container)
        for n, (instance, mapper) in enumerate(zip(source.instances, mappers, strict=True)):
            about = mapper.about()
            own = mapper.root() | mapper.container().attributes
            inherited = _differing(own, self._root | container.attributes)
            stated = inherited | about.instance.attributes | self._own_datum(instance)
            about.instance.attributes = stated
            for name in sorted((self._root.keys() & product.demanded) - {*own, *stated}):
                shown = shown_value(name, self._root[name])
                self._losses.assume(f"{shown} for all instances, though only some state it")
            takes_ids = n == 0 or not _share_quality(source.instances)
            to = Destination(
                feature,
                about,
                members.converter(instance),
                members.texts,
                mapper.z_factor,
                quality if takes_ids else None,
                share_of(
                    self._conversion.progress, self._instances.index(instance), len(self._instances)
                ),
            )
            instance.write(to)

    def _add_quality(
        self, file: FileGroup, source: SourceFeature, container: Facts
    ) -> FeatureGroup | None:
        """S-102 has it repeat the attributes of the depths."""
        if (table := source.quality) is None:
            return None
        facts = Facts(dict(container.attributes))
        if self._product is S102:
            table, others = split_for_s102(table, self._losses)
            facts.tables = {} if others is None else {MORE_QUALITY: others}
        return file.add_feature(FeaturePlan(QUALITY, [IDENTIFIER], facts, table))

    def _own_datum(self, instance: SourceInstance) -> AttributeValues:
        """Those of its datum's attributes that are not the root's."""
        if (datum := self._datums[instance]) is None:
            return {}
        own, root = as_written(datum, self._product), self._root_datum
        if own == root:
            return {}
        if root is not None and self._product is S102:  # It has only the one register.
            return {"verticalDatum": own.code}
        return datum_attributes(own)


def _differing(own: AttributeValues, shared: AttributeValues) -> AttributeValues:
    return {name: v for name, v in own.items() if to_text(v) != to_text(shared.get(name))}


def _share_quality(instances: Sequence[SourceInstance]) -> bool:
    """Whether one instance of the quality layer can still serve all those of the depths."""
    return all(
        each.record.is_quality_shared and not each.is_reshaped and each.grid == instances[0].grid
        for each in instances
    )


def _feature_code(instance: SourceInstance, losses: Losses) -> str:
    code = instance.record.feature or "Coverage"
    if code.isidentifier() and not code.lower().startswith("group_"):
        return code
    losses.leave_out(f"the feature's code {code!r}", why="Part 10c does not allow it")
    return "Coverage"
