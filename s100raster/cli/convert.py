"""`s100raster convert`."""

from pathlib import Path
from typing import Any

import click

import s100raster
from s100raster.cli import common

_METHODS = click.Choice([method.value for method in s100raster.Resampling])


def _pairs(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> object:
    for text in texts:
        if "=" not in text:
            raise click.BadParameter(f"{text!r} is not NAME=VALUE")
    return dict(text.split("=", 1) for text in texts)


@click.command(cls=common.Command)
@click.argument("sources", nargs=-1, required=True)
@click.argument("target")
@common.open_flags
@common.all_times_option
@common.bands_option
@click.option(
    "--bounds", type=float, nargs=4, metavar="LEFT BOTTOM RIGHT TOP", help="In the output's CRS."
)
@click.option("--crs", "--dst-crs", "crs", help="Reproject, as to EPSG:3857.")
@click.option("--resampling", type=_METHODS, help="Default: shoalest for bathymetry, or nearest.")
@click.option(
    "--overview-resampling", type=_METHODS, help="Default: shoalest for bathymetry, or average."
)
@click.option(
    "--co",
    "creation_options",
    multiple=True,
    callback=_pairs,
    metavar="NAME=VALUE",
    help="A creation option of GDAL's COG driver.",
)
@click.option("--allow-mixed-datums", is_flag=True, help="Mosaic across vertical datums.")
@click.option("--vertical-datum", metavar="DATUM", help="For .h5: a name, MLLW, 12 or EPSG:5703.")
@click.option("--coding-format", type=int, help="For .h5: 2 (grid), 5 (irregular) or 6 (cells).")
@common.overwrite_option
@click.option("--quiet", "-q", is_flag=True, help="Show no progress bar.")
def convert(
    sources: tuple[str, ...], target: str, all_times: bool, quiet: bool, **options: Any
) -> None:
    """Convert SOURCES to a COG (.tif) or Part 10c (.h5); points also to .csv, .geojson or .nc.

    Several sources, or an exchange set, become one mosaic; or a file each, if TARGET is a folder.

    With --all-times the steps follow each other as bands. If TARGET's name holds {time}, each
    step gets a file of its own.
    """
    options["time"] = common.chosen_time(options["time"], all_times)
    with common.progress_bar(Path(target).name, quiet) as progress:
        s100raster.convert(
            sources if sources[1:] else sources[0], target, progress=progress, **options
        )
