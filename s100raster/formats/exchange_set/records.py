"""A catalogue's record against Part 17 and its product's limits."""

import re
from contextlib import closing
from typing import NamedTuple
from xml.etree.ElementTree import Element

from s100raster.errors import S100Error, listing, quietly
from s100raster.formats import xml
from s100raster.formats.attributes import to_numbers
from s100raster.formats.checks.lists import list_for
from s100raster.formats.checks.s100 import GENERIC
from s100raster.formats.exchange_set.agreement import compare_with_dataset, product_of
from s100raster.formats.exchange_set.catalogue import is_ours, is_true
from s100raster.formats.exchange_set.delivery import WITH_FOLDERS, Delivery, Listed
from s100raster.formats.part10c.allowed import Allowed, matching
from s100raster.formats.part10c.products import PRODUCTS
from s100raster.formats.part10c.structure import Document, Product
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import open_file
from s100raster.model.times import format_time, parse_time
from s100raster.storage.archives import Unzipped

_NAME = r"[A-Za-z0-9]{4}[\w.-]*\.\w+"


class _Limits(NamedTuple):
    """The elements that a product's records must have and may not have, and their values."""

    needs: tuple[str, ...]
    forbids: tuple[str, ...]
    allows: dict[str, Allowed]


_HDF5 = {"encodingFormat": matching("HDF5", "HDF5")}
_TIDAL = _Limits(("productSpecification", "encodingFormat"), (), _HDF5)
# S-102 3.0.0, clause 12.
_LIMITS = {
    102: _Limits(
        (
            *("productSpecification", "encodingFormat", "purpose"),
            *("editionNumber", "boundingBox", "dataCoverage"),
            *("approximateGridResolution", "navigationPurpose"),
        ),
        ("updateApplicationDate", "referenceID", "temporalExtent"),
        _HDF5
        | {
            "purpose": matching(
                "newDataset|newEdition|cancellation", "newDataset, newEdition or cancellation"
            )
        },
    ),
    104: _TIDAL,
    111: _TIDAL,
}


def check_record(delivery: Delivery, listed: Listed, report: Report) -> None:
    """It leaves in force the lists that are for the record's product."""
    product, path = product_of(listed), listed.place
    _check_schema(listed, report)
    if listed.kind != "dataset":
        in_102 = listed.kind == "support" and "S-102" in listed.stated.split("/")
        _put_in_force(report, Product(102, (3, 0)) if in_102 and listed.edition >= (5, 2) else None)
        if in_102:
            report.fault("record.support", path, "a support file of S-102", "listed", "absent")
        return
    _put_in_force(report, None)
    if not is_ours(listed.text) or listed.is_withdrawn:
        return
    if listed.path is not None and not is_true(listed.text["dataProtection"]):
        try:
            with closing(open_file(Unzipped(delivery.archive.member(path)))) as file, quietly():
                document = Document(file)
                product = (
                    Product.parse(document.attributes.text("productSpecification") or "") or product
                )
                _put_in_force(report, report.options.product or product)
                compare_with_dataset(listed, document, report)
        except S100Error as error:
            # The dataset's own findings say more.
            reason = f"{listed.name} cannot be compared with its record: {error.reason}"
            report.warning(path, CLAUSES["record"], reason)
    product = report.options.product or product
    _put_in_force(report, product)
    if listed.edition >= WITH_FOLDERS:
        _check_name(listed, product, report)
        _check_limits(listed, product, report)
        for coverage in xml.find_all(listed.record, "boundingPolygon"):
            _check_polygon(coverage, path, report)
    begin, end = (
        parse_time(listed.text[name] or "") for name in ("timeInstantBegin", "timeInstantEnd")
    )
    if begin and end and end < begin:
        wanted = f"no earlier than its beginning, {format_time(begin)}"
        report.fault(
            "record.period", path, f"the end of the time of {listed.name}", format_time(end), wanted
        )


def _put_in_force(report: Report, product: Product | None) -> None:
    report.lists = [GENERIC, *filter(None, [list_for(product)])]


def _check_schema(listed: Listed, report: Report) -> None:
    """The little of it on which the other checks rest."""
    path, edition = listed.place or ".", listed.text["editionNumber"] or "0"
    is_dataset = listed.kind == "dataset" and listed.edition >= WITH_FOLDERS
    for name in ("fileName", "issueDate", "productSpecification") if is_dataset else ("fileName",):
        if listed.text[name] is None:
            report.fault("record.schema", path, f"a record's {name}", "missing", "there")
    if is_dataset and not edition.isdecimal():
        subject = "a record's editionNumber"
        report.fault("record.schema", path, subject, repr(edition), "a whole number")


def _check_name(listed: Listed, product: Product | None, report: Report) -> None:
    path, number = listed.place, product and product.number
    if not re.fullmatch(f"{number}{_NAME}" if number else r"\d{3}" + _NAME, listed.name, re.ASCII):
        wanted = (
            f"{number or 'the number of its product'}, a producer's code of 4 characters, and more"
        )
        report.fault("record.name", path, "a dataset's name", repr(listed.name), wanted)
    elif (producer := listed.text["producerCode"]) and not listed.name[3:].startswith(producer):
        wanted = f"one with the producerCode, {producer}"
        report.fault("record.name", path, "a dataset's name", repr(listed.name), wanted)
    form = PRODUCTS[f"S-{number}"].file_name if list_for(product) else None
    if form is not None and not form.admits(listed.name):
        report.fault("record.naming", path, "a dataset's name", repr(listed.name), form.words)


def _check_limits(listed: Listed, product: Product | None, report: Report) -> None:
    if product is None or list_for(product) is None:
        return
    path, limits = listed.place, _LIMITS[product.number or 0]
    for name in limits.needs:
        if listed.text[name] is None:
            report.fault("record.limits", path, f"a record's {name}", "missing", "there")
    for name in limits.forbids:
        if xml.find(listed.record, name) is not None:
            report.fault("record.limits", path, f"a record's {name}", "there", "absent")
    for name, allowed in limits.allows.items():
        if (text := listed.text[name]) is not None and not allowed.admits(text):
            report.fault("record.limits", path, f"a record's {name}", repr(text), allowed.words)


def _check_polygon(coverage: Element, path: str, report: Report) -> None:
    shapes = [shape for each in coverage if each.tag == "polygon" for shape in each] or list(
        coverage
    )
    if [shape.tag for shape in shapes] != ["Polygon"]:
        found = listing(shape.tag for shape in shapes)
        report.fault("record.polygon", path, "a coverage", found, "one GML Polygon")
        return
    (polygon,) = shapes
    systems = {name for each in polygon.iter() if (name := each.get("srsName"))}
    if not systems or not all(
        re.search(r"EPSG\W+(0/)?4326$", name, re.IGNORECASE) for name in systems
    ):
        report.fault(
            "record.system", path, "a polygon's srsName", listing(sorted(systems)), "EPSG:4326"
        )
    if not re.fullmatch(r"[^\W\d][\w.-]*", polygon.get("id", "")):
        report.fault("record.id", path, "a polygon's gml:id", repr(polygon.get("id", "")), "a name")
    if len(list(xml.find_all(polygon, "exterior"))) != 1:
        report.fault(
            "record.exterior", path, "a polygon's exterior", "missing or repeated", "one ring"
        )
    for side in ("exterior", "interior"):
        for ring in xml.find_all(polygon, side):
            numbers = to_numbers(" ".join(ring.itertext())) or []
            if len(numbers) < 8 or len(numbers) % 2 or numbers[:2] != numbers[-2:]:
                found = f"of {len(numbers) / 2:g} positions, from {numbers[:2]} to {numbers[-2:]}"
                report.fault(
                    f"record.{side}",
                    path,
                    f"a polygon's {side}",
                    found,
                    "a closed ring of at least 4",
                )
