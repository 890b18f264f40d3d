"""Which band of a source is which member of a product."""

from collections.abc import Sequence

from s100raster.export.part10c.instance import SourceInstance
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import Product
from s100raster.model.band import Band, Kind
from s100raster.model.products import member_codes, plain_code, words_of

MEASURED = (Kind.SEABED, Kind.WATER_LEVEL, Kind.SPEED)
# The word that a band's name must have to be a member, where its kind alone does not tell.
_NEEDED = {
    "waterLevelTrend": "trend",
    "speedUncertainty": "speed",
    "directionUncertainty": "direction",
}
# With any word but these and the first band's, a band is about something else, such as the wind.
_NEUTRAL = words_of(
    "uncertainty uncert stddev standard dev deviation trend direction speed velocity of to the in "
    "total vertical product tvu s sea water surface current currents flow level height depth "
    "elevation bathymetry true m metres meters ft feet deg degrees knots"
)
_TREND_WORDS = {"falling": "decreasing", "rising": "increasing", "notavailable": "unknown"}


def find_member(member: Band, bands: Sequence[Band]) -> int | None:
    """The position of the band that is a product's member: by its code, or else by its kind."""
    alike = [n for n, band in enumerate(bands) if band.kind is member.kind]
    if member.kind in MEASURED:
        return next(iter(alike), None)
    codes, needed = member_codes(member.name), _NEEDED.get(member.name, "")
    allowed = _NEUTRAL | _words(bands[0])
    coded = [n for n, band in enumerate(bands) if plain_code(band.name) in codes]
    by_code = (n for n in coded if _words(bands[n]) - words_of(bands[n].name) <= allowed)
    by_kind = (n for n in alike if needed in bands[n].name.lower() and _words(bands[n]) <= allowed)
    return next(by_code, next(by_kind, None))


def _words(band: Band) -> set[str]:
    return words_of(f"{band.name} {band.tags.get('standard_name', '')}")


def members_left(product: Product, instance: SourceInstance) -> list[str]:
    """Those of an instance for which a product has no place."""
    bands = instance.bands
    taken = {find_member(each, bands) for each in product.members + product.optional_members}
    texts = [name for name in instance.texts if (name,) != product.time_row[:1]]
    return [band.name for n, band in enumerate(bands) if n not in taken] + texts


def changed_codes(source: Band, member: Band) -> dict[int, int]:
    """The member's code for each of the source's whose label it has under another."""
    own = {plain_code(label): code for label, code in profile.labels_of(member.dtype).items()}
    labels = {code: plain_code(label) for code, label in source.flags.items()}
    found = {code: own.get(_TREND_WORDS.get(text, text), code) for code, text in labels.items()}
    return {old: new for old, new in found.items() if old != new}
