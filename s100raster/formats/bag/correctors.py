"""Vertical datum correctors (S-102 Edition 2 draft, clause A.1.5)."""

import math

import numpy as np

from s100raster.coverages.derived.corrected import Surface, gridded_surface, scattered_surface
from s100raster.errors import FormatError, OptionError, listing
from s100raster.formats.attributes import Attributes, column_name
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.products import BATHYMETRY_FILL

_GRIDDED, _IRREGULAR = 1, 2


class Correctors:
    """`names` holds the datum to which each corrector leads; it is empty if there are none."""

    def __init__(self, root: Node) -> None:
        self._root, self._node = root, root.dataset("vertical_datum_corrections")
        self.names: tuple[str, ...] = ()
        if self._node is None:
            return
        self._z = column_name(self._node.dtype, "z")
        if self._z is None or self._node.dtype[self._z].base.kind != "f":
            raise FormatError("the floating-point member 'z' is missing", self._node.where)
        count = math.prod(self._node.dtype[self._z].shape)
        stated = (Attributes(self._node).text("vertical_datum") or "").split(",") + [""] * count
        self.names = tuple(stated[n].strip() or f"corrector {n + 1}" for n in range(count))

    def position(self, wanted: str | int) -> int:
        for n, name in enumerate(self.names):
            if str(wanted).lower() in (name.lower(), str(n + 1)):
                return n
        choices = listing(f"{n} ({name})" for n, name in enumerate(self.names, 1))
        raise OptionError(f"no corrector {wanted!r}; the correctors: {choices}", self._root.where)

    def surface(self, position: int) -> Surface:
        node = self._root.require_dataset("vertical_datum_corrections")
        attributes, table = Attributes(node), read_whole(node)
        offsets = table[self._z].reshape(*table.shape, len(self.names))[..., position].astype(float)
        offsets[~(np.abs(offsets) < BATHYMETRY_FILL)] = np.nan
        known = ~np.isnan(offsets)
        if not known.any():
            raise FormatError(f"{self.names[position]} has no values", node.where)
        x, y = (column_name(table.dtype, axis) for axis in "xy")
        kind = attributes.integer("surface_type") or (_IRREGULAR if x else _GRIDDED)
        if kind == _IRREGULAR and x and y and table.dtype[x].kind == table.dtype[y].kind == "f":
            nodes = np.stack([table[x][known], table[y][known]], axis=-1).astype(float)
            if not (np.abs(nodes) < 1e15).all():
                raise FormatError("a position is not finite", node.where)
            return scattered_surface(nodes, offsets[known])
        if kind != _GRIDDED or offsets.ndim != 2:
            fault = "1 needs a grid of z, and 2 needs x, y and z"
            raise attributes.invalid("surface_type", fault)
        corner = [attributes.required(_named(node, "corner", f"sw_corner_{a}")) for a in "xy"]
        spacing = [attributes.required(_named(node, "spacing", f"node_spacing_{a}")) for a in "xy"]
        if not all(1e-12 < step < 1e15 for step in spacing):
            raise FormatError(f"the spacing is {spacing}", node.where)
        return gridded_surface(offsets, corner, spacing)


def _named(node: Node, word: str, usual: str) -> str:
    """The attribute that has this word and ends with the same axis as its usual name."""
    return next((n for n in node.attribute_names if word in n and n[-1] == usual[-1]), usual)
