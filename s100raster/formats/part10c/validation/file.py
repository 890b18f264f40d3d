"""A whole file: which lists apply to it, and then each level in turn."""

from dataclasses import replace

from s100raster.errors import FormatError, listing, option
from s100raster.formats.attributes import Attributes
from s100raster.formats.checks.lists import BY_PRODUCT, list_for
from s100raster.formats.checks.s100 import GENERIC, OWN
from s100raster.formats.part10c.products import PRODUCTS, QUALITY, S102
from s100raster.formats.part10c.structure import Document, Feature, Product, family_of
from s100raster.formats.part10c.validation import root as root_checks
from s100raster.formats.part10c.validation.attributes import check_attributes
from s100raster.formats.part10c.validation.contents.quality import check_twins
from s100raster.formats.part10c.validation.features import check_feature
from s100raster.formats.part10c.validation.information import check_information, listed_features
from s100raster.formats.part10c.validation.parts import check_parts
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.formats.part10c.validation.storage import check_storage
from s100raster.formats.report import CLAUSES, Report
from s100raster.hdf5.file import File


def check_file(file: File, report: Report) -> None:
    root, rules = file.root, _rules_for(file, report)
    features: list[Feature] = []
    with report.catching("/", CLAUSES["root"]):
        check_attributes(rules, root, "root", None)
        root_checks.check_root_box(root, report)
        root_checks.check_datum(root, "root", report)
    with report.catching("/", CLAUSES["root"]):
        rules = replace(rules, crs=root_checks.check_crs(root, report))
    with report.catching("/", CLAUSES["root"]):
        features = _features(file, report)
    with report.catching("/", CLAUSES["root"]):
        present = [feature.code for feature in features]
        parts = check_parts(rules, root, "root", others=rules.features or present)
        if "Group_F" in parts:
            check_information(rules, parts["Group_F"], present)
    for feature in features:
        with report.catching(feature.node.path, CLAUSES["feature"]):
            check_feature(rules.of_feature(feature.code), feature)
    by_code = {feature.code: feature for feature in features}
    if rules.product is S102 and {S102.feature, QUALITY} <= by_code.keys():
        with report.catching(f"/{QUALITY}", CLAUSES["feature"]):
            check_twins(by_code[S102.feature], by_code[QUALITY], report)
    with report.catching("/", CLAUSES["file"]):
        check_storage(file, report)


def _rules_for(file: File, report: Report) -> Rules:
    """Put the lists in force. A product's is only for the edition that it was written for."""
    stated = Attributes(file.root)
    report.lists, report.fallback = [GENERIC], OWN
    specification = stated.text("productSpecification") or ""
    product = report.options.product or Product.parse(specification)
    if product is not None and (checklist := list_for(product)) is not None:
        report.lists = [GENERIC, checklist]
        return Rules(report, 5, PRODUCTS[f"S-{product.number}"], checklist)
    number = (
        product.number if product else next(filter(None, map(family_of, file.root.names)), None)
    )
    if number in BY_PRODUCT:
        unused = BY_PRODUCT[number]
        reason = f"only {GENERIC} was used: {unused} is for {unused.written_for}"
        if report.options.product is None:
            reason += f", and productSpecification is {specification!r:.60}"
            reason += f"; {option('product', f'S-{number}')} applies it all the same"
        report.warning("/", "10c-14.1", reason)
    is_edition_4 = "horizontalCRS" not in stated and "horizontalDatumValue" in stated
    return Rules(report, 4 if is_edition_4 else 5)


def _features(file: File, report: Report) -> list[Feature]:
    """What the reader takes for containers, and any other group that featureCode lists."""
    try:
        document = Document(file)
    except FormatError as error:
        if error.hdf5_path is not None:
            raise
        why = f"the root's members are {listing(file.root.names)}"
        report.fault("file.empty", "/", "a feature container", "missing", "there", why)
        return []
    features = {feature.code: feature for feature in document.features}
    for code in listed_features(document.information):
        if code not in features and (node := file.root.exact(code)) and node.is_group:
            features[code] = Feature(document, node)
    return list(features.values())
