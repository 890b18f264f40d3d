"""A dataset as the bytes of a BigTIFF with overviews, whose tiles are made as they are read.

The file is a header, every tile's offset, one run of sizes that all images share, and the tiles.
These are not compressed, so the place of each is known beforehand.

With GDAL_NUM_THREADS set, GDAL reads tiles on threads of its own, which would wait for ever for the
GIL where rasterio does not release it, as in `checksum`. GDAL does not do so for Deflate under its
older code. So the tiles are then `wrapped` as Deflate's stored blocks, whose size is known too.
"""

import struct
from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate
from math import prod

import deflate
import numpy as np

from s100raster._kernels.arrays import Array, Indexes
from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.errors import OptionError
from s100raster.export.geotiff import tiff
from s100raster.export.geotiff.cog import Options, fill_tile, plan_layout
from s100raster.export.geotiff.sidecar import sidecar_xml
from s100raster.export.geotiff.stack import Stack
from s100raster.model.resampling import for_overviews

_STORED_BYTES = 0xFFFF


class VirtualTiff:
    """Any number of threads may read it.

    `index_size` is that of all before the tiles. `sidecar` has a CRS that a GeoTIFF cannot hold.
    """

    def __init__(self, dataset: Dataset, wrapped: bool = False) -> None:
        if max(dataset.shape) >= 2**31:
            raise OptionError(f"GDAL cannot hold a raster of {dataset.shape}", dataset.name)
        self.dataset, self._is_wrapped = dataset, wrapped
        stack = Stack(as_grid(dataset), dataset.indexes, [dataset.step])
        self._stacks = [stack.only(n) for n in range(dataset.count)]
        as_cog = plan_layout(stack, Options())
        compression = tiff.OLD_DEFLATE if wrapped else tiff.NONE
        self._layout = layout = replace(as_cog, planar=True, compression=compression, big=True)
        self._tile_bytes = layout.block**2 * stack.dtype.itemsize
        if wrapped:
            self._tile_bytes = len(_stored(bytes(self._tile_bytes)))
        counts = [prod(layout.tile_grid(level)) for level in range(len(layout.shapes))]
        self._firsts = [0, *accumulate(counts)]
        fields, has_crs = stack.describe()
        self._offsets = self._sizes = self.index_size = 0
        self._offsets = -(-len(self._make_header(fields, counts)) // 8) * 8
        self._sizes = self._offsets + 8 * sum(counts)
        self.index_size = self._sizes + 8 * counts[0]
        self._header = self._make_header(fields, counts).ljust(self._offsets, b"\0")
        self.size = self.index_size + sum(counts) * self._tile_bytes
        self.sidecar = sidecar_xml(None if has_crs else dataset.crs, None, 0)

    def _make_header(self, fields: dict[int, tiff.Field], counts: list[int]) -> bytes:
        offsets: list[Indexes | tiff.Elsewhere] = []
        sizes: list[Indexes | tiff.Elsewhere] = []
        for first, count in zip(self._firsts, counts, strict=False):
            if count <= 2:  # So few may have to stand in the directory itself.
                offsets.append(self.index_size + (first + np.arange(count)) * self._tile_bytes)
                sizes.append(np.full(count, self._tile_bytes))
            else:
                offsets.append(tiff.Elsewhere(count, self._offsets + 8 * first))
                sizes.append(tiff.Elsewhere(count, self._sizes))
        return self._layout.header(fields, offsets, sizes)

    def read_into(self, position: int, buffer: memoryview) -> None:
        """Fill the buffer, which must not reach past the end."""
        while buffer:
            number, within = divmod(position - self.index_size, self._tile_bytes)
            is_whole_tile = number >= 0 and within == 0 and len(buffer) >= self._tile_bytes
            if is_whole_tile and not self._is_wrapped:
                length = self._tile_bytes
                self._make_tile(number, np.frombuffer(buffer[:length], self._layout.dtype))
            else:
                start, data = self._piece(position, len(buffer))
                part = data[position - start : position - start + len(buffer)]
                length = len(part)
                buffer[:length] = part
            position, buffer = position + length, buffer[length:]

    def _piece(self, position: int, most: int) -> tuple[int, bytes]:
        """Where a run of bytes that holds `position` begins, and those bytes."""
        if position < self._offsets:
            return 0, self._header
        if position < self._sizes:
            first = (position - self._offsets) // 8
            numbers = np.arange(first, min(first + most // 8 + 2, self._firsts[-1]))
            offsets = self.index_size + numbers * self._tile_bytes
            return self._offsets + 8 * first, offsets.astype("<u8").tobytes()
        if position < self.index_size:
            start = position - position % 4
            count = min(most + 8, self.index_size - start) // 4
            return start, np.full(count, self._tile_bytes, "<u4").tobytes()
        number = (position - self.index_size) // self._tile_bytes
        self._make_tile(number, pixels := np.empty(self._layout.block**2, self._layout.dtype))
        data = _stored(pixels.view(np.uint8).data) if self._is_wrapped else pixels.tobytes()
        return self.index_size + number * self._tile_bytes, data

    def _make_tile(self, number: int, pixels: Array) -> None:
        level = bisect_right(self._firsts, number) - 1
        _, down, across = self._layout.tile_grid(level)
        band, place = divmod(number - self._firsts[level], down * across)
        row, col = divmod(place, across)
        (height, width), block = self._layout.shapes[level], self._layout.block
        rows = slice(row * block, min((row + 1) * block, height))
        cols = slice(col * block, min((col + 1) * block, width))
        method, step = for_overviews(self.dataset.coverage.is_bathymetry), self.dataset.step
        out = pixels.reshape(1, block, block)
        fill_tile(self._stacks[band], self._layout, level, step, (rows, cols), method, out)
        if not np.little_endian:
            pixels.byteswap(inplace=True)


def _stored(data: bytes | memoryview) -> bytes:
    """A zlib stream (RFC 1950) of blocks that are not compressed (RFC 1951, 3.2.4)."""
    parts: list[bytes | memoryview] = [b"\x78\x01"]
    for start in range(0, len(data), _STORED_BYTES):
        block, is_last = data[start : start + _STORED_BYTES], start + _STORED_BYTES >= len(data)
        parts += [struct.pack("<?2H", is_last, len(block), len(block) ^ 0xFFFF), block]
    return b"".join([*parts, struct.pack(">I", deflate.adler32(data))])
