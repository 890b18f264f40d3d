"""The value that covers most of each pixel.

Cells vote with the area that they share with the pixel. Areas are whole numbers, so that their
sums, and with them the winner, do not depend on how the source is cut into strips.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array, Indexes
from s100raster._kernels.votes import Tally
from s100raster.model.band import Band
from s100raster.model.grid import Span, Target, tiles
from s100raster.storage.threads import run

# Gives each band's values in the cell under the centre of each pixel of a target.
Read: TypeAlias = Callable[[Target], Sequence[Array]]

# It divides by every number up to 10, so that thirds and fifths tie as they should.
_PARTS_OF_A_CELL = 5040
_TILE_CELLS = 1024
_STRIP_CELLS = 1 << 19


class _Voters(NamedTuple):
    """Along one axis, each overlap of a pixel and one of `cells`, in order, with its length."""

    cells: Span
    cell: Indexes
    pixel: Indexes
    length: Indexes

    def by_pixel(self, count: int) -> tuple[Indexes, Indexes, Indexes]:
        """As the kernel takes them, for so many pixels."""
        return np.searchsorted(self.pixel, np.arange(count + 1)), self.cell, self.length


def _cells_under(span: Span, side: int) -> _Voters:
    edges = np.clip(span.edges(), 0, side)
    if not np.diff(edges).all():  # Pixels so thin that their edges coincide.
        return _points_in(span, 1)
    first, stop = math.floor(edges[0]), math.ceil(edges[-1])
    cuts = np.union1d(edges, np.arange(first + 1, stop))
    pixel = np.searchsorted(edges, cuts[:-1], "right") - 1
    length = np.rint(np.diff(cuts) / min(span.size, 1) * _PARTS_OF_A_CELL).astype(np.int64).clip(1)
    return _Voters(
        Span(first, 1.0, stop - first), cuts[:-1].astype(np.int64) - first, pixel, length
    )


def _points_in(span: Span, each: int) -> _Voters:
    points = Span(
        span.start, span.step / each, span.count * each, span.first * each, span.scale, span.shift
    )
    numbers = np.arange(points.count)
    return _Voters(points, numbers, numbers // each, np.ones_like(numbers))


def fill_mode(
    read: Read,
    bands: Sequence[Band],
    shape: tuple[int, int],
    target: Target,
    outs: Sequence[Array],
    threads: int,
    points: tuple[int | None, int | None],
) -> None:
    """`shape` is the source's. Down and across, so many `points` of a pixel vote, or its cells.

    Of values that tie, the shoalest wins, or else the least.
    """
    spans = target.rows, target.cols
    sizes = [each or max(span.size, 1) for each, span in zip(points, spans, strict=True)]

    def fill_tile(tile: tuple[slice, slice]) -> None:
        part = target.part(*tile)
        rows, cols = (
            _cells_under(span, side) if each is None else _points_in(span, each)
            for span, side, each in zip((part.rows, part.cols), shape, points, strict=True)
        )
        tallies = [Tally() for _ in bands]
        winners = [
            np.full(part.shape, band.fill, band.dtype).astype(_widened(band)) for band in bands
        ]
        # Only a tile of one pixel may be so large that it has to be read in strips.
        height = max(_STRIP_CELLS // len(cols.cell), 1) if part.shape == (1, 1) else len(rows.cell)
        for start in range(0, len(rows.cell), height):
            cell, pixel, length = (each[start : start + height] for each in rows[1:])
            top, bottom = int(cell[0]), int(cell[-1]) + 1
            blocks = read(Target(rows.cells.part(top, bottom), cols.cells))
            down = _Voters(rows.cells, cell - top, pixel, length).by_pixel(part.rows.count)
            across, is_last = cols.by_pixel(part.cols.count), start + height >= len(rows.cell)
            for band, block, tally, found in zip(bands, blocks, tallies, winners, strict=True):
                values, missing = block.astype(found.dtype), band.missing(block).view(np.uint8)
                tally.vote(
                    values, missing, down, across, bool(band.shoal_is_greatest), is_last, found
                )
        for out, found in zip(outs, winners, strict=True):
            out[tile] = found

    pixels = max(_STRIP_CELLS / math.prod(sizes), 1)
    across = min(max(int(_TILE_CELLS / sizes[1]), 1), int(pixels))
    run(fill_tile, tiles(target.shape, (int(pixels / across), across)), threads)


def _widened(band: Band) -> type[np.float64 | np.int64]:
    return np.float64 if band.dtype.kind == "f" else np.int64
