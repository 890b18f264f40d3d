"""The layers of a BAG as bands: on the coarse grid, or on the list of refinements."""

import math
from collections.abc import Iterator

import numpy as np

from s100raster.coverages.refinements import Refinements
from s100raster.coverages.regular import Stored, read_stored
from s100raster.errors import FormatError, MissingPartError
from s100raster.formats.attributes import Attributes, column_name, tags_of
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.file import COPIES, Node
from s100raster.hdf5.planes.plane import Plane
from s100raster.model.band import Band, Kind, fitted
from s100raster.model.grid import Grid, tiles
from s100raster.model.limits import limits
from s100raster.model.products import BAG, BATHYMETRY_FILL, BELOW_FILL, Member

UNREFINED = 0xFFFFFFFF
_FIRST = ("elevation", "uncertainty")
_RENAMED = {"depth": "elevation", "depth_uncrt": "uncertainty"}
_NOT_LAYERS = ("metadata", "tracking", "varres_", "vertical_datum", "surface_corr")
_MEMBERS = ("index", *(f"{n}_{a}" for n in ("dimensions", "resolution", "sw_corner") for a in "xy"))
# Past this many coarse cells, the stated finest resolution is believed rather than looked for.
_MOST_SCANNED = 1 << 16

Layers = list[tuple[Band, Stored]]


def plane_of(node: Node, listed: bool) -> Plane:
    if listed and not (len(node.shape) == 1 or (len(node.shape) == 2 and 1 in node.shape)):
        raise FormatError(f"the shape {node.shape} is not that of a list", node.where)
    if node.dtype.kind not in "iufb" and not node.type.numeric.names:
        raise FormatError(f"the type {node.dtype} holds no numbers", node.where)
    along = int(len(node.shape) == 2 and node.shape[0] == 1)
    return Plane(Chunks(node), (None, along) if listed else (0, 1))


def _meaning(name: str) -> Member:
    """A producer may add layers of its own, of which only the names tell."""
    if (listed := BAG.member(name)) is not None:
        return listed
    if "elevation" in name:
        return BAG.members[0]
    if any(word in name for word in ("uncert", "stddev", "std_dev", "standard_dev")):
        return BAG.members[1]
    return Member((name,), Kind.MEASURE)


def _bands_of(node: Node, listed: bool) -> Iterator[tuple[Band, Stored]]:
    plane = plane_of(node, listed)
    for member in node.type.numeric.names or (None,):
        name, dtype = (member or node.name).lower(), plane.dtype(member)
        name = _RENAMED.get(name, name) if listed else name
        meaning, nodata = _meaning(name), fitted(BATHYMETRY_FILL, dtype)
        band = Band(
            name, dtype, nodata, meaning.kind, meaning.unit, meaning.positive, tags_of(node)
        )
        # Every layer has two null values, 1e6 and 1e7 (clause B.3), and no data between them.
        is_count = dtype.kind != "f" and meaning.kind is Kind.MEASURE
        yield band, Stored(plane, member, math.inf if is_count or not nodata else BELOW_FILL)


def grid_layers(root: Node) -> Layers:
    """Elevation, uncertainty, then each other dataset of their shape."""
    names = [name for name in root.names if not name.lower().startswith(_NOT_LAYERS)]
    names.sort(key=lambda name: (*_FIRST, name.lower()).index(name.lower()))
    nodes = [node for name in names if (node := root.dataset(name))]
    if not nodes or "elevation" not in nodes[0].name.lower():
        raise MissingPartError.of("dataset", "elevation", root.where)
    shape = nodes[0].shape
    if len(shape) != 2 or 0 in shape:
        raise FormatError(f"the shape {shape} is not that of a grid", nodes[0].where)
    for node in nodes:
        if node.shape != shape and node.name.lower() in _FIRST:
            raise FormatError(f"the shape {node.shape} is not the elevation's {shape}", node.where)
    return [
        layer
        for n, node in enumerate(nodes)
        if not n or (node.shape == shape and (node.dtype.names or node.dtype.kind in "iuf"))
        for layer in _bands_of(node, False)
    ]


def refined_layers(root: Node) -> Layers:
    """The refinements' elevation and uncertainty, then what else is listed for each node."""
    node = root.require_dataset("varres_refinements")
    layers = sorted(_bands_of(node, True), key=lambda layer: layer[0].kind is not Kind.SEABED)
    if layers[0][0].name != "elevation":
        raise FormatError("the member 'depth' is missing", node.where)
    others = root.dataset("varres_nodes")
    if others is not None and others.shape == node.shape:
        layers += _bands_of(others, True)
    return layers


class RefinementTable:
    """varres_metadata: where each coarse cell's nodes are, on the ground and in the list."""

    def __init__(self, root: Node, coarse: Grid) -> None:
        self._node = node = root.require_dataset("varres_metadata")
        self._coarse = coarse
        self._records = math.prod(root.require_dataset("varres_refinements").shape)
        if node.shape != (coarse.height, coarse.width):
            raise FormatError(f"the shape {node.shape} is not the elevation's", node.where)
        members = [column_name(node.type.numeric, name) for name in _MEMBERS]
        if None in members:
            fault = f"the member {_MEMBERS[members.index(None)]!r} is missing"
            raise FormatError(fault, node.where)
        plane = Plane(Chunks(node))
        self._stored = [Stored(plane, member) for member in members]
        node.file.hold(COPIES * node.dtype.itemsize * min(math.prod(node.shape), _MOST_SCANNED))

    def block(self, rows: slice, cols: slice) -> Refinements:
        shape = rows.stop - rows.start, cols.stop - cols.start
        raw = [np.empty(shape, each.plane.dtype(each.member)) for each in self._stored]
        read_stored(self._stored, [0] * len(raw), rows.start, cols.start, raw, 1, False)
        with np.errstate(invalid="ignore", over="ignore"):
            index, *rest = (array.astype(float) for array in raw)
            counts, steps, corners = rest[:2], rest[2:4], rest[4:]
            used = (index != UNREFINED) & (index != -1) & (counts[0] != 0) & (counts[1] != 0)
            inside = (index >= 0) & (index + counts[0] * counts[1] <= self._records)
            sound = np.ones(shape, bool)
            for n, cell in enumerate((self._coarse.xres, self._coarse.yres)):
                # A lone node needs no spacing, and some have none.
                steps[n] = np.where((counts[n] == 1) & ~(steps[n] > 0), cell, steps[n])
                last = corners[n] + (counts[n] - 1) * steps[n]
                slack = np.minimum(steps[n], cell)
                sound &= (counts[n] >= 1) & (steps[n] > cell * 1e-9) & (steps[n] < np.inf)
                sound &= (corners[n] >= -slack) & (last <= cell + slack)
        if (bad := used & ~(inside & sound)).any():
            i, j = np.argwhere(bad)[0]
            record = ", ".join(f"{n} {array[i, j]}" for n, array in zip(_MEMBERS, raw, strict=True))
            fault = f"runs past the {self._records} records of varres_refinements"
            raise FormatError(
                f"the cell ({rows.start + i}, {cols.start + j}) "
                f"{'has nodes outside itself' if inside[i, j] else fault}: {record}",
                self._node.where,
            )
        x, y = (np.where(used, count, 0).astype(np.int64) for count in counts)
        repeated = int((x * y).sum(dtype=float)) - self._records
        limits.check("max_nodes", repeated, "the sharing of records", self._node.where)
        dx, dy, x0, y0 = (np.where(used, array, 1) for array in (*steps, *corners))
        return Refinements(np.where(used, index, -1).astype(np.int64), (x, y), (dx, dy), (x0, y0))

    def blocks(self) -> Iterator[Refinements]:
        """The whole table, a part at a time."""
        height, width = self._node.shape
        limits.check("max_nodes", width * height, "the table", self._node.where)
        return (self.block(*tile) for tile in tiles((height, width), (256, 1024)))

    def finest(self) -> tuple[float, float] | None:
        """The least spacing on each axis; None if no cell is refined."""
        coarse, stated = self._coarse, Attributes(self._node)
        sizes = coarse.xres, coarse.yres
        least = [stated.hint(f"min_resolution_{axis}") or 0 for axis in "xy"]
        believed = all(cell * 1e-6 < step <= cell for step, cell in zip(least, sizes, strict=True))
        if coarse.width * coarse.height <= _MOST_SCANNED or not believed:
            least = [math.inf] * 2
            for found in self.blocks():
                for n in range(2):
                    least[n] = found.steps[n].min(where=found.start >= 0, initial=least[n])
        if least[0] == math.inf:
            return None
        x, y = (
            _even(min(float(step), cell), cell) for step, cell in zip(least, sizes, strict=True)
        )
        return x, y


def _even(step: float, cell: float) -> float:
    """The exact fraction of the cell that a float32 spacing stands for, if it stands for one."""
    parts = round(cell / step)
    return cell / parts if abs(cell / step / parts - 1) < 1e-6 else step
