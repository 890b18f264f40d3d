"""For each check of a file, a conforming file with that one thing wrong.

A seed has the kind of file, the change, and the ids of the checks that must find it. Where a check
has no id, the seed has words of its message. In a path, F is the feature's container, I its
instance, G the first values group, and Q, QI and QG those of S-102's quality.
"""

import h5py
import numpy as np
from conforming import (
    BOX,
    FEATURES,
    QUALITY,
    SHAPE,
    TIMES,
    TREND,
    X,
    Y,
    bitfield,
    box,
    code,
    ring,
    rows,
    tiles,
)
from files import TEXT, assign, record
from numpy import float32 as f4
from numpy import int32 as i4
from numpy import uint8 as u1
from numpy import uint32 as u4


def at(file, path):
    feature = next((name for name in FEATURES.values() if name in file), "")
    first, _, rest = path.partition("/")
    places = {"T": f"Group_F/{feature}", "R": "/"}
    for prefix, name in (("", feature), ("Q", QUALITY)):
        places[prefix or "F"] = name
        places[f"{prefix}I"] = f"{name}/{name}.01"
        places[f"{prefix}G"] = f"{name}/{name}.01/Group_001"
    return "/".join(filter(None, (places.get(first, first), rest.replace("*", feature))))


def has(path, name=None, value=None, **attributes):
    attributes |= {name: value} if name else {}
    return lambda file: assign(file[at(file, path)], attributes)


def lacks(path, *names):
    return has(path, **dict.fromkeys(names))


def put(path, data, **options):
    def change(file):
        file.pop(at(file, path), None)
        file.create_dataset(at(file, path), data=data, **options)

    return change


def drop(path):
    return lambda file: file.pop(at(file, path))


def move(path, to):
    return lambda file: file.move(at(file, path), at(file, to))


def copy(path, to):
    return lambda file: file.copy(at(file, path), at(file, to))


def link(path, target):
    def change(file):
        file[at(file, path)] = file[at(file, target)] if isinstance(target, str) else target

    return change


def cell(path, member, value, index=(2, 2)):
    def change(file):
        data = file[at(file, path)][()]
        (data[member] if member else data)[index[: data.ndim]] = value
        file[at(file, path)][...] = data

    return change


def both(*changes):
    return lambda file: [change(file) for change in changes]


def members(row=None, **values):
    """Add or replace members of the first step's records; None removes one."""

    def change(file):
        old = file[at(file, "G/values")][()]
        columns = {name: old[name] for name in old.dtype.names} | values
        new = {k: np.broadcast_to(v, old.shape) for k, v in columns.items() if v is not None}
        put("G/values", record(**new))(file)
        if row:
            put("T", np.append(file[at(file, "T")][()], rows(row)).astype(rows().dtype))(file)

    return change


def resized(shape):
    return lambda file: put("G/values", np.resize(file[at(file, "G/values")][()], shape))(file)


def tiled(*boxes):
    return lambda file: tiles(file[at(file, "I")], *boxes)


def steps(count):
    def change(file):
        for n in range(3, count + 1):
            file[at(file, "I")].create_group(f"Group_{n:03}")

    return change


def text(*words):
    return np.array(words, TEXT)


def second_instance(**attributes):
    def count(file):
        container = file[at(file, "F")].attrs
        container["numInstances"] = container["numInstances"] + 1

    return both(copy("I", "F/*.02"), count, has("F/*.02", **attributes))


def indexed(**attributes):
    return both(put("I/Group_IDX/spatialIndex", i4([1])), has("I/Group_IDX", **attributes))


OWN_CRS = has(
    "R",
    horizontalCRS=i4(-1),
    nameOfHorizontalCRS="Own",
    typeOfHorizontalCRS=code(1),
    horizontalCS=i4(6422),
    horizontalDatum=i4(6326),
)
PROJECTED = has("R", typeOfHorizontalCRS=code(2), horizontalCS=i4(4400))
MERCATOR = has(
    "R", projectionMethod=i4(9805), projectionParameter2=0.0, falseEasting=0.0, falseNorthing=0.0
)
HALVES = tiled((10, 50, 10.5, 51), (10.5, 50, 11, 51))
AROUND_CELLS = has("I", **box(9.9375, 49.9375, 10.9375, 50.6875))
WIDE = has("R", **box(0, 40, 20, 60))
LONG = "x" * 301
TABLE, POSITIONS = "F/featureAttributeTable", "I/Positioning/geometryValues"
SCAN = "sequencingRule.scanDirection"
TIME_ROW = (
    "surfaceCurrentTime|Surface Current Time||00010101T000000Z|H5T_STRING"
    "|19000101T000000Z|21500101T000000Z|closedInterval"
)
UNCERTAINTY_ROW = "uncertainty|Uncertainty|metre|-1.00|H5T_FLOAT|0.00|99.99|closedInterval"
SPEED_ROW = "speedUncertainty|Speed Uncertainty|knot|-1.0|H5T_FLOAT|0.00|99.00|geSemiInterval"
TURN_ROW = (
    "directionUncertainty|Direction Uncertainty|degree|-1.0|H5T_FLOAT|0.0|359.9|closedInterval"
)
TOO_LARGE = put("padding", np.zeros(11 << 20, u1))

# fmt: off
PART_10C = [
    (2, drop("F"), "100_0047"),
    (2, resized((8, 6)), "100_0048 100_0243"),
    (2, has("I", startSequence="0.5,0"), "100_0049"),
    (2, has("I", startSequence="0,0,0"), "100_0049"),
    (2, put("I/extent", record(Latitude=i4([5, 0]), Longitude=i4([0, 7]))), "100_0049"),
    (2, members(salinity=i4(3)), "100_0050"),
    (2, cell("G/values", "salinity", np.nan), "100_0050"),
    (2, put("T", rows("salinity", "depth")), "100_0050"),
    (2, put("G/values", None, shape=SHAPE, dtype=[("salinity", "f4")], chunks=(2, 2)), "100_0050"),
    (2, put("T", rows("salinity", "salinity")), "100_0004"),
    (2, members("state|State|||H5T_ENUM|||", state=np.array(7, TREND)), "100_0005"),
    (4, members("recordTime||||H5T_STRING|||", recordTime=text("noon")), "100_0006"),
    (2, both(drop("I/Group_002/values"), link("I/Group_002/values", "G/values")), "100_0186"),
    (2, link("F/more", h5py.SoftLink("/nowhere")), "100_0187"),
    (2, link("F/more", h5py.ExternalLink("other.h5", "/")), "100_0187"),
    (2, has("R", issueDate="2026-01-01"), "100_0188"),
    (2, has("R", issueDate="20260230"), "100_0188"),
    (2, has("R", issueTime="250000Z"), "100_0188"),
    (2, has("G", timePoint="2026-01-01T00:00:00Z"), "100_0188"),
    (2, has("I", numGRP=np.int64(2)), "100_0188"),
    (2, has("R", epoch=np.bytes_("G1762")), "100_0188"),
    (2, cell("G/values", "salinity", 50), "100_0189"),
    (3, cell("G/values", "salinity", -0.5), "100_0189"),
    (2, has("R", issueDate=None, IssueDate="20260101"), "100_0190"),
    (2, move("F/axisNames", "F/axisnames"), "100_0190"),
    (2, members(salinity=None, Salinity=f4(3)), "100_0190"),
    (2, drop("Group_F"), "100_0191"),
    (2, move("I", "F/*_01"), "100_0191"),
    (2, move("I", "F/*.02"), "100_0191"),
    (2, has("R", metaFeatures="areas.shp"), "100_0192"),
    (5, lambda file: bitfield(file[at(file, "G")], [1, 0, 2, 3]), "100_0193"),
    (3, put(POSITIONS, record(Longitude=X, Latitude=Y, tileIndex=X)), "100_0194"),
    (5, members(TileID=i4(0)), "100_0194"),
    (2, move("I/Group_002", "I/Group_2"), "100_0195"),
    (2, steps(1000), "100_0196"),
    (2, has("R", colour="blue"), "100_0197"),
    (2, has("R", horizontalCRS=4326.0), "100_0198"),
    (2, has("R", verticalCoordinateBase=u1(2)), "100_0198"),
    (2, lacks("R", "issueDate"), "100_0199"),
    (2, has("R", productSpecification=""), "100_0199"),
    (2, has("R", verticalCS=i4(1234)), "100_0199"),
    (2, has("R", horizontalCRS=i4(99999)), "100_0199"),
    (2, has("R", horizontalCRS=i4(3855)), "100_0199"),
    (2, has("R", northBoundLatitude=4e6), "100_0199"),
    (2, has("R", northBoundLatitude=np.nan), "100_0199"),
    (2, has("R", southBoundLatitude=60.0), "100_0199"),
    (2, has("R", verticalDatum=i4(99)), "100_0199"),
    (2, has("R", verticalDatumReference=code(2)), "100_0199"),
    (2, has("R", verticalCoordinateBase=code(1)), "100_0199"),
    (2, both(OWN_CRS, lacks("R", "nameOfHorizontalCRS")), "100_0199"),
    (2, both(OWN_CRS, has("R", horizontalCS=i4(6403))), "100_0200"),
    (2, both(OWN_CRS, has("R", horizontalDatum=i4(1))), "100_0201"),
    (2, both(OWN_CRS, PROJECTED, has("R", projectionMethod=i4(1024))), "100_0202"),
    (2, has("R", spheroid=i4(7030)), "100_0203"),
    (2, drop("Group_F/featureCode"), "100_0204"),
    (2, drop("T"), "100_0204"),
    (2, put("Group_F/featureCode", text("Sea").reshape(1, 1)), "100_0205"),
    (2, put("T", record(code=text("salinity"))), "100_0205"),
    (2, put("T", rows("salinity|Salinity||-1|float|||")), "100_0205"),
    (2, put("T", rows("salinity|Salinity||-1|H5T_FLOAT|0|50|closed")), "100_0205"),
    (2, put("Group_F/notes", text("none")), "100_0206"),
    (2, put("T", rows("salinity|Salinity||none|H5T_FLOAT|||")), "100_0207"),
    (2, copy("F", "Air"), "100_0208"),
    (2, members(heat=f4(3)), "100_0209"),
    (2, lacks("F", "interpolationType"), "100_0211"),
    (2, drop("F/axisNames"), "100_0211"),
    (2, drop("I"), "100_0211"),
    (9, drop(TABLE), "100_0211"),
    (2, put(TABLE, record(id=u4([1]), n=u4([1]))), "100_0211"),
    (2, has("F", interpolationType=code(7)), "100_0211"),
    (2, has("I", interpolationType=code(7)), "100_0211"),
    (2, has("F", commonPointRule=u1(4)), "100_0212"),
    (2, has("F", dimension=u1([2])), "100_0212"),
    (2, has("F", dimension=u1(3)), "100_0212"),
    (2, put("F/coordinateSize", i4([8])), "100_0212"),
    (9, put(TABLE, record(id=u4([1, 1]), n=u4([1, 2]))), "100_0212"),
    (9, put(TABLE, record(n=u4([1]))), "100_0212"),
    (2, has("F", colour="blue"), "100_0213"),
    (2, has("F", dataCodingFormat=code(12)), "100_0214"),
    (2, has("F", numInstances=u4(2)), "100_0214"),
    (2, has("F", verticalUncertainty=-2.0), "100_0214"),
    (2, has("F", interpolationType=code(2)), "100_0214"),
    (2, has("F", SCAN, "foo,bar"), "100_0214"),
    (2, has("F", dataOffsetCode=code(5), dataOffsetVector=[0.5, 0.5]), "100_0214"),
    (2, has("F", dataOffsetVector=[0.5, 1.5]), "100_0214"),
    (2, has("F", dataOffsetVector=[0.5]), "100_0214"),
    (7, has("F", dataOffsetCode=code(5)), "100_0214"),
    (3, put("F/coordinateSize", i4([8, 3])), "100_0214"),
    (9, put(TABLE, record(id=u4([0, 1]), n=u4([1, 2]))), "100_0215"),
    (9, put(TABLE, record(id=u4([1, 2]), n=u4([1, 2]))), "100_0216"),
    (9, put(TABLE, record(id=u4([1]))), "100_0217"),
    (9, put(TABLE, record(id=u4([1]), range=record(start=u4([1])))), "100_0219"),
    (2, lacks("I", "gridOriginLatitude"), "100_0220"),
    (2, lacks("I", "eastBoundLongitude"), "100_0220"),
    (2, lacks("I", *box(*BOX)), "100_0220"),
    (5, drop("I/domainExtent.polygon"), "100_0220"),
    (3, drop("I/Positioning"), "100_0220"),
    (3, has("I", dataCodingFormat=code(2)), "100_0220"),
    (2, has("I", numGRP=2.0), "100_0221"),
    (2, has("I", commonPointRule=u1(1)), "100_0221"),
    (2, put("I/domainExtent.polygon", ring(*BOX)[:4]), "100_0221"),
    (2, put("I/extent", i4([[0, 0], [5, 7]])), "100_0221"),
    (2, put("I/uncertainty", f4([1])), "100_0221"),
    (2, has("I", commonPointRule=code(9)), "100_0222"),
    (2, has("I", SCAN, "Longitude"), "100_0222"),
    (2, has("I", verticalDatum=i4(0)), "100_0222"),
    (2, has("I", timeRecordInterval=i4(5)), "100_0222"),
    (2, has("I", dateTimeOfLastRecord=TIMES[3]), "100_0222"),
    (8, drop("I/Group_004"), "100_0222"),
    (4, has("I", numberOfStations=u4(4)), "100_0222"),
    (2, has("I", numInstances=u4(1)), "100_0223"),
    (2, has("I", northBoundLatitude=95.0), "100_0224"),
    (2, has("I", eastBoundLongitude=200.0), "100_0224"),
    (2, both(has("R", horizontalCRS=i4(32631)), has("I", eastBoundLongitude=1e9)), "100_0224"),
    (2, has("I", **box(10.875, 50, 10, 50.625)), "100_0225"),
    (1, has("I", **box(10, 50.625, 10.875, 50)), "100_0225"),
    (2, has("R", eastBoundLongitude=10.5), "100_0226"),
    (2, has("R", horizontalCRS=i4(32631)), "100_0226"),
    (2, has("I", gridOriginLongitude=9.0), "100_0227"),
    (5, has("I", gridOriginLatitude=91.0), "100_0227"),
    (2, has("I", gridSpacingLatitudinal=0.0), "100_0228"),
    (6, has("I", gridSpacingLongitudinal=-0.125), "100_0228"),
    (2, has("I", gridSpacingLatitudinal=2.0), "100_0229"),
    (2, has("I", numPointsLatitudinal=u4(1)), "100_0230"),
    (2, has("I", gridSpacingLatitudinal=0.0625), "100_0231"),
    (2, both(WIDE, has("I", westBoundLongitude=9.9)), "100_0232"),
    (2, has("F", SCAN, "Longitude,-Latitude"), "100_0233"),
    (2, tiled(BOX), "100_0234"),
    *((n, tiled((10, 50, 10.2, 51), (10.3, 50, 10.8, 51)), "100_0235") for n in (2, 3, 6)),
    (2, tiled((10, 50, 10.3, 51), (10.45, 50, 11, 51)), "100_0235"),
    (2, both(HALVES, has("I/Group_TL", numTiles=i4(3))), "100_0236"),
    (2, both(HALVES, has("I/Group_TL", tilingScheme=code(3))), "100_0236"),
    (2, both(HALVES, drop("I/Group_TL/tiles")), "100_0236"),
    (2, both(HALVES, cell("I/Group_TL/tiles", "tileID", 0, (1,))), "100_0236"),
    (2, indexed(), "100_0237"),
    (2, both(indexed(indexingMethod=code(1)), drop("I/Group_IDX/spatialIndex")), "100_0237"),
    (7, drop("I/Positioning/triangles"), "100_0238"),
    (3, put(POSITIONS, np.stack([X, Y], axis=1)), "100_0239"),
    (3, cell(POSITIONS, "Latitude", np.nan), "100_0239"),
    (7, cell("I/Positioning/triangles", None, 4, (0, 0)), "100_0239"),
    (7, has("I", numberOfTriangles=u4(3)), "100_0239"),
    (7, put("I/Positioning/adjacency", i4([[-1, -1, 1]])), "100_0239"),
    (3, put("I/Positioning/notes", text("none")), "100_0240"),
    (2, put(POSITIONS, record(Longitude=X, Latitude=Y)), "100_0241"),
    (2, lacks("G", "timePoint"), "100_0242"),
    (8, lacks("G", "timeIntervalIndex"), "100_0242"),
    (8, both(lacks("G", "timeRecordInterval"), lacks("I", "timeRecordInterval")), "100_0242"),
    (6, drop("G/cellScale"), "100_0242"),
    (5, lacks("G/gridIndex", "codeSize"), "100_0242"),
    (2, put("G/values", np.ones(SHAPE, f4)), "100_0243"),
    (5, both(put("G/gridIndex", u4([0, 1, 2, 3])), has("G/gridIndex", codeSize=i4(6))), "100_0243"),
    (5, has("I", numberOfNodes=u4(5)), "100_0243"),
    (6, put("G/cellScale", record(x=i4([1] * 4), y=i4([1] * 4))), "100_0243"),
    (7, resized(3), "100_0243"),
    (8, has("G", timeIntervalIndex=u1(2)), "100_0244"),
    (8, has("G", endDateTime=TIMES[2]), "100_0244"),
    (5, lambda file: bitfield(file[at(file, "G")], [0, 1, 2, 255]), "100_0244"),
    (6, cell("G/cellScale", "Latitude", 0), "100_0244"),
    (2, has("I", numberOfTimes=u4(3)), "100_0245"),
    (2, has("I/Group_002", timePoint=TIMES[0]), "100_0245"),
    (2, move("I/Group_002", "I/Group_007"), "100_0246"),
    (2, has("I", numGRP=u4(3)), "100_0247"),
    (2, has("G", colour="blue"), "100_0248"),
    (2, has("I", timeRecordInterval=i4(0)), "100_0249"),
    (9, cell("G/values", "iD", 7), "100_0250"),
    (2, has("R", geographicIdentifier="extObjRef:areas.gml:7"), "100_0251"),
    (2, put("F/packed", f4([1] * 9), compression="lzf"), "100_5087"),
    (2, put("F/sizes", np.zeros(2, "V3")), "100_5088"),
    (2, has("I", gridSpacingLatitudinal=10.0), "100_0224"),
    (2, both(OWN_CRS, PROJECTED, MERCATOR, has("R", projectionParameter1=200.0)), "100_0199"),
    (2, put("Group_F", f4([1])), "100_0191"),
    (2, put("T", rows()), "100_0209"),
    (9, put("T", rows("iD|ID||0.5|H5T_INTEGER|||")), "100_0207"),
    (2, has("R", productSpecification="hello"), "100_0199"),
    (2, put("F/axisNames", text("Easting", "Northing")), "100_0214"),
    (2, put("I/extent", record(Latitude=i4([0, 50]), Longitude=i4([0, 7]))), "100_0049"),
    (2, put("I/domainExtent.polygon", ring(100, 0, 101, 1)), "100_0221"),
    (3, cell(POSITIONS, "Latitude", 520), "100_0239"),
    (4, has("I", dateTimeOfFirstRecord=""), "100_0188"),
    (4, both(lacks("G", "startDateTime"), has("I", dateTimeOfLastRecord=TIMES[1])), "100_0244"),
    *((5, has("G/gridIndex", codeSize=i4(size)), "100_0244") for size in (7, 40)),
    (9, members(iD=f4(np.inf)), "100_0189"),
    (2, put("Group_F/featureCode", text("Sea", "Air")), "the group Air is missing"),
    (2, put("I/notes", text("none")), "the member notes is there"),
    (2, put("I/uncertainty", record(name=text("heat"), value=f4([1]))), "a name is 'heat'"),
    (2, has("I", eastBoundLongitude=10.5), "around the data"),
    (6, has("I", eastBoundLongitude=10.5), "around the data"),
    (3, put(POSITIONS, record(Longitude=f4(X), Latitude=f4(Y))), "is of 4 bytes"),
    (5, lambda file: bitfield(file[at(file, "G")], [0, 1, 1, 3]), "in two cells"),
    (6, cell("G/cellScale", "Longitude", 4, (0,)), "in two cells"),
    (7, cell("I/Positioning/adjacency", None, -1, (1, 0)), "the neighbour across edge 0"),
    (7, cell("I/Positioning/triangles", None, 1, (0, 0)), "the area of triangle 0"),
    (6, has("F", "sequencingRule.type", code(6)), "the cells are not checked"),
]

S102 = [
    (second_instance(verticalDatum=np.uint16(23)), "102_0001"),
    (drop("Group_F"), "102_1001 102_1015"),
    (lacks("R", "verticalCS"), "102_1002"),
    (has("R", eastBoundLongitude=None, eastboundLongitude=f4(11)), "102_1002"),
    (has("R", horizontalCRS=i4(-1)), "102_1003"),
    (has("R", verticalDatum=i4(12)), "102_1004"),
    (has("R", westBoundLongitude=10.0), "102_1004"),
    (has("R", issueTime="12:00:00"), "102_1005"),
    (has("R", verticalDatum=np.uint16(47)), "102_1006"),
    (has("R", epoch="G9999"), "102_1007"),
    (has("R", metadata="MD_a.XML"), "102_1008"),
    (has("R", horizontalCRS=i4(4269)), "102_1009"),
    (has("R", verticalCS=i4(6499)), "102_1010"),
    (put("Group_F/featureCode", text(QUALITY)), "102_1011"),
    (drop("Q"), "102_1012"),
    (cell("T", "fillValue", "9999", (0,)), "102_1013"),
    (put("T", rows("uncertainty")), "102_1013 100_0209"),
    (has("R", geographicIdentifier="Bay"), "102_1014 100_0197"),
    (put("notes", text("none")), "102_1014"),
    (has("F", commonPointRule=code(1)), "102_2001 102_2013"),
    (lacks("F", "dataOffsetCode"), "102_2001"),
    (has("Q", verticalUncertainty=f4(2)), "102_2002 102_2013"),
    (drop("F/axisNames"), "102_2003"),
    (put("F/axisNames", text("Easting", "Northing")), "102_2004"),
    (drop("Q/featureAttributeTable"), "102_2005"),
    (put("Q/featureAttributeTable", record(id=i4([1]), bathyCoverage=u1([1]))), "102_2006"),
    (put("Q/featureAttributeTable", record(id=u4([1]), boat=u1([1]))), "102_2006 100_0218"),
    (drop("QI"), "102_2007"),
    (has("Q", numInstances=u1(2)), "102_2008"),
    (has("F", SCAN, "Longitude"), "102_2009"),
    (has("F", timeUncertainty=f4(1)), "102_2010"),
    (has("Q", dataCodingFormat=code(2)), "102_2011"),
    (has("F", dataCodingFormat=code(9)), "102_2012"),
    (has("I", numGRP=u4(1)), "102_3001"),
    (has("I", northBoundLatitude=f4(95)), "102_3002"),
    (both(has("R", horizontalCRS=i4(32631)), has("I", westBoundLongitude=f4(-1e5))), "102_3002"),
    (has("I", eastBoundLongitude=f4(10)), "102_3003"),
    (has("R", northBoundLatitude=f4(50.5)), "102_3004"),
    (has("I", gridOriginLatitude=49.0), "102_3005"),
    (has("I", gridSpacingLongitudinal=-1.0), "102_3006"),
    (has("I", gridSpacingLongitudinal=1.0), "102_3007"),
    (has("I", colour="blue"), "102_3008 100_0223"),
    (has("I", verticalUncertainty=f4(1)), "102_3008"),
    (has("QI", gridOriginLongitude=10.001), "102_3009"),
    (both(WIDE, AROUND_CELLS), "102_3010"),
    (resized((5, 7)), "102_5001"),
    (resized(48), "102_5001"),
    (cell("G/values", "depth", 5.251), "102_5002"),
    (has("QG", timePoint=TIMES[0]), "102_5003"),
    (cell("G/values", "depth", 1e6), "102_5004"),
    (cell("G/values", "depth", 1e6, ([0, 1], [1, 0])), "102_5005"),
    (TOO_LARGE, "102_9004"),
    (members("heat|||1|H5T_FLOAT|||", heat=f4(1)), "100_0001"),
    (members(depth=1e308), "100_0050"),
    (put("QG/values", np.ones(SHAPE, u1)), "100_0050"),
    (both(WIDE, has("I", **box(10, 50, 11, 50.75))), "half a cell out"),
    (members(depth=None), "100_0004"),
    (put("T", rows("depth")), "100_0210"),
    (cell("G/values", "depth", -15), "100_0189"),
    (lacks("G", "minimumDepth"), "100_0242"),
    (cell("G/values", "depth", 0.5), "100_0244"),
    (has("G", timePoint=TIMES[0]), "100_0244"),
    (both(put("T", rows("depth")), members(uncertainty=None)), "100_0244"),
    (cell("QG/values", None, 7), "100_0250"),
]

# The change, and its number in S-158:104 and in S-158:111.
TIDAL = [
    (drop("Group_F"), 1001, 1001),
    (lacks("R", "issueTime"), 1002, 1002),
    (lacks("R", "verticalCS"), 1002, 1002),
    (has("R", epoch=""), 1003, 1003),
    (has("R", datasetDeliveryInterval="hourly"), 1004, 1004),
    (has("R", issueDate="1 May"), 1004, 1004),
    (drop("Group_F/featureCode"), 1005, 1005),
    (put("Group_F/featureCode", text()), 1006, 1006),
    (drop("T"), 1007, 1007),
    (drop("F"), 1008, 1008),
    (put("T", record(code=text("a"))), 1009, 1009),
    (cell("T", "uom.name", "feet", (0,)), 1010, 1010),
    (copy("F", "Air"), 1011, 1011),
    (members("salinity", salinity=f4(1)), 1012, 1012),
    (put("Group_F/featureCode", text("Air")), 1013, 1013),
    (lambda file: put("T", file[at(file, "T")][:1])(file), 1014, 1014),
    (has("R", geographicIdentifier=LONG), 1015, 1015),
    (has("R", colour="blue"), 1016, 1016),
    (has("F", dataCodingFormat=code(7)), 2001, 2001),
    (has("F", dimension=i4(2)), 2002, 2002),
    (lacks("F", "commonPointRule"), 2003, 2003),
    (has("F", commonPointRule=code(1)), 2004, 2004),
    (has("F", verticalUncertainty=f4(-3)), 2005, 2005),
    (has("F", timeUncertainty="1"), 2006, 2006),
    (has("F", numInstances=u4(0)), 2007, 2007),
    (has("F", methodWaterLevelProduct=i4(1), methodCurrentsProduct=i4(1)), 2008, 2008),
    (has("F", minDatasetHeight=None, minDatasetCurrentSpeed=-2.0), 2011, 2011),
    (has("F", minDatasetHeight=f4(3), minDatasetCurrentSpeed=3.0), 2012, 2012),
    (put("F/axisNames", text("Latitude")), 2013, 2013),
    (drop("I"), 2014, 2014),
    (has("F", numInstances=u4(2)), 2015, 2015),
    (has("F", "sequencingRule.type", code(7)), 2016, 2016),
    (lacks("F", SCAN), 2017, 2017),
    (has("F", SCAN, "Easting,Northing"), 2018, 2018),
    (lacks("F", "interpolationType"), 2019, 2019),
    (has("F", interpolationType=code(5)), 2020, 2020),
    (has("F", dataOffsetCode=code(6)), 2021, 2021),
    (has("F", methodWaterLevelProduct=LONG, methodCurrentsProduct=LONG), 2022, 2023),
    (put("F/notes", text("none")), 2023, 2024),
    (lacks("I", *box(*BOX)), 3001, 3001),
    (has("I", westBoundLongitude=f4(9)), 3002, 3002),
    (second_instance(), 3003, None),
    (has("I", numberOfTimes=u4(0)), 3004, 3003),
    (has("I", timeRecordInterval=np.uint16(0)), 3005, 3004),
    (has("I", dateTimeOfFirstRecord="20260101T000000"), 3006, 3005),
    (has("I", dateTimeOfFirstRecord=TIMES[2]), 3007, 3006),
    (has("I", numGRP=u4(0)), 3008, 3007),
    (has("I", dataDynamicity=code(11)), 3009, 3008),
    (has("I", verticalDatumEpoch=i4(1)), 3010, None),
    (both(has("R", verticalDatumEpoch="1"), has("I", verticalDatumEpoch="2")), 3011, None),
    (has("I", gridOriginLongitude=12.0), 3012, 3010),
    (lacks("I", "gridSpacingLatitudinal"), 3013, 3011),
    (has("I", gridSpacingLatitudinal=0.5), 3014, 3012),
    (has("I", numPointsLatitudinal=u4(1)), 3015, 3013),
    (both(WIDE, AROUND_CELLS), 3016, 3014),
    (both(WIDE, AROUND_CELLS), 3017, 3015),
    (has("I", startSequence="(0,0)"), 3018, 3016),
    (has("I", startSequence="3,3"), 3019, 3017),
    (has("I", verticalDatumReference=code(3)), 3020, None),
    (has("I", verticalDatum=i4(99)), 3021, None),
    (has("I", verticalDatum=i4(23)), 3022, None),
    (put("I/domainExtent.polygon", ring(5e5, 4e6, 6e5, 5e6)), 3023, None),
    (has("I", startSequence=LONG), 3026, 3023),
    (has("I", colour="blue"), 3027, 3024),
    (both(drop("G"), drop("I/Group_002")), 3028, 3025),
    (has("I", numGRP=u4(3)), 3029, 3026),
    (put("I/uncertainty", record(code=text("a"), value=f4([1]))), 3030, 3027),
    (put("I/uncertainty", record(name=text("heat"), value=f4([1]))), 3031, 3028),
    (has("G", timePoint="20260101T000000.5Z"), 5001, 5001),
    (has("I/Group_002", timePoint=TIMES[3]), 5002, 5002),
    (has("G", waterLevelTrendThreshold=f4(-1)), 5003, None),
    (has("G", trendInterval=1.5), 5004, None),
    (drop("G/values"), 5005, 5015),
    (resized(48), 5006, 5017),
    (resized((6, 7)), 5007, 5018),
    (members(waterLevelTrend=u1(1), surfaceCurrentSpeed=i4(1)), 5008, 5022),
    (members(waterLevelHeight=1.5, surfaceCurrentSpeed=1.5), 5008, 5022),
    (members(heat=f4(1)), 5009, 5023),
    (has("F", maxDatasetHeight=f4(1.25), maxDatasetCurrentSpeed=1.25), 5010, 5024),
    (members(waterLevelHeight=f4(100), surfaceCurrentSpeed=f4(-1)), 5011, 5025),
    (members(waterLevelTrend=np.array(4, TREND)), 5012, None),
    (members(surfaceCurrentDirection=f4(360)), None, 5026),
    (members(UNCERTAINTY_ROW, uncertainty=f4(-2)), 5013, None),
    (members(SPEED_ROW, speedUncertainty=f4(-2)), None, 5028),
    (members(TURN_ROW, directionUncertainty=f4(400)), None, 5029),
    (members("salinity", salinity=f4(60)), 5014, 5030),
    (has("G", timePoint=LONG), 5015, 5031),
    (has("G", stationName="Pier"), 5016, 5032),
    (has("G/values", units="m"), 5017, 5033),
    (resized((8, 6)), 5018, 5034),
    (TOO_LARGE, 9005, 9005),
]

S111 = [
    (1, has("F", interpolationType=code(10)), 2022),
    (2, both(lacks("I", *box(*BOX)), put("I/domainExtent.polygon", ring(*BOX))), 3001),
    (2, put("I/domainExtent.polygon", ring(*BOX)), 3024),
    (1, has("I", numberOfStations=u4(0)), 3009),
    (3, lacks("I", "numberOfNodes"), 3018),
    (4, has("I", numberOfStations=u4(2)), 3019),
    (8, has("I", numberOfStations=4.0), 3020),
    (1, drop("I/Positioning"), 4001),
    (3, drop(POSITIONS), 4002),
    (3, put(POSITIONS, record(Longitude=X)), 4003),
    (3, put(POSITIONS, record(longitude=X, latitude=Y)), 4004),
    *((n, put(POSITIONS, record(Longitude=X[:3], Latitude=Y[:3])), check)
      for n, check in ((1, 4005), (8, 4005), (3, 4006), (4, 4007))),
    (3, put("F/coordinateSize", i4([4, 4])), 4008),
    (3, has("I/Positioning", colour="blue"), 4009),
    (4, cell(POSITIONS, "Latitude", 51), 4010),
    (4, lacks("G", "timeIntervalIndex"), 5003),
    (8, has("G", timeRecordInterval=np.uint16(0)), 5004),
    (8, has("G", stationName=i4(1)), 5005),
    (4, has("G", stationIdentification=i4(1)), 5006),
    (8, lacks("G", "numberOfTimes"), 5007),
    (8, has("G", startDateTime="noon"), 5008),
    (4, has("G", endDateTime="20250101T000000Z"), 5009),
    (8, has("G", locationMRN=i4(1)), 5010),
    (8, has("G", stationURL=i4(1)), 5011),
    *((n, resized(3), check) for n, check in ((1, 5016), (3, 5019), (4, 5020), (8, 5021))),
    (4, members(TIME_ROW, surfaceCurrentTime=text("2026-01-01")), 5027),
]
# fmt: on

SEEDS = [
    *((f"S-412/{number}", change, expected) for number, change, expected in PART_10C),
    *(("S-102/2", change, expected) for change, expected in S102),
    *(("S-104/2", change, f"104_{n}") for change, n, _ in TIDAL if n),
    *(("S-111/2", change, f"111_{n}") for change, _, n in TIDAL if n),
    *((f"S-111/{number}", change, f"111_{n}") for number, change, n in S111),
]
