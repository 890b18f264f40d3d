"""`s100raster validate`."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby

import click

from s100raster.cli import common
from s100raster.discovery.validation import (
    Judged,
    resolve_to_validate,
    validate_each,
    validation_options,
)
from s100raster.errors import OptionError
from s100raster.formats.report import ValidationOptions
from s100raster.model.finding import GRADES, Finding
from s100raster.model.options import OpenOptions, StorageOptions

_HEADINGS = {"critical": "Critical", "error": "Errors", "warning": "Warnings"}


@click.command(cls=common.Command)
@click.argument("sources", nargs=-1, required=True, callback=common.source_names)
@click.option("--dataset", metavar="NAME", help="In an exchange set, the file's name.")
@click.option(
    "--product",
    metavar="NAME",
    help="Use the checks of S-102, S-104 or S-111, whatever a file says; or S-100 for none.",
)
@click.option(
    "--ignore", metavar="ID", multiple=True, help="Leave out a check, such as 102_3010. Repeatable."
)
@click.option(
    "--hole-cells",
    default=ValidationOptions.hole_cells,
    show_default=True,
    help="Count S-102's holes of fewer cells than this.",
)
@click.option(
    "--island-cells",
    default=ValidationOptions.island_cells,
    show_default=True,
    help="Count S-102's islands of fewer cells than this.",
)
@common.storage_option
@click.option("--json", "as_json", is_flag=True, help="Print the findings as a JSON list.")
def validate(
    sources: tuple[str, ...],
    dataset: str | None,
    product: str | None,
    ignore: tuple[str, ...],
    hole_cells: int,
    island_cells: int,
    storage_options: StorageOptions | None,
    as_json: bool,
) -> None:
    """Check SOURCES, which are files, folders or exchange sets, by the IHO's S-158 lists.

    A BAG is checked for its mandatory structure. Exits with 1 for any error, critical or not.
    """
    try:
        options = validation_options(product, ignore, hole_cells, island_cells)
    except OptionError as error:
        raise click.UsageError(common.one_line(error)) from None
    opening = OpenOptions(dataset=dataset, storage_options=storage_options)
    resolved = resolve_to_validate(sources if sources[1:] else sources[0], opening)
    every: list[Finding] = []
    for judged in validate_each(resolved, options):
        every += judged.findings
        if not as_json:
            _print(judged)
    if as_json:
        click.echo(json.dumps([asdict(each) | {"class": each.grade} for each in every], indent=2))
    else:
        files = f"{len(resolved.references)} files; " if resolved.is_joined else ""
        click.echo(_verdict(every, files, sorted(options.ignore)))
    click.get_current_context().exit(any(finding.severity == "error" for finding in every))


def _print(judged: Judged) -> None:
    """Two lists often find one fault, and then share its line."""
    lists = f", by {' and '.join(judged.lists)}" if judged.lists else ""
    click.echo(common.one_line(f"{judged.name}{lists}"))
    for grade, findings in groupby(judged.findings, lambda finding: finding.grade):
        lines: dict[str, list[str]] = {}
        for each in findings:
            text = f"{each.path}: {each.message}" + ("" if each.check else f" [{each.clause}]")
            text += f" [{each.count} times]" if each.count > 1 else ""
            lines.setdefault(text, []).append(each.check or "(no id)")
        click.echo(f"  {_HEADINGS[grade]}")
        for text, ids in lines.items():
            click.echo(common.one_line(f"    {', '.join(ids):8}  {text}"))
    click.echo("" if judged.findings else "  No findings\n")


def _verdict(findings: Sequence[Finding], files: str, ignored: Sequence[str]) -> str:
    counts = Counter(each.grade for each in findings)
    if counts["critical"]:
        verdict = "fails, and may not be published with critical findings"
    elif counts["error"]:
        verdict = "fails, though no finding is critical"
    elif any(each.disputed for each in findings):
        verdict = "passes, but for disputed checks, which another validator may hold against it"
    else:
        verdict = "passes"
    tally = ", ".join(f"{_HEADINGS[grade].lower()}: {counts[grade]}" for grade in GRADES)
    ignoring = f"; ignoring {', '.join(ignored)}" if ignored else ""
    return f"Verdict: {verdict} ({files}{tally}{ignoring})"
