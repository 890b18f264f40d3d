from concurrent.futures import ThreadPoolExecutor
from inspect import signature

import numpy as np
import pytest
import rio_tiler.reader
from files import currents, depths, grid, north_up, record, twin
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS
from rasterio.warp import transform
from rasterio.windows import Window
from rio_tiler.errors import InvalidBufferSize, PointOutsideBounds, TileOutsideBounds
from rio_tiler.io import Reader
from rio_tiler.utils import create_cutline

from s100raster.errors import OptionError, S100Warning
from s100raster.integrations.tiler import S100Reader
from s100raster.integrations.tiler_options import NAMES

DATA = depths((300, 400))
DATA[150, 200] = (0.25, 9)
(LON,), (LAT,) = transform(32631, 4326, [502000], [4003000])


@pytest.fixture
def reader(path):
    with S100Reader(grid(path, DATA, chunks=(64, 64), compression="gzip")) as opened:
        yield opened


def test_tiles_equal_rio_tilers_own(reader, tmp_path):
    tile = reader.tms.tile(LON, LAT, 16)
    with Reader(str(twin(tmp_path / "a.tif", north_up(DATA)))) as theirs:
        expected, found = theirs.tile(*tile), reader.tile(*tile)
        assert (reader.minzoom, reader.maxzoom) == (theirs.minzoom, theirs.maxzoom)
    assert (found.array == expected.array).mean() > 0.97
    assert (found.bounds, found.crs) == (pytest.approx(expected.bounds), expected.crs)
    assert reader.tile(*tile, indexes=1).rescale([(0, 50)]).render().startswith(b"\x89PNG")


@pytest.mark.parametrize("zoom", [0, 5, 10, 13, 15])
def test_the_rock_shows_at_every_zoom(reader, zoom):
    data = reader.tile(*reader.tms.tile(LON, LAT, zoom)).array.reshape(2, -1)
    assert data[:, data[0].argmin()].tolist() == [0.25, 9]


def test_many_threads(reader):
    tiles = list(reader.tms.tiles(*reader.get_geographic_bounds("EPSG:4326"), 14))
    with ThreadPoolExecutor(6) as pool:
        for tile, image in zip(
            tiles, pool.map(lambda tile: reader.tile(*tile), tiles), strict=True
        ):
            assert_array_equal(image.data, reader.tile(*tile).data)


def test_the_other_methods(reader):
    assert reader.point(LON, LAT).array.tolist() == [0.25, 9]
    assert reader.point(LON, LAT, expression="b2 - b1").array.tolist() == [8.75]
    assert reader.info().band_descriptions[0] == ("b1", "depth")
    assert_array_equal(reader.preview().data, north_up(DATA))
    assert reader.preview(max_size=20).array.min(axis=(1, 2))[0] == 0.25
    assert reader.statistics()["b1"].min == 0.25
    ring = np.add([(-1, -1), (1, -1), (0, 1), (-1, -1)], np.array([LON, LAT]) * 100) / 100
    cut = reader.feature({"type": "Polygon", "coordinates": [ring.tolist()]}).array
    assert (cut[0].min(), cut.mask.mean()) == (0.25, pytest.approx(0.5, abs=0.03))
    with pytest.raises(TileOutsideBounds):
        reader.tile(0, 0, 9)
    with pytest.raises(PointOutsideBounds):
        reader.point(3, 50)


BOX = (501003, 4001007, 502511, 4003333)
UTM = {"dst_crs": CRS.from_epsg(32631), "bounds_crs": CRS.from_epsg(32631)}
ON_PIXELS = (500995, 4000990, 502495, 4003990)
TRIANGLE = {"type": "Polygon", "coordinates": [[BOX[:2], BOX[2:], (BOX[0], BOX[3]), BOX[:2]]]}


@pytest.fixture
def theirs(tmp_path):
    with Reader(str(twin(tmp_path / "a.tif", north_up(DATA)))) as opened:
        yield opened


@pytest.mark.filterwarnings("ignore::rio_tiler.errors.ExpressionMixingWarning")
@pytest.mark.parametrize(
    ("method", "arguments", "options"),
    [
        ("read", [], {}),
        ("read", [2], {"window": Window(-3, 5, 20, 30), "out_dtype": "float64"}),
        ("read", [], {"window": ((5, 9), (0, 7)), "post_process": lambda data: data * 2}),
        ("read", [1, "b2*2"], {"unscale": True}),
        ("read", [1], {"nodata": 0.25}),
        ("read", [1], {"out_dtype": "int32"}),
        ("preview", [1, None, 100], {"resampling_method": "average"}),
        ("preview", [], {"width": 80, "max_size": None, "resampling_method": "nearest"}),
        ("preview", [], {"max_size": 100, "resampling_method": "rms"}),
        ("part", [ON_PIXELS], {"buffer": 2, "padding": 3, **UTM}),
        ("part", [BOX], {"align_bounds_with_dataset": True, **UTM}),
        ("part", [ON_PIXELS], {"height": 300, "width": 300, "resampling_method": "lanczos", **UTM}),
        ("feature", [TRIANGLE, *UTM.values(), 1], {"align_bounds_with_dataset": True}),
    ],
)
def test_arguments_do_as_in_rio_tilers_own(reader, theirs, method, arguments, options):
    found, expected = (getattr(each, method)(*arguments, **options) for each in (reader, theirs))
    assert (found.bounds, found.crs) == (pytest.approx(expected.bounds), expected.crs)
    assert (found.array.dtype, found.band_names) == (expected.array.dtype, expected.band_names)
    assert_array_equal(found.array.mask, expected.array.mask)
    assert_allclose(found.array.compressed(), expected.array.compressed(), rtol=1e-5)


def test_no_argument_of_rio_tilers_is_unknown():
    for method in ("tile", "part", "preview", "read", "feature", "point", "statistics"):
        own, usual = (list(signature(getattr(c, method)).parameters) for c in (S100Reader, Reader))
        assert own[: len(usual) - 1] == usual[:-1]
    for method in ("read", "part", "point"):
        known = {*signature(getattr(S100Reader, method)).parameters, *NAMES}
        lower = set(signature(getattr(rio_tiler.reader, method)).parameters)
        assert lower - known <= {"src_dst", "bounds", "coordinates"}


def test_tiles_with_options(reader, theirs):
    tile = reader.tms.tile(LON, LAT, 14)
    cutline = {"vrt_options": {"cutline": create_cutline(theirs.dataset, TRIANGLE, theirs.crs)}}
    found, expected = (each.tile(*tile, buffer=0.5, **cutline) for each in (reader, theirs))
    assert (found.array.shape, found.bounds) == ((2, 257, 257), pytest.approx(expected.bounds))
    assert (found.array.mask == expected.array.mask).mean() > 0.99 > found.array.mask.mean() > 0.3
    assert_array_equal(reader.tile(*tile, padding=4).data, reader.tile(*tile).data)
    with pytest.raises(TileOutsideBounds):
        reader.tile(*reader.tms.tile(LON, LAT, 9), minimum_overlap=0.5)
    with pytest.raises(InvalidBufferSize):
        reader.tile(*tile, buffer=-200)
    with pytest.warns(S100Warning, match="may miss shoals"):
        reader.tile(*tile, indexes=np.array([1, 2]), vrt_options={"dtype": "float32"})
    with pytest.raises(OptionError, match="no option 'paddin'"):
        reader.tile(*tile, paddin=1)


def test_a_stated_nodata_goes_before_resampling_and_unmasks_nothing(path):
    grid(path, record(depth=np.float32([[0, 7, 1e6, 1e6]])))
    with S100Reader(path, options={"nodata": 0, "positive": "down"}) as reader:
        for method in (None, "average", "rms"):
            found = reader.preview(width=2, height=1, resampling_method=method)
            assert found.array.tolist() == [[[7, None]]]
        assert reader.point(5e5, 4e6, reader.crs).array.mask.all()
        assert reader.info().nodata_value == 0


def test_gdal_blends_no_bearing(path):
    with S100Reader(grid(path, currents([[1, 1]], [[350, 10]]), "SurfaceCurrent")) as reader:
        assert reader.preview(1, width=1, height=1, resampling_method="rms").array == 1
        with pytest.raises(OptionError, match="surfaceCurrentDirection"):
            reader.preview(resampling_method="lanczos")


@pytest.mark.parametrize("crs", [3857, 4326, 32760])
def test_a_zone_across_the_antimeridian(path, crs):
    values = np.full((20, 40), 30, "f4")
    values[:, 10:30], values[10, 22] = 5, 0.7
    place = {"gridOriginLongitude": 179.805, "gridOriginLatitude": -16.195}
    place |= {"gridSpacingLongitudinal": 0.01, "gridSpacingLatitudinal": 0.01}
    grid(path, record(depth=values), root={"horizontalCRS": 4326}, instance=place)
    ring = [(179.95, -16.15), (180.05, -16.15), (180.05, -16.05), (179.95, -16.05)]
    with S100Reader(path) as reader:
        found = reader.feature({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}, crs).array
    assert (found.min(), found.max()) == (np.float32(0.7), 5)


@pytest.mark.parametrize("aligned", [False, True])
def test_a_zone_without_an_area(reader, aligned):
    point = {"type": "Point", "coordinates": [LON, LAT]}
    line = {"type": "LineString", "coordinates": [[LON - 0.001, LAT], [LON + 0.001, LAT]]}
    for shape in (point, line):
        assert reader.feature(shape, align_bounds_with_dataset=aligned).array[0].min() == 0.25
