"""The time that a command takes in a new process."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from bench import workloads
from bench.timing import Report


def run(folder: Path, report: Report) -> None:
    # An installed package has its bytecode, which the first, untimed call writes.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}

    def python(*words: str) -> partial[bytes]:
        return partial(subprocess.check_output, [sys.executable, *words], env=environment)

    report.heading("Start-up")
    report.compare(
        "`s100raster info`",
        python("-m", "s100raster", "info", str(workloads.grid(folder, 4096))),
        {"importing rasterio and h5py": (python("-c", "import rasterio, h5py"), 1 / 1.3)},
        check=None,
        repeats=11,
        cold=[],
    )
    rio = "from rasterio.rio.main import main_group; main_group(['--help'])"
    # A module that is None cannot be imported, and `rio` goes on without that plugin.
    without = f"import sys; sys.modules['s100raster'] = None; {rio}"
    peers = {"without our plugin": (python("-c", without), 1 / 1.1)}
    report.compare("`rio --help`", python("-c", rio), peers, check=None, repeats=21, cold=[])
