"""The records of points as plain values, and as lines of text."""

from collections.abc import Callable, Sequence

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.model.points import Points


def plain_cells(points: Points, name: str, column: Array) -> list[object]:
    """A column as plain values, None for no data. A float32 keeps its own shortest digits."""
    if column.dtype.kind == "M":
        fine = (column.astype("M8[s]") != column) & ~np.isnat(column)
        texts = np.datetime_as_string(column, "us" if fine.any() else "s", "UTC").tolist()
        return [None if text == "NaT" else text for text in texts]
    is_band = name in points.descriptions
    values = column.astype(str).astype(float) if is_band and column.dtype == np.float32 else column
    cells: list[object] = values.tolist()
    for position in np.flatnonzero(points.missing(name, column)).tolist():
        cells[position] = None
    return cells


def text_cells(points: Points, name: str, column: Array, spell: Callable[[object], str]) -> Array:
    """A column as UTF-8. Values recur, so each is spelled only once."""
    distinct, places = np.unique(column, return_inverse=True)
    texts = [spell(cell).encode(errors="replace") for cell in plain_cells(points, name, distinct)]
    cells: Array = np.array(texts, "S")[places]
    return cells


def lines(columns: Sequence[Array], separator: bytes, ending: bytes) -> bytes:
    """The rows of `text_cells`. NumPy pads each cell with zeros, which are taken out."""
    count, parts = len(columns[0]), []
    for column, mark in zip(columns, [*[separator] * (len(columns) - 1), ending], strict=True):
        parts.append(column.view(np.uint8).reshape(count, -1))
        parts.append(np.broadcast_to(np.frombuffer(mark, np.uint8), (count, len(mark))))
    return np.hstack(parts).tobytes().replace(b"\0", b"")
