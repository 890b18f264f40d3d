"""Writing a Cloud Optimized GeoTIFF in one pass, smallest overview first.

GDAL's COG driver would want the raster and our overviews in a temporary file first. Here each
tile, of any level, is one read of the dataset, deflated on the thread that read it.
"""

import math
import os
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import TypeAlias

import deflate
import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.metadata import overview_factors
from s100raster.export.conversion import Progress
from s100raster.export.geotiff.stack import Stack
from s100raster.export.geotiff.tiff import DEFLATE, Field, Layout
from s100raster.model.grid import tiles
from s100raster.model.limits import MIB
from s100raster.model.resampling import Resampling
from s100raster.storage.interrupts import check_interrupts
from s100raster.storage.source import Bytes
from s100raster.storage.threads import run

_Job: TypeAlias = tuple[int, int, tuple[slice, slice]]
# A tile's plane, row and column.
_Place: TypeAlias = tuple[int, int, int]

_CLASSIC_BYTES = 4_000_000_000
# Tiles are made in rounds of this size, and written in order after each.
_ROUND_BYTES = 64 * MIB
_MOST_INTERLEAVED = 8


@dataclass(frozen=True, slots=True)
class Options:
    """On surveyed depths, level 3 is as small as level 6 and over twice as fast."""

    level: int = 3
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
    return Layout(shapes, stack.count, stack.dtype, block, planar, DEFLATE, big)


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
    down, across = (
        full / part for full, part in zip(layout.shapes[0], layout.shapes[level], strict=True)
    )
    window = Window(cols.start * across, rows.start * down, width * across, height * down)
    stack.read(step, window, out[:, :height, :width], method if level else None)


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
    levels = range(len(layout.shapes))
    offsets = [np.zeros(layout.tile_grid(level), np.int64) for level in levels]
    sizes = [np.zeros_like(array) for array in offsets]
    jobs = [
        (level, n, tile)
        for level in reversed(levels)
        for n in range(len(stack.steps))
        for tile in tiles(layout.shapes[level], (layout.block, layout.block))
    ]
    # An overview tile costs what lies under it, to read if not to deflate.
    costs = [4**level if level else 4 for level, _, _ in jobs]
    done, total = 0, sum(costs)
    made: dict[int, list[Bytes]] = {}

    def make(position: int) -> None:
        level, n, tile = jobs[position]
        data = np.empty((len(stack.bands), layout.block, layout.block), stack.dtype)
        fill_tile(stack, layout, level, stack.steps[n], tile, method, data)
        data = data.astype(data.dtype.newbyteorder("<"), copy=False)
        parts = np.split(data, len(data)) if layout.planar else [data]
        made[position] = [_deflated(bands, options.level) for bands in parts]

    threads = stack.dataset.threads
    each = max(_ROUND_BYTES // (layout.block**2 * len(stack.bands) * stack.dtype.itemsize), threads)
    with path.open("xb") as file, _Waiting(path.parent) as waiting:
        file.seek(len(layout.header(fields, offsets, sizes, _preamble(layout))))

        def append(level: int, place: _Place, data: Bytes) -> None:
            offsets[level][place], sizes[level][place] = file.tell() + 4, len(data)
            file.writelines((struct.pack("<I", len(data)), data, data[-4:]))

        for batch in _rounds([level for level, _, _ in jobs], each, threads):
            run(make, batch, threads)
            for position in batch:
                level, n, (rows, cols) = jobs[position]
                plane = n * len(stack.bands)
                row, col = rows.start // layout.block, cols.start // layout.block
                first, *others = made.pop(position)
                append(level, (plane, row, col), first)
                for band, data in enumerate(others, 1):
                    waiting.add((plane + band, row, col), data)
                if (rows.stop, cols.stop) == layout.shapes[level]:
                    for place, data in waiting.take_all():
                        append(level, place, data)
                done += costs[position]
            check_interrupts()
            progress(done, total)
        file.seek(0)
        file.write(layout.header(fields, offsets, sizes, _preamble(layout)))


class _Waiting(SpooledTemporaryFile[bytes]):
    """The tiles of a step's later bands. They are made with the first's, but follow them all."""

    def __init__(self, folder: Path) -> None:
        super().__init__(_ROUND_BYTES, dir=os.fspath(folder))
        self._tiles: list[tuple[_Place, int, int]] = []

    def add(self, place: _Place, data: Bytes) -> None:
        self._tiles.append((place, self.tell(), len(data)))
        self.write(data)

    def take_all(self) -> Iterator[tuple[_Place, bytes]]:
        for place, offset, size in sorted(self._tiles):
            self.seek(offset)
            yield place, self.read(size)
        self._tiles.clear()
        self.seek(0)


def _deflated(bands: Array, level: int) -> Bytes:
    """A tile of (bands, rows, columns), with its bands interleaved."""
    bits = bands.view(f"u{bands.itemsize}")
    corner = bits[:, :1, :1]
    # A few rows rule out most tiles.
    if (bits[:, ::64] == corner).all() and (bits == corner).all():
        return _deflated_blank(corner.tobytes(), bands[0].size, level)
    pixels = bands[0] if len(bands) == 1 else np.stack(list(bands), axis=-1)
    return deflate.zlib_compress(pixels.data, level)


@lru_cache(maxsize=16)
def _deflated_blank(pixel: bytes, count: int, level: int) -> bytes:
    """Land and unsurveyed water make many tiles that are all one value."""
    return bytes(deflate.zlib_compress(pixel * count, level))


def _rounds(levels: list[int], each: int, threads: int) -> list[range]:
    """Runs of jobs of one level. Few tiles of a high level make a round: each is much work."""
    rounds, start = [], 0
    while start < len(levels):
        most = max(each >> 2 * max(levels[start] - 1, 0), threads)
        size = levels[start : start + most].count(levels[start])
        rounds.append(range(start, start + size))
        start += size
    return rounds
