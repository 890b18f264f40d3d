"""A model's output, written with plain netCDF4, as S-104, S-111 or S-102."""

import h5py
import numpy as np
import pyproj
import pytest
from files import currents, grid, levels, undisputed
from inventory import converted
from models import EAST, LAT, LON, NORTH, SURFACE, TIMES, TYX, ZETA, model
from numpy.testing import assert_allclose, assert_array_equal

import s100raster
from s100raster import S100Error

ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -170.0,
}
ON_THE_POLE = {"grid_mapping": "pole", "units": "m s-1"}


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "layout", ["plain", "southward", "westward", "transposed", "packed", "0-360", "degrees west"]
)
def test_water_levels(tmp_path, kind, layout):
    masked = np.ma.masked_equal(ZETA, 0.5)
    packing = {
        "dtype": "i2",
        "scale_factor": 0.1,
        "add_offset": 3.0,
        "_FillValue": -999,
        "units": "cm",
    }
    variables = {
        "southward": {
            "lat": (("lat",), LAT[::-1], {"axis": "Y"}),
            "z": (TYX, masked[:, ::-1], SURFACE),
        },
        "westward": {"lon": (("lon",), LON[::-1], {}), "z": (TYX, masked[..., ::-1], SURFACE)},
        "transposed": {"z": (TYX[::-1], masked.T, SURFACE)},
        "packed": {"z": (TYX, masked * 100, SURFACE | packing)},
        "degrees west": {"lon": (("lon",), 360 - LON, {"units": "degrees_west"})},
        "0-360": {"lon": (("lon",), LON + 360, {"units": "degrees_E"})},
    }
    source = model(
        tmp_path / "a.nc", kind, **{"z": (TYX, masked, SURFACE)} | variables.get(layout, {})
    )
    warning = converted(source, tmp_path / "b.h5")
    assert "horizontalCRS 4326" in warning and "dataDynamicity 5" in warning
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.driver, src.times, src.vertical_datum.abbreviation) == ("S104", TIMES, "MSL")
        assert src.bounds == (3 - 1 / 16, 50 - 1 / 16, 3.5 - 1 / 16, 50.375 - 1 / 16)
        assert_allclose(src.read_series(1), masked[:, ::-1].filled(-9999), atol=1e-6)
    assert undisputed(s100raster.validate(tmp_path / "b.h5")) == []


def test_currents_from_their_components(tmp_path):
    east, north = np.zeros((2, 2, 3, 3, 4))
    east[:, 1, 0], north[:, 1, 0] = [1, 0, -3, -1e-4], [0, -200, 400, 100]
    dimensions = ("time", "depth", "lat", "lon")
    source = model(
        tmp_path / "a.nc",
        depth=(("depth",), [0.5, 2, 10], {"units": "m", "positive": "down"}),
        u=(dimensions, east, EAST),
        v=(dimensions, north, NORTH),
    )
    assert "all levels but z=0.5" in converted(source, tmp_path / "first.h5")
    assert "surfaceCurrentDepth" not in converted(source, tmp_path / "b.h5", level=2.0)
    with s100raster.open(tmp_path / "b.h5") as src:
        speed, direction = src.read()[:, -1]
        assert (src.driver, src.times, str(src.vertical_datum)) == ("S111", TIMES, "seaSurface")
        assert (src.tags()["surfaceCurrentDepth"], src.tags()["verticalCS"]) == ("2.0", "6498")
    assert_allclose(speed, np.array([1, 2, 5, 1]) * 3600 / 1852, 1e-6)
    assert_allclose(direction, [90, 180, 323.1301, 0], 1e-6)
    assert undisputed(s100raster.validate(tmp_path / "b.h5")) == []


@pytest.mark.parametrize(("feature", "speed"), [("u_top", 5), ("u_bottom", 50), ("ubar", 500)])
def test_each_component_has_its_own_partner(tmp_path, feature, speed):
    def component(way, value, layer=""):
        name = f"{layer}{way}ward_sea_water_velocity"
        return TYX, ZETA * 0 + value, {"standard_name": name, "units": "meter second-1"}

    source = model(
        tmp_path / "a.nc",
        mean_northward=component("north", 400, "barotropic_"),
        v_bottom=component("north", 40),
        u_top=component("east", 3),
        v_top=component("north", 4),
        u_bottom=component("east", 30),
        ubar=component("east", 300, "barotropic_"),
    )
    converted(source, tmp_path / "b.h5", feature=feature, vertical_datum="MSL")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert_allclose(src.read(1), speed * 3600 / 1852, 1e-6)


@pytest.mark.parametrize(
    ("main", "name", "own", "is_member"),
    [
        (SURFACE, "zeta_uncertainty", {}, True),
        (SURFACE, "wave_height_uncertainty", {}, False),
        ({"standard_name": "sea_water_speed"}, "wind_direction", {}, False),
        ({"standard_name": "sea_water_speed"}, "direction", {"standard_name": "wind_from"}, False),
    ],
)
def test_another_quantity_becomes_no_member(tmp_path, main, name, own, is_member):
    source = model(tmp_path / "a.nc", zeta=(TYX, ZETA, main), **{name: (TYX, ZETA * 0 + 77, own)})
    warning = converted(source, tmp_path / "b.h5", vertical_datum="MSL")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (77 in src.read(), f"{name} (no member" in warning) == (is_member, not is_member)


@pytest.mark.parametrize(
    "epoch",
    [
        *("2026-01-01 08:00:00 UTC+8", "2025-12-31 18:00:00.0 -6:00", "2026-1-1T05:30+0530"),
        *("2026-01-01 00:00:00 (GMT)", "2025-12-31 19 -05", "2026-01-01 0:00:00 0:00"),
    ],
)
def test_time_zones(tmp_path, epoch):
    time = (("time",), [0, 1], {"units": f"hours since {epoch}"})
    converted(model(tmp_path / "a.nc", time=time, zeta=(TYX, ZETA, SURFACE)), tmp_path / "b.h5")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert src.times == TIMES


def test_a_forecast_is_for_its_valid_times(tmp_path):
    hours = {"units": "hours since 2026-01-01"}
    source = model(
        tmp_path / "a.nc",
        time=((), -6.0, hours | {"standard_name": "forecast_reference_time"}),
        step=(("step",), [6.0, 7], {"units": "hours"}),
        valid=(("step",), [0.0, 1], hours | {"standard_name": "time"}),
        zeta=(("step", *TYX[1:]), ZETA, SURFACE | {"coordinates": "time valid"}),
    )
    converted(source, tmp_path / "b.h5")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.driver, src.times) == ("S104", TIMES)


@pytest.mark.parametrize(
    ("variables", "driver"),
    [
        ({"zos": {"standard_name": "unknown"}}, "S104"),
        ({"eta": {"long_name": "Sea Surface Height"}}, "S104"),
        ({"eta": {"long_name": "sea surface temperature"}}, "S100"),
        (
            {
                "ut": {"standard_name": "eastward_sea_water_velocity_due_to_tides"},
                "vt": {"standard_name": "northward_sea_water_velocity_due_to_tides"},
            },
            "S111",
        ),
    ],
)
def test_other_names_that_models_use(tmp_path, variables, driver):
    source = model(tmp_path / "a.nc", **{name: (TYX, ZETA, own) for name, own in variables.items()})
    converted(source, tmp_path / "b.h5", vertical_datum="MSL")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert src.driver == driver


def test_a_western_part_of_a_model_of_the_world(tmp_path):
    lon = np.arange(360.0)
    heights = (TYX, np.broadcast_to(lon / 10, (2, 3, 360)), SURFACE)
    source = model(tmp_path / "a.nc", lon=(("lon",), lon, {"units": "degrees_east"}), z=heights)
    converted(source, tmp_path / "b.h5", bounds=(-160, 50, -140, 50.2))
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.xy(0, 0)[0], src.read(1)[0, 0]) == (-160, 20)


def test_guesses_are_named(tmp_path):
    source = model(
        tmp_path / "a.nc",
        attributes={"vertical_datum": "LAT"},
        lev=(("lev",), [5.0], {"units": "m", "axis": "Z", "long_name": "depth below surface"}),
        elevation=(TYX, ZETA, {"long_name": "water surface elevation", "units": "m"}),
        zeta=(TYX, ZETA, SURFACE),
        salt=(("lev", *TYX[1:]), ZETA[:1], {}),
    )
    assert "that lev is positive down" in converted(source, tmp_path / "b.h5", feature="salt")
    assert "is WaterLevel" in converted(source, tmp_path / "c.h5", feature="elevation")
    assert "lowestAstronomicalTide (the data" in converted(
        source, tmp_path / "d.h5", feature="zeta"
    )


def test_a_direction_from_which_the_water_comes(tmp_path):
    source = model(
        tmp_path / "a.nc",
        s=(TYX, ZETA, {"standard_name": "sea_water_speed", "units": "knots"}),
        d=(TYX, ZETA * 0 + 270, {"standard_name": "sea_water_velocity_from_direction"}),
    )
    with pytest.raises(S100Error, match="needs a vertical datum"):
        converted(source, tmp_path / "b.h5")
    converted(source, tmp_path / "b.h5", vertical_datum="seaSurface")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.read_series(2) == 90).all()


def test_one_feature_is_taken_and_the_rest_is_named(tmp_path):
    source = model(
        tmp_path / "a.nc",
        attributes={"title": "A model", "dataDynamicity": "hydrodynamicHindcast"},
        h=(
            TYX[1:],
            ZETA[0],
            {"standard_name": "sea_floor_depth_below_mean_sea_level", "units": "m"},
        ),
        zeta=(TYX, ZETA, SURFACE | {"comment": "spun up"}),
        u=(TYX, ZETA, EAST | {"standard_name": "surface_eastward_sea_water_velocity"}),
        v=(TYX, ZETA, NORTH | {"standard_name": "surface_northward_sea_water_velocity"}),
        salt=(TYX, ZETA, {}),
        run=((), 7.0, {}),
    )
    warning = converted(source, tmp_path / "level.h5")
    assert all(word in warning for word in ("h, u, v", "salt", "title", "comment of zeta", "run"))
    assert "dataDynamicity" not in warning
    converted(source, tmp_path / "flow.h5", product="S-111")
    converted(source, tmp_path / "bed.h5", feature="h")
    converted(source, tmp_path / "salt.h5", feature="salt", bands="salt")
    for name, driver in (("level", "S104"), ("flow", "S111"), ("bed", "S102"), ("salt", "S100")):
        with s100raster.open(tmp_path / f"{name}.h5") as src:
            assert src.driver == driver
    with pytest.raises(S100Error, match="WaterLevel, SurfaceCurrent, BathymetryCoverage, h"):
        converted(source, tmp_path / "b.h5", feature="wind")


def test_a_projected_grid_in_kilometres(tmp_path):
    source = model(
        tmp_path / "a.nc",
        x=(("x",), 500 + np.arange(4) / 2, {"units": "km"}),
        y=(("y",), 4000 + np.arange(3) / 2, {"units": "km"}),
        crs=((), np.int32(0), pyproj.CRS("EPSG:32631+5861").to_cf()),
        depth=(("y", "x"), ZETA[0], {"grid_mapping": "crs", "units": "m"}),
    )
    assert "assumed" not in converted(source, tmp_path / "b.h5")
    with s100raster.open(tmp_path / "b.h5") as src:
        assert (src.crs.to_epsg(), src.res, src.vertical_datum.code) == (32631, (500, 500), 23)
        assert src.xy(2, 0) == (500_000, 4_000_000)


def test_even_levels_go_along(tmp_path):
    salt = np.arange(24.0).reshape(2, 3, 4)
    height = (("level",), [-1.0, -6], {"units": "m", "positive": "up"})
    converted(
        model(tmp_path / "a.nc", level=height, salt=(("level", *TYX[1:]), salt, {})),
        tmp_path / "b.h5",
    )
    with h5py.File(tmp_path / "b.h5") as file:
        instance = file["Coverage/Coverage.01"]
        assert_array_equal(instance["Group_001/values"]["salt"], np.moveaxis(salt, 0, -1))
        assert (instance.attrs["gridSpacingVertical"], file.attrs["verticalCS"]) == (-5, 6499)


@pytest.mark.parametrize(
    ("feature", "values"),
    [
        ("WaterLevel", levels([[0.5, -9999]] * 2, [[1, 0]] * 2)),
        ("SurfaceCurrent", currents([[0.5, -9999]] * 2, [[10, -9999]] * 2)),
    ],
)
def test_back_from_our_own_netcdf(path, tmp_path, feature, values):
    s100raster.convert(
        grid(path, [values] * 3, feature, root={"epoch": "G1762"}), tmp_path / "a.nc"
    )
    assert "left out" not in converted(tmp_path / "a.nc", tmp_path / "b.h5")
    with s100raster.open(path) as before, s100raster.open(tmp_path / "b.h5") as after:
        for name in ("driver", "times", "vertical_datum", "crs", "transform"):
            assert getattr(after, name) == getattr(before, name)
        assert_array_equal(after.read_series(), before.read_series())
        assert after.tags()["epoch"] == "G1762"


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"lon": (("lon",), [3, 3.1, 3.5, 4], {})}, "lon is not evenly spaced"),
        (
            {
                "time": (
                    ("time",),
                    [0, 1.0],
                    {"units": "days since 2026-01-01", "calendar": "360_day"},
                )
            },
            "360_day",
        ),
        ({"time": (("time",), [1, 1.0], {"units": "days since 2026-01-01"})}, "rising times"),
        ({"zeta": (("j", "i"), ZETA[0], SURFACE)}, "curvilinear"),
        ({"zeta": (TYX, ZETA, EAST)}, "one component"),
        (
            {"zeta": (TYX, ZETA, EAST), "a": (TYX, ZETA, NORTH), "b": (TYX, ZETA, NORTH)},
            "which of a, b belongs to zeta",
        ),
        ({"time": (("time",), [0, 1], {"units": "hours since 2026-01-01 00:00 EST"})}, "EST"),
        (
            {
                "pole": ((), np.int32(0), ROTATED),
                "zeta": (TYX, ZETA, {"standard_name": "sea_water_x_velocity", **ON_THE_POLE}),
                "v": (TYX, ZETA, {"standard_name": "sea_water_y_velocity", **ON_THE_POLE}),
            },
            "runs along the grid",
        ),
        ({"zeta": (TYX, ZETA, SURFACE | {"units": "Pa"})}, "cannot be converted"),
        (
            {"zeta": (TYX, ZETA, {"standard_name": "sea_surface_height_above_geoid"})},
            "'geoid' has no code",
        ),
    ],
)
def test_what_would_be_a_guess_is_refused(tmp_path, variables, message):
    source = model(tmp_path / "a.nc", **{"zeta": (TYX, ZETA, SURFACE)} | variables)
    with pytest.raises(S100Error, match=message):
        converted(source, tmp_path / "b.h5")
    assert [file.name for file in tmp_path.iterdir()] == ["a.nc"]


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("columns", [4, 4000])
def test_a_file_that_is_cut_off(tmp_path, kind, columns):
    lon = (("lon",), np.arange(columns) / 100, {})
    source = model(tmp_path / "a.nc", kind, lon=lon, zeta=(TYX, np.ones((2, 3, columns)), SURFACE))
    converted(source, tmp_path / "whole.h5")
    source.write_bytes(source.read_bytes().rstrip(b"\0")[:-16])
    with pytest.raises(S100Error):
        converted(source, tmp_path / "b.h5")
