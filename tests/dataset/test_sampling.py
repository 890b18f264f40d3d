"""Values at many points, and statistics."""

import itertools

import bags
import numpy as np
import pytest
import rasterio
from files import (
    INSTANCE,
    NODATA,
    cells,
    currents,
    depths,
    edit,
    grid,
    interleave,
    levels,
    nodes,
    north_up,
    record,
)
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import map_coordinates

import s100raster
from s100raster import S100Error
from s100raster.dataset import statistics
from s100raster.hdf5.planes.transfer import Transfer

VALUES = depths((150, 170), land=0.1)
GZIP = {"chunks": (8, 10), "compression": "gzip"}


def slope(x, y):
    return 20 + (x - 5e5) / 100 - (y - 4e6) / 200


def sloping(x, y):
    return record(depth=np.float32(slope(x, y)), uncertainty=np.ones(np.shape(x), "f4"))


def sloping_grid(path, west=5e5):
    x, y = np.meshgrid(west + 10 * np.arange(60), 4e6 + 20 * np.arange(50))
    return grid(path, sloping(x, y), instance={"gridOriginLongitude": west})


def some_cells(path):
    y, x = np.indices((32, 32)).reshape(2, -1)[:, ::3]
    return cells(path, [(interleave(x, y).astype("u2"), depths(len(x)))], size=10)


def mesh(path):
    x, y = np.random.default_rng(0).uniform(0, 900, (2, 300)) + np.array([[5e5], [4e6]])
    return nodes(path, 3, x, y, [sloping(x, y)])


def refined(path):
    bags.refined(path, [[(12, 8), (3, 2)], [(4, 4), None]], lambda x, y: -slope(x + 5e5, y + 4e6))
    return path


OPENERS = {
    "grid": lambda path: s100raster.open(grid(path, VALUES, **GZIP)),
    "flipped": lambda path: s100raster.open(grid(path, VALUES, **GZIP), positive="up"),
    "coarser": lambda path: s100raster.open(grid(path, VALUES, **GZIP), resolution=130),
    "finer": lambda path: s100raster.open(grid(path, VALUES, **GZIP), resolution=3),
    "reprojected": lambda path: s100raster.open(grid(path, VALUES, **GZIP)).regrid(crs=4326),
    "two types": lambda path: s100raster.open(
        grid(path, levels(*np.ones((2, 9, 9))), "WaterLevel")
    ),
    "cells": lambda path: s100raster.open(some_cells(path)),
    "refined": lambda path: s100raster.open(refined(path)),
    "mosaic": lambda path: s100raster.mosaic(
        [grid(path, VALUES), sloping_grid(path.with_stem("b"), 501505)]
    ),
}


def scattered(src, count, margin=0.05):
    left, bottom, right, top = src.bounds
    across, up = np.random.default_rng(1).uniform(-margin, 1 + margin, (2, count))
    return left + across * (right - left), bottom + up * (top - bottom)


@pytest.mark.parametrize("name", OPENERS)
@pytest.mark.parametrize("count", [0, 1, 30, 20_000])
def test_each_point_has_its_pixel(path, name, count):
    with OPENERS[name](path) as src:
        x, y = scattered(src, count)
        cols, rows = np.floor(~src.transform * (x, y)).astype(int) + 1
        whole = src.read(
            window=((-1, src.height + 1), (-1, src.width + 1)), boundless=True, masked=True
        )
        expected = whole[:, rows.clip(0, src.height + 1), cols.clip(0, src.width + 1)]
        found = src.sample_points(x, y, masked=True)
        assert_array_equal(found.mask, expected.mask)
        assert_array_equal(found.data, expected.data)
        assert_array_equal(src.sample_points(x, y, 2), expected.data[1])
        one_by_one = list(src.sample(zip(x, y, strict=True)))
        assert_array_equal(np.reshape(one_by_one, (-1, 2)).T, expected.data)


@pytest.mark.parametrize("method", ["bilinear", "cubic"])
@pytest.mark.parametrize("name", ["grid", "reprojected", "mosaic", "mesh", "refined"])
def test_a_slope_is_interpolated_exactly(path, name, method):
    opened = {
        "grid": lambda: s100raster.open(sloping_grid(path)),
        "reprojected": lambda: s100raster.open(sloping_grid(path)).regrid(crs=3857),
        "mosaic": lambda: s100raster.mosaic(
            [sloping_grid(path), sloping_grid(path.with_stem("b"), 501000)]
        ),
        "mesh": lambda: s100raster.open(mesh(path)),
        "refined": lambda: s100raster.open(refined(path), positive="down"),
    }
    box = ([[2], [2]], [[21], [5]]) if name == "refined" else ([[150], [150]], [[550], [750]])
    x, y = np.random.default_rng(0).uniform(*box, (2, 500)) + np.array([[5e5], [4e6]])
    x += 1000 * (np.arange(500) % 2) * (name == "mosaic")
    with opened[name]() as src:
        found = src.sample_points(x, y, 1, resampling=method, crs=32631, masked=True)
    assert found.count() > 450
    assert_allclose(found.compressed(), slope(x, y)[~found.mask], atol=1e-4)


def test_bilinear_against_scipy(path):
    data = north_up(VALUES)[0].astype(float)
    with s100raster.open(grid(path, VALUES, **GZIP)) as src:
        x, y = scattered(src, 5000, margin=0)
        found = src.sample_points(x, y, 1, resampling="bilinear", masked=True)
        cols, rows = ~src.transform * (x, y)
    valid = data != NODATA
    total, mass = (
        map_coordinates(each, [rows - 0.5, cols - 0.5], order=1, mode="grid-constant")
        for each in (data * valid, valid * 1.0)
    )
    assert_array_equal(~found.mask, valid[rows.astype(int), cols.astype(int)])
    assert_allclose(found.compressed(), total[~found.mask] / mass[~found.mask], rtol=1e-6)


def test_a_tin_against_scipy(path):
    places, values = np.random.default_rng(0).uniform(0, 900, (2000, 2)), depths(2000)
    surface = LinearNDInterpolator(places, values["depth"].astype(float))
    nodes(path, 7, *(places + np.array([5e5, 4e6])).T, [values], triangles=surface.tri.simplices)
    with s100raster.open(path) as src:
        x, y = scattered(src, 20_000)
        found = src.sample_points(x, y, 1, masked=True)
    assert_allclose(found.filled(np.nan), surface(x - 5e5, y - 4e6), rtol=1e-5)


def test_bearings_and_categories_between_nodes(tmp_path):
    flow = grid(tmp_path / "a.h5", currents([[1, 3]], [[350, 30]]), "SurfaceCurrent")
    tide = grid(tmp_path / "b.h5", levels([[1, 2]], [[1, 3]]), "WaterLevel")
    for path, x, expected in ((flow, 500005, [2, 10]), (tide, 500004, [1.4, 1])):
        with s100raster.open(path) as src:
            assert_allclose(src.sample_points(x, 4e6, resampling="bilinear")[:, 0], expected, 1e-6)


def test_few_points_touch_few_chunks(path, monkeypatch):
    decoded, put = [], Transfer._put

    def spy(self, batch, *rest):
        decoded.extend(batch)
        put(self, batch, *rest)

    monkeypatch.setattr(Transfer, "_put", spy)
    with s100raster.open(grid(path, VALUES, **GZIP)) as src:
        x, y = scattered(src, 40, margin=0)
        src.sample_points(x, y)
    wanted = set(zip((y - 3999990) // 160 * 8, (x - 499995) // 100 * 10, strict=True))
    assert sorted(corner for corner, *_ in decoded) == sorted(wanted)


def test_points_on_a_vast_grid(path):
    counts = {"numPointsLongitudinal": 10**6, "numPointsLatitudinal": 10**6}
    grid(path, depths((2, 2)), instance=counts, chunks=(2, 2), maxshape=(None, None))
    with edit(path) as file:
        file[f"{INSTANCE}/Group_001/values"].resize((10**6, 10**6))
    with s100raster.open(path) as src:
        found = src.sample_points([9e6, 500010, 9e6, 5e5], [2e7, 4e6, 4e6, 4e6], 1)
    assert found.tolist() == [NODATA, depths((2, 2))[0, 1][0], NODATA, depths((2, 2))[0, 0][0]]


def test_an_endless_iterator(path):
    with s100raster.open(grid(path, VALUES)) as src:
        first = itertools.islice(src.sample(itertools.repeat((5e5, 4e6))), 5000)
        assert {tuple(values) for values in first} == {tuple(VALUES[0, 0])}


def test_shapes_and_other_crss(path):
    with s100raster.open(sloping_grid(path)) as src:
        x, y = 5e5 + 10 * np.arange(3), 4e6 + 20 * np.arange(2)[:, None]
        assert_allclose(src.sample_points(x, y, "depth"), slope(x, y))
        assert src.sample_points(x, y).shape == (2, 2, 3)
        assert src.sample_points(5e5, 4e6, [2]).tolist() == [[1]]
        lon, lat = Transformer.from_crs(32631, 4326, always_xy=True).transform(x, [4e6] * 3)
        assert_allclose(src.sample_points(lon, lat, 1, crs="EPSG:4326"), slope(x, 4e6))
        gaps = np.ma.masked_equal([5e5, np.nan, np.inf, 500010], 500010)
        assert src.sample_points(gaps, 4e6, 1, masked=True).tolist() == [20, None, None, None]
        assert src.sample_points(3, 95, 1, crs=4326).tolist() == [NODATA]


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([1, 2], [1, 2, 3], {}, r"one shape, not \(2,\) and \(3,\)"),
        (["a"], [1], {}, "arrays of numbers"),
        ([1], [1], {"crs": "nowhere"}, "unknown CRS"),
        ([1], [1], {"indexes": 3}, "no band 3"),
        ([1], [1], {"resampling": "best"}, "unknown resampling"),
    ],
)
def test_bad_points(path, x, y, options, message):
    with s100raster.open(grid(path)) as src, pytest.raises(S100Error, match=f"test.h5.*{message}"):
        src.sample_points(x, y, **options)


@pytest.mark.parametrize("name", OPENERS)
def test_statistics(path, monkeypatch, name):
    monkeypatch.setattr(statistics, "_PART", (60, 100))
    monkeypatch.setattr(statistics, "_RUN", 1000)
    with OPENERS[name](path) as src:
        for found, band in zip(src.stats(), src.read(masked=True).astype(float), strict=True):
            expected = band.min(), band.max(), band.mean(), band.std()
            assert_allclose((found.min, found.max, found.mean, found.std), expected, rtol=1e-12)


def test_a_small_spread_about_a_large_mean(path):
    values = 1e9 + np.random.default_rng(0).normal(0, 1e-3, (300, 300))
    with s100raster.open(grid(path, record(count=values), "Birds")) as src:
        assert src.statistics(1).std == pytest.approx(values.std(), rel=1e-6)


def test_corners_go_where_rasterio_puts_them(path):
    place = dict.fromkeys(("gridSpacingLongitudinal", "gridSpacingLatitudinal"), 0.01)
    place |= {"gridOriginLongitude": 4.105, "gridOriginLatitude": 51.305}
    with s100raster.open(grid(path, VALUES, root={"horizontalCRS": 4326}, instance=place)) as src:
        x, y = src.transform * (np.arange(1, 150), np.arange(1, 150))
        with rasterio.open(s100raster.convert(src, path.with_suffix(".tif"))[0]) as tiff:
            assert_array_equal(src.sample_points(x, y).T, list(tiff.sample(zip(x, y, strict=True))))
