"""The tracking lists: the nodes that a hydrographer overrode, with their former values."""

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.refinements import Refinements
from s100raster.errors import FormatError, Place
from s100raster.formats.attributes import Attributes, column_name, to_codes, to_table
from s100raster.formats.bag.layers import Layers, RefinementTable
from s100raster.formats.bag.metadata import Metadata
from s100raster.hdf5.file import Node
from s100raster.hdf5.planes.edited_plane import EditedPlane
from s100raster.model.grid import Grid
from s100raster.model.tracking import tracking_entries

_COLUMNS = ("row", "col", "depth", "uncertainty", "track_code", "list_series")


def read_tracking(
    root: Node, metadata: Metadata, coarse: Grid, table: RefinementTable | None
) -> tuple[Array, Array]:
    """The entries of both lists; and each one's record of the refinements, or -1."""
    parts = [_entries(root.dataset("tracking_list"), _COLUMNS)]
    parts.append(_entries(root.dataset("varres_tracking_list"), (*_COLUMNS, "sub_row", "sub_col")))
    entries = np.concatenate(parts)
    entries["x"] = coarse.left + (entries["col"] + 0.5) * coarse.xres
    entries["y"] = coarse.bounds.bottom + (entries["row"] + 0.5) * coarse.yres
    steps = {series: metadata.describe(series) for series in set(entries["list_series"].tolist())}
    entries["lineage"] = [steps[series] for series in entries["list_series"].tolist()]
    records = np.full(len(entries), -1, np.int64)
    cells: dict[tuple[int, int], Refinements] = {}
    for n in range(len(parts[0]), len(entries)):
        entry = entries[n]
        row, col, j, i = (int(entry[name]) for name in ("row", "col", "sub_row", "sub_col"))
        x, y = entry["x"] - coarse.xres / 2, entry["y"] - coarse.yres / 2
        entry["x"] = entry["y"] = np.nan
        if table is None or not (0 <= row < coarse.height and 0 <= col < coarse.width):
            continue
        if (row, col) not in cells:
            cells[row, col] = table.block(slice(row, row + 1), slice(col, col + 1))
        start, counts, spacings, corners = cells[row, col]
        if 0 <= i < counts[0].item() and 0 <= j < counts[1].item():
            entry["x"] = x + (corners[0] + i * spacings[0]).item()
            entry["y"] = y + (corners[1] + j * spacings[1]).item()
            records[n] = start.item() + j * counts[0].item() + i
    return entries, records


def _entries(node: Node | None, names: tuple[str, ...]) -> Array:
    if node is None or 0 in node.shape:
        return tracking_entries(0)
    table = to_table(node)
    attributes = Attributes(node)
    stated = next((attributes.hint(n) for n in node.attribute_names if "length" in n), None)
    # Rows past the stated length are room to grow, unless something was written in them.
    if stated is not None:
        written = np.flatnonzero([any(row) for row in table.tolist()])
        table = table[: max(int(stated), written.max(initial=-1) + 1)]
    entries = tracking_entries(len(table))
    for name in names:
        stored = column_name(table.dtype, name)
        # Tables A6 and B1 make track_code a character.
        if stored is None or (numbers := to_codes(table[stored])) is None:
            raise FormatError(f"the numeric member {name!r} is missing", node.where)
        with np.errstate(invalid="ignore"):
            entries[name] = numbers
    return entries


def before_overrides(
    root: Node, layers: Layers, entries: Array, records: Array, refined: bool
) -> Layers:
    """The layers with each overridden node at its earliest value."""
    own = (entries["sub_row"] >= 0) == refined
    entries, plane = entries[own], layers[0][1].plane
    places = np.stack(
        [0 * records[own], records[own]] if refined else [entries["row"], entries["col"]]
    )
    outside = ((places < 0) | (places >= np.array(plane.shape)[:, None])).any(axis=0)
    if outside.any():
        name = "varres_tracking_list" if refined else "tracking_list"
        keys = ["row", "col", "sub_row", "sub_col"] if refined else ["row", "col"]
        entry = entries[outside][0][keys]
        where = Place(root.file.name, f"{root.path}/{name}")
        raise FormatError(f"the entry for node {entry} is outside the grid", where)
    (rows, cols), first = np.unique(places, axis=1, return_index=True)
    former = {"elevation": entries["depth"][first], "uncertainty": entries["uncertainty"][first]}
    edited: Layers = []
    for band, stored in layers:
        if band.name in former:
            plane = EditedPlane(stored.plane, (rows, cols), {stored.member: former[band.name]})
            stored = stored._replace(plane=plane)
        edited.append((band, stored))
    return edited
