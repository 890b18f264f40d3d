"""Coding formats 5 and 6."""

import io
import tracemalloc

import h5py
import numpy as np
import pytest
from files import INSTANCE, NODATA, cells, currents, depths, edit, grid, interleave, record
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.windows import Window

import s100raster
from s100raster import S100Error

INDEX = f"{INSTANCE}/Group_001/gridIndex"


def scales(sx, sy):
    return record(Northing=np.asarray(sy), Easting=np.asarray(sx))


def numbered(count):
    return record(depth=np.arange(count, dtype="f4"))


def test_figure_10c_10(path):
    codes = np.uint8(
        [0b0000, 0b0001, 0b0010, 0b0011, 0b0100, 0b1000, 0b1100, 0b1101, 0b1110, 0b1111]
    )
    sides = np.where(np.isin(codes, [0b0100, 0b1000]), 2, 1)
    cells(path, [(codes, record(depth=np.float32(codes)), scales(sides, sides))])
    with s100raster.open(path) as src:
        assert src.transform[:6] == (10, 0, 499995, 0, -20, 4000070)
        assert src.read(1).tolist() == [[8, 8, 14, 15], [8, 8, 12, 13], [2, 3, 4, 4], [0, 1, 4, 4]]
    points = s100raster.read_points(path).records
    assert points[["x", "y", "depth"]][4].tolist() == (500025, 4000010, 4)


@pytest.mark.parametrize(
    ("kind", "scan", "code"),
    [
        (5, "Easting,Northing", 0b0110),
        (5, "Northing,Easting", 0b1001),
        (1, "Easting,Northing", 0b0110),
        (1, "Northing,-Easting", 0b1001),
    ],
)
def test_the_first_axis_takes_the_low_bits(path, kind, scan, code):
    order = {"sequencingRule.type": kind, "sequencingRule.scanDirection": scan}
    with s100raster.open(cells(path, [(np.uint8([code]), numbered(1))], container=order)) as src:
        assert src.read(1, masked=True).tolist() == [[None, None, 0], [None] * 3]


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 8])
@pytest.mark.parametrize("base", ["STD_B64LE", "STD_B64BE", "STD_U64LE"])
@pytest.mark.parametrize("chunked", [False, True])
def test_bitfields_of_any_width(path, size, base, chunked):
    with edit(cells(path, [(np.uint8([0, 0]), numbered(2))])) as file:
        del file[INDEX]
        kind = getattr(h5py.h5t, base).copy()
        kind.set_size(size)
        creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        if chunked:
            creation.set_chunk((2,))
            creation.set_deflate(1)
        stored = h5py.h5d.create(
            file.id, INDEX.encode(), kind, h5py.h5s.create_simple((2,)), creation
        )
        memory = h5py.h5t.NATIVE_B64 if "_B" in base else h5py.h5t.NATIVE_UINT64
        stored.write(h5py.h5s.ALL, h5py.h5s.ALL, np.uint64([5, 2]), memory)
    with s100raster.open(path) as src:
        assert src.read(1, masked=True).tolist() == [[1, None, None, None], [None, None, None, 0]]


def scattered(seed, rule, count=300, reach=60):
    """Random oblong cells that overlap, and the raster that they make, by a plain loop."""
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, reach, (2, count))
    sx, sy = rng.choice([1, 1, 1, 2, 3, 7, 30], (2, count))
    values = depths(count, seed, land=0.1)
    layers = np.ma.masked_all((count, 2, (y + sy).max(), (x + sx).max()), "f4")
    for n in np.flatnonzero(values["depth"] != NODATA):
        layers[n, :, y[n] : y[n] + sy[n], x[n] : x[n] + sx[n]] = np.reshape(
            values[n].tolist(), (2, 1, 1)
        )
    winner = layers[:, :1].argmax(axis=0) if rule == 3 else layers[:, :1].argmin(axis=0)
    raster = layers.mean(axis=0) if rule == 1 else np.take_along_axis(layers, winner[None], 0)[0]
    step = interleave(x, y), values, scales(sx, sy)
    file = cells(io.BytesIO(), [step], size=64, container={"commonPointRule": rule})
    return s100raster.open(file), raster[:, ::-1].filled(NODATA)


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_overlaps_and_windows(rule, seed):
    src, expected = scattered(seed, rule)
    whole = src.read()
    assert_allclose(whole, expected, rtol=1e-5 * (rule == 1))
    for row, col, height, width in np.random.default_rng(seed).integers(1, 40, (20, 4)):
        part = src.read(window=Window(col, row, width, height))
        assert_array_equal(part, whole[:, row : row + height, col : col + width])


@pytest.fixture(scope="module")
def disjoint():
    """Cells that do not overlap, and the same pixels as a regular grid."""
    rng = np.random.default_rng(0)
    x, y = np.divmod(rng.permutation(900)[:500], 30)
    sx, sy = rng.integers(1, 9, (2, 500))
    step = interleave(8 * x, 8 * y), depths(500, land=0.1), scales(sx, sy)
    src = s100raster.open(cells(io.BytesIO(), [step], size=16))
    depth, uncertainty = src.read()[:, ::-1]
    return src, s100raster.open(grid(io.BytesIO(), record(depth=depth, uncertainty=uncertainty)))


@pytest.mark.parametrize("method", ["nearest", "average", "min", "max", "shoalest"])
@given(shape=st.tuples(st.integers(1, 20), st.integers(1, 20)))
def test_resampling_equals_a_regular_grids(disjoint, method, shape):
    ours, regular = (src.read(out_shape=shape, resampling=method) for src in disjoint)
    assert_allclose(ours, regular, rtol=1e-6)


def test_a_vast_sparse_grid(path):
    rng = np.random.default_rng(0)
    x, y = rng.integers(0, 10**6, (2, 5000))
    x[:2] = y[:2] = 0, 10**6 - 1
    values = depths(5000)
    cells(path, [(interleave(x, y), values)], size=40)
    tracemalloc.start()
    with s100raster.open(path) as src:
        overview = src.read(1, out_shape=(100, 100), resampling="shoalest")
        window = src.read(1, window=Window(x[7] - 5, 10**6 - 1 - y[7] - 9, 256, 256))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = np.full((100, 100), NODATA, "f4")
    np.minimum.at(expected, (99 - y // 10**4, x // 10**4), values["depth"])
    assert_array_equal(overview, expected)
    assert (src.shape, window[9, 5], peak < 5e6) == ((10**6, 10**6), values["depth"][7], True)


def test_steps_share_one_grid(path):
    with s100raster.open(cells(path, [(np.uint8([c]), numbered(1)) for c in (1, 10)])) as src:
        assert src.shape == src.at(1).shape == (4, 2)
        assert (src.read(1)[3, 1], src.at(1).read(1)[0, 0]) == (0, 0)


def test_overlapping_currents(tmp_path):
    step = np.uint8([0, 0]), currents([1, 3], [350, 10])
    for rule, expected in ((1, [2, 0]), (3, [3, 10]), (4, [1, 350])):
        path = cells(
            tmp_path / f"{rule}.h5", [step], "SurfaceCurrent", container={"commonPointRule": rule}
        )
        with s100raster.open(path) as src:
            assert src.read().ravel().tolist() == expected


def test_three_axes(path):
    codes = interleave([0, 1, 1], [0, 0, 0], [0, 0, 2])
    sizes = record(Easting=[1, 1, 1], Northing=[1, 1, 1], Depth=[3, 1, 1])
    vertical = {"gridOriginVertical": 5.0, "gridSpacingVertical": 2.0, "dimension": 3}
    cells(path, [(codes, numbered(3), sizes)], size=6, instance=vertical)
    for level, expected in ((0, [0, 1]), (1, [0, None]), (9.0, [0, 2])):
        with s100raster.open(path, level=level) as src:
            assert src.read(1, masked=True).tolist() == [expected]


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        ((np.uint8([16]), numbered(1)), {}, "gridIndex: code 0 is 16, past the codeSize of 4"),
        ((np.int8([-1]), numbered(1)), {}, "code 0 is -1"),
        ((np.uint8([1, 2]), numbered(1)), {}, "values: 1 records, but 2"),
        ((np.uint8([1]), numbered(1), scales([0], [1])), {}, "cellScale.*is 0"),
        ((np.uint8([1]), numbered(1), scales([1], [-3])), {}, "cellScale.*is -3"),
        ((np.uint8([1]), numbered(1), scales([1, 1], [1, 1])), {}, "cellScale: 2 records"),
        ((np.uint8([1]), numbered(1), record(a=[1], b=[1])), {}, "do not name both axes"),
        ((np.float32([1]), numbered(1)), {}, "bitfields"),
        ((np.uint8([1]), numbered(1)), {"size": 99}, "codeSize is '99'"),
        ((np.uint8([5]), numbered(1)), {"instance": {"numPointsLongitudinal": 2}}, "outside"),
    ],
)
def test_bad_cells(path, step, options, message):
    with (
        pytest.raises(S100Error, match=message),
        s100raster.open(cells(path, [step], **options)) as src,
    ):
        src.read()
