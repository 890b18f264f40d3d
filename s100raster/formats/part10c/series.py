"""One feature instance, as the series of coverages that a dataset reads."""

from collections import OrderedDict
from collections.abc import Sequence
from contextlib import nullcontext
from datetime import datetime
from typing import Any, Protocol

from rasterio.coords import BoundingBox

from s100raster.coverages.base import Coverage
from s100raster.coverages.regular import RegularCoverage
from s100raster.errors import FormatError, OptionError, PointsError, S100Error, listing, quietly
from s100raster.formats.attributes import tags_of, to_table
from s100raster.formats.base import FileSeries, Selection
from s100raster.formats.part10c.axes import Axes
from s100raster.formats.part10c.bands import BandReader
from s100raster.formats.part10c.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.grids import GridReader
from s100raster.formats.part10c.metadata import instance_tables, instance_tags, merged
from s100raster.formats.part10c.steps import read_times
from s100raster.formats.part10c.structure import Carrier, Instance
from s100raster.formats.part10c.tracking import read_tracking
from s100raster.formats.part10c.vertical import check_stored_sign
from s100raster.model.crs import with_crs
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Array, Levels
from s100raster.model.layer import FORMAT_NAMES, POINT_FORMATS, Layer, subdataset_name
from s100raster.model.once import once
from s100raster.model.plausibility import check_grid, check_positions
from s100raster.storage.hdf5 import File, Node
from s100raster.storage.threads import Lock

# A coverage holds its chunk index, so the last few are kept for `at` to come back to.
_KEPT_STEPS = 4


class _Reader(Protocol):
    """What reads the instances of one kind of coding format."""

    levels: tuple[Levels, ...]
    level: dict[str, int]

    def coverage(self, group: Node) -> Coverage: ...


def open_series(file: File, selection: Selection) -> "Part10cSeries":
    feature = Carrier(file).feature(selection.feature)
    with quietly() if selection.all_instances else nullcontext():
        instance = feature.instance(selection.instance)
    return Part10cSeries(instance, selection)


class Part10cSeries(FileSeries):
    def __init__(self, instance: Instance, selection: Selection) -> None:
        super().__init__(instance.carrier.file, selection, instance.feature.code, instance.name)
        self._instance = instance
        code, origin, level = instance.coding_format, selection.origin, selection.level
        if code in POINT_FORMATS:
            raise PointsError(
                f"{instance.node.where} holds points (coding format {code}, {FORMAT_NAMES[code]}), "
                "not a raster; use s100raster.read_points, or convert it to .csv or .geojson"
            )
        if selection.corrector is not None or selection.original:
            raise OptionError(f"{self.name}: the options corrector and original are for BAG only")
        self.crs = selection.assume_crs or read_crs(instance.attributes)
        self._bands = bands = BandReader(instance, selection.assume_positive)
        # The readers of the rarer formats, and their kernels, are imported only when needed.
        self._reader: _Reader
        if code in (2, 9):
            self._reader = grids = GridReader(instance, bands, origin, level)
            check_grid(instance.node.where, grids.grid, self.crs)
        elif code in (5, 6):
            from s100raster.formats.part10c.cells import CellReader

            self._reader = cells = CellReader(instance, bands, origin, level, selection.threads)
            check_grid(instance.node.where, cells.grid, self.crs)
        else:
            from s100raster.formats.part10c.meshes import MeshReader

            geographic = self.crs is not None and self.crs.is_geographic
            self._reader = mesh = MeshReader(instance, bands, geographic, level, selection.threads)
            check_positions(instance.node.where, mesh.box, self.crs)
        if code not in (2, 9):
            Axes(instance).check_letters(self.crs)
        self.levels, self.level = self._reader.levels, tuple(self._reader.level.values())
        self.is_level_chosen = level is not None
        number = instance.product.number
        self.driver = f"S{number}" if number in (102, 104, 111) else "S100"
        self._lock = Lock()
        self._coverages: OrderedDict[int, Coverage] = OrderedDict()
        self._band_names: list[str] = []

    def coverage(self, step: int) -> Coverage:
        with self._lock:
            coverage = self._coverages.pop(step, None) or self._make_coverage(step)
            self._coverages[step] = coverage
            if len(self._coverages) > _KEPT_STEPS:
                self._coverages.popitem(last=False)
            return coverage

    def _make_coverage(self, step: int) -> Coverage:
        group = self._instance.group(step)
        coverage = self._reader.coverage(group)
        names = [band.name.lower() for band in coverage.bands]
        if not self._band_names:
            self._band_names = names
            check_stored_sign(self._bands.vertical, group, coverage)
        if names != self._band_names:
            raise FormatError(
                f"{group.where}: its bands ({listing(names)}) are not those of the other steps "
                f"({listing(self._band_names)})"
            )
        return coverage

    @property
    def siblings(self) -> tuple[Any, str, list[str]]:
        return *super().siblings[:2], self._instance.feature.instance_names

    def read_steps(self, indexes: Sequence[int], row: int, col: int, out: Array) -> bool:
        first, instance = self.coverage(0), self._instance
        if not isinstance(first, RegularCoverage):
            return False
        paths = [f"{name}/values" for name in instance.group_names]
        return first.read_alike(instance.node, paths, indexes, row, col, out)

    @property
    def step_count(self) -> int:
        return len(self._instance.group_names)

    @once
    def times(self) -> tuple[datetime, ...]:
        return tuple(read_times(self._instance))

    @once
    def vertical_datum(self) -> VerticalDatum | None:
        return read_vertical_datum(self._instance.attributes)

    @once
    def attribute_table(self) -> Array | None:
        node = self._instance.feature.node.dataset("featureAttributeTable")
        if node is None:
            return None
        table = to_table(node)
        table.flags.writeable = False
        return table

    @once
    def subdatasets(self) -> list[str]:
        names = [
            subdataset_name(self.name, feature.code, name)
            for feature in self._instance.carrier.features
            for name in feature.instance_names
        ]
        return names if len(names) > 1 else []

    @property
    def tracking_list(self) -> Array:
        return read_tracking(self._instance.carrier, self.coverage(0).grid)

    @once
    def tables(self) -> dict[str, Array]:
        return instance_tables(self._instance)

    @once
    def _shared_tags(self) -> dict[str, dict[str, str]]:
        tags = instance_tags(self._instance)
        return tags | {"": with_crs(tags[""], self._selection.assume_crs)}

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        own = tags_of(self._instance.group(step))
        return self._shared_tags | {"": merged(self._shared_tags[""], own), "values": own}


def list_layers(file: File, selection: Selection) -> list[Layer]:
    with quietly():
        return [_layer(instance, selection) for instance in Carrier(file).instances()]


def _layer(instance: Instance, selection: Selection) -> Layer:
    code, coding_format = instance.feature.code, None
    names = subdataset_name(instance.carrier.file.name, code, instance.name), code, instance.name
    try:
        coding_format = instance.coding_format
        if coding_format in POINT_FORMATS:
            from s100raster.formats.part10c.points import PointReader

            reader = PointReader(instance, selection)
            x, y = reader.positions
            box = BoundingBox(*map(float, (x.min(), y.min(), x.max(), y.max()))) if len(x) else None
            bands, times = tuple(band.name for band in reader.bands), tuple(reader.times())
            datum = read_vertical_datum(instance.attributes)
            return Layer(*names, coding_format, bands, times, box, reader.crs, None, datum)
        return Part10cSeries(instance, selection).layer(*names, coding_format)
    except S100Error as error:
        return Layer(*names, coding_format, problem=str(error))
