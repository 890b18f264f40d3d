"""Coordinates in text."""

import math
import re
from contextlib import suppress

import click

Point = tuple[float, float]

WORD = re.compile(r"[^\s,;\[\]()\"]+")
_IN_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_IN_THOUSANDS_BY_DOTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+,\d*")
_IN_THOUSANDS_BY_SPACES = re.compile(r"[-+]?[1-9]\d{0,2}(\s\d{3})+([.,]\d*)?")
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW-])? \s* (?P<degrees>{_PART})
    (?: (?:\s*[\u00b0\u00ba:-]\s*|\s+) (?P<minutes>{_PART})
        (?: (?:\s*['\u2032\u2019:-]\s*|\s+) (?P<seconds>{_PART}) )? )?
    [\s\u00b0\u00ba'"\u2032\u2033\u2019\u201d]* (?P<after>[NSEW])?""",
    re.VERBOSE,
)


def pairs(words: list[str]) -> list[Point]:
    numbers = []
    for word in words:
        if (number := _finite(word)) is None:
            kind = "an option" if word.startswith("--") else "a coordinate"
            raise click.UsageError(f"{word!r:.60} is not {kind}")
        numbers.append(number)
    if not numbers or len(numbers) % 2:
        raise click.UsageError(f"coordinates come in pairs, X Y; there are {len(numbers)} numbers")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def is_number(word: str) -> bool:
    return _finite(word) is not None


def _finite(text: str) -> float | None:
    with suppress(ValueError):
        return number if math.isfinite(number := float(text)) and "_" not in text else None
    return None


def number_in(cell: str, is_between_commas: bool) -> float | None:
    """A comma is the decimal mark, unless commas also part the cells or a point is that mark."""
    text = cell.strip().replace("\u2212", "-")
    if _IN_THOUSANDS_BY_SPACES.fullmatch(text):
        text = re.sub(r"\s", "", text)
    if _IN_THOUSANDS.fullmatch(text) and (is_between_commas or "." in text or text.count(",") > 1):
        return _finite(text.replace(",", ""))
    if _IN_THOUSANDS_BY_DOTS.fullmatch(text):
        text = text.replace(".", "")
    return _finite(text.replace(",", "."))


def angle_in(cell: str, hemispheres: str, is_expected: bool = False) -> float | None:
    """Degrees, with any minutes and seconds, as in 80 10.5 W. `hemispheres` is "EW" or "NS".

    Unless an angle `is_expected`, it must have a hemisphere or the sign for degrees.
    """
    if (match := _ANGLE.fullmatch(cell.strip().upper())) is None:
        return None
    signs = [sign for sign in (match["before"], match["after"]) if sign]
    has_mark = is_expected or bool({"\u00b0", "\u00ba"} & set(cell)) or (signs and signs != ["-"])
    if not has_mark or len(signs) > 1 or (signs and signs[0] not in f"{hemispheres}-"):
        return None
    texts = (match[name] or "0" for name in ("degrees", "minutes", "seconds"))
    degrees, minutes, seconds = (float(text.replace(",", ".")) for text in texts)
    if max(minutes, seconds) >= 60:
        return None
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if signs and signs[0] in "SW-" else angle
