"""The horizontal CRS and the vertical datum (tables 10c-6 and 10c-24)."""

from typing import Any, NamedTuple

import rasterio
from rasterio.crs import CRS

from s100raster.errors import CRSError, FormatError, Place, listing, warn
from s100raster.formats.attributes import Attributes
from s100raster.model.crs import crs_from_epsg
from s100raster.model.datum import VerticalDatum

USER_DEFINED = -1

# EPSG's projection parameters: code, name and unit.
PARAMETERS = {
    1036: ("Co-latitude of cone axis", "degree"),
    8801: ("Latitude of natural origin", "degree"),
    8802: ("Longitude of natural origin", "degree"),
    8805: ("Scale factor at natural origin", "unity"),
    8806: ("False easting", "metre"),
    8807: ("False northing", "metre"),
    8811: ("Latitude of projection centre", "degree"),
    8812: ("Longitude of projection centre", "degree"),
    8813: ("Azimuth at projection centre", "degree"),
    8814: ("Angle from Rectified to Skew Grid", "degree"),
    8815: ("Scale factor at projection centre", "unity"),
    8816: ("Easting at projection centre", "metre"),
    8817: ("Northing at projection centre", "metre"),
    8818: ("Latitude of pseudo standard parallel", "degree"),
    8819: ("Scale factor on pseudo standard parallel", "unity"),
    8821: ("Latitude of false origin", "degree"),
    8822: ("Longitude of false origin", "degree"),
    8823: ("Latitude of 1st standard parallel", "degree"),
    8824: ("Latitude of 2nd standard parallel", "degree"),
    8826: ("Easting at false origin", "metre"),
    8827: ("Northing at false origin", "metre"),
    8833: ("Longitude of origin", "degree"),
}


class Method(NamedTuple):
    """An EPSG method, and what projectionParameter1..5, falseEasting and falseNorthing are."""

    code: int
    name: str
    parameters: tuple[int, ...]
    origin: tuple[int, int] = (8806, 8807)

    def attributes(self) -> dict[str, int]:
        numbered = {f"projectionParameter{n}": code for n, code in enumerate(self.parameters, 1)}
        return numbered | {"falseEasting": self.origin[0], "falseNorthing": self.origin[1]}


_SCALED = (8801, 8802, 8805)
_OBLIQUE = (8811, 8812, 8813, 8814, 8815)
_CONIC = (8821, 8822, 8823, 8824)
METHODS = {
    9801: Method(9801, "Lambert Conic Conformal (1SP)", _SCALED),
    9802: Method(9802, "Lambert Conic Conformal (2SP)", _CONIC, (8826, 8827)),
    9805: Method(9805, "Mercator (variant B)", (8823, 8802)),
    9807: Method(9807, "Transverse Mercator", _SCALED),
    9809: Method(9809, "Oblique Stereographic", _SCALED),
    9810: Method(9810, "Polar Stereographic (variant A)", _SCALED),
    9812: Method(9812, "Hotine Oblique Mercator (variant A)", _OBLIQUE),
    9815: Method(9815, "Hotine Oblique Mercator (variant B)", _OBLIQUE, (8816, 8817)),
    9818: Method(9818, "American Polyconic", (8801, 8802)),
    # Method 9819 gives southings and westings; Part 10c has only eastings and northings.
    9819: Method(1041, "Krovak (North Orientated)", (8811, 8833, 1036, 8818, 8819)),
    9820: Method(9820, "Lambert Azimuthal Equal Area", (8801, 8802)),
    9822: Method(9822, "Albers Equal Area", _CONIC, (8826, 8827)),
}


def read_crs(attributes: Attributes) -> CRS | None:
    names = ("horizontalCRS", "horizontalDatumValue")
    stated = (name for node in attributes.nodes for name in names if name in Attributes(node))
    name = next(stated, names[0])
    text = attributes.text(name)
    where = attributes.nodes[0].file.name
    if text is None:
        warn("no horizontalCRS or horizontalDatumValue, so the CRS is unknown", where)
        return None
    register = attributes.text("horizontalDatumReference") if name != "horizontalCRS" else None
    if register is not None and "EPSG" not in register.upper():
        raise attributes.invalid("horizontalDatumReference", "only EPSG is known", CRSError)
    prefix, _, digits = text.upper().partition("EPSG:")
    try:
        code = int(digits) if digits.isdecimal() and not prefix else attributes.integer(name)
        crs = None if code == USER_DEFINED else crs_from_epsg(code or 0)
    except ValueError as error:
        fault = "not the EPSG code of a horizontal CRS, nor -1 for a user-defined one"
        raise attributes.invalid(name, fault, CRSError) from error
    if code == USER_DEFINED:
        return _user_defined(attributes)
    if crs is None:
        warn(f"{name} is {code}, a vertical CRS, so the horizontal CRS is unknown", where)
    return crs


def _user_defined(attributes: Attributes) -> CRS:
    import pyproj

    name = attributes.text("nameOfHorizontalCRS") or "user-defined"
    kind = attributes.integer("typeOfHorizontalCRS")
    if kind is None:
        system = attributes.hint("horizontalCS")
        kind = 2 if "projectionMethod" in attributes else 1 if system == 6422 else None
    if kind is None:
        raise _missing(attributes, "typeOfHorizontalCRS")
    if kind not in (1, 2):
        fault = "it must be 1 (geodetic) or 2 (projected)"
        raise attributes.invalid("typeOfHorizontalCRS", fault, CRSError)
    datum = _datum(attributes)
    definition = {
        "type": "GeographicCRS",
        "name": name if kind == 1 else datum["name"],
        "datum_ensemble" if datum["type"] == "DatumEnsemble" else "datum": datum,
        "coordinate_system": _axes("ellipsoidal", "degree", "Latitude north", "Longitude east"),
    }
    if kind == 2:
        definition = {
            "type": "ProjectedCRS",
            "name": name,
            "base_crs": definition,
            "conversion": _conversion(attributes),
            "coordinate_system": _axes("Cartesian", "metre", "Easting east", "Northing north"),
        }
    where = attributes.nodes[0].file.name
    try:
        crs = pyproj.CRS.from_json_dict(definition)
    except pyproj.exceptions.CRSError as error:
        raise CRSError(f"/: the user-defined CRS is impossible: {_why(error)}", where) from error
    try:
        # PROJ checks the parameters only when it is asked to use them.
        pyproj.Transformer.from_crs(crs.geodetic_crs, crs)
    except pyproj.exceptions.ProjError as error:
        warn(f"PROJ cannot transform from the user-defined CRS: {_why(error)}", where)
    with rasterio.Env():
        return CRS.from_wkt(crs.to_wkt())


def _why(error: Exception) -> str:
    return str(error).rpartition("Internal Proj Error: ")[2][:200]


def _axes(subtype: str, unit: str, *axes: str) -> dict[str, Any]:
    return {
        "subtype": subtype,
        "axis": [
            {"name": name, "abbreviation": "", "direction": direction, "unit": unit}
            for name, direction in map(str.split, axes)
        ],
    }


def _missing(attributes: Attributes, name: str, meaning: str = "") -> CRSError:
    fault = f"the user-defined CRS (horizontalCRS -1) lacks {name}{meaning}"
    error = CRSError(fault, Place(attributes.nodes[0].file.name, "/"))
    error.part = name
    return error


def _registered(attributes: Attributes, name: str, kind: Any) -> dict[str, Any]:
    """The EPSG object, of one of pyproj's classes, whose code an attribute holds."""
    import pyproj

    if (code := attributes.integer(name)) is None:
        raise _missing(attributes, name)
    try:
        definition: dict[str, Any] = kind.from_epsg(code).to_json_dict()
    except pyproj.exceptions.CRSError as error:
        raise attributes.invalid(name, "EPSG has no such code", CRSError) from error
    return definition


def _datum(attributes: Attributes) -> dict[str, Any]:
    from pyproj.crs import Datum, Ellipsoid, PrimeMeridian  # type: ignore[attr-defined]

    code = attributes.integer("horizontalDatum")
    if code == USER_DEFINED or (code is None and "spheroid" in attributes):
        return {
            "type": "GeodeticReferenceFrame",
            "name": attributes.text("nameOfHorizontalDatum") or "user-defined",
            "ellipsoid": _registered(attributes, "spheroid", Ellipsoid),
            "prime_meridian": _registered(attributes, "primeMeridian", PrimeMeridian),
        }
    datum = _registered(attributes, "horizontalDatum", Datum)
    if "ellipsoid" not in datum:
        raise attributes.invalid("horizontalDatum", "not a horizontal datum", CRSError)
    return datum


def _conversion(attributes: Attributes) -> dict[str, Any]:
    if (code := attributes.integer("projectionMethod")) is None:
        raise _missing(attributes, "projectionMethod")
    if (method := METHODS.get(code)) is None:
        fault = f"the methods of table 10c-24 are {listing(METHODS)}"
        raise attributes.invalid("projectionMethod", fault, CRSError)
    parameters = []
    for attribute, parameter in method.attributes().items():
        name, unit = PARAMETERS[parameter]
        if (value := attributes.number(attribute)) is None:
            raise _missing(attributes, attribute, f" ({name}, for {method.name})")
        parameters.append({"name": name, "value": value, "unit": unit, "id": _epsg(parameter)})
    named = {"name": method.name, "id": _epsg(method.code)}
    return {"name": method.name, "method": named, "parameters": parameters}


def _epsg(code: int) -> dict[str, Any]:
    return {"authority": "EPSG", "code": code}


def read_vertical_datum(attributes: Attributes) -> VerticalDatum | None:
    text = attributes.text("verticalDatum")
    try:
        code = attributes.integer("verticalDatum")
    except FormatError:
        return VerticalDatum.from_text(text or "")
    if code is None or code <= 0:
        # Table 10c-22: heights may count from the sea's surface or its floor, with no datum.
        base = {1.0: 48, 3.0: 47}.get(attributes.hint("verticalCoordinateBase") or 0)
        return None if base is None else VerticalDatum.from_s100(base)
    return VerticalDatum.from_code(code)
