"""A tiling group (clause 10c-9.8), and the indexes that refer to its tiles."""

import numpy as np

from s100raster._kernels.arrays import Floats
from s100raster.formats.attributes import Attributes, column_name, to_table
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.attributes import check_attributes
from s100raster.formats.part10c.validation.boxes import IN_ORDER, Box
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.parts import check_parts
from s100raster.hdf5.file import Node
from s100raster.model.limits import limits
from s100raster.model.products import plain_code

_INDEX_NAMES = ("tileindex", "tileid", "tileidx", "tilenumber", "tile")


class Tiles:
    def __init__(self, checked: Checked, path: str, boxes: list[Box]) -> None:
        self._checked, self._path, self._boxes = checked, path, boxes

    def check_points(self, x: Floats, y: Floats) -> None:
        order = np.argsort(x)
        x, y, covered = x[order], y[order], np.zeros(len(x), bool)
        for box in self._boxes:
            slack = box.slack(False)
            span = slice(
                *np.searchsorted(x, [box.west - slack, np.nextafter(box.east + slack, np.inf)])
            )
            covered[span] |= (box.south - slack <= y[span]) & (y[span] <= box.north + slack)
        if not covered.all():
            place = f"the point ({x[covered.argmin()]:.10g}, {y[covered.argmin()]:.10g})"
            self._checked.fault("tiles.uncovered", self._path, place, "in no tile", "in one")

    def check_grid(self, points: Box, spacings: tuple[float, float]) -> None:
        """A gap between tiles shows at the grid points beside their edges, so only those count."""
        edges, axes = np.array(self._boxes), []
        for n, spacing in enumerate(spacings):
            low, high = points[n], points[n + 2]
            steps = np.rint((edges[:, n::2].reshape(-1, 1) - low) / spacing) + np.array([-1, 0, 1])
            axes.append(
                np.unique(np.clip([low, high, *(low + steps.ravel() * spacing)], low, high))
            )
        limits.check(
            "max_nodes",
            len(axes[0]) * len(axes[1]),
            "the tiling",
            self._checked.instance.node.where,
        )
        self.check_points(*(axis.ravel() for axis in np.meshgrid(*axes)))


def read_tiles(checked: Checked) -> Tiles | None:
    """Check the instance's tiling group. Returns its tiles, if it has sound ones."""
    if (group := checked.parts.get("Group_TL")) is None:
        return None
    check_attributes(checked.rules, group, "tiles", checked.code)
    if (node := check_parts(checked.rules, group, "tiles").get("tiles")) is None:
        return None
    table = to_table(node)
    if (stated := Attributes(group).hint("numTiles")) not in (None, len(table)):
        checked.fault(
            "tiles.value",
            group.path,
            "numTiles",
            f"{stated:g}",
            len(table),
            "that is the number of tiles",
        )
    if len(table) < 2:
        checked.fault("tiles.single", group.path, "the number of tiles", len(table), "at least 2")
    ids, counts = np.unique(table["tileID"], return_counts=True)
    for repeated in ids[counts > 1][:1]:
        checked.fault(
            "tiles.layout", node.path, f"the tileID {repeated}", "there twice", "there once"
        )
    columns = [table[column_name(table.dtype, side) or side].tolist() for side in profile.BOX]
    boxes = [Box(*sides) for sides in zip(*columns, strict=True)]
    for box in boxes:
        if not (np.isfinite(box).all() and box.west < box.east and box.south < box.north):
            checked.fault(
                "tiles.layout",
                node.path,
                "a tile",
                box,
                IN_ORDER,
            )
            return None
    return Tiles(checked, node.path, boxes) if boxes else None


def own_members(checked: Checked, node: Node, described: list[str]) -> list[str]:
    """The members of a compound, less a tile's index, which is checked (clause 10c-9.3)."""
    members = []
    for name in node.dtype.names or ():
        if plain_code(name) not in _INDEX_NAMES or name in described:
            members.append(name)
        elif (name, kind := types.class_of(node.dtype[name])) != ("tileIndex", types.INTEGER):
            found, wanted = f"{kind} called {name}", "an integer called tileIndex"
            checked.fault("tiles.index", node.path, "the index of the tile", found, wanted)
    return members
