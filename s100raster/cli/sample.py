"""`s100raster sample`."""

import json
import math
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import click
import numpy as np
from rasterio.crs import CRS

from s100raster.cli import common
from s100raster.cli.places.numbers import WORD, Point, pairs
from s100raster.cli.places.tables import Places, read_places
from s100raster.cli.rows import distinct, print_rows
from s100raster.coverages.reprojection.projection import transformer
from s100raster.dataset.arguments import parse_bands
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import mention_level
from s100raster.discovery.mosaic import open_joined
from s100raster.discovery.resolve import resolve
from s100raster.errors import CRSError, warn
from s100raster.formats.plausibility import check_bare_numbers
from s100raster.formats.text import decode_text, is_wide
from s100raster.model.crs import WGS84, parse_crs
from s100raster.model.names import is_url, shown
from s100raster.model.options import OpenOptions
from s100raster.model.times import format_time

_OF_DATA = (".h5", ".hdf5", ".bag", ".zip", ".xml")
_NOWHERE = (math.nan, math.nan)


def _columns(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
    names = text and [name.strip() for name in text.split(",")]
    if names is not None and (len(set(names) - {"", "0"}) != 2 or len(names) != 2):
        raise click.BadParameter(f"{text!r} is not two headers, or two numbers from 1")
    return names


# Unknown options pass, because a western longitude looks like one.
@click.command(cls=common.Command, context_settings={"ignore_unknown_options": True})
@click.argument("source", callback=common.source_names)
@click.argument("coordinates", nargs=-1, metavar="[SOURCE]... [X Y]... | [TABLE]")
@common.open_options
@common.all_times_option
@common.bands_option
@click.option("--crs", help="The CRS of the coordinates, if not the dataset's; x comes first.")
@click.option(
    "--columns", callback=_columns, metavar="X,Y", help="The table's headers, or numbers from 1."
)
@click.option("--encoding", metavar="NAME", help="The table's, if not Unicode or Windows-1252.")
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
    columns: list[str] | None,
    encoding: str | None,
    resampling: str | None,
    as_json: bool,
    options: OpenOptions,
) -> None:
    """Print the values of SOURCE at points, as CSV: at every time step unless --time names one.

    The points are pairs X Y, or the rows of a table in a file or on standard input. Its
    coordinates are found by their headers, and its other columns are passed through. No data is an
    empty cell. Several sources are joined, in space and in time, as by convert.
    """
    more = list(takewhile(_is_source, coordinates))
    coordinates = coordinates[len(more) :]
    given = _text_or_places(coordinates, columns, encoding)
    time = common.chosen_time(options.time, all_times)
    options = replace(options, time=None if time == "all" else time)
    sources = resolve([source, *map(shown, more)] if more else source, options)
    with open_joined(sources) as dataset:
        indexes = [n + 1 for n in parse_bands(bands, dataset.bands, source)[0]]
        system = None if crs is None else parse_crs(crs)
        wants_degrees = getattr(system or dataset.crs, "is_geographic", False)
        table = read_places(given, columns, wants_degrees) if isinstance(given, str) else given
        places = _on_dataset(dataset, table, system)
        _mention_misses(dataset, table.points, places)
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
            label = (
                [format_time(dataset.times[step]) if dataset.times else step] if is_timed else []
            )
            found = _values(dataset.at(step), places, indexes, resampling)
            for cells, point, values in zip(table.cells, table.points, found, strict=True):
                rows.append([*cells, *(point or (None, None)), *label, *values])
    print_rows(distinct(table.names, names) + names, rows, as_json)


def _is_source(word: str) -> bool:
    """Whether a word after the first source is another, and no coordinate or table."""
    if is_url(word) or word.startswith(("S100:", "/vsi")) or Path(word).suffix.lower() in _OF_DATA:
        return True
    return os.path.isdir(word) and not re.fullmatch(r"[-+\d.,]+", word)  # noqa: PTH112


def _decoded(data: bytes, encoding: str | None) -> str:
    if encoding is not None:
        try:
            return data.decode(encoding).removeprefix("\ufeff")
        except (LookupError, UnicodeError) as error:
            raise click.UsageError(f"--encoding {encoding}: {error}") from None
    text = decode_text(data)
    is_guessed = not is_wide(data) and text != data.decode("utf-8-sig", "replace")
    # Western text has few letters beyond ASCII in a row, and other scripts have many.
    if is_guessed and "\0" not in text and re.search(r"\ufffd|[^\x00-\x7f]{3}", text):
        warn("the table is not UTF-8, and is read as Windows-1252; if it is not, give --encoding")
    return text


def _text_or_places(
    words: tuple[str, ...], columns: list[str] | None, encoding: str | None
) -> str | Places:
    if words in ((), ("-",)):
        return _decoded(sys.stdin.buffer.read(), encoding)
    if len(words) == 1 and (os.path.exists(words[0]) or re.search(r"\.[a-z]{3,}$", words[0])):  # noqa: PTH110
        return _decoded(Path(words[0]).read_bytes(), encoding)
    if columns is not None:
        raise click.UsageError("--columns is for a table, in a file or on standard input")
    return Places.of(pairs(WORD.findall(" ".join(words))))


def _on_dataset(dataset: Dataset, table: Places, crs: CRS | None) -> list[Point]:
    """The points, in the dataset's CRS."""
    points = [point or _NOWHERE for point in table.points]
    are_degrees = table.are_degrees and not any(abs(x) > 360 or abs(y) > 90 for x, y in points)
    if crs is None and are_degrees and dataset.crs and not dataset.crs.is_geographic:
        warn("the longitudes and latitudes are taken to be in WGS 84; if not, give --crs")
        crs = WGS84
    if crs is None:
        return points
    if dataset.crs is None:
        raise CRSError("the dataset has no CRS, so --crs needs --assume-crs", dataset.name)
    move = transformer(crs, dataset.crs).transform
    return [move(x, y) for x, y in points]


def _mention_misses(dataset: Dataset, points: list[Point | None], places: list[Point]) -> None:
    left, bottom, right, top = dataset.bounds
    pairs_of = zip(points, places, strict=True)
    if outside := [point for point, place in pairs_of if point and not dataset.contains(*place)]:
        warn(
            f"{len(outside)} of the points, such as {outside[0]}, lie outside the dataset, which "
            f"covers {left:.10g} {bottom:.10g} {right:.10g} {top:.10g} in its own CRS"
        )
    if None in points:
        warn(f"{points.count(None)} of the rows have no coordinates, and get no values")


def _values(
    dataset: Dataset, places: list[Point], indexes: list[int], resampling: str | None
) -> Iterator[list[object]]:
    """Each value as the shortest number that reads back as what is stored; None for no data."""
    types = [dataset.bands[index - 1].dtype for index in indexes]
    x, y = np.array(places, float).reshape(-1, 2).T
    found = dataset.sample_points(x, y, indexes, masked=True, resampling=resampling)
    are_known = ~np.ma.getmaskarray(found) & np.isfinite(values := np.ma.getdata(found))
    for row, known in zip(values.T, are_known.T.tolist(), strict=True):
        yield [
            json.loads(str(dtype.type(value))) if is_known else None
            for value, is_known, dtype in zip(row, known, types, strict=True)
        ]
