"""Stations, moving platforms and the nodes of meshes and cells, as records at points."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.errors import FormatError, RasterError, advice, listing, quietly, warn
from s100raster.formats.attributes import Attributes, to_text
from s100raster.formats.part10c.reading import lists
from s100raster.formats.part10c.reading.axes import Axes
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.cells import CellList
from s100raster.formats.part10c.reading.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.reading.metadata import instance_tags
from s100raster.formats.part10c.reading.placement import Fit, sample_offsets
from s100raster.formats.part10c.reading.steps import read_time, read_times
from s100raster.formats.part10c.structure import Document, Instance, number_in
from s100raster.formats.plausibility import check_positions, check_sign
from s100raster.hdf5.file import File, Node
from s100raster.hdf5.types import code_name
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.band import Band, Kind
from s100raster.model.crs import vertical_system, with_crs, with_sign
from s100raster.model.layer import FORMAT_NAMES, MOVING_PLATFORM
from s100raster.model.limits import limits
from s100raster.model.once import once
from s100raster.model.options import OpenOptions
from s100raster.model.points import TIME, Points, attribute_name, extent_of, join_records
from s100raster.model.times import parse_time, time_member
from s100raster.storage.processors import thread_count

Columns = dict[str, Array]
_GRIDS = (2, 9)
_KEY_BYTES = 28  # Of the instance, the time, x and y.
_LAST_TIME = datetime.max.replace(tzinfo=UTC)


def read_points(file: File, options: OpenOptions) -> Points:
    document = Document(file)
    feature = document.feature(options.feature)
    if options.feature is None:
        listed = [each for each in document.features if _has_points(each.instances())]
        feature = min(listed, key=lambda each: each.is_ancillary, default=feature)
    if options.instance is not None or not feature.instance_names:
        instances = [feature.instance(options.instance)]
    else:
        instances = [instance for instance in feature.instances() if instance.group_names]
    if not instances or not instances[0].group_names:
        raise FormatError("no instance has a values group", feature.node.where)
    if not _has_points(instances):
        kind = FORMAT_NAMES[instances[0].coding_format]
        remedy = advice("; read it with s100raster.open", "")
        raise RasterError(f"it is a {kind}{remedy}", feature.node.where)
    if grids := [each.name for each in instances if each.coding_format in _GRIDS]:
        warn(f"the regular grids {listing(grids)} are left out", feature.node.where)
    readers = [PointReader(each, options) for each in instances if each.name not in grids]
    first = readers[0]
    for reader in readers[1:]:
        pairs = zip(first.bands, reader.bands, strict=False)
        if any(own.positive != other.positive for own, other in pairs):
            raise FormatError("another sign; choose one instance", reader.instance.node.where)
        reader.bands = first.bands
        if reader.crs != first.crs:
            raise FormatError("another CRS; choose one instance", reader.instance.node.where)
    parts, count = [], 0
    for part in (part for reader in readers for part in reader.parts()):
        parts.append(part)
        count += max(column.size for column in part.values())
        _check_size(feature.node, count, sum(column.itemsize for column in part.values()))
    datums = {read_vertical_datum(reader.instance.attributes) for reader in readers}
    if len(datums) > 1:
        warn(f"the instances differ in vertical datum ({listing(datums)})", feature.node.where)
    if any(part.keys() != parts[0].keys() for part in parts):
        raise FormatError("the values groups differ in their attributes", feature.node.where)
    widths = [max(part[name].itemsize for part in parts) for name in parts[0]]
    _check_size(feature.node, count, sum(widths))
    records = join_records(parts)
    first.check(records)
    tags = with_sign(with_crs(instance_tags(first.instance)[""], options.assume_crs), first.bands)
    code, datum = first.instance.coding_format, datums.pop() if len(datums) == 1 else None
    own = first.axes, first.column_tags()
    return Points(records, first.crs, first.bands, feature.code, code, datum, tags, *own)


def _check_size(node: Node, count: int, width: int) -> None:
    limits.check("read_bytes", count * width, "the records", node.where, "choose one instance")


def _has_points(instances: list[Instance]) -> bool:
    return any(each.group_names and each.coding_format not in _GRIDS for each in instances)


def _moment(time: datetime | None) -> Array:
    return np.array("NaT" if time is None else time.replace(tzinfo=None), TIME)


class PointReader:
    """The records of one instance."""

    def __init__(self, instance: Instance, options: OpenOptions) -> None:
        self.instance, self._options = instance, options
        self._reader = BandReader(instance, options.assume_positive)
        self.crs = options.assume_crs or read_crs(instance.attributes)
        Axes(instance).check_letters(self.crs)
        node = instance.group(0).require_dataset("values")
        self.stored_bands = tuple(self._reader.read(node, lists.Listed(node).columns).values())
        self.bands: tuple[Band, ...] = tuple(
            replace(band, name=attribute_name(band.name)) for band in self.stored_bands
        )

    @once
    def positions(self) -> tuple[Floats, Floats]:
        geographic = self.crs is None or self.crs.is_geographic
        return lists.read_positions(self.instance, geographic, thread_count(self._options.threads))

    @once
    def _other_axes(self) -> Columns:
        """Each position's coordinates beyond x and y."""
        found = lists.read_other_axes(self.instance, thread_count(self._options.threads))
        return {self._axis_name(key): values for key, values in found.items()}

    @property
    def axes(self) -> tuple[str, ...]:
        if self.instance.coding_format in (5, 6):
            return tuple(map(self._axis_name, list(self._cells.grid_axes)[2:]))
        return tuple(self._other_axes)

    def _axis_name(self, role: str) -> str:
        members = self.instance.group(0).require_dataset("values").dtype.names or ()
        return f"{role}_axis" if role in members else attribute_name(role)

    def column_tags(self) -> dict[str, dict[str, str]]:
        """The names in words of the members of text and of the other axes; and what z is."""
        rows = (row for row in self._reader.rows if "name" in row)
        texts = {attribute_name(row["code"]): {"name": row["name"]} for row in rows}
        found = {
            key: tags for key, tags in texts.items() if key not in (b.name for b in self.bands)
        }
        names = Axes(self.instance).spellings
        found |= {self._axis_name(role): {"name": name} for role, name in names.items()}
        system = vertical_system(int(self.instance.attributes.hint("verticalCS") or 0))
        if system is not None and self._axis_name("z") in self.axes:
            found.setdefault(self._axis_name("z"), {}).update(positive=system[0], units=system[1])
        return found

    def check(self, records: Array) -> None:
        """Warn of positions and of a sign that cannot be right."""
        where, vertical = self.instance.feature.node.where, self._reader.vertical
        band = self.bands[0]
        check_positions(where, extent_of(records["x"], records["y"]), self.crs)
        values = records[band.name][~band.missing(records[band.name])]
        if band.kind is Kind.SEABED and vertical.assumed is None:
            check_sign(where, band, values, vertical.is_certain)

    @once
    def by_station(self) -> bool:
        """Whether each group is a station. Some files of format 1 are laid out so, too."""
        instance, stations = self.instance, 0
        if instance.coding_format == 1:
            stations = len(self.positions[0])
        if instance.coding_format != 1 or len(instance.group_names) != stations:
            return instance.coding_format == 8
        first = instance.group(0)
        named = "timePoint" not in Attributes(first) and _station_name(first) is not None
        return named or lists.Listed(first.require_dataset("values")).length != stations

    def times(self) -> list[datetime]:
        """Every time that a record has."""
        with quietly():
            if not self.by_station and self.instance.coding_format != MOVING_PLATFORM:
                return list(read_times(self.instance))
            found = np.unique(np.concatenate([np.ravel(part["time"]) for part in self.parts()]))
        return [time for text in found.astype(str) if (time := parse_time(text))]

    def parts(self) -> Iterator[Columns]:
        """The columns of each values group."""
        instance, code = self.instance, self.instance.coding_format
        groups = [instance.group(n) for n in range(len(instance.group_names))]
        steps = [] if self.by_station or code == 4 else read_times(instance)
        if self.by_station and len(groups) > len(self.positions[0]):
            raise FormatError(
                f"{len(groups)} stations, but {len(self.positions[0])} positions in geometryValues",
                instance.node.where,
            )
        for n, group in enumerate(groups):
            station = np.array("")
            if self.by_station:
                place = self._station_position(group, n)
                x, y = (np.array(axis[place]) for axis in self.positions)
                others = {name: np.array(axis[place]) for name, axis in self._other_axes.items()}
                station = np.array(_station_name(group) or str(place + 1))
            elif code in (5, 6):
                others = self._cell_centres(group)
                x, y = others.pop("x"), others.pop("y")
            else:
                (x, y), others = self.positions, self._other_axes
            if code == 4:
                station = np.array(
                    _station_name(group) or _station_name(instance.node) or instance.name
                )
            elif code == 1 and not self.by_station:
                station = np.arange(1, len(x) + 1).astype(f"U{len(str(len(x)))}")
            other = "gridIndex" if code in (5, 6) else "geometryValues"
            values = self._values(group, len(x) if x.ndim else None, other)
            texts, own_times = _text_members(group.require_dataset("values"))
            time = _moment(steps[n] if steps else None)
            if self.by_station or code == 4:
                time = self._record_times(group, len(next(iter(values.values()))), own_times)
            elif own_times is not None:
                time = np.where(np.isnat(own_times), time, own_times)
            keys = {"instance": np.array(instance.number, np.int32), "station": station}
            yield keys | {"time": time, "x": x, "y": y} | values | texts | others

    def _station_position(self, group: Node, position: int) -> int:
        """Where a station has no group, those after it keep their numbers."""
        names, stations = self.instance.group_names, len(self.positions[0])
        if len(names) == stations:
            return position
        place = number_in(group.name) - min(number_in(names[0]), 1)
        if place >= stations:
            raise FormatError(f"geometryValues has only {stations} positions", group.where)
        return place

    def _values(self, group: Node, length: int | None, other: str) -> Columns:
        values = lists.node_values(self._reader, group, length, other)
        _check_size(group, lists.Listed(group.require_dataset("values")).length, _KEY_BYTES)
        wanted = {band.name: band for band in self.bands}
        loaded = values.load(thread_count(self._options.threads))
        if sorted(attribute_name(band.name) for band in values.bands) != sorted(wanted):
            found, usual = listing(band.name for band in values.bands), listing(wanted)
            raise FormatError(f"its numbers are {found}, but elsewhere {usual}", group.where)
        columns = {}
        for band, column in zip(values.bands, loaded, strict=True):
            usual_band = wanted[attribute_name(band.name)]
            if band.dtype != usual_band.dtype:  # Each type has its own form of the fill.
                column = np.where(
                    band.missing(column), usual_band.dtype.type(usual_band.fill), column
                )
            columns[usual_band.name] = column
        return columns

    def _record_times(self, group: Node, count: int, own: Array | None) -> Array:
        """The times within a group: each record's own, or the first and then the interval."""
        if own is not None and not np.isnat(own).any():
            return own
        attributes = Attributes(group, *self.instance.attributes.nodes)
        names = ("startDateTime", "dateTimeOfFirstRecord", "timePoint")
        first = next(filter(None, (read_time(attributes, name) for name in names)), None)
        interval = attributes.hint("timeRecordInterval") or 0
        times = np.full(count, _moment(None))
        room = (_LAST_TIME - first).total_seconds() if first else 1e11
        if 0 < interval * count < room and attributes.hint("timeIntervalIndex") != 0:
            times = _moment(first) + np.rint(np.arange(count) * interval * 1e6).astype("m8[us]")
        elif count:
            times[0] = _moment(first)
        if own is not None:
            times = np.where(np.isnat(own), times, own)
        if np.isnat(times).any():
            warn("no start and interval, nor a time in each record; times are NaT", group.where)
        return times

    @once
    def _cells(self) -> CellList:
        return CellList(self.instance)

    def _cell_centres(self, group: Node) -> Columns:
        starts, sizes, _ = self._cells.read(group, thread_count(self._options.threads))
        axes, origin = self._cells.grid_axes, self._options.origin
        offsets = sample_offsets(self.instance, self._cells.axes, Fit((), axes), origin)
        centres = {}
        for key, axis in axes.items():
            index = starts[key] + (sizes[key] - 1.0) / 2 + offsets[key]
            name = key if key in ("x", "y") else self._axis_name(key)
            centres[name] = axis.origin + index * axis.spacing
        return centres


def _station_name(node: Node) -> str | None:
    """stationName; else the identification, or whatever else the producer calls a name."""
    attributes = Attributes(node)
    others = [name for name in node.attribute_names if "name" in name]
    texts = map(attributes.text, ("stationName", "stationIdentification", *others))
    return next((text for text in texts if text and text.lower() != "not available"), None)


def _text_members(values: Node) -> tuple[Columns, Array | None]:
    """The members that are text, but for the one that is each record's time; and that one."""
    dtype = values.dtype
    names = [name for name in dtype.names or () if dtype[name].kind in "SO"]
    code_lists = [name for name in dtype.names or () if code_name(dtype[name])]
    if not names and not code_lists:
        return {}, None
    table, times = read_whole(values).reshape(-1), None
    texts = {name: np.array([to_text(cell) for cell in table[name]], str) for name in names}
    for name in code_lists:
        for part in (n for n in dtype[name].names or () if n != code_name(dtype[name])):
            texts[f"{name}_{part}"] = np.array([to_text(cell) for cell in table[name][part]], str)
    if (own := time_member({name: texts[name] for name in names})) is not None:
        times = np.array([_moment(parse_time(text)) for text in texts.pop(own)], TIME)
    return {attribute_name(name): column for name, column in texts.items()}, times
