"""A cell's quality id is that of the node whose depth it shows."""

import bags
import h5py
import numpy as np
import pytest
from files import GRID, TEXT, VALUES, edit, grid, record, undisputed
from hypothesis import given, settings
from hypothesis import strategies as st
from inventory import converted
from numpy.testing import assert_array_equal

import s100raster

QUALITY = "QualityOfBathymetryCoverage"


def surveyed(path, depth, number=1, east=0, feature=QUALITY, first_id=7, **options):
    """Each node is a survey of its own, which is named after its depth."""
    ids = first_id + 3 * np.arange(depth.size, dtype="u4").reshape(depth.shape)
    place = {"gridOriginLongitude": GRID["gridOriginLongitude"] + east}
    values = record(depth=depth.astype("f4"), uncertainty=np.ones(depth.shape, "f4"))
    grid(path, values, number=number, instance=place, **options)
    with edit(grid(path, ids, feature, code=9, number=number, instance=place)) as file:
        names = np.array([f"{abs(d):g}" for d in depth.flat], TEXT)
        rows = record(id=ids.ravel(), sourceSurveyID=names)
        earlier = file[feature].get("featureAttributeTable")
        rows = rows if earlier is None else np.concatenate([earlier[()], rows], dtype=rows.dtype)
        file[feature].pop("featureAttributeTable", None)
        file[f"{feature}/featureAttributeTable"] = rows[::-1]
    return path


def credits(path, number=1):
    """The depths that are there, and the name of the survey of each. By plain h5py."""
    with h5py.File(path) as file:
        depth = file[VALUES.replace(".01", f".{number:02}")]["depth"]
        ids = file[f"{QUALITY}/{QUALITY}.{number:02}/Group_001/values"][()]
        table = file[f"{QUALITY}/featureAttributeTable"][()]
    names = {0: b"none"} | dict(zip(table["id"], table["sourceSurveyID"], strict=True))
    assert len(names) == len(table) + 1
    return depth[depth < 1e6], [names[key].decode() for key in ids[depth < 1e6]]


def assert_credited(path, number=1):
    depths, names = credits(path, number)
    assert len(names) > 1
    assert names == [f"{depth:g}" for depth in depths]


def distinct(seed, shape=(12, 14), start=1):
    return start + np.random.default_rng(seed).permutation(np.prod(shape)).reshape(shape)


REGRIDS = [
    {},
    {"resolution": 45},
    {"resolution": 7},
    {"bounds": (500_020, 4_000_030, 500_100, 4_000_150)},
    {"crs": 4326},
    {"crs": 32630, "resolution": 50},
    {"resolution": 45, "resampling": "nearest"},
    {"resolution": 45, "resampling": "max"},
    {"resolution": 45, "resampling": "max", "positive": "up"},
    {"crs": 4326, "resolution": 0.0005, "resampling": "min", "positive": "up"},
]


@pytest.mark.parametrize("options", REGRIDS)
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_one_file(tmp_path, options, seed):
    source = surveyed(tmp_path / f"{seed}.h5", distinct(seed))
    assert converted(source, tmp_path / "b.h5", overwrite=True, **options) == ""
    assert_credited(tmp_path / "b.h5")
    # Not every survey is left in a part, and one CRS is that of the next zone.
    assert undisputed(s100raster.validate(tmp_path / "b.h5", ignore="100_0216,102_3002")) == []
    source.unlink()


@pytest.mark.parametrize("options", REGRIDS)
def test_files_that_overlap_and_share_ids(tmp_path, options):
    first = surveyed(tmp_path / "a.h5", distinct(0) * 2)
    old = {"root": {"productSpecification": "INT.IHO.S-102.2.0"}, "feature": "QualityOfSurvey"}
    second = surveyed(tmp_path / "b.h5", 1 - distinct(1) * 2, east=65, **old)
    converted([first, second], tmp_path / "c.h5", **options)
    assert_credited(tmp_path / "c.h5")


def test_open_datasets_and_mosaics_of_them(tmp_path):
    paths = [
        surveyed(tmp_path / f"{n}.h5", distinct(n, start=200 * n), east=70 * n) for n in range(3)
    ]
    with s100raster.open(paths[0]) as src, s100raster.mosaic(paths[1:]) as inner:
        converted(src.regrid(resolution=40), tmp_path / "one.h5")
        converted([src.regrid(resolution=40), inner], tmp_path / "all.h5", resolution=60)
        assert not src.closed and inner.read(1).min() >= 200
    assert_credited(tmp_path / "one.h5")
    assert_credited(tmp_path / "all.h5")


def test_each_instance_has_its_own(path, tmp_path):
    surveyed(surveyed(path, distinct(0)), distinct(1, start=500), 2, 300, first_id=9000)
    converted(path, tmp_path / "b.h5", resolution=40)
    for number in (1, 2):
        assert_credited(tmp_path / "b.h5", number)


def test_a_source_without_quality_credits_nobody(tmp_path):
    plain = grid(tmp_path / "a.h5", record(depth=np.float32([[0.5, 1e6], [999, 999]])))
    converted([plain, surveyed(tmp_path / "b.h5", distinct(0, (2, 2)))], tmp_path / "c.h5")
    depths, names = credits(tmp_path / "c.h5")
    assert names == ["none", *(f"{depth:g}" for depth in depths[1:])]


def test_tables_of_other_columns_are_merged(tmp_path):
    paths = [surveyed(tmp_path / f"{n}.h5", distinct(n, (1, 1)), east=10 * n) for n in range(2)]
    columns = {
        "bathymetricUncertaintyType": [3],
        "data_assessment": [2],
        "by": np.array(["é"], TEXT),
    }
    with edit(paths[1]) as file:
        del file[f"{QUALITY}/featureAttributeTable"]
        file[f"{QUALITY}/featureAttributeTable"] = record(ID=[7], **columns)
    warning = converted(paths, tmp_path / "c.h5")
    assert "no place for by" in warning and "dataAssessment 0 for the surveys" in warning
    with s100raster.open(tmp_path / "c.h5", feature=QUALITY) as src:
        assert src.read(1).tolist() == [[1, 2]]
        assert src.attribute_table.tolist() == [(1, "1", 0, 0, ""), (2, "", 3, 2, "é")]
    with h5py.File(tmp_path / "c.h5") as file:
        stored = file[f"{QUALITY}/featureAttributeTable"].dtype
    assert h5py.check_enum_dtype(stored[2])["productUncertainty"] == 3
    assert stored.names[2:] == ("typeOfBathymetricEstimationUncertainty", "dataAssessment")


def test_an_id_without_a_row_and_a_blend_are_named(path, tmp_path):
    with edit(surveyed(path, distinct(0))) as file:
        file[f"{QUALITY}/{QUALITY}.01/Group_001/values"][0, 0] = 8
    assert "some values of iD (no row" in converted(path, tmp_path / "b.h5")
    assert credits(tmp_path / "b.h5")[1][0] == "none"
    with pytest.warns(s100raster.S100Warning, match="by average a cell shows no one node"):
        s100raster.convert(path, tmp_path / "c.h5", resolution=40, resampling="average")


def test_quality_survives_packing(path, tmp_path):
    converted(surveyed(path, distinct(0)), tmp_path / "b.h5", coding_format=6)
    converted(tmp_path / "b.h5", tmp_path / "c.h5")
    converted(tmp_path / "c.h5", tmp_path / "d.h5", resolution=40)
    assert_credited(tmp_path / "d.h5")


def test_uniform_uncertainties_of_joined_files(tmp_path):
    for n, uncertainty in enumerate((0.25, 0.75)):
        place = {"gridOriginLongitude": 500_000.0 + 10 * n}
        with edit(
            grid(tmp_path / f"{n}.h5", record(depth=np.float32([[5]])), instance=place)
        ) as file:
            file[VALUES].parent.attrs.update(
                minimumUncertainty=uncertainty, maximumUncertainty=uncertainty
            )
    converted([tmp_path / "0.h5", tmp_path / "1.h5"], tmp_path / "c.h5")
    with h5py.File(tmp_path / "c.h5") as file:
        assert_array_equal(file[VALUES]["uncertainty"], [[0.25, 0.75]])


def with_layer(path, name, depths):
    with edit(path) as file:
        root, keys = file["BAG_root"], 1 + np.arange(depths.size, dtype="u2").reshape(depths.shape)
        names = np.array([b"", *(b"%g" % depth for depth in depths.flat)])
        root[f"georef_metadata/survey/{name}"] = root[f"georef_metadata/licence/{name}"] = keys
        root["georef_metadata/survey/values"] = record(source_survey_id=names, coverage=names > b"")
        root["georef_metadata/licence/values"] = record(licence=names)
    return path


@pytest.mark.parametrize("options", [{}, {"resolution": 45}, {"crs": 4326}])
def test_a_bags_metadata_layer(path, tmp_path, options):
    with_layer(bags.bag(path, -distinct(0).astype("f4")), "keys", distinct(0))
    assert "licence" in converted(path, tmp_path / "b.h5", **options)
    assert_credited(tmp_path / "b.h5")
    with s100raster.open(tmp_path / "b.h5", feature=QUALITY) as src:
        assert src.attribute_table["fullSeafloorCoverageAchieved"].all()


@pytest.mark.parametrize("options", [{}, {"resolution": 9}, {"crs": 4326}])
def test_the_metadata_of_refinements(path, tmp_path, options):
    depths = iter(distinct(0).flat)
    _, nodes = bags.refined(path, [[(3, 2), (6, 4)], [None, (2, 2)]], lambda *_: -next(depths))
    converted(with_layer(path, "varres_keys", -nodes[None, :, 2]), tmp_path / "b.h5", **options)
    assert_credited(tmp_path / "b.h5")


def test_depths_without_quality_do_not_take_anothers(path, tmp_path):
    depth = np.float32([[5, 6]])
    grid(path, record(depth=depth, uncertainty=depth))
    surveyed(path, depth + 10, number=2)
    assert QUALITY not in converted(path, tmp_path / "a.h5")
    assert credits(tmp_path / "a.h5", 1)[1] == ["none", "none"]
    assert credits(tmp_path / "a.h5", 2)[1] == ["15", "16"]


def test_a_mean_of_joined_files_is_said_to_show_no_node(tmp_path):
    paths = [surveyed(tmp_path / f"{n}.h5", np.ones((4, 6)), east=60 * n) for n in (0, 1)]
    with pytest.warns(s100raster.S100Warning, match="by average a cell shows no one node"):
        s100raster.convert(paths, tmp_path / "a.h5", resolution=40, resampling="average")


def test_an_update_of_depths_without_their_quality(path, tmp_path):
    depth = np.float32([[5, 6]])
    update = grid(tmp_path / "u.h5", record(depth=depth + 1, uncertainty=depth))
    with pytest.warns(s100raster.S100Warning, match="the base's surveys are credited"):
        s100raster.update(surveyed(path, depth), update, tmp_path / "a.h5")
    s100raster.update(path, surveyed(tmp_path / "v.h5", depth + 1), tmp_path / "b.h5")
    assert credits(tmp_path / "b.h5")[1] == ["6", "7"]
