"""Writing a Cloud Optimized GeoTIFF in one pass over its source.

GDAL's COG driver would want the raster and our overviews in a temporary GeoTIFF, and would decode
and compress that again. Here each tile is compressed once, on the thread that read it. The tiles
are then put in a COG's order, smallest overview first.
"""

import math
import os
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.metadata import overview_factors
from s100raster.export.conversion import Progress
from s100raster.export.geotiff.codec import Codec
from s100raster.export.geotiff.patches import Part, patches
from s100raster.export.geotiff.stack import Stack
from s100raster.export.geotiff.tiff import Field, Layout
from s100raster.model.limits import MIB
from s100raster.model.resampling import Resampling
from s100raster.storage.interrupts import check_interrupts
from s100raster.storage.source import Bytes
from s100raster.storage.threads import run

_CLASSIC_BYTES = 4_000_000_000
# Tiles are made in rounds of about this size. So much of the output is kept in memory.
_ROUND_BYTES = 64 * MIB
_MOST_INTERLEAVED = 8


@dataclass(frozen=True, slots=True)
class Options:
    codec: Codec = field(default_factory=Codec)
    block: int | None = None
    overviews: bool = True
    big: bool = False


def plan_layout(stack: Stack, options: Options) -> Layout:
    height, width = stack.dataset.shape
    block = options.block or min(512, -(-max(height, width) // 16) * 16)
    factors = overview_factors(width, height, block) if options.overviews else []
    shapes = [(-(-height // f), -(-width // f)) for f in (1, *factors)]
    # A tile of every step at once would be huge, and a reader wants one step of it.
    planar = len(stack.steps) > 1 or stack.count > _MOST_INTERLEAVED
    pixels = sum(math.prod(-(-side // block) * block for side in shape) for shape in shapes)
    big = options.big or pixels * stack.count * stack.dtype.itemsize > _CLASSIC_BYTES
    codec = options.codec
    return Layout(
        shapes, stack.count, stack.dtype, block, planar, codec.compression, big, codec.predictor
    )


def fill_tile(
    stack: Stack,
    layout: Layout,
    level: int,
    step: int,
    tile: tuple[slice, slice],
    method: Resampling,
    out: Array,
) -> None:
    """Fill `out`, of (bands, block, block), with one tile of one step, padded with nodata."""
    rows, cols = tile
    height, width = rows.stop - rows.start, cols.stop - cols.start
    if (height, width) != out.shape[1:]:
        out[...] = stack.nodata or 0
    _read_part(stack, layout, step, Part(level, rows, cols), method, out[:, :height, :width])


def _read_part(
    stack: Stack, layout: Layout, step: int, part: Part, method: Resampling, out: Array
) -> None:
    (level, rows, cols), (height, width) = part, out.shape[1:]
    down, across = (
        full / own for full, own in zip(layout.shapes[0], layout.shapes[level], strict=True)
    )
    window = Window(cols.start * across, rows.start * down, width * across, height * down)
    stack.read(step, window, out, method if level else None)


def _preamble(layout: Layout) -> bytes:
    """The note by which GDAL knows the layout, and fetches a tile in one request."""
    lines = (
        "LAYOUT=IFDS_BEFORE_DATA\n"
        "BLOCK_ORDER=ROW_MAJOR\n"
        "BLOCK_LEADER=SIZE_AS_UINT4\n"
        "BLOCK_TRAILER=LAST_4_BYTES_REPEATED\n"
        + ("INTERLEAVE=BAND\n" if layout.planar else "")
        + "KNOWN_INCOMPATIBLE_EDITION=NO\n "
    )
    return f"GDAL_STRUCTURAL_METADATA_SIZE={len(lines):06} bytes\n{lines}".encode()


def write_cog(
    stack: Stack,
    fields: Mapping[int, Field],
    path: Path,
    options: Options,
    method: Resampling,
    progress: Progress,
) -> None:
    """Write `stack` to a new file, with overviews made by `method`."""
    layout = plan_layout(stack, options)
    with (
        path.open("xb") as file,
        SpooledTemporaryFile(_ROUND_BYTES, dir=os.fspath(path.parent)) as spool,
    ):
        tiles = _Spool(layout, spool)
        for done, total in _Maker(stack, layout, options.codec, method).rounds(tiles.add):
            check_interrupts()
            progress(done, total)
        tiles.copy_to(file, fields)


class _Tile(NamedTuple):
    """`step` is a position among the stack's steps."""

    level: int
    step: int
    row: int
    col: int


class _Maker:
    """Reads and compresses tiles. Only between rounds does it change what threads share."""

    def __init__(self, stack: Stack, layout: Layout, codec: Codec, method: Resampling) -> None:
        self._stack, self._layout, self._codec, self._method = stack, layout, codec, method
        # The tiles of overviews that are being read, and how many pixels each still lacks.
        self._begun: dict[_Tile, Array] = {}
        self._lacking: dict[_Tile, int] = {}
        self._made: dict[_Tile, list[Bytes]] = {}

    def rounds(self, keep: Callable[[_Tile, list[Bytes]], None]) -> Iterator[tuple[int, int]]:
        """Give each tile's planes to `keep`. Yields the tiles done, and the tiles in all."""
        stack, layout, threads = self._stack, self._layout, self._stack.dataset.threads
        steps = range(len(stack.steps))
        tiles = sum(math.prod(layout.tile_grid(n)[1:]) for n in range(len(layout.shapes)))
        waiting = ((step, parts) for step in steps for parts in patches(layout))
        size = max(layout.block, 512) ** 2 * len(stack.bands) * stack.dtype.itemsize
        done = 0
        while done < tiles * len(steps):
            whole = [tile for tile, lacking in self._lacking.items() if not lacking]
            tasks = [partial(self._compress, tile, self._take(tile)) for tile in whole]
            for step, parts in islice(waiting, max(_ROUND_BYTES // size, threads)):
                self._begin(step, parts)
                tasks.append(partial(self._read, step, parts))
            run(lambda task: task(), tasks, threads)
            done += len(self._made)
            while self._made:
                keep(*self._made.popitem())
            yield done, tiles * len(steps)

    def _tile_of(self, step: int, part: Part) -> _Tile:
        block = self._layout.block
        return _Tile(part.level, step, part.rows.start // block, part.cols.start // block)

    def _new(self, tile: _Tile) -> tuple[Array, int]:
        """A tile's array, padded with nodata; and how many pixels it has."""
        stack, block = self._stack, self._layout.block
        height, width = self._layout.shapes[tile.level]
        pixels = min(height - tile.row * block, block) * min(width - tile.col * block, block)
        data = np.empty((len(stack.bands), block, block), stack.dtype)
        if pixels < block * block:
            data[...] = stack.nodata or 0
        return data, pixels

    def _begin(self, step: int, parts: list[Part]) -> None:
        for part in parts:
            if part.level:
                if (tile := self._tile_of(step, part)) not in self._begun:
                    self._begun[tile], self._lacking[tile] = self._new(tile)
                _, rows, cols = part
                self._lacking[tile] -= (rows.stop - rows.start) * (cols.stop - cols.start)

    def _take(self, tile: _Tile) -> Array:
        del self._lacking[tile]
        return self._begun.pop(tile)

    def _read(self, step: int, parts: list[Part]) -> None:
        stack, block, full = self._stack, self._layout.block, {}
        for part in parts:
            tile = self._tile_of(step, part)
            if not part.level:
                full[tile], _ = self._new(tile)
            data = self._begun[tile] if part.level else full[tile]
            (top, left), (_, rows, cols) = (tile.row * block, tile.col * block), part
            out = data[:, rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]
            _read_part(stack, self._layout, stack.steps[step], part, self._method, out)
        for tile, data in full.items():
            self._compress(tile, data)

    def _compress(self, tile: _Tile, data: Array) -> None:
        planes = np.split(data, len(data)) if self._layout.planar else [data]
        self._made[tile] = [self._codec.encoded(bands) for bands in planes]


class _Spool:
    """Compressed tiles, in the order in which they were made."""

    def __init__(self, layout: Layout, file: IO[bytes]) -> None:
        self._layout, self._file = layout, file
        grids = map(layout.tile_grid, range(len(layout.shapes)))
        self._offsets = [np.zeros(grid, np.int64) for grid in grids]
        self._sizes = [np.zeros_like(offsets) for offsets in self._offsets]

    def add(self, tile: _Tile, planes: list[Bytes]) -> None:
        for plane, data in enumerate(planes, tile.step * len(planes)):
            place = plane, tile.row, tile.col
            self._offsets[tile.level][place] = self._file.tell()
            self._sizes[tile.level][place] = self._file.write(data)

    def copy_to(self, file: IO[bytes], fields: Mapping[int, Field]) -> None:
        layout, final = self._layout, [np.zeros_like(offsets) for offsets in self._offsets]
        file.seek(len(layout.header(fields, final, self._sizes, _preamble(layout))))
        for level in reversed(range(len(final))):
            for place, offset in np.ndenumerate(self._offsets[level]):
                self._file.seek(int(offset))
                data = self._file.read(int(self._sizes[level][place]))
                final[level][place] = file.tell() + 4
                file.writelines((struct.pack("<I", len(data)), data, data[-4:]))
            check_interrupts()
        file.seek(0)
        file.write(layout.header(fields, final, self._sizes, _preamble(layout)))
