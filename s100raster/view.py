"""How a dataset presents a coverage: its sign, its CRS, its pixels."""

import math
from dataclasses import dataclass, replace
from typing import Any

from rasterio.crs import CRS

from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.flipped import with_positive
from s100raster.coverages.projection import PixelMap, outline, parse_crs, pixel_size
from s100raster.coverages.warped import WarpedCoverage
from s100raster.errors import CRSError, OptionError
from s100raster.model.band import Positive
from s100raster.model.grid import Grid, Resolution, parse_resolution
from s100raster.model.resampling import Resampling

Bounds = tuple[float, float, float, float]


def parse_bounds(bounds: Any) -> Bounds:
    try:
        left, bottom, right, top = map(float, bounds)
    except (TypeError, ValueError):
        left = bottom = right = top = math.nan
    if not (-math.inf < left < right < math.inf and -math.inf < bottom < top < math.inf):
        raise OptionError(f"bounds must be left, bottom, right, top, in that order, not {bounds!r}")
    return left, bottom, right, top


@dataclass(frozen=True, slots=True)
class View:
    """Each field is None for "as the source has it". With a `crs`, `grid` is in that CRS."""

    positive: Positive | None = None
    crs: CRS | None = None
    grid: Grid | None = None
    method: Resampling | None = None

    def apply(self, series: Series, step: int) -> tuple[Coverage, Grid, Resampling]:
        """The coverage to read, the dataset's grid, and the default resampling."""
        coverage = with_positive(series.coverage(step), self.positive, series.name)
        grid = self.grid or coverage.grid
        if self.crs is not None:
            pixels = PixelMap(grid, self.crs, coverage.grid, series.crs)
            coverage = WarpedCoverage(coverage, grid, pixels)
        return coverage, grid, self.method or coverage.default_method(coverage.is_finer_than(grid))

    def regridded(
        self,
        series: Series,
        step: int,
        crs: Any,
        resolution: Resolution | None,
        bounds: Any,
        exact: Grid | None = None,
    ) -> "View":
        """This view in another CRS, at another resolution, or cut to the pixels in `bounds`."""
        coverage = series.coverage(step)
        old, grid = self.crs or series.crs, self.grid or coverage.grid
        new = old if crs is None else parse_crs(crs)
        size = None if resolution is None else parse_resolution(resolution)
        if new != old and old is None:
            raise CRSError(f"{series.name}: the source has no CRS, so it cannot be reprojected")
        if exact is not None:
            grid = exact
        elif new != old:
            left, bottom, right, top = outline(grid, old, new)
            size = size or (pixel_size(grid, old, new),) * 2
            grid = Grid.covering(left, top, (right - left, top - bottom), size)
        elif size is not None:
            grid = coverage.grid_at(size) if self.grid is None else grid.with_resolution(size)
        if bounds is not None:
            grid = _crop(grid, parse_bounds(bounds), new, series.name)
        return replace(self, crs=None if new == series.crs else new, grid=grid)


def _crop(grid: Grid, bounds: Bounds, crs: CRS | None, name: str) -> Grid:
    left, bottom, right, top = bounds
    turns = (0, 360, -360) if crs is not None and crs.is_geographic else (0,)
    # Bounds astride the seam of a global grid touch both its ends, and so keep all between.
    met = [turn for turn in turns if grid.cropped((left + turn, bottom, right + turn, top))]
    if met and (cropped := grid.cropped((left + min(met), bottom, right + max(met), top))):
        return cropped
    raise OptionError(
        f"{name}: the bounds {bounds} miss the data, which covers {tuple(grid.bounds)} in {crs}"
    )
