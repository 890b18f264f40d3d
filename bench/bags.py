"""BAG, against GDAL's BAG driver."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rasterio
from rasterio.transform import Affine

import s100raster
from bench import workloads
from bench.timing import THREADS, Report, equal


def single(path: Path, side: int, cell: int) -> None:
    """GDAL writes the file, so that it has the XML that GDAL wants."""
    axis = np.arange(side) / side
    values = workloads.survey(workloads.relief(axis, axis[:, None]), np.random.default_rng(0))
    transform = Affine(cell, 0, workloads.WEST, 0, -cell, workloads.SOUTH + side * cell)
    profile = {"crs": "EPSG:32631", "transform": transform, "dtype": "float32", "nodata": 1e6}
    with rasterio.open(path, "w", "BAG", side, side, 2, **profile) as dst:
        dst.write(np.stack([-values["depth"], values["uncertainty"]]))


def variable(path: Path) -> None:
    """96 x 96 cells of 32 m, refined to 1, 2 and 4 m: 4 million nodes."""
    single(path, 96, 32)
    rng = np.random.default_rng(0)
    steps = rng.choice([1, 2, 4], (96, 96))
    columns = [(name, "u4") for name in ("index", "dimensions_x", "dimensions_y")]
    columns += [(f"{name}_{axis}", "f4") for name in ("resolution", "sw_corner") for axis in "xy"]
    table, parts, start = np.zeros((96, 96), columns), [], 0
    for (row, col), step in np.ndenumerate(steps):
        table[row, col] = (start, 32 // step, 32 // step, step, step, step / 2, step / 2)
        inner = np.arange(step / 2, 32, step) / 32
        parts.append(workloads.relief((col + inner) / 96, (row + inner[:, None]) / 96).ravel())
        start += len(parts[-1])
    values = workloads.survey(np.concatenate(parts), rng)
    nodes = np.rec.fromarrays([-values["depth"], values["uncertainty"]], names="depth,depth_uncrt")
    with h5py.File(path, "r+") as file:
        file["BAG_root"].create_dataset("varres_refinements", data=nodes[None], compression="gzip")
        stored = file["BAG_root"].create_dataset("varres_metadata", data=table, compression="gzip")
        for axis in "xy":
            stored.attrs[f"min_resolution_{axis}"] = np.float32(1)
            stored.attrs[f"max_resolution_{axis}"] = np.float32(4)


def read(opener: Any, path: Path, **options: Any) -> np.ndarray:
    with opener(path, **options) as src:
        return src.read()


def same_nodes(ours: np.ndarray, theirs: np.ndarray) -> None:
    """GDAL leaves the pixels between coarse nodes empty, so only its nodes can be compared."""
    assert (ours[0] != 1e6).all()
    equal(np.unique(ours[0]), np.unique(theirs[0][theirs[0] != 1e6]))


def run(folder: Path, report: Report) -> None:
    report.heading("BAG")
    ours = partial(read, s100raster.open, threads=THREADS)
    path = workloads.kept(folder / "variable.bag", variable)
    for step, check in ((1, same_nodes), (4, lambda a, b: equal(a[0], b[0]))):
        gdal = partial(read, rasterio.open, path, MODE="RESAMPLED_GRID", RESX=step, RESY=step)
        title = f"4 million refinements, whole, at {step} m"
        report.compare(
            title, partial(ours, path, resolution=step), {"GDAL": (gdal, 3)}, check, 9, cold=[path]
        )
    path = workloads.kept(folder / "single.bag", partial(single, side=4096, cell=1))
    peers = {"GDAL": (partial(read, rasterio.open, path), None)}
    report.compare("Single resolution, 4096 x 4096, whole", partial(ours, path), peers, cold=[path])
