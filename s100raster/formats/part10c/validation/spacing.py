"""A grid's origin, spacings and counts against its instance's box."""

import math
from typing import NamedTuple

from s100raster.formats.part10c import profile
from s100raster.formats.part10c.validation.boxes import Box
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.hdf5.whole_datasets import read_whole

# How the names of an axis's attributes end: the origin's, and the others'.
_AXES = (("Longitude", "Longitudinal"), ("Latitude", "Latitudinal"))
# For each topic, by how many cells a box's span may be less than that of the points, or more.
_SPANS = {"exact": (0, 0), "points": (0.5, 0.5), "span": (0.5, 1.5)}


class _Axis(NamedTuple):
    """`low` and `span` are the box's, and `slack` is what its rounding may do to them."""

    noun: str
    origin: float
    spacing: float
    points: int
    low: float
    span: float
    slack: float


def half_cell(checked: Checked) -> float:
    spacings = (checked.own.hint(f"gridSpacing{ending}") for _, ending in _AXES)
    return max(abs(spacing or 0) for spacing in spacings) / 2


def point_counts(checked: Checked) -> list[int | None]:
    return [checked.count(f"numPoints{ending}") for _, ending in _AXES]


def check_origin(checked: Checked, box: Box | None) -> None:
    x, y = (checked.own.hint(f"gridOrigin{noun}") for noun, _ in _AXES)
    if x is None or y is None:
        return
    origin, crs, wanted = Box(x, y, x, y), checked.rules.crs, None
    # A longitude past 180 degrees must be in the box as it stands.
    may_turn = checked.in_degrees and abs(x) <= 180
    if crs is not None and not origin.is_valid_in(crs):
        wanted = "valid in the CRS"
    elif box is not None and _starts_at_origin(checked) and not box.holds(origin, may_turn):
        wanted = f"inside the box, {box}"
    if wanted:
        checked.fault(
            "instance.origin", checked.path, "the origin", f"({x:.10g}, {y:.10g})", wanted
        )


def _starts_at_origin(checked: Checked) -> bool:
    """Cells, and an array that begins at a later grid point, may lie away from their origin."""
    firsts = (checked.own.hint(f"minGridPoint{ending}") for _, ending in _AXES)
    extent = checked.parts.get("extent")
    is_moved = extent is not None and extent.shape[0] > 0 and any(read_whole(extent)[0].tolist())
    return checked.code in profile.REGULAR and not any(firsts) and not is_moved


def check_spacing(checked: Checked, box: Box) -> None:
    slack, own = 2 * box.slack(checked.in_degrees), checked.own
    for n, ((noun, ending), points) in enumerate(zip(_AXES, point_counts(checked), strict=True)):
        name, span = f"gridSpacing{ending}", box[n + 2] - box[n]
        origin, spacing = own.hint(f"gridOrigin{noun}"), own.hint(name)
        if spacing is None or spacing <= 0:
            continue
        for topic, most, words in (("spacing", span, "the"), ("half", span / 2, "half the")):
            if spacing > most + slack and points != 1:
                wanted = f"at most {most:.8g}, {words} box's span"
                checked.fault(f"instance.{topic}", checked.path, name, f"{spacing:.8g}", wanted)
        offsets = ("dataOffsetCode", "dataOffsetVector")
        if points == 1 and not any(each in checked.instance.attributes for each in offsets):
            checked.fault("instance.cells", checked.path, f"numPoints{ending}", 1, "at least 2")
        if points is not None and origin is not None and _starts_at_origin(checked):
            axis = _Axis(noun, origin, spacing, points, box[n], span, slack)
            _check_span(checked, axis)
            _check_corner(checked, axis)


def _check_span(checked: Checked, axis: _Axis) -> None:
    of_points = (axis.points - 1) * axis.spacing
    over, slack = (axis.span - of_points) / axis.spacing, axis.slack / axis.spacing
    topics = [t for t, (less, more) in _SPANS.items() if not -less - slack <= over <= more + slack]
    subject = f"the box's span in {axis.noun.lower()}"
    why = f"there are {axis.points} points, {axis.spacing:.8g} apart"
    if "span" in topics:
        why += f". It is {abs(over):.4g} cells out, which no way of drawing a box explains"
    for topic in topics:
        found, wanted = f"{axis.span:.8g}", f"{of_points:.8g}"
        checked.fault(f"instance.{topic}", checked.path, subject, found, wanted, why)


def _check_corner(checked: Checked, axis: _Axis) -> None:
    name, found = f"gridOrigin{axis.noun}", f"{axis.origin:.10g}"
    inside = axis.origin - axis.low
    inside = math.remainder(inside, 360) if checked.in_degrees else inside
    for topic, offsets in (("southwest", [0.0]), ("corner", [0.0, axis.spacing / 2])):
        if all(abs(inside - offset) > axis.slack for offset in offsets):
            wanted = " or ".join(f"{axis.low + offset:.10g}" for offset in offsets)
            checked.fault(f"instance.{topic}", checked.path, name, found, f"{wanted}, by the box")
    is_around_cells = abs(axis.span - axis.points * axis.spacing) <= axis.slack < axis.spacing / 4
    if checked.rules.product is not None and is_around_cells and abs(inside) <= axis.slack:
        wanted = f"{axis.low + axis.spacing / 2:.10g}, the middle of the box's first cell"
        why = "readers put the first value at the origin, so the data may be half a cell out"
        checked.fault("instance.shifted", checked.path, name, found, wanted, why)
