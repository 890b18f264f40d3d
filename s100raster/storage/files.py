"""Local files and file objects, and the choice of a source."""

import errno
import io
import os
import re
import stat
import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from s100raster.errors import NotFoundError, OptionError, ReadError
from s100raster.storage.remote import RemoteSource
from s100raster.storage.source import Descriptor, Opener, Source, SourceLike, State
from s100raster.storage.threads import Lock

_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")


class LocalSource(Source):
    """A file on disk, read with pread where the system has it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.path = self.origin = Path(name).absolute()
        try:
            mode = self.path.stat().st_mode
            if stat.S_ISDIR(mode):
                raise IsADirectoryError(errno.EISDIR, "this is a folder, not a file")
            if not stat.S_ISREG(mode):  # Opening a pipe would wait for its writer.
                raise OSError(errno.ESPIPE, "this is a pipe or a device; copy it to a file")
            number = os.open(name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            raise NotFoundError("no such file", name) from None
        except (OSError, ValueError) as error:
            raise ReadError(f"{getattr(error, 'strerror', None) or error}", name) from error
        self._descriptor: Descriptor | None = Descriptor(number)
        self._lock = None if hasattr(os, "pread") else Lock()
        self.state = State.of(status := os.fstat(number))
        self.size = status.st_size

    def check_unchanged(self) -> None:
        if (descriptor := self._descriptor) is not None and self.state is not None:
            status = os.fstat(descriptor.number)
            if (status.st_size, status.st_mtime_ns) != self.state.stamp:
                raise ReadError("the file has changed since it was opened", self.name)

    def _read(self, offset: int, size: int) -> bytes:
        descriptor = self._descriptor
        if descriptor is None:
            raise ReadError("the dataset is closed", self.name)
        if self._lock is None:
            return os.pread(descriptor.number, size, offset)
        with self._lock:
            os.lseek(descriptor.number, offset, os.SEEK_SET)
            return os.read(descriptor.number, size)

    @property
    def descriptor(self) -> Descriptor | None:
        return self._descriptor if self._lock is None else None

    def close(self) -> None:
        self._descriptor = None


class ObjectSource(Source):
    """A binary file object, which stays the caller's to close unless it is `owned`."""

    def __init__(self, file: Any, owned: bool = False) -> None:
        self._release = weakref.finalize(self, file.close) if owned else None
        name = getattr(file, "name", None)
        self.name = name if isinstance(name, str) else f"<{type(file).__name__}>"
        self.origin = file
        self._file = file
        self._lock = Lock()
        # A forked child shares a descriptor's position with its parent; pread needs none.
        raw = file.raw if type(file) is io.BufferedReader else file
        self._positionless = hasattr(os, "pread") and type(raw) is io.FileIO
        if self._positionless and isinstance(name, str):
            self.origin = Path(name).absolute()  # An open file does not pickle, but its path does.
        if isinstance(file, io.TextIOBase):
            raise OptionError("open the file in binary mode", self.name)
        try:
            file.seek(0, os.SEEK_END)
            self.size = file.tell()
        except (OSError, ValueError) as error:
            raise ReadError("a file object must be open and seekable", self.name) from error

    def _read(self, offset: int, size: int) -> bytes:
        if self._positionless:
            return os.pread(self._file.fileno(), size, offset)
        with self._lock:
            self._file.seek(offset)
            return bytes(self._file.read(size))

    def close(self) -> None:
        if self._release is not None:
            self._release()


def open_source(source: SourceLike) -> Source:
    if isinstance(source, Opener):
        return source.open()
    if isinstance(source, str) and _URL.match(source):
        return RemoteSource(source)
    if isinstance(source, str | os.PathLike):
        return LocalSource(os.fsdecode(source))
    if hasattr(source, "fs") and hasattr(source, "open"):  # fsspec's OpenFile, not yet entered.
        return ObjectSource(source.open(), owned=True)
    if hasattr(source, "read") and hasattr(source, "seek"):
        return ObjectSource(source)
    raise OptionError(f"a source is a path, a URL or a binary file object, not {source!r:.80}")


@dataclass(frozen=True)
class AlreadyOpen(Opener):
    """A source that was opened to see what it is. The first to ask for it gets that very one."""

    origin: SourceLike
    _unused: list[Source] = field(default_factory=list, compare=False)

    def open(self) -> Source:
        try:
            return self._unused.pop()
        except IndexError:
            return open_source(self.origin)

    def __reduce__(self) -> tuple[object, ...]:
        return AlreadyOpen, (self.origin,)
