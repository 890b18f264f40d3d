"""Coding formats 2 and 9: regular grids."""

from s100raster.coverages.base import Coverage
from s100raster.coverages.regular import Layout, RegularCoverage, Stored
from s100raster.errors import FormatError
from s100raster.formats.part10c.axes import BOUSTROPHEDONIC, Axes
from s100raster.formats.part10c.bands import BandReader
from s100raster.formats.part10c.placement import (
    Level,
    Origin,
    choose_levels,
    fit_array,
    place,
    positions,
    sample_offsets,
)
from s100raster.formats.part10c.structure import Instance
from s100raster.storage.chunks import Chunks
from s100raster.storage.hdf5 import Node
from s100raster.storage.plane import Plane


class GridReader:
    """Makes the coverage of each values group of a regular grid."""

    def __init__(self, instance: Instance, origin: Origin, level: Level) -> None:
        self._bands = BandReader(instance)
        values = instance.group(0).require_dataset("values")
        if len(values.shape) < 2 and "gridOriginLongitude" not in instance.attributes:
            raise FormatError(f"{values.where}: a table of shape {values.shape}, not a grid")
        axes = Axes(instance)
        self._sequence = axes.sequence
        self._shape = shape = values.shape
        self._members_last = (
            values.dtype.names is None
            and len(shape) == len(axes.all) + 1
            and 0 < shape[-1] <= max(self._bands.member_count, 2)
        )
        shape = shape[:-1] if self._members_last else shape
        if len(shape) == len(axes.all) + 1 and shape[-1] == 1:
            shape = shape[:-1]  # A third axis of one level.
        self._fit = fit = fit_array(axes.all, shape, values)
        axes.check_start(fit.axes)
        offsets = sample_offsets(instance, axes, fit, origin)
        self.grid = place(instance, fit.axes, offsets)
        self._levels = choose_levels(instance.node.where, fit.axes, offsets, level)
        self.levels = {
            key: (positions(axis, offsets[key])[0], axis.spacing, axis.count or 1)
            for key, axis in list(fit.axes.items())[2:]
        }

    def coverage(self, group: Node) -> Coverage:
        values = group.require_dataset("values")
        if values.shape != self._shape:
            raise FormatError(
                f"{values.where}: the shape {values.shape} is not the first step's {self._shape}"
            )
        bands = self._bands.read(values, self._members_last)
        order, axes, chunks = self._fit.order, self._fit.axes, Chunks(values)
        held = dict.fromkeys(range(len(order), len(self._shape)), 0)
        for key, level in self._levels.items():
            last = self._shape[order.index(key)] - 1
            held[order.index(key)] = last - level if axes[key].reversed else level
        y, x = order.index("y"), order.index("x")
        plane = Plane(chunks, (min(y, x), max(y, x)), held)
        stored = [
            Stored(Plane(chunks, (min(y, x), max(y, x)), held | {len(order): member}), None)
            if isinstance(member, int)
            else Stored(plane, member)
            for member in bands
        ]
        layout = Layout(
            from_south=(axes["y"].spacing > 0) != axes["y"].reversed,
            from_east=(axes["x"].spacing < 0) != axes["x"].reversed,
            transposed=x < y,
            serpentine=self._sequence == BOUSTROPHEDONIC,
        )
        return RegularCoverage(self.grid, list(bands.values()), stored, layout)
