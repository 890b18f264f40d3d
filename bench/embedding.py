"""Reading by a path, map tiles, and a window of a mosaic."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rasterio
from rasterio.windows import Window
from rio_tiler.errors import NoOverviewWarning
from rio_tiler.io import Reader

import s100raster
from bench import workloads
from bench.timing import THREADS, Report
from s100raster.integrations.tiler import S100Reader


def serve(opener: Any, tiles: list[Any]) -> np.ndarray:
    with opener() as reader:
        return np.ma.stack([reader.tile(*tile).array[0] for tile in tiles])


def same_seabed(ours: np.ndarray, theirs: np.ndarray) -> None:
    """Theirs is the nearest cell and ours the shoalest: the same seabed, and never much deeper."""
    assert (ours.mask != theirs.mask).mean() < 0.02
    assert np.quantile((ours - theirs).compressed(), 0.99) < 0.2
    assert abs(ours - theirs).mean() < 0.7


def path_rows(folder: Path, report: Report) -> None:
    def read(path: Path | str, **options: Any) -> np.ndarray:
        with rasterio.open(path) as src:
            return src.read(**options)

    grid = workloads.grid(folder, 4096)
    ours = s100raster.gdal_path(grid, threads=THREADS)
    rows = [
        ("The whole 4,096 grid by `gdal_path`", {}, 5),
        ("Its band 1 alone", {"indexes": 1}, None),
        ("Open by that path, one window, close", {"window": Window(1000, 1000, 256, 256)}, None),
    ]
    for title, options, target in rows:
        peers = {"GDAL's own driver": (partial(read, grid, **options), target)}
        report.compare(title, partial(read, ours, **options), peers, repeats=9, cold=[grid])


def tile_rows(folder: Path, report: Report) -> None:
    warnings.simplefilter("ignore", NoOverviewWarning)
    path = str(workloads.grid(folder, 4096))
    ours = partial(S100Reader, path, options={"threads": THREADS})
    with ours() as reader:
        box, native, tms = reader.get_geographic_bounds("EPSG:4326"), reader.maxzoom, reader.tms
    for title, zoom, target in (("at native zoom", native, 2), ("four levels out", native - 4, 5)):
        tiles = list(tms.tiles(*box, zoom))
        tiles = tiles[len(tiles) // 2 - 50 :][:100] if len(tiles) > 100 else tiles
        peers = {"rio-tiler on GDAL": (partial(serve, partial(Reader, path), tiles), target)}
        report.compare(
            f"{len(tiles)} tiles {title}",
            partial(serve, ours, tiles),
            peers,
            same_seabed,
            3,
            cold=[Path(path)],
        )


def mosaic_row(folder: Path, report: Report) -> None:
    values = workloads.survey(np.full((300, 300), 20.0), np.random.default_rng(0))

    def write(n: int, path: Path) -> None:
        with h5py.File(path, "w") as file:
            group = workloads.bathymetry(
                file, 2, workloads.WEST + n % 40 * 300, workloads.SOUTH + n // 40 * 300
            )
            group.create_dataset("values", data=values, compression="gzip", compression_opts=1)

    (folder / "mosaic").mkdir(exist_ok=True)
    paths = [workloads.kept(folder / f"mosaic/{n}.h5", partial(write, n)) for n in range(1000)]
    with (
        s100raster.mosaic(paths, threads=THREADS) as whole,
        s100raster.open(paths[517], threads=THREADS) as one,
    ):
        window = Window(20, 20, 256, 256)
        placed = whole.window(*one.window_bounds(window))
        report.compare(
            "100 reads of a window of a 1,000-file mosaic",
            lambda: [whole.read(window=placed)[0, 0, 0] for _ in range(100)],
            {
                "its one file": (
                    lambda: [one.read(window=window)[0, 0, 0] for _ in range(100)],
                    1 / 2,
                )
            },
            repeats=15,
            cold=[],
        )


def run(folder: Path, report: Report) -> None:
    report.heading("Embedding")
    path_rows(folder, report)
    tile_rows(folder, report)
    mosaic_row(folder, report)
