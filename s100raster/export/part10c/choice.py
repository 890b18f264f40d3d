"""The product as which a source is written."""

from collections.abc import Sequence

from s100raster.errors import OptionError, listing, option
from s100raster.export.part10c.datums import as_written
from s100raster.export.part10c.instance import SourceInstance
from s100raster.export.part10c.matching import members_left
from s100raster.formats.part10c import structure
from s100raster.formats.part10c.products import PLAIN, PRODUCTS, Product
from s100raster.formats.part10c.writing.reference_systems import crs_attributes
from s100raster.model.band import Kind
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import POINT_FORMATS
from s100raster.model.products import plain_code, words_of
from s100raster.model.record.facts import Record
from s100raster.model.record.losses import Losses

_NOT_THE_WATER = {"wind", "gust", "ship", "vessel", "sound", "ice", "wave"}


def product_named(text: str) -> Product:
    """By its name in any spelling, or by the specification of the edition that is written."""
    for product in (*PRODUCTS.values(), PLAIN):
        if plain_code(str(text)) in map(plain_code, (product.name, product.specification)):
            return product
    choices = listing([*PRODUCTS, PLAIN.name])
    raise OptionError(f"{option('product')} is {text!r:.60}; it may be {choices}")


def stated_product(record: Record) -> int | None:
    """The number of the product whose feature the source has, if it is one of the three."""
    stated = structure.Product.parse(record.specification)
    number = structure.family_of(record.feature or "") or (stated.number if stated else None)
    return number if f"S-{number}" in PRODUCTS else None


def choose_product(
    instances: Sequence[SourceInstance],
    datums: Sequence[VerticalDatum | None],
    asked: str | None,
    is_packed: bool,
    losses: Losses,
) -> Product:
    """The one that is asked for; else the one for such data, if it can hold them; else plain."""
    first = instances[0]
    usual = next((p for p in PRODUCTS.values() if p.members[0].kind is first.bands[0].kind), PLAIN)
    if asked is not None:
        product = product_named(asked)
        if not product.is_plain:
            _insist(product, usual, instances, datums)
        return product
    is_another = first.record.is_part10c and stated_product(first.record) is None
    is_own = usual.name == f"S-{stated_product(first.record)}"
    # A speed may be the wind's or a ship's, and only a grid of anything else is a product's.
    is_unclear = first.bands[0].kind is Kind.SPEED and "current" not in first.bands[0].name.lower()
    if usual.is_plain or is_packed or (not is_own and first.coding_format != 2):
        return PLAIN
    if words_of(first.bands[0].name) & _NOT_THE_WATER:
        return PLAIN
    if is_another and (is_unclear or _would_lose(usual, instances)):
        return PLAIN
    if obstacle := _obstacle(usual, instances, datums):
        if not is_another:
            losses.remark(f"{usual.name} cannot hold {obstacle}, so this is plain Part 10c")
        return PLAIN
    return usual


def _insist(
    product: Product,
    usual: Product,
    instances: Sequence[SourceInstance],
    datums: Sequence[VerticalDatum | None],
) -> None:
    first = instances[0]
    if product is not usual:
        wanted = product.members[0].name
        fault = f"{product.name} holds {wanted}, and the first band is {first.bands[0].name}"
        remedy = f"choose with {option('feature')} or {option('bands')}"
        raise OptionError(f"{fault}; {remedy}, or give it a name that says what it is", first.name)
    for instance in instances:
        instance.drop_axes()
    if obstacle := _obstacle(product, instances, datums):
        raise OptionError(f"{product.name} cannot hold {obstacle}", first.name)


def _would_lose(product: Product, instances: Sequence[SourceInstance]) -> bool:
    code = crs_attributes(instances[0].crs)["horizontalCRS"]
    return not product.allows_crs(code) or any(members_left(product, each) for each in instances)


def _obstacle(
    product: Product, instances: Sequence[SourceInstance], datums: Sequence[VerticalDatum | None]
) -> str | None:
    """What of the source no file of a product can have."""
    for instance, datum in zip(instances, datums, strict=True):
        if instance.coding_format not in product.formats:
            is_mesh = instance.coding_format not in POINT_FORMATS
            remedy = f" ({option('coding_format', 2)} makes a grid)" if is_mesh else ""
            return f"coding format {instance.coding_format}{remedy}"
        if instance.axes:
            remedy = f" (choose a {option('level')})" if instance.coding_format == 2 else ""
            return f"the axis {listing(instance.axes)}{remedy}"
        if len(instance.steps) > 1 and not product.has_times:
            return f"{len(instance.steps)} steps (choose a {option('time')})"
        if datum is not None and not product.allows_datum(as_written(datum, product)):
            return f"the vertical datum {datum}"
    return None
