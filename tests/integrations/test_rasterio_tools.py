"""rasterio's own tools on a dataset, and on the GDAL handle that `to_rasterio` gives."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.features
import rasterio.mask
import rasterio.merge
import rasterio.sample
import rasterio.shutil
import rioxarray
from files import VALUES, cells, depths, edit, grid, interleave, levels, north_up, twin
from numpy.testing import assert_array_equal
from rasterio.vrt import WarpedVRT
from rasterio.warp import reproject
from rio_cogeo import cog_profiles, cog_translate

import s100raster
from s100raster import S100Error
from s100raster.integrations.gdal.opener import Opener

DATA = depths((300, 700), land=0.2)
SHAPE = {
    "type": "Polygon",
    "coordinates": [[(500100, 4000100), (500900, 4000200), (500300, 4000900), (500100, 4000100)]],
}


@pytest.fixture
def pair(path):
    grid(path, DATA, chunks=(64, 64), compression="gzip")
    with (
        s100raster.open(path) as ours,
        rasterio.open(twin(path.with_suffix(".tif"), north_up(DATA))) as theirs,
    ):
        yield ours, theirs


def warped(src):
    with WarpedVRT(src, crs=4326) as vrt:
        return vrt.read()


@pytest.mark.parametrize(
    "tool",
    [
        lambda src: rasterio.mask.mask(src, [SHAPE], crop=True)[0],
        lambda src: rasterio.merge.merge([src], bounds=(499900, 3999900, 500400, 4000300))[0],
        lambda src: list(rasterio.sample.sample_gen(src, SHAPE["coordinates"][0])),
        lambda src: [
            f["bbox"] for f in rasterio.features.dataset_features(src, 1, 20, as_mask=True)
        ],
    ],
    ids=["mask", "merge", "sample", "features"],
)
def test_tools_that_take_a_dataset(pair, tool):
    assert_array_equal(*map(tool, pair))


@pytest.mark.parametrize(
    "tool",
    [
        lambda src: src.read(),
        warped,
        lambda src: reproject(
            rasterio.band(src, 1),
            np.zeros((50, 50), "f4"),
            dst_crs=src.crs,
            dst_transform=src.transform,
        )[0],
    ],
    ids=["read", "WarpedVRT", "reproject"],
)
def test_tools_that_need_gdal(pair, tool):
    with pair[0].to_rasterio() as reader:
        assert_array_equal(tool(reader), tool(pair[1]))


def test_the_handle_is_real_and_described(pair):
    ours, theirs = pair
    with ours.to_rasterio() as reader:
        assert isinstance(reader, rasterio.DatasetReader)
        assert (reader.meta, reader.descriptions) == (theirs.meta, ours.descriptions)
        assert (reader.overviews(1), reader.tags()["VERTICAL_DATUM_ABBREVIATION"]) == ([2], "MLLW")
        small = {"out_shape": (2, 150, 350)}
        assert_array_equal(reader.read(**small), ours.read(resampling="shoalest", **small))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_copies_and_rioxarray(pair, tmp_path):
    with pair[0].to_rasterio() as reader:
        rasterio.shutil.copy(reader, tmp_path / "copy.tif")
        cog_translate(reader, tmp_path / "cog.tif", cog_profiles.get("deflate"), quiet=True)
        with rioxarray.open_rasterio(reader) as array:
            assert_array_equal(array, north_up(DATA))
    for name in ("copy.tif", "cog.tif"):
        with rasterio.open(tmp_path / name) as copy:
            assert_array_equal(copy.read(), north_up(DATA))


def test_a_vast_grid_stays_lazy(path):
    cells(path, [(interleave([0, 999_999], [0, 999_999]), depths(2))], size=40)
    with s100raster.open(path) as src, src.to_rasterio() as reader:
        assert reader.read(1, window=((0, 1), (999_999, 10**6))) == depths(2)["depth"][1]
        assert reader.read(1, out_shape=(489, 489), masked=True).count() == 2


def test_bands_share_one_nodata(path):
    with (
        s100raster.open(grid(path, levels([[0, -9999]], [[0, 2]]), "WaterLevel")) as src,
        src.to_rasterio() as reader,
    ):
        assert reader.read(masked=True).tolist() == [[[0, None]], [[None, 2]]]


def test_a_handle_for_each_thread(pair):
    opener = pickle.loads(pickle.dumps(Opener(pair[0])))

    def read(n):
        with (
            pair[0].to_rasterio() if n % 2 else rasterio.open(opener.name, opener=opener) as reader
        ):
            return np.array_equal(reader.read(), north_up(DATA))

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(read, range(12)))


@pytest.mark.parametrize(
    "tool",
    [lambda src: src.read(), lambda src: src.stats(), warped],
    ids=["read", "stats", "WarpedVRT"],
)
def test_our_errors_stay_ours(path, tool):
    with edit(grid(path, DATA, chunks=(64, 64), compression="gzip")) as file:
        file[VALUES].id.write_direct_chunk((0, 0), b"rubbish")
    with (
        s100raster.open(path) as src,
        pytest.raises(S100Error, match="damaged"),
        src.to_rasterio() as reader,
    ):
        tool(reader)


def test_the_rio_plugin_is_lazy(path):
    command = [Path(sys.executable).with_name("rio"), "s100", "info", grid(path)]
    assert b"6 columns x 4 rows" in subprocess.check_output(command)
    code = "import sys, s100raster.cli; assert 'h5py' not in sys.modules; s100raster.convert\n"
    code += "assert not {'scipy', 'xarray', 'fsspec', 'rio_tiler', 'pyproj'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
