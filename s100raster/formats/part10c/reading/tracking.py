"""The tracking list of S-102 Edition 2.0, which is a feature of its own."""

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.formats.attributes import column_name, to_codes, to_table
from s100raster.formats.part10c.structure import Document
from s100raster.model.grid import Grid
from s100raster.model.tracking import tracking_entries

_MEMBERS = {
    "row": ("row",),
    "col": ("col", "column"),
    "depth": ("originalValue", "originalDepth", "depth", "elevation"),
    "uncertainty": ("originalUncertainty", "uncertainty"),
    "track_code": ("trackCode", "track_code"),
    "list_series": ("listSeries", "list_series"),
    "x": ("X",),
    "y": ("Y",),
}


def read_tracking(document: Document, grid: Grid) -> Array:
    nodes = [
        instance.group(n).dataset("values")
        for feature in document.features
        if "tracking" in feature.code.lower()
        for instance in feature.instances()
        for n in range(len(instance.group_names))
    ]
    tables = [to_table(node) for node in nodes if node and node.dtype.names]
    return np.concatenate([tracking_entries(0), *(_entries(table, grid) for table in tables)])


def _entries(table: Array, grid: Grid) -> Array:
    entries = tracking_entries(len(table))
    with np.errstate(invalid="ignore"):
        for name, spellings in _MEMBERS.items():
            stored = column_name(table.dtype, *spellings)
            if stored is not None and (numbers := to_codes(table[stored])) is not None:
                # X and Y count grid points if they are integers, and are coordinates otherwise.
                counts = numbers.dtype.kind != "f"
                entries[{"x": "col", "y": "row"}.get(name, name) if counts else name] = numbers
    for axis, index, low, step in (
        ("x", "col", grid.left, grid.xres),
        ("y", "row", grid.bounds.bottom, grid.yres),
    ):
        placed, counted = np.isfinite(entries[axis]), entries[index] >= 0
        entries[axis][counted & ~placed] = low + (entries[index][counted & ~placed] + 0.5) * step
        found = np.floor((entries[axis][placed & ~counted] - low) / step)
        entries[index][placed & ~counted] = np.clip(found, -1, 2**62)
    return entries
