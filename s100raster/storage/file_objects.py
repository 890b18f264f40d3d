"""Binary file objects, which stay the caller's to close unless they are `owned`."""

import io
import os
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from s100raster.errors import OptionError, ReadError, S100Error
from s100raster.model.limits import MIB
from s100raster.model.names import without_secrets
from s100raster.storage.pages import PAGE, PagedSource
from s100raster.storage.source import Source
from s100raster.storage.threads import Lock

# An object has one position, however many sources read it. These are by its id.
_locks: weakref.WeakValueDictionary[int, Lock] = weakref.WeakValueDictionary()
_locks_lock = Lock()


class _ObjectSource(Source):
    def __init__(self, file: Any, owned: bool) -> None:
        super().__init__()
        self._release = weakref.finalize(self, file.close) if owned else None
        name = getattr(file, "name", None)
        self.name = without_secrets(name) if isinstance(name, str) else f"<{type(file).__name__}>"
        self.origin = self._file = file
        if isinstance(file, io.TextIOBase):
            raise OptionError("open the file in binary mode", self.name)
        with _locks_lock:
            self._position_lock = _locks.setdefault(id(file), Lock())
        try:
            with self._position_lock:
                file.seek(0, os.SEEK_END)
                self.size = file.tell()
        except (OSError, ValueError) as error:
            raise ReadError("a file object must be open and seekable", self.name) from error

    def close(self) -> None:
        if self._release is not None:
            self._release()


class _DiskSource(_ObjectSource):
    """A forked child shares a descriptor's position with its parent; pread needs none."""

    def __init__(self, file: Any, owned: bool) -> None:
        super().__init__(file, owned)
        # An open file does not pickle, but its path does.
        with suppress(OSError):
            if isinstance(file.name, str) and os.path.samefile(file.name, file.fileno()):  # noqa: PTH121
                self.origin = Path(file.name).absolute()

    def _read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, offset)


class _MemorySource(_ObjectSource):
    def __init__(self, file: io.BytesIO, owned: bool) -> None:
        super().__init__(file, owned)
        self._content = file.getvalue()  # It is copied only if the object is written to.

    def _read(self, offset: int, size: int) -> bytes:
        return self._content[offset : offset + size]

    def close(self) -> None:
        self._content = b""
        super().close()


class _StreamSource(_ObjectSource, PagedSource):
    """Any other object may have a network behind it, and reads ahead by itself if that pays."""

    request_cost = 2 * PAGE

    def _fetch(self, start: int, end: int) -> bytes:
        data = b""
        try:
            with self._position_lock:
                self._file.seek(start)
                while len(data) < end - start and (
                    more := self._file.read(end - start - len(data))
                ):
                    data += more
        except S100Error:
            raise
        except Exception as error:  # Each kind of object has its own, with no common root.
            reason = without_secrets(error)
            cause = error if reason == str(error) else None
            raise ReadError(f"cannot read at byte {start}: {reason}", self.name) from cause
        if len(data) < end - start:
            raise self.cut_off(start, end - start)
        return data

    def close(self) -> None:
        PagedSource.close(self)
        super().close()


def object_source(file: Any, owned: bool = False) -> Source:
    raw = file.raw if type(file) in (io.BufferedReader, io.BufferedRandom) else file
    if hasattr(os, "pread") and type(raw) is io.FileIO:
        return _DiskSource(file, owned)
    return (_MemorySource if type(file) is io.BytesIO else _StreamSource)(file, owned)


def temporary_source(pieces: Iterable[bytes]) -> Source:
    """These bytes, in a file that has no name."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        file.writelines(pieces)
        file.flush()
        return object_source(file, owned=True)
    except BaseException:
        file.close()
        raise


def brought_near(source: Source) -> Source:
    """The source itself, or, in place of one that is distant, a copy that is not."""
    if not source.is_distant:
        return source
    try:
        starts = range(0, source.size, 8 * MIB)
        copy = temporary_source(source.read(at, min(8 * MIB, source.size - at)) for at in starts)
    finally:
        source.close()
    copy.name, copy.origin = source.name, source.origin
    return copy
