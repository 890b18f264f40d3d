"""CRSs from the file's attributes, against EPSG's own definitions."""

import numpy as np
import pyproj
import pytest
import rasterio
from files import grid
from projections import EQUIVALENTS, user_defined

import s100raster
from s100raster import S100Error, S100Warning

NEAR_ZERO = {"gridOriginLongitude": 0.0, "gridOriginLatitude": 0.0}


def crs_of(path, attributes):
    with s100raster.open(grid(path, root=attributes, instance=NEAR_ZERO)) as src:
        return src.crs


@pytest.mark.parametrize("method", EQUIVALENTS)
def test_projections_to_a_millimetre(path, tmp_path, method):
    official = pyproj.CRS(EQUIVALENTS[method])
    west, south, east, north = official.area_of_use.bounds
    lon, lat = (
        np.linspace(west, east % 360 if east < west else east, 9),
        np.linspace(south, north, 9),
    )
    expected = pyproj.Transformer.from_crs(official.geodetic_crs, official, always_xy=True)
    crs = crs_of(path, user_defined(method))
    s100raster.convert(path, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as tiff:
        for found in (crs, tiff.crs):
            ours = pyproj.CRS(found.to_wkt(version="WKT2_2019"))
            move = pyproj.Transformer.from_crs(ours.geodetic_crs, ours, always_xy=True)
            error = np.subtract(move.transform(lon, lat), expected.transform(lon, lat))
            assert np.abs(error).max() < 1e-3


def test_geodetic_with_its_own_datum(path):
    attributes = {"horizontalCRS": -1, "typeOfHorizontalCRS": 1, "horizontalDatum": -1}
    attributes |= {"spheroid": 7011, "primeMeridian": 8903, "nameOfHorizontalCRS": 'a "b"]'}
    crs = pyproj.CRS(crs_of(path, attributes).to_wkt(version="WKT2_2019"))
    assert (crs.is_geographic, crs.name) == (True, 'a "b"]')
    assert (crs.ellipsoid.semi_major_metre, crs.prime_meridian.name) == (6378249.2, "Paris")


@pytest.mark.parametrize(
    ("attributes", "code"),
    [
        (
            {
                "horizontalCRS": None,
                "horizontalDatumReference": "EPSG",
                "horizontalDatumValue": 4326,
            },
            4326,
        ),
        ({"horizontalCRS": "EPSG:32617"}, 32617),
        ({"horizontalCRS": 4979}, 4326),
        ({"horizontalCRS": 7415}, 28992),
    ],
)
def test_codes_give_two_dimensions(path, attributes, code):
    assert crs_of(path, attributes).to_epsg() == code


def test_a_vertical_crs_is_no_crs(path):
    with pytest.warns(S100Warning, match="3855, a vertical CRS"):
        assert crs_of(path, {"horizontalCRS": 3855}) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizontalCRS": 99999}, "horizontalCRS is '99999'"),
        ({"horizontalCRS": 4978}, "horizontalCRS is '4978'"),
        ({"projectionParameter3": None}, "lacks projectionParameter3"),
        ({"falseNorthing": None}, "lacks falseNorthing"),
        ({"projectionMethod": 9999}, "9999.*9801, 9802"),
        ({"horizontalDatum": 1}, "horizontalDatum is '1'"),
        ({"horizontalDatum": -1}, "lacks spheroid"),
    ],
)
def test_bad_crs(path, capfd, change, message):
    with pytest.raises(S100Error, match=f"test.h5.*{message}") as caught:
        crs_of(path, user_defined(9807) | change)
    assert isinstance(caught.value, rasterio.errors.CRSError)
    assert capfd.readouterr().err == ""


def test_parameters_that_proj_cannot_use_warn(path):
    with pytest.warns(S100Warning, match="cannot transform"):
        assert crs_of(path, user_defined(9807) | {"projectionParameter3": -1.0}).is_projected
