"""Carrying positions, extents and pixel sizes from one CRS to another."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Floats
from s100raster.errors import CRSError, Where
from s100raster.model.crs import WGS84
from s100raster.model.grid import Grid

if TYPE_CHECKING:
    from pyproj import Transformer

Box = tuple[float, float, float, float]

# An outline is first looked for at so many points along each side, and then closer and closer.
_OUTLINE_POINTS = 33
_CLOSER_POINTS = 9
_CLOSER_ROUNDS = 12
# Web Mercator and its like put the poles at infinity, so an outline stops short of them.
_LAST_LATITUDE = 89.9


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> "Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise CRSError(f"no transformation between the two CRSs: {error}") from error


def transformer(source: CRS, target: CRS) -> "Transformer":
    """A transformer with x east and y north, which may be used from any thread."""
    return _transformer(source.wkt, target.wkt)


def moved(move: "Transformer", x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Positions, of shapes that broadcast, in another CRS; NaN for one that has no place there."""
    shape = np.broadcast(x, y).shape
    # pyproj takes an array of one element for a scalar, so two spare points go along.
    both = np.zeros((2, math.prod(shape) + 2))
    u, v = both[0, :-2].reshape(shape), both[1, :-2].reshape(shape)
    u[...], v[...] = x, y
    move.transform(both[0], both[1], inplace=True)
    if not np.isfinite(both[:, :-2]).all():
        both[:, ~np.isfinite(both).all(axis=0)] = np.nan
    return u, v


def full_turn(crs: CRS) -> float | None:
    """The change in x once round the world, in a CRS whose x repeats: 360 for degrees."""
    return _full_turn(crs.wkt)


@lru_cache(maxsize=64)
def _full_turn(wkt: str) -> float | None:
    if 'PROJECTION["Transverse_Mercator"]' in wkt:
        return None  # The commonest case needs no trial.
    crs = CRS.from_wkt(wkt)
    if crs.is_geographic:
        return round(2 * math.pi / float(crs.units_factor[1]), 6)
    import pyproj

    try:
        full = pyproj.CRS.from_wkt(wkt)
        move = pyproj.Transformer.from_crs(full.geodetic_crs, full, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    # In a cylindrical projection, meridians are upright and evenly spaced but for one jump.
    x, _ = moved(move, *np.meshgrid([-134.0, -44.0, 46.0, 136.0], [-20.0, 55.0]))
    quarter = np.median(np.abs(np.diff(x[0])))
    return 4 * float(quarter) if np.abs(x[0] - x[1]).max() < 1e-9 * quarter else None


def nearest_turn(x: Floats, middle: Floats | float, turn: float) -> Floats:
    """Values of an x that repeats, moved by whole turns to lie closest to `middle`."""
    with np.errstate(invalid="ignore"):
        turned: Floats = x - turn * np.round((x - middle) / turn)
    return turned


def onto_grid(x: Floats, grid: Grid, crs: CRS | None) -> Floats:
    """Values of x, moved by whole turns round the world to lie closest to the grid."""
    turn = crs and full_turn(crs)
    return nearest_turn(x, grid.left + grid.width * grid.xres / 2, turn) if turn else x


def outline(grid: Grid, source: CRS, target: CRS) -> Box:
    """The bounds, in another CRS, of all of `grid`. Across the antimeridian, east is past 180."""
    poles = _poles_within(grid, source)
    place = _placing(grid, source, target, poles)
    shares = np.linspace(0, 1, _OUTLINE_POINTS)
    across, down = (axis.ravel() for axis in np.meshgrid(shares, shares))
    x, y = place(across, down)
    if np.isnan(x).all():
        raise CRSError(f"the extent {tuple(grid.bounds)} has no place in {target}")
    # Each side lies at a corner, as a rule; else on a bulge or a seam, which is closed in upon.
    sides = np.stack([-x, -y, x, y])
    best = np.nanargmax(sides, axis=1)
    found, across, down = sides[range(4), best], across[best], down[best]
    steps = np.linspace(-1, 1, _CLOSER_POINTS) / (_OUTLINE_POINTS - 1)
    for _ in range(_CLOSER_ROUNDS):
        around = [axis.ravel() for axis in np.meshgrid(steps, steps)]
        u, v = (across[:, None] + around[0]).clip(0, 1), (down[:, None] + around[1]).clip(0, 1)
        x, y = place(u, v)
        sides = np.nan_to_num(np.stack([-x[0], -y[1], x[2], y[3]]), nan=-np.inf)
        best = sides.argmax(axis=1)
        better = sides[range(4), best] > found
        found = np.maximum(found, sides[range(4), best])
        across = np.where(better, u[range(4), best], across)
        down = np.where(better, v[range(4), best], down)
        if not better.any() and steps[-1] * max(grid.width, grid.height) < 1:
            break
        steps = steps * 2 / (_CLOSER_POINTS - 1)
    west, south, east, north = (found * (-1, -1, 1, 1)).tolist()
    if not target.is_geographic:
        return west, south, east, north
    half = (full_turn(target) or 360) / 2
    if poles:
        south, north = (-half / 2 if -90 in poles else south), (half / 2 if 90 in poles else north)
    if not source.is_geographic and (poles or east - west > 2 * half * (1 - 1e-7)):
        return -half, south, half, north
    turns = 2 * half * math.floor((west + half) / (2 * half)) if east - west < 2 * half else 0
    return west - turns, south, east - turns, north


def _poles_within(grid: Grid, crs: CRS) -> list[float]:
    """The latitudes of the poles that are on a projected grid."""
    if crs.is_geographic:
        return []
    left, bottom, right, top = grid.bounds
    x, y = moved(transformer(WGS84, crs), np.zeros(2), latitudes := np.array([-90.0, 90.0]))
    return list(latitudes[(left <= x) & (x <= right) & (bottom <= y) & (y <= top)].tolist())


def _placing(
    grid: Grid, source: CRS, target: CRS, poles: list[float]
) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """A function from shares of a grid's width and height to positions in the target."""
    move, (left, bottom, right, top) = transformer(source, target), grid.bounds
    turn = full_turn(target) if target.is_geographic else None
    gaps = []
    if source.is_geographic:
        last = max(_LAST_LATITUDE, 90 - grid.yres / 4)
        bottom = max(bottom, -last if _is_at_infinity(-90, target) else -90)
        top = min(top, last if _is_at_infinity(90, target) else 90)
    else:
        to_source = transformer(WGS84, source).transform
        gaps = [to_source(0, pole) for pole in poles if _is_at_infinity(pole, target)]
    middle = moved(move, np.array((left + right) / 2), np.array((bottom + top) / 2))[0]

    def place(across: Floats, down: Floats) -> tuple[Floats, Floats]:
        u, v = left * (1 - across) + right * across, top * (1 - down) + bottom * down
        x, y = moved(move, u, v)
        for pole in gaps:
            y[np.hypot((u - pole[0]) / grid.xres, (v - pole[1]) / grid.yres) < 0.25] = np.nan
        if turn is not None:
            x = nearest_turn(x, u if source.is_geographic else np.nan_to_num(middle), turn)
        return np.where(np.isnan(y), np.nan, x), y

    return place


def _is_at_infinity(pole: float, crs: CRS) -> bool:
    """Whether a pole has no place in a CRS: equal steps towards it grow longer there."""
    if crs.is_geographic:
        return False
    latitudes = pole - math.copysign(1, pole) * np.array([0.021, 0.011, 0.001])
    x, y = moved(transformer(WGS84, crs), np.zeros(3), latitudes)
    first, second = np.hypot(np.diff(x), np.diff(y))
    return not second < 2 * first


def pixel_size(grid: Grid, source: CRS, target: CRS) -> float:
    """The side, in another CRS, of a square no coarser than the middle pixel of `grid`.

    If that pixel is unlike those around it, as on a pole, they give the size.
    """
    shares = np.array([0.5, 0.3, 0.7])
    across, down = (axis.reshape(-1, 1) for axis in np.meshgrid(shares, shares))
    x = grid.left + grid.xres * (grid.width * across + np.array([0, 0.5, 0]))
    y = grid.top - grid.yres * (grid.height * down + np.array([0, 0, 0.5]))
    u, v = moved(transformer(source, target), x, y)
    du, dv = u[:, 1:] - u[:, :1], v[:, 1:] - v[:, :1]
    if (turn := full_turn(target)) is not None:
        du = nearest_turn(du, 0, turn)
    # Near a pole a step spans any longitude, and only the latitudes tell its size.
    sizes = 2 * np.minimum(np.hypot(du, dv).min(axis=1), np.hypot(*dv.T))
    if not (usable := sizes[sizes > 0]).size:
        raise CRSError(f"the extent {tuple(grid.bounds)} has no place in {target}")
    usual = float(np.median(usable))
    return float(sizes[0]) if usual / 4 < sizes[0] < usual * 4 else usual


def box_in_wgs84(box: Sequence[float], crs: CRS) -> tuple[float, float, float, float]:
    """The `outline` of a projected box, which may be a line or a point."""
    left, bottom, right, top = box
    grid = Grid(left, top, max(right - left, 1e-3), max(top - bottom, 1e-3), 1, 1)
    return outline(grid, crs, WGS84)


def to_wgs84(crs: CRS | None, x: Floats, y: Floats, name: Where) -> tuple[Floats, Floats]:
    """Longitudes from -180 to 180, and latitudes."""
    if crs is None:
        raise CRSError("the source has no CRS, so it has no place in WGS 84", name)
    if crs != WGS84 and len(x):
        x, y = moved(transformer(crs, WGS84), x, y)
    if not (np.isfinite(x).all() and (np.abs(y) <= 90).all()):
        raise CRSError("some positions of the source have no place in WGS 84", name)
    return np.where(np.abs(x) > 180, (x + 180) % 360 - 180, x), y
