"""Pairs of coordinates, as people type them and as spreadsheets save them."""

import math
import re

import click

from s100raster.formats.text import decode_text

_WORD = re.compile(r"[^\s,;\[\]()\"]+")
_NORTHWARD = re.compile(r"y|n|lat.*|north.*", re.IGNORECASE)
Point = tuple[float, float]


def from_arguments(words: tuple[str, ...]) -> list[Point]:
    return _pairs(_WORD.findall(" ".join(words)), "")


def from_table(data: bytes) -> list[Point]:
    """A pair to a line, under an optional header; or any number of pairs in brackets."""
    text = decode_text(data)
    if text.lstrip().startswith(("[", "(")):
        return _pairs(_WORD.findall(text), "")
    points: list[Point] = []
    order = 0
    for number, line in enumerate(text.splitlines(), 1):
        # Between semicolons or tabs, a comma is the decimal mark.
        words = _WORD.findall(
            re.sub(r"(?<=\d),(?=\d)", ".", line) if {";", "\t"} & set(line) else line
        )
        if not words:
            continue
        if len(words) != 2:
            raise click.UsageError(f"line {number}, {line.strip()!r:.60}, is not a pair X Y")
        if not (points or order) and all(re.match(r"(?!nan$|inf)[a-z]", w.lower()) for w in words):
            order = -1 if _NORTHWARD.fullmatch(words[0]) else 1
        else:
            points += _pairs(words[::-1] if order < 0 else words, f"line {number}: ")
    return points or _pairs([], "")


def _pairs(words: list[str], where: str) -> list[Point]:
    numbers = []
    for word in words:
        try:
            numbers.append(float(word))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            kind = "an option" if word.startswith("--") else "a coordinate"
            raise click.UsageError(f"{where}{word!r:.60} is not {kind}")
    if not numbers or len(numbers) % 2:
        raise click.UsageError(f"coordinates come in pairs, X Y; there are {len(numbers)} numbers")
    return list(zip(numbers[::2], numbers[1::2], strict=True))
