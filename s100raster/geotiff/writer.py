"""From a stack of bands and the user's creation options to a GeoTIFF and its sidecar."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import rasterio
import rasterio.shutil

from s100raster.errors import OptionError, warn
from s100raster.geotiff.cog import Options, write_cog
from s100raster.geotiff.sidecar import sidecar_xml
from s100raster.geotiff.stack import Stack
from s100raster.model.band import Kind
from s100raster.model.limits import limits
from s100raster.model.progress import Progress
from s100raster.model.resampling import Resampling
from s100raster.storage.atomic import Outputs

# These would have GDAL resample, which loses shoals and blends categories.
_REFUSED = {
    "RESAMPLING": "resampling",
    "OVERVIEW_RESAMPLING": "overview_resampling",
    "WARP_RESAMPLING": "resampling",
    "TARGET_SRS": "crs",
    "TILING_SCHEME": "crs",
    "RES": "resolution",
    "EXTENT": "bounds",
}
_USUAL = {
    "COMPRESS": ("DEFLATE",),
    "TILED": ("YES", "TRUE"),
    "PREDICTOR": ("NO", "1"),
    "BIGTIFF": ("YES", "IF_NEEDED", "IF_SAFER"),
    "OVERVIEWS": ("AUTO", "NONE", "IGNORE_EXISTING", "FORCE_USE_EXISTING"),
}


def parse_options(creation: Mapping[str, object]) -> tuple[Options, dict[str, str] | None]:
    """Our writer's options; and, if it cannot honour them all, those for GDAL's COG driver."""
    if not isinstance(creation, Mapping):
        raise OptionError(f"creation_options must be a dict, not {creation!r:.60}")
    given = {
        str(key).upper(): "YES" if value is True else "NO" if value is False else str(value)
        for key, value in creation.items()
    }
    for key in given.keys() & _REFUSED.keys():
        raise OptionError(f"the creation option {key} is refused; use the option {_REFUSED[key]}")
    for key in ("COMPRESS", "OVERVIEW_COMPRESS"):
        if given.get(key, "").upper() in ("JPEG", "WEBP"):
            raise OptionError(f"{key}={given[key]} is for 8-bit pictures, not for measurements")
    for key in given.keys() & {"NBITS", "OVERVIEW_COUNT"}:
        raise OptionError(f"the creation option {key} is not supported")
    if given.get("OVERVIEWS", "AUTO").upper() not in _USUAL["OVERVIEWS"]:
        raise OptionError(f"OVERVIEWS must be AUTO or NONE, not {given['OVERVIEWS']!r}")
    # The GTiff driver's names for what the COG driver has too.
    for theirs, ours in (
        ("ZLEVEL", "LEVEL"),
        ("BLOCKXSIZE", "BLOCKSIZE"),
        ("BLOCKYSIZE", "BLOCKSIZE"),
    ):
        if theirs in given and given.setdefault(ours, given[theirs]) != given.pop(theirs):
            raise OptionError(f"the creation option {theirs} contradicts {ours}={given[ours]}")
    block = given.get("BLOCKSIZE")
    if block is not None and not (block.isdecimal() and int(block) in range(16, 8193, 16)):
        raise OptionError(f"BLOCKSIZE must be a multiple of 16, up to 8192, not {block!r}")
    options = Options(
        block=None if block is None else int(block),
        overviews=given.get("OVERVIEWS", "").upper() != "NONE",
        big=given.get("BIGTIFF", "").upper() == "YES",
    )
    others = given.keys() - {"BLOCKSIZE", "LEVEL"}
    if any(given[key].upper() not in _USUAL.get(key, ()) for key in others):
        overviews = "FORCE_USE_EXISTING" if options.overviews else "NONE"
        given = {key: value for key, value in given.items() if key != "TILED"}
        return replace(options, level=1), {"COMPRESS": "DEFLATE"} | given | {"OVERVIEWS": overviews}
    level = given.get("LEVEL", str(options.level))
    if not (level.isdecimal() and 1 <= int(level) <= 12):
        raise OptionError(f"LEVEL must be from 1 to 12 for deflate, not {level!r}")
    return replace(options, level=int(level)), None


def write_geotiff(
    stack: Stack,
    target: Path,
    outputs: Outputs,
    creation: Mapping[str, object],
    overview_method: Resampling,
    progress: Progress,
) -> None:
    dataset = stack.dataset
    options, for_gdal = parse_options(creation)
    limits.check_raster(str(target), dataset.shape)
    if max(dataset.shape) >= 2**31:
        raise OptionError(
            f"{target}: a raster of {dataset.width:,} x {dataset.height:,} is too long for a "
            "GeoTIFF; choose a coarser resolution or smaller bounds"
        )
    fields, has_crs = stack.describe()
    path = outputs.stage(target)
    if for_gdal is None:
        write_cog(stack, fields, path, options, overview_method, progress)
    else:
        draft = outputs.scratch(target)
        write_cog(stack, fields, draft, options, overview_method, progress)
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
    for ending in (".aux.xml", ".ovr", ".msk") if target.exists() else ():
        outputs.retire(Path(f"{target}{ending}"))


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
            raise OptionError(f"{target}: {complaint.partition(' in ')[2] or complaint}")
        warn(f"{target}: {complaint}")
