"""Other outputs against our default COG, and a mosaic's COG against reading that mosaic."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

import s100raster
from bench import workloads
from bench.timing import THREADS, Report, equal


def convert(source: Any, target: Path, **options: Any) -> Path:
    return s100raster.convert(source, target, overwrite=True, threads=THREADS, **options)[0]


def by_gdal(path: Path, **options: Any) -> np.ndarray:
    with rasterio.open(path, **options) as src:
        return src.read()


def same_pixels(first: Path, second: Path) -> None:
    equal(by_gdal(first), by_gdal(second))
    for level in range(3) if first.suffix == ".tif" else ():
        equal(by_gdal(first, overview_level=level), by_gdal(second, overview_level=level))


def read_mosaic(paths: list[Path]) -> np.ndarray:
    with s100raster.mosaic(paths, threads=THREADS) as src:
        return src.read()


def run(folder: Path, report: Report) -> None:
    report.heading("Outputs of the 4096 x 4096 grid")
    path = workloads.grid(folder, 4096)
    default = partial(convert, path, folder / "ours.tif")
    for title, name, options, most in (
        ("A COG with zstd", "zstd.tif", {"creation_options": {"compress": "zstd"}}, 1.5),
        ("A COG with a predictor", "predictor.tif", {"creation_options": {"predictor": 3}}, 1.5),
        ("S-102", "102.h5", {}, 1.3),
    ):
        job, peers = (
            partial(convert, path, folder / name, **options),
            {"our default COG": (default, 1 / most)},
        )
        report.compare(title, job, peers, same_pixels, cold=[path])
        sizes = [(folder / each).stat().st_size / 1e6 for each in (name, "ours.tif")]
        cells = f"{sizes[0]:.1f} MB", "our default COG", f"{sizes[1]:.1f} MB"
        report.row("Its size", *cells, f"{sizes[0] / sizes[1]:.2f}x its size", "")
    pieces = workloads.pieces(folder, 4096, 32)
    report.compare(
        "The grid as a mosaic of 1,024 files, to a COG",
        partial(convert, pieces, folder / "mosaic.tif"),
        {"reading that mosaic": (partial(read_mosaic, pieces), 1 / 1.3)},
        lambda written, raster: equal(by_gdal(written), raster),
        3,
        cold=pieces,
    )
