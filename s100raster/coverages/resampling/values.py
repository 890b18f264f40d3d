"""Moving a band's values into and out of the kernels, which compute in floating point."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from s100raster._kernels import resample as kernels
from s100raster._kernels.arrays import Array, DType, Floats, Indexes
from s100raster.model.band import Band, Kind

# Below this length, a mean of unit vectors is rounding error: the bearings cancel.
_CANCELLED = 1e-9
_NEVER_NEGATIVE = (Kind.UNCERTAINTY, Kind.SPEED)
_AS_COMPUTED = {"least": -np.inf, "nodata": np.nan, "beside": np.nan}

# A kernel that takes values, their nodata, a way of `storing`, and an output of the values' type.
Blend: TypeAlias = Callable[[Array, float, Mapping[str, float], Array], None]


def as_real(values: Array) -> Array:
    """`values` in a floating type that holds them exactly (up to 2**53)."""
    if values.dtype.kind == "f":
        return values
    return values.astype(np.float32 if values.itemsize <= 2 else np.float64)


def components(band: Band, values: Array) -> list[tuple[Array, float]]:
    """What is blended for a band, each with its nodata: itself, or a bearing's two parts."""
    if band.kind is not Kind.BEARING:
        return [(as_real(values), band.marker)]
    vectors = np.empty((2, *values.shape))
    kernels.unit_vectors(as_real(values), band.marker, vectors)
    return [(vectors[0], np.nan), (vectors[1], np.nan)]


def store(band: Band, means: list[Floats], out: Array) -> None:
    """Write blended `components` as the band's values. NaN is no data. `means` is used up."""
    values = means[0]
    if band.kind is Kind.BEARING:
        values = np.degrees(np.arctan2(*means))
        values[np.hypot(*means) < _CANCELLED] = np.nan
        # Rounded before it is wrapped, so that a hair west of north is 0 and not 360.
        values = np.round(values, 11) % 360
    elif band.kind in _NEVER_NEGATIVE:
        np.maximum(values, 0, out=values)  # Cubic overshoots.
    missing = np.isnan(values)
    values[missing] = 0
    if out.dtype.kind != "f":
        bounds = np.iinfo(out.dtype)
        values = np.clip(np.floor(values + 0.5), bounds.min, np.nextafter(bounds.max + 1.0, 0))
    with np.errstate(over="ignore"):
        out[...] = values
    if band.kind is Kind.BEARING:
        out[out == 360] = 0
    if band.nodata is not None and (clash := out == band.nodata).any():
        out[clash] = _next_to(band.nodata, out.dtype)
    out[missing] = band.fill


def is_plain_real(band: Band) -> bool:
    """Whether a kernel can write the band's means itself, as `storing` says."""
    return band.dtype.kind == "f" and band.kind is not Kind.BEARING and band.nodata is not None


@lru_cache(maxsize=64)
def storing(band: Band) -> Mapping[str, float]:
    """What `store` does to a plain real, for a kernel to do."""
    least = 0 if band.kind in _NEVER_NEGATIVE else -np.inf
    return {"least": least, "nodata": band.fill, "beside": _next_to(band.fill, band.dtype)}


def blend_parts(source: Band, values: Array, blend: Blend, band: Band, out: Array) -> None:
    """Blend any kind of band by way of float64. Where bearings cancel, there is no data."""
    means = []
    for part, nodata in components(source, values):
        means.append(np.full(out.shape, np.nan))
        blend(part.astype(float, copy=False), nodata, _AS_COMPUTED, means[-1])
    store(band, means, out)


def interpolated(band: Band, block: Array, cols: Floats, rows: Floats, is_cubic: bool) -> Array:
    """The values at points within a block. A category, or a bearing that cancels, is the cell's."""
    blend = partial(kernels.interpolate_points, cols, rows, is_cubic)
    out = np.empty(len(cols), band.dtype)
    if is_plain_real(band):
        blend(block, band.marker, storing(band), out)
        return out
    cells: Array = block[rows.astype(np.int64), cols.astype(np.int64)]
    if band.kind is Kind.CATEGORY:
        return cells
    blend_parts(band, block, blend, band, out)
    return np.where(band.missing(out), cells, out)


def store_converted(source: Band, values: Array, factor: float, band: Band, out: Array) -> None:
    """Write one band's values, times `factor`, as those of another type, unit or nodata."""
    known = ~source.missing(values)
    np.copyto(out, values if factor == 1 else values.astype(float) * factor, "unsafe", known)
    if band.nodata is not None and band.kind is not Kind.CATEGORY:
        out[known & (out == band.nodata)] = _next_to(band.nodata, out.dtype)


def _next_to(value: float, dtype: DType) -> float:
    """The closest other value: a mean that happens to equal nodata is still data."""
    if dtype.kind == "f":
        return float(np.nextafter(np.array(value, dtype), np.array(-1 if value > 0 else 1, dtype)))
    return value - 1 if value > 0 else value + 1


def gather(values: Array, chosen: Indexes, out: Array, fill: float | None = None) -> None:
    """out = values.flat[chosen]. Where `chosen` is -1, `fill` if it is given."""
    word = f"u{out.itemsize}"
    otherwise = np.array([] if fill is None else [fill], out.dtype).view(word)
    kernels.gather(values.reshape(-1).view(word), chosen, out.view(word), otherwise)
