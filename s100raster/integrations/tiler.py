"""A rio-tiler reader, for TiTiler and its like."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import rasterio.features
import rasterio.warp

from s100raster._kernels.arrays import Array
from s100raster.coverages.reprojection.projection import full_turn, outline, pixel_size, transformer
from s100raster.dataset.arguments import parse_bands
from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.dataset.view import parse_bounds
from s100raster.discovery.resolve import resolve
from s100raster.errors import CRSError, MissingExtraError, OptionError
from s100raster.model.band import has_seabed
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.grid import Grid
from s100raster.model.options import OpenOptions
from s100raster.model.resampling import ResamplingLike
from s100raster.portrayal.picture import limits_of, sized
from s100raster.portrayal.raster import MARGIN, paint
from s100raster.portrayal.style import Style

try:
    import attr
    from rio_tiler.constants import WGS84_CRS
    from rio_tiler.errors import PointOutsideBounds, TileOutsideBounds
    from rio_tiler.expression import parse_expression
    from rio_tiler.io import BaseReader
    from rio_tiler.models import ImageData, Info, PointData
    from rio_tiler.utils import CRS_to_uri
except ImportError as error:
    raise MissingExtraError.of("Serving tiles", "rio-tiler", "tiles") from error

Bands = int | Sequence[int] | None


@attr.s
class S100Reader(BaseReader):  # type: ignore[misc]
    """Tiles from any coverage, shoalest when zoomed out. One reader may serve many threads.

    `input` is what `s100raster.open` takes, with `options` for it, or an open dataset such as a
    mosaic. The methods are those of rio-tiler's own `Reader`. `resampling_method` takes our names
    too; left out, it is shoalest for bathymetry.
    """

    options: dict[str, Any] = attr.ib(factory=dict, kw_only=True)
    dataset: Dataset = attr.ib(init=False)
    colormap: None = attr.ib(init=False, default=None)

    def __attrs_post_init__(self) -> None:
        self.dataset = src = resolve(self.input, OpenOptions.of(self.options)).only().open()
        if src.crs is None:
            src.close()
            fault = "it has no CRS, so it has no place on a map; name one with assume_crs"
            raise CRSError(fault, src.name)
        self.bounds, self.crs, self.transform = tuple(src.bounds), src.crs, src.transform
        self.height: int = src.height
        self.width: int = src.width

    def close(self) -> None:
        self.dataset.close()

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def minzoom(self) -> int:
        return int(self._minzoom)

    @property
    def maxzoom(self) -> int:
        return int(self._maxzoom)

    def info(self) -> Info:
        src = self.dataset
        return Info(
            bounds=self.bounds,
            crs=CRS_to_uri(src.crs) or self.crs.to_wkt(),
            band_metadata=[(f"b{n}", src.tags(n)) for n in src.indexes],
            band_descriptions=[(f"b{n}", name) for n, name in enumerate(src.descriptions, 1)],
            dtype=src.meta["dtype"],
            nodata_type="None" if src.nodata is None else "Nodata",
            colorinterp=[each.name for each in src.colorinterp],
            **{"driver": src.driver, "count": src.count, "width": src.width, "height": src.height},  # noqa: PIE804
        )

    def statistics(
        self,
        categorical: bool = False,
        categories: Any = None,
        percentiles: Any = None,
        hist_options: Any = None,
        **options: Any,
    ) -> Any:
        """Those of a sample of the pixels; but the least depth is that of them all."""
        arguments = categorical, categories, percentiles, hist_options
        sampled = options.copy()
        sampled["resampling_method"] = options.get("resampling_method") or "nearest"
        found = self.preview(**sampled).statistics(*arguments)
        if self.dataset.coverage.is_bathymetry and not options.get("resampling_method"):
            for name, safe in self.preview(**options).statistics(*arguments).items():
                found[name].min = float(np.fmin(found[name].min, safe.min))
                found[name].max = float(np.fmax(found[name].max, safe.max))
        return found

    def tile(
        self,
        tile_x: int,
        tile_y: int,
        tile_z: int,
        tilesize: int | None = None,
        indexes: Bands = None,
        expression: str | None = None,
        buffer: float | None = None,
        **options: Any,
    ) -> ImageData:
        grid = self._tile_grid(tile_x, tile_y, tile_z, tilesize, buffer)
        view = self.dataset.regrid(crs=self.tms.rasterio_crs, grid=grid)
        return self._image(view, indexes, expression, **options)

    def portrayal(
        self,
        tile_x: int,
        tile_y: int,
        tile_z: int,
        tilesize: int | None = None,
        style: Style | None = None,
        limits: tuple[float, float] | None = None,
    ) -> ImageData:
        """A tile in the colours of `s100raster.portrayal`, ready for ``render()``.

        Other data than depths needs the same `limits` on every tile; the default is those of
        a preview of the whole.
        """
        if limits is None and not has_seabed(self.dataset.bands):
            limits = limits_of(sized(self.dataset, 256))
        # Drawn with a margin, so that lines and light know what lies beyond the tile.
        grid = self._tile_grid(tile_x, tile_y, tile_z, tilesize, MARGIN)
        picture = paint(self.dataset.regrid(crs=self.tms.rasterio_crs, grid=grid), style, limits)
        *colours, alpha = np.moveaxis(picture[MARGIN:-MARGIN, MARGIN:-MARGIN], 2, 0)
        data = np.ma.MaskedArray(colours, [alpha == 0] * 3)
        bounds = self.tms.xy_bounds(tile_x, tile_y, tile_z)
        return ImageData(data, bounds=bounds, crs=self.tms.rasterio_crs, alpha_mask=alpha)

    def _shows_middle(self, x: float, y: float) -> bool:
        """A quick proof that a tile exists: its middle is on the dataset."""
        return self.dataset.contains(*transformer(self.tms.rasterio_crs, self.crs).transform(x, y))

    def tile_exists(self, tile_x: int, tile_y: int, tile_z: int) -> bool:
        """As rio-tiler's own, which knows neither a pole nor a longitude past 180."""
        left, bottom, right, top = self.tms.xy_bounds(tile_x, tile_y, tile_z)
        crs = self.tms.rasterio_crs
        try:
            west, south, east, north = _outline(self.dataset.grid, self.crs.wkt, crs.wkt)
        except CRSError:
            return False
        turn = full_turn(crs)
        shifts = (0, turn, -turn) if turn else (0,)
        meets_in_x = any(left + shift < east and right + shift > west for shift in shifts)
        return bool(meets_in_x and bottom < north and top > south)

    def _tile_grid(self, x: int, y: int, z: int, size: int | None, buffer: float | None) -> Grid:
        left, bottom, right, top = self.tms.xy_bounds(x, y, z)
        shows_middle = self._shows_middle((left + right) / 2, (top + bottom) / 2)
        if not shows_middle and not self.tile_exists(x, y, z):
            raise TileOutsideBounds(f"Tile(x={x}, y={y}, z={z}) is outside bounds")
        size, margin = size or self.tms.matrix(z).tileWidth, buffer or 0
        xres, yres, side = (right - left) / size, (top - bottom) / size, round(size + 2 * margin)
        return Grid(left - margin * xres, top + margin * yres, xres, yres, side, side)

    def part(
        self,
        bbox: Sequence[float],
        dst_crs: CRSLike | None = None,
        bounds_crs: CRSLike = WGS84_CRS,
        indexes: Bands = None,
        expression: str | None = None,
        max_size: int | None = None,
        height: int | None = None,
        width: int | None = None,
        **options: Any,
    ) -> ImageData:
        src, crs = self.dataset, parse_crs(dst_crs or bounds_crs)
        left, bottom, right, top = parse_bounds(bbox, parse_crs(bounds_crs))
        if crs != parse_crs(bounds_crs):
            box = Grid(left, top, right - left, top - bottom, 1, 1)
            left, bottom, right, top = outline(box, parse_crs(bounds_crs), crs)
        xres, yres = src.res if crs == src.crs else (pixel_size(src.grid, src.crs, crs),) * 2
        height, width = _shape(
            (top - bottom) / yres, (right - left) / xres, max_size, height, width
        )
        grid = Grid(left, top, (right - left) / width, (top - bottom) / height, width, height)
        return self._image(src.regrid(crs=crs, grid=grid), indexes, expression, **options)

    def preview(
        self,
        indexes: Bands = None,
        expression: str | None = None,
        max_size: int | None = 1024,
        **options: Any,
    ) -> ImageData:
        options["dst_crs"] = options.get("dst_crs") or self.crs
        options |= {"indexes": indexes, "expression": expression, "max_size": max_size}
        return self.part(self.bounds, bounds_crs=self.crs, **options)

    def feature(
        self,
        shape: dict[str, Any],
        dst_crs: CRSLike | None = None,
        shape_crs: CRSLike = WGS84_CRS,
        **options: Any,
    ) -> ImageData:
        geometry = rasterio.warp.transform_geom(
            shape_crs, dst_crs or shape_crs, shape.get("geometry", shape)
        )
        image = self.part(rasterio.features.bounds(geometry), None, dst_crs or shape_crs, **options)
        outside = rasterio.features.geometry_mask(
            [geometry], image.array.shape[1:], image.transform, True
        )
        image.array.mask, image.cutline_mask = image.array.mask | outside, outside
        return image

    def point(
        self,
        lon: float,
        lat: float,
        coord_crs: CRSLike = WGS84_CRS,
        indexes: Bands = None,
        expression: str | None = None,
        **options: Any,
    ) -> PointData:
        x, y = transformer(parse_crs(coord_crs), self.crs).transform(lon, lat)
        if not self.dataset.contains(x, y):
            raise PointOutsideBounds(f"({lon}, {lat}) is outside the dataset")
        numbers, names = self._bands(indexes, expression)
        method = (
            options.get("resampling_method", "bilinear") if options.get("interpolate") else None
        )
        values = next(self.dataset.sample([(x, y)], numbers, masked=True, resampling=method))
        point = PointData(values, coordinates=(lon, lat), crs=parse_crs(coord_crs), **names)
        return point.apply_expression(expression) if expression else point

    def _bands(self, indexes: Bands, expression: str | None) -> tuple[list[int], dict[str, Any]]:
        src = self.dataset
        positions, _ = parse_bands(
            parse_expression(expression) if expression else indexes, src.bands, src.name
        )
        return [n + 1 for n in positions], {
            "assets": [src.name],
            "band_names": [f"b{n + 1}" for n in positions],
            "band_descriptions": [src.descriptions[n] for n in positions],
        }

    def _image(
        self,
        view: Dataset,
        indexes: Bands,
        expression: str | None,
        resampling_method: ResamplingLike | None = None,
        reproject_method: ResamplingLike | None = None,
        nodata: float | None = None,
        unscale: bool = False,
        **others: object,
    ) -> ImageData:
        """`unscale` changes nothing, since values are never scaled."""
        if given := [name for name, value in others.items() if value]:
            raise OptionError(f"S100Reader has no option {given[0]!r}")
        numbers, names = self._bands(indexes, expression)
        method = resampling_method or reproject_method
        data: Array = as_grid(view).read(numbers, masked=True, resampling=method)
        if nodata is not None:
            data[data == nodata] = np.ma.masked
        image = ImageData(data, bounds=view.bounds, crs=view.crs, **names)
        return image.apply_expression(expression) if expression else image


@lru_cache(maxsize=64)
def _outline(grid: Grid, source: str, target: str) -> tuple[float, float, float, float]:
    return grid.bounds if source == target else outline(grid, parse_crs(source), parse_crs(target))


def _shape(
    rows: float, cols: float, most: int | None, height: int | None, width: int | None
) -> tuple[int, int]:
    scale = min((most or math.inf) / max(rows, cols), 1)
    if height or width:
        scale = height / rows if height else (width or 0) / cols
    return height or max(round(rows * scale), 1), width or max(round(cols * scale), 1)
