"""Coding formats 7 and 3."""

import io

import numpy as np
import pytest
from files import NODATA, currents, depths, levels, nodes, record
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import Delaunay

import s100raster
from s100raster import S100Error
from s100raster._kernels import triangles as triangle_kernels
from s100raster.coverages import mesh

EAST, NORTH = 587_000.0, 9_345_000.0


def tin(x, y, values, triangles, feature="BathymetryCoverage", **options):
    steps = values if isinstance(values, list) else [values]
    x, y = np.add(x, EAST), np.add(y, NORTH)
    return s100raster.open(
        nodes(io.BytesIO(), 7, x, y, steps, feature, triangles=triangles), **options
    )


def centres(src):
    rows, cols = np.indices(src.shape) + 0.5
    return src.bounds.left - EAST + cols * src.res[0], src.bounds.top - NORTH - rows * src.res[1]


def uneven(seed, count=150):
    """Triangles of very different sizes, shuffled, in either winding, and some degenerate."""
    rng = np.random.default_rng(seed)
    points = np.round(rng.uniform(-1, 1, (count, 2)) ** 5 * 100 * 2**20) / 2**20
    delaunay = Delaunay(points)
    triangles = np.vstack([delaunay.simplices, [[0, 0, 1], [2, 2, 2]]])
    return points, delaunay, rng.permuted(rng.permutation(triangles), axis=1)


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(0.7, 9))
def test_equals_scipy(seed, resolution):
    points, delaunay, triangles = uneven(seed)
    values = depths(len(points), seed).astype([("depth", "f8"), ("uncertainty", "f4")])
    src = tin(*points.T, values, triangles, resolution=resolution)
    reference = LinearNDInterpolator(delaunay, values["depth"], fill_value=NODATA)
    found, expected = src.read(1), reference(*centres(src))
    assert (found != NODATA)[expected != NODATA].all()
    assert ((found != NODATA) & (expected == NODATA)).sum() <= 2  # On the very edge.
    assert_allclose(found[expected != NODATA], expected[expected != NODATA], atol=1e-3)
    inner = points[triangles[:20]].mean(axis=1)
    sampled = [value[0] for value in src.sample(inner + np.array([EAST, NORTH]))]
    assert_allclose(sampled, reference(inner), atol=1e-2)


@pytest.mark.parametrize("resolution", [1, 0.5, 0.1, 1 / 3])
def test_a_plane_is_exact_and_watertight(resolution):
    y, x = np.mgrid[:21, :31].reshape(2, -1) * 1.0
    values = record(depth=7 + 0.25 * x - 0.125 * y)
    src = tin(x, y, values, Delaunay(np.c_[x, y]).simplices, resolution=resolution)
    u, v = centres(src)
    assert src.shape == (round(20 / resolution) + 1, round(30 / resolution) + 1)
    assert_allclose(src.read(1), 7 + 0.25 * u - 0.125 * v, rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", [method.value for method in s100raster.Resampling])
def test_any_cut_gives_the_same_pixels(method):
    points, _, triangles = uneven(1, 900)
    src = tin(*points.T, depths(900, land=0.05), triangles, resolution=0.7)
    whole = src.read(resampling=method)
    for row, col, height, width in np.random.default_rng(0).integers(1, 140, (15, 4)):
        part = src.read(window=((row, row + height), (col, col + width)), resampling=method)
        assert_array_equal(part, whole[:, row : row + height, col : col + width])


@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (150, 140)])
def test_shoalest_includes_every_vertex(shape):
    points, _, triangles = uneven(2, 900)
    values = depths(900)
    src = tin(*points.T, values, triangles)
    expected = src.read(out_shape=shape)
    left, bottom, right, top = src.bounds
    for (x, y), value in zip(points, values.tolist(), strict=True):
        row = int((top - NORTH - y) / (top - bottom) * shape[0])
        col = int((x + EAST - left) / (right - left) * shape[1])
        if value[0] < expected[0, row, col]:
            expected[:, row, col] = value
    assert_array_equal(src.read(out_shape=shape, resampling="shoalest"), expected)


def at(src, *points):
    return [v.tolist() for v in src.sample(np.add(points, (EAST, NORTH)), masked=True)]


SQUARE = [0, 10, 10, 0], [0, 0, 10, 10]


def test_holes_and_nodata_vertices_stay_empty():
    values = record(depth=np.float32([1, 1, 1, NODATA]), uncertainty=np.float32([2, NODATA, 2, 2]))
    src = tin(*SQUARE, values, [[0, 1, 2], [0, 2, 3]])
    assert at(src, (8, 1), (1, 8), (5, 5)) == [[1, None], [None, 2], [1, 2]]
    assert at(tin(*SQUARE, depths(4), [[0, 1, 2]]), (1, 8)) == [[None, None]]


def test_bearings_and_categories():
    src = tin(*SQUARE, currents([1, 3, 3, 1], [350, 10, 10, 350]), [[0, 1, 2]], "SurfaceCurrent")
    assert at(src, (5, 1))[0] == pytest.approx([2, 0], abs=1e-6)
    src = tin(
        *SQUARE, levels([0, 1, 2, 3], [1, 3, 1, 1]), [[0, 1, 2]], "WaterLevel", resolution=0.3
    )
    assert set(src.read(2).flat) == {0, 1, 3}


def test_steps_share_the_index(monkeypatch):
    built, real = [], mesh.BoxTree
    monkeypatch.setattr(mesh, "BoxTree", lambda *arguments: built.append(1) or real(*arguments))
    src = tin(*SQUARE, [np.full(4, n, "f4") for n in range(6)], [[0, 1, 2]])
    assert [src.at(n).read(masked=True).max() for n in range(6)] == list(range(6))
    assert len(built) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"triangles": [[0, 1, 4]]}, r"triangles: triangle 0 is \[0, 1, 4\]"),
        ({"triangles": [[0, 1, 2], [0, -1, 2]]}, "triangle 1"),
        ({"triangles": np.uint64([[0, 1, 2**32]])}, "triangle 0"),
        ({"triangles": [[0, 1], [1, 2]]}, "shape"),
        ({"triangles": None}, "'triangles' is missing"),
        ({"values": depths(5)}, "5 records, but 4"),
        ({"x": [0, np.nan, 1, 1]}, "position 1"),
        ({"x": [3, 3, 3, 3]}, "span no area"),
    ],
)
def test_bad_meshes(change, message):
    good = {"x": SQUARE[0], "y": SQUARE[1], "values": depths(4), "triangles": [[0, 1, 2]]}
    with pytest.raises(S100Error, match=message):
        tin(**good | change).read()


@pytest.mark.parametrize("interpolation", [1, 5])
def test_ungeorectified_nodes(path, interpolation):
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:30, :40].reshape(2, -1) * 10 + rng.uniform(-2, 2, (2, 1200))
    x, y = (axis[np.hypot(x - 200, y - 150) > 70] for axis in (x, y))
    values = depths(len(x))
    nodes(path, 3, x + EAST, y + NORTH, [values], container={"interpolationType": interpolation})
    with s100raster.open(path, resolution=3) as src:
        found, (u, v) = src.read(1, masked=True), centres(src)
    island = np.hypot(u - 200, v - 150)
    water = (island > 80) & (abs(u - 195) < 185) & (abs(v - 145) < 135)
    reference = NearestNDInterpolator if interpolation == 1 else LinearNDInterpolator
    assert found.mask[island < 55].all()
    assert_allclose(
        found.data[water], reference(np.c_[x, y], values["depth"])(u, v)[water], atol=1e-3
    )


def test_oblong_cells_astride_the_antimeridian(path):
    y, x = np.mgrid[:40, :5].reshape(2, -1) * np.array([[0.01], [0.25]])
    nodes(path, 3, (x + 359.5) % 360 - 180, y, [np.float32(x)], root={"horizontalCRS": 4326})
    with s100raster.open(path, resolution=0.01) as src:
        assert src.shape == (40, 101)
        assert_allclose(src.read(1), np.tile(np.linspace(0, 1, 101), (40, 1)), atol=1e-6)


def test_a_channel_of_single_nodes_paints_no_land(path):
    y, x = np.mgrid[:30, :30].reshape(2, -1) * 100.0
    x, y = (axis[(x < 500) | (x > 2400) | (y == 1500)] for axis in (x, y))
    with s100raster.open(nodes(path, 3, x + EAST, y + NORTH, [np.ones(len(x), "f4")])) as src:
        assert at(src, (1400, 2400), (250, 250)) == [[None], [1]]


@pytest.mark.parametrize("pixel", [0.3, 1.0, 4.0])
def test_vector_instructions_claim_what_portable_code_does(pixel):
    rng = np.random.default_rng(0)
    # On a lattice, so that many points lie on edges and vertices.
    points = np.unique(rng.integers(0, 60, (400, 2)), axis=0) * 0.9
    mesh = triangle_kernels.Mesh(points, Delaunay(points).simplices.astype("i4"))
    rows, cols = np.arange(-1, 50, pixel), np.arange(3, 56, pixel)
    leaves = np.arange(len(Delaunay(points).simplices) // triangle_kernels.LEAF + 1)
    claims = np.empty((2, len(rows), len(cols) + triangle_kernels.SPARE_COLUMNS), "u4")
    for portable in (0, 1):
        mesh.locate(leaves, None, rows, cols, claims[portable], portable)
    assert (claims[0] < 2**31).mean() > 0.6
    np.testing.assert_array_equal(claims[0], claims[1])
