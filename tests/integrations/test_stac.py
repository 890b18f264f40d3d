"""`info --stac`, with odc-stac as the judge."""

import json

import numpy as np
import odc.stac
import pystac
import pytest
from click.testing import CliRunner
from files import depths, grid, levels, nodes, north_up
from noaa import HARBOUR, ROCK, box_of, write_archive, write_tile
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.warp import transform
from server import serving

from s100raster.cli import main
from s100raster.integrations.odc import Driver

DATED = {"issueDate": "20250917"}


def items(*words):
    result = CliRunner().invoke(main, ["info", "--stac", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return pystac.ItemCollection.from_dict(json.loads(result.stdout)), result.stderr


@pytest.mark.parametrize("driver", [None, Driver()], ids=["GDAL", "ours"])
def test_a_grid_loads_as_it_is_stored(path, driver, monkeypatch):
    data = depths((20, 30), land=0.1)
    monkeypatch.chdir(grid(path, data, root=DATED).parent)
    found, warnings = items(path.name)
    cube = odc.stac.load(found, driver=driver)
    assert_array_equal([cube.depth[0], cube.uncertainty[0]], north_up(data))
    assert (cube.x[0], cube.y[-1], cube.odc.crs.epsg) == (500000, 4000000, 32631)
    assert (cube.time[0], warnings) == (np.datetime64("2025-09-17"), "")


def test_an_area_keeps_its_rock_when_loaded_coarsely(tmp_path):
    found, _ = items(write_archive(tmp_path / "ed3"), "--bounds", *HARBOUR)
    assert [item.id for item in found] == ["coarse", "fine west", "fine_east"]
    assert_allclose(found[0].bbox, box_of("Southeast/Miami/coarse.h5"), atol=1e-7)
    cube = odc.stac.load(found[1:], bands=["depth"], crs=3857, resolution=90, driver=Driver())
    assert cube.depth.min() == ROCK[2]


def test_each_step_and_instance_is_an_item(path):
    for number in (1, 2):
        steps = [levels(np.full((4, 6), 10 * number + n), np.ones((4, 6))) for n in range(3)]
        place = {"gridOriginLongitude": 500000.0 + 60 * number}
        grid(path, steps, "WaterLevel", number=number, instance=place)
    found, warnings = items(path)
    assert (len({item.id for item in found}), "driver=" in warnings) == (6, True)
    cube = odc.stac.load(found, bands=["waterLevelHeight"], driver=Driver(), chunks={})
    assert_array_equal(cube.waterLevelHeight[:, 0, ::6], [[10, 20], [11, 21], [12, 22]])
    assert len(items(path, "--time=1", "--instance=2")[0]) == 1


def test_options_travel_with_the_item(path):
    found, warnings = items(grid(path, root=DATED), "--positive=up", "--assume-crs=EPSG:32632")
    cube = odc.stac.load(found, bands=["elevation"], driver=Driver())
    assert_array_equal(cube.elevation[0], -north_up(depths())[0])
    assert (cube.odc.crs.epsg, "driver=" in warnings) == (32632, True)


def test_an_item_across_the_antimeridian(path):
    (x,), (y,) = transform(4326, 32660, [180], [10])
    (item,), _ = items(write_tile(path, 32660, round(x) - 800, round(y) - 800, 16, 9))
    assert_allclose(item.bbox[::2], [179.9927, -179.9927], atol=1e-3)
    assert item.geometry["type"] == "MultiPolygon"


def test_what_an_item_cannot_say_is_said(path, tmp_path):
    nodes(path, 1, [500000], [4000000], [depths((1,))])
    (tmp_path / "other").mkdir()
    found, warnings = items(path, grid(tmp_path / "a.h5"), grid(tmp_path / "other" / "a.h5"))
    assert len({item.id for item in found}) == 2
    assert ("holds points" in warnings, "states no date" in warnings) == (True, True)


def test_items_that_must_not_be_joined(tmp_path):
    grid(tmp_path / "a.h5", root=DATED)
    grid(tmp_path / "b.h5", root=DATED | {"verticalDatum": 23})
    assert "differ in vertical datum" in items(tmp_path)[1]


def test_a_series_is_fetched_once_for_all_its_steps(path):
    steps = [levels(np.full((4, 6), n), np.ones((4, 6))) for n in range(5)]
    with serving({"/a.h5": grid(path, steps, "WaterLevel").read_bytes()}) as server:
        found, _ = items(f"{server.url}/a.h5")
        server.asked.clear()
        cube = odc.stac.load(found, driver=Driver())
    assert_array_equal(cube.waterLevelHeight[:, 0, 0], range(5))
    assert len(server.asked) == 1
