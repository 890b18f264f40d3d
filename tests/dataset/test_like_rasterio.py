"""A dataset against rasterio reading the same pixels from a GeoTIFF."""

import numpy as np
import pytest
import rasterio
from files import depths, grid, levels, north_up, twin
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import Resampling
from rasterio.windows import Window

import s100raster

HEIGHT, WIDTH = 37, 53


def open_pair(folder, land):
    values = depths((HEIGHT, WIDTH), land=land)
    if land:
        values["uncertainty"][::5] = 1e6
    ours = s100raster.open(grid(folder / "a.h5", values, chunks=(8, 16), compression="gzip"))
    with ours, rasterio.open(twin(folder / "a.tif", north_up(values))) as theirs:
        yield ours, theirs


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    yield from open_pair(tmp_path_factory.mktemp("pair"), 0.2)


@pytest.fixture(scope="module")
def full_pair(tmp_path_factory):
    yield from open_pair(tmp_path_factory.mktemp("pair"), 0)


def same(ours, theirs):
    assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    assert_array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs))
    assert_array_equal(np.ma.filled(ours), np.ma.filled(theirs))


def windows(low, high, parts=1):
    offsets = st.integers(low * parts, high * parts).map(lambda n: n / parts)
    sizes = st.integers(parts, 70 * parts).map(lambda n: n / parts)
    return st.builds(Window, offsets, offsets, sizes, sizes)


bands = st.sampled_from([None, 1, 2, [2, 1], [1], (2, 2)])
shapes = st.tuples(st.integers(1, 80), st.integers(1, 80))


@given(windows(-20, 70), bands, st.booleans(), st.booleans(), st.sampled_from([None, -5]))
def test_whole_windows(pair, window, indexes, masked, boundless, fill):
    # There rasterio unmasks the dataset's own nodata, which would pass it off as a depth.
    assume(not (masked and boundless and fill))
    options = {"window": window, "masked": masked, "boundless": boundless, "fill_value": fill}
    same(*(src.read(indexes, **options) for src in pair))


@given(windows(-10, 40, 8) | windows(-10, 40, 7), st.none() | shapes, st.booleans())
def test_fractional_windows(pair, window, shape, masked):
    cropped = window.crop(HEIGHT, WIDTH)
    assume(min(cropped.width, cropped.height) >= 1)
    same(*(src.read(1, window=window, out_shape=shape, masked=masked) for src in pair))


@pytest.fixture(scope="module")
def padded(pair, tmp_path_factory):
    data = pair[1].read(window=Window(-20, -20, 140, 140), boundless=True)
    with rasterio.open(twin(tmp_path_factory.mktemp("pad") / "a.tif", data)) as src:
        yield src


@given(windows(-10, 40, 7), st.none() | shapes, st.booleans())
def test_fractional_boundless_windows(pair, padded, window, shape, masked):
    """Against a padded raster, since GDAL stretches a boundless window's data to whole pixels."""
    moved = Window(window.col_off + 20, window.row_off + 20, window.width, window.height)
    ours = pair[0].read(1, window=window, out_shape=shape, boundless=True, masked=masked)
    same(ours, padded.read(1, window=moved, out_shape=shape, masked=masked))


def test_a_fill_value_never_unmasks_nodata(pair):
    data = pair[0].read(window=Window(-1, 0, 99, 99), boundless=True, masked=True, fill_value=-5)
    assert data.max() < 1e6
    assert (data.data[:, :, 0] == -5).all()


@given(windows(-20, 70), bands, st.booleans())
def test_masks(pair, window, indexes, boundless):
    same(*(src.read_masks(indexes, window=window, boundless=boundless) for src in pair))
    same(*(src.dataset_mask(window=window, boundless=boundless) for src in pair))


@given(shapes, st.sampled_from(["f4", "f8", "i2", "u1", "i4"]))
def test_out_and_types(pair, shape, dtype):
    outs = [np.zeros((2, *shape), dtype) for _ in pair]
    for src, out in zip(pair, outs, strict=True):
        assert np.shares_memory(src.read(out=out), out)
    same(*outs)
    same(*(src.read(2, out_shape=shape, out_dtype=dtype) for src in pair))
    same(*(src.read_masks(out_shape=(2, *shape)) for src in pair))


@pytest.mark.parametrize("method", [Resampling.bilinear, Resampling.cubic, Resampling.average])
@given(shape=shapes)
def test_interpolation_equals_gdal(full_pair, method, shape):
    ours, theirs = (src.read(1, out_shape=shape, resampling=method) for src in full_pair)
    assert_allclose(ours, theirs, rtol=2e-5, atol=2e-5)


@given(st.tuples(st.integers(1, HEIGHT), st.integers(1, WIDTH)))
def test_average_with_nodata_equals_gdal(pair, shape):
    ours, theirs = (src.read(out_shape=(2, *shape), resampling=Resampling.average) for src in pair)
    assert_allclose(ours, theirs, rtol=2e-5)


@pytest.mark.parametrize(
    "name",
    "crs transform bounds res shape width height count indexes dtypes nodata nodatavals scales "  # noqa: SIM905
    "offsets colorinterp mask_flag_enums subdatasets closed mode".split(),
)
def test_attributes(pair, name):
    assert getattr(pair[0], name) == getattr(pair[1], name)


def test_geometry_methods(pair):
    ours, theirs = pair
    window = Window(3, 4, 10.5, 7)
    assert ours.index(500123, 4000456) == theirs.index(500123, 4000456)
    assert ours.xy(5, 7, offset="ul") == theirs.xy(5, 7, offset="ul")
    assert ours.window_transform(window) == theirs.window_transform(window)
    assert ours.window_bounds(window) == theirs.window_bounds(window)
    assert ours.window(*theirs.window_bounds(window)) == window
    assert ours.meta == theirs.meta | {"driver": "S102"}
    for slices in (((2, 9), (-10, None)), (slice(1, 5), slice(None, 4))):
        same(ours.read(window=slices), theirs.read(window=slices))


@pytest.mark.parametrize("masked", [False, True])
def test_sample(pair, masked):
    rng = np.random.default_rng(1)
    points = np.c_[rng.integers(499950, 500600, 400), rng.integers(3999950, 4000800, 400)].tolist()
    ours, theirs = (np.ma.stack(list(src.sample(points, masked=masked))) for src in pair)
    assert_array_equal(ours.filled(-1), theirs.filled(-1))


def test_statistics(pair):
    for ours, theirs in zip(pair[0].stats(), pair[1].stats(), strict=True):
        for name in ("min", "max", "mean", "std"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name))


def test_blocks_and_profile_write_a_copy(pair, tmp_path):
    ours, theirs = pair
    assert ours.block_shapes == [(8, 16)] * 2
    with rasterio.open(tmp_path / "copy.tif", "w", **ours.profile | {"driver": "GTiff"}) as dst:
        for _, window in ours.block_windows():
            dst.write(ours.read(window=window), window=window)
    with rasterio.open(tmp_path / "copy.tif") as copy:
        same(copy.read(), theirs.read())


def test_any_strides_in_out(pair):
    out = np.zeros((HEIGHT, WIDTH, 2), "f4")
    pair[0].read(out=out.transpose(2, 0, 1)[:, :, ::-1])
    assert_array_equal(out[:, ::-1].transpose(2, 0, 1), pair[1].read())


def test_bands_of_different_types(path):
    grid(path, levels([[1.5, -9999, 0]], [[1, 2, 0]]), "WaterLevel")
    with s100raster.open(path) as src:
        assert (src.dtypes, src.nodatavals) == (("float32", "uint8"), (-9999, 0))
        assert src.read("waterleveltrend").dtype == "uint8"
        data = src.read(masked=True)
        assert data.dtype == "float32"
        assert data.tolist() == [[[1.5, None, 0]], [[1, 2, None]]]


@pytest.mark.parametrize(
    ("options", "builtin"),
    [
        ({"indexes": 3}, IndexError),
        ({"indexes": 0}, IndexError),
        ({"indexes": []}, ValueError),
        ({"out": np.zeros((2, 3, 3)), "out_shape": (2, 3, 3)}, ValueError),
        ({"out": np.zeros((3, 3, 3))}, ValueError),
        ({"window": Window(np.nan, 0, 1, 1)}, ValueError),
        ({"resampling": Resampling.lanczos}, ValueError),
        ({"out_shape": (2, 10**6, 10**6)}, MemoryError),
    ],
)
def test_bad_arguments(pair, options, builtin):
    with pytest.raises(builtin) as caught:
        pair[0].read(**options)
    assert isinstance(caught.value, s100raster.S100Error)
