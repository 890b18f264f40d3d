"""Reading times, and choosing a step of a series."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

import numpy as np

from s100raster.errors import OptionError, listing, option, warn

TimeLike: TypeAlias = int | datetime | np.datetime64 | str
Between: TypeAlias = Literal["previous", "nearest", "linear", "lowest"]
BETWEEN: tuple[Between, ...] = get_args(Between)
NEVER = datetime.min.replace(tzinfo=UTC)
# A tide or a current can turn unseen between steps that are further apart.
_LONG_INTERVAL = timedelta(hours=3)

_ISO_8601 = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)"
    r"(?:[T ]?(\d{2,3}(?=:|\d{4}\b|\d{4}Z)|\d\d)(?::?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?)?"
    r"\s*(?:Z|UTC|([+-])(\d\d)(?::?(\d\d))?Z?)?",
    re.IGNORECASE | re.ASCII,
)
_BASIC_IN_UTC = re.compile(r"\d{8}T\d{6}Z", re.ASCII)


def parse_time(text: str) -> datetime | None:
    """Read ISO 8601 in its basic, extended or mixed form, as UTC; None if it is no time.

    Hours past 23, which forecasts use to count on from their first day, are accepted.
    """
    # A series has hundreds of times, as a rule in Part 10c's own form, for which this is quicker.
    if _BASIC_IN_UTC.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    match = _ISO_8601.fullmatch(text.strip())
    if match is None:
        return None
    year, month, day, hours, minutes, seconds, sign, zone_hours, zone_minutes = match.groups("0")
    second = float(seconds.replace(",", "."))
    if int(minutes) > 59 or second >= 61:
        return None
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
        local = midnight + timedelta(hours=int(hours), minutes=int(minutes), seconds=second)
        return local + zone if sign == "-" else local - zone
    except (ValueError, OverflowError):
        return None


def time_of_issue(tags: Mapping[str, str]) -> datetime | None:
    named = {name.lower(): text for name, text in tags.items()}
    date = named.get("issuedate", "")
    return parse_time(f"{date.removesuffix('Z')}T{named.get('issuetime')}") or parse_time(date)


def format_time(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")


def may_hold_times(member: str) -> bool:
    return member.lower().endswith(("time", "timepoint"))


def is_time_code(member: str) -> bool:
    """Whether a member's name leaves no doubt that it is each record's own time."""
    return member.lower() in ("recordtime", "surfacecurrenttime", "waterleveltime", "timepoint")


def time_member(texts: Mapping[str, Iterable[str]]) -> str | None:
    """Of a record's members of text, the one that holds its own time."""

    def holds_times(name: str) -> bool:
        return any(map(parse_time, texts[name])) or not any(texts[name])

    likely = (name for name in texts if may_hold_times(name) and holds_times(name))
    return next(filter(is_time_code, texts), None) or next(likely, None)


def as_position(time: TimeLike, count: int, name: str) -> int | None:
    """The step that an integer names, counting from the end if negative; None for a time."""
    if isinstance(time, str | datetime | np.datetime64):
        return None
    try:
        position = operator.index(time)
    except TypeError:
        fault = f"time must be a position, a datetime or an ISO 8601 string, not {time!r}"
        raise OptionError(fault) from None
    if not -count <= position < count:
        raise OptionError(f"no time step {position}; the steps are 0 to {count - 1}", name)
    return position % count


def check_between(between: object) -> None:
    if between is not None and between not in BETWEEN:
        raise OptionError(f"between must be one of {listing(BETWEEN)}, not {between!r}")


def as_time(time: TimeLike) -> datetime:
    """In UTC. A time without a zone is that already."""
    if isinstance(time, datetime):
        with suppress(OverflowError):
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    if (parsed := parse_time(str(time))) is None:
        raise OptionError(f"{time!r} is not an ISO 8601 time, such as 2026-01-31T12:00:00Z")
    return parsed


def find_time(time: TimeLike, times: Sequence[datetime], name: str) -> int:
    """The position of `time` in `times`."""
    wanted = as_time(time)
    if not times:
        raise OptionError(f"no step at {format_time(wanted)}; the data has no times", name)
    if wanted in times:
        return times.index(wanted)
    earlier = sorted((t, n) for n, t in enumerate(times) if t < wanted)
    later = sorted((t, n) for n, t in enumerate(times) if t > wanted)
    nearest = [earlier[-1], later[0]] if earlier and later else earlier[-2:] + later[:2]
    shown = " and ".join(f"{format_time(t)} (step {n})" for t, n in nearest)
    remedy = f". For a time between steps, give {option('between')}" if earlier and later else ""
    raise OptionError(f"no step at {format_time(wanted)}; the nearest: {shown}{remedy}", name)


def format_period(start: datetime, end: datetime) -> str:
    return format_time(start) if start == end else f"{format_time(start)} to {format_time(end)}"


def steps_around(
    start: datetime,
    end: datetime,
    times: Sequence[datetime],
    name: str,
    gaps: Sequence[tuple[datetime, datetime]] = (),
) -> list[int]:
    """In order of time: the last step at or before `start`, up to the first at or after `end`.

    Nothing is known of a time outside the steps, or within one of the `gaps`.
    """
    asked = format_period(start, end)
    if not times:
        raise OptionError(f"nothing is known of {asked}; the data has no times", name)
    if start < min(times) or end > max(times):
        span = format_period(min(times), max(times))
        raise OptionError(f"{asked} is not within the series, which is of {span}", name)
    for before, after in gaps:
        if start < after and end > before:
            gap, why = format_period(before, after), "where not all the files have their steps"
            raise OptionError(f"{asked} meets a gap from {gap}, {why}", name)
    first, last = max(t for t in times if t <= start), min(t for t in times if t >= end)
    steps = sorted((n for n, t in enumerate(times) if first <= t <= last), key=times.__getitem__)
    for before, after in pairwise(times[step] for step in steps):
        if after - before > _LONG_INTERVAL and after - before > 2 * _usual_interval(times):
            gap = format_period(before, after)
            warn(f"steps seem to be missing from {gap}; those two stand for all that time", name)
            break
    return steps


def _usual_interval(times: Sequence[datetime]) -> timedelta:
    intervals = sorted(after - before for before, after in pairwise(sorted(times)))
    return intervals[(len(intervals) - 1) // 2]
