import io

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from files import currents, depths, grid, levels, nodes, north_up
from numpy.testing import assert_array_equal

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
