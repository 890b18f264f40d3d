"""S-158:104 and S-158:111. Most of their checks are the same, under different numbers."""

from s100raster.formats.checks.checklist import Check, Checklist, critical, error, warning
from s100raster.formats.part10c.profile import BOX

_SIDES = ",".join((*BOX, "box"))
_POINTS = "the list takes the box to be around the grid points, and it may be around their cells"
_NONE_ADDED = "The product has no such attribute beyond those of other checks"


def _gate(phase: int) -> Check:
    rule = f"No check of phase {phase} that stops has failed"
    return Check(None, rule, not_made="It has no class, and the later phases are checked anyway")


def _named(place: str, *names: str) -> str:
    """The topic of any fault in these attributes."""
    return f"{place}.attribute/{','.join(names)}"


_EXTREMES = (
    *("minDatasetHeight", "maxDatasetHeight"),
    *("minDatasetCurrentSpeed", "maxDatasetCurrentSpeed"),
)
_MAIN = "waterLevelHeight,surfaceCurrentSpeed"

# The number in S-158:104, the number in S-158:111, and the check.
_ROWS: tuple[tuple[str, str, Check], ...] = (
    ("1001", "1001", critical("There is a `Group_F`", "root.member/Group_F")),
    (
        "1002",
        "1002",
        error(
            "Root attributes are there when they are due, with their types",
            "root.missing root.due root.spelling root.type",
        ),
    ),
    ("1003", "1003", warning("An optional one is not blank", "root.blank")),
    ("1004", "1004", critical("They have allowed values and forms", "root.value root.form")),
    ("1005", "1005", critical("`featureCode` is a list", "information.member/featureCode")),
    ("1006", "1006", critical("It is not empty", "information.empty")),
    (
        "1007",
        "1007",
        critical("Each feature in it has a table", "information.absent information.misspelt"),
    ),
    ("1008", "1008", error("Each has a group", "information.groupless")),
    ("1009", "1009", critical("A table has the type of table 10c-8", "information.layout")),
    ("1010", "1010", critical("Its rows are the product's", "information.row")),
    ("1011", "1011", error("Each feature is in the feature catalogue", "information.feature")),
    ("1012", "1012", error("Each member is in the feature catalogue", "information.code")),
    ("1013", "1013", warning("The product's feature is listed", "information.main")),
    (
        "1014",
        "1014",
        error("Each mandatory member has just one row", "information.lacks information.repeated"),
    ),
    ("1015", "1015", error("The root's texts have at most 300 characters", "root.long")),
    ("1016", "1016", warning("The root holds nothing extra", "root.extra file.stranger/root")),
    ("1017", "1017", _gate(1)),
    (
        "2001",
        "2001",
        critical("`dataCodingFormat` is valid", _named("feature", "dataCodingFormat")),
    ),
    ("2002", "2002", critical("`dimension` is valid", _named("feature", "dimension"))),
    ("2003", "2003", error("`commonPointRule` is valid", _named("feature", "commonPointRule"))),
    ("2004", "2004", warning("It has the recommended value", "feature.unusual")),
    (
        "2005",
        "2005",
        error(
            "The uncertainties of position are valid",
            _named("feature", "horizontalPositionUncertainty", "verticalUncertainty"),
        ),
    ),
    ("2006", "2006", error("`timeUncertainty` is valid", _named("feature", "timeUncertainty"))),
    ("2007", "2007", error("`numInstances` is valid", _named("feature", "numInstances"))),
    (
        "2008",
        "2008",
        error(
            "The method is text",
            _named("feature", "methodWaterLevelProduct", "methodCurrentsProduct"),
        ),
    ),
    ("2009", "2009", warning("Other container attributes have their types", not_made=_NONE_ADDED)),
    ("2010", "2010", warning("They have allowed values and forms", not_made=_NONE_ADDED)),
    ("2011", "2011", error("The minimum and maximum are valid", _named("feature", *_EXTREMES))),
    ("2012", "2012", error("The minimum does not exceed the maximum", "feature.extremes")),
    ("2013", "2013", critical("`axisNames` names each dimension", "feature.member/axisNames")),
    ("2014", "2014", critical("There is an instance", "feature.empty")),
    ("2015", "2015", critical("There are as many as `numInstances` says", "feature.count")),
    (
        "2016",
        "2016",
        error("`sequencingRule.type` is valid", _named("feature", "sequencingRule.type")),
    ),
    (
        "2017",
        "2017",
        error("`scanDirection` is text", _named("feature", "sequencingRule.scanDirection")),
    ),
    ("2018", "2018", error("It names just the axes", "feature.scan")),
    (
        "2019",
        "2019",
        error("A grid has `interpolationType`", _named("feature", "interpolationType")),
    ),
    ("2020", "2020", error("It has the product's value", "feature.value/interpolationType")),
    ("2021", "2021", error("`dataOffsetCode` is valid", _named("feature", "dataOffsetCode"))),
    (
        "",
        "2022",
        warning(
            "Formats 1, 4 and 8 have no `interpolationType`", "feature.extra/interpolationType"
        ),
    ),
    ("2022", "2023", error("A container's texts have at most 300 characters", "feature.long")),
    (
        "2023",
        "2024",
        warning("A container holds nothing extra", "feature.extra file.stranger/feature"),
    ),
    ("2024", "2025", _gate(2)),
    ("3001", "3001", error("An instance has a box of its type", f"instance.attribute/{_SIDES}")),
    (
        "3002",
        "3002",
        error(
            "The box is in range, in order, and within the root's",
            "instance.range instance.zone instance.order instance.outside",
        ),
    ),
    ("3003", "", error("Boxes of instances of the same time do not overlap", "instance.overlap")),
    ("3004", "3003", error("`numberOfTimes` is positive", _named("instance", "numberOfTimes"))),
    (
        "3005",
        "3004",
        critical("`timeRecordInterval` is positive", _named("instance", "timeRecordInterval")),
    ),
    (
        "3006",
        "3005",
        error(
            "The times of the first and last records are valid",
            _named("instance", "dateTimeOfFirstRecord", "dateTimeOfLastRecord"),
        ),
    ),
    ("3007", "3006", error("The last is not before the first", "instance.period")),
    ("3008", "3007", error("`numGRP` is positive", _named("instance", "numGRP"))),
    ("3009", "3008", error("`dataDynamicity` is valid", _named("instance", "dataDynamicity"))),
    ("3010", "", error("`verticalDatumEpoch` is text", _named("instance", "verticalDatumEpoch"))),
    ("3011", "", error("It is the root's, if the datum is", "instance.epoch")),
    (
        "",
        "3009",
        error("Format 1: `numberOfStations` is positive", "instance.attribute/numberOfStations@1"),
    ),
    (
        "3012",
        "3010",
        error(
            "The origin is there, and inside the box",
            _named("instance", "gridOriginLongitude", "gridOriginLatitude") + " instance.origin",
        ),
    ),
    (
        "3013",
        "3011",
        error(
            "Spacings are there, and positive",
            _named("instance", "gridSpacingLongitudinal", "gridSpacingLatitudinal"),
        ),
    ),
    ("3014", "3012", warning("A spacing is at most half the box", "instance.half")),
    (
        "3015",
        "3013",
        error(
            "The counts of points are above 1",
            _named("instance", "numPointsLongitudinal", "numPointsLatitudinal"),
        ),
    ),
    ("3016", "3014", warning("The box spans the grid points", "instance.exact", disputed=_POINTS)),
    (
        "3017",
        "3015",
        warning("The origin is its south-west corner", "instance.southwest", disputed=_POINTS),
    ),
    (
        "3018",
        "3016",
        error("`startSequence` has an integer for each axis", _named("instance", "startSequence")),
    ),
    ("3019", "3017", error("It suits the signs of the scan direction", "instance.start")),
    (
        "3020",
        "",
        error(
            "An instance's `verticalDatumReference` is valid",
            _named("instance", "verticalDatumReference"),
        ),
    ),
    ("3021", "", error("Its `verticalDatum` is valid", _named("instance", "verticalDatum"))),
    (
        "3022",
        "",
        error(
            "Its datum is the root's",
            "instance.datum",
            disputed="S-104, clause 7.8, lets an instance have a datum of its own",
        ),
    ),
    (
        "3023",
        "",
        error("Its polygon is a ring in the CRS", "instance.member/domainExtent.polygon"),
    ),
    ("", "3018", error("Format 3: `numberOfNodes` is valid", _named("instance", "numberOfNodes"))),
    (
        "",
        "3019",
        error("Format 4: `numberOfStations` is 1", "instance.attribute/numberOfStations@4"),
    ),
    (
        "",
        "3020",
        error("Format 8: `numberOfStations` is valid", "instance.attribute/numberOfStations@8"),
    ),
    ("3024", "3021", error("Other instance attributes are there", not_made=_NONE_ADDED)),
    ("3025", "3022", error("They have allowed values and forms", not_made=_NONE_ADDED)),
    ("3026", "3023", error("An instance's texts have at most 300 characters", "instance.long")),
    (
        "3027",
        "3024",
        warning(
            "An instance holds nothing extra",
            "instance.extra instance.override file.stranger/instance",
        ),
    ),
    ("3028", "3025", critical("It has a values group", "instance.empty")),
    ("3029", "3026", error("It has as many as `numGRP` says", "instance.count")),
    (
        "3030",
        "3027",
        warning(
            "The dataset `uncertainty` is valid",
            "instance.member/uncertainty instance.uncertain/table",
        ),
    ),
    ("3031", "3028", warning("It names members of the feature", "instance.uncertain")),
    ("3032", "3029", _gate(3)),
    (
        "",
        "4001",
        critical("Formats 1, 3, 4 and 8 have `Positioning`", "instance.member/Positioning"),
    ),
    ("", "4002", critical("It has `geometryValues`", "positions.member/geometryValues")),
    ("", "4003", critical("That has a member for each dimension", "positions.members")),
    ("", "4004", critical("They have the names of `axisNames`", "positions.names")),
    (
        "",
        "4005",
        critical(
            "Formats 1 and 8: a position for each station", "positions.length@1 positions.length@8"
        ),
    ),
    ("", "4006", critical("Format 3: a position for each node", "positions.length@3")),
    ("", "4007", critical("Format 4: a position for each time", "positions.length@4")),
    ("", "4008", error("Coordinates have the size of `coordinateSize`", "positions.size")),
    ("", "4009", warning("`Positioning` holds nothing extra", "positions.extra")),
    ("", "4010", error("Positions lie in the box", "instance.encloses/positions")),
    ("5001", "5001", critical("`timePoint` is valid", _named("values", "timePoint"))),
    ("5002", "5002", warning("It lies between the first and last records", "values.period")),
    (
        "5003",
        "",
        error("A group's trend threshold is valid", _named("values", "waterLevelTrendThreshold")),
    ),
    ("5004", "", error("Its `trendInterval` is valid", _named("values", "trendInterval"))),
    *(
        ("", str(number), error(f"Formats 4 and 8: `{name}` is valid", _named("values", name)))
        for number, name in enumerate(
            (
                *("timeIntervalIndex", "timeRecordInterval", "stationName"),
                *("stationIdentification", "numberOfTimes", "startDateTime", "endDateTime"),
                *("locationMRN", "stationURL"),
            ),
            5003,
        )
    ),
    ("", "5012", error("Other attributes of a values group are there", not_made=_NONE_ADDED)),
    ("", "5013", warning("They have their types", not_made=_NONE_ADDED)),
    ("", "5014", warning("They have allowed values and forms", not_made=_NONE_ADDED)),
    ("5005", "5015", critical("There is a compound `values`", "values.member/values")),
    ("", "5016", critical("Format 1: a record for each station", "values.shape@1")),
    ("5006", "5017", critical("Format 2: `values` has two dimensions", "values.rank")),
    (
        "5007",
        "5018",
        critical("Format 2: it has the rows and columns that the counts say", "values.shape@2"),
    ),
    ("", "5019", critical("Format 3: a record for each node", "values.shape@3")),
    ("", "5020", critical("Format 4: a record for each time", "values.shape@4")),
    ("", "5021", critical("Format 8: a record for each time", "values.shape@8")),
    (
        "5008",
        "5022",
        critical("Members have the number and types of `Group_F`", "values.count values.types"),
    ),
    (
        "5009",
        "5023",
        critical("They have its names", "values.unlisted values.misspelt/record"),
    ),
    (
        "5010",
        "5024",
        critical("Heights or speeds lie within the stated minimum and maximum", "feature.beyond"),
    ),
    ("5011", "5025", critical("They lie within the range of `Group_F`", f"values.range/{_MAIN}")),
    ("5012", "", critical("A trend is one of the codes", "values.code/waterLevelTrend")),
    ("", "5026", critical("A direction is in range", "values.range/surfaceCurrentDirection")),
    ("", "5027", critical("A record's time is valid", "values.text/surfaceCurrentTime")),
    (
        "5013",
        "5028",
        critical("The uncertainty is in range", "values.range/uncertainty,speedUncertainty"),
    ),
    ("", "5029", critical("So is that of a direction", "values.range/directionUncertainty")),
    ("5014", "5030", critical("So is any other member", "values.range values.code values.text")),
    ("5015", "5031", error("A values group's texts have at most 300 characters", "values.long")),
    (
        "5016",
        "5032",
        warning("A values group holds nothing extra", "values.extra file.stranger/values"),
    ),
    ("5017", "5033", warning("`values` has no attribute", "values.annotated")),
    ("5018", "5034", critical("A grid's array is not transposed", "values.order")),
    (
        "9001",
        "9001",
        critical("A catalogue's record names the product, and HDF5", "record.limits"),
    ),
    ("9002", "9002", error("Its box is the root's", "record.box")),
    ("9003", "9003", warning("Its resolution is about the grid's spacing", "record.resolution")),
    (
        "9004",
        "9004",
        error("No support file is of a forbidden kind", not_made="The kinds are not known to us"),
    ),
    ("9005", "9005", warning("The file has at most 10 MB", "file.size")),
)

S104_CHECKS = Checklist("S-158:104", "1.0.0", "S-104 2.0.0", {n: c for n, _, c in _ROWS if n})
S111_CHECKS = Checklist("S-158:111", "1.0.0", "S-111 2.0.0", {n: c for _, n, c in _ROWS if n})
