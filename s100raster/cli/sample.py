"""`s100raster sample`."""

import csv
import io
import json
import sys
from collections.abc import Iterator
from dataclasses import replace

import click
import numpy as np

from s100raster.cli import common
from s100raster.cli.coordinates import Point, from_arguments, from_table
from s100raster.coverages.reprojection.projection import transformer
from s100raster.dataset.arguments import parse_bands
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import mention_level
from s100raster.discovery.resolve import resolve
from s100raster.errors import CRSError, warn
from s100raster.formats.plausibility import check_bare_numbers
from s100raster.formats.text import spreadsheet_text
from s100raster.model.crs import parse_crs
from s100raster.model.options import OpenOptions
from s100raster.model.times import format_time


# Unknown options pass, because a western longitude looks like one.
@click.command(cls=common.Command, context_settings={"ignore_unknown_options": True})
@click.argument("source", callback=common.source_names)
@click.argument("coordinates", nargs=-1, metavar="[X Y]...")
@common.open_options
@common.all_times_option
@common.bands_option
@click.option("--crs", help="The CRS of the coordinates, if not the dataset's; x comes first.")
@click.option(
    "--resampling",
    type=click.Choice(["nearest", "bilinear", "cubic"]),
    help="Interpolate at the point itself. Default: the value of its cell.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of CSV.")
def sample(
    source: str,
    coordinates: tuple[str, ...],
    all_times: bool,
    bands: list[int | str] | None,
    crs: str | None,
    resampling: str | None,
    as_json: bool,
    options: OpenOptions,
) -> None:
    """Print the values of SOURCE at points, as CSV: at every time step unless --time names one.

    Without coordinates, a pair is read from each line of standard input. No data is an empty
    cell.
    """
    points = from_arguments(coordinates) if coordinates else from_table(sys.stdin.buffer.read())
    time = common.chosen_time(options.time, all_times)
    options = replace(options, time=None if time == "all" else time)
    with resolve(source, options).only().open() as dataset:
        indexes = [n + 1 for n in parse_bands(bands, dataset.bands, source)[0]]
        places = points
        if crs is not None:
            if dataset.crs is None:
                raise CRSError("the dataset has no CRS, so --crs needs --assume-crs", source)
            move = transformer(parse_crs(crs), dataset.crs).transform
            places = [move(x, y) for x, y in points]
        _mention_outside(dataset, points, places)
        mention_level(dataset, "is sampled")
        bare = [dataset.bands[index - 1] for index in indexes]
        # A sign that was asked for needs no word.
        check_bare_numbers(source, bare, is_sign_known=options.positive is not None)
        steps = range(dataset.step_count) if options.time is None else [dataset.step]
        is_timed = bool(dataset.times) or len(steps) > 1
        names = ["x", "y", "time"] if is_timed else ["x", "y"]
        names += [dataset.descriptions[index - 1] for index in indexes]
        rows: list[list[object]] = []
        for step in steps:
            label = format_time(dataset.times[step]) if dataset.times else step
            found = _values(dataset.at(step), places, indexes, resampling)
            for point, values in zip(points, found, strict=True):
                rows.append([*point, label, *values] if is_timed else [*point, *values])
    if as_json:
        click.echo(json.dumps([dict(zip(names, row, strict=True)) for row in rows], indent=2))
    else:
        header = [spreadsheet_text(common.one_line(name)) for name in names]
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([header, *rows])
        click.echo(text.getvalue(), nl=False)


def _mention_outside(dataset: Dataset, points: list[Point], places: list[Point]) -> None:
    left, bottom, right, top = dataset.bounds
    outside = [p for p, place in zip(points, places, strict=True) if not dataset.contains(*place)]
    if outside:
        warn(
            f"{len(outside)} of the points, such as {outside[0]}, lie outside the dataset, which "
            f"covers {left:.10g} {bottom:.10g} {right:.10g} {top:.10g} in its own CRS"
        )


def _values(
    dataset: Dataset, places: list[Point], indexes: list[int], resampling: str | None
) -> Iterator[list[object]]:
    """Each value as the shortest number that reads back as what is stored; None for no data."""
    types = [dataset.bands[index - 1].dtype for index in indexes]
    for values in dataset.sample(places, indexes, masked=True, resampling=resampling):
        yield [
            None
            if value is np.ma.masked or not np.isfinite(value)
            else json.loads(str(dtype.type(value)))
            for value, dtype in zip(values, types, strict=True)
        ]
