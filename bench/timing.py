"""Timing two sides in turn, and printing the rows as a Markdown table."""

import gc
import os
import shutil
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

THREADS = 2
Job = Callable[[], Any]


def sample(name: str) -> Path | None:
    """A public sample file, if it is at hand."""
    path = Path(os.environ.get("S100RASTER_SAMPLES", "../shared/samples")) / name
    return path if path.exists() else None


def own_copy(name: str, folder: Path) -> Path | None:
    """A sample, as a file whose time stamp may be changed."""
    path = sample(name)
    return path and Path(shutil.copyfile(path, folder / path.name))


def equal(ours: Any, theirs: Any) -> None:
    np.testing.assert_array_equal(ours, theirs)


def medians(jobs: list[Job], repeats: int, cold: Sequence[Path]) -> list[float]:
    """Each job's median seconds. They take turns, so that noise falls on all alike.

    The files in `cold` get a new time stamp before each turn, so nothing of them is remembered.
    """
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for job, found in zip(jobs, seconds, strict=True):
            for path in cold:
                path.touch()
            gc.collect()
            start = time.perf_counter()
            result = job()
            found.append(time.perf_counter() - start)
            del result
    return [statistics.median(found) for found in seconds]


class Report:
    def heading(self, title: str) -> None:
        print(f"\n### {title}\n\n| Job | Ours | Peer | Peer's | Ratio | Target |\n|" + "---|" * 6)

    def row(self, *cells: str) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    def compare(
        self,
        title: str,
        ours: Job,
        peers: dict[str, tuple[Job, float | None]],
        check: Callable[[Any, Any], None] | None = equal,
        repeats: int = 5,
        *,
        cold: Sequence[Path],
    ) -> None:
        """Time `ours` against each peer, with the least speed-up wanted, after checking results.

        A target below 1 is a ceiling on our time: 1 / 1.25 reads "at most 1.25x its time".
        """
        result = ours()
        for job, _ in peers.values():
            theirs = job()
            if check is not None:
                check(result, theirs)
        del result, theirs
        own, *others = medians([ours, *(job for job, _ in peers.values())], repeats, cold)
        for (name, (_, target)), peer in zip(peers.items(), others, strict=True):
            ratio = (
                f"{peer / own:.{2 if peer < 4 * own else 1}f}x faster"
                if peer > own
                else f"{own / peer:.2f}x its time"
            )
            goal = ""
            if target is not None:
                goal = f"{target:g}x" if target >= 1 else f"at most {1 / target:.3g}x"
                goal += "" if peer / own >= target else ", MISSED"
            self.row(title, f"{own * 1e3:,.1f} ms", name, f"{peer * 1e3:,.1f} ms", ratio, goal)
