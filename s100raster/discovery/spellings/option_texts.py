"""The values of `open`'s options as text, as on a command line or in a path."""

import re
from collections.abc import Callable
from datetime import datetime
from numbers import Integral, Real

from rasterio.crs import CRS

from s100raster.errors import OptionError
from s100raster.model.crs import crs_text


def _time(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d{1,7}", text) else text  # Eight digits are a date.


def _level(text: str) -> list[float]:
    return [int(n) if n.lstrip("-").isdecimal() else float(n) for n in text.split(",")]


def _resolution(text: str) -> tuple[float, ...]:
    if len(sizes := tuple(map(float, text.split(",")))) > 2:
        raise ValueError(text)
    return sizes


def _switch(text: str) -> bool:
    return bool(["false", "true"].index(text.lower()))


# How each is read, and what it must be. Any other option is text.
_PARSERS: dict[str, tuple[Callable[[str], object], str]] = {
    "time": (_time, "a position or a time"),
    "level": (_level, "a position or a coordinate"),
    "resolution": (_resolution, "a number, or two with a comma between"),
    "threads": (int, "a whole number"),
    "original": (_switch, "true or false"),
}


def parse_option(name: str, text: str) -> object:
    parse, kind = _PARSERS.get(name, (str, "text"))
    try:
        return parse(text)
    except ValueError:
        raise OptionError(f"the {name} {text!r} is not {kind}") from None


def option_text(value: object) -> str:
    """What `parse_option` turns into the same value."""
    if isinstance(value, tuple):
        return ",".join(map(option_text, value))
    if isinstance(value, CRS):
        return crs_text(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real) and not isinstance(value, Integral):
        return repr(float(value))
    return str(value)
