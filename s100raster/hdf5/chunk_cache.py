"""The cache of decoded chunks: one for the process, bounded in bytes.

Chunks are decoded into large slabs, in huge pages. A slab is written once and dropped whole, the
least recently used first, so a reader that still holds one of its chunks is never disturbed.
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

from s100raster.hdf5.cache_memory import SLAB_BYTES, allocate
from s100raster.model.limits import limits
from s100raster.storage.threads import Lock

Room: TypeAlias = tuple[memoryview, "Slab"]
# The cached chunks of one dataset. Anyone may look into it or clear it; only the cache adds to it.
Table: TypeAlias = dict[Hashable, Room]


class Slab:
    """`free` is the part not yet given out, and `listed` says under which keys the rest is."""

    __slots__ = ("free", "listed", "size")

    def __init__(self, size: int) -> None:
        self.size = size
        self.free = allocate(size)
        self.listed: dict[Hashable, list[tuple[Table, Sequence[Hashable]]]] = {}

    def unlist(self, owner: Hashable) -> None:
        for table, keys in self.listed.pop(owner, ()):
            for key in keys:
                if (room := table.get(key)) and room[1] is self:
                    table.pop(key, None)


class ChunkCache:
    """Holds the chunks of tables. An owner is a token for the open file that has those tables."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._slabs: OrderedDict[Slab, None] = OrderedDict()
        self._open: Slab | None = None
        self._closed_files: list[Hashable] = []
        self.size = 0

    def touch(self, slabs: Iterable[Slab]) -> None:
        """Mark slabs as just used."""
        for slab in slabs:
            try:
                self._slabs.move_to_end(slab)
            except KeyError:
                continue  # Another thread has just dropped the slab; the bytes are still good.

    def reserve(self, size: int, count: int) -> list[Room]:
        """Room for chunks that are about to be decoded. They are found only once they are `put`."""
        capacity = limits.cache_bytes
        slab_size = min(SLAB_BYTES, capacity // 8)
        rooms: list[Room] = []
        with self._lock:
            if size > slab_size // 4:
                self._shrink(capacity)
                return [(slab.free, slab) for slab in map(Slab, [size] * count)]
            while len(rooms) < count:
                slab = self._open
                if slab is None or len(slab.free) < size or slab.size != slab_size:
                    slab = self._open = self._add(Slab(slab_size), capacity)
                free, end = slab.free, min(count - len(rooms), len(slab.free) // size) * size
                rooms += [(free[start : start + size], slab) for start in range(0, end, size)]
                slab.free = free[end:]
        return rooms

    def put(
        self, owner: Hashable, table: Table, keys: Sequence[Hashable], rooms: Sequence[Room]
    ) -> None:
        capacity = limits.cache_bytes
        with self._lock:
            table.update(zip(keys, rooms, strict=True))
            for slab, data in {slab: data for data, slab in rooms}.items():
                slab.listed.setdefault(owner, []).append((table, keys))
                if data is slab.free and slab.size <= capacity:  # A slab of its own.
                    self._add(slab, capacity)
                elif slab not in self._slabs:
                    slab.unlist(owner)
            if self._closed_files or self.size > capacity:
                self._drop_closed_files()
                self._shrink(capacity)

    def forget(self, owner: Hashable) -> None:
        """Drop an owner's chunks now."""
        with self._lock:
            self._closed_files.append(owner)
            self._drop_closed_files()

    def forget_later(self, owner: Hashable) -> None:
        """As `forget`, for finalizers, which may run in the middle of any other method."""
        if any(owner in slab.listed for slab in list(self._slabs)):
            self._closed_files.append(owner)

    def _drop_closed_files(self) -> None:
        while self._closed_files:
            owner = self._closed_files.pop()
            for slab in list(self._slabs):
                slab.unlist(owner)
                if not slab.listed:
                    self._drop(slab)

    def _add(self, slab: Slab, capacity: int) -> Slab:
        self._shrink(capacity - slab.size)
        self._slabs[slab] = None
        self.size += slab.size
        return slab

    def _shrink(self, size: int) -> None:
        while self.size > max(size, 0):
            self._drop(self._slabs.popitem(last=False)[0])

    def _drop(self, slab: Slab) -> None:
        self._slabs.pop(slab, None)
        self.size -= slab.size
        for owner in list(slab.listed):
            slab.unlist(owner)
        if slab is self._open:
            self._open = None


cache = ChunkCache()
