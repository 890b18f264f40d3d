"""An instance's box and polygon, against its CRS, its data, the root's box and other instances.

In degrees, a box whose east is less than its west crosses 180 degrees, if the data lies so.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from s100raster._kernels.arrays import Floats
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import S111
from s100raster.formats.part10c.reading.axes import roles_of
from s100raster.formats.part10c.validation import spacing
from s100raster.formats.part10c.validation.boxes import IN_ORDER, Box, Samples, to_degrees
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.times import are_apart_in_time
from s100raster.formats.report import Fault
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole

_UTM_CODES = (*range(32601, 32661), *range(32701, 32761))
_UTM_ZONE = Box(0, 0, 1e6, 1e7)
_POLYGON_WILL_DO = "Part 10c and GDAL take the polygon in its place"
_TWO_CORNERS = "the root's box holds two of its corners, and many producers transform only those"


def read_ring(node: Node) -> tuple[Floats, Floats]:
    """The x and y of a sound domainExtent.polygon."""
    table, names = read_whole(node), node.dtype.names or ()
    roles = {role: name for name, role in roles_of(names).items()}
    x, y = (roles["x"], roles["y"]) if {"x", "y"} <= roles.keys() else names
    return table[x].astype(float), table[y].astype(float)


def check_extent(checked: Checked, samples: Samples | None) -> None:
    node, in_degrees = checked.instance.node, checked.in_degrees
    _check_presence(checked)
    if polygon := checked.parts.get(profile.POLYGON):
        _check_polygon(checked, polygon, samples)
    if samples and (crs := checked.rules.crs) and not samples.box.is_valid_in(crs):
        subject, wanted = "the data's extent", "valid in the CRS"
        checked.fault("instance.range", node.path, subject, samples.box, wanted)
    stated = Box.stated_in(node)
    is_sound = (
        stated and _check_range(checked, stated, samples) and _check_order(checked, stated, samples)
    )
    box = stated.unwrapped(in_degrees) if stated and is_sound else None
    if checked.code in profile.ON_GRID:
        spacing.check_origin(checked, box)
    if box is not None and checked.code in profile.ON_GRID:
        spacing.check_spacing(checked, box)
    if box is not None and samples is not None and not samples.lie_in(box, in_degrees):
        topic = "instance.encloses" if samples.x is None else "instance.encloses/positions"
        checked.fault(topic, node.path, "the box", stated, f"around the data, at {samples.box}")
    if box is not None:
        _check_within_root(checked, "the box", Samples(box))
    elif samples is not None:
        _check_within_root(checked, "the data's extent", samples)


def _check_presence(checked: Checked) -> None:
    """Part 10c wants a box or a polygon, and the products want just one of them."""
    topic, path, product = "instance.missing/box", checked.path, checked.rules.product
    lacking = [name for name in profile.BOX if name not in checked.own]
    has_box = len(lacking) < len(profile.BOX)
    has_polygon = checked.instance.node.get(profile.POLYGON) is not None
    for name in lacking if has_box else ():
        checked.fault(topic, path, name, "missing", "there, for a box")
    if not has_box and not has_polygon:
        checked.fault(topic, path, "the box", "missing", f"there, or {profile.POLYGON}")
    elif has_box and has_polygon and product is not None:
        checked.fault("instance.override", path, "the box", "there", "absent, beside a polygon")
    elif not has_box and product is S111:
        fault = Fault(topic, path, "the box", "missing", "there", doubt=_POLYGON_WILL_DO)
        checked.rules.report.add(fault, checked.rules.checklist)


def _check_polygon(checked: Checked, node: Node, samples: Samples | None) -> None:
    """It may reach beyond the data, as the area of a datum does (S-102, clause 10.2.5)."""

    def fault(subject: str, found: object, wanted: str) -> None:
        checked.fault(f"instance.layout/{profile.POLYGON}", node.path, subject, found, wanted)

    (x, y), crs = read_ring(node), checked.rules.crs
    if len(x) < 4:
        fault("its length", len(x), "at least 4, for a closed ring")
    elif not (np.isfinite(x).all() and np.isfinite(y).all()):
        fault("a vertex", "not finite", "a position")
    elif (x[0], y[0]) != (x[-1], y[-1]):
        fault("its last vertex", f"({x[-1]}, {y[-1]})", f"its first, ({x[0]}, {y[0]})")
    elif crs and not Box.around(x, y).is_valid_in(crs, spacing.half_cell(checked)):
        fault("its extent", Box.around(x, y), "valid in the CRS")
    elif samples and not _may_meet(Box.around(x, y), samples.box, checked.in_degrees):
        fault("its extent", Box.around(x, y), f"where the data is, at {samples.box}")


def _may_meet(ring: Box, data: Box, in_degrees: bool) -> bool:
    """The box around a ring that crosses 180 degrees runs the other way round the world."""
    if in_degrees and ring.east - ring.west > 180:
        ring = ring._replace(west=-180, east=180)
    return ring.meets(data, in_degrees)


def _check_range(checked: Checked, box: Box, samples: Samples | None) -> bool:
    crs, margin = checked.rules.crs, spacing.half_cell(checked)
    if crs is None:
        return True
    # A longitude is past 180 degrees by right only if the data's own cells are.
    has_right = samples is None or max(map(abs, samples.box)) + 2 * margin > 180
    if not box.is_valid_in(crs, margin) or (_is_past_180(checked, box) and not has_right):
        checked.fault("instance.range", checked.path, "the box", box, "valid in the CRS")
        return False
    is_in_utm = checked.instance.document.attributes.hint("horizontalCRS") in _UTM_CODES
    if is_in_utm and not _UTM_ZONE.holds(box, False):
        wanted = f"within a UTM zone's {_UTM_ZONE}"
        checked.fault("instance.zone", checked.path, "the box", box, wanted)
    return True


def _is_past_180(checked: Checked, box: Box) -> bool:
    is_known = checked.rules.crs is not None
    return is_known and checked.in_degrees and max(map(abs, box)) > 180 + box.slack(True)


def _check_order(checked: Checked, box: Box, samples: Samples | None) -> bool:
    is_wrapped = checked.in_degrees and box.east < box.west
    is_wrapped &= samples.lie_in(box, True) if samples else box.west - box.east > 180
    if checked.rules.product is not None and (is_wrapped or _is_past_180(checked, box)):
        wanted, why = "on one side of 180 degrees", "S-158, taken by the letter, refuses it"
        checked.fault("instance.crossing", checked.path, "the box", box, wanted, why)
    west, south, east, north = box.unwrapped(is_wrapped)
    # Around one station, or one row of points, a box has no width.
    sides = zip((east - west, north - south), spacing.point_counts(checked), strict=True)
    is_in_order = all(span > 0 or (span == 0 and count in (None, 1)) for span, count in sides)
    if not is_in_order:
        checked.fault("instance.order", checked.path, "the box", box, IN_ORDER)
    return is_in_order


def _check_within_root(checked: Checked, subject: str, inner: Samples) -> None:
    crs, root = checked.rules.crs, Box.stated_in(checked.instance.document.root)
    if crs is None or root is None or root.south > root.north:
        return
    x, y = inner.box.corners
    options = [inner] if checked.in_degrees else to_degrees(x, y, crs)
    if not options or any(each.lie_in(root, True) for each in options):
        return
    diagonals = [] if checked.in_degrees else to_degrees(x[:2], y[:2], crs)
    doubt = _TWO_CORNERS if any(each.lie_in(root, True) for each in diagonals) else ""
    found = options[0].box if checked.in_degrees else f"{options[0].box} in degrees"
    wanted = f"within the root's, {root}"
    checked.fault("instance.outside", checked.path, subject, found, wanted, doubt=doubt)


def check_boxes_apart(instances: Sequence[Checked]) -> None:
    """A series that goes on in another instance may have the same box there."""
    if not instances or not instances[0].rules.report.asks_for("instance.overlap"):
        return
    boxes = [(each, box) for each in instances if (box := Box.stated_in(each.instance.node))]
    for (one, box), (other, its) in combinations(boxes, 2):
        width = min(box.east, its.east) - max(box.west, its.west)
        height = min(box.north, its.north) - max(box.south, its.south)
        if min(width, height) > 2 * box.slack(False) and not are_apart_in_time(one, other):
            wanted = f"clear of that of {one.instance.name}, {box}"
            other.fault("instance.overlap", other.path, "the box", its, wanted)
