"""Coding formats 5 and 6: irregular grids and variable cells (table 10c-17)."""

from dataclasses import replace
from functools import partial

import numpy as np

from s100raster._kernels import morton
from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage
from s100raster.coverages.cells import CellCoverage, CellIndex, Overlap
from s100raster.coverages.regular import Layout
from s100raster.errors import FormatError, MissingPartError, listing
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.reading import lists, placement
from s100raster.formats.part10c.reading.axes import BOUSTROPHEDONIC, MORTON, Axes, Axis
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.file import Node
from s100raster.model.options import Level, Origin

ByAxis = dict[str, Array]


class CellList:
    """Decodes the gridIndex and the cellScale of values groups."""

    def __init__(self, instance: Instance) -> None:
        self.axes = axes = Axes(instance)
        self._scaled = instance.coding_format == 6
        attributes = instance.attributes
        if "sequencingRule.type" not in attributes:
            raise MissingPartError.of("attribute", "sequencingRule.type", instance.node.where)
        if axes.sequence == BOUSTROPHEDONIC:
            fault = "Part 10c does not define boustrophedonic codes; 1 and 5 (Morton) can be read"
            raise attributes.invalid("sequencingRule.type", fault)
        axes.check_names()
        self.grid_axes = chosen = axes.select(_axis_count(instance, axes))
        # From the lowest bit up.
        scan = [key if key in chosen or list(chosen)[2:] != ["z"] else "z" for key in axes.scan]
        self._order = [key for key in dict.fromkeys([*scan, *axes.names, *chosen]) if key in chosen]

    def read(self, group: Node, threads: int) -> tuple[ByAxis, ByAxis, bool]:
        """Each cell's lowest grid point and its size, in uint32; and whether the codes rise."""
        node = group.require_dataset("gridIndex")
        listed = lists.Listed(node)
        if listed.columns or node.dtype.kind not in "iu":
            raise FormatError(f"codes must be a list of bitfields, not {node.dtype}", node.where)
        (stored,) = listed.read([None], threads)
        codes = stored.view(f"u{stored.itemsize}")
        codes = codes.astype(np.uint32) if codes.itemsize < 4 else codes
        count, size = len(self._order), Attributes(node).integer("codeSize")
        if size is None and self.axes.sequence != MORTON:
            raise FormatError("linear codes need the attribute codeSize", node.where)
        is_morton = self.axes.sequence == MORTON
        if size is not None and not (0 <= size <= 64 and (is_morton or size % count == 0)):
            raise Attributes(node).invalid("codeSize", f"not a multiple of {count} up to 64")
        size = min(64 if size is None else size, 64 // count * count)
        starts = np.empty((count, len(codes)), np.uint32)
        if self.axes.sequence == MORTON:
            seen = morton.decode(codes, starts)
        else:
            bits, word = size // count, codes.dtype.type
            seen = int(codes.max(initial=0))
            for n, axis in enumerate(starts):
                field = codes >> word(n * bits) if n * bits < 8 * codes.itemsize else codes * 0
                np.bitwise_and(field, word((1 << bits) - 1), out=axis, casting="unsafe")
        if seen >> size:
            bad = int(codes.argmax())
            fault = f"code {bad} is {stored[bad]}, past the codeSize of {size} bits"
            raise FormatError(fault, node.where)
        rising = bool((codes[1:] >= codes[:-1]).all())
        lowest = dict(zip(self._order, starts, strict=True))
        sizes = self._sizes(group, len(codes), threads)
        for key in self._order:
            if self._scaled and self.grid_axes[key].reversed:
                # A cell is named by the first unit cell that the scan meets: here, its highest.
                if (beyond := lowest[key] < sizes[key] - 1).any():
                    bad = int(beyond.argmax())
                    raise FormatError(
                        f"cell {bad} begins at index {lowest[key][bad]} of the "
                        f"reversed axis {key}, so its scale of {sizes[key][bad]} leads below 0",
                        node.where,
                    )
                lowest[key] -= sizes[key] - 1
        return lowest, sizes, rising

    def _sizes(self, group: Node, length: int, threads: int) -> ByAxis:
        sizes = dict.fromkeys(self._order, np.broadcast_to(np.uint32(1), length))
        if not self._scaled:
            return sizes
        listed = lists.Listed(group.require_dataset("cellScale"), True)
        listed.require_length(length, "gridIndex")
        named = listed.by_axis(self.axes)
        if list(self.grid_axes)[2:] == ["z"] and len(named) == 3:
            named = {key if key in ("x", "y") else "z": member for key, member in named.items()}
        members = {key: member for key, member in named.items() if key in sizes}
        if not {"x", "y"} <= members.keys():
            found = listing(listed.node.dtype.names or ())
            raise FormatError(f"its members ({found}) do not name both axes", listed.node.where)
        for key, scales in zip(members, listed.read(list(members.values()), threads), strict=True):
            whole = scales.dtype.kind != "f" or (scales == np.rint(scales)).all()
            if length and not (whole and scales.min() >= 1 and float(scales.max()) < 2**32):
                good = (scales >= 1) & (scales.astype(float) < 2**32) & (scales == np.rint(scales))
                bad = int(good.argmin())
                raise FormatError(
                    f"the scale {members[key]} of cell {bad} is "
                    f"{scales[bad]}; it must be a whole number from 1 up",
                    listed.node.where,
                )
            unsigned = scales.view(np.uint32) if scales.dtype == np.int32 else scales
            sizes[key] = unsigned.astype(np.uint32, copy=False)
        return sizes


def _axis_count(instance: Instance, axes: Axes) -> int:
    """How many axes share the bits of a code. Where the attributes disagree, its size may tell."""
    described, named = 2 + len(axes.declared), len(axes.names)
    if named == described or instance.attributes.hint("dimension") not in (None, named):
        return described
    node = instance.group(0).dataset("gridIndex")
    size = node and Attributes(node).hint("codeSize")
    fitting = [count for count in (named, described) if size and size % count == 0]
    if len(fitting) == 1:
        return fitting[0]
    # axisNames is the standard's own list, unless there is none.
    count = named if instance.feature.node.dataset("axisNames") else described
    instance.warn(
        f"axisNames has {named} axes, and the grid's attributes describe "
        f"{described}; the codes are read as having {count}",
        instance.node.path,
    )
    return count


class CellReader:
    """Makes the coverage of each values group, all on one grid.

    The grid is the one that the file states, by numPoints or by extent. Part 10c asks for
    neither here; without them it runs from grid point 0 to the last cell of any step.
    """

    def __init__(
        self, instance: Instance, bands: BandReader, origin: Origin, level: Level, threads: int
    ) -> None:
        self._bands, self._cells = bands, CellList(instance)
        rule = instance.attributes.integer("commonPointRule") or Overlap.ALL
        if rule not in list(Overlap):
            raise instance.attributes.invalid("commonPointRule", "the rules are 1 to 4")
        self._overlap = Overlap(rule)
        self._first_index: dict[str, CellIndex] = {}
        axes = {key: _stated(axis) for key, axis in self._cells.grid_axes.items()}
        if not all(axis.count for axis in axes.values()):
            axes = self._measured(instance, axes, threads)
        self.axes = axes
        offsets = placement.sample_offsets(
            instance, self._cells.axes, placement.Fit((), axes), origin
        )
        self.grid = placement.place(instance, axes, offsets)
        self.levels = placement.level_coordinates(axes, offsets)
        self.level = placement.choose_levels(instance.node.where, self.levels, level)

    def _measured(self, instance: Instance, axes: dict[str, Axis], threads: int) -> dict[str, Axis]:
        lows = {key: max(axis.first, 0) for key, axis in axes.items()}
        highs = {key: low + 1 for key, low in lows.items()}
        for step in range(len(instance.group_names) or 1):
            group = instance.group(step)
            starts, sizes, rising = self._cells.read(group, threads)
            if not len(starts["x"]):
                continue
            if len(axes) == 2 and step == 0:
                # The first step is about to be read, and its index knows its extent.
                index = self._first_index[group.path] = _index(starts, sizes, rising)
                x0, y0, x1, y1 = map(int, index.tree.box)
                ranges = {"x": (x0, x1), "y": (y0, y1)}
            else:
                ranges = {key: _range(starts[key], sizes[key]) for key in axes}
            for key, (low, high) in ranges.items():
                lows[key], highs[key] = min(lows[key], low), max(highs[key], high)
        for key in (key for key in axes if not axes[key].count):
            axes[key] = replace(axes[key], first=lows[key], count=highs[key] - lows[key])
        return axes

    def coverage(self, group: Node) -> Coverage:
        length = lists.Listed(group.require_dataset("gridIndex")).length
        values = lists.node_values(self._bands, group, length, "gridIndex")
        x, y = self.axes["x"], self.axes["y"]
        # A code is a grid point's own index, so the direction of the scan does not move it.
        layout = Layout(from_south=y.spacing > 0, from_east=x.spacing < 0)
        index = partial(self._load, group)
        return CellCoverage(self.grid, (x.first, y.first), layout, index, values, self._overlap)

    def _load(self, group: Node, threads: int) -> CellIndex:
        index = self._first_index.pop(group.path, None)
        if index is None:
            starts, sizes, rising = self._cells.read(group, threads)
            for key, level in self.level.items():
                # A cell on another level keeps its place in the list, and covers nothing.
                above = level + self.axes[key].first - starts[key].astype(np.int64)
                sizes["x"] = np.where((above >= 0) & (above < sizes[key]), sizes["x"], np.uint32(0))
            index = _index(starts, sizes, rising and not self.level)
        index.tree.check_overlap("cells", group.where)
        x0, y0, x1, y1 = index.tree.box
        for key, low, high in (("x", x0, x1), ("y", y0, y1)):
            axis = self.axes[key]
            if high and not (axis.first <= low and high <= axis.first + (axis.count or 0)):
                raise FormatError(
                    f"the cells span {key} from {low:.0f} to {high - 1:.0f}, "
                    f"outside the stated grid of {axis.count} points from {axis.first}",
                    group.where,
                )
        return index


def _stated(axis: Axis) -> Axis:
    first, count = axis.first, axis.count
    if axis.extent is not None:
        first = axis.extent[0] or first
        count = axis.extent[1] - first + 1
    return replace(axis, first=first, count=count if count and 0 < count <= 2**33 else None)


def _index(starts: ByAxis, sizes: ByAxis, rising: bool) -> CellIndex:
    return CellIndex(starts["x"], starts["y"], sizes["x"], sizes["y"], rising)


def _range(starts: Array, sizes: Array) -> tuple[int, int]:
    return int(starts.min()), int(np.add(starts, sizes, dtype=np.int64).max())
