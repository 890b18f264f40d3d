"""The pixels of another raster."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from rasterio.crs import CRS

from s100raster.errors import OptionError, quietly
from s100raster.model.crs import parse_crs
from s100raster.model.grid import Grid
from s100raster.model.names import without_secrets

# In pixels, for coordinates that were rounded.
_SLACK = 0.01


class Pixels(NamedTuple):
    """It pickles, as the raster that it was taken from may not."""

    crs: CRS | None
    grid: Grid


def pixels_of(like: Any) -> Pixels:
    """Those of a raster with `crs`, `transform` and `shape`, a profile, or rioxarray's array."""
    if isinstance(like, Pixels):
        return like
    try:
        crs, transform, shape = _facts(like)
        height, width = map(int, shape[-2:])
        xres, turn_x, left, turn_y, minus_yres, top = map(float, tuple(transform)[:6])
    except OptionError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        given = without_secrets(repr(like))
        fault = f"like must have a crs, a transform and a shape, as an open raster has: {given:.80}"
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


def _facts(like: Any) -> tuple[Any, Any, Any]:
    if hasattr(like, "rio"):
        rio = like.rio
        stated = rio.transform()
        xres, left = _axis(like.coords.get(rio.x_dim), stated.a, stated.c)
        yres, top = _axis(like.coords.get(rio.y_dim), stated.e, stated.f)
        return rio.crs, (xres, stated.b, left, stated.d, yres, top), rio.shape
    if isinstance(like, Mapping) and "transform" in like:
        return like["crs"], like["transform"], (like["height"], like["width"])
    return like.crs, like.transform, like.shape


def _axis(coordinates: Any, step: float, edge: float) -> tuple[float, float]:
    """The pixels' size and first edge. rioxarray's own go stale when an array is thinned."""
    if coordinates is None or len(coordinates) < 2:
        return step, edge
    centres, places = np.asarray(coordinates, float), np.arange(len(coordinates)) + 0.5
    spacing = (centres[-1] - centres[0]) / (len(centres) - 1)
    for size, start in ((step, edge), (spacing, centres[0] - spacing / 2)):
        if np.abs(start + places * size - centres).max() <= abs(size) * _SLACK:
            return size, start
    raise OptionError(f"like is no raster: its {coordinates.name} is not evenly spaced")
