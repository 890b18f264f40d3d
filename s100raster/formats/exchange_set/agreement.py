"""Whether a catalogue's record agrees with the dataset that it describes."""

import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from s100raster.formats import xml
from s100raster.formats.attributes import Attributes, to_numbers
from s100raster.formats.exchange_set.catalogue import extent_of
from s100raster.formats.exchange_set.delivery import Listed
from s100raster.formats.part10c.reading.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.reading.steps import read_time
from s100raster.formats.part10c.structure import Document, Product
from s100raster.formats.part10c.validation.boxes import Box
from s100raster.formats.report import Report
from s100raster.model.datum import VerticalDatum
from s100raster.model.times import format_time, parse_time
from s100raster.model.units import METRES_IN_A_DEGREE

# A stated resolution may be so many times the spacing, or that share of it.
_ABOUT = 1.5
# The topic, what differs, the catalogue's value and the dataset's.
_Difference = tuple[str, str, object, object]


def product_of(listed: Listed) -> Product | None:
    """What a record says that its file is."""
    specification = xml.find(listed.record, "productSpecification")
    name = xml.text_of(specification, "productIdentifier") or xml.text_of(specification, "name")
    product = Product.parse(name or "")
    if product is None or product.edition is not None:
        return product
    return Product.parse(f"{name} {xml.text_of(specification, 'version') or ''}")


def compare_with_dataset(listed: Listed, document: Document, report: Report) -> None:
    box = Box.stated_in(document.root)
    instances = [Attributes(each.node) for each in document.instances()]
    differences = chain(
        _in_place(listed, box, needs_box=report.asks_for("record.limits")) if box else (),
        _in_time(listed.text, document.attributes, instances),
        _in_resolution(listed, _spacings(document.attributes, instances, box)),
        _in_fields(listed, document.attributes),
    )
    for topic, name, found, wanted in differences:
        subject = f"the catalogue's {name} of {listed.name}"
        report.fault(f"record.{topic}", listed.place, subject, found, f"the dataset's, {wanted}")


def _in_place(listed: Listed, box: Box, needs_box: bool) -> Iterator[_Difference]:
    extent, text = extent_of(listed.record), listed.text["boundingBox"]
    if extent is None and (text or needs_box):
        yield "box", "box", repr(text or "missing"), box
    elif extent and not np.allclose(extent, box, rtol=0, atol=box.slack(True)):
        yield "box", "box", Box(*extent), box
    for ring in xml.find_all(listed.record, "exterior"):
        numbers = to_numbers(" ".join(ring.itertext())) or []
        latitudes, longitudes = np.array(numbers[0::2]), np.array(numbers[1::2])
        if len(longitudes) and not (area := Box.around(longitudes, latitudes)).meets(box, True):
            yield "coverage", "coverage", f"at {area}", f"within {box}"


def _in_time(
    text: xml.Texts, root: Attributes, instances: list[Attributes]
) -> Iterator[_Difference]:
    if (issue := _issues(text, root)) is not None and issue[0] != issue[1]:
        yield "issue", "time of issue", *issue
    for element, name, end in (
        ("timeInstantBegin", "dateTimeOfFirstRecord", min),
        ("timeInstantEnd", "dateTimeOfLastRecord", max),
    ):
        times = [time for each in instances if (time := read_time(each, name))]
        if times and text[element] is not None and parse_time(text[element] or "") != end(times):
            yield "times", element, text[element], format_time(end(times))


def _in_resolution(listed: Listed, spacings: list[float]) -> Iterator[_Difference]:
    for each in xml.find_all(listed.record, "approximateGridResolution") if spacings else ():
        stated = to_numbers(each.text or "") or [math.nan]
        if not all(min(spacings) / _ABOUT <= number <= max(spacings) * _ABOUT for number in stated):
            about = " by ".join(f"{spacing:.4g}" for spacing in dict.fromkeys(spacings[:2]))
            yield "resolution", "resolution", (each.text or "").strip(), f"about {about} m"


def _in_fields(listed: Listed, root: Attributes) -> Iterator[_Difference]:
    text, stated = listed.text, product_of(listed)
    product = Product.parse(specification := root.text("productSpecification") or "")
    if stated and product and stated not in (product, Product(product.number, None)):
        edition = ".".join(map(str, stated.edition or ()))
        yield "field", "product", f"S-{stated.number or 100} {edition}", specification
    for name in ("editionNumber", "horizontalDatumValue", "epoch"):
        if None not in (text[name], root.text(name)) and text[name] != root.text(name):
            yield "field", name, text[name], root.text(name)
    datum, named = read_vertical_datum(root), text["soundingDatum"] or text["verticalDatum"]
    if datum and named and not datum.is_same(VerticalDatum.from_text(named)):
        yield "field", "vertical datum", named, datum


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
        scales = METRES_IN_A_DEGREE * math.cos(latitude), METRES_IN_A_DEGREE
    names = ("gridSpacingLongitudinal", "gridSpacingLatitudinal")
    stated = (
        (each.hint(n), scale) for each in instances for n, scale in zip(names, scales, strict=True)
    )
    return [abs(spacing) * scale for spacing, scale in stated if spacing]
