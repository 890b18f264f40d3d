"""Depths less their uncertainty (S-98, clause D-1.5)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Coverage, Outs
from s100raster.coverages.derived.base import DerivedCoverage
from s100raster.coverages.derived.computed import ComputedCoverage
from s100raster.coverages.derived.series import DerivedSeries
from s100raster.coverages.resampling.values import as_real
from s100raster.dataset.dataset import Dataset, over, series_of
from s100raster.dataset.depths import seabed_band
from s100raster.discovery.mosaic import MosaicSeries
from s100raster.formats.attributes import to_numbers
from s100raster.model.band import Band, Kind, leader
from s100raster.model.grid import Target
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.resampling import Resampling
from s100raster.model.units import conversion_factor


def less_uncertainty(dataset: Dataset) -> Dataset:
    """Its one band is the seabed, raised by its uncertainty. It lasts while `dataset` is open.

    That is done at each source of a mosaic and at each cell of a grid, before any is chosen.
    """
    seabed_band(dataset)
    return over(dataset, _Raised(series_of(dataset)))


class _Greatest(DerivedCoverage):
    """For a pixel with several nodes, of which the shoalest need not be the least certain."""

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        self.source.fill_anywhere(indexes, target, Resampling.max, outs, threads)


class _Raised(DerivedSeries):
    def coverage(self, step: int) -> Coverage:
        source = self.source.coverage(step)
        key = leader(source.bands) or 0
        seabed = source.bands[key]
        raised = replace(seabed, dtype=np.dtype("f4"), nodata=BATHYMETRY_FILL, unit="metres")
        if isinstance(self.source, MosaicSeries):
            return self.source.coverage_of(step, [raised], lambda _, each: less_uncertainty(each))
        own = next((n for n, b in enumerate(source.bands) if b.kind is Kind.UNCERTAINTY), None)
        factor = conversion_factor(seabed, "metres", self.name)
        greatest = self._greatest_uncertainty(step) * factor

        def compute(values: Sequence[Sequence[Array]]) -> list[Array]:
            spread: float | Array = greatest
            if own is not None:
                stated = self._metres(source.bands[own], values[-1][own])
                spread = np.where(stated >= 0, stated, greatest)
            found = self._metres(seabed, values[0][key])
            found += spread if seabed.positive == "up" else -spread
            return [
                np.where(np.isnan(found), BATHYMETRY_FILL, found).astype(np.float32, copy=False)
            ]

        sources = [source, _Greatest(source, source.bands)] if source.has_finer_detail else [source]
        return ComputedCoverage(sources, [raised], compute)

    def _metres(self, band: Band, values: Array) -> Array:
        factor = conversion_factor(band, "metres", self.name)
        return np.where(band.missing(values), np.nan, as_real(values) * factor)

    def _greatest_uncertainty(self, step: int) -> float:
        """That of the values group, or else 0."""
        tags = {name.lower(): text for name, text in self.source.tags(step)[""].items()}
        numbers = to_numbers(tags.get("maximumuncertainty", ""))
        return numbers[0] if numbers and 0 <= numbers[0] < BATHYMETRY_FILL else 0.0
