"""The times of an instance's values groups (clause 10c-9.11)."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from s100raster.errors import listing, warn
from s100raster.formats.attributes import Attributes, to_text
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.time_series import attribute_across_steps
from s100raster.model.times import parse_time

# Static data must carry a timePoint too, and producers fill it with the year 1 or with zeros.
_PLACEHOLDER_YEARS = 1


def read_time(attributes: Attributes, name: str) -> datetime | None:
    """A time attribute; None if it is absent, a placeholder or no time at all."""
    return time_in(attributes.text(name))


def time_in(text: str | None) -> datetime | None:
    time = parse_time(text or "")
    return time if time is not None and time.year > _PLACEHOLDER_YEARS else None


def regular_times(first: datetime | None, interval: float | None, count: int) -> list[datetime]:
    """`count` times, `interval` seconds apart; none if they cannot be told."""
    if first is None or (count > 1 and not (interval and interval > 0)):
        return []
    try:
        return [first + timedelta(seconds=n * (interval or 0)) for n in range(count)]
    except OverflowError:
        return []


def read_times(instance: Instance) -> Sequence[datetime]:
    """One time for each values group; none for static data."""
    count = len(instance.group_names)
    points = attribute_across_steps(instance.node, instance.group_names, "timePoint")
    texts = (
        Attributes(instance.group(n)).text("timePoint") if point is None else to_text(point)
        for n, point in enumerate(points)
    )
    stated = [time_in(text) for text in texts]
    known = [time for time in stated if time is not None]
    if len(known) == count and (count == 1 or len(set(known)) > 1):
        return known
    first = read_time(instance.attributes, "dateTimeOfFirstRecord") or (stated or [None])[0]
    counted = regular_times(first, instance.attributes.hint("timeRecordInterval"), count)
    if counted and len(set(known)) > 1:
        lacking = listing(n for n, t in zip(instance.group_names, stated, strict=True) if t is None)
        warn(f"no usable timePoint in {lacking}; the interval stands in", instance.node.where)
        return [time or fallback for time, fallback in zip(stated, counted, strict=True)]
    if not counted and count > 1:
        warn(
            f"the {count} values groups do not each have a timePoint, and "
            "dateTimeOfFirstRecord and timeRecordInterval give none; choose a step by position",
            instance.node.where,
        )
    return counted
