"""Updates (clause 10c-15), by `update` and within an exchange set."""

import pickle
import shutil

import h5py
import numpy as np
import pytest
from catalogues import catalogue, entry
from complete import complete
from files import (
    INSTANCE,
    TEXT,
    assign,
    depths,
    edit,
    grid,
    levels,
    nodes,
    north_up,
    record,
    replace,
    undisputed,
)
from numpy.testing import assert_array_equal
from projections import user_defined
from rasterio.transform import Affine

import s100raster
from s100raster import S100Error, S100Warning

SEA = "SeaState/SeaState.01"
TIDE = "WaterLevel/WaterLevel.01"


def test_steps_are_replaced_and_added(path, tmp_path):
    steps = [depths(seed=n) for n in range(4)]
    before = grid(path, steps[:2], instance={"numGRP": 2}).read_bytes()
    with edit(grid(tmp_path / "u.h5", steps[1:], root={"issueDate": "20270101"})) as file:
        del file[f"{INSTANCE}/Group_001"]
    s100raster.update(path, tmp_path / "u.h5", tmp_path / "new.h5")
    with s100raster.open(tmp_path / "new.h5") as src:
        assert_array_equal(src.read_series(), [north_up(steps[n]) for n in (0, 2, 3)])
        assert (src.tags()["issueDate"], src.tags()["numGRP"]) == ("20270101", "3")
    with pytest.raises(S100Error, match="this is the source"):
        s100raster.update(path, tmp_path / "u.h5", path, overwrite=True)
    assert path.read_bytes() == before


def pair(tmp_path, code, change_base=None, **options):
    """A base of two steps, and an update that has all of it but the first."""
    base = complete(tmp_path / "base.h5", "S-412.1.0", code, instances=1, **options)
    with edit(base) as file:
        (change_base or id)(file)
    update = shutil.copy(base, tmp_path / "update.h5")
    with edit(update) as file:
        del file[f"{SEA}/Group_001"]
    return base, update


def setting(group, **attributes):
    return lambda file: assign(file[group], attributes)


def in_group_f(column, text):
    def change(file):
        rows = file["Group_F/SeaState"][()]
        rows[column] = text
        replace(file, "Group_F/SeaState", rows)

    return change


def rewriting(name, change):
    return lambda file: replace(file, name, change(file[name][()]))


def halved(column):
    def change(table):
        table[column] /= 2
        return table

    return change


def first_step(**members):
    def change(file):
        group = file.create_group(f"{SEA}/Group_001")
        for name, value in members.items():
            (group.attrs if isinstance(value, str) else group)[name] = value
        if "gridIndex" in members:
            group["gridIndex"].attrs["codeSize"] = 6

    return change


USER = user_defined(9807)
EDITION_4 = {"horizontalCRS": None, "horizontalDatumReference": "EPSG"}
COMPOUND = np.array((1, "Easting,-Northing"), [("type", "u1"), ("scanDirection", TEXT)])
SHIFTED = [("Easting", 0, 10, 6), ("Northing", 0, 20, 4)]
CELLS = [("axisName", TEXT), ("gridOrigin", "f8"), ("gridSpacing", "f8"), ("numPoints", "i4")]
# The coding format, what the base is given, the update's change, and a word of the refusal.
REFUSED = [
    (2, None, setting("/", horizontalCRS=32632), "horizontalCRS"),
    (2, None, setting("/", **EDITION_4, horizontalDatumValue=32632), "horizontalCRS"),
    (2, setting("/", **USER), setting("/", falseEasting=1.0), "horizontalCRS"),
    (2, None, setting(SEA, horizontalCRS=32632), "horizontalCRS"),
    (2, None, setting("/", verticalDatum=23), "verticalDatum is 23"),
    (2, None, setting(SEA, verticalDatum=23), "verticalDatum is 23"),
    (2, setting(SEA, verticalDatum=23), setting(SEA, verticalDatum=None), "verticalDatum is 12"),
    (2, None, setting("/", verticalCS=6498), "verticalCS"),
    (2, None, setting("/", epoch="G730"), "epoch"),
    (2, setting("/", epoch=None), setting("/", epoch="G730"), "epoch is G730, but not stated"),
    (2, None, setting("SeaState", methodWaterLevelProduct="ROMS"), "methodWaterLevelProduct"),
    (2, None, setting("/", verticalDatumReference=2), "of EPSG"),
    (2, None, setting("/", verticalCoordinateBase=3), "verticalCoordinateBase"),
    (2, None, setting("SeaState", verticalUncertainty=0.01), "verticalUncertainty is 0.01"),
    (2, None, setting("SeaState", verticalUncertainty=-1), "verticalUncertainty is not stated"),
    (2, None, rewriting(f"{SEA}/uncertainty", halved("value")), "the uncertainty of"),
    (2, None, rewriting(f"{SEA}/domainExtent.polygon", halved("Easting")), "polygon"),
    (2, None, setting(SEA, dataDynamicity=5), "dataDynamicity"),
    (
        2,
        setting(SEA, dataDynamicity=None, typeOfWaterLevelData=1),
        setting(SEA, dataDynamicity=5),
        "dataDynamicity",
    ),
    (2, None, setting("SeaState", dataOffsetCode=2), "the grid"),
    (2, None, setting(SEA, dataOffsetVector=[0.5, 0.5]), "the grid"),
    (2, None, setting(SEA, minGridPointLongitudinal=3), "the grid"),
    (
        2,
        None,
        setting(SEA, gridSpacingLatitudinal=None, gridSpacingLatitudal=9.0),
        "gridSpacingLat",
    ),
    (
        2,
        None,
        lambda f: f[SEA].create_dataset("cellGeometry", data=np.array(SHIFTED, CELLS)),
        "the grid",
    ),
    (2, None, lambda f: f[SEA].create_dataset("extent", data=[[5, 5], [10, 8]]), "the grid"),
    (
        2,
        None,
        setting("SeaState", **{"sequencingRule.scanDirection": "-Easting,Northing"}),
        "order",
    ),
    (2, None, setting(SEA, sequencingRule=COMPOUND), "order"),
    (2, None, setting("SeaState", **{"sequencingRule.type": 2}), "order"),
    (2, None, in_group_f("fillValue", "5"), "fillValue of temperature"),
    (2, None, in_group_f("uom.name", "K"), "unit of temperature"),
    (2, None, first_step(timePoint="20251231T000000Z"), "the time"),
    (2, None, setting(f"{SEA}/Group_002", timePoint="20250101T000000Z"), "later than"),
    (2, None, lambda f: f.move(f"{SEA}/Group_002", f"{SEA}/Group_004"), "gap"),
    (2, None, rewriting(f"{SEA}/Group_002/values", lambda v: v[:2]), "shape"),
    (2, None, rewriting(f"{SEA}/Group_002/values", lambda v: v.astype([("salt", "f4")])), "bands"),
    (1, None, rewriting(f"{SEA}/Positioning/geometryValues", lambda v: v[::-1]), "positions"),
    (3, None, rewriting(f"{SEA}/Group_002/values", lambda v: v[:2]), "2 records"),
    (
        3,
        setting("SeaState", interpolationType=None),
        setting("SeaState", interpolationType=1),
        "interpolationType",
    ),
    (5, None, first_step(gridIndex=np.uint8([0, 1, 2])), "positions"),
    (
        5,
        None,
        setting("SeaState", **{"sequencingRule.scanDirection": "Northing,Easting"}),
        "fit|positions",
    ),
    (6, None, setting(SEA, gridOriginLongitude=0.0), "positions"),
    (6, None, setting("SeaState", commonPointRule=2), "commonPointRule"),
    (7, None, rewriting(f"{SEA}/Positioning/triangles", lambda v: v[:2]), "triangles"),
    (8, None, rewriting(f"{SEA}/Positioning/geometryValues", lambda v: v[::-1]), "positions"),
    (9, None, rewriting("SeaState/featureAttributeTable", lambda v: v[:1]), "the id 2"),
]


@pytest.mark.parametrize(("code", "of_base", "change", "message"), REFUSED)
def test_what_is_not_replaced_does_not_change(tmp_path, code, of_base, change, message):
    base, update = pair(tmp_path, code, of_base)
    s100raster.update(base, update, tmp_path / "unchanged.h5")
    with edit(update) as file:
        change(file)
    with pytest.raises(S100Error, match=message) as raised:
        s100raster.update(base, update, tmp_path / "new.h5")
    assert raised.value.file == str(update)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    "change",
    [
        setting("/", **EDITION_4, horizontalDatumValue=32631),
        setting("/", productSpecification="INT.IHO.S-412.1.0.0", producer="Another"),
        setting(SEA, verticalDatum=12, gridOriginLongitude=np.float32(500_000)),
        setting("SeaState", **{"sequencingRule.scanDirection": "easting, northing"}),
        lambda file: file.move(SEA, "SeaState/SeaState.001"),
        lambda file: [file.pop("Group_F"), file.attrs.clear(), file[SEA].attrs.clear()],
    ],
)
def test_the_same_in_other_words_is_no_change(tmp_path, change):
    base, update = pair(tmp_path, 2)
    with edit(update) as file:
        file[f"{SEA}/Group_002/values"][0, 0] = (77,)
        change(file)
    s100raster.update(base, update, tmp_path / "new.h5")
    with s100raster.open(tmp_path / "new.h5", time=1) as src:
        assert (src.read(1)[-1, 0], src.subdatasets) == (77, [])


def tide(path, heights, hours):
    given = {"dataDynamicity": 1, "waterLevelTrendThreshold": 0.1}
    options = {"crs": 4326, "vertical_datum": "LAT", "product": "S-104", "attributes": given}
    with s100raster.create(path, **options) as file:
        feature = file.feature("WaterLevel", ["waterLevelHeight", "waterLevelTrend"])
        times = [f"2026-01-01T{hour:02}" for hour in hours]
        writer = feature.grid(Affine(1, 0, 3, 0, -1, 50), (2, 2), times=times)
        for step, height in enumerate(heights):
            writer.write([np.full((2, 2), height), np.ones((2, 2))], step=step)
    return path


def tide_update(path, number, height, hour):
    with edit(tide(path, [height], [hour])) as file:
        file.move(f"{TIDE}/Group_001", f"{TIDE}/Group_{number:03}")
    return path


def test_a_valid_base_stays_valid(tmp_path):
    base = tide(tmp_path / "base.h5", [-3, 1], [0, 1])
    with edit(tide_update(tmp_path / "u.h5", 3, 4, 5)) as file:
        file.create_group(f"{TIDE}/Group_001")["values"] = file[f"{TIDE}/Group_003/values"][()]
        file[f"{TIDE}/Group_003"].attrs["timePoint"] = np.bytes_("2026-01-01T05:00:00")
        file["WaterLevel"].attrs["timeUncertainty"] = -1
        file[TIDE].attrs["dateTimeOfFirstRecord"] = "20260101T000000Z"
    s100raster.update(base, tmp_path / "u.h5", tmp_path / "new.h5")
    assert undisputed(s100raster.validate(tmp_path / "new.h5")) == []
    with h5py.File(tmp_path / "new.h5") as file:
        container, instance = file["WaterLevel"].attrs, file[TIDE].attrs
        assert (container["minDatasetHeight"], container["maxDatasetHeight"]) == (1, 4)
        assert (instance["numberOfTimes"], "timeRecordInterval" in instance) == (3, False)
        assert instance["dateTimeOfLastRecord"] == "20260101T050000Z"
    with edit(tmp_path / "u.h5") as file:
        file[f"{TIDE}/Group_003/values"][0, 0] = (500, 1)
    with pytest.raises(S100Error, match=r"invalid.*500"):
        s100raster.update(base, tmp_path / "u.h5", tmp_path / "other.h5")


def test_metadata_may_be_corrected_by_itself(tmp_path):
    base, update = pair(tmp_path, 2)
    with edit(update) as file:
        del file[f"{SEA}/Group_002"]
        rewriting(f"{SEA}/uncertainty", halved("value"))(file)
        corrected = file[f"{SEA}/uncertainty"]["value"]
    s100raster.update(base, update, tmp_path / "new.h5")
    with h5py.File(tmp_path / "new.h5") as file:
        assert_array_equal(file[f"{SEA}/uncertainty"]["value"], corrected)


def test_a_number_in_eight_bytes_is_that_in_four(tmp_path):
    base = tide(tmp_path / "base.h5", [1], [0])
    with edit(tide_update(tmp_path / "u.h5", 2, 4, 1)) as file:
        file.attrs["waterLevelTrendThreshold"] = np.float64(0.1)
    s100raster.update(base, tmp_path / "u.h5", tmp_path / "new.h5")
    assert heights(tmp_path / "new.h5") == [1, 4]


def by_start_and_interval(file):
    for n in (1, 2):
        del file[f"{TIDE}/Group_00{n}"].attrs["timePoint"]


def other_labels(file):
    del file[f"{TIDE}/Group_001"]
    trend = h5py.enum_dtype({"Increasing": 1, "Decreasing": 2}, "u1")
    members = [("waterLevelHeight", "f4"), ("waterLevelTrend", trend)]
    replace(file, f"{TIDE}/Group_002/values", np.ones((2, 2), members))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (by_start_and_interval, "the time of Group_001 would be"),
        (setting(TIDE, dataDynamicity=None, typeOfWaterLevelData=5), "dataDynamicity is 5, but 1"),
        (other_labels, "the code of .* in waterLevelTrend"),
    ],
)
def test_the_base_hides_nothing_that_an_update_says(tmp_path, change, message):
    base = tide(tmp_path / "base.h5", [1, 2], [0, 1])
    with edit(tide(tmp_path / "u.h5", [7, 8], [5, 6])) as file:
        change(file)
    with pytest.raises(S100Error, match=message):
        s100raster.update(base, tmp_path / "u.h5", tmp_path / "new.h5")


@pytest.mark.parametrize(
    ("instance", "group", "message"),
    [
        ({"dateTimeOfFirstRecord": "20260601T000000Z"}, {"stationName": "A"}, "other times"),
        ({"timeRecordInterval": 60}, {"stationName": "A"}, "other times"),
        ({}, {"stationName": "B"}, "the station is B, but A"),
    ],
)
def test_a_station_keeps_its_times_and_its_place(tmp_path, instance, group, message):
    own = {"startDateTime": "20260101T000000Z", "timeRecordInterval": 600, "stationName": "A"}
    station = 8, [5e5], [4e6], [levels([1, 2], [1, 1])], "WaterLevel"
    base = nodes(tmp_path / "base.h5", *station, groups=[own])
    with edit(nodes(tmp_path / "u.h5", *station, instance=instance, groups=[group])) as file:
        del file[f"{TIDE}/Positioning"]
    with pytest.raises(S100Error, match=message):
        s100raster.update(base, tmp_path / "u.h5", tmp_path / "new.h5")


@pytest.mark.parametrize(("hours", "interval"), [((0, 2, 4, 6), 7200), ((0, 1, 2, 5), None)])
def test_an_instance_states_only_what_its_stations_share(tmp_path, hours, interval):
    def stations(path, *runs):
        with s100raster.create(path, crs=4326) as file:
            feature = file.feature("SeaState", [s100raster.Band("height", "f4", -9)])
            times = [[f"2026-01-01T{hour:02}" for hour in run] for run in runs]
            feature.stationwise([3, 4], [50, 51], [[run] for run in runs], times)
        return path

    base = stations(tmp_path / "base.h5", (0, 1, 2), (0, 1, 2))
    s100raster.update(base, stations(tmp_path / "u.h5", (0, 1, 2), hours), tmp_path / "new.h5")
    with h5py.File(tmp_path / "new.h5") as file:
        assert not {"numberOfTimes", "timeRecordInterval"} & set(file[SEA].attrs)
        assert file[f"{SEA}/Group_002"].attrs.get("timeRecordInterval") == interval
    times = s100raster.read_points(tmp_path / "new.h5").records["time"]
    assert [time.hour for time in times.tolist()] == [0, 1, 2, *hours]


def test_a_new_feature_and_a_longer_track(tmp_path):
    bands = [s100raster.Band("t", "f4", -9)]
    for name, count in (("base", 2), ("update", 3)):
        with s100raster.create(tmp_path / f"{name}.h5", crs=4326) as file:
            times = np.datetime64("2026-01-01T00:00") + np.arange(count) * count - count
            file.feature("Drift", bands).track(np.arange(count), [50] * count, [[1] * count], times)
            if name == "update":
                file.feature("Gauge", bands).stations([-9], [40], [[[1]]])
    s100raster.update(tmp_path / "base.h5", tmp_path / "update.h5", tmp_path / "new.h5")
    assert undisputed(s100raster.validate(tmp_path / "new.h5")) == []
    assert (
        s100raster.layers(tmp_path / "new.h5")[0].times
        == s100raster.layers(tmp_path / "update.h5")[0].times
    )
    with h5py.File(tmp_path / "new.h5") as file:
        assert file["Group_F/featureCode"][()].tolist() == [b"Drift", b"Gauge"]
        assert (file.attrs["westBoundLongitude"], file.attrs["eastBoundLongitude"]) == (-9, 2)


def test_a_table_may_grow(tmp_path):
    base, update = pair(tmp_path, 9)
    with edit(update) as file:
        added = record(id=np.uint32([3]), word=np.array(["three"], TEXT), n=[0])
        rewriting(
            "SeaState/featureAttributeTable", lambda v: np.concatenate([added, v], dtype=v.dtype)
        )(file)
    s100raster.update(base, update, tmp_path / "new.h5")
    with s100raster.open(tmp_path / "new.h5") as src:
        assert src.attribute_table["id"].tolist() == [3, 1, 2]


@pytest.fixture
def issues(tmp_path):
    """A base of two steps; an update of the second; an update that adds a third."""
    for n in range(3):
        (tmp_path / f"set/{n}").mkdir(parents=True)
    tide(tmp_path / "set/0/104A.h5", [1, 2], [0, 1])
    tide_update(tmp_path / "set/1/104A.h5", 2, 7, 1)
    tide_update(tmp_path / "set/2/104A.h5", 3, 8, 2)

    def listing(*numbered):
        entries = [
            entry(
                f"file:/{n}/104A.h5",
                edition,
                purpose,
                "S-104",
                f"<x:updateNumber>{n}</x:updateNumber>",
            )
            for n, purpose, edition in numbered
        ]
        return catalogue(tmp_path / "set", *entries).parent

    return listing


def heights(source):
    with s100raster.open(source) as src:
        return src.read_series(1)[:, 0, 0].tolist()


def test_updates_in_a_set_are_applied_in_order(issues, tmp_path):
    folder = issues((2, "update", 1), (0, "newDataset", 1), (1, "update", 1))
    packed = shutil.make_archive(tmp_path / "set", "zip", folder)
    (layer,) = s100raster.layers(folder)
    for source in (folder, packed, layer.name, f"{packed}!104A.h5"):
        assert heights(source) == [1, 7, 8]
    assert heights(s100raster.convert(folder, tmp_path / "out.h5")[0]) == [1, 7, 8]
    with s100raster.open(packed) as src, s100raster.mosaic(folder) as joined:
        assert (
            pickle.loads(pickle.dumps(src)).read_series(1)[1, 0, 0]
            == joined.at(1).read(1)[0, 0]
            == 7
        )


def test_sets_whose_updates_do_not_follow(issues):
    with pytest.raises(S100Error, match="lacks its update 1"):
        heights(issues((0, "newDataset", 1), (2, "update", 1)))
    with pytest.warns(S100Warning, match="whose base is not in the set"):
        assert heights(issues((0, "newDataset", 1), (1, "update", 2))) == [7]
    assert heights(issues((0, "newEdition", 2), (1, "update", 1))) == [1, 2]
    assert heights(issues((0, "newDataset", 1), (1, "reissue", 1))) == [7]
    with pytest.raises(S100Error, match="no current"):
        heights(issues((0, "newDataset", 1), (1, "update", 1), (2, "cancellation", 1)))


def test_the_files_of_an_updated_dataset(issues):
    folder = issues((0, "newDataset", "1.0"), (1, "update", 1))
    assert heights(folder) == [1, 7]
    for own in folder.glob("[01]/104A.h5"):
        with pytest.raises(S100Error, match="this is the source"):
            s100raster.convert(folder, own, overwrite=True)
    for n in (1, 2):
        shutil.rmtree(folder / str(n))
    with pytest.raises(S100Error, match=r"lacks 0/104A.h5 or 1/104A.h5"):
        heights(folder)
