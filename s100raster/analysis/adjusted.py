"""Depths under the water's surface, as a coverage and as a series."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from s100raster._kernels.analysis.levels import add_levels
from s100raster._kernels.arrays import Array
from s100raster.analysis.surface import Surface
from s100raster.analysis.uncertainty import less_uncertainty
from s100raster.coverages.base import Bands, Coverage, Outs, Series
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.dataset.dataset import Dataset, series_of
from s100raster.dataset.depths import seabed_band
from s100raster.formats.tag_record import record_of_tags
from s100raster.model.band import Band, Kind
from s100raster.model.datum import SEA_SURFACE
from s100raster.model.grid import Span, Target, tiles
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
    """On the pixels of `depths`. Both bands have data in just the same cells.

    Where the depths have finer detail, as a TIN has, smaller pixels show it.
    """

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

    @property
    def has_finer_detail(self) -> bool:
        return self._depths.coverage.has_finer_detail

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        if not (self.has_finer_detail and max(target.rows.size, target.cols.size) < 1):
            super().fill(indexes, target, method, outs, threads)
            return
        (tops, bottoms), (lefts, rights) = (
            _ends_of_pixels(span, side)
            for span, side in ((target.rows, self.grid.height), (target.cols, self.grid.width))
        )
        row, col = int(tops[0]), int(lefts[0])
        cells = np.empty((bottoms[-1] + 1 - row, rights[-1] + 1 - col), _FLOAT)
        self._surface.under_block(row, col, cells)
        in_rows = np.minimum(cells[tops - row], cells[bottoms - row])
        levels = np.minimum(in_rows.take(lefts - col, axis=1), in_rows.take(rights - col, axis=1))
        nodata = self._read_depths(target, depths := np.empty(target.shape, _FLOAT), threads)
        add_levels(depths, nodata, self._factor, levels, self._offset, BATHYMETRY_FILL)
        for index, out in zip(indexes, outs, strict=True):
            out[...] = (depths, levels)[index]

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        shape = outs[0].shape
        usable = {n: out for n, out in zip(indexes, outs, strict=True) if out.flags.c_contiguous}
        depths, levels = both = [usable.get(n, np.empty(shape, _FLOAT)) for n in (0, 1)]
        nodata = self._read_depths(Target.block(row, col, shape), depths, threads)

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

    def _read_depths(self, target: Target, out: Array, threads: int) -> float:
        """In their own unit and sign. Returns what marks no data."""
        self._depths.check_open()
        band, source = self._band, self._depths.coverage
        stored = out if band.dtype == _FLOAT else np.empty(out.shape, band.dtype)
        target = target.moved(self.grid, source.grid)
        source.fill_anywhere([self._index], target, Resampling.shoalest, [stored], threads)
        if stored is out:
            return band.marker
        out[...] = np.where(band.missing(stored), np.nan, stored)
        return np.nan

    def count_unadjusted(self, threads: int) -> tuple[int, int]:
        """Of the cells that have a depth, those without a level; and all of them."""
        lacking = known = 0
        for rows, cols in tiles((self.grid.height, self.grid.width), (1024, 4096)):
            depths, levels = self.empty([0, 1], (rows.stop - rows.start, cols.stop - cols.start))
            nodata = self._read_depths(
                Target.block(rows.start, cols.start, depths.shape), depths, threads
            )
            if (has_depth := (depths != nodata) & ~np.isnan(depths)).any():
                self._surface.under_block(rows.start, cols.start, levels)
                lacking += int(np.count_nonzero(has_depth & np.isnan(levels)))
                known += int(np.count_nonzero(has_depth))
        return lacking, known


def _ends_of_pixels(span: Span, side: int) -> tuple[Array, Array]:
    """The first and the last of `side` cells that each pixel overlaps."""
    edges = span.edges()
    first, last = np.floor(edges[:-1]), np.ceil(edges[1:]) - 1
    return first.clip(0, side - 1).astype(int), last.clip(0, side - 1).astype(int)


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
