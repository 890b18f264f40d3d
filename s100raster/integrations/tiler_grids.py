"""The pixels that rio-tiler's arguments ask for."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import rasterio.features
from rasterio.crs import CRS
from rasterio.warp import transform_geom
from rio_tiler.errors import InvalidBufferSize, TileOutsideBounds
from rio_tiler.utils import output_size

from s100raster.coverages.reprojection.projection import full_turn, outline, pixel_size
from s100raster.dataset.arguments import WindowLike, parse_window
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.view import Bounds, parse_bounds
from s100raster.errors import CRSError, quietly
from s100raster.model.crs import parse_crs
from s100raster.model.grid import TOLERANCE, Grid

Geometry: TypeAlias = dict[str, Any]


class Size(NamedTuple):
    """What was asked of an image's size. With none of these, it is that of the source's pixels."""

    max_size: int | None = None
    height: int | None = None
    width: int | None = None

    def grid(self, bounds: Bounds, res: tuple[float, float]) -> Grid:
        left, bottom, right, top = bounds
        rows, cols = (top - bottom) / res[1], (right - left) / res[0]
        height, width = output_size(
            dataset_height=round(rows, 6) or rows,
            dataset_width=round(cols, 6) or cols,
            output_height=self.height,
            output_width=self.width,
            max_size=None if self.height or self.width else self.max_size,
        )
        height, width = max(height, 1), max(width, 1)
        return Grid(left, top, (right - left) / width, (top - bottom) / height, width, height)


def part_grid(
    dataset: Dataset, bbox: Sequence[float], bounds_crs: CRS, crs: CRS, size: Size, is_aligned: bool
) -> Grid:
    """If it `is_aligned`, the box grows to whole pixels of the dataset, as that is in `crs`."""
    left, bottom, right, top = bounds = parse_bounds(bbox, bounds_crs)
    if crs != bounds_crs:
        bounds = outline(Grid(left, top, right - left, top - bottom, 1, 1), bounds_crs, crs)
    if is_aligned:
        own = _in_crs(dataset, crs)
        return size.grid(_on_whole_pixels(bounds, own), (own.xres, own.yres))
    if size.height and size.width:
        return size.grid(bounds, dataset.res)
    side = None if crs == dataset.crs else pixel_size(dataset.grid, dataset.crs, crs)
    return size.grid(bounds, dataset.res if side is None else (side, side))


def window_grid(dataset: Dataset, crs: CRS, window: WindowLike, size: Size) -> Grid:
    own = _in_crs(dataset, crs)
    row, col, height, width = parse_window(window, own, boundless=True)
    if (
        window is None
        and max(own.width, own.height) <= (size.max_size or math.inf)
        and not any(size[1:])
    ):
        return own
    left, top = own.left + col * own.xres, own.top - row * own.yres
    bounds = parse_bounds((left, top - height * own.yres, left + width * own.xres, top))
    return size.grid(bounds, (own.xres, own.yres))


def _in_crs(dataset: Dataset, crs: CRS) -> Grid:
    with quietly():
        return dataset.regrid(crs=crs).grid


def _on_whole_pixels(bounds: Bounds, grid: Grid) -> Bounds:
    left, bottom, right, top = bounds
    col0 = math.floor((left - grid.left) / grid.xres + TOLERANCE)
    row0 = math.floor((grid.top - top) / grid.yres + TOLERANCE)
    col1 = max(math.ceil((right - grid.left) / grid.xres - TOLERANCE), col0 + 1)
    row1 = max(math.ceil((grid.top - bottom) / grid.yres - TOLERANCE), row0 + 1)
    west, east = grid.left + col0 * grid.xres, grid.left + col1 * grid.xres
    return west, grid.top - row1 * grid.yres, east, grid.top - row0 * grid.yres


def moved_geometry(geometry: Geometry, source: CRS, target: CRS) -> Geometry:
    """One that lies across the edge of the target's map runs on past it, in one piece."""
    moved: Geometry = transform_geom(source, target, geometry)
    turn, own_turn = full_turn(target), full_turn(source) or math.inf
    if turn is None or _width(moved) < turn / 2 or _width(geometry) > own_turn / 2:
        return moved

    def eastwards(part: Any) -> Any:
        if isinstance(part, dict):
            parts = ("coordinates", "geometries")
            return {key: eastwards(each) if key in parts else each for key, each in part.items()}
        if isinstance(part[0], float):
            return part[0] % turn, *part[1:]
        return [eastwards(each) for each in part]

    joined: Geometry = eastwards(moved)
    return joined if _width(joined) < turn / 2 else moved


def _width(geometry: Geometry) -> float:
    left, _, right, _ = rasterio.features.bounds(geometry)
    return float(right - left)


def box_around(geometry: Geometry) -> Bounds:
    """It has an area, even around a point or a line."""
    left, bottom, right, top = box = rasterio.features.bounds(geometry)
    hair = max(*map(abs, box), 1) * 1e-12
    across, down = (0 if high > low else hair for low, high in ((left, right), (bottom, top)))
    return left - across, bottom - down, right + across, top + down


def buffered(grid: Grid, buffer: float | None) -> Grid:
    """With so many more pixels on each side."""
    if not buffer:
        return grid
    if min(grid.width, grid.height) + 2 * buffer < 1:
        raise InvalidBufferSize(f"a buffer of {buffer} leaves no pixel")
    left, top, more = (
        grid.left - buffer * grid.xres,
        grid.top + buffer * grid.yres,
        round(2 * buffer),
    )
    return Grid(left, top, grid.xres, grid.yres, grid.width + more, grid.height + more)


def overlap(dataset: Dataset, bounds: Sequence[float], crs: CRS) -> float:
    """The share of a box that the dataset's own box covers, at a pole or past 180 too."""
    left, bottom, right, top = bounds
    try:
        west, south, east, north = _outline(dataset.grid, parse_crs(dataset.crs).wkt, crs.wkt)
    except CRSError:
        return 0
    turn = full_turn(crs)
    shifts = (0, turn, -turn) if turn else (0,)
    across = sum(max(min(right + shift, east) - max(left + shift, west), 0) for shift in shifts)
    down = max(min(top, north) - max(bottom, south), 0)
    return across * down / ((right - left) * (top - bottom))


def check_overlap(dataset: Dataset, grid: Grid, crs: CRS, least: float | None) -> None:
    if least and (share := overlap(dataset, grid.bounds, crs)) < least - TOLERANCE:
        raise TileOutsideBounds(f"the dataset covers only {share:.0%} of the area")


@lru_cache(maxsize=64)
def _outline(grid: Grid, source: str, target: str) -> Bounds:
    return grid.bounds if source == target else outline(grid, parse_crs(source), parse_crs(target))
