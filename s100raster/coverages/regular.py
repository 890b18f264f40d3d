"""Regular grids stored as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.band import Band
from s100raster.model.grid import Array, Grid
from s100raster.storage.plane import Column, Plane


class Stored(NamedTuple):
    """Where a band's values are: a plane, and a member of its records (None in a plain array)."""

    plane: Plane
    member: str | None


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
    def __init__(
        self, grid: Grid, bands: Sequence[Band], stored: Sequence[Stored], layout: Layout
    ) -> None:
        self.grid, self.bands = grid, tuple(bands)
        self._stored, self._layout = stored, layout
        rows, cols = stored[0].plane.block[:: -1 if layout.transposed else 1]
        self.block_shape = (min(rows, grid.height), min(cols, grid.width))
        self.block_phase = grid.height if layout.from_south else 0

    def read_block(
        self,
        indexes: Sequence[int],
        row: int,
        col: int,
        outs: Sequence[Array],
        threads: int,
        stream: bool = False,
    ) -> None:
        layout, (height, width) = self._layout, outs[0].shape
        if layout.from_south:
            row, outs = self.grid.height - row - height, [out[::-1] for out in outs]
        if layout.from_east:
            col, outs = self.grid.width - col - width, [out[:, ::-1] for out in outs]
        if layout.transposed:
            row, col, outs = col, row, [out.T for out in outs]
        planes: dict[Plane, list[Column]] = {}
        for index, out in zip(indexes, outs, strict=True):
            plane, member = self._stored[index]
            planes.setdefault(plane, []).append(Column(member, self.bands[index].fill, out))
        for plane, columns in planes.items():
            plane.read(row, col, columns, threads, stream)
            if layout.serpentine:
                _turn_odd_rows(plane, row, col, columns, threads)


def _turn_odd_rows(plane: Plane, row: int, col: int, columns: list[Column], threads: int) -> None:
    """Replace the odd rows by those of the mirrored window, read backwards."""
    mirror = plane.shape[1] - col - columns[0].out.shape[1]
    twins = columns
    if mirror != col:
        twins = [column._replace(out=np.empty_like(column.out)) for column in columns]
        plane.read(row, mirror, twins, threads)
    odd = slice(1 - row % 2, None, 2)
    for column, twin in zip(columns, twins, strict=True):
        column.out[odd] = twin.out[odd, ::-1]
