"""A dataset as a writer takes it: with all that is known of each node among its bands.

Quality identifiers and text become companion bands, so that they are resampled, reprojected and
joined with the very node whose values a pixel shows.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from s100raster.coverages.base import Coverage, Series, Texts
from s100raster.coverages.derived.companions import (
    AccompaniedCoverage,
    RenumberedCoverage,
    Renumbering,
    UniformlyUncertain,
)
from s100raster.coverages.derived.series import DerivedSeries
from s100raster.dataset.dataset import Dataset, series_of
from s100raster.formats.attributes import to_numbers
from s100raster.model.band import Band, Kind
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.record.facts import QUALITY_KEYS, TEXT_KEYS, QualityKey, Record

# For each quality table, how its identifiers become those that are written.
Identifiers: TypeAlias = Mapping[QualityKey, Renumbering]


def record_of(dataset: Dataset) -> Record:
    record = series_of(dataset).record()
    record.crs = record.crs or series_of(dataset).crs
    return record


def uniform_uncertainty(record: Record, step: int, bands: Sequence[Band]) -> float | None:
    """S-102 3.0 may state one in place of a band, as its least and greatest."""
    if bands[0].kind is not Kind.SEABED or any(band.kind is Kind.UNCERTAINTY for band in bands):
        return None
    stated = record.step(step).attributes
    least, greatest = (
        to_numbers(stated.get(f"{end}imumUncertainty", "")) for end in ("min", "max")
    )
    return least[0] if least and least == greatest and 0 <= least[0] < BATHYMETRY_FILL else None


class WholeSeries(DerivedSeries):
    """That of a source which is no mosaic."""

    def __init__(self, series: Series, record: Record, ids: Identifiers, with_texts: bool) -> None:
        super().__init__(series)
        self._record, self._ids, self._with_texts = record, ids, with_texts
        self._texts: tuple[int, Texts | None] | None = None

    def coverage(self, step: int) -> Coverage:
        coverage = self.source.coverage(step)
        uncertainty = uniform_uncertainty(self._record, step, coverage.bands)
        key = next((key for key in self._record.quality_tables if key in self._ids), None)
        if key is not None:
            coverage = self.source.with_quality(coverage)
        if (texts := self.texts(step)) is not None:
            coverage = AccompaniedCoverage(coverage, texts.keys, TEXT_KEYS)
        if key is not None:
            coverage = RenumberedCoverage(coverage, {QUALITY_KEYS: self._ids[key]})
        return coverage if uncertainty is None else UniformlyUncertain(coverage, uncertainty)

    def texts(self, step: int) -> Texts | None:
        if self._texts is None or self._texts[0] != step:
            self._texts = step, self.source.texts(step) if self._with_texts else None
        return self._texts[1]

    def at_level(self, level: Sequence[int]) -> Series:
        return WholeSeries(self.source.at_level(level), self._record, self._ids, self._with_texts)

    def record(self) -> Record:
        return copy.deepcopy(self._record)
