"""Datasets as the bands of one GeoTIFF, which has one type and one nodata value."""

import copy
import math
import re
from collections.abc import Sequence

import numpy as np
import rasterio
from rasterio.io import DatasetWriter, MemoryFile
from rasterio.windows import Window

from s100raster._kernels.arrays import Array, DType
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.coverages.resampling.block import Block
from s100raster.dataset.dataset import Dataset
from s100raster.errors import OptionError
from s100raster.export.geotiff.tiff import Field, read_fields
from s100raster.formats.text import xml_text
from s100raster.model.band import Band, common_dtype, fitted
from s100raster.model.grid import Target
from s100raster.model.resampling import Resampling
from s100raster.model.times import format_time

_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
_MOST_BANDS = 65535


def shared_nodata(bands: Sequence[Band]) -> tuple[DType, float | None]:
    """A type that holds every band, and a nodata value that is data in none of them."""
    dtype = common_dtype(bands)
    for nodata in (band.nodata for band in bands):
        if nodata is not None and all(
            band.nodata == nodata or (band.dtype.kind != "f" and fitted(nodata, band.dtype) is None)
            for band in bands
        ):
            return dtype, nodata
    if all(band.nodata is None for band in bands):
        return dtype, None
    return np.result_type(dtype, np.float32), math.nan


class Stack:
    """Some bands of some steps of a dataset: those of the first step, then of the second, ...

    Attributes
    ----------
    bands
        The bands of one step.
    count
        The bands of all steps.
    """

    def __init__(self, dataset: Dataset, indexes: Sequence[int], steps: Sequence[int]) -> None:
        self.dataset, self._indexes, self.steps = dataset, list(indexes), steps
        self.bands = [dataset.bands[index - 1] for index in indexes]
        self.count = len(indexes) * len(steps)
        if self.count > _MOST_BANDS:
            raise OptionError(f"a GeoTIFF cannot hold {self.count} bands; write a file per step")
        # Steps may differ in type, so each has a say.
        every = [self._at(step).bands[index - 1] for step in steps for index in indexes]
        self.dtype, self.nodata = shared_nodata(list(dict.fromkeys(every)))

    def only(self, position: int) -> "Stack":
        """One of the bands, in the type and the nodata of all."""
        single = copy.copy(self)
        single._indexes, single.bands = [self._indexes[position]], [self.bands[position]]
        return single

    def _at(self, step: int) -> Dataset:
        return self.dataset if step == self.dataset.step else self.dataset.at(step)

    def read(self, step: int, window: Window, out: Array, method: Resampling | None = None) -> None:
        """Fill `out`, of shape (bands, rows, columns), with one step."""
        dataset = self._at(step)
        dataset.read(self._indexes, out=out, window=window, resampling=method)
        for index, values in zip(self._indexes, out, strict=True):
            band = dataset.bands[index - 1]
            if band.nodata is not None and band.nodata != self.nodata:
                values[band.missing(values)] = self.nodata

    def reduce(
        self, step: int, known: Window, data: Array, window: Window, out: Array, method: Resampling
    ) -> bool:
        """As `read`, but from `data`, which begins with what `read` gave for the window `known`.

        Returns False, and writes nothing, unless that is certain to give the same.
        """
        dataset, indexes = self._at(step), [index - 1 for index in self._indexes]
        coverage, form = dataset.coverage, (self.dtype, repr(self.nodata))
        bands = [coverage.bands[index] for index in indexes]
        is_plain_grid = type(coverage).fill is GriddedCoverage.fill
        if not is_plain_grid or any((band.dtype, repr(band.nodata)) != form for band in bands):
            return False
        cells = _pixels(dataset, known, (int(known.height), int(known.width)))
        block = Block(coverage.bands, coverage.grid, cells, dict(zip(indexes, data, strict=True)))
        return block.reduce(indexes, _pixels(dataset, window, out.shape[1:]), method, list(out))

    def describe(self) -> tuple[dict[int, Field], bool]:
        """The GeoTIFF fields, and whether they state the CRS in full.

        GDAL writes them for an image of one pixel, so that they are just what it expects to read.
        """
        dataset = self.dataset
        profile = dataset.meta | {"driver": "GTiff", "width": 1, "height": 1}
        profile |= {"count": self.count, "dtype": self.dtype.name, "nodata": self.nodata}
        options = {"endianness": "little", "bigtiff": "no", "photometric": "minisblack"}
        with rasterio.Env(GDAL_PAM_ENABLED=False), MemoryFile() as memory:
            with memory.open(**profile, **options) as model:
                self._annotate(model)
            with memory.open() as model:
                complete = dataset.crs is None or (
                    model.crs is not None and model.crs == dataset.crs
                )
            return read_fields(memory.read(), _GEOTIFF_TAGS), complete

    def _annotate(self, model: DatasetWriter) -> None:
        dataset, several = self.dataset, len(self.steps) > 1
        tags = self._at(self.steps[0]).tags()
        if several:
            own = {"TIME", *dataset.tags(ns="values")}
            tags = {key: value for key, value in tags.items() if key not in own}
        if dataset.crs is None:
            # That tag alone would be a GeoTIFF key, from which GDAL makes up a local CRS.
            del tags["AREA_OR_POINT"]
        _update_tags(model, 0, tags)
        times = dataset.times
        for n, step in enumerate(self.steps):
            label = format_time(times[step]) if times else f"step {step}"
            for place, (index, band) in enumerate(zip(self._indexes, self.bands, strict=True)):
                number = n * len(self.bands) + place + 1
                description = f"{band.name} {label}" if several else band.name
                model.set_band_description(number, xml_text(description))
                if band.unit:
                    model.set_band_unit(number, xml_text(band.unit))
                timing = {"TIME": label} if times else {}
                _update_tags(model, number, dataset.tags(index) | timing)


def _pixels(dataset: Dataset, window: Window, shape: tuple[int, ...]) -> Target:
    """Those of a read, as the dataset's coverage measures them."""
    box = window.row_off, window.col_off, window.height, window.width
    return Target.of_window(box, shape).moved(dataset.grid, dataset.coverage.grid)


def _update_tags(model: DatasetWriter, band: int, tags: dict[str, str]) -> None:
    # GDAL splits an item at the first ":" or "=", and rasterio takes `bidx` and `ns` for its own.
    keys = (re.sub(r"[:=]|^(?=bidx$|ns$|self$|$)", "_", xml_text(key)) for key in tags)
    model.update_tags(band, **dict(zip(keys, map(xml_text, tags.values()), strict=True)))
