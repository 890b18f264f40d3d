"""Counts, time ranges, extremes and boxes, worked out again for a file that has been updated."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC
from itertools import product
from typing import NamedTuple

import h5py
import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.formats.attributes import Attributes, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import standard_name
from s100raster.formats.part10c.products import STANDARD_BANDS
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.reading.crs import read_crs
from s100raster.formats.part10c.reading.record.listed import Listing
from s100raster.formats.part10c.reading.steps import read_times
from s100raster.formats.part10c.structure import Document
from s100raster.formats.part10c.writing.extremes import NO_RANGE, Ranges, widen
from s100raster.formats.part10c.writing.feature_group import outward
from s100raster.formats.part10c.writing.file_group import geographic_box
from s100raster.formats.part10c.writing.lists import of_a_series
from s100raster.formats.part10c.writing.times import time_attributes
from s100raster.formats.part10c.writing.updates.merging import Merger
from s100raster.formats.part10c.writing.updates.readings import Reading
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.band import Band
from s100raster.model.layer import SERIES_FORMATS


class Recount(NamedTuple):
    """Attributes by the path of their group, of which None is to go; and featureCode, if new."""

    attributes: dict[str, AttributeValues]
    feature_codes: list[str] | None


def recounted(document: Document, readings: Sequence[Reading], merger: Merger) -> Recount:
    found: dict[str, AttributeValues] = defaultdict(dict)
    for feature in document.features:
        found[feature.node.path]["numInstances"] = len(feature.instance_names)
        own = [reading for reading in readings if reading.instance.feature is feature]
        if merger.written_in(feature.node):
            _recount_extremes(feature.node, own, found)
    for reading in readings:
        node = reading.instance.node
        found[node.path]["numGRP"] = len(reading.instance.group_names)
        if merger.written_in(node):
            _recount_instance(reading, found)
            _widen_boxes(reading, document, found)
    return Recount(found, _feature_codes(document))


def _timing(times: Array) -> AttributeValues:
    known = [time.replace(tzinfo=UTC) for time in times.tolist() if time]
    if len(known) < 2:
        return time_attributes(known) if known else {}
    return {"timeRecordInterval": None, **time_attributes(known)}


def _recount_instance(reading: Reading, found: dict[str, AttributeValues]) -> None:
    instance, listing = reading.instance, reading.listing
    own = found[instance.node.path]
    if listing is None or listing.coding_format not in SERIES_FORMATS:
        own |= _timing(np.array([t.replace(tzinfo=None) for t in read_times(instance)], "M8[us]"))
    if listing is None:
        return
    lengths = [len(group.times) for group in listing.groups]
    own["numberOfNodes"] = max(lengths)
    own["numberOfStations"] = {1: lengths[0], 8: len(lengths)}.get(listing.coding_format, 1)
    if listing.triangles is not None:
        own["numberOfTriangles"] = len(listing.triangles)
    if listing.coding_format in SERIES_FORMATS:
        _recount_series(reading, listing, found)


def _recount_series(reading: Reading, listing: Listing, found: dict[str, AttributeValues]) -> None:
    instance = reading.instance
    timings = [_timing(group.times) for group in listing.groups]
    for name, timing in zip(instance.group_names, timings, strict=True):
        own = of_a_series({key: value for key, value in timing.items() if value is not None})
        gone = {key: None for key, value in timing.items() if value is None}
        found[f"{instance.node.path}/{name}"] |= (own | gone) if timing else {}
    every = _timing(np.unique(np.concatenate([group.times for group in listing.groups])))
    # The instance's start may be what some stations' times count from.
    has_own_starts = all(
        "startDateTime" in Attributes(instance.group(n)) for n in range(len(listing.groups))
    )
    names = ["dateTimeOfLastRecord"]
    if has_own_starts:
        names.append("dateTimeOfFirstRecord")
    found[instance.node.path] |= {name: every[name] for name in names if name in every}
    groups = [Attributes(instance.group(n)) for n in range(len(timings))]
    for name in ("numberOfTimes", "timeRecordInterval"):
        values = [timing.get(name) for timing in timings]
        pairs = zip(values, groups, strict=True)
        is_inherited = any(value is not None and name not in own for value, own in pairs)
        if len(set(values)) == 1 and all(timings):
            found[instance.node.path][name] = values[0]
        elif not is_inherited and all(timings):  # It would describe only some of the stations.
            found[instance.node.path][name] = None


def _blocks(reading: Reading, step: int) -> Iterator[tuple[Band, Array]]:
    """All the values of a group, at every level."""
    if reading.listing is not None:
        yield from zip(reading.listing.bands, reading.listing.groups[step].numbers, strict=True)
    elif (series := reading.series) is not None:
        for level in product(*(range(axis.count) for axis in series.levels)):
            coverage = (series.at_level(level) if level else series).coverage(step)
            for block in coverage.blocks(range(len(coverage.bands))):
                yield from zip(coverage.bands, block, strict=True)


def _recount_extremes(
    container: Node, readings: Sequence[Reading], found: dict[str, AttributeValues]
) -> None:
    """Those that the feature states, of the first band of each kind."""
    groups = [(r, n) for r in readings for n in range(len(r.instance.group_names))]
    nodes = [reading.instance.group(n) for reading, n in groups]
    stated = {
        code: names
        for code, names in profile.EXTREMES.items()
        if names.least in Attributes(*(nodes if names.level == "values" else [container]))
    }
    overall: Ranges = {}
    for (reading, step), node in zip(groups if stated else (), nodes, strict=False):
        kinds = {band.kind: band for band in reversed(reading.bands(step))}
        bands = {code: kinds[k] for code in stated if (k := STANDARD_BANDS[code].kind) in kinds}
        ranges: Ranges = {}
        for band, values in _blocks(reading, step):
            known = values[~band.missing(values)]
            ends = (float(known.min()), float(known.max())) if known.size else NO_RANGE
            widen(ranges, {code: ends for code, own in bands.items() if own.name == band.name})
        widen(overall, ranges)
        found[node.path] |= _stated(ranges, "values")
    found[container.path] |= _stated(overall, "feature")


def _stated(ranges: Ranges, level: str) -> AttributeValues:
    found: AttributeValues = {}
    for code, (least, greatest) in ranges.items():
        if (names := profile.EXTREMES[code]).level == level:
            ends = (least, greatest) if least <= greatest else (STANDARD_BANDS[code].fill,) * 2
            found |= zip(names[1:], ends, strict=True)
    return found


def _widen_boxes(reading: Reading, document: Document, found: dict[str, AttributeValues]) -> None:
    """Have the instance's and the root's enclose its nodes, if they do not."""
    listing, instance = reading.listing, reading.instance
    grid = listing.grid if listing else None
    if reading.series is not None:
        grid = reading.series.coverage(0).grid
    if grid is not None:
        box: Sequence[float] = grid.centre_bounds
    else:
        groups = listing.groups if listing else []
        x, y = (np.concatenate([group.places[n] for group in groups]) for n in (0, 1))
        box = (x.min(), y.min(), x.max(), y.max()) if len(x) else ()
    crs = read_crs(instance.attributes)
    for node, new in (
        (instance.node, box),
        (document.root, crs and box and geographic_box([box], crs)),
    ):
        stated = [found[node.path].get(name, Attributes(node).hint(name)) for name in profile.BOX]
        if (
            new
            and None not in stated
            and (wider := _around(np.array(stated, float), np.array(new)))
        ):
            found[node.path] |= outward(wider)


def _around(old: Array, new: Array) -> list[float] | None:
    """None if `old` will do, but for its rounding; or if either crosses the antimeridian."""
    both = np.concatenate([np.minimum(old, new)[:2], np.maximum(old, new)[2:]])
    if old[0] > old[2] or new[0] > new[2] or np.allclose(both, old, 2e-7, 0):
        return None
    return [float(side) for side in both]


def _feature_codes(document: Document) -> list[str] | None:
    node = document.information and document.information.dataset("featureCode")
    if node is None:
        return None
    listed = [to_text(code) for code in read_whole(node).flat]
    new = [feature.code for feature in document.features if feature.code not in listed]
    return listed + new if new else None


def write_recounted(result: h5py.Group, recount: Recount, merger: Merger) -> None:
    """Only what a group states already is set; and extremes, which all groups have or none."""
    for path, values in recount.attributes.items():
        node = result[path]
        spelt = {standard_name(name): name for name in node.attrs}
        for name, value in values.items():
            if value is None:
                node.attrs.pop(spelt.get(name, name), None)
            elif name in spelt or name in profile.MEMBER_OF_EXTREME:
                merger.set(node, spelt.get(name, name), value)
    if recount.feature_codes is not None:
        group = result[next(name for name in result if name.lower() == "group_f")]
        del group[next(name for name in group if name.lower() == "featurecode")]
        group["featureCode"] = np.array(recount.feature_codes, profile.TEXT)
