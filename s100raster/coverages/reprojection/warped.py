"""A coverage seen from another CRS, with the same care for shoals, bearings and categories."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster._kernels.vectorised import fastest
from s100raster.coverages.base import MOST_VOTING_POINTS, Bands, Coverage, Outs
from s100raster.coverages.points import Blocks, are_within
from s100raster.coverages.reprojection.forward_search import find_landings
from s100raster.coverages.reprojection.pixel_map import PixelMap
from s100raster.coverages.resampling.values import (
    as_real,
    blend_parts,
    gather,
    is_plain_real,
    storing,
)
from s100raster.model.band import Band, Kind
from s100raster.model.grid import Grid, Span, Target, tiles
from s100raster.model.limits import limits
from s100raster.model.resampling import Choice, Resampling, Rule, plan
from s100raster.storage.threads import run

if TYPE_CHECKING:
    from s100raster._kernels.vectorised.footprints import Footprints

# Tiles are large, since placing one takes Python as long as filling 50,000 pixels takes a kernel.
_TILE = (512, 512)
_FEWEST_ROWS = 128
# A tile is halved if it needs more blocks of the source than this at once.
_MOST_BLOCKS = 1 << 22
# Scattered blocks are read by squares of this side.
_SQUARE = 256
# How far a pixel reaches around itself, in pixels or in cells, whichever are larger.
_REACH = {Resampling.bilinear: 1.0, Resampling.cubic: 2.0}
# In cells. Up to 1 would do, but for the error of interpolating positions.
_SMALL_FOOTPRINT = 0.75


class WarpedCoverage(Coverage):
    """Each pixel draws on its own footprint on the source.

    For a least or a greatest, no cell is missed: a pixel whose footprint has no sound outline also
    takes in the cells that land in it. Bearings are from true north in every CRS, so they are not
    turned.
    """

    def __init__(self, source: Coverage, pixels: PixelMap) -> None:
        self._source, self._pixels = source, pixels
        self.grid = pixels.target
        self.bands = tuple(band.with_nodata() for band in source.bands)

    @property
    def is_bathymetry(self) -> bool:
        return self._source.is_bathymetry

    def skips_nothing(self, grid: Grid) -> bool:
        source = self._source
        if grid is not self.grid or not source.skips_nothing(source.grid):
            return False
        # A cell's centre is in some pixel. If that pixel is small, its centre is in the cell.
        return self._pixels.largest_footprint < _SMALL_FOOTPRINT

    def check_effort(self, pixels: float, method: Resampling) -> None:
        source = self._source.grid
        if source.width * source.height > limits.output_pixels:
            self._source.check_effort(pixels * self._pixels.scale**2, method)

    def voting_points(self, span: Span) -> int | None:
        return min(math.ceil(2 * span.size * self._pixels.scale), MOST_VOTING_POINTS)

    def is_finer_than(self, grid: Grid) -> bool:
        return self._pixels.scale > 1 or super().is_finer_than(grid)

    def fill(
        self, indexes: Bands, target: Target, method: Resampling, outs: Outs, threads: int
    ) -> None:
        def fill_tile(tile: tuple[slice, slice]) -> None:
            parts = [out[tile] for out in outs]
            self._fill_tile(list(indexes), target.part(*tile), method, parts, threads)

        rows = min(_TILE[0], max(-(-target.rows.count // threads), _FEWEST_ROWS))
        run(fill_tile, tiles(target.shape, (rows, _TILE[1])), threads)

    def sample(
        self, indexes: Bands, cols: Floats, rows: Floats, method: Resampling, threads: int
    ) -> list[Array]:
        source, (cols, rows) = self._source, self._pixels.exact(cols, rows)
        inside = are_within(cols, rows, (source.grid.height, source.grid.width))
        outs = self.empty(indexes, cols.shape)
        self.clear(indexes, outs)
        found = source.sample(indexes, cols[inside], rows[inside], method, threads)
        for out, values in zip(outs, found, strict=True):
            out[inside] = values
        return outs

    def point_blocks(self) -> Blocks:
        blocks, scale = self._source.point_blocks(), max(self._pixels.scale, 1)
        side = max(math.sqrt(blocks.height * blocks.width) / scale, 1)
        return Blocks(side, side)

    def _fill_tile(
        self, indexes: list[int], tile: Target, method: Resampling, outs: list[Array], threads: int
    ) -> None:
        if (positions := self._pixels.positions(tile)) is None:
            self.clear(indexes, outs)
            return
        source, reach = self._source, _REACH.get(method, 0.0)
        flags, levels = np.empty(tile.shape, np.uint8), np.empty(tile.shape, np.int32)
        (centres, corners, is_smooth), size = positions, (source.grid.width, source.grid.height)
        footprints = fastest.footprints.Footprints(
            centres, corners, flags, levels, size, source.continuous
        )
        boxes = footprints.measure(reach, is_smooth)
        regions = {group: self._region(group, box, reach) for group, box in boxes.items()}
        largest = max((math.prod(region.shape) for region in regions.values()), default=0)
        if largest > _MOST_BLOCKS and tile.shape != (1, 1):
            for part in tiles(tile.shape, (-(-tile.rows.count // 2), -(-tile.cols.count // 2))):
                parts = [out[part] for out in outs]
                self._fill_tile(indexes, tile.part(*part), method, parts, threads)
            return
        what = "the source of one reprojected pixel"
        limits.check(
            "read_bytes", largest * 8, what, None, "choose pixels that are closer to square"
        )
        choices = plan(self.bands, indexes, method)
        keys = sorted({choice.key for choice in choices} - set(indexes))
        irregular = flags & fastest.footprints.IRREGULAR
        has_landings = any(choice.rule.is_extreme for choice in choices) and irregular.any()
        if has_landings and keys:
            # What lands is compared with the key that each pixel has so far.
            spare = self.empty(keys, tile.shape)
            indexes, outs, keys = [*indexes, *keys], [*outs, *spare], []
            choices = plan(self.bands, indexes, method)
        needed = sorted({*indexes, *keys})
        if not footprints.are_alike:  # Each group writes only its own pixels.
            self.clear(indexes, outs)
        for group, region in regions.items():
            values = self._read(needed, region, method, threads)
            place = _Group(footprints, group, region, tile.shape)
            blends: dict[Rule, list[tuple[Band, Array, Array]]] = defaultdict(list)
            for (rule, key), positions_in_outs in choices.items():
                band = source.bands[key]
                if rule.blends:
                    blends[rule] += [(band, values[key], outs[n]) for n in positions_in_outs]
                else:
                    chosen = place.pick(band, values[key], rule)
                    for n in positions_in_outs:
                        fill = self.bands[indexes[n]].fill if footprints.are_alike else None
                        gather(values[indexes[n]], chosen, outs[n], fill)
            for rule, bands in blends.items():
                place.blend(rule, bands)
        if has_landings:
            blocks, pixels = find_landings(self._pixels, tile, irregular != 0, source.continuous)
            landed = self._read_blocks(needed, blocks, method, threads)
            for choice, group_of_outs in choices.items():
                if choice.rule.is_extreme:
                    so_far = outs[indexes.index(choice.key)]
                    winners = self._winners(choice, so_far, landed[choice.key], blocks, pixels)
                    for n in group_of_outs:
                        outs[n].flat[pixels[winners]] = landed[indexes[n]][winners]

    def _region(self, group: int, box: tuple[float, float, float, float], reach: float) -> Target:
        """The blocks of a group that hold a box of cells, and those within reach of it."""
        spans, grid = [], self._source.grid
        sides = fastest.footprints.block_sides(group)
        for low, high, side, length in zip(
            box[:2], box[2:], sides, (grid.width, grid.height), strict=True
        ):
            first = math.floor(max(low / side - reach - 0.01, 0))
            last = math.ceil(min(high / side + reach + 0.01, length / side))
            spans.append(Span(0, 1.0, last - first, first, side))
        return Target(spans[1], spans[0])

    def _read(
        self, needed: list[int], region: Target, method: Resampling, threads: int
    ) -> dict[int, Array]:
        values = self._source.empty(needed, region.shape)
        self._source.fill_anywhere(needed, region, method, values, threads)
        return dict(zip(needed, values, strict=True))

    def _read_blocks(
        self, needed: list[int], blocks: Floats, method: Resampling, threads: int
    ) -> Mapping[int, Array]:
        """The values of blocks, each a row of (column, row, width, height) in cells."""
        found = dict(zip(needed, self._source.empty(needed, (len(blocks),)), strict=True))
        places = (blocks[:, :2] / blocks[:, 2:]).astype(np.int64)
        squares = np.hstack([places // _SQUARE, blocks[:, 2:]])
        kinds, members = np.unique(squares, axis=0, return_inverse=True)
        for n, (*_, width, height) in enumerate(kinds.tolist()):
            (chosen,) = np.nonzero(members.ravel() == n)
            (left, top), (right, bottom) = places[chosen].min(axis=0), places[chosen].max(axis=0)
            rows = Span(0, 1.0, int(bottom - top) + 1, int(top), height)
            region = Target(rows, Span(0, 1.0, int(right - left) + 1, int(left), width))
            for index, values in self._read(needed, region, method, threads).items():
                found[index][chosen] = values[places[chosen, 1] - top, places[chosen, 0] - left]
        return found

    def _winners(
        self, choice: Choice, so_far: Array, landed: Array, blocks: Floats, pixels: Array
    ) -> Array:
        """The blocks that are the best in their pixels, and beat what those have `so_far`."""
        sign, theirs = 1 if choice.rule is Rule.LEAST else -1, so_far.flat[pixels]
        scores = sign * landed.astype(float)
        better = self.bands[choice.key].missing(theirs) | (scores < sign * theirs.astype(float))
        (candidates,) = np.nonzero(better & ~self._source.bands[choice.key].missing(landed))
        # Among equals the place on the source decides, and not the order of the search.
        candidates = candidates[
            np.lexsort((*blocks[candidates].T, scores[candidates], pixels[candidates]))
        ]
        firsts: Array = candidates[np.unique(pixels[candidates], return_index=True)[1]]
        return firsts


class _Group:
    """The pixels of a tile that draw on one `region` of blocks."""

    def __init__(
        self, footprints: "Footprints", group: int, region: Target, shape: tuple[int, int]
    ) -> None:
        self._footprints, self._shape = footprints, shape
        self._place = group, region.cols.first, region.rows.first

    def pick(self, band: Band, values: Array, rule: Rule) -> Array:
        chosen, code = np.empty(self._shape, np.int64), fastest.footprints.RULES.index(rule.name)
        self._footprints.pick(*self._place, as_real(values), band.marker, code, chosen)
        return chosen

    def blend(self, rule: Rule, bands: list[tuple[Band, Array, Array]]) -> None:
        """Each of `bands` has its values and its output. The rules are those of `BlockBlender`."""
        code = fastest.footprints.RULES.index(rule.name)
        blend = partial(self._footprints.blend, *self._place, code)
        plain = []
        for source, values, out in bands:
            if is_plain_real(source):
                plain.append((values, source.marker, storing(source), out))
                continue
            band, blended = source.with_nodata(), np.empty_like(out)
            blend_parts(source, values, lambda *part: blend([part]), band, blended)
            if self._footprints.are_alike:
                out[...] = band.fill
            if band.kind is Kind.BEARING:
                gather(values, self.pick(source, values, Rule.CLOSEST), out)
            np.copyto(out, blended, where=~band.missing(blended))
        blend(plain)
