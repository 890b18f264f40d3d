"""What the names and the tags of a GeoTIFF's bands make of it."""

from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio
from files import twin
from inventory import converted
from numpy.testing import assert_allclose

import s100raster
from s100raster import S100Error

NOON = {"timePoint": "2026-01-01T12:00:00.7Z"}


def tiff(tmp_path, *names, **tags):
    """Band n holds 10 n."""
    values = np.arange(1, len(names) + 1, dtype="f4")[:, None, None] * np.full((2, 2), 10, "f4")
    with rasterio.open(twin(tmp_path / "a.tif", values), "r+") as raster:
        raster.descriptions = names
        raster.update_tags(1, **tags)
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    ("names", "driver", "first"),
    [
        (["water_surface_elevation"], "S104", 10),
        (["SeaSurfaceHeight"], "S104", 10),
        (["zeta"], "S104", 10),
        (["current speed", "current direction"], "S111", 10),
        (["depth averaged speed", "direction"], "S111", 10),
        (["wind_speed", "wind_direction"], "S100", 10),
        (["eastward_sea_water_velocity"], "S100", 10),
        (["depth_std"], "S100", 10),
        (["depth_std", "depth_mean"], "S102", 20),
        (["Uncertainty", "Depth"], "S102", 20),
        (["depth below mean sea level"], "S102", 10),
        (["elevation above sea level"], "S102", -10),
    ],
)
def test_the_quantity_of_a_name(tmp_path, names, driver, first):
    converted(tiff(tmp_path, *names), tmp_path / "b.h5", vertical_datum="LAT", attributes=NOON)
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.driver, src.read(1)[0, 0]) == (driver, first)


def test_a_bands_own_sign_unit_and_datum(tmp_path):
    source = tiff(tmp_path, "elevation", positive="down", units="fathoms", VERTICAL_DATUM="MLLW")
    assert "is kept" in converted(source, tmp_path / "b.h5", vertical_datum="LAT")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert src.vertical_datum.abbreviation == "MLLW"
        assert_allclose(src.read(1), 18.288, 1e-6)


def test_an_unnamed_band_as_water_levels_at_a_given_time(tmp_path):
    source, options = tiff(tmp_path, ""), {"vertical_datum": "LAT", "product": "S-104"}
    with pytest.raises(S100Error, match="give timePoint"):
        converted(source, tmp_path / "b.h5", **options)
    assert "parts of seconds" in converted(source, tmp_path / "b.h5", attributes=NOON, **options)
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.times, src.read(1)[0, 0]) == ((datetime(2026, 1, 1, 12, 0, 1, tzinfo=UTC),), 10)
