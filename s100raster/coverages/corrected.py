"""A seabed moved to another vertical datum, by offsets that are known at some nodes."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from s100raster.coverages.base import Coverage
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.band import Kind
from s100raster.model.grid import Array, Floats, Target, tiles
from s100raster.model.resampling import Resampling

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


class CorrectedCoverage(GriddedCoverage):
    """Adds a surface to the seabed bands: at each node of a grid, else at each pixel's centre."""

    def __init__(self, source: Coverage, surface: Surface) -> None:
        self._source, self._surface = source, surface
        self.grid, self.bands, self.block_shape = source.grid, source.bands, source.block_shape

    def default_method(self, coarser: bool) -> Resampling:
        return self._source.default_method(coarser)

    def fill(
        self,
        indexes: Sequence[int],
        target: Target,
        method: Resampling,
        outs: Sequence[Array],
        threads: int,
    ) -> None:
        if isinstance(self._source, GriddedCoverage):
            super().fill(indexes, target, method, outs, threads)
        else:
            self._source.fill(indexes, target, method, outs, threads)
            self._correct(indexes, target, outs)

    def read_block(
        self,
        indexes: Sequence[int],
        row: int,
        col: int,
        outs: Sequence[Array],
        threads: int,
        stream: bool = False,
    ) -> None:
        target = Target.block(row, col, outs[0].shape)
        self._source.fill(indexes, target, Resampling.nearest, outs, threads)
        self._correct(indexes, target, outs)

    def _correct(self, indexes: Sequence[int], target: Target, outs: Sequence[Array]) -> None:
        pairs = [(self.bands[index], out) for index, out in zip(indexes, outs, strict=True)]
        pairs = [(band, out) for band, out in pairs if band.kind is Kind.SEABED]
        x = self.grid.left + target.cols.centres() * self.grid.xres
        y = self.grid.top - target.rows.centres() * self.grid.yres
        for rows, cols in tiles(target.shape, _TILE) if pairs else ():
            offsets = self._surface(*np.meshgrid(x[cols], y[rows]))
            for band, out in pairs:
                values = out[rows, cols]
                values[...] = np.where(
                    band.missing(values) | np.isnan(offsets), band.fill, values + offsets
                )
