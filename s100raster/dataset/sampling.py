"""A dataset's values at points."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.transform import rowcol

from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.coverages.points import are_within, for_each_group, snapped
from s100raster.coverages.reprojection.projection import moved, onto_grid, transformer
from s100raster.dataset.arguments import saturated
from s100raster.dataset.metadata import DatasetMetadata
from s100raster.errors import CRSError, OptionError
from s100raster.model.band import common_dtype
from s100raster.model.crs import CRSLike, is_same, parse_crs
from s100raster.model.resampling import Resampling

# An iterator may be slow or endless, so few points are taken from it at first.
_FIRST_BATCH, _LARGEST_BATCH = 1 << 12, 1 << 20
_ON_EDGE = 1e-6


def samples(
    dataset: DatasetMetadata,
    places: Iterable[Floats],
    positions: list[int],
    masked: bool,
    method: Resampling | None,
    threads: int,
) -> Iterator[Array]:
    for x, y in places:
        found = values_at(dataset, x, y, positions, masked, method, threads)
        values = np.ascontiguousarray(np.ma.getdata(found).T)
        if masked:
            masks = np.ascontiguousarray(np.ma.getmaskarray(found).T)
            fill = saturated(dataset.bands[positions[0]].fill, values.dtype)
            for pair in zip(values, masks, strict=True):
                yield np.ma.MaskedArray(*pair, fill_value=fill)
        else:
            yield from values


def batches(xy: Iterable[Sequence[float]]) -> Iterator[Floats]:
    """Each is a row of x and a row of y."""
    is_at_hand = isinstance(xy, Sequence | np.ndarray)
    return _batches(iter(xy), _LARGEST_BATCH if is_at_hand else _FIRST_BATCH)


def _batches(points: Iterator[Sequence[float]], size: int) -> Iterator[Floats]:
    while batch := list(islice(points, size)):
        try:
            places = np.array([[point[0] for point in batch], [point[1] for point in batch]], float)
        except (TypeError, ValueError, LookupError):
            places = np.empty(0)
        if places.ndim != 2:
            raise OptionError("sample takes a sequence of (x, y) pairs")
        yield places
        size = min(8 * size, _LARGEST_BATCH)


def parse_points(
    dataset: DatasetMetadata, x: ArrayLike, y: ArrayLike, crs: CRSLike | None
) -> tuple[Floats, Floats]:
    """Two arrays of one shape, in the dataset's CRS. A point with no place there is NaN."""
    try:
        axes: list[Floats] = [np.ma.filled(np.ma.asarray(axis, float), np.nan) for axis in (x, y)]
    except (TypeError, ValueError) as error:
        raise OptionError(f"x and y must be arrays of numbers: {error}") from None
    try:
        east, north = np.broadcast_arrays(*map(np.atleast_1d, axes))
    except ValueError:
        shapes = f"{axes[0].shape} and {axes[1].shape}"
        raise OptionError(f"x and y must have one shape, not {shapes}") from None
    if crs is None or is_same(given := parse_crs(crs), dataset.crs):
        return east, north
    if dataset.crs is None:
        raise CRSError.missing("points in another have no place on it", dataset.name)
    return moved(transformer(given, dataset.crs), east, north)


def values_at(
    dataset: DatasetMetadata,
    x: Floats,
    y: Floats,
    positions: list[int],
    masked: bool,
    method: Resampling | None,
    threads: int,
) -> Array:
    """An array of (bands, points)."""
    dataset.check_open()
    left, _, right, _ = dataset.bounds
    if (outside := (x < left) | (x >= right)).any():
        x = np.where(outside, onto_grid(x, dataset.grid, dataset.crs), x)
    cols, rows = _in_pixels(dataset.transform, x, y)
    is_inside = are_within(cols, rows, dataset.shape)
    inside = slice(None) if is_inside.all() else is_inside
    columns = _inside(dataset, positions, cols[inside], rows[inside], method, threads)
    bands = [dataset.bands[position] for position in positions]
    values = np.empty((len(bands), len(x)), common_dtype(bands))
    mask = np.ones(values.shape if masked else 0, bool)
    for n, (band, found) in enumerate(zip(bands, columns, strict=True)):
        values[n] = band.fill
        values[n, inside] = found
        if masked:
            mask[n, inside] = band.missing(found)
    if not masked:
        return values
    return np.ma.MaskedArray(values, mask, fill_value=saturated(bands[0].fill, values.dtype))


def _in_pixels(transform: Affine, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """On a pixel's edge the rounding decides. There rasterio is asked, so that `index` agrees."""
    back = ~transform
    with np.errstate(invalid="ignore", over="ignore"):
        cols, rows = x * back.a + back.c, y * back.e + back.f
        (doubtful,) = np.nonzero(_is_on_edge(cols) | _is_on_edge(rows))
    doubtful = doubtful[np.maximum(np.abs(cols[doubtful]), np.abs(rows[doubtful])) < 2**31 - 1]
    if len(doubtful):
        for positions, found in zip(
            (rows, cols), rowcol(transform, x[doubtful], y[doubtful]), strict=True
        ):
            first = np.asarray(found, float)
            positions[doubtful] = positions[doubtful].clip(first, np.nextafter(first + 1, first))
    return cols, rows


def _is_on_edge(positions: Floats) -> Array:
    gaps = np.rint(positions)
    gaps -= positions
    is_close: Array = np.abs(gaps, out=gaps) < _ON_EDGE
    return is_close


def _inside(
    dataset: DatasetMetadata,
    positions: list[int],
    cols: Floats,
    rows: Floats,
    method: Resampling | None,
    threads: int,
) -> list[Array]:
    """The points are in the dataset's pixels."""
    coverage, grid, own = dataset.coverage, dataset.grid, dataset.coverage.grid
    own_cols, own_rows = cols, rows
    if grid != own:
        own_cols = (grid.left - own.left + cols * grid.xres) / own.xres
        own_rows = (own.top - grid.top + rows * grid.yres) / own.yres
    interpolates = method in (Resampling.bilinear, Resampling.cubic)
    if interpolates or (method is None and coverage.continuous):
        if not coverage.continuous:
            own_cols, own_rows = snapped(own_cols), snapped(own_rows)
        chosen = method or Resampling.bilinear
        return coverage.sample(positions, own_cols, own_rows, chosen, threads)
    outs, chosen = coverage.empty(positions, cols.shape), method or dataset.default_resampling

    def read_group(members: Indexes) -> None:
        i, j = rows[members].astype(np.int64), cols[members].astype(np.int64)
        top, left = int(i.min()), int(j.min())
        height, width = int(i.max()) + 1 - top, int(j.max()) + 1 - left
        pixels = coverage.empty(positions, (height, width))
        coverage.fill_window(positions, grid, (top, left, height, width), chosen, pixels, threads)
        places = (i - top) * width + (j - left)
        for out, values in zip(outs, pixels, strict=True):
            out[members] = values.take(places)

    blocks = coverage.point_blocks().for_pixels(grid.yres / own.yres, grid.xres / own.xres)
    for_each_group(read_group, own_cols, own_rows, blocks, threads)
    return outs
