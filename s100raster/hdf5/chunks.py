"""Fetching and decoding the chunks of one dataset."""

import math
from collections.abc import Collection, Sequence
from functools import partial
from typing import TypeAlias

import h5py
import numpy as np
from h5py import h5d, h5s, h5t

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, ReadError
from s100raster.hdf5.failures import Failure, failure_of
from s100raster.hdf5.file import Node
from s100raster.hdf5.filters import DamagedChunk, Pipeline, room_for
from s100raster.hdf5.raw_chunks import Corner, RawChunks, StoredChunk
from s100raster.hdf5.types import BITFIELDS, number_of
from s100raster.model.once import once
from s100raster.storage.source import Bytes

Loaded: TypeAlias = tuple[Bytes, None] | tuple[None, Bytes]

# Listing a chunk costs about a sixteenth of looking one up, so the whole index pays for itself
# once that share of the chunks has been asked for.
_INDEX_SHARE = 16
_FEWEST_INDEXED = 32
# Storage that has no chunks, and that we cannot address, is read in pieces of this many records.
_PIECE = 1 << 16


class _UnknownPlace(ReadError):
    """HDF5 has not shown where a chunk is stored."""


class Chunks:
    """The chunks of a dataset, as bytes of `record` in C order; None for one never written.

    Deflate, shuffle and Fletcher-32 are undone here, outside h5py's global lock. Any other
    filter, type or layout is read through h5py, one chunk at a time, once its size is checked.

    Attributes
    ----------
    shape
        The shape of one chunk.
    record
        The type of a decoded record.
    delivered
        The type in which each member is delivered; under None, that of a plain array.
    raw
        The chunks as they are stored, if the layout has any.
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
        self.raw: RawChunks | None = None
        self.pipeline: Pipeline | None = None
        self._asked = 0
        native = node.call(self._read_layout)
        plain = node.type.numeric
        self.record = node.dtype if native else plain
        self.size = math.prod(self.shape) * self.record.itemsize
        self.delivered = {name: plain[name] for name in plain.names or ()} | {None: plain}
        self.deferrable = self.pipeline is not None and self.pipeline.is_bare_stream(0)
        self.cached = node.file.tables.setdefault(node.path, {})
        if self.raw is None or not self.raw.pipeline.codes:
            node.file.plain_tables.add(node.path)

    def _read_layout(self) -> bool:
        """Returns whether we can take the records from the stored bytes ourselves."""
        node = self.node
        layout, native = node.creation.get_layout(), node.type.is_native
        self._allocated = layout != h5d.CONTIGUOUS or node.id.get_offset() is not None
        if layout == h5d.CHUNKED:
            self.raw = raw = RawChunks(node)
            self.shape, native = raw.shape, native and raw.pipeline.supported
            self.pipeline = raw.pipeline if native else None
        else:
            side = round(_PIECE ** (1 / max(len(node.shape), 1)))
            self.shape = tuple(max(1, min(length, side)) for length in node.shape)
            if native and layout == h5d.CONTIGUOUS and node.file.addressable:
                self.address = node.id.get_offset()
            native = self.address is not None
            needed = math.prod(node.shape) * node.dtype.itemsize
            if native and node.id.get_storage_size() < needed:
                raise FormatError(f"too few bytes for the shape {node.shape}", node.where)
        return native

    def expect(self, count: int) -> None:
        """Announce that `count` chunks are about to be loaded."""
        if self.raw is not None and self.raw.listed is None:
            self._asked += count
            is_due = self._asked >= max(_FEWEST_INDEXED, self.raw.count // _INDEX_SHARE)
            if is_due and self.raw.is_worth_listing(count):
                self.raw.index()

    def _stored_fill(self) -> Array | None:
        creation = self.node.creation
        if (
            creation.fill_value_defined() != h5d.FILL_VALUE_USER_DEFINED
            or creation.get_fill_time() == h5d.FILL_TIME_NEVER
        ):
            return None
        stored = np.zeros(1, self.node.type.without_text)
        creation.get_fill_value(stored)
        return stored

    @once
    def fill_record(self) -> Array | None:
        """The numbers that a chunk holds until it is written, if the producer set them."""
        node = self.node
        if (stored := node.call(self._stored_fill)) is None:
            return None
        record = np.zeros((), node.type.numeric)
        for name in record.dtype.names or ():
            record[name] = number_of(stored[name])[0]
        return record if record.dtype.names else stored.astype(record.dtype).reshape(())

    def is_complete(self) -> bool:
        """Whether every chunk has values: those that were written, or the fill value."""
        if self.fill_record is not None:
            return True
        return self._allocated if self.raw is None else self.raw.written() >= self.raw.count

    def few_of(self, count: int) -> Collection[Corner] | None:
        """The written chunks, if going through them is quicker than looking up `count` chunks."""
        if self.raw is None:
            return None if self._allocated else ()
        if not self.raw.is_worth_listing(count):
            return None
        if (listed := self.raw.index()) is None:
            self.raw.require_written(count, "this read")
        return listed if listed is not None and len(listed) < count // 2 else None

    def places(self, corners: Sequence[Corner]) -> list[tuple[int, int]] | None:
        """Each chunk's offset and length, if all are listed as bare streams within the source."""
        listed, size, end = self.raw and self.raw.listed, self.size, self.node.file.source.size
        if not (listed and self.deferrable and self.node.file.addressable):
            return None
        # A stream of just the decoded size may be an edge chunk that was stored unfiltered.
        found = filter(None, map(listed.get, corners))
        places = [
            (at, n) for _, skipped, at, n in found if not skipped and n != size and at + n <= end
        ]
        return places if len(places) == len(corners) else None

    def load(self, corners: Sequence[Corner], defer: bool) -> list[Loaded | None]:
        """Each chunk's records; or, with `defer`, a bare stream for the kernel to inflate."""
        raw, pipeline = self.raw, self.pipeline
        if raw is None:
            return [(self._through_h5py(c), None) if self._allocated else None for c in corners]
        loaded: list[Loaded | None] = []
        for corner, stored in zip(corners, self._fetch(raw, corners), strict=True):
            if stored is None:
                loaded.append(None)
                continue
            skipped, data = stored
            if pipeline is None or (len(data) == self.size and raw.may_be_unfiltered(corner)):
                raw.check(corner, skipped, data)
                loaded.append((self._through_h5py(corner), None))
            elif defer and pipeline.is_bare_stream(skipped):
                loaded.append((None, data))
            else:
                try:
                    loaded.append((pipeline.decode(data, skipped), None))
                except DamagedChunk as error:
                    raise raw.damage_error(corner, error) from None
        return loaded

    def _fetch(
        self, raw: RawChunks, corners: Sequence[Corner]
    ) -> Sequence[tuple[int, Bytes] | None]:
        """The filter mask and the stored bytes of each chunk."""
        if raw.listed is not None and self.node.file.addressable:
            places = [raw.listed.get(corner) for corner in corners]
        elif not (self.node.file.source.is_distant and (places := self._look_up(corners))):
            return [raw.stored(corner) for corner in corners]
        try:
            data = iter(self.node.file.source.read_ranges([p[2:] for p in places if p]))
        except ReadError as error:
            raise ReadError(error.reason, self.node.where) from error
        return [place and (place[1], next(data)) for place in places]

    def _look_up(self, corners: Sequence[Corner]) -> list[StoredChunk | None]:
        """Where these chunks are stored, as in the index; nothing if that cannot be told.

        HDF5's own query walks every chunk before the one asked for, a request for each node.
        Reading a chunk walks only down to it, so that is begun, and stopped short of its bytes.
        """
        probe = np.empty(room_for(self.size), np.uint8)
        try:
            return [self.node.call(partial(self._place_of, corner, probe)) for corner in corners]
        except _UnknownPlace:
            return []

    def _place_of(self, corner: Corner, probe: Array) -> StoredChunk | None:
        reader, dataset = self.node.file.reader, self.node.id
        try:
            reader.probe_address, reader.probed_range = probe.ctypes.data, None
            skipped, _ = dataset.read_direct_chunk(corner, out=probe)
        except (RuntimeError, ValueError, MemoryError) as error:
            if failure_of(error) is Failure.NEVER_WRITTEN:
                return None
            raise _UnknownPlace from error
        finally:
            reader.probe_address = None
        if (byte_range := reader.probed_range) is None:
            raise _UnknownPlace
        return corner, skipped, *byte_range

    def _through_h5py(self, corner: Corner) -> Bytes:
        chunk = np.zeros(self.shape, self.record)
        read = self._read_plain if self.record.names is None else self._read_members
        self.node.call(partial(read, corner, chunk))
        return chunk.reshape(-1).view(np.uint8).data

    def _read_members(self, corner: Corner, chunk: Array) -> None:
        region = tuple(slice(a, a + n) for a, n in zip(corner, self.shape, strict=True))
        names = list(self.node.type.numeric.names or ())
        values = h5py.Dataset(self.node.id).fields(names)[region]
        for name in names:
            chunk[name][tuple(map(slice, values.shape))] = number_of(values[name])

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
