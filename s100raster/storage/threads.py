"""The shared thread pool, and locks that survive a fork."""

import os
import threading
import time
import weakref
from _thread import RLock
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import TypeVar

from s100raster._kernels import records
from s100raster.errors import S100Warning, quietly, repeat
from s100raster.model.options import MOST_THREADS
from s100raster.storage.processors import usable_processors

T = TypeVar("T")
R = TypeVar("R")

# So many calls may wait for a network at the same time.
_AT_ONCE = 16
_GLANCE_SECONDS = 0.1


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
    _whole_processors.cache_clear()
    records.reset_helpers()
    for lock in _locks:
        lock._at_fork_reinit()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class _Abandoned(BaseException):
    """Ends a thread's work once nobody wants its result."""


def _alarms() -> tuple[list[BaseException], ...]:
    """The failures of each job of which this thread's work is a part."""
    return getattr(_local, "alarms", ())


@contextmanager
def _part_of(alarms: tuple[list[BaseException], ...]) -> Iterator[None]:
    before, _local.alarms = _alarms(), alarms
    try:
        yield
    finally:
        _local.alarms = before


def wait_until(is_over: Callable[[float], object]) -> None:
    """Call `is_over`, which may wait for so many seconds, until it is true.

    Only the main thread gets Ctrl-C. This is how the others stop waiting for a network, too.
    """
    while not is_over(_GLANCE_SECONDS):
        if any(_alarms()):
            raise _Abandoned


def pause(seconds: float) -> None:
    end = time.monotonic() + seconds

    def is_over(most: float) -> bool:
        time.sleep(max(min(end - time.monotonic(), most), 0))
        return time.monotonic() >= end

    wait_until(is_over)


@cache
def _whole_processors() -> int:
    return int(usable_processors())


def call_helpers(threads: int) -> int:
    """Have helpers stand by for a short job of the splitting kernel; returns how many may join."""
    # A helper spins while it waits. With no processor of its own, it would take the caller's.
    threads = min(threads, _whole_processors())
    if threads < 2 or getattr(_local, "busy", False):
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
    alarms = (*_alarms(), failures)

    def drain() -> None:
        _local.busy = True
        try:
            with _part_of(alarms):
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
    try:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    except BaseException:
        failures.append(_Abandoned())
        raise
    if failures:
        try:
            raise failures[0]
        finally:
            failures.clear()


def overlapped(work: Callable[[T], R], items: Sequence[T], at_once: int = _AT_ONCE) -> Iterator[R]:
    """The result of `work` on each item, for work that mostly waits, and so is done side by side.

    Results, warnings and the first error come in the items' order, as from a plain loop. The
    threads are this call's own, so that work which calls this again never waits for a free one.
    """
    if len(items) < 2 or at_once < 2:
        yield from map(work, items)
        return

    def noting(item: T, given: list[S100Warning]) -> R:
        with quietly(given), _part_of(alarms):
            return work(item)

    def start(item: T) -> Callable[[], R]:
        given: list[S100Warning] = []
        try:
            future = pool.submit(noting, item, given)
        except RuntimeError:  # As in `run`.
            return lambda: work(item)

        def finish() -> R:
            future.exception()
            repeat(given)
            return future.result()

        return finish

    failures: list[BaseException] = []
    alarms = (*_alarms(), failures)
    pool = ThreadPoolExecutor(at_once, "s100raster-waiting")
    started: deque[Callable[[], R]] = deque()
    try:
        for item in items:
            started.append(start(item))
            if len(started) >= 2 * at_once:
                yield started.popleft()()
        while started:
            yield started.popleft()()
    except BaseException as error:
        failures.append(_Abandoned())
        # No work goes on behind an error. But the collector, which may close us, must not wait.
        pool.shutdown(wait=not isinstance(error, GeneratorExit), cancel_futures=True)
        raise
    finally:
        pool.shutdown(wait=False)
