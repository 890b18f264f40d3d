"""The cells of a grid that a geometry touches.

An area touches the cells that it overlaps; contact along an edge alone does not count. A line or a
point on an edge touches the cells on both sides.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.reprojection.projection import (
    full_turn,
    moved,
    nearest_turn,
    onto_grid,
    outline,
    transformer,
)
from s100raster.errors import CRSError, OptionError, import_extra, listing, option
from s100raster.model.crs import WGS84, has_same_datum, is_same, parse_crs
from s100raster.model.grid import Grid
from s100raster.model.units import METRES_IN_A_DEGREE

shapely = import_extra("shapely", "A least depth", "geometry")
import_extra("shapely.affinity", "A least depth", "geometry")

# One of Shapely's.
Geometry: TypeAlias = Any

# In cells. Positions that are closer are one, which has been rounded or transformed.
_TOLERANCE = 1e-6
# The side of the squares for which masks are made.
_SIDE = 512
# A line is straight in its own CRS. For another, it is cut into pieces of at most so many metres.
_PIECE_METRES = 25.0
_MOST_PIECES = 20_000
_EARTH_RADIUS = 6_371_000.0
_CHORDS_IN_A_QUARTER = 64
# Cells are cut into at most so many along a side, and so many in an area and along an outline.
_FINEST, _MOST_FINE_CELLS, _MOST_FINE_LENGTH = 1024, 1 << 21, 1 << 13


def parse_geometry(given: object) -> Geometry:
    """One of Shapely's, GeoJSON as a mapping, or anything with ``__geo_interface__``."""
    try:
        geometry = _shape(given)
        points = shapely.get_coordinates(geometry)
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise OptionError(f"not a geometry ({error}): {given!r:.80}") from None
    if not len(points) or not np.isfinite(points).all():
        raise OptionError(f"the geometry is empty, or has no finite place: {given!r:.80}")
    return shapely.force_2d(geometry)


def _shape(given: Any) -> Geometry:
    if isinstance(given, shapely.Geometry):
        return given
    mapping = getattr(given, "__geo_interface__", given)
    if not isinstance(mapping, Mapping):
        raise TypeError("it is neither Shapely's nor GeoJSON")
    if mapping.get("type") == "FeatureCollection":
        return shapely.GeometryCollection([_shape(each) for each in mapping["features"]])
    if mapping.get("type") == "Feature":
        return _shape(mapping["geometry"])
    with np.errstate(invalid="ignore"):
        return shapely.geometry.shape(mapping)


def crs_named_in(given: object) -> CRS | None:
    """GeoJSON before RFC 7946 could name one, at any level."""
    named = list(_crs_members(given))
    if not all(is_one_crs(each, named[0]) for each in named):
        raise OptionError(
            f"the geometry names several CRSs: {listing(dict.fromkeys(map(str, named)))}"
        )
    return named[0] if named else None


def _crs_members(given: object) -> Iterator[CRS]:
    if isinstance(given, list):
        for each in given:
            yield from _crs_members(each)
    elif isinstance(given, Mapping):
        if member := given.get("crs"):
            try:
                yield parse_crs(member["properties"]["name"])
            except (KeyError, TypeError):
                raise OptionError(f"the geometry's crs has no name: {member!r:.80}") from None
        for key in ("features", "geometry", "geometries"):
            yield from _crs_members(given.get(key))


def is_one_crs(first: CRS, second: CRS) -> bool:
    """Whatever the order of their axes, as x always comes first here."""
    in_degrees = first.is_geographic and second.is_geographic
    return is_same(first, second) or (in_degrees and has_same_datum(first, second))


def _parts(geometry: Geometry) -> Iterator[Geometry]:
    """Its points, lines and polygons."""
    if hasattr(geometry, "geoms"):
        for each in geometry.geoms:
            yield from _parts(each)
    elif not geometry.is_empty:
        yield geometry


def in_cells(
    geometry: Geometry, crs: CRS | None, buffer: float, grid: Grid, grid_crs: CRS | None
) -> tuple[list[Geometry], bool]:
    """Its parts, widened by `buffer` metres on the ground, in the columns and rows of a grid; and
    whether all of it lies on that."""
    if crs is not None and crs.is_geographic and max(map(abs, geometry.bounds[1::2])) > 90:
        fault = f"the geometry, at {geometry.bounds}, is not in degrees with longitude first"
        raise OptionError(f"{fault}; name its CRS in {option('crs')}")
    found, is_within = [], True
    region = _region_around(grid, grid_crs, crs, buffer)
    for given in _parts(geometry):
        near = _valid(_the_short_way(given, crs))
        if region is not None and not region.covers(near):
            near, is_within = near & region, False
        for part in _parts(near):
            part = _moved(*(_widened(part, crs, buffer) if buffer else (part, crs)), grid_crs)
            found.append(_on_grid(part, grid, grid_crs))
    return found, is_within and all(_lies_within(part, grid, grid_crs) for part in found)


def _valid(part: Geometry) -> Geometry:
    """An outline that crosses itself takes in all that it encloses, however many times."""
    valid = shapely.make_valid(part)
    if part.is_valid or part.geom_type != "Polygon":
        return valid
    shell, *holes = (
        shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.node(ring)])))
        for ring in shapely.get_rings(part)
    )
    return shapely.union_all([valid, shell - shapely.union_all(holes)])


def _region_around(grid: Grid, own: CRS | None, crs: CRS | None, buffer: float) -> Geometry | None:
    """In degrees, all that can bear on a projected grid. What lies far off may have no place in its
    CRS, or a false one."""
    if own is None or crs is None or own.is_geographic or not crs.is_geographic:
        return None
    west, south, east, north = outline(grid, own, crs)
    margin = 1 + 1.1 * buffer / METRES_IN_A_DEGREE
    south, north = south - margin, north + margin
    margin /= math.cos(math.radians(min(max(-south, north), 89.9)))
    turns = np.array([-360, 0, 360])
    return shapely.union_all(
        shapely.box(west - margin + turns, south, east + margin + turns, north)
    )


def _on_grid(part: Geometry, grid: Grid, crs: CRS | None) -> Geometry:
    middle = np.array((part.bounds[0] + part.bounds[2]) / 2)
    corner = np.array([grid.left + middle - onto_grid(middle, grid, crs), grid.top])
    return shapely.transform(part, lambda points: (points - corner) / (grid.xres, -grid.yres))


def enlarged(parts: list[Geometry]) -> tuple[list[Geometry], int]:
    """The parts in cells that are as much smaller as can soon be searched, and that factor."""
    area, length = sum(part.area for part in parts), sum(part.length for part in parts)
    most = min(math.sqrt(_MOST_FINE_CELLS / max(area, 1e-9)), _MOST_FINE_LENGTH / max(length, 1e-9))
    factor = int(min(max(most, 2), _FINEST))
    return [shapely.transform(part, lambda points: points * factor) for part in parts], factor


def _the_short_way(part: Geometry, crs: CRS | None) -> Geometry:
    """A side from 179 to -179 degrees crosses the antimeridian. One from -180 to 180 does not."""
    if crs is None or not crs.is_geographic:
        return part
    points = shapely.get_coordinates(part)
    jumps = np.abs(np.diff(points[:, 0]))
    if ((jumps > 180) & (jumps < 360)).any():
        points[:, 0] = np.unwrap(points[:, 0], period=360)
    return shapely.set_coordinates(shapely.from_wkb(part.wkb), points)


def _widened(part: Geometry, crs: CRS | None, buffer: float) -> tuple[Geometry, CRS]:
    """In an equidistant projection about its middle. No point within the buffer is left out."""
    if crs is None:
        raise CRSError.missing("a buffer in metres has no meaning", None)
    ((longitude, latitude),) = _moved(part.envelope.centroid, crs, WGS84).coords
    local = CRS.from_dict(proj="aeqd", lon_0=longitude, lat_0=latitude, datum="WGS84", units="m")
    part = _moved(part, crs, local)
    # Away from its middle that projection stretches, and an arc is drawn as chords within it.
    angle = (np.hypot(*shapely.get_coordinates(part).T).max() + buffer) / _EARTH_RADIUS
    if angle > math.pi / 2:
        raise OptionError("a geometry with its buffer must lie within one half of the world")
    radius = buffer / np.sinc(angle / math.pi) / math.cos(math.pi / 4 / _CHORDS_IN_A_QUARTER)
    return part.buffer(radius, quad_segs=_CHORDS_IN_A_QUARTER), local


def _moved(part: Geometry, source: CRS | None, target: CRS | None) -> Geometry:
    if is_same(source, target):
        return part
    if source is None or target is None:
        raise CRSError.missing("the geometry has no place on it", None)
    unit = METRES_IN_A_DEGREE if source.is_geographic else source.linear_units_factor[1]

    def move(points: Floats) -> Floats:
        x, y = moved(transformer(source, target), points[:, 0], points[:, 1])
        if np.isnan(x).any():
            raise CRSError(f"the geometry, at {part.bounds}, has no place in {target}")
        if turn := full_turn(target):
            x = np.unwrap(nearest_turn(x, x[0], turn), period=turn)
        return np.column_stack([x, y])

    piece = max(_PIECE_METRES / unit, part.length / _MOST_PIECES)
    return shapely.transform(shapely.segmentize(part, piece), move)


def again_round_the_world(parts: list[Geometry], grid: Grid, crs: CRS | None) -> list[Geometry]:
    """The parts, with their copies a turn to the east and to the west."""
    turn = crs and full_turn(crs)
    shifts = (0, turn / grid.xres, -turn / grid.xres) if turn else (0,)
    return [shapely.affinity.translate(part, shift) for shift in shifts for part in parts]


def _lies_within(part: Geometry, grid: Grid, crs: CRS | None) -> bool:
    left, top, right, bottom = part.bounds
    turn = crs and full_turn(crs)
    is_global = bool(turn) and grid.width + _TOLERANCE >= (turn or 0) / grid.xres
    beyond = (-top, bottom - grid.height, *(() if is_global else (-left, right - grid.width)))
    return bool(max(beyond) <= _TOLERANCE)


def touched_cells(part: Geometry, grid: Grid) -> Iterator[tuple[int, int, Array]]:
    """The first row and column of each square that holds any, with a mask of them."""
    shapely.prepare(part)
    side = max(_SIDE, 1 << (max(grid.width, grid.height) - 1).bit_length())
    pending = [(0, 0, side)]
    while pending:
        row, col, side = pending.pop()
        if row >= grid.height or col >= grid.width or not _touches(part, row, col, side):
            continue
        if side > _SIDE:
            half = side // 2
            pending += [(row + i, col + j, half) for i in (half, 0) for j in (half, 0)]
        elif (mask := _mask(part, row, col)[: grid.height - row, : grid.width - col]).any():
            yield row, col, mask


def _touches(part: Geometry, row: int | Array, col: int | Array, side: int) -> Array:
    margin = -_TOLERANCE if part.area else _TOLERANCE
    box = shapely.box(col - margin, row - margin, col + side + margin, row + side + margin)
    found: Array = shapely.intersects(part, box)
    return found


def _mask(part: Geometry, row: int, col: int) -> Array:
    """Only the squares that its outline crosses are halved, down to single cells."""
    mask, rows, cols = np.zeros((1, 1), bool), np.zeros(1, int), np.zeros(1, int)
    side = _SIDE
    while side > 1:
        side //= 2
        mask = mask.repeat(2, axis=0).repeat(2, axis=1)
        rows, cols = (
            (2 * rows[:, None] + [0, 0, 1, 1]).ravel(),
            (2 * cols[:, None] + [0, 1, 0, 1]).ravel(),
        )
        is_touched = _touches(part, row + rows * side, col + cols * side, side)
        rows, cols = rows[is_touched], cols[is_touched]
        top, left = row + rows * side, col + cols * side
        is_whole = side == 1 or shapely.covers(
            part, shapely.box(left, top, left + side, top + side)
        )
        is_whole = np.broadcast_to(is_whole, rows.shape)
        mask[rows[is_whole], cols[is_whole]] = True
        rows, cols = rows[~is_whole], cols[~is_whole]
    return mask
