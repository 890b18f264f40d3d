"""Writing regular grids (coding formats 2 and 9), and placing whatever lies on a grid."""

from collections.abc import Mapping, Sequence
from itertools import product

import h5py
import numpy as np
from affine import Affine
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.writing.extremes import Ranges
from s100raster.formats.part10c.writing.feature_group import About, FeatureGroup, Geometry
from s100raster.formats.part10c.writing.records import Values, band_arrays, make_records
from s100raster.formats.part10c.writing.times import Times
from s100raster.hdf5.deflating import write_block
from s100raster.model.grid import Grid, Levels
from s100raster.model.record.facts import Facts
from s100raster.storage.processors import thread_count

_CHUNK = 256
_CELL_GEOMETRY = [
    ("axisName", profile.TEXT),
    ("gridOrigin", "f8"),
    ("gridSpacing", "f8"),
    ("numPoints", "u4"),
]


def grid_of(transform: Affine, shape: Sequence[int]) -> Grid:
    if transform.b or transform.d or transform.a <= 0 or transform.e >= 0 or min(shape) < 1:
        raise OptionError(
            f"Part 10c grids are north-up and not rotated, but the transform is {transform[:6]} "
            f"and the shape {tuple(shape)}; warp it first, as with `rio warp`"
        )
    if max(shape) >= 2**31:
        raise OptionError(f"a side of the shape {tuple(shape)} is past Part 10c's 32-bit integers")
    return Grid(transform.c, transform.f, transform.a, -transform.e, shape[1], shape[0])


def placed(feature: FeatureGroup, code: int, grid: Grid, levels: Sequence[Levels]) -> Geometry:
    """The origin is the first sample, which is the south-west pixel's centre."""
    west, south, _, _ = grid.centre_bounds
    facts = Facts()
    facts.attributes = {
        "gridOriginLongitude": west,
        "gridOriginLatitude": south,
        "gridSpacingLongitudinal": grid.xres,
        "gridSpacingLatitudinal": grid.yres,
        "startSequence": ",".join("0" * len(feature.axes)),
    }
    for axis in (axis for axis in levels if axis.axis == "z"):
        described = axis.first, axis.spacing, axis.count
        facts.attributes |= zip(profile.LEVEL_ATTRIBUTES, described, strict=True)
        ends = sorted(axis.coordinate(n) for n in (0, axis.count - 1))
        facts.attributes |= zip(profile.VERTICAL_EXTENT, ends, strict=True)
    if feature.has_cell_geometry:
        x, y, *others = feature.axes
        rows = [(y, south, grid.yres, grid.height), (x, west, grid.xres, grid.width)]
        rows += [(n, a.first, a.spacing, a.count) for n, a in zip(others, levels, strict=True)]
        facts.tables["cellGeometry"] = np.array(rows, _CELL_GEOMETRY)
    return Geometry(code, _box(grid, feature.is_geographic), facts)


def _box(grid: Grid, is_geographic: bool) -> Sequence[float]:
    """That of the cells, less what the outermost of them overhang the world."""
    left, bottom, right, top = grid.bounds
    if not is_geographic:
        return left, bottom, right, top
    west, _, east, _ = grid.centre_bounds
    if west >= -180 and east <= 180:
        left, right = max(left, -180), min(right, 180)
    return left, max(bottom, -90), right, min(top, 90)


def extent_table(feature: FeatureGroup, grid: Grid, levels: Sequence[Levels]) -> Array:
    """The lowest and the highest grid point (table 10c-11)."""
    counts = grid.width, grid.height, *(axis.count for axis in levels)
    rows = [(0,) * len(counts), tuple(count - 1 for count in counts)]
    return np.array(rows, [(name, "i4") for name in feature.axes])


class GridWriter:
    """A regular grid that is being written. What is never written holds nodata.

    `texts` has an array of each member that is text or a code list, to show its type.
    """

    def __init__(
        self,
        feature: FeatureGroup,
        grid: Grid,
        times: Times,
        about: About,
        levels: Sequence[Levels] = (),
        texts: Mapping[str, Array] | None = None,
    ) -> None:
        self._feature, self._grid, self.threads = feature, grid, thread_count(None)
        geometry = placed(feature, 2 if feature.plan.table is None else 9, grid, levels)
        geometry.facts.attributes["numPointsLongitudinal"] = grid.width
        geometry.facts.attributes["numPointsLatitudinal"] = grid.height
        count = 1 if times is None else len(times) or 1
        self._groups = feature.add_steps(geometry, about, count, times)
        first = {name: column[:1] for name, column in (texts or {}).items()}
        fill = make_records([[band.fill] for band in feature.bands], feature.bands, first)
        feature.describe({name: fill.dtype[name] for name in first})
        # S-102 stores its identifiers as a plain array.
        is_plain = feature.is_s102_quality and fill.dtype.names == ("iD",)
        self._fill = (fill["iD"] if is_plain else fill).reshape(())
        shape = grid.height, grid.width, *(axis.count for axis in levels)
        chunks = (*(min(side, _CHUNK) for side in shape[:2]), *[1] * len(levels))
        storage: dict[str, object] = {"chunks": chunks, "compression": "gzip"}
        if not first:  # With text, HDF5 has no fill value; then every record is written.
            storage["fillvalue"] = self._fill
        for group in self._groups:
            feature.extremes.add(group, {})
            group.create_dataset("values", shape, self._fill.dtype, **storage)
        self._touched: dict[tuple[int, ...], set[tuple[int, int]]] = {}

    def write(self, values: Values, window: Window | None = None, step: int = 0) -> None:
        """Write north-up values, such as an array of (bands, rows, columns), at a window."""
        self.write_level(values, {}, window, step, ())

    def write_level(
        self,
        values: Values,
        texts: Mapping[str, Array],
        window: Window | None,
        step: int,
        level: tuple[int, ...],
    ) -> None:
        """As `write`, at a position on each axis beyond x and y."""
        feature, grid, arrays = self._feature, self._grid, band_arrays(values, self._feature.bands)
        col, row, width, height = (window or Window(0, 0, grid.width, grid.height)).flatten()
        inside = 0 <= row <= grid.height - height and 0 <= col <= grid.width - width
        fits = inside and arrays[0].shape == (height, width) and not (row % 1 or col % 1)
        if not fits or not 0 <= step < len(self._groups):
            raise OptionError(
                f"values of shape {arrays[0].shape} do not fit {window or 'the whole'} of step "
                f"{step} in {len(self._groups)} of {grid.height} x {grid.width}"
            )
        found: list[Ranges] = []

        def records_of(part: tuple[slice, slice]) -> Array:
            others = {name: column[::-1][part] for name, column in texts.items()}
            records = make_records([array[::-1][part] for array in arrays], feature.bands, others)
            found.append(feature.extremes.of(records))
            return records if self._fill.dtype.names else records["iD"]

        group, corner = self._groups[step], (int(grid.height - row - height), int(col))
        shape, stored = arrays[0].shape, group["values"]
        write_block(stored, (*corner, *level), shape, records_of, self._fill, self.threads)
        for ranges in found:
            feature.extremes.add(group, ranges)
        self._note_chunks(group, (step, *level), corner, shape)
        feature.check_writes()

    def _note_chunks(
        self,
        group: h5py.Group,
        plane: tuple[int, ...],
        corner: tuple[int, int],
        shape: tuple[int, ...],
    ) -> None:
        """A chunk that is written to again may lose the value that was its least or greatest."""
        (top, left), (height, width) = corner, shape
        rows = range(top // _CHUNK, (top + height - 1) // _CHUNK + 1)
        cols = range(left // _CHUNK, (left + width - 1) // _CHUNK + 1)
        touched, chunks = self._touched.setdefault(plane, set()), set(product(rows, cols))
        if not touched.isdisjoint(chunks):
            self._feature.extremes.doubt(group)
        touched |= chunks
