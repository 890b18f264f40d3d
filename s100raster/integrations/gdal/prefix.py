"""Installing our prefix in the GDAL that rasterio has loaded.

`rio` does this on every run, so nothing that reads a file is imported until GDAL asks for one.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import rasterio._io

from s100raster._kernels.gdal_callbacks import fill_callbacks
from s100raster.errors import PrefixError, S100Error, quietly
from s100raster.model.names import PREFIX

if TYPE_CHECKING:
    from s100raster.integrations.gdal.served import Bytes

# GDAL keeps the address of this, and no copy.
_PREFIX = PREFIX.encode()
# From cpl_error.h.
_FAILURE, _FILE_IO, _OPEN_FAILED = 3, 3, 4
_lock = threading.Lock()


def register() -> None:
    """Have rasterio, and so every tool built on it, open our files under the prefix /vsis100/.

    It holds for all threads of this process, and may be called again.

    Raises
    ------
    PrefixError
        If rasterio's GDAL cannot be reached.
    """
    with _lock:
        _install()


@cache
def _install() -> None:
    gdal = _find_gdal()
    gdal.VSIAllocFilesystemPluginCallbacksStruct.restype = ctypes.c_void_p
    gdal.CSLAddString.restype = ctypes.c_void_p
    gdal.CSLAddString.argtypes = ctypes.c_void_p, ctypes.c_char_p
    gdal.CPLError.argtypes = ctypes.c_int, ctypes.c_int, ctypes.c_char_p
    callbacks = gdal.VSIAllocFilesystemPluginCallbacksStruct()
    fill_callbacks(callbacks, _FileSystem(gdal))
    if gdal.VSIInstallPluginHandler(_PREFIX, ctypes.c_void_p(callbacks)):
        raise _cannot_install("GDAL refuses it")


def _find_gdal() -> ctypes.CDLL:
    for library in _candidates():
        with suppress(OSError):
            if hasattr(gdal := ctypes.CDLL(library), "VSIInstallPluginHandler"):
                return gdal
    raise _cannot_install("the GDAL library that rasterio uses was not found")


def _candidates() -> Iterator[str]:
    """A module of rasterio's leads to the libraries that it has loaded, but not on Windows."""
    yield rasterio._io.__file__
    if os.name == "nt":
        yield from map(str, Path(rasterio.__file__).parents[1].glob("rasterio.libs/gdal*.dll"))


def _cannot_install(reason: str) -> PrefixError:
    remedy = "open the file with s100raster.open, and give the tool its to_rasterio()"
    return PrefixError(f"the prefix {PREFIX} cannot be installed: {reason}; {remedy}")


class _FileSystem:
    """What GDAL calls. No exception can pass through GDAL, so each becomes an error of its own."""

    def __init__(self, gdal: ctypes.CDLL) -> None:
        self._gdal = gdal
        self._thread = threading.local()

    def open(self, name: bytes) -> "_File | None":
        try:
            found = self._find(name)
        except Exception as error:
            self._thread.failed = name
            self.report(error, _OPEN_FAILED)
            return None
        return None if found is None else _File(found, self)

    def size_of(self, name: bytes) -> int:
        # GDAL asks this of a file that has just failed to open, and one attempt is enough.
        if vars(self._thread).pop("failed", None) == name:
            return 0
        if os.path.isdir(name):  # noqa: PTH112  To learn its size, all in it would be opened.
            return 0
        with suppress(Exception), quietly():
            return found.size if (found := self._find(name)) else 0
        return 0

    def _find(self, name: bytes) -> "Bytes | None":
        from s100raster.integrations.gdal.served import open_path

        return open_path(os.fsdecode(name))

    def siblings_of(self, name: bytes) -> int:
        from s100raster.integrations.gdal.served import siblings_of

        names = 0
        for sibling in siblings_of(os.fsdecode(name)):
            names = self._gdal.CSLAddString(names, os.fsencode(sibling))
        return names

    def report(self, error: Exception, number: int) -> None:
        text = str(error) if isinstance(error, S100Error) else f"{type(error).__name__}: {error}"
        self._gdal.CPLError(_FAILURE, number, b"%s", text.encode(errors="replace"))


class _File:
    def __init__(self, found: "Bytes", system: _FileSystem) -> None:
        self.size, self.index_size = found.size, found.index_size
        self._found, self._system = found, system

    def read_into(self, position: int, buffer: memoryview) -> bool:
        try:
            self._found.read_into(position, buffer)
        except Exception as error:
            if position < self.index_size:
                raise  # It comes from a signal's handler, and the read is made again.
            self._system.report(error, _FILE_IO)
            return False
        return True
