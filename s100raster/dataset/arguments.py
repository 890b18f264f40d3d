"""rasterio's rules for the arguments of a read: bands, windows and output arrays."""

import math
import operator
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import rasterio.errors
from numpy.typing import DTypeLike
from rasterio.windows import Window

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import BandError, OptionError, WindowError, advice, listing
from s100raster.model.band import Band
from s100raster.model.grid import MAX_SIDE, Grid, Rectangle
from s100raster.model.limits import limits

BandsLike: TypeAlias = int | str | Iterable[int | str] | None
WindowLike: TypeAlias = Window | tuple[Sequence[float | None], Sequence[float | None]] | None


def parse_bands(indexes: BandsLike, bands: Sequence[Band], name: str) -> tuple[list[int], bool]:
    """Band positions from 0, and whether one band was asked for by itself."""
    if indexes is None:
        return list(range(len(bands))), False
    if isinstance(indexes, str) or not isinstance(indexes, Iterable):
        return [_position(indexes, bands, name)], True
    if not (positions := [_position(index, bands, name) for index in indexes]):
        raise OptionError("no bands to read")
    return positions, False


def _position(index: int | str, bands: Sequence[Band], name: str) -> int:
    try:
        if not isinstance(index, str):
            return range(1, len(bands) + 1).index(operator.index(index))
        return [band.name.lower() for band in bands].index(index.lower())
    except (TypeError, ValueError):
        choices = listing(f"{n} ({band.name})" for n, band in enumerate(bands, 1))
        raise BandError(f"no band {index!r}; the bands are {choices}", name) from None


def parse_window(window: WindowLike, grid: Grid, boundless: bool) -> Rectangle:
    """Row offset, column offset, height and width; cut to the grid unless `boundless`."""
    if window is None:
        return 0, 0, grid.height, grid.width
    try:
        box = window
        if not isinstance(box, Window):
            box = Window.from_slices(
                *box, height=grid.height, width=grid.width, boundless=boundless
            )
        col, row, width, height = map(float, box.flatten())
    except (TypeError, ValueError, rasterio.errors.WindowError) as error:
        raise WindowError(f"not a window: {window!r}: {error}") from error
    if 0 <= row <= row + height <= grid.height and 0 <= col <= col + width <= grid.width:
        return row, col, height, width
    if not all(abs(number) < 4 * MAX_SIDE for number in (col, row, width, height)):
        raise WindowError(f"not a finite window: {window!r}")
    if boundless:
        return row, col, height, width
    top, left = min(max(row, 0), grid.height), min(max(col, 0), grid.width)
    bottom, right = max(0, min(row + height, grid.height)), max(0, min(col + width, grid.width))
    return top, left, max(bottom - top, 0), max(right - left, 0)


def output(
    count: int,
    window: Rectangle,
    out: Array | None,
    out_shape: Sequence[int] | None,
    dtype: DTypeLike,
    name: str,
) -> Array:
    """The array of three dimensions that a read fills: a view of `out`, or a new one."""
    if out is not None and out_shape is not None:
        raise OptionError("out and out_shape are exclusive")
    if out is not None:
        if not isinstance(out, np.ndarray) or out.dtype.kind not in "iuf":
            raise OptionError(f"out must be an array of numbers, not {out!r:.60}")
        if not out.flags.writeable:
            raise OptionError("out is read-only")
        shape = out.shape
    elif out_shape is not None:
        try:
            shape = tuple(map(operator.index, out_shape))
        except TypeError:
            raise OptionError(f"out_shape must be whole numbers, not {out_shape!r}") from None
        shape = (count, *shape) if len(shape) == 2 else shape
    else:
        shape = (count, math.floor(window[2] + 0.5), math.floor(window[3] + 0.5))
    if len(shape) not in (2, 3) or min(shape) < 0 or (1, *shape)[-3] != count:
        raise OptionError(f"an output of shape {shape} does not fit {count} band(s)")
    if out is not None:
        values: Array = np.ma.getdata(out)
        return values if values.ndim == 3 else values[None]
    try:
        dtype = np.dtype(dtype)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "iuf":
        raise OptionError("out_dtype must be an integer or floating type")
    if (size := math.prod(shape) * dtype.itemsize) > limits.read_bytes:
        remedy = advice("read a window or pass a smaller out_shape", "ask for less")
        limits.check("read_bytes", size, f"a read of shape {shape}", name, remedy)
    return np.empty(shape, dtype)


def cast(values: Array, out: Array) -> None:
    """Copy as GDAL converts: to integers by rounding half away from zero, and saturating."""
    if out.dtype.kind != "f" and not np.can_cast(values.dtype, out.dtype):
        low, high = np.iinfo(out.dtype).min, np.iinfo(out.dtype).max
        if values.dtype.kind == "f":
            real = np.nan_to_num(values.astype(np.float64))
            values = np.clip(
                np.trunc(real + np.copysign(0.5, real)), low, np.nextafter(high + 1.0, 0)
            )
        else:
            own = np.iinfo(values.dtype)
            values = np.clip(values, max(low, own.min), min(high, own.max))
    with np.errstate(over="ignore"):
        out[...] = values


def saturated(value: float, dtype: DType) -> np.generic:
    """One number, converted as `cast` does."""
    out = np.empty(1, dtype)
    try:
        cast(np.array([value], float), out)
    except (TypeError, ValueError):
        raise OptionError(f"fill_value must be a number, not {value!r}") from None
    number: np.generic = out[0]
    return number
