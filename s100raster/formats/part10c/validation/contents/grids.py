"""The indexes of any grid, and the shape of a regular one (table 10c-17)."""

from s100raster.errors import listing, quietly
from s100raster.formats.attributes import to_numbers, to_table
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import S102
from s100raster.formats.part10c.reading import placement
from s100raster.formats.part10c.reading.axes import Axes, roles_of
from s100raster.formats.part10c.validation.boxes import Box, Samples
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.tiles import Tiles
from s100raster.hdf5.file import Node

_Shape = tuple[int, ...]
_CENTROID = 5
_OF_CELLS = "S-104 2.0 lets an array have a value for each cell between the grid points"


def check_indexes(checked: Checked) -> None:
    """startSequence, extent and cellGeometry, against the axes."""
    text, axes = checked.own.text("startSequence") or "", checked.axes
    if axes and len(to_numbers(text) or axes) != len(axes):
        topic, wanted = "instance.value/startSequence", f"{len(axes)} numbers, one for each axis"
        checked.fault(topic, checked.path, "startSequence", repr(text), wanted)
    if (node := checked.parts.get("extent")) is not None:
        rows = to_table(node).tolist()
        if len(rows) != 2 or any(low > high for low, high in zip(*rows, strict=True)):
            wanted = "the lowest indexes, and then the highest"
            checked.fault("instance.extent", node.path, "it", listing(rows), wanted)
    if (node := checked.parts.get("cellGeometry")) is not None:
        _check_cell_geometry(checked, node)


def _check_cell_geometry(checked: Checked, node: Node) -> None:
    table = to_table(node)
    names = table["axisName"].tolist()
    if checked.axes and sorted(names) != sorted(checked.axes):
        found, wanted = listing(names), listing(checked.axes)
        checked.fault("instance.layout", node.path, "the list of axes", found, wanted)
    roles = roles_of(names)
    for name, spacing in zip(names, table["gridSpacing"].tolist(), strict=True):
        is_horizontal = roles[name] in ("x", "y")
        if not (spacing if is_horizontal else abs(spacing)) > 0:
            subject, wanted = f"the gridSpacing of {name}", "above 0" if is_horizontal else "not 0"
            checked.fault("instance.value/gridSpacing", node.path, subject, f"{spacing:g}", wanted)


def check_regular(checked: Checked, tiles: Tiles | None) -> Samples | None:
    arrays = [parts["values"] for _, parts in checked.groups if "values" in parts]
    shapes = _shapes(checked)
    fitting = [values for values in arrays if _check_shape(checked, values, shapes)]
    if not fitting:
        return None
    instance, axes = checked.instance, Axes(checked.instance)
    with quietly():  # What the reader warns of here has checks of its own.
        fit = placement.fit_array(axes, fitting[0].shape, fitting[0])
        offsets = placement.sample_offsets(instance, axes, fit, "auto")
    _check_start(checked, axes, fit)
    for key, axis in fit.axes.items():
        low, high = axis.extent or (0, 0)
        if high - low > (axis.count or 0):
            found, wanted = f"from {low} to {high}", f"within the grid's {axis.count} points"
            checked.fault("instance.extent", checked.path, f"the extent along {key}", found, wanted)
    grid = placement.place(instance, fit.axes, offsets)
    samples = Box(*grid.centre_bounds)
    if tiles is not None:
        tiles.check_grid(samples, (grid.xres, grid.yres))
    # A box may be drawn with the samples' offset or without, so it need hold only what both do.
    points = Box(*placement.place(instance, fit.axes, dict.fromkeys(offsets, 0.0)).centre_bounds)
    east, north = min(samples.east, points.east), min(samples.north, points.north)
    return Samples(Box(min(samples.west, east), min(samples.south, north), east, north))


def _check_start(checked: Checked, axes: Axes, fit: placement.Fit) -> None:
    with quietly() as warnings:
        axes.check_start(fit.axes)
    if warnings:
        scanned = [fit.axes[key] for key in axes.scan or fit.axes if key in fit.axes]
        first = ",".join(str((axis.count or 1) - 1 if axis.reversed else 0) for axis in scanned)
        found, why = checked.own.text("startSequence"), "scanDirection begins there"
        checked.fault("instance.start", checked.path, "startSequence", found, first, why)


def _shapes(checked: Checked) -> list[_Shape]:
    """Those that the counts allow, the usual one first; none if they are not all stated."""
    axes = checked.axes
    if (node := checked.parts.get("cellGeometry")) is not None:
        table = to_table(node)
        counts = dict(zip(table["axisName"].tolist(), table["numPoints"].tolist(), strict=True))
        if sorted(counts) != sorted(axes):
            return []
        # The other axes lie where axisNames has them, and rows may come before columns.
        roles = roles_of(axes)
        horizontal = (name for role in "yx" for name in axes if roles[name] == role)
        usual = [next(horizontal) if roles[name] in ("x", "y") else name for name in axes]
        return [tuple(counts[name] for name in order) for order in (usual, axes)]
    names = ["numPointsLatitudinal", "numPointsLongitudinal"]
    names += profile.LEVEL_ATTRIBUTES[2:] if len(axes) > 2 else ()
    sides = [side for name in names if (side := checked.count(name)) is not None]
    return [tuple(sides)] if len(sides) == len(names) >= len(axes) else []


def _check_shape(checked: Checked, values: Node, shapes: list[_Shape]) -> bool:
    """Whether the array can be placed."""
    shape, path = values.shape, values.path
    if not shapes or shape in shapes:
        return bool(shapes) and 0 not in shape
    wanted = shapes[0]
    is_of_cells = shape == (*(side - 1 for side in wanted[:2]), *wanted[2:]) and 0 not in shape
    is_of_cells &= checked.instance.attributes.hint("dataOffsetCode") == _CENTROID
    doubt = _OF_CELLS if is_of_cells and checked.rules.product is not S102 else ""
    topic = "values.shape" if len(shape) == len(wanted) else "values.rank"
    checked.fault(topic, path, "its shape", shape, wanted, "the counts of points say so", doubt)
    if sorted(shape) == sorted(wanted):
        found, why = f"that of the shape {shape}", "rows come before columns (table 10c-17)"
        checked.fault(
            "values.order", path, "the order of its axes", found, f"that of {wanted}", why
        )
    return is_of_cells
