import numpy as np
import pytest
from files import depths, grid, interleave, north_up
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error, morton
from s100raster._kernels import morton as kernels


@pytest.mark.parametrize("ndim", [2, 3])
@given(seed=st.integers(0, 999), count=st.integers(0, 3000))
def test_both_paths_equal_the_definition(ndim, seed, count):
    top = 2 ** (64 // ndim)
    axes = np.random.default_rng(seed).integers(0, top, (ndim, count), "u8")
    axes[:, :1] = top - 1
    expected = interleave(*axes)
    assert_array_equal(morton.encode(*axes), expected)
    assert_array_equal(morton.decode(expected, ndim), axes)
    codes, decoded = np.zeros(count, "u8"), np.empty(axes.shape, "u4")
    for n, axis in enumerate(axes):
        kernels.encode(axis, n, ndim, codes, portable=True)
    kernels.decode(expected, decoded, portable=True)
    assert_array_equal(codes, expected)
    assert_array_equal(decoded, axes)


def test_shapes_and_types():
    assert morton.encode(np.int8([[0, 1]]), np.array([[0], [1]], ">u2")).tolist() == [
        [0, 1],
        [2, 3],
    ]
    assert morton.encode(3, 0) == 5
    assert [axis.tolist() for axis in morton.decode([1, 2**64 - 1])] == [
        [1, 2**32 - 1],
        [0, 2**32 - 1],
    ]


@pytest.mark.parametrize(
    "call",
    [
        lambda: morton.encode([-1], [0]),
        lambda: morton.encode([0], [2**32]),
        lambda: morton.encode(0, 0, 2**21),
        lambda: morton.encode([0.5], [0]),
        lambda: morton.encode([0, 1], [0, 1, 2]),
        lambda: morton.decode(np.int8([-1])),
        lambda: morton.decode([2**64]),
        lambda: morton.decode([2**63], 3),
        lambda: morton.decode([1], 4),
    ],
)
def test_out_of_range(call):
    with pytest.raises(S100Error):
        call()


@pytest.mark.parametrize("shape", [(4, 4), (5, 11), (300, 270)])
@pytest.mark.parametrize("scan", ["Easting,Northing", "Northing,Easting"])
@pytest.mark.parametrize("form", ["rows", "list", "padded"])
def test_a_regular_grid_in_morton_order(path, shape, scan, form):
    values, (y, x) = depths(shape), np.indices(shape)
    codes = (interleave(x, y) if scan[0] == "E" else interleave(y, x)).ravel()
    stored = values.ravel()[codes.argsort()]
    if form == "padded":
        stored = np.zeros(4 ** (max(shape) - 1).bit_length(), values.dtype)
        stored[codes] = values.ravel()
    order = {"sequencingRule.type": 5, "sequencingRule.scanDirection": scan}
    counts = {"numPointsLatitudinal": shape[0], "numPointsLongitudinal": shape[1]}
    stored = stored.reshape(shape) if form == "rows" else stored
    with s100raster.open(grid(path, stored, container=order, instance=counts, chunks=True)) as src:
        assert_array_equal(src.read(), north_up(values))
        assert_array_equal(src.read(window=((1, 4), (2, 4))), north_up(values)[:, 1:4, 2:4])


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("count", [4, 5, 7])
def test_the_kernel_decodes_any_number_of_axes(count, portable):
    axes = np.random.default_rng(count).integers(0, 1 << 64 // count, (count, 3000))
    found = np.empty(axes.shape, "u4")
    kernels.decode(interleave(*axes), found, portable)
    assert (found == axes).all()
