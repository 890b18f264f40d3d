"""The statistics of bands that are read a part at a time."""

import math
from collections.abc import Iterable

import numpy as np
from rasterio._io import Statistics

from s100raster._kernels.arrays import Array

_PRIMES = np.array([7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43])
_LARGEST = 2**31 - 1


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


def summarise(reads: Iterable[Array], count: int) -> list[Statistics]:
    """Each of `reads` is a masked array of `count` bands."""
    parts: list[list[tuple[float, ...]]] = [[] for _ in range(count)]
    for data in reads:
        for found, band in zip(parts, data, strict=True):
            if len(values := np.ma.compressed(band).astype(np.float64)):
                found.append((len(values), values.min(), values.max(), values.mean(), values.var()))
    return [_pooled(found) for found in parts]


def widened(statistics: Statistics, values: Array) -> Statistics:
    """The statistics, with extremes that take in a masked array too."""
    if not np.ma.count(values):
        return statistics
    least = float(np.fmin(statistics.min, values.min()))
    greatest = float(np.fmax(statistics.max, values.max()))
    return Statistics(least, greatest, statistics.mean, statistics.std)


def _pooled(parts: list[tuple[float, ...]]) -> Statistics:
    """The statistics of a whole, from each part's count, least, greatest, mean and variance."""
    if not parts:
        return Statistics(*[math.nan] * 4)
    counts, least, greatest, means, variances = np.array(parts).T
    mean = np.average(means, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, weights=counts)
    return Statistics(float(least.min()), float(greatest.max()), float(mean), math.sqrt(variance))
