"""Datums, editions' codes, and the facts that a product demands."""

import bags
import h5py
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from complete import RING, complete
from files import INSTANCE, currents, depths, edit, grid, levels, north_up, record, twin
from inventory import converted
from numpy.testing import assert_allclose
from pyproj import Transformer

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.cli import main

FLOW = [currents([[1.0]], [[90]])] * 2
TIDE = [levels([[1.0]], [[1]])] * 2


def stated(path, *names):
    """Attributes as they hold for the first instance."""
    with h5py.File(path) as file:
        feature = file["Group_F/featureCode"][0].decode()
        found = {**file.attrs, **file[feature].attrs, **file[f"{feature}/{feature}.01"].attrs}
    return [found.get(name) for name in names]


def datums(path):
    return [layer.vertical_datum and layer.vertical_datum.code for layer in s100raster.layers(path)]


@pytest.mark.parametrize(("old", "new"), [(1, 1), (2, 1), (3, 2), (4, 3), (5, 4), (6, 5)])
@pytest.mark.parametrize("through", [".h5", ".tif", ".nc"])
def test_the_type_of_current_data(path, tmp_path, old, new, through):
    root = {"productSpecification": "INT.IHO.S-111.1.0"}
    grid(path, FLOW, "SurfaceCurrent", root=root, container={"typeOfCurrentData": old})
    converted(path, tmp_path / f"a{through}", time="all")
    assert "dataDynamicity" not in converted(tmp_path / f"a{through}", tmp_path / "b.h5")
    assert stated(tmp_path / "b.h5", "dataDynamicity", "typeOfCurrentData") == [new, None]


@pytest.mark.parametrize("code", [1, 4, 6, 10])
def test_the_type_of_water_level_data(path, tmp_path, code):
    grid(path, TIDE, "WaterLevel", instance={"typeOfWaterLevelData": code})
    converted(path, tmp_path / "b.h5")
    assert stated(tmp_path / "b.h5", "dataDynamicity") == [code]


@pytest.mark.parametrize(
    ("edition", "index", "expected"),
    [
        ("1.0", 1, [2, None, None]),
        ("1.0", 2, [1, 48, 6499]),
        ("1.0", 3, [1, 12, 6499]),
        ("1.0", 4, [1, 47, 6499]),
        ("1.2", 2, [2, None, None]),
        ("2.0", 2, [2, None, None]),
    ],
)
def test_a_current_stays_at_its_depth(path, tmp_path, edition, index, expected):
    """Edition 1 gives a height, so -4.5 is below the surface."""
    root = {"productSpecification": f"INT.IHO.S-111.{edition}", "surfaceCurrentDepth": -4.5}
    root |= {"depthTypeIndex": index, "verticalDatum": 12 if index == 3 else None}
    converted(grid(path, FLOW, "SurfaceCurrent", root=root), tmp_path / "b.h5")
    names = "depthTypeIndex", "verticalDatum", "verticalCS", "surfaceCurrentDepth"
    assert stated(tmp_path / "b.h5", *names) == [*expected, -4.5]


def test_what_is_demanded_is_given_or_named(path, tmp_path):
    warning = converted(grid(path, TIDE, "WaterLevel"), tmp_path / "a.h5")
    assert "assumed: dataDynamicity 5 hydrodynamicForecast; waterLevelTrendThreshold 0.2" in warning
    flags = [
        "--attribute",
        "dataDynamicity=observation",
        "--attribute",
        "waterleveltrendthreshold=0.5",
    ]
    flags += ["--attribute", "issueDate=20200229", "--attribute", "methodWaterLevelProduct=a=b"]
    result = CliRunner().invoke(main, ["convert", str(path), str(tmp_path / "b.h5"), *flags])
    assert (result.exit_code, result.stderr) == (0, "")
    names = "dataDynamicity", "waterLevelTrendThreshold", "issueDate", "methodWaterLevelProduct"
    assert stated(tmp_path / "b.h5", *names) == [1, 0.5, "20200229", "a=b"]


@pytest.mark.parametrize(
    "attributes",
    [
        {"dataDynamicity": "guess"},
        {"dataDynamicity": 11},
        {"verticalDatum": 3},
        {"verticalCS": 6498},
        {"gridOriginLongitude": 0},
        {"issueDate": "tomorrow"},
        {"": 1},
        {"notes": object()},
    ],
)
def test_attributes_that_cannot_be_given(path, tmp_path, attributes):
    with pytest.raises(S100Error, match=next(iter(attributes)) or "name"):
        converted(grid(path, TIDE, "WaterLevel"), tmp_path / "b.h5", attributes=attributes)
    assert not (tmp_path / "b.h5").exists()


def test_create_names_what_it_assumes(path):
    def write(**attributes):
        options = {"crs": 4326, "vertical_datum": 48, "attributes": attributes, "overwrite": True}
        with s100raster.create(path, product="S-111", **options) as file:
            feature = file.feature(
                "SurfaceCurrent", ["surfaceCurrentSpeed", "surfaceCurrentDirection"]
            )
            feature.stations([3], [50], [[[1], [359.97]]], times=["2026-01-01"])

    with pytest.warns(S100Warning, match="dataDynamicity 5.*surfaceCurrentDepth 0") as given:
        write()
    assert len(given) == 1
    write(dataDynamicity=1, depthTypeIndex="layerAverage", surfaceCurrentDepth=5)
    assert stated(path, "dataDynamicity", "depthTypeIndex") == [1, 2]
    assert s100raster.read_points(path).records["surfaceCurrentDirection"].tolist() == [0]


def test_a_speed_is_not_always_a_current(path, tmp_path):
    converted(grid(path, [record(windSpeed=np.float32([[9]]))] * 2, "Wind"), tmp_path / "b.h5")
    assert stated(tmp_path / "b.h5", "productSpecification") == ["INT.IHO.S-412.1.0"]


def test_naming_a_datum_relabels_nothing(path, tmp_path):
    grid(grid(path, root={"verticalDatum": None}), number=2, instance={"verticalDatum": 23})
    with pytest.raises(S100Error, match="needs a vertical datum"):
        converted(path, tmp_path / "b.h5")
    assert "lowestAstronomicalTide, and is kept" in converted(
        path, tmp_path / "b.h5", vertical_datum=3
    )
    assert datums(tmp_path / "b.h5") == [3, 23]
    converted(path, tmp_path / "c.h5", coding_format=5)
    assert datums(tmp_path / "c.h5") == [None, 23]


def test_a_mosaic_of_two_datums_gets_neither(tmp_path):
    paths = [grid(tmp_path / f"{n}.h5", root={"verticalDatum": n}) for n in (12, 23, None)]
    s100raster.convert(paths[:2], tmp_path / "mixed.tif", allow_mixed_datums=True)
    for source, options in (
        (paths[:2], {"allow_mixed_datums": True}),
        (tmp_path / "mixed.tif", {}),
    ):
        with pytest.raises(S100Error, match="cannot be written as on meanLowerLowWater"):
            converted(source, tmp_path / "b.h5", vertical_datum="MLLW", **options)
    with pytest.raises(S100Error, match="some values are on lowestAstronomicalTide"):
        converted(paths[1:], tmp_path / "b.h5", vertical_datum="MLLW", allow_mixed_datums=True)
    converted(paths[1:], tmp_path / "b.h5", vertical_datum="LAT", allow_mixed_datums=True)
    assert datums(tmp_path / "b.h5") == [23]


@pytest.mark.parametrize(
    ("feature", "driver"), [("WaterLevel", "S104"), ("BathymetryCoverage", "S100")]
)
@pytest.mark.parametrize("code", [50, 5103])
def test_a_datum_without_a_name(path, tmp_path, feature, driver, code):
    grid(path, TIDE if driver == "S104" else None, feature, root={"verticalDatum": code})
    converted(path, tmp_path / "b.h5")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.driver, src.vertical_datum.code) == (driver, code)


def test_a_bags_datum(path, tmp_path):
    wkt = 'VERT_CS["h",VERT_DATUM["NAVD88",2005{}]]'
    for text, expected in (("", 12), (',AUTHORITY["EPSG","5103"]', 5103)):
        bags.bag(path, xml=bags.document(systems=(bags.SYSTEMS[0], bags.system(wkt.format(text)))))
        warning = converted(path, tmp_path / "b.h5", vertical_datum="MLLW", overwrite=True)
        assert datums(tmp_path / "b.h5") == [expected]
        assert ("'NAVD88' has no code" if expected == 12 else "is kept") in warning


@pytest.mark.parametrize(
    ("vertical", "datum", "depth"),
    [(5866, 12, 10), (5861, 23, 10), (5714, 3, -10), (6360, 5103, -3.048006), (8051, 3, 3.048)],
)
def test_a_compound_crs(tmp_path, vertical, datum, depth):
    with rasterio.open(twin(tmp_path / "a.tif", np.full((1, 2, 2), 10, "f4")), "r+") as tiff:
        tiff.crs = f"EPSG:32631+{vertical}"
    assert "assumed" not in converted(tmp_path / "a.tif", tmp_path / "b.h5")
    with s100raster.open(tmp_path / "b.h5", positive="down") as src:
        assert (src.vertical_datum.code, src.units[0]) == (datum, "metres")
        assert_allclose(src.read(1), depth, 1e-6)


@pytest.mark.parametrize(
    ("crs", "tags", "datum"),
    [
        (32631, {"vertical_datum": "LAT"}, 23),
        (32631, {"verticalDatum": "5103"}, 5103),
        (32631, {"Vertical_Datum": "unknown"}, 12),
        (4979, {}, 6326),  # Heights above the ellipsoid.
    ],
)
def test_a_rasters_datum_is_not_relabelled(tmp_path, crs, tags, datum):
    with rasterio.open(twin(tmp_path / "a.tif", np.ones((1, 2, 2), "f4")), "r+") as tiff:
        tiff.crs, tiff.transform = f"EPSG:{crs}", rasterio.Affine(1, 0, 3, 0, -1, 50)
        tiff.update_tags(**tags)
    warning = converted(tmp_path / "a.tif", tmp_path / "b.h5", vertical_datum="MLLW")
    assert (datums(tmp_path / "b.h5"), "is kept" in warning) == ([datum], datum != 12)


def test_a_datum_by_the_code_of_its_crs(path, tmp_path):
    grid(path, root={"verticalDatum": 5103, "verticalDatumReference": 2})
    assert "is kept" not in converted(path, tmp_path / "a.h5", vertical_datum="EPSG:5703")
    with pytest.raises(S100Error, match="no vertical datum"):
        converted(path, tmp_path / "b.h5", vertical_datum="EPSG:4326")


@pytest.mark.parametrize("name", ["S102", "s-102", "INT.IHO.S-102.3.0.0"])
def test_a_product_in_any_spelling(path, tmp_path, name):
    converted(grid(path, record(depth=np.float32([[5]]))), tmp_path / "a.h5", product=name)
    with h5py.File(tmp_path / "a.h5") as file:
        assert file[f"{INSTANCE}/Group_001/values"].dtype.names == ("depth", "uncertainty")
    with pytest.raises(S100Error, match="it may be S-102, S-104"):
        converted(path, tmp_path / "b.h5", product="INT.IHO.S-102.2.1")


def test_the_depth_of_a_current_in_feet(path, tmp_path):
    root = {"verticalCS": 6495, "surfaceCurrentDepth": 10.0, "depthTypeIndex": 1}
    converted(grid(path, FLOW, "SurfaceCurrent", root=root), tmp_path / "a.h5")
    assert_allclose(stated(tmp_path / "a.h5", "verticalCS", "surfaceCurrentDepth"), [6498, 3.048])


def test_a_depth_that_only_one_instance_states(path, tmp_path):
    grid(path, FLOW, "SurfaceCurrent", instance={"surfaceCurrentDepth": 30.0})
    grid(path, FLOW, "SurfaceCurrent", number=2)
    assert "surfaceCurrentDepth 30.0 for all instances" in converted(path, tmp_path / "a.h5")


def test_a_trend_goes_by_its_labels(path, tmp_path):
    labels = h5py.enum_dtype({"steady": 0, "increasing": 1, "decreasing": 2}, "u1")
    values = np.array([[(1, 0), (1, 1), (1, 2)]], [("waterLevelHeight", "f4"), ("trend", labels)])
    grid(path, [values] * 2, "WaterLevel", fills={"waterLevelHeight": "-9999", "trend": "255"})
    assert "1 increasing to 2" in converted(path, tmp_path / "a.h5")
    with s100raster.open(tmp_path / "a.h5") as src:
        assert src.read(2).tolist() == [[3, 2, 1]]


@pytest.mark.parametrize("attributes", [{"issueTime": "25:00"}, {"issueDate": "2026-02-30"}])
def test_an_issue_that_is_no_time(path, tmp_path, attributes):
    with pytest.raises(S100Error, match="ISO 8601"):
        converted(grid(path), tmp_path / "a.h5", attributes=attributes)


def test_a_unit_is_given_or_named(tmp_path):
    source = twin(tmp_path / "a.tif", north_up(depths()))
    assert "that depth is in metres" in converted(source, tmp_path / "b.h5", vertical_datum=12)
    warning = converted(source, tmp_path / "c.h5", vertical_datum=12, assume_unit="ft")
    assert warning == "assumed: that band 2, which has no name, is the uncertainty"
    with s100raster.open(tmp_path / "c.h5") as src:
        assert_allclose(src.read(), north_up(depths()) * 0.3048, 1e-6)


def test_facts_in_which_joined_files_differ(tmp_path):
    paths = []
    for n in (1, 2):
        facts = {"dataDynamicity": n, "verticalUncertainty": n / 4, "survey": "one"}
        paths.append(
            grid(tmp_path / f"{n}.h5", TIDE, "WaterLevel", instance=facts, root={"epoch": str(n)})
        )
    warning = converted(paths, tmp_path / "b.h5")
    assert "dataDynamicity, epoch (the sources differ)" in warning.replace(
        "epoch, dataDynamicity", "dataDynamicity, epoch"
    )
    assert stated(tmp_path / "b.h5", "verticalUncertainty", "survey", "epoch") == [0.5, "one", None]


def test_uncertainties_follow_their_unit(path, tmp_path):
    with edit(complete(path, "S-102.3.0.0", 2, instances=1)) as file:
        file.attrs["verticalCS"] = 6495  # Feet.
    converted(path, tmp_path / "b.h5")
    with h5py.File(tmp_path / "b.h5") as file:
        assert_allclose(file[f"{INSTANCE}/uncertainty"]["value"], [0.25 * 0.3048], 1e-6)


def test_the_polygon_and_the_epoch_follow_the_grid(path, tmp_path):
    def ring(**options):
        warning = converted(path, tmp_path / "b.h5", overwrite=True, **options)
        with h5py.File(tmp_path / "b.h5") as file:
            return np.array(file[f"{INSTANCE}/domainExtent.polygon"][()].tolist()), warning

    complete(path, "S-102.3.0.0", 2, instances=1)
    moved, warning = ring(crs=4326)
    for corner in np.transpose(
        Transformer.from_crs(32631, 4326, always_xy=True).transform(*np.transpose(RING))
    ):
        assert np.abs(moved - corner).max(axis=1).min() < 1e-6
    assert "epoch" not in warning and "Group_TL" in warning
    assert "epoch G1762" in ring(crs=4230, product="S-100")[1]
    cut, _ = ring(bounds=(499_995, 3_999_990, 500_055, 4_000_030))
    assert {*map(tuple, cut)} == {*RING[:2], (500_040, 4_000_030), (500_010, 4_000_030)}


def test_a_level_of_currents(path, tmp_path):
    complete(path, "S-111.2.0", 2, z=True, instances=1)
    assert "cannot hold the axis z" in converted(path, tmp_path / "all.h5")
    for name, options, height in (("a", {"level": 1}, -7), ("b", {"product": "S-111"}, -2)):
        warning = converted(path, tmp_path / f"{name}.h5", **options)
        assert ("all levels but z=-2" in warning) == (name == "b")
        assert stated(tmp_path / f"{name}.h5", "surfaceCurrentDepth", "verticalCS") == [
            height,
            6499,
        ]


def test_a_grid_of_four_axes(path, tmp_path):
    values = record(value=np.arange(2 * 3 * 4 * 2, dtype="f4").reshape(2, 3, 4, 2))
    names = ["Northing", "Easting", "Depth", "Frequency"]
    with edit(grid(path, values, "Sound", axes=names, container={"dimension": 4})) as file:
        rows = zip(names, (4e6, 5e5, 1, 100), (20, 10, 2, 50), values.shape, strict=True)
        columns = [
            ("axisName", "S9"),
            ("gridOrigin", "f8"),
            ("gridSpacing", "f8"),
            ("numPoints", "i4"),
        ]
        file["Sound/Sound.01/cellGeometry"] = np.array(list(rows), columns)
        del file["Sound/Sound.01"].attrs["startSequence"]
    for code in (2, 6):
        converted(path, tmp_path / f"{code}.h5", coding_format=code)
        with s100raster.open(tmp_path / f"{code}.h5", level=(5.0, 150.0)) as src:
            assert src.read(1).tolist() == values["value"][::-1, :, 2, 1].tolist()
