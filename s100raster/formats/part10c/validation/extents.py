"""An instance's box and polygon, against its CRS, the root's box, its grid and its data.

In degrees, a box whose east is less than its west crosses 180 degrees, if the data lies so.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Floats
from s100raster.coverages.reprojection.projection import moved, transformer
from s100raster.errors import CRSError
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading.axes import roles_of
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.root import base_of
from s100raster.formats.part10c.validation.times import period_of
from s100raster.formats.report import Fault
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.crs import WGS84

# Boxes are float32, and some are rounded to five places of a degree.
_FLOAT32, _DEGREES = 2e-7, 1e-5
_TURNS = (0, 360, -360)
IN_ORDER = "one whose east exceeds its west, and north its south"
_UTM_CODES = (*range(32601, 32661), *range(32701, 32761))


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def __str__(self) -> str:
        return ", ".join(f"{name} {side:.8g}" for name, side in self._asdict().items())

    @classmethod
    def around(cls, x: Floats, y: Floats) -> "Box":
        return cls(float(x.min()), float(y.min()), float(x.max()), float(y.max()))

    @classmethod
    def stated_in(cls, node: Node) -> "Box | None":
        sides = [side for name in profile.BOX if (side := Attributes(node).hint(name)) is not None]
        return cls(*sides) if len(sides) == len(profile.BOX) else None

    def slack(self, in_degrees: bool) -> float:
        return _FLOAT32 * max(map(abs, self)) + (_DEGREES if in_degrees else 0)

    def unwrapped(self) -> "Box":
        """One in degrees, with its east beyond its west."""
        return self._replace(east=self.east + 360) if self.east < self.west else self

    def meets(self, other: "Box") -> bool:
        """Whether two in degrees have any point in common."""
        own, its = self.unwrapped(), other.unwrapped()
        is_beside = any(own.west <= its.east + t and its.west + t <= own.east for t in _TURNS)
        return is_beside and own.south <= its.north and its.south <= own.north

    def holds(self, other: "Box", in_degrees: bool) -> bool:
        """In degrees, the other is also tried one turn of the world to each side."""
        slack, turns = self.slack(in_degrees), _TURNS if in_degrees else (0,)
        west, south, east, north = self.unwrapped() if in_degrees else self
        if in_degrees:
            other = other._replace(south=max(other.south, -90), north=min(other.north, 90))
        is_between = any(
            west - slack <= other.west + t and other.east + t <= east + slack for t in turns
        )
        is_between |= in_degrees and east - west >= 360
        return is_between and south - slack <= other.south and other.north <= north + slack


_UTM_ZONE = Box(0, 0, 1e6, 1e7)


class Samples(NamedTuple):
    """Where an instance has values: the box around them; and for positions, each x."""

    box: Box
    x: Floats | None = None

    def lie_in(self, box: Box, in_degrees: bool) -> bool:
        if not in_degrees or self.x is None or box.holds(self.box, True):
            return box.holds(self.box, in_degrees)
        # Positions on both sides of 180 degrees are each brought to the east of the box's west.
        start = box.west - box.slack(True)
        x = start + (self.x - start) % 360
        return box.holds(self.box._replace(west=float(x.min()), east=float(x.max())), True)


def read_ring(node: Node) -> tuple[Floats, Floats]:
    """The x and y of a sound domainExtent.polygon."""
    table, names = read_whole(node), node.dtype.names or ()
    roles = {role: name for name, role in roles_of(names).items()}
    x, y = (roles["x"], roles["y"]) if {"x", "y"} <= roles.keys() else names
    return table[x].astype(float), table[y].astype(float)


def check_extent(checked: Checked, samples: Samples | None) -> None:
    crs, node = checked.rules.crs, checked.instance.node
    in_degrees = crs is None or bool(crs.is_geographic)
    lacking = [name for name in profile.BOX if name not in checked.own]
    if 0 < len(lacking) < len(profile.BOX):
        for name in lacking:
            checked.fault(
                "instance.missing/box", node.path, name, "missing", "there", "a box has four sides"
            )
    elif lacking and node.get(profile.POLYGON) is None:
        checked.fault(
            "instance.missing/box", node.path, "the box", "missing", f"there, or {profile.POLYGON}"
        )
    if profile.POLYGON in checked.parts:
        _check_polygon(checked, checked.parts[profile.POLYGON])
    box = Box.stated_in(node)
    if box is not None and not _check_box(checked, box, samples, in_degrees):
        box = None
    if checked.code in profile.ON_GRID:
        _check_origin(checked, box, in_degrees)
    if box is not None and checked.code in profile.ON_GRID:
        _check_spacing(checked, box.unwrapped() if in_degrees else box, in_degrees)
    if box is not None and samples is not None and not samples.lie_in(box, in_degrees):
        topic = "instance.encloses" + ("" if samples.x is None else "/positions")
        checked.fault(topic, node.path, "the box", box, f"around the data, at {samples.box}")
    _check_within_root(checked, box, samples)


def _check_polygon(checked: Checked, node: Node) -> None:
    (x, y), topic = read_ring(node), f"instance.layout/{profile.POLYGON}"
    if len(x) < 4:
        checked.fault(topic, node.path, "its length", len(x), "at least 4, for a closed ring")
    elif not (np.isfinite(x).all() and np.isfinite(y).all()):
        checked.fault(topic, node.path, "a vertex", "not finite", "a position")
    elif (x[0], y[0]) != (x[-1], y[-1]):
        checked.fault(
            topic,
            node.path,
            "its last vertex",
            f"({x[-1]}, {y[-1]})",
            f"its first, ({x[0]}, {y[0]})",
        )
    elif (crs := checked.rules.crs) and not _is_in_crs(Box.around(x, y), crs, _half_cell(checked)):
        checked.fault(topic, node.path, "its extent", Box.around(x, y), "valid in the CRS")


def _half_cell(checked: Checked) -> float:
    spacings = (checked.own.hint(f"gridSpacing{axis}") for axis in ("Longitudinal", "Latitudinal"))
    return max(abs(spacing or 0) for spacing in spacings) / 2


def _is_in_crs(box: Box, crs: CRS, margin: float = 0) -> bool:
    """Longitudes may run to 360. A cell whose point is on a pole reaches a `margin` past it."""
    if crs.is_geographic:
        margin += box.slack(True)
        return (
            max(abs(box.south), abs(box.north)) <= 90 + margin
            and max(map(abs, box)) <= 360 + margin
        )
    x, y = _corners(box)
    try:
        base = base_of(crs) or WGS84
        back = moved(transformer(base, crs), *moved(transformer(crs, base), x, y))
    except CRSError:
        return True  # PROJ cannot tell.
    return bool(np.allclose(back, (x, y), rtol=1e-3, atol=100))


def _corners(box: Box) -> tuple[Floats, Floats]:
    return np.array([box.west, box.east] * 2), np.repeat([box.south, box.north], 2)


def _check_box(checked: Checked, box: Box, samples: Samples | None, in_degrees: bool) -> bool:
    """Whether it is sound enough to be compared with anything."""
    crs, path, margin = checked.rules.crs, checked.path, _half_cell(checked)
    is_past_180 = crs is not None and in_degrees and max(map(abs, box)) > 180 + box.slack(True)
    # A longitude is past 180 degrees by right only if the data's own cells are.
    has_right = samples is None or max(map(abs, samples.box)) + 2 * margin > 180
    if crs is not None and not (_is_in_crs(box, crs, margin) and (has_right or not is_past_180)):
        wanted = (
            "within 180 degrees of longitude and 90 of latitude"
            if in_degrees
            else "valid in the CRS"
        )
        checked.fault("instance.range", path, "the box", box, wanted)
        return False
    is_in_utm = checked.instance.document.attributes.hint("horizontalCRS") in _UTM_CODES
    if is_in_utm and not _UTM_ZONE.holds(box, False):
        checked.fault("instance.zone", path, "the box", box, f"within a UTM zone's {_UTM_ZONE}")
    is_wrapped = in_degrees and box.east < box.west
    is_wrapped &= samples.lie_in(box, True) if samples else box.west - box.east > 180
    if checked.rules.product is not None and (is_wrapped or is_past_180):
        why = "a validator that takes S-158 by the letter refuses it"
        checked.fault("instance.crossing", path, "the box", box, "on one side of 180 degrees", why)
    spans = (box.east - box.west + 360 * is_wrapped, box.north - box.south)
    counts = (checked.count(f"numPoints{axis}") for axis in ("Longitudinal", "Latitudinal"))
    # Around one station, or one row of points, a box has no width.
    sides = zip(spans, counts, strict=True)
    is_in_order = all(span > 0 or (span == 0 and count in (None, 1)) for span, count in sides)
    if not is_in_order:
        checked.fault("instance.order", path, "the box", box, IN_ORDER)
    return is_in_order


def _check_origin(checked: Checked, box: Box | None, in_degrees: bool) -> None:
    x, y = (checked.own.hint(f"gridOrigin{axis}") for axis in ("Longitude", "Latitude"))
    if x is None or y is None:
        return
    origin, shown, crs = Box(x, y, x, y), f"({x:.10g}, {y:.10g})", checked.rules.crs
    if crs is not None and not _is_in_crs(origin, crs):
        checked.fault("instance.origin", checked.path, "the origin", shown, "valid in the CRS")
    elif box is not None and _starts_at_origin(checked):
        # A longitude past 180 degrees must be in the box as it stands.
        may_turn = in_degrees and abs(x) <= 180
        if not (box.unwrapped() if in_degrees else box).holds(origin, may_turn):
            wanted = f"inside the box, {box}"
            checked.fault("instance.origin", checked.path, "the origin", shown, wanted)


def _starts_at_origin(checked: Checked) -> bool:
    """Cells, and an array that begins at a later grid point, may lie away from their origin."""
    firsts = (checked.own.hint(f"minGridPoint{axis}") for axis in ("Longitudinal", "Latitudinal"))
    extent = checked.parts.get("extent")
    is_moved = extent is not None and extent.shape[0] > 0 and any(read_whole(extent)[0].tolist())
    return checked.code in profile.REGULAR and not any(firsts) and not is_moved


def _check_spacing(checked: Checked, box: Box, in_degrees: bool) -> None:
    slack, own = 2 * box.slack(in_degrees), checked.own
    has_offset = any(
        name in checked.instance.attributes for name in ("dataOffsetCode", "dataOffsetVector")
    )
    axes = (
        ("Longitude", "Longitudinal", box.west, box.east),
        ("Latitude", "Latitudinal", box.south, box.north),
    )
    for noun, adjective, low, high in axes:
        spacing, count = own.hint(f"gridSpacing{adjective}"), checked.count(f"numPoints{adjective}")
        origin, span = own.hint(f"gridOrigin{noun}"), high - low
        if spacing is None or spacing <= 0:
            continue
        name, spanned = f"gridSpacing{adjective}", f"the box's span in {noun.lower()}"
        for topic, share, words in (("spacing", 1, ""), ("half", 2, "half ")):
            if spacing > span / share + slack and count != 1:
                wanted = f"at most {words}{spanned}, {span:.8g}"
                checked.fault(f"instance.{topic}", checked.path, name, f"{spacing:.8g}", wanted)
        if count is None or origin is None or not _starts_at_origin(checked):
            continue
        if count == 1 and not has_offset:
            checked.fault("instance.cells", checked.path, f"numPoints{adjective}", 1, "at least 2")
        of_points = (count - 1) * spacing
        # Each topic, and by how much a span may fall short of that of the points or exceed it.
        for topic, under, over in (("exact", 0, 0), ("points", 0.5, 0.5), ("span", 0.5, 1.5)):
            if not -under * spacing - slack <= span - of_points <= over * spacing + slack:
                why = f"there are {count} points, {spacing:.8g} apart"
                checked.fault(
                    f"instance.{topic}",
                    checked.path,
                    spanned,
                    f"{span:.8g}",
                    f"{of_points:.8g}",
                    why,
                )
        inside = math.remainder(origin - low, 360) if in_degrees else origin - low
        for topic, offsets in (("southwest", [0.0]), ("corner", [0.0, spacing / 2])):
            if all(abs(inside - offset) > slack for offset in offsets):
                wanted = " or ".join(f"{low + offset:.10g}" for offset in offsets)
                why = "that is where the box begins"
                checked.fault(
                    f"instance.{topic}",
                    checked.path,
                    f"gridOrigin{noun}",
                    f"{origin:.10g}",
                    wanted,
                    why,
                )


def _check_within_root(checked: Checked, box: Box | None, samples: Samples | None) -> None:
    """Without a box of its own, the data is held to the root's."""
    crs, root = checked.rules.crs, Box.stated_in(checked.instance.document.root)
    inner = Samples(box.unwrapped()) if box else samples
    if crs is None or root is None or inner is None or root.south > root.north:
        return
    options = [inner] if crs.is_geographic else _in_degrees(*_corners(inner.box), crs)
    if not options or any(each.lie_in(root, True) for each in options):
        return
    subject = "the box" if box else "the data's extent"
    found = options[0].box if crs.is_geographic else f"{options[0].box} in degrees"
    fault = Fault("instance.outside", checked.path, subject, found, f"within the root's, {root}")
    diagonal = np.array(inner.box[0::2]), np.array(inner.box[1::2])
    if not crs.is_geographic and any(e.lie_in(root, True) for e in _in_degrees(*diagonal, crs)):
        fault = fault._replace(
            doubt="it holds two corners, and many producers transform only those"
        )
    checked.rules.report.add(fault)


def _in_degrees(x: Floats, y: Floats, crs: CRS) -> list[Samples]:
    """Points on their own datum, as table 10c-6 has it; and in WGS 84, as many files do."""
    found = []
    for target in (base_of(crs) or WGS84, WGS84):
        with suppress(CRSError):
            longitudes, latitudes = moved(transformer(crs, target), x, y)
            if np.isfinite(longitudes).all():
                found.append(Samples(Box.around(longitudes, latitudes), longitudes))
    return found


def check_boxes_apart(instances: Sequence[Checked]) -> None:
    """A series that goes on in another instance may have the same box there."""
    if not instances or not instances[0].rules.report.asks_for("instance.overlap"):
        return
    boxes = [(each, Box.stated_in(each.instance.node), period_of(each)) for each in instances]
    for (one, box, (start, end)), (other, its, (its_start, its_end)) in combinations(boxes, 2):
        is_later = bool(end and its_start and its_start > end) or bool(
            start and its_end and start > its_end
        )
        if box is None or its is None or is_later:
            continue
        width = min(box.east, its.east) - max(box.west, its.west)
        height = min(box.north, its.north) - max(box.south, its.south)
        if min(width, height) > 2 * box.slack(False):
            wanted = f"clear of that of {one.instance.name}, {box}"
            other.fault("instance.overlap", other.path, "the box", its, wanted)
