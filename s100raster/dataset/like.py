"""The pixels of another raster."""

from typing import Any, NamedTuple

from rasterio.crs import CRS

from s100raster.errors import OptionError, quietly
from s100raster.model.crs import parse_crs
from s100raster.model.grid import Grid


class Pixels(NamedTuple):
    """It pickles, as the raster that it was taken from may not."""

    crs: CRS | None
    grid: Grid


def pixels_of(like: Any) -> Pixels:
    """Those of anything with `crs`, `transform` and `shape`, or of an array of rioxarray's."""
    if isinstance(like, Pixels):
        return like
    raster = getattr(like, "rio", like)
    try:
        crs, (height, width) = raster.crs, map(int, raster.shape[-2:])
        transform = raster.transform() if callable(raster.transform) else raster.transform
        xres, turn_x, left, turn_y, minus_yres, top = map(float, tuple(transform)[:6])
    except (AttributeError, TypeError, ValueError):
        fault = (
            f"like must have a crs, a transform and a shape, as an open raster has: {like!r:.80}"
        )
        raise OptionError(fault) from None
    grid = Grid(left, top, xres, -minus_yres, width, height)
    if turn_x or turn_y or not grid.is_sound or min(height, width) < 1:
        placing = xres, turn_x, left, turn_y, minus_yres, top
        fault = f"like must be a north-up raster; its transform is {placing}"
        raise OptionError(f"{fault}, and its shape {height, width}", getattr(like, "name", None))
    with quietly():  # A vertical part of its CRS is no request to change the datum.
        return Pixels(
            parse_crs(crs.to_wkt() if hasattr(crs, "to_wkt") else crs) if crs else None, grid
        )
