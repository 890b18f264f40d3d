"""A raster as points: the centres of its pixels that have data, or the nodes of its refinements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Nodes
from s100raster.dataset.dataset import Dataset
from s100raster.export.conversion import Progress, share_of
from s100raster.formats.part10c.structure import number_in
from s100raster.model.band import leader
from s100raster.model.grid import Target, tiles
from s100raster.model.limits import limits
from s100raster.model.points import TIME, Points, attribute_name, join_records

_PIXELS_AT_ONCE = 1 << 18
# Positions are rounded to so many digits of a pixel, which takes the noise of arithmetic away.
_DIGITS = 6
_REGULAR_GRID = 2


def raster_blocks(
    dataset: Dataset,
    numbers: list[int],
    steps: Sequence[int],
    instances: Sequence[Dataset],
    as_pixels: bool,
    progress: Progress,
) -> Iterator[Points]:
    """At least one block. `dataset` is one of the `instances`, which all get the same columns."""
    bands = tuple(dataset.bands[number - 1] for number in numbers)
    bands = tuple(replace(band, name=attribute_name(band.name)) for band in bands)
    tags, lead = dataset.tags(), leader(bands)
    is_one_datum = len({each.vertical_datum for each in instances}) == 1
    datum = dataset.vertical_datum if is_one_datum else None
    feature = dataset.siblings.feature or tags.get("FEATURE", "points")
    decimals = _DIGITS - math.floor(math.log10(min(dataset.res)))

    def block(step: int, nodes: Nodes) -> Points:
        missing = [band.missing(v) for band, v in zip(bands, nodes.values, strict=True)]
        has_data = ~(np.all(missing, axis=0) if lead is None else missing[lead])
        columns = _keys(dataset, step, instances)
        for name, axis in (("x", nodes.x), ("y", nodes.y)):
            columns[name] = np.broadcast_to(axis.round(decimals), has_data.shape)[has_data]
        columns |= {band.name: v[has_data] for band, v in zip(bands, nodes.values, strict=True)}
        records = join_records([columns])
        return Points(records, dataset.crs, bands, feature, _REGULAR_GRID, datum, tags)

    nothing = np.empty(0)
    yield block(dataset.step, Nodes(nothing, nothing, [np.empty(0, b.dtype) for b in bands]))
    for n, step in enumerate(steps):
        share = share_of(progress, n, len(steps))
        found = None if as_pixels else _own_nodes(dataset, numbers, share)
        for nodes in found or _pixels(dataset, numbers, step, share):
            yield block(step, nodes)


def _keys(dataset: Dataset, step: int, instances: Sequence[Dataset]) -> dict[str, Array]:
    """The columns that say of which instance and step a row is, where there is a choice."""
    keys: dict[str, Array] = {}
    if len(instances) > 1:
        keys["instance"] = np.array(number_in(dataset.tags()["INSTANCE"]), "i4")
    if any(each.has_time_axis and each.times for each in instances):
        time = dataset.times[step].replace(tzinfo=None) if dataset.times else "NaT"
        keys["time"] = np.array(time, TIME)
    elif any(each.has_time_axis for each in instances):
        keys["step"] = np.array(step, "i4")
    return keys


def _own_nodes(dataset: Dataset, numbers: list[int], progress: Progress) -> Iterator[Nodes] | None:
    """None if the pixels are the nodes, or if the dataset has been put on other pixels."""
    coverage = dataset.coverage
    whole = Target.block(0, 0, dataset.shape).moved(dataset.grid, coverage.grid)
    if whole.rows.offset is None or whole.cols.offset is None:
        return None
    return coverage.nodes([number - 1 for number in numbers], whole, dataset.threads, progress)


def _pixels(dataset: Dataset, numbers: list[int], step: int, progress: Progress) -> Iterator[Nodes]:
    """Row by row from the north-west, as GDAL's reader of XYZ needs them."""
    limits.check_raster(dataset.name, dataset.shape)
    x, y = dataset.grid.left, dataset.grid.top
    shape = max(_PIXELS_AT_ONCE // dataset.width, 1), _PIXELS_AT_ONCE
    for done, (rows, cols) in enumerate(strips := tiles(dataset.shape, shape), 1):
        window = Window.from_slices(rows, cols)
        values = [np.empty((window.height, window.width), dataset.dtypes[n - 1]) for n in numbers]
        for number, out in zip(numbers, values, strict=True):
            dataset.read_step(step, number, out, window)
        across = x + (np.arange(cols.start, cols.stop) + 0.5) * dataset.grid.xres
        down = y - (np.arange(rows.start, rows.stop) + 0.5) * dataset.grid.yres
        yield Nodes(across, down[:, None], values)
        progress(done, len(strips))
