"""The depths of any bathymetry, in one sign and one unit."""

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.errors import OptionError, option
from s100raster.model.band import Kind, leader
from s100raster.model.resampling import for_overviews
from s100raster.model.units import conversion_factor


def seabed_band(dataset: Dataset) -> int:
    position = leader(dataset.bands)
    if position is None or dataset.bands[position].kind is not Kind.SEABED:
        raise OptionError("it has no depths or elevations", dataset.name)
    return position + 1


def read_depths(dataset: Dataset, window: Window | None = None, method: str | None = None) -> Array:
    """In metres, positive down, with NaN for no data."""
    index = seabed_band(dataset)
    values = read_metres(dataset, index, window, method)
    return 0 - values if dataset.bands[index - 1].positive == "up" else values


def read_metres(
    dataset: Dataset, index: int, window: Window | None = None, method: str | None = None
) -> Array:
    """A band of bathymetry, with NaN for no data. A float32 stays one, to compare as stored."""
    method = method or for_overviews(is_bathymetry=True)
    data = dataset.read(index, window=window, boundless=True, masked=True, resampling=method)
    values: Array = np.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
    return values * conversion_factor(dataset.bands[index - 1], "metres", dataset.name)


def check_one_datum(dataset: Dataset) -> None:
    if mixed := dataset.tags().get("MIXED_VERTICAL_DATUMS"):
        fault = f"the depths are on several vertical datums ({mixed})"
        raise OptionError(f"{fault}; give one file or {option('instance')} at a time", dataset.name)
