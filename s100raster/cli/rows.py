"""Printing a table, as CSV or as JSON."""

import csv
import io
import json
import sys
from collections.abc import Sequence

import click

from s100raster.cli import common
from s100raster.formats.text import spreadsheet_text, without_formula


def distinct(names: Sequence[str], ours: Sequence[str]) -> list[str]:
    """The table's headers. One that is taken, as "depth" may be, gets a number."""
    taken, found = {name.lower() for name in ours}, []
    for name in names:
        choices = (f"{name}_{n}" if n > 1 else name for n in range(1, len(taken) + 2))
        found.append(next(choice for choice in choices if choice.lower() not in taken))
        taken.add(found[-1].lower())
    return found


def print_rows(names: list[str], rows: Sequence[Sequence[object]], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps([dict(zip(names, row, strict=True)) for row in rows], indent=2))
    else:
        _print_csv(names, rows)


def _print_csv(names: list[str], rows: Sequence[Sequence[object]]) -> None:
    """The user's cells stay as they came, unless a spreadsheet or a terminal would obey them."""
    as_text = common.one_line if sys.stdout.isatty() else str
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    table.writerow(spreadsheet_text(common.one_line(name)) for name in names)
    for row in rows:
        cells = (json.dumps(c) if isinstance(c, bool | list | dict) else c for c in row)
        table.writerow(without_formula(as_text(c)) if isinstance(c, str) else c for c in cells)
    click.echo(text.getvalue(), nl=False, color=True)
