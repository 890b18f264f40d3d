"""Warnings of what a file or an option says, and cannot be right."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Coverage
from s100raster.errors import S100Error, Where, option, warn
from s100raster.model.band import Band
from s100raster.model.grid import Grid
from s100raster.model.products import BATHYMETRY_FILL, named_sign
from s100raster.model.units import METRE, find_unit

# The share of its values that a seabed may have above the water.
_MOST_DRYING = 0.8
# Past this share of its stated range above the water, a seabed's values are worth a look.
_DOUBTFUL_RANGE = 0.1
# The least depth that S-102 3.0 allows, in metres: no tide uncovers more.
_HIGHEST_DRYING = -14.0
# A grid of two pixels is a slip if each holds more than this many cells along a side: in
# degrees, where metres are easily given instead, and in any other unit.
_FEW_CELLS_IN_DEGREES, _FEW_CELLS = 8, 50
_MOST_GROWTH, _MANY_PIXELS = 100, 1_000_000


def _as_depths(band: Band, values: ArrayLike) -> Floats:
    unit = find_unit(band.unit)
    to_depth = (1 if band.positive == "down" else -1) * (unit.size if unit else 1)
    return np.multiply(np.asarray(values, np.float64), np.float64(to_depth))


def _is_too_high(depth: float, is_sign_stated: bool) -> bool:
    """Where the file states its sign, a survey of a drying bank is believed."""
    return depth < (_HIGHEST_DRYING if is_sign_stated else 0)


def is_sign_doubtful(band: Band, extremes: tuple[float, float], is_sign_stated: bool) -> bool:
    """Whether a seabed with this least and greatest stored value may be mostly above water."""
    least, greatest = sorted(_as_depths(band, extremes).tolist())
    return _is_too_high(least, is_sign_stated) and -least > _DOUBTFUL_RANGE * (greatest - least)


def check_sign(where: Where, band: Band, values: Array, is_sign_stated: bool) -> None:
    """Warn if nearly all of these stored values of a seabed are above water."""
    depths = _as_depths(band, values)
    if not depths.size or not _is_too_high(depths.min(), is_sign_stated):
        return
    if (depths < 0).mean() > _MOST_DRYING:
        other = "up" if band.positive == "down" else "down"
        warn(
            f"{band.name} has values from {values.min():g} to {values.max():g} and is "
            f"read as positive {band.positive}, which puts nearly all the seabed above water; if "
            f"it is stored positive {other}, use {option('assume_positive', other)}",
            where,
        )


def check_bare_numbers(where: Where, bands: Sequence[Band], is_sign_known: bool = False) -> None:
    """Warn of depths or heights that would mislead in a table that gives only their names."""
    for band in bands:
        facts = []
        if not is_sign_known and band.positive not in (None, named_sign(band.name)):
            facts.append(f"positive {band.positive}")
        if band.positive and band.unit and find_unit(band.unit) != METRE:
            facts.append(f"in {band.unit}")
        if facts:
            warn(f"{band.name} is {' and '.join(facts)}, which the output does not say", where)


def check_positions(where: Where, box: Sequence[float] | None, crs: CRS | None) -> None:
    """Warn if the box around a layer's samples cannot be in its CRS."""
    if crs is None or box is None:
        return
    west, south, east, north = box
    remedy = f"if the file names the wrong CRS, use {option('assume_crs')}"
    if crs.is_geographic:
        # The slack is for spacings that were rounded to float32.
        if (latitude := max(south, north, key=abs)) > 90.001 or latitude < -90.001:
            warn(f"the data reaches the latitude {latitude:g}, past the pole; {remedy}", where)
        elif abs(longitude := max(west, east, key=abs)) > 540:
            warn(f"the data reaches the longitude {longitude:g}; {remedy}", where)
    elif max(map(abs, box)) <= 360 and 0 < max(east - west, north - south) < 1:
        warn(
            f"the CRS is projected, but the positions, from ({west:g}, {south:g}) to "
            f"({east:g}, {north:g}), look like degrees; {remedy}",
            where,
        )


def check_resolution(where: Where, grid: Grid, usual: tuple[float, float], crs: CRS | None) -> None:
    """Warn if a resolution far past the `usual` one leaves `grid` a pixel or two."""
    coarsening = min(grid.xres / usual[0], grid.yres / usual[1])
    in_degrees = crs is not None and crs.is_geographic
    few = _FEW_CELLS_IN_DEGREES if in_degrees else _FEW_CELLS
    if max(grid.width, grid.height) <= 2 and coarsening > few:
        unit = "degrees" if in_degrees else "the units of the CRS"
        warn(
            f"a resolution of {grid.xres:g} x {grid.yres:g} leaves only {grid.width} x "
            f"{grid.height} pixels; it is in {unit}, in which the source's is about {usual[0]:.3g}",
            where,
        )


def check_growth(where: Where, grid: Grid, source: Grid) -> None:
    """Warn if square pixels as fine as the source's come to far more of them, as near a pole."""
    pixels = grid.width * grid.height
    if pixels > max(_MOST_GROWTH * source.width * source.height, _MANY_PIXELS):
        warn(
            f"in the new CRS its {source.width:,} x {source.height:,} pixels become "
            f"{grid.width:,} x {grid.height:,}, which is slow; choose a resolution for x and for y",
            where,
        )


def check_seabed(
    where: Where, coverage: Coverage, stated: tuple[float | None, float | None], is_certain: bool
) -> None:
    """Warn if nearly all of the first band is above water.

    Some of its values are read if the extremes that the file has `stated` raise a doubt; or if it
    states none, and the sign is not certain.
    """
    band, extremes = coverage.bands[0], _usable(stated, coverage.bands[0])
    if extremes is None and is_certain:
        return
    if extremes is not None and not is_sign_doubtful(band, extremes, is_certain):
        return
    found = [np.empty(0, band.dtype)]
    with suppress(S100Error):  # Damage is for the user's own read to report.
        for block in coverage.some_blocks(0):
            found.append(block[~band.missing(block)])
            # With the other sign, most of this block would lie higher than any tide uncovers.
            if np.count_nonzero(_as_depths(band, found[-1]) > -_HIGHEST_DRYING) > block.size / 2:
                return
    values = np.concatenate(found)
    if not values.size and extremes is not None:
        values = np.linspace(*extremes)
    check_sign(where, band, values, is_certain)


def _usable(stated: tuple[float | None, float | None], band: Band) -> tuple[float, float] | None:
    """Producers that do not work the extremes out leave zeros or the fill value."""
    least, greatest = stated
    if least is None or greatest is None or least == greatest == 0 or band.nodata in stated:
        return None
    return (least, greatest) if max(abs(least), abs(greatest)) < BATHYMETRY_FILL else None
