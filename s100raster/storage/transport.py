"""What each kind of URL offers: one request at a time, with no memory and no second attempt."""

import re
from abc import ABC, abstractmethod
from typing import NamedTuple

from s100raster.model.limits import limits
from s100raster.model.names import shown


class Version(NamedTuple):
    """What tells a file from any that takes its place: its size, and its ETag or its date.

    A date `is_recent` if it is that of the reply. A server that makes up each reply gives such
    dates (RFC 9110, 8.8.2.2), so two of them may differ though nothing has changed.
    """

    size: int
    tag: str | None = None
    is_recent: bool = False

    def differs_from(self, other: "Version") -> bool:
        are_comparable = self.tag and other.tag and not (self.is_recent and other.is_recent)
        return self.size != other.size or bool(are_comparable and self.tag != other.tag)


class Reply(NamedTuple):
    """The range that was asked for, or the start of it, unless the reply `is_whole`."""

    data: bytes
    version: Version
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

    def _check_download(self, size: int) -> None:
        """For a file that has to be taken whole, into memory."""
        limits.check("archive_bytes", size, "the download", self.name, "copy it to a disk")


def parse_content_range(header: str | None) -> tuple[int | None, int | None]:
    """The first byte of a reply and the size of the file, where stated (RFC 9110, 14.4)."""
    match = re.fullmatch(r"\s*bytes[ =]*(?:(\d+)-\d+|\*)/(?:(\d+)|\*)\s*", header or "", re.I)
    first, size = match.groups() if match else (None, None)
    return None if first is None else int(first), None if size is None else int(size)
