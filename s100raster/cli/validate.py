"""`s100raster validate`."""

import json
from dataclasses import asdict

import click

from s100raster.cli import common
from s100raster.discovery.opening import validate_each
from s100raster.discovery.resolve import resolve
from s100raster.model.finding import Finding
from s100raster.model.options import OpenOptions, StorageOptions


@click.command(cls=common.Command)
@click.argument("sources", nargs=-1, required=True, callback=common.source_names)
@click.option("--dataset", metavar="NAME", help="In an exchange set, the file's name.")
@common.storage_option
@click.option("--json", "as_json", is_flag=True, help="Print the findings as a JSON list.")
def validate(
    sources: tuple[str, ...],
    dataset: str | None,
    storage_options: StorageOptions | None,
    as_json: bool,
) -> None:
    """Check SOURCES, which are files or folders, against S-100 Part 10c or BAG.

    Exits with 1 if there is an error.
    """
    options = OpenOptions(dataset=dataset, storage_options=storage_options)
    resolved = resolve(sources if sources[1:] else sources[0], options, tolerant=True)
    every: list[Finding] = []
    for name, findings in validate_each(resolved):
        every += findings
        if not as_json:
            _print(name if resolved.is_joined else sources[0], findings, resolved.is_joined)
    if as_json:
        click.echo(json.dumps([asdict(finding) for finding in every], indent=2))
    elif resolved.is_joined:
        click.echo(f"{len(resolved.references)} files: {_counts(every)}")
    click.get_current_context().exit(any(finding.severity == "error" for finding in every))


def _print(name: str, findings: list[Finding], is_one_of_several: bool) -> None:
    for each in findings:
        place = f"{name}: {each.path}" if is_one_of_several else each.path
        click.echo(common.one_line(f"{each.severity}: {place}: {each.message} [{each.clause}]"))
    click.echo(common.one_line(f"{name}: {_counts(findings)}"))


def _counts(findings: list[Finding]) -> str:
    errors = sum(finding.severity == "error" for finding in findings)
    return f"{errors} errors, {len(findings) - errors} warnings"
