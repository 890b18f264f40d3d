"""A catalogue's record against its product's limits, and against the dataset that it describes."""

import math
import re
from contextlib import closing
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from s100raster.errors import S100Error, listing, quietly
from s100raster.formats import xml
from s100raster.formats.attributes import Attributes, to_numbers
from s100raster.formats.checks.lists import list_for
from s100raster.formats.checks.s100 import GENERIC
from s100raster.formats.exchange_set.catalogue import extent_of, is_ours, is_true
from s100raster.formats.exchange_set.delivery import WITH_FOLDERS, Delivery, Listed
from s100raster.formats.part10c.allowed import Allowed, matching
from s100raster.formats.part10c.products import PRODUCTS
from s100raster.formats.part10c.reading.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.reading.steps import read_time
from s100raster.formats.part10c.structure import Document, Product
from s100raster.formats.part10c.validation.boxes import Box
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import open_file
from s100raster.model.datum import VerticalDatum
from s100raster.model.times import format_time, parse_time
from s100raster.storage.archives import Unzipped

_METRES_IN_A_DEGREE = 111_195
# A stated resolution may be so many times the spacing, or that share of it.
_ABOUT = 1.5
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


def product_of(listed: Listed) -> Product | None:
    """What a record says that its file is."""
    specification = xml.find(listed.record, "productSpecification")
    name = xml.text_of(specification, "productIdentifier") or xml.text_of(specification, "name")
    product = Product.parse(name or "")
    if product is None or product.edition is not None:
        return product
    return Product.parse(f"{name} {xml.text_of(specification, 'version') or ''}")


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
                _compare(listed, document, report)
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


def _compare(listed: Listed, document: Document, report: Report) -> None:
    def differ(topic: str, name: str, found: object, wanted: object) -> None:
        subject = f"the catalogue's {name} of {listed.name}"
        report.fault(f"record.{topic}", listed.place, subject, found, f"the dataset's, {wanted}")

    root, text = document.attributes, listed.text
    extent, box = extent_of(listed.record), Box.stated_in(document.root)
    if box and extent is None and (text["boundingBox"] or report.asks_for("record.limits")):
        differ("box", "box", repr(text["boundingBox"] or "missing"), box)
    elif box and extent and not np.allclose(extent, box, rtol=0, atol=box.slack(True)):
        differ("box", "box", Box(*extent), box)
    for ring in xml.find_all(listed.record, "exterior"):
        numbers = to_numbers(" ".join(ring.itertext())) or []
        latitudes, longitudes = np.array(numbers[0::2]), np.array(numbers[1::2])
        if (
            box
            and len(longitudes)
            and not (area := Box.around(longitudes, latitudes)).meets(box, True)
        ):
            differ("coverage", "coverage", f"at {area}", f"within {box}")
    if (issue := _issues(text, root)) is not None and issue[0] != issue[1]:
        differ("issue", "time of issue", *issue)
    instances = [Attributes(each.node) for each in document.instances()]
    for element, name, end in (
        ("timeInstantBegin", "dateTimeOfFirstRecord", min),
        ("timeInstantEnd", "dateTimeOfLastRecord", max),
    ):
        times = [time for each in instances if (time := read_time(each, name))]
        if times and text[element] is not None and parse_time(text[element] or "") != end(times):
            differ("times", element, text[element], format_time(end(times)))
    spacings = _spacings(root, instances, box)
    for each in xml.find_all(listed.record, "approximateGridResolution") if spacings else ():
        stated = to_numbers(each.text or "") or [math.nan]
        if not all(min(spacings) / _ABOUT <= number <= max(spacings) * _ABOUT for number in stated):
            about = " by ".join(f"{spacing:.4g}" for spacing in dict.fromkeys(spacings[:2]))
            differ("resolution", "resolution", (each.text or "").strip(), f"about {about} m")
    stated_product = product_of(listed)
    product = Product.parse(specification := root.text("productSpecification") or "")
    if (
        stated_product
        and product
        and stated_product not in (product, Product(product.number, None))
    ):
        edition = ".".join(map(str, stated_product.edition or ()))
        differ("field", "product", f"S-{stated_product.number or 100} {edition}", specification)
    for name in ("editionNumber", "horizontalDatumValue", "epoch"):
        if None not in (text[name], root.text(name)) and text[name] != root.text(name):
            differ("field", name, text[name], root.text(name))
    datum, named = read_vertical_datum(root), text["soundingDatum"] or text["verticalDatum"]
    if datum and named and not datum.is_same(VerticalDatum.from_text(named)):
        differ("field", "vertical datum", named, datum)


def _issues(text: xml.Texts, root: Attributes) -> tuple[str, str] | None:
    """The catalogue's and the dataset's, in one form; only the dates, unless both have a time."""
    dates = text["issueDate"], root.text("issueDate")
    clocks = text["issueTime"], root.text("issueTime")
    if None in dates:
        return None
    shown = []
    for date, clock in zip(dates, clocks, strict=True):
        day = "".join(re.findall(r"\d", date or "")[:8])
        time = parse_time(f"{day}T{clock}" if all(clocks) else day)
        whole = time and format_time(time.replace(microsecond=0))
        shown.append((whole if all(clocks) else whole[:10]) if whole else f"{date} {clock or ''}")
    return shown[0], shown[1]


def _spacings(root: Attributes, instances: list[Attributes], box: Box | None) -> list[float]:
    """Those of each grid, in metres."""
    crs, scales = read_crs(root), (1.0, 1.0)
    if crs is None:
        return []
    if crs.is_geographic:
        latitude = math.radians((box.south + box.north) / 2) if box else 0
        scales = _METRES_IN_A_DEGREE * math.cos(latitude), _METRES_IN_A_DEGREE
    names = ("gridSpacingLongitudinal", "gridSpacingLatitudinal")
    stated = (
        (each.hint(n), scale) for each in instances for n, scale in zip(names, scales, strict=True)
    )
    return [abs(spacing) * scale for spacing, scale in stated if spacing]
