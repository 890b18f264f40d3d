"""What a value means: its kind, sign, unit and fill; and the options that overrule a file."""

import json
import math
import pickle

import bags
import h5py
import numpy as np
import pytest
import rasterio
import xarray
from click.testing import CliRunner
from files import INSTANCE, TEXT, VALUES, currents, depths, edit, grid, nodes, record, replace
from numpy.testing import assert_allclose, assert_array_equal

import s100raster
from s100raster import S100Error, S100Warning, portrayal
from s100raster.cli import main
from s100raster.integrations.tiler import S100Reader

DEEP = record(depth=np.float32([[30, 2], [20, 25]]), uncertainty=np.float32([[1, 3], [1, 1]]))
HIGH = record(depth=-DEEP["depth"], uncertainty=DEEP["uncertainty"])
UNKNOWN = {"productSpecification": "INT.IHO.S-199.1.0"}
FOOT = 0.3048


def edition(text, **more):
    return {"productSpecification": text, **more}


def shoalest(source, **options):
    with s100raster.open(source, **options) as src:
        return src.read(out_shape=(1, 1), resampling="shoalest").ravel().tolist()


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def with_unit(path, unit, feature="BathymetryCoverage"):
    with edit(path) as file:
        rows = file[f"Group_F/{feature}"][...]
        rows["uom.name"] = unit
        replace(file, f"Group_F/{feature}", rows)
    return path


@pytest.mark.parametrize(
    ("product", "positive"),
    [
        *((name, "up") for name in ("BAG", "S102 2.0.0 draft", "S-102 Ed. 1.0", "S102_200")),
        *((f"INT.IHO.S-102.{name}", "down") for name in ("2.1", "2.2.0", "2.10", "3.0.0", "4.0")),
        *((name, "down") for name in ("INT.IHO.S-102", "0.0.7", "S102_210", None)),
    ],
)
def test_the_edition_gives_the_sign(path, product, positive):
    grid(path, HIGH if positive == "up" else DEEP, root=edition(product))
    assert shoalest(path) == [-2 if positive == "up" else 2, 3]
    assert shoalest(path, positive="down") == [2, 3]


def test_vertical_cs_goes_before_the_edition(path):
    assert shoalest(grid(path, DEEP, root=edition("BAG", verticalCS=6498))) == [2, 3]


def test_a_vertical_crs_in_place_of_vertical_cs(path):
    grid(path, record(elevation=DEEP["depth"]), "Survey", root=UNKNOWN | {"verticalCS": 5715})
    with pytest.warns(S100Warning, match="elevation is positive down"):
        assert shoalest(path) == [2]


def test_edition_2_2_has_depths_and_ids_in_format_9(path):
    root = edition("INT.IHO.S-102.2.2")
    grid(path, np.uint32([[1, 2], [3, 4]]), "AQualityOfSurvey", code=9, root=root)
    grid(path, DEEP, code=9)
    assert shoalest(path) == [2, 3]
    with s100raster.open(path, feature="AQualityOfSurvey") as src:
        assert (src.bands[0].kind, src.nodata) == ("category", 0)


def test_in_format_9_only_identifiers_are_categories(path):
    values = record(id=np.uint32([[1]]), depth=np.float32([[2]]), count=np.int32([[0]]))
    with s100raster.open(grid(path, values, "Zones", code=9)) as src:
        assert [band.kind for band in src.bands] == ["category", "seabed", "measure"]


def test_a_known_product_is_not_guessed_at(path):
    values = record(
        sensorDepth=np.float32([[1]]), heading=np.float32([[1]]), depth=np.float32([[1]])
    )
    with s100raster.open(grid(path, values, root={"verticalCS": 6498})) as src:
        assert src.descriptions[0] == "depth"
        assert [band.kind for band in src.bands] == ["seabed", "measure", "measure"]


@pytest.mark.parametrize("stated", [False, True])
def test_a_seabed_above_water_warns(path, stated):
    with edit(grid(path, HIGH, root=edition("INT.IHO.S-102.2.1"))) as file:
        if stated:
            file[VALUES].parent.attrs.update(minimumDepth=-41.0, maximumDepth=1.0)
    with pytest.warns(S100Warning, match="from -30 to -2.*assume_positive='up'"):
        s100raster.open(path).close()
    assert shoalest(path, assume_positive="up") == [-2, 3]
    assert shoalest(path, assume_positive="down") == [-30, 1]


def test_a_drying_bank_is_believed_if_the_sign_is_stated(path):
    with edit(grid(path, record(depth=np.float32([[-3, -1]])))) as file:
        file[VALUES].parent.attrs.update(minimumDepth=-3.0, maximumDepth=-1.0)
    assert shoalest(path) == [-3]


def test_a_bag_of_depths(path):
    table = np.array([(bags.WEST, bags.SOUTH, 0.5)], [(name, "f8") for name in "xyz"])
    bags.bag(path, DEEP["depth"], vertical_datum_corrections=table)
    with pytest.warns(S100Warning, match="assume_positive='down'"):
        s100raster.open(path).close()
    assert shoalest(path, assume_positive="down")[0] == 2
    assert shoalest(path, assume_positive="down", corrector=1)[0] == 1.5


def test_assume_positive_makes_a_seabed_of_a_measure(path, tmp_path):
    grid(path, record(z=HIGH["depth"]), "Survey")
    assert shoalest(path, assume_positive="up") == [-2]
    grid(tmp_path / "b.h5", currents([[1]], [[2]]), "SurfaceCurrent")
    with pytest.raises(S100Error, match="needs depths or heights"):
        s100raster.open(tmp_path / "b.h5", assume_positive="up")
    with pytest.raises(S100Error, match="'down' or 'up'"):
        s100raster.open(path, assume_positive="left")


@pytest.mark.parametrize("stated", [None, 99999, 4326])
def test_assumptions_reach_every_entry_point(path, tmp_path, stated):
    grid(path, HIGH, root={"horizontalCRS": stated})
    grid(path, np.ones((2, 2), "u4"), "QualityOfBathymetryCoverage", code=9)
    given = {"assume_crs": "EPSG:32631", "assume_positive": "up"}
    flags = "--assume-crs", "EPSG:32631", "--assume-positive", "up"
    with s100raster.open(path, **given) as src, s100raster.mosaic([path], **given) as joined:
        for each in (src, joined, pickle.loads(pickle.dumps(src))):
            assert (each.crs, each.bands[0].positive) == ("EPSG:32631", "up")
        with pytest.raises(S100Error, match="open already"):
            s100raster.mosaic([src], assume_positive="down")
    with S100Reader(path, options=given) as reader:
        assert reader.preview(dst_crs=3857, max_size=1).array[0].max() == -2
    with xarray.open_dataset(path, engine="s100raster", **given) as labelled:
        assert (labelled.depth.positive, labelled.depth.max()) == ("up", -2)
    run("convert", path, tmp_path / "a.h5", *flags)
    assert shoalest(tmp_path / "a.h5") == [2, 3]
    run("convert", path, tmp_path / "a.tif", "--crs", 4326, *flags)
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert tiff.read(1, masked=True).max() == -2
    layer = json.loads(run("info", path, "--json", *flags).stdout)["layers"][0]
    assert (layer["crs"], layer["bands"][0]["positive"]) == ("EPSG:32631", "up")
    assert ",-30.0," in run("sample", path, 3, 36.14472, "--crs", 4326, *flags).stdout
    run("contour", path, tmp_path / "a.json", "--soundings", 1000, *flags)
    assert '"depth": 2.0' in (tmp_path / "a.json").read_text()


def test_assumptions_for_points(path, tmp_path):
    nodes(path, 1, [500000], [0], [HIGH[0, :1]], root={"horizontalCRS": None})
    given = {"assume_crs": 32631, "assume_positive": "up"}
    assert s100raster.read_points(path, **given).bands[0].positive == "up"
    target = s100raster.convert(path, tmp_path / "a.geojson", positive="down", **given)[0]
    assert json.loads(target.read_text())["features"][0]["geometry"]["coordinates"] == [3, 0]


def test_assumptions_for_another_raster(tmp_path):
    profile = {"transform": rasterio.Affine(1, 0, 5e5, 0, -1, 4e6), "dtype": "float32", "count": 1}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, **profile) as tiff:
        tiff.write(HIGH["depth"], 1)
        tiff.set_band_description(1, "depth")
    given = {"assume_crs": 32631, "assume_positive": "up", "vertical_datum": "LAT"}
    given["assume_unit"] = "m"
    assert shoalest(s100raster.convert(tmp_path / "a.tif", tmp_path / "a.h5", **given)[0])[0] == 2


def test_positions_that_cannot_be(path, tmp_path):
    origin = {"gridOriginLongitude": 35.1, "gridOriginLatitude": 129.0}
    origin |= {"gridSpacingLongitudinal": 1e-3, "gridSpacingLatitudinal": 1e-3}
    grid(path, instance=origin, root={"horizontalCRS": 4326})
    with pytest.warns(S100Warning, match="latitude 129.*assume_crs"):
        s100raster.open(path).close()
    with pytest.warns(S100Warning, match="look like degrees"):
        s100raster.open(path, assume_crs=32652).close()
    nodes(tmp_path / "b.h5", 1, [35], [129], [depths(1)], root={"horizontalCRS": 4326})
    with pytest.warns(S100Warning, match="latitude 129"):
        s100raster.read_points(tmp_path / "b.h5")


def test_metres_given_for_degrees(path, tmp_path):
    grid(path)
    with pytest.warns(S100Warning, match="1 x 1 pixels; it is in degrees"):
        s100raster.convert(path, tmp_path / "a.tif", crs=4326, resolution=10)
    with pytest.warns(S100Warning, match="1 x 1 pixels; it is in degrees"):
        s100raster.mosaic([path], crs=4326, resolution=10).close()


FEET = 'VERT_CS["h",VERT_DATUM["MLLW",2005],UNIT["foot",0.3048],AXIS["Up",UP]]'


def in_feet(path, how):
    if how == "Group_F":
        return with_unit(grid(path, DEEP), "feet")
    if how == "verticalCS":
        return with_unit(grid(path, DEEP, root={"verticalCS": 6495}), "")
    systems = (bags.SYSTEMS[0], bags.system(FEET if how == "WKT" else 8228))
    xml = bags.document(systems=systems, south_west=(bags.WEST, bags.SOUTH))
    return bags.bag(path, HIGH["depth"], xml, uncertainty=DEEP["uncertainty"])


@pytest.mark.parametrize("how", ["Group_F", "verticalCS", "WKT", "EPSG"])
@pytest.mark.filterwarnings("ignore:.*(left out|is kept)")
def test_feet_are_kept_or_converted(path, tmp_path, how):
    in_feet(path, how)
    assert shoalest(path, positive="down") == [2, 3]
    with rasterio.open(s100raster.convert(path, tmp_path / "a.tif")[0]) as tiff:
        assert set(tiff.units) <= {"ft", "feet"}
    for n, (source, code) in enumerate([(path, 2), (path, 5), (tmp_path / "a.tif", 2)]):
        target = tmp_path / f"{n}.h5"
        s100raster.convert(source, target, coding_format=code, vertical_datum="MLLW")
        assert_allclose(shoalest(target, positive="down"), [2 * FOOT, 3 * FOOT], 1e-6)
    metres = grid(tmp_path / "m.h5", record(depth=np.ones((2, 2), "f4")))
    for sources in ([path, metres], [metres, path]):
        with s100raster.mosaic(sources, positive="down", allow_mixed_datums=True) as src:
            assert src.units[0] == "metres"
            assert_allclose(src.read(1), [[1, 1], [1, 2 * FOOT]], 1e-6)
    with s100raster.open(path) as src:
        found = portrayal.soundings(src, 1000)[0]
    assert_allclose([found["depth"], found["uncertainty"]], [2 * FOOT, 3 * FOOT], 1e-6)


def test_a_tin_in_fathoms(path, tmp_path):
    nodes(path, 7, [5e5, 500009, 5e5], [0, 0, 9], [DEEP.ravel()[:3]], triangles=[[0, 1, 2]])
    s100raster.convert(with_unit(path, "fathoms"), tmp_path / "a.h5", product="S-100")
    points = s100raster.read_points(tmp_path / "a.h5")
    assert points.units[0] == "metres"
    assert_allclose(points.records["depth"], [54.864, 3.6576, 36.576], 1e-6)


def test_an_unknown_unit_is_refused(path, tmp_path):
    with_unit(grid(path, DEEP), "cubits")
    for call in (
        lambda: s100raster.convert(path, tmp_path / "a.h5"),
        lambda: s100raster.convert(path, tmp_path / "a.h5", coding_format=6),
        lambda: s100raster.mosaic([grid(tmp_path / "m.h5"), path]),
        lambda: portrayal.render(s100raster.open(path), tmp_path / "a.png"),
    ):
        with pytest.raises(S100Error, match=r"test\.h5.*cubits"):
            call()


def test_one_sources_nodata_is_anothers_depth(path, tmp_path):
    grid(path, record(depth=np.float32([[0, 9]])), fills={"depth": "0"})
    awash = grid(tmp_path / "b.h5", record(depth=np.float32([[5, 0]])))
    with s100raster.mosaic([path, awash]) as src:
        assert_allclose(src.read(1, masked=True).filled(99), [[5, 0]], atol=1e-30)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "f8", "i4"])
@pytest.mark.parametrize("storage", [{}, {"compression": "gzip"}])
def test_past_the_fill_is_no_data(path, dtype, storage):
    row = np.array([[20, 1_000_001, 1e7, -1e6, 999_999]], dtype)
    grid(path, [record(depth=row, uncertainty=row)] * 2, **storage)
    with s100raster.open(path) as src:
        for data in (src.read(masked=True), src.read_series(masked=True)):
            assert (data.mask == [False, True, True, True, False]).all()


def test_validate_still_sees_past_the_fill(path):
    with edit(grid(path, record(depth=np.float32([[1_000_001]])))) as file:
        rows = file["Group_F/BathymetryCoverage"][...]
        rows["upper"] = "11050"
        replace(file, "Group_F/BathymetryCoverage", rows)
    found = {each.check: each.found for each in s100raster.validate(path)}
    assert float(found["100_0189"]) == 1_000_001


@pytest.mark.parametrize("chunks", [None, (2, 2)])
@pytest.mark.parametrize("fill", [(2, 0.5), (0, 0), (np.nan, 1e7)])
def test_unwritten_parts_hold_the_hdf5_fill_value(path, fill, chunks):
    values = depths((200, 200))
    with edit(grid(path, values)) as file:
        del file[VALUES]
        options = {"chunks": chunks, "fillvalue": np.array(fill, values.dtype)}
        stored = file.create_dataset(VALUES, values.shape, values.dtype, **options)
        if chunks:
            stored[:2, :2] = values[:2, :2]
        expected = np.stack([stored[name][::-1] for name in values.dtype.names])
    expected[~(expected < 1e6)] = 1e6
    with s100raster.open(path) as src:
        assert_array_equal(src.read(), expected)
        assert_array_equal(src.read(window=((0, 3), (0, 3))), expected[:, :3, :3])
        assert src.read(1, out_shape=(70, 70), resampling="shoalest")[0, -1] == expected[0, 0, -1]


def test_a_fill_value_beside_text(path):
    kind = np.dtype([("depth", "f4"), ("note", "S4")])
    with edit(grid(path, DEEP)) as file:
        del file[VALUES]
        file.create_dataset(VALUES, (2, 2), kind, chunks=True, fillvalue=np.array((3, "a"), kind))
    assert shoalest(path) == [3]


def test_false_is_data_and_a_code_list_is_a_band(path, tmp_path):
    nature = np.dtype([("code", h5py.enum_dtype({"mud": 1, "sand": 2}, "u1")), ("other", TEXT)])
    values = record(
        ice=np.array([False, True]),
        iceFlag=np.uint8([0, 1]),
        nature=np.array([(2, ""), (0, "kelp")], nature),
    )
    with s100raster.open(grid(path, values[None], "Survey")) as src:
        assert src.read(masked=True).tolist() == [[[0, 1]], [[0, 1]], [[2, None]]]
        assert src.bands[2].flags == {1: "mud", 2: "sand"}
    stations = nodes(tmp_path / "b.h5", 1, [5e5, 6e5], [0, 0], [values], "Survey")
    records = s100raster.read_points(stations).records
    assert records[["nature", "nature_other"]].tolist() == [(2, ""), (0, "kelp")]


def test_a_member_that_is_no_band_is_named(path):
    values = np.ones((2, 2), [("depth", "f4"), ("spectrum", "f4", 3)])
    with pytest.warns(S100Warning, match="spectrum .* left out"):
        assert shoalest(grid(path, values)) == [1]


@pytest.mark.parametrize("crs", ["EPSG:32631+5703", "EPSG:4979", "EPSG:5498"])
def test_a_geotiff_claims_no_datum_that_it_is_not_on(path, tmp_path, crs):
    with pytest.warns(S100Warning, match="vertical part"):
        s100raster.convert(grid(path), tmp_path / "a.tif", crs=crs)
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert (
            "CS[Cartesian,2]" in (wkt := tiff.crs.to_wkt(version="WKT2_2019"))
            or "CS[ellipsoidal,2]" in wkt
        )
        assert "VERT" not in wkt


def test_a_geotiff_states_the_sign_that_it_has(path, tmp_path):
    with pytest.warns(S100Warning, match="always positive down"):
        s100raster.convert(grid(path, root={"verticalCS": 6499}), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert (tiff.tags()["verticalCS"], tiff.tags(1)["POSITIVE"]) == ("6498", "down")


def test_figures_say_what_they_cover(path, tmp_path):
    vertical = {"numPointsVertical": 3, "gridOriginVertical": 5.0, "gridSpacingVertical": 2.0}
    for number in (1, 2):
        grid(path, [depths((2, 2, 3))] * 2, number=number, instance=vertical)
    said = run("info", path, "--stats", "--time", 1, "--level", 2).stdout
    assert "step 2 of 2 (2026-01-01T00:20:00Z), level z=9 of 3, instance Bath" in said
    assert "only the first (z=5) is sampled" in run("sample", path, 5e5, 4e6).stderr
    with pytest.warns(S100Warning, match="3 levels; only the first"):
        s100raster.convert(path, tmp_path / "a.tif", time=0, instance=1)
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert tiff.tags()["LEVEL"] == "z=5"
    with pytest.warns(S100Warning, match="only the first .* is joined"):
        s100raster.mosaic(path).close()


@pytest.mark.parametrize("locking", [False, True, "best-effort"])
def test_the_program_may_have_the_file_open(path, locking):
    with h5py.File(grid(path, DEEP), locking=locking) as file:
        assert shoalest(path) == [2, 3]
        assert INSTANCE in file


def harbour(shape, **changes):
    """Depths of 2 to 30 m."""
    depth = np.linspace(2, 30, math.prod(shape), dtype="f4").reshape(shape)
    depth.flat[: len(changes)] = list(changes.values())
    return depth


@pytest.mark.parametrize("shape", [(20, 20), (700, 900)])
@pytest.mark.parametrize("stated", [None, (0, 0), (1e6, 1e6), (-30, 8)])
def test_the_sign_is_judged_by_the_values(path, shape, stated):
    grid(path, record(depth=-harbour(shape, mole=-8)), root=edition("INT.IHO.S-102.2.1"))
    with edit(path) as file:
        for name, value in zip(("minimumDepth", "maximumDepth"), stated or (), strict=False):
            file[VALUES].parent.attrs[name] = value
    with pytest.warns(S100Warning, match="above water"):
        s100raster.open(path).close()


@pytest.mark.parametrize(("rows", "water", "warnings"), [(80, 30, 0), (80, 5, 1), (20, 30, 1)])
def test_only_a_block_of_deep_water_confirms_the_sign(path, recwarn, rows, water, warnings):
    depth = np.full((512, 512), -5, "f4")
    depth[:rows] = water
    grid(path, record(depth=depth), root=edition("INT.IHO.S-102.2.1"))
    s100raster.open(path).close()
    assert sum("above water" in str(each.message) for each in recwarn) == warnings


def test_the_sign_of_a_narrow_channel_is_judged(path):
    depth = np.full((512, 512), 1e6, "f4")
    depth[:, 10:40] = -12
    grid(path, record(depth=depth), root=edition("INT.IHO.S-102.2.1"))
    with pytest.warns(S100Warning, match="above water"):
        s100raster.open(path).close()


def test_one_high_cell_is_no_wrong_sign(path):
    with edit(grid(path, record(depth=harbour((20, 20), bridge=-600)))) as file:
        file[VALUES].parent.attrs.update(minimumDepth=-600, maximumDepth=30)
    assert shoalest(path) == [-600]


def test_the_sign_of_a_large_tin_is_judged(path):
    x, y = np.random.default_rng(0).uniform(0, 5000, (2, 70_000))
    nodes(path, 3, x, y, [record(depth=-harbour(x.shape))], root=edition("INT.IHO.S-102.2.1"))
    with pytest.warns(S100Warning, match="above water"):
        s100raster.open(path).close()


def with_group_f(path, **row):
    with edit(path) as file:
        rows = np.array([tuple(row.values())], [(name, TEXT) for name in row])
        replace(file, "Group_F/BathymetryCoverage", rows)
    return path


@pytest.mark.parametrize("column", ["uom_name", "uomName", "UOM", "unit"])
@pytest.mark.parametrize("member", ["depth", "S102_Depth"])
def test_group_f_under_other_names(path, column, member):
    grid(path, record(**{member: np.float32([[2, 99]])}))
    with s100raster.open(
        with_group_f(path, code="depth", fill_value="99", **{column: "ft"})
    ) as src:
        assert (src.units, src.nodata) == (("ft",), 99)


def test_the_unit_of_a_compound_crs(path):
    with_unit(grid(path, DEEP, root={"horizontalCRS": 8767}), "")
    with s100raster.open(path) as src:
        assert (src.crs.to_epsg(), src.units[0]) == (2263, "US_survey_foot")
    with pytest.warns(S100Warning, match="compound CRS .* US_survey_foot"):
        s100raster.open(with_unit(path, "metres")).close()


@pytest.mark.parametrize("code", ["EPSG:32631+6360", "EPSG:32631 + EPSG:6360"])
def test_a_bag_names_two_codes(path, code):
    with s100raster.open(bags.bag(path, xml=bags.document(systems=[bags.system(code)]))) as src:
        assert (src.crs.to_epsg(), src.units[0]) == (32631, "US_survey_foot")
        assert src.vertical_datum.name == "North American Vertical Datum 1988"


def test_a_bag_resolution_in_feet(path, tmp_path):
    xml = bags.document().replace('uom="m"', 'uom="ft"')
    with pytest.warns(S100Warning, match="resolution is stated in ft"):
        s100raster.open(bags.bag(path, xml=xml)).close()
    with s100raster.open(path, assume_crs=2263) as src:
        assert src.res == (10, 20)


def test_a_scale_factor_is_named(path):
    with edit(grid(path, DEEP)) as file:
        file[VALUES].attrs.update(scale_factor=0.01, add_offset=0.0)
    with pytest.warns(S100Warning, match="scale_factor of 0.01 .* not applied"):
        assert shoalest(path) == [2, 3]


@pytest.mark.parametrize(
    ("fill", "value"),
    [("3.40282e+38", 3.4028235e38), ("-9999", np.inf), ("NaN", 1e6), ("0", -np.inf)],
)
def test_a_depth_that_cannot_be_is_no_data(path, fill, value):
    grid(path, record(depth=np.float32([[2, value]])), fills={"depth": fill})
    with s100raster.open(path) as src:
        assert src.read(1, masked=True).tolist() == [[2, None]]


def test_a_million_millimetres_is_a_depth(path):
    grid(path, record(depth=np.int32([[2_000_000, -1]])), fills={"depth": "-1"})
    with s100raster.open(with_unit(path, "mm")) as src:
        assert src.read(1, masked=True).tolist() == [[2_000_000, None]]


def test_a_fill_of_few_digits(path):
    grid(path, record(heat=np.float32([[2, 3.4028235e38]])), "Sea", fills={"heat": "3.40282e38"})
    with s100raster.open(path) as src:
        assert src.read(1, masked=True).tolist() == [[2, None]]


def test_tags_follow_the_crs_and_the_unit(path, tmp_path):
    in_feet(path, "verticalCS")
    for options, expected in (
        ({}, ("32631", "6495")),
        ({"assume_crs": 32632, "positive": "up"}, ("32632", "1030")),
        ({"crs": 3857}, ("3857", "6495")),
    ):
        s100raster.convert(path, tmp_path / "a.tif", overwrite=True, **options)
        with rasterio.open(tmp_path / "a.tif") as tiff:
            assert (tiff.tags()["horizontalCRS"], tiff.tags()["verticalCS"]) == expected


def soundings(path):
    steps = [HIGH.ravel()[:2], HIGH.ravel()[2:]]
    return nodes(path, 1, [5e5, 500009], [0, 9], steps, root=edition("BAG"))


@pytest.mark.parametrize("name", ["a.csv", "a.geojson"])
def test_a_table_cannot_say_what_its_depths_are(path, tmp_path, name):
    with pytest.warns(S100Warning, match="depth is positive up and in feet, which the output"):
        s100raster.convert(with_unit(soundings(path), "feet"), tmp_path / name)


def test_points_take_the_sign_that_is_asked_for(path, tmp_path):
    s100raster.convert(soundings(path), tmp_path / "a.csv", positive="down")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table["depth"].tolist() == [30, 2, 20, 25]
    with xarray.open_dataset(path, engine="s100raster", positive="down", time=1) as labelled:
        assert labelled.depth.values.ravel().tolist() == [20, 25]
    with pytest.raises(S100Error, match="resolution cannot be used for points"):
        xarray.open_dataset(path, engine="s100raster", resolution=5)


def test_sample_says_what_its_depths_are(path):
    grid(path, HIGH, root=edition("BAG"))
    assert "depth is positive up" in run("sample", path, 5e5, 4e6).stderr
    assert not run("sample", path, 5e5, 4e6, "--positive", "down").stderr


def test_a_uniform_uncertainty_goes_with_its_depths(path, tmp_path):
    with edit(grid(path, record(depth=np.float32([[2, 1e6]])))) as file:
        file[VALUES].parent.attrs.update(minimumUncertainty=0.75, maximumUncertainty=0.75)
    with edit(s100raster.convert(path, tmp_path / "a.h5")[0]) as file:
        assert file[VALUES]["uncertainty"].tolist() == [[0.75, 1e6]]
