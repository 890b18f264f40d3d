"""An archive laid out as NOAA's: tiles in two UTM zones, fine ones within a coarse one."""

import numpy as np
from catalogues import catalogue, entry
from files import grid, record
from rasterio.warp import transform_bounds

SIDE = 100
HARBOUR = (-80.175, 25.760, -80.160, 25.770)
ROCK = (583102, 2849702, 1.5)
# Each tile's EPSG code, south-west corner, cell size and depth.
TILES = {
    "Southeast/Miami/coarse.h5": (32617, 582400, 2848800, 16, 20),
    "Southeast/Miami/fine west.h5": (32617, 582800, 2849600, 4, 15),
    "Southeast/Miami/fine_east.h5": (32617, 583200, 2849600, 4, 25),
    "Southeast/Miami/offshore.h5": (32617, 590000, 2848800, 16, 40),
    "Northeast/New_York/narrows.h5": (32618, 580000, 4495000, 4, 30),
}
IN_HARBOUR = ["coarse.h5", "fine west.h5", "fine_east.h5"]


def write_tile(path, code, west, south, size, depth):
    values = record(
        depth=np.full((SIDE, SIDE), depth, "f4"), uncertainty=np.full((SIDE, SIDE), 0.5, "f4")
    )
    col, row = (ROCK[0] - west) // size, (ROCK[1] - south) // size
    if size == 4 and 0 <= min(row, col) <= max(row, col) < SIDE:
        values["depth"][row, col] = ROCK[2]
    place = {
        "gridOriginLongitude": west + size / 2,
        "gridOriginLatitude": south + size / 2,
        "gridSpacingLongitudinal": float(size),
        "gridSpacingLatitudinal": float(size),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    root = {"horizontalCRS": code, "issueDate": "20250917"}
    return grid(path, values, root=root, instance=place, compression="gzip")


def box_of(name):
    code, west, south, size, _ = TILES[name]
    return transform_bounds(code, 4326, west, south, west + size * SIDE, south + size * SIDE)


def write_archive(root):
    """Returns the catalogue's path."""
    for name, tile in TILES.items():
        write_tile(root / name, *tile)
    (root / "_CATALOG").mkdir()
    entries = [entry(f"file:../{name}", box=box_of(name)) for name in TILES]
    return catalogue(root / "_CATALOG", *entries)
