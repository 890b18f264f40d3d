"""What Windows gets: libdeflate through its Python functions, and no kernels built with AVX2."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.windows import Window

from bench import grids, resampling, workloads
from bench.timing import Report
from s100raster._kernels.vectorised import fastest
from s100raster.hdf5 import filters


@contextmanager
def as_on_windows() -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(patch.object(filters, "_kernel_inflates", False))
        for name in fastest.__all__:
            portable = import_module(f"{fastest.__package__}.{name}")
            stack.enter_context(patch.object(fastest, name, portable))
        yield


def run(folder: Path, report: Report) -> None:
    report.heading("Without libdeflate's symbols or AVX2")
    path = workloads.grid(folder, 4096)
    compare = partial(report.compare, cold=[path])
    corners = np.random.default_rng(1).integers(0, 4096 - 256, (200, 2)).tolist()
    windows = [Window(col, row, 256, 256) for row, col in corners]
    with as_on_windows():
        for title, wanted in (
            ("Whole raster, both bands", [None]),
            ("200 windows, all kept", windows),
        ):
            job = partial(grids.read, path=path, windows=wanted)
            compare(title, partial(job, grids.ours), {"GDAL": (partial(job, rasterio.open), None)})
        options = {"window": resampling.WINDOW, "out_shape": (2, 2048, 2048)}
        job = partial(resampling.read, path=path, resampling=Resampling.cubic, **options)
        peers = {"GDAL": (partial(job, rasterio.open), None)}
        check = partial(resampling.same_blend, 1e-4)
        compare("A 512 x 512 window to 2048 x 2048, cubic", partial(job, grids.ours), peers, check)
        resampling.reprojection_rows(path, report, None)
