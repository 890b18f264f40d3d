"""Reading rectangles of a dataset into the caller's arrays: the fast path."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster._kernels.records import Splitter
from s100raster.hdf5.chunk_cache import cache
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.planes.transfer import Column, Piece, Transfer, Wanted
from s100raster.hdf5.raw_chunks import Corner
from s100raster.model.limits import MIB
from s100raster.storage.threads import run

# Contiguous storage is read in pieces of about this size.
_PIECE_BYTES = MIB
# Past this many chunks in one read, it pays to ask whether most were ever written.
_MANY_CHUNKS = 1 << 12
# A read past this size keeps only the chunks that it shares with its neighbours. It would sweep
# the cache, and is seldom repeated.
STREAMING_BYTES = 32 * MIB


class Plane:
    """Two axes of a dataset, with every other axis fixed at an index.

    If the first axis is None, there is a single row. Rows and columns are in storage order.
    """

    def __init__(
        self,
        chunks: Chunks,
        axes: tuple[int | None, int] = (0, 1),
        fixed: Mapping[int, int] | None = None,
    ) -> None:
        self.chunks = chunks
        sides, lengths = chunks.shape, chunks.node.shape
        # Contiguous storage is laid out as one chunk of the dataset's own shape.
        layout = sides if chunks.address is None else lengths
        strides = [chunks.record.itemsize * math.prod(layout[n + 1 :]) for n in range(len(layout))]
        self._corner = [0] * len(layout)
        self._base = 0
        for axis, index in (fixed or {}).items():
            self._corner[axis] = index - index % layout[axis]
            self._base += index % layout[axis] * strides[axis]
        self._axes = axes
        if axes[0] is None:
            self.shape, self.block = (1, lengths[axes[1]]), (1, sides[axes[1]])
            self._strides = (0, strides[axes[1]])
        else:
            self.shape = (lengths[axes[0]], lengths[axes[1]])
            self.block = (sides[axes[0]], sides[axes[1]])
            self._strides = (strides[axes[0]], strides[axes[1]])

    def dtype(self, member: str | None) -> DType:
        """The type in which a member is delivered."""
        return self.chunks.delivered[member]

    def read(
        self, row: int, col: int, columns: Sequence[Column], threads: int, stream: bool = False
    ) -> None:
        """Fill each column's array from (row, col) on. `stream` marks a part of a large read."""
        height, width = columns[0].out.shape
        if not (0 <= row <= self.shape[0] - height and 0 <= col <= self.shape[1] - width):
            raise ValueError(f"{height} x {width} at ({row}, {col}) is outside {self.shape}")
        for column in columns:
            if column.out.dtype != self.dtype(column.member):
                raise TypeError("an output must have its member's type")
        if height == 0 or width == 0:
            return
        if self.chunks.address is not None:
            self._read_contiguous(self.chunks.address, row, col, columns, threads)
        else:
            stream = stream or height * width * self.chunks.record.itemsize > STREAMING_BYTES
            self._read_chunks(row, col, columns, threads, stream)
        for column in columns:
            column.clean_integers()
        self.chunks.node.file.source.check_unchanged()

    def written_corners(self) -> Array | None:
        """The row and the column of each written chunk, if most were never written."""
        raw = self.chunks.raw
        if raw is None or raw.count <= _MANY_CHUNKS or type(self) is not Plane:
            return None
        listed = raw.index() if raw.is_worth_listing(raw.count) else None
        if listed is None or len(listed) > raw.count // 16:
            return None
        tops, lefts = (
            range(0, side, step) for side, step in zip(self.shape, self.block, strict=True)
        )
        return np.array([place for _, place in self._among(listed, tops, lefts)]).reshape(-1, 2)

    def splitter(self, columns: Sequence[Column]) -> Splitter:
        """What takes this plane out of whole chunks."""
        return self._splitter(columns, self._base, self.block, self._strides)

    def _splitter(
        self, columns: Sequence[Column], base: int, shape: tuple[int, int], strides: tuple[int, int]
    ) -> Splitter:
        fields: Mapping[str, Any] = self.chunks.record.fields or {}
        offsets = [base + (0 if c.member is None else fields[c.member][1]) for c in columns]
        outs, nodata = [c.out for c in columns], [c.nodata for c in columns]
        largest = [c.largest for c in columns]
        return Splitter(outs, offsets, nodata, largest, shape, strides, self.chunks.size)

    def corners(self, tops: range, lefts: range) -> list[Corner]:
        if len(self._corner) == 1:
            return [(left,) for left in lefts]
        if len(self._corner) == 2 and self._axes == (0, 1):
            return [(top, left) for top in tops for left in lefts]
        corner, corners = self._corner.copy(), []
        for top in tops:
            if self._axes[0] is not None:
                corner[self._axes[0]] = top
            for corner[self._axes[1]] in lefts:
                corners.append(tuple(corner))
        return corners

    def _among(
        self, corners: Iterable[Corner], tops: range, lefts: range
    ) -> Iterator[tuple[Corner, tuple[int, int]]]:
        """Those of the corners that `corners` would give, each with its row and column."""
        down, across = self._axes
        fixed = [(n, start) for n, start in enumerate(self._corner) if n not in self._axes]
        for corner in corners:
            top, left = 0 if down is None else corner[down], corner[across]
            if top in tops and left in lefts and all(corner[n] == start for n, start in fixed):
                yield corner, (top, left)

    def _read_chunks(
        self, row: int, col: int, columns: Sequence[Column], threads: int, stream: bool
    ) -> None:
        chunks, (rows, cols) = self.chunks, self.block
        height, width = columns[0].out.shape
        tops = range(row - row % rows, row + height, rows)
        lefts = range(col - col % cols, col + width, cols)
        # A streaming read caches no chunk that lies wholly inside it: none up to this corner.
        last_top = height if row + height == self.shape[0] else height - rows
        last_left = width if col + width == self.shape[1] else width - cols
        count, find = len(tops) * len(lefts), chunks.cached.get
        touched: Iterable[tuple[Corner, tuple[int, int]]]
        if count > _MANY_CHUNKS and (written := chunks.few_of(count)) is not None:
            for column in columns:
                column.out[...] = column.unwritten(chunks)
            touched = self._among(written, tops, lefts)
        else:
            touched = zip(self.corners(tops, lefts), product(tops, lefts), strict=True)
        ready: list[Piece] = []
        to_cache: list[Wanted] = []
        not_to_cache: list[Wanted] = []
        slabs = set()
        for corner, (top, left) in touched:
            top, left = top - row, left - col
            if room := find(corner):
                ready.append((room[0], top, left, None))
                slabs.add(room[1])
            elif stream and 0 <= top <= last_top and 0 <= left <= last_left:
                not_to_cache.append((corner, top, left))
            else:
                to_cache.append((corner, top, left))
        cache.touch(slabs)
        transfer = Transfer(chunks, self.splitter(columns), columns, self.block)
        transfer.run(ready, to_cache, not_to_cache, threads)

    def _read_contiguous(
        self, address: int, row: int, col: int, columns: Sequence[Column], threads: int
    ) -> None:
        source, itemsize = self.chunks.node.file.source, self.chunks.record.itemsize
        height, width = columns[0].out.shape
        down, across = self._strides
        piece = min(width, max(1, 2 * MIB // across))

        def load(corner: tuple[int, int]) -> None:
            top, left = corner
            shape = min(lines, height - top), min(piece, width - left)
            start = address + self._base + (row + top) * down + (col + left) * across
            line = (shape[1] - 1) * across + itemsize
            if down - line <= max(source.merge_gap, line):
                data, stride = source.read(start, (shape[0] - 1) * down + line), down
            else:
                parts = source.read_ranges([(start + n * down, line) for n in range(shape[0])])
                data, stride = b"".join(parts), line
            self._splitter(columns, 0, shape, (stride, across)).put([(data, top, left, None)])

        lines = max(1, _PIECE_BYTES // min(max(down, 1), 2 * piece * across + source.merge_gap))
        corners = [(r, c) for r in range(0, height, lines) for c in range(0, width, piece)]
        run(load, corners, threads)
