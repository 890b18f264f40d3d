"""Each check, on a sound file with that one thing broken."""

import json

import h5py
import numpy as np
import pytest
from bags import TRACK, bag
from click.testing import CliRunner
from files import TEXT, assign, edit, record, replace
from written import write_format

import s100raster
from s100raster.cli import main

FEATURE, ONE = "/Water", "/Water/Water.01"
GROUP, PLACES = f"{ONE}/Group_001", f"{ONE}/Positioning"


def attribute(path, name, value):
    return lambda file: assign(file[path], {name: value})


def cell(path, value, index=0):
    def change(file):
        data = file[path][()]
        data[index] = value
        file[path].id.write(h5py.h5s.ALL, h5py.h5s.ALL, data, file[path].id.get_type())

    return change


def put(path, data):
    return lambda file: (
        replace(file, path, data) if path in file else file.create_dataset(path, data=data)
    )


CASES = [
    (2, attribute("/", "issueDate", None), "/", "issueDate is missing"),
    (2, attribute("/", "issueDate", "2026-01-01"), "/", "not a date"),
    (2, attribute("/", "issueTime", "250000Z"), "/", "not a time"),
    (2, attribute("/", "horizontalCRS", 32631.0), "/", "should be an integer"),
    (2, attribute("/", "horizontalCRS", 99999), "/", "not the EPSG code"),
    (2, attribute("/", "northBoundLatitude", 1.0), "/", "does not enclose"),
    (2, attribute("/", "northBoundLatitude", 4e6), "/", "not in degrees"),
    (2, lambda file: file.pop("Group_F"), "/", "Group_F is missing"),
    (
        2,
        put("/Group_F/featureCode", np.array(["Water", "Air"], TEXT)),
        "/Group_F/featureCode",
        "'Air'",
    ),
    (2, attribute(FEATURE, "commonPointRule", 4), FEATURE, "should be an enumeration"),
    (2, attribute(FEATURE, "numInstances", 2), FEATURE, "there are 1"),
    (2, attribute(FEATURE, "dimension", [2]), FEATURE, "an array"),
    (2, attribute(FEATURE, "dimension", 3), FEATURE, "there are 2"),
    (
        2,
        lambda file: file.move(f"{FEATURE}/axisNames", f"{FEATURE}/axisnames"),
        f"{FEATURE}/axisnames",
        "spelt",
    ),
    (2, lambda file: file.move(ONE, "/Water/Water_01"), "/Water/Water_01", "should be named"),
    (2, attribute(ONE, "gridOriginLatitude", None), ONE, "gridOriginLatitude is missing"),
    (2, attribute(ONE, "numGRP", 3), ONE, "numGRP is 3"),
    (2, attribute(ONE, "numberOfTimes", 3), ONE, "numberOfTimes is 3"),
    (2, attribute(ONE, "timeRecordInterval", 5), ONE, "5 s apart"),
    (2, attribute(ONE, "dateTimeOfLastRecord", "20300101T000000Z"), ONE, "not that record's"),
    (2, attribute(ONE, "startSequence", "3,3"), ONE, "contradicts"),
    (2, attribute(ONE, "eastBoundLongitude", 500010.0), ONE, "does not enclose"),
    (2, attribute(ONE, "eastBoundLongitude", None), ONE, "four sides"),
    (2, attribute(ONE, "numPointsLatitudinal", 9), f"{GROUP}/values", "does not fit"),
    (2, attribute(GROUP, "timePoint", "2026-01-01T00:00:00Z"), GROUP, "not a datetime"),
    (
        2,
        lambda file: file.move(f"{ONE}/Group_002", f"{ONE}/Group_007"),
        f"{ONE}/Group_007",
        "Group_002",
    ),
    (2, cell(f"{GROUP}/values", (9,)), f"{GROUP}/values", "outside Group_F's range"),
    (2, put(f"{GROUP}/values", np.ones((5, 7), "f4")), f"{GROUP}/values", "should be a compound"),
    (
        2,
        put(f"{GROUP}/values", record(salinity=np.ones((5, 7), "i4"))),
        f"{GROUP}/values",
        "H5T_FLOAT",
    ),
    (
        9,
        put(f"{FEATURE}/featureAttributeTable", record(id=[1, 2, 3, 3])),
        f"{FEATURE}/featureAttributeTable",
        "distinct",
    ),
    (9, put(f"{FEATURE}/featureAttributeTable", record(id=[1, 2])), f"{GROUP}/values", "the id 3"),
    (5, cell(f"{GROUP}/gridIndex", 255, -1), f"{GROUP}/gridIndex", "past the codeSize"),
    (5, cell(f"{GROUP}/gridIndex", 0, slice(2)), f"{GROUP}/gridIndex", "overlap"),
    (
        5,
        attribute(f"{GROUP}/gridIndex", "codeSize", None),
        f"{GROUP}/gridIndex",
        "codeSize is missing",
    ),
    (6, cell(f"{GROUP}/cellScale", (4, 4)), f"{GROUP}/gridIndex", "overlap"),
    (6, cell(f"{GROUP}/cellScale", (0, 1)), f"{GROUP}/cellScale", "from 1 up"),
    (3, attribute(ONE, "numberOfNodes", 5), ONE, "numberOfNodes is 5"),
    (
        1,
        put(f"{GROUP}/values", record(salinity=np.ones(3, "f4"))),
        f"{GROUP}/values",
        "3 records, but 4",
    ),
    (8, attribute(GROUP, "timeIntervalIndex", None), GROUP, "timeIntervalIndex is missing"),
    (7, cell(f"{PLACES}/triangles", (0, 1, 4)), f"{PLACES}/triangles", "numbered 0 to 3"),
    (7, cell(f"{PLACES}/triangles", (1, 1, 3)), f"{PLACES}/triangles", "no area"),
    (
        7,
        put(f"{PLACES}/adjacency", [[-1, -1, 1], [-1, -1, -1]]),
        f"{PLACES}/adjacency",
        "should give 0",
    ),
]


@pytest.mark.parametrize(
    ("code", "damage", "where", "message"), CASES, ids=[case[3] for case in CASES]
)
def test_one_fault_gives_one_finding(path, code, damage, where, message):
    write_format(path, code)
    with edit(path) as file:
        damage(file)
    findings = s100raster.validate(path)
    assert (findings[0].path, findings[0].clause[:4]) == (where, "10c-")
    assert all(message in finding.message for finding in findings), findings


def test_it_goes_on_and_the_command_reports(path):
    write_format(path, 7)
    with edit(path) as file:
        put(f"{PLACES}/adjacency", [[-1, -1, 1], [0, -1, -1]])(file)
    assert CliRunner().invoke(main, ["validate", str(path)]).exit_code == 0
    with edit(path) as file:
        for _, damage, *_ in (CASES[0], CASES[10], CASES[16]):
            damage(file)
    result = CliRunner().invoke(main, ["validate", "--json", str(path)])
    assert (result.exit_code, [each["path"] for each in json.loads(result.stdout)]) == (
        1,
        ["/", FEATURE, ONE],
    )


def test_edition_4_has_its_own_rules(path):
    write_format(path, 2)
    with edit(path) as file:
        assign(
            file,
            {
                "horizontalCRS": None,
                "horizontalDatumReference": "EPSG",
                "horizontalDatumValue": 32631,
            },
        )
    assert [finding.message for finding in s100raster.validate(path)] == [
        "the mandatory attribute metadata is missing"
    ]


def test_bag(path):
    with edit(bag(path, tracking_list=np.zeros(0, TRACK))) as file:
        file["BAG_root/tracking_list"].attrs["Tracking List Length"] = 0
        for name in ("Elevation", "Uncertainty"):
            assign(
                file[f"BAG_root/{name.lower()}"],
                {f"{end}imum {name} Value": 0.0 for end in ("Min", "Max")},
            )
    assert s100raster.validate(path) == []
    with edit(path) as file:
        del file["BAG_root/uncertainty"]
    assert [each.message for each in s100raster.validate(path)] == [
        "the dataset 'uncertainty' is missing"
    ]
