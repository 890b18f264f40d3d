"""Public files from other producers, against figures computed with plain h5py."""

import json
import shutil

import h5py
import numpy as np
import pytest
import rasterio
from rio_cogeo import cog_validate

import s100raster

pytestmark = pytest.mark.filterwarnings("ignore::s100raster.S100Warning")
NOAA = "iho-s164/102US005MIACB252257.h5"


def entries(samples, *kinds):
    expected = json.loads((samples / "expected.json").read_text())
    found = [(samples / name, entry) for name, entry in expected.items() if entry["kind"] in kinds]
    assert found
    return found


def check_values(values, entry, name):
    assert values.count() == entry["valid"], name
    if entry["valid"]:
        extremes = entry["min"], entry["max"]
        assert (values.min(), values.max()) == pytest.approx(extremes, abs=1e-3), name


def check_raster(src, entry):
    data = src.read(1, masked=True)
    assert list(src.shape) == entry["shape"], src.name
    check_values(data, entry, src.name)
    for row, col, value in entry.get("probes", []):
        assert data[row, col] == pytest.approx(value, abs=1e-3), src.name
    if "transform" in entry:
        assert src.transform[:6] == pytest.approx(entry["transform"], rel=1e-12, abs=1e-9), src.name
    if "epsg" in entry:
        assert src.crs.to_epsg() == entry["epsg"], src.name


def test_grids(samples):
    for path, entry in entries(samples, "grid"):
        with s100raster.open(path) as src:
            check_raster(src, entry)
            assert src.step_count == entry.get("steps", 1)
            assert (src.crs is None) == (path.name == "test_s104.h5")
        assert all(layer.problem is None for layer in s100raster.layers(path))


def test_unusable(samples):
    for path, _ in entries(samples, "unusable"):
        with pytest.raises(s100raster.S100Error, match=path.name):
            s100raster.open(path)


def test_noaa_cog_equals_gdal(samples, tmp_path):
    (target,) = s100raster.convert(samples / NOAA, tmp_path / "miami.tif")
    assert cog_validate(target, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(samples / NOAA) as gdal, rasterio.open(target) as ours:
        assert gdal.driver == "S102"
        assert np.array_equal(ours.read(), gdal.read())
        assert ours.transform.almost_equals(gdal.transform, 1e-8)
        assert (ours.crs, ours.nodata) == (gdal.crs, gdal.nodata)


def test_points_and_nodes(samples):
    for path, entry in entries(samples, "points", "nodes"):
        points = s100raster.read_points(path)
        first = np.ma.masked_equal(points.records[points.descriptions[0]], points.nodatavals[0])
        check_values(first, entry, path.name)
        assert (len(points), points.crs.to_epsg()) == (entry["records"], entry["epsg"])
        assert not np.isnat(points.records["time"]).any()
        assert all(layer.problem is None for layer in s100raster.layers(path))


def test_an_ungeorectified_grid_equals_its_regular_twin(samples):
    records = s100raster.read_points(samples / "s100py/test_s111_dcf3.h5").records
    places = np.c_[records["x"], records["y"]]
    with (
        s100raster.open(samples / "s100py/test_s111_dcf3.h5") as nodes,
        s100raster.open(samples / "s100py/test_s111_dcf2.h5", time=1) as twin,
    ):
        assert np.array_equal(list(nodes.sample(places)), list(twin.sample(places)))


def test_bags(samples):
    for path, entry in entries(samples, "bag"):
        with s100raster.open(path, feature="coarse") as src:
            check_raster(src, entry)
            assert (src.tracking_list["sub_row"] < 0).sum() == entry["tracking"]
        with s100raster.open(path) as src:
            assert src.descriptions[0] == "elevation"


@pytest.mark.parametrize("resolution", [None, 0.9, 7, 33.3, 5000])
def test_the_greatest_refinement_survives(samples, tmp_path, resolution):
    for path, entry in entries(samples, "bag"):
        if "refinements" in entry:
            s100raster.convert(path, tmp_path / "a.tif", resolution=resolution, overwrite=True)
            with rasterio.open(tmp_path / "a.tif") as tiff:
                greatest = tiff.read(1, masked=True).max()
            assert greatest == pytest.approx(entry["refinements"]["max"], abs=1e-3), path


@pytest.mark.parametrize("edition", ["3.0.0", "2.2"])
def test_noaas_least_depth_is_in_every_overview(samples, tmp_path, edition):
    with h5py.File(shutil.copyfile(samples / NOAA, tmp_path / "a.h5"), "r+") as file:
        file.attrs["productSpecification"] = f"INT.IHO.S-102.{edition}"
        feature = file["BathymetryCoverage"]
        feature.attrs["dataCodingFormat"] = np.uint8(9 if edition == "2.2" else 2)
        least = feature["BathymetryCoverage.01/Group_001/values"]["depth"].min()
    target = s100raster.convert(tmp_path / "a.h5", tmp_path / "a.tif")[0]
    for level in ({}, *({"overview_level": n} for n in range(3))):
        with rasterio.open(target, **level) as tiff:
            assert tiff.read(1).min() == least
