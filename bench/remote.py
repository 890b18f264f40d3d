"""Reading by URL from a server that waits 50 ms, beside GDAL's /vsicurl/ and a COG.

Opening is included, and every repeat has a new URL.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.warp import transform_bounds
from rasterio.windows import Window

import s100raster
from bench import workloads
from bench.server import Server, serving
from bench.timing import THREADS, Report, equal, medians, sample

ours = partial(s100raster.open, threads=THREADS)


def read(opener: Any, window: Window | None, url: str) -> np.ndarray:
    with opener(url) as src:
        return src.read(window=window)


def gdal(url: str) -> Any:
    return rasterio.open(f"/vsicurl/{url}")


def our_series(window: Window, url: str) -> np.ndarray:
    with ours(url) as src:
        return src.read_series(1, window).ravel()


def gdal_series(window: Window, url: str) -> np.ndarray:
    with gdal(url) as src:
        return np.concatenate([read(rasterio.open, window, step)[0, 0] for step in src.subdatasets])


def cog_of(path: Path, folder: Path, **options: Any) -> Path:
    write = partial(s100raster.convert, path, overwrite=True, **options)
    return workloads.kept(folder / f"{path.stem}.cog.tif", write)


def compare(
    title: str,
    sides: dict[str, tuple[Callable[[str], np.ndarray], Path]],
    most: tuple[int, float],
    server: Server,
    repeats: int = 3,
) -> None:
    """Print a row. The first side is ours, and `most` its target in requests and bytes."""
    jobs = [lambda job=job, path=path: job(server.url(path)) for job, path in sides.values()]
    results, counts, cells = [], [], []
    for job in jobs:
        server.take_counts()
        try:
            results.append(job())
        except rasterio.errors.RasterioIOError:
            if not results:
                raise
            cells.append("refuses the file")
            continue
        counts.append(server.take_counts())
        equal(results[0].ravel(), results[-1].ravel())
        (requests, size), (seconds,) = counts[-1], medians([job], repeats, [])
        cells.append(f"{requests}, {size / 1e6:.2f} MB, {seconds:.2f} s")
    goal = f"{most[0]} requests" + (f", {most[1] / 1e6:.3g} MB" if most[1] < np.inf else "")
    is_met = counts[0][0] <= most[0] and counts[0][1] <= most[1]
    Report().row(title, *cells, goal + ("" if is_met else ", MISSED"))


def run_windows(folder: Path, server: Server) -> None:
    print("\n### By URL: requests, bytes and time\n")
    print("| Job | Ours | GDAL | GDAL on a COG | Target |\n|" + "---|" * 5)
    grid, noaa = workloads.grid(folder, 4096), sample(workloads.NOAA_TILE)
    rows = [
        ("A window of NOAA's tile", noaa, Window(1196, 1055, 256, 256), (4, np.inf)),
        ("A window of the 4,096 grid", grid, Window(2563, 2051, 256, 256), (8, 2.5e6)),
        ("All of that grid", grid, None, (20, 1.15 * grid.stat().st_size)),
    ]
    for title, path, window, most in rows:
        if path is not None:
            sides = {
                "ours": (partial(read, ours, window), path),
                "GDAL": (partial(read, gdal, window), path),
                "COG": (partial(read, gdal, window), cog_of(path, folder)),
            }
            compare(title, sides, most, server)
    if path := sample(workloads.WATER_LEVELS):
        with ours(path) as src:
            row, col = np.argwhere(src.read_masks(1))[0].tolist()
        pixel = Window(col, row, 1, 1)
        sides = {
            "ours": (partial(our_series, pixel), path),
            "GDAL": (partial(gdal_series, pixel), path),
            "COG": (partial(read, gdal, pixel), cog_of(path, folder, time="all", bands=1)),
        }
        compare("One pixel through 720 steps of S-104", sides, (6, np.inf), server)


def run_archives(folder: Path, server: Server, report: Report) -> None:
    report.heading("Many URLs")
    tiles = [workloads.tile(folder, number) for number in range(32)]

    def joined() -> int:
        with s100raster.mosaic([server.url(tile) for tile in tiles]) as src:
            return int(src.tags()["SOURCE_COUNT"])

    def in_turn(opener: Any) -> int:
        for tile in tiles:
            opener(server.url(tile)).close()
        return len(tiles)

    peers = {"ours, in turn": (partial(in_turn, ours), 4), "GDAL": (partial(in_turn, gdal), None)}
    report.compare("Opening a mosaic of 32 URLs", joined, peers, repeats=3, cold=[])

    catalogue = workloads.catalogue(folder, 4313)
    west, south = workloads.WEST + 3000, workloads.SOUTH + 3000
    box = transform_bounds(32631, 4326, west, south, west + 2500, south + 2500)

    def harbour(source: Callable[[], object]) -> np.ndarray:
        target = folder / "harbour.tif"
        s100raster.convert(source(), target, bounds=box, bounds_crs=4326, overwrite=True)
        return read(rasterio.open, None, str(target))

    title = f"A harbour from a catalogue of 4,313 entries, {catalogue.stat().st_size / 1e6:.0f} MB"
    peers = {"the same on disk": (partial(harbour, lambda: catalogue), None)}
    report.compare(
        title,
        partial(harbour, lambda: server.url(catalogue)),
        peers,
        repeats=3,
        cold=[*(folder / "tiles").iterdir()],
    )


def run(folder: Path, report: Report) -> None:
    samples = sample("")
    # As GDAL's manual advises for URLs: it does not look for sidecars.
    settings = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_NUM_THREADS=str(THREADS))
    with serving([folder, samples] if samples else [folder]) as server, settings:
        run_windows(folder, server)
        run_archives(folder, server, report)
