"""A table in Arrow's form, for the libraries that write it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from s100raster.errors import import_extra
from s100raster.export.tables.table import Table
from s100raster.formats.text import xml_text
from s100raster.model.points import Points

GEOMETRY = "geometry"
# A point in ISO 19125-1's well-known binary: little-endian, and of type 1.
_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])


def arrow_batches(table: Table, job: str, taken: set[str]) -> tuple[Any, Iterator[Any]]:
    """The schema and the batches. A column with one of the `taken` names gets an underscore."""
    arrow = import_extra("pyarrow", job, "tables")
    names: dict[str, str] = {}
    for name in (name for name in table.head.names if name not in ("x", "y")):
        names[name] = name
        while names[name].lower() in taken:
            names[name] += "_"
        taken = taken | {names[name].lower()}

    def batch(block: Points) -> Any:
        columns = {}
        for name, written in names.items():
            values = np.ascontiguousarray(block.records[name])
            kind = arrow.timestamp("us", "UTC") if values.dtype.kind == "M" else None
            columns[written] = arrow.array(values, kind, mask=block.missing(name, values))
        points = np.ones(len(block), _POINT)
        points["x"], points["y"] = block.records["x"], block.records["y"]
        starts = np.arange(len(block) + 1, dtype=np.int32) * _POINT.itemsize
        buffers = [None, arrow.py_buffer(starts), arrow.py_buffer(points.tobytes())]
        columns[GEOMETRY] = arrow.Array.from_buffers(arrow.binary(), len(block), buffers)
        return arrow.RecordBatch.from_pydict(columns)

    return batch(table.head).schema, map(batch, table.blocks)


def meaning_of(points: Points) -> dict[str, str]:
    """What the numbers mean, as metadata: the datum, and each band's unit and sign."""
    facts = {} if points.vertical_datum is None else points.vertical_datum.tags()
    for band in points.bands:
        stated = {"UNIT": band.unit, "POSITIVE": band.positive}
        stated["CODES"] = ", ".join(f"{code} {label}" for code, label in band.flags.items())
        facts |= {f"{band.name}_{key}": text for key, text in stated.items() if text}
    return {xml_text(key): xml_text(text) for key, text in facts.items()}
