"""The group Positioning (clause 10c-9.10), and the lengths of the values that go with it."""

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.errors import FormatError, listing
from s100raster.formats.part10c.reading import lists
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.boxes import Box, Samples
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.tiles import Tiles, own_members
from s100raster.formats.part10c.validation.parts import check_parts
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole

# The attributes that give the lengths, by coding format (tables 10c-15 and 10c-17).
_STATIONS, _NODES, _TIMES = "numberOfStations", "numberOfNodes", "numberOfTimes"
_POSITIONS = {1: _STATIONS, 3: _NODES, 4: _TIMES, 7: _NODES, 8: _STATIONS}
_RECORDS = _POSITIONS | {5: _NODES, 6: _NODES, 8: _TIMES}
_DEFAULT_SIZES = {types.FLOAT: 8, types.INTEGER: 4}


def check_length(checked: Checked, group: Node, node: Node, other: Node | None) -> None:
    """That of a list in a values group. Where no count is stated, it must be the `other`'s."""
    name = _RECORDS[checked.code or 0]
    length, why = checked.count(name, group), f"that is {name}"
    if length is None and other is not None and len(other.shape) == 1:
        length, why = other.shape[0], f"{other.name} has that length"
    if len(node.shape) != 1 or length not in (None, node.shape[0]):
        wanted = "that of a list" if length is None else (length,)
        checked.fault(
            "values.shape", node.path, "its shape", node.shape, wanted, why * (length is not None)
        )


def check_positions(checked: Checked, tiles: Tiles | None) -> Samples | None:
    code, group = checked.code or 0, checked.parts.get("Positioning")
    parts = check_parts(checked.rules, group, "positions", [code]) if group else {}
    node = parts.get("geometryValues")
    for each, own in checked.groups:
        if "values" in own:
            check_length(checked, each, own["values"], None if code == 8 else node)
    if node is None or not _check_geometry(checked, node):
        return None
    try:
        x, y = lists.read_positions(checked.instance, False, 1)
    except FormatError as error:
        wanted = "a finite position east and north in each record"
        checked.fault(
            "positions.layout/geometryValues",
            node.path,
            "its content",
            "unusable",
            wanted,
            error.reason,
        )
        return None
    if len(x) and (crs := checked.rules.crs) and not Box.around(x, y).is_valid_in(crs):
        found, wanted = Box.around(x, y), "valid in the CRS"
        checked.fault("positions.layout/geometryValues", node.path, "its extent", found, wanted)
        return None
    if "triangles" in parts:
        with checked.catching("positions"):
            _check_triangles(checked, parts, x, y)
    if tiles is not None:
        tiles.check_points(x, y)
    return Samples(Box.around(x, y), x) if len(x) else None


def _check_geometry(checked: Checked, node: Node) -> bool:
    """Whether it can be read."""
    path, members = node.path, own_members(checked, node, checked.axes)
    classes = {name: types.class_of(node.dtype[name]) for name in members}
    if len(node.shape) != 1 or not members or not set(classes.values()) <= _DEFAULT_SIZES.keys():
        found = types.describe(node)
        checked.fault(
            "positions.layout/geometryValues", path, "it", found, "a list of compounds of numbers"
        )
        return False
    name = _POSITIONS[checked.code or 0]
    first_group = [group for group, _ in checked.groups[:1] if checked.code == 4]
    for length in {checked.count(name), checked.count(name, *first_group)} - {None, node.shape[0]}:
        checked.fault(
            "positions.length", path, "its length", node.shape[0], length, f"that is {name}"
        )
    axes = checked.axes or members
    if len(members) != len(axes):
        checked.fault(
            "positions.members",
            path,
            "the number of its members",
            len(members),
            len(axes),
            "that is the number of axes",
        )
    if sorted(members) != sorted(axes):
        checked.fault(
            "positions.names",
            path,
            "the list of its members",
            listing(members),
            listing(axes),
            "those are the axisNames",
        )
    stated = checked.instance.feature.node.dataset("coordinateSize")
    sizes = dict(zip(axes, read_whole(stated).ravel().tolist(), strict=False)) if stated else {}
    for member, kind in classes.items():
        size, wanted = node.dtype[member].itemsize, sizes.get(member, _DEFAULT_SIZES[kind])
        if size != wanted:
            why = (
                "coordinateSize says so"
                if member in sizes
                else "there is no coordinateSize to say otherwise"
            )
            checked.fault(
                "positions.size",
                path,
                f"the member {member}",
                f"of {size} bytes",
                f"of {wanted}",
                why,
            )
    return set(axes) <= set(members)


def _check_triangles(checked: Checked, parts: dict[str, Node], x: Floats, y: Floats) -> None:
    node = parts["triangles"]
    count = checked.count("numberOfTriangles")
    wanted = (node.shape[0] if count is None and node.shape else count, 3)
    is_right = _has_shape(checked, node, wanted, "that follows from numberOfTriangles")
    if not is_right and node.shape[1:] != (3,):
        return
    try:
        corners = lists.read_triangles(lists.Listed(node, True), len(x), 1).astype(np.int64)
    except FormatError as error:
        checked.fault(
            "positions.layout/triangles", node.path, "a corner", "no node", "one", error.reason
        )
        return
    dx, dy = (axis[corners[:, 1:]] - axis[corners[:, :1]] for axis in (x, y))
    for flat in np.flatnonzero(dx[:, 0] * dy[:, 1] == dx[:, 1] * dy[:, 0])[:1]:
        checked.fault("positions.flat", node.path, f"the area of triangle {flat}", 0, "above 0")
    neighbours = _neighbours(checked, node, corners, len(x))
    stored = parts.get("adjacency")
    if (
        neighbours is not None
        and stored
        and _has_shape(checked, stored, corners.shape, "triangles has that")
    ):
        stated = read_whole(stored).ravel()
        for edge in np.flatnonzero(stated != neighbours)[:1]:
            subject = f"the neighbour across edge {edge % 3} of triangle {edge // 3}"
            checked.fault("positions.mesh", stored.path, subject, stated[edge], neighbours[edge])


def _has_shape(checked: Checked, node: Node, shape: tuple[int | None, ...], why: str) -> bool:
    is_right = node.shape == shape and types.class_of(node.dtype) == types.INTEGER
    if not is_right:
        found = types.describe(node)
        checked.fault(
            f"positions.layout/{node.name}",
            node.path,
            "it",
            found,
            f"integers of the shape {shape}",
            why,
        )
    return is_right


def _neighbours(checked: Checked, node: Node, corners: Array, nodes: int) -> Array | None:
    """The triangle across each edge, or -1; None if an edge has more than two."""
    following = np.roll(corners, -1, axis=1)
    edges = (np.minimum(corners, following) * nodes + np.maximum(corners, following)).ravel()
    order = np.argsort(edges, kind="stable")
    shared = np.flatnonzero(edges[order][1:] == edges[order][:-1])
    for crowded in shared[1:][np.diff(shared) == 1][:1]:
        subject = f"an edge of triangle {order[crowded] // 3}"
        checked.fault(
            "positions.mesh",
            node.path,
            subject,
            "shared with two others",
            "shared with at most one",
        )
        return None
    neighbours = np.full(len(edges), -1)
    neighbours[order[shared]] = order[shared + 1] // 3
    neighbours[order[shared + 1]] = order[shared] // 3
    return neighbours
