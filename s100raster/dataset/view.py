"""How a dataset presents a coverage: its sign, its CRS, its pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rasterio.crs import CRS

from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.derived.flipped import with_positive
from s100raster.coverages.derived.masked import MaskedCoverage
from s100raster.coverages.reprojection.pixel_map import PixelMap
from s100raster.coverages.reprojection.projection import full_turn, outline, pixel_size
from s100raster.coverages.reprojection.warped import WarpedCoverage
from s100raster.errors import BoundsError, CRSError, OptionError
from s100raster.formats.plausibility import check_growth, check_resolution
from s100raster.model.band import Positive
from s100raster.model.crs import CRSLike, is_same, parse_crs
from s100raster.model.grid import Grid, Resolution, Target, parse_resolution
from s100raster.model.resampling import Resampling, default_resampling

Bounds = tuple[float, float, float, float]


def parse_bounds(bounds: Sequence[float], crs: CRS | None = None) -> Bounds:
    """In degrees, bounds such as 179 to -179 cross the antimeridian, and end past 180."""
    try:
        left, bottom, right, top = map(float, bounds)
    except (TypeError, ValueError):
        left = bottom = right = top = math.nan
    if crs is not None and crs.is_geographic and 180 < left - right < 360:
        right += 360
    if not (-math.inf < left < right < math.inf and -math.inf < bottom < top < math.inf):
        raise OptionError(f"bounds must be left, bottom, right, top, in that order, not {bounds!r}")
    return left, bottom, right, top


@dataclass(frozen=True, slots=True)
class View:
    """Each field is None for "as the source has it".

    With a `crs`, `grid` is in that CRS and the source is reprojected. `uncut` is `grid` before
    any bounds, on which all is decided, so that cutting changes no value. `as_surface` marks a TIN
    as `open` gives it: the surface at each pixel's centre, and not yet a grid of anything.
    `nodata` is a value that is no data, besides each band's own.
    """

    positive: Positive | None = None
    crs: CRS | None = None
    grid: Grid | None = None
    method: Resampling | None = None
    uncut: Grid | None = None
    as_surface: bool = True
    nodata: float | None = None

    def apply(self, series: Series, step: int) -> tuple[Coverage, Grid, Resampling]:
        """The coverage to read, the dataset's grid, and the default resampling."""
        coverage = with_positive(series.coverage(step), self.positive, series.name)
        grid = self.grid or coverage.grid
        uncut = self.uncut or grid
        if self.nodata is not None or (self.crs is None and _needs_nodata(coverage, grid)):
            coverage = MaskedCoverage(coverage, self.nodata)
        if self.crs is not None:
            pixels = PixelMap(uncut, self.crs, coverage.grid, series.crs)
            coverage = WarpedCoverage(coverage, pixels)
        if self.method is not None:
            return coverage, grid, self.method
        skips_nothing = (self.as_surface and coverage.continuous) or coverage.skips_nothing(uncut)
        return coverage, grid, default_resampling(coverage.is_bathymetry, skips_nothing)

    def regridded(
        self,
        series: Series,
        step: int,
        crs: CRSLike,
        resolution: Resolution | None,
        bounds: Sequence[float] | None,
        exact: Grid | None = None,
    ) -> "View":
        """This view in another CRS, at another resolution, or cut to the pixels in `bounds`."""
        coverage = series.coverage(step)
        old, before = self.crs or series.crs, self.grid or coverage.grid
        new = old if crs is None else parse_crs(crs)
        size = None if resolution is None else parse_resolution(resolution)
        is_moved = not is_same(new, old)
        if is_moved and old is None:
            raise CRSError.missing("it cannot be reprojected", series.name)
        grid, usual = exact or before, (before.xres, before.yres)
        if exact is None and is_moved:
            left, bottom, right, top = outline(before, old, new)
            usual = (pixel_size(before, old, new),) * 2
            grid = Grid.covering(left, top, (right - left, top - bottom), size or usual)
        elif exact is None and size is not None:
            grid = coverage.grid_at(size) if self.grid is None else before.with_resolution(size)
        if exact is None and size is not None:
            check_resolution(series.name, grid, usual, new)
        elif exact is None and is_moved:
            check_growth(series.name, grid, before)
        # A TIN that is put on pixels is a grid, even if they are those that it had.
        is_placed = crs is not None or resolution is not None or exact is not None
        view = replace(self, as_surface=False) if is_placed else self
        if is_moved or grid != before:
            # A method that was named for other pixels is no choice to lose shoals on these.
            is_coarser = is_moved or grid.xres > before.xres or grid.yres > before.yres
            method = None if coverage.is_bathymetry and is_coarser else self.method
            is_warped = not is_same(new, series.crs)
            if not is_warped and new is not None and (exact is not None or self.crs is not None):
                is_warped = _meets_a_turn_away(grid, coverage.grid, new)
            target = new if is_warped else None
            view = replace(self, crs=target, grid=grid, method=method, uncut=None, as_surface=False)
        if bounds is None:
            return view
        cut = _crop(grid, parse_bounds(bounds, new), new, series.name)
        return replace(view, grid=cut, uncut=view.uncut or grid)


def _needs_nodata(coverage: Coverage, grid: Grid) -> bool:
    """Whether a band has no value with which to mark pixels of `grid` that lie off the coverage."""
    if all(band.nodata is not None for band in coverage.bands):
        return False
    own = coverage.grid
    whole = Target.block(0, 0, (grid.height, grid.width)).moved(grid, own)
    inside = whole.rows.within(own.height), whole.cols.within(own.width)
    return inside != ((0, grid.height), (0, grid.width))


def _meets_a_turn_away(grid: Grid, source: Grid, crs: CRS) -> bool:
    """Whether `grid` has pixels past the source that show it again, once round the world."""
    if (turn := full_turn(crs)) is None:
        return False
    (west, _, east, _), (left, _, right, _) = grid.bounds, source.bounds
    slack = min(grid.xres, source.xres) / 1000
    from_east = east - slack > max(left + turn, right) and west + slack < right + turn
    from_west = west + slack < min(right - turn, left) and east - slack > left - turn
    return bool(from_east or from_west)


def _crop(grid: Grid, bounds: Bounds, crs: CRS | None, name: str) -> Grid:
    left, bottom, right, top = bounds
    turn = crs and full_turn(crs)
    # Bounds astride the seam of a global grid touch both its ends, and so keep all between.
    shifts = (0, turn, -turn) if turn else (0,)
    met = [shift for shift in shifts if grid.cropped((left + shift, bottom, right + shift, top))]
    if met and (cropped := grid.cropped((left + min(met), bottom, right + max(met), top))):
        return cropped
    fault = f"the bounds {bounds} miss the data, which covers {tuple(grid.bounds)} in {crs}"
    raise BoundsError(fault, name)
