"""Reporting the progress of a long job."""

from collections.abc import Callable
from typing import TypeAlias

# Takes the work done, and the work in all.
Progress: TypeAlias = Callable[[int, int], None]


def share_of(report: Progress, n: int, count: int) -> Progress:
    """The progress of the nth of `count` equal jobs."""
    return lambda done, total: report(1000 * n + 1000 * done // total, 1000 * count)
