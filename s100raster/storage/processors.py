"""How many processors this process may use, and so how many threads it should."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from s100raster.model.options import checked_threads

_MOST_BY_DEFAULT = 8


def thread_count(threads: int | None) -> int:
    """The user's `threads`. The default is the usable processors, up to eight."""
    if threads is not None:
        return checked_threads(threads)
    return min(math.ceil(usable_processors()), _MOST_BY_DEFAULT)


def usable_processors() -> float:
    """Those that it may run on, or its container's quota if that is less. It may be a fraction."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, quota())


@cache
def quota(root: Path = Path("/")) -> float:
    """The least CPU quota of this process's control groups, on Linux; infinite if there is none."""
    try:
        lines = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return math.inf
    mount, found = root / "sys/fs/cgroup", [math.inf]
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2.
            found += _quotas(mount, group, "cpu.max")
        elif "cpu" in controllers.split(","):
            for name in {controllers, "cpu"}:
                found += _quotas(mount / name, group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min(found)


def _quotas(mount: Path, group: str, *files: str) -> Iterator[float]:
    """Of a group and of those above it. In a container, its own group may be mounted as the top."""
    own = PurePosixPath(group.lstrip("/"))
    for folder in (own, *own.parents):
        with suppress(OSError, ValueError):  # Having no quota is stated as "max", or as -1.
            words = " ".join((mount / folder / name).read_text() for name in files).split()
            time, period = map(int, words)
            if time > 0 and period > 0:
                yield time / period
