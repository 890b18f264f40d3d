"""What the commands on depths share: an area, and the water levels to add."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import wraps

import click

from s100raster.analysis.adjusted import count_unadjusted
from s100raster.analysis.adjustment import adjusted, parse_request
from s100raster.cli import common
from s100raster.dataset.dataset import Dataset, cut_to
from s100raster.discovery.area import Area
from s100raster.discovery.mosaic import open_depths
from s100raster.discovery.resolve import resolve
from s100raster.errors import BoundsError, warn
from s100raster.model.once import once
from s100raster.model.options import OpenOptions
from s100raster.storage.source import closed_on_error


@dataclass(frozen=True)
class Water:
    """The flags of `water_options`. The time is among those of `open`."""

    water_levels: tuple[str, ...]
    period: tuple[str, str] | None
    uncertainty: bool
    datum_offset: float | None


@dataclass(frozen=True)
class Bounds:
    """Without a CRS, they are in that of the data."""

    box: Sequence[float] | None = None
    crs: str | None = None

    @once
    def area(self) -> Area | None:
        return None if self.crs is None else Area.of(self.box, self.crs)

    def cut(self, dataset: Dataset) -> Dataset:
        """Closing the result closes the dataset."""
        with closed_on_error(dataset):
            box = self.box if self.area is None else self.area.bounds_for(dataset)
            try:
                return dataset if box is None else cut_to(dataset, box)
            except BoundsError as error:
                remedy = "if they are in another CRS, give --bounds-crs"
                raise BoundsError(f"{error.reason}; {remedy}", error.where) from None


levels_option = click.option(
    "--water-levels",
    multiple=True,
    callback=common.source_names,
    metavar="SOURCE",
    help="Add these levels to the depths, at --time or over --period. It may be repeated.",
)


def water_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags and its own `water_levels` as one argument: `water`."""

    @click.option(
        "--period", nargs=2, metavar="START END", help="Take the lowest level of these times."
    )
    @click.option(
        "--uncertainty", is_flag=True, help="Take off those of the depth and of the level."
    )
    @click.option(
        "--datum-offset",
        type=float,
        metavar="METRES",
        help="How far the datum of the levels lies above that of the depths.",
    )
    @wraps(command)
    def gathered(**given: object) -> None:
        water = Water(*(given.pop(flag.name) for flag in fields(Water)))  # type: ignore[arg-type]
        is_asked = water.period or water.uncertainty or water.datum_offset is not None
        if is_asked and not water.water_levels:
            raise click.UsageError("--period, --uncertainty and --datum-offset need --water-levels")
        command(water=water, **given)

    return gathered


def open_adjusted(
    source: str | tuple[str, ...],
    options: OpenOptions,
    water: Water,
    bounds: Bounds,
    counts: bool = True,
) -> Dataset:
    """The depths within the bounds, under the water's surface.

    If it `counts`, a warning says how many of the cells with a depth could not be adjusted.
    """
    if (options.time is None) == (water.period is None):
        raise click.UsageError("water levels need one of --time and --period")
    if options.between is not None:
        raise click.UsageError("--between is not for this: of two levels, the lower is added")
    request = parse_request(options.time, water.period, water.uncertainty)
    access = OpenOptions(threads=options.threads, storage_options=options.storage_options)
    levels = resolve(water.water_levels, access, shared=True)
    sources = resolve(source, replace(options, time=None), shared=True)
    with closed_on_error(bounds.cut(open_depths(sources, bounds.area))) as depths:
        dataset = adjusted(depths, levels, request, water.datum_offset, options.positive)
        lacking, known = (
            count_unadjusted(dataset) if counts and "WITHOUT_LEVEL" in dataset.tags() else (0, 0)
        )
        if lacking and lacking == known:
            raise BoundsError("none of its depths has a water level at that time", depths.name)
    if lacking:
        warn(
            f"{lacking:,} of the {known:,} cells with a depth ({100 * lacking / known:.3g}%) "
            "have no water level, and could not be adjusted; there is no data there",
            depths.name,
        )
    return dataset
