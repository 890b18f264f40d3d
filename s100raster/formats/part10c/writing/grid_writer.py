"""Writing what lies on a grid: regular grids, irregular ones and variable cells."""

from collections.abc import Sequence
from typing import NamedTuple

import h5py
import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster._kernels.pack import pack
from s100raster.errors import OptionError, Place
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.writing.encoding import (
    Values,
    band_arrays,
    make_records,
    write_list,
)
from s100raster.formats.part10c.writing.feature_group import Extra, Extremes, FeatureGroup, Times
from s100raster.hdf5.deflating import write_block
from s100raster.model.band import Band
from s100raster.model.grid import Grid
from s100raster.morton import encode as encode_morton
from s100raster.storage.processors import thread_count

_CHUNK = 256


class Cells(NamedTuple):
    """One step of cells. Each has its south-west unit cell, counted from the grid's south-west;
    its values; and, for variable cells, its size in unit cells."""

    x: ArrayLike
    y: ArrayLike
    values: Values
    width: ArrayLike | None = None
    height: ArrayLike | None = None


def _grid(transform: Affine, shape: Sequence[int]) -> Grid:
    if transform.b or transform.d or transform.a <= 0 or transform.e >= 0 or min(shape) < 1:
        raise OptionError(
            f"Part 10c grids are north-up and not rotated, but the transform is {transform[:6]} "
            f"and the shape {tuple(shape)}; warp it first, as with `rio warp`"
        )
    if max(shape) >= 2**31:
        raise OptionError(f"a side of the shape {tuple(shape)} is past Part 10c's 32-bit integers")
    return Grid(transform.c, transform.f, transform.a, -transform.e, shape[1], shape[0])


def _placed(grid: Grid) -> AttributeValues:
    """The origin is the first sample, which is the south-west pixel's centre."""
    west, south, _, _ = grid.centre_bounds
    return {
        "gridOriginLongitude": west,
        "gridOriginLatitude": south,
        "gridSpacingLongitudinal": grid.xres,
        "gridSpacingLatitudinal": grid.yres,
        "startSequence": "0,0",
    }


def begin_grid(
    feature: FeatureGroup, transform: Affine, shape: Sequence[int], times: Times, attributes: Extra
) -> "GridWriter":
    grid = _grid(transform, shape)
    own = _placed(grid) | {"numPointsLongitudinal": grid.width, "numPointsLatitudinal": grid.height}
    node = feature.begin(2 if feature.table is None else 9, grid.bounds, own, attributes)
    fill = make_records([[band.fill] for band in feature.bands], feature.bands)
    # S-102 stores its identifiers as a plain array.
    stored = fill["iD"] if feature.code == profile.QUALITY and fill.dtype.names == ("iD",) else fill
    groups = feature.steps(node, 1 if times is None else len(times) or 1, times)
    for group in groups:
        feature.widen(group, feature.extremes(fill))
        chunks = tuple(min(side, _CHUNK) for side in shape)
        storage = {"chunks": chunks, "compression": "gzip", "fillvalue": stored.reshape(())}
        group.create_dataset("values", tuple(shape), stored.dtype, **storage)
    return GridWriter(feature, groups, grid, stored.reshape(()))


class GridWriter:
    """A regular grid that is being written. What is never written holds nodata."""

    def __init__(
        self, feature: FeatureGroup, groups: list[h5py.Group], grid: Grid, fill: Array
    ) -> None:
        self._feature, self._groups, self._grid, self._fill = feature, groups, grid, fill
        self.threads = thread_count(None)

    def write(self, values: Values, window: Window | None = None, step: int = 0) -> None:
        """Write north-up values, such as an array of (bands, rows, columns), at a window."""
        feature, grid, arrays = self._feature, self._grid, band_arrays(values, self._feature.bands)
        col, row, width, height = (window or Window(0, 0, grid.width, grid.height)).flatten()
        inside = 0 <= row <= grid.height - height and 0 <= col <= grid.width - width
        fits = inside and arrays[0].shape == (height, width) and not (row % 1 or col % 1)
        if not fits or not 0 <= step < len(self._groups):
            raise OptionError(
                f"values of shape {arrays[0].shape} do not fit {window or 'the whole'} of step "
                f"{step} in {len(self._groups)} of {grid.height} x {grid.width}"
            )
        extremes: list[Extremes] = []

        def records_of(part: tuple[slice, slice]) -> Array:
            records = make_records([array[::-1][part] for array in arrays], feature.bands)
            extremes.append(feature.extremes(records))
            return records if self._fill.dtype.names else records["iD"]

        corner, stored = (int(grid.height - row - height), int(col)), self._groups[step]["values"]
        write_block(stored, corner, arrays[0].shape, records_of, self._fill, self.threads)
        for each in extremes:
            feature.widen(self._groups[step], each)
        feature.check_writes()


def write_cells(
    feature: FeatureGroup,
    transform: Affine,
    shape: Sequence[int],
    steps: Sequence[Cells],
    times: Times,
    attributes: Extra,
) -> None:
    grid = _grid(transform, shape)
    scaled = any(step.width is not None for step in steps)
    own = _placed(grid) | {"numberOfNodes": max((np.size(step.x) for step in steps), default=0)}
    node = feature.begin(6 if scaled else 5, grid.bounds, own, attributes)
    pair = [(name, "i4") for name in feature.axes]
    node["extent"] = np.array([(0, 0), (grid.width - 1, grid.height - 1)], pair)
    bits = 2 * max((max(shape) - 1).bit_length(), 1)
    for group, step in zip(feature.steps(node, len(steps), times), steps, strict=True):
        codes = encode_morton(step.x, step.y).reshape(-1)
        sizes, order = np.empty(len(codes), pair), np.argsort(codes, kind="stable")
        tall = step.width if step.height is None else step.height
        along = (step.x, step.width, grid.width), (step.y, tall, grid.height)
        for name, (start, size, side) in zip(feature.axes, along, strict=True):
            sizes[name] = 1 if size is None else size
            if (sizes[name] < 1).any() or (np.asarray(start, np.int64) + sizes[name] > side).any():
                fault = f"a cell is empty or lies outside the shape {tuple(shape)}"
                raise OptionError(fault, Place(None, group.name))
        records = make_records(step.values, feature.bands)
        ordered = records[order] if records.shape == order.shape else records
        feature.write_values(group, ordered, len(codes))
        width = next(n for n in (1, 2, 4, 8) if 8 * n >= bits)
        index = write_list(group, "gridIndex", codes[order].astype(f"u{width}"), bitfield=True)
        index.attrs["codeSize"] = np.int32(bits)
        if scaled:
            write_list(group, "cellScale", sizes[order])


def pack_cells(values: Values, bands: Sequence[Band], merge: bool) -> Cells:
    records = np.ascontiguousarray(make_records(values, bands)[::-1])
    if records.ndim != 2 or not records.size:
        raise OptionError(f"a raster has two dimensions, not the shape {records.shape}")
    valid = ~np.logical_and.reduce([band.missing(records[band.name]) for band in bands])
    places, sides = np.empty(valid.sum(), np.int64), np.empty(valid.sum(), np.uint32)
    as_bytes = records.view(np.uint8).reshape(*records.shape, -1)
    count = pack(as_bytes, valid.view(np.uint8), merge, places, sides)
    y, x = np.divmod(places[:count], records.shape[1])
    return Cells(x, y, records[y, x], sides[:count] if merge else None)
