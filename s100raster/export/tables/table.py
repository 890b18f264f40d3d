"""The rows that a conversion asks for, a block at a time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.dataset.metadata import mention_level
from s100raster.dataset.points import at_time, in_crs, with_bands, within
from s100raster.discovery.area import Area
from s100raster.discovery.concat_points import concat_points
from s100raster.discovery.pieces import of_one_product
from s100raster.discovery.references import Reference
from s100raster.errors import (
    BoundsError,
    OptionError,
    PointsError,
    RasterError,
    listing,
    option,
    warn,
)
from s100raster.export.conversion import FOR_POINTS, FOR_RASTERS, Conversion, share_of
from s100raster.export.tables.raster_rows import raster_blocks
from s100raster.formats.container import Container
from s100raster.model.crs import is_same
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.points import Points

_ROWS_AT_ONCE = 1 << 16


class Table(NamedTuple):
    """`head` has the columns, and no rows. The blocks can be gone through once."""

    head: Points
    blocks: Iterator[Points]


@contextmanager
def open_table(conversion: Conversion, one_step: bool = False) -> Iterator[Table]:
    """The source's own nodes, in any CRS; but pixels, for a mosaic or if pixels are asked for."""
    options = conversion.options
    asks_for_pixels = options.resolution is not None or options.like is not None
    if conversion.sources.is_joined:
        with ExitStack() as stack:
            try:
                mosaic = stack.enter_context(conversion.raster())
            except PointsError:
                conversion.refuse_all_but(FOR_POINTS | {"crs"})
                sources = conversion.sources
                points = concat_points(of_one_product(sources.every()), sources.name)
                blocks = _of_points(conversion, points, one_step)
            else:
                blocks = _of_rasters(conversion, [mosaic], one_step, is_cut=True)
            yield _table(blocks)
        return
    reference = conversion.sources.only()
    with closing(reference.open_container()) as container:
        if not asks_for_pixels:
            conversion.refuse_all_but(FOR_RASTERS - {"resampling"})
            try:
                points = reference.points_in(container)
            except RasterError:
                pass
            else:
                conversion.refuse_all_but(FOR_POINTS | {"crs"})
                yield _table(_of_points(conversion, points, one_step))
                return
        datasets = _instances(conversion, reference, container, asks_for_pixels)
        yield _table(_of_rasters(conversion, datasets, one_step, is_cut=asks_for_pixels))


def _table(blocks: Iterator[Points]) -> Table:
    first = next(blocks)
    return Table(replace(first, records=first.records[:0]), filter(len, chain([first], blocks)))


def _placed(conversion: Conversion, points: Points) -> Points:
    """In the CRS that was asked for, and within the bounds."""
    options, area, name = conversion.options, conversion.area, conversion.sources.name
    return within(in_crs(points, conversion.crs, name), options.bounds, area and area.crs, name)


def _mention_first_step(count: int, name: str) -> None:
    fault = f"it has {count} time steps; only the first is written"
    warn(f"{fault}. Choose one with the option {option('time')}", name)


def _of_points(conversion: Conversion, points: Points, one_step: bool) -> Iterator[Points]:
    name = conversion.sources.name
    is_series = points.coding_format != MOVING_PLATFORM
    if one_step and is_series and (count := len(np.unique(points.records["time"]))) > 1:
        _mention_first_step(count, name)
        points = at_time(points, 0, name)
    points = with_bands(_placed(conversion, points), conversion.options.bands, name)
    for start in range(0, max(len(points), 1), _ROWS_AT_ONCE):
        yield (block := replace(points, records=points.records[start : start + _ROWS_AT_ONCE]))
        conversion.progress(start + len(block), max(len(points), 1))


def _instances(
    conversion: Conversion, reference: Reference, container: Container, as_pixels: bool
) -> list[Dataset]:
    """Those that meet the bounds, cut to them."""
    options, found, misses = conversion.options, [], []
    area = conversion.area
    if area is None and options.bounds is not None and conversion.crs is not None:
        area = Area.of(options.bounds, conversion.crs)
    for instance in reference.instances_in(container):
        dataset = instance.dataset_in(container)
        try:
            if as_pixels:
                found.append(conversion.regridded(dataset))
            else:
                bounds = options.bounds if area is None else area.bounds_for(dataset)
                found.append(as_grid(dataset.regrid(bounds=bounds)))
        except BoundsError as error:
            misses.append(error)
    if not found:
        raise misses[0]
    return found


def _of_rasters(
    conversion: Conversion, datasets: Sequence[Dataset], one_step: bool, is_cut: bool
) -> Iterator[Points]:
    _check_alike(datasets, conversion)
    mention_level(datasets[0], "is written")
    for n, dataset in enumerate(datasets):
        steps = conversion.steps(dataset)
        if one_step and len(steps) > 1:
            _mention_first_step(len(steps), dataset.name)
            steps = steps[:1]
        progress = share_of(conversion.progress, n, len(datasets))
        numbers = list(dict.fromkeys(conversion.band_numbers(dataset)))
        for block in raster_blocks(dataset, numbers, steps, datasets, is_cut, progress):
            yield block if is_cut else _placed(conversion, block)


def _forms(dataset: Dataset) -> list[object]:
    return [(b.name, b.dtype, b.unit, b.positive) for b in dataset.bands]


def _check_alike(datasets: Sequence[Dataset], conversion: Conversion) -> None:
    first, remedy = datasets[0], f"choose one with the option {option('instance')}"
    for other in datasets[1:]:
        if conversion.crs is None and not is_same(first.crs, other.crs):
            raise OptionError(f"the instances differ in their CRS; {remedy}", first.name)
        if _forms(first) != _forms(other):
            raise OptionError(f"the instances differ in their bands; {remedy}", first.name)
    if len(datums := {dataset.vertical_datum for dataset in datasets}) > 1:
        names = listing(sorted(map(str, datums)))
        warn(f"the instances differ in vertical datum ({names})", first.name)
