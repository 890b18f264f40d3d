"""Bands that go along with a coverage's own when it is written: keys to what is known of a node."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.derived.base import DerivedCoverage
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.model.band import Band, Companion, Kind
from s100raster.model.grid import Grid, Target
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.resampling import Resampling, default_resampling

# From stored keys, which are masked where there is none, to those that are to be written.
Renumbering: TypeAlias = Callable[[Array], Array]


class AccompaniedCoverage(GriddedCoverage):
    """The bands of `source`, then the first of `keys` as the companion `name`.

    Each node takes the key at its place. Grids of one shape that are less than a cell apart are
    paired node by node, as producers give them different offset codes.
    """

    dense = True

    def __init__(self, source: Coverage, keys: Coverage, name: str) -> None:
        self._source, self._keys = source, keys
        self.grid, self.block_shape = source.grid, source.block_shape
        self.block_phase = source.block_phase
        own = keys.bands[0].with_nodata()
        self.bands = (*source.bands, Companion(name, own.dtype, own.nodata, Kind.CATEGORY))
        self._method = default_resampling(source.is_bathymetry, source.skips_nothing(source.grid))
        self._keyed_grid = keys.grid if _are_paired(source.grid, keys.grid) else source.grid

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        pairs, (height, width) = list(zip(indexes, outs, strict=True)), outs[0].shape
        window = row, col, height, width
        if own := [(index, out) for index, out in pairs if index < len(self._source.bands)]:
            bands, values = zip(*own, strict=True)
            self._source.fill_window(bands, self.grid, window, self._method, values, threads)
        for out in (out for index, out in pairs if index == len(self._source.bands)):
            self._keys.fill_window(
                [0], self._keyed_grid, window, Resampling.nearest, [out], threads
            )


def _are_paired(first: Grid, second: Grid) -> bool:
    apart = np.abs(np.subtract(first.bounds, second.bounds)) / ([first.xres, first.yres] * 2)
    is_one_shape = (first.width, first.height) == (second.width, second.height)
    return is_one_shape and bool((apart < 0.75).all())


class RenumberedCoverage(DerivedCoverage):
    """Its companions, which `renumberings` names, have new keys."""

    def __init__(self, source: Coverage, renumberings: Mapping[str, Renumbering]) -> None:
        bands = [Companion.called(b.name) if b.name in renumberings else b for b in source.bands]
        super().__init__(source, bands)
        self._renumberings = renumberings

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        stored = self.stored_outs(indexes, outs)
        self.source.fill_anywhere(indexes, target, method, stored, threads)
        for index, values, out in zip(indexes, stored, outs, strict=True):
            band = self.source.bands[index]
            if band.name in self._renumberings:
                keys = np.ma.MaskedArray(values, band.missing(values))
                out[...] = self._renumberings[band.name](keys)


class UniformlyUncertain(DerivedCoverage):
    """Depths, which are the first band, with a last band that has one uncertainty for them all."""

    def __init__(self, source: Coverage, uncertainty: float) -> None:
        band = Band("uncertainty", np.dtype("f4"), BATHYMETRY_FILL, Kind.UNCERTAINTY)
        super().__init__(source, [*source.bands, replace(band, unit=source.bands[0].unit)])
        self._uncertainty = uncertainty

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        last, depth = len(self.source.bands), self.bands[0]
        wanted = [0 if index == last else index for index in indexes]
        stored = [
            np.empty(out.shape, depth.dtype) if index == last else out
            for index, out in zip(indexes, outs, strict=True)
        ]
        self.source.fill_anywhere(wanted, target, method, stored, threads)
        for index, depths, out in zip(indexes, stored, outs, strict=True):
            if index == last:
                out[...] = np.where(depth.missing(depths), BATHYMETRY_FILL, self._uncertainty)
