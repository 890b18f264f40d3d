"""What every source of bytes is: it can be read at any offset from many threads at once."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias, TypeVar

import numpy as np

from s100raster.errors import ReadError
from s100raster.storage.threads import run

_REQUESTS_AT_ONCE = 8


class Opener(ABC):
    """A way to a source that has no path of its own. It pickles."""

    @abstractmethod
    def open(self) -> "Source": ...


SourceLike: TypeAlias = str | os.PathLike[str] | IO[bytes] | io.IOBase | Opener
Bytes: TypeAlias = bytes | bytearray | memoryview


class Descriptor:
    """Closes when the last reader lets go, so that no reader meets a reused number."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        close(self.number)


@dataclass(frozen=True)
class State:
    """Which file on disk a source is, and what tells that it has been written to."""

    identity: tuple[int, int]
    stamp: tuple[int, int]

    @classmethod
    def of(cls, status: os.stat_result) -> "State":
        return cls((status.st_dev, status.st_ino), (status.st_size, status.st_mtime_ns))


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
        Whether each request is slow, so that few should be made, and at the same time.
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
            fault = f"the file is cut off: {size} bytes are wanted at byte {offset}"
            raise ReadError(fault, self.name)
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

        def fetch(merged: list[int]) -> None:
            start, end, *positions = merged
            data = memoryview(self.read(start, end - start))
            for position in positions:
                offset, size = ranges[position]
                found[position] = data[offset - start : offset - start + size]

        run(fetch, runs, _REQUESTS_AT_ONCE if self.is_distant else 1)
        return [found[position] for position in range(len(ranges))]


class SourceReader(io.RawIOBase):
    """A source as a file object with a position of its own, for h5py and zipfile.

    Attributes
    ----------
    probe_address
        The address of a buffer. A read into just that buffer fetches nothing, and leaves its
        offset and size in `probed_range`: the way to learn where one chunk is, without listing all.
    """

    probe_address: int | None = None
    probed_range: tuple[int, int] | None = None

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
        if (
            self.probe_address is not None
            and np.frombuffer(buffer, np.uint8).ctypes.data == self.probe_address
        ):
            self.probed_range = self._position, len(buffer)
        elif size:
            memoryview(buffer)[:size] = self._source.read(self._position, size)
        self._position += size
        return size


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
