"""Points, grids and refinements as tables, and grids as netCDF, read back by other libraries."""

import csv
import json
import sqlite3
from contextlib import closing

import bags
import netCDF4
import numpy as np
import pandas as pd
import pyarrow.parquet
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from files import VALUES, currents, depths, edit, grid, levels, nodes, north_up, record
from numpy.testing import assert_allclose, assert_array_equal

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.export.tables import raster_rows

DATA = depths((30, 40), land=0.3)
DATA["uncertainty"][DATA["depth"] == 1e6] = 0.5
DATA[0, 0] = (7.1, 1e6)
ROWS, COLS = np.nonzero(north_up(DATA)[0] != 1e6)
X, Y, DEPTHS = 500000 + 10 * COLS, 4000580 - 20 * ROWS, north_up(DATA)[0, ROWS, COLS]
TIDES = [levels([[n + 0.1, -9999], [1, 2]], [[1, 2], [0, 3]]) for n in range(3)]


def frame_of(path):
    """With columns x and y, whatever the format."""
    if path.suffix == ".csv":
        return pd.read_csv(path)
    if path.suffix == ".parquet":
        frame = pd.read_parquet(path)
    else:
        frame = pyogrio.read_arrow(path)[1].to_pandas().rename(columns={"geom": "geometry"})
    points = shapely.from_wkb(frame.pop("geometry"))
    return frame.assign(x=shapely.get_x(points), y=shapely.get_y(points))


@pytest.fixture
def stations(path):
    start = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
    names = [{"stationName": 'Quay "A", \u00d6'}, {"stationName": "=1+1"}]
    steps = [levels([1.1, -9999], [1, 0]), levels([4], [2])]
    return nodes(path, 8, [5e5, 6e5], [4e6, 4e6], steps, "WaterLevel", instance=start, groups=names)


@pytest.mark.parametrize("ending", ["csv", "gpkg", "parquet"])
def test_a_grid_has_a_row_for_each_depth(path, tmp_path, ending, monkeypatch):
    monkeypatch.setattr(raster_rows, "_PIXELS_AT_ONCE", 100)
    frame = frame_of(*s100raster.convert(grid(path, DATA), tmp_path / f"a.{ending}"))
    assert_array_equal(frame[["x", "y"]].T, [X, Y])
    assert_array_equal(frame.depth.astype("f4"), DEPTHS)
    assert frame[frame.uncertainty.isna()][["x", "y"]].values.tolist() == [[500000, 4000000]]
    assert sorted(each.name for each in tmp_path.iterdir()) == [f"a.{ending}", "test.h5"]


def test_gdal_reads_xyz_back(path, tmp_path):
    (written,) = s100raster.convert(grid(path, DATA), tmp_path / "a.xyz", positive="up")
    assert_allclose(np.loadtxt(written).T, [X, Y, -DEPTHS], rtol=1e-7)
    assert "500000.0 4000000.0 -7.1\n" in written.read_text()
    with rasterio.open(written) as src:
        assert src.transform[:6] == (10, 0, 499995, 0, -20, 4000590)


def test_another_crs_moves_the_points_and_changes_no_value(path, tmp_path):
    lon, lat = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(X, Y)
    box = (3.001, 36.145, 3.003, 36.148)
    frame = frame_of(
        *s100raster.convert(grid(path, DATA), tmp_path / "a.csv", crs=4326, bounds=box)
    )
    inside = (box[0] < lon) & (lon < box[2]) & (box[1] < lat) & (lat < box[3])
    assert list(frame) == ["x", "y", "depth", "uncertainty"]
    assert_allclose(frame[["x", "y"]].T, [lon[inside], lat[inside]], rtol=1e-12)
    assert_array_equal(frame.depth.astype("f4"), DEPTHS[inside])


def test_coarser_pixels_and_mosaics_keep_the_shoal(path, tmp_path):
    other = grid(tmp_path / "b.h5", depths(seed=4))
    for n, (source, options) in enumerate(
        [(grid(path, DATA), {"resolution": 100}), ([path, other], {})]
    ):
        frame = frame_of(*s100raster.convert(source, tmp_path / f"{n}.csv", **options))
        assert np.float32(frame.depth.min()) == min(
            DEPTHS.min(), depths(seed=4)["depth"].min() if n else 99
        )


def test_steps_and_instances(path, tmp_path):
    grid(path, TIDES, "WaterLevel")
    grid(path, TIDES[:2], "WaterLevel", number=2, instance={"gridOriginLongitude": 6e5})
    frame = frame_of(*s100raster.convert(path, tmp_path / "a.csv"))
    assert frame.groupby(["instance", "time"]).size().tolist() == [3] * 5
    last = frame.iloc[8]
    assert (last.time, last.y, last.waterLevelHeight) == ("2026-01-01T00:40:00Z", 4e6, 2.1)
    assert frame.waterLevelTrend.isna().sum() == 5
    with pytest.warns(S100Warning, match="only the first is written"):
        (written,) = s100raster.convert(path, tmp_path / "a.xyz", instance=1)
    assert np.loadtxt(written)[:, 2].tolist() == [1, 2, 0.1]
    with s100raster.open(path, instance=1) as src:
        assert len(frame_of(*s100raster.convert(src.at(1), tmp_path / "b.csv"))) == 3


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize("positive", ["up", "down"])
def test_refinements_are_their_own_nodes(tmp_path, edges, positive):
    counts = [[(6, 4), None], [(3, 2), (2, 5)]]
    source, stored = bags.refined(tmp_path / "a.bag", counts, lambda x, y: -5 - x % 7, edges=edges)
    x, y, z, _ = np.array(stored).reshape(4, -1) if len(stored) == 4 else np.array(stored).T
    found = np.loadtxt(*s100raster.convert(source, tmp_path / "a.xyz", positive=positive))
    assert_allclose(found.T, [x, y, z if positive == "up" else -z], atol=1e-5, rtol=0)
    box = (bags.WEST + 3.1, bags.SOUTH + 1.1, bags.WEST + 19.3, bags.SOUTH + 13.1)
    inside = (box[0] < x) & (x < box[2]) & (box[1] < y) & (y < box[3])
    cut = frame_of(*s100raster.convert(source, tmp_path / "a.csv", bounds=box))
    assert_allclose(cut[["x", "y"]].T, [x[inside], y[inside]], atol=1e-5, rtol=0)


@pytest.mark.parametrize("ending", ["gpkg", "parquet"])
def test_stations_in_a_library_format(stations, tmp_path, ending):
    (written,) = s100raster.convert(stations, tmp_path / f"a.{ending}")
    frame = frame_of(written)
    assert frame.station.tolist() == ['Quay "A", \u00d6'] * 2 + ["=1+1"]
    assert frame.time[1] == pd.Timestamp("2026-01-01T00:10Z")
    assert frame.waterLevelHeight.isna().tolist() == [False, True, False]
    assert frame.waterLevelTrend.isna().tolist() == [False, True, False]
    if ending == "gpkg":
        facts = pyogrio.read_info(written)
        crs, metadata = facts["crs"], facts["layer_metadata"]
        with closing(sqlite3.connect(written)) as database:
            assert database.execute("pragma integrity_check").fetchall() == [("ok",)]
    else:
        metadata = {
            k.decode(): v.decode() for k, v in pyarrow.parquet.read_schema(written).metadata.items()
        }
        crs = json.loads(metadata["geo"])["columns"]["geometry"]["crs"]
    assert pyproj.CRS(crs).to_epsg() == 32631
    assert (metadata["VERTICAL_DATUM"], metadata["waterLevelHeight_POSITIVE"]) == (
        "meanLowerLowWater",
        "up",
    )


def test_text_in_csv_stays_text(stations, tmp_path):
    with s100raster.convert(stations, tmp_path / "a.csv")[0].open(encoding="utf-8") as file:
        assert [row["station"] for row in csv.DictReader(file)][1:] == ['Quay "A", \u00d6', "'=1+1"]


def test_to_pandas(stations):
    points = s100raster.read_points(stations)
    frame = points.to_pandas()
    assert (
        frame.waterLevelHeight.isna().tolist() == frame.waterLevelTrend.isna().tolist() == [0, 1, 0]
    )
    assert (frame.waterLevelHeight.min(), str(frame.waterLevelTrend.dtype)) == (
        np.float32(1.1),
        "UInt8",
    )
    assert (frame.time[1], frame.attrs["crs"]) == (pd.Timestamp("2026-01-01T00:10Z"), "EPSG:32631")
    frame.loc[0, "x"] = 0
    assert points.records["x"][0] == 5e5


@pytest.mark.parametrize("ending", ["csv", "gpkg", "parquet"])
def test_a_grid_without_data_gives_the_columns(path, tmp_path, ending):
    frame = frame_of(*s100raster.convert(grid(path, depths(land=1)), tmp_path / f"a.{ending}"))
    assert (len(frame), "depth" in frame) == (0, True)


@pytest.mark.parametrize("ending", ["csv", "xyz", "geojson", "gpkg", "parquet", "nc"])
def test_damage_on_the_way_leaves_nothing(path, tmp_path, ending, monkeypatch):
    monkeypatch.setattr(raster_rows, "_PIXELS_AT_ONCE", 100)
    with edit(
        grid(path, DATA, chunks=(8, 8), compression="gzip", root={"verticalCS": 6498})
    ) as file:
        file[VALUES].id.write_direct_chunk((0, 0), b"rubbish")
    with pytest.raises(S100Error, match="damaged"):
        s100raster.convert(path, tmp_path / f"a.{ending}", assume_positive="down")
    assert list(tmp_path.iterdir()) == [path]


def test_names_that_a_format_has_taken(path, tmp_path):
    values = record(fid=np.float32([[1]]), geometry=np.float32([[2]]), x=np.float32([[3]]))
    frame = frame_of(*s100raster.convert(grid(path, values, "gpkg Odd"), tmp_path / "a.gpkg"))
    assert frame.iloc[0].to_dict() == {"fid_": 1, "geometry_": 2, "x_": 3, "x": 5e5, "y": 4e6}
    with netCDF4.Dataset(*s100raster.convert(path, tmp_path / "a.nc")) as file:
        assert (file["x"][0], file["x_"][0, 0]) == (5e5, 3)


def test_a_grid_as_netcdf(path, tmp_path):
    grid(path, DATA, root={"verticalDatum": 3, "a/b": "<c>", "NAME": "n"})
    (written,) = s100raster.convert(path, tmp_path / "a.nc")
    with rasterio.open(f"netcdf:{written}:depth") as src:
        assert (src.crs, src.transform[:6]) == ("EPSG:32631", (10, 0, 499995, 0, -20, 4000590))
        assert_array_equal(src.read(1), north_up(DATA)[0])
    with netCDF4.Dataset(written) as file:
        depth = file["depth"]
        assert (depth.standard_name, depth.units) == ("sea_floor_depth_below_mean_sea_level", "m")
        assert (file.a_b, file.VERTICAL_DATUM, depth[:].count()) == ("<c>", "meanSeaLevel", len(X))


def test_a_series_as_netcdf(path, tmp_path):
    grid(path, [currents([[n, -9999]], [[90, -9999]]) for n in range(3)], "SurfaceCurrent")
    with xr.open_dataset(*s100raster.convert(path, tmp_path / "a.nc"), engine="netcdf4") as ds:
        assert_array_equal(ds.surfaceCurrentSpeed.sel(time="2026-01-01T00:40"), [[2, np.nan]])
        assert ds.surfaceCurrentSpeed.attrs["units"] == "knot"
    with xr.open_dataset(
        *s100raster.convert(path, tmp_path / "b.nc", time=1), engine="netcdf4"
    ) as ds:
        assert ds.time.values == np.datetime64("2026-01-01T00:20")
