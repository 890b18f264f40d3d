"""Writing a block of a deflated grid, with its whole chunks compressed on many threads.

HDF5 would compress them one after the other, with zlib, under h5py's lock.
"""

from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import deflate
import h5py
import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.storage.source import Bytes
from s100raster.storage.threads import run

Part: TypeAlias = tuple[slice, slice]

# On surveyed depths it is about as small as zlib's usual level, and several times faster.
_LEVEL = 3


def write_block(
    dataset: h5py.Dataset,
    corner: tuple[int, ...],
    shape: tuple[int, ...],
    records_of: Callable[[Part], Array],
    fill: Array,
    threads: int,
) -> None:
    """`records_of` gives any part of the block, in the dataset's type, and on any thread.

    If it raises, nothing has been written. Deflate must be the dataset's only filter. Along any
    axis past the first two, `corner` has the block's one position, and a chunk is one long.
    """
    sides, level = dataset.chunks[:2], corner[2:]
    (above, rows, below), (before, cols, after) = map(_cut, corner, shape, sides, dataset.shape)
    whole = list(product(rows, cols))
    middle, across = slice(above.stop, below.start), slice(0, shape[1])
    border = [(above, across), (below, across), (middle, before), (middle, after)]
    if dataset.dtype.hasobject:  # A chunk holds only the addresses of its text.
        whole, border = [], [(slice(0, shape[0]), across)]
    streams: dict[int, Bytes] = {}

    def compress(n: int) -> None:
        records = records_of(whole[n])
        if records.shape != sides:  # At the dataset's edge.
            records, part = np.full(sides, fill), records
            records[: part.shape[0], : part.shape[1]] = part
        streams[n] = deflate.zlib_compress(records.tobytes(), _LEVEL)

    run(compress, range(len(whole)), threads)
    parts = [(part, records_of(part)) for part in border if all(s.start < s.stop for s in part)]
    for n, (down, along) in enumerate(whole):
        place = corner[0] + down.start, corner[1] + along.start, *level
        dataset.id.write_direct_chunk(place, streams[n])
    for (down, along), records in parts:
        top, left = corner[0] + down.start, corner[1] + along.start
        dataset[top : top + records.shape[0], left : left + records.shape[1], *level] = records


def _cut(start: int, count: int, side: int, length: int) -> tuple[slice, list[slice], slice]:
    """Along one axis of a block: what comes before its whole chunks, those, and what follows."""
    first = min(-start % side, count)
    end = count if start + count == length else max(count - (start + count) % side, first)
    chunks = [slice(at, min(at + side, end)) for at in range(first, end, side)]
    return slice(0, first), chunks, slice(end, count)
