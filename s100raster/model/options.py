"""The options of `s100raster.open`, as the one object in which they travel."""

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

from rasterio.crs import CRS

from s100raster.errors import OptionError
from s100raster.model.band import Positive
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.grid import Resolution, parse_resolution
from s100raster.model.times import Between, TimeLike, check_between

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Origin: TypeAlias = Literal["auto", "node", "corner"]
Level: TypeAlias = float | Sequence[float] | None
StorageOptions: TypeAlias = Mapping[str, object]

MOST_THREADS = 64


@dataclass(frozen=True, slots=True)
class OpenOptions:
    """`s100raster.open` says what each means. They are checked when this is made, and they hash."""

    feature: str | None = None
    instance: str | int | None = None
    time: TimeLike | None = None
    level: Level = None
    resolution: Resolution | None = None
    origin: Origin = "auto"
    positive: Positive | None = None
    threads: int | None = None
    original: bool = False
    corrector: str | int | None = None
    dataset: str | None = None
    assume_crs: CRS | None = None
    assume_positive: Positive | None = None
    storage_options: StorageOptions | None = field(default=None, repr=False, compare=False)
    between: Between | None = None

    def __post_init__(self) -> None:
        check_between(self.between)
        if self.threads is not None:
            checked_threads(self.threads)
        if self.origin not in ("auto", "node", "corner"):
            raise OptionError(f"origin must be 'auto', 'node' or 'corner', not {self.origin!r}")
        if self.assume_positive not in (None, "down", "up"):
            fault = f"assume_positive must be 'down' or 'up', not {self.assume_positive!r}"
            raise OptionError(fault)
        if self.assume_crs is not None:
            object.__setattr__(self, "assume_crs", parse_crs(self.assume_crs))
        if self.resolution is not None:
            object.__setattr__(self, "resolution", parse_resolution(self.resolution))
        if not isinstance(self.storage_options, Mapping | None):
            kind = type(self.storage_options).__name__  # The value may be a secret.
            raise OptionError(f"storage_options must be a mapping, not a {kind}")
        object.__setattr__(self, "storage_options", dict(self.storage_options or {}) or None)
        if isinstance(self.level, list):
            object.__setattr__(self, "level", tuple(self.level))

    @classmethod
    def of(cls, keywords: Mapping[str, object]) -> "OpenOptions":
        """From a caller's keywords, of which None stands for the default."""
        for name in keywords.keys() - cls.__slots__:
            raise OptionError(f"there is no option {name!r}")
        given = {name: value for name, value in keywords.items() if value is not None}
        return cls(**given)  # type: ignore[arg-type]


class MosaicKeywords(TypedDict, total=False):
    """The options that `mosaic` takes without naming them."""

    instance: str | int | None
    level: Level
    origin: Origin
    original: bool
    corrector: str | int | None
    dataset: str | None
    assume_crs: CRSLike | None
    assume_positive: Positive | None
    storage_options: StorageOptions | None
    between: Between | None


class ConvertKeywords(MosaicKeywords, total=False):
    """The options that `convert` takes without naming them."""

    feature: str | None
    positive: Positive | None
    threads: int | None


class OpenKeywords(ConvertKeywords, total=False):
    """All the options."""

    time: TimeLike | None
    resolution: Resolution | None


# The options that have a meaning for points.
POINT_OPTIONS = frozenset(OpenOptions.__slots__) - {"level", "resolution", "original", "corrector"}


def given_options(options: "DataclassInstance", apart_from: Collection[str] = ()) -> list[str]:
    """The names of the options that are not at their defaults."""
    names = []
    for option in fields(options):
        value = getattr(options, option.name)
        is_default = value == option.default if isinstance(value, str) else value is option.default
        if not is_default and option.name not in apart_from:
            names.append(option.name)
    return names


def checked_threads(threads: int) -> int:
    try:
        if operator.index(threads) >= 1:
            return min(operator.index(threads), MOST_THREADS)
    except TypeError:
        pass
    raise OptionError(f"threads must be a whole number from 1 up, not {threads!r}")
