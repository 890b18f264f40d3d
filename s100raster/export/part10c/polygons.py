"""domainExtent.polygon, for an instance that has been reprojected or cut."""

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Floats
from s100raster.coverages.reprojection.projection import moved, onto_grid, transformer
from s100raster.model.grid import Grid

# An edge is no longer straight in another CRS, so each gets points of its own, of these in all.
_POINTS_ON_EDGES, _MOST_ON_AN_EDGE = 1024, 32


def reprojected(ring: Floats, source: CRS, target: CRS, grid: Grid) -> Floats:
    """`ring` is (points, 2). What has no place in the target is NaN."""
    parts = int(np.clip(_POINTS_ON_EDGES // len(ring), 1, _MOST_ON_AN_EDGE))
    along = np.arange((len(ring) - 1) * parts + 1) / parts
    x, y = (np.interp(along, np.arange(len(ring)), axis) for axis in ring.T)
    x, y = moved(transformer(source, target), x, y)
    return np.column_stack([onto_grid(x, grid, target), y])


def clipped(ring: Floats, grid: Grid) -> Floats:
    """The part of a closed ring that is on a grid, side by side; no points if there is none."""
    left, bottom, right, top = grid.bounds
    for axis, edge, inward in ((0, left, 1), (0, right, -1), (1, bottom, 1), (1, top, -1)):
        within, points = (ring[:, axis] - edge) * inward, []
        for n in range(len(ring) - 1):
            if within[n] >= 0:
                points.append(ring[n])
            if within[n] * within[n + 1] < 0:
                share = within[n] / (within[n] - within[n + 1])
                points.append(ring[n] + share * (ring[n + 1] - ring[n]))
                points[-1][axis] = edge
        ring = np.array(points + points[:1]).reshape(-1, 2)
    return ring
