"""Compressed tiles, which are made in one order and written in another."""

import struct
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from s100raster.export.geotiff.tiff import Field, Layout
from s100raster.model.limits import MIB
from s100raster.storage.interrupts import check_interrupts
from s100raster.storage.source import Bytes

_IN_MEMORY = 32 * MIB


class Spool:
    """The first tiles stay in memory, and the rest go to a temporary file in `folder`."""

    def __init__(self, layout: Layout, folder: Path) -> None:
        self._layout, self._folder = layout, folder
        grids = map(layout.tile_grid, range(len(layout.shapes)))
        self._sizes = [np.zeros(grid, np.int64) for grid in grids]
        self._offsets = [np.zeros_like(sizes) for sizes in self._sizes]
        self._held: dict[tuple[int, tuple[int, ...]], Bytes] = {}
        self._room = _IN_MEMORY
        self._file: IO[bytes] | None = None

    def add(self, level: int, place: tuple[int, int, int], data: Bytes) -> None:
        """`place` is the tile's plane, row and column."""
        self._sizes[level][place] = len(data)
        if len(data) <= self._room:
            self._held[level, place], self._room = data, self._room - len(data)
            return
        self._file = self._file or TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._offsets[level][place] = self._file.tell()
        self._file.write(data)

    def write_cog(self, file: IO[bytes], fields: Mapping[int, Field]) -> None:
        """The header, then each level from the smallest, its tiles by plane, row and column."""
        layout, final = self._layout, [np.zeros_like(sizes) for sizes in self._sizes]
        file.seek(len(layout.header(fields, final, self._sizes, _preamble(layout))))
        for level in reversed(range(len(final))):
            for place in np.ndindex(final[level].shape):
                data = self._take(level, place)
                final[level][place] = file.tell() + 4
                file.writelines((struct.pack("<I", len(data)), data, data[-4:]))
            check_interrupts()
        file.seek(0)
        file.write(layout.header(fields, final, self._sizes, _preamble(layout)))

    def _take(self, level: int, place: tuple[int, ...]) -> Bytes:
        if self._file is None or (level, place) in self._held:
            return self._held.pop((level, place))
        self._file.seek(int(self._offsets[level][place]))
        return self._file.read(int(self._sizes[level][place]))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _preamble(layout: Layout) -> bytes:
    """The note by which GDAL knows the layout, and fetches a tile in one request."""
    lines = (
        "LAYOUT=IFDS_BEFORE_DATA\n"
        "BLOCK_ORDER=ROW_MAJOR\n"
        "BLOCK_LEADER=SIZE_AS_UINT4\n"
        "BLOCK_TRAILER=LAST_4_BYTES_REPEATED\n"
        + ("INTERLEAVE=BAND\n" if layout.planar else "")
        + "KNOWN_INCOMPATIBLE_EDITION=NO\n "
    )
    return f"GDAL_STRUCTURAL_METADATA_SIZE={len(lines):06} bytes\n{lines}".encode()
