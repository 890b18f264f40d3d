"""The vector kernels: against NumPy, and each build against the other."""

from importlib import import_module

import numpy as np
import pytest
from files import NODATA, currents, depths, grid, nodes, north_up, record
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Transformer
from rasterio.windows import Window

import s100raster
from s100raster._kernels.processor import has_avx2
from s100raster._kernels.vectorised import fastest

METHODS = [method.value for method in s100raster.Resampling]
VALUES = depths((61, 307), land=0.02)
VALUES["depth"] = np.round(VALUES["depth"])  # Many are equal.
VALUES[20:35, 100:150] = (NODATA, NODATA)
# Far from the central meridian, so that Mercator's pixels lie askew.
ASKEW = {"gridOriginLongitude": 250000.0, "gridOriginLatitude": 7e6, "gridSpacingLatitudinal": 10.0}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("vectorised"), np.random.default_rng(0)
    mixed = record(count=rng.integers(-99, 99, (40, 50), "i2"), level=rng.normal(size=(40, 50)))
    x, y = rng.uniform(0, 900, (2, 400))
    return {
        "depths": grid(folder / "depths.h5", VALUES, instance=ASKEW),
        "currents": grid(
            folder / "currents.h5", currents(*rng.uniform(0, 360, (2, 30, 40))), "SurfaceCurrent"
        ),
        "mixed": grid(folder / "mixed.h5", mixed, "Birds"),
        "mesh": nodes(folder / "mesh.h5", 3, x + 25e4, y + 7e6, [depths(400)]),
    }


def everything(path, folder):
    with s100raster.open(path) as src:
        yield [(each.min, each.max, each.mean, each.std) for each in src.stats()]
        for view in (src, src.regrid(crs=3857)):
            for method in ("bilinear", "cubic", "average", "min", "max"):
                for shape in (view.shape, (23, 131), (150, 400), (150, 19)):
                    yield view.read(out_shape=shape, resampling=method)
    for predictor in (1, 2, "yes"):
        options = {"overwrite": True, "creation_options": {"predictor": predictor}}
        yield s100raster.convert(path, folder / "a.tif", **options)[0].read_bytes()


@pytest.mark.skipif(not has_avx2(), reason="there is only the portable build")
@pytest.mark.parametrize("name", ["depths", "currents", "mixed", "mesh"])
def test_the_builds_agree_to_the_bit(sources, tmp_path, monkeypatch, name):
    quick = list(everything(sources[name], tmp_path))
    for kernel in fastest.__all__:
        assert getattr(fastest, kernel).__name__.endswith("_avx2")
        monkeypatch.setattr(fastest, kernel, import_module(f"{fastest.__package__}.{kernel}"))
    for first, second in zip(quick, everything(sources[name], tmp_path), strict=True):
        assert np.asarray(first).tobytes() == np.asarray(second).tobytes()


def keys_cubic(t):
    far = np.where(t < 2, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2, 0)
    return np.where(t < 1, 1.5 * t**3 - 2.5 * t**2 + 1, far)


def weights(method, length, count):
    """For each pixel along an axis, the weight of each cell."""
    size, cells, pixels = length / count, np.arange(length), np.arange(count)[:, None]
    t = np.abs(cells + 0.5 - (pixels + 0.5) * size).round(9) / max(size, 1)
    if method == "average":
        found = np.minimum(cells + 1, (pixels + 1) * size) - np.maximum(cells, pixels * size)
        return found.round(9).clip(0)
    return keys_cubic(t) if method == "cubic" else (1 - t).clip(0)


@pytest.mark.parametrize("method", ["bilinear", "cubic", "average"])
@given(shape=st.tuples(st.integers(1, 130), st.integers(1, 640)))
def test_blends(sources, method, shape):
    data = north_up(VALUES)[0].astype(float)
    valid = data != NODATA

    def mean(kind):
        down, across = (weights(kind, *pair) for pair in zip(data.shape, shape, strict=True))
        with np.errstate(invalid="ignore", divide="ignore"):
            means = (down @ (data * valid) @ across.T) / (down @ valid @ across.T)
        return means, np.abs(down) @ ~valid @ np.abs(across.T)

    expected, gaps = mean(method)
    if method == "cubic":
        expected = np.where(gaps > 0, mean("bilinear")[0], expected)
    with s100raster.open(sources["depths"]) as src:
        found = src.read(1, out_shape=shape, resampling=method, masked=True)
    assert not found.mask[gaps == 0].any()
    is_clear = ~found.mask & ((gaps == 0) | (gaps > 1e-4))  # Whether a tiny weight counts is moot.
    assert_allclose(found[is_clear], expected[is_clear], rtol=1e-5, atol=1e-4)


def test_reprojected_pixels_against_their_footprints(sources):
    data = north_up(VALUES)
    with s100raster.open(sources["depths"]) as src, src.regrid(crs=3857) as view:
        shoalest, least = view.read(resampling="shoalest"), view.read(1, resampling="min")
        blended = view.read(1, resampling="bilinear", masked=True)
        rows, cols = np.indices((view.height + 1, view.width + 1))
        move = Transformer.from_crs(3857, src.crs, always_xy=True)
        corners = np.array(~src.transform * move.transform(*view.transform * (cols, rows)))
    assert_array_equal(shoalest[0], least)
    checked = 0
    for i, j in np.random.default_rng(0).integers(0, view.shape, (3000, 2)):
        around = corners[:, i : i + 2, j : j + 2].reshape(2, 4)
        low, high = around.min(axis=1), around.max(axis=1)
        is_moot = np.abs(np.r_[low, high] - np.rint(np.r_[low, high])).min() < 0.01
        if is_moot or low.min() < 2 or (high > np.array(src.shape[::-1]) - 2).any():
            continue
        cells = data[:, int(low[1]) : int(high[1]) + 1, int(low[0]) : int(high[0]) + 1]
        cells, checked = cells.reshape(2, -1), checked + 1
        assert shoalest[:, i, j].tolist() == cells[:, cells[0].argmin()].tolist()
        across, down = (
            (1 - np.abs(np.arange(side) + 0.5 - middle) / max(extent, 1)).clip(0)
            for side, middle, extent in zip(
                src.shape[::-1], around.mean(1), high - low, strict=True
            )
        )
        if not blended.mask[i, j]:
            valid = data[0] != NODATA
            expected = down @ (data[0] * valid) @ across / (down @ valid @ across)
            # A position may be out by 0.005 of a cell, and neighbours differ by up to 50 m.
            assert blended[i, j] == pytest.approx(expected, abs=0.25)
    assert checked > 1500


@pytest.mark.parametrize("name", ["depths", "currents", "mixed", "mesh"])
@pytest.mark.parametrize("method", METHODS[:-2])
def test_every_pixel_is_written(sources, name, method):
    with s100raster.open(sources[name]) as src:
        for view in (src, src.regrid(crs=3857)):
            for shape in ((9, 11), (300, 333)):
                for number, dtype in enumerate(view.dtypes, 1):
                    outs = [np.full((shape[0], 2 * shape[1]), n, dtype) for n in (1, 2)]
                    view.read(number, outs[0][:, ::2], resampling=method)
                    view.read(number, outs[1][:, : shape[1]], resampling=method)
                    assert_array_equal(outs[0][:, ::2], outs[1][:, : shape[1]])


@pytest.mark.parametrize("method", ["bilinear", "cubic"])
def test_a_band_without_nodata_has_a_value_up_to_its_edge(path, method):
    with s100raster.open(grid(path, record(count=np.full((4, 4), 9, "i2")), "Birds")) as src:
        window = Window(-0.3, -0.3, 2, 2)
        found = src.read(1, window=window, out_shape=(5, 5), boundless=True, resampling=method)
    assert (found == 9).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_window_of_next_to_no_size(sources, method):
    with s100raster.open(sources["depths"]) as src:
        options = {"out_shape": (2, 2), "boundless": True, "resampling": method}
        found = src.read(1, window=Window(3.5, 3.5, 1e-9, 1e-9), **options)
    assert (found == north_up(VALUES)[0, 3, 3]).all()
