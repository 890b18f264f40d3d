"""The root's reference systems and its box, beyond what its table of attributes says."""

import pyproj
from rasterio.crs import CRS

from s100raster.errors import CRSError, quietly
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import one_of
from s100raster.formats.part10c.reading.crs import METHODS, USER_DEFINED, read_crs
from s100raster.formats.report import Report
from s100raster.hdf5.file import Node
from s100raster.model.datum import S100_DATUMS, VerticalDatum

# By typeOfHorizontalCRS (table 10c-6).
_SYSTEMS = {1.0: one_of(6422), 2.0: one_of(4400, 4500)}
_WANTED = {
    "horizontalCRS": "the EPSG code of a horizontal CRS, or -1",
    "horizontalDatumValue": "the EPSG code of a horizontal CRS",
    "horizontalDatumReference": "EPSG",
    "horizontalDatum": "the EPSG code of a geodetic datum, or -1",
    "primeMeridian": "the EPSG code of a meridian",
    "spheroid": "the EPSG code of an ellipsoid",
    "projectionMethod": one_of(*METHODS).words,
    "typeOfHorizontalCRS": "1 or 2",
}
_ON_A_DATUM, _IN_EPSG = 2, 2


def check_crs(root: Node, report: Report) -> CRS | None:
    """Returns the CRS, if the attributes give one."""
    stated = Attributes(root)
    code = stated.hint("horizontalCRS")
    if code == USER_DEFINED:
        system, allowed = (
            stated.hint("horizontalCS"),
            _SYSTEMS.get(stated.hint("typeOfHorizontalCRS") or 0),
        )
        if system is not None and allowed and not allowed.admits(system):
            report.fault(
                "root.value/horizontalCS", "/", "horizontalCS", f"{system:g}", allowed.words
            )
    elif code is not None:
        for name in filter(stated.__contains__, profile.USER_CRS_ATTRIBUTES):
            report.fault(
                "root.needless", "/", name, "there", "absent", "horizontalCRS is an EPSG code"
            )
    name = next(filter(stated.__contains__, ("horizontalCRS", "horizontalDatumValue")), "")
    if not name:
        return None
    crs, why = None, ""
    try:
        with quietly():
            crs = read_crs(stated)
    except CRSError as error:
        name, why = error.part or name, "" if error.part else error.reason
    if crs is None and name in stated:
        wanted = _WANTED.get(name, "a number")
        report.fault(f"root.value/{name}", "/", name, stated.text(name), wanted, why)
    elif crs is None:
        report.fault(f"root.due/{name}", "/", name, "missing", "there", "the CRS is user-defined")
    return crs


def check_root_box(root: Node, report: Report) -> None:
    south, north = (Attributes(root).hint(name) for name in profile.BOX[1::2])
    if south is not None and north is not None and south > north:
        wanted = f"at most northBoundLatitude, {north:g}"
        report.fault("root.value/box", "/", "southBoundLatitude", f"{south:g}", wanted)


def check_datum(node: Node, level: str, report: Report) -> None:
    """The vertical datum of the root or of an instance."""
    stated = Attributes(node, node.file.root)
    code, base = Attributes(node).hint("verticalDatum"), stated.hint("verticalCoordinateBase")
    if code is None:
        return
    reference, wanted, why = stated.hint("verticalDatumReference"), "", ""
    if base in (1, 3):
        wanted, why = "absent", f"verticalCoordinateBase is {base:g}, and not {_ON_A_DATUM}"
    elif reference == _IN_EPSG:
        wanted, why = (
            "" if _is_in_epsg(code) else "a datum's EPSG code",
            "verticalDatumReference is 2",
        )
    elif not 1 <= code <= max(S100_DATUMS) and (reference is not None or not _is_in_epsg(code)):
        wanted = f"one of S-100's codes, from 1 to {max(S100_DATUMS)}"
    if wanted:
        report.fault(
            f"{level}.value/verticalDatum", node.path, "verticalDatum", f"{code:g}", wanted, why
        )


def _is_in_epsg(code: float) -> bool:
    return abs(code) < 2**31 and VerticalDatum.from_epsg(int(code)).name != f"EPSG:{int(code)}"


def base_of(crs: CRS) -> CRS | None:
    """The geographic CRS under a projected one, in which the root's box is."""
    base = pyproj.CRS.from_wkt(crs.to_wkt()).geodetic_crs
    return base and CRS.from_wkt(base.to_wkt())
