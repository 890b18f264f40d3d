"""Scattered vertices and their triangles: the part of a TIN that all time steps share."""

import math
from collections.abc import Callable

import numpy as np

from s100raster._kernels import triangles as kernels
from s100raster.coverages.boxtree import BoxTree, spatial_order
from s100raster.model.grid import Array, Floats, Grid, Indexes
from s100raster.storage.threads import Lock

HIT = np.dtype([("b", "f8"), ("c", "f8"), ("corners", "i4", 3), ("state", "i4")])
_VERTICES_IN_LEAF = 64
# A triangle bridges a gap if it is this many times longer than the finest one at each corner.
_GAP_RATIO = 3.0


def default_resolution(width: float, height: float, count: int) -> float:
    """Half the mean distance between the vertices, rounded down to 1, 2 or 5 times 10**n."""
    half = max(math.sqrt(width * height / count), max(width, height) / count) / 2
    power = 10.0 ** math.floor(math.log10(half))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= half)


class Mesh:
    """Vertices, kept in the pixels of `grid`, and triangles, indexed when first needed.

    `aspect` is the ground length of one unit of x over that of one unit of y.
    """

    def __init__(
        self, x: Floats, y: Floats, triangles: Callable[[int], Array] | None, aspect: float = 1.0
    ) -> None:
        self._west, self._north = float(x.min()), float(y.max())
        self._size = float(x.max()) - self._west, self._north - float(y.min())
        self.grid = grid = self.grid_at((default_resolution(*self._size, len(x)),) * 2)
        self.points = np.empty((len(x), 2))
        self.points[:, 0], self.points[:, 1] = (
            (x - grid.left) / grid.xres,
            (grid.top - y) / grid.yres,
        )
        self._triangles, self._aspect = triangles, aspect
        self._lock = Lock()
        self._index: tuple[kernels.Mesh, BoxTree] | None = None
        self._vertex_index: tuple[Indexes, BoxTree] | None = None
        self._neighbours: object = None

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        """The first column's centres are on the westernmost vertex, and the first row's on the
        northernmost; every vertex lies inside a pixel."""
        xres, yres = resolution
        size = self._size[0] + xres * 0.501, self._size[1] + yres * 0.501
        return Grid.covering(self._west - xres / 2, self._north + yres / 2, size, resolution)

    def index(self, threads: int) -> tuple[kernels.Mesh, BoxTree]:
        with self._lock:
            if self._index is None:
                found = self._triangles(threads) if self._triangles else self._triangulate()
                # Any point of a triangle serves to sort it.
                corners = self.points.take(found[:, 0], axis=0)
                order = spatial_order(corners[:, 0], corners[:, 1])
                mesh = kernels.Mesh(self.points, found.take(order, axis=0))
                self._index = mesh, BoxTree(len(found), kernels.LEAF, mesh.bound)
            return self._index

    def locate(self, rows: Floats, cols: Floats, usable: Array | None) -> Array:
        """For each pair of these rising positions, the triangle over it and the weights."""
        mesh, tree = self.index(1)
        hits = np.zeros((len(rows), len(cols)), HIT)
        mesh.locate(tree.leaves((cols[0], rows[0], cols[-1], rows[-1])), usable, rows, cols, hits)
        return hits

    def vertices_near(self, box: tuple[float, float, float, float]) -> Indexes:
        """The vertices in a box, and some around it."""
        with self._lock:
            if self._vertex_index is None:
                order = spatial_order(self.points[:, 0], self.points[:, 1])
                points, starts = self.points[order], np.arange(0, len(order), _VERTICES_IN_LEAF)

                def bound(boxes: Floats) -> None:
                    boxes[:, :2] = np.minimum.reduceat(points, starts)
                    boxes[:, 2:] = np.maximum.reduceat(points, starts)

                self._vertex_index = order, BoxTree(len(order), _VERTICES_IN_LEAF, bound)
        order, tree = self._vertex_index
        places = (
            tree.leaves(box)[:, None] * _VERTICES_IN_LEAF + np.arange(_VERTICES_IN_LEAF)
        ).ravel()
        found: Indexes = order[places[places < len(order)]]
        return found

    def nearest(self, rows: Floats, cols: Floats) -> Indexes:
        """The vertex that is nearest, on the ground, to each point."""
        from scipy.spatial import KDTree

        with self._lock:
            if not isinstance(tree := self._neighbours, KDTree):
                tree = self._neighbours = KDTree(self.points * (self._aspect, 1))
        found: Indexes = tree.query(np.stack([cols * self._aspect, rows], axis=-1))[1]
        return found

    def _triangulate(self) -> Array:
        """Delaunay's triangles, without those that bridge a gap such as an island."""
        from scipy.spatial import Delaunay

        points = self.points * (self._aspect, 1)
        triangles = Delaunay(points - points.mean(axis=0)).simplices.astype(np.int32)
        corners = points[triangles]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        # The finest triangle at a vertex tells the spacing there, also where cells are oblong.
        spacing = np.full(len(points), np.inf)
        np.minimum.at(spacing, triangles.ravel(), np.repeat(longest, 3))
        around = spacing[triangles]
        # A node that stands alone, or in a single file, has only bridges to measure itself by.
        # The finest corner tells then; but not below the usual, or a tight cluster would count.
        finest = np.maximum(around.min(axis=1), np.median(around))
        kept: Array = triangles[
            longest <= _GAP_RATIO * np.minimum(around.max(axis=1), 1.5 * finest)
        ]
        return kept
