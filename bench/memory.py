"""Peak memory, each job in a process of its own."""

import subprocess
import sys
from pathlib import Path

from bench import workloads
from bench.timing import THREADS, Report

# VmHWM starts anew with the program; getrusage would include the parent's peak.
_PEAK = "print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"


def peak_megabytes(code: str) -> float:
    """The peak resident memory of some Python code. Linux only."""
    output = subprocess.check_output([sys.executable, "-c", f"import s100raster\n{code}\n{_PEAK}"])
    return int(output.split()[-1]) * 1024 / 1e6


def run(folder: Path, report: Report) -> None:
    source, target = str(workloads.grid(folder, 16384)), str(folder / "large.tif")
    report.heading("Memory")
    peak = peak_megabytes(
        f"s100raster.convert({source!r}, {target!r}, overwrite=True, threads={THREADS})"
    )
    size = 16384**2 * 8 / 1e6
    cells = f"{peak:.0f} MB", "the grid itself", f"{size:,.0f} MB", f"{peak / size:.2f}x its size"
    report.row("Converting 16,384 x 16,384", *cells, "under 600 MB" + ", MISSED" * (peak >= 600))
    Path(target).unlink()
