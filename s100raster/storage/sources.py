"""Where bytes come from. Every source can be read at any offset from many threads at once."""

import errno
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

from s100raster.errors import NotFoundError, OptionError, ReadError
from s100raster.storage.threads import Lock

SourceLike: TypeAlias = str | os.PathLike[str] | IO[bytes] | io.IOBase
Bytes: TypeAlias = bytes | bytearray | memoryview


class Source(ABC):
    """A sequence of bytes with a name.

    Attributes
    ----------
    origin
        What opens the same bytes again, in this process or another.
    path
        The local path, if there is one.
    merge_gap
        Two ranges at most this far apart are cheaper to fetch as one.
    """

    name: str
    size: int
    origin: SourceLike
    path: Path | None = None
    merge_gap = 4096

    @abstractmethod
    def _read(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes; none only at the end."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the bytes. Reads under way end normally or with a `ReadError`."""

    def read(self, offset: int, size: int) -> bytes:
        """Exactly `size` bytes, or a `ReadError`."""
        data = b""
        try:
            while len(data) < size and offset + size <= self.size:
                more = self._read(offset + len(data), size - len(data))
                if not more:
                    break
                data += more
        except (OSError, ValueError) as error:
            if isinstance(error, ReadError):
                raise
            raise ReadError(f"{self.name}: cannot read at byte {offset}: {error}") from error
        if len(data) < size:
            raise ReadError(
                f"{self.name}: the file is cut off: {size} bytes are wanted at byte {offset}"
            )
        return data

    def read_ranges(self, ranges: Sequence[tuple[int, int]]) -> list[memoryview]:
        """Read each (offset, size), neighbours in one request."""
        order = sorted(range(len(ranges)), key=ranges.__getitem__)
        found: dict[int, memoryview] = {}
        while len(found) < len(order):
            start = end = ranges[order[len(found)]][0]
            run = []
            for position in order[len(found) :]:
                offset, size = ranges[position]
                if offset > end + self.merge_gap:
                    break
                run.append(position)
                end = max(end, offset + size)
            data = memoryview(self.read(start, end - start))
            for position in run:
                offset, size = ranges[position]
                found[position] = data[offset - start : offset - start + size]
        return [found[position] for position in range(len(ranges))]


class _Descriptor:
    """Closes when the last reader lets go, so that no reader meets a reused number."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __del__(self, close: Any = os.close) -> None:
        close(self.number)


class LocalSource(Source):
    """A file on disk, read with pread where the system has it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.path = self.origin = Path(name).absolute()
        try:
            if self.path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "this is a folder, not a file")
            number = os.open(name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            raise NotFoundError(f"{name}: no such file") from None
        except (OSError, ValueError) as error:
            raise ReadError(f"{name}: {getattr(error, 'strerror', None) or error}") from error
        self._descriptor: _Descriptor | None = _Descriptor(number)
        self._lock = None if hasattr(os, "pread") else Lock()
        self.size = os.fstat(number).st_size

    def _read(self, offset: int, size: int) -> bytes:
        descriptor = self._descriptor
        if descriptor is None:
            raise ReadError(f"{self.name}: the dataset is closed")
        if self._lock is None:
            return os.pread(descriptor.number, size, offset)
        with self._lock:
            os.lseek(descriptor.number, offset, os.SEEK_SET)
            return os.read(descriptor.number, size)

    def close(self) -> None:
        self._descriptor = None


class ObjectSource(Source):
    """The caller's binary file object, which stays the caller's to close."""

    def __init__(self, file: Any) -> None:
        name = getattr(file, "name", None)
        self.name = name if isinstance(name, str) else f"<{type(file).__name__}>"
        self.origin = file
        self._file = file
        self._lock = Lock()
        # A forked child shares a descriptor's position with its parent; pread needs none.
        self._positionless = hasattr(os, "pread") and (
            type(file) is io.FileIO
            or (type(file) is io.BufferedReader and type(file.raw) is io.FileIO)
        )
        if self._positionless and isinstance(name, str):
            self.origin = Path(name).absolute()  # An open file does not pickle, but its path does.
        if isinstance(file, io.TextIOBase):
            raise OptionError(f"{self.name}: open the file in binary mode")
        try:
            file.seek(0, os.SEEK_END)
            self.size = file.tell()
        except (OSError, ValueError) as error:
            raise ReadError(f"{self.name}: a file object must be open and seekable") from error

    def _read(self, offset: int, size: int) -> bytes:
        if self._positionless:
            return os.pread(self._file.fileno(), size, offset)
        with self._lock:
            self._file.seek(offset)
            return bytes(self._file.read(size))

    def close(self) -> None:
        """Nothing is ours to close."""


class SourceReader(io.RawIOBase):
    """A source as a file object with a position of its own, for h5py."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._source.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        size = max(0, min(len(buffer), self._source.size - self._position))
        memoryview(buffer)[:size] = self._source.read(self._position, size)
        self._position += size
        return size


def open_source(source: SourceLike) -> Source:
    if isinstance(source, str | os.PathLike):
        return LocalSource(os.fsdecode(source))
    if hasattr(source, "read") and hasattr(source, "seek"):
        return ObjectSource(source)
    raise OptionError(f"a source is a path, a URL or a binary file object, not {source!r:.80}")
