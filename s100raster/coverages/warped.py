"""A coverage seen from another CRS, with the same care for shoals, bearings and categories."""

import math
from collections.abc import Sequence

import numpy as np

from s100raster._kernels import warp
from s100raster.coverages.base import Coverage
from s100raster.coverages.projection import PixelMap
from s100raster.coverages.values import as_real, components, gather, store
from s100raster.model.band import Band
from s100raster.model.grid import Array, Floats, Grid, Span, Target, tiles
from s100raster.model.limits import limits
from s100raster.model.resampling import Resampling, Rule, plan
from s100raster.storage.threads import run

_TILE = (128, 256)
# The source is first reduced, along its own axes, to no fewer cells than this to a pixel's side.
_CELLS_TO_A_PIXEL = 3
_RADIUS = {Resampling.bilinear: 1.0, Resampling.cubic: 2.0}


class WarpedCoverage(Coverage):
    """Bearings are from true north in every CRS, so they are not turned."""

    def __init__(self, source: Coverage, grid: Grid, pixels: PixelMap) -> None:
        self._source, self._pixels = source, pixels
        self.grid = grid
        self.bands = tuple(band.with_nodata() for band in source.bands)

    def check_effort(self, pixels: float, method: Resampling) -> None:
        self._source.check_effort(pixels * self._pixels.scale**2, method)

    def is_finer_than(self, grid: Grid) -> bool:
        return self._pixels.scale > 1 or super().is_finer_than(grid)

    def default_method(self, coarser: bool) -> Resampling:
        # A turned grid skips some cells even at the same resolution.
        return self._source.default_method(coarser or self._pixels.scale > math.sqrt(0.5))

    def fill(
        self,
        indexes: Sequence[int],
        target: Target,
        method: Resampling,
        outs: Sequence[Array],
        threads: int,
    ) -> None:
        groups = plan(self.bands, indexes, method)
        needed = sorted({*indexes, *(choice.key for choice in groups)})
        scale = self._pixels.scale * min(target.rows.size, target.cols.size)
        cell = scale / _CELLS_TO_A_PIXEL
        if not self._source.continuous:
            cell = max(1, math.floor(cell))

        def fill_tile(tile: tuple[slice, slice]) -> None:
            parts = [out[tile] for out in outs]
            self.clear(indexes, parts)
            boxes = self._boxes(target.part(*tile), method, cell)
            values = self._under(boxes, needed, method, cell, threads)
            for (rule, key), group in groups.items() if values else ():
                band = self._source.bands[key]
                if rule.blends:
                    for n in group:
                        _blend(band, self.bands[key], values[key], rule, boxes, parts[n])
                else:
                    chosen = _pick(band, values[key], rule, boxes)
                    for n in group:
                        gather(values[indexes[n]], chosen, parts[n])

        run(fill_tile, tiles(target.shape, _TILE), threads)

    def _boxes(self, target: Target, method: Resampling, cell: float) -> Floats:
        """Each pixel's centre and limits, in source cells of side `cell`."""
        boxes = np.empty((6, *target.shape))
        centres = target.cols.centres(), target.rows.centres()
        if method is Resampling.nearest:
            boxes[:2] = boxes[2:4] = boxes[4:] = self._pixels(centres)[0]
        else:
            boxes[:2], corners = self._pixels(centres, (target.cols.edges(), target.rows.edges()))
            warp.enclose(corners, boxes)
            if (seam := self._pixels.seam) is not None:
                # A pixel astride the seam of the longitudes does not span the world.
                astride = boxes[4] - boxes[2] > seam
                boxes[2][astride] = boxes[4][astride] = boxes[0][astride]
        if cell != 1:
            boxes /= cell
        return boxes

    def _under(
        self, boxes: Floats, needed: list[int], method: Resampling, cell: float, threads: int
    ) -> dict[int, Array]:
        """The source cells under the boxes, which are moved to count from the first of them."""
        grid, spans = self._source.grid, []
        for axis, length in enumerate((grid.width, grid.height)):
            low, high = boxes[2 + axis], boxes[4 + axis]
            margin = 0.0
            if method in _RADIUS:
                margin = _RADIUS[method] * np.fmax.reduce(high - low, None, initial=1)
            first = max(np.fmin.reduce(low, None, initial=math.inf) - margin, 0)
            last = min(
                np.fmax.reduce(high, None, initial=-1) + margin + 1, math.ceil(length / cell)
            )
            if not first < last // 1:
                return {}
            spans.append(Span(0, 1.0, int(last) - int(first), int(first), cell))
            boxes[axis::2] -= int(first)
        under = Target(spans[1], spans[0])
        what = "the source of one reprojected tile"
        limits.check("read_bytes", math.prod(under.shape) * 8, what, "choose a closer CRS")
        values = self._source.empty(needed, under.shape)
        self._source.fill_anywhere(needed, under, method, values, threads)
        return dict(zip(needed, values, strict=True))


def _pick(band: Band, values: Array, rule: Rule, boxes: Floats) -> Array:
    chosen = np.empty(boxes.shape[1:], np.int64)
    warp.pick(as_real(values), band.marker, warp.RULES.index(rule.name), boxes, chosen)
    return chosen


def _blend(source: Band, band: Band, values: Array, rule: Rule, boxes: Floats, out: Array) -> None:
    """The rules are those of `reducers.Blender`."""
    results = []
    for part, nodata in components(source, values):
        means = np.empty(out.shape)
        warp.blend(part, nodata, warp.RULES.index(rule.name), boxes, means)
        if rule is Rule.CUBIC:
            linear = np.empty(out.shape)
            warp.blend(part, nodata, warp.RULES.index(Rule.BILINEAR.name), boxes, linear)
            np.copyto(means, linear, where=np.isnan(means))
        results.append(means)
    store(band, results, out)
    chosen = _pick(source, values, Rule.CLOSEST, boxes)
    gather(values, np.where(band.missing(out), chosen, -1), out)
    if rule is not Rule.AVERAGE:
        out[chosen < 0] = band.fill
