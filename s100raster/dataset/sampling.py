"""A dataset's values at points."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.reprojection.projection import onto_grid
from s100raster.dataset.arguments import saturated
from s100raster.dataset.metadata import DatasetMetadata
from s100raster.errors import OptionError
from s100raster.model.band import common_dtype
from s100raster.model.grid import Span, Target
from s100raster.model.resampling import Resampling

_POINTS_AT_ONCE = 4096
# The side of a pixel that stands for a point.
_POINT = 2.0**-14


def samples(
    dataset: DatasetMetadata,
    points: Iterator[Sequence[float]],
    positions: list[int],
    masked: bool,
    method: Resampling | None,
) -> Iterator[Array]:
    bands = [dataset.bands[position] for position in positions]
    while batch := list(islice(points, _POINTS_AT_ONCE)):
        try:
            x, y = np.array([(point[0], point[1]) for point in batch], float).T
        except (TypeError, ValueError, IndexError):
            raise OptionError("sample takes a sequence of (x, y) pairs") from None
        left, _, right, _ = dataset.bounds
        if (outside := (x < left) | (x >= right)).any():
            x = np.where(outside, onto_grid(x, dataset.grid, dataset.crs), x)
        # The inverse transform, as in `index`, so that both agree on a pixel's edge.
        back = ~dataset.transform
        with np.errstate(invalid="ignore", over="ignore"):
            cols, rows = x * back.a + back.c, y * back.e + back.f
        inside = (cols >= 0) & (cols < dataset.width) & (rows >= 0) & (rows < dataset.height)
        values = np.empty((len(batch), len(bands)), common_dtype(bands))
        mask = np.ones(values.shape, bool)
        columns = _values_at(dataset, positions, cols[inside], rows[inside], method)
        for n, found in enumerate(columns):
            values[:, n] = bands[n].fill
            values[inside, n], mask[inside, n] = found, bands[n].missing(found)
        if masked:
            fill = saturated(bands[0].fill, values.dtype)
            yield from (
                np.ma.MaskedArray(v, m, fill_value=fill) for v, m in zip(values, mask, strict=True)
            )
        else:
            yield from values


def _values_at(
    dataset: DatasetMetadata,
    positions: list[int],
    cols: Floats,
    rows: Floats,
    method: Resampling | None,
) -> list[Array]:
    dataset.check_open()
    coverage, grid, own = dataset.coverage, dataset.grid, dataset.coverage.grid
    interpolates = method in (Resampling.bilinear, Resampling.cubic)
    if coverage.continuous and (interpolates or method is None):
        cols = (grid.left - own.left + cols * grid.xres) / own.xres
        rows = (own.top - grid.top + rows * grid.yres) / own.yres
        return coverage.sample(positions, cols, rows)
    outs, chosen = coverage.empty(positions, cols.shape), method or dataset.default_resampling
    for n, (col, row) in enumerate(zip(cols.tolist(), rows.tolist(), strict=True)):
        target = Target.block(int(row), int(col), (1, 1))
        if interpolates:
            target = Target(Span(row - _POINT / 2, _POINT, 1), Span(col - _POINT / 2, _POINT, 1))
        pixels = [out[n : n + 1, None] for out in outs]
        coverage.fill_anywhere(positions, target.moved(grid, own), chosen, pixels, 1)
    return outs
