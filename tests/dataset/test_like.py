"""Two datasets on one grid; and the rest of rasterio's reader."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import rioxarray
from click.testing import CliRunner
from files import depths, grid, levels, north_up, record, twin
from numpy.testing import assert_array_equal
from rasterio.transform import Affine
from rasterio.warp import transform

import s100raster
from s100raster.cli import main
from s100raster.errors import BoundsError, S100Error

DATA = depths((40, 60), land=0.1)
DATA[21, 33] = (0.25, 9)
(X,), (Y,) = transform(32631, 3857, [500330], [4000420])


def pixels(crs, *placing, shape):
    return SimpleNamespace(crs=crs, transform=Affine(*placing), shape=shape)


MERCATOR = pixels("EPSG:3857", 91.7, 0, X - 333.3, 0, -77.1, Y + 401, shape=(9, 13))


def test_shifted_and_larger(path):
    like = pixels(32631, 10, 0, 499975, 0, -20, 4000810, shape=(30, 70))
    with s100raster.open(grid(path, DATA)) as src:
        found = src.regrid(like=like).read()
    assert_array_equal(
        found, np.pad(north_up(DATA), ((0, 0), (1, 0), (2, 8)), constant_values=1e6)[:, :30]
    )


def test_another_crs_keeps_the_rock_in_its_place(path):
    with s100raster.open(grid(path, DATA)) as src:
        view = src.regrid(like=MERCATOR)
        assert (view.crs, view.transform, view.shape) == ("EPSG:3857", MERCATOR.transform, (9, 13))
        assert view.read()[:, *view.index(X, Y)].tolist() == [0.25, 9]
        assert_array_equal(view.regrid(like=src).read(), north_up(DATA))


def test_outside_is_no_data_in_a_band_that_had_none(path):
    grid(path, record(count=np.uint8([[0, 1]])), "Counts", fills={"count": ""})
    with s100raster.open(path) as src:
        assert src.nodata is None
        view = src.regrid(like=pixels(32631, 10, 0, 499985, 0, -20, 4000010, shape=(1, 4)))
        assert view.read(1, masked=True).tolist() == [[None, 0, 1, None]]


def test_rasters_of_other_libraries(path, tmp_path):
    tif = twin(tmp_path / "a.tif", north_up(DATA)[:, :7, :5])
    with s100raster.open(grid(path, DATA)) as src, rasterio.open(tif) as other:
        with rioxarray.open_rasterio(tif) as array:
            assert src.regrid(like=array).grid == src.regrid(like=other).grid
        assert (
            src.regrid(like=other).bounds == src.regrid(like=other.profile).bounds == other.bounds
        )


def test_an_array_is_where_its_coordinates_say(path, tmp_path):
    tif = twin(tmp_path / "a.tif", north_up(DATA))
    with s100raster.open(grid(path, DATA)) as src, rioxarray.open_rasterio(tif) as array:
        coarse = array.coarsen(x=4, y=4).min()
        assert_array_equal(src.regrid(like=coarse).read(1), coarse[0])
        thinned = array[:, 1::3, ::3]
        assert_array_equal(src.regrid(like=thinned, resampling="nearest").read(), thinned)
        for odd, fault in ((array.sortby("y"), "north-up"), (array[..., [0, 1, 9]], "evenly")):
            with pytest.raises(S100Error, match=fault):
                src.regrid(like=odd)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"like": "a.tif"}, "must have a crs"),
        ({"like": pixels(32631, 1, 0, 0, 0, 1, 0, shape=(2, 2))}, "north-up"),
        ({"like": pixels(32631, 1, 0.1, 0, 0, -1, 0, shape=(2, 2))}, "north-up"),
        ({"like": pixels(None, 1, 0, 0, 0, -1, 0, shape=(2, 2))}, "no CRS"),
        ({"like": MERCATOR, "resolution": 3}, "excludes"),
    ],
)
def test_refusals(path, options, fault):
    with s100raster.open(grid(path)) as src, pytest.raises(S100Error, match=fault):
        src.regrid(**options)


@pytest.mark.parametrize("sources", [1, 2])
@pytest.mark.parametrize("target", ["b.tif", "b.nc", "out/"])
def test_convert_like(path, tmp_path, sources, target):
    s100raster.convert(grid(path, DATA), tmp_path / "like.tif", like=MERCATOR)
    far = grid(tmp_path / "far.h5", instance={"gridOriginLongitude": 600000.0})
    words = [
        "convert",
        *[path, far][:sources],
        f"{tmp_path}/{target}",
        "--like",
        tmp_path / "like.tif",
    ]
    assert CliRunner().invoke(main, list(map(str, words))).exit_code == 0
    (written,) = [*(tmp_path / "out").glob("*")] or [tmp_path / target]
    with rasterio.open(f"netcdf:{written}:depth" if target == "b.nc" else written) as out:
        assert (out.crs, out.shape) == ("EPSG:3857", (9, 13))
        assert out.transform.almost_equals(MERCATOR.transform)
        assert out.read(1)[out.index(X, Y)] == 0.25
    with pytest.raises(BoundsError):
        s100raster.convert(far, tmp_path / "c.tif", like=path)


@pytest.mark.filterwarnings(
    "ignore::rasterio.errors.RasterioDeprecationWarning", "ignore::PendingDeprecationWarning"
)
def test_the_rest_of_the_reader(path, tmp_path):
    grid(path, DATA, chunks=(16, 16))
    with s100raster.open(path, positive="up") as src:
        tif = rasterio.open(twin(tmp_path / "a.tif", src.read()))
        with tif:
            for window in (None, rasterio.windows.Window(3, 5, 17, 11)):
                assert src.checksum(1, window) == tif.checksum(1, window)
            assert src.lnglat() == pytest.approx(tif.lnglat(), abs=1e-9)
            assert src.statistics(2).mean == pytest.approx(tif.statistics(2).mean)
            for name in (
                "get_transform",
                "read_transform",
                "read_crs",
                "get_nodatavals",
                "get_gcps",
            ):
                assert getattr(src, name)() == getattr(tif, name)()
        assert (src.files, src.is_tiled) == ([str(path)], True)
        assert (src.get_tag_item("POSITIVE", bidx=1), src.get_tag_item("none")) == ("up", None)
    with s100raster.open(grid(tmp_path / "b.h5", levels([[1, 2]], [[0, 3]]), "WaterLevel")) as src:
        assert (src.checksum(2), src.is_tiled) == (3, False)
    with s100raster.mosaic([path, other := grid(tmp_path / "c.h5")]) as src:
        assert src.files == [str(path), str(other)]


def test_the_manual_names_all_that_rasterios_reader_has(path):
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    lacking = re.findall(r"`(\w+)`", manual.partition("| Left out |")[2].partition("\n")[0])
    with s100raster.open(grid(path)) as src:
        names = {name for name in dir(rasterio.DatasetReader) if not name.startswith("_")}
        assert {name for name in names if not hasattr(src, name)} <= set(lacking)
        assert not [name for name in lacking if hasattr(src, name)]
