"""Times as text and as attributes (tables 10c-1, 10c-12 and 10c-19)."""

from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.model.times import parse_time

TimeList: TypeAlias = Sequence[datetime | np.datetime64 | str] | Array
Times: TypeAlias = TimeList | None


def as_time(time: object) -> datetime:
    """A datetime, a datetime64 or ISO 8601 text, in UTC."""
    found = time if isinstance(time, datetime) else parse_time(str(time))
    if found is None:
        raise OptionError(f"{time!r} is not a time")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


def time_text(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z").replace("-", "").replace(":", "")


def time_attributes(times: Sequence[datetime]) -> AttributeValues:
    """The count, the earliest, the latest, and the interval if it is even and in whole seconds."""
    gaps = {(later - earlier).total_seconds() for earlier, later in pairwise(times)}
    found: AttributeValues = {"numberOfTimes": len(times)}
    found["dateTimeOfFirstRecord"] = time_text(min(times))
    found["dateTimeOfLastRecord"] = time_text(max(times))
    if len(gaps) == 1 and (gap := gaps.pop()) > 0 and gap.is_integer():
        found["timeRecordInterval"] = int(gap)
    return found
