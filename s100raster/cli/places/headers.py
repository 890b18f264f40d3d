"""Which columns of a table hold the coordinates, by their headers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import click

from s100raster.errors import listing

_DEGREES = ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"})
_PROJECTED = ({"easting", "eastings", "east", "e"}, {"northing", "northings", "north", "n"})
_PLAIN = ({"x", "xcoord"}, {"y", "ycoord"})
# Words that a header may have besides, and still be nothing but the coordinate.
_FILLERS = {"m", "metres", "meters", "ft", "deg", "degrees", "dd", "decimal", "wgs", "utm", "epsg"}
_FILLERS |= {"coord", "coordinate", "point", "pos", "position"}
# With one of these, the sign of the numbers is in doubt.
_BACKWARDS = {"w", "west", "s", "south"}
_FRACTIONS = {"min", "mins", "minutes", "sec", "secs", "seconds"}
_HEMISPHERES = {"ns", "ew", "hem", "hemi", "hemisphere"}
# A coordinate with a hemisphere, whose letter could be taken for a header.
_ANGLE_LIKE = re.compile(r"(?=.*\d)[\W\d\u00ba]*[NSEW][\W\d\u00ba]*", re.IGNORECASE)


class Columns(NamedTuple):
    """Their positions, from 0, and whether they are headed as longitude and latitude."""

    x: int
    y: int
    are_degrees: bool = False


def _words(header: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", header)} - _FILLERS


def find_columns(headers: Sequence[str], wants_degrees: bool) -> Columns | None:
    """Of several pairs, that in the wanted kind of CRS. A bare name beats one with other words."""
    words = [set() if _ANGLE_LIKE.fullmatch(header) else _words(header) for header in headers]
    families = (_DEGREES, _PLAIN, _PROJECTED) if wants_degrees else (_PROJECTED, _PLAIN, _DEGREES)
    for is_bare in (True, False):
        for family in families:
            xs, ys = (
                [n for n, each in enumerate(words) if _is_named(each, names, is_bare)]
                for names in family
            )
            if not xs or not ys or xs == ys:
                continue
            if len(xs) > 1 or len(ys) > 1:
                found = listing(repr(headers[n]) for n in sorted({*xs, *ys}))
                raise click.UsageError(f"{found} may all be coordinates; name two with --columns")
            if family is _DEGREES and (words[xs[0]] | words[ys[0]]) & _BACKWARDS:
                fault = f"{headers[xs[0]]!r} or {headers[ys[0]]!r} may count west or south"
                raise click.UsageError(f"{fault}; make west and south negative, and give --columns")
            return Columns(xs[0], ys[0], family is _DEGREES)
    return None


def _is_named(words: set[str], names: set[str], is_bare: bool) -> bool:
    if is_bare:
        return bool(words) and words <= names
    return bool(words & (names - {"e", "n", "east", "north"}))


def is_northing_first(first: str, second: str) -> bool:
    """For headers that `find_columns` does not know, such as LATDD and LONGDD."""
    is_northward = re.fullmatch(r"y|n|lat.*|north.*", first.strip(), re.IGNORECASE)
    return bool(is_northward and re.match(r"[xelo]", second.strip(), re.IGNORECASE))


def may_continue_angle(header: str) -> bool:
    """Whether a column so headed may hold the minutes, seconds or hemisphere of the one before."""
    words, is_blank = _words(header), not header.strip(" '\"")
    return is_blank or is_part_of_angle(header) or bool(words and words <= _FRACTIONS)


def is_part_of_angle(header: str) -> bool:
    """Whether it can be nothing else."""
    words = _words(header)
    is_part = words & (_FRACTIONS | {"dir", "ref"}) and words & (_DEGREES[0] | _DEGREES[1])
    return bool(is_part or words & _HEMISPHERES or words in ({"n", "s"}, {"e", "w"}))


def named_columns(headers: Sequence[str], wanted: Sequence[str]) -> Columns | None:
    """Those that the user has named, if this row has them."""
    names = [header.strip().lstrip("# ").lower() for header in headers]
    if any(name.lower() not in names for name in wanted):
        return None
    x, y = (names.index(name.lower()) for name in wanted)
    return Columns(
        x, y, bool(_words(headers[x]) & _DEGREES[0] and _words(headers[y]) & _DEGREES[1])
    )
