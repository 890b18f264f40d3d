"""What real files do, one small file for each kind. None of it deserves a warning."""

import math

import h5py
import numpy as np
import pytest
from files import (
    BATHYMETRY,
    COLUMNS,
    INSTANCE,
    TEXT,
    assign,
    currents,
    depths,
    edit,
    grid,
    north_up,
    record,
    replace,
)
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error, S100Warning

DATA = depths(land=0.3)
INFORMATION = "Group_F/BathymetryCoverage"


def check(path):
    with s100raster.open(path) as src:
        assert_array_equal(src.read(), north_up(DATA))
        assert src.transform[:6] == (10, 0, 499995, 0, -20, 4000070)
        assert (src.nodatavals, src.crs.to_epsg(), src.driver) == ((1e6, 1e6), 32631, "S102")


def bands(path):
    with s100raster.open(path) as src:
        return list(zip(src.descriptions, src.nodatavals, strict=True))


@pytest.mark.parametrize("product", ["BAG", "0.0.7", "S102 2.0.0 draft", None])
@pytest.mark.filterwarnings("ignore:.*above water")
def test_products(path, product):
    check(grid(path, DATA, root={"productSpecification": product}))


def test_no_root_attributes(path):
    with edit(grid(path, DATA)) as file:
        file.attrs.clear()
    with pytest.warns(S100Warning, match="CRS is unknown"), s100raster.open(path) as src:
        assert (src.crs, src.vertical_datum) == (None, None)
        assert_array_equal(src.read(), north_up(DATA))


@pytest.mark.parametrize("codes", ["BathymetryCoverage", ["Absent", "BathymetryCoverage"]])
def test_feature_codes(path, codes):
    grid(path, DATA)
    with edit(grid(path, record(a=np.ones((2, 2))), "Algae")) as file:
        file["Group_F/featureCode"] = codes
    check(path)


def test_no_coding_format_and_wrong_counts(path):
    wrong = {"numGRP": 7, "numberOfTimes": 0}
    check(grid(path, DATA, container={"dataCodingFormat": None, "numInstances": 0}, instance=wrong))


@pytest.mark.parametrize("change", [str.lower, str.upper])
def test_letter_case(path, change):
    def rename(group):
        for name, value in list(group.attrs.items()):
            assign(group, {name: None} | {change(name): value})
        for name in list(group) if isinstance(group, h5py.Group) else ():
            rename(group[name])
            group.move(name, change(name))

    values = DATA.astype([(change(name), "f4") for name in DATA.dtype.names])
    with edit(grid(path, values)) as file:
        rename(file)
    check(path)


@pytest.mark.parametrize("ending", [".001", "_01", ".00", ".1"])
def test_instance_names(path, ending):
    with edit(grid(path, DATA)) as file:
        file.move(f"{INSTANCE}/Group_001", f"{INSTANCE}/Group.001")
        file.move(INSTANCE, f"{BATHYMETRY}/BathymetryCoverage{ending}")
    check(path)


@pytest.mark.filterwarnings("ignore:.*above water")
def test_no_instance_group(path):
    values = DATA.astype([("S102_Elevation", "f4"), ("S102_Uncertainty", "f4")])
    with edit(grid(path, values, root={"productSpecification": "BAG"})) as file:
        file.move(INSTANCE, "S102_Grid")
        del file[BATHYMETRY], file["Group_F"]
    check(path)
    with s100raster.open(path, positive="down") as src:
        assert src.descriptions[0] == "depth"
        assert src.read(1, masked=True).max() < 0


def test_misspelt_attributes(path):
    spelt = {"gridSpacingLatitudinal": None, "gridSpacingLatitudal": 20.0, "startSequence": "5,0"}
    spelt |= {"numPointsLongitudinal": None, "numPointsLongitudal": 6}
    scan = {"sequencingRule.scanDirection": None, "scanDirection": "-Easting,Northing"}
    check(grid(path, DATA[:, ::-1], instance=spelt, container=scan))


@pytest.mark.parametrize(
    "retype",
    [
        lambda value: np.bytes_(str(value)),
        lambda value: str(value),
        lambda value: [value],
        lambda value: np.array([str(value)], "S40"),
        lambda value: value if isinstance(value, str) else np.float32(value),
    ],
    ids=["bytes", "text", "arrays", "arrays of bytes", "float32"],
)
def test_attribute_types(path, retype):
    with edit(grid(path, DATA)) as file:
        for node in (file, file[BATHYMETRY], file[INSTANCE]):
            assign(node, {name: retype(value) for name, value in node.attrs.items()})
    check(path)


def test_enum_labels_are_ignored(path):
    with edit(grid(path, DATA)) as file:
        kind = h5py.enum_dtype({"TIN": 2, "regularGrid": 7}, "u1")
        file[BATHYMETRY].attrs.create("dataCodingFormat", 2, dtype=kind)
    check(path)


@pytest.mark.parametrize(
    "table", [np.zeros((2, 8), "S9"), np.zeros(2, [(c, "S9") for c in COLUMNS])]
)
def test_blank_feature_information(path, table):
    with edit(grid(path, DATA)) as file:
        replace(file, INFORMATION, table)
    check(path)


def test_fills_are_matched_by_code(path):
    fills = {"time": "", "surfaceCurrentDirect": "-2", "SURFACECURRENTSPEED": "-1.5"}
    values = currents([[1]], [[2]])[["surfaceCurrentDirection", "surfaceCurrentSpeed"]]
    values = values.astype([(name, "f8") for name in values.dtype.names])
    with edit(grid(path, values, "SurfaceCurrent", fills=fills)) as file:
        names = [(name.replace("datatype", "dataType"), TEXT) for name in COLUMNS]
        table = file["Group_F/SurfaceCurrent"][()].astype(names).reshape(-1, 1)
        replace(file, "Group_F/SurfaceCurrent", table)
    assert bands(path) == [("surfaceCurrentSpeed", -1.5), ("surfaceCurrentDirection", -2)]
    with s100raster.open(path) as src:
        assert (src.read().ravel().tolist(), src.units) == ([1, 2], ("metres", "metres"))


@pytest.mark.parametrize("trend", ["u1", "i4", "f4", h5py.enum_dtype({"a": 1, "b": 3}, "u1")])
def test_default_fills_and_trend_types(path, trend):
    values = np.array([[(1, 1), (3, 3)]], [("waterLevelTrend", trend), ("waterLevelHeight", "f4")])
    grid(path, values, "WaterLevel", fills={})
    assert bands(path) == [("waterLevelHeight", -9999), ("waterLevelTrend", 0)]
    with s100raster.open(path) as src:
        assert src.read(out_shape=(1, 1), resampling="average").ravel().tolist() == [2, 3]


def test_any_product_and_number_of_members(path):
    one = np.ones((2, 2), "f4")
    values = record(ice=one, windDirection=one, salt=one, windSpeed=one, name=one.astype("S3"))
    found = bands(grid(path, values, "Weather", fills={"salt": "-7", "windSpeed": "99"}))
    assert [name for name, _ in found] == ["ice", "windSpeed", "salt", "windDirection"]
    assert (found[1][1], found[2][1], math.isnan(found[0][1])) == (99, -7, True)


def test_depth_alone_and_plain_arrays(tmp_path):
    assert bands(grid(tmp_path / "a.h5", record(depth=DATA["depth"]))) == [("depth", 1e6)]
    assert bands(grid(tmp_path / "b.h5", DATA["depth"].copy())) == [("depth", 1e6)]
    pairs = np.dstack([DATA["depth"], DATA["uncertainty"]])
    for n, chunks in enumerate([None, (2, 2, 1), (3, 3, 2)]):
        check(grid(tmp_path / f"{n}.h5", pairs, chunks=chunks))


def test_one_large_chunk(path):
    values = np.zeros((1400, 1500), DATA.dtype)
    values[700:704, 10:16] = DATA
    with s100raster.open(grid(path, values, chunks=values.shape, compression="gzip")) as src:
        assert_array_equal(src.read(window=((696, 700), (10, 16))), north_up(DATA))
        assert src.read(1, out_shape=(2, 2), resampling="max").max() == np.max(
            DATA["depth"][DATA["depth"] < 1e6]
        )


def test_a_tracking_list_that_claims_to_be_a_grid(path):
    with edit(grid(path, DATA)) as file:
        file["ATrackingListCoverage/ATrackingListCoverage.01/Group_001/values"] = record(X=[1])
        file["ATrackingListCoverage"].attrs["dataCodingFormat"] = 2
    check(path)
    assert [bool(layer.problem) for layer in s100raster.layers(path)] == [True, False]
    with pytest.raises(S100Error, match="not a grid"):
        s100raster.open(path, feature="ATrackingListCoverage")


def test_s102_3_is_positive_down_whatever_it_says(path):
    grid(path, DATA, root={"verticalCS": 6499})
    with pytest.warns(S100Warning, match="6499"), s100raster.open(path, positive="down") as src:
        assert_array_equal(src.read(), north_up(DATA))


@pytest.mark.parametrize("compound", [False, True])
def test_identifiers_and_their_table(path, compound):
    ids = np.uint32([[900, 0], [7, 900]])
    grid(path, DATA)
    grid(path, record(iD=ids) if compound else ids, "QualityOfBathymetryCoverage", code=9)
    rows = [("Zürich", 900, 1.5), ("b", 7, 2.5)]
    with edit(path) as file:
        table = np.array(rows, [("survey.name", TEXT), ("id", "u4"), ("size", "f4")])
        file["QualityOfBathymetryCoverage/featureAttributeTable"] = table
    check(path)
    with s100raster.open(path, feature="qualityofbathymetrycoverage") as src:
        assert src.read(1, masked=True).tolist() == [[7, 900], [900, None]]
        assert src.attribute_table.tolist() == rows


def test_a_name_that_contradicts_the_vertical_cs_warns(path):
    grid(path, DATA, root={"productSpecification": "INT.IHO.S-102.2.2", "verticalCS": 6499})
    with pytest.warns(S100Warning, match="depth is positive up"), s100raster.open(path) as src:
        assert src.bands[0].positive == "up"


def test_kinds_in_another_product(path):
    one = np.ones((1, 1), "f4")
    values = record(
        chartedDepth=one, iceType=np.uint8(one), directionalSpread=one, waveDirection=one
    )
    with s100raster.open(grid(path, values, "Thing", root={"verticalCS": 6498})) as src:
        assert [band.kind for band in src.bands] == ["seabed", "category", "measure", "bearing"]


def test_unwritten_integer_depths_are_not_zero(path):
    with edit(grid(path, np.zeros((2, 2), "i2"))) as file:
        replace(
            file, f"{INSTANCE}/Group_001/values", None, shape=(2, 2), dtype="i2", chunks=(1, 2)
        )[0] = 30
    with s100raster.open(path) as src:
        assert src.read(1, masked=True).tolist() == [[None, None], [30, 30]]
