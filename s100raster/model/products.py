"""What each member of a value record means, by product and edition.

This is the one place that gives a member its kind, sign, unit and fill. A file may state its own
sign, unit and fill; the table holds where it does not. `guess_member` is for unknown products.
"""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from s100raster.model.band import Band, Kind, Positive

BATHYMETRY_FILL = 1e6
BELOW_FILL = 999_999.9375  # The float32 before it.
_TIDAL_FILL = -9999.0
_HUGE = 1e30


@dataclass(frozen=True, slots=True)
class Member:
    """One attribute. `codes` has the standard's code, then the others that producers use."""

    codes: tuple[str, ...]
    kind: Kind
    positive: Positive | None = None
    unit: str | None = None
    fill: float | None = None


@dataclass(frozen=True, slots=True)
class Edition:
    """The members of a product, from the edition `since` on. The first two are the first bands.

    With `fixed_sign`, the specification overrules what a file says of its sign.
    """

    product: int | None
    since: tuple[int, int] | None
    members: tuple[Member, ...]
    fixed_sign: bool = False

    def member(self, code: str) -> Member | None:
        wanted = plain_code(code)
        for member in self.members:
            if wanted in map(plain_code, member.codes):
                return member
        return None


def _seabed(positive: Positive, *codes: str) -> Member:
    return Member(codes, Kind.SEABED, positive, "metres", BATHYMETRY_FILL)


def _uncertainty(*codes: str) -> Member:
    return Member(codes, Kind.UNCERTAINTY, None, "metres", BATHYMETRY_FILL)


IDENTIFIER = Member(("iD",), Kind.CATEGORY, fill=0)
_DEPTHS = ("depth", "S102_Depth")
_ELEVATIONS = ("elevation", "S102_Elevation")
_UNCERTAINTY = _uncertainty("uncertainty", "S102_Uncertainty", "depthUncertainty")
_UP = (_seabed("up", *_DEPTHS, *_ELEVATIONS), _UNCERTAINTY, IDENTIFIER)
_DOWN = (_seabed("down", *_DEPTHS, *_ELEVATIONS), _UNCERTAINTY, IDENTIFIER)
_BY_NAME = (_seabed("down", *_DEPTHS), _UNCERTAINTY, _seabed("up", *_ELEVATIONS), IDENTIFIER)
_WATER_LEVELS = (
    Member(
        ("waterLevelHeight", "waterLevel", "height"), Kind.WATER_LEVEL, "up", "metre", _TIDAL_FILL
    ),
    Member(("waterLevelTrend", "trend"), Kind.CATEGORY, fill=0),
    Member(("uncertainty", "waterLevelUncertainty"), Kind.UNCERTAINTY, None, "metre", _TIDAL_FILL),
)
_CURRENTS = (
    Member(("surfaceCurrentSpeed", "currentSpeed", "speed"), Kind.SPEED, None, "knot", _TIDAL_FILL),
    Member(
        ("surfaceCurrentDirection", "currentDirection", "direction"),
        Kind.BEARING,
        None,
        "degree",
        _TIDAL_FILL,
    ),
    Member(("speedUncertainty",), Kind.UNCERTAINTY, None, "knot", _TIDAL_FILL),
    Member(("directionUncertainty",), Kind.UNCERTAINTY, None, "degree", _TIDAL_FILL),
)

# For each product, the newest edition comes first, and last what holds if none is stated.
EDITIONS = (
    Edition(102, (3, 0), _DOWN, fixed_sign=True),
    Edition(102, (2, 1), _DOWN),
    Edition(102, (0, 0), _UP),
    Edition(102, None, _BY_NAME),
    Edition(104, None, _WATER_LEVELS),
    Edition(111, None, _CURRENTS),
)
BAG = Edition(
    None,
    None,
    (
        _seabed("up", "elevation"),
        _uncertainty("uncertainty"),
        _seabed("up", "nominal_elevation", "shoal_elevation", "average_elevation", "average"),
        _uncertainty("stddev", "standard_dev", "standard_deviation"),
    ),
)


def find_edition(product: int | None, version: tuple[int, int] | None) -> Edition | None:
    """The table's entry for a product's number, and for its edition if that is known."""
    for edition in EDITIONS:
        applies = edition.since is None or (version is not None and version >= edition.since)
        if edition.product == product and applies:
            return edition
    return None


def current_member(product: int, code: str) -> Member:
    """A member of the newest edition of a product, as the writer has them."""
    editions = (edition for edition in EDITIONS if edition.product == product)
    return next(member for edition in editions if (member := edition.member(code)))


def member_codes(code: str) -> set[str]:
    """All that any edition calls a member, as names are compared."""
    members = filter(None, (edition.member(code) for edition in EDITIONS))
    return {plain_code(other) for member in members for other in member.codes}


def largest_value(band: Band) -> float:
    """The greatest magnitude that is data."""
    if band.nodata is None:
        return math.inf
    fill = abs(band.nodata)
    if band.kind in (Kind.SEABED, Kind.UNCERTAINTY):
        return BELOW_FILL if fill == BATHYMETRY_FILL or math.isnan(fill) else _HUGE
    # A fill at the end of a type's range is stated in text, to only a few digits.
    return _HUGE if fill > _HUGE else math.inf


@lru_cache(maxsize=1024)
def plain_code(code: str | None) -> str:
    """A name as it is compared: its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, code or "")).lower()


def named_sign(code: str) -> Positive:
    """The direction that a vertical member's name suggests."""
    return "down" if "depth" in code.lower() else "up"


# The words of a code in camel case.
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SEABED = re.compile(r"(s102|water|seabed|seafloor|bottom|least|sounding)?(depth|elevation)|height")
_VERTICAL_WORDS = {"depth", "elevation", "bathymetry", "sounding"}
_BEARING_WORDS = {"direction", "bearing", "heading", "azimuth", "course"}
_IDENTIFIER_WORDS = {"id", "identifier"}
_CODE_WORDS = {"index", "type", "category", "class", "code", "flag", "status"}


def words_of(code: str) -> set[str]:
    return {word.lower() for word in _WORDS.findall(code)}


def guess_member(code: str, is_integer: bool, has_vertical_axis: bool) -> Member:
    """What a member of an unknown product seems to be, from its name."""
    plain = plain_code(code)
    words = words_of(code) | {plain}
    if plain.endswith("trend") or (is_integer and words & _IDENTIFIER_WORDS):
        return replace(IDENTIFIER, codes=(code,))
    if is_integer and words & _CODE_WORDS:
        return Member((code,), Kind.CATEGORY)
    if "uncert" in plain:
        return Member((code,), Kind.UNCERTAINTY)
    if words & _BEARING_WORDS or plain.endswith("direction"):
        return Member((code,), Kind.BEARING)
    if "speed" in plain:
        return Member((code,), Kind.SPEED)
    if plain in ("waterlevel", "waterlevelheight"):
        return Member((code,), Kind.WATER_LEVEL, "up", fill=_TIDAL_FILL)
    if _SEABED.fullmatch(plain) or (has_vertical_axis and words & _VERTICAL_WORDS):
        return Member((code,), Kind.SEABED, named_sign(code), fill=BATHYMETRY_FILL)
    return Member((code,), Kind.MEASURE)
