"""A plane of an array in memory that has a dataset's shape, and stands for its records."""

from collections.abc import Mapping, Sequence

import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column


class MemoryPlane(Plane):
    def __init__(
        self,
        values: Array,
        chunks: Chunks,
        axes: tuple[int | None, int],
        fixed: Mapping[int, int],
    ) -> None:
        super().__init__(chunks, axes, fixed)
        place = tuple(slice(None) if n in axes else fixed.get(n, 0) for n in range(values.ndim))
        self._values = np.atleast_2d(values[place])

    def dtype(self, member: str | None) -> DType:
        return self._values.dtype

    def read(
        self, row: int, col: int, columns: Sequence[Column], threads: int, stream: bool = False
    ) -> None:
        for column in columns:
            height, width = column.out.shape
            column.out[...] = self._values[row : row + height, col : col + width]
