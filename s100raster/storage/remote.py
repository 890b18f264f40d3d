"""Files behind a URL, read by ranges through fsspec."""

import os
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from s100raster.errors import MissingExtraError, NotFoundError, ReadError, S100Error, warn
from s100raster.model.limits import MIB, limits
from s100raster.storage.source import Source
from s100raster.storage.threads import Lock

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

# HDF5 reads its metadata in many small pieces, most of them near each other.
_PAGE = 16 * 1024
_CACHED_PAGES = 256


class RemoteSource(Source):
    merge_gap = 32 * 1024
    is_distant = True

    def __init__(self, url: str) -> None:
        self.name = self.origin = url
        self._lock = Lock()
        self._pages: OrderedDict[int, bytes] = OrderedDict()
        self._whole: bytes | None = None
        self._process: int | None = None
        self._closed = False
        with self._translating():
            system, path = self._connect()
            size = system.size(path)
            # Each response of a server without ranges is the whole file, so a large one is probed.
            if size is not None and size > limits.archive_bytes and not self._serves_ranges():
                self._check_download(size)
        self.size = self._keep_whole(self._download()) if size is None else size

    def _connect(self) -> "tuple[AbstractFileSystem, str]":
        """A forked child needs a connection of its own."""
        if self._process != os.getpid():
            try:
                import fsspec

                self._place: tuple[AbstractFileSystem, str] = fsspec.core.url_to_fs(self.name)
            except ImportError as error:
                missing = error.__cause__ if isinstance(error.__cause__, ImportError) else error
                raise MissingExtraError.of(
                    f"Reading {self.name}", missing.name or "fsspec", "remote"
                ) from error
            self._process = os.getpid()
        return self._place

    @contextmanager
    def _translating(self) -> Iterator[None]:
        """Each file system has errors of its own, with no common root."""
        try:
            yield
        except S100Error:
            raise
        except FileNotFoundError as error:
            reason = f" ({error.__cause__})" if error.__cause__ else ""
            raise NotFoundError(f"not found{reason}", self.name) from error
        except Exception as error:
            raise ReadError(f"{type(error).__name__}: {error}", self.name) from error

    def _serves_ranges(self) -> bool:
        """fsspec's files, unlike its `cat_file`, refuse a whole response before they read it."""
        system, path = self._connect()
        with system.open(path, "rb", cache_type="none") as file:
            try:
                file.seek(1)
                file.read(1)
            except ValueError:
                return False
        return True

    def _check_download(self, size: int) -> None:
        limits.check("archive_bytes", size, "the download", self.name, "copy it to a disk")

    def _download(self) -> bytes:
        """A file of unknown size, up to the limit."""
        data = bytearray()
        with self._translating():
            system, path = self._connect()
            with system.open(path, "rb", block_size=0) as file:
                while piece := file.read(MIB):
                    data += piece
                    self._check_download(len(data))
        return bytes(data)

    def _keep_whole(self, data: bytes) -> int:
        warn("the server does not serve ranges, so the whole file is downloaded", self.name)
        self._whole = data
        return len(data)

    def _fetch(self, start: int, end: int) -> bytes:
        if self._whole is None:
            with self._translating():
                system, path = self._connect()
                data: bytes = system.cat_file(path, start=start, end=end)
            if len(data) == end - start:
                return data
            if len(data) != self.size:
                raise ReadError(
                    f"{end - start} bytes were asked for at byte {start}, and "
                    f"{len(data)} came: the connection was cut, or the file has changed",
                    self.name,
                )
            self._keep_whole(data)
        return (self._whole or b"")[start:end]

    def _read(self, offset: int, size: int) -> bytes:
        if self._closed:
            raise ReadError("the dataset is closed", self.name)
        if size > _PAGE // 2 or self._whole is not None:
            return self._fetch(offset, offset + size)
        start = offset - offset % _PAGE
        with self._lock:
            page = self._pages.get(start)
        if page is None:
            page = self._fetch(start, min(start + _PAGE, self.size))
            with self._lock:
                self._pages[start] = page
                if len(self._pages) > _CACHED_PAGES:
                    self._pages.popitem(last=False)
        return page[offset - start : offset - start + size]

    def close(self) -> None:
        self._closed, self._whole = True, None
        self._pages.clear()
