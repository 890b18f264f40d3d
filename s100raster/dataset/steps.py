"""The steps of a series: finding one, and reading many at once."""

from collections.abc import Sequence

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Series
from s100raster.dataset.arguments import cast
from s100raster.errors import OptionError, listing
from s100raster.model.grid import Rectangle
from s100raster.model.times import TimeLike, as_position, find_time


def find_step(series: Series, time: TimeLike | None) -> int:
    if time is None or (type(time) is int and time == 0):
        return 0  # Known to exist, without counting the steps.
    if isinstance(time, str) and time.startswith("Group_"):
        if time not in series.step_names:
            raise OptionError(f"no {time}; the steps: {listing(series.step_names)}", series.name)
        return series.step_names.index(time)
    position = as_position(time, series.step_count, series.name)
    return find_time(time, series.times, series.name) if position is None else position


def read_together(
    series: Series, steps: Sequence[int], indexes: Bands, box: Rectangle, out: Array, threads: int
) -> Sequence[int]:
    """Fill what the series can of `out`, which is (steps, bands, rows, columns), in one go.

    Returns the positions in `steps` that are left to do.
    """
    row, col, height, width = box
    if row % 1 or col % 1 or (height, width) != out.shape[2:]:
        return range(len(steps))
    bands, parts = series.coverage(0).bands, list(out.swapaxes(0, 1))
    outs = [
        part if part.dtype == bands[index].dtype else np.zeros(part.shape, bands[index].dtype)
        for index, part in zip(indexes, parts, strict=True)
    ]
    left_over = series.read_steps(steps, indexes, (int(row), int(col)), outs, threads)
    for part, values in zip(parts, outs, strict=True):
        if part is not values and len(left_over) < len(steps):
            cast(values, part)
    return left_over
