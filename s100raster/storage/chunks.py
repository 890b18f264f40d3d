"""Fetching and decoding the chunks of one dataset."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import h5py
import numpy as np
from h5py import h5d, h5s, h5t

from s100raster.errors import FormatError, ReadError
from s100raster.model.grid import Array
from s100raster.storage.hdf5 import Node
from s100raster.storage.pipeline import Pipeline, SpoiledChunk
from s100raster.storage.source import Bytes
from s100raster.storage.threads import Lock
from s100raster.storage.types import BITFIELDS

Corner: TypeAlias = tuple[int, ...]
Loaded: TypeAlias = tuple[Bytes, None] | tuple[None, Bytes]

# Listing a chunk costs about a sixteenth of looking one up, so the whole index pays for itself
# once that share of the chunks has been asked for.
_INDEX_SHARE = 16
_FEWEST_INDEXED = 32
# Storage that has no chunks, and that we cannot address, is read in pieces of this many records.
_PIECE = 1 << 16


class Chunks:
    """The chunks of a dataset, as bytes of `record` in C order; None for one never written.

    Deflate, shuffle and Fletcher-32 are undone here, outside h5py's global lock. Any other
    filter, type or layout is read through h5py, one chunk at a time, to the same result.

    Attributes
    ----------
    shape
        The shape of one chunk.
    record
        The type of a decoded record.
    delivered
        The type in which each member is delivered; under None, that of a plain array.
    pipeline
        The filters, if we can undo them ourselves.
    deferrable
        Whether `load` can leave all the decoding to the splitting kernel.
    cached
        The decoded chunks in the cache, by their corners.
    address
        For contiguous storage that we can read ourselves, where it starts in the source.
    """

    def __init__(self, node: Node) -> None:
        self.node = node
        self.address: int | None = None
        self._index: dict[Corner, Any] | None = None
        self._asked = 0
        self._lock = Lock()
        self.pipeline: Pipeline | None = None
        with node.guard:
            node.check_chunk_size()
            layout = node.creation.get_layout()
            self.chunked = layout == h5d.CHUNKED
            native = node.type.is_native
            self._allocated = layout != h5d.CONTIGUOUS or node.id.get_offset() is not None
            if self.chunked:
                self.shape: tuple[int, ...] = node.creation.get_chunk()
                if len(self.shape) != len(node.shape) or 0 in self.shape:
                    raise FormatError(f"{node.where}: impossible chunk shape {self.shape}")
                size = math.prod(self.shape) * node.dtype.itemsize
                pipeline = Pipeline(node.creation, node.dtype.itemsize, size)
                self.pipeline = pipeline if native and pipeline.supported else None
                native = self.pipeline is not None
            else:
                side = round(_PIECE ** (1 / max(len(node.shape), 1)))
                self.shape = tuple(max(1, min(length, side)) for length in node.shape)
                if native and layout == h5d.CONTIGUOUS and node.file.addressable:
                    self.address = node.id.get_offset()
                native = self.address is not None
                needed = math.prod(node.shape) * node.dtype.itemsize
                if native and node.id.get_storage_size() < needed:
                    raise FormatError(f"{node.where}: too few bytes for the shape {node.shape}")
        self.record = node.dtype if native else node.type.numeric
        self.size = math.prod(self.shape) * self.record.itemsize
        plain = node.type.numeric
        self.delivered = {name: plain[name] for name in plain.names or ()} | {None: plain}
        self.count = math.prod(
            -(-n // side) for n, side in zip(node.shape, self.shape, strict=True)
        )
        self.deferrable = self.pipeline is not None and self.pipeline.is_bare_stream(0)
        self.cached = node.file.tables.setdefault(node.path, {})

    def expect(self, count: int) -> None:
        """Announce that `count` chunks are about to be loaded."""
        if self._index is None and self.chunked:
            self._asked += count
            share = 2 if self.node.file.source.is_distant else _INDEX_SHARE
            if self._asked >= max(_FEWEST_INDEXED, self.count // share):
                self.index()

    def is_complete(self) -> bool:
        """Whether every chunk has been written."""
        with self.node.guard:
            return bool(
                self.node.id.get_num_chunks() >= self.count if self.chunked else self._allocated
            )

    def index(self) -> dict[Corner, Any] | None:
        """Where each written chunk is stored; None where HDF5 cannot say."""
        with self._lock, self.node.guard:
            if self._index is None and self.chunked and self._can_list():
                found: list[Any] = []
                self.node.id.chunk_iter(found.append)
                self._index = {chunk[0]: chunk for chunk in found}
        return self._index

    def _can_list(self) -> bool:
        # HDF5 (2.0 too) lists wrong corners from an extensible-array index, which it uses for
        # a single unlimited dimension, unless that dimension is the first.
        most = self.node.id.get_space().get_simple_extent_dims(True)
        unlimited = [n for n, length in enumerate(most) if length == h5s.UNLIMITED]
        return hasattr(self.node.id, "chunk_iter") and (len(unlimited) != 1 or unlimited == [0])

    def places(self, corners: Sequence[Corner]) -> list[tuple[int, int]] | None:
        """Each chunk's offset and length, if all are listed as bare streams within the source."""
        index, size, end = self._index, self.size, self.node.file.source.size
        if index is None or not (self.deferrable and self.node.file.addressable):
            return None
        places = [
            place[2:]
            for place in map(index.get, corners)
            if place and not place[1] and size != place[3] <= end - place[2]
        ]
        return places if len(places) == len(corners) else None

    def load(self, corners: Sequence[Corner], defer: bool) -> list[Loaded | None]:
        """Each chunk's records; or, with `defer`, a bare stream for the kernel to inflate."""
        pipeline = self.pipeline
        if pipeline is None:
            return [(self._through_h5py(c), None) if self._exists(c) else None for c in corners]
        loaded: list[Loaded | None] = []
        for corner, stored in zip(corners, self._fetch(corners), strict=True):
            if stored is None:
                loaded.append(None)
                continue
            skipped, data = stored
            if len(data) == self.size and self._may_be_unfiltered(corner):
                loaded.append((self._through_h5py(corner), None))
            elif defer and pipeline.is_bare_stream(skipped):
                loaded.append((None, data))
            else:
                try:
                    loaded.append((pipeline.decode(data, skipped), None))
                except SpoiledChunk as error:
                    where = f"{self.node.where}: the chunk at {corner}"
                    raise ReadError(f"{where} is spoiled: {error}") from None
        return loaded

    def _may_be_unfiltered(self, corner: Corner) -> bool:
        """HDF5 1.10 can store partial edge chunks unfiltered, and h5py cannot ask if it did."""
        sides = zip(corner, self.shape, self.node.shape, strict=True)
        filtered = self.pipeline is not None and bool(self.pipeline.codes)
        return filtered and any(start + side > length for start, side, length in sides)

    def _fetch(self, corners: Sequence[Corner]) -> Sequence[tuple[int, Bytes] | None]:
        """The filter mask and the stored bytes of each chunk."""
        index = self._index
        if index is not None and self.node.file.addressable:
            places = [index.get(corner) for corner in corners]
        elif not (self.node.file.source.is_distant and (places := self._look_up(corners))):
            return [self._stored(corner) for corner in corners]
        try:
            data = iter(self.node.file.source.read_ranges([p[2:] for p in places if p]))
        except ReadError as error:
            reason = str(error).removeprefix(f"{self.node.file.name}: ")
            raise ReadError(f"{self.node.where}: {reason}") from error
        return [place and (place[1], next(data)) for place in places]

    def _look_up(self, corners: Sequence[Corner]) -> list[Any]:
        """Where these chunks are stored, as in the index; nothing if that cannot be told.

        HDF5's own query walks every chunk before the one asked for, a request for each node.
        Reading a chunk walks only down to it, so that is begun, and stopped short of its bytes.
        """
        file = self.node.file
        places: list[Any] = []
        decoy = np.empty(self.size + self.size // 8 + 1024, np.uint8)
        with file.probing, self.node.guard:
            for corner in corners:
                file.reader.decoy, file.reader.caught = decoy.ctypes.data, None
                try:
                    skipped, _ = self.node.id.read_direct_chunk(corner, out=decoy)
                except (RuntimeError, ValueError, MemoryError) as error:
                    if "not allocated" not in str(error):
                        return []
                    places.append(None)
                    continue
                finally:
                    file.reader.decoy = None
                if (caught := file.reader.caught) is None:
                    return []
                places.append((corner, skipped, *caught))
        return places

    def _exists(self, corner: Corner) -> bool:
        if not self.chunked:
            return self._allocated
        if self._index is not None:
            return corner in self._index
        return self._stored(corner) is not None

    def _stored(self, corner: Corner) -> tuple[int, bytes] | None:
        with self.node.guard:
            try:
                stored: tuple[int, bytes] = self.node.id.read_direct_chunk(corner)
                return stored
            except (RuntimeError, OSError, MemoryError, ValueError) as error:
                # h5py has no error of its own for a chunk that was never written.
                if "not allocated" in str(error) or self.node.id.get_num_chunks() == 0:
                    return None
                index = self.index()
                if index is not None and corner not in index:
                    return None
                raise

    def _through_h5py(self, corner: Corner) -> Bytes:
        region = tuple(slice(a, a + n) for a, n in zip(corner, self.shape, strict=True))
        chunk = np.zeros(self.shape, self.record)
        with self.node.guard:
            if self.record.names is None:
                self._read_plain(corner, chunk)
            else:
                names = list(self.node.type.numeric.names or ())
                values = h5py.Dataset(self.node.id).fields(names)[region]
                for name in names:
                    chunk[name][tuple(map(slice, values.shape))] = values[name]
        return chunk.reshape(-1).view(np.uint8).data

    def _read_plain(self, corner: Corner, chunk: Array) -> None:
        """By the low-level API, since h5py has no type for a bitfield or an integer of 3 bytes."""
        sides = zip(corner, self.shape, self.node.shape, strict=True)
        count = tuple(min(side, length - start) for start, side, length in sides)
        stored, memory = self.node.id.get_space(), h5s.create_simple(self.shape)
        stored.select_hyperslab(corner, count)
        memory.select_hyperslab((0,) * len(count), count)
        bitfield = self.node.id.get_type().get_class() == h5t.BITFIELD
        kind = BITFIELDS[chunk.itemsize] if bitfield else h5t.py_create(chunk.dtype)
        self.node.id.read(memory, stored, chunk, kind)
