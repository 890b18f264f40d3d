"""A folder of tiles to a folder of COGs: against a pool of GDAL conversions, and as it grows."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import rasterio.shutil

import s100raster
from bench import workloads
from bench.grids import same_tiffs
from bench.timing import THREADS, Report


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def ours(tiles: list[Path], target: Path) -> list[Path]:
    return s100raster.convert(tiles, emptied(target), jobs=THREADS)


def gdal_cog(resampling: str, folder: Path, tile: Path) -> Path:
    target = folder / f"{tile.stem}.tif"
    rasterio.shutil.copy(tile, target, driver="COG", compress="deflate", resampling=resampling)
    return target


def gdal(tiles: list[Path], target: Path, resampling: str) -> list[Path]:
    with ProcessPoolExecutor(THREADS, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(partial(gdal_cog, resampling, emptied(target)), tiles))


def same_folders(first: list[Path], second: list[Path]) -> None:
    for pair in zip(first, second, strict=True):
        same_tiffs(*pair)


def watch(command: list[str]) -> tuple[float, float, int]:
    """The seconds; and the most megabytes and descriptors of all its processes. Linux only."""
    start, megabytes, descriptors = time.perf_counter(), 0.0, 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            with suppress(OSError):  # A process has just ended.
                lists = Path(f"/proc/{process.pid}/task").glob("*/children")
                ids = [process.pid, *(n for each in lists for n in each.read_text().split())]
                pages = sum(int(Path(f"/proc/{n}/statm").read_text().split()[1]) for n in ids)
                megabytes = max(megabytes, pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
                opened = sum(len([*Path(f"/proc/{n}/fd").iterdir()]) for n in ids)
                descriptors = max(descriptors, opened)
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, megabytes, descriptors


def run_growth(folder: Path, report: Report) -> None:
    print("\n### A growing batch, with `--jobs 2`\n")
    print("| Files of 512 x 512 | Time | For each | Memory | Descriptors |\n|" + "---|" * 5)
    small = workloads.grid(folder, 512)
    for count in (400, 4000):
        source, target = emptied(folder / "many"), emptied(folder / "many-out")
        for number in range(count):
            (source / f"{number}.h5").hardlink_to(small)
        command = [sys.executable, "-m", "s100raster", "convert", str(source), str(target)]
        seconds, megabytes, descriptors = watch([*command, f"--jobs={THREADS}", "--keep-going"])
        assert len([*target.iterdir()]) == count
        each = f"{seconds / count * 1e3:.1f} ms"
        report.row(f"{count:,}", f"{seconds:.1f} s", each, f"{megabytes:.0f} MB", str(descriptors))
        shutil.rmtree(source)
        shutil.rmtree(target)


def run(folder: Path, report: Report) -> None:
    tiles = [workloads.tile(folder, number) for number in range(200)]
    report.heading("Batches")
    # Cubic is GDAL's default for overviews, and nearest its quickest.
    peers = {
        f"two GDAL processes, {method}": (partial(gdal, tiles, folder / "by-gdal", method), 4)
        for method in ("cubic", "nearest")
    }
    own = partial(ours, tiles, folder / "by-us")
    report.compare(
        "200 tiles like NOAA's to COGs, `jobs=2`", own, peers, same_folders, repeats=1, cold=tiles
    )
    for name in ("by-gdal", "by-us"):
        shutil.rmtree(folder / name)
    run_growth(folder, report)
