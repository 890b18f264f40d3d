"""Values at the vertices of triangles: TINs, and ungeorectified grids once triangulated."""

from collections.abc import Iterator

import numpy as np

from s100raster._kernels import triangles as kernels
from s100raster._kernels.arrays import Array, DType, Floats, Indexes
from s100raster.coverages.base import Bands, Outs
from s100raster.coverages.boxtree import spatial_order
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.coverages.mesh import Located, Mesh
from s100raster.coverages.nodes import NodeValues
from s100raster.coverages.resampling.values import gather, store
from s100raster.model.band import Kind
from s100raster.model.grid import Grid, Target, tiles
from s100raster.model.resampling import Choice, Resampling, Rule, plan
from s100raster.storage.threads import Lock, run

_TILE = (256, 256)
_POINTS_AT_ONCE = 1 << 13


class TinCoverage(GriddedCoverage):
    """A pixel holds the surface at its centre; for a least or a greatest, its vertices count too.

    With `discrete`, the surface has the value of the nearest vertex, and is not interpolated.
    """

    continuous = True

    def __init__(self, mesh: Mesh, values: NodeValues, discrete: bool = False) -> None:
        self.grid, self.bands = mesh.grid, values.bands
        self._mesh, self._values, self._discrete = mesh, values.reordered(mesh.records), discrete
        self._lock = Lock()
        self._usable: list[Array | None] = []

    def grid_at(self, resolution: tuple[float, float]) -> Grid:
        return self._mesh.grid_at(resolution)

    def skips_nothing(self, grid: Grid) -> bool:
        return False  # A vertex seldom lies at a pixel's centre.

    def some_blocks(self, index: int) -> Iterator[Array]:
        return self._values.some_runs(index)

    def _load(self, threads: int) -> None:
        self._mesh.index(threads)
        with self._lock:
            if self._usable:
                return
            # Bands with the same gaps share one array of flags, and so one scan of the triangles.
            flags: dict[bytes, Array | None] = {}
            usable = []
            for band, values in zip(self.bands, self._values.load(threads), strict=True):
                known = ~band.missing(values)
                mask = None if self._discrete or known.all() else known.view(np.uint8)
                usable.append(flags.setdefault(b"" if mask is None else mask.tobytes(), mask))
            self._usable = usable

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        self._load(threads)
        if method is Resampling.average and min(target.rows.size, target.cols.size) > 1:
            super().fill(indexes, target, method, outs, threads)
            return
        groups = plan(self.bands, indexes, method)
        extremes = {choice: group for choice, group in groups.items() if choice.rule.is_extreme}
        keys = sorted({choice.key for choice in extremes} - set(indexes))
        rows, cols = target.rows.centres(), target.cols.centres()

        def fill_tile(tile: tuple[slice, slice]) -> None:
            parts = [out[tile] for out in outs]
            parts += self.empty(keys, parts[0].shape)
            self._surface([*indexes, *keys], rows[tile[0]], cols[tile[1]], parts)
            centres = dict(zip([*indexes, *keys], parts, strict=True))
            # All are chosen before any is written, since one's key may be another's output.
            winners = [self._vertices(target.part(*tile), c, centres[c.key]) for c in extremes]
            for chosen, group in zip(winners, extremes.values(), strict=True):
                for n in group:
                    gather(self._values.load()[indexes[n]], chosen, parts[n])

        run(fill_tile, tiles(target.shape, _TILE), threads)

    def read_block(
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
    ) -> None:
        self.fill(indexes, Target.block(row, col, outs[0].shape), Resampling.nearest, outs, threads)

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        self._load(threads)
        outs = self.empty(indexes, cols.shape)
        order = spatial_order(cols, rows)  # Neighbours then find their triangles in the cache.

        def sample_some(members: Indexes) -> None:
            x, y, parts = cols[members], rows[members], self.empty(indexes, (1, len(members)))
            for usable, group in self._by_gaps(indexes, parts):
                hits = self._mesh.locate_points(y, x, usable)
                self._write(group, hits[None], y[None], x[None])
            for out, part in zip(outs, parts, strict=True):
                out[members] = part[0]

        run(sample_some, np.array_split(order, len(order) // _POINTS_AT_ONCE + 1), threads)
        return outs

    def _by_gaps(
        self, indexes: Bands, outs: Outs
    ) -> list[tuple[Array | None, list[tuple[int, Array]]]]:
        """Bands with the same gaps share their triangles. Each group has its usable vertices."""
        groups: dict[int, list[tuple[int, Array]]] = {}
        for index, out in zip(indexes, outs, strict=True):
            groups.setdefault(id(self._usable[index]), []).append((index, out))
        return [(self._usable[group[0][0]], group) for group in groups.values()]

    def _surface(self, indexes: Bands, rows: Floats, cols: Floats, outs: Outs) -> None:
        for usable, group in self._by_gaps(indexes, outs):
            located = self._mesh.locate(rows, cols, usable)
            if others := group if self._discrete else self._paint_plain(located, group):
                self._write(others, located.hits, *np.broadcast_arrays(rows[:, None], cols))

    def _write(
        self, group: list[tuple[int, Array]], hits: Array, rows: Floats, cols: Floats
    ) -> None:
        """Any kind of band, from the hits of the points at `rows` and `cols`."""
        values, nearest = self._values.load(), None
        if self._discrete:
            found, nearest = hits["found"] != 0, np.full(hits.shape, -1, np.int64)
            nearest[found] = self._mesh.nearest(rows[found], cols[found])
        for index, out in group:
            if nearest is not None:
                gather(values[index], nearest, out, self.bands[index].fill)
            elif self.bands[index].kind is Kind.CATEGORY:
                gather(values[index], _heaviest(hits), out, self.bands[index].fill)
            else:
                self._blend(index, hits, out)

    def _paint_plain(
        self, located: Located, group: list[tuple[int, Array]]
    ) -> list[tuple[int, Array]]:
        """The quick way, for floating-point measures, two at a time. Returns the other bands."""
        values, others = self._values.load(), []
        plain: dict[DType, list[tuple[int, Array]]] = {}
        for index, out in group:
            if out.dtype.kind != "f" or self.bands[index].kind in (Kind.CATEGORY, Kind.BEARING):
                others.append((index, out))
            else:
                plain.setdefault(out.dtype, []).append((index, out))
        for of_one_type in plain.values():
            for pair in (of_one_type[n : n + 2] for n in range(0, len(of_one_type), 2)):
                if located.paint([(values[i], self.bands[i].fill, out) for i, out in pair]):
                    others += pair
        return others

    def _blend(self, index: int, hits: Array, out: Array) -> None:
        """The careful way: for bearings, for integers, and where a value came out as nodata."""
        band, means = self.bands[index], []
        for values, _ in self._values.components(index):
            means.append(np.empty(hits.shape))
            kernels.interpolate(hits, values, means[-1])
        store(band, means, out)
        if band.kind is Kind.BEARING:
            cancelled = np.where(band.missing(out), _heaviest(hits), -1)
            gather(self._values.load()[index], cancelled, out)

    def _vertices(self, target: Target, choice: Choice, centres: Array) -> Indexes:
        """For each pixel, the vertex inside it that beats the value at its centre, or -1."""
        band, values = self.bands[choice.key], self._values.real(choice.key)
        rows, cols = target.rows.edges(), target.cols.edges()
        margin = kernels.MARGIN
        near = self._mesh.vertices_near((cols[0] - margin, rows[0] - margin, cols[-1], rows[-1]))
        near = near[~band.missing(values[near])]
        x, y = self._mesh.points[near].T + margin / 4
        i, j = np.searchsorted(rows, y, "right") - 1, np.searchsorted(cols, x, "right") - 1
        inside = (i >= 0) & (i < target.rows.count) & (j >= 0) & (j < target.cols.count)
        near, pixels = near[inside], (i * target.cols.count + j)[inside]
        sign = 1 if choice.rule is Rule.LEAST else -1
        best = np.where(band.missing(centres), np.inf, sign * centres.astype(float)).ravel()
        scores = sign * values[near].astype(float)
        np.minimum.at(best, pixels, scores)
        # Among equals, the vertex with the highest number, whatever the order of the search.
        chosen, wins = np.full(best.shape, -1, np.int64), scores == best[pixels]
        np.maximum.at(chosen, pixels[wins], near[wins])
        return chosen.reshape(target.shape)


def _heaviest(hits: Array) -> Indexes:
    """The vertex with the greatest weight at each point, or -1."""
    weights = np.stack([1 - hits["b"] - hits["c"], hits["b"], hits["c"]], axis=-1)
    vertices = np.take_along_axis(hits["corners"], weights.argmax(axis=-1)[..., None], -1)[..., 0]
    return np.where(hits["found"] != 0, vertices, -1).astype(np.int64)
