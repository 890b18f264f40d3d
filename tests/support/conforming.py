"""Files that pass every check, from plain h5py and the standards' tables.

`conforming(path, "S-111/8")` is S-111 in coding format 8, and "S-412/7" is plain Part 10c.
Each grid has 6 rows and 8 columns, from 10 degrees east and 50 north, in steps of an eighth.
"""

import h5py
import numpy as np
from files import COLUMNS, TEXT, assign, interleave, record

SHAPE = (6, 8)
SIDES = ("westBoundLongitude", "southBoundLatitude", "eastBoundLongitude", "northBoundLatitude")
BOX = (10, 50, 10.875, 50.625)
X, Y = np.array([10, 10.875, 10.875, 10]), np.array([50, 50, 50.625, 50.625])
TIMES = [f"20260101T0{hour}0000Z" for hour in range(4)]
TREND = h5py.enum_dtype({"Unknown": 0, "Decreasing": 1, "Increasing": 2, "Steady": 3}, "u1")
QUALITY = "QualityOfBathymetryCoverage"
FEATURES = {
    "S-102": "BathymetryCoverage",
    "S-104": "WaterLevel",
    "S-111": "SurfaceCurrent",
    "S-412": "Sea",
}
EDITIONS = {"S-102": "3.0.0", "S-104": "2.0", "S-111": "2.0", "S-412": "1.0"}
KINDS = [
    "S-102/2",
    "S-104/2",
    *(f"S-111/{n}" for n in "12348"),
    *(f"S-412/{n}" for n in "123456789"),
]
ROWS = {
    "depth": "depth|metres|1000000|H5T_FLOAT|-14|11050|closedInterval",
    "uncertainty": "uncertainty|metres|1000000|H5T_FLOAT|0||geSemiInterval",
    "iD": "ID||0|H5T_INTEGER|1||geSemiInterval",
    "waterLevelHeight": "Water Level Height|metre|-9999.00|H5T_FLOAT|-99.99|99.99|closedInterval",
    "waterLevelTrend": "Water Level Trend||0|H5T_ENUM|||",
    "surfaceCurrentSpeed": (
        "Surface Current Speed|knot|-9999.00|H5T_FLOAT|0.00|99.00|geSemiInterval"
    ),
    "surfaceCurrentDirection": (
        "Surface Current Direction|degree|-9999.0|H5T_FLOAT|0.0|359.9|closedInterval"
    ),
    "salinity": "Salinity||-1|H5T_FLOAT|0|50|geLtInterval",
}
MEMBERS = {
    "BathymetryCoverage": {"depth": np.float32(5.25), "uncertainty": np.float32(0.3)},
    QUALITY: {"iD": np.uint32(1)},
    "WaterLevel": {"waterLevelHeight": np.float32(1.5), "waterLevelTrend": np.array(2, TREND)},
    "SurfaceCurrent": {
        "surfaceCurrentSpeed": np.float32(1.5),
        "surfaceCurrentDirection": np.float32(359.9),
    },
    "Sea": {"salinity": np.float32(35)},
}


def code(number):
    """A value of an enumeration. Its labels are not the standard's, which is no fault."""
    return np.array(number, h5py.enum_dtype({f"c{n}": n for n in range(1, 13)}, "u1"))


def box(*sides):
    return dict(zip(SIDES, np.float32(sides), strict=True))


def rows(*lines):
    """A table of Group_F, from codes in ROWS or from whole lines."""
    cells = [tuple((f"{line}|{ROWS[line]}" if line in ROWS else line).split("|")) for line in lines]
    return np.array(cells, [(column, TEXT) for column in COLUMNS])


def tiles(instance, *boxes):
    group = instance.require_group("Group_TL")
    assign(group, {"numTiles": np.int32(len(boxes)), "tilingScheme": code(1)})
    sides = dict(zip(SIDES, np.float64(boxes).T, strict=True))
    group["tiles"] = record(**sides, tileID=np.arange(len(boxes), dtype="i4"))


def ring(west, south, east, north):
    x, y = [west, east, east, west, west], [south, south, north, north, south]
    return record(longitude=np.float64(x), latitude=np.float64(y))


def bitfield(group, codes, size=6):
    group.pop("gridIndex", None)
    kind = h5py.h5t.STD_B32LE
    index = group.create_dataset("gridIndex", (len(codes),), h5py.Datatype(kind))
    index.id.write(h5py.h5s.ALL, h5py.h5s.ALL, np.array(codes, "<u4"), kind)
    index.attrs["codeSize"] = np.int32(size)


def conforming(path, kind, **options):
    product, number = kind[:5], int(kind[6:])
    feature = FEATURES[product]
    with h5py.File(path, "w", **options) as file:
        assign(file, box(*BOX) | {"productSpecification": f"INT.IHO.{product}.{EDITIONS[product]}"})
        assign(file, {"issueDate": "20260101", "issueTime": "120000Z"})
        assign(file, {"horizontalCRS": np.int32(4326), "verticalCS": np.int32(6498)})
        assign(file, {"verticalCoordinateBase": code(2), "verticalDatumReference": code(1)})
        file.attrs["verticalDatum"] = np.uint16(12) if product == "S-102" else np.int32(12)
        if product == "S-104":
            assign(
                file, {"waterLevelTrendThreshold": np.float32(0.2), "verticalCS": np.int32(6499)}
            )
        if product == "S-111":
            assign(file, {"depthTypeIndex": code(1), "surfaceCurrentDepth": np.float32(4)})
        features = {feature: number} | ({QUALITY: 9} if product == "S-102" else {})
        file["Group_F/featureCode"] = np.array(list(features), TEXT)
        for name, its in features.items():
            _feature(file, product, name, its)
    return path


def _feature(file, product, name, number):
    members = MEMBERS[QUALITY if number == 9 else name]
    file[f"Group_F/{name}"] = rows(*members)
    container, count = file.create_group(name), np.uint8 if product == "S-102" else np.uint32
    container["axisNames"] = np.array(["Latitude", "Longitude"], TEXT)
    rule = {"S-102": 2, "S-111": 3}.get(product, 4)
    assign(container, {"dataCodingFormat": code(number), "commonPointRule": code(rule)})
    assign(container, {"dimension": np.uint8(2), "numInstances": count(1)})
    assign(
        container,
        dict.fromkeys(("horizontalPositionUncertainty", "verticalUncertainty"), np.float32(-1)),
    )
    if number not in (1, 4, 8):
        container.attrs["interpolationType"] = code(10 if product == "S-111" else 1)
    if number in (2, 5, 6, 9):
        container.attrs["sequencingRule.type"] = code(5 if number in (5, 6) else 1)
        container.attrs["sequencingRule.scanDirection"] = "Longitude, Latitude"
    if number == 9:
        container["featureAttributeTable"] = record(id=np.uint32([1]), dataAssessment=np.uint8([1]))
    own = {
        "S-102": {"dataOffsetCode": code(5)},
        "S-104": {"minDatasetHeight": np.float32(1), "maxDatasetHeight": np.float32(2)},
        "S-111": {"minDatasetCurrentSpeed": 1.0, "maxDatasetCurrentSpeed": 2.0},
    }
    assign(container, own.get(product, {}))
    instance = container.create_group(f"{name}.01")
    steps = 1 if product == "S-102" else {4: 1, 8: 4}.get(number, 2)
    assign(instance, box(*BOX) | {"numGRP": count(steps)})
    shape = _geometry(instance, number)
    times = TIMES if number in (4, 8) else TIMES[:steps]
    timing = {"numberOfTimes": np.uint32(len(times)), "timeRecordInterval": np.uint16(3600)}
    if product != "S-102":
        assign(
            instance,
            timing | {"dateTimeOfFirstRecord": times[0], "dateTimeOfLastRecord": times[-1]},
        )
    if product in ("S-104", "S-111"):
        instance.attrs["dataDynamicity"] = code(5)
    for n in range(steps):
        group = instance.create_group(f"Group_{n + 1:03}")
        values = record(**{key: np.broadcast_to(value, shape) for key, value in members.items()})
        group["values"] = values["iD"] if name == QUALITY else values
        if number != 8 and name != QUALITY:
            group.attrs["timePoint"] = "00010101T000000Z" if product == "S-102" else times[n]
        if number in (4, 8):
            assign(group, timing | {"startDateTime": times[0], "endDateTime": times[-1]})
            group.attrs["timeIntervalIndex"] = np.uint8(1)
        if name == "BathymetryCoverage":
            assign(group, {"minimumDepth": np.float32(1), "maximumDepth": np.float32(9)})
            assign(
                group, {"minimumUncertainty": np.float32(0.1), "maximumUncertainty": np.float32(1)}
            )
        if number in (5, 6):
            bitfield(group, interleave([0, 1, 2, 6], [0, 0, 2, 4]))
        if number == 6:
            group["cellScale"] = record(
                Longitude=np.int32([1, 1, 2, 2]), Latitude=np.int32([1, 2, 2, 2])
            )


def _geometry(instance, number):
    """Returns the shape of the values."""
    if number in (2, 5, 6, 9):
        assign(instance, {"gridOriginLongitude": 10.0, "gridOriginLatitude": 50.0})
        assign(instance, {"gridSpacingLongitudinal": 0.125, "gridSpacingLatitudinal": 0.125})
        instance.attrs["startSequence"] = "0,0"
    else:
        instance["Positioning/geometryValues"] = record(Longitude=X, Latitude=Y)
    if number in (2, 9):
        instance.attrs["numPointsLatitudinal"], instance.attrs["numPointsLongitudinal"] = np.uint32(
            SHAPE
        )
        return SHAPE
    if number in (1, 4, 8):
        instance.attrs["numberOfStations"] = np.uint32(1 if number == 4 else 4)
    else:
        instance.attrs["numberOfNodes"] = np.uint32(4)
    if number == 5:
        instance["domainExtent.polygon"] = ring(*BOX)
    if number == 7:
        instance.attrs["numberOfTriangles"] = np.uint32(2)
        instance["Positioning/triangles"] = np.int32([[0, 1, 2], [0, 2, 3]])
        instance["Positioning/adjacency"] = np.int32([[-1, -1, 1], [0, -1, -1]])
    return (4,)
