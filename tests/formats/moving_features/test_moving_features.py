import h5py
import netCDF4
import numpy as np
import pytest
from complete import complete
from files import currents, nodes
from inventory import converted
from numpy.testing import assert_array_equal
from trajectories import PADDED, three_trajectories

import s100raster
from s100raster import S100Warning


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


def with_height_and_remarks(path):
    with netCDF4.Dataset(three_trajectories(path, PADDED, "EPSG:2263", "h"), "a") as file:
        file.institution = "An office"
        file["lon"].setncatts({"units": "US_survey_foot", "long_name": "along the shore"})
        file["lat"].units = "US_survey_foot"
        height = file.createVariable("height", "f8", ("points",))
        height.setncatts(
            {"axis": "Z", "units": "ft", "positive": "up", "standard_name": "altitude"}
        )
        height[:] = np.arange(8) - 2
        for name, words in (("note", "abcdefgh"), ("mood", "aaaabbbb")):
            text = file.createVariable(name, "S1", ("points", "chars"))
            text.setncatts({"long_name": f"The {name}", "comment": "<typed>"})
            text[:, 0] = list(words)
    return path


@pytest.mark.parametrize("through", [".nc", ".h5"])
def test_units_z_and_names_are_kept(tmp_path, through):
    (middle,) = s100raster.convert(
        with_height_and_remarks(tmp_path / "a.nc"), tmp_path / f"b{through}"
    )
    with netCDF4.Dataset(s100raster.convert(middle, tmp_path / "c.nc")[0]) as file:
        assert (file["x"].units, round(float(file["x"][1]), 9), file["x"].long_name) == (
            "US_survey_foot",
            1,
            "along the shore",
        )
        height, size = file["height"], {"ft": 1, "m": 0.3048}[file["height"].units]
        assert (height.axis, height.positive, height.standard_name) == ("Z", "up", "altitude")
        assert (file.geospatial_vertical_min, file.geospatial_vertical_max) == (-2 * size, 5 * size)
        for name in ("note", "mood"):
            assert (file[name].long_name, file[name].comment) == (f"The {name}", "<typed>")
            assert file[name].coordinates == "time y x height"
        assert file.institution == "An office"


def test_a_platforms_third_axis_and_facts(path, tmp_path):
    complete(path, "S-412.1.0", 4, others=True, z=True)
    with pytest.warns(S100Warning) as given:
        s100raster.convert(path, tmp_path / "a.nc")
    (lost,) = (str(each.message) for each in given if "left out" in str(each.message))
    assert all(name in lost for name in ("domainExtent.polygon", "source", "verticalDatum"))
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        z = file["z"]
        assert (z.axis, z.units, z.positive, z.long_name) == ("Z", "m", "up", "Height")
        assert (file["remark"].long_name, file.epoch, file.geospatial_vertical_min) == (
            "The remark",
            "G1762",
            -4,
        )


@pytest.mark.parametrize("through", [".nc", ".h5"])
def test_a_sign_and_bit_flags_go_along(tmp_path, through):
    source = three_trajectories(tmp_path / "a.nc", PADDED, "", "s")
    with netCDF4.Dataset(source, "a") as file:
        for name, dtype, attributes in (
            ("draught", "f4", {"units": "m", "positive": "down"}),
            ("bits", "i1", {"flag_masks": np.int8([1, 2]), "flag_meanings": "lit manned"}),
        ):
            file.createVariable(name, dtype, ("points",)).setncatts(attributes)
            file[name][:] = 3
    s100raster.convert(source, tmp_path / f"b{through}")
    s100raster.convert(tmp_path / f"b{through}", tmp_path / "c.nc")
    with netCDF4.Dataset(tmp_path / "c.nc") as file:
        assert (file["draught"].positive, file["bits"].flag_meanings) == ("down", "lit manned")
        assert file["bits"].flag_masks.tolist() == [1, 2]


@pytest.mark.parametrize(("old", "new", "datum"), [(1, 2, 12), (2, 1, 48), (4, 1, 47)])
def test_an_old_depth_type_is_translated_once(path, tmp_path, old, new, datum):
    root = {"productSpecification": "INT.IHO.S-111.1.0", "depthTypeIndex": old}
    timing = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 60}
    track = 4, [5e5, 5e5], [4e6, 4e6], [currents([1, 1], [2, 2])], "SurfaceCurrent"
    converted(nodes(path, *track, root=root, instance=timing), tmp_path / "a.nc")
    converted(tmp_path / "a.nc", tmp_path / "b.h5")
    with h5py.File(tmp_path / "b.h5") as file:
        assert (file.attrs["depthTypeIndex"], file.attrs["verticalDatum"]) == (new, datum)
