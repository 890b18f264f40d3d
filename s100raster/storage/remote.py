"""Files behind a URL: read by ranges, tried again when that fails, and watched for changes."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from s100raster.errors import MissingExtraError, ReadError, S100Error, listing, option, warn
from s100raster.model.limits import MIB, limits
from s100raster.model.names import in_full, shown, without_secrets
from s100raster.storage.gdal_settings import with_gdal_settings
from s100raster.storage.pages import PAGE, PagedSource
from s100raster.storage.source import Opener, Source
from s100raster.storage.threads import pause
from s100raster.storage.transport import Reply, TemporaryFailure, Transport, Version

T = TypeVar("T")

_FIRST_REQUEST = 4 * PAGE
_FIRST_PAUSE_SECONDS = 0.1
_MOST_TIMEOUTS = 2
_S3 = ("s3", "s3a")


@dataclass(frozen=True)
class Url(Opener):
    """A URL with its secrets, and the options for its file system.

    Once it has been opened, `version` tells that file from any that later takes its place.
    """

    text: str = field(repr=False)
    options: Mapping[str, object] = field(default_factory=dict, repr=False, hash=False)
    version: Version | None = None

    @classmethod
    def of(cls, text: str, options: Mapping[str, object] | None = None) -> Self:
        url = cls(in_full(text), dict(options or {}))
        return replace(url, options=with_gdal_settings(url.options)) if url.scheme in _S3 else url

    @property
    def name(self) -> str:
        return shown(self.text)

    @property
    def scheme(self) -> str:
        return self.text.partition("://")[0].lower()

    @property
    def is_http(self) -> bool:
        return self.scheme in ("http", "https")

    @property
    def is_remote(self) -> bool:
        return True

    def open(self) -> Source:
        return RemoteSource(self)

    def files(self) -> list[str]:
        """The files under this URL as a prefix, relative to it."""
        return self.request(lambda transport: transport.files())

    def request(self, ask: Callable[[Transport], T]) -> T:
        """Ask until there is an answer, pausing longer after each failure that may pass."""
        attempts = timeouts = 0
        while True:
            try:
                return ask(self._transport())
            except S100Error:
                raise
            except TemporaryFailure as failure:
                attempts, timeouts = attempts + 1, timeouts + failure.is_timeout
                fault = without_secrets(failure, self.name)
                seconds = _FIRST_PAUSE_SECONDS * 2 ** (attempts - 1) * random.uniform(0.5, 1)
                if failure.retry_after > limits.wait_seconds:
                    fault += f", and asks for a pause of {failure.retry_after:.0f} seconds"
                elif attempts <= limits.retries and timeouts < _MOST_TIMEOUTS:
                    pause(max(min(seconds, limits.wait_seconds), failure.retry_after))
                    continue
                elif attempts > 1:
                    fault += f", in the last of {attempts} attempts"
            except Exception as error:  # Each file system has its own, with no common root.
                fault = f"{type(error).__name__}: {without_secrets(error, self.name)}"
                if self.options and isinstance(error, TypeError):
                    fault += f"; check {option('storage_options')} ({listing(self.options)})"
            # Raised out here, so that it does not carry the library's error with the whole URL.
            raise ReadError(fault, self.name)

    def _transport(self) -> Transport:
        try:
            if self.is_http:
                from s100raster.storage.http import HTTPTransport

                return HTTPTransport(self.text, self.options)
            from s100raster.storage.buckets import FileSystemTransport, S3Transport

            kind = S3Transport if self.scheme in _S3 else FileSystemTransport
            return kind(self.text, self.options)
        except ImportError as error:
            missing = error.__cause__ if isinstance(error.__cause__, ImportError) else error
            job, extra = f"Reading {self.name}", "s3" if self.scheme in _S3 else "remote"
            raise MissingExtraError.of(job, missing.name or "fsspec", extra) from error


class RemoteSource(PagedSource):
    request_cost = MIB  # 50 ms, at 20 MB a second.

    def __init__(self, url: Url) -> None:
        super().__init__()
        self.name = url.name
        self.origin = self._url = url
        self._whole: bytes | None = None
        first = self._ask(0, _FIRST_REQUEST)
        self.size = first.version.size
        self._keep(0, self._completed(0, min(_FIRST_REQUEST, self.size), first))

    def _ask(self, start: int, end: int) -> Reply:
        known = self._url.version
        reply = self._url.request(lambda transport: transport.get(start, end, known))
        if known is not None and known.differs_from(reply.version):
            raise ReadError("the file has changed since it was opened", self.name)
        if known is None or known.is_recent:
            self.origin = self._url = replace(self._url, version=reply.version)
        if reply.is_whole:
            if len(reply.data) > end - start:
                warn("the server does not serve ranges, so the whole file is downloaded", self.name)
            self._whole = reply.data
        return reply

    def _completed(self, start: int, end: int, reply: Reply) -> bytes:
        """A server may send less than it was asked for, or the whole file."""
        data = b""
        while (whole := self._whole) is None:
            if not reply.data and start < end:
                raise ReadError(f"the server sent nothing from byte {start + len(data)}", self.name)
            data += reply.data
            if len(data) >= end - start:
                return data
            reply = self._ask(start + len(data), end)
        return whole[start:end]

    def _fetch(self, start: int, end: int) -> bytes:
        if (whole := self._whole) is not None:
            return whole[start:end]
        return self._completed(start, end, self._ask(start, end))

    def close(self) -> None:
        super().close()
        self._whole = None
