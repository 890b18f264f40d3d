"""A dataset as a real rasterio reader, through rasterio's own way of serving files."""

import errno
import io
import secrets
from collections.abc import Callable
from functools import wraps
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.abc import FileContainer
from rasterio.io import DatasetReader

from s100raster.dataset.dataset import Dataset
from s100raster.errors import ReadError, S100Error, concerning
from s100raster.integrations.gdal.virtual_tiff import VirtualTiff


class Opener(FileContainer):  # type: ignore[misc]
    """Serves a dataset under `name`: ``rasterio.open(opener.name, opener=opener)``. It pickles.

    `error` is the last error that a read met. GDAL can pass on only that there was one.
    """

    def __init__(self, dataset: Dataset, name: str | None = None) -> None:
        self.name = name or f"s100raster-{secrets.token_hex(8)}.tif"
        self.error: BaseException | None = None
        self.tiff = VirtualTiff(dataset)

    def __reduce__(self) -> tuple[object, ...]:
        return Opener, (self.tiff.dataset, self.name)

    def open(self, path: str, mode: str = "rb", **options: Any) -> io.IOBase:
        if path == self.name:
            return _VirtualFile(self)
        if self.isfile(path):
            return io.BytesIO(self.tiff.sidecar or b"")
        raise FileNotFoundError(errno.ENOENT, "no such file", path)

    def isfile(self, path: str) -> bool:
        return path in self.ls("")

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return [self.name] if self.tiff.sidecar is None else [self.name, f"{self.name}.aux.xml"]

    def mtime(self, path: str) -> int:
        return 0

    def size(self, path: str) -> int:
        sizes = {self.name: self.tiff.size, f"{self.name}.aux.xml": len(self.tiff.sidecar or b"")}
        return sizes.get(path, 0)

    def rm(self, path: str) -> None:
        raise PermissionError(errno.EROFS, "read-only", path)


class _VirtualFile(io.IOBase):
    def __init__(self, opener: Opener) -> None:
        self._opener, self._position = opener, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._opener.tiff.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        left = max(self._opener.tiff.size - self._position, 0)
        data = bytearray(left if size < 0 else min(size, left))
        try:
            self._opener.tiff.read_into(self._position, memoryview(data))
        except BaseException as error:
            # It cannot cross GDAL. A short read makes GDAL fail, and the reader raises it again.
            self._opener.error = error
            return b""
        self._position += len(data)
        return bytes(data)


def _own_error(opener: Opener, error: BaseException | None) -> None:
    """If GDAL failed because we did, raise our error in place of its."""
    foreign = (rasterio.errors.RasterioError, OSError, CPLE_BaseError)
    if isinstance(error, foreign) and not isinstance(error, S100Error) and opener.error is not None:
        own, opener.error = opener.error, None
        raise own from None


def _raising_ours(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(self: "Reader", *arguments: Any, **options: Any) -> Any:
        opener, name = self.opener, self.opener.tiff.dataset.name
        if self.was_interrupted:
            raise ReadError("a read was interrupted; call to_rasterio again", name)
        opener.error = None
        try:
            with concerning(name):
                result = method(self, *arguments, **options)
                if opener.error is not None:  # GDAL has gone on without those bytes.
                    raise rasterio.errors.RasterioIOError from opener.error
                return result
        except Exception as error:
            # If libtiff could not read where a tile lies, it takes the tile for an empty one.
            has_failed = isinstance(error, rasterio.errors.RasterioIOError) and error.__cause__
            is_ours = isinstance(opener.error or error, S100Error)
            self.was_interrupted = bool(has_failed) and not is_ours
            _own_error(opener, error)
            raise

    return call


class Reader(DatasetReader):  # type: ignore[misc]
    """rasterio's reader. Our errors come out of its methods, and out of its `with` block."""

    opener: Opener
    was_interrupted = False
    read = _raising_ours(DatasetReader.read)
    read_masks = _raising_ours(DatasetReader.read_masks)
    stats = _raising_ours(DatasetReader.stats)
    checksum = _raising_ours(DatasetReader.checksum)

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        super().__exit__(kind, error, trace)
        _own_error(self.opener, error)


def to_rasterio(dataset: Dataset) -> DatasetReader:
    opener = Opener(dataset)
    # Threads of GDAL's own could wait for ever for the GIL.
    reader = rasterio.open(opener.name, driver="GTiff", opener=opener, num_threads=1)
    reader.__class__, reader.opener = Reader, opener
    return reader
