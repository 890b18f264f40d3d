"""A seabed moved to another vertical datum, by offsets that are known at some nodes."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Outs
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.band import Band, Kind
from s100raster.model.grid import tiles

# The offset at each (x, y); NaN where it is unknown.
Surface: TypeAlias = Callable[[Floats, Floats], Floats]

_NEIGHBOURS = 4
_TILE = (128, 512)


def _inverse_distance(squares: Floats, offsets: Floats) -> Floats:
    """Weigh along the last axis. On a node, the tiny floor leaves all the weight to that node."""
    weights = np.where(np.isnan(offsets), 0, 1 / np.maximum(squares, 1e-100))
    with np.errstate(invalid="ignore"):
        mean: Floats = (weights * np.nan_to_num(offsets)).sum(axis=-1) / weights.sum(axis=-1)
    return mean


def gridded_surface(offsets: Floats, corner: Sequence[float], spacing: Sequence[float]) -> Surface:
    """Over the corners of the cell around a point, or of the nearest cell. Row 0 is the south."""

    def surface(x: Floats, y: Floats) -> Floats:
        indexes, gaps = [], []
        for n, (position, pairs) in enumerate(((x, (0, 1, 0, 1)), (y, (0, 0, 1, 1)))):
            last, along = offsets.shape[1 - n] - 1, (position - corner[n]) / spacing[n]
            low = np.clip(np.floor(along), 0, max(last - 1, 0)).astype(np.int64)
            indexes.append(np.minimum(low[..., None] + pairs, last))
            gaps.append((along[..., None] - indexes[-1]) * spacing[n])
        return _inverse_distance(gaps[0] ** 2 + gaps[1] ** 2, offsets[indexes[1], indexes[0]])

    return surface


def scattered_surface(nodes: Floats, offsets: Floats) -> Surface:
    """Over the four nodes, of shape (n, 2), that are nearest to a point."""
    from scipy.spatial import KDTree

    tree, ranks = KDTree(nodes), list(range(1, min(_NEIGHBOURS, len(nodes)) + 1))

    def surface(x: Floats, y: Floats) -> Floats:
        distances, nearest = tree.query(np.stack([x, y], axis=-1), ranks)
        return _inverse_distance(distances**2, offsets[nearest])

    return surface


def correct(band: Band, values: Array, offsets: Floats) -> None:
    """Add the offsets in place, if the band is a seabed. They are those of elevations."""
    if band.kind is Kind.SEABED:
        offsets = offsets if band.positive == "up" else -offsets
        values[...] = np.where(
            band.missing(values) | np.isnan(offsets), band.fill, values + offsets
        )


class CorrectedCoverage(GriddedCoverage):
    """A regular grid, with a surface added at each node."""

    dense = True

    def __init__(self, source: GriddedCoverage, surface: Surface) -> None:
        self._source, self._surface = source, surface
        self.grid, self.bands = source.grid, source.bands
        self.block_shape, self.block_phase = source.block_shape, source.block_phase

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        self._source.read_block(indexes, row, col, outs, threads, stream)
        height, width = outs[0].shape
        x = self.grid.left + (col + 0.5 + np.arange(width)) * self.grid.xres
        y = self.grid.top - (row + 0.5 + np.arange(height)) * self.grid.yres
        for rows, cols in tiles((height, width), _TILE):
            offsets = self._surface(*np.meshgrid(x[cols], y[rows]))
            for index, out in zip(indexes, outs, strict=True):
                correct(self.bands[index], out[rows, cols], offsets)
