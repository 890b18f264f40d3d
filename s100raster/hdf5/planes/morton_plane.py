"""A grid whose records are stored in Morton order, read as if they were in rows."""

from collections.abc import Sequence

import numpy as np

from s100raster._kernels.morton import ranks
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column
from s100raster.storage.threads import run

# The records of an aligned square follow each other, so each is one short read.
_SIDE = 256


class MortonPlane(Plane):
    """`shape` is the grid's. `counted` is that of the grid whose points all have a record: the
    same, or a larger square. With `rows_first`, the row takes a code's lowest bit."""

    def __init__(
        self, stored: Plane, shape: tuple[int, int], counted: tuple[int, int], rows_first: bool
    ) -> None:
        self.chunks, self.shape, self.block = stored.chunks, shape, (_SIDE, _SIDE)
        self._stored, self._counted, self._rows_first = stored, counted, rows_first

    def read(
        self, row: int, col: int, columns: Sequence[Column], threads: int, stream: bool = False
    ) -> None:
        height, width = columns[0].out.shape

        def read_square(corner: tuple[int, int]) -> None:
            top, left = max(corner[0], row), max(corner[1], col)
            part = np.s_[top - row : corner[0] + _SIDE - row, left - col : corner[1] + _SIDE - col]
            places = np.empty(columns[0].out[part].shape, np.int64)
            if self._rows_first:
                ranks(*self._counted, top, left, places.T)
            else:
                ranks(*self._counted[::-1], left, top, places)
            # The stored array may have rows of its own; they are read whole.
            first, last, length = int(places[0, 0]), int(places[-1, -1]), self._stored.shape[1]
            start, shape = (first // length, 0), (last // length - first // length + 1, length)
            if shape[0] == 1:
                start, shape = divmod(first, length), (1, last - first + 1)
            runs = [column._replace(out=np.empty(shape, column.out.dtype)) for column in columns]
            self._stored.read(*start, runs, 1)
            places -= start[0] * length + start[1]
            for column, records in zip(columns, runs, strict=True):
                column.out[part] = records.out.take(places)

        tops = range(row - row % _SIDE, row + height, _SIDE)
        lefts = range(col - col % _SIDE, col + width, _SIDE)
        run(read_square, [(top, left) for top in tops for left in lefts], threads)
