"""A dataset as a real GDAL handle: a virtual BigTIFF whose tiles are made as they are read."""

import errno
import io
import secrets
from bisect import bisect_right
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.abc import FileContainer
from rasterio.io import DatasetReader

from s100raster._kernels.arrays import Indexes
from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.errors import OptionError, S100Error, concerning
from s100raster.export.geotiff import tiff
from s100raster.export.geotiff.cog import read_tile
from s100raster.export.geotiff.sidecar import sidecar_xml
from s100raster.export.geotiff.stack import Stack
from s100raster.model.resampling import for_overviews

_BLOCK = 256


class Opener(FileContainer):  # type: ignore[misc]
    """Serves a dataset under `name`: ``rasterio.open(opener.name, opener=opener)``. It pickles.

    `error` is the last error that a read met. GDAL can pass on only that there was one.
    """

    def __init__(self, dataset: Dataset, name: str | None = None) -> None:
        self.name = name or f"s100raster-{secrets.token_hex(8)}.tif"
        self.error: BaseException | None = None
        if max(dataset.shape) >= 2**31:
            raise OptionError(f"GDAL cannot hold a raster of {dataset.shape}", dataset.name)
        self._dataset = dataset
        stack = Stack(as_grid(dataset), dataset.indexes, [dataset.step])
        self._stacks = [stack.only(n) for n in range(dataset.count)]
        shapes = [
            (-(-dataset.height // f), -(-dataset.width // f)) for f in (1, *dataset.overviews(1))
        ]
        self._layout = layout = tiff.Layout(
            shapes, stack.count, stack.dtype, _BLOCK, True, tiff.NONE, True
        )
        self._tile_bytes = _BLOCK**2 * stack.dtype.itemsize
        # The file: header, every tile's offset, one run of sizes for all images, the tiles.
        counts = [int(np.prod(layout.tile_grid(level))) for level in range(len(shapes))]
        self._firsts = [sum(counts[:level]) for level in range(len(counts) + 1)]
        fields, has_crs = stack.describe()
        self._offsets = self._sizes = self._tiles = 0
        self._offsets = -(-len(self._make_header(fields, counts)) // 8) * 8
        self._sizes = self._offsets + 8 * sum(counts)
        self._tiles = self._sizes + 8 * counts[0]
        self._header = self._make_header(fields, counts).ljust(self._offsets, b"\0")
        self._length = self._tiles + sum(counts) * self._tile_bytes
        self._sidecar = sidecar_xml(None if has_crs else dataset.crs, None, 0)

    def __reduce__(self) -> tuple[object, ...]:
        return Opener, (self._dataset, self.name)

    def _make_header(self, fields: dict[int, tiff.Field], counts: list[int]) -> bytes:
        offsets: list[Indexes | tiff.Elsewhere] = []
        sizes: list[Indexes | tiff.Elsewhere] = []
        for first, count in zip(self._firsts, counts, strict=False):
            if count <= 2:  # So few may have to stand in the directory itself.
                offsets.append(self._tiles + (first + np.arange(count)) * self._tile_bytes)
                sizes.append(np.full(count, self._tile_bytes))
            else:
                offsets.append(tiff.Elsewhere(count, self._offsets + 8 * first))
                sizes.append(tiff.Elsewhere(count, self._sizes))
        return self._layout.header(fields, offsets, sizes)

    def _piece(self, position: int, most: int) -> tuple[int, bytes]:
        """Where a run of bytes that holds `position` begins, and those bytes."""
        if position < self._offsets:
            return 0, self._header
        if position < self._sizes:
            first = (position - self._offsets) // 8
            numbers = np.arange(first, min(first + most // 8 + 2, self._firsts[-1]))
            offsets = self._tiles + numbers * self._tile_bytes
            return self._offsets + 8 * first, offsets.astype("<u8").tobytes()
        if position < self._tiles:
            start = position - position % 4
            count = min(most + 8, self._tiles - start) // 4
            return start, np.full(count, self._tile_bytes, "<u4").tobytes()
        number = (position - self._tiles) // self._tile_bytes
        level = bisect_right(self._firsts, number) - 1
        tile_grid = self._layout.tile_grid(level)
        band, row, col = map(int, np.unravel_index(number - self._firsts[level], tile_grid))
        height, width = self._layout.shapes[level]
        rows = slice(row * _BLOCK, min((row + 1) * _BLOCK, height))
        cols = slice(col * _BLOCK, min((col + 1) * _BLOCK, width))
        method, step = for_overviews(self._dataset.coverage.is_bathymetry), self._dataset.step
        data = read_tile(self._stacks[band], self._layout, level, step, (rows, cols), method)
        little_endian = data.astype(data.dtype.newbyteorder("<"), copy=False)
        return self._tiles + number * self._tile_bytes, little_endian.tobytes()

    def open(self, path: str, mode: str = "rb", **options: Any) -> io.IOBase:
        if path == self.name:
            return _VirtualFile(self)
        if self.isfile(path):
            return io.BytesIO(self._sidecar or b"")
        raise FileNotFoundError(errno.ENOENT, "no such file", path)

    def isfile(self, path: str) -> bool:
        return path in self.ls("")

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return [self.name] if self._sidecar is None else [self.name, f"{self.name}.aux.xml"]

    def mtime(self, path: str) -> int:
        return 0

    def size(self, path: str) -> int:
        sizes = {self.name: self._length, f"{self.name}.aux.xml": len(self._sidecar or b"")}
        return sizes.get(path, 0)

    def rm(self, path: str) -> None:
        raise PermissionError(errno.EROFS, "read-only", path)


class _VirtualFile(io.IOBase):
    def __init__(self, opener: Opener) -> None:
        self._opener, self._position = opener, 0
        self._start, self._data = 0, b""

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._opener._length)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        length, parts = self._opener._length, []
        end = length if size < 0 else min(self._position + size, length)
        try:
            while self._position < end:
                if not 0 <= self._position - self._start < len(self._data):
                    left = end - self._position
                    self._start, self._data = self._opener._piece(self._position, left)
                parts.append(self._data[self._position - self._start : end - self._start])
                self._position += len(parts[-1])
        except BaseException as error:
            # It cannot cross GDAL. A short read makes GDAL fail, and the reader raises it again.
            self._opener.error = error
            return b""
        return b"".join(parts)


def _own_error(opener: Opener, error: BaseException | None) -> None:
    """If GDAL failed because we did, raise our error in place of its."""
    foreign = (rasterio.errors.RasterioError, OSError, CPLE_BaseError)
    if isinstance(error, foreign) and not isinstance(error, S100Error) and opener.error is not None:
        own, opener.error = opener.error, None
        raise own from None


def _raising_ours(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def call(self: "Reader", *arguments: Any, **options: Any) -> Any:
        try:
            with concerning(self.opener._dataset.name):
                return method(self, *arguments, **options)
        except Exception as error:
            _own_error(self.opener, error)
            raise

    return call


class Reader(DatasetReader):  # type: ignore[misc]
    """rasterio's reader. Our errors come out of its methods, and out of its `with` block."""

    opener: Opener
    read = _raising_ours(DatasetReader.read)
    read_masks = _raising_ours(DatasetReader.read_masks)
    stats = _raising_ours(DatasetReader.stats)
    checksum = _raising_ours(DatasetReader.checksum)

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        super().__exit__(kind, error, trace)
        _own_error(self.opener, error)


def to_rasterio(dataset: Dataset) -> DatasetReader:
    opener = Opener(dataset)
    reader = rasterio.open(opener.name, driver="GTiff", opener=opener)
    reader.__class__, reader.opener = Reader, opener
    return reader
