"""Local files that have been read, remembered for the next time that they are opened.

Everyone who opens the same unchanged file shares one `File`, and with it what has been made of its
metadata, and its decoded chunks. When the last of them lets go, the descriptor and HDF5's handle
are closed, and the rest stays, within `limits.remembered_bytes`.

h5py's lock guards all of this. Finalizers take that lock anyway, so no other order can arise.
"""

import time
import weakref
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

from h5py._objects import phil

from s100raster.hdf5.chunk_cache import cache
from s100raster.hdf5.file import File
from s100raster.model.limits import limits
from s100raster.storage.source import Source, State

_SECOND = 10**9
# A file system's clock moves in ticks. Until the tick of its last change is over, a file can change
# again and keep its stamp. Most ticks are under 16 ms; stamps in whole seconds may have one of 2 s.
_FINE_TICK, _COARSE_TICK = _SECOND * 3 // 100, _SECOND * 21 // 10


class _Use:
    """Lives for as long as anyone has the file open."""

    def __init__(self, file: File) -> None:
        # Not __del__, during which a weak reference would still hand this out.
        weakref.finalize(self, file.release, file.source).atexit = False


class Opening:
    """One caller's hold on a file. The file is closed once every such hold is closed or dropped."""

    def __init__(self, file: File, use: _Use | None) -> None:
        self.file, self._use, self._is_shared = file, use, use is not None

    @property
    def closed(self) -> bool:
        return self._use is None if self._is_shared else self.file.closed

    def close(self) -> None:
        self._use = None
        if not self._is_shared:
            self.file.close()


@dataclass
class _Entry:
    file: File
    use: "weakref.ref[_Use]"
    size: int = 0


class _Memory:
    """The files by their names and identities, the least recently opened first."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self.size = 0

    def open(self, source: Source, state: State) -> Opening:
        key = source.name, source.path, state.identity
        with phil:
            self._shrink()
            entry = self._entries.get(key)
            if entry is not None and entry.file.source.state == state:
                self._entries.move_to_end(key)
                return self._share(entry, source)
            self._drop(key)
            file = File(source)
            if not (limits.remembered_bytes and _is_settled(state) and file.handle.is_plain):
                return Opening(file, None)
            use = _Use(file)
            self._entries[key] = _Entry(file, weakref.ref(use))
            file.remember(lambda size: self._count(key, size))
            return Opening(file, use)

    @staticmethod
    def _share(entry: _Entry, source: Source) -> Opening:
        entry.file.drop_plain_chunks()
        if (use := entry.use()) is not None:
            source.close()
        else:
            entry.file.resume(source)
            entry.use = weakref.ref(use := _Use(entry.file))
        return Opening(entry.file, use)

    def _count(self, key: Hashable, size: int) -> None:
        with phil:
            if (entry := self._entries.get(key)) is not None:
                entry.size += size
                self.size += size
                if entry.size > limits.remembered_bytes:
                    self._drop(key)
                self._shrink()

    def _shrink(self) -> None:
        while self._entries and self.size > limits.remembered_bytes:
            self._drop(next(iter(self._entries)))

    def _drop(self, key: Hashable) -> None:
        if (entry := self._entries.pop(key, None)) is not None:
            self.size -= entry.size
            entry.file.stop_remembering()
            if entry.file.closed:
                cache.forget_later(entry.file.token)


def _is_settled(state: State) -> bool:
    is_coarse = state.changed % _SECOND == 0
    return time.time_ns() - state.changed > (_COARSE_TICK if is_coarse else _FINE_TICK)


memory = _Memory()


def open_remembered(source: Source) -> Opening:
    """The source is taken over, and may be closed at once in favour of one that is open already."""
    if source.state is None:
        return Opening(File(source), None)
    return memory.open(source, source.state)
