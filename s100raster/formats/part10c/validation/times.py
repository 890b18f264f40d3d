"""The times of an instance and of its values groups (clauses 10c-9.7 and 10c-9.11)."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.reading.steps import read_time
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.writing.times import time_text
from s100raster.hdf5.file import Node
from s100raster.model.layer import SERIES_FORMATS

_FIRST, _LAST = "dateTimeOfFirstRecord", "dateTimeOfLastRecord"
_Timed = Sequence[tuple[Node, datetime]]


def _period_of(checked: Checked) -> tuple[datetime | None, datetime | None]:
    return read_time(checked.own, _FIRST), read_time(checked.own, _LAST)


def are_apart_in_time(one: Checked, other: Checked) -> bool:
    (start, end), (its_start, its_end) = _period_of(one), _period_of(other)
    pairs = (end, its_start), (its_end, start)
    return any(earlier and later and earlier < later for earlier, later in pairs)


def check_times(checked: Checked) -> None:
    first, last = _period_of(checked)
    if first and last and last < first:
        wanted = f"no earlier than {_FIRST}, {time_text(first)}"
        checked.fault("instance.period", checked.path, _LAST, time_text(last), wanted)
    points = _stated(checked, "timePoint")
    for group, time in points:
        if first and last and first <= last and not first <= time <= last:
            wanted = f"from {time_text(first)} to {time_text(last)}"
            checked.fault("values.period", group.path, "timePoint", time_text(time), wanted)
    if checked.code in SERIES_FORMATS:
        for group, _ in checked.groups:
            _check_series(checked, group)
        starts, ends = _stated(checked, "startDateTime"), _stated(checked, "endDateTime")
    else:
        _check_steps(checked, points)
        starts = ends = points
    for name, stated, timed, end in ((_FIRST, first, starts, min), (_LAST, last, ends, max)):
        actual = end((time for _, time in timed), default=None)
        if stated and actual and stated != actual and len(timed) == len(checked.groups):
            found, wanted = time_text(stated), f"{time_text(actual)}, as that record has it"
            checked.fault("instance.record", checked.path, name, found, wanted)


def _stated(checked: Checked, name: str) -> _Timed:
    times = ((group, read_time(Attributes(group), name)) for group, _ in checked.groups)
    return [(group, time) for group, time in times if time is not None]


def _check_steps(checked: Checked, points: _Timed) -> None:
    count = len(checked.instance.group_names)
    if (stated := checked.count("numberOfTimes")) not in (None, count):
        why = "that is the number of values groups"
        checked.fault("instance.times", checked.path, "numberOfTimes", stated, count, why)
    interval = checked.own.hint("timeRecordInterval") if len(points) == count else None
    for (_, earlier), (group, time) in pairwise(points):
        gap = (time - earlier).total_seconds()
        if gap <= 0:
            wanted = f"later than that of the group before, {time_text(earlier)}"
            checked.fault("instance.times", group.path, "timePoint", time_text(time), wanted)
        elif interval is not None and 0 < interval != gap:
            subject, why = "the time since the group before", "that is timeRecordInterval"
            checked.fault(
                "instance.record", group.path, subject, f"{gap:g} s", f"{interval:g} s", why
            )


def _check_series(checked: Checked, group: Node) -> None:
    """That of one station or platform."""
    stated = Attributes(group, checked.instance.node)
    start, end = (read_time(stated, name) for name in ("startDateTime", "endDateTime"))
    if checked.code == 4 and start is None:  # The one platform's times are its instance's.
        start, end = _period_of(checked)
    if start is None or end is None:
        return
    count, interval = checked.count("numberOfTimes", group), stated.hint("timeRecordInterval")
    span, topic = (end - start).total_seconds(), "values.value/endDateTime"
    if span < 0:
        wanted = f"no earlier than the first, {time_text(start)}"
        checked.fault(topic, group.path, "the last time", time_text(end), wanted)
    elif count and interval and stated.hint("timeIntervalIndex") != 0:
        expected, why = (count - 1) * interval, f"there are {count} records, {interval:g} s apart"
        if span != expected:
            found, wanted = f"{span:.0f} s after the first", f"{expected:.0f} s after it"
            checked.fault(topic, group.path, "the last time", found, wanted, why)
