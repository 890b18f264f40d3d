"""`s100raster convert`."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import s100raster
from s100raster.cli import common
from s100raster.errors import OptionError, import_extra
from s100raster.export.convert import is_folder
from s100raster.model.limits import limits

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
@common.bounds_options("the output's")
@click.option("--crs", "--dst-crs", "crs", help="Reproject, as to EPSG:3857.")
@click.option("--like", metavar="RASTER", help="Take the CRS and the very pixels of this raster.")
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
@click.option("--product", help="For .h5: S-102, S-104, S-111, or S-100 for plain Part 10c.")
@click.option(
    "--attribute",
    "attributes",
    multiple=True,
    callback=_pairs,
    metavar="NAME=VALUE",
    help="For .h5: an attribute, such as dataDynamicity=observation.",
)
@click.option("--assume-unit", metavar="UNIT", help="For .h5: that of values that state none.")
@common.overwrite_option
@click.option("--jobs", "-j", type=click.IntRange(1), help="For a folder: the worker processes.")
@click.option("--scheduler", metavar="ADDRESS", help="For a folder: run on this Dask cluster.")
@click.option("--keep-going", is_flag=True, help="For a folder: report bad files, write the rest.")
@click.option("--skip-existing", is_flag=True, help="For a folder: leave the files that are there.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress bar.")
def convert(
    sources: tuple[str, ...],
    target: str,
    all_times: bool,
    scheduler: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Convert SOURCES to a COG (.tif), Part 10c (.h5), netCDF (.nc) or a table of points.

    A table is .csv, .xyz, .geojson, .gpkg or .parquet.

    Several sources, or an exchange set, become one mosaic, and those that follow each other in
    time one series; or a file each, if TARGET is a folder.

    With --all-times the steps follow each other as bands. If TARGET's name holds {time}, each
    step gets a file of its own.
    """
    options["time"] = common.chosen_time(options["time"], all_times)
    if scheduler is not None and options["jobs"] is not None:
        raise click.UsageError("--jobs and --scheduler exclude each other")
    if options["overwrite"] and options["skip_existing"]:
        raise click.UsageError("--overwrite and --skip-existing exclude each other")
    is_batch = scheduler or any(options[name] for name in ("jobs", "keep_going", "skip_existing"))
    if is_batch and not is_folder(target):
        raise click.UsageError(
            "--jobs, --scheduler, --keep-going and --skip-existing are for a folder as the target"
        )
    if options["keep_going"] and scheduler is None:
        options["jobs"] = options["jobs"] or 1  # Only a worker's crash can be survived.
    with _cluster(scheduler) as executor, common.progress_bar(Path(target).name, quiet) as progress:
        source = sources if sources[1:] else sources[0]
        s100raster.convert(source, target, executor=executor, progress=progress, **options)


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "--scheduler", "cluster")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # We say it, in one line.
    try:
        # A client that fails on the scheme takes a minute to close.
        distributed.comm.registry.get_backend(distributed.comm.parse_address(address)[0])
        client = distributed.Client(address, set_as_default=False, timeout=limits.wait_seconds)
    except (OSError, ValueError) as error:
        raise OptionError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        yield client.get_executor()
