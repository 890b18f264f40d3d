"""The files under our prefix. GDAL's handles on one share a dataset, which the last closes.

No lock is taken here: GDAL may close a handle from within the garbage collector, on any thread.
"""

import os
import re
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from rasterio.env import get_gdal_config

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.mosaic import join
from s100raster.discovery.resolve import refuse_for_open_dataset, resolve
from s100raster.discovery.spellings.prefixed import split_prefixed
from s100raster.errors import S100Error
from s100raster.integrations.gdal.virtual_tiff import VirtualTiff
from s100raster.storage.atomic import SIDECARS
from s100raster.storage.source import Opener, State, closed_on_error

_SIDECAR = ".aux.xml"


class Bytes(NamedTuple):
    size: int
    index_size: int
    read_into: Callable[[int, memoryview], None]


class _Served:
    def __init__(self, path: str) -> None:
        source, options = split_prefixed(path)
        if isinstance(source, Dataset):
            refuse_for_open_dataset(options, set(options.__slots__) - {"time"})
        sources = resolve(source, options)
        dataset = join(sources) if sources.is_joined else sources.only().open()
        with closed_on_error(dataset):
            self._names = [sources.name, *dataset.files]
            self._states = self._states_now()
            self.tiff = VirtualTiff(dataset, wrapped=_has_threads())
        weakref.finalize(self, dataset.close).atexit = False

    def read_into(self, position: int, buffer: memoryview) -> None:
        self.tiff.read_into(position, buffer)

    def _states_now(self) -> list[State | None]:
        """Those of the files; and in a folder, those of all that could become a source."""
        within = (
            os.path.join(folder, name)  # noqa: PTH118
            for folder, _, names in os.walk(self._names[0])
            for name in names
        )
        return [_state_of(name) for name in (*self._names, *within)]

    def is_current(self) -> bool:
        dataset = self.tiff.dataset
        if isinstance(origin := dataset.siblings.source, Opener) and origin.is_remote:
            try:
                origin.open().close()  # It refuses any version but the one that it has seen.
            except S100Error:
                return False
        return not dataset.closed and self._states == self._states_now()


def _state_of(name: str) -> State | None:
    """That of a local file, or of the archive in which it lies."""
    for path in (name, name.rpartition("!")[0]):
        with suppress(OSError, ValueError):
            return State.of(os.stat(path))  # noqa: PTH116
    return None


def _has_threads() -> bool:
    return get_gdal_config("GDAL_NUM_THREADS", normalize=False) not in (None, "", "1")


_Key: TypeAlias = tuple[str, str, bool]
_served: weakref.WeakValueDictionary[_Key, _Served] = weakref.WeakValueDictionary()


def _key(path: str) -> _Key:
    """A relative path means another file in another folder."""
    return path, os.path.abspath(path), _has_threads()  # noqa: PTH100


def open_path(path: str) -> Bytes | None:
    """`path` is what follows the prefix. None is for a sidecar that does not exist."""
    if path.endswith(SIDECARS):
        if (sidecar := _sidecar_of(path.removesuffix(_SIDECAR))) is None:
            return None

        def read_into(position: int, buffer: memoryview) -> None:
            buffer[:] = sidecar[position : position + len(buffer)]

        return Bytes(len(sidecar), len(sidecar), read_into)
    served = _served.get(_key(path))
    if served is None or not served.is_current():
        served = _served[_key(path)] = _Served(path)
    return Bytes(served.tiff.size, served.tiff.index_size, served.read_into)


def _sidecar_of(path: str) -> bytes | None:
    served = _served.get(_key(path))
    return None if served is None else served.tiff.sidecar


def siblings_of(path: str) -> list[str]:
    """The file's own name and its sidecar's, so that GDAL looks for no others."""
    name = re.split(r"[/\\]", path)[-1]
    return [name] if _sidecar_of(path) is None else [name, name + _SIDECAR]
