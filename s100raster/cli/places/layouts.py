"""How a table of places is laid out: its separator, its header and its coordinates."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import click

from s100raster.cli.places.headers import (
    Columns,
    find_columns,
    is_northing_first,
    is_part_of_angle,
    may_continue_angle,
    named_columns,
)
from s100raster.cli.places.numbers import Point, angle_in, number_in
from s100raster.errors import warn

_STATED_SEPARATOR = re.compile(r'\s*"?sep=(.)"?[,;]*(?=[\r\n])', re.IGNORECASE)
_WIDE_GAP, _GAP = "  ", " "
_SEPARATORS = ("\t", ";", ",", "|", _WIDE_GAP, _GAP)
BETWEEN_GAPS = {
    _WIDE_GAP: re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
    _GAP: re.compile(r'"([^"]*)"|(\S+)'),
}
_MOST_TITLE_ROWS = 100
_HEMISPHERES = ("EW", "NS")
# The last cell of a reading that could not go on.
BROKEN_QUOTE = "\0"
_BLANKS = ("", "-", "NA", "N/A", "#N/A", "NULL")
COMMENT = re.compile(r"\s*#(\s|#|$)")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def shown(self, separator: str) -> str:
        return f"line {self.line}, {separator.join(self.cells)!r:.60},"


class Layout(NamedTuple):
    """`rows` are those below any title and header. An angle may go on in `more` columns."""

    separator: str
    columns: Columns
    headers: list[str]
    rows: list[Row]
    more: tuple[int, int] = (0, 0)

    def spanned(self, axis: int) -> range:
        return range(self.columns[axis], self.columns[axis] + 1 + self.more[axis])

    def text_in(self, row: Row, axis: int) -> str:
        span = self.spanned(axis)
        return " ".join(cell.strip() for cell in row.cells[span.start : span.stop]).strip()

    def point_in(self, row: Row) -> Point | None:
        x, y = (self._coordinate(self.text_in(row, axis), axis) for axis in (0, 1))
        return None if x is None or y is None else (x, y)

    def _coordinate(self, text: str, axis: int) -> float | None:
        if (number := number_in(text, self.separator == ",")) is not None:
            return number
        return angle_in(text, _HEMISPHERES[axis], self.columns.are_degrees)

    def lacks_point(self, row: Row) -> bool:
        """Whether both coordinates are left out, as against being unreadable."""
        are_blank = all(self.text_in(row, axis).upper() in _BLANKS for axis in (0, 1))
        return are_blank and max(self.columns[:2]) < len(self.headers)


def find_layout(text: str, wanted: Sequence[str] | None, wants_degrees: bool) -> Layout:
    separators: Sequence[str] = _SEPARATORS
    if stated := _STATED_SEPARATOR.match(text):
        separators, text = [stated[1]], "\n" * stated[0].count("\n") + text[stated.end() :]
    if "\0" in text:
        raise click.UsageError("the table is not text; save it as CSV")
    readings = dict(_readings(text, separators))
    is_numbered = wanted is not None and all(name.isdecimal() for name in wanted)
    for separator, rows in () if is_numbered else readings.items():
        if layout := _under_header(separator, rows, wanted, wants_degrees):
            return _with_split_angles(layout)
    if wanted is not None and not is_numbered:
        raise click.UsageError(f"no line of the table has the headers {' and '.join(wanted)}")
    return _by_numbers(readings, wanted)


def in_usual_order(headers: Sequence[str], first: int, second: int) -> Columns:
    is_swapped = is_northing_first(headers[first], headers[second])
    return Columns(second, first) if is_swapped else Columns(first, second)


def _readings(text: str, separators: Sequence[str]) -> Iterator[tuple[str, list[Row]]]:
    """The rows that are not blank, by each separator."""
    for separator in separators:
        if pattern := BETWEEN_GAPS.get(separator):
            lines = enumerate(text.splitlines(), 1)
            rows = [Row(n, [a or b for a, b in pattern.findall(line)]) for n, line in lines]
        else:
            lines_of_text = io.StringIO(text, newline="")
            reader = csv.reader(
                lines_of_text, delimiter=separator, skipinitialspace=True, strict=True
            )
            rows = []
            try:
                for cells in reader:
                    rows.append(Row(reader.line_num, cells))
            except csv.Error:
                rows.append(Row(rows[-1].line + 1 if rows else 1, [BROKEN_QUOTE]))
        yield separator, [row for row in rows if "".join(row.cells).strip()]


def _under_header(
    separator: str, rows: list[Row], wanted: Sequence[str] | None, wants_degrees: bool
) -> Layout | None:
    """A title may speak of coordinates too, so the header is the last such row above a point."""
    layout = None
    for n, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if layout is not None and layout.point_in(row) is not None:
            break
        headers = [row.cells[0].lstrip("# "), *row.cells[1:]]
        if separator in BETWEEN_GAPS and not headers[0]:
            del headers[0]
        found = named_columns(headers, wanted) if wanted else find_columns(headers, wants_degrees)
        if found is not None:
            layout = Layout(separator, found, headers, rows[n + 1 :])
    if layout is None or not layout.rows:
        return layout
    units = [cell for n, cell in enumerate(layout.rows[0].cells) if n in layout.columns[:2]]
    if units and all(
        re.fullmatch(r"\W*(m|ft|met(re|er)s|deg\w*|\u00b0)\W*", u, re.I) for u in units
    ):
        return layout._replace(rows=layout.rows[1:])
    return layout


def _with_split_angles(layout: Layout) -> Layout:
    """Minutes, seconds and the hemisphere may each have a column, after the degrees."""
    if not layout.columns.are_degrees:
        return layout

    def is_all(column: int, pattern: str) -> bool:
        cells = [row.cells[column].strip() for row in layout.rows if column < len(row.cells)]
        return any(cells) and all(re.fullmatch(pattern, c, re.IGNORECASE) for c in cells if c)

    def goes_on(column: int, axis: int) -> bool:
        if column >= len(layout.headers) or column in layout.columns[:2]:
            return False
        is_fraction = is_all(column - 1, r"-?\d+") and is_all(column, r"\d\d?([.,]\d+)?")
        is_sign = is_all(column, f"[{_HEMISPHERES[axis]}]")
        return may_continue_angle(layout.headers[column]) and (is_fraction or is_sign)

    x, y = (
        next(more for more in count() if not goes_on(layout.columns[axis] + 1 + more, axis))
        for axis in (0, 1)
    )
    if x and y:  # Nobody splits only one of the two.
        layout = layout._replace(more=(x, y))
    for n, header in enumerate(layout.headers):
        if is_part_of_angle(header) and n not in (*layout.spanned(0), *layout.spanned(1)):
            raise click.UsageError(
                f"{header!r} seems to be part of a coordinate, but cannot be joined to it; give "
                "each coordinate in one cell, such as 50 33.38 N"
            )
    return layout


def _by_numbers(readings: dict[str, list[Row]], wanted: Sequence[str] | None) -> Layout:
    """With no header that we know, the coordinates must be the only columns of numbers."""
    for separator, rows in readings.items():
        rows = [row for row in rows if not COMMENT.match(row.cells[0])]
        numeric = [_numeric_cells(row, separator) for row in rows]
        if not (found := next((each for each in reversed(numeric) if len(each) > 1), None)):
            continue
        example = rows[numeric.index(found)]
        if wanted is None and len(found) > 2:
            raise click.UsageError(
                f"{example.shown(separator)} is not a pair X Y, and no header says which of its "
                "numbers they are; name two columns, as in --columns 1,2"
            )
        if wanted is not None:
            columns = Columns(int(wanted[0]) - 1, int(wanted[1]) - 1)
        elif re.search("[NS]", example.cells[found[0]].upper()):
            columns = Columns(found[1], found[0])
        else:
            columns = Columns(found[0], found[1])
        first = next((n for n, each in enumerate(numeric) if {*columns[:2]} & set(each)), 0)
        layout = _from_row(first, rows, separator, columns)
        return layout if wanted is not None else _by_unknown_headers(layout)
    raise click.UsageError(
        "no line has a pair X Y, nor do any headers such as Easting and Northing"
    )


def _from_row(first: int, rows: list[Row], separator: str, columns: Columns) -> Layout:
    """Above the `first` row that has a number, a row as wide has no point, or is the header."""
    width = len(rows[first].cells)
    layout = Layout(separator, columns, [""] * width, [])
    while first and len(rows[first - 1].cells) == width:
        if not layout.lacks_point(rows[first - 1]):
            return layout._replace(headers=rows[first - 1].cells, rows=rows[first:])
        first -= 1
    for row in rows[:first]:
        if sum(map(bool, row.cells)) >= max(width, 3):
            warn(f"{row.shown(separator)} has no coordinates, and is taken for a title")
    if any(len(row.cells) > width for row in rows[first:]):
        width += 1  # For a remark that only some rows have.
    return layout._replace(headers=[""] * width, rows=rows[first:])


def _by_unknown_headers(layout: Layout) -> Layout:
    if not any(layout.headers):
        return layout
    columns = in_usual_order(layout.headers, layout.columns.x, layout.columns.y)
    x, y = (layout.headers[n] for n in columns[:2])
    warn(
        f"{x!r:.40} is taken as the header of x, and {y!r:.40} as that of y; if not, give --columns"
    )
    return layout._replace(columns=columns)


def _numeric_cells(row: Row, separator: str) -> list[int]:
    return [
        n
        for n, cell in enumerate(row.cells)
        if number_in(cell, separator == ",") is not None or angle_in(cell, "NSEW") is not None
    ]
