"""The writer, judged by plain h5py, by GDAL and by the validator."""

import h5py
import numpy as np
import pytest
import rasterio
from bags import bag
from files import INSTANCE, VALUES, currents, depths, edit, grid, interleave, levels, north_up, twin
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
        ("WaterLevel", levels([[0.5, -9999]], [[1, 0]]), "S104"),
        ("SurfaceCurrent", currents([[0.5, -9999]], [[10, -9999]]), "S111"),
    ],
)
def test_series_through_geotiff(path, tmp_path, feature, values, product):
    s100raster.convert(grid(path, [values, values], feature), tmp_path / "a.tif", time="all")
    (target,) = s100raster.convert(tmp_path / "a.tif", tmp_path / "b.h5")
    assert s100raster.validate(target) == []
    with s100raster.open(path) as before, s100raster.open(target) as after:
        assert (after.driver, after.times, after.vertical_datum) == (
            product,
            before.times,
            before.vertical_datum,
        )
        assert_array_equal(after.read_series(), before.read_series())


def test_a_bags_elevations_become_depths(path, tmp_path):
    (target,) = s100raster.convert(bag(path), tmp_path / "b.h5")
    with h5py.File(target) as file:
        assert (file[VALUES]["depth"][0].tolist(), file.attrs["verticalDatum"]) == (
            [1, 2, 3, 4],
            12,
        )


def test_the_quality_layer_goes_along(path, tmp_path):
    name = "QualityOfBathymetryCoverage"
    with edit(grid(grid(path), np.full((4, 6), 7, "u4"), name, code=9)) as file:
        file[f"{name}/featureAttributeTable"] = np.array(
            [(7, "é")], [("id", "u4"), ("by", h5py.string_dtype())]
        )
    (target,) = s100raster.convert(path, tmp_path / "b.h5")
    with s100raster.open(target, feature=name) as src:
        assert (src.read().min(), src.attribute_table.tolist()) == (7, [(7, "é")])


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


def test_updates(path, tmp_path):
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
    with pytest.raises(S100Error, match="verticalDatum is 23"):
        s100raster.update(
            path, grid(tmp_path / "v.h5", root={"verticalDatum": 23}), tmp_path / "x.h5"
        )
    assert (path.read_bytes(), (tmp_path / "x.h5").exists()) == (before, False)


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
        assert file[VALUES].parent.attrs["maximumDepth"] == 5.75
