"""Carrying pixel positions from a grid in one CRS to a grid in another."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from rasterio.crs import CRS

from s100raster._kernels import warp
from s100raster.errors import CRSError
from s100raster.model.grid import Floats, Grid, Indexes

if TYPE_CHECKING:
    from pyproj import Transformer

# Positions are interpolated between exact ones on a lattice, where that errs by less than this
# share of a pixel.
_MOST_ERROR = 0.005
_LATTICE_STEPS = (64, 16, 4)
_EDGE_POINTS = 101
WGS84 = CRS.from_epsg(4326)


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


def outline(grid: Grid, source: CRS, target: CRS) -> tuple[float, float, float, float]:
    """The bounds of `grid` in another CRS. Across the antimeridian, east is past 180."""
    import pyproj

    left, bottom, right, top = grid.bounds
    if source.is_geographic:
        # Web Mercator and its like put the poles at infinity.
        pole = 90 if target.is_geographic else 89.9
        bottom, top = max(bottom, -pole), min(top, pole)
    try:
        box = transformer(source, target).transform_bounds(left, bottom, right, top, _EDGE_POINTS)
    except pyproj.exceptions.ProjError:
        box = (math.nan,) * 4
    west, south, east, north = box
    if source.is_geographic and not target.is_geographic:
        for latitude in (bottom, min(max(bottom, 0), top), top):
            for x in _beside_seam(transformer(source, target), left, right, latitude):
                west, east = min(west, x), max(east, x)
    if not all(map(math.isfinite, box)):
        raise CRSError(f"the extent {tuple(grid.bounds)} has no place in {target}")
    return west, south, east + 360 if target.is_geographic and east < west else east, north


def _beside_seam(move: "Transformer", west: float, east: float, latitude: float) -> list[float]:
    """Eastings on both sides of where a parallel jumps from one edge of the map to the other."""
    for _ in range(5):
        longitudes = np.linspace(west, east, _EDGE_POINTS)
        x = move.transform(longitudes, np.full(_EDGE_POINTS, latitude))[0]
        if not np.isfinite(x).all():
            return []
        jump = int(np.abs(np.diff(x)).argmax())
        west, east = longitudes[jump : jump + 2]
    return list(x[jump : jump + 2].tolist())


def pixel_size(grid: Grid, source: CRS, target: CRS) -> float:
    """The side, in another CRS, of a square no coarser than the middle pixel of `grid`."""
    x = grid.left + grid.xres * (grid.width / 2 + np.array([0, 0.5, 0]))
    y = grid.top - grid.yres * (grid.height / 2 + np.array([0, 0, 0.5]))
    u, v = transformer(source, target).transform(x, y)
    with np.errstate(invalid="ignore"):
        du, dv = 2 * (u[1:] - u[0]), 2 * (v[1:] - v[0])
        if target.is_geographic:
            du = (du + 360) % 720 - 360
    # At a pole a step spans any longitude, and only the latitudes tell its size.
    size = float(min(np.hypot(du, dv).min(), np.hypot(*dv)))
    if not 0 < size < math.inf:
        raise CRSError(f"the extent {tuple(grid.bounds)} has no place in {target}")
    return size


def wrap_longitudes(x: Floats, grid: Grid) -> Floats:
    """Longitudes, turned by whole circles to lie closest to the middle of `grid`."""
    middle = grid.left + grid.width * grid.xres / 2
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(x - middle) <= 180, x, (x - middle + 180) % 360 - 180 + middle)


class PixelMap:
    """Maps pixel positions of the `target` grid to those of the `source` grid.

    Attributes
    ----------
    scale
        Source pixels to one target pixel, in the middle of the source.
    seam
        For a geographic source, the source pixels in half a circle of longitude.
    """

    def __init__(self, target: Grid, target_crs: CRS, source: Grid, source_crs: CRS) -> None:
        self._target, self._source = target, source
        self._transformer = transformer(target_crs, source_crs)
        self.seam = 180 / source.xres if source_crs.is_geographic else None
        size = pixel_size(source, source_crs, target_crs)
        self.scale = min(target.xres, target.yres) / size
        self._step = next((step for step in _LATTICE_STEPS if self._is_fine(step)), None)

    def __call__(self, *grids: tuple[Floats, Floats]) -> list[Floats]:
        """For each (cols, rows) of rising positions, the source's: shape (2, rows, cols)."""
        if self._step is None:
            return [self._exact(cols, rows) for cols, rows in grids]
        return self._between(grids, self._step)

    def _between(self, grids: Sequence[tuple[Floats, Floats]], step: int) -> list[Floats]:
        # The lattice is fixed on the target grid, so a position does not depend on the window.
        xs, ys = (_lattice(np.concatenate(axis) / step) for axis in zip(*grids, strict=True))
        known = self._exact(xs * step, ys * step)
        found = [np.empty((2, len(rows), len(cols))) for cols, rows in grids]
        for (cols, rows), out in zip(grids, found, strict=True):
            warp.between(known, *_within(ys, rows / step), *_within(xs, cols / step), out)
        return found

    def _exact(self, cols: Floats, rows: Floats) -> Floats:
        target, source = self._target, self._source
        # pyproj takes an array of one element for a scalar, so a spare row goes along.
        x, y = found = np.empty((2, len(rows) + 1, len(cols)))
        x[:], y[:-1] = target.left + cols * target.xres, (target.top - rows * target.yres)[:, None]
        y[-1] = y[0]
        x, y = self._transformer.transform(x, y)
        found[0] = (
            (x if self.seam is None else wrap_longitudes(x, source)) - source.left
        ) / source.xres
        found[1] = (source.top - y) / source.yres
        return np.where(np.isfinite(found[:, :-1]), found[:, :-1], np.nan)

    def _is_fine(self, step: int) -> bool:
        grid = self._target
        if self.seam is not None and self._source.width > self.seam:
            return False  # The seam of the longitudes may cross the data.
        cols, rows = (
            (np.array(sorted({side // step * n // 4 for n in range(5)})) + 0.5) * step
            for side in (grid.width, grid.height)
        )
        error = np.abs(self._between([(cols, rows)], step)[0] - self._exact(cols, rows))
        return bool((error < _MOST_ERROR * self.scale).all())


def _lattice(positions: Floats) -> Floats:
    """The whole numbers on both sides of each position."""
    first, last = math.floor(positions.min()), math.floor(positions.max())
    if last - first <= len(positions):
        return np.arange(first, last + 2.0)
    return np.union1d(np.floor(positions), np.floor(positions) + 1)


def _within(lines: Floats, positions: Floats) -> tuple[Indexes, Floats]:
    """Which line is before each position, and the share of the way to the next."""
    before = np.floor(positions)
    return lines.searchsorted(before), positions - before


def parse_crs(crs: Any) -> CRS:
    """A user's CRS, in any form that rasterio takes."""
    if isinstance(crs, CRS) and (crs.is_projected or crs.is_geographic):
        return crs
    try:
        with rasterio.Env():
            parsed = CRS.from_user_input(int(crs) if str(crs).isdecimal() else crs)
    except (ValueError, TypeError, OverflowError) as error:
        raise CRSError(f"unknown CRS {crs!r}: {error}") from error
    if not (parsed.is_geographic or parsed.is_projected):
        raise CRSError(f"{crs!r} is not a horizontal CRS")
    return parsed


def box_in_wgs84(box: Sequence[float], crs: CRS) -> tuple[float, float, float, float]:
    """The `outline` of a projected box, which may be a line or a point."""
    left, bottom, right, top = box
    grid = Grid(left, top, max(right - left, 1e-3), max(top - bottom, 1e-3), 1, 1)
    return outline(grid, crs, WGS84)


def to_wgs84(crs: CRS | None, x: Floats, y: Floats, name: object) -> tuple[Floats, Floats]:
    """Longitudes from -180 to 180, and latitudes."""
    if crs is None:
        raise CRSError(f"{name}: the source has no CRS, so it has no place in WGS 84")
    if crs != WGS84 and len(x):
        # pyproj takes an array of one element for a scalar, so a spare point goes along.
        x, y = transformer(crs, WGS84).transform(np.append(x, x[0]), np.append(y, y[0]))
        x, y = x[:-1], y[:-1]
    if not (np.isfinite(x).all() and (np.abs(y) <= 90).all()):
        raise CRSError(f"{name}: some positions of the source have no place in WGS 84")
    return np.where(np.abs(x) > 180, (x + 180) % 360 - 180, x), y
