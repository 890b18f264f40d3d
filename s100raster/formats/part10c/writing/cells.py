"""Writing irregular grids and variable cells (coding formats 5 and 6)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from s100raster._kernels.arrays import Array
from s100raster._kernels.pack import pack
from s100raster.errors import OptionError
from s100raster.formats.part10c.profile import POLYGON
from s100raster.formats.part10c.writing.encoding import write_list
from s100raster.formats.part10c.writing.feature_group import About, FeatureGroup
from s100raster.formats.part10c.writing.grids import extent_table, placed
from s100raster.formats.part10c.writing.records import Values, make_records
from s100raster.formats.part10c.writing.times import Times
from s100raster.model.band import Band
from s100raster.model.grid import Grid, Levels
from s100raster.model.record.tables import blanks
from s100raster.morton import encode


class Cells(NamedTuple):
    """One step of cells. Each has its south-west unit cell, counted from the grid's south-west;
    its values; and, for variable cells, its size in unit cells."""

    x: ArrayLike
    y: ArrayLike
    values: Values
    width: ArrayLike | None = None
    height: ArrayLike | None = None


class CellRecords(NamedTuple):
    """One step of cells in any number of axes. `starts` and `sizes` are (axes, cells)."""

    starts: Array
    sizes: Array
    records: Array

    def take(self, positions: Array) -> "CellRecords":
        return CellRecords(
            self.starts[:, positions], self.sizes[:, positions], self.records[positions]
        )


def joined(parts: Sequence[CellRecords]) -> CellRecords:
    starts, sizes, records = zip(*parts, strict=True)
    stored = np.concatenate(records, dtype=records[0].dtype)
    return CellRecords(np.hstack(starts), np.hstack(sizes), stored)


def records_of(cells: Cells, bands: Sequence[Band]) -> CellRecords:
    encode(cells.x, cells.y)  # It refuses what is no grid point.
    starts = np.array(np.broadcast_arrays(cells.x, cells.y), np.int64).reshape(2, -1)
    sizes, records = np.ones_like(starts), make_records(cells.values, bands)
    if cells.width is not None:
        sizes[0], sizes[1] = cells.width, cells.width if cells.height is None else cells.height
    if records.shape != starts.shape[1:]:
        raise OptionError(f"values of shape {records.shape}, for {starts.shape[1]} nodes")
    return CellRecords(starts, sizes, records)


def packed(raster: Array, bands: Sequence[Band], merge: bool) -> CellRecords:
    """The pixels of north-up records that have data; with `merge`, equal ones as squares."""
    records = np.ascontiguousarray(raster[::-1])
    if records.ndim != 2 or not records.size:
        raise OptionError(f"a raster has two dimensions, not the shape {records.shape}")
    valid = ~np.logical_and.reduce([band.missing(records[band.name]) for band in bands])
    places, sides = np.empty(valid.sum(), np.int64), np.empty(valid.sum(), np.uint32)
    as_bytes = records.view(np.uint8).reshape(*records.shape, -1)
    count = pack(as_bytes, valid.view(np.uint8), merge, places, sides)
    y, x = np.divmod(places[:count], records.shape[1])
    return CellRecords(np.stack([x, y]), np.tile(sides[:count], (2, 1)), records[y, x])


def write_cells(
    feature: FeatureGroup,
    code: int,
    grid: Grid,
    steps: Sequence[CellRecords],
    times: Times,
    about: About,
    levels: Sequence[Levels] = (),
) -> None:
    counts = np.array([grid.width, grid.height, *(axis.count for axis in levels)])
    for n, (starts, sizes, _) in enumerate(steps):
        if (sizes < 1).any() or (starts < 0).any() or (starts + sizes > counts[:, None]).any():
            shape = grid.height, grid.width
            raise OptionError(f"a cell of step {n} is empty or lies outside the shape {shape}")
    bits = len(counts) * max((int(counts.max()) - 1).bit_length(), 1)
    if bits > 64:
        raise OptionError(f"a grid of {counts.tolist()} points needs codes of {bits} bits, past 64")
    longest = max(steps, key=lambda step: len(step.records), default=None)
    geometry = placed(feature, code, grid, levels)
    geometry.facts.attributes["numberOfNodes"] = len(longest.records) if longest else 0
    geometry.facts.tables["extent"] = extent_table(feature, grid, levels)
    geometry.facts.tables[POLYGON] = _outline(feature, grid, steps)
    groups = feature.add_steps(geometry, about, len(steps), times)
    for group, short in zip(groups, steps, strict=True):
        step = _lengthened(short, longest or short, feature.bands)
        codes = _codes(step.starts, bits)
        order = np.argsort(codes, kind="stable")
        _, sizes, records = step.take(order)
        feature.write_values(group, records, len(codes), _texts(records, feature.bands))
        width = next(n for n in (1, 2, 4, 8) if 8 * n >= bits)
        index = write_list(group, "gridIndex", codes[order].astype(f"u{width}"), bitfield=True)
        index.attrs["codeSize"] = np.int32(bits)
        if code == 6:
            scales = np.ascontiguousarray(sizes.T, np.int32)
            write_list(group, "cellScale", scales.view([(n, "i4") for n in feature.axes])[:, 0])


def _texts(records: Array, bands: Sequence[Band]) -> Mapping[str, Array]:
    return {name: records[name] for name in (records.dtype.names or ())[len(bands) :]}


def _codes(starts: Array, bits: int) -> Array:
    """Morton's, in which the first axis takes the lowest bit."""
    if len(starts) <= 3:
        return encode(*starts)
    codes = np.zeros(starts.shape[1], np.uint64)
    for bit in range(bits):
        of_axis, axis = divmod(bit, len(starts))
        codes |= (starts[axis] >> of_axis & 1).astype(np.uint64) << np.uint64(bit)
    return codes


def _outline(feature: FeatureGroup, grid: Grid, steps: Sequence[CellRecords]) -> Array:
    """The rectangle around the cells of every step (table 10c-11), or around an empty grid."""
    filled = [step for step in steps if len(step.records)]
    low, high = (0, 0), (grid.width, grid.height)
    if filled:
        low = np.min([step.starts[:2].min(axis=1) for step in filled], axis=0)
        high = np.max([(step.starts + step.sizes)[:2].max(axis=1) for step in filled], axis=0)
    west, east = (grid.left + index * grid.xres for index in (low[0], high[0]))
    south, north = (grid.bounds.bottom + index * grid.yres for index in (low[1], high[1]))
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return np.array(ring, [(name, "f8") for name in feature.axes[:2]])


def _lengthened(step: CellRecords, longest: CellRecords, bands: Sequence[Band]) -> CellRecords:
    """The same raster in as many cells as the longest step has, as table 10c-17 demands.

    Large cells are halved. Once there are none, cells without data go where the step has no cell.
    """
    while (lacking := len(longest.records) - len(step.records)) > 0:
        large = np.flatnonzero(step.sizes.max(axis=0) > 1)[:lacking]
        if not len(large):
            return joined([step, _empty_cells(step, longest, bands, lacking)])
        step = joined([step, step.take(large)])
        axis, halves = step.sizes[:, large].argmax(axis=0), np.arange(-len(large), 0)
        step.sizes[axis, large] //= 2
        step.sizes[axis, halves] -= step.sizes[axis, large]
        step.starts[axis, halves] += step.sizes[axis, large]
    return step


def _empty_cells(
    step: CellRecords, longest: CellRecords, bands: Sequence[Band], count: int
) -> CellRecords:
    """Unit cells without data, at places of the longest step that this one leaves free."""
    places = np.hstack([step.starts, longest.starts])
    _, numbers = np.unique(places, axis=1, return_inverse=True)
    own, theirs = np.split(numbers.ravel(), [len(step.records)])
    starts = longest.starts[:, np.argsort(np.isin(theirs, own), kind="stable")[:count]]
    records = blanks(count, step.records)
    for band in bands:
        if band.nodata is None:
            raise OptionError(f"the steps differ in their cells, so {band.name} needs a nodata")
        records[band.name] = band.fill
    return CellRecords(starts, np.ones_like(starts), records)
