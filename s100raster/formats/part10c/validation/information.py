"""Group_F (clause 10c-9.5), and the product's rows of it."""

from collections import Counter
from collections.abc import Sequence

from s100raster.errors import listing
from s100raster.formats.attributes import to_numbers, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import IDENTIFIER, QUALITY, S102, Product
from s100raster.formats.part10c.reading.bands import Row, information_rows
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.parts import check_layout, check_parts, find_part
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.formats.part10c.writing.records import information_row
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.band import Band

# S100_IntervalType (S-100 Part 1).
_CLOSURES = (
    *("openInterval", "geLtInterval", "gtLeInterval", "closedInterval"),
    *("gtSemiInterval", "geSemiInterval", "ltSemiInterval", "leSemiInterval"),
)
_NUMBERS = ("fillValue", "lower", "upper")


def product_members(product: Product, feature: str) -> tuple[Sequence[Band], Sequence[Band]]:
    """The mandatory members of a product's feature, and the optional ones."""
    if feature == QUALITY:
        return [IDENTIFIER], []
    if product is S102:  # A uniform uncertainty may be left out (S-102, clause 10.2.7).
        return product.members[:1], product.members[1:]
    return product.members, product.optional_members


def product_rows(product: Product, feature: str) -> dict[str, Row]:
    needed, optional = product_members(product, feature)
    rows = filter(None, [*map(information_row, [*needed, *optional]), product.time_row])
    return {row[0]: dict(zip(profile.COLUMNS, row, strict=True)) for row in rows}


def listed_features(group: Node | None) -> list[str]:
    codes = group and group.dataset("featureCode")
    return [to_text(code) for code in read_whole(codes).flat] if codes else []


def check_information(rules: Rules, group: Node, present: Sequence[str]) -> None:
    """`present` are the features that have containers."""
    report, listed = rules.report, listed_features(group)
    features = list(dict.fromkeys([*listed, *present]))
    check_parts(rules, group, "information", others=features)
    if (codes := group.dataset("featureCode")) is not None:
        _check_codes(rules, codes, listed, present)
    for code in filter(None, features):
        if rules.product is not None and code not in rules.features:
            wanted = f"one of {rules.product.name}'s: {listing(rules.features)}"
            report.fault(
                "information.feature", group.path, f"the feature {code}", "unknown", wanted
            )
        with report.catching(group.path, CLAUSES["information"]):
            table = find_part(report, group, "information", code, is_due=True)
            if table is not None:
                _check_table(rules.of_feature(code), table, code)


def _check_codes(rules: Rules, node: Node, listed: Sequence[str], present: Sequence[str]) -> None:
    report, shown = rules.report, listing(map(repr, listed))
    if not any(listed):
        report.fault("information.empty", node.path, "it", "empty", "a list of the features")
    if rules.product is not None and rules.product.feature not in listed:
        report.fault(
            "information.main", node.path, "the list", shown, f"one with {rules.product.feature!r}"
        )
    for code, count in Counter(listed).items():
        if count > 1:
            report.fault(
                "information.repeated", node.path, code, f"there {count} times", "there once"
            )
        if code and code not in present:
            why = "featureCode lists it"
            report.fault("information.groupless", "/", f"the group {code}", "missing", "there", why)
    for code in (code for code in present if code not in listed):
        why = "the file has that feature"
        report.fault("information.unlisted", node.path, code, "missing", "listed", why)


def _check_table(rules: Rules, table: Node, feature: str) -> None:
    report, path = rules.report, table.path
    is_sound = check_layout(report, table, "information.layout", profile.INFORMATION_TABLE)
    if is_sound and table.dtype.names != profile.COLUMNS:
        found, wanted = listing(table.dtype.names or ()), listing(profile.COLUMNS)
        report.fault("information.layout", path, "the order of its members", found, wanted)
    if not table.is_dataset:
        return
    if not (rows := information_rows(table)):
        report.fault("information.lacks", path, "it", "empty", "a row for each member")
    for code, count in Counter(row["code"] for row in rows).items():
        if count > 1:
            found = f"there {count} times"
            report.fault("information.repeated", path, f"the row {code}", found, "there once")
    for row in rows:
        _check_row(report, path, row)
    if rules.product is not None:
        _compare_rows(report, path, rows, rules.product, feature)


def _check_row(report: Report, path: str, row: Row) -> None:
    code, kind = row["code"], types.HDF5_CLASSES.get(row.get("datatype", ""))
    for column, choices in (("datatype", types.HDF5_CLASSES), ("closure", ("", *_CLOSURES))):
        if (word := row.get(column, "")) not in choices:
            wanted = f"one of {listing(filter(None, choices))}"
            report.fault("information.word", path, f"the {column} of {code}", repr(word), wanted)
    if kind not in (types.INTEGER, types.FLOAT, types.ENUMERATION):
        return
    numbers = {column: number_in(row[column]) for column in _NUMBERS if column in row}
    for column in (column for column, number in numbers.items() if number is None):
        subject = f"the {column} of {code}"
        report.fault("information.number", path, subject, repr(row[column]), "a number, or empty")
    if kind != types.FLOAT and not (numbers.get("fillValue") or 0.0).is_integer():
        subject = f"the fillValue of {code}"
        report.fault("information.number", path, subject, row["fillValue"], "a whole number")
    lower, upper = numbers.get("lower"), numbers.get("upper")
    if lower is not None and upper is not None and lower > upper:
        wanted = f"at most its upper, {row['upper']}"
        report.fault("information.number", path, f"the lower of {code}", row["lower"], wanted)


def number_in(text: str) -> float | None:
    numbers = to_numbers(text) or []
    return numbers[0] if len(numbers) == 1 and not set(text) & set(",;()[]_") else None


def _compare_rows(
    report: Report, path: str, rows: Sequence[Row], product: Product, feature: str
) -> None:
    """Numbers are compared as numbers, so that -9999 will do for -9999.00."""
    expected = product_rows(product, feature)
    for row in rows:
        if (wanted := expected.get(code := row["code"])) is None:
            choices = f"one of {product.name}'s: {listing(expected)}"
            report.fault("information.code", path, f"the member {code}", "unknown", choices)
            continue
        for column, text in wanted.items():
            cell = row.get(column, "")
            if cell != text and (number_in(text) is None or number_in(cell) != number_in(text)):
                report.fault(
                    "information.row", path, f"the {column} of {code}", repr(cell), repr(text)
                )
    for band in product_members(product, feature)[0]:
        if all(row["code"] != band.name for row in rows):
            report.fault("information.lacks", path, f"the row {band.name}", "missing", "there")
