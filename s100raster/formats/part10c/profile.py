"""The profile as data: which attributes each group has, and of what type (clause 10c-9).

The writer takes its HDF5 types from here, and the validator its expectations.
"""

from typing import Literal, NamedTuple, TypeAlias

import h5py

from s100raster._kernels.arrays import DType

# HDF5 attributes, by their names.
AttributeValues: TypeAlias = dict[str, object]

TEXT = h5py.string_dtype()
ALL = frozenset(range(1, 10))
ON_GRID = frozenset((2, 5, 6, 9))
POSITIONED = frozenset((1, 3, 4, 7, 8))
NEVER: frozenset[int] = frozenset()
BOX = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")
COLUMNS = ("code", "name", "uom.name", "fillValue", "datatype", "lower", "upper", "closure")
STATIC_TIME = "00010101T000000Z"
POLYGON = "domainExtent.polygon"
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
    """An attribute: its type; the coding formats that must have it; the form of its text; the
    editions that know it."""

    dtype: DType | str
    needed: frozenset[int] = NEVER
    form: Literal["date", "time", "datetime"] | None = None
    editions: tuple[int, ...] = (4, 5)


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


def _typed(dtype: DType | str, *names: str) -> dict[str, Spec]:
    """Optional attributes, and those of products, of which only the writer knows the type."""
    return dict.fromkeys(names, Spec(dtype, editions=()))


ROOT = {
    "productSpecification": Spec(TEXT, ALL),
    "issueDate": Spec(TEXT, ALL, "date"),
    "issueTime": Spec(TEXT, form="time"),
    "horizontalCRS": Spec("i4", ALL, editions=(5,)),
    "horizontalDatumReference": Spec(TEXT, ALL, editions=(4,)),
    "horizontalDatumValue": Spec("i4", ALL, editions=(4,)),
    "metadata": Spec(TEXT, ALL, editions=(4,)),
    **dict.fromkeys(BOX, Spec("f4", ALL)),
    "typeOfHorizontalCRS": Spec(enumeration("geodeticCRS2D projectedCRS")),
    **dict.fromkeys(("horizontalCS", "horizontalDatum", "primeMeridian", "spheroid"), Spec("i4")),
    "verticalCS": Spec("i4"),
    "verticalCoordinateBase": Spec(enumeration("seaSurface verticalDatum seaBottom")),
    "verticalDatumReference": Spec(enumeration("s100VerticalDatum EPSG")),
    "verticalDatum": Spec("i4", editions=(5,)),
    "waterLevelTrendThreshold": Spec("f4"),
    "depthTypeIndex": Spec(enumeration("heightOrDepth layerAverage"), editions=()),
    "surfaceCurrentDepth": Spec("f4"),
    **_typed(TEXT, "epoch", "geographicIdentifier", "metaFeatures"),
    **_typed(TEXT, "verticalDatumEpoch", "datasetDeliveryInterval"),
    **_typed(TEXT, "nameOfHorizontalCRS", "nameOfHorizontalDatum"),
    **_typed("i4", "projectionMethod"),
    **_typed("f8", *(f"projectionParameter{n}" for n in "12345"), "falseEasting", "falseNorthing"),
    **_typed("u4", "trendInterval"),
}
FEATURE = {
    "dataCodingFormat": Spec(enumeration(_FORMATS), ALL),
    "dimension": Spec("u1", ALL),
    "commonPointRule": Spec(enumeration("average low high all"), ALL),
    "horizontalPositionUncertainty": Spec("f4", ALL),
    "verticalUncertainty": Spec("f4", ALL),
    "numInstances": Spec("u4", ALL),
    "sequencingRule.type": Spec(enumeration(_SEQUENCES), ON_GRID),
    "sequencingRule.scanDirection": Spec(TEXT, ON_GRID),
    "interpolationType": Spec(enumeration(_INTERPOLATIONS), frozenset((2, 3, 5, 6, 7))),
    "dataOffsetCode": Spec(h5py.enum_dtype(_OFFSETS, "u1")),
    **dict.fromkeys(("minDatasetHeight", "maxDatasetHeight"), Spec("f4")),
    **_typed("f8", "minDatasetCurrentSpeed", "maxDatasetCurrentSpeed", "dataOffsetVector"),
    **_typed("f4", "timeUncertainty"),
    **_typed(TEXT, "methodWaterLevelProduct", "methodCurrentsProduct"),
}
INSTANCE = {
    **dict.fromkeys(BOX, Spec("f4")),
    "numGRP": Spec("u4", ALL),
    "numberOfTimes": Spec("u4"),
    "timeRecordInterval": Spec("u2"),
    **dict.fromkeys(("dateTimeOfFirstRecord", "dateTimeOfLastRecord"), Spec(TEXT, form="datetime")),
    **dict.fromkeys(("gridOriginLongitude", "gridOriginLatitude"), Spec("f8", ON_GRID)),
    **dict.fromkeys(("gridSpacingLongitudinal", "gridSpacingLatitudinal"), Spec("f8", ON_GRID)),
    **dict.fromkeys(
        ("numPointsLongitudinal", "numPointsLatitudinal"), Spec("u4", frozenset((2, 9)))
    ),
    "startSequence": Spec(TEXT, ON_GRID),
    "numberOfStations": Spec("u4", frozenset((1, 4, 8))),
    "numberOfNodes": Spec("u4", frozenset((3, 5, 6, 7))),
    "numberOfTriangles": Spec("u4", frozenset((7,))),
    "dataDynamicity": Spec(enumeration(_DYNAMICITY), editions=()),
    "verticalDatum": ROOT["verticalDatum"],
    "verticalDatumReference": ROOT["verticalDatumReference"],
    **_typed("f8", "gridOriginVertical", "gridSpacingVertical"),
    **_typed("f8", "verticalExtent.minimumZ", "verticalExtent.maximumZ"),
    **_typed("u4", "numPointsVertical"),
}
VALUES = {
    "timePoint": Spec(TEXT, frozenset(range(1, 8)), "datetime"),
    "timeIntervalIndex": Spec("u1", frozenset((8,))),
    "numberOfTimes": Spec("u4"),
    "timeRecordInterval": Spec("u2"),
    **dict.fromkeys(("startDateTime", "endDateTime"), Spec(TEXT, form="datetime")),
    **{
        f"{end}imum{name}": Spec("f4")
        for end in ("min", "max")
        for name in ("Depth", "Uncertainty")
    },
    **_typed(TEXT, "stationName", "stationIdentification", "locationMRN", "stationURL"),
}
# Tables 10c-13 and 10c-14.
OPTIONAL_GROUPS = {
    **_typed("u4", "numTiles"),
    **_typed(enumeration("simpleGrid variableDensitySimpleGrid"), "tilingScheme"),
}
CLAUSES = {"root": "10c-9.4", "feature": "10c-9.6", "instance": "10c-9.7", "values": "10c-9.11"}
SPECS = {"root": ROOT, "feature": FEATURE, "instance": INSTANCE, "values": VALUES}
# An attribute has one type, at whichever level it stands.
KNOWN = OPTIONAL_GROUPS | VALUES | INSTANCE | FEATURE | ROOT

# The attributes that describe how a file is laid out, which a writer works out for its own.
CRS_ATTRIBUTES = (
    *("horizontalCRS", "horizontalDatumReference", "horizontalDatumValue", "horizontalCS"),
    *("nameOfHorizontalCRS", "typeOfHorizontalCRS", "horizontalDatum", "nameOfHorizontalDatum"),
    *("primeMeridian", "spheroid", "projectionMethod", "falseEasting", "falseNorthing"),
    *(f"projectionParameter{n}" for n in "12345"),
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
