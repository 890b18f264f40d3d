"""One feature of a netCDF file of grids, as a series of coverages."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Bands, Coverage, Outs, Series
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.errors import FormatError
from s100raster.formats.attributes import to_text
from s100raster.formats.cf_grids.axes import mapping_of, read_axes, runs_east, stated_crs
from s100raster.formats.cf_grids.variables import choose_feature, datum_of, quantity_of
from s100raster.formats.moving_features.netcdf_library import other_attributes, reading, text_of
from s100raster.formats.part10c.products import LAYER_AVERAGE
from s100raster.formats.part10c.reading.placement import choose_levels
from s100raster.formats.tag_record import datum_in_tags, first_datum, record_of_tags
from s100raster.model.band import Kind, with_assumed_sign
from s100raster.model.crs import SYSTEM_IN_METRES, vertical_axis
from s100raster.model.datum import SEA_SURFACE, VerticalDatum
from s100raster.model.options import OpenOptions
from s100raster.model.record.facts import Record
from s100raster.model.record.losses import Losses


class GridSeries(Series):
    """It is made under the library's lock, and its container closes the file."""

    driver = "netCDF"

    def __init__(self, file: Any, name: str, options: OpenOptions) -> None:
        self.file, self.name = file, name
        self.feature = choose_feature(file, options.feature, name)
        self._main = main = self.feature.fields[0].variables[0]
        self.axes = axes = read_axes(file, main, options.assume_crs, name)
        self.crs, self.times, self.levels = axes.crs, axes.times, axes.levels
        self.step_count, self.is_level_chosen = len(axes.times) or 1, options.level is not None
        self.level = tuple(choose_levels(name, self.levels, options.level).values())
        if quantity_of(main) == "x" and not runs_east(self.crs):
            fault = f"{main.name} runs along the grid; give eastward and northward velocities"
            raise FormatError(fault, name)
        self.bands = [field.band for field in self.feature.fields]
        if options.assume_positive is not None:
            self.bands = with_assumed_sign(self.bands, options.assume_positive, name)
        self._attributes = {key: file.getncattr(key) for key in file.ncattrs()}
        self._standard_name = text_of(main, "standard_name")
        self._losses = Losses(assumed=[*axes.assumed, *self.feature.assumed])
        self.vertical_datum = self._datum()

    def _datum(self) -> VerticalDatum | None:
        mapping = mapping_of(self.file, self._main)
        crs = stated_crs(mapping, self.name) if mapping is not None and self.crs else None
        of_crs = VerticalDatum.of_crs(crs.wkt) if crs and vertical_axis(crs) else None
        tagged = datum_in_tags(self.tags(0)[""])
        if self.bands[0].kind is not Kind.SPEED:
            return first_datum([of_crs, datum_of(self._main), tagged], self._losses)
        from_surface = self.axes.z_is_depth or self._standard_name.startswith("surface_")
        return tagged or (SEA_SURFACE if from_surface else of_crs)

    def coverage(self, step: int) -> Coverage:
        levels = {axis.axis: n for axis, n in zip(self.levels, self.level, strict=True)}
        return _GridCoverage(self, {"t": step, **levels})

    def at_level(self, level: Sequence[int]) -> Series:
        other = copy.copy(self)
        other.level = tuple(level)
        return other

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        return {"": {key: to_text(value) for key, value in self._attributes.items()}}

    def record(self) -> Record:
        record = record_of_tags(self._attributes, self.vertical_datum)
        record.feature = record.feature or self.feature.code
        record.other_features = list(self.feature.others)
        record.losses.include(self._losses)
        for axis, position in zip(self.levels, self.level, strict=True):
            record.level[axis.axis] = axis.coordinate(position)
        record.axis_names = {"z": "Z"} | {r: n for r, n in self.axes.dimensions.items() if r != "z"}
        stated = record.root.attributes
        if self.axes.z_positive is not None:
            stated["verticalCS"] = SYSTEM_IN_METRES[self.axes.z_positive]
        if self.bands[0].kind is Kind.SPEED and self._standard_name.startswith("surface_"):
            stated |= {"depthTypeIndex": 1, "surfaceCurrentDepth": 0.0}
            stated["verticalCS"] = SYSTEM_IN_METRES["down"]
        if self.bands[0].kind is Kind.SPEED and self._standard_name.startswith("barotropic_"):
            stated["depthTypeIndex"] = LAYER_AVERAGE
        with reading(self.name):
            self._name_the_rest(record)
        return record

    def _name_the_rest(self, record: Record) -> None:
        file, used = self.file, {v.name: v for f in self.feature.fields for v in f.variables}
        for name, variable in used.items():
            record.losses.leave_out(*(f"{key} of {name}" for key in other_attributes(variable)))
        placing = {*self.axes.coordinates, getattr(mapping_of(file, self._main), "name", "")}
        rest = (
            name for name in file.variables if name not in {*used, *placing, *self.feature.others}
        )
        record.losses.leave_out(*(f"the variable {name}" for name in rest))
        record.losses.leave_out(*(f"the group {name}" for name in file.groups))

    @property
    def closed(self) -> bool:
        return not self.file.isopen()

    def close(self) -> None:
        """The container owns the file."""


class _GridCoverage(GriddedCoverage):
    """`positions` are those on each axis but x and y, by its role."""

    dense = True

    def __init__(self, series: GridSeries, positions: dict[str, int]) -> None:
        self.grid, self.bands = series.axes.grid, tuple(series.bands)
        self._series, self._positions = series, positions

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        stored: dict[str, Array] = {}
        for index, out in zip(indexes, outs, strict=True):
            field = self._series.feature.fields[index]
            with reading(self._series.name):
                names = [variable.name for variable in field.variables]
                for name, variable in zip(names, field.variables, strict=True):
                    if name not in stored:
                        stored[name] = self._read(variable, row, col, *out.shape)
            values = field.compute(*(stored[name] for name in names))
            out[...] = np.where(np.isfinite(values), values, np.nan)

    def _read(self, variable: Any, row: int, col: int, height: int, width: int) -> Array:
        """North-up, unpacked, and NaN where there is no data."""
        axes, grid = self._series.axes, self.grid
        westward, northward = axes.runs_back
        left = grid.width - col - width if westward else col
        top = grid.height - row - height if northward else row
        place = self._positions | {"x": slice(left, left + width), "y": slice(top, top + height)}
        roles = {dimension: role for role, dimension in axes.dimensions.items()}
        order = [roles[dimension] for dimension in variable.dimensions]
        block = variable[tuple(place.get(role, 0) for role in order)]
        values: Array = np.ma.filled(np.ma.asarray(block).astype(float), np.nan)
        values = values.T if order.index("x") < order.index("y") else values
        return values[:: -1 if northward else 1, :: -1 if westward else 1]
