"""The profile as data: which attributes each group has, and of what type (clause 10c-9).

The writer takes its HDF5 types from here, and the validator its expectations.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import h5py
import numpy as np

from s100raster._kernels.arrays import DType
from s100raster.model.band import Band
from s100raster.model.products import current_member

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


def _enum(labels: str, **others: int) -> DType:
    numbered = {label: n for n, label in enumerate(labels.split(), 1) if label != "-"}
    enumeration: DType = h5py.enum_dtype(numbered | others, "u1")
    return enumeration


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
    "observation astronomicalPrediction analysisOrHybrid hydrodynamicHindcast hydrodynamicForecast"
)
TREND = _enum("Decreasing Increasing Steady", Unknown=0)

ROOT = {
    "productSpecification": Spec(TEXT, ALL),
    "issueDate": Spec(TEXT, ALL, "date"),
    "issueTime": Spec(TEXT, form="time"),
    "horizontalCRS": Spec("i4", ALL, editions=(5,)),
    "horizontalDatumReference": Spec(TEXT, ALL, editions=(4,)),
    "horizontalDatumValue": Spec("i4", ALL, editions=(4,)),
    "metadata": Spec(TEXT, ALL, editions=(4,)),
    **dict.fromkeys(BOX, Spec("f4", ALL)),
    "typeOfHorizontalCRS": Spec(_enum("geodeticCRS2D projectedCRS")),
    **dict.fromkeys(("horizontalCS", "horizontalDatum", "primeMeridian", "spheroid"), Spec("i4")),
    "verticalCS": Spec("i4"),
    "verticalCoordinateBase": Spec(_enum("seaSurface verticalDatum seaBottom")),
    "verticalDatumReference": Spec(_enum("s100VerticalDatum EPSG")),
    "verticalDatum": Spec("i4", editions=(5,)),
    "waterLevelTrendThreshold": Spec("f4"),
    "depthTypeIndex": Spec(_enum("heightOrDepth layerAverage"), editions=()),
    "surfaceCurrentDepth": Spec("f4"),
}
FEATURE = {
    "dataCodingFormat": Spec(_enum(_FORMATS), ALL),
    "dimension": Spec("u1", ALL),
    "commonPointRule": Spec(_enum("average low high all"), ALL),
    "horizontalPositionUncertainty": Spec("f4", ALL),
    "verticalUncertainty": Spec("f4", ALL),
    "numInstances": Spec("u4", ALL),
    "sequencingRule.type": Spec(_enum(_SEQUENCES), ON_GRID),
    "sequencingRule.scanDirection": Spec(TEXT, ON_GRID),
    "interpolationType": Spec(_enum(_INTERPOLATIONS), frozenset((2, 3, 5, 6, 7))),
    "dataOffsetCode": Spec(h5py.enum_dtype(_OFFSETS, "u1")),
    **dict.fromkeys(("minDatasetHeight", "maxDatasetHeight"), Spec("f4")),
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
    "dataDynamicity": Spec(_enum(_DYNAMICITY), editions=()),
    "verticalDatum": ROOT["verticalDatum"],
    "verticalDatumReference": ROOT["verticalDatumReference"],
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
}
CLAUSES = {"root": "10c-9.4", "feature": "10c-9.6", "instance": "10c-9.7", "values": "10c-9.11"}
SPECS = {"root": ROOT, "feature": FEATURE, "instance": INSTANCE, "values": VALUES}


def _standard(
    code: str, dtype: DType | str, name: str, fill: str, limits: tuple[str, str, str]
) -> Band:
    member = current_member(code)
    cells = (name, member.unit or "", fill, *limits)
    tags = dict(zip(("name", "uom.name", "fillValue", *COLUMNS[-3:]), cells, strict=True))
    return Band(code, np.dtype(dtype), member.fill, member.kind, member.unit, member.positive, tags)


_CLOSED, _FROM = "closedInterval", "geSemiInterval"
# The attributes of S-102 3.0, S-104 2.0 and S-111 2.0, with their rows of Group_F.
STANDARD_BANDS = {
    row[0]: _standard(*row)
    for row in (
        ("depth", "f4", "depth", "1000000", ("-14", "11050", _CLOSED)),
        ("uncertainty", "f4", "uncertainty", "1000000", ("0", "", _FROM)),
        ("iD", "u4", "ID", "0", ("1", "", _FROM)),
        ("waterLevelHeight", "f4", "Water Level Height", "-9999.00", ("-99.99", "99.99", _CLOSED)),
        ("waterLevelTrend", TREND, "Water Level Trend", "0", ("", "", "")),
        (
            "surfaceCurrentSpeed",
            "f4",
            "Surface Current Speed",
            "-9999.00",
            ("0.00", "99.00", _FROM),
        ),
        (
            "surfaceCurrentDirection",
            "f4",
            "Surface Current Direction",
            "-9999.0",
            ("0.0", "359.9", _CLOSED),
        ),
    )
}


@dataclass(frozen=True)
class Product:
    """What a product specification narrows or adds. `extremes` names the attributes that hold a
    band's least and greatest value, with {} for min or max."""

    specification: str
    formats: frozenset[int] = ALL
    feature: str = ""
    bands: tuple[str, ...] = ()
    geographic_codes: tuple[int, ...] | None = None
    types: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, AttributeValues] = field(default_factory=dict)
    extremes: dict[str, tuple[str, str]] = field(default_factory=dict)

    def allows_crs(self, code: object) -> bool:
        """The three products take WGS 84, and its UTM and UPS zones."""
        if self.geographic_codes is None:
            return True
        utm = isinstance(code, int) and code // 100 in (326, 327) and 1 <= code % 100 <= 60
        return utm or code in (*self.geographic_codes, 5041, 5042)


QUALITY = "QualityOfBathymetryCoverage"
_REALISATIONS = (4326, *range(9053, 9058))
PLAIN = Product("INT.IHO.S-100.5.0")
PRODUCTS = {
    "S-102": Product(
        "INT.IHO.S-102.3.0.0",
        frozenset((2, 9)),
        "BathymetryCoverage",
        ("depth", "uncertainty"),
        (4326,),
        {"verticalDatum": "u2", "numInstances": "u1", "numGRP": "u1"},
        {"feature": {"commonPointRule": 2, "interpolationType": 1, "dataOffsetCode": 5}},
        {"depth": ("values", "{}imumDepth"), "uncertainty": ("values", "{}imumUncertainty")},
    ),
    "S-104": Product(
        "INT.IHO.S-104.2.0",
        frozenset((2,)),
        "WaterLevel",
        ("waterLevelHeight", "waterLevelTrend"),
        _REALISATIONS,
        {},
        {
            "root": {"waterLevelTrendThreshold": 0.2},
            "feature": {"interpolationType": 1, "dataOffsetCode": 5},
            "instance": {"dataDynamicity": 5},
        },
        {"waterLevelHeight": ("feature", "{}DatasetHeight")},
    ),
    "S-111": Product(
        "INT.IHO.S-111.2.0",
        frozenset((1, 2, 3, 4, 8)),
        "SurfaceCurrent",
        ("surfaceCurrentSpeed", "surfaceCurrentDirection"),
        _REALISATIONS,
        {},
        {
            "root": {"depthTypeIndex": 1, "surfaceCurrentDepth": 0.0, "verticalCS": 6498},
            "feature": {"commonPointRule": 3, "interpolationType": 10},
            "instance": {"dataDynamicity": 5},
        },
        {"surfaceCurrentSpeed": ("feature", "{}DatasetCurrentSpeed")},
    ),
}
