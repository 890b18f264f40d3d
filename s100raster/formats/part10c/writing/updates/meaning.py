"""Whether each value still means what it did, and lies where it did, once an update is merged.

The base and the result are compared as the readers understand them, and not attribute by
attribute, so it does not matter how a change is stated.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, Place, S100Error, listing
from s100raster.formats.attributes import Attributes, column_name, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading.axes import Axes
from s100raster.formats.part10c.reading.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.reading.record.facts import read_record
from s100raster.formats.part10c.reading.record.listed import ListedGroup, Listing, read_listing
from s100raster.formats.part10c.reading.record.quality import read_attribute_table
from s100raster.formats.part10c.reading.series import Part10cSeries
from s100raster.formats.part10c.reading.steps import read_time, read_times
from s100raster.formats.part10c.structure import Document, Instance, number_in
from s100raster.formats.part10c.writing.updates.merging import Merger, is_same_value
from s100raster.model.band import Band
from s100raster.model.options import OpenOptions
from s100raster.model.units import find_unit

# Attributes that say what the values are of. The readers hand them on, and do not act on them.
_OF_WHAT = (
    *("dataDynamicity", "depthTypeIndex", "surfaceCurrentDepth", "verticalCS", "epoch"),
    *("verticalDatumEpoch", "waterLevelTrendThreshold", "trendInterval", "gridOriginVertical"),
    *("commonPointRule", "interpolationType"),
)
# Where none of these is stated, a format is read as if it had this one.
_AS_IF = {"commonPointRule": {5: 4, 6: 4}, "interpolationType": {3: 5, 7: 9}}
_PLACING = (*profile.GRID_ATTRIBUTES, *profile.LEVEL_ATTRIBUTES, "dataCodingFormat")
_NEW_EDITION = "that takes a new edition"

Aspects = dict[str, object]


@dataclass
class Reading:
    """An instance as it is understood: as a series of grids, or as a listing."""

    instance: Instance
    series: Part10cSeries | None
    listing: Listing | None

    @classmethod
    def of(cls, instance: Instance) -> "Reading":
        if instance.coding_format not in (2, 9):
            return cls(instance, None, read_listing(instance, OpenOptions()))
        series = Part10cSeries(instance, OpenOptions())
        for step in range(series.step_count or 1):
            series.coverage(step)
        return cls(instance, series, None)

    def bands(self, step: int) -> tuple[Band, ...]:
        return self.series.coverage(step).bands if self.series else self._listed.bands

    @property
    def _listed(self) -> Listing:
        assert self.listing is not None
        return self.listing

    def frame(self) -> Aspects:
        """What no update may change, though it replace every value."""
        instance = self.instance
        found: Aspects = {
            "dataCodingFormat": instance.coding_format,
            "horizontalCRS": read_crs(instance.attributes),
            "verticalDatum": _datum(instance.attributes),
            "the direction of the values": next(
                (b.positive for b in self.bands(0) if b.positive), None
            ),
        }
        if self.series is not None:
            found |= {"the grid": self.series.coverage(0).grid, "the levels": self.series.levels}
        elif (grid := self._listed.grid) is not None:
            found["the size of a cell"] = grid.xres, grid.yres
        return found

    def shared(self) -> Aspects:
        """What holds for all its groups."""
        record, code = read_record(self.instance), self.instance.coding_format
        stated = {name: record.stated(name) for name in _OF_WHAT}
        stated |= {n: usual.get(code) for n, usual in _AS_IF.items() if stated[n] is None}
        found: Aspects = {name: value for name, value in stated.items() if value is not None}
        if self.series is not None:
            axes = Axes(self.instance)
            scan = [key for key, is_reversed in axes.scan.items() if is_reversed]
            first = [*axes.scan, *axes.names][:1] if axes.sequence != 1 else []
            others = axes.names if len(axes.names) > 2 else []
            found["the order of the values"] = axes.sequence, sorted(scan), first, others
        elif self._listed.triangles is not None:
            found["the triangles"] = self._listed.triangles
        return found

    def of_group(self, step: int) -> Iterator[tuple[str, object]]:
        for band in self.bands(step):
            yield f"the fillValue of {band.name}", band.nodata
            yield f"the unit of {band.name}", _unit(band)
            yield f"the meaning of {band.name}", band.kind.value
        if self.series is not None:
            yield "the time", self.series.times[step] if self.series.times else None
        else:
            group = self._listed.groups[step]
            yield "the time", group.times
            yield "the station", group.station
            yield "the positions", np.array(self._in_the_world(group))

    def _in_the_world(self, group: ListedGroup) -> list[Array]:
        """Cells are counted from a corner that moves as their grid grows."""
        if (grid := self._listed.grid) is None:
            return group.places
        lows = [(grid.left, grid.xres), (grid.bounds.bottom, grid.yres)]
        lows += [(axis.first, axis.spacing) for axis in self._listed.levels]
        pairs = zip(lows, group.places, strict=False)
        moved = [np.round(low / (size or 1) + index, 6) for (low, size), index in pairs]
        return [*moved, *group.places[len(moved) :]]


def _unit(band: Band) -> str | None:
    unit = find_unit(band.unit)
    return unit.symbol if unit else band.unit


def _datum(attributes: Attributes) -> str | None:
    datum = read_vertical_datum(attributes)
    return f"{datum.in_s100().code} ({datum.in_s100()})" if datum else None


def _is_same(first: object, second: object) -> bool:
    if isinstance(first, np.ndarray) and first.ndim:
        return bool(np.array_equal(first, np.asarray(second), equal_nan=first.dtype.kind in "fM"))
    if isinstance(first, np.ndarray | float) or isinstance(second, np.ndarray):
        return is_same_value(first, second)
    return first == second


def _refusal(what: str, new: object, old: object, path: str, why: str) -> FormatError:
    shown = f"{what} is {new!s:.120}, but {old!s:.120} in the base"
    is_listed = isinstance(old, np.ndarray) and old.ndim
    return FormatError(f"{f'it changes {what}' if is_listed else shown}; {why}", Place(None, path))


def check_meaning(base: Document, merged: Document, merger: Merger) -> list[Reading]:
    """Raise unless the update may stand. Returns each instance that can be read."""
    olds, found = {each.node.path: each for each in base.instances()}, []
    for instance in merged.instances():
        old, before = olds.get(instance.node.path), None
        with suppress(S100Error):
            before = Reading.of(old) if old else None
        try:
            after = Reading.of(instance)
        except S100Error as error:
            if old is not None and before is None:
                continue  # It could not be read before either.
            where = Place(None, error.hdf5_path)
            raise FormatError(f"it does not fit its base: {error.reason}", where) from error
        if before is not None:
            _check_what_stays(before, after, merger.written)
        _check_what_comes(instance, merger)
        _check_order(instance.group_names, old.group_names if old else [], instance.node.path)
        _check_times(before, after)
        found.append(after)
    for feature in merged.features:
        names = [old.name for old in olds.values() if old.feature.code == feature.code]
        _check_numbers(feature.instance_names, names, feature.node.path)
    return found


def _check_what_stays(before: Reading, after: Reading, written: set[str]) -> None:
    path, names = after.instance.node.path, after.instance.group_names
    frame = after.frame()
    for what, old in before.frame().items():
        if not _is_same(old, frame.get(what)):
            raise _refusal(what, frame.get(what), old, path, _NEW_EDITION)
    replaced = {name.lower() for name in written}
    kept = [n for n in before.instance.group_names if f"{path}/{n}/values".lower() not in replaced]
    if not kept:
        return
    why, shared = f"that would change {listing(kept, 3)}, which it does not replace", after.shared()
    for what, old in before.shared().items():
        if not _is_same(old, shared.get(what)):
            raise _refusal(what, shared.get(what), old, path, why)
    for name in kept:
        now = dict(after.of_group(names.index(name)))
        for what, old in before.of_group(before.instance.group_names.index(name)):
            if not _is_same(old, now.get(what)):
                raise _refusal(what, now.get(what), old, path, f"it does not replace {name}")
    if lost := _rows_lost(before, after, kept):
        fault = f"it drops or changes the row of the id {lost[0]} in featureAttributeTable"
        raise FormatError(f"{fault}; {why}", Place(None, path))


def _rows_lost(before: Reading, after: Reading, kept: list[str]) -> list[object]:
    """The ids in these groups of which the attribute table no longer says what it did."""
    old, new = (read_attribute_table(each.instance.feature) for each in (before, after))
    key = None if old is None else column_name(old.dtype, "id")
    if old is None or new is None or key is None or before.series is None:
        return []
    columns = list(old.dtype.names or ())
    has_all = set(columns) <= set(new.dtype.names or ())
    rows = set(map(to_text, new[columns])) if has_all else set()
    changed = np.array([row[key] for row in old if to_text(row) not in rows])
    used: set[object] = set()
    for name in kept if len(changed) else ():
        for block in before.series.coverage(before.instance.group_names.index(name)).blocks([0]):
            used.update(changed[np.isin(changed, block[0]) & (changed != 0)].tolist())
    return sorted(used, key=str)


def _check_what_comes(instance: Instance, merger: Merger) -> None:
    """What the update says of its own values must hold of them, and the base's may hide it."""
    path = instance.node.path
    if not any(name.startswith(f"{path}/") for name in merger.written):
        return
    stated = Attributes(*(merger.sources[node.path] for node in instance.attributes.nodes))
    pairs: dict[str, tuple[object, object]] = {
        name: (stated.text(name), instance.attributes.text(name)) for name in (*_PLACING, *_OF_WHAT)
    }
    pairs["verticalDatum"] = _datum(stated), _datum(instance.attributes)
    with suppress(S100Error):  # It may state only a part, which has been merged.
        pairs["horizontalCRS"] = read_crs(stated), read_crs(instance.attributes)
    for name, (own, merged) in pairs.items():
        if own is not None and own != merged and not is_same_value(own, merged):
            raise _refusal(name, own, merged, path, _NEW_EDITION)
    times = read_times(instance) if instance.coding_format not in (4, 8) else ()
    is_only = sum(f"{path}/{name}" in merger.sources for name in instance.group_names) == 1
    for name, time in zip(instance.group_names, times, strict=False):
        group = merger.sources.get(f"{path}/{name}")
        own = group and read_time(Attributes(group), "timePoint")
        if group and not own and is_only:
            own = read_time(stated, "dateTimeOfFirstRecord")
        if own and own != time:
            raise _refusal(f"the time of {name}", own, time, path, "give each group a timePoint")


def _check_numbers(names: list[str], before: list[str], path: str) -> None:
    def has_gap(some: list[str]) -> bool:
        return [number_in(name) for name in some] != list(range(1, len(some) + 1))

    if has_gap(names) and not has_gap(before):
        added = listing(name for name in names if name not in before)
        raise FormatError(f"{added} would leave a gap; is an update missing?", Place(None, path))


def _check_order(names: list[str], before: list[str], path: str) -> None:
    _check_numbers(names, before, path)
    if len(names) > profile.MOST_GROUPS >= len(before):
        fault = f"an instance holds at most {profile.MOST_GROUPS} values groups, not {len(names)}"
        raise FormatError(fault, Place(None, path))


def _check_times(before: Reading | None, after: Reading) -> None:
    def rise(reading: Reading) -> bool:
        if reading.listing is not None and reading.listing.coding_format in (4, 8):
            return True
        times = read_times(reading.instance)
        is_timed = bool(times) or len(reading.instance.group_names) == 1
        return is_timed and all(earlier < later for earlier, later in pairwise(times))

    if not rise(after) and (before is None or rise(before)):
        fault = "the values groups would not each have a time, later than that of the one before"
        raise FormatError(fault, Place(None, after.instance.node.path))
