"""Where S-102's instances have depths: small holes, small islands, and overlaps.

Two cells are neighbours if they share a side.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from rasterio.features import rasterize
from rasterio.transform import Affine
from scipy import ndimage

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage
from s100raster.errors import S100Error, quietly
from s100raster.formats.part10c.profile import POLYGON
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.grids import GridReader
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.extents import read_ring
from s100raster.formats.report import Fault
from s100raster.model.grid import Grid, Target, tiles
from s100raster.model.limits import limits
from s100raster.model.resampling import Resampling

_BLOCK = (2048, 2048)


def check_depths(instances: Sequence[Checked]) -> None:
    readable = [(each, found) for each in instances if (found := _coverage(each)) is not None]
    for checked, coverage in readable:
        with checked.catching("values"):
            _check_specks(checked, coverage)
    for pair in combinations(readable, 2):
        (fine, its), (coarse, theirs) = sorted(pair, key=lambda each: each[1].grid.xres)
        with fine.catching("values"):
            if fine.rules.report.asks_for("values.overlap"):
                _check_overlap(fine, its, coarse, theirs)


def _coverage(checked: Checked) -> Coverage | None:
    """None if the grid cannot be read, for which other checks have given the reason."""
    if checked.code != 2 or not checked.groups:
        return None
    try:
        with quietly():
            reader = GridReader(checked.instance, BandReader(checked.instance), "auto", None)
            coverage = reader.coverage(checked.groups[0][0])
        limits.check_raster(None, (coverage.grid.height, coverage.grid.width))
    except S100Error:
        return None
    return coverage


def _has_data(coverage: Coverage, rows: slice, cols: slice) -> Array:
    target = Target.block(rows.start, cols.start, (rows.stop - rows.start, cols.stop - cols.start))
    outs = coverage.empty([0], target.shape)
    coverage.fill([0], target, Resampling.nearest, outs, 1)
    return ~coverage.bands[0].missing(outs[0])


def _centre(grid: Grid, row: int, col: int) -> str:
    return (
        f"({grid.left + (col + 0.5) * grid.xres:.10g}, {grid.top - (row + 0.5) * grid.yres:.10g})"
    )


def _check_specks(checked: Checked, coverage: Coverage) -> None:
    """Each block is read with a margin as wide as a speck can be. A speck counts in the block
    that has its first cell."""
    report, grid = checked.rules.report, coverage.grid
    sizes = {"holes": report.options.hole_cells, "islands": report.options.island_cells}
    sizes = {kind: size for kind, size in sizes.items() if report.asks_for(f"values.{kind}")}
    margin, found = (
        max(sizes.values(), default=0),
        {kind: list[tuple[int, int]]() for kind in sizes},
    )
    for rows, cols in tiles((grid.height, grid.width), _BLOCK) if sizes else ():
        top, left = max(rows.start - margin, 0), max(cols.start - margin, 0)
        bottom, right = min(rows.stop + margin, grid.height), min(cols.stop + margin, grid.width)
        has_data = _has_data(coverage, slice(top, bottom), slice(left, right))
        for kind, size in sizes.items():
            firsts = _small_parts(~has_data if kind == "holes" else has_data, size, kind == "holes")
            places = [(top + row, left + col) for row, col in firsts]
            found[kind] += [
                (r, c)
                for r, c in places
                if rows.start <= r < rows.stop and cols.start <= c < cols.stop
            ]
    for kind, places in found.items():
        if places:
            subject = f"the number of {kind} of fewer than {sizes[kind]} cells"
            path, why = (
                f"{checked.groups[0][0].path}/values",
                f"the first is at {_centre(grid, *min(places))}",
            )
            report.add(
                Fault(f"values.{kind}", path, subject, len(places), 0, why, times=len(places))
            )


def _small_parts(mask: Array, size: int, only_enclosed: bool) -> list[tuple[int, int]]:
    """The first cell of each connected part that has fewer cells than `size`."""
    labels, _ = ndimage.label(mask)
    is_small = np.bincount(labels.ravel()) < size
    is_small[0] = False
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]) if only_enclosed else ():
        is_small[edge] = False
    cells = np.flatnonzero(is_small[labels])
    _, firsts = np.unique(labels.ravel()[cells], return_index=True)
    return [divmod(cell, mask.shape[1]) for cell in cells[firsts].tolist()]


def _check_overlap(fine: Checked, its: Coverage, coarse: Checked, theirs: Coverage) -> None:
    """Each cell of the finer grid is compared with the cell of the other that has its centre."""
    grid, other, count, first = its.grid, theirs.grid, 0, ""
    for rows, cols in tiles((grid.height, grid.width), _BLOCK):
        x = grid.left + (np.arange(cols.start, cols.stop) + 0.5) * grid.xres
        y = grid.top - (np.arange(rows.start, rows.stop) + 0.5) * grid.yres
        across, down = (
            np.floor((x - other.left) / other.xres),
            np.floor((other.top - y) / other.yres),
        )
        in_x, in_y = (across >= 0) & (across < other.width), (down >= 0) & (down < other.height)
        if not (in_x.any() and in_y.any()):
            continue
        across, down = across[in_x].astype(int), down[in_y].astype(int)
        window = _has_data(theirs, slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1))
        shared = np.zeros((len(y), len(x)), bool)
        shared[np.ix_(in_y, in_x)] = window[np.ix_(down - down[0], across - across[0])]
        shared &= _has_data(its, rows, cols)
        if shared.any():
            shared &= ~(_near_ring(fine, grid, rows, cols) & _near_ring(coarse, grid, rows, cols))
        for row, col in np.argwhere(shared)[:1] if not count else ():
            first = _centre(grid, rows.start + row, cols.start + col)
        count += int(shared.sum())
    if count:
        subject = "the number of cells that another instance has too"
        fine.fault(
            "values.overlap",
            fine.path,
            subject,
            count,
            "0, but where their polygons adjoin",
            f"the first is at {first}, and is in {coarse.instance.name}",
        )


def _near_ring(checked: Checked, grid: Grid, rows: slice, cols: slice) -> Array:
    """The cells of a block that the instance's polygon passes through, and those beside them."""
    shape = (rows.stop - rows.start + 2, cols.stop - cols.start + 2)
    touched = np.zeros(shape, np.uint8)
    ring = np.stack(read_ring(checked.parts[POLYGON]), axis=1) if POLYGON in checked.parts else ()
    if len(ring) > 1 and np.isfinite(ring).all():
        left, top = (
            grid.left + (cols.start - 1) * grid.xres,
            grid.top - (rows.start - 1) * grid.yres,
        )
        line = {"type": "LineString", "coordinates": np.asarray(ring).tolist()}
        rasterize(
            [line],
            out=touched,
            transform=Affine(grid.xres, 0, left, 0, -grid.yres, top),
            all_touched=True,
        )
    near: Array = ndimage.binary_dilation(touched, np.ones((3, 3), bool))[1:-1, 1:-1]
    return near
