"""The mode, against a count in NumPy and against GDAL."""

import bags
import numpy as np
import pytest
import rasterio
from files import cells, depths, grid, interleave, record, twin
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import s100raster
from s100raster.coverages.resampling import mode

QUALITY = "QualityOfBathymetryCoverage"
IDS = np.random.default_rng(0).choice(np.uint32([0, 3, 7, 4_000_000_000]), (24, 36))


def counted(values, rows, cols):
    """Each cell is cut into parts, so that every pixel has a whole number of them."""
    parts = values.repeat(rows, 0).repeat(cols, 1).reshape(rows, len(values), cols, -1)
    codes = np.unique(values[values != 0])
    counts = np.stack([(parts == code).sum(axis=(1, 3)) for code in codes])
    return np.where(counts.any(axis=0), codes[counts.argmax(axis=0)], 0), counts


@pytest.fixture(scope="module")
def quality(tmp_path_factory):
    path = grid(tmp_path_factory.mktemp("mode") / "a.h5", record(iD=IDS[::-1]), QUALITY, code=9)
    with s100raster.open(path) as src:
        yield src


@given(st.integers(1, 40), st.integers(1, 50))
def test_the_greatest_area_wins(quality, rows, cols):
    expected, counts = counted(IDS, rows, cols)
    found = quality.read(1, out_shape=(rows, cols), resampling=rasterio.enums.Resampling.mode)
    second, first = np.sort(counts, axis=0)[-2:]
    is_clear = (
        (first > 1.002 * second)
        | (first == 0)
        | (5040 % rows == 5040 % cols == 0 and rows <= 24 and cols <= 36)
    )
    assert_array_equal(found[is_clear], expected[is_clear])


def test_the_cut_does_not_matter(quality, monkeypatch):
    view = quality.regrid(resolution=(47, 73), resampling="mode")
    whole = view.read(1)
    monkeypatch.setattr(mode, "_TILE_CELLS", 7)
    monkeypatch.setattr(mode, "_STRIP_CELLS", 5)
    assert_array_equal(view.read(1), whole)
    assert_array_equal(view.read(1, window=((2, 5), (3, 8))), whole[2:5, 3:8])


def test_as_gdal_where_there_is_no_tie(quality, tmp_path):
    second, first = np.sort(counted(IDS, 4, 6)[1], axis=0)[-2:]
    options = {"out_shape": (4, 6), "resampling": rasterio.enums.Resampling.mode}
    with rasterio.open(twin(tmp_path / "a.tif", (IDS[None] % 251).astype("u1"), 0)) as tif:
        theirs = tif.read(1, **options)
    assert_array_equal((quality.read(1, **options) % 251)[first > second], theirs[first > second])


@pytest.mark.parametrize("crs", [None, 3857, 4326])
def test_a_minority_under_the_centre_loses_in_any_crs_and_mosaic(path, crs):
    ids = np.where(np.random.default_rng(1).random((90, 90)) < 0.15, 2, 5).astype("u4")
    with s100raster.open(grid(path, record(iD=ids), QUALITY, code=9)) as src:
        for each in (src.regrid(crs=crs), s100raster.mosaic([src], crs=crs)):
            assert 2 in each.read(1, out_shape=(6, 6), resampling="nearest")
            assert (each.read(1, out_shape=(6, 6), resampling="mode") == 5).all()


@pytest.mark.parametrize(("positive", "shoal"), [("down", 2), ("up", -2)])
def test_a_tie_goes_to_the_shoal(path, positive, shoal):
    with s100raster.open(
        grid(path, record(depth=np.float32([[9, 2, 2, 9]]))), positive=positive
    ) as src:
        assert src.read(1, out_shape=(1, 1), resampling="mode") == shoal


def test_lone_cells_and_refinements_are_not_missed(path, tmp_path):
    cells(path, [(interleave([0, 999_999], [0, 999_999]), depths(2))], size=40)
    with s100raster.open(path) as src:
        assert src.read(1, out_shape=(9, 9), resampling="mode", masked=True).count() == 2
    refined, _ = bags.refined(
        tmp_path / "a.bag", [[(6, 4)]], lambda x, y: np.where(x % 12 < 4, -1, -7)
    )
    with s100raster.open(refined) as src:
        assert src.read(1, out_shape=(1, 1), resampling="mode") == -7
