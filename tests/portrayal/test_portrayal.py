import json

import numpy as np
import pytest
import rasterio
from bags import bag
from click.testing import CliRunner
from files import currents, depths, grid, levels, nodes
from PIL import Image
from rasterio.warp import transform
from scipy.spatial.distance import pdist

import s100raster
from s100raster import portrayal
from s100raster.cli import main
from s100raster.integrations.tiler import S100Reader

FLAT = {"shading": False, "lines": False}
SHOAL = [97, 183, 255, 255]


def run(*words):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize(
    ("options", "reds", "alpha"),
    [
        ({}, [88, 97, 97, 97, 201], 255),
        ({"shades": 4, "safety_depth": 10}, [88, 97, 130, 167, 201], 255),
        ({"palette": "dusk"}, [35, 30, 30, 30, 0], 102),
        ({"palette": "night"}, [11, 7, 7, 7, 0], 51),
    ],
)
def test_zones_include_their_lower_limits(path, options, reds, alpha):
    with s100raster.open(bag(path, -np.float32([[-0.1, 0, 2, 10, 30, -1e6]]))) as src:
        picture = portrayal.paint(src, portrayal.Style(**FLAT, **options))[0]
    assert (picture[:5, 0].tolist(), picture[:, 3].tolist()) == (reds, [alpha] * 5 + [0])


@pytest.fixture
def rock(path):
    values = np.full((300, 400), 40, "f4")
    values[100, 250] = 3
    return grid(path, values)


def test_a_rock_survives_a_small_picture(rock, tmp_path):
    run("render", rock, tmp_path / "a.tif", "--size", 20, "--no-shading")
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert (tiff.crs.to_epsg(), tiff.colorinterp[3].name, max(tiff.shape)) == (
            32631,
            "alpha",
            20,
        )
        assert next(tiff.sample([(502500, 4002000)])).tolist() == SHOAL


def test_the_sun_is_in_the_north_west_in_degrees_too(tmp_path):
    y, x = np.mgrid[-10:11, -10:11]
    hill, pictures = np.float32(5 + np.hypot(x, y)), []
    for crs, dx, dy, north in ((32631, 10.0, 10.0, 0.0), (4326, 20 / 111195, 10 / 111195, 60.0)):
        place = {
            "gridSpacingLongitudinal": dx,
            "gridSpacingLatitudinal": dy,
            "gridOriginLatitude": north,
            "gridOriginLongitude": 0.0,
        }
        with s100raster.open(
            grid(tmp_path / f"{crs}.h5", hill, root={"horizontalCRS": crs}, instance=place)
        ) as src:
            pictures.append(portrayal.paint(src, portrayal.Style(lines=False)).astype(int))
    assert pictures[0][5, 5, 0] > SHOAL[0] > pictures[0][15, 15, 0]
    assert abs(pictures[0] - pictures[1]).max() <= 1


def test_contours_rings_and_soundings(rock, tmp_path):
    run(
        "contour",
        rock,
        tmp_path / "a.geojson",
        "--levels",
        "21.5",
        "--safety-depth",
        10,
        "--soundings",
        900,
    )
    line, ring, first, *_ = json.loads((tmp_path / "a.geojson").read_text())["features"]
    for found, corners in ((line, {(5, 0), (0, 10)}), (ring, {(5, 10)})):
        x, y = transform(4326, 32631, *zip(*found["geometry"]["coordinates"], strict=True))
        assert set(map(tuple, abs(np.c_[x, y] - (502500, 4002000)).round(2).tolist())) == corners
    assert first["properties"] == {"kind": "sounding", "depth": 3, "uncertainty": None}


def test_soundings_and_intervals(path):
    values = depths((60, 80), land=0.2)
    with s100raster.open(grid(path, values), positive="up") as src:
        found = portrayal.soundings(src, 150)
        assert {level for level, _ in portrayal.contours(src, interval=20)} == {20, 40}
    assert pdist(np.c_[found["x"], found["y"]]).min() >= 150
    assert (
        found[["depth", "uncertainty"]][0].tolist()
        == values.flat[values["depth"].argmin()].tolist()
    )


def test_arrows_point_with_the_current(path, tmp_path):
    grid(path, currents(np.ones((4, 8)), np.full((4, 8), 90)), "SurfaceCurrent")
    run("render", path, tmp_path / "a.png", "--size", 34)
    ink = np.asarray(Image.open(tmp_path / "a.png"))[:34, :34, 0] == 30
    assert ink.any(axis=0).sum() > 2 * ink.any(axis=1).sum()
    assert ink.sum(axis=0).argmax() > 17


def test_stations_get_marks(path, tmp_path):
    nodes(path, 1, [500000, 501000], [4000000, 4000900], [levels([1, 2], [1, 1])], "WaterLevel")
    run("render", path, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert [v[3] for v in tiff.sample([(501000, 4000900), (500500, 4000400)])] == [255, 0]


def test_a_notebook_escapes_the_files_text(path):
    with s100raster.open(grid(path, root={"verticalDatum": "<script>"})) as src:
        page = src._repr_html_()
    assert ("<script>" in page, "&lt;script&gt;" in page, "image/png" in page) == (
        False,
        True,
        True,
    )


def test_tiles_have_no_seams(path):
    y, x = np.mgrid[:300, :400]
    with S100Reader(grid(path, np.float32(28 + 9 * np.sin(x / 9) * np.cos(y / 7)))) as reader:
        parent = reader.tms.tile(3.02, 36.17, 15)
        whole = reader.portrayal(*parent, tilesize=512).data.astype(int)
        rows = [
            np.dstack(
                [reader.portrayal(2 * parent.x + j, 2 * parent.y + i, 16).data for j in (0, 1)]
            )
            for i in (0, 1)
        ]
    differs = (abs(np.hstack(rows) - whole) > 2).any(axis=0)
    assert max(differs[254:258].mean(), differs[:, 254:258].mean()) < 0.01
