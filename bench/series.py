"""The 720 steps of an S-104 sample, against a loop in plain h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray
from rasterio.windows import Window

import s100raster
from bench import workloads
from bench.timing import THREADS, Report, equal, own_copy

HEIGHT, FILL = "waterLevelHeight", -9999
ROW, COL = 37, 56
ours = partial(s100raster.open, threads=THREADS)


def plain(path: Path, cells: Any) -> np.ndarray:
    """The heights of some cells at each step, with the southern row first."""
    with h5py.File(path) as file:
        groups = file["WaterLevel/WaterLevel.01"]
        names = [name for name in groups if name.startswith("Group")]
        return np.array([groups[f"{name}/values"][cells][HEIGHT] for name in names])


def series(path: Path, window: Window | None) -> np.ndarray:
    with ours(path) as src:
        return src.read_series(1, window=window).squeeze()


def step_by_step(path: Path, window: Window) -> list[float]:
    with ours(path) as src:
        return [src.at(n).read(1, window=window)[0, 0] for n in range(src.step_count)]


def labelled(path: Path, **options: Any) -> np.ndarray:
    with xarray.open_dataset(path, engine="s100raster", threads=THREADS, **options) as levels:
        return levels[HEIGHT].to_numpy()


def same_grids(north_up: np.ndarray, stored: np.ndarray) -> None:
    equal(np.nan_to_num(north_up, nan=FILL), stored[:, ::-1])


def run(folder: Path, report: Report) -> None:
    if (path := own_copy(workloads.WATER_LEVELS, folder)) is None:
        return
    report.heading("720 steps of S-104, 86 x 108")
    compare = partial(report.compare, repeats=9, cold=[path])
    for title, job, target in (
        ("All of them, by `read_series`", partial(series, path, None), 2.5),
        ("The same, in xarray", partial(labelled, path), 1.5),
        ("The same, in xarray with Dask", partial(labelled, path, chunks={}), 1),
    ):
        compare(title, job, {"an h5py loop": (partial(plain, path, ()), target)}, same_grids)
    cell, loop = Window(COL, ROW, 1, 1), partial(plain, path, (107 - ROW, COL))
    compare("One cell, by `read_series`", partial(series, path, cell), {"an h5py loop": (loop, 1)})
    peers = {"an h5py loop": (loop, None)}
    compare("The same, by a loop over `at`", partial(step_by_step, path, cell), peers)
