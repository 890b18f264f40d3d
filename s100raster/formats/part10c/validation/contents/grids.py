"""The indexes of any grid, and the shape of a regular one (table 10c-17)."""

from s100raster.errors import listing, quietly
from s100raster.formats.attributes import to_numbers, to_table
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading import placement
from s100raster.formats.part10c.reading.axes import Axes, roles_of
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.tiles import Tiles
from s100raster.formats.part10c.validation.extents import Box, Samples
from s100raster.hdf5.file import Node

_Shape = tuple[int, ...]


def check_indexes(checked: Checked) -> None:
    """startSequence, extent and cellGeometry, against the axes."""
    text = checked.own.text("startSequence") or ""
    start = to_numbers(text)
    if start and checked.axes and len(start) != len(checked.axes):
        topic, wanted = (
            "instance.value/startSequence",
            f"{len(checked.axes)} numbers, one for each axis",
        )
        checked.fault(topic, checked.path, "startSequence", repr(text), wanted)
    if (node := checked.parts.get("extent")) is not None:
        rows = to_table(node).tolist()
        if len(rows) != 2 or any(low > high for low, high in zip(*rows, strict=True)):
            wanted = "the lowest indexes, and then the highest"
            checked.fault("instance.extent", node.path, "it", listing(rows), wanted)
    if (node := checked.parts.get("cellGeometry")) is not None and checked.axes:
        names = to_table(node)["axisName"].tolist()
        if sorted(names) != sorted(checked.axes):
            checked.fault(
                "instance.layout",
                node.path,
                "the list of axes",
                listing(names),
                listing(checked.axes),
            )


def check_regular(checked: Checked, tiles: Tiles | None) -> Samples | None:
    arrays = [parts["values"] for _, parts in checked.groups if "values" in parts]
    shapes = _shapes(checked)
    fitting = [values for values in arrays if _check_shape(checked, values, shapes)]
    if not fitting:
        return None
    axes = Axes(checked.instance)
    fit = placement.fit_array(axes, fitting[0].shape, fitting[0])
    with quietly() as warnings:
        axes.check_start(fit.axes)
    if warnings:
        scan = checked.instance.attributes.text("sequencingRule.scanDirection")
        found, wanted = (
            repr(checked.own.text("startSequence")),
            f"the point at which the scan {scan!r} begins",
        )
        checked.fault("instance.start", checked.path, "startSequence", found, wanted)
    offsets = placement.sample_offsets(checked.instance, axes, fit, "auto")
    grid = placement.place(checked.instance, fit.axes, offsets)
    if tiles is not None:
        tiles.check_grid(Box(*grid.centre_bounds), (grid.xres, grid.yres))
    # A box may be drawn with the samples' offset or without, so it need hold only what both do.
    left, bottom, right, top = grid.centre_bounds
    points = Box(
        *placement.place(checked.instance, fit.axes, dict.fromkeys(offsets, 0.0)).centre_bounds
    )
    west, south = max(left, points.west), max(bottom, points.south)
    east, north = min(right, points.east), min(top, points.north)
    return Samples(Box(min(west, east), min(south, north), east, north))


def _shapes(checked: Checked) -> list[_Shape]:
    """Those that the counts allow, the usual one first; none if they are not all stated."""
    if (node := checked.parts.get("cellGeometry")) is not None:
        table = to_table(node)
        counts = dict(zip(table["axisName"].tolist(), table["numPoints"].tolist(), strict=True))
        if sorted(counts) != sorted(checked.axes):
            return []
        roles = roles_of(checked.axes)
        rows_first = sorted(
            (n for n in checked.axes if roles[n] in ("x", "y")), key=roles.__getitem__
        )
        # The other axes lie where axisNames has them, and rows may come before columns.
        usual = [rows_first.pop() if roles[name] in ("x", "y") else name for name in checked.axes]
        return [tuple(counts[name] for name in order) for order in (usual, checked.axes)]
    names = ["numPointsLatitudinal", "numPointsLongitudinal"]
    names += profile.LEVEL_ATTRIBUTES[2:] if len(checked.axes) > 2 else ()
    sides = [side for name in names if (side := checked.count(name)) is not None]
    return [tuple(sides)] if len(sides) == len(names) >= len(checked.axes) else []


def _check_shape(checked: Checked, values: Node, shapes: list[_Shape]) -> bool:
    shape = values.shape
    if not shapes or shape in shapes:
        return bool(shapes) and 0 not in shape
    wanted, why = shapes[0], "the counts of points say so"
    is_centred = checked.instance.attributes.hint("dataOffsetCode") == 5
    if is_centred and shape == (wanted[0] - 1, wanted[1] - 1, *wanted[2:]):
        checked.fault("values.cells", values.path, "its shape", shape, wanted, why)
        return 0 not in shape
    topic = "values.shape" if len(shape) == len(wanted) else "values.rank"
    checked.fault(topic, values.path, "its shape", shape, wanted, why)
    if sorted(shape) == sorted(wanted):
        found, why = f"that of the shape {shape}", "rows come before columns (table 10c-17)"
        checked.fault(
            "values.order", values.path, "the order of its axes", found, f"that of {wanted}", why
        )
    return False
