"""What every source of bytes is: it can be read at any offset from many threads at once."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias, TypeVar

from s100raster.errors import ReadError


class Opener(ABC):
    """A way to a source that has no path of its own. It pickles."""

    @abstractmethod
    def open(self) -> "Source": ...

    @property
    def is_remote(self) -> bool:
        return False


SourceLike: TypeAlias = str | os.PathLike[str] | IO[bytes] | io.IOBase | Opener
Bytes: TypeAlias = bytes | bytearray | memoryview
# Pieces of a distant source, by their numbers, which stay at hand for as long as they are held.
Pages: TypeAlias = dict[int, bytes]


def is_remote(source: SourceLike) -> bool:
    """Whether it is behind a URL."""
    return isinstance(source, Opener) and source.is_remote


class Descriptor:
    """Closes when the last reader lets go, so that no reader meets a reused number."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        close(self.number)


@dataclass(frozen=True)
class State:
    """Which file on disk a source is, and what tells that it has been written to.

    `stamp` is its size and the time of its content, which a program may set back. `changed` is the
    time of any change, in nanoseconds, which no program can set; but a rename moves it too.
    """

    identity: tuple[int, int]
    stamp: tuple[int, int]
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> "State":
        # On Windows st_ctime is the time of creation, so the content's time has to serve.
        changed = status.st_mtime_ns if os.name == "nt" else status.st_ctime_ns
        return cls((status.st_dev, status.st_ino), (status.st_size, status.st_mtime_ns), changed)


class Source(ABC):
    """A sequence of bytes with a name.

    Attributes
    ----------
    origin
        What opens the same bytes again, in this process or another.
    path, state
        The local path, if there is one, and that file when it was opened.
    merge_gap
        Two ranges at most this far apart are cheaper to fetch as one.
    is_distant
        Whether a read may wait, for a network or another thread. Then few should be made, and
        none under h5py's lock.
    """

    name: str
    size: int
    origin: SourceLike
    path: Path | None = None
    state: State | None = None
    merge_gap = 4096
    is_distant = False

    @abstractmethod
    def _read(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes; none only at the end."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the bytes. Reads under way end normally or with a `ReadError`."""

    @property
    def descriptor(self) -> Descriptor | None:
        """What a kernel may give to pread, for as long as it is held."""
        return None

    def check_unchanged(self) -> None:
        """Raise if the bytes are known to be no longer those that were opened."""
        return

    def at_hand(self, offset: int, size: int, held: Pages) -> bytes | None:
        """These bytes, which lie within the source, if they are to be had without waiting."""
        return self.read(offset, size)

    def bring(self, offset: int, size: int, held: Pages) -> None:
        """Wait until these bytes are at hand."""
        return

    def cut_off(self, offset: int, size: int) -> ReadError:
        fault = f"the file is cut off: {size} bytes are wanted at byte {offset}"
        return ReadError(fault, self.name)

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
            raise ReadError(f"cannot read at byte {offset}: {error}", self.name) from error
        if len(data) < size:
            raise self.cut_off(offset, size)
        return data

    def read_ranges(self, ranges: Sequence[tuple[int, int]]) -> list[memoryview]:
        """Read each (offset, size), neighbours in one request."""
        runs: list[list[int]] = []  # The start, the end, then the positions in `ranges`.
        for position in sorted(range(len(ranges)), key=ranges.__getitem__):
            offset, size = ranges[position]
            if not runs or offset > runs[-1][1] + self.merge_gap:
                runs.append([offset, offset])
            runs[-1][1] = max(runs[-1][1], offset + size)
            runs[-1].append(position)
        found: dict[int, memoryview] = {}
        for start, end, *positions in runs:
            data = memoryview(self.read(start, end - start))
            for position in positions:
                offset, size = ranges[position]
                found[position] = data[offset - start : offset - start + size]
        return [found[position] for position in range(len(ranges))]


def starts_as_zip(source: Source) -> bool:
    return source.read(0, min(source.size, 4)) == b"PK\3\4"


class SourceReader(io.RawIOBase):
    """A source as a file object with a position of its own."""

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
        if size:
            self._fill(memoryview(buffer), size)
        self._position += size
        return size

    def _fill(self, buffer: memoryview, size: int) -> None:
        buffer[:size] = self._source.read(self._position, size)


class Closable(Protocol):
    def close(self) -> None: ...


C = TypeVar("C", bound=Closable)


@contextmanager
def closed_on_error(opened: C) -> Iterator[C]:
    """For what is to outlive the `with` block, unless that fails."""
    try:
        yield opened
    except BaseException:
        opened.close()
        raise
