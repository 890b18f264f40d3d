"""Warnings of what a file or an option says, and cannot be right."""

from rasterio.crs import CRS

from s100raster.errors import warn
from s100raster.model.band import Band
from s100raster.model.grid import Grid
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.units import find_unit

# The share of its range of depths that a seabed may have above the water.
_MOST_DRYING = 0.8
# The least depth that S-102 3.0 allows, in metres: no tide uncovers more.
_HIGHEST_DRYING = -14.0
# A grid of two pixels is a slip if each holds more than this many cells along a side: in
# degrees, where metres are easily given instead, and in any other unit.
_FEW_CELLS_IN_DEGREES, _FEW_CELLS = 8, 50


def check_sign(where: str, band: Band, extremes: tuple[float, float], stated: bool) -> None:
    """Warn if a seabed's least and greatest stored values put nearly all of it above water.

    Where the file `stated` its sign, a survey of a drying bank is believed.
    """
    if not all(abs(value) < BATHYMETRY_FILL for value in extremes):
        return
    unit = find_unit(band.unit)
    to_depth = (1 if band.positive == "down" else -1) * (unit.size if unit else 1)
    least, greatest = sorted(value * to_depth for value in extremes)
    if least < (_HIGHEST_DRYING if stated else 0) and -least > _MOST_DRYING * (greatest - least):
        other = "up" if band.positive == "down" else "down"
        warn(
            f"{where}: {band.name} runs from {min(extremes):g} to {max(extremes):g} and is read as "
            f"positive {band.positive}, which puts nearly all the seabed above water; if it is "
            f"stored positive {other}, use assume_positive={other!r} or --assume-positive {other}"
        )


def check_positions(where: str, box: tuple[float, float, float, float], crs: CRS | None) -> None:
    """Warn if the box around a layer's samples cannot be in its CRS."""
    if crs is None:
        return
    west, south, east, north = box
    remedy = "if the file names the wrong CRS, use assume_crs or --assume-crs"
    if crs.is_geographic:
        # The slack is for spacings that were rounded to float32.
        if (latitude := max(south, north, key=abs)) > 90.001 or latitude < -90.001:
            warn(f"{where}: the data reaches the latitude {latitude:g}, past the pole; {remedy}")
        elif abs(longitude := max(west, east, key=abs)) > 540:
            warn(f"{where}: the data reaches the longitude {longitude:g}; {remedy}")
    elif max(map(abs, box)) <= 360 and 0 < max(east - west, north - south) < 1:
        warn(
            f"{where}: the CRS is projected, but the positions, from ({west:g}, {south:g}) to "
            f"({east:g}, {north:g}), look like degrees; {remedy}"
        )


def check_grid(where: str, grid: Grid, crs: CRS | None) -> None:
    """As `check_positions`, for the centres of a grid's pixels."""
    left, bottom, right, top = grid.bounds
    half_x, half_y = grid.xres / 2, grid.yres / 2
    check_positions(where, (left + half_x, bottom + half_y, right - half_x, top - half_y), crs)


def check_resolution(where: str, grid: Grid, usual: tuple[float, float], crs: CRS | None) -> None:
    """Warn if a resolution far past the `usual` one leaves `grid` a pixel or two."""
    coarsening = min(grid.xres / usual[0], grid.yres / usual[1])
    in_degrees = crs is not None and crs.is_geographic
    few = _FEW_CELLS_IN_DEGREES if in_degrees else _FEW_CELLS
    if max(grid.width, grid.height) <= 2 and coarsening > few:
        unit = "degrees" if in_degrees else "the units of the CRS"
        warn(
            f"{where}: a resolution of {grid.xres:g} x {grid.yres:g} leaves only {grid.width} x "
            f"{grid.height} pixels; it is in {unit}, in which the source's is about {usual[0]:.3g}"
        )
