"""The cache of decoded chunks: one for the process, bounded in bytes.

Chunks are decoded into large slabs. Keeping thousands of small buffers alive would cost a page
fault for every 4 KiB, which is slower than inflating them; a slab is backed by huge pages where
the system has them. A slab is written once and dropped whole, the least recently used first, so
a reader that still holds one of its chunks is never disturbed.
"""

import mmap
import weakref
from collections import OrderedDict, deque
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from s100raster.model.limits import MIB, limits
from s100raster.storage.threads import Lock

_SLAB_BYTES = 8 * MIB
_HUGE_PAGE = 2 * MIB


class _Slab:
    __slots__ = ("free", "keys", "size")

    def __init__(self, size: int, free: memoryview) -> None:
        self.size = size
        self.free = free
        self.keys: dict[Hashable, list[Hashable]] = {}


class Room(NamedTuple):
    data: memoryview
    slab: _Slab


class ChunkCache:
    """Maps (owner, key) to bytes. An owner is a token for one open file."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._entries: dict[tuple[Hashable, Hashable], Room] = {}
        self._slabs: OrderedDict[_Slab, None] = OrderedDict()
        self._open: _Slab | None = None
        self._departed: list[Hashable] = []
        self.size = 0

    def get(self, owner: Hashable, key: Hashable) -> memoryview | None:
        entry = self._entries.get((owner, key))
        if entry is None:
            return None
        try:
            self._slabs.move_to_end(entry[1])
        except KeyError:
            return entry[0]  # Another thread has just dropped the slab; the bytes are still good.
        return entry[0]

    def reserve(self, size: int) -> Room:
        """Room for a chunk that is about to be decoded. It is found only once it is `put`."""
        capacity = limits.cache_bytes
        slab_size = min(_SLAB_BYTES, capacity // 8)
        with self._lock:
            if size > slab_size // 4:
                self._shrink(capacity)
                data = np.empty(size, np.uint8).data
                return Room(data, _Slab(size, data[:0]))
            slab = self._open
            if slab is None or len(slab.free) < size:
                slab = self._open = self._add(_Slab(slab_size, _allocate(slab_size)), capacity)
            data, slab.free = slab.free[:size], slab.free[size:]
            return Room(data, slab)

    def put(self, owner: Hashable, rooms: Mapping[Hashable, Room]) -> None:
        with self._lock:
            self._sweep()
            for key, room in rooms.items():
                slab = room.slab
                if (owner, key) in self._entries:
                    continue
                if slab.size == len(room.data) <= limits.cache_bytes:
                    self._add(slab, limits.cache_bytes)
                if slab in self._slabs:
                    slab.keys.setdefault(owner, []).append(key)
                    self._entries[owner, key] = room
            self._shrink(limits.cache_bytes)

    def forget(self, owner: Hashable) -> None:
        """Drop an owner's chunks now."""
        with self._lock:
            self._departed.append(owner)
            self._sweep()

    def forget_later(self, owner: Hashable) -> None:
        """As `forget`, for finalizers, which may run in the middle of any other method."""
        if any(owner in slab.keys for slab in list(self._slabs)):
            self._departed.append(owner)

    def _sweep(self) -> None:
        while self._departed:
            owner = self._departed.pop()
            for slab in list(self._slabs):
                for key in slab.keys.pop(owner, ()):
                    del self._entries[owner, key]
                if not slab.keys:
                    self._drop(slab)

    def _add(self, slab: _Slab, capacity: int) -> _Slab:
        self._shrink(capacity - slab.size)
        self._slabs[slab] = None
        self.size += slab.size
        return slab

    def _shrink(self, size: int) -> None:
        while self.size > max(size, 0):
            self._drop(self._slabs.popitem(last=False)[0])

    def _drop(self, slab: _Slab) -> None:
        self._slabs.pop(slab, None)
        self.size -= slab.size
        for owner, keys in slab.keys.items():
            for key in keys:
                del self._entries[owner, key]
        if slab is self._open:
            self._open = None


# The memory of dropped slabs, kept for the next ones so that it need not be faulted in again.
_spare: deque[memoryview] = deque(maxlen=2)


def _allocate(size: int) -> memoryview:
    if size < _SLAB_BYTES:
        return np.empty(size, np.uint8).data
    try:
        block = _spare.pop()
    except IndexError:
        block = _map_slab()
    lease = np.frombuffer(block, np.uint8)
    weakref.finalize(lease, _spare.append, block).atexit = False
    return lease.data


def _map_slab() -> memoryview:
    """Mapped, not allocated: malloc would keep, in each thread's arena, what was freed there."""
    if not hasattr(mmap, "MADV_HUGEPAGE"):
        return memoryview(mmap.mmap(-1, _SLAB_BYTES, access=mmap.ACCESS_COPY))
    pages = mmap.mmap(-1, _SLAB_BYTES + _HUGE_PAGE, access=mmap.ACCESS_COPY)
    # Only an aligned range gets huge pages. The rest is never touched.
    start = -np.frombuffer(pages, np.uint8).ctypes.data % _HUGE_PAGE
    with suppress(OSError):
        pages.madvise(mmap.MADV_HUGEPAGE, start, _SLAB_BYTES)
    return memoryview(pages)[start : start + _SLAB_BYTES]


cache = ChunkCache()
