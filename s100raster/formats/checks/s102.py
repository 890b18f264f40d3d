"""S-158:102."""

from s100raster.formats.checks.checklist import Checklist, critical, error, warning
from s100raster.formats.part10c.products import QUALITY, S102

_NEIGHBOURS = "real surveys have them, and the list does not say which cells are neighbours"

_CHECKS = {
    "0001": warning("Instances overlap only where their polygons adjoin", "values.overlap"),
    "1001": critical("There is a `Group_F`", "root.member/Group_F", stops=True),
    "1002": critical(
        "Mandatory root attributes are there, in their letter case",
        "root.missing root.spelling",
        stops=True,
    ),
    "1003": critical("Conditional ones are there when they are due", "root.due", stops=True),
    "1004": critical("Root attributes have their types", "root.type", stops=True),
    "1005": error("`issueDate` and `issueTime` have their forms", "root.form"),
    "1006": critical("Root attributes have allowed values", "root.value", stops=True),
    "1007": warning("`epoch` is a realisation of WGS 84", "root.value/epoch"),
    "1008": warning("`metadata` is absent or empty", "root.value/metadata"),
    "1009": critical("The CRS is WGS 84, or a UTM or UPS zone of it", "root.value/horizontalCRS"),
    "1010": critical("`verticalCS` is 6498", "root.value/verticalCS"),
    "1011": critical(
        "`featureCode` lists `BathymetryCoverage`",
        "information.main information.member/featureCode",
        stops=True,
    ),
    "1012": critical("Each feature that it lists has a group", "information.groupless"),
    "1013": critical(
        "The tables of `Group_F` are those of table 10-3",
        "information.member information.row information.code information.lacks "
        "information.repeated",
        stops=True,
    ),
    "1014": warning("The root holds nothing extra", "root.extra file.stranger/root"),
    "1015": critical("No check of phase 1 that stops has failed"),
    "2001": critical(
        "A container's attributes have their names, types and values",
        "feature.attribute",
        stops=True,
    ),
    "2002": error(
        "The quality's container has the attributes of the depths'", "feature.twin", stops=True
    ),
    "2003": error("`axisNames` is a list of two texts", "feature.member/axisNames"),
    "2004": error("The names suit the CRS", "feature.axes"),
    "2005": error(
        "The quality has `featureAttributeTable`",
        "feature.absent/featureAttributeTable feature.misspelt/featureAttributeTable",
    ),
    "2006": error(
        "That table follows table 10-8",
        "feature.layout/featureAttributeTable table.column table.type table.repeated",
    ),
    "2007": warning("The quality has an instance", f"feature.empty@{QUALITY}"),
    "2008": warning("It has as many as `numInstances` says", f"feature.count@{QUALITY}"),
    "2009": warning("`scanDirection` names just the axes", "feature.scan"),
    "2010": warning("A container holds nothing extra", "feature.extra file.stranger/feature"),
    "2011": critical(
        "The quality is of coding format 9", f"feature.value/dataCodingFormat@{QUALITY}"
    ),
    "2012": critical(
        "The depths are of coding format 2",
        f"feature.value/dataCodingFormat@{S102.feature}",
        stops=True,
    ),
    "2013": critical("No check of phase 2 that stops has failed"),
    "3001": critical(
        "An instance has its mandatory attributes, with their types",
        "instance.missing instance.spelling instance.type",
    ),
    "3002": error("Its box is valid in the CRS", "instance.range instance.zone"),
    "3003": error("East exceeds west, and north exceeds south", "instance.order"),
    "3004": error("The box lies within the root's, as in 100_0226", "instance.outside"),
    "3005": error("The origin is valid in the CRS, and inside the box", "instance.origin"),
    "3006": critical(
        "Spacings are positive", "instance.value/gridSpacingLongitudinal,gridSpacingLatitudinal"
    ),
    "3007": warning("A spacing does not exceed the box", "instance.spacing"),
    "3008": warning(
        "An instance holds nothing extra",
        "instance.extra instance.override file.stranger/instance",
    ),
    "3009": error("The quality's instance has the attributes of the depths'", "instance.twin"),
    "3010": critical(
        "The box spans the grid points, to within half a cell",
        "instance.points",
        disputed="a box around the cells, as in figure 4-5 of S-102, is one cell larger",
    ),
    "3011": critical(
        "No check of phase 3 that stops has failed", not_made="No check of phase 3 stops"
    ),
    "5001": critical(
        "`values` has the rows and columns that the counts say",
        "values.rank values.shape",
    ),
    "5002": warning("Depths and uncertainties are whole centimetres", "values.precision"),
    "5003": warning("A values group holds nothing extra", "values.extra file.stranger/values"),
    "5004": error("The data has no small holes", "values.holes", disputed=_NEIGHBOURS),
    "5005": error("It has no small islands", "values.islands", disputed=_NEIGHBOURS),
    "9001": critical("A catalogue's record obeys S-102, clause 12", "record.limits"),
    "9002": error("Its box is the root's", "record.box"),
    "9003": error("The catalogue lists no support file of S-102", "record.support"),
    "9004": warning("The file has at most 10 MB", "file.size"),
}

S102_CHECKS = Checklist("S-158:102", "1.0.0", "S-102 3.0.0", _CHECKS, gates=("1015", "2013"))
