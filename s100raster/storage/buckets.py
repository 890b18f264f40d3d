"""Requests to S3, and to any other file system that fsspec knows."""

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import fsspec

from s100raster.errors import ForbiddenError, NotFoundError, advice
from s100raster.model.limits import MIB
from s100raster.model.names import without_secrets
from s100raster.storage.event_loop import event_loop, finished
from s100raster.storage.transport import (
    Reply,
    TemporaryFailure,
    Transport,
    Version,
    parse_content_range,
)

_UNKNOWN_SIZE = -1
# Under which of these a file system tells one version of a file from the next.
_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "created")


class FileSystemTransport(Transport):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        super().__init__(url)
        self._system, self._path = fsspec.core.url_to_fs(url, **options)

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise NotFoundError("not found", self.name) from None
        except PermissionError as error:
            reason = without_secrets(error, self.name)
            raise ForbiddenError(f"access is refused ({reason})", self.name) from None
        except (TimeoutError, ConnectionError) as error:
            reason, is_timeout = f"the connection failed ({error})", isinstance(error, TimeoutError)
            raise TemporaryFailure(reason, is_timeout=is_timeout) from None

    def files(self) -> list[str]:
        prefix = self._path.rstrip("/") + "/"
        with self._translating():
            self._system.invalidate_cache()
            found: list[str] = self._system.find(self._path)
        inside = (name.removeprefix(prefix) for name in found if name.startswith(prefix))
        return sorted(name for name in inside if name and not name.endswith("/"))

    def get(self, start: int, end: int, known: Version | None) -> Reply:
        with self._translating():
            # The size must be known first. After that the version is asked for last, so that no
            # change comes between it and the bytes.
            size = self._version().size if known is None or known.tag is None else known.size
            if size == _UNKNOWN_SIZE:
                data = self._download()
                return Reply(data, Version(len(data)), is_whole=True)
            end = min(end, size)
            data = self._system.cat_file(self._path, start=start, end=end) if start < end else b""
            version = self._version()
        return Reply(data, version, is_whole=len(data) == size)

    def _version(self) -> Version:
        self._system.invalidate_cache(self._path)
        facts = self._system.info(self._path)
        if facts.get("type") == "directory":
            raise FileNotFoundError(self._path)
        tag = next((str(facts[key]) for key in _VERSION_KEYS if facts.get(key)), None)
        return Version(_UNKNOWN_SIZE if facts.get("size") is None else facts["size"], tag)

    def _download(self) -> bytes:
        data = bytearray()
        with self._system.open(self._path, "rb", block_size=0) as file:
            while piece := file.read(MIB):
                data += piece
                self._check_download(len(data))
        return bytes(data)


class S3Transport(FileSystemTransport):
    """Each reply tells the size and the ETag, so no request is spent on them."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        super().__init__(url, {**options, "loop": event_loop()})

    @contextmanager
    def _translating(self) -> Iterator[None]:
        from aiohttp import ClientError
        from botocore import exceptions

        try:
            with super()._translating():
                yield
        except exceptions.NoCredentialsError:
            anonymous = advice("storage_options={'anon': True}", "--storage-options anon=true")
            raise ForbiddenError(
                f"there are no credentials for S3; for a public bucket, give {anonymous} "
                "or set AWS_NO_SIGN_REQUEST=YES",
                self.name,
            ) from None
        except (ClientError, exceptions.IncompleteReadError, exceptions.HTTPClientError) as error:
            # s3fs has tried the request again by itself, but not the reading of its body.
            is_timeout = isinstance(error, exceptions.ReadTimeoutError)
            raise TemporaryFailure(f"the connection failed ({error})", 0, is_timeout) from None

    def get(self, start: int, end: int, known: Version | None) -> Reply:
        with self._translating():
            return finished(self._get(start, end))

    async def _get(self, start: int, end: int) -> Reply:
        bucket, key, version = self._system.split_path(self._path)
        if not key:
            raise FileNotFoundError(bucket)
        asked = {"Bucket": bucket, "Key": key, "Range": f"bytes={start}-{end - 1}"}
        asked |= {"VersionId": version} if version else {}
        try:
            response = await self._system._call_s3("get_object", **asked, **self._system.req_kw)
        except OSError as error:
            code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
            if (
                error.errno == errno.EINVAL and code == "InvalidRange"
            ):  # It is empty, or has shrunk.
                return Reply(b"", Version(0))
            raise
        try:
            data = await response["Body"].read()
        finally:
            response["Body"].close()
        _, size = parse_content_range(response.get("ContentRange"))
        return Reply(data, Version(size or len(data), response.get("ETag")), is_whole=size is None)
