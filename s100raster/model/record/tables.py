"""Structured arrays, made from their columns."""

from collections.abc import Mapping

import numpy as np

from s100raster._kernels.arrays import Array


def table_of(columns: Mapping[str, Array]) -> Array:
    """The columns, which have one shape, keep their types."""
    shape = next(iter(columns.values())).shape
    table = np.empty(shape, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def columns_of(table: Array) -> dict[str, Array]:
    return {name: table[name] for name in table.dtype.names or ()}


def blanks(count: int, like: Array) -> Array:
    """So many elements of the type of `like`, in which text is empty and numbers are 0."""
    made = np.zeros(count, like.dtype)
    if like.dtype.names:
        for name, column in columns_of(like).items():
            made[name] = blanks(count, column)
    elif like.dtype.hasobject:
        made[...] = ""
    return made
