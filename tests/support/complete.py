"""Files that have all that Part 10c's tables allow, in any coding format, from plain h5py."""

import h5py
import numpy as np
from files import COLUMNS, TEXT, assign, interleave, record

SHAPE = (4, 6)
X = 500_000 + np.array([0.0, 50, 50, 0, 25])
Y = 4_000_000 + np.array([0.0, 0, 60, 60, 30])
TRIANGLES = np.int32([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
ADJACENCY = np.int32([[-1, 1, 3], [-1, 2, 0], [-1, 3, 1], [-1, 0, 2]])
RING = [(499_995, 3_999_990), (500_055, 3_999_990), (500_025, 4_000_070), (499_995, 3_999_990)]
BOX = {
    "westBoundLongitude": 499_995.0,
    "eastBoundLongitude": 500_055.0,
    "southBoundLatitude": 3_999_990.0,
    "northBoundLatitude": 4_000_070.0,
}
STATE = h5py.enum_dtype({"calm sea": 1, "rough sea": 2}, "u1")
CODE_LIST = np.dtype([("code", h5py.enum_dtype({"sand": 1, "mud": 2}, "u1")), ("other", TEXT)])

# A product's feature, and each member's unit, fill and the range of its made values.
FEATURES = {
    "S-102": (
        "BathymetryCoverage",
        {"depth": ("metres", "1000000", 1, 50), "uncertainty": ("metres", "1000000", 0.1, 2)},
    ),
    "S-104": (
        "WaterLevel",
        {"waterLevelHeight": ("metre", "-9999", -1, 4), "uncertainty": ("metre", "-1", 0.1, 1)},
    ),
    "S-111": (
        "SurfaceCurrent",
        {
            "surfaceCurrentSpeed": ("knot", "-9999", 0, 5),
            "surfaceCurrentDirection": ("degree", "-9999", 0, 359),
            "speedUncertainty": ("knot", "-1", 0.1, 1),
        },
    ),
    "S-412": ("SeaState", {"temperature": ("degC", "-999", 2, 20)}),
}


def _values(rng, shape, members, with_others):
    columns = {
        name: rng.uniform(low, high, shape).round(2).astype("f4")
        for name, (_, _, low, high) in members.items()
    }
    if with_others:
        columns["state"] = rng.integers(1, 3, shape).astype(STATE)
        columns["samples"] = rng.integers(0, 10**6, shape)
        columns["remark"] = rng.choice(["", "épave <b>", "a, b"], shape).astype(TEXT)
        columns["bottom"] = np.empty(shape, CODE_LIST)
        columns["bottom"]["code"] = codes = rng.integers(0, 3, shape)
        columns["bottom"]["other"] = np.where(codes == 0, "shells", "")
    return record(**columns)


def complete(path, specification, code, seed=0, *, edition=5, others=False, z=False, instances=2):
    """`others` adds members of every other type, and `z` a third axis."""
    rng, product = np.random.default_rng(seed), specification[:5]
    feature, members = FEATURES[product]
    axes = ["Easting", "Northing", "Height"][: 2 + z]
    with h5py.File(path, "w") as file:
        crs = {"horizontalCRS": 32631}
        if edition == 4:
            crs = {"horizontalDatumReference": "EPSG", "horizontalDatumValue": 32631}
        assign(file, crs | {"productSpecification": f"INT.IHO.{specification}", "epoch": "G1762"})
        assign(
            file,
            {"issueDate": "20200101", "geographicIdentifier": "Baie d'Été", "verticalDatum": 12},
        )
        assign(file, {"verticalCS": 6498 if product == "S-102" else 6499, "metadata": "MD.xml"})
        assign(file, {"producer": "Office", "runs": np.int64(3), "gains": np.float32([1.5, 2])})
        rows = [
            (n, f"The {n}", unit, fill, "H5T_FLOAT", "", "", "")
            for n, (unit, fill, *_) in members.items()
        ]
        for name, kind in (
            ("state", "ENUM"),
            ("samples", "INTEGER"),
            ("remark", "STRING"),
        ) * others:
            rows.append((name, f"The {name}", "", "", f"H5T_{kind}", "", "", ""))
        file["Group_F/featureCode"] = np.array([feature], TEXT)
        file[f"Group_F/{feature}"] = np.array(rows, [(column, TEXT) for column in COLUMNS])
        container = file.create_group(feature)
        container["axisNames"] = np.array(axes, TEXT)
        assign(container, {"dataCodingFormat": code, "dimension": len(axes), "commonPointRule": 1})
        assign(container, {"horizontalPositionUncertainty": 2.5, "verticalUncertainty": 0.25})
        assign(container, {"timeUncertainty": 30.0, "method": "made"})
        if code in (2, 3, 5, 6, 7, 9):
            container.attrs["interpolationType"] = 7
            container["interpolationParameters"] = np.float32([0.5, 0.25])
        if code in (2, 5, 6, 9):
            container.attrs["sequencingRule.type"] = 5 if code in (5, 6) else 1
            container.attrs["sequencingRule.scanDirection"] = ",".join(axes)
        if code == 9:
            table = [(1, "one", 2**40), (2, "two", 7)]
            container["featureAttributeTable"] = np.array(
                table, [("id", "u4"), ("word", TEXT), ("n", "i8")]
            )
        for number in range(1, instances + 1):
            instance = container.create_group(f"{feature}.{number:02}")
            assign(instance, BOX | {"source": f"survey {number}", "dataDynamicity": number})
            if number == 2:
                assign(instance, {"verticalDatum": 23, "verticalUncertainty": 0.5})
            instance["domainExtent.polygon"] = np.array(RING, [(n, "f8") for n in axes[:2]])
            stated = [(next(iter(members)), 0.25 * number)]
            instance["uncertainty"] = np.array(stated, [("name", TEXT), ("value", "f4")])
            assign(instance.create_group("Group_TL"), {"numTiles": 2, "tilingScheme": 1})
            instance["Group_TL/tiles"] = record(
                **{k: [v, v + 60] for k, v in BOX.items()}, tileID=np.int32([1, 2])
            )
            steps = 1 if product == "S-102" else 2
            _fill(
                instance, code, axes, steps, lambda shape: _values(rng, shape, members, others), rng
            )
    return path


def _fill(instance, code, axes, steps, values, rng):
    is_3d = len(axes) == 3
    shape = (5,)
    if code in (2, 5, 6, 9):
        assign(instance, {"gridOriginLongitude": X[0], "gridOriginLatitude": Y[0]})
        assign(instance, {"gridSpacingLongitudinal": 10.0, "gridSpacingLatitudinal": 20.0})
        assign(instance, {"numPointsLatitudinal": SHAPE[0], "numPointsLongitudinal": SHAPE[1]})
        if is_3d:
            assign(instance, {"gridOriginVertical": -2.0, "gridSpacingVertical": -5.0})
            instance.attrs["numPointsVertical"] = 3
            element = record(
                gridX=np.int32([0]), gridY=np.int32([1]), minimumValue=[-12.0], maximumValue=[-2.0]
            )
            if code == 2:
                instance["domainExtent.verticalElement"] = element
        shape = (*SHAPE, 3)[: len(axes)] if code in (2, 9) else (3,)
    else:
        places = dict(zip(axes, (X, Y, -np.arange(5.0)), strict=False))
        instance["Positioning/geometryValues"] = record(**places)
    if code == 7:
        instance["Positioning/triangles"], instance["Positioning/adjacency"] = TRIANGLES, ADJACENCY
    for n in range({4: 1, 8: 5}.get(code, steps)):
        group = instance.create_group(f"Group_{n + 1:03}")
        group.attrs["note"] = f"group {n}"
        stored = values(shape)
        if code == 9:
            columns = {name: stored[name] for name in stored.dtype.names}
            stored = record(id=rng.integers(1, 3, shape).astype("u4"), **columns)
        group["values"] = stored
        if code in (4, 8):
            assign(group, {"startDateTime": f"20260101T0{n}0000Z", "timeRecordInterval": 600})
            assign(group, {"stationName": f"Buoy {n}", "stationIdentification": f"00{n}"})
        elif steps > 1:
            group.attrs["timePoint"] = f"2026-01-01T0{n}:00:00"
        if code in (5, 6):
            group["gridIndex"] = interleave(*([1, 2, 4], [0, 0, 2], [0, 1, 2])[: len(axes)])
            group["gridIndex"].attrs["codeSize"] = 3 * len(axes)
        if code == 6:
            sizes = ([1, 2, 2], [1, 1, 2], [1, 2, 1])
            group["cellScale"] = record(
                **{a: np.int32(s) for a, s in zip(axes, sizes, strict=False)}
            )
