import io
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from files import currents, depths, edit, grid, levels, nodes, north_up, record
from numpy.testing import assert_allclose, assert_array_equal

import s100raster
from s100raster.hdf5.chunks import Chunks

DATA = depths((30, 40), land=0.2)
EXPECTED = np.where(north_up(DATA) == 1e6, np.nan, north_up(DATA))


@pytest.mark.parametrize(
    "form", [str, lambda path: io.BytesIO(path.read_bytes()), s100raster.mosaic]
)
def test_static_data(path, form):
    with xr.open_dataset(form(grid(path, DATA)), engine="s100raster", cache=False) as ds:
        assert (list(ds.data_vars), ds.depth.dims, ds.depth.units) == (
            ["depth", "uncertainty"],
            ("y", "x"),
            "m",
        )
        assert (ds.rio.crs.to_epsg(), ds.rio.transform()[:6]) == (
            32631,
            (10, 0, 499995, 0, -20, 4000590),
        )
        assert_array_equal(ds.depth, EXPECTED[0])
        assert_array_equal(ds.uncertainty[::-7, [9, 2, 3]], EXPECTED[1, ::-7][:, [9, 2, 3]])
        assert_array_equal(ds.depth.sel(x=500010, y=4000580), EXPECTED[0, 0, 1])


def test_a_series_is_lazy(path, monkeypatch):
    steps = [currents(np.full((4, 4), n), np.zeros((4, 4))) for n in range(5)]
    grid(path, steps, "SurfaceCurrent", chunks=(2, 2))
    loads, real = [], Chunks.load
    monkeypatch.setattr(
        Chunks, "load", lambda self, c, *rest: loads.extend(c) or real(self, c, *rest)
    )
    with xr.open_dataset(path, engine="s100raster") as ds:
        speed = ds.surfaceCurrentSpeed
        assert (speed.dims, loads) == (("time", "y", "x"), [])
        assert speed.sel(time="2026-01-01T00:40")[0, 0] == 2
        assert (speed[3:, 0, 0].values.tolist(), len(loads)) == ([3, 4], 3)


@pytest.mark.parametrize(("size", "chunks"), [(10**6, (12,)), (5 * 64, (5, 5, 2)), (10, (1,) * 12)])
def test_dask_chunks_are_sized_in_bytes(path, monkeypatch, size, chunks):
    monkeypatch.setattr("s100raster.integrations.xarray_datasets._CHUNK_BYTES", size)
    steps = [levels(np.full((4, 4), n), np.ones((4, 4))) for n in range(12)]
    grid(path, steps, "WaterLevel", chunks=(2, 2), compression="gzip")
    with xr.open_dataset(path, engine="s100raster", chunks={}) as ds:
        assert ds.chunks["time"] == chunks
        assert ds.waterLevelHeight.max(["x", "y"]).values.tolist() == list(range(12))
    with xr.open_dataset(path, engine="s100raster") as ds:
        assert ds.waterLevelHeight[::-2, 1, 1:3].values.tolist() == [
            [n, n] for n in range(11, 0, -2)
        ]


def test_stations(path):
    start = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
    names = [{"stationName": "Oban"}, {"stationName": "Brest"}]
    steps = [levels([1, 2], [1, 1]), levels([4], [2])]
    nodes(path, 8, [1, 2], [3, 4], steps, "WaterLevel", instance=start, groups=names)
    with xr.open_dataset(path, engine="s100raster") as ds:
        assert_array_equal(ds.waterLevelHeight, [[1, 2], [4, np.nan]])
        assert (ds.sel(station="Brest").x, ds.featureType) == (2, "timeSeries")


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)
def test_a_cluster_of_processes(path):
    from distributed import Client, LocalCluster

    grid(path, DATA, chunks=(8, 8), compression="gzip")
    options = {
        "n_workers": 2,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster):
        for source in (path, s100raster.mosaic([path])):
            with xr.open_dataset(source, engine="s100raster", chunks={"y": 2048, "x": 2048}) as ds:
                assert_array_equal(ds.depth.compute(), EXPECTED[0])
            with xr.open_dataset(source, engine="s100raster", chunks={"y": 7, "x": 16}) as ds:
                assert_array_equal(ds.depth.min("x").compute(), np.nanmin(EXPECTED[0], axis=1))


TREND = h5py.enum_dtype({"Decreasing": 1, "Increasing": 2, "Steady": 3}, "u1")


@pytest.fixture
def tides(path):
    steps = [levels([[n + 0.5, -9999], [0, 0]], [[2, 0], [1, 3]]) for n in range(3)]
    typed = [("waterLevelHeight", "f4"), ("waterLevelTrend", TREND)]
    return grid(path, [step.astype(typed) for step in steps], "WaterLevel")


@pytest.mark.filterwarnings("ignore:Usage of 'use_cftime'")
@pytest.mark.parametrize(
    "keywords",
    [
        {"decode_times": False},
        {"decode_times": True, "decode_timedelta": True, "concat_characters": False},
        {"decode_times": xr.coders.CFDatetimeCoder(use_cftime=True)},
        {"use_cftime": True},
        {"decode_coords": "all", "drop_variables": "waterLevelTrend"},
        {"decode_coords": False},
        {"mask_and_scale": False},
        {"decode_cf": False},
    ],
)
def test_decoding_keywords_do_as_for_netcdf(tides, tmp_path, keywords):
    (written,) = s100raster.convert(tides, tmp_path / "a.nc")
    with (
        xr.open_dataset(tides, engine="s100raster", **keywords) as ours,
        xr.open_dataset(written, engine="netcdf4", **{"decode_coords": "all"} | keywords) as theirs,
    ):
        assert (set(ours.coords), set(ours.data_vars)) == (
            set(theirs.coords),
            set(theirs.data_vars),
        )
        assert ours.time.dtype.kind.replace("i", "f") == theirs.time.dtype.kind
        assert_array_equal(ours.waterLevelHeight, theirs.waterLevelHeight)
        assert_array_equal(xr.decode_cf(ours).time, xr.decode_cf(theirs).time)


def test_flags_names_and_saving(tides, tmp_path):
    with xr.open_dataset(tides, engine="s100raster") as ds:
        assert ds.waterLevelHeight.standard_name == "water_surface_height_above_reference_datum"
        assert ds.waterLevelTrend.flag_values.tolist() == [1, 2, 3]
        assert ds.waterLevelTrend.flag_meanings == "Decreasing Increasing Steady"
        ds.isel(time=1).rio.to_raster(tmp_path / "a.tif")
        ds.to_netcdf(tmp_path / "a.nc")
        with xr.open_dataset(tmp_path / "a.nc", decode_coords="all") as again:
            xr.testing.assert_equal(ds, again)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert src.read(masked=True).tolist() == [[[0, 0], [1.5, None]], [[1, 3], [2, None]]]


@pytest.mark.parametrize("chunks", [None, {}])
def test_currents_have_components(path, tmp_path, chunks):
    values = currents([2, 2, -9999, 1], [30, 270, 0, -9999])
    grid(path, [values[None]] * 2, "SurfaceCurrent")
    nodes(tmp_path / "b.h5", 1, np.arange(4) + 5e5, [4e6] * 4, [values] * 2, "SurfaceCurrent")
    for source in (path, tmp_path / "b.h5"):
        with xr.open_dataset(source, engine="s100raster", chunks=chunks) as ds:
            east, north = ds.eastward_sea_water_velocity, ds.northward_sea_water_velocity
            assert (east.units, east.standard_name) == ("knot", east.name)
            assert_allclose(east.isel(time=1).squeeze(), [1, -2, np.nan, np.nan], atol=1e-6)
            assert_allclose(north.isel(time=1).squeeze(), [3**0.5, 0, np.nan, np.nan], atol=1e-6)


def test_stations_of_one_name_stay_distinct(path):
    start = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
    names = [{"stationName": name} for name in ("Pier", "Pier", "Pier (2)", "Pier")]
    steps = [levels([n, n], [1, 1]) for n in range(4)]
    nodes(
        path,
        8,
        np.array([1, 2, 3, 1]) + 5e5,
        [4e6] * 4,
        steps,
        "WaterLevel",
        instance=start,
        groups=names,
    )
    with xr.open_dataset(path, engine="s100raster") as ds:
        assert ds.station.values.tolist() == ["Pier", "Pier (3)", "Pier (2)", "Pier (4)"]
        assert ds.waterLevelHeight.values.tolist() == [[n, n] for n in range(4)]
        assert (ds.station_name == "Pier").sum() == 3


def test_a_tree_of_every_layer(path, tmp_path):
    grid(grid(path, DATA), depths(), number=2, instance={"gridOriginLongitude": 6e5})
    grid(path, record(iD=np.uint32([[7]])), "QualityOfBathymetryCoverage", code=9)
    with xr.open_datatree(path, engine="s100raster", chunks={}) as tree:
        assert [next(iter(leaf.data_vars)) for leaf in tree.leaves] == ["depth", "depth", "iD"]
        assert_array_equal(tree["BathymetryCoverage/BathymetryCoverage.01"]["depth"], EXPECTED[0])
    with edit(path):  # Closing the tree has closed the file.
        pass
    group = "/BathymetryCoverage/BathymetryCoverage.02"
    with xr.open_dataset(path, engine="s100raster", group=group) as ds:
        assert ds.x[0] == 6e5
    (tmp_path / "within").mkdir()
    grid(tmp_path / "within" / "test.h5")
    with pytest.warns(s100raster.S100Warning, match="left out"):
        tree = xr.open_datatree(tmp_path, engine="s100raster", positive="up")
    with tree:
        assert (list(tree), len(tree.leaves)) == (["test", "test (2)"], 3)


def test_which_files_are_claimed(path, tmp_path):
    claims = xr.backends.list_engines()["s100raster"].guess_can_open
    (plain,) = s100raster.convert(grid(path), tmp_path / "a.nc")
    assert all(map(claims, [path, io.BytesIO(path.read_bytes()), "https://h/102AB.h5?sig=1"]))
    assert not any(map(claims, [plain, tmp_path, tmp_path / "none.h5", 3, b"x", "https://h/a.h5"]))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.write(path, "a.h5")
    with xr.open_dataset(tmp_path / "a.zip") as ds:
        assert ds.depth.shape == (4, 6)
