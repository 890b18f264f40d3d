"""`least_depth`: the shoalest of the cells that a berth, a channel or a route touches."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import read_depths, seabed_band
from s100raster.errors import OptionError, concerning, option, warn
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.grid import tiles

# A block that is smaller is not worth a read of its own.
_LEAST_BLOCK = 32


class LeastDepth(NamedTuple):
    """What `least_depth` finds. If no cell has data, the first three are None.

    Attributes
    ----------
    depth
        In metres, positive down, whatever the dataset's sign and unit.
    x, y
        The centre of that cell, in the dataset's CRS.
    complete
        Whether the geometry lies wholly on cells that have data. If not, it may be shoaler still.
    """

    depth: float | None
    x: float | None
    y: float | None
    complete: bool


def least_depth(
    dataset: Dataset, geometry: object, *, buffer: float = 0, crs: CRSLike | None = None
) -> LeastDepth:
    """The least depth among all the cells that a geometry touches. It is not for navigation.

    Only the blocks that the geometry touches are read. It needs the extra ``geometry``.

    Parameters
    ----------
    dataset
        Any bathymetry: a file, a mosaic, or what `adjust` has returned.
    geometry
        Points, lines or polygons: one of Shapely's, GeoJSON as a mapping, or anything with
        ``__geo_interface__``. A collection is taken as a whole.
    buffer
        Metres on the ground by which the geometry is widened on every side.
    crs
        The CRS of the geometry, if it is not the dataset's. Its lines are straight in that.
    """
    from s100raster.analysis import touching

    if not isinstance(dataset, Dataset):
        raise OptionError(f"give an open dataset, and not {type(dataset).__name__}")
    if not (isinstance(buffer, Real) and 0 <= buffer < math.inf):
        raise OptionError(f"{option('buffer')} must be metres, from 0 up, not {buffer!r}")
    dataset.check_open()
    seabed_band(dataset)
    grid, own = dataset.grid, dataset.crs if crs is None else parse_crs(crs)
    shoals: list[tuple[np.floating, int, int]] = []
    with concerning(dataset.name):
        parts = touching.in_cells(touching.parse_geometry(geometry), own, buffer, grid, dataset.crs)
        complete = all(touching.lies_within(part, grid, dataset.crs) for part in parts)
        is_any_touched = False
        for part in touching.again_round_the_world(parts, grid, dataset.crs):
            for row, col, mask in _in_blocks(touching.touched_cells(part, grid), dataset):
                depths = read_depths(dataset, Window(col, row, mask.shape[1], len(mask)))
                is_known = mask & ~np.isnan(depths)
                is_any_touched, complete = True, complete and np.array_equal(is_known, mask)
                if is_known.any():
                    i, j = np.unravel_index(np.where(is_known, depths, np.inf).argmin(), mask.shape)
                    shoals.append((depths[i, j], row + int(i), col + int(j)))
    if not is_any_touched:
        fault = (
            f"the geometry lies outside it, which covers {tuple(dataset.bounds)} in {dataset.crs}"
        )
        warn(f"{fault}; if it is not in {own}, give {option('crs')}", dataset.name)
    if not shoals:
        return LeastDepth(None, None, None, False)
    depth, row, col = min(shoals)
    x, y = dataset.xy(row, col)
    return LeastDepth(float(str(depth)), float(x), float(y), complete)


def _in_blocks(
    squares: Iterator[tuple[int, int, Array]], dataset: Dataset
) -> Iterator[tuple[int, int, Array]]:
    """The masks, cut where the source's blocks end, and then to the cells that they have."""
    height, width = (max(side, _LEAST_BLOCK) for side in dataset.coverage.block_shape)
    for row, col, mask in squares:
        if mask.all():
            yield row, col, mask
            continue
        above, before = (row - dataset.coverage.block_phase) % height, col % width
        for rows, cols in tiles((above + len(mask), before + mask.shape[1]), (height, width)):
            top, left = max(rows.start - above, 0), max(cols.start - before, 0)
            block = mask[top : rows.stop - above, left : cols.stop - before]
            down, across = np.flatnonzero(block.any(axis=1)), np.flatnonzero(block.any(axis=0))
            if len(down):
                part = block[down[0] : down[-1] + 1, across[0] : across[-1] + 1]
                yield row + top + int(down[0]), col + left + int(across[0]), part
