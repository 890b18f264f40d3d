"""Files of stations that follow each other in time, as one list of records."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.dataset.points import at_time
from s100raster.discovery.references import Reference, for_each
from s100raster.errors import OptionError
from s100raster.model.points import Points, join_records
from s100raster.model.times import NEVER, time_of_issue


def concat_points(references: Sequence[Reference], name: str) -> Points:
    """In order of time. At each place, the newest issue gives all of its span; else the first."""
    options = references[0].options
    whole = [replace(each, options=replace(each.options, time=None)) for each in references]
    parts = list(for_each(Reference.read_points, whole))
    for reference, part in zip(references, parts, strict=True):
        if _layout(part) != _layout(parts[0]):
            fault = f"it differs from {references[0].name} in its CRS, datum or members"
            raise OptionError(f"{fault}; convert each by itself", reference.name)
    parts.sort(key=lambda part: time_of_issue(part.tags) or NEVER, reverse=True)
    records = join_records([{name: p.records[name] for name in p.names} for p in parts])
    origins = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    records = records[_are_first(records, origins, ["x", "y", *parts[0].axes])]
    joined = replace(parts[0], records=records[np.argsort(records["time"], kind="stable")])
    return at_time(joined, options.time, name, options.between)


def _layout(points: Points) -> tuple[object, ...]:
    forms = [(b.name, b.unit, b.positive, repr(b.nodata)) for b in points.bands]
    return points.crs, points.vertical_datum, points.names, forms


def _are_first(records: Array, origins: Array, axes: list[str]) -> Array:
    """Whether no earlier origin has that record's place with a span that holds its time."""
    places = np.unique([records[axis] for axis in axes], axis=1, return_inverse=True)[1].ravel()
    times, are_kept = records["time"].view(np.int64), np.ones(len(records), bool)
    for origin in np.unique(origins):
        own, bounds = origins == origin, np.iinfo(np.int64)
        starts, ends = np.full(len(records), bounds.max), np.full(len(records), bounds.min)
        np.minimum.at(starts, places[own], times[own])
        np.maximum.at(ends, places[own], times[own])
        are_kept &= (origins <= origin) | (times < starts[places]) | (times > ends[places])
    return are_kept
