"""Coding formats 1, 4 and 8, and points as CSV and GeoJSON."""

import csv
import json

import numpy as np
import pytest
from files import TEXT, depths, edit, grid, levels, nodes, record, replace
from rasterio.warp import transform

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.formats.text import spreadsheet_text

X, Y = [500000, 501000], [4000000, 4002000]
START = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
NAMES = [{"stationName": "=1+1"}, {"stationIdentification": 'Brést, "quai"'}]
GEOMETRY = "WaterLevel/WaterLevel.01/Positioning/geometryValues"


def rows(path, **options):
    records = s100raster.read_points(path, **options).records
    minutes = (records["time"] - np.datetime64("2026-01-01")) / np.timedelta64(1, "m")
    return [(r[0], r[1], m, *r[3:6]) for r, m in zip(records.tolist(), minutes, strict=True)]


def stationwise(path, code=8, **options):
    steps = [levels([1.1, -9999, 3], [1, 0, 3]), levels([4], [2])]
    return nodes(path, code, X, Y, steps, "WaterLevel", instance=START, groups=NAMES, **options)


def test_fixed_stations(path):
    nodes(path, 1, X, Y, [levels([1, 2], [1, 1]), levels([3, 4], [1, 1])], "WaterLevel")
    assert rows(path) == [
        (1, "1", 0, X[0], Y[0], 1),
        (1, "2", 0, X[1], Y[1], 2),
        (1, "1", 20, X[0], Y[0], 3),
        (1, "2", 20, X[1], Y[1], 4),
    ]
    points = s100raster.read_points(path)
    assert points.records.dtype.names[:5] == ("instance", "station", "time", "x", "y")
    assert points.descriptions == points.records.dtype.names[5:]
    assert (points.nodatavals, points.units[0], points.crs.to_epsg()) == (
        (-9999, 0),
        "metres",
        32631,
    )


@pytest.mark.parametrize("code", [8, 1])
def test_stationwise(path, code):
    assert [row[1:4] for row in rows(stationwise(path, code))] == [
        *(("=1+1", minutes, X[0]) for minutes in (0, 10, 20)),
        ('Brést, "quai"', 0, X[1]),
    ]
    (layer,) = s100raster.layers(path)
    assert (len(layer.times), layer.extent) == (3, (X[0], Y[0], X[1], Y[1]))


def test_instances_with_other_intervals_or_no_groups(path):
    stationwise(path)
    own = [{"startDateTime": "20260101T010000Z", "timeRecordInterval": 60}]
    nodes(
        path, 8, X, Y, [levels([7, 8], [1, 1])], "WaterLevel", number=2, instance=START, groups=own
    )
    nodes(path, 8, X, Y, [], "WaterLevel", number=3)
    assert [row[:3] for row in rows(path)[4:]] == [(2, "1", 60), (2, "1", 61)]
    assert len(rows(path, instance=2)) == 2


def test_a_moving_platform(tmp_path):
    nodes(tmp_path / "a.h5", 4, X, Y, [levels([1, 2], [1, 1])], "WaterLevel", instance=START)
    assert [row[2:] for row in rows(tmp_path / "a.h5")] == [(0, X[0], Y[0], 1), (10, X[1], Y[1], 2)]
    stamped = [(1, "20260101T000700Z", "a"), (2, "20260101T000730Z", "b")]
    values = np.array(
        stamped, [("waterLevelHeight", "f4"), ("waterLevelTime", TEXT), ("note", "S1")]
    )
    nodes(tmp_path / "b.h5", 4, X, Y, [values], "WaterLevel", instance=START)
    assert [row[2] for row in rows(tmp_path / "b.h5")] == [7, 7.5]
    assert s100raster.read_points(tmp_path / "b.h5").records["note"].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    "geometry",
    [
        [[125.0, 34], [128, 35]],
        [[34.0, 125], [35, 128]],
        record(latitude=[34, 35], longitude=[125, 128]),
    ],
)
def test_forms_of_positions(path, geometry):
    with edit(stationwise(path, root={"horizontalCRS": 4326})) as file:
        replace(file, GEOMETRY, geometry)
        replace(file, "WaterLevel/WaterLevel.01/Group_001/values", [[1.0, 1], [2, 1], [3, 1]])
    assert rows(path)[2][3:] == (125, 34, 3)


def test_columns_that_fit_the_box_only_swapped(path):
    box = {"westBoundLongitude": 1, "eastBoundLongitude": 3, "horizontalCRS": 4326}
    with edit(
        stationwise(path, root=box | {"southBoundLatitude": 50, "northBoundLatitude": 52})
    ) as f:
        replace(f, GEOMETRY, [[51.0, 2], [51, 2]])
    with pytest.warns(S100Warning, match="against axisNames"):
        assert rows(path)[0][3:5] == (2, 51)


def test_each_reader_names_the_other(path, tmp_path):
    with pytest.raises(S100Error, match="read_points"):
        s100raster.open(stationwise(path))
    with pytest.raises(S100Error, match=r"s100raster\.open"):
        s100raster.read_points(grid(tmp_path / "b.h5"))


def test_several_coverage_types_in_one_file(path):
    stationwise(grid(path))
    assert [layer.coding_format for layer in s100raster.layers(path)] == [2, 8]
    with s100raster.open(path) as src:
        assert (src.count, len(s100raster.read_points(path))) == (2, 4)


def test_unequal_lengths(path):
    with pytest.raises(S100Error, match="3 records, but 2"):
        s100raster.read_points(nodes(path, 4, X, Y, [np.ones(3)], instance=START))


def test_csv(path):
    (target,) = s100raster.convert(stationwise(path), path.with_suffix(".csv"))
    with target.open(encoding="utf-8", newline="") as file:
        found = list(csv.DictReader(file))
    assert [row["station"] for row in found] == ["'=1+1"] * 3 + ['Brést, "quai"']
    assert [row["waterLevelHeight"] for row in found] == ["1.1", "", "3.0", "4.0"]
    assert (found[1]["time"], found[1]["x"], found[1]["longitude"]) == (
        "2026-01-01T00:10:00Z",
        "500000.0",
        "3.0",
    )


def test_geojson_is_in_wgs84(path):
    (target,) = s100raster.convert(stationwise(path), path.with_suffix(".geojson"), time=0, bands=1)
    first, second = json.loads(target.read_text())["features"]
    expected = np.ravel(transform(32631, 4326, X[1:], Y[1:]))
    assert second["geometry"]["coordinates"] == pytest.approx(expected, abs=1e-8)
    assert first["properties"] == {
        "instance": 1,
        "station": "=1+1",
        "time": "2026-01-01T00:00:00Z",
        "waterLevelHeight": 1.1,
    }


def test_names_that_look_like_numbers_stay_text():
    assert list(map(spreadsheet_text, ["00123", "1-2", "12", "Pier 4"])) == [
        "'00123",
        "'1-2",
        "12",
        "Pier 4",
    ]


def test_stations_must_agree_on_their_numbers(path):
    sound = depths((3,))
    timed = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
    as_text = sound.astype([("depth", "f4"), ("uncertainty", "S4")])
    nodes(path, 8, [0, 1], [0, 1], [sound, as_text], instance=timed)
    with pytest.raises(s100raster.S100Error, match="Group_002: its numbers are depth, but"):
        s100raster.read_points(path)
