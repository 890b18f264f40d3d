"""Whether an update's own values mean in the result what they mean in the update.

What the base states, at a lower level or under another name, may hide what the update says.
"""

from contextlib import suppress
from datetime import datetime

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, Place, S100Error
from s100raster.formats.attributes import Attributes, tags_of
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import dynamicity_in
from s100raster.formats.part10c.reading.crs import read_crs
from s100raster.formats.part10c.reading.record.listed import ListedGroup
from s100raster.formats.part10c.reading.steps import read_time, read_times
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.part10c.writing.updates.merging import Merger
from s100raster.formats.part10c.writing.updates.readings import (
    OF_WHAT,
    Reading,
    datum_text,
    is_same,
    refusal,
)
from s100raster.hdf5.file import Node
from s100raster.model.layer import SERIES_FORMATS, STATIONWISE
from s100raster.model.products import plain_code
from s100raster.model.times import may_hold_times

NEW_EDITION = "that takes a new edition"
_PLACING = (*profile.GRID_ATTRIBUTES, *profile.LEVEL_ATTRIBUTES, "dataCodingFormat")
_FIRST_TIME = "dateTimeOfFirstRecord"


def check_what_comes(before: Reading | None, after: Reading, merger: Merger) -> None:
    instance, path = after.instance, after.instance.node.path
    if not merger.written_in(instance.node):
        return
    stated = Attributes(*(merger.sources[node.path] for node in instance.attributes.nodes))
    _check_facts(stated, after)
    groups = {
        step: merger.sources[own]
        for step, name in enumerate(instance.group_names)
        if (own := f"{path}/{name}") in merger.sources
    }
    # An update that repeats the base's first time says nothing by it of its own groups.
    start = read_time(stated, _FIRST_TIME)
    is_repeated = before is not None and start == read_time(before.instance.attributes, _FIRST_TIME)
    if after.listing is not None and after.listing.coding_format in SERIES_FORMATS:
        for step, group in groups.items():
            _check_series(after.listing.groups[step], group, stated, None if is_repeated else start)
    else:
        _check_steps(instance, groups, stated, None if is_repeated and len(groups) > 1 else start)
    if before is not None:
        _check_labels(before.instance, instance, list(groups))
        _check_stations(before, after, merger)


def _check_facts(stated: Attributes, after: Reading) -> None:
    merged, path = after.instance.attributes, after.instance.node.path
    pairs: dict[str, tuple[object, object]] = {
        name: (_value(stated, name), _value(merged, name)) for name in (*_PLACING, *OF_WHAT)
    }
    pairs["verticalDatum"] = datum_text(stated), datum_text(merged)
    pairs["dataDynamicity"] = _dynamicity(stated), _dynamicity(merged)
    with suppress(S100Error):  # It may state only a part, which has been merged.
        pairs["horizontalCRS"] = read_crs(stated), read_crs(merged)
    for name, (own, result) in pairs.items():
        if own is not None and not is_same(own, result):
            raise refusal(name, own, result, path, NEW_EDITION)


def _value(attributes: Attributes, name: str) -> Array | None:
    found = attributes.find(name)
    return found[1].ravel()[0, ...] if found and found[1].size else None


def _dynamicity(attributes: Attributes) -> int | None:
    tags = {name: text for node in attributes.nodes[::-1] for name, text in tags_of(node).items()}
    return dynamicity_in(tags)


def _check_steps(
    instance: Instance, groups: dict[int, Node], stated: Attributes, start: datetime | None
) -> None:
    """A group has its timePoint, or else its place among the update's own after the `start`."""
    times, interval = read_times(instance), stated.hint("timeRecordInterval")
    for place, (step, group) in enumerate(groups.items() if times else ()):
        own = read_time(Attributes(group), "timePoint")
        if own is None and start is not None and (interval or not place):
            is_right = (times[step] - start).total_seconds() == place * (interval or 0)
        else:
            is_right = own in (None, times[step])
        if not is_right:
            fault = f"in the base, the time of {group.name} would be {times[step]}"
            raise FormatError(f"{fault}; give each group a timePoint", Place(None, group.path))


def _check_series(
    merged: ListedGroup, group: Node, stated: Attributes, start: datetime | None
) -> None:
    """Records that hold no times have them from a start and an interval."""
    if group.dataset("values") is None or any(map(may_hold_times, merged.texts)):
        return
    start = read_time(Attributes(group), "startDateTime") or start
    interval = Attributes(group, *stated.nodes).hint("timeRecordInterval")
    spacings = np.diff(merged.times) / np.timedelta64(1, "s")
    is_moved = start is not None and merged.times[:1].tolist() != [start.replace(tzinfo=None)]
    if is_moved or (interval and not np.allclose(spacings, interval)):
        fault = "in the base its records would have other times"
        remedy = "give the group a startDateTime and a timeRecordInterval"
        raise FormatError(f"{fault}; {remedy}", Place(None, group.path))


def _codes(instance: Instance, step: int) -> dict[tuple[str, str], int]:
    """That of each label of each member."""
    dtype = instance.group(step).require_dataset("values").dtype
    return {
        (name, plain_code(label)): code
        for name in dtype.names or ()
        for label, code in profile.labels_of(dtype[name]).items()
    }


def _check_labels(base: Instance, merged: Instance, steps: list[int]) -> None:
    """Readers go by an enumeration's codes, so all groups must mean the same by them."""
    old = _codes(base, 0)
    for step in steps if len(steps) < len(merged.group_names) else ():
        for (member, label), code in _codes(merged, step).items():
            if (usual := old.get((member, label), code)) != code:
                what = f"the code of {label} in {member}"
                raise refusal(what, code, usual, merged.group(step).path, NEW_EDITION)


def _check_stations(before: Reading, after: Reading, merger: Merger) -> None:
    """A group that names another station must bring that station's position."""
    if (
        before.listing is None
        or after.listing is None
        or after.listing.coding_format != STATIONWISE
    ):
        return
    path = after.instance.node.path
    if not any(name.lower().startswith(f"{path}/positioning/".lower()) for name in merger.written):
        for old, new in zip(before.listing.groups, after.listing.groups, strict=False):
            if old.station not in (new.station, str(old.position + 1)):
                raise refusal("the station", new.station, old.station, path, "give its position")
