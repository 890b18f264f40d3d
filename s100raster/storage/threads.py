"""The shared thread pool, and locks that survive a fork."""

import os
import threading
import weakref
from _thread import RLock
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from s100raster._kernels import records
from s100raster.model.options import MOST_THREADS

T = TypeVar("T")


class Lock(RLock):  # type: ignore[misc]
    """A re-entrant lock that a forked child finds released: its holder did not come along."""

    def __init__(self) -> None:
        _locks.add(self)


_locks: weakref.WeakSet[Lock] = weakref.WeakSet()
_pool = ThreadPoolExecutor(MOST_THREADS, "s100raster")
_local = threading.local()
_helpers: list[Future[None]] = []


def _after_fork() -> None:
    global _pool
    _pool = ThreadPoolExecutor(MOST_THREADS, "s100raster")
    _helpers.clear()
    records.reset_helpers()
    for lock in _locks:
        lock._at_fork_reinit()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def call_helpers(threads: int) -> int:
    """Have helpers stand by for a short job of the splitting kernel; returns how many may join."""
    if getattr(_local, "busy", False):
        return 0
    if records.waiting_helpers() >= threads - 1:
        return threads - 1
    _helpers[:] = [helper for helper in _helpers if not helper.done()]
    with suppress(RuntimeError):  # As in `run`.
        _helpers.extend(
            [_pool.submit(records.help_with_jobs) for _ in range(threads - 1 - len(_helpers))]
        )
    return threads - 1


def run(work: Callable[[T], object], items: Sequence[T], threads: int) -> None:
    """Call `work` on each item, on up to `threads` threads, of which the caller's is one.

    The first error, or Ctrl-C, stops the rest and is raised once no thread is at work any more.
    A call made from within `work` runs on its own thread alone, so threads never multiply.
    """
    if threads < 2 or len(items) < 2 or getattr(_local, "busy", False):
        for item in items:
            work(item)
        return
    queue = iter(range(len(items)))
    failures: list[BaseException] = []

    def drain() -> None:
        _local.busy = True
        try:
            for position in queue:
                if failures:
                    break
                work(items[position])
        except BaseException as error:
            failures.append(error)
        finally:
            _local.busy = False

    helpers: list[Future[None]] = []
    try:
        for _ in range(min(threads, len(items)) - 1):
            helpers.append(_pool.submit(drain))
    except RuntimeError:
        pass  # The interpreter is exiting, or no thread is to be had: the caller does it all.
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if failures:
        try:
            raise failures[0]
        finally:
            failures.clear()
