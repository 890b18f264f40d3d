"""Requests by HTTP, on the session of fsspec's file system.

fsspec's own reads do not tell a reply's status, size or ETag, and they quote a signed query anew.
"""

import os
import re
import time
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote, urlsplit
from urllib.request import getproxies, proxy_bypass

import aiohttp
from fsspec.implementations.http import HTTPFileSystem
from fsspec.utils import tokenize
from yarl import URL

from s100raster.errors import ForbiddenError, NotFoundError, ReadError
from s100raster.model.limits import MIB, limits
from s100raster.storage.event_loop import event_loop, finished
from s100raster.storage.threads import Lock
from s100raster.storage.transport import (
    Reply,
    TemporaryFailure,
    Transport,
    Version,
    parse_content_range,
)

_PRINTABLE = "".join(map(chr, range(0x21, 0x7F)))
_SLOWEST_BYTES_A_SECOND = 256
_PASSING = (408, 429)
# Options of fsspec's file objects, which mean nothing to a request.
_NOT_FOR_REQUESTS = ("block_size", "cache_type", "cache_options")
_MOST_SESSIONS = 16
# Those that were used last, by their options. A forked child leaves its parent's alone.
_systems: dict[int, OrderedDict[str, HTTPFileSystem]] = {}
_lock = Lock()


def _file_system(options: Mapping[str, Any]) -> HTTPFileSystem:
    """fsspec's own cache would keep a session for every token that was ever sent."""
    with _lock:
        systems, key = _systems.setdefault(os.getpid(), OrderedDict()), tokenize(options)
        if key not in systems:
            systems[key] = HTTPFileSystem(
                **{**options, "loop": event_loop(), "skip_instance_cache": True}
            )
        systems.move_to_end(key)
        if len(systems) > _MOST_SESSIONS:
            systems.popitem(last=False)
        return systems[key]


class HTTPTransport(Transport):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        super().__init__(url)
        # aiohttp would add a login from .netrc, and then refuse to send both.
        has_login = "authorization" in map(str.lower, options.get("headers") or ())
        client = {"trust_env": not has_login, "requote_redirect_url": False}
        client |= options.get("client_kwargs") or {}
        self._system = _file_system({**options, "client_kwargs": client})
        self._arguments = {
            k: v for k, v in self._system.kwargs.items() if k not in _NOT_FOR_REQUESTS
        }
        stated = options.get("client_kwargs") or {}
        if stated.get("trust_env", True) and "proxy" not in stated and (proxy := _proxy_for(url)):
            self._arguments.setdefault("proxy", proxy)
        if "timeout" not in client:
            wait = limits.wait_seconds
            timeout = aiohttp.ClientTimeout(total=None, sock_connect=wait, sock_read=wait)
            self._arguments.setdefault("timeout", timeout)
        self._headers = {**(self._arguments.pop("headers", None) or {})}
        # A range counts the encoded bytes (RFC 9110, 14.1.2), so it could not be decoded.
        self._headers["Accept-Encoding"] = "identity"

    def files(self) -> list[str]:
        raise ReadError("a folder cannot be listed by HTTP", self.name)

    def get(self, start: int, end: int, known: Version | None) -> Reply:
        try:
            return finished(self._get(start, end, known))
        except TimeoutError:
            raise TemporaryFailure("the server does not answer in time", is_timeout=True) from None
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError) as error:
            if isinstance(error, aiohttp.ClientSSLError):
                raise
            raise TemporaryFailure(f"the connection failed ({error})") from None
        except aiohttp.TooManyRedirects:
            raise ReadError("the server redirects too often", self.name) from None

    async def _request(self, method: str, headers: Mapping[str, str]) -> aiohttp.ClientResponse:
        session = await self._system.set_session()
        response: aiohttp.ClientResponse = await session.request(
            method, _as_sent(self.url), headers={**self._headers, **headers}, **self._arguments
        )
        if response.status not in (200, 206, 416):
            response.close()
            raise self._refusal(response)
        return response

    def _refusal(self, response: aiohttp.ClientResponse) -> Exception:
        status = f"HTTP {response.status} {response.reason or ''}".strip()
        if response.status == 404:
            return NotFoundError(f"not found ({status})", self.name)
        if response.status in _PASSING or response.status >= 500:
            pause = _seconds(response.headers.get("Retry-After", ""))
            return TemporaryFailure(f"the server answers {status}", pause)
        kind = ForbiddenError if response.status in (401, 403) else ReadError
        return kind(f"the server answers {status}", self.name)

    async def _get(self, start: int, end: int, known: Version | None) -> Reply:
        async with await self._request("GET", {"Range": f"bytes={start}-{end - 1}"}) as response:
            first, size = parse_content_range(response.headers.get("Content-Range"))
            if response.status == 416:  # The file is empty, or has shrunk.
                return Reply(b"", Version(size or 0))
            if response.status == 200 and size is None:
                return await self._whole(response)
            if response.headers.get("Content-Encoding", "identity").lower() == "identity":
                data = await self._body(response, end - start)
                if first not in (None, start) or len(data) > end - start:
                    fault = f"the server was asked for bytes {start} to {end - 1}, and sent others"
                    raise ReadError(fault, self.name)
                if size is None:
                    size = await self._stated_size() if known is None else known.size
                if size is not None:
                    return Reply(data, _version(size, response.headers))
        # The file is stored in an encoding, or its size is not told.
        async with await self._request("GET", {}) as response:
            return await self._whole(response)

    async def _stated_size(self) -> int | None:
        with suppress(ReadError):  # A URL that is signed for GET refuses HEAD.
            async with await self._request("HEAD", {}) as response:
                return response.content_length
        return None

    async def _whole(self, response: aiohttp.ClientResponse) -> Reply:
        self._check_download(response.content_length or 0)
        data = await self._body(response, limits.archive_bytes)
        self._check_download(len(data))
        return Reply(data, _version(len(data), response.headers), is_whole=True)

    @staticmethod
    async def _body(response: aiohttp.ClientResponse, most: int) -> bytes:
        """It is broken off soon after `most` bytes."""
        pieces, size, start = [], 0, time.monotonic()
        while size <= most and (piece := await response.content.read(MIB)):
            pieces.append(piece)
            size += len(piece)
            if time.monotonic() - start > limits.wait_seconds + size / _SLOWEST_BYTES_A_SECOND:
                raise TimeoutError
        return b"".join(pieces)


def _as_sent(url: str) -> URL:
    """The URL letter for letter, as a signature needs, but for what no request may hold."""
    host, path, query = re.split(r"(?s)([^/]*//[^/?#]*)([^?#]*)([^#]*).*", url)[1:4]
    path = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", path) or "/"
    return URL(str(URL(host)).rstrip("/") + quote(path + query, _PRINTABLE), encoded=True)


def _proxy_for(url: str) -> str | None:
    """As curl, and so GDAL, reads the settings. aiohttp's own reading serves after a redirect."""
    proxies, place = getproxies(), urlsplit(url)
    proxy = proxies.get(place.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(place.netloc.rpartition("@")[2]):
        return None
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    return proxy if proxy.lower().startswith("http") else None


def _version(size: int, headers: Mapping[str, str]) -> Version:
    if tag := headers.get("ETag"):
        return Version(size, tag.removeprefix("W/"))
    modified, now = (_timestamp(headers.get(name, "")) for name in ("Last-Modified", "Date"))
    if modified is None:
        return Version(size)
    return Version(size, str(modified), is_recent=modified >= (now or time.time()) - 1)


def _timestamp(text: str) -> float | None:
    try:
        return parsedate_to_datetime(text).timestamp()
    except (ValueError, OverflowError):
        return None


def _seconds(retry_after: str) -> float:
    """That header holds a number of seconds or a date (RFC 9110, 10.2.3)."""
    if re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", retry_after.strip()):
        return float(retry_after)
    return max((_timestamp(retry_after) or 0) - time.time(), 0)
