"""Any raster that rasterio reads, as a source for `convert`, with our own GeoTIFF tags."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.windows import Window

from s100raster.coverages.base import Coverage, Series
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.errors import OptionError, ReadError, warn
from s100raster.formats.base import Selection
from s100raster.model.band import Band, Kind, Positive, with_assumed_sign
from s100raster.model.crs import horizontal_part, vertical_axis
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Array, Grid
from s100raster.model.times import parse_time
from s100raster.storage.threads import Lock

# What a word in a band's description makes it.
_WORDS: dict[str, tuple[Kind, Positive | None]] = {
    "uncert": (Kind.UNCERTAINTY, None),
    "trend": (Kind.CATEGORY, None),
    "level": (Kind.WATER_LEVEL, "up"),
    "depth": (Kind.SEABED, "down"),
    "elevation": (Kind.SEABED, "up"),
    "speed": (Kind.SPEED, None),
    "direction": (Kind.BEARING, None),
}


class RasterSeries(Series):
    """`positive` says which way a band grows that does not say so itself.

    `assume_crs` and `assume_positive` overrule what the raster says.
    """

    def __init__(
        self,
        source: Any,
        positive: Positive | None,
        assume_crs: Any = None,
        assume_positive: Positive | None = None,
    ) -> None:
        assumed = Selection(assume_crs=assume_crs, assume_positive=assume_positive)
        self.name = str(source)
        try:
            self.raster = raster = rasterio.open(source)
        except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
            raise ReadError(f"{source}: neither we nor rasterio can read it: {error}") from error
        try:
            self.driver, self.lock = raster.driver, Lock()
            self.crs = assumed.assume_crs or (raster.crs and horizontal_part(raster.crs)) or None
            self._vertical = vertical_axis(raster.crs) if raster.crs else None
            positive = assume_positive or positive or (self._vertical and self._vertical[0])
            t = raster.transform
            if t.b or t.d or t.a <= 0 or t.is_identity:
                raise OptionError(
                    f"{source}: the grid is rotated or not placed; warp it north-up first, as "
                    "with `rio warp`"
                )
            self.grid = Grid(
                t.c, max(t.f, t.f + t.e * raster.height), t.a, abs(t.e), raster.width, raster.height
            )
            stamps = [
                raster.tags(n).get("TIME") or raster.tags().get("TIME", "") for n in raster.indexes
            ]
            self._steps = {
                stamp: [n for n, s in enumerate(stamps, 1) if s == stamp] for stamp in stamps
            }
            numbers = next(iter(self._steps.values()))
            self.bands = tuple(self._band(n, place, positive) for place, n in enumerate(numbers))
            if assume_positive is not None:
                self.bands = tuple(with_assumed_sign(self.bands, assume_positive, self.name))
        except BaseException:
            raster.close()
            raise

    def _band(self, number: int, place: int, positive: Positive | None) -> Band:
        tags = self.raster.tags(number)
        name = (self.raster.descriptions[number - 1] or "").removesuffix(f" {tags.get('TIME')}")
        kind, way = next(
            (found for word, found in _WORDS.items() if word in name.lower()), (None, None)
        )
        if tags.get("KIND") in list(Kind):
            kind, way = Kind(tags["KIND"]), tags.get("POSITIVE")
        elif kind is None and not place:
            kind, way, name = (
                Kind.SEABED,
                positive or "down",
                "elevation" if positive == "up" else "depth",
            )
            if positive is None:
                warn(
                    f"{self.name}: band 1 does not say what it is, and is taken as depths; for "
                    "elevations, give positive='up'"
                )
        elif kind is None:
            kind = Kind.UNCERTAINTY if place == 1 and not name else Kind.MEASURE
        dtype = np.result_type(self.raster.dtypes[number - 1], np.float32)
        unit = self.raster.units[number - 1]
        if not unit and self._vertical and (way or kind is Kind.UNCERTAINTY):
            unit = self._vertical[1]
        return Band(
            name or ("uncertainty" if place == 1 else f"band{number}"),
            dtype,
            np.nan,
            kind,
            unit,
            way,
        )

    def coverage(self, step: int) -> Coverage:
        return _RasterCoverage(self, list(self._steps.values())[step])

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        return {"": self.raster.tags()}

    @property
    def step_count(self) -> int:
        return len(self._steps)

    @property
    def times(self) -> tuple[datetime, ...]:
        found = tuple(time for stamp in self._steps if (time := parse_time(stamp)))
        return found if len(found) == len(self._steps) else ()

    @property
    def vertical_datum(self) -> VerticalDatum | None:
        tags = self.raster.tags()
        names = ("VERTICAL_DATUM", "VERTICAL_DATUM_MEANING", "VERTICAL_DATUM_ABBREV")
        text = tags.get("VERTICAL_DATUM_CODE", "").removeprefix("S-100:") or next(
            filter(None, map(tags.get, names)), None
        )
        return VerticalDatum.from_text(text) if text else None

    @property
    def closed(self) -> bool:
        return bool(self.raster.closed)

    def close(self) -> None:
        self.raster.close()


class _RasterCoverage(GriddedCoverage):
    def __init__(self, series: RasterSeries, numbers: list[int]) -> None:
        self.grid, self.bands = series.grid, series.bands
        self._series, self._numbers = series, numbers

    def read_block(
        self,
        indexes: Sequence[int],
        row: int,
        col: int,
        outs: Sequence[Array],
        threads: int,
        stream: bool = False,
    ) -> None:
        raster, (height, width) = self._series.raster, outs[0].shape
        if raster.transform.e > 0:
            row, outs = raster.height - row - height, [out[::-1] for out in outs]
        for index, out in zip(indexes, outs, strict=True):
            number = self._numbers[index]
            try:
                with self._series.lock:
                    data = raster.read(number, window=Window(col, row, width, height), masked=True)
            except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
                raise ReadError(f"{self._series.name}: {error.__cause__ or error}") from error
            out[...] = (
                data.astype(out.dtype).filled(np.nan) * raster.scales[number - 1]
                + raster.offsets[number - 1]
            )
