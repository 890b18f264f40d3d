"""The attributes of a dataset: everything but its pixels."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import product

import numpy as np
from affine import Affine
from rasterio.coords import BoundingBox
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.profiles import Profile
from rasterio.transform import TransformMethodsMixin
from rasterio.windows import Window, WindowMethodsMixin

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage, Series, Siblings
from s100raster.coverages.reprojection.projection import onto_grid, to_wgs84
from s100raster.dataset.arguments import parse_bands
from s100raster.dataset.view import View
from s100raster.errors import OptionError, ReadError, option, warn
from s100raster.model.band import HasBands, Kind, common_dtype
from s100raster.model.certification import Certification
from s100raster.model.crs import with_crs, with_sign
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Grid, Levels
from s100raster.model.resampling import Resampling
from s100raster.model.times import format_time

_SMALLEST_OVERVIEW = 512


def overview_factors(width: int, height: int, smallest: int = _SMALLEST_OVERVIEW) -> list[int]:
    """Powers of two, until the raster fits in a square of side `smallest`."""
    halvings = (-(-max(width, height) // smallest) - 1).bit_length()
    return [2 << level for level in range(halvings)]


class DatasetMetadata(HasBands, WindowMethodsMixin, TransformMethodsMixin):  # type: ignore[misc]
    """The base of `Dataset`. What rasterio's reader also has means what it means there.

    rasterio's own mixins give `index`, `xy`, `window`, `window_transform` and `window_bounds`.

    Attributes
    ----------
    bands
        What each band is: its name, type, nodata, unit, kind and vertical direction.
    step
        The position of this dataset in its series.
    """

    mode = "r"
    gcps: tuple[list[object], None] = ([], None)
    rpcs = compression = interleaving = photometric = None

    def __init__(self, series: Series, step: int, view: View) -> None:
        self._series, self._view, self.step = series, view, step
        self._closed = False
        self._coverage, self._grid, self._method = view.apply(series, step)
        # With tags of their own, since the coverage may be remembered for others.
        self.bands = tuple(replace(band, tags=dict(band.tags)) for band in self._coverage.bands)

    @property
    def name(self) -> str:
        return self._series.name

    @property
    def files(self) -> list[str]:
        """The names of all that is read: one, or each source of a mosaic."""
        return list(dict.fromkeys(self._series.source_names or [self.name]))

    @property
    def closed(self) -> bool:
        return self._closed or self._series.closed

    def check_open(self) -> None:
        if self.closed:
            raise ReadError("the dataset is closed", self.name)

    @property
    def driver(self) -> str:
        """``S102``, ``S104``, ``S111``, ``S100`` for any other product, or ``BAG``."""
        return self._series.driver

    @property
    def crs(self) -> CRS | None:
        """The horizontal CRS alone; see `vertical_datum`."""
        return self._view.crs or self._series.crs

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def coverage(self) -> Coverage:
        """What fills the pixels. Its own grid may be another than `grid`."""
        return self._coverage

    @property
    def default_resampling(self) -> Resampling:
        """The method of a read that names none."""
        return self._method

    @property
    def is_coarser(self) -> bool:
        """Whether a pixel is larger than those of the source."""
        return self._coverage.is_finer_than(self._grid)

    @property
    def siblings(self) -> Siblings:
        """What opens the file again, the feature, and the instances that together cover it."""
        return self._series.siblings

    def contains(self, x: float, y: float) -> bool:
        """Whether a point is within the bounds, a longitude in any of its spellings."""
        left, bottom, right, top = self.bounds
        if not left <= x <= right:
            x = float(onto_grid(np.array(x, float), self._grid, self.crs))
        return bool(bottom <= y <= top and left <= x <= right)

    @property
    def transform(self) -> Affine:
        return self._grid.transform

    @property
    def bounds(self) -> BoundingBox:
        return self._grid.bounds

    def lnglat(self) -> tuple[float, float]:
        """The longitude and the latitude of the centre, in WGS 84."""
        left, bottom, right, top = self.bounds
        x, y = np.array([(left + right) / 2]), np.array([(bottom + top) / 2])
        longitude, latitude = to_wgs84(self.crs, x, y, self.name)
        return float(longitude[0]), float(latitude[0])

    def read_crs(self) -> CRS | None:
        return self.crs

    def get_transform(self) -> list[float]:
        """The transform, in GDAL's order."""
        return list(self.transform.to_gdal())

    read_transform = get_transform

    def get_gcps(self) -> tuple[list[object], None]:
        return [], None

    def get_nodatavals(self) -> tuple[float | None, ...]:
        return self.nodatavals

    @property
    def res(self) -> tuple[float, float]:
        return self._grid.xres, self._grid.yres

    @property
    def width(self) -> int:
        return self._grid.width

    @property
    def height(self) -> int:
        return self._grid.height

    @property
    def shape(self) -> tuple[int, int]:
        return self._grid.height, self._grid.width

    @property
    def count(self) -> int:
        return len(self.bands)

    @property
    def indexes(self) -> tuple[int, ...]:
        return tuple(range(1, self.count + 1))

    @property
    def dtypes(self) -> tuple[str, ...]:
        return tuple(band.dtype.name for band in self.bands)

    @property
    def nodata(self) -> float | None:
        """The first band's. Other bands may have another: see `nodatavals`."""
        return self.nodatavals[0]

    @property
    def scales(self) -> tuple[float, ...]:
        return (1.0,) * self.count

    @property
    def offsets(self) -> tuple[float, ...]:
        return (0.0,) * self.count

    @property
    def colorinterp(self) -> tuple[ColorInterp, ...]:
        return (ColorInterp.gray, *[ColorInterp.undefined] * (self.count - 1))

    @property
    def mask_flag_enums(self) -> tuple[list[MaskFlags], ...]:
        return tuple(
            [MaskFlags.all_valid if band.nodata is None else MaskFlags.nodata]
            for band in self.bands
        )

    @property
    def block_shapes(self) -> list[tuple[int, int]]:
        rows, cols = self._coverage.block_shape
        return [(min(rows, self.height), min(cols, self.width))] * self.count

    @property
    def is_tiled(self) -> bool:
        """Whether a block is narrower than the raster."""
        return self.block_shapes[0][1] < self.width

    def block_window(self, bidx: int, i: int, j: int) -> Window:
        rows, cols = self.block_shapes[self._position(bidx)]
        if not (0 <= i * rows < self.height and 0 <= j * cols < self.width):
            raise OptionError(f"no block ({i}, {j})", self.name)
        width, height = min(cols, self.width - j * cols), min(rows, self.height - i * rows)
        return Window(j * cols, i * rows, width, height)

    def block_windows(self, bidx: int = 0) -> Iterator[tuple[tuple[int, int], Window]]:
        rows, cols = self.block_shapes[self._position(bidx or 1)]
        places = product(range(-(-self.height // rows)), range(-(-self.width // cols)))
        return ((place, self.block_window(1, *place)) for place in places)

    def overviews(self, bidx: int) -> list[int]:
        """The factors of the overviews that `convert` writes. None is stored in the source."""
        self._position(bidx)
        return overview_factors(self.width, self.height)

    @property
    def meta(self) -> dict[str, object]:
        return {
            "driver": self.driver,
            "dtype": common_dtype(self.bands).name,
            "nodata": self.nodata,
            "width": self.width,
            "height": self.height,
            "count": self.count,
            "crs": self.crs,
            "transform": self.transform,
        }

    @property
    def profile(self) -> Profile:
        """`meta` and the block layout. Set ``driver`` to write a copy with `rasterio.open`."""
        rows, cols = self.block_shapes[0]
        if rows % 16 or cols % 16:  # TIFF has no such tiles.
            return Profile(self.meta, tiled=False)
        return Profile(self.meta, tiled=True, blockxsize=cols, blockysize=rows)

    @property
    def subdatasets(self) -> list[str]:
        """A name for `open` for each layer of the file, if it has more than one."""
        return list(self._series.subdatasets)

    @property
    def times(self) -> tuple[datetime, ...]:
        """The time of each step, in UTC; empty for static data."""
        return self._series.times

    @property
    def time(self) -> datetime | None:
        """The time of this step."""
        return self.times[self.step] if self.times else None

    @property
    def step_count(self) -> int:
        """The number of steps, which is 1 for static data."""
        return self._series.step_count

    @property
    def has_time_axis(self) -> bool:
        """Whether the values change with time. The one time of a survey is only its date."""
        is_timed = bool(self.times) and self.bands[0].kind is not Kind.SEABED
        return is_timed or self.step_count > 1

    @property
    def vertical_datum(self) -> VerticalDatum | None:
        return self._series.vertical_datum

    @property
    def attribute_table(self) -> Array | None:
        """For a layer of identifiers, a structured array with a row for each; else None."""
        return self._series.attribute_table

    @property
    def levels(self) -> tuple[Levels, ...]:
        """The axes beyond x and y, on which `open`'s `level` chooses; empty for a 2-D grid."""
        return self._series.levels

    @property
    def tables(self) -> dict[str, Array]:
        """The small tables of metadata that the layer has, as structured arrays by name."""
        return dict(self._series.tables)

    @property
    def tracking_list(self) -> Array:
        """The nodes that the hydrographer overrode, as a structured array; it may be empty."""
        return self._series.tracking_list.copy()

    @property
    def correctors(self) -> tuple[str, ...]:
        """The vertical datums to which `open`'s `corrector` can move a BAG."""
        return self._series.correctors

    @property
    def certification(self) -> Certification | None:
        """A BAG's certification block. `s100raster.certification` verifies it."""
        return self._series.certification

    def tags(self, bidx: int = 0, ns: str | None = None) -> dict[str, str]:
        """Metadata as text: the dataset's, a band's, or that of one of `tag_namespaces`."""
        if bidx:
            band = self.bands[self._position(bidx)]
            meaning = {"KIND": band.kind.value, "POSITIVE": band.positive}
            return {} if ns else {**band.tags, **{k: v for k, v in meaning.items() if v}}
        tags = dict(self._series.tags(self.step).get(ns or "", {}))
        if not ns:
            tags["AREA_OR_POINT"] = "Point"
            if self.vertical_datum is not None:
                tags |= self.vertical_datum.tags()
            if self.time is not None:
                tags["TIME"] = format_time(self.time)
            if self.levels:
                tags["LEVEL"] = ", ".join(
                    f"{axis.axis}={axis.coordinate(position):g}"
                    for axis, position in zip(self.levels, self._series.level, strict=True)
                )
            tags = with_sign(with_crs(tags, self._view.crs), self.bands)
        return tags

    def get_tag_item(
        self, ns: str, dm: str | None = None, bidx: int = 0, ovr: int | None = None
    ) -> str | None:
        """As in rasterio, `ns` is the tag's name and `dm` its namespace. No overview has tags."""
        return self.tags(bidx, dm).get(ns) if ovr is None else None

    def colormap(self, bidx: int) -> dict[int, tuple[int, ...]]:
        """Raises, as rasterio does for a band without a colour table."""
        raise OptionError(f"band {self._position(bidx) + 1} has no colour table", self.name)

    def tag_namespaces(self, bidx: int = 0) -> list[str]:
        return [] if bidx else [ns for ns in self._series.tags(self.step) if ns]

    def _position(self, bidx: int) -> int:
        return parse_bands(bidx, self.bands, self.name)[0][0]


def part_shown(dataset: DatasetMetadata) -> list[str]:
    """In words, which step, level and instance a dataset is, where its source has several."""
    parts, instances = [], dataset.siblings.instances
    if dataset.step_count > 1:
        parts.append(f"step {dataset.step + 1} of {dataset.step_count}")
    if (count := math.prod(axis.count for axis in dataset.levels)) > 1:
        parts.append(f"level {dataset.tags()['LEVEL']} of {count}")
    if len(instances) > 1:
        parts.append(f"instance {dataset.tags()['INSTANCE']} of {len(instances)}")
    return parts


def mention_level(dataset: DatasetMetadata, fate: str) -> None:
    """Warn that only one level of several `fate`, such as "is written", unless it was chosen."""
    count = math.prod(axis.count for axis in dataset.levels)
    if count > 1 and not dataset._series.is_level_chosen:
        warn(
            f"it has {count} levels; only the first ({dataset.tags()['LEVEL']}) "
            f"{fate}. Choose one with the option {option('level')}",
            dataset.name,
        )


def mention_step(dataset: DatasetMetadata, fate: str) -> None:
    """Warn that only the first step of several `fate`, where the user has chosen none."""
    if dataset.step_count > 1:
        warn(f"it has {dataset.step_count} time steps; only the first {fate}", dataset.name)
