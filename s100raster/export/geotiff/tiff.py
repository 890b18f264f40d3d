"""The header and directories of a tiled TIFF or BigTIFF with overviews (TIFF 6.0; OGC 21-026).

Everything before the first tile has a size that is known before any tile is, so tiles can be
written, or served, straight after it.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import DType, Indexes

NONE, DEFLATE, OLD_DEFLATE, ZSTD = 1, 8, 32946, 50000
NO_PREDICTOR, HORIZONTAL, FLOATING_POINT = 1, 2, 3
_SHORT, _LONG, _LONG8 = 3, 4, 16
_SIZES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 12: 8, _LONG8: 8}
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_GDAL_NODATA = 42113


class Field(NamedTuple):
    """A TIFF field: its type, and its values as little-endian bytes."""

    type: int
    data: bytes
    elsewhere: "Elsewhere | None" = None


@dataclass(frozen=True, slots=True)
class Elsewhere:
    """Values that are not in the header: how many, and at what offset."""

    count: int
    offset: int


def _field(kind: int, values: Sequence[int] | Indexes | Elsewhere) -> Field:
    if isinstance(values, Elsewhere):
        return Field(kind, b"", values)
    return Field(kind, np.asarray(values).astype(f"<u{_SIZES[kind]}").tobytes())


def read_fields(tiff: bytes, tags: Sequence[int]) -> dict[int, Field]:
    """These fields of the first directory of a little-endian classic TIFF."""
    (start,) = struct.unpack_from("<I", tiff, 4)
    fields = {}
    for n in range(struct.unpack_from("<H", tiff, start)[0]):
        entry = start + 2 + 12 * n
        tag, kind, count, offset = struct.unpack_from("<HHII", tiff, entry)
        if tag in tags:
            size = count * _SIZES[kind]
            offset = entry + 8 if size <= 4 else offset
            fields[tag] = Field(kind, tiff[offset : offset + size])
    return fields


@dataclass(frozen=True, slots=True)
class Layout:
    """The images of a TIFF: `shapes` holds the full resolution's, then each overview's.

    With `planar`, each band has tiles of its own; otherwise a tile holds all bands, pixel by pixel.
    """

    shapes: Sequence[tuple[int, int]]
    count: int
    dtype: DType
    block: int
    planar: bool
    compression: int
    big: bool
    predictor: int = NO_PREDICTOR

    def tile_grid(self, level: int) -> tuple[int, int, int]:
        """The planes, rows and columns of tiles of one image."""
        height, width = self.shapes[level]
        return self.count if self.planar else 1, -(-height // self.block), -(-width // self.block)

    def header(
        self,
        fields: Mapping[int, Field],
        offsets: Sequence[Indexes | Elsewhere],
        sizes: Sequence[Indexes | Elsewhere],
        preamble: bytes = b"",
    ) -> bytes:
        """All that comes before the tiles. `fields` describe the full image; an offset and a
        size are given for each tile of each image, and `preamble` follows the signature."""
        word, counter = ("Q", "Q") if self.big else ("I", "H")
        inline = struct.calcsize(word)
        directories = [
            self._directory(level, fields, offsets[level], sizes[level])
            for level in range(len(self.shapes))
        ]
        start = 2 * inline + len(preamble) + len(preamble) % 2
        lengths = [
            struct.calcsize(counter) + len(d) * (4 + 2 * inline) + inline for d in directories
        ]
        head = bytearray(b"II+\0\x08\0\0\0" if self.big else b"II*\0")
        head += struct.pack(f"<{word}", start) + preamble.ljust(start - 2 * inline, b"\0")
        values, values_start = bytearray(), start + sum(lengths)
        for level, directory in enumerate(directories):
            head += struct.pack(f"<{counter}", len(directory))
            for tag, (kind, data, elsewhere) in sorted(directory.items()):
                if elsewhere is not None:
                    head += struct.pack(f"<HH2{word}", tag, kind, elsewhere.count, elsewhere.offset)
                    continue
                head += struct.pack(f"<HH{word}", tag, kind, len(data) // _SIZES[kind])
                if len(data) <= inline:
                    head += data.ljust(inline, b"\0")
                else:
                    head += struct.pack(f"<{word}", values_start + len(values))
                    values += data + b"\0" * (len(data) % 2)
            head += struct.pack(f"<{word}", len(head) + inline if level + 1 < len(lengths) else 0)
        return bytes(head + values)

    def _directory(
        self,
        level: int,
        fields: Mapping[int, Field],
        offsets: Indexes | Elsewhere,
        sizes: Indexes | Elsewhere,
    ) -> dict[int, Field]:
        height, width = self.shapes[level]
        directory = {
            256: _field(_LONG, [width]),
            257: _field(_LONG, [height]),
            258: _field(_SHORT, [8 * self.dtype.itemsize] * self.count),
            259: _field(_SHORT, [self.compression]),
            262: _field(_SHORT, [1]),  # Grey, with black as zero.
            277: _field(_SHORT, [self.count]),
            284: _field(_SHORT, [2 if self.planar else 1]),
            322: _field(_LONG, [self.block]),
            323: _field(_LONG, [self.block]),
            324: _field(_LONG8 if self.big else _LONG, offsets),
            325: _field(_LONG, sizes),
            339: _field(_SHORT, [_SAMPLE_FORMATS[self.dtype.kind]] * self.count),
        }
        if self.predictor != NO_PREDICTOR:
            directory[317] = _field(_SHORT, [self.predictor])
        if self.count > 1:
            directory[338] = _field(_SHORT, [0] * (self.count - 1))  # The others are not alpha.
        if level == 0:
            return {**directory, **fields}
        directory[254] = _field(_LONG, [1])  # A reduced image.
        return directory | {tag: field for tag, field in fields.items() if tag == _GDAL_NODATA}
