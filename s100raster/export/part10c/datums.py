"""The vertical datum of each instance that is written. It is never guessed."""

from s100raster.errors import OptionError, listing, option
from s100raster.export.part10c.instance import SourceInstance
from s100raster.formats.part10c.products import S102, Product
from s100raster.formats.part10c.writing.reference_systems import coded_datum
from s100raster.model.datum import DatumLike, VerticalDatum
from s100raster.model.record.losses import Losses


def datum_of(
    instance: SourceInstance, given: DatumLike | None, losses: Losses
) -> VerticalDatum | None:
    """One that is `given` stands only where the source has no code."""
    record, named = instance.record, None if given is None else coded_datum(given)
    coded = [datum for datum in record.datums if datum.code]
    uncoded = [datum for datum in record.datums if not datum.code]
    stated = next(iter(coded), None)
    is_confirmed = named is not None and stated is not None and named.is_same(stated)
    has_gaps = bool(uncoded) or record.is_datum_partial
    if stated and (not all(map(stated.is_same, coded)) or (has_gaps and not is_confirmed)):
        names = listing(dict.fromkeys(datum.in_s100().name for datum in coded))
        found = f"{'only some values' if has_gaps else 'the values'} are on {names}"
        if named is not None:
            fault = f"{found}, so they cannot be written as on {named}"
            raise OptionError(f"{fault}; convert those of each datum by themselves", instance.name)
        losses.leave_out("verticalDatum", why=found)
        return None
    if stated and named and not is_confirmed:
        losses.remark(
            f"the source's vertical datum is {stated.in_s100()}, and is kept: "
            f"{option('vertical_datum')} only names one that is not stated, so {named} is not used"
        )
    for datum in uncoded:
        if named is None and any(band.positive for band in instance.bands):
            coded_datum(datum)  # It asks for the code.
        fate = f"it is taken to be {named}, as given" if named else "is left out"
        losses.remark(f"the source's verticalDatum {datum.name!r} has no code, and {fate}")
    return stated or named


def as_written(datum: VerticalDatum, product: Product) -> VerticalDatum:
    """S-102 has only S-100's own codes."""
    return datum.in_s100() if product is S102 else datum
