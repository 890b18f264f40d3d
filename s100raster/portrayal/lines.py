"""Contours and soundings, in the dataset's CRS."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import rasterio.features

from s100raster._kernels.arrays import Array, Floats
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import read_depths, read_metres, seabed_band
from s100raster.errors import OptionError
from s100raster.model.band import Kind
from s100raster.portrayal.raster import ground_size
from s100raster.portrayal.style import USUAL_LEVELS, library

_MOST_LEVELS = 10_000
# A longer straight piece would bend away from its cells in another CRS.
_LONGEST_PIECE = 16


def _placed(dataset: Dataset, pixels: Floats) -> Floats:
    grid = dataset.grid
    placed: Floats = np.array([grid.left, grid.top]) + pixels * np.array([grid.xres, -grid.yres])
    return placed


def contours(
    dataset: Dataset, levels: Sequence[float] | None = None, interval: float | None = None
) -> Iterator[tuple[float, Floats]]:
    """Each depth contour, as its depth and its (n, 2) points: at `levels`, else at every multiple
    of `interval`, else at the usual chart depths."""
    depth = np.ma.masked_invalid(read_depths(dataset))
    if not depth.count() or min(depth.shape) < 2:
        return
    if levels is None and interval is not None:
        if not 0 < interval < math.inf or np.ptp(depth) / interval > _MOST_LEVELS:
            raise OptionError(f"an interval of {interval} gives no levels, or over {_MOST_LEVELS}")
        steps = range(math.ceil(depth.min() / interval), math.floor(depth.max() / interval) + 1)
        levels = [round(step * interval, 9) for step in steps]
    tracer = library("contourpy").contour_generator(z=depth, line_type="Separate")
    for level in USUAL_LEVELS if levels is None else levels:
        for line in tracer.lines(float(level)):
            yield float(level), _placed(dataset, line + 0.5)


def safety_contour(dataset: Dataset, depth: float = 30.0) -> Iterator[Floats]:
    """Closed rings along the cell edges, around every cell that is shoaler than `depth`."""
    shoal = read_depths(dataset) < depth
    for shape, _ in rasterio.features.shapes(shoal.view(np.uint8), shoal):
        for ring in map(np.array, shape["coordinates"]):
            along = np.concatenate([[0], np.abs(np.diff(ring, axis=0)).sum(axis=1).cumsum()])
            marks = np.union1d(along, np.arange(0, along[-1], _LONGEST_PIECE))
            pixels = np.column_stack([np.interp(marks, along, axis) for axis in ring.T])
            yield _placed(dataset, pixels)


def soundings(dataset: Dataset, spacing: float) -> Array:
    """Cells at least `spacing` metres apart, the shoalest first: x, y, depth and uncertainty."""
    if not 0 < spacing < math.inf:
        raise OptionError(f"the spacing of soundings must be positive, not {spacing}")
    depth = np.nan_to_num(read_depths(dataset), nan=np.inf)
    widths, height = ground_size(dataset, np.array([dataset.height / 2]))
    size = np.array([height, widths[0]])
    # Only the shoalest cell of each small block can come first in its neighbourhood.
    tall, wide = np.clip(spacing / 4 // size, 1, depth.shape).astype(int)
    padding = [(0, -depth.shape[0] % tall), (0, -depth.shape[1] % wide)]
    padded = np.pad(depth, padding, constant_values=np.inf)
    blocks = padded.reshape(len(padded) // tall, tall, -1, wide).swapaxes(1, 2)
    down, across = np.divmod(blocks.reshape(*blocks.shape[:2], -1).argmin(axis=2), wide)
    i, j = np.indices(down.shape)
    cells = np.column_stack([(i * tall + down).ravel(), (j * wide + across).ravel()])
    values = padded[*cells.T]
    cells = cells[np.argsort(values, kind="stable")[: np.isfinite(values).sum()]]
    taken: dict[tuple[int, int], list[list[float]]] = {}
    chosen = []
    for n, point in enumerate((cells * size / spacing).tolist()):
        row, col = int(point[0]), int(point[1])
        near = (taken.get((row + a, col + b), ()) for a, b in product((-1, 0, 1), repeat=2))
        if all(math.dist(point, other) >= 1 for others in near for other in others):
            taken.setdefault((row, col), []).append(point)
            chosen.append(n)
    cells = cells[chosen]
    columns = [("x", "f8"), ("y", "f8"), ("depth", depth.dtype), ("uncertainty", "f4")]
    found = np.full(len(cells), np.nan, columns)
    found["x"], found["y"] = _placed(dataset, cells[:, ::-1] + 0.5).T
    found["depth"] = depth[*cells.T]
    for index, band in enumerate(dataset.bands, 1):
        if band.kind is Kind.UNCERTAINTY and index > seabed_band(dataset):
            found["uncertainty"] = read_metres(dataset, index)[*cells.T]
            break
    return found
