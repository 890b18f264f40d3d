"""Enlarging, reducing and reprojecting the large grid, against GDAL."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window
from scipy import ndimage

import s100raster
from bench import workloads
from bench.timing import THREADS, Report

ours = partial(s100raster.open, threads=THREADS)
WINDOW = Window(2563, 2051, 512, 512)


def read(opener: Any, path: Path, **options: Any) -> np.ndarray:
    with opener(path) as src:
        return src.read(**options)


def at_sea(first: np.ndarray, second: np.ndarray, margin: int) -> np.ndarray:
    """The pixels that are clear of the shore and the edge, where each side has rules of its own."""
    has_data = [values < workloads.NODATA / 2 for values in (first, second)]
    assert (has_data[0] != has_data[1]).mean() < 0.005
    size = (1,) * (first.ndim - 2) + (2 * margin + 1,) * 2
    clear = ndimage.minimum_filter(has_data[0] & has_data[1], size, mode="constant")
    assert clear.mean() > 0.4
    return clear


def same_blend(tolerance: float, first: np.ndarray, second: np.ndarray) -> None:
    clear = at_sea(first, second, 10)
    np.testing.assert_allclose(first[clear], second[clear], rtol=0, atol=tolerance)


def same_shoals(first: np.ndarray, second: np.ndarray) -> None:
    """Of the depths: our uncertainty is that of the shoalest node, and GDAL's is the least."""
    clear = at_sea(first[0], second[0], 2)
    assert (first[0] == second[0])[clear].mean() > 0.9


def reprojected(path: Path, method: str) -> np.ndarray:
    with ours(path) as src:
        return src.regrid(crs="EPSG:3857", resampling=method).read()


def warped(path: Path, method: Resampling, pixels: dict[str, Any]) -> np.ndarray:
    with (
        rasterio.open(path) as src,
        WarpedVRT(src, resampling=method, **pixels, NUM_THREADS=THREADS) as vrt,
    ):
        return vrt.read()


def reprojection_rows(path: Path, report: Report, target: float | None) -> None:
    with ours(path) as src:
        meta = src.regrid(crs="EPSG:3857").meta
    pixels = {key: meta[key] for key in ("crs", "transform", "width", "height")}
    # WarpedVRT places pixels to an eighth of a cell, and the noise between cells is 0.05 m.
    for method, theirs, check in (
        ("bilinear", Resampling.bilinear, partial(same_blend, 0.05)),
        ("shoalest", Resampling.min, same_shoals),
    ):
        peers = {f"`WarpedVRT`, {theirs.name}": (partial(warped, path, theirs, pixels), target)}
        job = partial(reprojected, path, method)
        report.compare(f"All to EPSG:3857, {method}", job, peers, check, cold=[path])


def run(folder: Path, report: Report) -> None:
    report.heading("Resampling the 4096 x 4096 grid")
    path = workloads.grid(folder, 4096)
    compare = partial(report.compare, cold=[path])
    for title, options, target in (
        ("A 512 x 512 window to 2048 x 2048", {"window": WINDOW, "out_shape": (2, 2048, 2048)}, 3),
        ("Its band 1 alone", {"indexes": 1, "window": WINDOW, "out_shape": (2048, 2048)}, 3),
        ("Band 1 reduced to 1500 x 1500", {"indexes": 1, "out_shape": (1500, 1500)}, 7),
    ):
        for method in (Resampling.bilinear, Resampling.cubic):
            job = partial(read, path=path, resampling=method, **options)
            peers = {"GDAL": (partial(job, rasterio.open), target)}
            check = partial(same_blend, 1e-4)
            compare(f"{title}, {method.name}", partial(job, ours), peers, check, 9)
    reprojection_rows(path, report, 5)
