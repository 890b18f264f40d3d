"""The writer, judged by plain h5py, by GDAL and by the validator."""

import pickle

import h5py
import numpy as np
import pytest
import rasterio
from bags import bag
from files import (
    INSTANCE,
    VALUES,
    currents,
    depths,
    grid,
    interleave,
    levels,
    north_up,
    twin,
    undisputed,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from projections import EQUIVALENTS, user_defined
from rasterio.transform import Affine
from rasterio.windows import Window
from written import TRANSFORM, write_format

import s100raster
from s100raster import S100Error, S100Warning


@pytest.mark.parametrize("code", range(1, 10))
@settings(max_examples=5)
@given(seed=st.integers(0, 999))
def test_each_format_round_trips_and_validates(tmp_path, code, seed):
    first, second = tmp_path / "a.h5", tmp_path / "b.h5"
    expected = write_format(first, code, seed)
    s100raster.convert(first, second, overwrite=True)
    for path in (first, second):
        assert s100raster.validate(path) == []
        (layer,) = s100raster.layers(path)
        assert layer.coding_format == code
        if code in (2, 5, 6, 9):
            with s100raster.open(path) as src:
                assert (src.transform, len(src.times)) == (TRANSFORM, 2)
                assert_array_equal(src.read_series(1), expected)
        else:
            assert_array_equal(s100raster.read_points(path).records["salinity"], np.ravel(expected))
        with h5py.File(path) as file:
            assert file.id.get_create_plist().get_version()[0] == 0


def test_packing_merges_and_writes_a_true_bitfield(path):
    raster = np.float32([[5, 5, 1, 1e6], [5, 5, 2, 3], [7, 7, 7, 7], [7, 7, 7, 7]])
    with s100raster.create(path, crs=32631) as writer:
        feature = writer.feature("BathymetryCoverage", ["depth"])
        feature.cells(TRANSFORM, (4, 4), [feature.pack([raster])])
    with h5py.File(path) as file:
        group = file[f"{INSTANCE}/Group_001"]
        assert group["gridIndex"].id.get_type().get_class() == h5py.h5t.BITFIELD
        assert_array_equal(group["gridIndex"], interleave([0, 2, 0, 2, 3, 2], [0, 0, 2, 2, 2, 3]))
        assert group["cellScale"]["Easting"].tolist() == [2, 2, 2, 1, 1, 1]
        assert group["values"]["depth"].tolist() == [7, 7, 5, 2, 3, 1]


def test_windows_and_gdal(path):
    data = north_up(depths((300, 20)))
    with s100raster.create(path, crs=32631, product="S-102", vertical_datum="LAT") as writer:
        target = writer.feature("BathymetryCoverage", ["depth", "uncertainty"]).grid(
            TRANSFORM, (300, 20)
        )
        target.write(data[:, 10:], Window(0, 10, 20, 290))
    data[:, :10] = 1e6
    with rasterio.open(path) as gdal:
        assert (gdal.driver, gdal.transform, gdal.crs.to_epsg()) == ("S102", TRANSFORM, 32631)
        assert_array_equal(gdal.read(), data)


@pytest.mark.parametrize("method", EQUIVALENTS)
def test_user_defined_systems(path, tmp_path, method):
    stated = user_defined(method) | {"falseEasting": 12345.0}
    with s100raster.open(grid(path, root=stated)) as src:
        s100raster.convert(src, tmp_path / "b.h5", coding_format=5)
    with h5py.File(tmp_path / "b.h5") as file:
        for name in stated.keys() - {"horizontalCS"}:
            assert file.attrs[name] == pytest.approx(stated[name]), name


@pytest.mark.parametrize(
    ("feature", "values", "product"),
    [
        ("WaterLevel", levels([[0.5, -9999]] * 2, [[1, 0]] * 2), "S104"),
        ("SurfaceCurrent", currents([[0.5, -9999]] * 2, [[10, -9999]] * 2), "S111"),
    ],
)
def test_series_through_geotiff(path, tmp_path, feature, values, product):
    s100raster.convert(grid(path, [values, values], feature), tmp_path / "a.tif", time="all")
    with pytest.warns(S100Warning, match="assumed: dataDynamicity 5"):
        (target,) = s100raster.convert(tmp_path / "a.tif", tmp_path / "b.h5")
    assert undisputed(s100raster.validate(target)) == []
    with s100raster.open(path) as before, s100raster.open(target) as after:
        assert (after.driver, after.times, after.vertical_datum) == (
            product,
            before.times,
            before.vertical_datum,
        )
        assert_array_equal(after.read_series(), before.read_series())


def test_a_bags_elevations_become_depths(path, tmp_path):
    with pytest.warns(S100Warning, match="verticalUncertaintyType.*BAG_root/metadata"):
        (target,) = s100raster.convert(bag(path), tmp_path / "b.h5")
    with h5py.File(target) as file:
        assert (file[VALUES]["depth"][0].tolist(), file.attrs["verticalDatum"]) == (
            [1, 2, 3, 4],
            12,
        )


@pytest.mark.filterwarnings("ignore:.*taken as depths")
@pytest.mark.parametrize(
    ("change", "datum", "message"),
    [
        ({}, None, "the option vertical_datum"),
        ({}, "chart datum", "has no code"),
        ({"transform": Affine(10, 1, 0, 1, -10, 0)}, 12, "rio warp"),
        ({"crs": "EPSG:3857"}, 12, "reproject"),
    ],
)
def test_refusals_leave_nothing(tmp_path, change, datum, message):
    with rasterio.open(twin(tmp_path / "a.tif", north_up(depths())), "r+") as tiff:
        for name, value in change.items():
            setattr(tiff, name, value)
    with pytest.raises(S100Error, match=message):
        s100raster.convert(tmp_path / "a.tif", tmp_path / "b.h5", vertical_datum=datum)
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


def test_noaa_back_from_geotiff(samples, tmp_path):
    source = samples / "iho-s164/102US005MIACB252257.h5"
    with pytest.warns(S100Warning, match="corner"):
        s100raster.convert(source, tmp_path / "a.tif")
    (target,) = s100raster.convert(tmp_path / "a.tif", tmp_path / "b.h5")
    with rasterio.open(source) as before, rasterio.open(target) as after:
        assert after.transform.almost_equals(before.transform, 1e-8)
        assert_array_equal(after.read(), before.read())


@settings(max_examples=25)
@given(seed=st.integers(0, 999))
def test_windows_over_each_other_and_across_chunks(tmp_path, seed):
    rng, path, shape = np.random.default_rng(seed), tmp_path / "a.h5", (600, 530)
    expected = np.full((2, *shape), 1e6, "f4")
    options = {"crs": 32631, "vertical_datum": "LAT", "product": "S-102", "overwrite": True}
    with s100raster.create(path, **options) as file:
        writer = file.feature("BathymetryCoverage", ["depth", "uncertainty"]).grid(TRANSFORM, shape)
        for depth in range(1, 6):
            rows, cols = (
                slice(*np.sort(rng.choice(edges, 2, replace=False)))
                for edges in ([0, 1, 88, 200, 344, 599, 600], [0, 3, 256, 300, 512, 530])
            )
            part = expected[:, rows, cols]
            part[...] = depth + np.arange(part.size).reshape(part.shape) % 7 / 8
            writer.write(part, Window.from_slices(rows, cols))
    with h5py.File(path) as file:
        assert_array_equal(north_up(file[VALUES][()]), expected)
        stated, known = file[VALUES].parent.attrs, expected[0][expected[0] < 1e6]
        assert (stated["minimumDepth"], stated["maximumDepth"]) == (known.min(), known.max())


SALT = [s100raster.Band("salt", "float32", -9)]


@given(seed=st.integers(0, 999), merge=st.booleans())
@settings(max_examples=20)
def test_each_step_of_cells_is_numberofnodes_long(tmp_path, seed, merge):
    rng = np.random.default_rng(seed)
    rasters = [
        np.where(rng.random((6, 9)) < n / 3, rng.choice([-9, 2], (6, 9)), 1) for n in range(4)
    ]
    rasters.append(np.full((6, 9), -9))
    with s100raster.create(tmp_path / "a.h5", crs=32631, overwrite=True) as writer:
        feature = writer.feature("Sea", SALT)
        steps = [feature.pack([raster], merge) for raster in rasters]
        feature.cells(TRANSFORM, (6, 9), steps, times=np.datetime64("2026-01-01") + np.arange(5))
    with h5py.File(tmp_path / "a.h5") as file:
        instance = file["Sea/Sea.01"]
        lengths = {len(instance[f"Group_00{n}/values"]) for n in range(1, 6)}
        assert lengths == {instance.attrs["numberOfNodes"]}
        ring = instance["domainExtent.polygon"][()].tolist()
        assert ring[0] == ring[-1] == (500000, 3999880) and (500090, 4000000) in ring
    with s100raster.open(tmp_path / "a.h5") as src:
        assert_array_equal(src.read_series(1), rasters)
    assert s100raster.validate(tmp_path / "a.h5") == []


def test_a_long_series_goes_on_in_the_next_instance(path, tmp_path):
    times = np.datetime64("2026-01-01T00:00") + np.arange(1001)
    with (
        pytest.warns(S100Warning, match="1001 of Sea are in 2 instances"),
        s100raster.create(path, crs=32631) as writer,
    ):
        target = writer.feature("Sea", SALT).grid(TRANSFORM, (1, 1), times=times)
        for step in range(len(times)):
            target.write([[[step]]], step=step)
    with pytest.warns(S100Warning, match="in 2 instances"):
        s100raster.convert(path, tmp_path / "b.h5")
    with h5py.File(tmp_path / "b.h5") as file:
        assert [each.attrs["numGRP"] for each in (file["Sea/Sea.01"], file["Sea/Sea.02"])] == [
            999,
            2,
        ]
    with s100raster.open(tmp_path / "b.h5") as src, s100raster.mosaic(path) as joined:
        assert src.read_series(1).ravel().tolist() == list(range(1001))
        assert pickle.loads(pickle.dumps(src)).at("2026-01-01T16:40").read(1)[0, 0] == 1000
        assert joined.times == src.times
    with s100raster.open(path, instance=2) as src:
        assert src.read_series(1).ravel().tolist() == [999, 1000]


def test_many_stations_go_on_in_the_next_instance(path):
    x, names = np.arange(1000.0) / 10, [f"s{n}" for n in range(1000)]
    with (
        pytest.warns(S100Warning, match="999 stations"),
        s100raster.create(path, crs=4326) as writer,
    ):
        feature = writer.feature("Sea", SALT)
        feature.stationwise(x, x / 2, x.reshape(-1, 1, 1), [["2026-01-01"]] * 1000, names=names)
    records = s100raster.read_points(path).records
    assert (records["station"].tolist(), records["instance"][-2:].tolist()) == (names, [1, 2])
    assert_array_equal(records["x"], x)


def test_only_the_types_of_table_10c_1(path):
    table = np.array([(1, 5, 2**40, 2**60 + 1, True)], "i8,i8,i8,i8,?")
    table.dtype.names = "id", "small", "large", "huge", "flag"
    attributes = {"count": np.int64(5), "on": True, "half": np.float16(0.5), "interpolationType": 7}
    with s100raster.create(path, crs=32631) as writer:
        feature = writer.feature("Zones", ["iD"], table=table, attributes=attributes)
        feature.grid(TRANSFORM, (1, 1)).write([[[1]]])
    with h5py.File(path) as file:
        stored, own = file["Zones/featureAttributeTable"], file["Zones"].attrs
        assert stored[0].tolist() == (1, 5, 2**40, str(2**60 + 1).encode(), 1)
        assert [stored.dtype[n].str[1:] for n in range(5)] == ["u4", "i4", "f8", "O", "u1"]
        assert [own[name].dtype.str[1:] for name in ("count", "on", "half")] == ["i4", "u1", "f4"]
        assert file["Zones/interpolationParameters"].shape == (0,)


def test_a_value_outside_the_products_range_is_named(path):
    options = {"crs": 32631, "product": "S-102", "vertical_datum": "LAT"}
    with (
        pytest.warns(S100Warning, match="from -20 to -20, outside .* -14 to 11050"),
        s100raster.create(path, **options) as writer,
    ):
        writer.feature("BathymetryCoverage", ["depth"]).grid(TRANSFORM, (1, 1)).write([[[-20]]])


def test_a_products_members_as_the_users_own_bands(tmp_path):
    def write(name, *bands):
        with s100raster.create(tmp_path / name, crs=32631, vertical_datum=12, product="S-102") as f:
            values = np.ones((len(bands), 2, 2))
            f.feature("BathymetryCoverage", bands).grid(TRANSFORM, (2, 2)).write(values)
        with h5py.File(tmp_path / name) as file:
            return file["Group_F/BathymetryCoverage"][()].tolist()

    assert write("a.h5", s100raster.Band("depth", "f4", 1e6, unit="m")) == write("b.h5", "depth")
    with pytest.warns(S100Warning, match="depth is float32 in ft.*speed is none of its members"):
        write(
            "c.h5", *(s100raster.Band(name, "f4", 1e6, unit="feet") for name in ("depth", "speed"))
        )
    with pytest.raises(S100Error, match="depth is positive down"):
        write("d.h5", s100raster.Band("depth", "f4", 1e6, positive="up"))


def test_a_track_whose_times_do_not_rise_states_its_earliest_and_latest(path):
    times = np.datetime64("2026-01-01T00") + np.array([2, 0, 3, 1])
    with s100raster.create(path, crs=4326) as writer:
        feature = writer.feature("Drift", [s100raster.Band("heat", "f4", -1)])
        feature.track([1, 2, 3, 4], [5, 6, 7, 8], [np.ones(4)], times)
    with h5py.File(path) as file:
        stated = file["Drift/Drift.01"].attrs
        ends = stated["dateTimeOfFirstRecord"], stated["dateTimeOfLastRecord"]
    assert ends == ("20260101T000000Z", "20260101T030000Z")
    assert_array_equal(s100raster.read_points(path).records["time"], times)
