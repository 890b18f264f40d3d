"""`s100raster info`."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, TypeVar

import click

from s100raster.cli import common
from s100raster.cli.info_facts import Entry, entry_of, file_entries, is_of, plain
from s100raster.cli.info_text import print_report
from s100raster.discovery.area import Area
from s100raster.discovery.listing import list_layers
from s100raster.discovery.opening import certification
from s100raster.discovery.pieces import of_one_product
from s100raster.discovery.references import Reference, for_each
from s100raster.discovery.resolve import resolve, resolve_file
from s100raster.errors import S100Error
from s100raster.model.certification import Certification
from s100raster.model.names import is_url, member_name
from s100raster.model.options import OpenOptions, given_options
from s100raster.storage.threads import overlapped

T = TypeVar("T")

# The options that can be met without opening the datasets of a set.
_FOR_A_LISTING = ("feature", "threads", "storage_options")


@click.command(cls=common.Command)
@click.argument("sources", nargs=-1, required=True, callback=common.source_names)
@common.open_options
@common.bounds_options("WGS 84")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the tags.")
@click.option("--stac", is_flag=True, help="Print a collection of STAC items.")
@click.option("--stats", is_flag=True, help="Read the values, and add each band's statistics.")
@click.option("--approx", is_flag=True, help="As --stats, from a sample of the pixels.")
@click.option("--tags", is_flag=True, help="Add the file's metadata.")
@click.option("--public-key", metavar="FILE", help="Verify a BAG's signature; exit 1 if it fails.")
def info(
    sources: tuple[str, ...],
    options: OpenOptions,
    bounds: Sequence[float] | None,
    bounds_crs: str | None,
    as_json: bool,
    stac: bool,
    **wanted: Any,
) -> None:
    """Show what SOURCES hold: each layer's grid, CRS, datum, bands and times.

    The datasets of an exchange set are listed from its catalogue, unless an option needs them open.
    """
    area = Area.of(bounds, bounds_crs)
    if stac and any(wanted.values()):
        raise click.UsageError("--stac excludes --stats, --approx, --tags and --public-key")
    if stac:
        _print_items(sources, options, area)
        return
    query, context = _Query(options, area, **wanted), click.get_current_context()
    ask = partial(_or_error, query.report) if sources[1:] else query.report
    shown = []
    for report in overlapped(ask, sources) if any(map(is_url, sources)) else map(ask, sources):
        if isinstance(report, S100Error):
            common.report_failure(context, report)
            continue
        # Of many sources, those that lie elsewhere are left out.
        if report.entries or area is None or not sources[1:]:
            shown.append(report.as_json())
            if not as_json:
                click.echo("\n" if shown[1:] else "", nl=False)
                print_report(report.name, report.signed, report.entries, query.tags)
        for failure in report.failures:
            common.report_failure(context, failure)
    if as_json:
        click.echo(json.dumps(shown if sources[1:] else shown[0], indent=2))


@dataclass
class _Report:
    name: str
    entries: list[Entry]
    failures: list[object]
    signed: Certification | None = None

    def as_json(self) -> object:
        signed = self.signed and asdict(self.signed)
        return plain({"name": self.name, "certification": signed, "layers": self.entries})


@dataclass(frozen=True)
class _Query:
    options: OpenOptions
    area: Area | None
    stats: bool
    approx: bool
    tags: bool
    public_key: str | None

    def report(self, source: str) -> _Report:
        options, report = self.options, _Report(source, [], [])
        if options.dataset is not None:
            report.name = source = member_name(source, options.dataset)
        sources = resolve_file(source, replace(options, dataset=None))
        references = sources.references
        if not references or self._is_listing(references):
            report.entries = [entry_of(layer) for layer in list_layers(references, self.area)]
        elif sources.is_joined:
            self._add_datasets(self.area.chosen(references) if self.area else references, report)
        else:
            report.entries = self._entries(sources.only())
        has_bag = any(entry.get("driver") == "BAG" for entry in report.entries)
        if self.public_key is not None or (has_bag and not sources.is_joined):
            access = options.storage_options if sources.only().is_remote else None
            report.signed = signed = certification(source, self.public_key, storage_options=access)
            if self.public_key is not None and not (signed and signed.verified):
                fault = "the signature fails verification" if signed else "the file is not signed"
                report.failures.append(f"{source}: {fault}")
        return report

    def _is_listing(self, references: Sequence[Reference]) -> bool:
        """Whether these are a set's datasets, and one line of facts about each is all it takes."""
        options = self.options
        if self.stats or self.approx or self.tags or given_options(options, _FOR_A_LISTING):
            return False
        return all(
            each.listed is not None and (options.feature is None or is_of(each.listed, options))
            for each in references
        )

    def _entries(self, reference: Reference) -> list[Entry]:
        return file_entries(reference, self.area, self.stats or self.approx, self.approx)

    def _add_datasets(self, references: Sequence[Reference], report: _Report) -> None:
        for found in for_each(partial(_or_error, self._entries), references):
            if isinstance(found, S100Error):
                report.failures.append(found)
            else:
                report.entries += found


def _or_error(work: Callable[[Any], T], source: object) -> T | S100Error:
    try:
        return work(source)
    except S100Error as error:
        return error


def _print_items(sources: Sequence[str], options: OpenOptions, area: Area | None) -> None:
    from s100raster.integrations import stac

    resolved = resolve(sources if sources[1:] else sources[0], options, tolerant=True)
    references = of_one_product(resolved.every())
    describe = partial(_or_error, partial(stac.items_of, area=area))
    described: list[stac.Described] = []
    for found in for_each(describe, area.chosen(references) if area else references):
        if not isinstance(found, S100Error):
            described += found
        elif resolved.is_joined:
            common.report_failure(click.get_current_context(), found)
        else:
            raise found
    click.echo(json.dumps(stac.collection_of(described), indent=2))
