"""Where the values of a grid lie (clause 10c-9.6.1), and which of them a level selects."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from s100raster.errors import FormatError, OptionError, Where, option, warn
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.reading.axes import Axes, Axis
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.file import Node
from s100raster.model.grid import MAX_SIDE, Grid, Levels
from s100raster.model.options import Level, Origin

_CORNERS = {1: (0.0, 0.0), 2: (1.0, 1.0), 3: (1.0, 0.0), 4: (0.0, 1.0)}
_CENTROID = 5
_ORIGIN_IS_FIRST_SAMPLE = (102, 104, 111)
_MOST_AXES = 6


@dataclass(frozen=True, slots=True)
class Fit:
    """How an array matches the axes: their roles in its order, and each with its stored count.

    `cells` says that there is a value for each cell between the grid points, not for each point.
    """

    order: tuple[str, ...]
    axes: dict[str, Axis]
    cells: bool = False


def fit_array(axes: Axes, shape: tuple[int, ...], values: Node) -> Fit:
    """Match an array's dimensions to the axes.

    The others lie where axisNames has them (clause 10c-9.11), and y comes before x (table
    10c-17). Only a shape that cannot be so is matched in another way, if just one way fits.
    """
    chosen = axes.select(len(shape))
    usual = ("y", "x", *list(chosen)[2:])
    named = tuple(key for key in axes.names if key in chosen)
    named = named if len(named) == len(chosen) else usual
    horizontal = iter("yx")
    expected = tuple(next(horizontal) if key in ("x", "y") else key for key in named)

    def fits(order: Sequence[str], fewer: int) -> bool:
        for key, length in zip(order, shape, strict=True):
            axis = chosen[key]
            allowed = {length if axis.count is None else axis.count - fewer * (key in ("x", "y"))}
            if axis.extent is not None and not fewer:
                allowed.add(axis.extent[1] - axis.extent[0] + 1)
            if length not in allowed:
                return False
        return True

    if len(shape) == len(chosen) <= _MOST_AXES and all(0 < side < MAX_SIDE for side in shape):
        for fewer in (0, 1):
            orders = [order for order in permutations(usual) if fits(order, fewer)]
            ahead = [order for order in orders if order.index("y") < order.index("x")] or orders
            likely = [order for order in (expected, named, usual) if order in orders]
            if not likely and len(ahead) != 1:
                continue
            order = (likely or ahead)[0]
            if axes.has_cell_geometry and len(order) > 2 and named in orders and named != order:
                warn(
                    f"axisNames has x before y, and the shape {shape} fits both "
                    "ways; y is taken to come first, as in table 10c-17",
                    values.where,
                )
            counts = dict(zip(order, shape, strict=True))
            counted = {key: replace(axis, count=counts[key]) for key, axis in chosen.items()}
            return Fit(order, _moved_by_extent(counted, values), bool(fewer))
    stated = ", ".join(f"{key} {chosen[key].count}" for key in usual)
    raise FormatError(f"the shape {shape} does not fit the point counts ({stated})", values.where)


def _moved_by_extent(axes: dict[str, Axis], values: Node) -> dict[str, Axis]:
    """An extent of the array's size places it. A smaller one only marks where the data is."""
    extents = {key: axis.extent for key, axis in axes.items() if axis.extent is not None}
    # Some producers give the index after the last.
    if all(axes[key].count in (high - low, high - low + 1) for key, (low, high) in extents.items()):
        lows = {key: low for key, (low, _) in extents.items()}
        return {key: replace(a, first=lows.get(key) or a.first) for key, a in axes.items()}
    for key, (low, high) in extents.items():
        first, count = axes[key].first, axes[key].count or 0
        if low not in (0, first) and not first <= low <= high <= first + count:
            warn(
                f"the extent along {key}, {low} to {high}, is not within the "
                "array and has not its shape; it is ignored",
                values.where,
            )
    return axes


def sample_offsets(instance: Instance, axes: Axes, fit: Fit, origin: Origin) -> dict[str, float]:
    """How far, in cells, each sample lies from its grid point."""
    attributes, offsets = instance.attributes, dict.fromkeys(fit.axes, 0.0)
    # The code and the vector are alternatives, so either overrides both.
    for node in attributes.nodes:
        attributes = Attributes(node)
        if "dataOffsetVector" in attributes or "dataOffsetCode" in attributes:
            break
    code = attributes.integer("dataOffsetCode")
    if code in (None, 0, 1) and (vector := attributes.numbers("dataOffsetVector")) is not None:
        if len(vector) < 2 or not all(0 <= part <= 1 for part in vector):
            raise attributes.invalid("dataOffsetVector", "it needs a value in [0, 1] for each axis")
        for key, part in zip(axes.names, vector, strict=False):
            offsets[key] = part
    elif code == _CENTROID:
        if origin == "auto" and _origin_is_corner(instance, fit):
            offsets |= {"x": 0.5, "y": 0.5}
    elif code in _CORNERS:
        offsets |= zip("xy", _CORNERS[code], strict=True)
    elif code:
        raise attributes.invalid("dataOffsetCode", "the codes are 1 to 5")
    elif fit.cells and origin == "auto":
        warn(
            "the array is one smaller than the grid, and no "
            "dataOffsetCode says why; if its values are those of cells, use "
            + option("origin", "corner"),
            instance.node.where,
        )
    if origin != "auto":
        offsets |= dict.fromkeys("xy", 0.5 if origin == "corner" else 0.0)
    return offsets


def _origin_is_corner(instance: Instance, fit: Fit) -> bool:
    """The meaning of offset code 5, on which the IHO's own texts disagree."""
    if fit.cells or instance.product.number not in _ORIGIN_IS_FIRST_SAMPLE:
        return True
    box = Attributes(instance.node)
    spans_x = _spans_cells(fit.axes["x"], box, "westBoundLongitude", "eastBoundLongitude")
    if spans_x and _spans_cells(fit.axes["y"], box, "southBoundLatitude", "northBoundLatitude"):
        warn(
            "the origin is taken as the first sample, but the bounding "
            f"box suggests a corner, half a cell away; if so, use {option('origin', 'corner')}",
            instance.node.where,
        )
    return False


def _spans_cells(axis: Axis, box: Attributes, *names: str) -> bool:
    sides = [side for name in names if (side := box.hint(name)) is not None]
    ends = sorted([axis.origin, axis.origin + (axis.count or 0) * axis.spacing])
    pairs = zip(sorted(sides), ends, strict=False)
    return len(sides) == 2 and all(abs(side - end) <= abs(axis.spacing) / 4 for side, end in pairs)


def positions(axis: Axis, offset: float) -> tuple[float, float]:
    """Where the samples of the lowest and the highest index lie."""
    low = axis.origin + (axis.first + offset) * axis.spacing
    return low, low + ((axis.count or 1) - 1) * axis.spacing


def place(instance: Instance, axes: dict[str, Axis], offsets: dict[str, float]) -> Grid:
    """The north-up grid that has a sample at the centre of each pixel."""
    x, y = axes["x"], axes["y"]
    xres, yres = abs(x.spacing), abs(y.spacing)
    left = min(positions(x, offsets["x"])) - xres / 2
    top = max(positions(y, offsets["y"])) + yres / 2
    grid = Grid(left, top, xres, yres, x.count or 1, y.count or 1)
    if not grid.is_sound:
        raise FormatError(
            f"no grid has the origin ({x.origin}, {y.origin}) "
            f"and the spacing ({x.spacing}, {y.spacing})",
            instance.node.where,
        )
    return grid


def level_coordinates(axes: dict[str, Axis], offsets: dict[str, float]) -> tuple[Levels, ...]:
    return tuple(
        Levels(key, positions(axis, offsets[key])[0], axis.spacing, axis.count or 1)
        for key, axis in list(axes.items())[2:]
    )


def choose_levels(where: Where, levels: Sequence[Levels], level: Level) -> dict[str, int]:
    """For each axis beyond x and y, the position that `level` names."""
    keys = [each.axis for each in levels]
    if level is None:
        return dict.fromkeys(keys, 0)
    wanted = list(level) if isinstance(level, Sequence) and not isinstance(level, str) else [level]
    if not keys and wanted == [0]:
        return {}
    if len(wanted) != len(keys):
        others = ", ".join(keys) or "none"
        raise OptionError(f"level={level!r} does not fit the axes beyond x and y: {others}", where)
    return {
        each.axis: _level(where, each, value) for each, value in zip(levels, wanted, strict=True)
    }


def _level(where: Where, axis: Levels, level: object) -> int:
    count = axis.count
    try:
        position = operator.index(level)  # type: ignore[arg-type]
    except TypeError:
        pass
    else:
        if not -count <= position < count:
            raise OptionError(f"no level {position}; the levels are 0 to {count - 1}", where)
        return position % count
    try:
        coordinate = float(level)  # type: ignore[arg-type]
        exact = (coordinate - axis.first) / (axis.spacing or 1)
        before = math.floor(exact)
    except (TypeError, ValueError, OverflowError):
        raise OptionError(f"level must be a position or a coordinate, not {level!r}") from None
    if axis.coordinates:  # They may rise or fall.
        before = sum((each - coordinate) * axis.spacing <= 0 for each in axis.coordinates) - 1
    before = max(min(before, count - 2), 0)
    nearest = range(before, min(before + 2, count))
    for position in nearest:
        if abs(axis.coordinate(position) - coordinate) < 1e-5 * abs(axis.spacing or 1):
            return position
    shown = " and ".join(f"{axis.coordinate(n):g} (position {n})" for n in nearest)
    raise OptionError(f"no level at {level}; the nearest: {shown}", where)
