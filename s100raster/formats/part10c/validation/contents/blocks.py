"""Going through the numbers of a dataset of any shape as they are stored, a block at a time."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.file import Node
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column
from s100raster.model.grid import tiles
from s100raster.model.limits import limits

_BLOCK = (1024, 4096)


class Block(NamedTuple):
    """A rectangle of each member, along two `axes` of the dataset from the index `corner`.

    A list has None for the first axis, and one row.
    """

    members: dict[str, Array]
    corner: dict[int, int]
    axes: tuple[int | None, int]

    def index_of_first(self, mask: Array) -> list[int]:
        """In the dataset."""
        steps = dict(zip(self.axes, divmod(int(mask.argmax()), mask.shape[1]), strict=True))
        return [start + steps.get(axis, 0) for axis, start in sorted(self.corner.items())]


def read_blocks(node: Node, fills: Mapping[str, float | None]) -> Iterator[Block]:
    """Of these members. A float that was never written comes as NaN, and an integer as its fill."""
    shape = node.shape
    if not fills or not shape or 0 in shape:
        return
    limits.check_raster(node.where, (math.prod(shape[:-1]), shape[-1]), "")
    chunks = Chunks(node)
    # The two longest axes make a plane, and the others are gone through.
    by_length = sorted(range(len(shape)), key=shape.__getitem__)
    others, longest = by_length[:-2], sorted(by_length[-2:])
    axes = (longest[0] if len(longest) == 2 else None, longest[-1])
    for indexes in product(*(range(shape[axis]) for axis in others)):
        fixed = dict(zip(others, indexes, strict=True))
        plane = Plane(chunks, axes, fixed)
        for rows, cols in _windows(plane):
            size, columns = (rows.stop - rows.start, cols.stop - cols.start), {}
            for name, fill in fills.items():
                member = name if node.dtype.names else None
                out = np.empty(size, plane.dtype(member))
                columns[name] = Column(
                    member, math.nan if out.dtype.kind == "f" else fill or 0, out
                )
            plane.read(rows.start, cols.start, list(columns.values()), 1)
            corner = fixed | dict(
                zip(longest, (rows.start, cols.start)[-len(longest) :], strict=True)
            )
            yield Block({name: column.out for name, column in columns.items()}, corner, axes)


def _windows(plane: Plane) -> list[tuple[slice, slice]]:
    """If most chunks were never written, one of those stands for them all."""
    (height, width), (down, across) = plane.shape, plane.block
    if (written := plane.written_corners()) is not None:
        corners = {(row, col) for row, col in written.tolist()}
        every = ((row, col) for row in range(0, height, down) for col in range(0, width, across))
        corners.add(next((corner for corner in every if corner not in corners), (0, 0)))
    elif plane.chunks.raw is None and plane.chunks.few_of(1) is not None:
        corners = {(0, 0)}
    else:
        return tiles(plane.shape, _BLOCK if height > 1 else (1, math.prod(_BLOCK)))
    return [
        (slice(row, min(row + down, height)), slice(col, min(col + across, width)))
        for row, col in sorted(corners)
    ]
