"""The resampling kernels, against NumPy."""

import math
import tracemalloc

import numpy as np
import pytest
from files import NODATA, currents, depths, grid, levels, north_up, record
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.windows import Window

import s100raster
from s100raster.coverages import gridded

METHODS = [method.value for method in s100raster.Resampling]
VALUES = depths((41, 59), land=0.4)
shapes = st.tuples(st.integers(1, 60), st.integers(1, 70))


@pytest.fixture(scope="module")
def src(tmp_path_factory):
    path = grid(tmp_path_factory.mktemp("r") / "a.h5", VALUES, chunks=(5, 9), compression="gzip")
    with s100raster.open(path) as dataset:
        yield dataset


def footprints(length, count):
    return [slice(k * length // count, -(-(k + 1) * length // count)) for k in range(count)]


@given(shapes)
def test_picks(src, shape):
    data = np.ma.masked_equal(north_up(VALUES), NODATA)
    expected = {name: np.full((2, *shape), NODATA, "f4") for name in ("min", "max", "shoalest")}
    rows = footprints(41, shape[0])
    for i in {0, len(rows) // 2, len(rows) - 1}:
        for j, cols in enumerate(footprints(59, shape[1])):
            cells = data[:, rows[i], cols].reshape(2, -1)
            if cells.count():
                expected["min"][:, i, j] = cells.min(axis=1)
                expected["max"][:, i, j] = cells.max(axis=1)
                expected["shoalest"][:, i, j] = cells[:, cells[0].argmin()]
        for name, values in expected.items():
            assert_array_equal(src.read(out_shape=shape, resampling=name)[:, i], values[:, i])
    assert_array_equal(
        src.read(2, out_shape=shape, resampling="shoalest")[0], expected["shoalest"][1, 0]
    )


@given(st.tuples(st.integers(41, 90), st.integers(59, 130)))
def test_bilinear_skips_nodata_and_stays_off_land(src, shape):
    data = north_up(VALUES)[0]
    valid = data != NODATA
    centres = [(np.arange(n) + 0.5) * side / n for n, side in zip(shape, data.shape, strict=True)]
    down, across = (
        np.maximum(1 - abs(c[:, None] - 0.5 - np.arange(side)), 0)
        for c, side in zip(centres, data.shape, strict=True)
    )
    on_data = valid[np.ix_(*((c + 1e-9).astype(int) for c in centres))]
    expected = (down @ (data * valid) @ across.T)[on_data] / (down @ valid @ across.T)[on_data]
    for method in ("cubic", "bilinear"):
        found = src.read(1, out_shape=shape, resampling=method, masked=True)
        assert_array_equal(~found.mask, on_data)
        assert -20 < found.min() < found.max() < 70
    assert_allclose(found.compressed(), expected, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@given(shape=shapes, data=st.data())
def test_cut_into_windows(src, method, shape, data):
    whole = src.read(out_shape=shape, resampling=method)
    (top, bottom), (left, right) = (
        sorted(data.draw(st.sets(st.integers(0, side), min_size=2, max_size=2))) for side in shape
    )
    down, across = 41 / shape[0], 59 / shape[1]
    window = Window(left * across, top * down, (right - left) * across, (bottom - top) * down)
    part = src.read(window=window, out_shape=(bottom - top, right - left), resampling=method)
    assert_array_equal(part, whole[:, top:bottom, left:right])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (17, 23), (90, 70)])
def test_strips_and_tiles_do_not_show(src, monkeypatch, method, shape):
    whole = src.read(out_shape=shape, resampling=method)
    for name, value in {"_STRIP_CELLS": 8, "_TILE_COLUMNS": 12, "_TILE_ROWS": 9}.items():
        monkeypatch.setattr(gridded, name, value)
    assert_array_equal(src.read(out_shape=shape, resampling=method), whole)


def read(path, shape, method, **options):
    with s100raster.open(path, **options) as dataset:
        return dataset.read(out_shape=shape, resampling=method)


@pytest.mark.parametrize("method", ["average", "bilinear", "cubic"])
def test_bearings_are_vectors(path, method):
    grid(path, currents([[1, 3]] * 2, [[350, 10]] * 2), "SurfaceCurrent")
    assert read(path, (1, 1), method).ravel().tolist() == [2, 0]
    directions = read(path, (2, 9), method)[1]
    assert ((directions <= 14) | ((directions >= 346) & (directions < 360))).all()


def test_bearings_follow_their_speed_and_survive_cancelling(path):
    grid(path, currents([[1, 3]], [[270, 90]]), "SurfaceCurrent")
    assert read(path, (1, 1), "min").ravel().tolist() == [1, 270]
    assert read(path, (1, 1), "max").ravel().tolist() == [3, 90]
    assert read(path, (1, 1), "average")[1, 0, 0] in (90, 270)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(5, 7), (45, 41)])
def test_categories_are_never_blended(tmp_path, method, shape):
    choice = np.random.default_rng(0).choice
    ids = choice(np.uint32([0, 7, 2**32 - 2]), (20, 20))
    quality = grid(tmp_path / "q.h5", ids, "QualityOfBathymetryCoverage", code=9)
    assert {7, 2**32 - 2} & set(found := read(quality, shape, method).ravel())
    assert set(found) <= {0, 7, 2**32 - 2}
    values = levels(ids % 5, choice([1, 3], (20, 20)))
    assert set(read(grid(tmp_path / "w.h5", values, "WaterLevel"), shape, method)[1].flat) <= {1, 3}


@pytest.mark.filterwarnings("ignore:.*depth is positive up")
def test_elevations_and_signs(path):
    values = record(depth=np.float32([[-9, -2, NODATA]]), uncertainty=np.float32([[1, 2, 3]]))
    grid(path, values, root={"productSpecification": "INT.IHO.S-102.2.2", "verticalCS": 6499})
    assert read(path, (1, 1), "shoalest").ravel().tolist() == [-2, 2]
    assert read(path, (1, 1), "shoalest", positive="down").ravel().tolist() == [2, 2]
    assert read(path, (1, 1), "max", positive="down").ravel().tolist() == [9, 3]
    assert read(path, (1, 3), "nearest", positive="down")[0].tolist() == [[9, 2, NODATA]]


def test_shoalest_needs_a_direction(path):
    grid(path, record(temperature=np.ones((2, 2))), "SeaTemperature")
    with pytest.raises(s100raster.S100Error, match="which way is shoal"):
        read(path, (1, 1), "shoalest")


def test_a_mean_that_equals_nodata_is_data(path):
    grid(path, record(depth=np.float32([[-1, 1]])), fills={"depth": "0"})
    assert 0 < abs(read(path, (1, 1), "average").item()) < 1e-30


def test_integer_measures_round(path):
    grid(path, record(count=np.int16([[1, 2, -5, -6]])), "Birds")
    assert read(path, (1, 2), "average").tolist() == [[[2, -5]]]


def test_a_coarser_resolution_is_shoalest_by_default(src):
    with s100raster.open(src.name, resolution=(30, 60)) as coarse:
        assert coarse.shape == (math.ceil(41 / 3), math.ceil(59 / 3))
        assert (coarse.bounds.left, coarse.bounds.top) == (src.bounds.left, src.bounds.top)
        padded = np.pad(north_up(VALUES)[0], ((0, 1), (0, 1)), constant_values=NODATA)
        expected = padded.reshape(14, 3, 20, 3).min(axis=(1, 3))
        assert_array_equal(coarse.read(1), expected)
        assert next(coarse.sample([coarse.xy(3, 4)]))[0] == expected[3, 4]


@pytest.mark.parametrize("method", ["average", "shoalest", "cubic"])
def test_a_decimated_read_streams(path, set_limit, method):
    set_limit("cache_bytes", 0)
    grid(path, np.ones((4096, 4096), "f4"), compression="gzip", compression_opts=1)
    with s100raster.open(path, threads=2) as dataset:
        tracemalloc.start()
        value = dataset.read(out_shape=(1, 1), resampling=method).item()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert value == pytest.approx(1)
    assert peak < 4096 * 4096 * 4 / 8
