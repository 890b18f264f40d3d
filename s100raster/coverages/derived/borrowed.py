"""A coverage whose file may be closed between reads."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.points import Blocks
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Resampling


class BorrowedCoverage(Coverage):
    """It does all by the coverage that `borrow` lends it for that one job."""

    def __init__(self, borrow: Callable[[], AbstractContextManager[Coverage]]) -> None:
        self._borrow = borrow
        with borrow() as source:
            self.grid, self.bands = source.grid, source.bands
            self.block_shape, self.block_phase = source.block_shape, source.block_phase
            self.continuous, self.dense = source.continuous, source.dense

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        with self._borrow() as source:
            source.fill_anywhere(indexes, target, method, outs, threads)

    def fill_mode(self, indexes: Bands, target: Target, outs: Outs, threads: int) -> None:
        self.fill(indexes, target, Resampling.mode, outs, threads)

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        with self._borrow() as source:
            return source.sample(indexes, cols, rows, method, threads)

    def point_blocks(self) -> Blocks:
        with self._borrow() as source:
            return source.point_blocks()

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        with self._borrow() as source:
            return source.grid_at(resolution)

    def skips_nothing(self, grid: Grid) -> bool:
        with self._borrow() as source:
            return source.skips_nothing(grid)
