import csv
import pickle

import files
import numpy as np
import pytest
import rasterio
from tides import FILL, at, place, seabed, tide

import s100raster
from s100raster import S100Error, S100Warning, concat


def heights(src):
    stepwise = [src.at(n).read(1)[0, 0] for n in range(src.step_count)]
    assert stepwise == src.read_series(1)[:, 0, 0].tolist()
    return stepwise


def issued(date, time=None):
    return {"root": {"issueDate": date, "issueTime": time}}


@pytest.fixture
def days(tmp_path):
    return [
        tide(tmp_path / f"{n}.h5", 6 * n + np.arange(6), start=f"{6 + 3 * n:02}:00")
        for n in (2, 0, 1)
    ]


def test_files_in_any_order_become_one_series(days, monkeypatch):
    monkeypatch.setattr(s100raster.limits, "open_files", 1)
    with concat(days) as src, pickle.loads(pickle.dumps(src)) as twin:
        assert heights(src) == heights(twin) == list(range(18))
        assert (src.times[0], src.times[-1], src.driver) == (at("06:00"), at("14:30"), "S104")
        assert src.at(at("08:45"), between="linear").read(1).max() == 5.5
        assert src.read(1).max() == 0
    with pytest.raises(S100Error, match="closed"):
        src.read()


def test_the_options_of_open_apply_to_the_whole(days):
    with concat(days, time=at("11:45"), between="lowest", positive="down") as src:
        assert src.read(1).max() == -11


@pytest.mark.parametrize("order", [1, -1])
def test_the_newest_issue_gives_all_of_its_span(tmp_path, order):
    old = tide(tmp_path / "old.h5", [1] * 5, **issued("20260101", "060000Z"))
    new = tide(
        tmp_path / "new.h5", [2] * 2, start="06:40", minutes=40, **issued("2026-01-01", "06:30:00")
    )
    with concat([old, new][::order]) as src:
        assert heights(src) == [1, 1, 2, 2, 1, 1]
        assert src.at(2).tags()["issueTime"] == "06:30:00"


def test_of_equal_issues_the_first_given_wins(tmp_path):
    first, second = (
        tide(tmp_path / "a.h5", [1] * 3, start="06:30"),
        tide(tmp_path / "b.h5", [2] * 3),
    )
    with pytest.warns(S100Warning, match="neither is a newer"), concat([first, second]) as src:
        assert heights(src) == [2, 1, 1, 1]


def test_each_file_keeps_its_own_fill(tmp_path):
    other = tide(tmp_path / "b.h5", [99, 3], start="07:00", fills={"waterLevelHeight": "99"})
    with concat([tide(tmp_path / "a.h5", [1, FILL]), other]) as src:
        assert src.read_series(1, masked=True)[:, 0, 0].tolist() == [1, None, None, 3]


def test_no_value_is_made_up_for_a_missing_file(days):
    with pytest.warns(S100Warning, match="08:30:00Z to 2026-01-01T12:00"):
        src = concat(days[:2], between="linear")
    with src, pytest.raises(S100Error, match="gap"):
        src.at(at("10:00"))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"where": place(0, 0, 200, 200)}, "grid"),
        ({"root": {"horizontalCRS": 32632}}, "CRS"),
        ({"root": {"verticalDatum": 23}}, "vertical datum"),
        ({"root": {"verticalCS": 6498}}, "bands"),
        ({"uncertainties": [1]}, "bands"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*verticalCS says")
def test_unlike_files_are_refused(tmp_path, other, words):
    pair = tide(tmp_path / "a.h5", [1]), tide(tmp_path / "b.h5", [1], start="06:30", **other)
    with pytest.raises(S100Error, match=rf"b\.h5.*a\.h5 in its {words}"):
        concat(pair)


def test_static_data_is_refused(path):
    with pytest.raises(S100Error, match="use mosaic"):
        concat([seabed(path)])


@pytest.mark.filterwarnings("ignore:.*assumed:s100raster.S100Warning")
def test_convert_joins_in_time_and_then_in_space(days, tmp_path):
    with s100raster.open(*s100raster.convert(days, tmp_path / "all.h5")) as src:
        assert (heights(src), src.driver) == (list(range(18)), "S104")
    where = place(500_500, 3_999_900, 200, 200)
    east = [
        tide(tmp_path / f"e{n}.h5", [n + 50], start=t, where=where)
        for n, t in enumerate(["08:30", "09:00"])
    ]
    with pytest.warns(S100Warning, match="only those of all"):
        (target,) = s100raster.convert([*days, *east], tmp_path / "a.tif", time="all", bands=1)
    with rasterio.open(target) as tiff:
        assert tiff.read()[:, 0, [0, -1]].tolist() == [[5, 50], [6, 51]]


def test_files_of_stations_become_one_table(tmp_path):
    def gauges(name, x, records, start, issue):
        times = {"dateTimeOfFirstRecord": f"20260101T{start}00Z", "timeRecordInterval": 600}
        series = [files.levels(each, [2] * len(each)) for each in records]
        y = [4e6] * len(x)
        return files.nodes(
            tmp_path / name, 8, x, y, series, "WaterLevel", instance=times, **issued(issue)
        )

    old = gauges("a.h5", [500000, 500010], [[1, 1, 1], [5, 5, 5]], "0000", "20260101")
    new = gauges("b.h5", [500000], [[2, 2]], "0020", "20260102")
    (table,) = s100raster.convert([old, new], tmp_path / "a.csv")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    found = [
        [float(r["waterLevelHeight"]) for r in rows if float(r["x"]) == x] for x in (500000, 500010)
    ]
    assert found == [[1, 1, 2, 2], [5, 5, 5]]


def test_instances_that_share_their_times_are_refused(path):
    with pytest.raises(S100Error, match="choose an instance"):
        concat([tide(tide(path, [1, 2]), [3, 4], number=2)])


def test_issues_of_the_same_times_fill_each_others_gaps(tmp_path):
    old = tide(tmp_path / "old.h5", [[[1, 1]]], **issued("20260101"))
    new = tide(tmp_path / "new.h5", [[[FILL, 2]]], **issued("20260102"))
    with rasterio.open(*s100raster.convert([old, new], tmp_path / "a.tif")) as tiff:
        assert tiff.read(1).tolist() == [[1, 2]]
