"""Axes of any name, order and number; extents; seams; and how values between nodes are found."""

from itertools import permutations

import numpy as np
import pytest
from files import INSTANCE, TEXT, cells, depths, edit, grid, interleave, nodes, record, replace
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import map_coordinates

import s100raster
from s100raster import S100Error, S100Warning

EAST, NORTH = 500000.0, 4000000.0
VERTICAL = {"gridOriginVertical": 5.0, "gridSpacingVertical": 2.0, "dimension": 3}
DEGREES = {"horizontalCRS": 4326}


def at(src, *points, **options):
    return [
        value[0] for value in np.ma.array(list(src.sample(points, masked=True, **options))).tolist()
    ]


def add_geometry(path, counts):
    places = {"Easting": (EAST, 10), "Northing": (NORTH, 20)}
    columns = [("axisName", TEXT), ("gridOrigin", "f8"), ("gridSpacing", "f8"), ("numPoints", "i4")]
    with edit(path) as file:
        rows = [(name, *places.get(name, (0, 1)), count) for name, count in counts.items()]
        file[f"{INSTANCE}/cellGeometry"] = np.array(rows, columns)
    return path


ORDERS = [
    order
    for order in permutations(("Northing", "Easting", "long wave", "latency"))
    if order.index("Northing") < order.index("Easting")
]


@pytest.mark.parametrize("order", ORDERS, ids=",".join)
def test_equal_axes_are_told_by_their_names(path, order):
    values = np.arange(81, dtype="f4").reshape(3, 3, 3, 3)  # y, x, long wave, latency
    usual = ["Northing", "Easting", "long wave", "latency"]
    stored = np.flip(values, 2).transpose([usual.index(name) for name in order])
    scan = {"sequencingRule.scanDirection": "Easting, Northing, -long wave, latency"}
    grid(path, record(depth=stored), axes=order, container=scan, instance={"startSequence": None})
    with s100raster.open(add_geometry(path, dict.fromkeys(usual, 3)), level=[0, 1]) as src:
        assert [axis.axis for axis in src.levels] == ["long wave", "latency"]
        assert_array_equal(src.read(1), values[::-1, :, 0, 1])


@pytest.mark.parametrize("name", ["Z", "pressure"])
@pytest.mark.parametrize("place", range(3))
def test_the_vertical_axis_lies_where_it_is_named(path, name, place):
    values, axes = np.arange(27, dtype="f4").reshape(3, 3, 3), ["Easting", "Northing"]
    axes.insert(place, name)
    stored = record(depth=np.moveaxis(values, 2, place))
    grid(path, stored, axes=axes, instance=VERTICAL | {"numPointsVertical": 3})
    with s100raster.open(path, level=7.0) as src:
        assert_array_equal(src.read(1), values[::-1, :, 1])


@pytest.mark.parametrize("plain", [False, True])
def test_a_count_or_a_name_alone_makes_no_axis(path, plain):
    values = depths()
    stored = values.view("f4").reshape(4, 6, 2) if plain else values
    axes = None if plain else ["Easting", "Northing", "Z"]
    with s100raster.open(grid(path, stored, axes=axes, instance={"numPointsVertical": 2})) as src:
        assert not src.levels
        assert_array_equal(src.read(2), values["uncertainty"][::-1])


def test_a_vertical_count_does_not_change_the_codes_of_cells(path):
    cells(path, [(interleave([3], [1]), depths(1))], size=6, instance={"numPointsVertical": 2})
    with pytest.warns(S100Warning, match="read as having 2"):
        assert s100raster.read_points(path).records[["x", "y"]].tolist() == [
            (EAST + 30, NORTH + 20)
        ]


@pytest.mark.parametrize("count", [4, 5, 8])
def test_morton_codes_of_many_axes(path, count):
    names = ["a", "Northing", "b", "Easting", "c", "d", "f", "g"][:count]
    indexes = [3, 2, 1, 0, 2, 3, 1, 2][:count]
    step = interleave(*([n] for n in indexes)), record(depth=np.float32([7]))
    scan = {"sequencingRule.scanDirection": ",".join(names), "dimension": count}
    add_geometry(
        cells(path, [step], size=2 * count, container=scan, axes=names), dict.fromkeys(names, 4)
    )
    with s100raster.open(path, level=[3, 1, *indexes[4:]]) as src:
        assert at(src, (EAST, NORTH + 40)) == [7]
    with s100raster.open(path) as src:
        assert not src.read(1, masked=True).count()


@pytest.mark.parametrize("minus", ["Easting", "Northing", "pressure"])
def test_a_scaled_cell_runs_back_along_a_reversed_axis(path, minus):
    names = ["pressure", "Easting", "Northing"]
    scan = {"sequencingRule.scanDirection": ",".join(names).replace(minus, f"-{minus}")}
    sizes = record(**{name: np.int32([2]) for name in names})
    step = interleave([2], [2], [2]), record(depth=np.float32([7])), sizes
    cells(path, [step], size=6, container=scan, axes=names, instance=VERTICAL)
    middle = {name: 1.5 if name == minus else 2.5 for name in names}
    expected = (
        EAST + 10 * middle["Easting"],
        NORTH + 20 * middle["Northing"],
        5 + 2 * middle["pressure"],
    )
    assert s100raster.read_points(path).records[["x", "y", "z"]].tolist() == [expected]
    with s100raster.open(path, level=expected[2] + 1) as src:
        assert at(src, np.subtract(expected[:2], (9, 19)), np.add(expected[:2], (9, 19))) == [7, 7]


def test_a_scaled_cell_that_runs_below_zero(path):
    step = interleave([0], [0]), depths(1), record(Easting=np.int32([2]), Northing=np.int32([2]))
    cells(path, [step], container={"sequencingRule.scanDirection": "Easting,-Northing"})
    with pytest.raises(S100Error, match=r"gridIndex: cell 0 .* below 0"):
        s100raster.open(path)


@pytest.mark.parametrize("columns", [(2, 3), (0, 5), (1, 5)])
def test_a_smaller_extent_moves_nothing(path, columns):
    with edit(grid(path)) as file:
        file[f"{INSTANCE}/extent"] = record(Easting=columns, Northing=[1, 2])
    with s100raster.open(path) as src:
        assert src.bounds[:2] == (EAST - 5, NORTH - 10)


def test_an_extent_that_fits_nothing_warns(path):
    with edit(grid(path)) as file:
        file[f"{INSTANCE}/extent"] = record(Easting=[3, 8], Northing=[1, 2])
    with pytest.warns(S100Warning, match="3 to 8"), s100raster.open(path) as src:
        assert src.bounds[:2] == (EAST - 5, NORTH - 10)


def with_z(path, code, x, y, z, values, **options):
    nodes(path, code, x, y, [values], **options)
    with edit(path) as file:
        places = record(Z=np.float64(z), Easting=np.add(x, EAST), Northing=np.add(y, NORTH))
        feature = options.get("feature", "BathymetryCoverage")
        replace(file, f"{feature}/{feature}.01/Positioning/geometryValues", places)
    return path


@pytest.mark.parametrize("code", [3, 7])
def test_layers_of_nodes_are_levels(path, code):
    z = np.repeat([0, 1, 20], 3)
    triangles = np.arange(9).reshape(3, 3) if code == 7 else None
    values = record(depth=np.float32(z + 1))
    with_z(path, code, [0, 9, 0] * 3, [0, 0, 9] * 3, z, values, triangles=triangles)
    assert_array_equal(s100raster.read_points(path).records["z"], z)
    for level, expected in ((None, 1), (1, 2), (20.0, 21)):
        with s100raster.open(path, level=level) as src:
            assert src.levels[0].coordinates == (0, 1, 20)
            assert_allclose(src.read(1, masked=True).compressed(), expected)
    with pytest.raises(S100Error, match=r"1 \(position 1\) and 20 \(position 2\)"):
        s100raster.open(path, level=10.0)


def test_a_surface_with_a_z_is_whole(path):
    values = record(depth=np.float32([9, 9, 9, 1, 1, 1]))
    with_z(path, 3, [0, 9, 0, 9, 18, 18], [0, 0, 9, 9, 0, 9], values["depth"], values)
    with s100raster.open(path) as src:
        assert (src.levels, src.stats()[0].min, src.stats()[0].max) == ((), 1, 9)


@pytest.mark.parametrize("code", [1, 4])
def test_points_keep_their_z(path, tmp_path, code):
    times = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 60}
    with_z(path, code, [0, 9], [0, 9], [-3, -4.5], depths(2), instance=times)
    assert s100raster.read_points(path).axes == ("z",)
    assert ",-4.5," in s100raster.convert(path, tmp_path / "a.csv", bands=1)[0].read_text()
    (target,) = s100raster.convert(path, tmp_path / "a.h5", product="S-100")
    assert s100raster.read_points(target).records["z"].tolist() == [-3, -4.5]
    if code == 4:
        track = s100raster.read_points(s100raster.convert(target, tmp_path / "a.nc")[0])
        assert track.records["z"].tolist() == [-3, -4.5]


def belt(path, longitudes, stored, code=7, closed=False):
    """Two rows of nodes, whose values are their own longitudes."""
    count = len(longitudes)
    pairs = [(k, (k + 1) % count) for k in range(count - 1 + closed)]
    triangles = [t for a, b in pairs for t in ([a, b, count + a], [b, count + b, count + a])]
    values = record(depth=np.float32(np.tile(longitudes, 2)))
    y, listed = np.repeat([0, 10], count), triangles if code == 7 else None
    return nodes(path, code, np.tile(stored, 2), y, [values], triangles=listed, root=DEGREES)


@pytest.mark.parametrize("code", [3, 7])
@pytest.mark.parametrize(("first", "seam"), [(100, -180), (170, -180), (250, 0), (10, 0)])
def test_a_wide_mesh_across_a_seam(path, code, first, seam):
    longitudes = first + np.arange(0, 201.0, 10)
    with s100raster.open(belt(path, longitudes, (longitudes - seam) % 360 + seam, code)) as src:
        places = first + np.array([3, 95, 197, 230, 340])
        found = at(src, *((x, 5) for x in (places + 180) % 360 - 180))
    assert found == [*map(pytest.approx, places[:3]), None, None]


def test_a_tin_is_not_cut_through_its_triangles(path):
    longitudes = np.array([10, 120, 240, 350.0])
    with s100raster.open(belt(path, longitudes, longitudes - 180)) as src:
        assert at(src, (0, 5), (178, 5)) == [pytest.approx(180), None]


def test_a_tin_right_round_the_world(path):
    longitudes = np.arange(5, 360.0, 10)
    with s100raster.open(belt(path, longitudes, longitudes - 180, closed=True)) as src:
        assert_allclose(at(src, (0, 5), (178, 5), (-178, 5), (180, 5)), [180, 250, 110, 180], 1e-5)


@pytest.mark.parametrize("code", [3, 7])
@pytest.mark.parametrize(("kind", "expected"), [(1, 10), (10, 10), ("discrete", 10), (9, 16)])
def test_the_interpolation_type(path, code, kind, expected):
    x, y = np.add([0, 10, 0], EAST), np.add([0, 0, 10], NORTH)
    options = {
        "triangles": [[0, 1, 2]] if code == 7 else None,
        "container": {"interpolationType": kind},
    }
    nodes(path, code, x, y, [record(depth=np.float32([10, 20, 30]))], **options)
    with s100raster.open(path) as src:
        assert at(src, (EAST + 2, NORTH + 2)) == [pytest.approx(expected)]


@pytest.mark.parametrize("options", [{}, {"resolution": 35}])
def test_sample_between_nodes(path, options):
    values = depths((9, 9))
    j, i = np.random.default_rng(0).uniform(0, 8, (2, 30))
    points = np.c_[EAST + 10 * i, NORTH + 20 * j]
    with s100raster.open(grid(path, values), **options) as src:
        found = at(src, *points, resampling="bilinear")
        assert_allclose(found, map_coordinates(values["depth"], [j, i], order=1), atol=1e-4)
        assert at(src, (0, 0), resampling="cubic") == [None]


def test_cubic_samples_follow_a_parabola(path):
    values = record(depth=np.float32(np.tile(np.arange(8) ** 2, (8, 1))))
    with s100raster.open(grid(path, values)) as src:
        assert_allclose(at(src, (EAST + 32.5, NORTH + 70), resampling="cubic"), [3.25**2], 1e-6)


def two_cells(path, names, **root):
    """Codes 0 and 1, which lie side by side along the first axis."""
    scan = {"sequencingRule.scanDirection": ", ".join(names)}
    return cells(path, [(np.uint8([0, 1]), depths(2))], container=scan, axes=names, root=root)


@pytest.mark.parametrize(
    "names",
    [
        ["nav_lat", "nav_lon"],
        ["projection_y_coordinate", "projection_x_coordinate"],
        ["row", "column"],
    ],
)
def test_a_word_in_a_name_tells_the_axis(path, names):
    with s100raster.open(two_cells(path, names)) as src:
        assert src.shape == (2, 1)


def test_names_that_tell_no_axis(path):
    with pytest.warns(S100Warning, match="does not say which axis runs east"):
        s100raster.open(two_cells(path, ["eta", "xi"])).close()


@pytest.mark.parametrize("read", [s100raster.open, s100raster.read_points])
def test_x_may_be_the_northing(path, read):
    with pytest.warns(S100Warning, match="X is taken to run east"):
        read(two_cells(path, ["X", "Y"], horizontalCRS=31467))


def test_a_seabed_in_two_layers(path):
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 40)) + np.array([[EAST], [NORTH]])
    nodes(path, 3, x, y, [depths(40)])
    with edit(path) as file:
        places = record(Easting=x, Northing=y, Z=np.repeat([0.0, 5.0], 20))
        replace(file, f"{INSTANCE}/Positioning/geometryValues", places)
    with pytest.warns(S100Warning, match="differ in z, and are drawn as one surface"):
        s100raster.open(path).close()
