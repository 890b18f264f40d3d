"""Units as the CF conventions spell them."""

from s100raster.model.band import Band, Kind

_SPELLINGS = {
    "m": ("metre", "metres", "meter", "meters"),
    "knot": ("knot", "knots", "kn"),
    "degree": ("degree", "degrees", "arc-degree", "arc-degrees", "deg"),
    "m s-1": ("m/s", "metres per second", "meters per second", "metre per second"),
    "s": ("second", "seconds"),
}
STANDARD_NAMES = {
    "surfacecurrentspeed": "sea_water_speed",
    "surfacecurrentdirection": "sea_water_velocity_to_direction",
}
_USUAL = {Kind.SEABED: "m", Kind.WATER_LEVEL: "m", Kind.BEARING: "degree"}


def cf_unit(band: Band) -> str | None:
    stated = (band.unit or "").lower()
    known = (unit for unit, spellings in _SPELLINGS.items() if stated in spellings)
    return next(known, band.unit or _USUAL.get(band.kind))
