"""Planes whose values are changed on the way out."""

from collections.abc import Mapping, Sequence

from s100raster._kernels.arrays import Array, Indexes
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column


class EditedPlane(Plane):
    """Each member in `values` has these at `places`, which are rows and columns."""

    def __init__(
        self, stored: Plane, places: tuple[Indexes, Indexes], values: Mapping[str | None, Array]
    ) -> None:
        self.chunks, self.shape, self.block = stored.chunks, stored.shape, stored.block
        self._stored, self._places, self._values = stored, places, values

    def read(
        self, row: int, col: int, columns: Sequence[Column], threads: int, stream: bool = False
    ) -> None:
        self._stored.read(row, col, columns, threads, stream)
        for column in columns:
            if column.member in self._values:
                i, j = self._places[0] - row, self._places[1] - col
                height, width = column.out.shape
                inside = (i >= 0) & (i < height) & (j >= 0) & (j < width)
                values = self._values[column.member][inside]
                column.out[i[inside], j[inside]] = column.cleaned(values)
