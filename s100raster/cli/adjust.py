"""`s100raster adjust`."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import s100raster
from s100raster.cli import common
from s100raster.cli.water import Bounds, Water, open_adjusted, water_options
from s100raster.errors import S100Error, quietly
from s100raster.model.options import OpenOptions


@click.command(cls=common.Command)
@click.argument("depths", callback=common.source_names)
@click.argument(
    "water_levels", nargs=-1, required=True, callback=common.source_names, metavar="LEVELS..."
)
@click.argument("target", metavar="OUT")
@water_options
@common.open_options
@common.bounds_options("that of the depths")
@common.bands_option
@common.overwrite_option
@click.option("--quiet", "-q", is_flag=True, help="Show no progress bar.")
def adjust(
    depths: str,
    target: str,
    options: OpenOptions,
    water: Water,
    bounds: tuple[float, ...] | None,
    bounds_crs: str | None,
    quiet: bool,
    **writing: Any,
) -> None:
    """Add water LEVELS to DEPTHS, at --time or over --period. Not for navigation.

    OUT is any format of convert, and has the bands depth and level. Each cell takes the lowest
    level that bears on it (S-98, appendix D). The flags that choose a layer are for DEPTHS.
    """
    if _holds_levels(target):
        raise click.UsageError(f"{target} holds water levels, and is not replaced; is OUT missing?")
    with (
        open_adjusted(depths, options, water, Bounds(bounds, bounds_crs)) as dataset,
        common.progress_bar(Path(target).name, quiet) as progress,
    ):
        s100raster.convert(dataset, target, progress=progress, **writing)


def _holds_levels(name: str) -> bool:
    with quietly(), suppress(S100Error):
        layers = s100raster.layers(name) if Path(name).is_file() else []
        return any(layer.feature == "WaterLevel" for layer in layers)
    return False
