import io
import pickle
import warnings

import files
import h5py
import numpy as np
import pyproj
import pytest
import rasterio
from bags import bag
from catalogues import catalogue, entry
from scipy.spatial import Delaunay
from tides import FILL, HARBOUR, at, lowest_levels, place, seabed, tide

import s100raster
from s100raster import S100Error, S100Warning, adjust

# S-98, figures D-2-8 and D-2-10: half-hourly from 06:00.
A, B = [1.1, 1.2, 1.3, 1.4, 1.3, 1.2, 1.2], [1.5, 1.4, 1.3, 1.2, 1.3, 1.4]


@pytest.fixture
def depths(tmp_path):
    return seabed(tmp_path / "depths.h5")


def read(*sources, **options):
    """Both bands, with NaN for no data."""
    with adjust(
        *sources, **({} if "period" in options else {"time": at("06:00")}) | options
    ) as src:
        return src.read(masked=True).filled(np.nan)


def read_in_part(*sources, **options):
    with pytest.warns(S100Warning, match="could not be adjusted"):
        return read(*sources, **options)


@pytest.mark.parametrize(
    ("heights", "start", "end", "level"),
    [
        (A, "07:24", None, 1.3),
        (A, "07:15", "08:17", 1.2),
        (A, "06:36", "06:57", 1.2),
        (A, "06:25", "06:57", 1.1),
        (B, "06:44", "08:07", 1.2),
        (A, "07:30", None, 1.4),
        (A, "07:00", "08:00", 1.3),
        (A, "09:00", None, 1.2),
    ],
)
def test_the_published_levels_and_ends_on_a_record(depths, path, heights, start, end, level):
    request = {"time": at(start)} if end is None else {"period": (at(start), at(end))}
    found = read(depths, tide(path, heights), **request)
    assert np.unique(found).tolist() == pytest.approx([level, 10 + level])


@pytest.mark.parametrize(
    ("request_", "level", "figures"),
    [
        ({"time": at("07:24")}, 2.16, (-2.61, 16.08, 4.8365, 3.6988)),
        ({"period": (at("06:10"), at("12:10"))}, 0.91, (-3.86, 14.83, 3.5865, 2.4488)),
    ],
)
@pytest.mark.filterwarnings("ignore::s100raster.S100Warning")
def test_the_ihos_pair(samples, request_, level, figures):
    pair = [next((samples / "iho-s164").glob(f"{number}*")) for number in (102, 104)]
    with adjust(*pair, datum_offset=0, **request_) as src:
        depth, used = src.read(masked=True).astype(float)
    with adjust(*pair, datum_offset=0, uncertainty=True, **request_) as src:
        less = src.read(1, masked=True).astype(float)
    assert (depth.count(), used.min(), used.max()) == pytest.approx((994_039, level, level))
    assert (depth.min(), depth.max(), depth.mean(), less.mean()) == pytest.approx(figures, abs=6e-5)


def in_crs(crs, longitude, latitude):
    return pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)


@pytest.mark.parametrize(
    ("crs", "cell", "levels_crs", "level_cell", "middle"),
    [
        (32631, 4, 4326, 0.001, (5.9, 52)),
        (32631, 50, 4326, 0.0002, (0.2, 70)),
        (32631, 2000, 4326, 0.3, (5, 65)),
        (4326, 0.0001, 32632, 130, (6.1, 55)),
        (32631, 10, 32632, 10, (6, 45)),
        (3413, 100, 4326, 0.05, (20, 80)),
        (32631, 3, 32631, 70, (3, 40)),
    ],
)
@pytest.mark.filterwarnings("ignore::s100raster.S100Warning")
def test_cells_take_the_lowest_of_all_that_they_meet(
    tmp_path, crs, cell, levels_crs, level_cell, middle
):
    rng, shape = np.random.default_rng(crs + levels_crs), (150, 140)
    where = place(*np.subtract(in_crs(crs, *middle), 70 * cell), cell, cell)
    span = in_crs(
        levels_crs,
        *pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
            *np.transpose(
                [
                    np.add(in_crs(crs, *middle), np.multiply(cell, n))
                    for n in ((-60, -90), (90, 60), (90, -90), (-60, 60))
                ]
            )
        ),
    )
    counts = (np.ptp(span, axis=1) / level_cell).astype(int)[::-1] + 1
    levels_where = place(*np.min(span, axis=1), level_cell, level_cell)
    heights = rng.uniform(-1, 3, (3, *counts)).astype("f4")
    heights[rng.random(heights.shape) < 0.01] = FILL
    values = rng.uniform(0, 30, shape).astype("f4")
    values[rng.random(shape) < 0.1] = files.NODATA
    depths = seabed(tmp_path / "d.h5", values, where=where, root={"horizontalCRS": crs})
    levels = tide(
        tmp_path / "l.h5", heights, where=levels_where, root={"horizontalCRS": levels_crs}
    )
    wanted = lowest_levels(shape, where, crs, heights[1:].min(axis=0), levels_where, levels_crs)
    wanted[values == files.NODATA] = np.nan
    assert 0.1 < np.isnan(wanted).mean() < 0.8
    with adjust(depths, levels, time=at("06:40"), datum_offset=0.25) as src:
        whole = src.read(masked=True).filled(np.nan)
        part = src.read([2, 1], window=((33, 131), (65, 70)), masked=True).filled(np.nan)
    np.testing.assert_array_equal(whole[1], np.float32(wanted))
    np.testing.assert_allclose(whole[0], values + wanted + 0.25, atol=1e-5)
    np.testing.assert_array_equal(part, whole[::-1, 33:131, 65:70])


def test_contact_along_an_edge_does_not_count(depths, path):
    heights = np.arange(6).reshape(2, 3)
    found = read(depths, tide(path, [heights], where=place(500_000, 4_000_000, 20, 20)))
    np.testing.assert_array_equal(found[1], np.kron(heights, np.ones((2, 2))))


def test_a_cell_that_is_partly_off_the_levels_or_on_fill_has_no_data(depths, path):
    heights = [[[1, 2]] * 2, [[1, 2], [1, FILL]]]
    levels = tide(path, heights, where=place(500_005, 4_000_000, 30, 20))
    with pytest.warns(S100Warning, match="about 42% of the extent has no water level"):
        found = read(depths, levels, time=at("06:10"))
    rows = [[np.nan, 11, 11, 11, 12, 12]] * 2 + [[np.nan, 11, 11, np.nan, np.nan, np.nan]] * 2
    np.testing.assert_array_equal(found[0], rows)


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("middle", [0, 180])
def test_levels_round_the_world_have_no_seam(tmp_path, west, middle):
    root = {"horizontalCRS": 4326}
    depths = seabed(
        tmp_path / "d.h5", np.zeros((1, 3)), where=place(middle - 1.5, 10, 1, 1), root=root
    )
    heights = np.tile((np.arange(west, west + 360) - middle + 5) % 360 / 100, (4, 1))
    levels = tide(tmp_path / "l.h5", [heights], where=place(west, 9, 1, 1), root=root)
    assert read(depths, levels)[1, 0].tolist() == pytest.approx([0.03, 0.04, 0.05])


def test_of_instances_the_shoalest_wins_and_of_datasets_the_first(depths, tmp_path):
    both = tide(tide(tmp_path / "both.h5", [2]), [1], number=2)
    east = tide(tmp_path / "east.h5", [3], where=place(500_030, 3_999_900, 100, 100))
    assert np.unique(read(depths, both)[1]).tolist() == [1]
    assert read(depths, [east, both])[1, 0].tolist() == [1, 1, 1, 3, 3, 3]
    assert np.unique(read(depths, [both, east])[1]).tolist() == [1]


@pytest.mark.parametrize(("gap", "on_seam"), [(0, 2), (4, np.nan)])
def test_a_cell_across_two_tiles_takes_the_lower(depths, tmp_path, gap, on_seam):
    west = tide(tmp_path / "west.h5", [3], where=place(499_723, 3_999_900, 100, 100))
    east = tide(tmp_path / "east.h5", [2], where=place(500_023 + gap, 3_999_900, 100, 100))
    found = (read_in_part if gap else read)(depths, [west, east])
    np.testing.assert_array_equal(found[1, 0], [3, 3, on_seam, 2, 2, 2])


def test_files_follow_each_other_and_the_newest_issue_wins(depths, tmp_path):
    first = tide(tmp_path / "a.h5", [3, 2], root={"issueDate": "20260101"})
    second = tide(tmp_path / "b.h5", [1, 1.5], start="07:00", root={"issueDate": "20260101"})
    newer = tide(tmp_path / "c.h5", [2.5, 4], start="07:00", root={"issueDate": "2026-01-02"})
    assert read(depths, [second, first], time=at("06:45"))[1, 0, 0] == 1
    assert read(depths, [first, second, newer], time=at("06:45"))[1, 0, 0] == 2
    nameless = [io.BytesIO(path.read_bytes()) for path in (first, second, newer)]
    assert read(depths, nameless, time=at("06:45"))[1, 0, 0] == 2


def test_nothing_is_made_up_outside_a_series_or_in_a_gap(depths, tmp_path):
    levels = [tide(tmp_path / "a.h5", [3, 2]), tide(tmp_path / "b.h5", [3, 2], start="12:00")]
    for request in ({"time": at("05:59")}, {"period": (at("06:10"), at("06:31"))}):
        with pytest.raises(S100Error, match=r"a\.h5.*not within the series"):
            read(depths, levels[0], **request)
    with pytest.warns(S100Warning, match="missing"), pytest.raises(S100Error, match="gap"):
        read(depths, levels, time=at("09:00"))


def test_a_tile_without_the_time_is_named(depths, tmp_path):
    west = tide(tmp_path / "west.h5", [3], where=place(499_730, 3_999_900, 100, 100))
    east = tide(tmp_path / "east.h5", [2], where=place(500_030, 3_999_900, 100, 100), start="09:00")
    with pytest.warns(S100Warning) as given:
        found = read(depths, [west, east])
    assert "east.h5" in str(given[0].message)
    np.testing.assert_array_equal(found[1, 0], [3] * 3 + [np.nan] * 3)


def test_unlike_datums_need_an_offset(depths, tmp_path):
    levels = tide(tmp_path / "lat.h5", [2], root={"verticalDatum": 23})
    with pytest.raises(S100Error, match=r"lowestAstronomicalTide.*meanLowerLowWater.*datum_offset"):
        read(depths, levels)
    assert np.unique(read(depths, levels, datum_offset=-0.5)).tolist() == [2, 11.5]
    unstated = tide(tmp_path / "none.h5", [2], root={"verticalDatum": None})
    with pytest.raises(S100Error, match="not stated"):
        read(seabed(tmp_path / "bare.h5", root={"verticalDatum": None}), unstated)


@pytest.mark.parametrize("offset", [None, 0])
def test_each_instance_has_its_datum_compared(depths, tmp_path, offset):
    other = {"verticalDatum": 23}
    levels = tide(tide(tmp_path / "l.h5", [2]), [3], number=2, instance=other)
    with pytest.raises(S100Error, match="several vertical datums"):
        read(depths, levels, datum_offset=offset)
    with pytest.raises(S100Error, match="several vertical datums"):
        read(
            seabed(depths, number=2, instance=other),
            tide(tmp_path / "m.h5", [2]),
            datum_offset=offset,
        )


@pytest.mark.filterwarnings("ignore:.*verticalCS says")
def test_levels_that_are_stored_downward_or_in_feet(depths, tmp_path):
    down = tide(tmp_path / "down.h5", [-1, -2], root={"verticalCS": 6498})
    assert read(depths, down, time=at("06:10"))[:, 0, 0].tolist() == [11, 1]
    feet = tide(tmp_path / "feet.h5", [10])
    with h5py.File(feet, "a") as file:
        rows = file["Group_F/WaterLevel"][()]
        rows["uom.name"][0] = "feet"
        file["Group_F/WaterLevel"][...] = rows
    assert read(depths, feet)[1, 0, 0] == pytest.approx(3.048)


@pytest.mark.parametrize(
    ("uncertainties", "table", "level"),
    [([0.1, 0.5], 0.3, 1.7), ([-1, 0.1], 0.4, 1.6), (None, 0.2, 1.8), ([FILL, 0], 0.25, 1.75)],
)
def test_the_levels_uncertainty_comes_off_each_record(depths, path, uncertainties, table, level):
    levels = tide(path, [2, 2.2], uncertainties=uncertainties, table=table)
    found = read(depths, levels, time=at("06:10"), uncertainty=True)
    assert found[:, 0, 0].tolist() == pytest.approx([9.5 + level, level])
    assert read(depths, levels, time=at("06:10"))[0, 0, 0] == 12


def test_an_unknown_uncertainty_of_the_levels_is_said(depths, path):
    with pytest.warns(S100Warning, match="no uncertainty"):
        assert read(depths, tide(path, [2], table=-1), uncertainty=True)[0, 0, 0] == 11.5


def test_the_depths_uncertainty_is_each_sources_own(tmp_path):
    def piece(n, uncertainty, greatest):
        where = place(500_000 + 10 * n, 4_000_000, 10, 10)
        path = seabed(tmp_path / f"{n}.h5", [[10]], uncertainty, where)
        with h5py.File(path, "a") as file:
            files.assign(file[f"{files.INSTANCE}/Group_001"], {"maximumUncertainty": greatest})
        return path

    stated = [(0.5, 3.0), (files.NODATA, 2.0), (None, 1.0), (None, None), (None, files.NODATA)]
    pieces = [piece(n, *each) for n, each in enumerate(stated)]
    # Deeper than the first, but less certain.
    pieces.append(seabed(tmp_path / "over.h5", [[11]], 4))
    levels = tide(tmp_path / "l.h5", [0], table=0)
    assert read(pieces, levels, uncertainty=True)[0, 0].tolist() == [7, 8, 9, 10, 10]


@pytest.mark.filterwarnings("ignore::s100raster.S100Warning")
def test_a_bag_and_a_tin_keep_their_shoals(tmp_path):
    x, y = 500_000 + np.array([0, 60, 0, 60, 31.3]), 4_000_000 + np.array([0, 0, 40, 40, 17.7])
    with s100raster.create(tmp_path / "tin.h5", crs=32631, vertical_datum=12) as file:
        triangles = [[0, 1, 4], [1, 3, 4], [3, 2, 4], [2, 0, 4]]
        feature = file.feature("BathymetryCoverage", ["depth", "uncertainty"])
        feature.tin(x, y, triangles, [[[20, 20, 20, 20, 3], [0.5] * 5]])
    levels = tide(tmp_path / "l.h5", [2], where=place(0, 0, 3e6, 3e6))
    elevations = bag(tmp_path / "a.bag", np.float32([[-20, -3]]))
    for source in (tmp_path / "tin.h5", elevations):
        assert np.nanmin(read(source, levels, datum_offset=0)[0]) == 5
    assert np.nanmin(read(tmp_path / "tin.h5", levels, uncertainty=True)[0]) == 4.5


def test_it_is_one_more_dataset(tmp_path):
    values = np.full((40, 60), 20.0)
    values[7, 51] = 1
    depths = seabed(tmp_path / "d.h5", values)
    levels = tide(tmp_path / "l.h5", [np.arange(16).reshape(4, 4) / 10] * 2)
    with s100raster.open(depths, positive="up") as plain, s100raster.open(levels) as tides:
        with adjust(plain, tides, period=("2026-01-01T07:00+01:00", at("06:30"))) as src:
            assert (src.transform, src.crs, src.units) == (
                plain.transform,
                plain.crs,
                ("metres",) * 2,
            )
            rock = src.read()[:, 7, 51].tolist()
            assert rock == pytest.approx([1.7, 0.7])
            assert src.read(out_shape=(1, 1), resampling="shoalest").ravel().tolist() == rock
            assert src.regrid(crs=4326, resolution=0.001).read(1).min() == rock[0]
            with pickle.loads(pickle.dumps(src)) as twin:
                np.testing.assert_array_equal(twin.read(), src.read())
            s100raster.convert(src, tmp_path / "a.tif")
            with warnings.catch_warnings(action="ignore"):
                s100raster.convert(src, tmp_path / "a.h5")
            with pytest.raises(S100Error, match="surface already"):
                adjust(tmp_path / "a.h5", tides, time=at("06:00"), datum_offset=0)
            with pytest.raises(S100Error, match=r"l\.h5"):
                s100raster.convert(src, levels, overwrite=True)
        assert (plain.closed, tides.closed) == (False, False)
    with rasterio.open(tmp_path / "a.tif") as tiff, s100raster.open(tmp_path / "a.h5") as again:
        assert tiff.read()[:, 7, 51].tolist() == again.read()[:, 7, 51].tolist() == rock
        wanted = {
            "ADJUSTED_FOR": "2026-01-01T06:00:00Z/2026-01-01T06:30:00Z",
            "DEPTH_SOURCES": "d.h5",
            "LEVEL_SOURCES": "l.h5",
            "DEPTH_DATUM": "meanLowerLowWater",
            "LEVEL_DATUM": "meanLowerLowWater",
            "VERTICAL_DATUM": "seaSurface",
        }
        assert wanted.items() <= tiff.tags().items()


def test_no_depth_is_read_until_it_is_asked_for(tmp_path):
    depths = seabed(tmp_path / "d.h5", np.full((40, 40), 5), chunks=(20, 20), compression="gzip")
    with h5py.File(depths, "a") as file:
        file[files.VALUES].id.write_direct_chunk((0, 20), b"broken")
    with warnings.catch_warnings(action="ignore"):
        src = adjust(depths, tide(tmp_path / "l.h5", [1]), time=at("06:00"))
    with src:
        assert src.read(1, window=((0, 20), (0, 40))).max() == 6
        with pytest.raises(S100Error, match=r"d\.h5"):
            src.read()


def test_one_exchange_set_may_give_both(tmp_path):
    seabed(tmp_path / "102A.h5"), tide(tmp_path / "104A.h5", [2])
    catalogue(tmp_path, entry("file:/104A.h5", product="S-104"), entry("file:/102A.h5"))
    assert np.unique(read(tmp_path, tmp_path)).tolist() == [2, 12]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": None}, "one of time and period"),
        ({"time": at("06:00"), "period": (at("06:00"),) * 2}, "one of"),
        ({"time": 0}, "a time such as"),
        ({"period": "2026-01-01"}, "a start and an end"),
        ({"period": (at("06:30"), at("06:00"))}, "before it starts"),
        ({"datum_offset": np.nan}, "number of metres"),
    ],
)
def test_bad_requests(depths, path, options, words):
    with pytest.raises(S100Error, match=words):
        read(depths, tide(path, [1, 2]), **options)


def test_inputs_that_do_not_fit(depths, tmp_path):
    levels = tide(tmp_path / "l.h5", [1])
    far = tide(tmp_path / "far.h5", [1], where=HARBOUR | {"gridOriginLatitude": 5e6})
    for pair, words in (
        ((levels, levels), "no depths"),
        ((depths, depths), "no water levels"),
        ((depths, far), "do not reach"),
    ):
        with pytest.raises(S100Error, match=words):
            read(*pair)


def test_instances_with_other_steps_are_no_series(depths, path):
    tide(tide(path, [2, 2], minutes=60), [-1] * 3, number=2)
    assert np.unique(read(depths, path, time=at("07:00"))[1]).tolist() == [-1]


def test_a_mosaic_or_a_regridding_of_levels_loses_no_step_cell_or_table(depths, tmp_path):
    west, east = (place(x, 3_999_900, 100, 100) for x in (499_730, 500_030))
    hourly = tide(tmp_path / "w.h5", [1, 1], minutes=60, where=west, table=0.25)
    dip = [[-3] * 3, [FILL, -3, -3], [-3] * 3]
    finer = tide(tmp_path / "e.h5", [1, -3, 1], where=east, table=0.5)
    request = {"period": (at("06:00"), at("07:00")), "uncertainty": True}
    with s100raster.mosaic([hourly, finer], resolution=300) as joined:
        assert read(depths, joined, **request)[1, 0].tolist() == [0.75] * 3 + [-3.5] * 3
        with pytest.raises(S100Error, match="gap"):
            joined.at(at("06:40"), between="lowest")
    with s100raster.open(tide(tmp_path / "f.h5", [dip], where=east), resolution=300) as coarse:
        assert np.isnan(read_in_part(depths, coarse)).all()


@pytest.mark.parametrize("other", [{"uncertainties": [1]}, {"shape": (4, 4)}])
def test_a_newer_issue_that_cannot_join_is_named(depths, tmp_path, other):
    old = tide(tmp_path / "old.h5", [2], root={"issueDate": "20260101"})
    new = tide(tmp_path / "new.h5", [1], root={"issueDate": "20260102"}, **other)
    with pytest.warns(S100Warning, match=r"new\.h5") as given:
        assert read(depths, [old, new])[1, 0, 0] == 2
    assert "newer issue" in str(given[-1].message)


def test_a_long_interval_within_a_file_is_named(depths, path):
    with h5py.File(tide(path, [1, 2, 3, 4]), "a") as file:
        file["WaterLevel/WaterLevel.01/Group_004"].attrs["timePoint"] = "20260101T130000Z"
    with pytest.warns(S100Warning, match="missing from 2026-01-01T07:00"):
        read(depths, path, time=at("09:00"))


def test_adjusted_datasets_join_only_at_their_own_times(depths, path):
    tide(path, [1, 2])
    early, late = (adjust(depths, path, time=at(clock)) for clock in ("06:00", "06:30"))
    with pytest.raises(S100Error, match="no time in common"):
        s100raster.mosaic([early, late])
    with s100raster.mosaic([late, late]) as joined, s100raster.concat([late, early]) as both:
        assert joined.tags()["ADJUSTED_FOR"] == "2026-01-01T06:30:00Z"
        assert both.read_series(1)[:, 0, 0].tolist() == [11, 12]


def test_a_tins_less_certain_node_counts_beside_a_shoaler(tmp_path):
    x, y = (
        500_000 + np.array([0, 60, 0, 60, 31, 31.2]),
        4_000_000 + np.array([0, 0, 40, 40, 17, 17.2]),
    )
    with s100raster.create(tmp_path / "tin.h5", crs=32631, vertical_datum=12) as file:
        values = [[20, 20, 20, 20, 2, 2.25], [0.25] * 5 + [1.5]]
        feature = file.feature("BathymetryCoverage", ["depth", "uncertainty"])
        feature.tin(x, y, Delaunay(np.c_[x - x[0], y - y[0]]).simplices, [values])
    found = read(tmp_path / "tin.h5", tide(tmp_path / "l.h5", [0], table=0), uncertainty=True)
    assert 0.5 <= np.nanmin(found[0]) <= 0.75


def test_depths_among_the_levels_are_refused_wherever_they_lie(depths, tmp_path):
    far = seabed(tmp_path / "far.h5", where=place(600_000, 4_000_000, 10, 10))
    with pytest.raises(S100Error, match=r"far\.h5: it has no water levels"):
        read(depths, [far, tide(tmp_path / "l.h5", [1])])


@pytest.mark.parametrize(("other", "clock"), [({}, "06:10"), ({"start": "06:30"}, "06:30")])
def test_an_instances_low_level_counts_beside_its_fill_and_at_its_end(depths, path, other, clock):
    tide(tide(path, [2, 2]), [0.25, FILL], number=2, **other)
    assert np.unique(read(depths, path, time=at(clock))[1]).tolist() == [0.25]


def test_levels_on_a_mesh_are_never_above_its_surface(depths, path):
    x, y = 500_000 + np.array([-90, 150, -90, 150]), 4_000_000 + np.array([-90, -90, 150, 150])
    steps = [files.levels((x - 500_000) / 100, [3] * 4)] * 2
    files.nodes(path, 3, x, y, steps, "WaterLevel")
    below = np.arange(6) / 10 - read(depths, path, time=at("00:00"))[1]
    assert -1e-6 <= below.min() <= below.max() < 0.6


def test_a_blended_or_joined_series_counts_as_its_records(depths, tmp_path):
    first = tide(tmp_path / "a.h5", [1, 3])
    with s100raster.open(first, time=at("06:20"), between="linear") as blended:
        assert read(depths, blended, time=at("06:20"))[1, 0, 0] == 1
    later = [tide(tmp_path / f"{n}.h5", [2, 2], start=f"{n:02}:00") for n in (9, 10)]
    with warnings.catch_warnings(action="ignore"), s100raster.concat([first, later[0]]) as joined:
        with pytest.raises(S100Error, match="gap"):
            read(depths, [joined, later[1]], time=at("07:30"))
        with pytest.raises(S100Error, match="gap"):
            s100raster.concat([joined, later[1]]).at(at("07:30"), between="linear")


def test_storage_options_may_be_for_the_other_input(depths, path):
    levels, options = tide(path, [2]), {"storage_options": {"anon": True}}
    with s100raster.open(depths) as opened:
        for source in (depths, [depths], opened):
            assert read(source, levels, **options)[0, 0, 0] == 12
