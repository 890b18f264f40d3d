"""A small synthetic harbour to try things on: ``python -m s100raster.demo FOLDER``."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.windows import Window

import s100raster
from s100raster._kernels.arrays import Floats
from s100raster.formats.part10c.writing.feature_writer import FeatureWriter

WEST, SOUTH, SIZE = 500_000.0, 5_600_000.0, (2400.0, 1600.0)
ROCK = (1500.0, 500.0, 0.8)
DAY = datetime(2026, 1, 1, tzinfo=UTC)
LOW_WATER, HIGH_WATER = "2026-01-01T03:00Z", "2026-01-01T09:20Z"
_TIDAL_HOURS = 12.42
_DECREASING, _INCREASING, _STEADY = 1, 2, 3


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


def records(depth: Floats) -> list[Floats]:
    return [depth.round(2), np.hypot(0.25, 0.0075 * depth).round(2)]


@contextmanager
def _bathymetry(path: Path, product: str | None = None) -> Iterator[FeatureWriter]:
    with s100raster.create(
        path, crs=32631, vertical_datum="LAT", product=product, overwrite=True
    ) as file:
        yield file.feature("BathymetryCoverage", ["depth", "uncertainty"])


def _transform(spacing: float) -> Affine:
    return Affine(spacing, 0, WEST, 0, -spacing, SOUTH + SIZE[1])


def harbour(spacing: float = 2.0) -> Floats:
    """The depths on a grid whose first row is in the south, with a rock in one cell."""
    x, y = np.meshgrid(*(np.arange(spacing / 2, side, spacing) for side in SIZE))
    depth = seabed(x, y)
    depth[int(ROCK[1] / spacing), int(ROCK[0] / spacing)] = ROCK[2]
    return depth


def write_grid(path: Path) -> None:
    depth = harbour()[::-1]
    with _bathymetry(path, "S-102") as feature:
        feature.grid(_transform(2.0), depth.shape).write(records(depth))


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
        found.append((x * side, y * side, least[even], np.full(len(x), side)))
        left = (left & ~even).repeat(2, axis=0).repeat(2, axis=1)
    x, y, depths, sides = map(np.concatenate, zip(*found, strict=True))
    with _bathymetry(path) as feature:
        feature.cells(_transform(4.0), (400, 600), [s100raster.Cells(x, y, records(depths), sides)])


def write_tin(path: Path) -> None:
    """A TIN of scattered soundings, closer together in shallow water."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(0)
    points = rng.uniform(0, SIZE, (9000, 2))
    points = points[rng.uniform(0, 1, 9000) < 4 / (4 + np.nan_to_num(seabed(*points.T), nan=9))]
    points = np.vstack([points, ROCK[:2], [(x, y) for x in (0, SIZE[0]) for y in (0, SIZE[1])]])
    depth = seabed(*points.T)
    depth[-5] = ROCK[2]
    x, y = points[:, 0] + WEST, points[:, 1] + SOUTH
    with _bathymetry(path) as feature:
        feature.tin(x, y, Delaunay(points).simplices, [records(depth)])


def tide(hours: float, longitudes: Floats) -> Floats:
    """The height above LAT. Low water is at 03:00, and the range grows toward the east."""
    amplitude = 2.4 + 6 * (longitudes - 3)
    return 3.0 - amplitude * math.cos(2 * math.pi * (hours - 3) / _TIDAL_HOURS)


def write_tide(path: Path) -> None:
    """A day of S-104 on a grid of its own, in degrees, with a record every 20 minutes."""
    transform, shape = Affine(0.002, 0, 2.996, 0, -0.002, 50.57), (11, 22)
    longitudes = np.broadcast_to(transform.c + transform.a * (np.arange(shape[1]) + 0.5), shape)
    hours = np.arange(73) / 3
    times = [DAY + timedelta(minutes=20 * n) for n in range(len(hours))]
    facts = {"dataDynamicity": "astronomicalPrediction", "waterLevelTrendThreshold": 0.2}
    with s100raster.create(
        path, crs=4326, vertical_datum="LAT", product="S-104", attributes=facts, overwrite=True
    ) as file:
        feature = file.feature("WaterLevel", ["waterLevelHeight", "waterLevelTrend"])
        grid = feature.grid(transform, shape, times=times)
        for step, hour in enumerate(hours):
            rise = tide(hour + 0.5, longitudes) - tide(hour - 0.5, longitudes)
            trend = np.select([rise <= -0.2, rise >= 0.2], [_DECREASING, _INCREASING], _STEADY)
            grid.write([tide(hour, longitudes).round(2), trend], step=step)


def show_tide(folder: Path) -> None:
    write_tide(levels := folder / "tide.h5")
    print(f"{levels}: a day's tide")
    for name, time in (("low", LOW_WATER), ("high", HIGH_WATER)):
        with s100raster.adjust(folder / "harbour.h5", levels, time=time) as src:
            ((depth, level),) = src.sample([(WEST + ROCK[0] + 0.5, SOUTH + ROCK[1] + 0.5)])
        print(f"  {name} water, {time}: a level of {level:.2f} m, and {depth:.2f} m over the rock")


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
    show_tide(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
