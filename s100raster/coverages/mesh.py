"""Scattered vertices and their triangles: the part of a TIN that all time steps share."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from s100raster._kernels import triangles as kernels
from s100raster._kernels.arrays import Array, Floats, Indexes
from s100raster.coverages.boxtree import BoxTree, spatial_order
from s100raster.errors import Where
from s100raster.model.grid import Grid
from s100raster.model.once import once
from s100raster.storage.threads import Lock, run

HIT = np.dtype([("b", "f8"), ("c", "f8"), ("corners", "i4", 3), ("found", "i4")])
_VERTICES_IN_LEAF = 64
# A triangle bridges a gap if it is this many times longer than the finest one at each corner.
_GAP_RATIO = 3.0


def default_resolution(width: float, height: float, count: int) -> float:
    """Half the mean distance between the vertices, rounded down to 1, 2 or 5 times 10**n."""
    half = max(math.sqrt(width * height / count), max(width, height) / count) / 2
    power = 10.0 ** math.floor(math.log10(half))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= half)


def _sorted(triangles: Array, numbers: Array, threads: int) -> Array:
    """The triangles in the new `numbers`, by their lowest vertices. `triangles` is used up."""
    parts = np.array_split(np.ascontiguousarray(triangles), threads)
    counts = np.zeros((threads, len(numbers) // kernels.BUCKET + 1), np.int64)
    run(lambda n: kernels.renumber(parts[n], numbers, counts[n]), range(threads), threads)
    # Within a bucket the parts follow each other, so their number does not change the order.
    places = np.ascontiguousarray(counts.T.cumsum().reshape(-1, threads).T - counts)
    found = np.empty(triangles.shape, np.int32)
    run(lambda n: kernels.distribute(parts[n], places[n], found), range(threads), threads)
    return found


class Nodes(NamedTuple):
    """Vertices, and a function of a number of threads that gives their triangles, if they have any.

    `records` is the record of values of each vertex; None if each has that of its own position.
    """

    x: Floats
    y: Floats
    triangles: Callable[[int], Array] | None
    records: Indexes | None = None

    def taken(self, positions: Indexes, x: Floats, triangles: Array | None) -> "Nodes":
        """The vertices at these positions, with a new x and new triangles."""
        records = positions if self.records is None else self.records[positions]
        # The index uses up the triangles that it is given.
        give = None if triangles is None else lambda _: triangles.astype(np.int32)
        return Nodes(x, self.y[positions], give, records)

    def among(self, chosen: Array) -> "Nodes":
        """The vertices that are chosen, and the triangles between them."""
        triangles = None
        if self.triangles is not None:
            corners = self.triangles(1)
            triangles = (np.cumsum(chosen) - 1)[corners[chosen[corners].all(axis=1)]]
        return self.taken(np.flatnonzero(chosen), self.x[chosen], triangles)


class Mesh:
    """Vertices, kept in the pixels of `grid`, and triangles, indexed when first needed.

    The vertices are numbered anew, in spatial `order`, so that neighbours are close in memory.
    `aspect` is the ground length of one unit of x over that of one unit of y.
    """

    def __init__(self, nodes: Nodes, aspect: float, where: Where) -> None:
        x, y, triangles, self._records = nodes
        self.box = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        self._west, south, east, self._north = self.box
        self._size = east - self._west, self._north - south
        self.grid = self.grid_at((default_resolution(*self._size, len(x)),) * 2)
        self._places = x, y
        self._triangles, self._aspect, self._where = triangles, aspect, where
        self._lock = Lock()
        self._index: tuple[kernels.Mesh, BoxTree] | None = None
        self._vertex_index: BoxTree | None = None
        self._neighbours: object = None

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        """The first column's centres are on the westernmost vertex, and the first row's on the
        northernmost; every vertex lies inside a pixel."""
        xres, yres = resolution
        size = self._size[0] + xres * 0.501, self._size[1] + yres * 0.501
        return Grid.covering(self._west - xres / 2, self._north + yres / 2, size, resolution)

    @once
    def order(self) -> Indexes:
        """Each vertex's position among the nodes."""
        return spatial_order(*self._places)

    def records(self) -> Indexes:
        """Each vertex's record of values."""
        return self.order if self._records is None else self._records[self.order]

    @once
    def points(self) -> Floats:
        (x, y), grid, points = self._places, self.grid, np.empty((len(self.order), 2))
        taken = x.take(self.order)
        taken -= grid.left
        np.divide(taken, grid.xres, out=points[:, 0])
        taken = y.take(self.order)
        np.subtract(grid.top, taken, out=taken)
        np.divide(taken, grid.yres, out=points[:, 1])
        return points

    def index(self, threads: int) -> tuple[kernels.Mesh, BoxTree]:
        with self._lock:
            if self._index is None:
                numbers = np.arange(len(self.points), dtype=np.int32)
                if self._triangles is None:
                    found = self._triangulate()
                else:
                    numbers[self.order] = numbers.copy()
                    found = self._triangles(threads)
                mesh = kernels.Mesh(self.points, _sorted(found, numbers, threads))
                tree = BoxTree(len(found), kernels.LEAF, mesh.bound)
                tree.check_overlap("triangles", self._where)
                self._index = mesh, tree
            return self._index

    def locate(self, rows: Floats, cols: Floats, usable: Array | None) -> "Located":
        """For each pair of these rising positions, the triangle over it."""
        mesh, tree = self.index(1)
        claims = np.empty((len(rows), len(cols) + kernels.SPARE_COLUMNS), np.uint32)
        mesh.locate(tree.leaves((cols[0], rows[0], cols[-1], rows[-1])), usable, rows, cols, claims)
        return Located(mesh, claims, rows, cols)

    def locate_points(self, rows: Floats, cols: Floats, usable: Array | None) -> Array:
        """For each point (cols[n], rows[n]), the corners of its triangle and their weights."""
        mesh, tree = self.index(1)
        hits, leaves = np.empty(len(rows), HIT), np.empty(tree.starts[1], np.int64)
        mesh.locate_points(tree.boxes, tree.starts, leaves, usable, rows, cols, hits)
        return hits

    def vertices_near(self, box: tuple[float, float, float, float]) -> Indexes:
        """The vertices in a box, and some around it."""
        with self._lock:
            if self._vertex_index is None:
                starts = np.arange(0, len(self.points), _VERTICES_IN_LEAF)

                def bound(boxes: Floats) -> float:
                    boxes[:, :2] = np.minimum.reduceat(self.points, starts)
                    boxes[:, 2:] = np.maximum.reduceat(self.points, starts)
                    return 0

                self._vertex_index = BoxTree(len(self.points), _VERTICES_IN_LEAF, bound)
        firsts = self._vertex_index.leaves(box)[:, None] * _VERTICES_IN_LEAF
        places: Indexes = (firsts + np.arange(_VERTICES_IN_LEAF)).ravel()
        return places[places < len(self.points)]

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
        compact: Array = triangles[
            longest <= _GAP_RATIO * np.minimum(around.max(axis=1), 1.5 * finest)
        ]
        return compact


class Located:
    """The points of some rows and columns, each with its triangle."""

    def __init__(self, mesh: kernels.Mesh, claims: Array, rows: Floats, cols: Floats) -> None:
        self._mesh, self._where = mesh, (claims, rows, cols)

    @once
    def hits(self) -> Array:
        """Each point's corners and their weights."""
        claims, rows, cols = self._where
        hits = np.empty((len(rows), len(cols)), HIT)
        self._mesh.weigh(claims, rows, cols, hits)
        return hits

    def paint(self, bands: Sequence[tuple[Array, float, Array]]) -> bool:
        """Interpolate one or two (values, nodata, out) of one floating type.

        Returns whether a value came out as nodata itself.
        """
        (values, nodata, out), (others, other_nodata, other_out) = bands[0], bands[-1]
        return self._mesh.paint(*self._where, values, others, nodata, other_nodata, out, other_out)
