"""Datasets that are lists: value records, positions, triangles (clauses 10c-9.10 and 10c-9.11)."""

import math

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.nodes import NodeValues, read_list
from s100raster.coverages.regular import Stored
from s100raster.errors import FormatError, MissingPartError, listing, warn
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.reading.axes import Axes
from s100raster.formats.part10c.reading.bands import BandReader, Member
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.file import COPIES, Node
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column
from s100raster.model.limits import limits


class Listed:
    """A list of records: shaped (n,), (1, n) or (n, 1), or a plain (n, members) array."""

    def __init__(self, node: Node, plain_columns: bool = False) -> None:
        shape = node.shape
        self.node = node
        self.columns = node.dtype.names is None and len(shape) == 2
        self.columns &= plain_columns or 1 not in shape
        if len(shape) not in (1, 2) or (len(shape) == 2 and 1 not in shape and not self.columns):
            raise FormatError(f"the shape {shape} is not that of a list", node.where)
        if not node.type.numeric.names and node.dtype.kind not in "iufb":
            raise FormatError(f"the type {node.dtype} holds no numbers", node.where)
        self.length = shape[0] if self.columns else math.prod(shape)
        limits.check("max_nodes", self.length, "the list", node.where)

    def stored(self, members: list[Member]) -> list[Stored]:
        chunks, shape = Chunks(self.node), self.node.shape
        if self.columns:
            return [Stored(Plane(chunks, (None, 0), {1: int(m or 0)}), None) for m in members]
        along = 1 if len(shape) == 2 and shape[0] == 1 else 0
        plane = Plane(chunks, (None, along))
        return [Stored(plane, member if isinstance(member, str) else None) for member in members]

    def read(self, members: list[Member], threads: int) -> list[Array]:
        """Members that have no nodata, such as indexes. Each record must have been written."""
        stored = self.stored(members)
        if self.length and not stored[0].plane.chunks.is_complete():
            raise FormatError("part of the dataset was never written", self.node.where)
        fills = [math.nan if each.plane.dtype(each.member).kind == "f" else 0 for each in stored]
        return read_list(stored, fills, threads)

    def by_axis(self, axes: Axes) -> dict[str, Member]:
        """The members by the role of their axis. A plain array's columns follow axisNames."""
        if self.columns:
            axes.check_names()
            order = axes.names if len(axes.names) > 2 else [*axes.names, "z"]
            return dict(zip(order, range(self.node.shape[1]), strict=False))
        return {role: name for name, role in axes.roles(self.node.type.numeric.names or ()).items()}

    def require_length(self, length: int, other: str) -> None:
        if self.length != length:
            raise FormatError(f"{self.length} records, but {length} in {other}", self.node.where)


def node_values(reader: BandReader, group: Node, length: int | None, other: str) -> NodeValues:
    """The values of a group, which has a record for each of `length` nodes in `other`."""
    node = group.require_dataset("values")
    # A single record of a plain (n, members) array looks like a row of single values.
    values = Listed(node, node.shape[:1] == (length,))
    if length is not None:
        values.require_length(length, other)
    bands = reader.read(node, values.columns)
    places = zip(values.stored(list(bands)), bands.values(), strict=True)
    stored = [place._replace(largest=reader.largest(band)) for place, band in places]
    return NodeValues(list(bands.values()), stored)


def positioning(instance: Instance) -> Node:
    group = instance.node.get("Positioning")
    if group is None:
        raise MissingPartError.of("group", "Positioning", instance.node.where)
    return group


def read_positions(instance: Instance, geographic: bool, threads: int) -> tuple[Floats, Floats]:
    """The x and y of each node or station."""
    listed = Listed(positioning(instance).require_dataset("geometryValues"), True)
    members = listed.by_axis(Axes(instance))
    if not {"x", "y"} <= members.keys():
        raise FormatError(
            f"no longitude and latitude, or easting and northing, among its "
            f"members ({listing(members.values())})",
            listed.node.where,
        )
    x, y = (a.astype(float, copy=False) for a in listed.read([members["x"], members["y"]], threads))
    for axis in (x, y):
        if len(axis) and not max(axis.max(), -axis.min()) < 1e15:
            bad = int(np.argmin(np.abs(axis) < 1e15))
            raise FormatError(f"position {bad} is ({x[bad]}, {y[bad]})", listed.node.where)
    if listed.columns and len(x) and _is_swapped(instance, listed.node, x, y, geographic):
        return y, x
    return x, y


def read_other_axes(instance: Instance, threads: int) -> dict[str, Floats]:
    """Each node's coordinates beyond x and y, by the role of their axis."""
    listed = Listed(positioning(instance).require_dataset("geometryValues"), True)
    members = listed.by_axis(Axes(instance))
    for key in ("x", "y", "tileindex"):  # Clause 10c-9.3 lets a tile's number go along.
        members.pop(key, None)
    columns = listed.read(list(members.values()), threads) if members else []
    return {key: column.astype(float) for key, column in zip(members, columns, strict=True)}


def _is_swapped(instance: Instance, node: Node, x: Floats, y: Floats, geographic: bool) -> bool:
    """Whether the unnamed columns come in the other order than axisNames says."""
    if geographic and np.abs(y).max() > 90 >= np.abs(x).max():
        return True
    box = Attributes(instance.node, instance.document.root)
    sides = [box.hint(f"{side}BoundLongitude") for side in ("west", "east")]
    sides += [box.hint(f"{side}BoundLatitude") for side in ("south", "north")]
    known = [side for side in sides if side is not None]
    if len(known) < 4:
        return False

    def holds(u: Floats, v: Floats) -> bool:
        pairs = (np.median(u), sorted(known[:2])), (np.median(v), sorted(known[2:]))
        return all(low <= middle <= high for middle, (low, high) in pairs)

    if holds(x, y) or not holds(y, x):
        return False
    warn("the columns fit the bounding box only against axisNames, and are so read", node.where)
    return True


def read_triangles(listed: Listed, vertices: int, threads: int) -> Array:
    """The triangles, as int32 indexes that have been checked."""
    node = listed.node
    members: list[Member] = [0, 1, 2] if listed.columns else list(node.dtype.names or ())
    if len(members) != 3 or (listed.columns and node.shape[1] != 3):
        raise FormatError(f"the shape {node.shape} is not (triangles, 3)", node.where)
    if listed.columns and listed.length and node.dtype.kind in "iu":
        chunks = Chunks(node)
        if not chunks.is_complete():
            raise FormatError("part of the dataset was never written", node.where)
        triangles = np.empty(node.shape, node.type.numeric)
        Plane(chunks).read(0, 0, [Column(None, 0, triangles)], threads, True)
        node.file.hold(COPIES * triangles.nbytes)
    else:
        triangles = np.stack(listed.read(members, threads), axis=1)
    whole = triangles.dtype.kind != "f" or (triangles == np.rint(triangles)).all()
    if triangles.size and not (whole and triangles.min() >= 0 and triangles.max() < vertices):
        good = (triangles >= 0) & (triangles < vertices) & (triangles == np.rint(triangles))
        bad = int(np.argmin(good.all(axis=1)))
        raise FormatError(
            f"triangle {bad} is {triangles[bad].tolist()}, but the vertices are "
            f"numbered 0 to {vertices - 1}",
            node.where,
        )
    return triangles.astype(np.int32, copy=False)
