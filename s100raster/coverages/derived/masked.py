"""A coverage in which one more value is no data."""

from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.band import fitted
from s100raster.model.grid import Target
from s100raster.model.resampling import default_resampling


class MaskedCoverage(GriddedCoverage):
    """The value is taken out before any resampling. Every band has a nodata value."""

    dense = True

    def __init__(self, source: Coverage, value: float | None) -> None:
        self._source, self._value = source, value
        self.grid, self.block_shape = source.grid, source.block_shape
        self.block_phase = source.block_phase
        self.bands = tuple(band.with_nodata() for band in source.bands)
        self._method = default_resampling(source.is_bathymetry, source.skips_nothing(source.grid))

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        target = Target.block(row, col, outs[0].shape)
        self._source.fill_anywhere(indexes, target, self._method, outs, threads)
        for index, out in zip(indexes, outs, strict=True):
            if self._value is not None and (stored := fitted(self._value, out.dtype)) is not None:
                out[out == stored] = self.bands[index].fill
