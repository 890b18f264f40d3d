"""The profile as data: the attributes and datasets of each group (clause 10c-9).

The writer takes its HDF5 types from here, and the validator its expectations.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import h5py

from s100raster._kernels.arrays import DType
from s100raster.formats.part10c.allowed import (
    POSITIVE,
    UNCERTAINTY,
    Allowed,
    between,
    matching,
    one_of,
)

# HDF5 attributes, by their names.
AttributeValues: TypeAlias = dict[str, object]

TEXT = h5py.string_dtype()
ALL = frozenset(range(1, 10))
ON_GRID = frozenset((2, 5, 6, 9))
REGULAR = frozenset((2, 9))
POSITIONED = frozenset((1, 3, 4, 7, 8))
NEVER: frozenset[int] = frozenset()
BOX = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")
COLUMNS = ("code", "name", "uom.name", "fillValue", "datatype", "lower", "upper", "closure")
STATIC_TIME = "00010101T000000Z"
POLYGON = "domainExtent.polygon"
# The attributes that are lists.
VECTORS = ("dataOffsetVector",)
# Clause 10c-9.3.
MOST_GROUPS = 999
# Biquadratic and bicubic interpolation have interpolationParameters (table 10c-9).
WITH_PARAMETERS = (6, 7)


def enumeration(labels: str, **others: int) -> DType:
    """The labels count from 1, and a hyphen skips a number."""
    numbered = {label: n for n, label in enumerate(labels.split(), 1) if label != "-"}
    dtype: DType = h5py.enum_dtype(numbered | others, "u1")
    return dtype


def labels_of(dtype: DType) -> dict[str, int]:
    """The code of each label of an enumeration; none for any other type."""
    return dict(h5py.check_enum_dtype(dtype) or {})


class Spec(NamedTuple):
    """An attribute.

    Attributes
    ----------
    needed, due
        The coding formats that must have it; or another attribute and its value that demand it.
    form
        That of its text. A "stamp" is a datetime in whole seconds of UTC.
    editions
        Those of Part 10c that have it. One that products add has none.
    also
        Another type that will do, where the standards differ.
    """

    dtype: DType | str
    needed: frozenset[int] = NEVER
    form: Literal["date", "time", "datetime", "stamp"] | None = None
    editions: tuple[int, ...] = (4, 5)
    allowed: Allowed | None = None
    due: tuple[str, int] | None = None
    also: str | None = None


_FORMATS = (
    "fixedStations regularGrid ungeorectifiedGrid movingPlatform irregularGrid variableCellSize "
    "TIN stationwiseFixed featureOrientedRegularGrid"
)
_SEQUENCES = "linear boustrophedonic CantorDiagonal spiral Morton Hilbert"
_INTERPOLATIONS = "nearestneighbor - - - bilinear biquadratic bicubic - barycentric discrete"
_OFFSETS = {
    'XMin, YMin ("Lower left") corner ("Cell origin")': 1,
    'XMax, YMax ("Upper right") corner': 2,
    'XMax, YMin ("Lower right") corner': 3,
    'XMin, YMax ("Upper left") corner': 4,
    "Barycenter (centroid) of cell": 5,
}
_DYNAMICITY = (
    "observation astronomicalPrediction analysisOrHybrid hydrodynamicHindcast hydrodynamicForecast "
    "observedMinusPredicted observedMinusAnalysis observedMinusHindcast observedMinusForecast "
    "forecastMinusPredicted"
)


def _optional(dtype: DType | str, *names: str) -> dict[str, Spec]:
    return dict.fromkeys(names, Spec(dtype))


def _added(dtype: DType | str, *names: str, allowed: Allowed | None = None) -> dict[str, Spec]:
    """Attributes that products add."""
    return dict.fromkeys(names, Spec(dtype, editions=(), allowed=allowed))


def _count(needed: frozenset[int] = NEVER, dtype: str = "u4") -> Spec:
    return Spec(dtype, needed, allowed=POSITIVE)


_OWN_CRS, _OWN_DATUM = ("horizontalCRS", -1), ("horizontalDatum", -1)
_VECTOR_FILE = matching(r".+\.(gml|GML|\d{3})", "a file's name that ends in .gml or three digits")
_DURATION = matching(
    r"P(?=.)(\d+Y)?(\d+M)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?", "a duration such as PT6H"
)
_PRODUCT = matching(r".*S-\d{3}\D\d.*", "a product and its edition, such as INT.IHO.S-102.3.0.0")
_STEPS = matching(r"\d+(\s*,\s*\d+)*", "whole numbers with commas between, such as 0,0")

ROOT = {
    "productSpecification": Spec(TEXT, ALL, allowed=_PRODUCT),
    "issueDate": Spec(TEXT, ALL, "date"),
    "issueTime": Spec(TEXT, form="time"),
    "horizontalCRS": Spec("i4", ALL, editions=(5,)),
    "horizontalDatumReference": Spec(TEXT, ALL, editions=(4,)),
    "horizontalDatumValue": Spec("i4", ALL, editions=(4,)),
    "metadata": Spec(TEXT),
    **dict.fromkeys(BOX[0::2], Spec("f4", ALL, allowed=between(-180, 180))),
    **dict.fromkeys(BOX[1::2], Spec("f4", ALL, allowed=between(-90, 90))),
    "nameOfHorizontalCRS": Spec(TEXT, due=_OWN_CRS),
    "typeOfHorizontalCRS": Spec(enumeration("geodeticCRS2D projectedCRS"), due=_OWN_CRS),
    **dict.fromkeys(("horizontalCS", "horizontalDatum"), Spec("i4", due=_OWN_CRS)),
    "nameOfHorizontalDatum": Spec(TEXT, due=_OWN_DATUM),
    **dict.fromkeys(("primeMeridian", "spheroid"), Spec("i4", due=_OWN_DATUM)),
    "projectionMethod": Spec("i4", due=("typeOfHorizontalCRS", 2), also="f8"),
    **_optional("f8", *(f"projectionParameter{n}" for n in "12345")),
    **_optional("f8", "falseEasting", "falseNorthing"),
    "verticalCS": Spec("i4", allowed=one_of(6498, 6499)),
    "verticalCoordinateBase": Spec(enumeration("seaSurface verticalDatum seaBottom")),
    "verticalDatumReference": Spec(enumeration("s100VerticalDatum EPSG")),
    "verticalDatum": Spec("i4", editions=(5,)),
    **_optional(TEXT, "epoch", "geographicIdentifier"),
    "metaFeatures": Spec(TEXT, allowed=_VECTOR_FILE),
    **_added("f4", "waterLevelTrendThreshold", allowed=between(0)),
    **_added(enumeration("heightOrDepth layerAverage"), "depthTypeIndex"),
    **_added("f4", "surfaceCurrentDepth"),
    **_added(TEXT, "verticalDatumEpoch"),
    **_added(TEXT, "datasetDeliveryInterval", allowed=_DURATION),
    **_added("u4", "trendInterval", allowed=POSITIVE),
}
FEATURE = {
    "dataCodingFormat": Spec(enumeration(_FORMATS), ALL),
    "dimension": _count(ALL, "u1"),
    "commonPointRule": Spec(enumeration("average low high all"), ALL),
    "horizontalPositionUncertainty": Spec("f4", ALL, allowed=UNCERTAINTY),
    "verticalUncertainty": Spec("f4", ALL, allowed=UNCERTAINTY),
    "timeUncertainty": Spec("f4", allowed=UNCERTAINTY),
    "numInstances": _count(ALL),
    "sequencingRule.type": Spec(enumeration(_SEQUENCES), ON_GRID),
    "sequencingRule.scanDirection": Spec(TEXT, ON_GRID),
    "interpolationType": Spec(enumeration(_INTERPOLATIONS), frozenset((2, 3, 5, 6, 7))),
    "dataOffsetCode": Spec(h5py.enum_dtype(_OFFSETS, "u1")),
    "dataOffsetVector": Spec("f8", allowed=between(0, 1)),
    **_added("f4", "minDatasetHeight", "maxDatasetHeight"),
    **_added("f8", "minDatasetCurrentSpeed", "maxDatasetCurrentSpeed", allowed=UNCERTAINTY),
    **_added(TEXT, "methodWaterLevelProduct", "methodCurrentsProduct"),
}
INSTANCE = {
    **dict.fromkeys(BOX, Spec("f4")),
    "numGRP": _count(ALL),
    "numberOfTimes": _count(),
    "timeRecordInterval": _count(dtype="u2"),
    **dict.fromkeys(("dateTimeOfFirstRecord", "dateTimeOfLastRecord"), Spec(TEXT, form="datetime")),
    **dict.fromkeys(("gridOriginLongitude", "gridOriginLatitude"), Spec("f8", ON_GRID)),
    "gridSpacingLongitudinal": Spec("f8", ON_GRID, allowed=POSITIVE),
    "gridSpacingLatitudinal": Spec("f8", ON_GRID, allowed=POSITIVE),
    **dict.fromkeys(("numPointsLongitudinal", "numPointsLatitudinal"), _count(REGULAR)),
    "startSequence": Spec(TEXT, ON_GRID, allowed=_STEPS),
    "numberOfStations": _count(frozenset((1, 4, 8))),
    "numberOfNodes": Spec("u4", frozenset((3, 5, 6, 7))),
    "numberOfTriangles": Spec("u4", frozenset((7,))),
    **_added(enumeration(_DYNAMICITY), "dataDynamicity"),
    "verticalDatum": ROOT["verticalDatum"],
    # S-102, table 10-6, has it as a plain integer.
    "verticalDatumReference": ROOT["verticalDatumReference"]._replace(also="u1"),
    **_optional("f8", "gridOriginVertical", "gridSpacingVertical"),
    **_optional("f8", "verticalExtent.minimumZ", "verticalExtent.maximumZ"),
    "numPointsVertical": Spec("u4", allowed=between(0)),
}
VALUES = {
    "timePoint": Spec(TEXT, frozenset(range(1, 8)), "datetime"),
    "timeIntervalIndex": Spec("u1", frozenset((8,)), allowed=one_of(0, 1)),
    "numberOfTimes": _count(),
    "timeRecordInterval": Spec("u2", allowed=POSITIVE, due=("timeIntervalIndex", 1)),
    **dict.fromkeys(("startDateTime", "endDateTime"), Spec(TEXT, form="datetime")),
    **_optional(TEXT, "stationName", "stationIdentification"),
    **_added("f4", "minimumDepth", "maximumDepth", "minimumUncertainty", "maximumUncertainty"),
    **_added(TEXT, "locationMRN", "stationURL"),
}
# Tables 10c-13 and 10c-14. A product lists the methods of indexing.
TILING = {
    "numTiles": _count(ALL),
    "tilingScheme": Spec(enumeration("simpleGrid variableDensitySimpleGrid"), ALL),
}
_INDEXES = {"indexingMethod": Spec(enumeration("", unknown=0), ALL, allowed=POSITIVE)}
SPECS = {
    "root": ROOT,
    "feature": FEATURE,
    "instance": INSTANCE,
    "values": VALUES,
    "tiles": TILING,
    "index": _INDEXES,
    "cells": {"codeSize": Spec("i4", ALL, allowed=between(0, 64))},
}
# An attribute has one type, at whichever level it stands.
KNOWN = TILING | VALUES | INSTANCE | FEATURE | ROOT

# Where Edition 4 differs, besides the attributes that name their editions.
EDITION_4 = {
    "root": {
        "metadata": Spec(TEXT, ALL),
        "timeOfIssue": ROOT["issueTime"],
        "verticalDatum": Spec(enumeration("", unknown=0), allowed=POSITIVE, also="i4"),
    },
    "instance": {
        "startSequence": INSTANCE["startSequence"]._replace(needed=REGULAR),
        "numberOfStations": _count(frozenset((1, 8))),
        "verticalDatum": Spec(enumeration("", unknown=0), allowed=POSITIVE, also="i4"),
        **_optional("i4", "minGridPointLongitudinal", "minGridPointLatitudinal"),
        **_optional("i4", "minGridPointVertical"),
    },
    "values": {"timePoint": Spec(TEXT, form="datetime")},
}


class Part(NamedTuple):
    """A group or a dataset within a group.

    Attributes
    ----------
    needed, formats
        The coding formats that must have it, and those that may.
    types
        For a list, the type of its elements, or a compound's types in order or by name. Only a
        type's class counts. It is None for a dataset of any kind, and `GROUP` for a group.
    per_axis
        Whether a list has an element for each axis, or a compound has a member named for each.
    """

    types: DType | str | tuple[DType | str, ...] | Mapping[str, DType | str] | None
    needed: frozenset[int] = NEVER
    formats: frozenset[int] = ALL
    per_axis: Literal["element", "member"] | None = None


GROUP = "group"
_CELLS, _TIN = frozenset((5, 6)), frozenset((7,))
_TILE = {**dict.fromkeys(BOX, "f8"), "tileID": "i4"}
_CELL_GEOMETRY = {"axisName": TEXT, "gridOrigin": "f8", "gridSpacing": "f8", "numPoints": "i4"}
_VERTICAL_ELEMENT = {"gridX": "i4", "gridY": "i4", "minimumValue": "f8", "maximumValue": "f8"}
INFORMATION_TABLE = Part(dict.fromkeys(COLUMNS, TEXT), ALL)
# Tables 10c-5, 10c-8, 10c-9, 10c-11, 10c-13, 10c-14, 10c-16 and 10c-18.
PARTS = {
    "root": {"Group_F": Part(GROUP, ALL)},
    "information": {"featureCode": Part(TEXT, ALL)},
    "feature": {
        "axisNames": Part(TEXT, ALL, per_axis="element"),
        "coordinateSize": Part("i4", per_axis="element"),
        "interpolationParameters": Part("f8"),
        "featureAttributeTable": Part(None, frozenset((9,)), frozenset((9,))),
    },
    "instance": {
        POLYGON: Part(("f8", "f8"), frozenset((5,))),
        "domainExtent.verticalElement": Part(_VERTICAL_ELEMENT),
        "extent": Part("i4", per_axis="member"),
        "uncertainty": Part((TEXT, "f4")),
        "cellGeometry": Part(_CELL_GEOMETRY, per_axis="element"),
        "Group_TL": Part(GROUP),
        "Group_IDX": Part(GROUP),
        "Positioning": Part(GROUP, POSITIONED, POSITIONED),
    },
    "tiles": {"tiles": Part(_TILE, ALL)},
    "index": {"spatialIndex": Part(None, ALL)},
    "positions": {
        "geometryValues": Part(None, ALL),
        "triangles": Part(None, _TIN, _TIN),
        "adjacency": Part(None, formats=_TIN),
    },
    "values": {
        "values": Part(None, ALL),
        "gridIndex": Part(None, _CELLS, _CELLS),
        "cellScale": Part("i4", frozenset((6,)), frozenset((6,)), "member"),
    },
}

# The attributes that describe how a file is laid out, which a writer works out for its own.
USER_CRS_ATTRIBUTES = (
    *("nameOfHorizontalCRS", "typeOfHorizontalCRS", "horizontalCS", "horizontalDatum"),
    *("nameOfHorizontalDatum", "primeMeridian", "spheroid", "projectionMethod"),
    *("falseEasting", "falseNorthing", *(f"projectionParameter{n}" for n in "12345")),
)
CRS_ATTRIBUTES = (
    *("horizontalCRS", "horizontalDatumReference", "horizontalDatumValue"),
    *USER_CRS_ATTRIBUTES,
)
DATUM_ATTRIBUTES = ("verticalCoordinateBase", "verticalDatumReference", "verticalDatum")
GRID_ATTRIBUTES = (
    *("gridOriginLongitude", "gridSpacingLongitudinal", "numPointsLongitudinal"),
    *("gridOriginLatitude", "gridSpacingLatitudinal", "numPointsLatitudinal"),
    *("minGridPointLongitudinal", "minGridPointLatitudinal", "minGridPointVertical"),
    *("sequencingRule.type", "sequencingRule.scanDirection", "startSequence"),
    *("dataOffsetCode", "dataOffsetVector"),
)
LEVEL_ATTRIBUTES = ("gridOriginVertical", "gridSpacingVertical", "numPointsVertical")
VERTICAL_EXTENT = ("verticalExtent.minimumZ", "verticalExtent.maximumZ")
COUNTS = (
    *("dimension", "numInstances", "numGRP", "numberOfTimes"),
    *("numberOfStations", "numberOfNodes", "numberOfTriangles"),
)
TIME_ATTRIBUTES = (
    *("timePoint", "dateTimeOfFirstRecord", "dateTimeOfLastRecord", "timeRecordInterval"),
    *("startDateTime", "endDateTime", "timeIntervalIndex"),
)
RECOMPUTED = frozenset(
    (
        *("productSpecification", "issueDate", "issueTime", "dataCodingFormat"),
        *(*BOX, *CRS_ATTRIBUTES, *DATUM_ATTRIBUTES, *GRID_ATTRIBUTES, *COUNTS, *TIME_ATTRIBUTES),
    )
)


class Extremes(NamedTuple):
    """The two attributes that hold a member's least and greatest value, and their level."""

    level: Literal["feature", "values"]
    least: str
    greatest: str


# By the code of the member.
EXTREMES = {
    "depth": Extremes("values", "minimumDepth", "maximumDepth"),
    "uncertainty": Extremes("values", "minimumUncertainty", "maximumUncertainty"),
    "waterLevelHeight": Extremes("feature", "minDatasetHeight", "maxDatasetHeight"),
    "surfaceCurrentSpeed": Extremes("feature", "minDatasetCurrentSpeed", "maxDatasetCurrentSpeed"),
}
# The code of the member, by the name of each of those attributes.
MEMBER_OF_EXTREME = {name: code for code, names in EXTREMES.items() for name in names[1:]}
# A container's attributes that say how good its data is. One that is negative is unknown.
UNCERTAINTIES = ("horizontalPositionUncertainty", "verticalUncertainty", "timeUncertainty")
