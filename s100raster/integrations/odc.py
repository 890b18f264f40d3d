"""A driver with which odc-stac reads through us: ``odc.stac.load(items, driver=Driver())``."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.discovery.resolve import resolve_file
from s100raster.errors import MissingExtraError, OptionError, quietly
from s100raster.integrations.hrefs import split_href
from s100raster.model.grid import Grid
from s100raster.model.limits import limits
from s100raster.model.names import is_url
from s100raster.model.options import OpenOptions, StorageOptions

try:
    from odc import loader
    from odc.geo.geobox import GeoBox
except ImportError as error:
    raise MissingExtraError.of("Loading STAC items", "odc-stac", "stac") from error


class Driver(loader.RioDriver):  # type: ignore[misc]
    """Reads the items of ``s100raster info --stac``, whatever their coding format.

    odc-stac's default, "nearest", is taken for no choice, so bathymetry is resampled by "shoalest"
    wherever a cell could be skipped. `storage_options` are as for `s100raster.open`.
    """

    def __init__(self, storage_options: StorageOptions | None = None) -> None:
        super().__init__()
        self._storage_options = storage_options
        # Each band of each step is a read of its own, so the files that were used last stay open.
        self._opened = lru_cache(limits.open_files)(_open_quietly)

    def __reduce__(self) -> tuple[object, ...]:
        return Driver, (self._storage_options,)

    def new_load(self, geobox: GeoBox, *, chunks: dict[str, int] | None = None) -> object:
        self._opened.cache_clear()
        return super().new_load(geobox, chunks=chunks)

    def open(self, src: loader.RasterSource, ctx: object) -> "_Reader":
        name, keywords = split_href(src.uri)
        access = {"storage_options": self._storage_options} if is_url(name) else {}
        options = OpenOptions.of({**keywords, **access})
        dataset = self._opened(name, replace(options, time=None))
        return _Reader(dataset if options.time is None else dataset.at(options.time), src.band)


def _open_quietly(name: str, options: OpenOptions) -> Dataset:
    """What is amiss with the file was said when its item was made."""
    with quietly():
        return resolve_file(name, options).only().open()


class _Reader:
    def __init__(self, dataset: Dataset, band: int) -> None:
        self._dataset, self._band = dataset, band

    def read(
        self,
        cfg: loader.RasterLoadParams,
        dst_geobox: GeoBox,
        *,
        dst: Array | None = None,
        selection: object = None,
    ) -> tuple[tuple[slice, slice], Array]:
        t, (height, width) = dst_geobox.transform, dst_geobox.shape
        if t.b or t.d or t.a <= 0 or t.e >= 0:
            raise OptionError("only a north-up grid can be loaded", self._dataset.name)
        grid = Grid(t.c, t.f, t.a, -t.e, width, height)
        view = as_grid(self._dataset.regrid(crs=dst_geobox.crs.to_wkt(), grid=grid))
        method = None if cfg.resampling == "nearest" else cfg.resampling
        values = np.ma.asarray(view.read(self._band, masked=True, resampling=method))
        nodata = view.nodatavals[self._band - 1]
        if dst is None:
            dst = np.empty(values.shape, loader.resolve_dst_dtype(values.dtype.name, cfg))
        fill = loader.resolve_dst_nodata(dst.dtype, cfg, nodata)
        dst[...] = 0 if fill is None else fill
        np.copyto(dst, values.data, "unsafe", ~np.ma.getmaskarray(values))
        return (slice(0, height), slice(0, width)), dst
