"""A time between two steps: of a series of rasters, or of stations and nodes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.derived.blending import Step, linear, lowest
from s100raster.coverages.derived.computed import ComputedCoverage
from s100raster.coverages.derived.series import DerivedSeries
from s100raster.dataset.steps import find_step
from s100raster.errors import OptionError, option, warn
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.points import Points
from s100raster.model.record.facts import Facts, Record
from s100raster.model.times import Between, TimeLike, as_time, format_time, steps_around


def is_clock_time(time: TimeLike | None) -> bool:
    """Whether it is a time, and not a step's position or name."""
    return isinstance(time, str | datetime | np.datetime64) and not str(time).startswith("Group_")


def find_moment(
    series: Series, time: TimeLike | None, between: Between | None
) -> tuple[Series, int]:
    """A series, and its step that is at this time."""
    if time is None or not is_clock_time(time) or (wanted := as_time(time)) in series.times:
        return series, find_step(series, time)
    series = stored_series(series)
    if between is None or wanted in series.times:
        return series, find_step(series, wanted)
    earlier, *_, later = steps_around(wanted, wanted, series.times, series.name, series.gaps)
    if between in ("linear", "lowest"):
        return MomentSeries(series, wanted, earlier, later, between), 0
    is_later_nearer = series.times[later] - wanted < wanted - series.times[earlier]
    return series, later if between == "nearest" and is_later_nearer else earlier


def stored_series(series: Series) -> Series:
    """That from which a time between steps was computed; any other, itself."""
    return series.source if isinstance(series, MomentSeries) else series


class MomentSeries(DerivedSeries):
    """One step, at a time between the steps `earlier` and `later` of its source."""

    def __init__(
        self, source: Series, time: datetime, earlier: int, later: int, between: Between
    ) -> None:
        super().__init__(source)
        self._arguments = time, earlier, later, between
        self._steps, self._between = (earlier, later), between
        self.step_count, self.times, self.tables = 1, (time,), source.tables

    def __reduce__(self) -> tuple[object, ...]:
        return MomentSeries, (self.source, *self._arguments)

    def coverage(self, step: int) -> Coverage:
        first, second = sources = [self.source.coverage(n) for n in self._steps]
        start, end = (self.source.times[n] for n in self._steps)
        share = (self.times[0] - start) / (end - start)

        def compute(values: Sequence[Sequence[Array]]) -> list[Array]:
            steps = Step(first.bands, values[0]), Step(second.bands, values[1])
            if self._between == "lowest":
                return lowest(first.bands, *steps)
            return linear(first.bands, *steps, share)

        return ComputedCoverage(sources, first.bands, compute)

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        """Less those of the values groups."""
        tags = dict(self.source.tags(self._steps[0]))
        of_step = tags.pop("values", {})
        shared = {name: text for name, text in tags[""].items() if name not in of_step}
        return tags | {"": shared | {"BETWEEN": self._between, "BETWEEN_STEPS": self._ends()}}

    def record(self) -> Record:
        record = self.source.record()
        record.steps = [Facts()]
        record.losses.remark(f"the values are computed ({self._between}) from {self._ends()}")
        record.leave_out_quality()
        return record

    def _ends(self) -> str:
        return " and ".join(format_time(self.source.times[n]) for n in self._steps)

    def at_level(self, level: Sequence[int]) -> Series:
        return MomentSeries(self.source.at_level(level), *self._arguments)


def points_between(points: Points, time: datetime, between: Between, name: str) -> Points:
    """A record for each station or node whose own series holds the time."""
    if points.coding_format == MOVING_PLATFORM:
        raise OptionError(f"{option('between')} is not for moving platforms", name)
    records = points.records[~np.isnat(points.records["time"])]
    times = [each.replace(tzinfo=UTC) for each in np.unique(records["time"]).tolist()]
    steps_around(time, time, times, name)
    moment = np.datetime64(time.replace(tzinfo=None), "us")
    earlier, later = _around(records, ["instance", "station", "x", "y", *points.axes], moment, name)
    passed, interval = moment - earlier["time"], later["time"] - earlier["time"]
    share = passed / np.maximum(interval, np.timedelta64(1, "us"))
    found = earlier.copy() if between == "previous" else np.where(share <= 0.5, earlier, later)
    if between in ("linear", "lowest") and (bands := points.bands):
        first, second = (Step(bands, [end[b.name] for b in bands]) for end in (earlier, later))
        is_linear = between == "linear"
        values = linear(bands, first, second, share) if is_linear else lowest(bands, first, second)
        for band, column in zip(bands, values, strict=True):
            found[band.name] = column
        found["time"] = moment
    return replace(points, records=found)


def _around(
    records: Array, keys: list[str], moment: np.datetime64, name: str
) -> tuple[Array, Array]:
    """For each place, its last record at or before the moment, and its first at or after."""
    columns = [np.unique(records[key], return_inverse=True)[1] for key in keys]
    _, firsts, places = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    order = np.lexsort((records["time"], firsts[places.ravel()]))
    records, places = records[order], places.ravel()[order]
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    counts = np.diff(starts, append=len(records))
    up_to, before = (
        np.add.reduceat(compare(records["time"], moment), starts, dtype=int)
        for compare in (np.less_equal, np.less)
    )
    has_both = (up_to > 0) & (before < counts)
    if not has_both.all():
        lacking = f"{(~has_both).sum()} of the {len(starts)} stations"
        warn(f"the time is not within the series of {lacking}, which are left out", name)
    return records[(starts + up_to - 1)[has_both]], records[(starts + before)[has_both]]
