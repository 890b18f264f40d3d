"""The options that every method of rio-tiler's `Reader` takes, and the values that they give."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any, Self

import numpy as np
import rasterio.enums
import rasterio.features
import rasterio.warp
from numpy.typing import DTypeLike

from s100raster._kernels.arrays import Array
from s100raster.dataset.arguments import cast, saturated
from s100raster.dataset.dataset import Dataset
from s100raster.errors import OptionError, listing
from s100raster.export.geotiff.stack import shared_nodata
from s100raster.model.band import Band, Kind, fitted
from s100raster.model.resampling import Resampling, ResamplingLike

_ONLY_GDALS = rasterio.enums.Resampling.__members__.keys() - set(Resampling)
# Those of `WarpedVRT` that we apply ourselves, and those that only tune GDAL's work.
_VRT_OPTIONS = {"cutline", "nodata", "src_nodata", "resampling"}
_VRT_OPTIONS |= {"add_alpha", "init_dest_nodata", "num_threads", "tolerance", "warp_mem_limit"}


@dataclass(frozen=True)
class ReadOptions:
    """`unscale` only makes floats of integers, since values are never scaled."""

    nodata: float | None = None
    vrt_options: Mapping[str, Any] = field(default_factory=dict)
    out_dtype: DTypeLike | None = None
    resampling_method: ResamplingLike | None = None
    reproject_method: ResamplingLike | None = None
    unscale: bool = False
    post_process: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in keywords.items() if value is not None}
        if unknown := [name for name in given.keys() - NAMES if given[name]]:
            raise OptionError(f"S100Reader has no option {unknown[0]!r}")
        return cls(**{name: given[name] for name in given.keys() & NAMES})

    @property
    def _methods(self) -> list[str]:
        given = self.vrt_options.get("resampling"), self.resampling_method, self.reproject_method
        named = (each for each in given if each is not None)
        return [_name_of(method) for method in named]

    @property
    def method(self) -> str | None:
        """We resample once, where rio-tiler does twice: by a method other than nearest, if any."""
        return min(self._methods, key=lambda name: name == "nearest", default=None)

    @property
    def extra_nodata(self) -> float | None:
        value = self.vrt_options.get("src_nodata", self.nodata)
        return None if value is None else float(value)

    def needs_gdal(self, bands: Sequence[Band]) -> bool:
        """Whether they ask for what only GDAL does."""
        methods = _ONLY_GDALS & set(self._methods)
        if not methods and self.vrt_options.keys() <= _VRT_OPTIONS:
            return False
        if "shoalest" in self._methods:
            raise OptionError("these options need GDAL, which has no resampling 'shoalest'")
        spoilt = [band.name for band in bands if band.kind in (Kind.BEARING, Kind.CATEGORY)]
        if spoilt and set(self._methods) - {"nearest", "mode"}:
            fault = (
                f"GDAL's {listing(self._methods)} would blend {listing(spoilt)} as plain numbers"
            )
            raise OptionError(f"{fault}; choose other bands, or one of {listing(Resampling)}")
        return True

    def finished(self, data: Array, bands: Sequence[Band]) -> tuple[Array, float | None]:
        """A masked array in its final type, and the one value that is under its mask."""
        values, mask = np.ma.getdata(data), np.ma.getmaskarray(data)
        if self.out_dtype is not None:
            stored, values = values, np.empty(values.shape, self.out_dtype)
            cast(stored, values)
        if self.unscale and values.dtype.kind != "f":
            values = values.astype(np.result_type(values.dtype, np.float32))
        stated = self.vrt_options.get("nodata", self.nodata)
        nodata = shared_nodata(bands)[1] if stated is None else float(stated)
        if nodata is not None and (
            values.dtype.kind == "f" or fitted(nodata, values.dtype) is not None
        ):
            values[mask] = saturated(nodata, values.dtype)
        else:
            nodata = None
        masked = np.ma.MaskedArray(values, mask)
        return self.post_process(masked) if self.post_process else masked, nodata

    def outside_cutline(self, source: Dataset, view: Dataset) -> Array | bool:
        """GDAL's cutline is a polygon or several, as text, in the pixels of the source."""
        if (text := self.vrt_options.get("cutline")) is None:
            return False
        kind, _, rings = re.sub(r"([^\s(),]+) ([^\s(),]+)", r"(\1,\2)", text).partition("(")
        try:
            polygons = json.loads(f"({rings}".replace("(", "[").replace(")", "]"))
            placed = [
                [[source.transform * tuple(corner) for corner in ring] for ring in polygon]
                for polygon in (polygons if "MULTI" in kind.upper() else [polygons])
            ]
        except (TypeError, ValueError):
            raise OptionError(
                f"the cutline is no polygon in well-known text: {text!r:.80}"
            ) from None
        shape = {"type": "MultiPolygon", "coordinates": placed}
        shape = rasterio.warp.transform_geom(source.crs, view.crs, shape)
        outside: Array = rasterio.features.geometry_mask([shape], view.shape, view.transform)
        return outside


NAMES = frozenset(option.name for option in fields(ReadOptions))


def _name_of(method: ResamplingLike) -> str:
    if isinstance(method, Enum):
        return method.name
    return (
        method.lower() if isinstance(method, str) else str(rasterio.enums.Resampling(method).name)
    )
