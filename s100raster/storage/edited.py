"""Planes whose values are changed on the way out."""

from collections.abc import Mapping, Sequence

import numpy as np

from s100raster.model.grid import Array, Indexes
from s100raster.storage.plane import Plane
from s100raster.storage.transfer import Column


class EditedPlane(Plane):
    """`other_nodata` is read as nodata too. Each member in `values` has these at (rows, cols)."""

    def __init__(
        self,
        stored: Plane,
        other_nodata: float | None = None,
        places: tuple[Indexes, Indexes] | None = None,
        values: Mapping[str | None, Array] | None = None,
    ) -> None:
        self.chunks, self.shape, self.block = stored.chunks, stored.shape, stored.block
        self._stored, self._other = stored, other_nodata
        self._places, self._values = places, values or {}

    def read(
        self, row: int, col: int, columns: Sequence[Column], threads: int, stream: bool = False
    ) -> None:
        self._stored.read(row, col, columns, threads, stream)
        for member, nodata, out in columns:
            if self._places is not None and member in self._values:
                i, j = self._places[0] - row, self._places[1] - col
                inside = (i >= 0) & (i < out.shape[0]) & (j >= 0) & (j < out.shape[1])
                values = self._values[member][inside]
                out[i[inside], j[inside]] = np.where(np.isnan(values), nodata, values)
            if self._other is not None:
                out[out == self._other] = nodata
