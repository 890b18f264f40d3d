"""Every route of a real TiTiler, made by the manual's recipe."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from files import depths, grid, levels, north_up
from rasterio.warp import transform_bounds, transform_geom
from starlette.testclient import TestClient

DATA = depths((60, 80))
BOX = transform_bounds(32631, 4326, 500100, 4000100, 500600, 4000900)
RING = [(500095, 4000090), (500595, 4000090), (500595, 4000890), (500095, 4000890)]
ZONE = {
    "type": "Feature",
    "properties": {},
    "geometry": transform_geom(32631, 4326, {"type": "Polygon", "coordinates": [[*RING, RING[0]]]}),
}
PLACES = {"tileMatrixSetId": "WebMercatorQuad", "z": 14, "x": 8328, "y": 6425, "format": "npy"}
PLACES |= {"lon": BOX[0], "lat": BOX[1], "width": 20, "height": 10}
PLACES |= dict(zip(("minx", "miny", "maxx", "maxy"), BOX, strict=True))
pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore:You will likely lose important"
)


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = [levels(np.full((60, 80), n + 0.5), np.ones((60, 80))) for n in range(3)]
    grid("tides.h5", steps, "WaterLevel")
    grid("depths.h5", DATA)
    manual = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text("utf-8")
    blocks, names = re.findall(r"```python\n(.*?)```", manual, re.DOTALL), {}
    exec(next(block for block in blocks if "TilerFactory" in block), names)
    with TestClient(names["app"]) as client:
        yield client, names["tiler"].router.routes


def test_every_route_with_a_time(server):
    client, routes = server
    query = {"url": "tides.h5", "time": "2026-01-01T00:20:00Z", "bidx": 1, "rescale": "0,3"}
    assert len(routes) >= 19
    for route in routes:
        (method,) = route.methods
        is_array = "{format}" in route.path
        asked = {key: value for key, value in query.items() if key != "rescale" or not is_array}
        body = ZONE if method == "POST" else None
        reply = client.request(method, route.path.format(**PLACES), params=asked, json=body)
        assert reply.status_code == 200, (route.path, reply.text)
        if is_array:
            values, mask = np.load(io.BytesIO(reply.content))
            assert set(values[mask > 0]) == {1.5}, route.path
        elif re.search("statistics|point", route.path):
            assert re.search(r'"(max":|values":\[)1.5\b', reply.text), route.path
        elif "tilejson" in route.path:
            assert "time=2026" in reply.json()["tiles"][0]


def test_zonal_statistics_are_those_of_the_stored_depths(server):
    reply = server[0].post("/statistics", params={"url": "depths.h5"}, json=ZONE)
    found, inside = reply.json()["properties"]["statistics"]["b1"], north_up(DATA)[0, 15:55, 10:60]
    assert found["mean"] == pytest.approx(inside.mean(), rel=1e-4)
    assert found["count"] == pytest.approx(inside.size, rel=1e-4)


@pytest.mark.parametrize(
    "query",
    ["padding=2", "buffer=1", "nodata=nan", "nodata=3", "unscale=true", "expression=b1*2"]
    + [f"resampling={name}" for name in ("bilinear", "gauss", "mode", "lanczos")]
    + [f"reproject={name}" for name in ("min", "med", "cubic_spline")],
)
def test_the_parameters_of_a_tile(server, query):
    reply = server[0].get(f"/tiles/WebMercatorQuad/14/8328/6425.tif?url=depths.h5&{query}")
    assert reply.status_code == 200, reply.text


@pytest.mark.parametrize(
    ("query", "status"),
    [("url=tides.h5&time=7", 400), ("url=none.h5", 404), ("url=../tides.h5", 404)],
)
def test_errors(server, query, status):
    assert server[0].get(f"/info?{query}").status_code == status
