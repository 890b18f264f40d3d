"""`s100raster render`."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import click

from s100raster import portrayal
from s100raster.cli import common
from s100raster.cli.water import Bounds, Water, levels_option, open_adjusted, water_options
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.points import at_time, within
from s100raster.discovery.mosaic import join
from s100raster.discovery.resolve import resolve
from s100raster.errors import PointsError, quietly, repeat
from s100raster.model.options import OpenOptions
from s100raster.model.points import Points
from s100raster.portrayal.scales import Ramp, scale_of


@click.command(cls=common.Command)
@click.argument("sources", nargs=-1, required=True, callback=common.source_names)
@click.argument("target")
@common.open_options
@common.bounds_options("that of the data")
@levels_option
@water_options
@click.option("--palette", type=click.Choice(["day", "dusk", "night"]), default="day")
@click.option("--shades", type=click.Choice(["2", "4"]), default="2", help="The depth zones.")
@click.option("--safety-depth", default=30.0, show_default=True, help="In metres.")
@click.option("--shallow", default=2.0, show_default=True, help="With four shades.")
@click.option("--deep", default=30.0, show_default=True, help="With four shades.")
@click.option("--ramp", is_flag=True, help="Continuous colours for depths, in place of zones.")
@click.option("--limits", type=float, nargs=2, metavar="LOW HIGH", help="The ends of a ramp.")
@click.option("--shading/--no-shading", default=True, help="Sun illumination.")
@click.option("--lines/--no-lines", default=True, help="The safety contour and depth contours.")
@click.option("--labels/--no-labels", default=True, help="In a PNG, the depth of each contour.")
@click.option("--soundings", is_flag=True, help="Add the shoalest depths as figures.")
@click.option("--size", type=click.IntRange(1), help="The longer side, in pixels.")
@common.overwrite_option
def render(
    sources: tuple[str, ...],
    target: str,
    options: OpenOptions,
    bounds: tuple[float, ...] | None,
    bounds_crs: str | None,
    water: Water,
    shades: str,
    size: int | None,
    soundings: bool,
    overwrite: bool,
    **appearance: Any,
) -> None:
    """Draw SOURCES as a PNG with a legend, or an RGBA GeoTIFF. Not for navigation.

    With --water-levels, the zones and lines are those of the depth of water at that time.
    """
    style = portrayal.Style(shades=4 if shades == "4" else 2, **appearance)
    source, part = sources if sources[1:] else sources[0], Bounds(bounds, bounds_crs)
    data: Dataset | Points
    if water.water_levels:
        data = open_adjusted(source, options, water, part)
    elif (found := resolve(source, options)).is_joined:
        data = part.cut(join(found, area=part.area, in_time=True))
    else:
        try:
            # Of stations, all the instances are drawn, whatever opening them as a raster says.
            with quietly() as warnings:
                data = part.cut(found.only().open())
            repeat(warnings)
        except PointsError:
            every_time = replace(found.only().options, time=None)
            points = replace(found.only(), options=every_time).read_points()
            data, style = _chosen(points, options, part, style, found.name)
    with data if isinstance(data, Dataset) else nullcontext():
        portrayal.render(data, target, style, size=size, soundings=soundings, overwrite=overwrite)


def _chosen(
    points: Points, options: OpenOptions, part: Bounds, style: portrayal.Style, name: str
) -> tuple[Points, portrayal.Style]:
    """Those of one time and area, and a style that keeps the scale of them all."""
    if points.bands and isinstance(scale := scale_of(points, style), Ramp):
        style = replace(style, limits=(scale.low, scale.high))
    points = at_time(points, options.time, name, options.between)
    return within(points, part.box, part.area and part.area.crs, name), style
