"""Which lists there are, and which product and edition each is for."""

import re
from collections.abc import Iterable

from s100raster.errors import OptionError, listing, option
from s100raster.formats.checks.checklist import Checklist
from s100raster.formats.checks.s100 import GENERIC
from s100raster.formats.checks.s102 import S102_CHECKS
from s100raster.formats.checks.s104_s111 import S104_CHECKS, S111_CHECKS
from s100raster.formats.part10c.structure import Product

BY_PRODUCT = {102: S102_CHECKS, 104: S104_CHECKS, 111: S111_CHECKS}
EVERY_LIST = (GENERIC, *BY_PRODUCT.values())


def list_for(product: Product | None) -> Checklist | None:
    """The list that was written for just this edition of a product, if there is one."""
    return next((c for c in BY_PRODUCT.values() if Product.parse(c.written_for) == product), None)


def product_named(name: object) -> Product:
    """The product that a user names. Without an edition, it has that of its list."""
    text = str(name).strip()
    product = Product.parse(f"S-{text}" if text[:1].isdecimal() else text)
    if product is None or product.number not in (None, *BY_PRODUCT):
        choices = listing(["S-100", *(f"S-{number}" for number in BY_PRODUCT)])
        raise OptionError(f"{option('product')} is {text!r:.40}; there are checks for {choices}")
    if product.number is None or product.edition is not None:
        return product
    return Product.parse(BY_PRODUCT[product.number].written_for) or product


def check_ids(given: str | Iterable[str]) -> frozenset[str]:
    """The ids that a user gives, with commas between them or one by one."""
    texts = [given] if isinstance(given, str) else map(str, given)
    ids = frozenset(word for text in texts for word in re.findall(r"[^\s,]+", text))
    known = {each.id_of(number) for each in EVERY_LIST for number in each.checks}
    if unknown := sorted(ids - known):
        raise OptionError(f"no check has the id {listing(unknown)}; an id is such as 102_3010")
    return ids
