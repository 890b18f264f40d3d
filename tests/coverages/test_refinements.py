"""Variable-resolution BAGs."""

import io

import numpy as np
import pytest
from bags import SOUTH, TRACK, WEST, refined
from files import edit, replace
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import s100raster
from s100raster import S100Error
from s100raster.coverages import refinements
from s100raster.hdf5.planes.plane import Plane

COUNTS = [[(12, 8), (3, 2), (6, 4)], [(2, 2), (6, 4), (4, 3)]]


def rough(seed=0):
    rng = np.random.default_rng(seed)
    return lambda x, y: rng.uniform(-50, -1)


def test_the_finest_resolution_and_footprints(path):
    _, nodes = refined(path, [[(12, 8), (3, 2), None]], rough())
    with s100raster.open(path) as src, s100raster.open(path, feature="coarse") as coarse:
        assert (src.res, src.bounds, coarse.shape) == ((1, 1), coarse.bounds, (1, 3))
        data = src.read(1, masked=True)[::-1]
    assert_array_equal(data[:, :12], nodes[:96, 2].reshape(8, 12))
    assert_array_equal(data[:, 12:24], np.kron(nodes[96:, 2].reshape(2, 3), np.ones((4, 4))))
    assert data.mask.sum(axis=1).tolist() == [12] * 8


@settings(max_examples=60)
@given(st.integers(0, 99), st.floats(0.4, 50) | st.sampled_from([1, 2, 4, 12]), st.booleans())
def test_no_node_is_lost(seed, resolution, edges):
    file, nodes = refined(io.BytesIO(), COUNTS, rough(seed), edges=edges)
    with s100raster.open(file, resolution=resolution) as src:
        data = src.read()
    x, y = (
        (nodes[:, 0] - WEST).clip(1e-4, 36 - 1e-4),
        (SOUTH + 16 - nodes[:, 1]).clip(1e-4, 16 - 1e-4),
    )
    best = [
        data[0, ((y + dy) // resolution).astype(int), ((x + dx) // resolution).astype(int)]
        for dx in (-1e-5, 1e-5)
        for dy in (-1e-5, 1e-5)
    ]
    assert (np.max(best, axis=0) >= nodes[:, 2]).all()
    assert (data[0, : int(16 / resolution), : int(36 / resolution)] != 1e6).all()
    shown = data[0] != 1e6
    assert_array_equal(nodes[data[1, shown].astype(int), 2], data[0, shown])


@pytest.mark.parametrize("method", ["shoalest", "min", "average"])
@pytest.mark.parametrize("at_once", [1 << 20, 10])
def test_pixels_of_whole_cells(path, monkeypatch, method, at_once):
    monkeypatch.setattr(refinements, "_NODES_AT_ONCE", at_once)
    _, nodes = refined(path, [[(6, 4)] * 4] * 2, rough())
    reduce = {"shoalest": np.max, "min": np.min, "average": np.mean}[method]
    expected = reduce(nodes[:, 2].reshape(2, 2, 48), axis=(0, 2))
    with s100raster.open(path) as src:
        assert_allclose(src.read(1, out_shape=(1, 2), resampling=method)[0], expected, rtol=1e-6)


def test_bilinear_crosses_borders(path):
    refined(path, COUNTS, lambda x, y: -30 + x / 4 - y / 2)
    with s100raster.open(path, resolution=0.25) as src:
        found = src.read(1, resampling="bilinear")[::-1]
    y, x = (np.indices(found.shape) + 0.5) / 4
    inner = np.s_[8:-8, 12:-8]
    assert_allclose(found[inner], (-30 + x / 4 - y / 2)[inner], atol=1e-4)


@pytest.mark.parametrize("method", [method.value for method in s100raster.Resampling])
@pytest.mark.parametrize("resolution", [0.7, 3])
def test_any_cut_gives_the_same_pixels(path, method, resolution):
    refined(path, [row * 3 for row in COUNTS] * 3, rough(), edges=True)
    with s100raster.open(path, resolution=resolution) as src:
        whole = src.read(resampling=method)
        for row, col, height, width in np.random.default_rng(0).integers(1, 13, (15, 4)):
            part = src.read(window=((row, row + height), (col, col + width)), resampling=method)
            assert_array_equal(part, whole[:, row : row + height, col : col + width])


def test_only_touched_refinements_are_read(path, monkeypatch):
    refined(path, [[(12, 8)] * 5] * 5, rough())
    counts, real = [], Plane.read

    def read(self, row, col, columns, *rest):
        counts.extend([columns[0].out.size] * (self.chunks.node.name == "varres_refinements"))
        real(self, row, col, columns, *rest)

    monkeypatch.setattr(Plane, "read", read)
    with s100raster.open(path) as src:
        src.read(window=((8, 16), (12, 24)))
    assert counts == [96]


def test_shared_records_flat_lists_keys_and_tracking(path):
    entry = np.array([(0, 0, -1, 9, 0, 7, 1, 0)], [*TRACK, ("sub_row", "u4"), ("sub_col", "u4")])
    _, nodes = refined(path, [[(2, 2), (2, 2)]], rough(), varres_tracking_list=entry)
    with edit(path) as file:
        root = file["BAG_root"]
        replace(root, "varres_refinements", root["varres_refinements"][0, :4])
        root["varres_metadata"][0, 1] = root["varres_metadata"][0, 0]
        root["georef_metadata/source/varres_keys"] = np.uint8([[1, 2, 3, 4]])
        root["georef_metadata/source/values"] = np.zeros(5, [("a", "u1")])
    with s100raster.open(path, original=True) as src:
        assert src.tracking_list[["x", "y", "lineage"]].tolist() == [(WEST + 3, SOUTH + 6, "Épave")]
        assert src.read(2).tolist() == [[9, 3, 9, 3], [0, 1, 0, 1]]
    with s100raster.open(path, feature="source", resolution=12) as src:
        assert src.read(1).tolist() == [[nodes[:4, 2].argmax() + 1] * 2]


@pytest.mark.parametrize(
    ("member", "value", "message"),
    [
        ("index", 2, "runs past the 4 records"),
        ("dimensions_x", 2**32 - 1, "runs past"),
        ("resolution_x", np.nan, "outside itself"),
        ("sw_corner_y", 500, "outside itself"),
    ],
)
def test_bad_tables(path, member, value, message):
    with edit(refined(path, [[(2, 2)]], rough())[0]) as file:
        table = file["BAG_root/varres_metadata"][()]
        table[member] = value
        replace(file, "BAG_root/varres_metadata", table)
    with pytest.raises(S100Error, match=rf"varres_metadata: the cell \(0, 0\).*{message}"):
        s100raster.open(path).read()


def test_sample_and_extent_follow_read(path):
    refined(path, [[(8, 6), (3, 2)]], rough(), edges=True)
    with s100raster.open(path) as src, s100raster.open(path, resolution=1) as metres:
        places = [src.xy(*pixel) for pixel in np.ndindex(src.shape)]
        assert_array_equal(np.ravel(list(src.sample(places, 1))), src.read(1).ravel())
        assert metres.shape == (8, 24)


def test_bilinear_invents_no_shoal(path):
    refined(path, [[(8, 2)], [(2, 2)]], lambda x, y: -10 if y < 8 or x < 4 else -20, cell=(8, 8))
    with s100raster.open(path, resolution=0.25) as src:
        assert src.read(1, resampling="bilinear").max() == -10


def test_a_corrector_applies_at_each_node(path):
    table = np.array(
        [(WEST + 3, SOUTH + 2, 1), (WEST + 21, SOUTH + 6, 4)], [(n, "f8") for n in "xyz"]
    )
    refined(path, [[(2, 2)] * 2], lambda x, y: -5, vertical_datum_corrections=table)
    for resolution in (None, 99):
        with s100raster.open(path, corrector=1, resolution=resolution) as src:
            assert src.read(1).max() == -1
