"""A coverage whose values are computed, cell by cell, from those of others on the same grid."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.band import Band
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Resampling, default_resampling

# From the values of each band of each source, to those of each new band.
Compute: TypeAlias = Callable[[Sequence[Sequence[Array]]], Sequence[Array]]


class ComputedCoverage(GriddedCoverage):
    """The cells of a grid are computed first, and then resampled.

    A surface, such as a TIN, has no cells. It is put on the target's pixels first.
    """

    def __init__(
        self, sources: Sequence[Coverage], bands: Sequence[Band], compute: Compute
    ) -> None:
        self._sources, self._compute, self.bands = sources, compute, tuple(bands)
        self._first = first = sources[0]
        self.grid, self.block_shape = first.grid, first.block_shape
        self.block_phase, self.continuous = first.block_phase, first.continuous
        self.dense = not first.has_finer_detail

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        method = default_resampling(self.is_bathymetry, skips_nothing=self.dense)
        self._fill_sources_first(
            indexes, Target.block(row, col, outs[0].shape), method, outs, threads
        )

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        fill = super().fill if self.dense else self._fill_sources_first
        fill(indexes, target, method, outs, threads)

    def _fill_sources_first(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        values = [source.empty(_all_of(source), target.shape) for source in self._sources]
        for source, own in zip(self._sources, values, strict=True):
            source.fill_anywhere(_all_of(source), target, method, own, threads)
        computed = self._compute(values)
        for index, out in zip(indexes, outs, strict=True):
            out[...] = computed[index]

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        if self.dense:
            return super().sample(indexes, cols, rows, method, threads)
        values = [each.sample(_all_of(each), cols, rows, method, threads) for each in self._sources]
        computed = self._compute(values)
        return [computed[index] for index in indexes]

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        return self._first.grid_at(resolution)

    @property
    def has_finer_detail(self) -> bool:
        return not self.dense

    def skips_nothing(self, grid: Grid) -> bool:
        return self._first.skips_nothing(grid)


def _all_of(source: Coverage) -> Bands:
    return range(len(source.bands))
