"""Regular grids, against GDAL's S102 driver and plain h5py. Every repeat opens the file anew."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import deflate
import h5py
import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling
from rasterio.windows import Window

import s100raster
from bench import workloads
from bench.timing import THREADS, Report, equal, own_copy

ours = partial(s100raster.open, threads=THREADS)


def read(opener: Any, path: Path, windows: list[Window | None]) -> list[np.ndarray]:
    with opener(path) as src:
        return [src.read(window=window) for window in windows]


def serve(opener: Any, path: Path, windows: list[Window]) -> list[np.ndarray]:
    """As `read`, but each window is dropped after use, as in a pipeline. Its diagonals remain."""
    with opener(path) as src:
        return [src.read(window=window).diagonal(0, 1, 2).copy() for window in windows]


def reopen(opener: Any, path: Path, windows: list[Window]) -> list[np.ndarray]:
    """As a tile server does: the file is opened for each window."""
    return [serve(opener, path, [window])[0] for window in windows]


def stored_slices(values: h5py.Dataset, window: Window | None) -> tuple[slice, slice]:
    rows, cols = (window or Window(0, 0, *values.shape[::-1])).toslices()
    return slice(len(values) - rows.stop, len(values) - rows.start), cols


def read_h5py(path: Path, windows: list[Window | None]) -> list[np.ndarray]:
    with h5py.File(path) as file:
        values, found = file[f"{workloads.GROUP}/values"], []
        for window in windows:
            block = values[stored_slices(values, window)][::-1]
            found.append(np.stack([block["depth"], block["uncertainty"]]))
        return found


def average(opener: Any, path: Path) -> np.ndarray:
    with opener(path) as src:
        return src.read(1, out_shape=(512, 512), resampling=Resampling.average)


def inflater(path: Path, windows: list[Window | None]) -> Any:
    """The floor: inflating the windows' chunks, already in memory, and keeping nothing."""
    with h5py.File(path) as file:
        values = file[f"{workloads.GROUP}/values"]
        corners = {
            tuple(
                part.start - part.start % side
                for part, side in zip(chunk, values.chunks, strict=True)
            )
            for window in windows
            for chunk in values.iter_chunks(stored_slices(values, window))
        }
        chunks = [values.id.read_direct_chunk(corner)[1] for corner in sorted(corners)]
        size = int(np.prod(values.chunks)) * values.dtype.itemsize

    def share(first: int) -> None:
        for chunk in chunks[first::THREADS]:
            deflate.zlib_decompress(chunk, size)

    def inflate() -> None:
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(share, range(THREADS)))

    return inflate


def same_tiffs(*paths: Path) -> None:
    with rasterio.open(paths[0]) as first, rasterio.open(paths[1]) as second:
        equal(first.read(), second.read())
        equal(first.overviews(1), second.overviews(1))


def run_file(path: Path, folder: Path, report: Report, judged: bool) -> None:
    def goal(ratio: float) -> float | None:
        return ratio if judged else None

    compare = partial(report.compare, cold=[path])
    with ours(path) as src:
        corners = np.random.default_rng(1).integers(0, np.array(src.shape) - 256, (200, 2))
    windows = [Window(col, row, 256, 256) for row, col in corners.tolist()]
    for title, wanted, target, repeats in (
        ("Whole raster, both bands", [None], 8, 5),
        ("200 random 256 x 256 windows, all kept", windows, 10, 9),
    ):
        peers = {
            "GDAL": (partial(read, rasterio.open, path, wanted), goal(target)),
            "h5py": (partial(read_h5py, path, wanted), None),
        }
        compare(title, partial(read, ours, path, wanted), peers, repeats=repeats)
    peers = {"GDAL": (partial(serve, rasterio.open, path, windows), goal(10))}
    compare(
        "200 random 256 x 256 windows, each dropped after use",
        partial(serve, ours, path, windows),
        peers,
        repeats=9,
    )
    middle = [Window(src.width * 5 // 8 + 3, src.height // 2 + 3, 256, 256)]
    peers = {
        "GDAL": (partial(read, rasterio.open, path, middle), 2),
        "h5py": (partial(read_h5py, path, middle), None),
    }
    title = "Open a file never seen before, one window, close"
    compare(title, partial(read, ours, path, middle), peers, repeats=51)
    compare(
        "Open, one window, close, 100 times",
        partial(reopen, ours, path, windows[:100]),
        {"GDAL": (partial(reopen, rasterio.open, path, windows[:100]), None if judged else 8)},
    )
    floor = {"inflating alone": (inflater(path, [None]), goal(1 / 1.3))}
    compare("Whole raster, both bands", partial(read, ours, path, [None]), floor, None, 15)
    floor = {"inflating their chunks alone": (inflater(path, windows), None)}
    compare("200 windows, all kept", partial(read, ours, path, windows), floor, None, 15)
    compare(
        "Band 1 averaged to 512 x 512",
        partial(average, ours, path),
        {"GDAL": (partial(average, rasterio.open, path), goal(6))},
        partial(np.testing.assert_allclose, rtol=1e-5, atol=1e-5),
    )
    own, theirs = folder / "ours.tif", folder / "gdal.tif"

    def gdal_cog() -> Path:
        # Nearest is GDAL's quickest way to overviews, and gives its smallest file.
        options = {"compress": "deflate", "num_threads": THREADS, "resampling": "nearest"}
        rasterio.shutil.copy(path, theirs, driver="COG", **options)
        return theirs

    compare(
        "Deflate COG with overviews",
        lambda: s100raster.convert(path, own, overwrite=True, threads=THREADS)[0],
        {"GDAL": (gdal_cog, goal(6))},
        same_tiffs,
        3,
    )
    sizes = [file.stat().st_size / 1e6 for file in (own, theirs)]
    limit = "at most 1.1x" + ", MISSED" * (sizes[0] > 1.1 * sizes[1]) if judged else ""
    cells = (
        f"{sizes[0]:.1f} MB",
        "GDAL",
        f"{sizes[1]:.1f} MB",
        f"{sizes[0] / sizes[1]:.2f}x its size",
    )
    report.row("Size of that COG", *cells, limit)


def run(folder: Path, report: Report) -> None:
    report.heading("A 4096 x 4096 grid")
    run_file(workloads.grid(folder, 4096), folder, report, True)
    if (noaa := own_copy(workloads.NOAA_TILE, folder)) is not None:
        report.heading("NOAA's Miami sample, 1909 x 2104")
        run_file(noaa, folder, report, False)
