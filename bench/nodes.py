"""Morton codes, variable cells and TINs."""

import shutil
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from rasterio.windows import Window

import s100raster
from bench import workloads
from bench.timing import THREADS, Report, equal


def whole(path: Path, shape: tuple[int, int] | None = None) -> np.ndarray:
    with s100raster.open(path, threads=THREADS) as src:
        return src.read(out_shape=shape)


def load_cells(path: Path) -> list[np.ndarray]:
    with h5py.File(path) as file:
        return [
            file[f"{workloads.GROUP}/{name}"][()] for name in ("gridIndex", "cellScale", "values")
        ]


def same_cells(raster: np.ndarray, stored: list[np.ndarray]) -> None:
    codes, scales, values = stored
    x, y = workloads.compact(codes), workloads.compact(codes >> 1)
    expected = np.empty(raster.shape[1:], values.dtype)
    for size in np.unique(scales["Easting"]).tolist():
        some = scales["Easting"] == size
        blocks = expected.reshape(len(expected) // size, size, -1, size)
        blocks[y[some] // size, :, x[some] // size] = values[some, None, None]
    equal(raster[:, ::-1], [expected["depth"], expected["uncertainty"]])


def celltree(path: Path, shape: tuple[int, int]) -> Any:
    """numba_celltree's job, with its data in memory: build, locate, and weigh both bands."""
    from numba_celltree import CellTree2d

    with h5py.File(path) as file, s100raster.open(path) as src:
        group = file[workloads.GROUP]
        places, faces = (
            group.parent[f"Positioning/{n}"][()] for n in ("geometryValues", "triangles")
        )
        values, (left, bottom, right, top) = group["values"][()], src.bounds
    vertices = np.c_[places["Easting"] - left, top - places["Northing"]]
    rows, cols = np.indices(shape).reshape(2, -1) + 0.5
    points = np.c_[cols * (right - left) / shape[1], rows * (top - bottom) / shape[0]]

    def job() -> np.ndarray:
        tree = CellTree2d(vertices, faces, -1)
        found, weights = tree.compute_barycentric_weights(points)
        corners = tree.faces[found]
        bands = [np.einsum("ij,ij->i", values[n][corners], weights) for n in values.dtype.names]
        return np.where(found >= 0, bands, workloads.NODATA).reshape(2, *shape)

    return job


def window_row(report: Report, title: str, path: Path, shape: tuple[int, int]) -> None:
    # A file that is open cannot be given a new time stamp, so the whole read is of a copy.
    expected, twin = whole(path, shape), Path(shutil.copyfile(path, path.with_stem("twin")))
    with s100raster.open(path, threads=THREADS) as src:
        down, across = src.height / shape[0], src.width / shape[1]
        window = Window(900 * across, 700 * down, 256 * across, 256 * down)
        report.compare(
            f"A 256 x 256 window of {title}, after the first",
            lambda: src.read(window=window, out_shape=(256, 256)),
            {"our whole read": (lambda: whole(twin, shape), 30)},
            lambda part, _: equal(part, expected[:, 700:956, 900:1156]),
            cold=[twin],
        )


def run(folder: Path, report: Report) -> None:
    report.heading("Morton codes, variable cells and TINs")
    codes = np.random.default_rng(0).integers(0, 2**64, 10**7, "u8")
    report.compare(
        "Decode 10 million codes",
        lambda: s100raster.morton.decode(codes),
        {"NumPy copying them": (codes.copy, 1 / 2)},
        lambda axes, copy: equal(axes, [workloads.compact(copy), workloads.compact(copy >> 1)]),
        15,
        cold=[],
    )
    cells, tin = workloads.cells(folder, 4096), workloads.tin(folder, 10**6)
    count = len(load_cells(cells)[0])
    report.compare(
        f"{count / 1e6:.1f} million cells to 4096 x 4096",
        lambda: whole(cells),
        {"h5py only loading them": (lambda: load_cells(cells), 1 / 1.25)},
        same_cells,
        9,
        cold=[cells],
    )
    report.compare(
        "1 million triangles to 2048 x 2048",
        lambda: whole(tin, (2048, 2048)),
        {"numba_celltree": (celltree(tin, (2048, 2048)), 20)},
        lambda ours, theirs: np.testing.assert_allclose(ours, theirs, atol=2e-3),
        cold=[tin],
    )
    window_row(report, "the cells", cells, (4096, 4096))
    window_row(report, "the TIN", tin, (2048, 2048))
