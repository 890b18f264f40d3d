"""Members and metadata that few files have. None is changed unseen, and none stops the rest."""

import h5py
import numpy as np
import pytest
from complete import complete
from files import assign, edit, grid, levels, nodes, record
from inventory import converted
from numpy.testing import assert_array_equal

import s100raster

SEA = "SeaState/SeaState.01"
TRACK = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 60}


def values_in(path, feature="Sea"):
    with h5py.File(path) as file:
        return file[f"{feature}/{feature}.01/Group_001/values"][()]


@pytest.mark.parametrize(
    ("values", "fills"),
    [
        (record(T=np.float32([[1, 2]]), t=np.float32([[3, 4]])), {"T": "-9", "t": "-9"}),
        (record(windDirection=np.float32([[360, 0]])), {"windDirection": "-9"}),
        (record(windDirection=np.float32([[360, 0]])), {"windDirection": "360"}),
    ],
)
def test_values_stay_as_they_are(path, tmp_path, values, fills):
    converted(grid(path, values, "Sea", fills=fills), tmp_path / "a.h5")
    assert_array_equal(values_in(tmp_path / "a.h5"), values)


@pytest.mark.parametrize("suffix", [".h5", ".nc"])
def test_a_member_without_a_fill_is_given_none(path, tmp_path, suffix):
    nodes(path, 4, [5e5, 5e5], [4e6, 4e6], [record(u=np.uint8([0, 255]))], "Sea", instance=TRACK)
    converted(path, tmp_path / f"a{suffix}")
    for points in map(s100raster.read_points, (path, tmp_path / f"a{suffix}")):
        assert points.records["u"].tolist() == [0, 255]
        assert not points.bands[0].missing(points.records["u"]).any()


@pytest.mark.parametrize("texts", [["none", "2 h"], ["20200101T000000Z"] * 2])
def test_text_that_is_only_called_a_time(path, tmp_path, texts):
    times = ["2026-01-01T00:00", "2026-01-01T00:10"]
    with s100raster.create(path, crs=4326) as file:
        feature = file.feature("Sea", [s100raster.Band("v", "f4", -9)])
        feature.track([3, 4], [50, 51], [[1, 2]], times, texts={"downtime": np.array(texts)})
    converted(path, tmp_path / "a.h5")
    records = s100raster.read_points(tmp_path / "a.h5").records
    assert records["downtime"].tolist() == texts
    assert_array_equal(records["time"], np.array(times, "M8[us]"))


def test_a_range_follows_its_unit_and_lost_digits_are_named(path, tmp_path):
    values = record(depth=np.float32([[5, 6]]), key=np.int64([[2**53 + 1, 1]]))
    with edit(grid(path, values, "Sea", fills={"depth": "-9", "key": "-1"})) as file:
        names = ("code", "uom.name", "fillValue", "lower", "upper")
        del file["Group_F/Sea"]
        rows = [("depth", "feet", "-9", "0", "500")]
        file["Group_F/Sea"] = np.array(rows, [(name, "S9") for name in names])
    assert "the last digits of key" in converted(path, tmp_path / "a.h5", product="S-100")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["Group_F/Sea"][0][["uom.name", "upper"]].tolist() == (b"metres", b"152.4")


def test_a_full_instance_and_one_of_another_kind_stay_apart(path, tmp_path):
    step = levels([[1.0]], [[1]])
    grid(path, [step] * 999, "WaterLevel", instance={"dataDynamicity": 1})
    with edit(grid(path, step, "WaterLevel", number=2, instance={"dataDynamicity": 5})) as file:
        file["WaterLevel/WaterLevel.02/Group_001"].attrs["timePoint"] = "20270101T000000Z"
    converted(path, tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        kinds = [file[f"WaterLevel/WaterLevel.0{n}"].attrs["dataDynamicity"] for n in (1, 2)]
    assert kinds == [1, 5]


def loop(file):
    for name in ("Group_TL", "Group_IDX"):
        file[f"{SEA}/Group_TL/{name}"] = file[f"{SEA}/Group_TL"]


def large_attribute(file):
    group = file.create_group(f"{SEA}/new")
    group.attrs.update({**file[f"{SEA}/Group_001"].attrs, "spectrum": np.zeros(20_000)})
    file.move(f"{SEA}/Group_001/values", f"{SEA}/new/values")
    del file[f"{SEA}/Group_001"]
    file.move(f"{SEA}/new", f"{SEA}/Group_001")


def damaged_feature(file):
    file.copy("SeaState", "Swell")
    file.move("Swell/SeaState.01", "Swell/Swell.01")
    del file["Swell/Swell.01/Group_002/values"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (loop, "Group_TL/Group_IDX"),
        (large_attribute, "spectrum (too large"),
        (damaged_feature, "the feature Swell"),
        (lambda file: assign(file["/"], {"verticalCoordinateBase": 3}), "verticalCoordinateBase 3"),
        (
            lambda file: assign(file[SEA], {"dateTimeOfFirstRecord": "19990101T000000Z"}),
            "dateTimeOfFirstRecord 1999",
        ),
    ],
)
def test_what_cannot_go_along_is_named(path, tmp_path, change, named):
    with h5py.File(complete(path, "S-412.1.0", 2, instances=1), "r+", libver="latest") as file:
        change(file)
    assert named in converted(path, tmp_path / "a.h5")
    assert_array_equal(values_in(tmp_path / "a.h5", "SeaState"), values_in(path, "SeaState"))
