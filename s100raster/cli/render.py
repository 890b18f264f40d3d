"""`s100raster render`."""

from contextlib import nullcontext
from typing import Any

import click

from s100raster import portrayal
from s100raster.cli import common
from s100raster.dataset.dataset import Dataset
from s100raster.discovery.mosaic import join
from s100raster.discovery.resolve import resolve
from s100raster.model.options import OpenOptions


@click.command(cls=common.Command)
@click.argument("source", callback=common.source_names)
@click.argument("target")
@common.open_options
@click.option("--palette", type=click.Choice(["day", "dusk", "night"]), default="day")
@click.option("--shades", type=click.Choice(["2", "4"]), default="2", help="The depth zones.")
@click.option("--safety-depth", default=30.0, show_default=True, help="In metres.")
@click.option("--shallow", default=2.0, show_default=True, help="With four shades.")
@click.option("--deep", default=30.0, show_default=True, help="With four shades.")
@click.option("--shading/--no-shading", default=True, help="Sun illumination.")
@click.option("--lines/--no-lines", default=True, help="The safety contour and depth contours.")
@click.option("--soundings", is_flag=True, help="Add the shoalest depths as figures.")
@click.option("--size", type=click.IntRange(1), help="The longer side, in pixels.")
@common.overwrite_option
def render(
    source: str,
    target: str,
    options: OpenOptions,
    shades: str,
    size: int | None,
    soundings: bool,
    overwrite: bool,
    **appearance: Any,
) -> None:
    """Draw SOURCE as a PNG with a legend, or an RGBA GeoTIFF. Not for navigation."""
    style = portrayal.Style(shades=4 if shades == "4" else 2, **appearance)
    sources = resolve(source, options)
    data = join(sources) if sources.is_joined else sources.only().open_or_read_points()
    with data if isinstance(data, Dataset) else nullcontext():
        portrayal.render(data, target, style, size=size, soundings=soundings, overwrite=overwrite)
