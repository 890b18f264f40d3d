import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pytest
import rasterio.merge
from bags import bag
from files import currents, depths, edit, grid, north_up, replace, twin
from numpy.testing import assert_array_equal
from rasterio.warp import transform

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.hdf5.file import File


def at(x, y, spacing=None):
    place = {"gridOriginLongitude": 500000.0 + x, "gridOriginLatitude": 4000000.0 + y}
    return place | dict.fromkeys(
        ["gridSpacingLongitudinal", "gridSpacingLatitudinal"] * bool(spacing), spacing
    )


def test_the_shoalest_wins_with_its_uncertainty(tmp_path):
    first, second = depths((20, 30), 1, 0.3), depths((20, 30), 2, 0.3)
    paths = [grid(tmp_path / "a.h5", first), grid(tmp_path / "b.h5", second, instance=at(100, 100))]
    stack = np.full((2, 2, 25, 40), 1e6, "f4")
    stack[0, :, 5:, :30], stack[1, :, :20, 10:] = north_up(first), north_up(second)
    expected = np.take_along_axis(stack, stack[:, :1].argmin(axis=0)[None], 0)[0]
    with s100raster.mosaic(paths) as src:
        assert src.transform[:6] == (10, 0, 499995, 0, -20, 4000490)
        assert_array_equal(src.read(), expected)
        assert_array_equal(src.read(2, window=((3, 9), (8, 35))), expected[1, 3:9, 8:35])
        assert_array_equal(pickle.loads(pickle.dumps(src)).read(), expected)
        assert src.read(1, out_shape=(1, 1), resampling="shoalest") == expected[0].min()


def test_instances_and_times(path):
    for number in (1, 2):
        steps = [np.full((2, 2), 10 * number + n, "f4") for n in range(3)]
        grid(path, steps, "WaterLevel", number=number, instance=at(20 * number, 0))
    with s100raster.mosaic(path, time=1) as src:
        assert (src.read(1)[0].tolist(), src.at(2).read().max()) == ([11, 11, 21, 21], 22)


@pytest.mark.parametrize("options", [{}, {"resolution": 45}, {"crs": 4326}])
def test_mixed_resolutions_zones_and_signs(tmp_path, options):
    (x,), (y,) = transform(32631, 32632, [500400], [4000000])
    rocky = np.full((40, 40), 30, "f4")
    rocky[20, 20] = 0.5
    paths = [
        grid(tmp_path / "a.h5", np.full((9, 9), 20, "f4"), instance=at(0, 0, 30.0)),
        grid(
            tmp_path / "b.h5",
            rocky,
            root={"horizontalCRS": 32632},
            instance=at(x - 5e5, y - 4e6, 4.0),
        ),
        bag(tmp_path / "c.bag"),
    ]
    with s100raster.mosaic(paths, **options) as src:
        places = [(32632, x + 80, y + 80), (32631, 500200, 4000200), (32631, 500005, 4000010)]
        points = [np.ravel(transform(crs, src.crs, [u], [v])) for crs, u, v in places]
        assert [value[0] for value in src.sample(points)] == [0.5, 20, 1]


def test_different_datums(tmp_path):
    paths = [grid(tmp_path / "a.h5"), grid(tmp_path / "b.h5", root={"verticalDatum": 23})]
    with pytest.raises(S100Error, match=r"lowestAstronomicalTide in .*b\.h5.*allow_mixed_datums"):
        s100raster.mosaic(paths)
    with s100raster.mosaic(paths, allow_mixed_datums=True) as src:
        assert src.vertical_datum is None


def test_few_files_are_open_at_once(tmp_path, set_limit, monkeypatch):
    files, real = [], File.__init__
    monkeypatch.setattr(
        File, "__init__", lambda self, source: files.append(self) or real(self, source)
    )

    def count():
        return sum(not file.closed for file in files)

    paths = [
        grid(tmp_path / f"{n}.h5", np.full((2, 2), n, "f4"), instance=at(20 * n, 0))
        for n in range(12)
    ]
    set_limit("open_files", 3)
    with s100raster.mosaic(paths) as src:
        assert count() == 0
        src.read(window=((0, 2), (4, 6)))
        assert count() == 1
        with ThreadPoolExecutor(4) as pool:
            for row in pool.map(lambda _: src.read(1)[0].tolist(), range(8)):
                assert row == [n // 2 for n in range(24)]
        assert count() == 3
    assert count() == 0


def test_several_inputs_convert_as_rasterio_merges(tmp_path):
    values = [depths((5, 5), seed) for seed in range(2)]
    paths = [grid(tmp_path / f"{n}.h5", v) for n, v in enumerate(values)]
    s100raster.convert(paths, tmp_path / "a.tif", bands=1)
    tiffs = [twin(tmp_path / f"{n}.tif", north_up(v)[:1]) for n, v in enumerate(values)]
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert_array_equal(tiff.read(), rasterio.merge.merge(tiffs, method="min")[0])


def test_a_cropped_source_ends_at_its_bounds(tmp_path):
    shoal, deep = np.full((9, 9), 5, "f4"), np.full((9, 9), 30, "f4")
    with s100raster.open(grid(tmp_path / "a.h5", shoal)) as src:
        cropped = src.regrid(bounds=(499995, 3999990, 500025, 4000170))
        other = grid(tmp_path / "b.h5", deep, instance=at(120, 0))
        with s100raster.mosaic([cropped, other]) as joined:
            assert joined.read(1, window=((0, 1), (0, 5))).tolist() == [[5, 5, 5, 1e6, 1e6]]


@pytest.mark.parametrize("method", [method.value for method in s100raster.Resampling])
@pytest.mark.parametrize("options", [{}, {"resolution": 27}, {"crs": 3035}])
def test_a_window_is_that_part_of_the_whole(tmp_path, method, options):
    rng, paths = np.random.default_rng(0), []
    for n in range(4):
        values = depths((12, 20), n)
        values["depth"] = np.where(rng.random((12, 20)) < 0.4, 1e6, values["depth"] // 20)
        paths.append(grid(tmp_path / f"{n}.h5", values, instance=at(130 * n, 120 * (n % 2))))
    with s100raster.mosaic(paths, **options) as src:
        whole = src.read(resampling=method)
        for _ in range(12):
            rows, cols = (slice(*sorted(rng.choice(side, 2, replace=False))) for side in src.shape)
            for band in (1, 2):
                part = src.read(band, window=(rows, cols), resampling=method)
                assert_array_equal(part, whole[band - 1, rows, cols])


def test_of_equal_depths_the_less_certain_stands(tmp_path):
    paths = [
        grid(tmp_path / f"{n}.h5", np.float32([[(7, n)]]).view(depths().dtype)[..., 0])
        for n in (1, 2)
    ]
    for sources in (paths, paths[::-1]):
        with s100raster.mosaic(sources) as src:
            assert src.read().ravel().tolist() == [7, 2]


@pytest.mark.parametrize("wests", [(179, -180), (179, -180, -179), (359, 0), (-181, 180, 181)])
def test_pieces_lie_side_by_side_across_a_seam(tmp_path, wests):
    def piece(west):
        place = at(west + 0.5 - 5e5, -4e6, 1.0)
        values = np.float32([[(west + 2) % 360 + 1]])
        return grid(tmp_path / f"{west}.h5", values, root={"horizontalCRS": 4326}, instance=place)

    for paths in permutations(map(piece, wests)):
        with s100raster.mosaic(paths) as src:
            assert np.diff(src.read(1)).tolist() == [[1] * (len(wests) - 1)]


def current(path, x, time="20260101T000000Z", direction=90, **root):
    grid(path, currents([[1]], [[direction]]), "SurfaceCurrent", instance=at(x, 0), root=root)
    with edit(path) as file:
        file["SurfaceCurrent/SurfaceCurrent.01/Group_001"].attrs["timePoint"] = time
    return path


def test_one_step_holds_only_at_its_time(tmp_path):
    first, second = current(tmp_path / "a.h5", 0), current(tmp_path / "b.h5", 10)
    with s100raster.mosaic([first, second]) as src:
        assert src.tags()["TIME"] == "2026-01-01T00:00:00Z"
    with pytest.raises(S100Error, match=r"no time in common.*c\.h5 from 2026-06-01"):
        s100raster.mosaic([first, current(tmp_path / "c.h5", 10, "20260601T000000Z")])


def test_the_depth_of_a_current_goes_along(tmp_path):
    paths = [
        current(tmp_path / f"{n}.h5", 10 * n, surfaceCurrentDepth=depth, depthTypeIndex=1)
        for n, depth in enumerate((-5.0, -5.0, -20.0))
    ]
    given = {"dataDynamicity": "observation", "verticalCS": 6499}
    s100raster.convert(paths[:2], tmp_path / "joined.h5", attributes=given)
    with edit(tmp_path / "joined.h5") as file:
        assert (file.attrs["surfaceCurrentDepth"], file.attrs["depthTypeIndex"]) == (-5, 1)
    with pytest.warns(S100Warning, match="differ in surfaceCurrentDepth"):
        s100raster.mosaic(paths).close()


def test_directions_in_radians_join_those_in_degrees(tmp_path):
    paths = [current(tmp_path / "a.h5", 0), current(tmp_path / "b.h5", 10, direction=np.pi)]
    with edit(paths[1]) as file:
        rows = file["Group_F/SurfaceCurrent"][...]
        rows["uom.name"][1] = "radian"
        replace(file, "Group_F/SurfaceCurrent", rows)
    with s100raster.mosaic(paths) as src:
        assert src.read(2)[0].tolist() == pytest.approx([90, 180])


@pytest.mark.parametrize("depth", [1, 2])
def test_no_output_replaces_a_file_of_an_open_mosaic(path, depth):
    before = grid(path).read_bytes()
    src = path
    for _ in range(depth):
        src = s100raster.mosaic([src])
    with src, pytest.raises(S100Error, match="this is the source"):
        s100raster.convert(src, path, overwrite=True)
    assert path.read_bytes() == before
