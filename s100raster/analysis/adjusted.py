"""Depths under the water's surface, as a coverage and as a series."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster._kernels.levels import add_levels
from s100raster.analysis.surface import Surface
from s100raster.analysis.uncertainty import less_uncertainty
from s100raster.coverages.base import Bands, Coverage, Outs, Series
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.dataset.dataset import Dataset, series_of
from s100raster.dataset.depths import seabed_band
from s100raster.formats.tag_record import record_of_tags
from s100raster.model.band import Band, Kind
from s100raster.model.datum import SEA_SURFACE
from s100raster.model.grid import tiles
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.record.facts import Record
from s100raster.model.resampling import Resampling
from s100raster.model.units import conversion_factor
from s100raster.storage.threads import run

_FLOAT = np.dtype("f4")
# The level has no `positive`, so that it stays a height whichever sign the depths are given.
_BANDS = (
    Band("depth", _FLOAT, BATHYMETRY_FILL, Kind.SEABED, "metres", "down"),
    Band("level", _FLOAT, BATHYMETRY_FILL, Kind.MEASURE, "metres"),
)
_STRIP_ROWS = 256


class AdjustedCoverage(GriddedCoverage):
    """On the pixels of `depths`. Both bands have data in just the same cells."""

    dense = True

    def __init__(self, depths: Dataset, surface: Surface, offset: float) -> None:
        self._depths, self._surface, self._offset = depths, surface, offset
        self.grid, self.bands, source = depths.grid, _BANDS, depths.coverage
        if source.grid == self.grid:
            self.block_shape, self.block_phase = source.block_shape, source.block_phase
        self._index = seabed_band(depths) - 1
        self._band = band = depths.bands[self._index]
        sign = 1 if band.positive == "down" else -1
        self._factor = sign * conversion_factor(band, "metres", depths.name)

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        shape = outs[0].shape
        usable = {n: out for n, out in zip(indexes, outs, strict=True) if out.flags.c_contiguous}
        depths, levels = both = [usable.get(n, np.empty(shape, _FLOAT)) for n in (0, 1)]
        nodata = self._read_depths(row, col, depths, threads)

        def adjust_strip(tile: tuple[slice, slice]) -> None:
            rows = tile[0]
            self._surface.under_block(row + rows.start, col, levels[rows])
            add_levels(
                depths[rows], nodata, self._factor, levels[rows], self._offset, BATHYMETRY_FILL
            )

        run(adjust_strip, tiles(shape, (_STRIP_ROWS, shape[1])), threads)
        for index, out in zip(indexes, outs, strict=True):
            if out is not both[index]:
                out[...] = both[index]

    def _read_depths(self, row: int, col: int, out: Array, threads: int) -> float:
        """In their own unit and sign. Returns what marks no data."""
        self._depths.check_open()
        band, window = self._band, (row, col, len(out), out.shape[1])
        stored = out if band.dtype == _FLOAT else np.empty(out.shape, band.dtype)
        self._depths.coverage.fill_window(
            [self._index], self.grid, window, Resampling.shoalest, [stored], threads
        )
        if stored is out:
            return band.marker
        out[...] = np.where(band.missing(stored), np.nan, stored)
        return np.nan

    def count_unadjusted(self, threads: int) -> tuple[int, int]:
        """Of the cells that have a depth, those without a level; and all of them."""
        lacking = known = 0
        for rows, cols in tiles((self.grid.height, self.grid.width), (1024, 4096)):
            depths, levels = self.empty([0, 1], (rows.stop - rows.start, cols.stop - cols.start))
            nodata = self._read_depths(rows.start, cols.start, depths, threads)
            if (has_depth := (depths != nodata) & ~np.isnan(depths)).any():
                self._surface.under_block(rows.start, cols.start, levels)
                lacking += int(np.count_nonzero(has_depth & np.isnan(levels)))
                known += int(np.count_nonzero(has_depth))
        return lacking, known


class AdjustedSeries(Series):
    """Closing it closes `depths`. The levels have been read already."""

    driver = "S100"
    vertical_datum = SEA_SURFACE

    def __init__(
        self,
        depths: Dataset,
        surface: Surface,
        offset: float,
        uncertainty: bool,
        times: tuple[datetime, ...],
        tags: Mapping[str, str],
        level_names: Sequence[str],
    ) -> None:
        self._arguments = depths, surface, offset, uncertainty, times, tags, level_names
        self._depths, self._tags = depths, tags
        self.name, self.crs, self.times = f"adjusted {depths.name}", depths.crs, times
        self.source_names = [*depths.files, *level_names]
        seabed = less_uncertainty(depths) if uncertainty else depths
        self.adjusted = AdjustedCoverage(seabed, surface, offset)

    def __reduce__(self) -> tuple[object, ...]:
        return AdjustedSeries, self._arguments

    def coverage(self, step: int) -> Coverage:
        return self.adjusted

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        return {"": dict(self._tags)}

    def record(self) -> Record:
        return record_of_tags(self._tags, self.vertical_datum)

    @property
    def closed(self) -> bool:
        return self._depths.closed

    def close(self) -> None:
        self._depths.close()


def count_unadjusted(dataset: Dataset) -> tuple[int, int]:
    """For what `adjust` has returned, `AdjustedCoverage.count_unadjusted`. It reads every depth."""
    series = series_of(dataset)
    assert isinstance(series, AdjustedSeries)
    return series.adjusted.count_unadjusted(dataset.threads)
