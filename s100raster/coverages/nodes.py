"""Values that are stored as a list, one record to a node."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array, Indexes
from s100raster.coverages.base import spread_starts
from s100raster.coverages.regular import Stored, read_stored
from s100raster.coverages.resampling.values import components
from s100raster.hdf5.file import COPIES
from s100raster.model.band import Band, Kind
from s100raster.model.limits import limits
from s100raster.storage.threads import Lock

_SAMPLE_RUNS, _SAMPLE_RUN = 8, 4096


def read_list(stored: Sequence[Stored], fills: Sequence[float], threads: int) -> list[Array]:
    """The whole of some members of a list."""
    plane = stored[0].plane
    limits.check("max_nodes", plane.shape[1], "the list", plane.chunks.node.where)
    outs = [np.empty((1, plane.shape[1]), each.plane.dtype(each.member)) for each in stored]
    read_stored(stored, fills, 0, 0, outs, threads, True)
    plane.chunks.node.file.hold(COPIES * sum(out.nbytes for out in outs))
    return [out[0] for out in outs]


class NodeValues:
    """Each band's value at each node, loaded when first needed."""

    def __init__(
        self,
        bands: Sequence[Band],
        stored: Sequence[Stored],
        order: Callable[[], Indexes] | None = None,
    ) -> None:
        self.bands = tuple(band.with_nodata() for band in bands)
        self._stored, self._order = stored, order
        self._lock = Lock()
        self._values: list[Array] = []
        self._components: dict[int, list[tuple[Array, float]]] = {}

    def reordered(self, order: Callable[[], Indexes]) -> "NodeValues":
        """The same values, of which the nth is the stored record order()[n]."""
        return NodeValues(self.bands, self._stored, order)

    def load(self, threads: int = 1) -> list[Array]:
        with self._lock:
            if not self._values:
                values = read_list(self._stored, [band.fill for band in self.bands], threads)
                self._values = [v.take(self._order()) for v in values] if self._order else values
            return self._values

    def some_runs(self, index: int) -> Iterator[Array]:
        """A band's values in a few runs that are spread over the list."""
        stored, band = self._stored[index], self.bands[index]
        length = stored.plane.shape[1]
        run = min(length, _SAMPLE_RUN)
        for start in spread_starts(length, run, _SAMPLE_RUNS) if length else []:
            out = np.empty((1, run), band.dtype)
            read_stored([stored], [band.fill], 0, start, [out], 1, True)
            yield out[0]

    def real(self, index: int) -> Array:
        """A band in a floating type, for a kernel to compare."""
        values = self.load()[index]
        return values if values.dtype.kind == "f" else self._parts(index, Kind.MEASURE)[0][0]

    def components(self, index: int) -> list[tuple[Array, float]]:
        """What is blended for a band, each with its nodata."""
        return self._parts(index, self.bands[index].kind)

    def _parts(self, index: int, kind: Kind) -> list[tuple[Array, float]]:
        key = index if kind is Kind.BEARING else ~index
        with self._lock:
            if key not in self._components:
                band = replace(self.bands[index], kind=kind)
                parts = components(band, self.load()[index][None])
                self._components[key] = [(part[0], nodata) for part, nodata in parts]
            return self._components[key]
