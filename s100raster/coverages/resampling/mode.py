"""The value that covers most of each pixel.

Cells vote with the area that they share with the pixel. Categories lie in patches, so each run of
equal cells along a row votes at once. Areas are whole numbers, so that their sums, and with them
the winner, do not depend on how the source is cut into strips.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array, Indexes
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


class _Votes(NamedTuple):
    pixel: Indexes
    value: Array
    area: Indexes


def _cells_under(span: Span, side: int) -> _Voters:
    edges = np.clip(span.edges(), 0, side)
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
    """`shape` is the source's. Down and across, so many `points` of a pixel vote, or its cells."""
    spans = target.rows, target.cols
    sizes = [each or max(span.size, 1) for each, span in zip(points, spans, strict=True)]

    def fill_tile(tile: tuple[slice, slice]) -> None:
        part = target.part(*tile)
        rows, cols = (
            _cells_under(span, side) if each is None else _points_in(span, each)
            for span, side, each in zip((part.rows, part.cols), shape, points, strict=True)
        )
        tallies: list[list[_Votes]] = [[] for _ in bands]
        height = max(_STRIP_CELLS // len(cols.cell), 1)
        for start in range(0, len(rows.cell), height):
            strip = _Voters(rows.cells, *(each[start : start + height] for each in rows[1:]))
            top, bottom = int(strip.cell[0]), int(strip.cell[-1]) + 1
            blocks = read(Target(rows.cells.part(top, bottom), cols.cells))
            for band, block, tally in zip(bands, blocks, tallies, strict=True):
                values = block[strip.cell - top][:, cols.cell]
                tally.append(_summed(_runs(band, values, strip, cols, part.cols.count)))
        for band, tally, out in zip(bands, tallies, outs, strict=True):
            votes = _summed(_Votes(*map(np.concatenate, zip(*tally, strict=True))))
            out[tile] = _winners(band, votes, part.shape)

    down, across = (max(int(_TILE_CELLS / size), 1) for size in sizes)
    run(fill_tile, tiles(target.shape, (down, across)), threads)


def _runs(band: Band, values: Array, rows: _Voters, cols: _Voters, width: int) -> _Votes:
    begins = np.ones(values.shape, bool)
    begins[:, 1:] = (values[:, 1:] != values[:, :-1]) | (np.diff(cols.pixel) != 0)
    row, col = np.nonzero(begins)
    ends = np.roll(col, -1)
    ends[ends == 0] = values.shape[1]
    reach = np.concatenate([[0], np.cumsum(cols.length)])
    area = (reach[ends] - reach[col]) * rows.length[row]
    votes = _Votes(rows.pixel[row] * width + cols.pixel[col], values[begins], area)
    has_data = ~band.missing(votes.value)
    return _Votes(*(each[has_data] for each in votes))


def _summed(votes: _Votes) -> _Votes:
    """One vote for each pixel and value, sorted by both."""
    order = np.lexsort((votes.value, votes.pixel))
    pixel, value, area = (each[order] for each in votes)
    is_new = np.ones(len(pixel), bool)
    is_new[1:] = (pixel[1:] != pixel[:-1]) | (value[1:] != value[:-1])
    (firsts,) = np.nonzero(is_new)
    return _Votes(pixel[firsts], value[firsts], np.add.reduceat(area, firsts))


def _winners(band: Band, votes: _Votes, shape: tuple[int, int]) -> Array:
    """Of values that tie, the shoalest wins, or else the least."""
    most = np.zeros(math.prod(shape), np.int64)
    np.maximum.at(most, votes.pixel, votes.area)
    (tied,) = np.nonzero(votes.area == most[votes.pixel])
    tied = tied[::-1] if band.shoal_is_greatest else tied
    pixels, firsts = np.unique(votes.pixel[tied], return_index=True)
    winners = np.full(shape, band.fill, band.dtype)
    winners.flat[pixels] = votes.value[tied[firsts]]
    return winners
