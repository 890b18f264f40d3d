"""`least_depth`: the shoalest of the cells that a berth, a channel or a route touches."""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import check_one_datum, read_depths, seabed_band
from s100raster.discovery.mosaic import open_depths
from s100raster.discovery.resolve import SourcesLike, resolve
from s100raster.errors import OptionError, concerning, option, warn
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.grid import Grid, tiles
from s100raster.model.options import OpenOptions

# A block that is smaller is not worth a read of its own.
_LEAST_BLOCK = 32
_GREATEST_BUFFER = 1_000_000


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


_NOTHING = LeastDepth(None, None, None, False)


def least_depth(
    dataset: SourcesLike, geometry: object, *, buffer: float = 0, crs: CRSLike | None = None
) -> LeastDepth:
    """The least depth among all the cells that a geometry touches. It is not for navigation.

    Only the blocks that the geometry touches are read. It needs the extra ``geometry``.

    Parameters
    ----------
    dataset
        Any open bathymetry, such as a mosaic or what `adjust` has returned. Or one or more of what
        `open` takes, of which every instance counts.
    geometry
        Points, lines or polygons: one of Shapely's, GeoJSON as a mapping, or anything with
        ``__geo_interface__``. A collection is taken as a whole.
    buffer
        Metres on the ground by which the geometry is widened on every side.
    crs
        That of the geometry, if it names none and is not in the dataset's.
    """
    from s100raster.analysis import touching

    if not (isinstance(buffer, Real) and 0 <= buffer <= _GREATEST_BUFFER):
        fault = f"must be from 0 to {_GREATEST_BUFFER:,} metres, not {buffer!r}"
        raise OptionError(f"{option('buffer')} {fault}")
    if not isinstance(dataset, Dataset):
        with open_depths(resolve(dataset, OpenOptions())) as opened:
            check_one_datum(opened)
            return least_depth(opened, geometry, buffer=buffer, crs=crs)
    dataset.check_open()
    seabed_band(dataset)
    with concerning(dataset.name):
        shape, named = touching.parse_geometry(geometry), touching.crs_named_in(geometry)
        own = (named or dataset.crs) if crs is None else parse_crs(crs)
        if named is not None and not touching.is_one_crs(named, own):
            raise OptionError(f"the geometry says that it is in {named}, and not in {own}")
        parts, is_within = touching.in_cells(shape, own, buffer, dataset.grid, dataset.crs)
        if dataset.coverage.has_finer_detail:
            parts, factor = touching.enlarged(parts)
            dataset = dataset.regrid(grid=_finer(dataset.grid, factor))
        copies = touching.again_round_the_world(parts, dataset.grid, dataset.crs)
        squares = (each for part in copies for each in touching.touched_cells(part, dataset.grid))
        if (found := _search(dataset, squares)) is not None:
            return found._replace(complete=found.complete and is_within)
    fault = f"the geometry lies outside it, which covers {tuple(dataset.bounds)} in {dataset.crs}"
    warn(f"{fault}; if it is not in {own}, give {option('crs')}", dataset.name)
    return _NOTHING


def _finer(grid: Grid, factor: int) -> Grid:
    sizes = grid.xres / factor, grid.yres / factor
    return Grid(grid.left, grid.top, *sizes, grid.width * factor, grid.height * factor)


def _search(dataset: Dataset, squares: Iterator[tuple[int, int, Array]]) -> LeastDepth | None:
    """The least under some masks, each with its first row and column; None if there are none."""
    shoals: list[tuple[np.floating, int, int]] = []
    are_complete = []
    for row, col, mask in _in_blocks(squares, dataset):
        depths = read_depths(dataset, Window(col, row, mask.shape[1], len(mask)))
        is_known = mask & ~np.isnan(depths)
        are_complete.append(np.array_equal(is_known, mask))
        if is_known.any():
            i, j = np.unravel_index(np.where(is_known, depths, np.inf).argmin(), mask.shape)
            shoals.append((depths[i, j], row + int(i), col + int(j)))
    if not shoals:
        return _NOTHING if are_complete else None
    depth, row, col = min(shoals)
    x, y = dataset.xy(row, col)
    return LeastDepth(float(str(depth)), float(x), float(y), all(are_complete))


def _in_blocks(
    squares: Iterator[tuple[int, int, Array]], dataset: Dataset
) -> Iterator[tuple[int, int, Array]]:
    """The masks, cut where the source's blocks end, and then to the cells that they have."""
    source = dataset.coverage
    scale = round(source.grid.xres / dataset.grid.xres) or 1
    height, width = (max(side * scale, _LEAST_BLOCK) for side in source.block_shape)
    for row, col, mask in squares:
        if mask.all():
            yield row, col, mask
            continue
        above, before = (row - source.block_phase * scale) % height, col % width
        for rows, cols in tiles((above + len(mask), before + mask.shape[1]), (height, width)):
            top, left = max(rows.start - above, 0), max(cols.start - before, 0)
            block = mask[top : rows.stop - above, left : cols.stop - before]
            down, across = np.flatnonzero(block.any(axis=1)), np.flatnonzero(block.any(axis=0))
            if len(down):
                part = block[down[0] : down[-1] + 1, across[0] : across[-1] + 1]
                yield row + top + int(down[0]), col + left + int(across[0]), part
