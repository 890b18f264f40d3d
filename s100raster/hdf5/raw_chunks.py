"""A dataset's chunks as they are stored, and the checks on those that HDF5 is to decode."""

import math
from itertools import product
from typing import TypeAlias

from h5py import h5i, h5s

from s100raster.errors import FormatError, ReadError
from s100raster.hdf5.chunk_size import check_decoded_size
from s100raster.hdf5.failures import CHUNK_ERRORS, Failure, failure_of
from s100raster.hdf5.file import Node
from s100raster.hdf5.filters import DamagedChunk, Pipeline
from s100raster.hdf5.types import stored_size
from s100raster.model.limits import limits
from s100raster.storage.source import Bytes

Corner: TypeAlias = tuple[int, ...]
# A corner, a filter mask, an offset and a length.
StoredChunk: TypeAlias = tuple[Corner, int, int, int]
# A chunk that was never written takes no room in a file, and yet it takes time.
_MOST_UNWRITTEN = 1 << 16
_SMALL_CHUNK = 1024
_LISTED_BYTES = 320


class RawChunks:
    """To be made within a `call` of the node.

    Attributes
    ----------
    shape, count
        The shape of one chunk, and how many the dataset has room for.
    listed
        Once `index` has been called, each written chunk.
    """

    def __init__(self, node: Node) -> None:
        self.node = node
        self.shape: tuple[int, ...] = node.creation.get_chunk()
        if len(self.shape) != len(node.shape) or 0 in self.shape:
            raise FormatError(f"impossible chunk shape {self.shape}", node.where)
        itemsize = node.dtype.itemsize
        limits.check("chunk_bytes", math.prod(self.shape) * itemsize, "one chunk", node.where)
        if not node.type.is_native:
            address_bytes = h5i.get_file_id(node.id).get_create_plist().get_sizes()[0]
            itemsize = stored_size(node.id.get_type(), address_bytes)
        self.pipeline = Pipeline(node.creation, itemsize, math.prod(self.shape) * itemsize)
        self.count = math.prod(-(-n // s) for n, s in zip(node.shape, self.shape, strict=True))
        self.listed: dict[Corner, StoredChunk] | None = None

    def written(self) -> int:
        if self.listed is not None:
            return len(self.listed)
        return int(self.node.call(lambda: self.node.id.get_num_chunks()))

    def index(self) -> dict[Corner, StoredChunk] | None:
        """Make `listed`, unless HDF5 cannot list the chunks."""
        if self.listed is None:
            self.listed = self.node.call(self._list)
        return self.listed

    def _list(self) -> dict[Corner, StoredChunk] | None:
        if self.listed is not None or not self._can_list():  # Another thread may have come first.
            return self.listed
        found: list[StoredChunk] = []
        self.node.id.chunk_iter(found.append)
        self.node.file.hold(len(found) * _LISTED_BYTES)
        return {chunk[0]: chunk for chunk in found}

    def is_worth_listing(self, count: int) -> bool:
        """Whether to list the index for a read of `count` chunks, of which few may be written.

        The index is spread through the whole file. From afar it is listed only if that file has
        hardly the room for so many chunks.
        """
        source = self.node.file.source
        return not source.is_distant or source.size < count * _SMALL_CHUNK

    def _can_list(self) -> bool:
        # HDF5 (2.0 too) lists wrong corners from an extensible-array index, which it uses for
        # a single unlimited dimension, unless that dimension is the first.
        most = self.node.id.get_space().get_simple_extent_dims(True)
        unlimited = [n for n, length in enumerate(most) if length == h5s.UNLIMITED]
        return hasattr(self.node.id, "chunk_iter") and (len(unlimited) != 1 or unlimited == [0])

    def stored(self, corner: Corner) -> tuple[int, bytes] | None:
        """A chunk's filter mask and its bytes; None if it was never written."""
        if self.listed is not None and corner not in self.listed:
            return None
        return self.node.call(lambda: self._read_stored(corner))

    def _read_stored(self, corner: Corner) -> tuple[int, bytes] | None:
        try:
            stored: tuple[int, bytes] = self.node.id.read_direct_chunk(corner)
            return stored
        except CHUNK_ERRORS as error:
            # h5py has no error of its own for a chunk that was never written.
            if failure_of(error) is Failure.NEVER_WRITTEN or self.written() == 0:
                return None
            index = self.index()
            if index is not None and corner not in index:
                return None
            raise

    def may_be_unfiltered(self, corner: Corner) -> bool:
        """HDF5 1.10 can store partial edge chunks unfiltered, and h5py cannot ask if it did."""
        sides = zip(corner, self.shape, self.node.shape, strict=True)
        return bool(self.pipeline.codes) and any(start + side > n for start, side, n in sides)

    def check(self, corner: Corner, skipped: int, data: Bytes) -> None:
        try:
            check_decoded_size(self.pipeline, data, skipped, self.may_be_unfiltered(corner))
        except DamagedChunk as error:
            raise self.damage_error(corner, error) from None

    def check_all(self) -> None:
        self.require_written(self.count, "this table")
        sides = zip(self.node.shape, self.shape, strict=True)
        for corner in product(*(range(0, n, side) for n, side in sides)) if self.count else ():
            if (stored := self.stored(corner)) is not None:
                self.check(corner, *stored)

    def require_written(self, count: int, what: str) -> None:
        """Refuse to look up `count` chunks one by one, if very many of them cannot be there."""
        if count > _MOST_UNWRITTEN and count > _MOST_UNWRITTEN + (written := self.written()):
            fault = f"{what} spans {count:,} chunks, and only {written:,} were written"
            raise FormatError(fault, self.node.where)

    def damage_error(self, corner: Corner, error: DamagedChunk) -> ReadError:
        return ReadError(f"the chunk at {corner} is damaged: {error}", self.node.where)
