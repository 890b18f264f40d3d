"""Cells and TINs at ten times the size, against the same job at the usual size."""

from functools import partial
from pathlib import Path

from bench import workloads
from bench.memory import peak_megabytes
from bench.nodes import whole
from bench.timing import THREADS, Report, medians


def run(folder: Path, report: Report) -> None:
    report.heading("Ten times the nodes and the pixels")
    idle = peak_megabytes("")
    for title, jobs in {
        "Cells": [(workloads.cells(folder, side), (side, side)) for side in (12960, 4096)],
        "TIN": [
            (workloads.tin(folder, n), (side, side)) for n, side in ((10**7, 6476), (10**6, 2048))
        ],
    }.items():
        seconds = medians([partial(whole, *job) for job in jobs], 3, [path for path, _ in jobs])
        code = "s100raster.open({!r}, threads={}).read(out_shape={})"
        peaks = [peak_megabytes(code.format(str(p), THREADS, shape)) - idle for p, shape in jobs]
        for what, unit, (large, small) in (
            ("time", "ms", [s * 1e3 for s in seconds]),
            ("memory", "MB", peaks),
        ):
            cells = f"{large:,.0f} {unit}", "a tenth of the size", f"{small:,.0f} {unit}"
            report.row(f"{title}, {what}", *cells, f"{large / small:.1f}x", "about 10x")
