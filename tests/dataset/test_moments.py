import csv
import pickle

import files
import numpy as np
import pytest
import rasterio
import xarray
from tides import FILL, at, place, series, tide

import s100raster
from s100raster import S100Error, S100Warning


@pytest.mark.parametrize(
    ("between", "clock", "record", "time"),
    [
        ("previous", "06:59", [4, 2], "06:30"),
        ("nearest", "06:46", [1, 1], "07:00"),
        ("nearest", "06:45", [4, 2], "06:30"),
        ("linear", "06:10", [3 + 1 / 3, 3], "06:10"),
        ("linear", "06:50", [2, 1], "06:50"),
        ("lowest", "06:29", [3, 3], "06:29"),
        ("lowest", "06:31", [1, 1], "06:31"),
        ("lowest", "06:30", [4, 2], "06:30"),
    ],
)
def test_each_way_between_two_steps(path, between, clock, record, time):
    tide(path, [3, 4, 1], trends=[3, 2, 1])
    with s100raster.open(path, between=between) as src, s100raster.open(path) as plain:
        moment = src.at(at(clock))
        again = plain.at(at("06:05"), between="linear").at(at(clock), between=between)
        with pickle.loads(pickle.dumps(moment)) as twin:
            for each in (moment, again, twin):
                assert (each.read()[:, 1, 1].tolist(), each.time) == (
                    pytest.approx(record),
                    at(time),
                )


def test_a_time_between_steps_needs_a_way_and_one_outside_has_none(path):
    with s100raster.open(tide(path, [3, 4])) as src:
        with pytest.raises(S100Error, match="give between"):
            src.at(at("06:10"))
        with pytest.raises(S100Error, match="one of previous"):
            src.at(0, between="cubic")
        for between in ("previous", "nearest", "linear", "lowest"):
            with pytest.raises(S100Error, match="not within the series"):
                src.at(at("06:31"), between=between)


@pytest.mark.parametrize("between", ["linear", "lowest"])
def test_fill_at_either_step_is_no_data(path, between):
    tide(path, [[[1, FILL, 1]], [[2, 2, FILL]]])
    with s100raster.open(path, time=at("06:15"), between=between) as src:
        assert src.read_masks(1).tolist() == [[255, 0, 0]]


@pytest.mark.filterwarnings("ignore:.*verticalCS says")
def test_the_lowest_is_the_least_water_in_either_sign(path):
    tide(path, [-1, -2], root={"verticalCS": 6498})
    with s100raster.open(path, time=at("06:20"), between="lowest", positive="up") as src:
        assert src.read(1).max() == 1


def test_an_unknown_uncertainty_is_not_blended(path):
    with s100raster.open(
        tide(path, [1, 2, 3], uncertainties=[-1, 0.2, 0.4]), between="linear"
    ) as src:
        found = [src.at(at(clock)).read(3)[0, 0] for clock in ("06:15", "06:45")]
    assert found == pytest.approx([-1, 0.3])


def test_currents_are_blended_as_vectors(path):
    first = files.currents([[1, 2, 3, 0, 1]], [[350, 90, 0, FILL, FILL]])
    second = files.currents([[1, 2, 4, 2, 1]], [[10, 270, 90, 45, 10]])
    series(path, [first, second], "SurfaceCurrent")
    with s100raster.open(path, time=at("06:15"), between="linear") as src:
        speed, direction = src.read()[:, 0]
    assert speed.tolist() == pytest.approx([np.cos(np.radians(10)), 0, 2.5, 1, FILL])
    assert direction.tolist() == pytest.approx([0, 90, 53.130102, 45, FILL])


def test_cells_are_blended_before_they_are_resampled(path):
    with s100raster.open(
        tide(path, [[[0, 4]], [[4, 0]]]), time=at("06:15"), between="linear"
    ) as src:
        assert src.read(1, out_shape=(1, 1), resampling="min").tolist() == [[2]]


def test_a_mesh_is_blended_as_a_surface(path):
    x, y = [500000, 500100, 500000], [4000000, 4000000, 4000100]
    steps = [files.levels([0, 1, 2], [1] * 3), files.levels([2, 3, 6], [1] * 3)]
    files.nodes(path, 3, x, y, steps, "WaterLevel")
    with s100raster.open(path, time=at("00:05"), between="linear", resolution=1) as src:
        point = [(500020.5, 4000030.5)]
        found = [next(src.sample(point, 1, resampling=way))[0] for way in (None, "bilinear")]
    assert found == pytest.approx([0.5 + 0.205 + 2.5 * 0.305] * 2)


@pytest.mark.filterwarnings("ignore:.*(computed|assumed):s100raster.S100Warning")
def test_the_option_reaches_every_way_in(tmp_path):
    west = tide(tmp_path / "west.h5", [1, 4])
    east = tide(tmp_path / "east.h5", [1, 4], where=place(500_500, 3_999_900, 200, 200))
    options = {"time": "2026-01-01T06:10Z", "between": "linear"}
    with s100raster.mosaic([west, east], **options) as joined, s100raster.open(west) as plain:
        assert np.unique(joined.read(1)).tolist() == [2]
        for n, source in enumerate((west, [west, east], plain)):
            with rasterio.open(
                *s100raster.convert(source, tmp_path / f"{n}.tif", **options)
            ) as tiff:
                assert (tiff.read(1).max(), tiff.tags()["TIME"]) == (2, "2026-01-01T06:10:00Z")
                assert "timePoint" not in tiff.tags()
    with s100raster.open(*s100raster.convert(west, tmp_path / "a.h5", **options)) as src:
        assert (src.read(1).max(), src.times) == (2, (at("06:10"),))
    with rasterio.open(*s100raster.convert(west, f"{tmp_path}/batch/", **options)) as tiff:
        assert tiff.read(1).max() == 2
    with rasterio.open(s100raster.gdal_path(west, **options)) as virtual:
        assert virtual.read(1).max() == 2
    with xarray.open_dataset(west, engine="s100raster", **options) as labelled:
        assert labelled.waterLevelHeight.max() == 2


@pytest.mark.parametrize(
    ("between", "heights"),
    [("linear", [1.75, 4.25]), ("lowest", [1, 4]), ("previous", [1, 5]), ("nearest", [2, 4])],
)
def test_each_station_has_its_own_series(tmp_path, between, heights):
    records = [files.levels(each, [2] * len(each)) for each in ([0, 1, 2], [9], [6, 5, 4, 0])]
    times = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 600}
    path = files.nodes(
        tmp_path / "s.h5",
        8,
        [500000, 500010, 500020],
        [4e6] * 3,
        records,
        "WaterLevel",
        instance=times,
    )
    options = {"time": "2026-01-01T00:17:30Z", "between": between}
    with pytest.warns(S100Warning, match="1 of the 3 stations"):
        (table,) = s100raster.convert(path, tmp_path / "a.csv", **options)
    rows = csv.DictReader(table.read_text().splitlines())
    assert [float(row["waterLevelHeight"]) for row in rows] == heights
    with pytest.raises(S100Error, match="between cannot be used"):
        s100raster.convert(path, tmp_path / "a.h5", **options)
