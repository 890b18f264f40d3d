"""Compressing one tile of a TIFF, without the GIL."""

from dataclasses import dataclass
from functools import lru_cache

import deflate
import numpy as np

from s100raster._kernels.arrays import Array
from s100raster._kernels.vectorised import fastest
from s100raster.export.geotiff.tiff import DEFLATE, FLOATING_POINT, NO_PREDICTOR, NONE, ZSTD
from s100raster.storage.source import Bytes


@dataclass(frozen=True, slots=True)
class Codec:
    """TIFF's codes for a compression and a predictor; and a level, or None for the default."""

    compression: int = DEFLATE
    predictor: int = NO_PREDICTOR
    level: int | None = None

    def encoded(self, bands: Array) -> Bytes:
        """A tile of (bands, rows, columns), with its bands interleaved."""
        bits = bands.view(f"u{bands.itemsize}")
        corner = bits[:, :1, :1]
        # A few rows rule out most tiles.
        if self.compression != NONE and (bits[:, ::64] == corner).all() and (bits == corner).all():
            return _encoded_blank(self, corner.tobytes(), bits.shape)
        return self.compressed(bits)

    def compressed(self, bits: Array) -> Bytes:
        count, height, width = bits.shape
        rows = bits[0]
        if count > 1 or self.predictor != NO_PREDICTOR:
            rows = np.empty((height, width * count), bits.dtype)
            fastest.tiff_rows.write_rows(bits, self.predictor, rows)
        if self.predictor != FLOATING_POINT:  # That one has put the bytes in an order of its own.
            rows = rows.astype(rows.dtype.newbyteorder("<"), copy=False)
        data: memoryview = rows.data.cast("B")
        if self.compression == ZSTD:
            import zstandard

            return zstandard.compress(data, self.level or 3)
        if self.compression == DEFLATE:
            # On surveyed depths, higher levels take far longer and save 2% at most.
            usual = 1 if self.predictor == FLOATING_POINT else 2
            return deflate.zlib_compress(data, self.level or usual)
        return data


@lru_cache(maxsize=16)
def _encoded_blank(codec: Codec, pixel: bytes, shape: tuple[int, int, int]) -> bytes:
    """Land and unsurveyed water make many tiles that are all one value."""
    samples = np.frombuffer(pixel, f"u{len(pixel) // shape[0]}")
    return bytes(codec.compressed(np.broadcast_to(samples[:, None, None], shape).copy()))
