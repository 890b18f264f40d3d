"""The GeoTIFF writer: which steps go into which file, each with its sidecar."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import rasterio
import rasterio.shutil

from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import mention_level
from s100raster.dataset.view import parse_bounds
from s100raster.errors import OptionError, option, quietly, warn
from s100raster.export.conversion import FOR_RASTERS, Conversion, ConvertOptions, Writer, share_of
from s100raster.export.geotiff.cog import write_cog
from s100raster.export.geotiff.creation_options import parse_options
from s100raster.export.geotiff.sidecar import sidecar_xml
from s100raster.export.geotiff.stack import Stack
from s100raster.model.band import Kind
from s100raster.model.crs import WGS84, parse_crs
from s100raster.model.grid import parse_resolution
from s100raster.model.limits import limits
from s100raster.model.resampling import Resampling, for_overviews, parse_resampling
from s100raster.model.times import format_time
from s100raster.storage.atomic import SIDECARS

_STEP = "{time}"


def write(conversion: Conversion) -> list[Path]:
    if _STEP not in conversion.target.name:
        conversion.outputs.check(conversion.target)
    with conversion.raster() as dataset:
        return write_dataset(dataset, conversion)


WRITER = Writer(FOR_RASTERS | {"overview_resampling", "creation_options"}, write)


def check_options(options: ConvertOptions) -> None:
    """Refuse what would fail for every source."""
    parse_options(options.creation_options or {})
    for method in (options.resampling, options.overview_resampling):
        if method is not None:
            parse_resampling(method)
    if options.crs is not None:
        with quietly():
            parse_crs(options.crs)
    if options.resolution is not None:
        parse_resolution(options.resolution)
    if options.bounds is not None:
        parse_bounds(options.bounds, WGS84)  # Degrees allow the most.


def write_dataset(dataset: Dataset, conversion: Conversion) -> list[Path]:
    options, numbers = conversion.options, conversion.band_numbers(dataset)
    files = _files(conversion.target, dataset, _steps(dataset, conversion))
    mention_level(dataset, "is written")
    method = for_overviews(dataset.coverage.is_bathymetry)
    if options.overview_resampling is not None:
        method = parse_resampling(options.overview_resampling)
    for file in files:
        conversion.outputs.check(file)
    for n, (file, steps) in enumerate(files.items()):
        share = share_of(conversion.progress, n, len(files))
        part = replace(conversion, target=file, progress=share)
        _write_file(Stack(dataset, numbers, steps), part, method)
    return list(files)


def _steps(dataset: Dataset, conversion: Conversion) -> Sequence[int]:
    if conversion.sources.options.time is not None:
        return [dataset.step]
    if conversion.options.every_step or _STEP in conversion.target.name:
        return range(dataset.step_count)
    if dataset.step_count > 1 and dataset.step == 0:
        warn(
            f"it has {dataset.step_count} time steps; only the first is written. Choose one with "
            f"the option {option('time')}, or all with {option('time', 'all')}",
            dataset.name,
        )
    return [dataset.step]


def _files(target: Path, dataset: Dataset, steps: Sequence[int]) -> dict[Path, Sequence[int]]:
    """Each file to write, with its steps."""
    if _STEP not in target.name:
        return {target: steps}
    labels = [format_time(time).replace("-", "").replace(":", "") for time in dataset.times]
    if len(set(labels)) < dataset.step_count:
        labels = [f"{step:03}" for step in range(dataset.step_count)]
    return {target.with_name(target.name.replace(_STEP, labels[step])): [step] for step in steps}


def _write_file(stack: Stack, conversion: Conversion, overview_method: Resampling) -> None:
    dataset, target, outputs = stack.dataset, conversion.target, conversion.outputs
    creation = conversion.options.creation_options or {}
    options, for_gdal = parse_options(creation, stack.dtype.kind == "f")
    limits.check_raster(target, dataset.shape)
    if max(dataset.shape) >= 2**31:
        raise OptionError(
            f"a raster of {dataset.width:,} x {dataset.height:,} is too long for a "
            "GeoTIFF; choose a coarser resolution or smaller bounds",
            target,
        )
    fields, has_crs = stack.describe()
    path = outputs.stage(target)
    if for_gdal is None:
        write_cog(stack, fields, path, options, overview_method, conversion.progress)
    else:
        draft = outputs.scratch(target)
        write_cog(stack, fields, draft, options, overview_method, conversion.progress)
        with rasterio.Env(), _refusing_complaints(target):
            threads = {"NUM_THREADS": str(dataset.threads)}
            rasterio.shutil.copy(draft, path, driver="COG", **threads | for_gdal)
            if "SPARSE_OK" not in for_gdal:
                _require_tiles(path)
        draft.unlink()
    identifiers = all(band.kind is Kind.CATEGORY for band in stack.bands)
    table = dataset.attribute_table if identifiers else None
    sidecar = Path(f"{target}.aux.xml")
    if (xml := sidecar_xml(None if has_crs else dataset.crs, table, stack.count)) is not None:
        outputs.stage(sidecar, sidecar=True).write_bytes(xml)
    for ending in SIDECARS if target.exists() else ():
        outputs.remove_on_success(Path(f"{target}{ending}"))


def _require_tiles(path: Path) -> None:
    """A failure on one of GDAL's compressing threads leaves a tile out, and raises nothing."""
    with rasterio.open(path) as written:
        for (i, j), _ in written.block_windows(1):
            written.block_size(written.count, i, j)


@contextmanager
def _refusing_complaints(target: Path) -> Iterator[None]:
    """GDAL only logs an option that it does not know, and goes on without it."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            complaints.append(record.getMessage())
        return record.levelno < logging.WARNING

    logger = logging.getLogger("rasterio._env")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    for complaint in complaints:
        if "creation option" in complaint:
            raise OptionError(f"{complaint.partition(' in ')[2] or complaint}", target)
        warn(complaint, target)
