"""The rows of a table of places, as points and other cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import click

from s100raster.cli.places.headers import find_columns
from s100raster.cli.places.layouts import (
    BETWEEN_GAPS,
    BROKEN_QUOTE,
    COMMENT,
    Layout,
    Row,
    find_layout,
    in_usual_order,
)
from s100raster.cli.places.numbers import WORD, Point, is_number, number_in, pairs
from s100raster.errors import warn

_HEADER_WORD = re.compile(r"(?!nan?$|n/a$|null$|inf|[nsew]\d)[a-z]", re.IGNORECASE)


@dataclass
class Places:
    """A point for each row, or None where it has none; and the other columns, as text."""

    points: list[Point | None]
    names: list[str] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    are_degrees: bool = False

    @classmethod
    def of(cls, points: Sequence[Point], are_degrees: bool = False) -> "Places":
        return cls([*points], [], [[] for _ in points], are_degrees)


def read_places(text: str, wanted: Sequence[str] | None, wants_degrees: bool) -> Places:
    """`wanted` names the columns of x and y, or gives their numbers from 1."""
    if wanted is None and (places := _bare_pairs(text)) is not None:
        return places
    return _places(find_layout(text, wanted, wants_degrees))


def _bare_pairs(text: str) -> Places | None:
    """Pairs in brackets; or a pair to a line, with whatever between, under any two words."""
    if text.lstrip().startswith(("[", "(")) and not re.search(r"[^\W\d_eE]", text):
        return Places.of(pairs(WORD.findall(text)))
    lines = list(filter(None, map(_words_in, text.splitlines())))
    if any(len(words) != 2 for words in lines):
        return None
    has_header = len(lines) > 1 and all(map(_HEADER_WORD.match, lines[0]))
    headers = lines.pop(0) if has_header else ["", ""]
    numbers = [word for words in lines for word in words]
    if not all(map(is_number, numbers)):
        return None
    x, y, are_degrees = find_columns(headers, True) or in_usual_order(headers, 0, 1)
    return Places.of([(point[x], point[y]) for point in pairs(numbers)], are_degrees)


def _words_in(line: str) -> list[str]:
    # Between semicolons or tabs, a comma is the decimal mark.
    return WORD.findall(re.sub(r"(?<=\d),(?=\d)", ".", line) if {";", "\t"} & set(line) else line)


def _is_filler(row: Row, layout: Layout) -> bool:
    """A comment, a ruled line, or the header again. But a berth may be called #1."""
    is_short = len(row.cells) <= max(layout.columns[:2])
    is_comment = COMMENT.match(row.cells[0]) or (is_short and row.cells[0].startswith("#"))
    is_rule = re.fullmatch(r"[-=:+ ]{3,}", "".join(row.cells))
    return bool(is_comment or is_rule or row.cells == layout.headers)


def _places(layout: Layout) -> Places:
    width, coordinates = len(layout.headers), [*layout.spanned(0), *layout.spanned(1)]
    others = [n for n in range(width) if n not in coordinates]
    places = Places([], are_degrees=layout.columns.are_degrees)
    for row in (row for row in layout.rows if not _is_filler(row, layout)):
        if row.cells == [BROKEN_QUOTE]:
            raise click.UsageError(f"from line {row.line} on, a quote does not end with its cell")
        cells, point = row.cells + [""] * (width - len(row.cells)), layout.point_in(row)
        shown = row.shown(layout.separator)
        if point is None and not layout.lacks_point(row):
            raise click.UsageError(f"{shown} has what is not a coordinate where X and Y belong")
        if "".join(cells[width:]).strip():
            # After a number, the row may rather have shifted: by a decimal comma, or a space.
            if width - 1 in coordinates or number_in(cells[width - 1], False) is not None:
                raise click.UsageError(f"{shown} has more than the {width} cells of the first row")
            cells[width - 1] = layout.separator.join(cells[width - 1 :])  # A remark, not quoted.
        _mention_swallowed(row, layout)
        _mention_shifted(row, layout)
        places.points.append(point)
        places.cells.append([cells[n] for n in others])
    if not places.points:
        raise click.UsageError("the table has no rows")
    # Spreadsheets save columns that have neither a header nor a cell.
    used = [k for k, n in enumerate(others) if layout.headers[n] or any(c[k] for c in places.cells)]
    places.names = [layout.headers[others[k]].strip() or f"column{others[k] + 1}" for k in used]
    places.cells = [[cells[k] for k in used] for cells in places.cells]
    return places


def _mention_swallowed(row: Row, layout: Layout) -> None:
    """Two ditto marks are, to CSV, the quotes around all that lies between them."""
    lines = (line for cell in row.cells for line in cell.splitlines()[1:])
    if any(layout.point_in(Row(0, line.split(layout.separator))) for line in lines):
        warn(f"a quoted cell that ends on line {row.line} holds what looks like another row")


def _mention_shifted(row: Row, layout: Layout) -> None:
    """Between spaces, an empty cell leaves no trace, and those after it move up."""
    is_short = layout.separator in BETWEEN_GAPS and len(row.cells) < len(layout.headers)
    if is_short and min(layout.columns[:2]) > 0 and is_number(row.cells[0]):
        warn(f"{row.shown(layout.separator)} lacks a cell, which is taken to be its last")
