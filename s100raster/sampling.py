"""A dataset's values at points."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from s100raster.coverages.projection import wrap_longitudes
from s100raster.description import Description
from s100raster.errors import OptionError
from s100raster.model.band import common_dtype
from s100raster.model.grid import Array, Floats, Target
from s100raster.requests import saturated

_POINTS_AT_ONCE = 4096


def samples(
    dataset: Description, points: Iterator[Sequence[float]], positions: list[int], masked: bool
) -> Iterator[Array]:
    bands = [dataset.bands[position] for position in positions]
    while batch := list(islice(points, _POINTS_AT_ONCE)):
        try:
            x, y = np.array([(point[0], point[1]) for point in batch], float).T
        except (TypeError, ValueError, IndexError):
            raise OptionError("sample takes a sequence of (x, y) pairs") from None
        if dataset.crs is not None and dataset.crs.is_geographic:
            x = wrap_longitudes(x, dataset.grid)
        # The inverse transform, as in `index`, so that both agree on a pixel's edge.
        back = ~dataset.transform
        with np.errstate(invalid="ignore", over="ignore"):
            cols, rows = x * back.a + back.c, y * back.e + back.f
        inside = (cols >= 0) & (cols < dataset.width) & (rows >= 0) & (rows < dataset.height)
        values = np.empty((len(batch), len(bands)), common_dtype(bands))
        mask = np.ones(values.shape, bool)
        for n, found in enumerate(_values_at(dataset, positions, cols[inside], rows[inside])):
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
    dataset: Description, positions: list[int], cols: Floats, rows: Floats
) -> list[Array]:
    dataset.check_open()
    coverage, grid, own = dataset.coverage, dataset.grid, dataset.coverage.grid
    if coverage.continuous:
        cols = (grid.left - own.left + cols * grid.xres) / own.xres
        rows = (own.top - grid.top + rows * grid.yres) / own.yres
        return coverage.sample(positions, cols, rows)
    outs = coverage.empty(positions, cols.shape)
    for n, (col, row) in enumerate(zip(cols.astype(int), rows.astype(int), strict=True)):
        target = Target.block(row, col, (1, 1)).moved(grid, own)
        pixels = [out[n : n + 1, None] for out in outs]
        coverage.fill_anywhere(positions, target, dataset.default_resampling, pixels, 1)
    return outs
