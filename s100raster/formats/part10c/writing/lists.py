"""Writing what has positions of its own: stations, nodes, TINs and platforms (clause 10c-9.10)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError, Place
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.writing.feature_group import About, FeatureGroup, Geometry
from s100raster.formats.part10c.writing.records import Values
from s100raster.formats.part10c.writing.times import (
    TimeList,
    Times,
    as_time,
    time_attributes,
    time_text,
)
from s100raster.model.record.facts import Facts
from s100raster.model.times import is_time_code, may_hold_times


class Run(NamedTuple):
    """The records of one values group. `times` has each one's, in a series."""

    values: Values
    texts: Mapping[str, Array]
    times: TimeList = ()


def positions_of(*axes: ArrayLike) -> Array:
    """x, y and any other coordinates as an array of (nodes, axes)."""
    x, y = axes[:2]
    is_list = np.ndim(x) == 1 and np.size(x) and np.shape(x) == np.shape(y)
    if not is_list or not np.isfinite(np.array([x, y], float)).all():
        raise OptionError("x and y must be lists of finite numbers, of one length")
    return np.column_stack(axes).astype(float)


def _geometry(feature: FeatureGroup, code: int, positions: Array) -> Geometry:
    count = "numberOfNodes" if code in (3, 7) else "numberOfStations"
    records = np.ascontiguousarray(positions).view([(name, "f8") for name in feature.axes])[:, 0]
    groups = {"Positioning": Facts(tables={"geometryValues": records})}
    facts = Facts({count: 1 if code == 4 else len(positions)}, groups=groups)
    return Geometry(code, [*positions[:, :2].min(axis=0), *positions[:, :2].max(axis=0)], facts)


def write_nodes(
    feature: FeatureGroup,
    code: int,
    positions: Array,
    steps: Sequence[Run],
    times: Times,
    about: About,
    triangles: ArrayLike | None = None,
) -> None:
    """Coding formats 1, 3 and 7, which have a values group for each time."""
    geometry = _geometry(feature, code, positions)
    if code == 7:
        corners = np.asarray(triangles)
        is_table = corners.shape[1:] == (3,) and corners.dtype.kind in "iu"
        if not is_table or ((corners < 0) | (corners >= len(positions))).any():
            raise OptionError(f"triangles must be (n, 3) integers from 0 to {len(positions) - 1}")
        geometry.facts.attributes["numberOfTriangles"] = len(corners)
        geometry.facts.groups["Positioning"].tables["triangles"] = corners.astype(np.int32)
    groups = feature.add_steps(geometry, about, len(steps), times)
    for group, step in zip(groups, steps, strict=True):
        feature.write_values(group, step.values, len(positions), step.texts)


def write_track(feature: FeatureGroup, positions: Array, run: Run, about: About) -> None:
    """Coding format 4."""
    if len(run.times) != len(positions):
        raise OptionError(f"{len(run.times)} times, for {len(positions)} positions")
    node = feature.add_instance(_geometry(feature, 4, positions), about.instance)
    group = feature.add_group(node, 1, about.step(0))
    timing = _write_series(feature, group, run, not are_even(run.times))
    feature.set(node, {"numGRP": 1, **timing})
    feature.set(group, {"timePoint": timing["dateTimeOfFirstRecord"], **of_a_series(timing)})


def write_stations(
    feature: FeatureGroup, positions: Array, series: Sequence[Run], about: About
) -> None:
    """Coding format 8."""
    # All groups have the same members.
    lists_times = not all(are_even(run.times) for run in series)
    for stations in feature.batches(len(series), "stations"):
        node = feature.add_instance(_geometry(feature, 8, positions[stations]), about.instance)
        timings = []
        for number, n in enumerate(stations, 1):
            group = feature.add_group(node, number, about.step(n))
            timings.append(_write_series(feature, group, series[n], lists_times))
            feature.set(group, of_a_series(timings[-1]))
        # What all stations share is said of the instance too.
        common = {k: v for k, v in timings[0].items() if all(t.get(k) == v for t in timings)}
        for name, end in (("dateTimeOfFirstRecord", min), ("dateTimeOfLastRecord", max)):
            common[name] = end((timing[name] for timing in timings), key=as_time)
        feature.set(node, {"numGRP": len(stations), **common})


def are_even(times: TimeList) -> bool:
    """Whether a start and an interval give them all."""
    moments = [as_time(time) for time in times]
    return len(moments) < 2 or "timeRecordInterval" in time_attributes(moments)


def _write_series(
    feature: FeatureGroup, group: h5py.Group, run: Run, lists_times: bool
) -> AttributeValues:
    """Each record has its time with `lists_times`, or if another member could be taken for it."""
    moments = [as_time(time) for time in run.times]
    if not moments:
        raise OptionError("a series needs at least one record", Place(None, group.name))
    texts = dict(run.texts)
    if lists_times or any(map(may_hold_times, texts)):
        name = next(filter(is_time_code, texts), feature.product.time_code)
        texts[name] = np.array(list(map(time_text, moments)), object)
    feature.write_values(group, run.values, len(moments), texts)
    return time_attributes(moments)


def of_a_series(timing: AttributeValues) -> AttributeValues:
    """An instance's attributes of time, under the names of table 10c-19."""
    names = {"dateTimeOfFirstRecord": "startDateTime", "dateTimeOfLastRecord": "endDateTime"}
    own = {names.get(name, name): value for name, value in timing.items()}
    return own | {"timeIntervalIndex": int("timeRecordInterval" in timing)}
