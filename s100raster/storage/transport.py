"""What each kind of URL offers: one request at a time, with no memory and no second attempt."""

import re
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from concurrent.futures import wait
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from s100raster.model.names import shown
from s100raster.storage.threads import wait_until

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

T = TypeVar("T")

# A file's size, and its ETag or the like.
Version: TypeAlias = tuple[int, str | None]


class Reply(NamedTuple):
    """The range that was asked for, or the start of it, unless the reply `is_whole`.

    `size` and `version` are those of the file.
    """

    data: bytes
    size: int
    version: str | None
    is_whole: bool = False


class TemporaryFailure(Exception):
    """A failure that may pass. `retry_after` is the pause that the server asks for, in seconds."""

    def __init__(self, reason: str, retry_after: float = 0, is_timeout: bool = False) -> None:
        super().__init__(reason)
        self.retry_after, self.is_timeout = retry_after, is_timeout


class Transport(ABC):
    def __init__(self, url: str) -> None:
        self.url, self.name = url, shown(url)

    @abstractmethod
    def get(self, start: int, end: int, known: Version | None) -> Reply:
        """The bytes from `start` up to `end`, which may be past the end of the file.

        `known` is what an earlier reply said, for a system whose replies do not say it each time.
        """

    @abstractmethod
    def files(self) -> list[str]:
        """The files under the URL as a prefix, relative to it."""


def finished(request: Coroutine[Any, Any, T], loop: "AbstractEventLoop") -> T:
    """The result of a request on fsspec's event loop. It is cancelled if the wait is given up."""
    from asyncio import run_coroutine_threadsafe

    future = run_coroutine_threadsafe(request, loop)
    try:
        wait_until(lambda seconds: wait([future], seconds).done)
        return future.result()
    finally:
        future.cancel()


def parse_content_range(header: str | None) -> tuple[int | None, int | None]:
    """The first byte of a reply and the size of the file, where stated (RFC 9110, 14.4)."""
    match = re.fullmatch(r"\s*bytes[ =]*(?:(\d+)-\d+|\*)/(?:(\d+)|\*)\s*", header or "", re.I)
    first, size = match.groups() if match else (None, None)
    return None if first is None else int(first), None if size is None else int(size)
