"""The editions that are written, as data: S-102 3.0, S-104 2.0, S-111 2.0 and plain Part 10c."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import DType
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import Allowed, between, matching, one_of
from s100raster.formats.part10c.profile import AttributeValues, enumeration
from s100raster.model.band import Band
from s100raster.model.datum import VerticalDatum
from s100raster.model.products import current_member, plain_code

QUALITY = "QualityOfBathymetryCoverage"
# Beside S-102's featureAttributeTable, the columns that it may not have, under the same ids.
MORE_QUALITY = "additionalAttributeTable"
LAYER_AVERAGE = 2


def _member(
    product: int, code: str, dtype: DType | str, name: str, fill: str, *limits: str
) -> Band:
    """With its row of Group_F. `limits` are the lower, the upper and the closure."""
    member = current_member(product, code)
    tags = {"name": name, "uom.name": member.unit or "", "fillValue": fill}
    tags |= zip(profile.COLUMNS[-3:], limits, strict=False)
    return Band(code, np.dtype(dtype), float(fill), member.kind, member.unit, member.positive, tags)


_CLOSED, _FROM = "closedInterval", "geSemiInterval"
_SPEEDS, _DIRECTIONS = ("0.00", "99.00", _FROM), ("0.0", "359.9", _CLOSED)
_TREND = enumeration("Decreasing Increasing Steady", Unknown=0)
IDENTIFIER = _member(102, "iD", "u4", "ID", "0", "1", "", _FROM)

_ESTIMATES = (
    "rawStandardDeviation cUBEStandardDeviation productUncertainty historicalStandardDeviation"
)
_POSITION = "zoneOfConfidence.horizontalPositionUncertainty"
# S-102 table 10-8. After its type, each column has the names that S-102 2.2 and BAG give it.
QUALITY_COLUMNS: dict[str, tuple[DType | str, tuple[str, ...]]] = {
    "id": ("u4", ()),
    "dataAssessment": ("u1", ()),
    "featuresDetected.leastDepthOfDetectedFeaturesMeasured": ("u1", ("feature_least_depth",)),
    "featuresDetected.significantFeaturesDetected": ("u1", ("significant_features",)),
    "featuresDetected.sizeOfFeaturesDetected": ("f4", ("feature_size",)),
    "featureSizeVar": ("f4", ()),
    "fullSeafloorCoverageAchieved": ("u1", ("coverage", "full_coverage")),
    "bathyCoverage": ("u1", ()),
    f"{_POSITION}.uncertaintyFixed": ("f4", ("horizontal_uncert_fixed",)),
    f"{_POSITION}.uncertaintyVariableFactor": ("f4", ("horizontal_uncert_var",)),
    "surveyDateRange.dateStart": (profile.TEXT, ("survey_date_start",)),
    "surveyDateRange.dateEnd": (profile.TEXT, ("survey_date_end",)),
    "sourceSurveyID": (profile.TEXT, ()),
    "surveyAuthority": (profile.TEXT, ("source_institution",)),
    "typeOfBathymetricEstimationUncertainty": (
        enumeration(_ESTIMATES, unknown=0),
        ("bathymetricUncertaintyType",),
    ),
}


class Level(NamedTuple):
    """What a product has at one level of the file, beyond what Part 10c demands there.

    Attributes
    ----------
    needs, takes
        The mandatory attributes, and the optional ones, in the coding `formats`.
    parts
        The optional datasets and groups.
    """

    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    formats: frozenset[int] = profile.ALL


@dataclass(frozen=True)
class Product:
    """What a product specification narrows or adds.

    Attributes
    ----------
    members, optional_members
        The numeric ones. `time_row` is the row of Group_F of one that holds a record's time.
    crs_codes, datum_codes
        The EPSG codes beside those of WGS 84's UTM and UPS zones; and S-100's codes. None is any.
    types
        Those of attributes, where they are not the profile's.
    fixed, usual
        The container's attributes whose value it dictates, and those for which it recommends one.
    demanded
        Facts about the data that it must state, each with what is assumed if nobody does.
    extremes, uncertain
        The members whose least and greatest values it states; and those that have the rows of an
        instance's dataset `uncertainty`, if it fixes them.
    levels, allows, due
        The attributes that it uses; the values that they may have; and for those that are
        mandatory at times, the attribute and the value that make them so.
    file_name
        The form of a dataset's name in an exchange set.
    """

    name: str
    specification: str
    formats: frozenset[int] = profile.ALL
    feature: str = ""
    members: tuple[Band, ...] = ()
    optional_members: tuple[Band, ...] = ()
    time_row: tuple[str, ...] = ()
    has_times: bool = True
    crs_codes: tuple[int, ...] | None = None
    datum_codes: tuple[int, ...] | None = None
    types: dict[str, str] = field(default_factory=dict)
    fixed: AttributeValues = field(default_factory=dict)
    usual: AttributeValues = field(default_factory=dict)
    demanded: AttributeValues = field(default_factory=dict)
    extremes: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()
    levels: dict[str, Level] = field(default_factory=dict)
    allows: dict[str, Allowed] = field(default_factory=dict)
    due: dict[str, tuple[str, int]] = field(default_factory=dict)
    file_name: Allowed | None = None

    @property
    def is_plain(self) -> bool:
        return not self.feature

    @property
    def time_code(self) -> str:
        """That of the member in which each record may have its time."""
        return self.time_row[0] if self.time_row else "recordTime"

    def member(self, code: str) -> Band | None:
        return next((b for b in self.members + self.optional_members if b.name == code), None)

    def allows_crs(self, code: object) -> bool:
        if self.crs_codes is None:
            return True
        utm = isinstance(code, int) and code // 100 in (326, 327) and 1 <= code % 100 <= 60
        return utm or code in (*self.crs_codes, 5041, 5042)

    def allows_datum(self, datum: VerticalDatum) -> bool:
        if self.datum_codes is None:
            return True
        return datum.register == "S-100" and datum.code in self.datum_codes


# WGS 84 and its realisations; and a CRS that is user-defined.
_TIDAL_CRS_CODES = (4326, *range(9053, 9058), -1)
_VERTICAL = ("verticalCS", *profile.DATUM_ATTRIBUTES)
_OWN_DATUM = ("verticalDatumReference", "verticalDatum")
_TIDAL_ROOT = (
    *("epoch", "geographicIdentifier", "datasetDeliveryInterval"),
    *profile.USER_CRS_ATTRIBUTES,
)
_TIMES = ("numberOfTimes", "dateTimeOfFirstRecord", "dateTimeOfLastRecord")
_TRENDS = ("waterLevelTrendThreshold", "trendInterval")
_TIDAL_ALLOWS = {
    "dimension": one_of(2),
    **dict.fromkeys(("numPointsLongitudinal", "numPointsLatitudinal"), between(2)),
}
_REALISATIONS = "Transit|G730|G873|G1150|G1674|G1762|G2139|G2296"


def _tidal_name(number: int) -> Allowed:
    words = f"{number}, a producer's code of 4 characters, at most 54 more, and .h5"
    return matching(rf"{number}[A-Za-z0-9]{{4}}[\w-]{{1,54}}\.[hH]5", words)


PLAIN = Product("S-100", "INT.IHO.S-100.5.0")
S102 = Product(
    "S-102",
    "INT.IHO.S-102.3.0.0",
    frozenset((2, 9)),
    "BathymetryCoverage",
    members=(
        _member(102, "depth", "f4", "depth", "1000000", "-14", "11050", _CLOSED),
        _member(102, "uncertainty", "f4", "uncertainty", "1000000", "0", "", _FROM),
    ),
    has_times=False,
    crs_codes=(4326,),
    datum_codes=(*range(1, 31), 44),
    types={"verticalDatum": "u2", "numInstances": "u1", "numGRP": "u1"},
    fixed={"commonPointRule": 2, "interpolationType": 1, "dataOffsetCode": 5},
    extremes=("depth", "uncertainty"),
    levels={
        "root": Level(_VERTICAL, ("issueTime", "epoch", "metadata")),
        "feature": Level(("interpolationType", "dataOffsetCode")),
        "instance": Level((), (*profile.BOX, *_OWN_DATUM), (profile.POLYGON,)),
        "values": Level(
            ("minimumDepth", "maximumDepth", "minimumUncertainty", "maximumUncertainty"),
            formats=frozenset((2,)),
        ),
    },
    allows={
        "epoch": matching(
            rf"{_REALISATIONS}|(1994|1997|2001|2005|2016|2024)(\.0)?",
            "a realisation of WGS 84, such as G1762",
        ),
        "metadata": matching("", "absent or empty"),
        "verticalCS": one_of(6498),
        "verticalCoordinateBase": one_of(2),
        "verticalDatumReference": one_of(1),
        "dimension": one_of(2),
        "sequencingRule.type": one_of(1),
        "numGRP": one_of(1),
        "timePoint": matching(profile.STATIC_TIME, profile.STATIC_TIME),
    },
    file_name=matching(
        r"102[A-Z0-9]{4}[A-Z0-9_]{0,12}\.[hH]5",
        "102, a producer's code of 4 characters, at most 12 of A-Z, 0-9 and _, and .H5",
    ),
)
S104 = Product(
    "S-104",
    "INT.IHO.S-104.2.0",
    frozenset((2,)),
    "WaterLevel",
    members=(
        _member(
            104,
            "waterLevelHeight",
            "f4",
            "Water Level Height",
            "-9999.00",
            *("-99.99", "99.99", _CLOSED),
        ),
        _member(104, "waterLevelTrend", _TREND, "Water Level Trend", "0"),
    ),
    optional_members=(
        _member(104, "uncertainty", "f4", "Uncertainty", "-1.00", "0.00", "99.99", _CLOSED),
    ),
    crs_codes=_TIDAL_CRS_CODES,
    fixed={"interpolationType": 1, "dataOffsetCode": 5},
    usual={"commonPointRule": 4},
    demanded={"dataDynamicity": 5, "waterLevelTrendThreshold": 0.2},
    extremes=("waterLevelHeight",),
    uncertain=("waterLevelHeight",),
    levels={
        "root": Level(
            ("issueTime", "waterLevelTrendThreshold", *_VERTICAL),
            (*_TIDAL_ROOT, "trendInterval", "verticalDatumEpoch"),
        ),
        "feature": Level(
            ("minDatasetHeight", "maxDatasetHeight"),
            ("timeUncertainty", "methodWaterLevelProduct", "dataOffsetCode"),
        ),
        "instance": Level(
            (*_TIMES, "dataDynamicity"),
            (*profile.BOX, "timeRecordInterval", "verticalDatumEpoch", *_OWN_DATUM),
            (profile.POLYGON, "uncertainty"),
        ),
        "values": Level(takes=_TRENDS),
    },
    allows={
        **_TIDAL_ALLOWS,
        "verticalCoordinateBase": one_of(2),
        "sequencingRule.type": one_of(1),
    },
    file_name=_tidal_name(104),
)
S111 = Product(
    "S-111",
    "INT.IHO.S-111.2.0",
    frozenset((1, 2, 3, 4, 8)),
    "SurfaceCurrent",
    members=(
        _member(111, "surfaceCurrentSpeed", "f4", "Surface Current Speed", "-9999.00", *_SPEEDS),
        _member(
            111,
            "surfaceCurrentDirection",
            "f4",
            "Surface Current Direction",
            "-9999.0",
            *_DIRECTIONS,
        ),
    ),
    optional_members=(
        _member(111, "speedUncertainty", "f4", "Speed Uncertainty", "-1.0", *_SPEEDS),
        _member(111, "directionUncertainty", "f4", "Direction Uncertainty", "-1.0", *_DIRECTIONS),
    ),
    time_row=(
        *("surfaceCurrentTime", "Surface Current Time", "", profile.STATIC_TIME, "H5T_STRING"),
        *("19000101T000000Z", "21500101T000000Z", _CLOSED),
    ),
    crs_codes=_TIDAL_CRS_CODES,
    fixed={"interpolationType": 10},
    usual={"commonPointRule": 3},
    demanded={
        "dataDynamicity": 5,
        "depthTypeIndex": 1,
        "surfaceCurrentDepth": 0.0,
        "verticalCS": 6498,
    },
    extremes=("surfaceCurrentSpeed",),
    uncertain=("surfaceCurrentSpeed", "surfaceCurrentDirection"),
    levels={
        "root": Level(
            ("issueTime", "depthTypeIndex", "surfaceCurrentDepth", "verticalCoordinateBase"),
            (*_TIDAL_ROOT, "verticalCS", *_OWN_DATUM),
        ),
        "feature": Level(
            ("minDatasetCurrentSpeed", "maxDatasetCurrentSpeed"),
            ("timeUncertainty", "methodCurrentsProduct", "dataOffsetCode"),
            ("coordinateSize",),
        ),
        "instance": Level(
            (*_TIMES, "dataDynamicity"),
            (*profile.BOX, "timeRecordInterval"),
            (profile.POLYGON, "uncertainty"),
        ),
        "values": Level(
            ("timeIntervalIndex", "numberOfTimes", "startDateTime", "endDateTime"),
            (
                *("timeRecordInterval", "stationName", "stationIdentification"),
                *("locationMRN", "stationURL"),
            ),
            formats=frozenset((4, 8)),
        ),
    },
    allows=_TIDAL_ALLOWS,
    due={
        "verticalCS": ("depthTypeIndex", 1),
        **dict.fromkeys(_OWN_DATUM, ("depthTypeIndex", 1)),
    },
    file_name=_tidal_name(111),
)
PRODUCTS = {product.name: product for product in (S102, S104, S111)}
# Where two products have a member of one code, it is S-102's.
STANDARD_BANDS = {
    band.name: band
    for band in (*S111.members, *S111.optional_members, *S104.members, *S102.members, IDENTIFIER)
}


def product_called(name: str | None) -> Product:
    """One of the three; plain Part 10c for "S-100" or None; or any other, by its specification."""
    if not name or name == PLAIN.name:
        return PLAIN
    return PRODUCTS.get(name) or Product(name, name)


def quality_column(name: str) -> str | None:
    """S-102's name for a column of a quality table, if it has one."""
    for column, (_, others) in QUALITY_COLUMNS.items():
        if plain_code(name) in map(plain_code, (column, *others)):
            return column
    return None
