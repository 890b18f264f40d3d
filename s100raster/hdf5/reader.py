"""How HDF5 reads a source that has no path, without ever waiting under h5py's lock.

Python's collector may start on any thread, fsspec's included, and needs that lock to free any of
h5py's objects. If its holder waited for that thread, both would wait for ever. And even without
the collector, every other thread would wait for the network too.

So HDF5 is given only bytes that are at hand. For any others its call is broken off, they are
fetched once the lock is released, and the call is made again.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from h5py._objects import phil

from s100raster.storage.source import Pages, Source, SourceReader

T = TypeVar("T")


class _NotAtHand(BaseException):
    """An offset and a size. It is no `Exception`, lest it be taken for a fault of the file."""


class HDF5Reader(SourceReader):
    """All its state is guarded by h5py's lock.

    Attributes
    ----------
    probe_address
        The address of a buffer. A read into just that buffer fetches nothing, and leaves its
        offset and size in `probed_range`: the way to learn where one chunk is, without listing all.
    """

    probe_address: int | None = None
    probed_range: tuple[int, int] | None = None

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._held: Pages | None = None  # During a call, all that it has read.
        self._missed: tuple[int, int] | None = None

    def _fill(self, buffer: memoryview, size: int) -> None:
        if self.probe_address is not None and _address(buffer) == self.probe_address:
            self.probed_range = self._position, len(buffer)
            return
        held = {} if self._held is None else self._held
        if self._missed or (data := self._source.at_hand(self._position, size, held)) is None:
            self._missed = self._missed or (self._position, size)
            raise _NotAtHand(*self._missed)
        buffer[:size] = data
        if self._source.state is not None:  # A local file, on which HDF5 holds no lock.
            self._source.check_unchanged()

    def call(self, work: Callable[[], T], forget: Callable[[], None]) -> T:
        """Do `work` under h5py's lock, as often as it takes for all its bytes to be at hand.

        HDF5 may have swallowed the failure of a read, so an attempt with a miss never counts, and
        `forget` has to drop whatever HDF5 has opened of the file.
        """
        held: Pages = {}
        while True:
            with phil:
                if self._held is not None:  # It is a part of a call, which will be made again.
                    return self._attempt(work)
                try:
                    self._held = held
                    return self._attempt(work)
                except _NotAtHand as miss:
                    offset, size = miss.args
                finally:
                    missed, self._held, self._missed = self._missed, None, None
                    if missed:
                        forget()
            self._source.bring(offset, size, held)

    def _attempt(self, work: Callable[[], T]) -> T:
        """After a miss, whatever `work` returns or raises becomes `_NotAtHand`."""
        try:
            result = work()
        except Exception:
            if not self._missed:
                raise
        if self._missed:
            raise _NotAtHand(*self._missed)
        return result


def _address(buffer: memoryview) -> int:
    return int(np.frombuffer(buffer, np.uint8).ctypes.data)
