"""Bounds on what a file or a request may make us allocate, or wait for."""

import os
from dataclasses import dataclass

from s100raster.errors import LimitError, Where, advice

MIB = 1 << 20
GIB = 1 << 30


@dataclass(slots=True)
class Limits:
    """Process-wide limits. Assign to an attribute of `s100raster.limits` to change one.

    The manual's page on limits says what each bounds, and the ways round it.
    """

    cache_bytes: int = 256 * MIB
    read_bytes: int = 8 * GIB
    chunk_bytes: int = GIB
    table_bytes: int = 512 * MIB
    xml_bytes: int = 64 * MIB
    archive_bytes: int = 4 * GIB
    archive_members: int = 1_000_000
    open_files: int = 32
    max_nodes: int = 500_000_000
    output_pixels: int = 1 << 36
    overlap_layers: int = 256
    remote_cache_bytes: int = 32 * MIB
    retries: int = 5
    wait_seconds: int = 30
    remembered_bytes: int = 64 * MIB

    def check(
        self, limit: str, amount: int, what: str, where: Where = None, remedy: str = ""
    ) -> None:
        """Raise `LimitError` if `amount` is past the limit of that name."""
        allowed = getattr(self, limit)
        if amount > allowed:
            unit = limit.rpartition("_")[2]
            variable = f"set S100RASTER_{limit.upper()}"
            raising = advice(
                f"raise s100raster.limits.{limit} (or {variable})", f"{variable} higher"
            )
            raise LimitError(
                f"{what} comes to {amount:,} {unit}, past the limit of {allowed:,}; "
                f"{remedy + ', or ' if remedy else ''}{raising}",
                where,
            )

    def check_raster(
        self,
        where: Where,
        shape: tuple[int, int],
        remedy: str = "choose a coarser resolution or smaller bounds",
    ) -> None:
        """Raise `LimitError` if a raster of (rows, columns) has too many pixels to go through."""
        height, width = shape
        what = f"a raster of {width:,} x {height:,}"
        self.check("output_pixels", width * height, what, where, remedy)


def _from_environment() -> Limits:
    """S100RASTER_READ_BYTES and its like give the limits with which a process starts."""
    stated = {name: os.environ.get(f"S100RASTER_{name.upper()}", "") for name in Limits.__slots__}
    return Limits(**{name: int(text) for name, text in stated.items() if text.isdecimal()})


limits = _from_environment()
