import json
import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from files import grid, levels

from s100raster.cli import main


def run(*words, **options):
    return CliRunner().invoke(main, [str(word) for word in words], **options)


@pytest.fixture
def tides(path):
    place = {"gridOriginLongitude": -80.0, "gridOriginLatitude": 25.0}
    place |= {"gridSpacingLongitudinal": 0.1, "gridSpacingLatitudinal": 0.1}
    series = [levels([[n + 0.1, -9999]], [[1, 0]]) for n in range(2)]
    root = {"horizontalCRS": 4326, "note": "a\x1b[31m\nb"}
    return grid(path, series, "WaterLevel", root=root, instance=place)


def test_info(tides):
    text = run("info", tides, "--tags").stdout
    for fact in ("2 columns x 1 rows", "EPSG:4326", "meanLowerLowWater", "2 steps", "a [31m b"):
        assert fact in text
    (layer,) = json.loads(run("info", "--json", "--stats", tides).stdout)["layers"]
    assert (layer["shape"], layer["crs"]) == ([1, 2], "EPSG:4326")
    assert layer["times"] == ["2026-01-01T00:00:00Z", "2026-01-01T00:20:00Z"]
    assert layer["bands"][0]["statistics"]["max"] == pytest.approx(0.1)


def test_sample_over_time(tides):
    assert run("sample", tides, -80, 25, "-79.9,25").stdout.splitlines() == [
        "x,y,time,waterLevelHeight,waterLevelTrend",
        "-80.0,25.0,2026-01-01T00:00:00Z,0.1,1",
        "-79.9,25.0,2026-01-01T00:00:00Z,,",
        "-80.0,25.0,2026-01-01T00:20:00Z,1.1,1",
        "-79.9,25.0,2026-01-01T00:20:00Z,,",
    ]


def test_sample_in_another_crs_from_stdin(tides):
    options = ["--crs", "EPSG:3857", "--time", 1, "--json"]
    (row,) = json.loads(run("sample", tides, *options, input="[-8905559, 2875745]").stdout)
    assert row["waterLevelHeight"] == 1.1
    assert "outside the dataset" in run("sample", tides, 25, -80).stderr


def test_convert(tides, tmp_path):
    target = tmp_path / "a.tif"
    result = run("convert", tides, target)
    assert (result.exit_code, result.stderr.count("\n")) == (0, 1)
    assert result.stderr.startswith("Warning:")
    assert run("convert", tides, target, "--time", 0).exit_code == 1
    options = "--overwrite --all-times --bands 1 --co compress=lzw --bounds -81 24 -79.96 26"
    assert run("convert", tides, target, *options.split()).exit_code == 0
    with rasterio.open(target) as tiff:
        assert tiff.read().ravel().tolist() == np.float32([0.1, 1.1]).tolist()


@pytest.mark.parametrize("words", [["info"], ["sample", 1, 2], ["convert", "a.tif"]])
def test_bad_input_is_one_line(path, words):
    path.write_text("a stub")
    result = run(words[0], path, *words[1:])
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "test.h5: not an HDF5 file" in result.stderr


@pytest.mark.parametrize(
    "words", [["convert"], ["sample", 1], ["sample", "--nope", 1], ["info", "--resolution", "x"]]
)
def test_bad_usage(tides, words):
    assert run(words[0], tides, *words[1:]).exit_code == 2


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_progress_bar_on_a_terminal(path):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [sys.executable, "-m", "s100raster", "convert", grid(path), path.with_suffix(".tif")]
    subprocess.run(command, stderr=theirs, check=True)
    shown = os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"100%" in shown


@pytest.mark.parametrize(
    "data",
    [
        b"500010.5 4000020.5\r\n\r\n500030 4000040",
        b'"500010.5","4000020.5"\n"500030","4000040"\n',
        b"\xef\xbb\xbfx;y\n500010,5;4000020,5\n500030;4000040\n",
        "Northing\tEasting\r\n4000020,5\t500010,5\r\n4000040\t500030\r\n".encode("utf-16"),
        b"[[500010.5, 4000020.5], [500030, 4000040]]",
    ],
)
def test_points_as_people_save_them(path, data):
    result = CliRunner().invoke(main, ["sample", str(grid(path)), "--json"], input=data)
    rows = json.loads(result.stdout)
    assert [(row["x"], row["y"]) for row in rows] == [(500010.5, 4000020.5), (500030, 4000040)]


def test_a_third_column_is_not_paired_up(path):
    result = CliRunner().invoke(main, ["sample", str(grid(path))], input="1,2,3\n4,5,6\n")
    assert (result.exit_code, "line 1, '1,2,3', is not a pair" in result.stderr) == (2, True)
