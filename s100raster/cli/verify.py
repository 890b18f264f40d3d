"""`s100raster verify`."""

import json
from collections.abc import Sequence
from dataclasses import asdict

import click

from s100raster.cli import common
from s100raster.discovery import validation
from s100raster.errors import OptionError
from s100raster.model.certification import Verification
from s100raster.model.options import StorageOptions


@click.command(cls=common.Command)
@click.argument("source", metavar="SET", callback=common.source_names)
@click.option("--root", metavar="CERT", help="The root certificate that you trust, in PEM or DER.")
@click.option("--at", metavar="DATE", help="Demand that the certificates are in date then.")
@common.storage_option
@click.option("--json", "as_json", is_flag=True, help="Print the results as a JSON list.")
def verify(
    source: str,
    root: str | None,
    at: str | None,
    storage_options: StorageOptions | None,
    as_json: bool,
) -> None:
    """Check the signatures and hashes of the exchange set SET (S-100 Part 15).

    Exits with 1 if a file is altered, missing, unsigned or not listed; with --root, if its signer
    does not come from that root; and with --at, if a certificate is not in date then.
    """
    try:
        moment = validation.time_of_checking(at)
    except OptionError as error:
        raise click.UsageError(common.one_line(error)) from None
    results = validation.verify(source, root=root, at=moment, storage_options=storage_options)
    has_passed, verdict = _verdict(results, f"{moment:%Y-%m-%d}", must_be_in_date=at is not None)
    if as_json:
        click.echo(json.dumps([asdict(each) for each in results], indent=2))
    else:
        for each in results:
            click.echo(common.one_line(f"{each.path}: {_describe(each)}"))
        for signer in dict.fromkeys(name for each in results for name in each.signers):
            click.echo(common.one_line(f"A certificate in the set calls its owner {signer}"))
        click.echo(f"Verdict: {verdict}")
    click.get_current_context().exit(not has_passed)


def _describe(result: Verification) -> str:
    if not result.intact:
        state = {"unlisted": "not listed", "unchecked": "not checked"}.get(
            result.state, result.state
        )
        return f"{state}: {result.problem}"
    signer = {None: "signer unknown", True: "trusted", False: "signer not from this root"}
    return f"intact, {signer[result.trusted]}, {'in date' if result.in_date else 'out of date'}"


def _verdict(results: Sequence[Verification], day: str, must_be_in_date: bool) -> tuple[bool, str]:
    total = len(results)
    if failed := sum(not each.intact for each in results):
        return False, f"fails: {failed} of {total} files cannot be shown to be as they were signed"
    if strangers := sum(each.trusted is False for each in results):
        return False, f"fails: {strangers} of {total} files have a signer who is not from this root"
    if results[0].trusted:
        said = "the files are intact, and signed under this root."
    else:
        said = "the files are intact, and the signer is unknown: without --root, it may be anyone."
    if all(each.in_date for each in results):
        return True, said
    expiry = f"a certificate is expired or not yet valid on {day}"
    return (False, f"fails: {expiry}") if must_be_in_date else (True, f"{said} But {expiry}.")
