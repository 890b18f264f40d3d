"""The statistics of bands that are read a part at a time."""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from rasterio._io import Statistics

from s100raster._kernels.arrays import Array
from s100raster._kernels.vectorised import fastest
from s100raster.coverages.resampling.values import as_real
from s100raster.dataset.metadata import DatasetMetadata
from s100raster.model.band import Band
from s100raster.model.grid import Rectangle, tiles
from s100raster.storage.threads import run

_PRIMES = np.array([7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43])
_LARGEST = 2**31 - 1
# So much is read at once; and so many values, which fit the processor's cache, are summed at once.
_PART = (512, 4096)
_RUN = 1 << 17

# The count, the least, the greatest, the mean and the variance.
_Moments: TypeAlias = tuple[float, float, float, float, float]


def checksum(strips: Iterable[Array]) -> int:
    """GDAL's: each pixel, as a 32-bit integer, is divided by the next prime; the rests add up."""
    total = count = 0
    for strip in strips:
        values = strip.ravel().astype(float)
        whole = np.floor(np.clip(values + 0.5, -_LARGEST, _LARGEST))
        whole[~np.isfinite(values)] = -_LARGEST - 1
        primes = _PRIMES[(count + np.arange(len(values))) % len(_PRIMES)]
        total += int(np.fmod(whole.astype(np.int64), primes).sum())
        count += len(values)
    return total % 65536


def summarise(
    dataset: DatasetMetadata, positions: list[int], shape: tuple[int, int] | None, threads: int
) -> list[Statistics]:
    """Of all the pixels; or of the raster as it is when resampled to `shape`."""
    coverage, method = dataset.coverage, dataset.default_resampling
    bands = [dataset.bands[position] for position in positions]
    reads = [((0, 0, *dataset.shape), shape)] if shape else _parts(dataset)
    buffers = coverage.empty(positions, (max(math.prod(shape) for _, shape in reads),))
    found: list[list[_Moments]] = [[] for _ in bands]
    for window, (height, width) in reads:
        flat = [buffer[: height * width] for buffer in buffers]
        outs = [values.reshape(height, width) for values in flat]
        coverage.fill_window(positions, dataset.grid, window, method, outs, threads)
        for moments, more in zip(found, _moments(bands, flat, threads), strict=True):
            moments += more
    return [_pooled(moments) for moments in found]


def _parts(dataset: DatasetMetadata) -> list[tuple[Rectangle, tuple[int, int]]]:
    """Windows that cover the dataset, each with its shape."""
    found: list[tuple[Rectangle, tuple[int, int]]] = []
    for rows, cols in tiles(dataset.shape, _PART):
        shape = rows.stop - rows.start, cols.stop - cols.start
        found.append(((rows.start, cols.start, *shape), shape))
    return found


def _moments(bands: list[Band], values: list[Array], threads: int) -> list[list[_Moments]]:
    """For each band, those of each run of its values that has data."""
    starts = range(0, len(values[0]), _RUN)
    found: dict[tuple[int, int], _Moments | None] = {}

    def measure(start: int) -> None:
        for n, band in enumerate(bands):
            reals = as_real(values[n][start : start + _RUN])
            found[n, start] = fastest.moments.summarise(reals, band.marker)

    run(measure, starts, threads)
    return [[each for start in starts if (each := found[n, start])] for n in range(len(bands))]


def widened(statistics: Statistics, values: Array) -> Statistics:
    """The statistics, with extremes that take in a masked array too."""
    if not np.ma.count(values):
        return statistics
    least = float(np.fmin(statistics.min, values.min()))
    greatest = float(np.fmax(statistics.max, values.max()))
    return Statistics(least, greatest, statistics.mean, statistics.std)


def _pooled(parts: list[_Moments]) -> Statistics:
    """The statistics of a whole, from those of its parts."""
    if not parts:
        return Statistics(*[math.nan] * 4)
    counts, least, greatest, means, variances = np.array(parts).T
    mean = np.average(means, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, weights=counts)
    return Statistics(float(least.min()), float(greatest.max()), float(mean), math.sqrt(variance))
