"""A BAG's features: its surface, the coarse layer under refinements, its metadata layers."""

from collections.abc import Sequence
from dataclasses import replace

from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage
from s100raster.coverages.derived.corrected import CorrectedCoverage
from s100raster.coverages.refinements import RefinedCoverage
from s100raster.coverages.regular import Layout, RegularCoverage, Stored
from s100raster.errors import FormatError, MissingPartError, OptionError, listing
from s100raster.formats.attributes import Attributes, tags_of
from s100raster.formats.bag import layers
from s100raster.formats.bag.certification import read_certification
from s100raster.formats.bag.correctors import Correctors
from s100raster.formats.bag.crs import (
    read_crs,
    read_datum_authority,
    read_vertical_datum,
    read_vertical_unit,
)
from s100raster.formats.bag.metadata import Metadata
from s100raster.formats.bag.record import keyed_table, name_the_rest, quality_layer
from s100raster.formats.bag.tracking import before_overrides, read_tracking
from s100raster.formats.container import FileSeries
from s100raster.formats.facts import recalled
from s100raster.formats.plausibility import check_positions, check_seabed
from s100raster.formats.tag_record import record_of_tags
from s100raster.hdf5.file import File, Node
from s100raster.model.band import Band, Companion, Kind, with_assumed_sign
from s100raster.model.certification import Certification
from s100raster.model.crs import vertical_axis_of_code
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import subdataset_name
from s100raster.model.once import once
from s100raster.model.options import OpenOptions
from s100raster.model.record.facts import QUALITY_KEYS, Record, quality_key

SURFACE, REFINED, COARSE = "elevation", "refinements", "coarse"
# XML takes about so many times its length once it is parsed.
_XML_GROWTH = 10


def root_of(file: File) -> Node:
    root = file.root.get("BAG_root")
    if root is None or not root.is_group:
        raise MissingPartError.of("group", "BAG_root", file.name)
    return root


class Bag:
    """The parts of a BAG that all its features share. `crs` stands in place of its own."""

    def __init__(self, file: File, crs: CRS | None = None) -> None:
        self.file = file
        self.root = root = root_of(file)
        self.layers = layers.grid_layers(root)
        self.metadata = Metadata(root)
        file.hold(_XML_GROWTH * len(self.metadata.text))
        self.grid = self.metadata.grid(self.layers[0][1].plane.shape)
        self.crs = crs or read_crs(self.metadata)
        self.metadata.check_resolution_unit(self.crs)
        check_positions(self.metadata.where, self.grid.centre_bounds, self.crs)
        listed = root.dataset("varres_refinements")
        self.is_refined = listed is not None and 0 not in listed.shape
        group = root.get("georef_metadata")
        self.metadata_layers = {
            f"{node.name}_metadata" if node.name in (SURFACE, REFINED, COARSE) else node.name: node
            for node in (group.members() if group else ())
            if node.is_group
        }

    @once
    def table(self) -> layers.RefinementTable:
        return layers.RefinementTable(self.root, self.grid)

    @once
    def tracking(self) -> tuple[Array, Array]:
        table = self.table if self.is_refined else None
        return read_tracking(self.root, self.metadata, self.grid, table)

    def features(self) -> dict[str, list[str]]:
        """Each feature's instances. A metadata layer has one for each surface that it keys."""
        found = {REFINED: [REFINED], COARSE: [COARSE]} if self.is_refined else {SURFACE: [COARSE]}
        for name, node in self.metadata_layers.items():
            keys = {REFINED: self.is_refined and node.get("varres_keys"), COARSE: node.get("keys")}
            found.setdefault(name, [instance for instance, has in keys.items() if has] or [COARSE])
        return found

    def choose(self, feature: str | None, instance: str | int | None) -> tuple[str, str]:
        features = self.features()
        surface = next(iter(features))
        # A metadata layer is often called "Elevation", so an exact name goes before a loose one.
        loose = {SURFACE: surface, COARSE: surface} | {n.lower(): n for n in reversed(features)}
        name = feature if feature in features else loose.get(str(feature or surface).lower())
        if name is None:
            choices = listing(features)
            raise OptionError(f"no feature {feature!r}; the features are {choices}", self.file.name)
        for number, each in enumerate(features[name], 1):
            if instance is None or str(instance).lower() in (each, str(number)):
                return name, each
        choices = listing(features[name])
        raise OptionError(f"no instance {instance!r}; the instances are {choices}", self.file.name)


class BagSeries(FileSeries):
    driver = "BAG"

    def __init__(self, bag: Bag, options: OpenOptions) -> None:
        super().__init__(bag.file, options, *bag.choose(options.feature, options.instance))
        if options.level not in (None, 0, (0,)) or options.origin == "corner":
            raise OptionError("a BAG has no levels, and its origin is always a node", self.name)
        self._bag, self.crs = bag, bag.crs
        self._keyed = None
        if self._feature not in (SURFACE, REFINED, COARSE):
            self._keyed = bag.metadata_layers[self._feature]
        self._corrector, surface = None, None
        if options.corrector is not None:
            correctors = Correctors(bag.root)
            position = correctors.position(options.corrector)
            self._corrector, surface = correctors.names[position], correctors.surface(position)
        self._surface = surface
        self._coverage = self._make_coverage()
        if self._keyed is None and options.assume_positive is None:
            self._check_sign()

    @classmethod
    def open(cls, file: File, options: OpenOptions) -> FileSeries:
        return cls(Bag(file, options.assume_crs), options)

    def _check_sign(self) -> None:
        band, stored = self._bag.layers[0]
        node = stored.plane.chunks.node
        attributes = Attributes(node)
        least, greatest = (
            attributes.hint(f"{end} Elevation Value") for end in ("Minimum", "Maximum")
        )
        coarse = RegularCoverage(self._bag.grid, [band], [stored], Layout())
        check_seabed(node.where, coarse, (least, greatest), False)

    def _with_meaning(self, found: layers.Layers) -> layers.Layers:
        """The layers in the unit of the vertical CRS, and in the sign that the user gives."""
        unit, bands = read_vertical_unit(self._bag.metadata), [band for band, _ in found]
        if unit is not None:
            bands = [replace(band, unit=band.unit and unit) for band in bands]
        if self._options.assume_positive is not None:
            bands = with_assumed_sign(bands, self._options.assume_positive, self.name)
        return [(band, stored) for band, (_, stored) in zip(bands, found, strict=True)]

    def _keys(self, layer: Node) -> Stored:
        refined = self._instance_name == REFINED
        node = layer.require_dataset("varres_keys" if refined else "keys")
        if node.dtype.kind not in "iu" or (not refined and len(node.shape) != 2):
            raise FormatError("keys must be integers, in the surface's shape", node.where)
        plane = layers.plane_of(node, refined)
        if plane.shape != self._layers()[0][1].plane.shape:
            raise FormatError(f"the shape {node.shape} is not the surface's", node.where)
        return Stored(plane, None)

    def _layers(self) -> layers.Layers:
        bag = self._bag
        return layers.refined_layers(bag.root) if self._instance_name == REFINED else bag.layers

    def _make_coverage(self, more: Sequence[tuple[Band, Stored]] = ()) -> Coverage:
        bag, refined, surface = self._bag, self._instance_name == REFINED, self._surface
        found = self._with_meaning(self._layers())
        if self._options.original:
            found = before_overrides(bag.root, found, *bag.tracking, refined)
        found, hidden = [*found, *more], 0
        if self._keyed is not None:
            keys = self._keys(self._keyed)
            # Among refinements, a pixel's key is that of the node whose elevation it shows.
            hidden = int(refined)
            found = [(Band("key", keys.plane.dtype(None), 0, Kind.CATEGORY), keys), *found[:hidden]]
        bands, stored = [band for band, _ in found], [place for _, place in found]
        if not refined:
            regular = RegularCoverage(bag.grid, bands, stored, Layout())
            return regular if surface is None else CorrectedCoverage(regular, surface)
        resolution = bag.table.finest() or (bag.grid.xres, bag.grid.yres)
        return RefinedCoverage(
            bag.grid, resolution, bag.table.block, bands, stored, hidden, surface
        )

    def coverage(self, step: int) -> Coverage:
        return self._coverage

    @recalled
    def vertical_datum(self) -> VerticalDatum | None:
        if self._corrector is not None:
            return VerticalDatum.from_text(self._corrector)
        return read_vertical_datum(self._bag.metadata)

    @recalled
    def correctors(self) -> tuple[str, ...]:
        return Correctors(self._bag.root).names

    @recalled
    def certification(self) -> Certification | None:
        return read_certification(self.file.source)

    @recalled
    def tracking_list(self) -> Array:
        return self._bag.tracking[0]

    @recalled
    def attribute_table(self) -> Array | None:
        if self._keyed is None:
            return None
        table = keyed_table(self._keyed)
        table.flags.writeable = False
        return table

    @recalled
    def subdatasets(self) -> Sequence[str]:
        features = self._bag.features()
        names = [subdataset_name(self.name, f, each) for f in features for each in features[f]]
        return names if len(names) > 1 else []

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        metadata = self._bag.metadata
        tags = tags_of(self._bag.root) | metadata.tags()
        tags |= {"FEATURE": self._feature, "INSTANCE": self._instance_name}
        if self._corrector is not None:
            tags["CORRECTOR"] = self._corrector
        if self._options.original:
            tags["OVERRIDES"] = "undone"
        return {"": tags, "xml:BAG": {"xml:BAG": metadata.text}}

    def _quality(self) -> Node | None:
        keys = "varres_keys" if self._instance_name == REFINED else "keys"
        return None if self._keyed else quality_layer(self._bag.metadata_layers.values(), keys)

    def record(self) -> Record:
        bag = self._bag
        record = record_of_tags(self.tags(0)[""], self._coded_datum())
        losses, used = record.losses, [stored.plane.chunks.node for _, stored in self._layers()]
        record.other_features = [name for name in bag.metadata_layers if self._keyed is None]
        if self._instance_name == REFINED:
            used.append(bag.root.require_dataset("varres_metadata"))
            losses.remark("the refinements of the BAG are resampled to one regular grid")
        name_the_rest(bag.root, used, losses)
        if self.certification is not None:
            losses.leave_out("the certification block")
        if (layer := self._quality()) is not None:
            try:
                self._keys(layer)
                table = keyed_table(layer)[1:]  # The key 0 is none.
            except FormatError:
                return record
            record.quality_tables[quality_key(self.name, table)] = table
            record.other_features = [n for n, each in bag.metadata_layers.items() if each != layer]
        return record

    def _coded_datum(self) -> VerticalDatum | None:
        """With any code that the XML gives; for that of a CRS, which has a unit, its datum's."""
        datum = self.vertical_datum
        if datum is not None and datum.code is None and self._corrector is None:
            datum = read_datum_authority(self._bag.metadata) or datum
        is_crs = datum and datum.register == "EPSG" and vertical_axis_of_code(datum.code or 0)
        return VerticalDatum.of_crs(f"EPSG:{datum.code}") if datum and is_crs else datum

    def with_quality(self, coverage: Coverage) -> Coverage:
        keys = self._keys(self._quality() or self._bag.root)
        band = Companion(QUALITY_KEYS, keys.plane.dtype(None), 0, Kind.CATEGORY)
        return self._make_coverage([(band, keys)])
