from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from files import depths, grid, north_up, twin
from numpy.testing import assert_array_equal
from rasterio.warp import transform
from rio_tiler.errors import PointOutsideBounds, TileOutsideBounds
from rio_tiler.io import Reader

from s100raster.integrations.tiler import S100Reader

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
