"""A small synthetic harbour to try things on: ``python -m s100raster.demo FOLDER``."""

import sys
from pathlib import Path

import h5py
import numpy as np
from rasterio.windows import Window

import s100raster
from s100raster._kernels.arrays import Array, Floats

WEST, SOUTH, SIZE = 500_000.0, 5_600_000.0, (2400.0, 1600.0)
ROCK = (1500.0, 500.0, 0.8)
NODATA = 1e6


def seabed(x: Floats, y: Floats) -> Floats:
    """The depth at x metres east and y metres north of the south-west corner; NaN on land."""
    coast = 1250 + 130 * np.sin(x / 330) + 45 * np.sin(x / 90 + 1)
    coast += 330 * np.exp(-(((x - 800) / 260) ** 4))
    depth = 42 * (1 - np.exp(-(coast - y) / 900)) - 1.5
    depth += 0.5 * np.sin(x / 16 + 2 * np.sin(y / 130)) * np.clip(depth / 15 - 0.6, 0, 1)
    depth -= 21 * np.exp(-(((x - 1850) / 230) ** 2) - ((y - 650) / 130) ** 2)
    off_channel = np.abs(x - 800 - 0.35 * np.maximum(1150 - y, 0))
    dredged = np.clip((95 - off_channel) / 40, 0, 1) * np.clip((1540 - y) / 50, 0, 1)
    depth = np.maximum(depth, depth + (14 - depth) * dredged)
    breakwater = (np.abs(x - 1130) < 12) & (y > 900)
    return np.where((y > coast) | breakwater, np.nan, depth)


def records(depth: Floats) -> Array:
    values = np.empty(depth.shape, [("depth", "f4"), ("uncertainty", "f4")])
    values["depth"] = np.nan_to_num(depth.round(2), nan=NODATA)
    values["uncertainty"] = np.nan_to_num(np.hypot(0.25, 0.0075 * depth).round(2), nan=NODATA)
    return values


def _begin(file: h5py.File, product: str, coding_format: int) -> h5py.Group:
    """Write what every bathymetric file has, and return its one instance."""
    file.attrs.update(
        productSpecification=product, horizontalCRS=32631, verticalCS=6498, verticalDatum=23
    )
    columns = [(name, h5py.string_dtype()) for name in ("code", "uom.name", "fillValue")]
    rows = [(code, "metres", f"{NODATA:.0f}") for code in ("depth", "uncertainty")]
    file["Group_F/BathymetryCoverage"] = np.array(rows, columns)
    container = file.create_group("BathymetryCoverage")
    container.attrs["dataCodingFormat"] = coding_format
    return container.create_group("BathymetryCoverage.01")


def _place(instance: h5py.Group, spacing: float) -> None:
    instance.attrs.update(
        gridOriginLongitude=WEST + spacing / 2,
        gridOriginLatitude=SOUTH + spacing / 2,
        gridSpacingLongitudinal=spacing,
        gridSpacingLatitudinal=spacing,
    )


def _by_axis(pairs: Array) -> Array:
    return pairs.view([("Easting", pairs.dtype), ("Northing", pairs.dtype)])[:, 0]


def harbour(spacing: float = 2.0) -> Floats:
    """The depths on a grid whose first row is in the south, with a rock in one cell."""
    x, y = np.meshgrid(*(np.arange(spacing / 2, side, spacing) for side in SIZE))
    depth = seabed(x, y)
    depth[int(ROCK[1] / spacing), int(ROCK[0] / spacing)] = ROCK[2]
    return depth


def write_grid(path: Path) -> None:
    values = records(harbour())
    with h5py.File(path, "w") as file:
        instance = _begin(file, "INT.IHO.S-102.3.0.0", 2)
        _place(instance, 2.0)
        instance.attrs["numPointsLatitudinal"], instance.attrs["numPointsLongitudinal"] = (
            values.shape
        )
        instance.create_dataset("Group_001/values", data=values, compression="gzip")


def write_cells(path: Path) -> None:
    """Variable cells of 4 to 64 m: a square is split for as long as its depths differ much."""
    depth = np.full((1024, 1024), np.nan)
    depth[:400, :600] = harbour(4.0)
    found, left = [], np.ones((64, 64), bool)
    for side in (16, 8, 4, 2, 1):
        blocks = depth.reshape(1024 // side, side, -1, side)
        least = blocks.min(axis=(1, 3))
        even = left & (blocks.max(axis=(1, 3)) - least < (1.6 if side > 1 else np.inf))
        y, x = np.nonzero(even)
        found.append((s100raster.morton.encode(x * side, y * side), least[even], [side] * len(x)))
        left = (left & ~even).repeat(2, axis=0).repeat(2, axis=1)
    codes, depths, sides = map(np.concatenate, zip(*found, strict=True))
    with h5py.File(path, "w") as file:
        instance = _begin(file, "INT.IHO.S-100", 6)
        _place(instance, 4.0)
        instance.attrs["sequencingRule.type"] = 5
        instance["Group_001/values"], instance["Group_001/gridIndex"] = records(depths), codes
        instance["Group_001/cellScale"] = _by_axis(np.c_[sides, sides])


def write_tin(path: Path) -> None:
    """A TIN of scattered soundings, closer together in shallow water."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(0)
    points = rng.uniform(0, SIZE, (9000, 2))
    points = points[rng.uniform(0, 1, 9000) < 4 / (4 + np.nan_to_num(seabed(*points.T), nan=9))]
    points = np.vstack([points, ROCK[:2], [(x, y) for x in (0, SIZE[0]) for y in (0, SIZE[1])]])
    depth = seabed(*points.T)
    depth[-5] = ROCK[2]
    with h5py.File(path, "w") as file:
        instance = _begin(file, "INT.IHO.S-100", 7)
        places = _by_axis(points + np.array([WEST, SOUTH]))
        instance["Positioning/geometryValues"] = places
        instance["Positioning/triangles"] = Delaunay(points).simplices
        instance["Group_001/values"] = records(depth)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, write in (("harbour", write_grid), ("cells", write_cells), ("tin", write_tin)):
        source = folder / f"{name}.h5"
        write(source)
        with s100raster.open(source) as src:
            print(f"{source}: {src.width} x {src.height}, {src.crs}, {src.vertical_datum}")
            depth = src.read(1, window=Window(src.width // 2, src.height - 64, 64, 64), masked=True)
            print(f"  a 64 x 64 window: {depth.min():.2f} to {depth.max():.2f} m")
            row, col = src.index(WEST + ROCK[0] + 0.5, SOUTH + ROCK[1] + 0.5)
            for method in ("average", "shoalest"):
                small = src.read(1, out_shape=(20, 30), resampling=method)
                value = small[row * 20 // src.height, col * 30 // src.width]
                print(f"  the {ROCK[2]} m rock at 30 x 20 pixels, {method}: {value:.2f} m")
        (target,) = s100raster.convert(source, source.with_suffix(".tif"), overwrite=True)
        print(f"  converted to {target}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
