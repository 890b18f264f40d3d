"""The members of value records that are text or code lists, as a writer takes them."""

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.formats.attributes import to_text
from s100raster.formats.part10c.reading.record.facts import is_text
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.record.tables import blanks, columns_of, table_of


def read_texts(values: Node) -> dict[str, Array]:
    """Each such member, in the dataset's shape. Text is `str`, and a code list stays a compound."""
    names = [name for name in values.dtype.names or () if is_text(values.dtype[name])]
    if not names:
        return {}
    stored = read_whole(values)
    return {name: _decoded(stored[name]) for name in names}


def _decoded(column: Array) -> Array:
    if column.dtype.names:
        return table_of({name: _decoded(part) for name, part in columns_of(column).items()})
    if column.dtype.kind not in "SO":
        return column
    cells = column.ravel().tolist()
    texts = {cell: to_text(cell) for cell in set(cells)}
    return np.array([texts[cell] for cell in cells], object).reshape(column.shape)


def numbered(texts: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """A key for each record, from 1 up, which equal records share; and each member by key."""
    table = table_of(texts)
    numbers: dict[object, int] = {}
    cells = table.ravel().tolist()
    keys = np.array([numbers.setdefault(cell, len(numbers) + 1) for cell in cells], np.uint32)
    distinct = blanks(len(numbers) + 1, table)
    distinct[keys] = table.ravel()
    return keys.reshape(table.shape), columns_of(distinct)
