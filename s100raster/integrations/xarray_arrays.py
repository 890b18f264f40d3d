"""Bands as arrays that xarray reads lazily."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from rasterio.windows import Window
from xarray.backends import BackendArray, CachingFileManager
from xarray.core import indexing

from s100raster._kernels.arrays import Array, DType
from s100raster.dataset.arguments import WindowLike
from s100raster.dataset.dataset import Dataset
from s100raster.errors import concerning
from s100raster.model.limits import limits


class OpenDataset:
    """In place of a file manager, for what cannot be opened again by name."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def acquire_context(self) -> Dataset:
        return self._dataset.regrid()

    def close(self) -> None:
        self._dataset.close()


Manager: TypeAlias = CachingFileManager | OpenDataset


class BandValues(BackendArray):  # type: ignore[misc]
    """One band, over (time, y, x) or (y, x)."""

    def __init__(
        self, name: str, manager: Manager, band: int, shape: tuple[int, ...], dtype: DType
    ) -> None:
        self.name = name
        self.manager, self.band, self.shape, self.dtype = manager, band, shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> object:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice | Array, ...]) -> Array:
        picks = [np.arange(side)[part] for part, side in zip(key, self.shape, strict=True)]
        *steps, rows, cols = (np.atleast_1d(pick) for pick in picks)
        shape = len(steps[0]) if steps else 1, len(rows), len(cols)
        size, what = math.prod(shape) * self.dtype.itemsize, f"a read of shape {shape}"
        limits.check("read_bytes", size, what, self.name, "select a part, or open with chunks=")
        with concerning(self.name):
            out = np.empty(shape, self.dtype)
        if out.size:
            top, left = int(rows.min()), int(cols.min())
            window = Window(left, top, int(cols.max()) + 1 - left, int(rows.max()) + 1 - top)
            dense = all((np.diff(axis) == 1).all() for axis in (rows, cols))
            with self.manager.acquire_context() as dataset:
                wanted = steps[0].tolist() if steps else [dataset.step]
                if dense:
                    dataset.read_steps(wanted, self.band, out[:, None], window)
                else:
                    for plane, step in zip(out, wanted, strict=True):
                        _read_rows(partial(dataset.read_step, step, self.band), rows, cols, plane)
        return out.reshape([len(pick) for pick in picks if np.ndim(pick)])


def _read_rows(
    read: Callable[[Array, WindowLike], None], rows: Array, cols: Array, out: Array
) -> None:
    """Scattered rows and columns, a strip at a time, so that a stride never loads the whole."""
    left, right = int(cols.min()), int(cols.max()) + 1
    strips = rows // max((1 << 22) // (right - left), 1)
    for strip in np.unique(strips):
        some = rows[strips == strip]
        block = np.empty((some.max() + 1 - some.min(), right - left), out.dtype)
        read(block, ((some.min(), some.max() + 1), (left, right)))
        out[strips == strip] = block[np.ix_(some - some.min(), cols - left)]


class DerivedValues(BackendArray):  # type: ignore[misc]
    """What a function makes of the same part of several bands."""

    def __init__(self, function: Callable[..., Array], dtype: DType, *bands: BandValues) -> None:
        self.function, self.bands, self.shape, self.dtype = function, bands, bands[0].shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> object:
        return self.function(*(np.asarray(band[key]) for band in self.bands))
