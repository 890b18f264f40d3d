"""The root's reference systems and its box, beyond what its table of attributes says."""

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
    "horizontalCRS": "the EPSG code of a horizontal CRS, or -1 and a usable definition",
    "horizontalDatumValue": "the EPSG code of a horizontal CRS",
    "horizontalDatumReference": "EPSG",
    "horizontalDatum": "the EPSG code of a geodetic datum, or -1",
    "primeMeridian": "the EPSG code of a meridian",
    "spheroid": "the EPSG code of an ellipsoid",
    "projectionMethod": one_of(*METHODS).words,
    "typeOfHorizontalCRS": "1 or 2",
}
# The sea's surface and its floor (table 10c-22); and the register (table 10c-23).
_WITHOUT_DATUM, _IN_EPSG = (1, 3), 2


def check_crs(root: Node, report: Report) -> CRS | None:
    """Returns the CRS, if the attributes give one."""
    stated = Attributes(root)
    _check_definition(stated, report)
    name = next(filter(stated.__contains__, ("horizontalCRS", "horizontalDatumValue")), "")
    if not name:
        return None
    try:
        with quietly() as warnings:
            crs = read_crs(stated)
        if not warnings:
            return crs
        why = warnings[0].reason
    except CRSError as error:
        name, why = (error.part, "") if error.part else (name, error.reason)
    if name in stated:
        wanted = _WANTED.get(name, "a number")
        report.fault(f"root.value/{name}", "/", name, stated.text(name), wanted, why)
    else:
        report.fault(f"root.due/{name}", "/", name, "missing", "there", "the CRS is user-defined")
    return None


def _check_definition(stated: Attributes, report: Report) -> None:
    """The attributes of a user-defined CRS, which the reader does without."""
    code, system = stated.hint("horizontalCRS"), stated.hint("horizontalCS")
    allowed = _SYSTEMS.get(stated.hint("typeOfHorizontalCRS") or 0)
    if code == USER_DEFINED and system is not None and allowed and not allowed.admits(system):
        report.fault("root.value/horizontalCS", "/", "horizontalCS", f"{system:g}", allowed.words)
    for name in profile.USER_CRS_ATTRIBUTES if code not in (None, USER_DEFINED) else ():
        if name in stated:
            report.fault("root.needless", "/", name, "there", "absent", "the CRS is EPSG's")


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
    reference, last = stated.hint("verticalDatumReference"), max(S100_DATUMS)
    if base in _WITHOUT_DATUM:
        is_right, wanted = False, f"absent, as verticalCoordinateBase is {base:g}"
    elif reference == _IN_EPSG:
        is_right, wanted = _is_in_epsg(code), "in EPSG, as verticalDatumReference is 2"
    else:
        is_right = 1 <= code <= last or (reference is None and _is_in_epsg(code))
        wanted = f"one of S-100's codes, from 1 to {last}"
    if not is_right:
        topic = f"{level}.value/verticalDatum"
        report.fault(topic, node.path, "verticalDatum", f"{code:g}", wanted)


def _is_in_epsg(code: float) -> bool:
    return abs(code) < 2**31 and VerticalDatum.from_epsg(int(code)).name != f"EPSG:{int(code)}"
