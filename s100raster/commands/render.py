"""`s100raster render`."""

from typing import Any

import click

import s100raster
from s100raster import portrayal
from s100raster.commands import common
from s100raster.errors import PointsError
from s100raster.gathering import POINT_OPTIONS
from s100raster.point_selection import selected


@click.command(cls=common.Command)
@click.argument("source")
@click.argument("target")
@common.layer_options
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
def render(source: str, target: str, **options: Any) -> None:
    """Draw SOURCE as a PNG with a legend, or an RGBA GeoTIFF. Not for navigation."""
    names = ("palette", "safety_depth", "shallow", "deep", "shading", "lines")
    chosen = {name: options.pop(name) for name in names}
    chosen["shades"] = int(options.pop("shades"))
    style = portrayal.Style(**chosen)
    drawing = {name: options.pop(name) for name in ("size", "soundings", "overwrite")}
    try:
        with common.open_whole(source, options) as dataset:
            portrayal.render(dataset, target, style, **drawing)
    except PointsError:
        points = s100raster.read_points(source, **{n: options[n] for n in POINT_OPTIONS})
        portrayal.render(
            selected(points, source, options["time"], None, None), target, style, **drawing
        )
