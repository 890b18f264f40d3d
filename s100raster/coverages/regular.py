"""Regular grids stored as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Outs
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.hdf5.file import Node
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column
from s100raster.hdf5.time_series import read_across_steps
from s100raster.model.band import Band
from s100raster.model.grid import Grid


class Stored(NamedTuple):
    """Where a band's values are: a plane, and a member of its records (None in a plain array).

    A value whose magnitude is past `largest` is no data.
    """

    plane: Plane
    member: str | None
    largest: float = math.inf

    def column(self, fill: float, out: Array) -> Column:
        return Column(self.member, fill, out, self.largest)


@dataclass(frozen=True, slots=True)
class Layout:
    """How a stored array lies on the north-up grid.

    Attributes
    ----------
    from_south, from_east
        Where the first stored row and column are.
    transposed
        Stored rows are the grid's columns.
    serpentine
        Every second stored row runs backwards (boustrophedonic order).
    """

    from_south: bool = True
    from_east: bool = False
    transposed: bool = False
    serpentine: bool = False


class RegularCoverage(GriddedCoverage):
    dense = True

    def __init__(
        self, grid: Grid, bands: Sequence[Band], stored: Sequence[Stored], layout: Layout
    ) -> None:
        self.grid, self.bands = grid, tuple(bands)
        self._stored, self._layout = stored, layout
        rows, cols = stored[0].plane.block
        if layout.transposed:
            rows, cols = cols, rows
        self.block_shape = (min(rows, grid.height), min(cols, grid.width))
        self.block_phase = grid.height if layout.from_south else 0

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        row, col, outs = self._as_stored(row, col, outs)
        stored, fills = [self._stored[i] for i in indexes], [self.bands[i].fill for i in indexes]
        read_stored(stored, fills, row, col, outs, threads, stream)
        if self._layout.serpentine:
            # The odd rows are those of the mirrored window, read backwards.
            mirror, mirrored = stored[0].plane.shape[1] - col - outs[0].shape[1], outs
            if mirror != col:
                mirrored = [np.empty_like(out) for out in outs]
                read_stored(stored, fills, row, mirror, mirrored, threads, stream)
            odd = slice(1 - row % 2, None, 2)
            for out, source in zip(outs, mirrored, strict=True):
                out[odd] = source[odd, ::-1]

    def written_boxes(self) -> Array | None:
        layout, parts = self._layout, []
        if any(map(_unwritten_is_data, self.bands, self._stored)):
            return None
        for plane in {stored.plane for stored in self._stored}:
            if layout.serpentine or (corners := plane.written_corners()) is None:
                return None
            parts.append(np.hstack([corners, corners + plane.block]))
        boxes: Array = np.concatenate(parts)[:, [1, 0, 3, 2] if layout.transposed else [0, 1, 2, 3]]
        if layout.from_south:
            boxes[:, [0, 2]] = self.grid.height - boxes[:, [2, 0]]
        if layout.from_east:
            boxes[:, [1, 3]] = self.grid.width - boxes[:, [3, 1]]
        return boxes

    def read_across_steps(
        self,
        parent: Node,
        groups: Sequence[str],
        indexes: Bands,
        corner: tuple[int, int],
        outs: Outs,
        threads: int,
    ) -> Sequence[int]:
        """As `Series.read_steps`, from groups whose values are stored just as this one's."""
        planes = {self._stored[index].plane for index in indexes}
        if self._layout.serpentine or [type(plane) for plane in planes] != [Plane]:
            return range(len(groups))
        row, col, outs = self._as_stored(*corner, outs)
        pairs = zip(indexes, outs, strict=True)
        columns = [self._stored[i].column(self.bands[i].fill, out) for i, out in pairs]
        return read_across_steps(planes.pop(), parent, groups, (row, col), columns, threads)

    def _as_stored(self, row: int, col: int, outs: Outs) -> tuple[int, int, Outs]:
        """A block's first stored row and column, and views whose last two axes run as stored."""
        layout, (height, width) = self._layout, outs[0].shape[-2:]
        if layout.from_south:
            row, outs = self.grid.height - row - height, [out[..., ::-1, :] for out in outs]
        if layout.from_east:
            col, outs = self.grid.width - col - width, [out[..., ::-1] for out in outs]
        if layout.transposed:
            return col, row, [out.swapaxes(-1, -2) for out in outs]
        return row, col, outs


def _unwritten_is_data(band: Band, stored: Stored) -> bool:
    value = stored.column(band.fill, np.empty(0)).unwritten(stored.plane.chunks)
    return not band.missing(np.array(value))


def read_stored(
    stored: Sequence[Stored],
    fills: Sequence[float],
    row: int,
    col: int,
    outs: Outs,
    threads: int,
    stream: bool,
) -> None:
    """Read a block of each member, those of one plane in one pass."""
    planes: dict[Plane, list[Column]] = {}
    for place, fill, out in zip(stored, fills, outs, strict=True):
        planes.setdefault(place.plane, []).append(place.column(fill, out))
    for plane, columns in planes.items():
        plane.read(row, col, columns, threads, stream)
