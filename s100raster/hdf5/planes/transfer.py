"""Bringing the chunks of one read through the splitting kernel, on as many threads as pay."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster._kernels.records import Splitter
from s100raster.hdf5.chunk_cache import cache
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.raw_chunks import Corner
from s100raster.model.limits import MIB
from s100raster.storage.source import Bytes
from s100raster.storage.threads import call_helpers, run

# A read of no more than this is one call of the kernel, which helpers join without the GIL.
_SHORT_BYTES = 4 * MIB
# The most that a thread takes at a time: from afar, for the kernel to inflate, and otherwise.
_DISTANT_BATCH, _DEFERRED_BATCH, _BATCH = 16 * MIB, 8 * MIB, MIB

# A chunk's corner, and the row and the column of the outputs at which it falls.
Wanted: TypeAlias = tuple[Corner, int, int]
# The same for its buffer; and what is yet to be inflated into that, as `Splitter.put` takes it.
Piece: TypeAlias = tuple[Bytes | None, int, int, Bytes | tuple[int, int] | None]


class Column(NamedTuple):
    """One member to read: its name (None in a plain array), its nodata, and where it goes.

    A value that is NaN, or whose magnitude is past `largest`, is read as nodata.
    """

    member: str | None
    nodata: float
    out: Array
    largest: float = math.inf

    def cleaned(self, values: Array) -> Array:
        """Stored values as they are to be read. The splitting kernel does this for floats."""
        known = (values <= self.largest) & (values >= -self.largest)
        return np.where(known, values, np.array(self.nodata).astype(values.dtype))

    def clean_integers(self) -> None:
        """Do to `out` what the splitting kernel does only to floats."""
        if self.largest < math.inf and self.out.dtype.kind != "f":
            self.out[...] = self.cleaned(self.out)

    def unwritten(self, chunks: Chunks) -> Array | float:
        """What a part that was never written holds."""
        if (record := chunks.fill_record) is None:
            return self.nodata
        return self.cleaned(record if self.member is None else record[self.member])


class Transfer:
    """`block` is the rows and the columns of a chunk."""

    def __init__(
        self, chunks: Chunks, splitter: Splitter, columns: Sequence[Column], block: tuple[int, int]
    ) -> None:
        self._chunks, self._splitter, self._columns, self._block = chunks, splitter, columns, block

    def run(
        self, ready: list[Piece], to_cache: list[Wanted], not_to_cache: list[Wanted], threads: int
    ) -> None:
        """Split chunks that are decoded, that are to be cached, and that are not."""
        chunks, wanted = self._chunks, len(to_cache) + len(not_to_cache)
        chunks.expect(wanted)
        distant, count = chunks.node.file.source.is_distant, wanted + len(ready)
        if distant and wanted:
            self._put_in_order(ready, to_cache, not_to_cache, threads)
            return
        if count * chunks.size <= _SHORT_BYTES and (chunks.deferrable or not wanted):
            worthwhile = count > 1 and (wanted or self._columns[0].out.size >= 1 << 16)
            helpers = call_helpers(threads) if worthwhile else 0
            self._put(to_cache + not_to_cache, len(to_cache), ready, helpers)
            return
        size = _DEFERRED_BATCH if chunks.deferrable else _BATCH
        most = max(min(size // chunks.size, -(-count // threads)), 1)
        tasks = [partial(self._put, [], 0, ready[n : n + most]) for n in range(0, len(ready), most)]
        # Long batches spare the GIL, and short ones at the end let the threads finish together.
        every, start, least = to_cache + not_to_cache, 0, max(most // 16, 1)
        while start < wanted:
            batch = every[start : start + min(max((wanted - start) // (2 * threads), least), most)]
            tasks.append(
                partial(self._put, batch, min(max(len(to_cache) - start, 0), len(batch)), [])
            )
            start += len(batch)
        run(lambda task: task(), tasks, threads)

    def _put_in_order(
        self, ready: list[Piece], to_cache: list[Wanted], not_to_cache: list[Wanted], threads: int
    ) -> None:
        """From afar, one thread goes through the file from front to back, so reading ahead pays."""
        every, most = sorted(to_cache + not_to_cache), max(_DISTANT_BATCH // self._chunks.size, 1)
        cached = set(to_cache)
        for start in range(0, len(every), most):
            batch = sorted(every[start : start + most], key=lambda wanted: wanted not in cached)
            helpers = call_helpers(threads) if len(batch) + len(ready) > 1 else 0
            self._put(batch, len(cached.intersection(batch)), ready, helpers)
            ready = []

    def _put(
        self, batch: list[Wanted], cache_count: int, ready: list[Piece], helpers: int = 0
    ) -> None:
        """Split a batch, the first `cache_count` of it by way of the cache; and `ready` too."""
        if not batch:
            self._splitter.put(ready, helpers)
            return
        # A failure in the kernel is met again without it, where it gets its explanation.
        if not self._put_listed(batch, cache_count, ready, helpers):
            for defer in (True, False):
                if self._put_loaded(batch, cache_count, ready, helpers, defer):
                    return

    def _put_listed(
        self, batch: list[Wanted], cache_count: int, ready: list[Piece], helpers: int
    ) -> bool:
        """The usual case of a local file, in which the kernel fetches the streams itself."""
        chunks, corners = self._chunks, [corner for corner, _, _ in batch]
        descriptor = chunks.node.file.source.descriptor
        if descriptor is None or (places := chunks.places(corners)) is None:
            return False
        rooms = cache.reserve(chunks.size, cache_count) if cache_count else []
        buffers = [room[0] for room in rooms] + [None] * (len(batch) - cache_count)
        pieces = [(b, w[1], w[2], p) for b, w, p in zip(buffers, batch, places, strict=True)]
        if not self._splitter.put([*pieces, *ready], helpers, descriptor.number):
            return False
        if cache_count:
            cache.put(chunks.node.file.token, chunks.cached, corners[:cache_count], rooms)
        return True

    def _put_loaded(
        self, batch: list[Wanted], cache_count: int, ready: list[Piece], helpers: int, defer: bool
    ) -> bool:
        chunks, (rows, cols) = self._chunks, self._block
        loaded = chunks.load([corner for corner, _, _ in batch], defer)
        written = cache_count - loaded[:cache_count].count(None)
        rooms = cache.reserve(chunks.size, written) if cache_count else []
        pieces: list[Piece] = []
        corners: list[Corner] = []
        for n, (found, (corner, top, left)) in enumerate(zip(loaded, batch, strict=True)):
            if found is None:
                part = slice(max(top, 0), top + rows), slice(max(left, 0), left + cols)
                for column in self._columns:
                    column.out[part] = column.unwritten(chunks)
                continue
            records, stream = found
            if n < cache_count:
                room = rooms[len(corners)][0]
                corners.append(corner)
                if records is not None:
                    room[:] = records
                records = room
            pieces.append((records, top, left, stream))
        if not self._splitter.put(pieces + ready, helpers):
            return False
        if corners:
            cache.put(chunks.node.file.token, chunks.cached, corners, rooms)
        return True
