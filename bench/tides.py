"""Adjusting NOAA's tile by the IHO's sample of water levels, against reading that tile."""

from functools import partial
from pathlib import Path

import numpy as np

import s100raster
from bench import workloads
from bench.timing import THREADS, Report, own_copy

SIX_HOURS = "2026-01-01T06:10Z", "2026-01-01T12:10Z"
LOWEST = 0.91


def plain(depths: Path) -> np.ndarray:
    with s100raster.open(depths, threads=THREADS) as src:
        return src.read()


def adjusted(depths: Path, levels: Path, uncertainty: bool = False) -> np.ndarray:
    options = {"period": SIX_HOURS, "datum_offset": 0, "uncertainty": uncertainty}
    with (
        s100raster.open(depths, threads=THREADS) as src,
        s100raster.adjust(src, levels, **options) as water,
    ):
        return water.read()


def is_raised(ours: np.ndarray, stored: np.ndarray) -> None:
    known = ours[0] != 1e6
    np.testing.assert_equal(known.sum(), 994_039)
    np.testing.assert_allclose(ours[0][known], stored[0][known] + LOWEST, atol=1e-5)


def run(folder: Path, report: Report) -> None:
    depths, levels = (
        own_copy(name, folder) for name in (workloads.NOAA_TILE, workloads.WATER_LEVELS)
    )
    if depths is None or levels is None:
        return
    report.heading("NOAA's tile under six hours of S-104")
    compare = partial(report.compare, repeats=15, cold=[depths, levels])
    read, job = partial(plain, depths), partial(adjusted, depths, levels)
    compare("Open both, adjust and read", job, {"our read of the tile": (read, 1 / 3)}, is_raised)
    less = partial(job, uncertainty=True)
    compare("The same, with uncertainty", less, {"our read of the tile": (read, None)}, None)
