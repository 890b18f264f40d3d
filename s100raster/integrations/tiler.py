"""A rio-tiler reader, for TiTiler and its like."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import rasterio.features
from rasterio.crs import CRS

from s100raster.coverages.reprojection.projection import transformer
from s100raster.dataset.arguments import WindowLike, parse_bands
from s100raster.dataset.dataset import Dataset, as_grid, with_nodata
from s100raster.discovery.resolve import resolve
from s100raster.errors import CRSError, MissingExtraError, OptionError, warn
from s100raster.integrations.tiler_options import NAMES, ReadOptions
from s100raster.model.band import Band
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.grid import Grid
from s100raster.model.options import OpenOptions
from s100raster.portrayal.picture import sized
from s100raster.portrayal.raster import MARGIN, painted
from s100raster.portrayal.scales import scale_of
from s100raster.portrayal.style import Style

try:
    import attr
    from rio_tiler.constants import WGS84_CRS
    from rio_tiler.errors import ExpressionMixingWarning, PointOutsideBounds, TileOutsideBounds
    from rio_tiler.expression import parse_expression
    from rio_tiler.io import BaseReader, Reader
    from rio_tiler.models import ImageData, Info, PointData
    from rio_tiler.utils import CRS_to_uri

    from s100raster.integrations import tiler_grids as grids
except ImportError as error:
    raise MissingExtraError.of("Serving tiles", "rio-tiler", "tiles") from error

Bands = int | Sequence[int] | None


@attr.s
class S100Reader(BaseReader):  # type: ignore[misc]
    """Tiles from any coverage, shoalest when zoomed out. One reader may serve many threads.

    `input` is what `s100raster.open` takes, or an open dataset such as a mosaic. `options` holds
    those of `open`, and defaults for those of the methods. The methods and their arguments are
    those of rio-tiler's own `Reader`. `resampling_method` takes our names too; left out, it is
    shoalest for bathymetry.
    """

    options: dict[str, Any] = attr.ib(factory=dict, kw_only=True)
    dataset: Dataset = attr.ib(default=None, kw_only=True)
    colormap: dict[int, Any] | None = attr.ib(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._defaults = {name: self.options[name] for name in self.options.keys() & NAMES}
        opening = OpenOptions.of({name: self.options[name] for name in self.options.keys() - NAMES})
        source = self.dataset if isinstance(self.dataset, Dataset) else self.input
        if self.dataset is not None and source is not self.dataset:
            raise OptionError("dataset must be one of s100raster's; rasterio's is for Reader")
        self.dataset = src = resolve(source, opening).only().open()
        if src.crs is None:
            src.close()
            raise CRSError.missing("it has no place on a map", src.name)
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
        nodata = self._defaults.get("nodata", src.nodata)
        facts = {
            "bounds": self.bounds,
            "crs": CRS_to_uri(src.crs) or self.crs.to_wkt(),
            "band_metadata": [(f"b{n}", src.tags(n)) for n in src.indexes],
            "band_descriptions": [(f"b{n}", name) for n, name in enumerate(src.descriptions, 1)],
            "dtype": src.meta["dtype"],
            "nodata_type": "None" if nodata is None else "Nodata",
            "colorinterp": [each.name for each in src.colorinterp],
            "overviews": src.overviews(1),
        }
        for name in ("driver", "count", "width", "height", "scales", "offsets"):
            facts[name] = getattr(src, name)
        optional = {"nodata_value": nodata, "colormap": self.colormap or None}
        return Info(**facts, **{key: value for key, value in optional.items() if value is not None})

    def statistics(
        self,
        categorical: bool = False,
        categories: Any = None,
        percentiles: Any = None,
        hist_options: Any = None,
        max_size: int | None = 1024,
        indexes: Bands = None,
        expression: str | None = None,
        **options: Any,
    ) -> Any:
        """Those of a sample of the pixels; but the least depth is that of them all."""

        def of_preview(**more: Any) -> Any:
            image = self.preview(indexes, expression, max_size, **options | more)
            return image.statistics(categorical, categories, percentiles, hist_options)

        if self._options(options).method is not None:
            return of_preview()
        found = of_preview(resampling_method="nearest")
        if self.dataset.coverage.is_bathymetry:
            for name, safe in of_preview(resampling_method="shoalest").items():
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
        grid, crs = self._tile_grid(tile_x, tile_y, tile_z, tilesize), self.tms.rasterio_crs
        options |= {"height": grid.height, "width": grid.width, "buffer": buffer}
        return self.part(grid.bounds, crs, crs, indexes, expression, **options)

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

        A ramp needs the same `limits` on every tile; the default is those of the whole.
        """
        style = style or Style()
        # A ramp of depths takes its limits from the pixels that it is shown.
        scale = scale_of(sized(self.dataset, 256) if style.ramp else self.dataset, style, limits)
        # Drawn with a margin, so that lines and light know what lies beyond the tile.
        grid = grids.buffered(self._tile_grid(tile_x, tile_y, tile_z, tilesize), MARGIN)
        picture = painted(self.dataset.regrid(crs=self.tms.rasterio_crs, grid=grid), style, scale)
        *colours, alpha = np.moveaxis(picture[MARGIN:-MARGIN, MARGIN:-MARGIN], 2, 0)
        data = np.ma.MaskedArray(colours, [alpha == 0] * 3)
        bounds = self.tms.xy_bounds(tile_x, tile_y, tile_z)
        return ImageData(data, bounds=bounds, crs=self.tms.rasterio_crs, alpha_mask=alpha)

    def _shows_middle(self, x: float, y: float) -> bool:
        """A quick proof that a tile exists: its middle is on the dataset."""
        return self.dataset.contains(*transformer(self.tms.rasterio_crs, self.crs).transform(x, y))

    def tile_exists(self, tile_x: int, tile_y: int, tile_z: int) -> bool:
        """As rio-tiler's own, which knows neither a pole nor a longitude past 180."""
        bounds = self.tms.xy_bounds(tile_x, tile_y, tile_z)
        return grids.overlap(self.dataset, bounds, self.tms.rasterio_crs) > 0

    def _tile_grid(self, x: int, y: int, z: int, size: int | None) -> Grid:
        left, bottom, right, top = self.tms.xy_bounds(x, y, z)
        shows_middle = self._shows_middle((left + right) / 2, (top + bottom) / 2)
        if not shows_middle and not self.tile_exists(x, y, z):
            raise TileOutsideBounds(f"Tile(x={x}, y={y}, z={z}) is outside bounds")
        matrix = self.tms.matrix(z)
        width, height = size or matrix.tileWidth, size or matrix.tileHeight
        return Grid(left, top, (right - left) / width, (top - bottom) / height, width, height)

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
        buffer: float | None = None,
        *,
        padding: int | None = None,
        minimum_overlap: float | None = None,
        align_bounds_with_dataset: bool = False,
        **options: Any,
    ) -> ImageData:
        """`padding` is not needed: resampling always sees what lies beyond the edge."""
        numbers, reading = self._numbers(indexes, expression), self._options(options)
        stated = parse_crs(bounds_crs or dst_crs or self.crs)
        crs, size = parse_crs(dst_crs or stated), grids.Size(max_size, height, width)
        grid = grids.part_grid(self.dataset, bbox, stated, crs, size, align_bounds_with_dataset)
        grids.check_overlap(self.dataset, grid, crs, minimum_overlap)
        return self._image(crs, grids.buffered(grid, buffer), numbers, expression, reading, padding)

    def read(
        self,
        indexes: Bands = None,
        expression: str | None = None,
        *,
        dst_crs: CRSLike | None = None,
        window: WindowLike = None,
        max_size: int | None = None,
        height: int | None = None,
        width: int | None = None,
        **options: Any,
    ) -> ImageData:
        numbers, reading = self._numbers(indexes, expression), self._options(options)
        crs = parse_crs(dst_crs or self.crs)
        grid = grids.window_grid(self.dataset, crs, window, grids.Size(max_size, height, width))
        return self._image(crs, grid, numbers, expression, reading)

    def preview(
        self,
        indexes: Bands = None,
        expression: str | None = None,
        max_size: int | None = 1024,
        height: int | None = None,
        width: int | None = None,
        **options: Any,
    ) -> ImageData:
        return self.read(
            indexes, expression, max_size=max_size, height=height, width=width, **options
        )

    def feature(
        self,
        shape: dict[str, Any],
        dst_crs: CRSLike | None = None,
        shape_crs: CRSLike = WGS84_CRS,
        indexes: Bands = None,
        expression: str | None = None,
        max_size: int | None = None,
        height: int | None = None,
        width: int | None = None,
        buffer: float | None = None,
        **options: Any,
    ) -> ImageData:
        """Aligned with the dataset, and with no `dst_crs`, it has the dataset's own pixels.

        TiTiler asks so for zonal statistics, which any resampling would change.
        """
        usual = self.crs if options.get("align_bounds_with_dataset") else shape_crs
        crs, shape = parse_crs(dst_crs or usual), getattr(shape, "__geo_interface__", shape)
        geometry = shape.get("geometry", shape)
        if not rasterio.features.is_valid_geom(geometry):
            raise OptionError(f"not a geometry in GeoJSON: {shape!r:.80}")
        geometry = grids.moved_geometry(geometry, parse_crs(shape_crs), crs)
        box, size = grids.box_around(geometry), (max_size, height, width)
        image = self.part(box, crs, crs, indexes, expression, *size, buffer, **options)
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
        *,
        interpolate: bool = False,
        **options: Any,
    ) -> PointData:
        for name in sorted(options.keys() - NAMES):
            if options.pop(name):
                warn(f"point has no option {name!r}, so it is not used")
        numbers, reading = self._numbers(indexes, expression), self._options(options)
        crs, bands = parse_crs(coord_crs), self._bands(numbers)
        x, y = transformer(crs, self.crs).transform(lon, lat)
        if not self.dataset.contains(x, y):
            raise PointOutsideBounds(f"({lon}, {lat}) is outside the dataset")
        if (interpolate or reading.vrt_options) and (
            reading.needs_gdal(bands) or "cutline" in reading.vrt_options
        ):
            point = self._by_gdal(
                "point", reading, x, y, self.crs, numbers, interpolate=interpolate
            )
            point.coordinates, point.crs = (lon, lat), crs
        else:
            source = with_nodata(self.dataset, reading.extra_nodata)
            method = (reading.method or "bilinear") if interpolate else None
            values = next(source.sample([(x, y)], numbers, masked=True, resampling=method))
            values, nodata = reading.finished(values[:, None, None], bands)
            row, col = self.dataset.index(x, y)
            place = {"coordinates": (lon, lat), "crs": crs, "pixel_location": (int(col), int(row))}
            point = PointData(values[:, 0, 0], nodata=nodata, **place, **self._labels(numbers))
        return point.apply_expression(expression) if expression else point

    def _options(self, given: dict[str, Any]) -> ReadOptions:
        return ReadOptions.of(self._defaults | {k: v for k, v in given.items() if v is not None})

    def _numbers(self, indexes: Bands, expression: str | None) -> list[int]:
        if expression and indexes is not None:
            fault = "indexes is not used, since there is an expression"
            warnings.warn(fault, ExpressionMixingWarning, stacklevel=3)
        wanted = parse_expression(expression) if expression else indexes
        return [n + 1 for n in parse_bands(wanted, self.dataset.bands, self.dataset.name)[0]]

    def _bands(self, numbers: list[int]) -> list[Band]:
        return [self.dataset.bands[number - 1] for number in numbers]

    def _labels(self, numbers: list[int]) -> dict[str, Any]:
        return {
            "assets": [self.dataset.name],
            "metadata": self.dataset.tags(),
            "band_names": [f"b{number}" for number in numbers],
            "band_descriptions": [band.name for band in self._bands(numbers)],
        }

    def _image(
        self,
        crs: CRS,
        grid: Grid,
        numbers: list[int],
        expression: str | None,
        reading: ReadOptions,
        padding: int | None = None,
    ) -> ImageData:
        if reading.needs_gdal(self._bands(numbers)):
            if reading.method is None and self.dataset.coverage.is_bathymetry:
                warn(
                    "with these vrt_options GDAL resamples, and may miss shoals", self.dataset.name
                )
            size = {"height": grid.height, "width": grid.width, "padding": padding}
            image = self._by_gdal("part", reading, grid.bounds, crs, crs, numbers, **size)
        else:
            view = as_grid(
                with_nodata(self.dataset, reading.extra_nodata).regrid(crs=crs, grid=grid)
            )
            data = view.read(numbers, masked=True, resampling=reading.method)
            data = np.ma.MaskedArray(
                data, reading.outside_cutline(self.dataset, view) | np.ma.getmaskarray(data)
            )
            data, nodata = reading.finished(data, self._bands(numbers))
            image = ImageData(
                data, bounds=view.bounds, crs=crs, nodata=nodata, **self._labels(numbers)
            )
        return image.apply_expression(expression) if expression else image

    def _by_gdal(
        self, method: str, reading: ReadOptions, *arguments: object, **more: object
    ) -> Any:
        """What rio-tiler's own reader gives. It would let a stated nodata unmask the file's own."""
        options = {name: getattr(reading, name) for name in NAMES - {"nodata"}}
        options = {name: value for name, value in options.items() if value is not None}
        with with_nodata(self.dataset, reading.extra_nodata).to_rasterio() as opened:
            reader = Reader(self.dataset.name, dataset=opened, tms=self.tms)
            return getattr(reader, method)(*arguments, **options, **more)
