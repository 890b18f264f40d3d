import files
import h5py
import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, Point, box
from tides import HARBOUR, at, edges, place, seabed, tide

import s100raster
from s100raster import S100Error, S100Warning, least_depth

WEST, SOUTH = 500_000, 4_000_000


def here(geometry):
    return shapely.transform(geometry, lambda points: points + np.array([WEST, SOUTH]))


def moved(geometry, source, target):
    move = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(geometry, lambda points: np.column_stack(move(*points.T)))


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    rng = np.random.default_rng(0)
    values = rng.permutation(600 * 560).reshape(600, 560).astype("f4") / 1024
    values[rng.random(values.shape) < 0.002] = files.NODATA
    path = seabed(tmp_path_factory.mktemp("survey") / "d.h5", values, chunks=(50, 70))
    with s100raster.open(path, positive="up") as src:
        yield src, values


@pytest.mark.parametrize("seed", range(24))
def test_it_is_the_least_of_the_cells_that_are_touched(survey, seed):
    (src, values), rng = survey, np.random.default_rng(seed)
    points = rng.uniform(4800, 5200, 2) + rng.uniform(-1, 1, (5, 2)) * rng.choice([20, 150, 500])
    ring = shapely.MultiPoint(points).convex_hull
    shapes = Point(points.mean(axis=0)), LineString(points), ring, ring - ring.centroid.buffer(12)
    geometry, buffer = here(shapes[seed % 4]), (0, 0, 33)[seed % 3]
    x, y = edges(HARBOUR, values.shape)
    rows, cols = np.mgrid[:220, 380:560].reshape(2, -1)
    cells = shapely.box(x[cols], y[rows + 1], x[cols + 1], y[rows])
    # A metre on the ground is 0.9996 of UTM's, here.
    touched = shapely.dwithin(cells, geometry, buffer * 0.9996)
    depths = values[rows[touched], cols[touched]]
    is_within = box(x[0], y[-1], x[-1], y[0]).covers(geometry.buffer(buffer + 1e-6))
    n = depths.argmin()
    wanted = depths[n], x[cols[touched][n]] + 5, y[rows[touched][n]] - 5
    wanted += (is_within and depths.max() < files.NODATA,)
    assert least_depth(src, geometry, buffer=buffer) == pytest.approx(wanted, abs=1e-4)
    in_degrees = shapely.geometry.mapping(moved(geometry.segmentize(20), 32631, 4326))
    assert least_depth(src, in_degrees, buffer=buffer, crs=4326) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(
    ("geometry", "depth", "complete"),
    [
        (box(0, 0, 20, 10), 3, True),
        (box(0, 0, 20.01, 10), 3, False),
        (box(-0.01, 0, 20, 10), 3, False),
        (LineString([(1, 10), (9, 10)]), 1, True),
        (Point(10, 5), 3, True),
        (LineString([(5, 5.1), (15, 15.1)]), 1, True),
        (LineString([(5, 4.9), (15, 14.9)]), 2, True),
        (shapely.Polygon([(1, 1), (19, 9), (19, 1), (1, 9)]), 3, True),
        (shapely.Polygon([(1, 1), (19, 1), (5, 1)]), 3, True),
        (Point(25, 5), None, False),
    ],
)
def test_edges_corners_and_odd_shapes(path, geometry, depth, complete):
    with s100raster.open(seabed(path, [[1, 2, 9], [4, 3, files.NODATA]])) as src:
        found = least_depth(src, here(geometry))
    assert (found.depth, found.complete) == (depth, complete)


@pytest.mark.parametrize(("crs", "cell"), [(4326, 0.00002), (3857, 2)])
def test_a_buffer_is_in_metres_on_the_ground(path, crs, cell):
    middle = moved(Point(10, 60), 4326, crs)
    where = place(middle.x - 150 * cell, middle.y - 150 * cell, cell, cell)
    x, y = np.meshgrid(*((side[1:] + side[:-1]) / 2 for side in edges(where, (300, 300))))
    places = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    metres = pyproj.Geod(ellps="WGS84").inv(np.full(x.shape, 10), np.full(x.shape, 60), *places)[2]
    with s100raster.open(
        seabed(path, 500 - metres, where=where, root={"horizontalCRS": crs})
    ) as src:
        assert 100 < 500 - least_depth(src, middle, buffer=100).depth < 101.3


@pytest.mark.parametrize("east", [180.02, -179.98])
def test_a_route_across_the_antimeridian(path, east):
    values = [[1, 9, 9, 9, 9, 5, 9, 1]] * 2
    seabed(path, values, where=place(179.96, 10, 0.01, 0.01), root={"horizontalCRS": 4326})
    with s100raster.open(path) as src:
        found = least_depth(src, LineString([(east, 10.005), (179.98, 10.005)]))
    assert (found.depth, found.complete) == (5, True)


def test_only_what_is_touched_is_read(path):
    seabed(path, np.full((200, 200), 5), chunks=(50, 50), compression="gzip")
    with h5py.File(path, "a") as file:
        for corner in ((0, 100), (100, 0), (50, 150)):
            file[files.VALUES].id.write_direct_chunk(corner, b"broken")
    with s100raster.open(path) as src:
        assert least_depth(src, here(LineString([(5, 15), (1985, 1995)]))).depth == 5
        with pytest.raises(S100Error):
            least_depth(src, here(LineString([(5, 15), (1985, 15)])))


def test_an_adjusted_dataset_and_coarse_pixels_keep_the_shoal(tmp_path):
    values = np.full((8, 8), 10.0)
    values[2, 5] = 1.3
    depths, berth = seabed(tmp_path / "d.h5", values), here(box(1, 1, 79, 79))
    with s100raster.adjust(depths, tide(tmp_path / "l.h5", [2]), time=at("06:00")) as src:
        assert least_depth(src, berth) == (3.3, WEST + 55, SOUTH + 55, True)
        assert least_depth(src.regrid(resolution=40, resampling="average"), berth).depth == 3.3


def test_a_geometry_elsewhere_or_of_no_kind(path):
    with s100raster.open(seabed(path)) as src:
        with pytest.warns(S100Warning, match="outside.*give crs"):
            assert least_depth(src, Point(3, 36)) == (None, None, None, False)
        for geometry in (None, "POINT (1 2)", {"type": "Point"}, Point(), Point(np.nan, 1)):
            with pytest.raises(S100Error, match="geometry"):
                least_depth(src, geometry)
        with pytest.raises(S100Error, match="not in degrees"):
            least_depth(src, here(Point(1, 1)), crs=4326)
        with pytest.raises(S100Error, match="buffer"):
            least_depth(src, here(Point(1, 1)), buffer=-1)


def test_the_slope_of_a_tin_counts_between_its_nodes(tmp_path):
    x, y = np.array([0, 100, 0, 100.0]), np.array([0, 0, 100, 100.0])
    with s100raster.create(tmp_path / "tin.h5", crs=32631, vertical_datum=12) as file:
        feature = file.feature("BathymetryCoverage", ["depth"])
        feature.tin(WEST + x, SOUTH + y, [[0, 1, 2], [1, 3, 2]], [[x]])
    berth, levels = here(box(31, 31, 60, 60)), tide(tmp_path / "l.h5", [2])
    assert least_depth(tmp_path / "tin.h5", berth).depth == pytest.approx(31, abs=0.03)
    with s100raster.open(tmp_path / "tin.h5") as tin:
        for depths in (tin, tin.regrid(bounds=berth.bounds)):
            water = s100raster.adjust(depths, levels, time=at("06:00"))
            assert least_depth(water, berth).depth == pytest.approx(33, abs=0.03)


def test_a_gap_between_tiles_that_do_not_line_up_is_seen(tmp_path):
    east = seabed(tmp_path / "e.h5", where=place(WEST + 66, SOUTH, 10, 10))
    tiles = [seabed(tmp_path / "w.h5"), east]
    assert least_depth(tiles, here(LineString([(5, 5), (95, 5)])))[::3] == (10, False)
    assert least_depth(tiles, here(LineString([(67, 5), (95, 5)])))[::3] == (10, True)


def test_every_instance_of_a_named_file_counts(path):
    seabed(seabed(path), np.full((4, 6), 3), number=2)
    assert least_depth(path, here(Point(5, 5))).depth == 3


def test_a_geometry_may_name_its_crs_and_be_as_large_as_the_world(path):
    seabed(path, [[1, 2]])
    point = shapely.geometry.mapping(moved(here(Point(15, 5)), 32631, 4326))
    named = {"type": "Feature", "geometry": point | {"crs": {"properties": {"name": "OGC:CRS84"}}}}
    assert least_depth(path, named).depth == least_depth(path, named, crs=4326).depth == 2
    with pytest.raises(S100Error, match="says that it is in"):
        least_depth(path, named, crs=4230)
    assert least_depth(path, box(-180, -90, 180, 90), crs=4326)[::3] == (1, False)


def test_an_area_that_is_enclosed_twice_counts(path):
    ring = [(5, 5), (95, 5), (95, 95), (5, 95), (5, 15), (85, 15), (85, 85), (15, 85), (15, 5)]
    seabed(path, np.pad([[1]], 5, constant_values=10))
    assert least_depth(path, here(shapely.Polygon(ring))).depth == 1
