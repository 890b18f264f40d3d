"""Depths as elevations, and elevations as depths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.base import Bands, Coverage, Nodes, Outs
from s100raster.coverages.derived.base import DerivedCoverage
from s100raster.errors import OptionError, listing, option
from s100raster.model.band import Band, Companion, Kind, Positive, leader
from s100raster.model.grid import Target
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


class FlippedCoverage(DerivedCoverage):
    """Negates the vertical bands of another coverage."""

    def __init__(self, source: Coverage, positive: Positive) -> None:
        self._flips = [band.positive not in (None, positive) for band in source.bands]
        pairs = zip(source.bands, self._flips, strict=True)
        super().__init__(source, [flipped_band(b, positive) if flip else b for b, flip in pairs])

    def _stored_method(self, index: int, method: Resampling) -> Resampling:
        """The least of a negated band is its greatest as stored, for its companions too."""
        key = (leader(self.bands) or 0) if isinstance(self.bands[index], Companion) else index
        return _OPPOSITE.get(method, method) if self._flips[key] else method

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        values = self.stored_outs(indexes, outs)
        methods = [self._stored_method(index, method) for index in indexes]
        for each in set(methods):
            part = [n for n, used in enumerate(methods) if used is each]
            self.source.fill_anywhere(
                [indexes[n] for n in part], target, each, [values[n] for n in part], threads
            )
        self._negate(indexes, values, outs)

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        return self._negated(indexes, self.source.sample(indexes, cols, rows, method, threads))

    def nodes(
        self, indexes: Bands, area: Target, threads: int, progress: Callable[[int, int], None]
    ) -> Iterator[Nodes] | None:
        if (found := self.source.nodes(indexes, area, threads, progress)) is None:
            return None
        return (each._replace(values=self._negated(indexes, each.values)) for each in found)

    def _negated(self, indexes: Bands, values: Outs) -> list[Array]:
        outs = [v.astype(self.bands[i].dtype) for i, v in zip(indexes, values, strict=True)]
        self._negate(indexes, values, outs)
        return outs

    def _negate(self, indexes: Bands, values: Outs, outs: Outs) -> None:
        for index, stored, out in zip(indexes, values, outs, strict=True):
            if self._flips[index]:
                negate(self.source.bands[index], stored, self.bands[index], out)
