import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from trajectories import PADDED, three_trajectories

import s100raster


@pytest.mark.parametrize(
    ("identifiers", "names"), [(PADDED, "AAABBCCC"), (np.int32([7, 8, 0, 9]), "77788999")]
)
@pytest.mark.parametrize(
    ("crs", "unit", "seconds"),
    [("EPSG:4258", "minutes", 1530), ("urn:ogc:def:crs:EPSG::4258", "h", 91800)],
)
def test_there_and_back(tmp_path, identifiers, names, crs, unit, seconds):
    source = three_trajectories(tmp_path / "a.nc", identifiers, crs, unit)
    (middle,) = s100raster.convert(source, tmp_path / "b.h5")
    (back,) = s100raster.convert(middle, tmp_path / "c.nc")
    assert (s100raster.validate(middle), len(s100raster.layers(middle))) == ([], 3)
    for path in (source, middle, back):
        points = s100raster.read_points(path)
        assert ("".join(points.records["station"]), points.crs.to_epsg()) == (names, 4258)
        assert points.records["time"][2] == np.datetime64("2016-01-01T08") + np.timedelta64(
            seconds, "s"
        )
        assert points.records[["y", "state"]][7].tolist() == (57, 2)
    with netCDF4.Dataset(back) as file:
        assert (file.data_model, file.Conventions) == ("NETCDF3_CLASSIC", "CF-1.6, ACDD-1.3")
        assert (file["count"][:].tolist(), file["count"].sample_dimension) == ([3, 2, 3], "obs")
        assert (file["trajectory"].cf_role, file["state"].flag_meanings) == (
            "trajectory_id",
            "walking running",
        )
        assert file.geospatial_bounds.startswith("POLYGON ((50.0 0.0, 57.0 0.0")
        assert (file.geospatial_lon_max, file.time_coverage_start) == (
            pytest.approx(7),
            "2016-01-01T08:00:00Z",
        )


def test_counts_past_the_end(tmp_path):
    with pytest.raises(s100raster.S100Error, match="counts 99 samples"):
        s100raster.read_points(
            three_trajectories(tmp_path / "a.nc", PADDED, "", "s", (99, 0, 0, 0))
        )


def test_samples(samples, tmp_path):
    source = samples / "ogc-geoapi/MovingFeatures.nc"
    s100raster.convert(source, tmp_path / "a.h5")
    s100raster.convert(tmp_path / "a.h5", tmp_path / "b.nc")
    columns = ["station", "time", "x", "y", "stations"]
    assert (
        s100raster.read_points(tmp_path / "b.nc").records[columns].tolist()
        == s100raster.read_points(source).records[columns].tolist()
    )
    for path in (samples / "pocean").glob("*.nc"):
        with netCDF4.Dataset(path) as file:
            assert_array_equal(
                np.sort(s100raster.read_points(path).records["y"]),
                np.sort(file["lat"][:].compressed()),
            )


def with_units(path, crs, x_unit, y_unit):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({"featureType": "trajectory", "geospatial_bounds_crs": crs})
        file.createDimension("obs", 1)
        for axis, unit in (("X", x_unit), ("Y", y_unit), ("T", "hours since 2020-01-01")):
            variable = file.createVariable(axis.lower(), "f8", ("obs",))
            variable.setncatts({"axis": axis} | ({"units": unit} if unit else {}))
            variable[:] = 1
    return path


@pytest.mark.parametrize(
    ("crs", "units", "expected"),
    [
        ("EPSG:32631", ("kilometers", "ft"), (1000, 0.3048)),
        ("EPSG:32631", (None, None), (1, 1)),
        ("EPSG:2263", ("m", "US_survey_foot"), (3937 / 1200, 1)),
        ("EPSG:4326", ("Degrees_West", "radians"), (-1, 180 / np.pi)),
    ],
)
def test_each_coordinate_has_its_own_unit(path, tmp_path, crs, units, expected):
    for each in (with_units(path, crs, *units), s100raster.convert(path, tmp_path / "a.nc")[0]):
        points = s100raster.read_points(each)
        assert points.crs == crs
        assert points.records[["x", "y"]].tolist() == [pytest.approx(expected)]


def test_an_unknown_unit_of_a_coordinate(path):
    with pytest.raises(s100raster.S100Error, match="y is in 'chains'"):
        s100raster.read_points(with_units(path, "EPSG:32631", "m", "chains"))


def test_the_sign_and_the_unit_of_a_depth_go_both_ways(tmp_path):
    source = three_trajectories(tmp_path / "a.nc", PADDED, "EPSG:4326", "seconds")
    with netCDF4.Dataset(source, "a") as file:
        sounding = file.createVariable("sounding", "f4", ("points",))
        sounding.setncatts({"units": "ft", "positive": "down"})
        sounding[:] = np.full(8, 10)
    s100raster.convert(source, tmp_path / "a.h5")
    s100raster.convert(tmp_path / "a.h5", tmp_path / "b.nc")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.attrs["verticalCS"] == 6498
    with netCDF4.Dataset(tmp_path / "b.nc") as file:
        found = file["sounding"]
        assert (found.units, found.positive, found[0]) == ("m", "down", np.float32(3.048))
