"""Values at points, and statistics, against our own read of the whole grid."""

from functools import partial
from pathlib import Path

import numpy as np

import s100raster
from bench import workloads
from bench.timing import THREADS, Report

ours = partial(s100raster.open, threads=THREADS)


def whole(path: Path) -> np.ndarray:
    with ours(path) as src:
        return src.read()


def indexed(path: Path, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    with ours(path) as src:
        cols = ((x - src.bounds.left) / src.res[0]).astype(int)
        rows = ((src.bounds.top - y) / src.res[1]).astype(int)
        return src.read().reshape(src.count, -1).take(rows * src.width + cols, axis=1)


def sampled(path: Path, places: list[tuple[float, float]]) -> np.ndarray:
    with ours(path) as src:
        return np.array(list(src.sample(places))).T


def at_points(path: Path, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    with ours(path) as src:
        return src.sample_points(x, y)


def stats(path: Path) -> list[tuple[float, ...]]:
    with ours(path) as src:
        return [(each.min, each.max, each.mean, each.std) for each in src.stats()]


def same_stats(found: list[tuple[float, ...]], raster: np.ndarray) -> None:
    bands = [band[band != workloads.NODATA].astype(float) for band in raster]
    expected = [(band.min(), band.max(), band.mean(), band.std()) for band in bands]
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def run(folder: Path, report: Report) -> None:
    report.heading("Points and statistics of the 4096 x 4096 grid")
    path = workloads.grid(folder, 4096)
    compare = partial(report.compare, repeats=9, cold=[path])
    x, y = np.random.default_rng(2).uniform(0, 4095, (2, 1_000_000))
    x, y, few = x + workloads.WEST, y + workloads.SOUTH, slice(20_000)
    peer = "our whole read, indexed"
    places = list(zip(x[few].tolist(), y[few].tolist(), strict=True))
    peers = {peer: (partial(indexed, path, x[few], y[few]), 1 / 1.5)}
    compare("`sample` at 20,000 scattered points", partial(sampled, path, places), peers)
    peers = {peer: (partial(indexed, path, x, y), 1 / 1.5)}
    compare("`sample_points` at a million", partial(at_points, path, x, y), peers)
    peers = {"our whole read": (partial(whole, path), 1 / 1.5)}
    compare("`stats`", partial(stats, path), peers, same_stats)
