"""User-defined CRSs, from EPSG's own definitions."""

import pyproj

# Each method of table 10c-24, with an EPSG CRS that uses it.
EQUIVALENTS = {
    9805: 3994,
    9807: 27700,
    9815: 2056,
    9812: 3375,
    9801: 3448,
    9802: 2154,
    9809: 28992,
    9810: 5041,
    9819: 5514,
    9818: 5880,
    9822: 3005,
    9820: 3035,
}
TABLE_ORDER = {9805: 2, 9807: 3, 9815: 5, 9812: 5, 9801: 3, 9802: 4, 9809: 3, 9810: 3, 9819: 5}
TABLE_ORDER |= {9818: 2, 9822: 4, 9820: 2}


def user_defined(method):
    """Table 10c-24 lists each method's parameters in EPSG's order."""
    crs = pyproj.CRS(EQUIVALENTS[method])
    *values, east, north = [p.value for p in crs.coordinate_operation.params]
    assert len(values) == TABLE_ORDER[method]
    return {
        "horizontalCRS": -1,
        "typeOfHorizontalCRS": 2,
        "horizontalCS": 4500 if method % 2 else 4400,
        "horizontalDatum": pyproj.crs.Datum.from_name(crs.datum.name).to_json_dict()["id"]["code"],
        "projectionMethod": float(method),
        "falseEasting": east,
        "falseNorthing": north,
    } | {f"projectionParameter{n}": value for n, value in enumerate(values, 1)}
