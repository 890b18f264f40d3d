"""Local files, and the choice of a source."""

import errno
import os
import stat
from dataclasses import dataclass, field
from pathlib import Path

from s100raster.errors import NotFoundError, OptionError, ReadError
from s100raster.model.names import is_url, shown
from s100raster.storage.file_objects import object_source
from s100raster.storage.remote import Url
from s100raster.storage.source import Descriptor, Opener, Source, SourceLike, State, is_remote
from s100raster.storage.threads import Lock


class LocalSource(Source):
    """A file on disk, read with pread where the system has it."""

    def __init__(self, name: str) -> None:
        self.name = shown(name)
        self.path = self.origin = Path(name).absolute()
        try:
            mode = self.path.stat().st_mode
            if stat.S_ISDIR(mode):
                raise IsADirectoryError(errno.EISDIR, "this is a folder, not a file")
            if not stat.S_ISREG(mode):  # Opening a pipe would wait for its writer.
                raise OSError(errno.ESPIPE, "this is a pipe or a device; copy it to a file")
            number = os.open(name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            hint = "; give a URL as it is, with nothing before it" if "://" in name else ""
            raise NotFoundError(f"no such file{hint}", self.name) from None
        except (OSError, ValueError) as error:
            raise ReadError(f"{getattr(error, 'strerror', None) or error}", self.name) from None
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


def open_source(source: SourceLike) -> Source:
    if isinstance(source, Opener):
        return source.open()
    if isinstance(source, str) and is_url(source):
        return Url.of(source).open()
    if isinstance(source, str | os.PathLike):
        return LocalSource(os.fsdecode(source))
    if hasattr(source, "fs") and hasattr(source, "open"):  # fsspec's OpenFile, not yet entered.
        opened = object_source(source.open(), owned=True)
        opened.origin = source
        return opened
    if hasattr(source, "read") and hasattr(source, "seek"):
        return object_source(source)
    raise OptionError(f"a source is a path, a URL or a binary file object, not {source!r:.80}")


@dataclass(frozen=True)
class AlreadyOpen(Opener):
    """A source that was opened to see what it is. The first to ask for it gets that very one."""

    origin: SourceLike
    _unused: list[Source] = field(default_factory=list, compare=False)

    @property
    def is_remote(self) -> bool:
        return is_remote(self.origin)

    def open(self) -> Source:
        try:
            return self._unused.pop()
        except IndexError:
            return open_source(self.origin)

    def __reduce__(self) -> tuple[object, ...]:
        return AlreadyOpen, (self.origin,)
