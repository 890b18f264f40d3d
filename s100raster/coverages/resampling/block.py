"""Resampling from pixels of a grid that have been read already."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from s100raster._kernels.arrays import Array
from s100raster.coverages.resampling.reducers import reducers_for
from s100raster.model.band import Band
from s100raster.model.grid import Grid, Target
from s100raster.model.resampling import Resampling, plan


@dataclass(frozen=True)
class Block:
    """`values` has an array for some of the `bands`. Each begins with the pixels `cells`."""

    bands: Sequence[Band]
    grid: Grid
    cells: Target
    values: Mapping[int, Array]

    def reduce(
        self, indexes: Sequence[int], target: Target, method: Resampling, outs: Sequence[Array]
    ) -> bool:
        """Do what `GriddedCoverage.fill` does, if the block has all that this would read."""
        top, left = self.cells.rows.offset, self.cells.cols.offset
        if top is None or left is None or method is Resampling.mode:
            return False
        groups, (height, width) = plan(self.bands, indexes, method), self.cells.shape
        pairs = list(zip(indexes, outs, strict=True))
        reducers = reducers_for(self.bands, self.grid, target, groups, pairs)
        for reducer in reducers:
            (first, last), (west, east) = reducer.rows.reach, reducer.cols.reach
            is_within = top <= first < last <= top + height and left <= west < east <= left + width
            if not is_within or reducer.key not in self.values:
                return False
        for reducer in reducers:
            reducer.begin(left, self.values[reducer.key].shape[1])
            reducer.feed(self.values, top)
            reducer.finish()
        return True
