"""The values that an attribute may have."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple


class Allowed(NamedTuple):
    """A test of a number or a text, and the words that follow "it should be"."""

    words: str
    admits: Callable[[Any], bool]


def one_of(*values: int) -> Allowed:
    *others, last = map(str, values)
    return Allowed(f"{', '.join(others)} or {last}" if others else last, values.__contains__)


def between(low: float, high: float = math.inf) -> Allowed:
    words = f"from {low} to {high}" if math.isfinite(high) else f"at least {low}"
    return Allowed(words, lambda value: low <= value <= high)


def matching(pattern: str, words: str) -> Allowed:
    return Allowed(words, lambda text: re.fullmatch(pattern, text, re.ASCII) is not None)


POSITIVE = Allowed("above 0", lambda value: value > 0)
UNCERTAINTY = Allowed("at least 0, or -1 if unknown", lambda value: value >= 0 or value == -1)
