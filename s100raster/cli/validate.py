"""`s100raster validate`."""

import json
from dataclasses import asdict

import click

import s100raster
from s100raster.cli import common


@click.command(cls=common.Command)
@click.argument("source")
@click.option("--dataset", metavar="NAME", help="In an exchange set, the file's name.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as a JSON list.")
def validate(source: str, dataset: str | None, as_json: bool) -> None:
    """Check SOURCE against S-100 Part 10c, or BAG. Exits with 1 if there is an error."""
    findings = s100raster.validate(source, dataset=dataset)
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        click.echo(json.dumps([asdict(finding) for finding in findings], indent=2))
    else:
        for each in findings:
            click.echo(
                common.one_line(f"{each.severity}: {each.path}: {each.message} [{each.clause}]")
            )
        click.echo(common.one_line(f"{source}: {errors} errors, {len(findings) - errors} warnings"))
    click.get_current_context().exit(bool(errors))
