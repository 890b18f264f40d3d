"""Sources for which each request is slow: few are made, and what they bring is kept in pages.

A request is taken to cost as much time as the transfer of `request_cost` bytes. Three rules follow.
Ranges that lie close together are fetched as one. Misses that follow each other read ahead, by
twice as much each time. And once the requests so far have cost as much as the rest of the file
would, the rest is fetched, which is never more than twice as slow as the best choice in hindsight.
"""

import math
import os
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from threading import Event

from s100raster.errors import ReadError
from s100raster.model.limits import MIB, limits
from s100raster.storage.source import Pages, Source
from s100raster.storage.threads import Lock, overlapped, wait_until

PAGE = 16 * 1024
# In pages: the least that a lone miss reads ahead, and the most that one request does.
_LEAST_AHEAD = 4
_LONGEST_REQUEST = 8 * MIB // PAGE
# A gap of so many pages is always fetched along with its neighbours.
_SMALL_GAP = 2
# These are in costs of a request. Requests that are made together wait together, so joining them
# is worth only so much.
_WIDEST_GAP, _ALL_GAPS = 0.75, 1.25
_MOST_AHEAD = 8


class PagedSource(Source):
    """A subclass fetches the bytes."""

    is_distant = True
    request_cost: int

    def __init__(self) -> None:
        self._pages: OrderedDict[int, bytes] = OrderedDict()  # The least recently used come first.
        self._lock = Lock()
        self._under_way: dict[int, Event] = {}
        self._process = os.getpid()
        self._requests = 0
        self._last_miss: range | None = None
        self._ahead = _LEAST_AHEAD
        self._closed = False

    @abstractmethod
    def _fetch(self, start: int, end: int) -> bytes:
        """Exactly these bytes, or a `ReadError`."""

    def close(self) -> None:
        self._closed = True
        self._pages.clear()

    def at_hand(self, offset: int, size: int, held: Pages) -> bytes | None:
        for number in _numbers(offset, size):
            if number not in held:
                if (page := self._cached(number)) is None:
                    return None
                held[number] = page
        return _joined(held, offset, size)

    def bring(self, offset: int, size: int, held: Pages) -> None:
        self._bring(_numbers(offset, size), held)

    def _read(self, offset: int, size: int) -> bytes:
        held: Pages = {}
        self.bring(offset, size, held)
        return _joined(held, offset, size)

    def read_ranges(self, ranges: Sequence[tuple[int, int]]) -> list[memoryview]:
        for offset, size in ranges:
            if offset + size > self.size:
                raise self.cut_off(offset, size)
        held: Pages = {}
        self._bring({number for each in ranges for number in _numbers(*each)}, held)
        return [memoryview(_joined(held, *each)) for each in ranges]

    def _cached(self, number: int) -> bytes | None:
        """Takes no lock, since it is called under h5py's. Each step is atomic."""
        with suppress(KeyError):
            self._pages.move_to_end(number)
        return self._pages.get(number)

    def _bring(self, numbers: Iterable[int], held: Pages) -> None:
        """Put these pages into `held`. Those that another thread is fetching are waited for."""
        wanted = set(numbers)
        while missing := wanted - held.keys():
            if self._closed:
                raise ReadError("the dataset is closed", self.name)
            arrival = Event()
            try:
                with self._lock:
                    held.update((n, page) for n in missing if (page := self._cached(n)))
                    runs, awaited = self._claim(missing - held.keys(), arrival)
                for pages in overlapped(self._fetch_run, runs):
                    held.update((n, page) for n, page in pages.items() if n in missing)
            finally:
                with self._lock:
                    self._under_way = {n: e for n, e in self._under_way.items() if e is not arrival}
                arrival.set()
            for other in awaited:
                wait_until(other.wait)

    def _claim(self, missing: set[int], arrival: Event) -> tuple[list[range], set[Event]]:
        """The runs that this thread is to fetch, and the arrivals of the other missing pages."""
        if self._process != os.getpid():  # The threads that were fetching did not come along.
            self._process, self._under_way = os.getpid(), {}
        awaited = {self._under_way[number] for number in missing & self._under_way.keys()}
        runs = self._plan(sorted(missing - self._under_way.keys()))
        self._under_way.update((number, arrival) for run in runs for number in run)
        return runs, awaited

    def _fetch_run(self, run: range) -> Pages:
        start = run.start * PAGE
        return self._keep(start, self._fetch(start, min(run.stop * PAGE, self.size)))

    def _keep(self, start: int, data: bytes) -> Pages:
        """Cache bytes that begin at a page, and end at one or with the file."""
        pages = {(start + at) // PAGE: data[at : at + PAGE] for at in range(0, len(data), PAGE)}
        with self._lock:
            self._requests += 1
            if not self._closed:
                self._pages.update(pages)
            with suppress(KeyError):  # It was closed meanwhile.
                while len(self._pages) * PAGE > limits.remote_cache_bytes:
                    self._pages.popitem(last=False)
        return pages

    def _plan(self, missing: list[int]) -> list[range]:
        """The runs of pages to request, which hold all of `missing`."""
        if not missing:
            return []
        cost = self.request_cost // PAGE
        runs = _joined_runs([range(n, n + 1) for n in missing], _SMALL_GAP, math.inf)
        runs = _joined_runs(runs, _WIDEST_GAP * cost, _ALL_GAPS * cost)
        if (rest := self._cheap_rest()) is not None:
            runs = [rest]
        elif len(runs) == 1:
            runs = [self._with_read_ahead(runs[0], cost)]
        most = _LONGEST_REQUEST
        return [run[start : start + most] for run in runs for start in range(0, len(run), most)]

    def _is_absent(self, number: int) -> bool:
        is_in_file = number * PAGE < self.size
        return is_in_file and number not in self._pages and number not in self._under_way

    def _cheap_rest(self) -> range | None:
        """All that is absent, if the file can be kept whole and that is now the better buy."""
        lacking = self.size - len(self._pages) * PAGE
        count = len(_numbers(0, self.size))
        if count * PAGE > limits.remote_cache_bytes or lacking > self._requests * self.request_cost:
            return None
        absent = list(filter(self._is_absent, range(count)))
        rest = range(absent[0], absent[-1] + 1)
        return rest if len(rest) * PAGE <= self._requests * self.request_cost else None

    def _with_read_ahead(self, run: range, cost: int) -> range:
        last = self._last_miss
        if last is not None and run.start < last.stop and run.stop >= last.start - cost:
            return run  # It fills a hole that the last ones have left.
        follows = last is not None and last.stop <= run.start <= last.stop + cost
        most = min(_LONGEST_REQUEST, _MOST_AHEAD * cost, limits.remote_cache_bytes // PAGE // 4)
        self._ahead = min(2 * self._ahead if follows else _LEAST_AHEAD, most)
        stop = run.stop
        while stop + 1 < run.stop + self._ahead and self._is_absent(stop):
            stop += 1
        self._last_miss = range(run.start, stop)
        return self._last_miss


def _numbers(offset: int, size: int) -> range:
    """The pages that these bytes lie in."""
    return range(offset // PAGE, -(-(offset + size) // PAGE)) if size else range(0)


def _joined(pages: Pages, offset: int, size: int) -> bytes:
    return b"".join(
        memoryview(pages[n])[max(offset - n * PAGE, 0) : offset + size - n * PAGE]
        for n in _numbers(offset, size)
    )


def _joined_runs(runs: list[range], widest: float, budget: float) -> list[range]:
    """Close the gaps of up to `widest` pages, the narrowest first, and `budget` pages in all."""
    closed = set()
    for gap, n in sorted((runs[n].start - runs[n - 1].stop, n) for n in range(1, len(runs))):
        budget -= gap
        if gap <= widest and budget >= 0:
            closed.add(n)
    joined: list[range] = []
    for n, run in enumerate(runs):
        joined.append(range(joined.pop().start, run.stop) if n in closed else run)
    return joined
