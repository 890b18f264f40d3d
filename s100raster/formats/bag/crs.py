"""A BAG's reference systems: WKT, an EPSG code, or the projection fields of table A2."""

import re
from xml.etree.ElementTree import Element

import rasterio
from rasterio.crs import CRS

from s100raster.errors import CRSError, Where, warn
from s100raster.formats import xml
from s100raster.formats.bag.metadata import Metadata
from s100raster.model.crs import crs_from_epsg, horizontal_part, vertical_axis_of_code
from s100raster.model.datum import VerticalDatum
from s100raster.model.products import plain_code
from s100raster.model.units import METRE, find_unit, length_named

_VERTICAL_WKT = re.compile(r'(?:VERT_DATUM|VDATUM|VERT_CS|VERTCRS)\s*\[\s*"([^"]*)"', re.IGNORECASE)
_UNIT_WKT = re.compile(r'UNIT\s*\[\s*"([^"]*)"\s*(?:,\s*([0-9]*\.?[0-9]+))?', re.IGNORECASE)
_OWN_CODE = re.compile(r'(?:AUTHORITY|ID)\s*\[\s*"EPSG"\s*,\s*"?(\d{1,9})"?\s*\]\s*\]\s*$')
_DATUM_CODE = re.compile(
    r'(?:VERT_DATUM|VDATUM)\s*\[\s*"[^"]*"[^\[\]]*(?:AUTHORITY|ID)\s*\[\s*"EPSG"\s*,\s*"?(\d{4,9})'
)
_BARE_CODES = re.compile(
    r"(?:[^+]*EPSG:+)?([0-9]{1,9})(?: *\+ *(?:EPSG:+)?([0-9]{1,9}))?", re.IGNORECASE
)
# For each datum: its geographic CRS; where its UTM zones' codes begin, north and south; and the
# zones that have one.
_DATUMS = {
    "wgs84": (4326, 32600, 32700, 60),
    "wgs72": (4322, 32200, 32300, 60),
    "nad83": (4269, 26900, None, 23),
}
_LONG_NAMES = {"wgs": "worldgeodeticsystem", "nad": "northamerican(?:datum)?"}
# PROJ's name for each projection, and the fields that it needs beside a false origin.
_MERIDIAN = {"lon_0": "longitudeOfCentralMeridian"}
_ORIGIN = _MERIDIAN | {"lat_0": "latitudeOfProjectionOrigin"}
_CONE = _ORIGIN | {"lat_1": "standardParallel", "lat_2": "standardParallel"}
_PROJECTIONS = {
    "albersequalareaconic": ("aea", _CONE),
    "azimuthalequidistant": ("aeqd", _ORIGIN),
    "bonne": ("bonne", _MERIDIAN | {"lat_1": "latitudeOfProjectionOrigin"}),
    "cassini": ("cass", _ORIGIN),
    "cylindricalequalarea": ("cea", _MERIDIAN | {"lat_ts": "latitudeOfProjectionOrigin"}),
    "eckert4": ("eck4", _MERIDIAN),
    "eckert6": ("eck6", _MERIDIAN),
    "equidistantcylindrical": ("eqc", _MERIDIAN | {"lat_ts": "standardParallel"}),
    "gnomonic": ("gnom", _ORIGIN),
    "lambertconformalconic": ("lcc", _CONE),
    "mercator": ("merc", _MERIDIAN),
    "millercylindrical": ("mill", _MERIDIAN),
    "mollweide": ("moll", _MERIDIAN),
    "orthographic": ("ortho", _ORIGIN),
    "polarstereo": (
        "stere",
        {"lon_0": "straightVerticalLongitudeFromPole", "lat_ts": "latitudeOfProjectionOrigin"},
    ),
    "polyconic": ("poly", _ORIGIN),
    "sinusoidal": ("sinu", _MERIDIAN),
    "stereographic": ("stere", _ORIGIN),
    "transversemercator": ("tmerc", _ORIGIN),
    "vandergrinten": ("vandg", _MERIDIAN),
}
_SCALED = (
    "cylindricalequalarea",
    "lambertconformalconic",
    "mercator",
    "polarstereo",
    "stereographic",
    "transversemercator",
)
_SCALES = ("scaleFactorAtProjectionOrigin", "scaleFactorAtEquator", "scaleFactorAtCenterLine")
_NATIONAL = {"bng": 27700, "nzmg": 27200}


def _bare_codes(text: str) -> list[int]:
    """The EPSG code that a text is; or the two of a compound CRS, as in EPSG:32618+6360."""
    match = _BARE_CODES.fullmatch(text)
    return [int(code) for code in match.groups() if code] if match else []


def _datum_key(text: str | None) -> str | None:
    """Only the datum itself: a later realisation, such as NAD83(2011), is another."""
    for key in _DATUMS:
        words = f"d?(?:{key[:3]}|{_LONG_NAMES[key[:3]]})(?:19)?{key[3:]}"
        if re.fullmatch(f"(?:{words})+(?:ensemble)?", plain_code(text)):
            return key
    return None


def _utm_code(datum: str, zone: int, south: bool) -> int | None:
    _, north_base, south_base, zones = _DATUMS[datum]
    base = south_base if south else north_base
    return base + zone if base and zone <= zones else None


def read_crs(metadata: Metadata) -> CRS | None:
    for system in xml.find_all(metadata.root, "referenceSystemInfo"):
        code = xml.text_of(system, "code") or ""
        try:
            if xml.find(system, "projection") is not None:
                return _from_fields(system, metadata.where)
            if codes := _bare_codes(code):
                crs = crs_from_epsg(codes[0])
            else:
                crs = _from_wkt(code) if "[" in code and not _VERTICAL_WKT.match(code) else None
        except ValueError as error:
            if isinstance(error, CRSError):
                raise
            raise CRSError(f"unknown CRS {code!r:.80}: {error}", metadata.where) from error
        if crs is not None:
            return crs
    warn("the XML names no horizontal CRS, so it is unknown", metadata.where)
    return None


def _from_wkt(wkt: str) -> CRS | None:
    with rasterio.Env():
        stated = CRS.from_wkt(wkt)
        if match := _OWN_CODE.search(wkt):
            try:
                return crs_from_epsg(int(match[1]))
            except ValueError:
                pass  # The definition itself may still be good.
        if (flat := horizontal_part(stated)) is None:
            return None
    import pyproj

    full = pyproj.CRS.from_wkt(flat.to_wkt(version="WKT2_2019"))
    if full.is_bound and full.source_crs:
        full = full.source_crs
    datum = _datum_key(full.datum.name if full.datum else None)
    terms = flat.to_proj4().replace("=True", "")
    zone = re.search(r"\+proj=utm \+zone=(\d+)( \+south)?.*\+units=m\b", terms)
    code = zone and datum and _utm_code(datum, int(zone[1]), bool(zone[2]))
    in_degrees = full.is_geographic and full.axis_info[0].unit_name.lower() == "degree"
    if not code and datum and in_degrees:
        code = _DATUMS[datum][0]
    code = code or full.to_epsg()
    return CRS.from_epsg(code) if code else flat


def _from_fields(system: Element, where: Where) -> CRS | None:
    name = xml.text_of(system, "projection", "code")
    datum_name = xml.text_of(system, "datum", "code")
    kind, datum = plain_code(name), _datum_key(datum_name)
    if kind in _NATIONAL:
        return CRS.from_epsg(_NATIONAL[kind])
    if datum is None or kind not in ("geodetic", "utm", "ups", *_PROJECTIONS):
        warn(f"the projection {name!r} on the datum {datum_name!r} is not known; no CRS", where)
        return None

    def numbers(field: str, needed: bool = True) -> list[float]:
        texts = " ".join(xml.text_of(each) or "" for each in xml.find_all(system, field))
        if needed and not texts.strip():
            raise CRSError(f"the projection {name} lacks {field}", where)
        return [float(text) for text in texts.replace(",", " ").split()]

    if kind == "geodetic":
        return CRS.from_epsg(_DATUMS[datum][0])
    if kind == "utm":
        zone = numbers("zone")[0]
        if not (zone.is_integer() and 1 <= abs(zone) <= 60):
            raise CRSError(f"the UTM zone is {zone:g}", where)
        south = zone < 0 or numbers("falseNorthing", False)[:1] == [10_000_000]
        if code := _utm_code(datum, int(abs(zone)), south):
            return CRS.from_epsg(code)
        terms = f"+proj=utm +zone={abs(zone):.0f}" + (" +south" if south else "")
    elif kind == "ups":
        latitudes = numbers("latitudeOfProjectionOrigin", False)
        if not any(latitudes):
            raise CRSError("the projection UPS lacks a latitude that tells the pole", where)
        terms = "+proj=ups +south" if latitudes[0] < 0 else "+proj=ups"
    else:
        method, fields = _PROJECTIONS[kind]
        fields = fields | {"x_0": "falseEasting", "y_0": "falseNorthing"}
        values = {key: numbers(field)[-1 if key == "lat_2" else 0] for key, field in fields.items()}
        scale = next((n for field in _SCALES for n in numbers(field, False) if n > 0), None)
        if kind == "transversemercator" and scale is None:
            raise CRSError(f"the projection {name} lacks a scale factor", where)
        # The parallel at which the scale is true stands in place of a scale factor.
        parallels = numbers("latitudeOfProjectionOrigin", False)
        parallels += numbers("standardParallel", False)
        if kind == "mercator" and any(parallels):
            values["lat_ts"] = next(filter(None, parallels))
        if kind == "polarstereo":
            values["lat_0"] = 90 if values["lat_ts"] > 0 else -90
            values["lat_ts"] = next((n for n in parallels if 0 < abs(n) < 90), values["lat_0"])
        if scale is not None and kind in _SCALED and abs(values.get("lat_ts", 0)) in (0, 90):
            values.pop("lat_ts", None)
            values["k_0"] = scale
        elif scale not in (None, 1):
            warn(f"the scale factor {scale} has no place in this {name}, and is ignored", where)
        terms = f"+proj={method} " + " ".join(f"+{key}={value!r}" for key, value in values.items())
    ellipsoid = "+ellps=WGS72" if datum == "wgs72" else f"+datum={datum.upper()}"
    with rasterio.Env():
        return CRS.from_string(f"{terms} {ellipsoid} +units=m")


def _is_vertical(code: int) -> bool:
    try:
        return crs_from_epsg(code) is None
    except ValueError:
        return True  # No CRS at all, and so perhaps a datum.


def read_vertical_datum(metadata: Metadata) -> VerticalDatum | None:
    """It is a second reference system, or sits inside the first."""
    for n, system in enumerate(xml.find_all(metadata.root, "referenceSystemInfo")):
        code = xml.text_of(system, "code") or ""
        name = xml.text_of(system, "verticalDatum")
        if names := _VERTICAL_WKT.findall(code):
            name = names[-1]
        elif codes := _bare_codes(code):
            if _is_vertical(codes[-1]):
                return VerticalDatum.from_epsg(codes[-1])
        elif n and "[" not in code and xml.find(system, "projection") is None:
            name = name or code
        if name and plain_code(name) not in ("unknown", ""):
            return VerticalDatum.from_text(name)
    return None


def read_datum_authority(metadata: Metadata) -> VerticalDatum | None:
    """The vertical datum by its EPSG code, if the WKT gives one for it or for its CRS."""
    for system in xml.find_all(metadata.root, "referenceSystemInfo"):
        code = xml.text_of(system, "code") or ""
        if stated := _DATUM_CODE.search(code):
            return VerticalDatum.from_epsg(int(stated[1]))
        own = _OWN_CODE.search(code) if _VERTICAL_WKT.match(code.strip()) else None
        if own and _is_vertical(int(own[1])):
            return VerticalDatum.from_epsg(int(own[1]))
    return None


def read_vertical_unit(metadata: Metadata) -> str | None:
    """The unit of the vertical CRS, if it has one other than the metre."""
    for system in xml.find_all(metadata.root, "referenceSystemInfo"):
        code, unit = xml.text_of(system, "code") or "", None
        if vertical := _VERTICAL_WKT.search(code):
            if stated := _UNIT_WKT.search(code, vertical.start()):
                size = float(stated[2] or 0)
                # Some producers give every unit the size 1, so the name then tells.
                unit = length_named(size) if size != 1 or not find_unit(stated[1]) else stated[1]
                unit = unit or stated[1]
            elif own := _OWN_CODE.search(code):
                unit = _unit_of_code(int(own[1]))
        elif codes := _bare_codes(code):
            unit = _unit_of_code(codes[-1])
        if unit is not None and find_unit(unit) != METRE:
            return unit
    return None


def _unit_of_code(code: int) -> str | None:
    axis = vertical_axis_of_code(code)
    return axis and axis[1]
