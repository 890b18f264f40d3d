"""GDAL's creation options: which our own writer honours, and which are refused."""

from collections.abc import Mapping
from dataclasses import replace

from s100raster.errors import OptionError, option
from s100raster.export.geotiff import tiff
from s100raster.export.geotiff.codec import Codec
from s100raster.export.geotiff.cog import Options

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
# Each compression that is ours to do: its code, and its levels.
_COMPRESSIONS = {
    "DEFLATE": (tiff.DEFLATE, range(1, 13)),
    "ZSTD": (tiff.ZSTD, range(1, 23)),
    "NONE": (tiff.NONE, range(0)),
}
_PREDICTORS = {
    **dict.fromkeys(("NO", "1"), tiff.NO_PREDICTOR),
    **dict.fromkeys(("STANDARD", "2"), tiff.HORIZONTAL),
    **dict.fromkeys(("YES", "FLOATING_POINT", "3"), tiff.FLOATING_POINT),
}
_USUAL = {
    "COMPRESS": tuple(_COMPRESSIONS),
    "TILED": ("YES", "TRUE"),
    "PREDICTOR": tuple(_PREDICTORS),
    "BIGTIFF": ("YES", "IF_NEEDED", "IF_SAFER"),
    "OVERVIEWS": ("AUTO", "NONE", "IGNORE_EXISTING", "FORCE_USE_EXISTING"),
}


def parse_options(
    creation: Mapping[str, object], is_floating: bool = True
) -> tuple[Options, dict[str, str] | None]:
    """Our writer's options; and, if it cannot honour them all, those for GDAL's COG driver.

    `is_floating` says whether the samples are.
    """
    if not isinstance(creation, Mapping):
        raise OptionError(f"creation_options must be a dict, not {creation!r:.60}")
    given = {
        str(key).upper(): "YES" if value is True else "NO" if value is False else str(value)
        for key, value in creation.items()
    }
    for key in given.keys() & _REFUSED.keys():
        remedy = f"use the option {option(_REFUSED[key])}"
        raise OptionError(f"the creation option {key} is refused; {remedy}")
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
    is_usual = all(given[key].upper() in _USUAL.get(key, ()) for key in others)
    if not is_usual or (codec := _codec(given, is_floating)) is None:
        overviews = "FORCE_USE_EXISTING" if options.overviews else "NONE"
        given = {key: value for key, value in given.items() if key != "TILED"}
        for_gdal = {"COMPRESS": "DEFLATE"} | given | {"OVERVIEWS": overviews}
        return replace(options, codec=Codec(level=1)), for_gdal
    return replace(options, codec=codec), None


def _codec(given: Mapping[str, str], is_floating: bool) -> Codec | None:
    """None for a level that only GDAL may know, such as zstd's negative ones."""
    compression, levels = _COMPRESSIONS[given.get("COMPRESS", "DEFLATE").upper()]
    wanted, level = given.get("PREDICTOR", "NO").upper(), given.get("LEVEL")
    if compression == tiff.NONE:
        return Codec(compression)
    predictor = _PREDICTORS[wanted]
    if level is not None and not (level.isdecimal() and int(level) in levels):
        if Codec(compression, predictor) == Codec():
            raise OptionError(f"LEVEL must be from 1 to 12 for deflate, not {level!r}")
        return None
    if predictor == tiff.FLOATING_POINT and not is_floating:
        if wanted != "YES":
            raise OptionError(f"PREDICTOR={wanted} is for floating-point values; use YES or 2")
        predictor = tiff.HORIZONTAL
    return Codec(compression, predictor, None if level is None else int(level))
