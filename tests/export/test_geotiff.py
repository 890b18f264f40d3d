"""`convert`, judged by GDAL."""

import math
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from files import NODATA, TEXT, VALUES, currents, depths, edit, grid, levels, north_up, record
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.warp import Resampling, reproject, transform
from rio_cogeo import cog_validate

import s100raster
from s100raster import S100Error, S100Warning

SMALL_TILES = {"blocksize": 32}


@pytest.fixture
def target(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out" / "a.tif"


def converted(source, target, **options):
    s100raster.convert(source, target, overwrite=True, **options)
    assert cog_validate(target, quiet=True)[:2] == (True, [])
    return rasterio.open(target)


@pytest.mark.parametrize(
    "creation",
    [{}, SMALL_TILES | {"bigtiff": True, "zlevel": 9}, {"blocksize": 128, "compress": "zstd"}],
    ids=str,
)
def test_lossless_with_metadata(path, target, creation):
    values = depths((150, 531), land=0.3)
    grid(path, values, root={"note": "<a> & 'é'\x01", "bidx": 3, "a=b": "c"})
    with converted(path, target, creation_options=creation) as tiff:
        assert_array_equal(tiff.read(), north_up(values))
        assert tiff.transform[:6] == (10, 0, 499995, 0, -20, 4002990)
        assert (tiff.crs.to_epsg(), tiff.nodata) == (32631, NODATA)
        assert (tiff.descriptions, tiff.units) == (("depth", "uncertainty"), ("metres",) * 2)
        assert tiff.compression.name == creation.get("compress", "deflate")
        assert tiff.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        tags = tiff.tags()
        assert (tags["VERTICAL_DATUM"], tags["AREA_OR_POINT"]) == ("meanLowerLowWater", "Point")
        assert (tags["note"], tags["a_b"]) == ("<a> & 'é'\ufffd", "c")
        assert tiff.overviews(1)
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("options", [{}, {"positive": "up"}, {"crs": 4326}, {"resolution": 21}])
@pytest.mark.parametrize("creation", [{}, {"predictor": "yes", "blocksize": 128}], ids=str)
@pytest.mark.parametrize(("row", "col"), [(0, 0), (202, 300), (101, 257)])
def test_a_rock_shows_at_every_level(path, target, options, creation, row, col):
    values = depths((203, 301))
    values[row, col] = (0.25, 9)
    grid(path, values)
    converted(path, target, creation_options=SMALL_TILES | creation, **options).close()
    with rasterio.open(target) as tiff:
        count = len(tiff.overviews(1))
        rock = transform(32631, tiff.crs, [500000 + 10 * col], [4000000 + 20 * row])
    assert count >= (1 if creation else 2)
    for level in [{}, *({"overview_level": n} for n in range(count))]:
        with rasterio.open(target, **level) as tiff:
            found = next(tiff.sample(zip(*rock, strict=True))).tolist()
            assert found == [-0.25 if "positive" in options else 0.25, 9]


def test_one_nodata_masks_every_band(path, target):
    grid(path, levels([[0, -9999, 2]], [[1, 2, 0]]), "WaterLevel")
    with converted(path, target) as tiff:
        assert tiff.nodata == -9999
        assert tiff.read(masked=True).tolist() == [[[0, None, 2]], [[1, 2, None]]]


def test_one_bands_nodata_may_be_anothers_data(path, target):
    values = record(a=np.float32([[0, -1]]), b=np.float32([[0, -1]]))
    with converted(grid(path, values, "Odd", fills={"a": "0", "b": "-1"}), target) as tiff:
        assert math.isnan(tiff.nodata)
        assert tiff.read(masked=True).tolist() == [[[None, -1]], [[0, None]]]


def test_time_steps(path, target):
    series = [levels(np.full((40, 50), n), np.full((40, 50), n)) for n in range(3)]
    grid(path, series, "WaterLevel")
    with pytest.warns(S100Warning, match="3 time steps"):
        converted(path, target).close()
    with converted(path, target, time=2, bands=[1]) as tiff:
        assert (tiff.count, tiff.read().min(), tiff.tags()["TIME"]) == (
            1,
            2,
            "2026-01-01T00:40:00Z",
        )
    with converted(path, target, time="all", creation_options=SMALL_TILES) as tiff:
        assert tiff.read(out_shape=(6, 5, 5))[:, 0, 0].tolist() == [0, -9999, 1, 1, 2, 2]
        assert tiff.read()[:, -1, -1].tolist() == [0, -9999, 1, 1, 2, 2]
        assert tiff.tags(3)["TIME"] == "2026-01-01T00:20:00Z"
        assert tiff.descriptions[5] == "waterLevelTrend 2026-01-01T00:40:00Z"
    files = s100raster.convert(path, target.with_name("{time}.tif"))
    assert [file.stem for file in files] == [f"20260101T00{m}000Z" for m in "024"]
    with rasterio.open(files[1]) as tiff:
        assert (tiff.read() == 1).all()


def test_instances_are_not_dropped_silently(path, target):
    grid(grid(path), number=2)
    with pytest.warns(S100Warning, match="2 instances"):
        s100raster.convert(path, target)


def test_bounds_keep_the_pixels(path, target):
    values = depths((20, 30))
    bounds = (500021, 4000030, 500104, 9e6)
    with converted(grid(path, values), target, bounds=bounds, bands=["uncertainty"]) as tiff:
        assert tiff.bounds == (500015, 4000030, 500105, 4000390)
        assert_array_equal(tiff.read(1), north_up(values)[1, :18, 2:11])


@pytest.mark.parametrize("method", ["nearest", "bilinear", "cubic", "average"])
def test_reprojection_agrees_with_gdal(path, target, method):
    y, x = np.mgrid[:120, :200]
    values = record(depth=np.float32(20 + x / 10 + 5 * np.sin(y / 15)))
    with (
        s100raster.open(grid(path, values)) as src,
        converted(path, target, crs="EPSG:3035", resampling=method) as tiff,
    ):
        expected = np.full(tiff.shape, NODATA, "f4")
        places = {"src_transform": src.transform, "src_crs": src.crs}
        places |= {"dst_transform": tiff.transform, "dst_crs": tiff.crs, "dst_nodata": NODATA}
        reproject(src.read(1), expected, resampling=Resampling[method], tolerance=0, **places)
        found = tiff.read(1)
    both = (found != NODATA) & (expected != NODATA)
    assert both.sum() > 0.97 * max((found != NODATA).sum(), (expected != NODATA).sum())
    assert np.quantile(abs(found - expected)[both], 0.8 if method == "nearest" else 0.99) < 0.1


@pytest.mark.parametrize("method", [method.value for method in s100raster.Resampling])
@pytest.mark.parametrize("resolution", [7, 130])
def test_reprojection_does_not_depend_on_the_window(path, method, resolution):
    with s100raster.open(grid(path, depths((90, 170), land=0.2))) as src:
        warped = src.regrid(crs=3035, resolution=resolution, resampling=method)
        assert_array_equal(warped.read(window=((3, 12), (5, 11))), warped.read()[:, 3:12, 5:11])


def test_reprojected_bearings(path, target):
    direction = np.where(np.indices((30, 30)).sum(axis=0) % 2, 350, 10)
    grid(path, currents(np.ones((30, 30)), direction), "SurfaceCurrent")
    with converted(path, target, crs=4326, resampling="bilinear") as tiff:
        found = tiff.read(2, masked=True).compressed()
    assert_allclose((found + 180) % 360, 180, atol=10.001)


def test_gdal_finds_the_attribute_table(path, target):
    feature = "QualityOfBathymetryCoverage"
    with edit(grid(path, np.uint32([[7, 0]]), feature, code=9)) as file:
        columns = [("id", "u4"), ("a<b", TEXT), ("size", "f4")]
        file[f"{feature}/featureAttributeTable"] = np.array([(7, "</F> & é", 0.1)], columns)
    s100raster.convert(path, target)
    # GDAL copies into a VRT the table that it has read.
    rasterio.shutil.copy(target, path.with_suffix(".vrt"), driver="VRT")
    table = ElementTree.parse(path.with_suffix(".vrt")).find(".//GDALRasterAttributeTable")
    assert [name.text for name in table.iter("Name")] == ["id", "a<b", "size"]
    assert [cell.text for cell in table.iter("F")][:2] == ["7", "</F> & é"]
    s100raster.convert(grid(path.with_name("b.h5")), target, overwrite=True)
    assert list(target.parent.iterdir()) == [target]


def test_an_existing_file_needs_overwrite(path, target):
    target.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        s100raster.convert(grid(path), target)
    assert target.read_text() == "mine"
    source = path.rename(path.with_suffix(".tif"))
    with pytest.raises(S100Error, match="this is the source"):
        s100raster.convert(source, source, overwrite=True)


@pytest.mark.parametrize("fault", ["damaged chunk", "Ctrl-C"])
def test_a_failure_leaves_the_old_file_alone(path, target, fault):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with edit(grid(path, depths((90, 90)), chunks=(9, 9), compression="gzip")) as file:
        if fault == "damaged chunk":
            file[VALUES].id.write_direct_chunk((0, 0), b"rubbish")
    target.write_text("mine")
    with pytest.raises(KeyboardInterrupt if fault == "Ctrl-C" else S100Error):
        s100raster.convert(path, target, overwrite=True, progress=interrupt)
    assert [file.read_text() for file in target.parent.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, 0, 1, 1)}, "miss the data"),
        ({"bounds": (5, 0, 1, 1)}, "left, bottom"),
        ({"crs": "EPSG:99999"}, "unknown CRS"),
        ({"bands": [3]}, r"1 \(depth\), 2"),
        ({"resolution": 1e-6}, "coarser resolution"),
        ({"creation_options": {"compres": "lzw"}}, "COMPRES"),
        ({"creation_options": {"compress": "pigeon"}}, "PIGEON"),
        ({"creation_options": {"blocksize": 100}}, "multiple of 16"),
        ({"creation_options": {"resampling": "average"}}, "refused"),
        ({"creation_options": {"compress": "jpeg"}}, "8-bit"),
        ({"colour": "red"}, "no option 'colour'"),
    ],
)
def test_bad_options(path, target, options, message):
    with pytest.raises(S100Error, match=message):
        s100raster.convert(grid(path), target, **options)
    assert not list(target.parent.iterdir())


def placed(x, y, spacing):
    names = ("OriginLongitude", "OriginLatitude", "SpacingLongitudinal", "SpacingLatitudinal")
    return {f"grid{name}": v for name, v in zip(names, (x, y, spacing, spacing), strict=True)}


@pytest.mark.parametrize("col", [0, 179, 180, 181, 359])
def test_a_global_grid_keeps_its_rocks_at_the_seams(path, col):
    values = np.full((40, 360), 30, "f4")
    values[20, col] = 1
    grid(path, values, root={"horizontalCRS": 4326}, instance=placed(0.5, -19.5, 1.0))
    with s100raster.open(path) as src:
        assert src.regrid(crs=3857).read().min() == 1
        assert src.regrid(bounds=(-10, -5, 10, 5)).read().min() == 1


def test_a_grid_around_the_pole(path):
    grid(path, depths((10, 10)), root={"horizontalCRS": 5041}, instance=placed(1955e3, 1955e3, 1e4))
    with s100raster.open(path) as src:
        assert src.regrid(crs=4326).res[1] == pytest.approx(0.1, rel=0.4)


def test_no_crs_stays_none(path, target):
    with pytest.warns(S100Warning, match="CRS is unknown"):
        s100raster.convert(grid(path, root={"horizontalCRS": None}), target)
    with rasterio.open(target) as tiff:
        assert (tiff.crs, tiff.transform.c) == (None, 499995)


@pytest.mark.parametrize("crs", ["OGC:CRS84", "+proj=longlat +datum=WGS84", 4326, 3035, 31467])
def test_gdal_takes_x_as_east_whatever_the_crs(path, target, crs):
    s100raster.convert(grid(path), target, crs=crs)
    # GDAL writes into a VRT how it has matched the raster's axes to those of the CRS.
    rasterio.shutil.copy(target, path.with_suffix(".vrt"), driver="VRT")
    system = ElementTree.parse(path.with_suffix(".vrt")).find("SRS")
    latitude_first = pyproj.CRS(system.text).axis_info[0].direction == "north"
    assert system.get("dataAxisToSRSAxisMapping") == ("2,1" if latitude_first else "1,2")


def test_steps_make_a_cog_whose_bands_follow_each_other(path, tmp_path):
    steps = [depths((40, 70), seed) for seed in range(3)]
    options = {"time": "all", "creation_options": {"blocksize": 16}}
    (written,) = s100raster.convert(grid(path, steps), tmp_path / "a.tif", **options)
    with rasterio.open(written) as src:
        assert src.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert_array_equal(src.read(), np.concatenate([north_up(step) for step in steps]))
        offsets = [
            int(src.get_tag_item(f"BLOCK_OFFSET_{col}_{row}", "TIFF", band))
            for band in src.indexes
            for (row, col), _ in src.block_windows(1)
        ]
    assert offsets == sorted(offsets)
