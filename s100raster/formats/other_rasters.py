"""Any raster that rasterio reads, as a source for `convert`, with our own GeoTIFF tags."""

import re

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.windows import Window

from s100raster.coverages.base import Bands, Coverage, Outs, Series
from s100raster.coverages.gridded import GriddedCoverage
from s100raster.errors import OptionError, ReadError, listing, option, warn
from s100raster.formats.container import Container
from s100raster.formats.tag_record import datum_in_tags, first_datum, record_of_tags
from s100raster.model.band import Band, Kind, Positive, as_positive, with_assumed_sign
from s100raster.model.crs import horizontal_part, vertical_axis
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Grid
from s100raster.model.names import without_secrets
from s100raster.model.options import OpenOptions, given_options
from s100raster.model.record.facts import Record
from s100raster.model.record.losses import Losses
from s100raster.model.times import parse_time
from s100raster.storage.source import SourceLike
from s100raster.storage.threads import Lock

_OPTIONS = ("time", "positive", "threads", "assume_crs", "assume_positive", "storage_options")
# The tags of a band that are read, or that follow from its values or its product.
_OF_A_BAND = re.compile(
    r"KIND|POSITIVE|TIME|STATISTICS_\w+|code|name|uom\.name|fillValue|datatype|lower|upper|closure"
    r"|flag_values|flag_meanings|units?|vertical_?datum\w*",
    re.IGNORECASE,
)
_LEVEL = r"level|\b(zeta|zos|ssh|tid[ae]l?)\b|(water|sea|free) surface (height|elevation)"
# What a band's description makes it: the first that is found among its words.
_MEANINGS: dict[str, tuple[Kind, Positive | None]] = {
    r"uncert|\b(std|stdd?ev|sigma|deviation|error|tvu)\b": (Kind.UNCERTAINTY, None),
    "trend": (Kind.CATEGORY, None),
    "speed": (Kind.SPEED, None),
    "direction": (Kind.BEARING, None),
    r"\b(velocity|[uv]o|count|density|variance|diff(erence)?|wave|snow|ice)\b": (
        Kind.MEASURE,
        None,
    ),
    "depth": (Kind.SEABED, "down"),
    _LEVEL: (Kind.WATER_LEVEL, "up"),
    "elevation": (Kind.SEABED, "up"),
}
_WATER_LEVEL = "WaterLevel"


def _meaning(description: str) -> tuple[Kind | None, Positive | None]:
    """What follows "above" or the like is a datum, such as sea level, and does not count."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", description).lower()
    quantity = re.split(r" (?:above|below|relative) ", words)[0]
    found = (meaning for pattern, meaning in _MEANINGS.items() if re.search(pattern, quantity))
    return next(found, (None, None))


class RasterContainer(Container):
    def __init__(self, source: SourceLike, name: str) -> None:
        super().__init__(name)
        try:
            self._raster = rasterio.open(source)
        except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
            reason = without_secrets(error, name)
            raise ReadError(f"neither we nor rasterio can read it: {reason}", name) from None

    def has_feature(self, code: str) -> bool:
        """A band that does not say what it is may be taken as water levels, in place of depths."""
        return code == _WATER_LEVEL

    def series(self, options: OpenOptions) -> Series:
        allowed = (*_OPTIONS, "feature") if options.feature == _WATER_LEVEL else _OPTIONS
        if extra := given_options(options, apart_from=allowed):
            fault = f"{listing(map(option, extra))} cannot be used for this source"
            raise OptionError(fault, self.name)
        return RasterSeries(self._raster, self.name, options)

    def close(self) -> None:
        self._raster.close()


class RasterSeries(Series):
    """Here the option `positive` also says which way a band grows that does not say so itself."""

    def __init__(self, raster: rasterio.DatasetReader, name: str, options: OpenOptions) -> None:
        self.raster, self.name, self.driver, self.lock = raster, name, raster.driver, Lock()
        self.crs = options.assume_crs or (raster.crs and horizontal_part(raster.crs)) or None
        self._vertical = vertical_axis(raster.crs) if raster.crs else None
        t = raster.transform
        if t.b or t.d or t.a <= 0 or t.is_identity:
            fault = "the grid is rotated or not placed; warp it north-up first, as with `rio warp`"
            raise OptionError(fault, name)
        top = max(t.f, t.f + t.e * raster.height)
        self.grid = Grid(t.c, top, t.a, abs(t.e), raster.width, raster.height)
        # The bands of each step, by its time.
        self._steps: dict[str, list[int]] = {}
        for number in raster.indexes:
            time = raster.tags(number).get("TIME") or raster.tags().get("TIME", "")
            self._steps.setdefault(time, []).append(number)
        self.step_count, self._losses = len(self._steps), Losses()
        # A program that moves the values to another datum changes the CRS, and keeps the tags.
        of_crs = VerticalDatum.of_crs(raster.crs.wkt) if self._vertical else None
        tagged = [datum_in_tags(raster.tags(number)) for number in (*raster.indexes, 0)]
        self.vertical_datum = first_datum([of_crs, *tagged], self._losses)
        self._is_water_level = options.feature == _WATER_LEVEL
        times = tuple(time for text in self._steps if (time := parse_time(text)))
        self.times = times if len(times) == self.step_count else ()
        self._is_signed = options.assume_positive is not None
        positive = options.assume_positive or options.positive
        if positive is None and self._vertical is not None:
            positive = self._vertical[0]
        numbers = next(iter(self._steps.values()))
        self.bands = tuple(self._band(n, place, positive) for place, n in enumerate(numbers))
        if options.assume_positive is not None:
            self.bands = tuple(with_assumed_sign(self.bands, options.assume_positive, name))

    def _band(self, number: int, place: int, positive: Positive | None) -> Band:
        tags = self.raster.tags(number)
        name = (self.raster.descriptions[number - 1] or "").removesuffix(f" {tags.get('TIME')}")
        loose = {key.lower(): text for key, text in tags.items()}
        kind, way = _meaning(name)
        stated = as_positive(loose.get("positive", ""))
        way, positive = way and (stated or way), stated or positive
        if tags.get("KIND") in list(Kind):
            kind, way = Kind(tags["KIND"]), stated
        elif kind is None and not place and self._is_water_level:
            kind, way, name = Kind.WATER_LEVEL, positive or "up", "waterLevelHeight"
        elif kind is None and not place:
            kind, way = Kind.SEABED, positive or "down"
            name = "elevation" if positive == "up" else "depth"
            if positive is None:
                warn(
                    "band 1 does not say what it is, and is taken as depths; for "
                    f"elevations, give {option('positive', 'up')}",
                    self.name,
                )
        elif kind is None and place == 1 and not name:
            kind = Kind.UNCERTAINTY
            self._losses.assume("that band 2, which has no name, is the uncertainty")
        elif kind is None:
            kind = Kind.MEASURE
        dtype = np.result_type(self.raster.dtypes[number - 1], np.float32)
        unit = self.raster.units[number - 1] or loose.get("units") or loose.get("unit")
        if not unit and self._vertical and (way or kind is Kind.UNCERTAINTY):
            unit = self._vertical[1]
        name = name or ("uncertainty" if place == 1 else f"band{number}")
        return Band(name, dtype, np.nan, kind, unit, way)

    def coverage(self, step: int) -> Coverage:
        return _RasterCoverage(self, list(self._steps.values())[step])

    def tags(self, step: int) -> dict[str, dict[str, str]]:
        return {"": self.raster.tags()}

    def record(self) -> Record:
        record = record_of_tags(self.raster.tags(), self.vertical_datum)
        record.losses.include(self._losses)
        main = self.bands[0]
        if (
            self._vertical
            and main.positive not in (None, self._vertical[0])
            and not self._is_signed
        ):
            record.losses.assume(
                f"that {main.name} is positive {main.positive}, though the CRS's axis points "
                f"{self._vertical[0]}; if not, give {option('assume_positive', self._vertical[0])}"
            )
        for number in self.raster.indexes:
            others = (name for name in self.raster.tags(number) if not _OF_A_BAND.fullmatch(name))
            record.losses.leave_out(*(f"the band tag {name}" for name in others))
        return record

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
        self, indexes: Bands, row: int, col: int, outs: Outs, threads: int, stream: bool = False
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
                name = self._series.name
                raise ReadError(without_secrets(error.__cause__ or error, name), name) from None
            scale, offset = raster.scales[number - 1], raster.offsets[number - 1]
            out[...] = data.astype(out.dtype).filled(np.nan) * scale + offset
