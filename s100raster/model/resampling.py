"""Resampling methods, and what each means for each kind of band."""

from collections.abc import Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple, TypeAlias

import rasterio.enums

from s100raster.errors import OptionError, listing
from s100raster.model.band import Band, Companion, Kind, leader


class Resampling(StrEnum):
    """The methods that `Dataset.read` takes, as members, as strings or as rasterio's members."""

    nearest = auto()
    bilinear = auto()
    cubic = auto()
    average = auto()
    min = auto()
    max = auto()
    shoalest = auto()
    mode = auto()


ResamplingLike: TypeAlias = Resampling | str | int | Enum


def parse_resampling(method: ResamplingLike) -> Resampling:
    try:
        if isinstance(method, str):
            return Resampling(method.lower())
        return Resampling(rasterio.enums.Resampling(method).name)
    except ValueError:
        shown = method.name if isinstance(method, Enum) else method
        raise OptionError(f"unknown resampling {shown!r}; use {listing(Resampling)}") from None


class Rule(Enum):
    """How one pixel's value is found."""

    CENTRE = auto()  # the cell under the pixel's centre
    CLOSEST = auto()  # of the cells that the pixel overlaps and that have data, the nearest
    LEAST = auto()  # the cell where the key band is least
    GREATEST = auto()
    AVERAGE = auto()
    BILINEAR = auto()
    CUBIC = auto()

    @property
    def is_extreme(self) -> bool:
        return self in (Rule.LEAST, Rule.GREATEST)

    @property
    def blends(self) -> bool:
        return self in (Rule.AVERAGE, Rule.BILINEAR, Rule.CUBIC)


class Choice(NamedTuple):
    """A rule, and the band on which it is decided. Bands with one choice share one node."""

    rule: Rule
    key: int


def choose(bands: Sequence[Band], index: int, method: Resampling) -> Choice:
    """What `method` means for the band at `index`. The mode has no rule: it is counted."""
    kind = bands[index].kind
    if method is Resampling.nearest:
        return Choice(Rule.CENTRE, index)
    if method is Resampling.shoalest:
        if (key := leader(bands)) is not None:
            return Choice(Rule.GREATEST if bands[key].shoal_is_greatest else Rule.LEAST, key)
        if kind is Kind.CATEGORY:
            return Choice(Rule.CLOSEST, index)
        raise OptionError(
            f"nothing says which way is shoal in {listing(band.name for band in bands)}; "
            "use the resampling 'min' or 'max'"
        )
    if method in (Resampling.min, Resampling.max):
        rule = Rule.LEAST if method is Resampling.min else Rule.GREATEST
        if isinstance(bands[index], Companion):
            return Choice(rule, leader(bands) or 0)
        if kind is not Kind.BEARING:
            return Choice(rule, index)
        # A circle has no least point: take the direction of the slowest or the fastest node.
        speeds = [n for n, band in enumerate(bands) if band.kind is Kind.SPEED]
        return Choice(rule, speeds[0]) if speeds else Choice(Rule.CLOSEST, index)
    return Choice(Rule.CLOSEST if kind is Kind.CATEGORY else Rule[method.name.upper()], index)


def plan(
    bands: Sequence[Band], indexes: Sequence[int], method: Resampling
) -> dict[Choice, list[int]]:
    """Group the wanted bands by their choice. The lists hold positions in `indexes`."""
    groups: dict[Choice, list[int]] = {}
    for position, index in enumerate(indexes):
        groups.setdefault(choose(bands, index, method), []).append(position)
    return groups


def default_resampling(
    is_bathymetry: bool, skips_nothing: bool, otherwise: Resampling = Resampling.nearest
) -> Resampling:
    """The method wherever the user names none. This is the one place that decides it.

    Bathymetry is shoalest, unless the cell under each pixel's centre is known to be all there is
    to see. Nothing estimated may go into `skips_nothing`.
    """
    return Resampling.shoalest if is_bathymetry and not skips_nothing else otherwise


def for_overviews(is_bathymetry: bool) -> Resampling:
    """The default for pixels that each stand for many cells."""
    return default_resampling(is_bathymetry, skips_nothing=False, otherwise=Resampling.average)
