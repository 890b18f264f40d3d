"""Coding formats 2 and 9: regular grids."""

import math
from collections.abc import Callable
from functools import partial

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage
from s100raster.coverages.regular import Layout, RegularCoverage, Stored
from s100raster.errors import FormatError
from s100raster.formats.part10c.reading import placement
from s100raster.formats.part10c.reading.axes import BOUSTROPHEDONIC, MORTON, Axes
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.file import Node
from s100raster.hdf5.planes.memory_plane import MemoryPlane
from s100raster.hdf5.planes.morton_plane import MortonPlane
from s100raster.hdf5.planes.plane import Plane
from s100raster.model.band import Companion
from s100raster.model.options import Level, Origin


class GridReader:
    """Makes the coverage of each values group of a regular grid."""

    def __init__(self, instance: Instance, bands: BandReader, origin: Origin, level: Level) -> None:
        self._bands = bands
        values = instance.group(0).require_dataset("values")
        if len(values.shape) < 2 and "gridOriginLongitude" not in instance.attributes:
            raise FormatError(f"a table of shape {values.shape}, not a grid", values.where)
        axes = Axes(instance)
        self._sequence = axes.sequence
        self._shape = shape = values.shape
        self._members_last = self._has_members_last(instance, axes, values)
        shape = shape[:-1] if self._members_last else shape
        ends_horizontally = len(axes.names) > 2 and axes.names[-1] in ("x", "y")
        if len(shape) == len(axes.declared) + 3 and shape[-1] == 1 and not ends_horizontally:
            shape = shape[:-1]  # A third axis of one level.
        if self._sequence == MORTON:
            shape = self._unravelled(axes, shape, values)
        self._fit = fit = placement.fit_array(axes, shape, values)
        axes.check_start(fit.axes)
        offsets = placement.sample_offsets(instance, axes, fit, origin)
        self.grid = placement.place(instance, fit.axes, offsets)
        self.levels = placement.level_coordinates(fit.axes, offsets)
        self.level = placement.choose_levels(instance.node.where, self.levels, level)

    def _has_members_last(self, instance: Instance, axes: Axes, values: Node) -> bool:
        """Whether the last axis of a plain array stands for the members of a compound."""
        shape, members = values.shape, self._bands.member_count
        if values.dtype.names is not None or len(shape) < 3:
            return False
        if len(shape) == len(axes.declared) + 3:
            is_named = len(shape) == len(axes.names) and shape[-1] != members
            return 0 < shape[-1] <= max(members, 2) and not is_named
        is_flat = len(axes.names) == 2 == instance.attributes.hint("dimension")
        return is_flat and not axes.has_cell_geometry and shape[2:] == (members,)

    def _unravelled(self, axes: Axes, shape: tuple[int, ...], values: Node) -> tuple[int, ...]:
        """The shape of a grid in Morton order. Its array is a sequence, whatever its own shape.

        The sequence skips the codes that fall outside the grid, or is padded to a whole square.
        """
        if len(shape) > 2:
            raise FormatError("Morton order is read for two axes only", values.where)
        counts = [axes.select(2)[key].count or 0 for key in "yx"]
        height, width = counts if all(counts) or len(shape) < 2 else shape
        side = 1 << (max(height, width) - 1).bit_length()
        if math.prod(shape) not in (height * width, side * side) or side >= 2**31:
            raise FormatError(f"the shape {shape} does not fit {height} x {width}", values.where)
        if axes.declared and len(axes.names) > 2 and math.prod(shape) != height * width:
            raise FormatError("Morton order is read for two axes only", values.where)
        self._counted = (height, width) if math.prod(shape) == height * width else (side, side)
        self._rows_first = next(k for k in (*axes.scan, *axes.names) if k in ("x", "y")) == "y"
        return height, width

    def _plane(
        self, chunks: Chunks, member: int | None = None, make: Callable[..., Plane] = Plane
    ) -> Plane:
        """That of the chosen level, and of one member if they are along the last axis."""
        order, last = self._fit.order, len(self._shape) - 1
        fixed = dict.fromkeys(range(len(order), len(self._shape)), 0)
        for key, level in self.level.items():
            top = self._shape[order.index(key)] - 1
            fixed[order.index(key)] = top - level if self._fit.axes[key].reversed else level
        fixed = fixed if member is None else fixed | {last: member}
        if self._sequence != MORTON:
            first, second = sorted((order.index("y"), order.index("x")))
            return make(chunks, (first, second), fixed)
        stored = make(chunks, (0, 1) if last - self._members_last > 0 else (None, 0), fixed)
        return MortonPlane(
            stored, (self.grid.height, self.grid.width), self._counted, self._rows_first
        )

    def coverage(self, group: Node) -> Coverage:
        values = group.require_dataset("values")
        if values.shape != self._shape:
            fault = f"the shape {values.shape} is not the first step's {self._shape}"
            raise FormatError(fault, values.where)
        bands = self._bands.read(values, self._members_last)
        chunks = Chunks(values)
        if any(band.nodata is None for band in bands.values()) and not chunks.is_complete():
            bands = {member: band.with_nodata() for member, band in bands.items()}
        plane = self._plane(chunks)
        stored = [
            Stored(self._plane(chunks, member), None, self._bands.largest(band))
            if isinstance(member, int)
            else Stored(plane, member, self._bands.largest(band))
            for member, band in bands.items()
        ]
        return RegularCoverage(self.grid, list(bands.values()), stored, self._layout())

    def coverage_of(self, keys: Array, group: Node) -> Coverage:
        """That of keys which stand for the records of a group, and are laid out as they are."""
        plane = self._plane(
            Chunks(group.require_dataset("values")), make=partial(MemoryPlane, keys)
        )
        band = Companion.called("key")
        return RegularCoverage(self.grid, [band], [Stored(plane, None)], self._layout())

    def _layout(self) -> Layout:
        order, axes = self._fit.order, self._fit.axes
        return Layout(
            from_south=(axes["y"].spacing > 0) != axes["y"].reversed,
            from_east=(axes["x"].spacing < 0) != axes["x"].reversed,
            transposed=order.index("x") < order.index("y"),
            serpentine=self._sequence == BOUSTROPHEDONIC,
        )
