"""The records of points as plain values, for the writers of text."""

from collections.abc import Iterator

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.export.conversion import Progress
from s100raster.model.points import Points

_AT_ONCE = 1 << 15


def _cells(points: Points, name: str, column: Array) -> list[object]:
    """A column as plain values, None for no data. A float32 keeps its own shortest digits."""
    if column.dtype.kind == "M":
        fine = (column.astype("M8[s]") != column) & ~np.isnat(column)
        texts = np.datetime_as_string(column, "us" if fine.any() else "s", "UTC").tolist()
        return [None if text == "NaT" else text for text in texts]
    band = next((band for band in points.bands if band.name == name), None)
    if band is None:
        return [None if cell != cell else cell for cell in column.tolist()]  # Only NaN differs.
    missing = band.missing(column) | ~np.isfinite(column)
    values = column.astype(str).astype(float) if column.dtype == np.float32 else column
    return [None if gap else v for v, gap in zip(values.tolist(), missing.tolist(), strict=True)]


def plain_blocks(
    points: Points, progress: Progress
) -> Iterator[tuple[Array, dict[str, list[object]]]]:
    """A few records at a time, each time with their columns by name."""
    for start in range(0, len(points), _AT_ONCE):
        block = points.records[start : start + _AT_ONCE]
        yield block, {name: _cells(points, name, block[name]) for name in block.dtype.names or ()}
        progress(start + len(block), len(points))
