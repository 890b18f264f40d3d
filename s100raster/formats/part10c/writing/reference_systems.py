"""A CRS and a vertical datum as attributes (table 10c-6)."""

import math
from typing import Any

from rasterio.crs import CRS

from s100raster.errors import CRSError, OptionError, listing, option
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.reading.crs import METHODS, PARAMETERS
from s100raster.model.datum import S100_DATUMS, DatumLike, VerticalDatum

_TO_UNIT = {"degree": 180 / math.pi, "metre": 1.0, "unity": 1.0}


def crs_attributes(crs: CRS) -> AttributeValues:
    """An EPSG code if there is one; else the user-defined form of table 10c-6."""
    code = crs.to_epsg()
    if code is not None and (code == crs.to_epsg(90) or crs == CRS.from_epsg(code)):
        return {"horizontalCRS": code}
    import pyproj

    full = pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019"))
    full = full.source_crs if full.is_bound and full.source_crs else full
    remedy = f"reproject it with the option {option('crs')}"
    if full.axis_info[0].unit_name.lower() not in ("degree", "metre"):
        raise CRSError(f"Part 10c has no CRS in {full.axis_info[0].unit_name}; {remedy}")
    found: AttributeValues = {"horizontalCRS": -1, "nameOfHorizontalCRS": full.name}
    found["typeOfHorizontalCRS"] = 2 if full.is_projected else 1
    found["horizontalCS"] = 4400 if full.is_projected else 6422
    found["horizontalDatum"] = _epsg_code(full.datum) or -1
    if found["horizontalDatum"] == -1:
        found |= {"nameOfHorizontalDatum": full.datum.name if full.datum else "unknown"}
        found |= {"spheroid": _epsg_code(full.ellipsoid)}
        found |= {"primeMeridian": _epsg_code(full.prime_meridian)}
        if None in found.values():
            raise CRSError(f"EPSG does not know the ellipsoid or meridian of {full.name}; {remedy}")
    if (operation := full.coordinate_operation) is not None:
        codes = [
            key for key, method in METHODS.items() if str(method.code) == operation.method_code
        ]
        if not codes:
            raise CRSError(f"Part 10c has no projection {operation.method_name}; {remedy}")
        given = {parameter.code: parameter for parameter in operation.params}
        found["projectionMethod"] = codes[0]
        for name, code in METHODS[codes[0]].attributes().items():
            parameter = given[str(code)]
            scale = parameter.unit_conversion_factor * _TO_UNIT[PARAMETERS[code][1]]
            found[name] = float(float(parameter.value) * (1 if math.isclose(scale, 1) else scale))
    return found


def _epsg_code(part: Any) -> int | None:
    """The code of pyproj's datum, ellipsoid or prime meridian: its own, or that of its name."""
    import pyproj

    kind, known = type(part), part.to_json_dict().get("id")
    if not known:
        try:
            authority = {} if kind.__name__ == "PrimeMeridian" else {"auth_name": "EPSG"}
            known = kind.from_name(part.name, **authority).to_json_dict()["id"]
        except (pyproj.exceptions.CRSError, KeyError):
            return None
        # A name is matched loosely, so "unknown" would find something too.
        if kind.from_epsg(known["code"]) != part:
            return None
    return int(known["code"]) if known["authority"] == "EPSG" else None


def coded_datum(datum: DatumLike) -> VerticalDatum:
    """The datum, which must have a code. S-100's list is open, so the code may have no name."""
    found = datum if isinstance(datum, VerticalDatum) else VerticalDatum.from_text(str(datum))
    if not found.code:
        known = listing((short or name for name, short in S100_DATUMS.values()), 99)
        raise OptionError(
            f"the vertical datum {str(datum)!r} has no code; give one of {known}, or EPSG:n, with "
            f"the option {option('vertical_datum')}"
        )
    found = VerticalDatum.from_code(found.code) if found.register == "S-100" else found
    if found.name == f"EPSG:{found.code}" and _is_horizontal(found.code or 0):
        raise OptionError(f"{found} is a CRS without heights, and no vertical datum")
    return found


def _is_horizontal(code: int) -> bool:
    import pyproj

    try:
        return len(pyproj.CRS.from_epsg(code).axis_info) == 2
    except pyproj.exceptions.CRSError:
        return False


def datum_attributes(datum: VerticalDatum) -> AttributeValues:
    reference = 2 if datum.register == "EPSG" else 1
    return {"verticalDatumReference": reference, "verticalDatum": datum.code}
