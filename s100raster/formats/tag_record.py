"""The record of a source whose metadata is one list of tags, as in a GeoTIFF or a netCDF file.

Our own outputs have a Part 10c file's attributes among them, and each goes back to its level.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from s100raster.formats.attributes import to_code, to_numbers, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import bring_up_to_date, standard_name
from s100raster.model.datum import VerticalDatum
from s100raster.model.products import plain_code
from s100raster.model.record.facts import Facts, Record, polygon_table, uncertainty_table
from s100raster.model.record.losses import Losses

# Tags that say how to read the source itself, or that follow from its values.
_OF_THE_FORMAT = re.compile(
    r"AREA_OR_POINT|INSTANCE|TIME|SOURCE_COUNT|VERTICAL_DATUM\w*|STATISTICS_\w+|TIFFTAG_.RESOLUTION"
    r"|TIFFTAG_RESOLUTIONUNIT|Conventions|featureType|_NCProperties|time_coverage_(start|end)"
    r"|geospatial_((lat|lon|vertical)_(min|max)|bounds|bounds_crs)"
)
_UNCERTAINTY = re.compile(r"uncertainty[._](.+)")
_TILING = ("tiles", *profile.TILING)


def datum_in_tags(tags: Mapping[str, str]) -> VerticalDatum | None:
    """By our tags, by GDAL's, or by any that is called so in another spelling."""
    names = ("VERTICAL_DATUM", "VERTICAL_DATUM_MEANING", "VERTICAL_DATUM_ABBREV")
    texts = [tags.get("VERTICAL_DATUM_CODE", "").removeprefix("S-100:"), *map(tags.get, names)]
    texts += [text for name, text in tags.items() if plain_code(name) == "verticaldatum"]
    for text in filter(None, texts):
        if (code := to_code(text)) is not None and code > 0:
            return VerticalDatum.from_code(code)
        if code is None and plain_code(text) not in ("", "unknown", "none", "na"):
            return VerticalDatum.from_text(text)
    return None


def first_datum(stated: Iterable[VerticalDatum | None], losses: Losses) -> VerticalDatum | None:
    """Of those that one source states in several places. Any that contradicts it is named."""
    datums = list(filter(None, stated))
    for other in datums[1:]:
        if not other.is_same(datums[0]):
            losses.leave_out(f"the tag VERTICAL_DATUM {other}", why=f"the data is on {datums[0]}")
    return datums[0] if datums else None


def record_of_tags(tags: Mapping[str, object], datum: VerticalDatum | None) -> Record:
    named = {standard_name(k): v for k, v in tags.items() if not _OF_THE_FORMAT.fullmatch(k)}
    record = Record(is_part10c="productSpecification" in named, steps=[Facts()], root_datum=datum)
    record.datums = [datum] if datum else []
    levels = (
        (profile.ROOT, record.root),
        (profile.FEATURE, record.container),
        (profile.INSTANCE, record.instance),
        (profile.VALUES, record.steps[0]),
    )
    uncertainties = {}
    for name, value in named.items():
        text, numbers = to_text(value), to_numbers(value) or []
        if name == "FEATURE":
            record.feature = text
        elif name == "MIXED_VERTICAL_DATUMS":
            record.datums = [VerticalDatum.from_text(each) for each in text.split(", ")]
        elif name == "LEVEL" and (level := _level(text)):
            record.level = level
        elif (member := _UNCERTAINTY.fullmatch(name)) and len(numbers) == 1:
            uncertainties[member[1]] = numbers[0]
        elif plain_code(name) == plain_code(profile.POLYGON) and (ring := _ring(text)):
            record.instance.tables[profile.POLYGON] = polygon_table(*np.reshape(ring, (-1, 2)).T)
        elif name in _TILING:
            record.losses.leave_out(name)
        else:
            facts = next((facts for known, facts in levels if name in known), record.root)
            facts.attributes[name] = value
    if uncertainties:
        record.instance.tables["uncertainty"] = uncertainty_table(uncertainties)
    bring_up_to_date(record)
    return record


def _level(text: str) -> dict[str, float]:
    """From such as ``z=7, band=2``; empty if it is not of that form."""
    pairs = [part.partition("=")[::2] for part in text.split(", ")]
    found = {axis: numbers[0] for axis, value in pairs if (numbers := to_numbers(value))}
    return found if len(found) == len(pairs) else {}


def _ring(text: str) -> list[float]:
    """The coordinates in the WKT of a polygon; none if it is no such thing."""
    numbers = to_numbers(text.removeprefix("POLYGON")) or []
    return numbers if len(numbers) % 2 == 0 and np.isfinite(numbers).all() else []
