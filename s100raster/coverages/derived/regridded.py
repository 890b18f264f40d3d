"""The pixels of a dataset that is on another grid than its coverage, as a coverage of their own."""

from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.grid import Grid
from s100raster.model.resampling import Resampling


class RegriddedCoverage(GriddedCoverage):
    """Has nothing beyond `grid`, though the source may."""

    def __init__(self, source: Coverage, grid: Grid, method: Resampling) -> None:
        self.grid, self.bands = grid, source.bands
        self._source, self._method = source, method

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        height, width = outs[0].shape
        window = row, col, height, width
        self._source.fill_window(indexes, self.grid, window, self._method, outs, threads)
