import csv
import json

import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from files import NODATA
from rasterio.warp import transform, transform_geom
from tides import place, seabed, tide

from s100raster.cli import main

SIX = "2026-01-01T06:00Z"


def run(*words, code=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


@pytest.fixture(autouse=True)
def port(tmp_path, monkeypatch):
    """10 m of water, a rock of 3 m and one cell of land; two hours of tide, in two files."""
    monkeypatch.chdir(tmp_path)
    values = np.full((4, 6), 10.0)
    values[1, 2], values[0, 5] = 3, NODATA
    seabed(tmp_path / "d.h5", values)
    tide(tmp_path / "a.h5", [1, 2])
    tide(tmp_path / "b.h5", [3, 4], start="07:00")


def test_adjust_takes_several_files_and_a_period():
    period = "--period", "2026-01-01T06:45Z", "2026-01-01T07:30Z"
    result = run("adjust", "d.h5", "b.h5", "a.h5", "out.tif", *period, "--datum-offset", -0.5)
    with rasterio.open("out.tif") as tiff:
        assert (tiff.read()[:, 1, 2].tolist(), result.stderr) == ([4.5, 2], "")
    run("adjust", "d.h5", "a.h5", "up.tif", "--time", SIX, "--positive", "up")
    with rasterio.open("up.tif") as tiff:
        assert tiff.read()[:, 1, 2].tolist() == [-4, 1]


def test_adjust_counts_the_cells_that_it_leaves_out(tmp_path):
    tide(tmp_path / "west.h5", [1], where=place(499_740, 3_999_900, 100, 100))
    result = run("adjust", "d.h5", "west.h5", "out.tif", "--time", SIX)
    assert "7 of the 23 cells with a depth (30.4%)" in result.stderr


@pytest.mark.parametrize(
    "words",
    [
        ("adjust", "d.h5", "a.h5", "out.tif"),
        ("adjust", "d.h5", "a.h5", "out.tif", "--time", SIX, "--between", "linear"),
        ("adjust", "d.h5", "a.h5", "b.h5", "--time", SIX, "--overwrite"),
        ("render", "d.h5", "out.png", "--uncertainty"),
    ],
)
def test_bad_usage(words):
    assert "Error" in run(*words, code=2).stderr


def test_sample_takes_files_that_follow_each_other():
    def heights(*more):
        text = run("sample", "b.h5", "a.h5", 500_005, 4_000_005, *more).stdout
        return [float(row["waterLevelHeight"]) for row in csv.DictReader(text.splitlines())]

    assert heights() == [1, 2, 3, 4]
    assert heights("--time", "2026-01-01T06:45Z", "--between", "linear") == [2.5]


def feature(geometry, **properties):
    placed = shapely.geometry.mapping(shapely.affinity.translate(geometry, 500_000, 4_000_000))
    return {
        "type": "Feature",
        "geometry": transform_geom(32631, 4326, placed),
        "properties": properties,
    }


def test_least_depth_gives_a_row_for_each_feature(tmp_path):
    features = [
        feature(shapely.LineString([(5, 15), (45, 15)]), name="=route", depth=1),
        feature(shapely.box(47, 27, 53, 33), name="berth"),
        feature(shapely.Point(900, 900)),
        {"type": "Feature", "geometry": None},
    ]
    (tmp_path / "f.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    result = run("least-depth", "d.h5", "f.geojson")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert [(row["name"], row["depth"], row["complete"]) for row in rows] == [
        ("'=route", "10.0", "true"),
        ("berth", "10.0", "false"),
        *[("", "", "false")] * 2,
    ]
    assert "feature 3" in result.stderr
    assert "3 of the 4 features" in result.stderr
    tidal = "--water-levels", "a.h5", "--time", SIX
    route, *_ = json.loads(
        run("least-depth", "d.h5", "f.geojson", "--buffer", 6, "--json", *tidal).stdout
    )
    (longitude,), (latitude,) = transform(32631, 4326, [500_025], [4_000_025])
    assert [route[key] for key in ("depth", "depth_2", "x", "longitude", "latitude")] == (
        pytest.approx([4, 1, 500_025, longitude, latitude], abs=1e-7)
    )


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"type": "FeatureCollection", "features": [3]}',
        '{"type": "Point", "coordinates": [500005, 4000005]}',
    ],
)
def test_bad_geojson_is_named(tmp_path, text):
    (tmp_path / "f.geojson").write_text(text)
    assert "f.geojson" in run("least-depth", "d.h5", "f.geojson", code=1).stderr


@pytest.mark.parametrize(("clock", "rings"), [("06:00", 1), ("07:00", 0)])
def test_the_safety_contour_is_that_of_the_moment(tmp_path, clock, rings):
    tidal = "--water-levels", "a.h5", "--water-levels", "b.h5", "--time", f"2026-01-01T{clock}Z"
    result = run("contour", "d.h5", "out.geojson", "--safety-depth", 5, *tidal)
    found = json.loads((tmp_path / "out.geojson").read_text())["features"]
    properties = {"kind": "safety", "depth": 5, "time": f"2026-01-01T{clock}:00Z"}
    assert [each["properties"] for each in found] == [properties] * rings
    assert ("one zone" in result.stderr) == (not rings)
    run("render", "d.h5", "out.tif", "--safety-depth", 5, "--no-shading", *tidal)
    with rasterio.open("out.tif") as tiff:
        assert tiff.read(1)[1, 2] == (97 if rings else 201)
