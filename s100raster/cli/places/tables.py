"""A table of places: any title lines, an optional header, and a row for each place."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import click

from s100raster.cli.places.headers import Columns, find_columns, named_columns
from s100raster.cli.places.numbers import WORD, Point, angle_in, number_in, pairs

_STATED_SEPARATOR = re.compile(r'\s*"?sep=(.)"?[,;]*(?=[\r\n])', re.IGNORECASE)
_WIDE_GAP, _GAP = "  ", " "
_SEPARATORS = ("\t", ";", ",", "|", _WIDE_GAP, _GAP)
_BETWEEN_GAPS = {
    _WIDE_GAP: re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
    _GAP: re.compile(r'"([^"]*)"|(\S+)'),
}
_MOST_TITLE_ROWS = 100


@dataclass
class Places:
    """A point for each row, or None where it has none; and the other columns, as text."""

    points: list[Point | None]
    names: list[str] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    are_degrees: bool = False


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def shown(self, separator: str) -> str:
        return f"line {self.line}, {separator.join(self.cells)!r:.60},"


class _Layout(NamedTuple):
    """`rows` are those below any title and header."""

    separator: str
    columns: Columns
    headers: list[str]
    rows: list[_Row]

    def point_in(self, row: _Row) -> Point | None:
        x, y = (self._coordinate(row, self.columns[n], ("EW", "NS")[n]) for n in (0, 1))
        return None if x is None or y is None else (x, y)

    def _coordinate(self, row: _Row, column: int, hemispheres: str) -> float | None:
        cell = row.cells[column] if column < len(row.cells) else ""
        number = number_in(cell, self.separator == ",")
        return angle_in(cell, hemispheres) if number is None else number


def read_places(text: str, wanted: Sequence[str] | None, wants_degrees: bool) -> Places:
    """`wanted` names the columns of x and y, or gives their numbers from 1."""
    if wanted is None and (points := _bare_pairs(text)) is not None:
        return Places([*points], cells=[[] for _ in points])
    separators: Sequence[str] = _SEPARATORS
    if stated := _STATED_SEPARATOR.match(text):
        separators, text = [stated[1]], "\n" * stated[0].count("\n") + text[stated.end() :]
    readings = dict(_readings(text, separators))
    is_numbered = wanted is not None and all(name.isdecimal() for name in wanted)
    for separator, rows in () if is_numbered else readings.items():
        if layout := _under_header(separator, rows, wanted, wants_degrees):
            return _places(layout)
    if wanted is not None and not is_numbered:
        raise click.UsageError(f"no line of the table has the headers {' and '.join(wanted)}")
    return _places(_by_numbers(readings, wanted))


def _bare_pairs(text: str) -> list[Point] | None:
    """Any number of pairs in brackets; or a pair to each line, with whatever between."""
    if text.lstrip().startswith(("[", "(")) and not re.search(r"[^\W\d_eE]", text):
        return pairs(WORD.findall(text))
    words = []
    for line in text.splitlines():
        # Between semicolons or tabs, a comma is the decimal mark.
        found = WORD.findall(
            re.sub(r"(?<=\d),(?=\d)", ".", line) if {";", "\t"} & set(line) else line
        )
        if len(found) not in (0, 2) or any(number_in(word, True) is None for word in found):
            return None
        words += found
    return pairs(words)


def _readings(text: str, separators: Sequence[str]) -> Iterator[tuple[str, list[_Row]]]:
    """The rows that are not blank, by each separator with which the text can be read."""
    for separator in separators:
        if pattern := _BETWEEN_GAPS.get(separator):
            lines = enumerate(text.splitlines(), 1)
            rows = [_Row(n, [a or b for a, b in pattern.findall(line)]) for n, line in lines]
        else:
            lines_of_text = io.StringIO(text, newline="")
            reader = csv.reader(
                lines_of_text, delimiter=separator, skipinitialspace=True, strict=True
            )
            try:
                rows = [_Row(reader.line_num, cells) for cells in reader]
            except csv.Error:
                continue
        yield separator, [row for row in rows if "".join(row.cells).strip()]


def _under_header(
    separator: str, rows: list[_Row], wanted: Sequence[str] | None, wants_degrees: bool
) -> _Layout | None:
    """A title may speak of coordinates too, so the header is the last such row above a point."""
    layout = None
    for n, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if layout is not None and layout.point_in(row) is not None:
            break
        headers = [row.cells[0].lstrip("# "), *row.cells[1:]]
        if separator in _BETWEEN_GAPS and not headers[0]:
            del headers[0]
        found = named_columns(headers, wanted) if wanted else find_columns(headers, wants_degrees)
        if found is not None:
            layout = _Layout(separator, found, headers, rows[n + 1 :])
    if layout is None or not layout.rows:
        return None
    units = [cell for n, cell in enumerate(layout.rows[0].cells) if n in layout.columns[:2]]
    if units and all(
        re.fullmatch(r"\W*(m|ft|met(re|er)s|deg\w*|\u00b0)\W*", u, re.I) for u in units
    ):
        return layout._replace(rows=layout.rows[1:])
    return layout


def _by_numbers(readings: dict[str, list[_Row]], wanted: Sequence[str] | None) -> _Layout:
    """With no header that we know, the coordinates must be the only columns of numbers."""
    for separator, rows in readings.items():
        numeric = [
            [n for n, cell in enumerate(row.cells) if number_in(cell, separator == ",") is not None]
            for row in rows
        ]
        if not (found := next((each for each in reversed(numeric) if len(each) > 1), None)):
            continue
        if wanted is None and len(found) > 2:
            raise click.UsageError(
                f"{rows[numeric.index(found)].shown(separator)} is not a pair X Y, and no header "
                "says which of its numbers they are; name two columns, as in --columns 1,2"
            )
        x, y = found if wanted is None else (int(number) - 1 for number in wanted)
        first = next((n for n, each in enumerate(numeric) if {x, y} & set(each)), 0)
        width = len(rows[first].cells)
        has_header = first > 0 and len(rows[first - 1].cells) == width
        headers = rows[first - 1].cells if has_header else [""] * width
        return _Layout(separator, Columns(x, y), headers, rows[first:])
    raise click.UsageError(
        "no line has a pair X Y, nor do any headers such as Easting and Northing"
    )


def _places(layout: _Layout) -> Places:
    width, coordinates = len(layout.headers), layout.columns[:2]
    others = [n for n in range(width) if n not in coordinates]
    places = Places([], are_degrees=layout.columns.are_degrees)
    for row in layout.rows:
        cells, point = row.cells + [""] * (width - len(row.cells)), layout.point_in(row)
        is_blank = max(coordinates) < width and not any(cells[n].strip() for n in coordinates)
        is_full = len(row.cells) >= width and any(cells[1:])
        if point is None and cells[0].startswith("#") and not (is_blank and is_full):
            continue
        shown = row.shown(layout.separator)
        if point is None and not is_blank:
            raise click.UsageError(f"{shown} has what is not a coordinate where X and Y belong")
        if "".join(cells[width:]).strip():
            if width - 1 in coordinates:
                raise click.UsageError(f"{shown} has more than the {width} cells of the first row")
            cells[width - 1] = layout.separator.join(cells[width - 1 :])  # A remark, not quoted.
        places.points.append(point)
        places.cells.append([cells[n] for n in others])
    # Spreadsheets save columns that have neither a header nor a cell.
    used = [k for k, n in enumerate(others) if layout.headers[n] or any(c[k] for c in places.cells)]
    places.names = [layout.headers[others[k]].strip() or f"column{others[k] + 1}" for k in used]
    places.cells = [[cells[k] for k in used] for cells in places.cells]
    return places
