"""`s100raster contour`."""

from typing import Any

import click

from s100raster import portrayal
from s100raster.cli import common
from s100raster.cli.water import Bounds, Water, levels_option, open_adjusted, water_options
from s100raster.dataset.metadata import mention_level, mention_step
from s100raster.discovery.mosaic import open_joined
from s100raster.discovery.resolve import resolve
from s100raster.model.options import OpenOptions


def _depths(context: click.Context, parameter: click.Parameter, text: str | None) -> object:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list such as 5,10,20") from None


@click.command(cls=common.Command)
@click.argument("sources", nargs=-1, required=True, callback=common.source_names)
@click.argument("target")
@common.open_options
@common.bounds_options("that of the data")
@levels_option
@water_options
@click.option("--levels", callback=_depths, metavar="LIST", help="Depths, such as 5,10,20.")
@click.option("--interval", type=float, help="A contour at every multiple of this depth.")
@click.option("--safety-depth", type=float, help="Add the safety contour at this depth.")
@click.option(
    "--soundings",
    "sounding_spacing",
    type=float,
    metavar="METRES",
    help="Add soundings this far apart.",
)
@common.overwrite_option
def contour(
    sources: tuple[str, ...],
    target: str,
    options: OpenOptions,
    bounds: tuple[float, ...] | None,
    bounds_crs: str | None,
    water: Water,
    **lines: Any,
) -> None:
    """Write depth contours of SOURCES to a GeoJSON file, in WGS 84. Not for navigation.

    With --water-levels, they are those of the depth of water at that time.
    """
    if lines["levels"] is not None and lines["interval"] is not None:
        raise click.UsageError("--levels and --interval exclude each other")
    source, part = sources if sources[1:] else sources[0], Bounds(bounds, bounds_crs)
    if water.water_levels:
        dataset = open_adjusted(source, options, water, part)
    else:
        dataset = part.cut(open_joined(resolve(source, options), part.area))
    with dataset:
        mention_level(dataset, "is contoured")
        if options.time is None:
            mention_step(dataset, "is contoured")
        portrayal.contour(dataset, target, **lines)
