"""The cells of coding formats 5 and 6 (table 10c-17)."""

import numpy as np
from h5py.h5t import BITFIELD

from s100raster.coverages.cells import first_overlap
from s100raster.errors import FormatError, warn
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.reading.axes import LINEAR, MORTON
from s100raster.formats.part10c.reading.cells import CellList
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.attributes import check_attributes
from s100raster.formats.part10c.validation.boxes import Box, Samples
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.positions import check_length
from s100raster.formats.part10c.validation.contents.tiles import Tiles
from s100raster.hdf5.file import Node


def check_cells(checked: Checked, tiles: Tiles | None) -> Samples | None:
    needed = {"gridIndex", "cellScale"} if checked.code == 6 else {"gridIndex"}
    readable = []
    for group, parts in checked.groups:
        index = parts.get("gridIndex")
        for node in parts.values():
            check_length(checked, group, node, index)
        if index is not None:
            check_attributes(checked.rules, index, "cells", checked.code)
            _check_index(checked, index)
        if needed <= parts.keys() and len({parts[name].shape for name in needed}) == 1:
            readable.append(group)
    if checked.instance.attributes.hint("sequencingRule.type") not in (LINEAR, MORTON):
        warn(
            "only linear and Morton codes are decoded, so the cells are not checked",
            checked.instance.node.where,
        )
        return None
    cells = CellList(checked.instance)
    boxes = [box for group in readable if (box := _check_step(checked, cells, group, tiles))]
    if not boxes:
        return None
    sides = np.array(boxes)
    return Samples(Box.around(sides[:, 0::2], sides[:, 1::2]))


def _check_index(checked: Checked, index: Node) -> None:
    if index.call(lambda: index.id.get_type().get_class()) != BITFIELD:
        found = types.type_name(index.dtype)
        checked.fault("values.layout/gridIndex", index.path, "its type", found, "a bitfield")
    # Each axis has the same number of bits.
    size, axes = Attributes(index).hint("codeSize"), len(checked.axes) or 1
    if size is not None and (size % axes or size > 8 * index.dtype.itemsize):
        wanted = f"a multiple of {axes}, and at most the field's {8 * index.dtype.itemsize} bits"
        checked.fault("cells.value/codeSize", index.path, "codeSize", f"{size:g}", wanted)


def _check_step(checked: Checked, cells: CellList, group: Node, tiles: Tiles | None) -> Box | None:
    """Returns the box around the grid points that the cells cover."""
    path = f"{group.path}/gridIndex"
    try:
        starts, sizes, rising = cells.read(group, 1)
    except FormatError as error:
        if error.part:
            raise
        path = error.hdf5_path or path
        checked.fault("cells.value", path, "a cell", "not on the grid", "on it", error.reason)
        return None
    # Part 10c does not say how codes run along an axis that is scanned backwards.
    if not rising and not any(axis.reversed for axis in cells.grid_axes.values()):
        checked.fault(
            "cells.order", path, "the list of codes", "out of order", "in that of sequencingRule"
        )
    if not len(starts["x"]):
        return None
    if len(starts) == 2 and (at := first_overlap(starts["x"], starts["y"], sizes["x"], sizes["y"])):
        checked.fault("cells.overlap", path, "a grid point", f"in two cells, at {at}", "in one")
    # The first grid point of each cell, and then the last of each.
    ends = {key: np.concatenate([starts[key], starts[key] + (sizes[key] - 1.0)]) for key in "xy"}
    x, y = (cells.grid_axes[key].origin + cells.grid_axes[key].spacing * ends[key] for key in "xy")
    if tiles is not None:
        tiles.check_points(x, y)
    return Box.around(x, y)
