"""The dataset: rasterio's way of reading, over any coverage."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import wraps
from typing import Concatenate, ParamSpec, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from rasterio._io import Statistics
from rasterio.io import DatasetReader
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.derived.regridded import RegriddedCoverage
from s100raster.dataset import hooks
from s100raster.dataset.arguments import (
    BandsLike,
    WindowLike,
    cast,
    output,
    parse_bands,
    parse_window,
    saturated,
)
from s100raster.dataset.like import pixels_of
from s100raster.dataset.metadata import DatasetMetadata
from s100raster.dataset.moments import find_moment
from s100raster.dataset.sampling import batches, parse_points, samples, values_at
from s100raster.dataset.statistics import checksum, summarise, widened
from s100raster.dataset.steps import read_together
from s100raster.dataset.view import View
from s100raster.errors import (
    CRSError,
    FormatError,
    LimitError,
    OptionError,
    concerning,
    option,
)
from s100raster.model.band import Band, Kind, common_dtype
from s100raster.model.crs import CRSLike
from s100raster.model.grid import Grid, Rectangle, Resolution
from s100raster.model.limits import limits
from s100raster.model.resampling import (
    Resampling,
    ResamplingLike,
    default_resampling,
    parse_resampling,
)
from s100raster.model.times import Between, TimeLike, check_between

P = ParamSpec("P")
T = TypeVar("T")
_CHECKSUM_PIXELS = 1 << 21
_APPROXIMATE_SIDE = 1024


def _naming_the_file(
    method: Callable[Concatenate["Dataset", P], T],
) -> Callable[Concatenate["Dataset", P], T]:
    @wraps(method)
    def call(self: "Dataset", /, *arguments: P.args, **options: P.kwargs) -> T:
        with concerning(self.name):
            return method(self, *arguments, **options)

    return call


class Dataset(DatasetMetadata):
    """A north-up raster at one time, as `s100raster.open` returns it.

    Bands count from 1, and may also be given by name. One dataset may be read from many threads
    at once; it pickles, and survives a fork.
    """

    def __init__(
        self,
        series: Series,
        step: int,
        view: View,
        threads: int,
        owner: bool = True,
        between: Between | None = None,
    ) -> None:
        super().__init__(series, step, view)
        self.threads = threads
        self._owner, self._between = owner, between

    def __repr__(self) -> str:
        state = "closed" if self.closed else "open"
        return f"<{state} s100raster.Dataset name={self.name!r} bands={self.descriptions}>"

    def _repr_html_(self) -> str:
        return hooks.to_html(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[object, ...]:
        return Dataset, (self._series, self.step, self._view, self.threads, True, self._between)

    def __copy__(self) -> "Dataset":
        return self._derived(self.step, self._view)

    def close(self) -> None:
        """Close the file, and with it every dataset derived from this one.

        Closing a dataset that came from `at` or `regrid` leaves the file open.
        """
        self._closed = True
        if self._owner:
            self._series.close()

    def at(self, time: TimeLike, *, between: Between | None = None) -> "Dataset":
        """Another time of the same series, sharing the open file and its indexes.

        Parameters
        ----------
        time
            A position in `times`, a datetime or an ISO 8601 string.
        between
            For a time between two steps. "previous" and "nearest" give one of them. "linear" and
            "lowest" give a dataset of that one time, computed from both.
        """
        self.check_open()
        check_between(between)
        series, step = find_moment(self._series, time, between or self._between)
        return Dataset(series, step, self._view, self.threads, False, self._between)

    def regrid(
        self,
        *,
        crs: CRSLike | None = None,
        resolution: Resolution | None = None,
        bounds: Sequence[float] | None = None,
        resampling: ResamplingLike | None = None,
        grid: Grid | None = None,
        like: object = None,
    ) -> "Dataset":
        """The same data on another grid, computed as it is read and sharing the open file.

        Parameters
        ----------
        crs
            The new CRS, in any form that rasterio takes.
        resolution
            The new pixel size, in units of the new CRS.
        bounds
            Left, bottom, right and top in the new CRS. The pixels that they touch are kept,
            so cutting alone changes no value.
        resampling
            The method of reads that name none. By default it is "shoalest" for bathymetry
            wherever a cell or a vertex could otherwise be skipped, and "nearest" for the rest.
        grid
            The exact pixels, in the new CRS, in place of `resolution`.
        like
            Anything with `crs`, `transform` and `shape`, such as another dataset. The result has
            exactly its pixels, so it takes the place of all the above but `resampling`.
        """
        self.check_open()
        if like is not None:
            if any(other is not None for other in (crs, resolution, bounds, grid)):
                raise OptionError("like excludes crs, resolution and bounds", self.name)
            crs, grid = pixels_of(like)
            if crs is None and self.crs is not None:
                raise CRSError("like has no CRS, so its pixels have no place", self.name)
        view = self._view.regridded(self._series, self.step, crs, resolution, bounds, grid)
        if resampling is not None:
            view = replace(view, method=parse_resampling(resampling))
        return self._derived(self.step, view)

    @_naming_the_file
    def read(
        self,
        indexes: BandsLike = None,
        out: Array | None = None,
        window: WindowLike = None,
        masked: bool = False,
        out_shape: Sequence[int] | None = None,
        boundless: bool = False,
        resampling: ResamplingLike | None = None,
        fill_value: float | None = None,
        out_dtype: DTypeLike | None = None,
    ) -> Array:
        """Read pixels, as `rasterio.DatasetReader.read` does.

        Parameters
        ----------
        indexes
            One band, for a 2-D result, or several, for a 3-D one. All by default.
        out, out_shape
            The array to fill, or the shape to return. The window is resampled to fit.
        window
            A `rasterio.windows.Window`, which may be fractional, or two (start, stop) pairs.
        masked
            Return a masked array, each band masked by its own nodata.
        boundless
            Do not cut the window to the dataset.
        resampling
            "nearest", "bilinear", "cubic", "average", "min", "max", "mode" or "shoalest", or one
            of rasterio's members. The default is `default_resampling`, whatever the `out_shape`.
        fill_value
            The value of pixels without data, or the fill value of the masked array. In a
            boundless read, the value of the pixels outside the dataset.
        out_dtype
            The type of the result. The default is the bands' common type.
        """
        positions, alone = parse_bands(indexes, self.bands, self.name)
        bands = [self.bands[position] for position in positions]
        box = parse_window(window, self._grid, boundless)
        dtype = common_dtype(bands) if out_dtype is None else out_dtype
        data = output(len(bands), box, out, out_shape, dtype, self.name)
        masked = masked or (out is not None and isinstance(out, np.ma.MaskedArray))
        mask = np.empty(data.shape, bool) if masked or fill_value is not None else None
        inside = self._fill(positions, box, resampling, data, mask)
        if mask is not None and fill_value is not None and (boundless or not masked):
            where = mask
            if boundless:
                where = np.ones(data.shape[1:], bool)
                where[inside] = False
            np.copyto(data, saturated(fill_value, data.dtype), where=where)
        result: Array = data
        if masked and mask is not None:
            if fill_value is None and len({repr(band.nodata) for band in bands}) == 1:
                fill_value = bands[0].nodata
            filler = None if fill_value is None else saturated(fill_value, data.dtype)
            result = np.ma.MaskedArray(data, mask, fill_value=filler)
        elif out is not None and out.ndim == (2 if alone else 3):
            return out
        return result[0] if alone else result

    @_naming_the_file
    def read_series(
        self, indexes: BandsLike = None, window: WindowLike = None, masked: bool = False
    ) -> Array:
        """Read a window at every step: what `read` gives, with the steps as a new first axis."""
        positions, alone = parse_bands(indexes, self.bands, self.name)
        bands = [self.bands[position] for position in positions]
        box = parse_window(window, self._grid, False)
        data = output(self.step_count * len(bands), box, None, None, common_dtype(bands), self.name)
        data = data.reshape(self.step_count, len(bands), *data.shape[1:])
        self.read_steps(range(self.step_count), [p + 1 for p in positions], data, window)
        if masked:
            missing = [band.missing(data[:, n]) for n, band in enumerate(bands)]
            data = np.ma.MaskedArray(data, np.stack(missing, axis=1))
        return data[:, 0] if alone else data

    def read_steps(
        self, steps: Sequence[int], indexes: BandsLike, out: Array, window: WindowLike
    ) -> None:
        """`read_step` for some positions, into an `out` of (steps, bands, rows, columns)."""
        self.check_open()
        positions, _ = parse_bands(indexes, self.bands, self.name)
        series, box = self._series, parse_window(window, self._grid, False)
        left_over: Sequence[int] = range(len(steps) if out.size else 0)
        if len(left_over) > 1 and self._view == View() and self.bands == series.coverage(0).bands:
            left_over = read_together(series, steps, positions, box, out, self.threads)
        for n in left_over:
            self.read_step(steps[n], [position + 1 for position in positions], out[n], window)

    def read_step(self, time: TimeLike, indexes: BandsLike, out: Array, window: WindowLike) -> None:
        """As ``at(time).read``, but with this step's nodata, should another step have its own."""
        other = self.at(time)
        other.read(indexes, out, window)
        positions, _ = parse_bands(indexes, self.bands, self.name)
        for position, values in zip(positions, out if out.ndim == 3 else [out], strict=True):
            own, theirs = self.bands[position], other.bands[position]
            if out.dtype.kind != "f" and not np.can_cast(theirs.dtype, out.dtype):
                fault = f"{own.name} is {theirs.dtype} at step {other.step}, and not {own.dtype}"
                raise FormatError(f"{fault}; read each step by itself", self.name)
            if own.nodata is not None and repr(own.nodata) != repr(theirs.nodata):
                values[theirs.missing(values)] = own.nodata

    @_naming_the_file
    def read_masks(
        self,
        indexes: BandsLike = None,
        out: Array | None = None,
        out_shape: Sequence[int] | None = None,
        window: WindowLike = None,
        boundless: bool = False,
        resampling: ResamplingLike | None = None,
    ) -> Array:
        """255 where `read` with the same arguments has data, and 0 elsewhere."""
        positions, alone = parse_bands(indexes, self.bands, self.name)
        box = parse_window(window, self._grid, boundless)
        masks = output(len(positions), box, out, out_shape, np.uint8, self.name)
        missing = np.empty(masks.shape, bool)
        self._fill(positions, box, resampling, None, missing)
        np.multiply(~missing, np.uint8(255), out=masks, casting="unsafe")
        return masks[0] if alone else masks

    @_naming_the_file
    def dataset_mask(
        self,
        out: Array | None = None,
        out_shape: Sequence[int] | None = None,
        window: WindowLike = None,
        boundless: bool = False,
        resampling: ResamplingLike | None = None,
    ) -> Array:
        """255 where any band has data, and 0 elsewhere."""
        box = parse_window(window, self._grid, boundless)
        mask: Array = output(
            1, box, out, None if out_shape is None else out_shape[-2:], np.uint8, self.name
        )[0]
        masks = self.read_masks(None, None, mask.shape, window, boundless, resampling)
        mask[...] = masks.max(axis=0)
        return mask

    def sample(
        self,
        xy: Iterable[Sequence[float]],
        indexes: BandsLike = None,
        masked: bool = False,
        *,
        resampling: ResamplingLike | None = None,
    ) -> Iterator[Array]:
        """Yield the bands' values at each (x, y) in the dataset's CRS; nodata outside it.

        The value is that of the pixel in which the point lies. With the `resampling` "bilinear" or
        "cubic" it is interpolated at the point itself, between the nodes of the source.
        """
        positions, _ = parse_bands(indexes, self.bands, self.name)
        self.check_open()
        method = None if resampling is None else parse_resampling(resampling)
        return samples(self, batches(xy), positions, masked, method, self.threads)

    @_naming_the_file
    def sample_points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        indexes: BandsLike = None,
        *,
        masked: bool = False,
        resampling: ResamplingLike | None = None,
        crs: CRSLike | None = None,
    ) -> Array:
        """The values that `sample` gives, as one array: (bands, points), or for one band (points,).

        Parameters
        ----------
        x, y
            Eastings and northings, or longitudes and latitudes. Arrays of more dimensions are
            broadcast together, and give the result their shape.
        indexes, masked, resampling
            As for `sample`. A point that is outside the dataset, NaN or masked has no data.
        crs
            The CRS of the points, if it is not the dataset's.
        """
        positions, alone = parse_bands(indexes, self.bands, self.name)
        method = None if resampling is None else parse_resampling(resampling)
        x, y = parse_points(self, x, y, crs)
        values = values_at(self, x.ravel(), y.ravel(), positions, masked, method, self.threads)
        return values.reshape(x.shape if alone else (len(positions), *x.shape))

    @_naming_the_file
    def stats(self, *, indexes: BandsLike = None, approx: bool = False) -> list[Statistics]:
        """The least, greatest, mean and standard deviation of each band; NaN for an empty one.

        They are those of this step and this level. The extremes of a TIN take in its vertices.
        With `approx`, they come from at most 1024 x 1024 pixels; but the least depth is exact,
        unless the raster is past `limits.output_pixels`.
        """
        positions, _ = parse_bands(indexes, self.bands, self.name)
        numbers = [position + 1 for position in positions]
        self.check_open()
        shape = min(self.height, _APPROXIMATE_SIDE), min(self.width, _APPROXIMATE_SIDE)
        if not approx:
            limits.check_raster(self.name, self.shape, f"pass {option('approx', True)}")
        is_sampled = approx and shape != self.shape
        found = summarise(self, positions, shape if is_sampled else None, self.threads)
        for n, number in enumerate(numbers):
            for method in self._for_extremes(self.bands[number - 1], is_sampled):
                hidden = self.read(number, out_shape=shape, masked=True, resampling=method)
                found[n] = widened(found[n], hidden)
        return found

    def statistics(self, bidx: int, approx: bool = False, clear_cache: bool = False) -> Statistics:
        """`stats`, for one band. Nothing is cached, so there is nothing to clear."""
        return self.stats(indexes=bidx, approx=approx)[0]

    def checksum(self, bidx: int, window: WindowLike = None) -> int:
        """GDAL's checksum of what `read` gives for a band."""
        row, col, height, width = map(int, parse_window(window, self._grid, False))
        limits.check_raster(self.name, (height, width), "take a window")
        rows = max(_CHECKSUM_PIXELS // max(width, 1), 1)
        strips = (
            Window(col, row + top, width, min(rows, height - top)) for top in range(0, height, rows)
        )
        return checksum(self.read(bidx, window=strip) for strip in strips)

    def _for_extremes(self, band: Band, is_sampled: bool) -> list[Resampling]:
        """The methods that find extremes of a band which the pixels that were read do not show."""
        if self._coverage.continuous and self._view.as_surface and self._view.method is None:
            return [] if band.kind is Kind.BEARING else [Resampling.min, Resampling.max]
        method = default_resampling(band.kind is Kind.SEABED, not is_sampled)
        if method is Resampling.nearest:
            return []
        try:
            self._coverage.check_effort(self.width * self.height, method)
        except LimitError:
            return []
        return [method]

    def to_rasterio(self) -> DatasetReader:
        """A real, lazy rasterio reader of this step, with overviews, for tools that need GDAL.

        It reads through this dataset, which must stay open. Like any rasterio reader it belongs
        to one thread, so call this once on each. Its bands share one type and one nodata value.
        """
        self.check_open()
        return hooks.to_rasterio(self)

    def _derived(self, step: int, view: View) -> "Dataset":
        return Dataset(self._series, step, view, self.threads, False, self._between)

    def _fill(
        self,
        positions: list[int],
        box: Rectangle,
        resampling: ResamplingLike | None,
        data: Array | None,
        mask: Array | None,
    ) -> tuple[slice, slice]:
        """Fill `data`, `mask` or both with the window `box`. Returns the part on the dataset."""
        self.check_open()
        method = self._method if resampling is None else parse_resampling(resampling)
        rows, cols = shape = (mask if data is None else data).shape[1:]  # type: ignore[union-attr]
        if rows == 0 or cols == 0:
            return slice(0), slice(0)
        bands = [self.bands[position] for position in positions]
        direct = [data is not None and data.dtype == band.dtype for band in bands]
        outs = [
            data[n] if data is not None and direct[n] else np.empty(shape, band.dtype)
            for n, band in enumerate(bands)
        ]
        inside = self._coverage.fill_window(positions, self._grid, box, method, outs, self.threads)
        for n, band in enumerate(bands):
            if mask is not None:
                if (part := outs[n][inside]).shape != shape:
                    mask[n] = True
                mask[n][inside] = band.missing(part)
            if data is not None and not direct[n]:
                cast(outs[n], data[n])
        return inside


def with_nodata(dataset: Dataset, value: float | None) -> Dataset:
    """A dataset in which `value` is no data too."""
    if value is None or math.isnan(value) or set(dataset.nodatavals) == {value}:
        return dataset
    return dataset._derived(dataset.step, replace(dataset._view, nodata=value))


def as_grid(dataset: Dataset) -> Dataset:
    """A dataset whose pixels are to stand for its source, as in a file or a tile.

    It differs only for a TIN, whose pixels then answer for the vertices within them.
    """
    if not dataset.coverage.continuous:
        return dataset
    return dataset._derived(dataset.step, replace(dataset._view, as_surface=False))


def pixel_coverage(dataset: Dataset) -> Coverage:
    """A coverage whose grid is the dataset's."""
    if dataset.grid == dataset.coverage.grid:
        return dataset.coverage
    return RegriddedCoverage(dataset.coverage, dataset.grid, as_grid(dataset).default_resampling)


def cut_to(dataset: Dataset, bounds: Sequence[float]) -> Dataset:
    """As `regrid` with bounds, but closing the result closes all that closing `dataset` would."""
    part = dataset.regrid(bounds=bounds)
    part._owner = dataset._owner
    return part


def series_of(dataset: Dataset) -> Series:
    return dataset._series


def over_whole(dataset: Dataset, series: Series) -> Dataset:
    """The first step of a series on its own pixels, in the sign of a dataset."""
    return Dataset(series, 0, View(dataset._view.positive), dataset.threads, owner=False)


def over(dataset: Dataset, series: Series) -> Dataset:
    """The same step and pixels of another series. Closing it leaves that open."""
    return Dataset(series, dataset.step, dataset._view, dataset.threads, owner=False)
