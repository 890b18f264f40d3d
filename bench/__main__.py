import importlib
import platform
import sys
import warnings
from pathlib import Path

import h5py
import rasterio

import s100raster
from bench.timing import Report

SUITES = (
    "grids",
    "resampling",
    "values",
    "series",
    "tides",
    "outputs",
    "portable",
    "nodes",
    "bags",
    "embedding",
    "startup",
    "memory",
    "scaling",
    "remote",
    "batches",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SUITES):
        sys.exit(f"unknown suite {unknown.pop()!r}; the suites are {', '.join(SUITES)}")
    warnings.simplefilter("ignore", s100raster.S100Warning)
    folder = Path("build/bench")
    folder.mkdir(parents=True, exist_ok=True)
    print(
        f"{platform.machine()}, Python {platform.python_version()}, rasterio {rasterio.__version__}"
        f" (GDAL {rasterio.__gdal_version__}), h5py {h5py.__version__}; two threads"
    )
    for name in names or SUITES:
        importlib.import_module(f"bench.{name}").run(folder, Report())


if __name__ == "__main__":
    main(sys.argv[1:])
