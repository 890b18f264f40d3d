"""Depths as elevations, and elevations as depths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Coverage, Nodes, Outs
from s100raster.coverages.points import Blocks
from s100raster.errors import OptionError, listing, option
from s100raster.model.band import Band, Kind, Positive
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Resampling

_OPPOSITE = {Resampling.min: Resampling.max, Resampling.max: Resampling.min}
_NAMES = {"down": "depth", "up": "elevation"}


def with_positive(coverage: Coverage, positive: Positive | None, name: str) -> Coverage:
    """`coverage`, with its vertical bands growing in the direction `positive`."""
    if positive is None or not needs_flipping(coverage.bands, positive, name):
        return coverage
    return FlippedCoverage(coverage, positive)


def needs_flipping(bands: Sequence[Band], positive: Positive, name: str) -> bool:
    if positive not in list(_NAMES):
        raise OptionError(f"positive must be 'down' or 'up', not {positive!r}")
    if not any(band.positive for band in bands):
        names = listing(band.name for band in bands)
        fault = f"{option('positive', positive)} needs depths or heights, not {names}"
        raise OptionError(fault, name)
    return any(band.positive not in (None, positive) for band in bands)


def negate(source: Band, stored: Array, band: Band, out: Array) -> None:
    """Write the values of `source` as those of its `flipped_band`. `out` may be `stored`."""
    missing = source.missing(stored)
    # Subtracted from zero, so that 0 stays 0 and does not become -0.
    np.subtract(0, stored, out=out, dtype=out.dtype, casting="unsafe")
    if band.nodata and out.dtype.kind == "f":
        # A depth of 9999 m is data, though its negative is a usual nodata.
        out[out == band.nodata] = np.nextafter(out.dtype.type(band.nodata), 0)
    out[missing] = band.fill


def flipped_band(band: Band, positive: Positive) -> Band:
    dtype, nodata, name = band.dtype, band.nodata, band.name
    if dtype.kind != "f":
        # An unsigned type has no negatives, and a signed one lacks the negative of its least.
        dtype = np.dtype(f"i{min(dtype.itemsize * 2, 8)}")
        nodata = None if nodata is None else np.iinfo(dtype).min
    if band.kind is Kind.SEABED:
        stored = next((word for word in _NAMES.values() if word in name.lower()), None)
        plain = stored is None or name.lower() in (stored, f"s102_{stored}")
        name = _NAMES[positive] if plain else name.lower().replace(stored or "", _NAMES[positive])
    # The stored limits would describe the other sign.
    tags = {key: value for key, value in band.tags.items() if key == "uom.name"}
    return replace(band, name=name, dtype=dtype, nodata=nodata, positive=positive, tags=tags)


class FlippedCoverage(Coverage):
    """Negates the vertical bands of another coverage."""

    def __init__(self, source: Coverage, positive: Positive) -> None:
        self._source = source
        self._flips = [band.positive not in (None, positive) for band in source.bands]
        self.grid, self.block_shape = source.grid, source.block_shape
        self.block_phase = source.block_phase
        self.continuous, self.dense = source.continuous, source.dense
        self.bands = tuple(
            flipped_band(band, positive) if flip else band
            for band, flip in zip(source.bands, self._flips, strict=True)
        )

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        stored = [self._source.bands[index].dtype for index in indexes]
        values = [
            out if out.dtype == dtype else np.empty(out.shape, dtype)
            for out, dtype in zip(outs, stored, strict=True)
        ]
        methods = [_OPPOSITE.get(method, method) if self._flips[i] else method for i in indexes]
        for each in set(methods):
            part = [n for n, used in enumerate(methods) if used is each]
            self._source.fill_anywhere(
                [indexes[n] for n in part], target, each, [values[n] for n in part], threads
            )
        self._negate(indexes, values, outs)

    def fill_mode(self, indexes: Bands, target: Target, outs: Outs, threads: int) -> None:
        self.fill(indexes, target, Resampling.mode, outs, threads)

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        return self._negated(indexes, self._source.sample(indexes, cols, rows, method, threads))

    def point_blocks(self) -> Blocks:
        return self._source.point_blocks()

    def nodes(
        self, indexes: Bands, area: Target, threads: int, progress: Callable[[int, int], None]
    ) -> Iterator[Nodes] | None:
        if (found := self._source.nodes(indexes, area, threads, progress)) is None:
            return None
        return (each._replace(values=self._negated(indexes, each.values)) for each in found)

    def _negated(self, indexes: Bands, values: Outs) -> list[Array]:
        outs = [v.astype(self.bands[i].dtype) for i, v in zip(indexes, values, strict=True)]
        self._negate(indexes, values, outs)
        return outs

    def _negate(self, indexes: Bands, values: Outs, outs: Outs) -> None:
        for index, stored, out in zip(indexes, values, outs, strict=True):
            if self._flips[index]:
                negate(self._source.bands[index], stored, self.bands[index], out)

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        return self._source.grid_at(resolution)

    def skips_nothing(self, grid: Grid) -> bool:
        return self._source.skips_nothing(grid)
