"""Arrows that point with a current. Their length tells its speed, alike in every picture."""

import cmath
from typing import TYPE_CHECKING

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.reprojection.projection import moved, transformer
from s100raster.model.crs import WGS84
from s100raster.model.grid import Grid
from s100raster.portrayal.style import Colour

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

GAP = 34
# The half length of an arrow, in pixels, at two speeds in knots.
_KNOTS, _HALF_LENGTHS = (0, 3), (7, 16)


def add_arrows(
    pen: "ImageDraw",
    places: Floats,
    knots: Floats,
    bearings: Floats,
    ink: Colour,
    from_mark: bool = False,
) -> None:
    """`places` are (column, row), and `bearings` from the picture's top. Slack water has none.

    An arrow has its middle at its place; or, `from_mark`, starts beside the mark that is there.
    """
    has_way: Array = (knots > 0) & np.isfinite(bearings)
    halves = np.interp(knots, _KNOTS, _HALF_LENGTHS)
    for (x, y), half, bearing in zip(
        places[has_way], halves[has_way], bearings[has_way], strict=True
    ):
        way = cmath.rect(1, np.radians(bearing - 90))
        middle = complex(x, y) + (way * (half + 6) if from_mark else 0)
        tip = middle + way * half
        head = [tip, tip - way * (7 + 3.5j), tip - way * (7 - 3.5j)]
        pen.line([(p.real, p.imag) for p in (middle - way * half, tip - 4 * way)], ink, 2)
        pen.polygon([(p.real, p.imag) for p in head], ink)


def true_north(places: Floats, grid: Grid, crs: CRS | None) -> Floats:
    """Its bearing from the picture's top, at each (column, row)."""
    if crs is None or crs.is_geographic:
        return np.zeros(len(places))
    x, y = grid.left + places[:, 0] * grid.xres, grid.top - places[:, 1] * grid.yres
    longitudes, latitudes = moved(transformer(crs, WGS84), x, y)
    ends = np.clip(latitudes + np.array([[-1e-4], [1e-4]]), -90, 90)
    east, north = (
        np.diff(axis, axis=0)[0] for axis in moved(transformer(WGS84, crs), longitudes, ends)
    )
    bearings: Floats = np.nan_to_num(np.degrees(np.arctan2(east, north)))
    return bearings
