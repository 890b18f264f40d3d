"""Coverages that change the values of another, and nothing of where they lie."""

from collections.abc import Sequence

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.points import Blocks
from s100raster.model.band import Band
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Resampling


class DerivedCoverage(Coverage):
    """A subclass gives `fill`, which takes the mode too."""

    def __init__(self, source: Coverage, bands: Sequence[Band]) -> None:
        self.source, self.bands = source, tuple(bands)
        self.grid, self.block_shape = source.grid, source.block_shape
        self.block_phase = source.block_phase
        self.continuous, self.dense = source.continuous, source.dense

    def stored_outs(self, indexes: Bands, outs: Outs) -> list[Array]:
        """Outputs in the source's types: these themselves, where they have them."""
        types = [self.source.bands[index].dtype for index in indexes]
        return [
            out if out.dtype == dtype else np.empty(out.shape, dtype)
            for out, dtype in zip(outs, types, strict=True)
        ]

    def fill_mode(self, indexes: Bands, target: Target, outs: Outs, threads: int) -> None:
        self.fill(indexes, target, Resampling.mode, outs, threads)

    def point_blocks(self) -> Blocks:
        return self.source.point_blocks()

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        return self.source.grid_at(resolution)

    @property
    def has_finer_detail(self) -> bool:
        return self.source.has_finer_detail

    def skips_nothing(self, grid: Grid) -> bool:
        return self.source.skips_nothing(grid)
