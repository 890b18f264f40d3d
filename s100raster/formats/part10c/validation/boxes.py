"""Boxes as files state them: in float32, and in degrees perhaps across 180."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyproj
from rasterio.crs import CRS

from s100raster._kernels.arrays import Floats
from s100raster.coverages.reprojection.projection import full_turn, moved, transformer
from s100raster.errors import CRSError
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c import profile
from s100raster.hdf5.file import Node
from s100raster.model.crs import WGS84

IN_ORDER = "one whose east exceeds its west, and north its south"
# The rounding of float32; and that of a box with five places of a degree.
_FLOAT32, _DEGREES = 2e-7, 1e-5
_TURNS = (0, 360, -360)


def is_in_degrees(crs: CRS | None) -> bool:
    """Without a CRS, that is what Part 10c's names say."""
    return crs is None or (bool(crs.is_geographic) and full_turn(crs) == 360)


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def __str__(self) -> str:
        return ", ".join(f"{name} {side:.8g}" for name, side in self._asdict().items())

    @classmethod
    def around(cls, x: Floats, y: Floats) -> "Box":
        return cls(float(x.min()), float(y.min()), float(x.max()), float(y.max()))

    @classmethod
    def stated_in(cls, node: Node) -> "Box | None":
        sides = [side for name in profile.BOX if (side := Attributes(node).hint(name)) is not None]
        return cls(*sides) if len(sides) == len(profile.BOX) else None

    @property
    def corners(self) -> tuple[Floats, Floats]:
        """The x and y of the south-west, the north-east and the other two."""
        west, south, east, north = self
        return np.array([west, east, west, east]), np.array([south, north, north, south])

    def slack(self, in_degrees: bool) -> float:
        """By how much a side may be out through rounding."""
        return _FLOAT32 * max(map(abs, self)) + (_DEGREES if in_degrees else 0)

    def unwrapped(self, in_degrees: bool) -> "Box":
        """With its east beyond its west, if it crosses 180 degrees."""
        return self._replace(east=self.east + 360) if in_degrees and self.east < self.west else self

    def meets(self, other: "Box", in_degrees: bool) -> bool:
        own, its = self.unwrapped(in_degrees), other.unwrapped(in_degrees)
        turns = _TURNS if in_degrees else (0,)
        is_beside = any(own.west <= its.east + t and its.west + t <= own.east for t in turns)
        return is_beside and own.south <= its.north and its.south <= own.north

    def holds(self, other: "Box", in_degrees: bool) -> bool:
        """In degrees, the other is also tried one turn of the world to each side."""
        slack, turns = self.slack(in_degrees), _TURNS if in_degrees else (0,)
        west, south, east, north = np.add(self.unwrapped(in_degrees), [-slack] * 2 + [slack] * 2)
        if in_degrees:
            other = other._replace(south=max(other.south, -90), north=min(other.north, 90))
        is_between = any(west <= other.west + t and other.east + t <= east for t in turns)
        is_between |= in_degrees and east - west >= 360
        return bool(is_between and south <= other.south and other.north <= north)

    def is_valid_in(self, crs: CRS, margin: float = 0) -> bool:
        """Longitudes may run to 360. A cell whose point is on a pole reaches a `margin` past it."""
        if is_in_degrees(crs):
            margin += self.slack(True)
            latitude = max(abs(self.south), abs(self.north))
            return latitude <= 90 + margin and max(map(abs, self)) <= 360 + margin
        try:
            base = _base_of(crs.wkt)
            back = moved(transformer(base, crs), *moved(transformer(crs, base), *self.corners))
        except CRSError:
            return True  # PROJ cannot tell.
        return bool(np.allclose(back, self.corners, rtol=1e-3, atol=100))


class Samples(NamedTuple):
    """Where there are values: the box around them; and for positions, each x."""

    box: Box
    x: Floats | None = None

    def lie_in(self, box: Box, in_degrees: bool) -> bool:
        if not in_degrees or self.x is None or box.holds(self.box, True):
            return box.holds(self.box, in_degrees)
        # Positions on both sides of 180 degrees are each brought to the east of the box's west.
        start = box.west - box.slack(True)
        x = start + (self.x - start) % 360
        return box.holds(self.box._replace(west=float(x.min()), east=float(x.max())), True)


def to_degrees(x: Floats, y: Floats, crs: CRS) -> list[Samples]:
    """Points on their own datum, as table 10c-6 has the root's box; and in WGS 84, as many do."""
    found = []
    for target in filter(is_in_degrees, (_base_of(crs.wkt), WGS84)):
        with suppress(CRSError):
            longitudes, latitudes = moved(transformer(crs, target), x, y)
            if np.isfinite(longitudes).all():
                found.append(Samples(Box.around(longitudes, latitudes), longitudes))
    return found


@lru_cache(maxsize=16)
def _base_of(wkt: str) -> CRS:
    base = pyproj.CRS.from_wkt(wkt).geodetic_crs
    return CRS.from_wkt(base.to_wkt()) if base else WGS84
