"""What a band is. Resampling follows from this, never from a product's name."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import OptionError, Where, listing, option

Positive: TypeAlias = Literal["down", "up"]

# Up to this, float64 has every whole number.
EXACT_IN_A_FLOAT = 2**53


def as_positive(text: str) -> Positive | None:
    """The direction that a text names, as CF's attribute `positive` does."""
    directions: dict[str, Positive] = {"down": "down", "up": "up"}
    return directions.get(text.lower())


class Kind(StrEnum):
    """The meaning of a band's values."""

    SEABED = "seabed"  # a depth or an elevation, as `Band.positive` says
    WATER_LEVEL = "water level"
    UNCERTAINTY = "uncertainty"
    SPEED = "speed"
    BEARING = "bearing"  # degrees clockwise from true north
    CATEGORY = "category"  # a code or an identifier
    MEASURE = "measure"  # any other quantity


@dataclass(frozen=True, slots=True)
class Band:
    """One numeric attribute of a coverage.

    `nodata` is None only for an integer band whose every value is data. `positive` is the
    direction in which a vertical quantity grows.
    """

    name: str
    dtype: DType
    nodata: float | None
    kind: Kind = Kind.MEASURE
    unit: str | None = None
    positive: Positive | None = None
    tags: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "dtype", np.dtype(self.dtype))

    @property
    def fill(self) -> float:
        """The value of a pixel that has no data."""
        return 0 if self.nodata is None else self.nodata

    @property
    def marker(self) -> float:
        """`nodata` for a kernel to compare with: NaN, which equals nothing, stands for None."""
        return math.nan if self.nodata is None else self.nodata

    @property
    def shoal_is_greatest(self) -> bool | None:
        """Whether the greatest value or the least is the hazard; None if neither is."""
        if self.kind is Kind.SPEED:
            return True
        if self.positive is None:
            return None
        # A high seabed leaves the least water, and so does a low tide.
        return (self.positive == "up") != (self.kind is Kind.WATER_LEVEL)

    def missing(self, values: Array) -> NDArray[np.bool_]:
        """Where `values`, as a coverage filled them, hold no data."""
        if self.nodata is None:
            return np.zeros(values.shape, bool)
        found: NDArray[np.bool_] = (
            np.isnan(values) if math.isnan(self.nodata) else values == self.nodata
        )
        return found

    def numbers(self, values: Array) -> NDArray[np.float64]:
        """`values` as floats, with NaN for no data."""
        return np.where(self.missing(values), np.nan, values.astype(float))

    @property
    def flags(self) -> dict[int, str]:
        """For an enumeration, the label of each code, from CF's two tags."""
        codes = re.findall(r"-?\d+", self.tags.get("flag_values", ""))
        labels = self.tags.get("flag_meanings", "").split()
        if not len(codes) == len(set(labels)) == len(labels):
            return {}
        return dict(sorted(zip(map(int, codes), labels, strict=True)))

    def with_nodata(self) -> "Band":
        """This band, given a nodata value if it has none, for a coverage that has gaps."""
        if self.nodata is not None:
            return self
        if self.dtype.kind == "f":
            return replace(self, nodata=math.nan)
        bounds = np.iinfo(self.dtype)
        return replace(self, nodata=bounds.min or min(bounds.max, EXACT_IN_A_FLOAT))


@dataclass(frozen=True, slots=True)
class Companion(Band):
    """Keys to what is known of each node. A pixel takes that of the node whose value it shows."""

    @classmethod
    def called(cls, name: str) -> "Companion":
        return cls(name, np.dtype(np.uint32), 0, Kind.CATEGORY)


def fitted(value: float, dtype: DType) -> float | None:
    """`value` as `dtype` stores it, or None if it cannot."""
    if dtype.kind == "f":
        if math.isfinite(value) and abs(value) > float(np.finfo(dtype).max) * (1 + 1e-8):
            return None
        with np.errstate(over="ignore"):
            return float(dtype.type(value))
    bounds = np.iinfo(dtype)
    return int(value) if bounds.min <= value <= bounds.max and value == int(value) else None


def leader(bands: Sequence[Band]) -> int | None:
    """The position of the band that decides which node is the shoalest."""
    ranked = [n for n, band in enumerate(bands) if band.shoal_is_greatest is not None]
    return min(ranked, key=lambda n: bands[n].kind is not Kind.SEABED, default=None)


def common_dtype(bands: Sequence[Band]) -> DType:
    """The type that holds the values of all these bands."""
    first = bands[0].dtype
    if all(band.dtype == first for band in bands):
        return first
    return np.result_type(*(band.dtype for band in bands))


def has_seabed(bands: Sequence[Band]) -> bool:
    return any(band.kind is Kind.SEABED for band in bands)


def with_assumed_sign(bands: Sequence[Band], positive: Positive, where: Where) -> list[Band]:
    """The bands, given the user's word on the direction in which their values are stored.

    If none is known to be vertical, that word makes a seabed of the first that is no category.
    """
    if any(band.positive for band in bands):
        return [replace(band, positive=positive) if band.positive else band for band in bands]
    place = next((n for n, band in enumerate(bands) if band.kind is not Kind.CATEGORY), None)
    if place is None:
        return list(bands)  # The quality layer of the depths that were meant.
    if bands[place].kind is Kind.MEASURE:
        seabed = replace(bands[place], kind=Kind.SEABED, positive=positive)
        return [*bands[:place], seabed, *bands[place + 1 :]]
    names = listing(band.name for band in bands)
    raise OptionError(f"{option('assume_positive')} needs depths or heights, not {names}", where)


class HasBands:
    """rasterio's tuples of what each of `bands` is."""

    bands: tuple[Band, ...]

    @property
    def descriptions(self) -> tuple[str, ...]:
        return tuple(band.name for band in self.bands)

    @property
    def units(self) -> tuple[str | None, ...]:
        return tuple(band.unit for band in self.bands)

    @property
    def nodatavals(self) -> tuple[float | None, ...]:
        return tuple(None if band.nodata is None else float(band.nodata) for band in self.bands)
