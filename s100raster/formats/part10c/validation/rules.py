"""What a file is held to: the profile's tables for its edition, and its product's narrowing."""

from dataclasses import dataclass, replace
from functools import cache

from rasterio.crs import CRS

from s100raster.formats.checks.checklist import Checklist
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import Allowed, matching, one_of
from s100raster.formats.part10c.products import PRODUCTS, QUALITY, S102, Level, Product
from s100raster.formats.part10c.profile import Spec
from s100raster.formats.report import Report
from s100raster.model.datum import VerticalDatum

Specs = dict[str, Spec]
# What an instance may state for itself (clause 10c-9.7.1).
OVERRIDES = {name: spec for name, spec in profile.FEATURE.items() if name != "numInstances"}


@dataclass(frozen=True)
class Rules:
    """`product` and `checklist` are None unless a product's own checks apply."""

    report: Report
    edition: int
    product: Product | None = None
    checklist: Checklist | None = None
    crs: CRS | None = None

    @property
    def features(self) -> tuple[str, ...]:
        """Those of the product's feature catalogue."""
        if self.product is None:
            return ()
        return (S102.feature, QUALITY) if self.product is S102 else (self.product.feature,)

    def of_feature(self, code: str) -> "Rules":
        """A feature that is not the product's is held to Part 10c alone."""
        return self if code in self.features else replace(self, product=None, checklist=None)


@cache
def profile_specs(level: str, edition: int) -> Specs:
    """The attributes that this edition of Part 10c has at a level."""
    table = profile.SPECS[level] | (OVERRIDES if level == "instance" else {})
    specs = {name: spec for name, spec in table.items() if edition in spec.editions}
    return specs | (profile.EDITION_4.get(level, {}) if edition == 4 else {})


def product_specs(product: Product, level: str, code: int | None, feature: str) -> Specs:
    """The attributes that a product has at a level, in a feature of this coding format."""
    if product is S102:  # Whatever it says, each of its features has one format.
        code = 9 if feature == QUALITY else 2
    return _product_specs(product.name, level, code, feature == QUALITY)


@cache
def _product_specs(name: str, level: str, code: int | None, is_quality: bool) -> Specs:
    product, table = PRODUCTS[name], profile.SPECS[level]
    own = product.levels[level]
    own = own if code is None or code in own.formats else Level()
    demanded = [
        name for name, spec in table.items() if is_needed(spec, code) and 5 in spec.editions
    ]
    specs = {}
    for name in (*demanded, *own.needs, *own.takes):
        spec = table.get(name) or profile.KNOWN[name]
        specs[name] = spec._replace(
            dtype=product.types.get(name, spec.dtype),
            needed=profile.NEVER if name in own.takes else profile.ALL,
            form="stamp" if spec.form == "datetime" else spec.form,
            allowed=_allowed(product, name, is_quality) or spec.allowed,
            due=product.due.get(name, spec.due),
        )
    return specs


def is_needed(spec: Spec | profile.Part, code: int | None) -> bool:
    """Without a coding format, only what every format needs."""
    return spec.needed == profile.ALL or code in spec.needed


def _allowed(product: Product, name: str, is_quality: bool) -> Allowed | None:
    if name in product.allows:
        return product.allows[name]
    if isinstance(fixed := product.fixed.get(name), int):
        return one_of(fixed)
    if name == "productSpecification":
        edition = ".".join(product.specification.split(".")[:5])
        return matching(edition.replace(".", r"\.") + r"(\.\d+)?", product.specification)
    if name == "horizontalCRS":
        return Allowed("WGS 84, or a UTM or UPS zone of it", product.allows_crs)
    if name == "verticalDatum" and product.datum_codes is not None:
        words = f"one of {', '.join(map(str, product.datum_codes))}"
        return Allowed(words, lambda code: product.allows_datum(VerticalDatum.from_s100(code)))
    if name == "dataCodingFormat":
        return one_of(9) if is_quality else one_of(*sorted(product.formats - {9}))
    return None
