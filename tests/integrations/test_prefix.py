"""Paths under /vsis100/, in the real tools."""

import ctypes
import gc
import json
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from pathlib import Path

import numpy as np
import odc.stac
import pystac
import pytest
import rasterio
import rasterstats
import rioxarray
from catalogues import catalogue, entry
from click.testing import CliRunner
from files import VALUES, depths, edit, grid, levels, nodes, north_up, twin
from numpy.testing import assert_array_equal
from rasterio.errors import RasterioIOError
from rasterio.vrt import WarpedVRT
from rio_cogeo import cog_profiles, cog_translate, cog_validate
from rio_tiler.io import Reader
from server import serving

import s100raster
from s100raster import gdal_path
from s100raster.cli import main
from s100raster.errors import OptionError, PrefixError
from s100raster.integrations.gdal import prefix
from s100raster.integrations.gdal.virtual_tiff import VirtualTiff

DATA = depths((700, 1100), land=0.1)
DATA[333, 777] = (0.25, 9)
PIXELS = north_up(DATA)
RIO = str(Path(sys.executable).with_name("rio"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    twin(folder / "a.tif", PIXELS)
    return grid(folder / "a.h5", DATA, chunks=(64, 64), compression="gzip")


def read(path, *indexes, **options):
    with rasterio.open(path) as src:
        return src.read(*indexes, **options)


def causes(error):
    while error is not None:
        yield str(error)
        error = error.__cause__


def test_a_path_opens_as_the_geotiff_of_the_same_data(stored):
    assert gdal_path(stored) == f"/vsis100/{stored}"
    with rasterio.open(gdal_path(stored)) as ours, rasterio.open(stored.with_suffix(".tif")) as tif:
        assert ours.meta == tif.meta
        assert (ours.descriptions, ours.overviews(1)) == (("depth", "uncertainty"), [2, 4])
        assert_array_equal(ours.read(), PIXELS)
        beyond = {"window": ((-5, 9), (1090, 1105)), "boundless": True}
        assert_array_equal(ours.read(**beyond), tif.read(**beyond))


def test_overviews_keep_the_rock_with_its_uncertainty(stored):
    for level in (0, 1):
        with rasterio.open(gdal_path(stored), overview_level=level) as src:
            data = src.read().reshape(2, -1)
        assert data[:, data[0].argmin()].tolist() == [0.25, 9]


def test_opening_reads_no_tile(stored, monkeypatch):
    made = []
    monkeypatch.setattr(VirtualTiff, "_make_tile", lambda self, number, pixels: made.append(number))
    with rasterio.open(gdal_path(stored)) as src:
        assert made == []
        src.read(1, window=((0, 1), (600, 601)))
    assert made == [1]


def test_a_tin_keeps_its_vertices(path):
    values = depths(5)
    values["depth"] = [9, 9, 9, 9, 0.5]
    triangles = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
    x, y = np.array([[0, 90, 90, 0, 31.7], [0, 0, 90, 90, 52.3]]) + np.array([[5e5], [4e6]])
    nodes(path, 7, x, y, [values], triangles=triangles)
    assert read(gdal_path(path, resolution=30), 1).min() == 0.5


@pytest.mark.parametrize(
    "time", [2, -1, "2026-01-01T00:40:00+00:00", np.datetime64("2026-01-01T00:40")]
)
def test_options_stand_in_the_path(path, time):
    grid(path, [levels([[n + 0.5, -9999]], [[1, 0]]) for n in range(3)], "WaterLevel")
    made = gdal_path(path, time=time, positive="down", resolution=(5, 20), assume_crs=32632)
    for form in (str(made), os.path.normpath(made)):
        with rasterio.open(form) as src, s100raster.open(form) as ours:
            assert src.read(1).tolist() == ours.read(1).tolist() == [[-2.5, -2.5, -9999, -9999]]
            assert src.crs.to_epsg() == 32632


def test_odd_names(tmp_path, monkeypatch):
    s100raster.register()
    for name in ("time=1/a b.h5", "100% \u00e5?#.h5", "a.aux/x.h5"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        assert_array_equal(read(gdal_path(grid(tmp_path / name))), north_up(depths()))
    for seed in (1, 2):
        (folder := tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(folder)
        grid("a.h5", depths(seed=seed))
    with rasterio.open("/vsis100/a.h5"):
        monkeypatch.chdir(tmp_path / "1")
        assert_array_equal(read("/vsis100/a.h5"), north_up(depths(seed=1)))


def test_a_crs_that_a_geotiff_cannot_hold(path):
    crs = rasterio.CRS.from_string("+proj=healpix +lon_0=7 +datum=WGS84")
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        src = rasterio.open(gdal_path(grid(path), assume_crs=crs))
    with src:
        assert src.crs == crs


def test_exchange_sets(tmp_path):
    (folder := tmp_path / "set").mkdir()
    grid(folder / "a.h5")
    grid(folder / "b.h5", depths(seed=1), instance={"gridOriginLongitude": 500060.0})
    catalogue(folder, entry("a.h5"), entry("b.h5"))
    packed, east = shutil.make_archive(folder, "zip", folder), north_up(depths(seed=1))
    assert_array_equal(read(gdal_path(packed, dataset="b.h5")), east)
    assert_array_equal(read(gdal_path(f"zip://{packed}!b.h5")), east)
    assert_array_equal(read(gdal_path(folder)), np.dstack([north_up(depths()), east]))


def test_a_signed_url_stays_secret_and_a_change_is_noticed():
    with serving({"/a.h5": grid(BytesIO()).getvalue()}) as server:
        made = gdal_path(f"{server.url}/a.h5?sig=SECRET", storage_options={"headers": {"A": "b"}})
        assert "SECRET" not in made + gdal_path(f"/vsis100/{server.url}/a.h5?sig=SECRET")
        with rasterio.open(made) as src:
            assert_array_equal(src.read(), north_up(depths()))
            server.files["/a.h5"] = grid(BytesIO(), depths(seed=1)).getvalue()
            assert_array_equal(read(made), north_up(depths(seed=1)))
        assert read(os.path.normpath(f"/vsis100/{server.url}/a.h5?sig=a")).shape == (2, 4, 6)
        with pytest.raises(RasterioIOError, match=r"b\.h5.*404") as caught:
            read(gdal_path(f"{server.url}/b.h5?sig=SECRET"))
        assert "SECRET" not in "".join(causes(caught.value))


def test_an_open_dataset_lives_as_long_as_its_path(stored):
    made = gdal_path(s100raster.open(stored).regrid(resolution=400))
    gc.collect()
    text = str(made)
    assert read(text, 1).min() == 0.25
    del made
    gc.collect()
    with pytest.raises(RasterioIOError, match="not a copy of its text"):
        read(text)


def test_our_errors_text_reaches_the_caller(path, tmp_path):
    with pytest.raises(RasterioIOError, match=r"test\.h5: no such file"):
        read(gdal_path(path))
    with edit(grid(path, DATA, chunks=(64, 64), compression="gzip")) as file:
        file[VALUES].id.write_direct_chunk((0, 0), b"rubbish")
    with pytest.raises(RasterioIOError, match="no time step 4"):
        read(gdal_path(path, time=4))
    with pytest.raises(RasterioIOError, match="there is no option 'tim'"):
        read(f"/vsis100/tim=1/{path}")
    with pytest.raises(RasterioIOError) as caught:
        read(gdal_path(path))
    assert any(VALUES in text and "damaged" in text for text in causes(caught.value))
    with pytest.raises(RasterioIOError, match="no source follows"):
        read("/vsis100/")
    with pytest.raises(OptionError, match="no option 'tim'"):
        gdal_path(path, tim=1)


def interrupting(monkeypatch, method, times):
    real, left = getattr(VirtualTiff, method), [KeyboardInterrupt] * times

    def interrupted(*arguments):
        if left:
            raise left.pop()
        return real(*arguments)

    monkeypatch.setattr(VirtualTiff, method, interrupted)


@pytest.mark.parametrize(("method", "times"), [("_make_tile", 1), ("_piece", 1), ("_piece", 3)])
def test_ctrl_c_is_neither_lost_nor_turns_a_tile_empty(stored, monkeypatch, method, times):
    with rasterio.open(gdal_path(stored)) as src:
        interrupting(monkeypatch, method, times)
        with pytest.raises(KeyboardInterrupt):
            src.read()
        assert_array_equal(src.read(), PIXELS)


def test_an_interrupted_reader_of_a_dataset_gives_no_empty_tile(stored, monkeypatch):
    with s100raster.open(stored) as src, src.to_rasterio() as reader:
        interrupting(monkeypatch, "_piece", 1)
        with pytest.raises(KeyboardInterrupt):
            reader.read()
        with pytest.raises(RasterioIOError, match="interrupted"):
            reader.read()


@pytest.mark.parametrize("zipped", [False, True])
def test_a_file_that_is_replaced(path, tmp_path, zipped):
    def write(seed):
        draft = grid(tmp_path / "draft", depths(seed=seed))
        if zipped:
            with zipfile.ZipFile(tmp_path / "packed", "w") as packed:
                packed.write(draft, "a.h5")
            draft.unlink()
        (tmp_path / ("packed" if zipped else "draft")).replace(path)

    write(0)
    with rasterio.open(made := gdal_path(f"{path}!a.h5" if zipped else path)) as old:
        write(1)
        assert_array_equal(read(made), north_up(depths(seed=1)))
        assert_array_equal(old.read(), north_up(depths()))


def test_a_file_that_is_written_to_under_a_reader(stored, path):
    with rasterio.open(gdal_path(shutil.copy(stored, path))) as src:
        with path.open("ab") as file:
            file.write(b"more")
        with pytest.raises(RasterioIOError) as caught:
            src.read()
    assert any("has changed" in text for text in causes(caught.value))


@pytest.mark.skipif(sys.platform != "linux", reason="counts descriptors in /proc")
def test_no_handle_outlives_its_reader(path):
    def held():
        return [each for each in Path("/proc/self/fd").iterdir() if each.resolve() == path]

    grid(path)
    gc.disable()
    try:
        with rasterio.open(gdal_path(path)) as src:
            src.read(window=((-1, 3), (0, 3)), boundless=True, masked=True)
            assert held()
        with pytest.raises(RasterioIOError):
            read(gdal_path(path, time=3))
        assert not held()
    finally:
        gc.enable()


def test_any_thread(stored):
    made = gdal_path(stored)

    def work(n):
        with rasterio.open(made) as src, WarpedVRT(src, num_threads=2) as vrt:
            top = src.read(1, window=((-2, 3), (n, n + 9)), boundless=True)[2:]
            assert_array_equal(top, PIXELS[0, :3, n : n + 9])
            assert vrt.read(1, window=((n, n + 9), (0, 9))).shape == (9, 9)

    with ThreadPoolExecutor(6) as pool:
        assert len(list(pool.map(work, range(48)))) == 48


def test_gdals_own_threads_never_wait_for_the_gil(stored):
    code = """if True:
        import sys, rasterio, rasterio.vrt, s100raster
        with s100raster.open(sys.argv[1]) as src:
            for reader in (rasterio.open(s100raster.gdal_path(sys.argv[1])), src.to_rasterio()):
                assert reader.checksum(1) == src.checksum(1) and (reader.read() == src.read()).all()
                assert rasterio.vrt.WarpedVRT(reader).stats()[0].min == 0.25
                assert reader.read(1, out_shape=(175, 275)).min() == 0.25
                reader.close()
    """
    environment = os.environ | {"GDAL_NUM_THREADS": "4"}
    subprocess.run([sys.executable, "-c", code, stored], env=environment, check=True, timeout=60)


def test_a_folder_that_gains_a_file(tmp_path):
    (tmp_path / "within").mkdir()
    grid(tmp_path / "a.h5")
    with rasterio.open(gdal_path(tmp_path)):
        grid(tmp_path / "within" / "b.h5", DATA)
        assert read(gdal_path(tmp_path), 1).min() == 0.25


def test_another_process_needs_no_call_and_exits_cleanly(stored):
    code = """if True:
        import pickle, sys, rasterio, rasterio.vrt
        still_open = [rasterio.open(path) for path in pickle.load(sys.stdin.buffer)]
        print(*(src.read(1).min() for src in still_open))
        cycle = [rasterio.vrt.WarpedVRT(still_open[0], crs=4326), still_open]
        cycle.append(cycle)
        import ctypes; ctypes.pythonapi.Py_IncRef(ctypes.py_object(still_open[1]))
    """
    with s100raster.mosaic([stored]) as joined:
        paths = pickle.dumps([gdal_path(stored), gdal_path(joined)])
    result = subprocess.run([sys.executable, "-c", code], input=paths, capture_output=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"0.25 0.25\n", b"")


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)
def test_rioxarray_on_a_cluster_of_processes(stored):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(**options) as cluster,
        Client(cluster),
        rioxarray.open_rasterio(gdal_path(stored), chunks=256, lock=False) as array,
    ):
        assert_array_equal(array.compute(), PIXELS)


def test_gdals_own_calls_on_a_file(stored):
    gdal, size, buffer = prefix._find_gdal(), ctypes.c_size_t, ctypes.create_string_buffer(8)
    gdal.VSIFOpenL.restype = ctypes.c_void_p
    assert gdal.VSIFOpenL(gdal_path(stored).encode(), b"r+b") is None
    file = ctypes.c_void_p(gdal.VSIFOpenL(gdal_path(stored).encode(), b"rb"))
    assert gdal.VSIFReadL(buffer, size(2), size(2), file) == 2
    assert (buffer.value, gdal.VSIFTellL(file), gdal.VSIFEofL(file)) == (b"II+", 4, 0)
    gdal.VSIFSeekL(file, ctypes.c_uint64(0), os.SEEK_END)
    assert (gdal.VSIFReadL(buffer, size(1), size(8), file), gdal.VSIFEofL(file)) == (0, 1)
    assert (gdal.VSIFWriteL(buffer, size(1), size(8), file), gdal.VSIFCloseL(file)) == (0, 0)


def test_where_it_cannot_be_installed(monkeypatch):
    monkeypatch.setattr(prefix, "_install", prefix._install.__wrapped__)
    monkeypatch.setattr(prefix, "_candidates", lambda: [np._core._multiarray_umath.__file__, "no"])
    with pytest.raises(PrefixError, match=r"cannot be installed.*to_rasterio"):
        gdal_path("a.h5")


@pytest.mark.parametrize(
    "words",
    [
        ["warp", "--dst-crs", "EPSG:3857", "--threads", "2"],
        ["clip", "--bounds", "500995 4000990 506995 4006990"],
        ["merge", "--method", "min"],
    ],
    ids=lambda words: words[0],
)
def test_rio_needs_no_call(stored, tmp_path, words):
    sources = {"ours.tif": f"/vsis100/{stored}", "theirs.tif": stored.with_suffix(".tif")}
    for name, source in sources.items():
        subprocess.run([RIO, words[0], source, tmp_path / name, *words[1:]], check=True)
    assert_array_equal(read(tmp_path / "ours.tif"), read(tmp_path / "theirs.tif"))


def test_rio_info(stored):
    command = [RIO, "info", "--verbose", f"/vsis100/positive=up/{stored}"]
    result = subprocess.run(command, capture_output=True, check=True)
    assert (json.loads(result.stdout)["stats"][0]["max"], result.stderr) == (-0.25, b"")


def test_rio_advises_no_python(path):
    nodes(path, 1, [5e5], [4e6], [levels([1], [1])], "WaterLevel")
    stderr = subprocess.run([RIO, "info", f"/vsis100/{path}"], capture_output=True).stderr
    assert stderr.strip().endswith(b"not a raster; convert it to .csv or .geojson")


def test_rio_loads_nothing_that_reads_a_file():
    code = "import sys, rasterio.rio.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "s100raster.integrations.gdal.prefix" in loaded
    assert not [name for name in loaded if any(w in name for w in ("h5py", "s100raster.discovery"))]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rasterstats_rio_cogeo_and_rio_tiler(stored, tmp_path):
    made, tif = gdal_path(stored), str(stored.with_suffix(".tif"))
    zone = (
        "POLYGON ((507000 4006000, 509000 4006000, 512000 4015000, 507000 4007000, 507000 4006000))"
    )
    ours, theirs = (rasterstats.zonal_stats(zone, each) for each in (made, tif))
    assert (ours, ours[0]["min"]) == (theirs, 0.25)
    cog_translate(made, tmp_path / "cog.tif", cog_profiles.get("deflate"), quiet=True)
    assert cog_validate(tmp_path / "cog.tif")[0]
    assert_array_equal(read(tmp_path / "cog.tif"), PIXELS)
    with Reader(made) as reader:
        assert reader.point(507770, 4006660, reader.crs).array.tolist() == [0.25, 9]
        west, south, *_ = reader.get_geographic_bounds("EPSG:4326")
        assert reader.tile(*reader.tms.tile(west + 0.01, south + 0.01, 15)).array.count()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_odc_stac(path):
    steps = [levels(np.full((4, 6), n + 0.5), np.ones((4, 6))) for n in range(3)]
    grid(
        path,
        steps,
        "WaterLevel",
        instance={"gridOriginLongitude": 500005.0, "gridOriginLatitude": 4000010.0},
    )
    listed = json.loads(CliRunner().invoke(main, ["info", "--stac", str(path)]).stdout)
    items = pystac.ItemCollection.from_dict(listed)
    loaded = odc.stac.load(items, patch_url=gdal_path, groupby="time")
    assert loaded.waterLevelHeight.mean(["x", "y"]).values.tolist() == [0.5, 1.5, 2.5]
    assert (loaded.waterLevelTrend == 1).all()
