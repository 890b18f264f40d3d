"""Writing a Cloud Optimized GeoTIFF in one pass over its source.

GDAL's COG driver would want the raster and our overviews in a temporary GeoTIFF, and would decode
and compress that again. Here each tile is compressed once, on the thread that read it. The tiles
are then put in a COG's order, smallest overview first.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.metadata import overview_factors
from s100raster.export.conversion import Progress
from s100raster.export.geotiff.codec import Codec
from s100raster.export.geotiff.patches import Part, patch_side, patches
from s100raster.export.geotiff.spool import Spool
from s100raster.export.geotiff.stack import Stack
from s100raster.export.geotiff.tiff import Field, Layout
from s100raster.model.grid import tiles
from s100raster.model.limits import MIB
from s100raster.model.resampling import Resampling
from s100raster.storage.interrupts import check_interrupts
from s100raster.storage.source import Bytes
from s100raster.storage.threads import run

_CLASSIC_BYTES = 4_000_000_000
# Tiles are made in rounds of about this size.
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
    window = _window(layout, Part(level, rows, cols))
    stack.read(step, window, out[:, :height, :width], method if level else None)


def _window(layout: Layout, part: Part) -> Window:
    """The pixels of the full raster that lie under a part."""
    (height, width), shapes = part.shape, layout.shapes
    down, across = (full / own for full, own in zip(shapes[0], shapes[part.level], strict=True))
    return Window(part.cols.start * across, part.rows.start * down, width * across, height * down)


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
    with path.open("xb") as file, closing(Spool(layout, path.parent)) as spool:
        for done, total in _Maker(stack, layout, options.codec, method).rounds(spool):
            check_interrupts()
            progress(done, total)
        spool.write_cog(file, fields)


class _Tile(NamedTuple):
    """`step` is a position among the stack's steps."""

    level: int
    step: int
    row: int
    col: int


class _Maker:
    """Reads and compresses tiles, in rounds. Between them it hands out the work."""

    def __init__(self, stack: Stack, layout: Layout, codec: Codec, method: Resampling) -> None:
        self._stack, self._layout, self._codec, self._method = stack, layout, codec, method
        # The tiles of overviews that are being read, and how many pixels each still lacks.
        self._begun: dict[_Tile, Array] = {}
        self._lacking: dict[_Tile, int] = {}
        self._made: dict[_Tile, list[Bytes]] = {}

    def rounds(self, spool: Spool) -> Iterator[tuple[int, int]]:
        """Yields the tiles that are in the spool, and the tiles in all."""
        stack, layout, threads = self._stack, self._layout, self._stack.dataset.threads
        steps, levels = range(len(stack.steps)), range(len(layout.shapes))
        done, total = 0, len(steps) * sum(math.prod(layout.tile_grid(n)[1:]) for n in levels)
        waiting = ((step, parts) for step in steps for parts in patches(layout))
        size = patch_side(layout) ** 2 * len(stack.bands) * stack.dtype.itemsize
        while done < total:
            whole = [tile for tile, lacking in self._lacking.items() if not lacking]
            tasks = [partial(self._compress, tile, self._take(tile)) for tile in whole]
            for step, (patch, *overviews) in islice(waiting, max(_ROUND_BYTES // size, threads)):
                outs = [self._room_for(step, part) for part in overviews]
                tasks.append(partial(self._read, step, patch, overviews, outs))
            run(lambda task: task(), tasks, threads)
            for tile, planes in self._made.items():
                for plane, data in enumerate(planes, tile.step * len(planes)):
                    spool.add(tile.level, (plane, tile.row, tile.col), data)
            done += len(self._made)
            self._made.clear()
            yield done, total

    def _padded(self, height: int, width: int) -> Array:
        """Whole tiles for so many pixels, with nodata beyond those."""
        stack, block = self._stack, self._layout.block
        shape = -(-height // block) * block, -(-width // block) * block
        data = np.empty((len(stack.bands), *shape), stack.dtype)
        data[:, height:] = data[:, :, width:] = stack.nodata or 0
        return data

    def _room_for(self, step: int, part: Part) -> Array:
        """The pixels of an overview's tile into which a part is to be read."""
        block, (height, width) = self._layout.block, self._layout.shapes[part.level]
        (row, top), (col, left) = divmod(part.rows.start, block), divmod(part.cols.start, block)
        if (tile := _Tile(part.level, step, row, col)) not in self._begun:
            shape = min(height - row * block, block), min(width - col * block, block)
            self._begun[tile], self._lacking[tile] = self._padded(*shape), math.prod(shape)
        self._lacking[tile] -= math.prod(part.shape)
        return self._begun[tile][:, top : top + part.shape[0], left : left + part.shape[1]]

    def _take(self, tile: _Tile) -> Array:
        del self._lacking[tile]
        return self._begun.pop(tile)

    def _read(self, step: int, patch: Part, overviews: list[Part], outs: list[Array]) -> None:
        stack, layout, (height, width) = self._stack, self._layout, patch.shape
        data, own_step = self._padded(height, width), stack.steps[step]
        window = _window(layout, patch)
        stack.read(own_step, window, data[:, :height, :width])
        for part, out in zip(overviews, outs, strict=True):
            wanted = _window(layout, part)
            if not stack.reduce(own_step, window, data, wanted, out, self._method):
                stack.read(own_step, wanted, out, self._method)
        for rows, cols in tiles(data.shape[1:], (layout.block, layout.block)):
            top, left = patch.rows.start + rows.start, patch.cols.start + cols.start
            tile = _Tile(0, step, top // layout.block, left // layout.block)
            self._compress(tile, np.ascontiguousarray(data[:, rows, cols]))

    def _compress(self, tile: _Tile, data: Array) -> None:
        planes = np.split(data, len(data)) if self._layout.planar else [data]
        self._made[tile] = [self._codec.encoded(bands) for bands in planes]
