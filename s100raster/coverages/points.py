"""Scattered points, in groups that are each cheap to read as one window."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.model.grid import TOLERANCE
from s100raster.storage.threads import run

# A group's window has at most the pixels of a square of this side.
_GROUP_SIDE = 512


class Blocks(NamedTuple):
    """Blocks of `height` x `width` pixels, of which one begins at the row `phase`.

    A group has the points of at most `most` blocks that lie side by side.
    """

    height: float
    width: float
    phase: float = 0
    most: int = 1

    def for_pixels(self, down: float, across: float) -> "Blocks":
        """Blocks that hold at least one pixel of this size, in groups that have not too many."""
        height = min(max(self.height, down), _GROUP_SIDE * down)
        width = min(max(self.width, across), _GROUP_SIDE**2 * down / height * across)
        pixels = height / down * width / across
        return Blocks(height, width, self.phase, max(int(_GROUP_SIDE**2 / pixels), 1))


def for_each_group(
    work: Callable[[Indexes], None], cols: Floats, rows: Floats, blocks: Blocks, threads: int
) -> None:
    """Call `work` with the positions of each group's points. No group spans an empty block."""

    def take_strip(members: Indexes) -> None:
        order, numbers, starts = _sorted_by_block(cols[members], blocks.width, 0)
        is_apart = (np.diff(numbers) > 1) | (np.diff(numbers // blocks.most) > 0)
        run(work, np.split(members[order], starts[1:][is_apart]), threads)

    if len(rows) == 1:
        work(np.zeros(1, np.int64))
    elif len(rows):
        order, _, starts = _sorted_by_block(rows, blocks.height, blocks.phase)
        run(take_strip, np.split(order, starts[1:]), threads)


def _sorted_by_block(positions: Floats, side: float, phase: float) -> tuple[Indexes, Array, Array]:
    """An order; the blocks that have points, by number; and where each begins in that order."""
    first = phase + (positions.min() - phase) // side * side
    numbers = (positions - first) / side
    if numbers.max() < 1 << 16:  # NumPy sorts so small a type by counting.
        small = numbers.astype(np.uint16)
        counts = np.bincount(small)
        (used,) = np.nonzero(counts)
        return np.argsort(small, kind="stable"), used, (np.cumsum(counts) - counts)[used]
    order = np.argsort(numbers, kind="stable")
    return order, *np.unique(numbers[order].astype(np.int64), return_index=True)


def snapped(positions: Floats) -> Floats:
    """A position that misses a cell's edge or its centre only by rounding is put on it."""
    halves = np.rint(positions * 2) / 2
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(positions - halves) < TOLERANCE, halves, positions)


def are_within(cols: Floats, rows: Floats, shape: tuple[int, int]) -> Array:
    within: Array = (cols >= 0) & (cols < shape[1]) & (rows >= 0) & (rows < shape[0])
    return within
