"""The ways to judge what is delivered: `validate` and `verify`."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import NamedTuple, cast

from s100raster.discovery.references import Reference, for_each
from s100raster.discovery.resolve import NamedSet, Sources, SourcesLike, resolve, resolve_set
from s100raster.errors import FormatError, OptionError, S100Error, import_extra, option, warn
from s100raster.formats.checks.lists import check_ids, product_named
from s100raster.formats.exchange_set.delivery import Delivery
from s100raster.formats.exchange_set.validation import check_set, is_delivery
from s100raster.formats.report import Report, ValidationOptions
from s100raster.model.certification import Verification
from s100raster.model.finding import Finding
from s100raster.model.options import OpenOptions, StorageOptions
from s100raster.model.times import parse_time
from s100raster.storage.source import SourceLike

_MOST_CELLS = 1000


class Judged(NamedTuple):
    """A file or a set, the lists that it was held to, and its findings."""

    name: str
    lists: list[str]
    findings: list[Finding]

    @classmethod
    def of(cls, name: str, report: Report) -> "Judged":
        findings = [replace(each, file=name) for each in report.findings]
        return cls(name, list(map(str, report.lists)), findings)


def validate(
    source: SourcesLike,
    *,
    dataset: str | None = None,
    product: str | None = None,
    ignore: str | Iterable[str] = (),
    hole_cells: int = ValidationOptions.hole_cells,
    island_cells: int = ValidationOptions.island_cells,
    storage_options: StorageOptions | None = None,
) -> list[Finding]:
    """Check Part 10c files and exchange sets by the IHO's S-158 lists, and BAGs' structure.

    Returns the findings of each file, from the gravest class down. Faults that the reader
    tolerates are among them.

    Parameters
    ----------
    source
        A file, a list of them, a folder or an exchange set.
    dataset
        In an exchange set, the one file to check, with its record in the catalogue.
    product
        "S-102", "S-104" or "S-111": the list of checks for a file that does not name its product,
        or names it wrongly. With "S-100", only the general list is used.
    ignore
        The ids of checks to leave out, such as "102_3010".
    hole_cells, island_cells
        S-102's holes and islands of fewer cells than these are counted.
    storage_options
        As for `open`.

    Raises
    ------
    S100Error
        For one file that is not HDF5, or cannot be opened. Among several, it gives a finding.
    """
    options = validation_options(product, ignore, hole_cells, island_cells)
    opening = OpenOptions(dataset=dataset, storage_options=storage_options)
    sources = resolve_to_validate(source, opening)
    return [finding for judged in validate_each(sources, options) for finding in judged.findings]


def validation_options(
    product: str | None, ignore: str | Iterable[str], hole_cells: int, island_cells: int
) -> ValidationOptions:
    for name, cells in (("hole_cells", hole_cells), ("island_cells", island_cells)):
        if not (isinstance(cells, int) and 1 <= cells <= _MOST_CELLS):
            raise OptionError(f"{option(name)} must be from 1 to {_MOST_CELLS}, not {cells!r}")
    named = None if product is None else product_named(product)
    return ValidationOptions(named, check_ids(ignore), hole_cells, island_cells)


def resolve_to_validate(source: SourcesLike, options: OpenOptions) -> Sources[Reference]:
    """A set whose catalogue is broken has no datasets, and is checked all the same."""
    try:
        return resolve(source, options, tolerant=True)
    except FormatError:
        with suppress(S100Error):
            if is_delivery(found := resolve_set(cast(SourceLike, source), options)):
                return Sources(found.name, [], options, sets=[NamedSet(found, options)])
        raise


def validate_each(sources: Sources[Reference], options: ValidationOptions) -> Iterator[Judged]:
    """Each exchange set, and then each dataset."""
    deliveries = [each for each in sources.sets if is_delivery(each.found)]
    for found, opened_as in deliveries:
        report, name = Report(options), opened_as.dataset
        check_set(found, report, None if name is None else found.find(str(name)).path)
        yield Judged.of(found.name, report)

    def check(reference: Reference) -> Judged:
        report = Report(options)
        try:
            with closing(reference.open_container()) as container:
                container.validate(report)
        except S100Error as error:
            if not (sources.is_joined or deliveries):
                raise
            reason = f"it cannot be read: {error.reason}"
            report.error(error.hdf5_path or "/", "10c-5", reason, critical=True)
        return Judged.of(reference.name, report)

    if not deliveries:
        yield from for_each(check, sources.every())
        return
    if not sources.references:
        warn("no current HDF5 or BAG dataset is listed, so only the set is checked", sources.name)
    # The set's own findings name the files that it lacks.
    yield from for_each(check, [each for each in sources.references if not each.is_missing])


def verify(
    source: SourceLike,
    *,
    root: bytes | str | os.PathLike[str] | None = None,
    at: datetime | date | str | None = None,
    storage_options: StorageOptions | None = None,
) -> list[Verification]:
    """Check the signatures and hashes of an exchange set (S-100 Part 15).

    Returns a result for the catalogue, for each file that it lists, and for each that it does not.

    Parameters
    ----------
    source
        A folder, a zip, a catalogue or a URL's prefix.
    root
        The certificate that you trust, in PEM or DER, as a path or as bytes. Without it, a file
        may be intact, but anyone may have signed it.
    at
        When the certificates must be in date. The default is now, and one without a zone is UTC.
    storage_options
        As for `open`.

    Raises
    ------
    S100Error
        If the source is no exchange set, or the root is no certificate.
    """
    import_extra("cryptography", "verify", "signatures")
    from s100raster.formats.exchange_set.certificates import load_roots
    from s100raster.formats.exchange_set.signatures import verify_delivery

    moment, roots = time_of_checking(at), None if root is None else load_roots(root)
    delivery = Delivery(found := resolve_set(source, OpenOptions(storage_options=storage_options)))
    if delivery.archive.names is None:
        warn(delivery.unseen, found.name)
    if not (results := list(verify_delivery(delivery, roots, moment))):
        raise OptionError("no exchange catalogue, and no file at all", found.name)
    return results


def time_of_checking(at: datetime | date | str | None) -> datetime:
    time = (
        datetime.now(UTC)
        if at is None
        else parse_time(at.isoformat() if isinstance(at, date) else str(at))
    )
    if time is None:
        raise OptionError(f"{option('at')} is {at!r:.40}, not a date such as 2026-01-31")
    return time
