"""Features, instances, time steps and metadata."""

from datetime import UTC, datetime, timedelta, timezone

import h5py
import numpy as np
import pytest
from files import INSTANCE, assign, depths, edit, grid, levels, north_up, record, replace
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.hdf5 import time_series

START = datetime(2026, 1, 1, tzinfo=UTC)


def steps(count):
    return [np.full((2, 3), n, "f4") for n in range(count)]


def times_of(path, points, **instance):
    with edit(grid(path, steps(len(points)), instance=instance)) as file:
        for n, point in enumerate(points):
            assign(file[f"{INSTANCE}/Group_{n + 1:03}"], {"timePoint": point})
    with s100raster.open(path) as src:
        return list(src.times)


@pytest.mark.parametrize(
    "text",
    [
        "20260101T000000Z",
        "20260101T00:00:00Z",
        "2026-01-01T00:00:00",
        "20260101T0000",
        "2026-01-01 00:00:00+00:00",
        "20251231T223000-0130",
        "20251229T720000Z",
        "20251227T1200000Z",
        "20260101",
    ],
)
def test_spellings(path, text):
    assert times_of(path, [text]) == [START]


@pytest.mark.parametrize("text", ["00010101T000000Z", "10101T000000Z", "", None])
def test_static_data_has_no_times(path, text):
    assert times_of(path, [text]) == []


@pytest.mark.parametrize("point", [None, "20300101T000000Z"])
def test_times_from_the_interval(path, point):
    found = times_of(
        path, [point] * 3, dateTimeOfFirstRecord="20260101T0000", timeRecordInterval=60
    )
    assert found == [START + timedelta(minutes=n) for n in range(3)]


def test_steps_without_times_warn_and_stay_reachable(path):
    with pytest.warns(S100Warning, match="by position"):
        assert times_of(path, [None, None]) == []
    with s100raster.open(path, time=1) as src:
        assert src.read().max() == 1


def test_groups_sort_by_number(path):
    with edit(grid(path, steps(3), instance={"numGRP": 1})) as file:
        for old, new in (("001", "998"), ("002", "999"), ("003", "1000")):
            file.move(f"{INSTANCE}/Group_{old}", f"{INSTANCE}/Group_{new}")
    with s100raster.open(path) as src:
        assert [src.at(n).read().max() for n in range(src.step_count)] == [0, 1, 2]


@pytest.mark.parametrize(
    "time",
    [
        2,
        -2,
        np.int64(2),
        "2026-01-01T00:40:00Z",
        np.datetime64("2026-01-01T00:40"),
        datetime(2026, 1, 1, 0, 40),
        datetime(2026, 1, 1, 1, 40, tzinfo=timezone(timedelta(hours=1))),
    ],
)
def test_choosing_a_step(path, time):
    with s100raster.open(grid(path, steps(4)), time=time) as src:
        assert (src.read().max(), src.time) == (2, START + timedelta(minutes=40))
        assert src.tags()["TIME"] == "2026-01-01T00:40:00Z"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "2026-01-01T00:30Z"}, "00:20:00Z .step 1. and 2026-01-01T00:40:00Z"),
        ({"time": 4}, "0 to 3"),
        ({"time": "noon"}, "ISO 8601"),
        ({"time": 1.5}, "position"),
        ({"feature": "Tide"}, "the features are BathymetryCoverage"),
        ({"instance": 3}, "the instances are BathymetryCoverage.01"),
        ({"origin": "middle"}, "'middle'"),
        ({"positive": "left"}, "'left'"),
        ({"resolution": -1}, "-1"),
        ({"threads": 0}, "threads"),
        ({"level": 2}, "level"),
    ],
)
def test_bad_choices(path, options, message):
    with pytest.raises(S100Error, match=message):
        s100raster.open(grid(path, steps(4)), **options)
    edit(path).close()  # The failed open has let go of the file.


def test_a_step_of_another_shape(path):
    with edit(grid(path, steps(2))) as file:
        replace(file, f"{INSTANCE}/Group_002/values", np.zeros((3, 3)))
    with s100raster.open(path) as src, pytest.raises(S100Error, match=r"Group_002.*\(3, 3\)"):
        src.at(1)


def test_at_shares_the_file(path):
    with s100raster.open(grid(path, steps(3))) as src:
        src.at(1).close()
        later = src.at(2)
        assert (later.read().max(), src.read().max()) == (2, 0)
    assert later.closed
    with pytest.raises(S100Error, match="closed"):
        later.read()


def test_instances_and_layers(path):
    for number in (10, 2):
        grid(path, [values + number for values in steps(2)], "WaterLevel", number=number)
    with pytest.warns(S100Warning, match="2 instances") as caught, s100raster.open(path) as src:
        assert (src.read().max(), caught[0].filename) == (2, __file__)
        names = src.subdatasets
    for choice in (10, "10", "waterlevel.10"):
        with s100raster.open(path, instance=choice) as src:
            assert src.read().max() == 10
    first, second = s100raster.layers(path)
    assert [first.name, second.name] == names
    assert (second.feature, second.instance) == ("WaterLevel", "WaterLevel.10")
    assert (second.coding_format, second.bands) == (2, ("waterLevelHeight",))
    assert (second.extent, len(second.times)) == ((499995, 3999990, 500025, 4000030), 2)
    with s100raster.open(second.name) as src:
        assert src.read().max() == 10


def test_all_metadata_are_tags(path):
    grid(path, root={"issueDate": b"20260101", "a": 1}, instance={"A": np.float32(0.1)})
    with s100raster.open(path) as src:
        assert src.tags().items() >= {"issueDate": "20260101", "A": "0.1", "dimension": "2"}.items()
        assert ("a" in src.tags(), src.tags(ns="root")["a"]) == (False, "1")
        assert src.tags(2)["fillValue"] == "1000000"


@pytest.mark.parametrize(
    ("attributes", "name"),
    [
        ({"verticalDatum": 44}, "balticSeaChartDatum2000"),
        ({"verticalDatum": "MLLW"}, "meanLowerLowWater"),
        ({"verticalDatum": 1027, "verticalDatumReference": 2}, "EGM2008 geoid"),
        (
            {"verticalDatum": 5703, "verticalDatumReference": 2},
            "North American Vertical Datum 1988",
        ),
        ({"verticalDatum": 77}, "S-100 vertical datum 77"),
        ({"verticalDatum": None, "verticalCoordinateBase": 1}, "seaSurface"),
    ],
)
def test_vertical_datums(path, attributes, name):
    with s100raster.open(grid(path, depths(), root=attributes)) as src:
        assert src.vertical_datum.name == src.tags()["VERTICAL_DATUM"] == name


GZIP = {"chunks": (3, 4), "compression": "gzip"}
ODD_ONES = {
    "none": lambda file, name, values: None,
    "other chunks": lambda file, name, values: replace(file, name, values, chunks=(2, 2)),
    "other order": lambda file, name, values: replace(
        file, name, record(uncertainty=values["uncertainty"], depth=values["depth"]), **GZIP
    ),
    "a link": lambda file, name, values: (
        file.move(name, "/elsewhere"),
        file.__setitem__(name, h5py.SoftLink("/elsewhere")),
    ),
}


@pytest.mark.parametrize(
    "storage", [{}, {"chunks": (3, 4)}, GZIP, GZIP | {"shuffle": True}], ids=str
)
@pytest.mark.parametrize("window", [((1, 3), (1, 2)), None])
@pytest.mark.parametrize("odd_one", ODD_ONES)
def test_a_series_at_once(path, storage, window, odd_one):
    series = [depths(seed=n, land=0.3) for n in range(7)]
    with edit(grid(path, series, **storage)) as file:
        ODD_ONES[odd_one](file, f"{INSTANCE}/Group_003/values", series[2])
    expected = np.ma.masked_equal([north_up(values) for values in series], 1e6)
    with s100raster.open(path) as src:
        found = src.read_series(window=window, masked=True)
    assert found.tolist() == (expected[..., 1:3, 1:2] if window else expected).tolist()


@pytest.mark.parametrize("scan", ["Easting, Northing", "-Easting, -Northing"])
@pytest.mark.filterwarnings("ignore:.*startSequence")
def test_a_long_series_describes_one_step(path, monkeypatch, scan):
    monkeypatch.setattr(time_series, "_MOST_BYTES", 1000)
    rng = np.random.default_rng(0)
    series = [levels(*rng.integers(1, 4, (2, 5, 7))) for _ in range(30)]
    grid(path, series, "WaterLevel", container={"sequencingRule.scanDirection": scan}, **GZIP)
    expected = np.array([north_up(values) for values in series])
    with s100raster.open(path) as src:
        monkeypatch.delattr(s100raster.Dataset, "read_step")
        found = src.read_series()
    assert_array_equal(found, expected[..., ::-1, ::-1] if "-" in scan else expected)


def test_a_series_with_a_chunk_missing_or_damaged(path):
    name, series = f"{INSTANCE}/Group_006/values", [depths(seed=n) for n in range(7)]
    with edit(grid(path, series, **GZIP)) as file:
        replace(file, name, None, shape=(4, 6), dtype=series[5].dtype, **GZIP)[:3] = series[5][:3]
    with s100raster.open(path) as src:
        assert np.argwhere(src.read_series(1, masked=True).mask[..., 0]).tolist() == [[5, 0]]
    with edit(path) as file:
        file[name.replace("006", "002")].id.write_direct_chunk((0, 4), b"rubbish")
    with s100raster.open(path) as src, pytest.raises(S100Error, match=r"Group_002.*is damaged"):
        src.read_series()


def test_steps_of_different_types_share_the_first_ones_nodata(path):
    steps = [np.float32([[1, 1e6]]), np.int16([[2, 3]]), np.float64([[4.5, 1e6]])]
    with edit(grid(path, steps)) as file:
        name = f"{INSTANCE}/Group_002/values"
        replace(file, name, None, shape=(1, 2), dtype="i2", chunks=(1, 1))[0, 0] = 2
    with s100raster.open(path) as src:
        assert src.read_series(1, masked=True).tolist() == [[[n, None]] for n in (1, 2, 4.5)]
    with s100raster.open(path, time=1) as src, pytest.raises(S100Error, match="float32 at step 0"):
        src.read_series(1)
