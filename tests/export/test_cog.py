"""How a COG is made: overviews that equal direct reads, in one pass; and our own codecs."""

import numpy as np
import pytest
import rasterio
from files import NODATA, currents, depths, grid, levels, nodes, record
from numpy.testing import assert_array_equal
from rio_cogeo import cog_validate

import s100raster
from s100raster import S100Error
from s100raster.export.geotiff import patches, spool
from s100raster.export.geotiff.creation_options import parse_options
from s100raster.formats import detection
from s100raster.hdf5.planes.transfer import Transfer

GZIP = {"chunks": (20, 24), "compression": "gzip"}
TILES = {"blocksize": 32}


@pytest.fixture(autouse=True)
def small_patches(monkeypatch):
    """So that a small raster has many patches and panels, and spills to the disk."""
    for name, value in {"_SMALLEST_PATCH": 64, "_SMALLEST_PART": 8, "_PANEL": 128}.items():
        monkeypatch.setattr(patches, name, value)
    monkeypatch.setattr(spool, "_IN_MEMORY", 20_000)


def tied(shape, seed=0):
    """Few distinct depths, so that it matters which of the shoalest gives its uncertainty."""
    values = depths(shape, seed, land=0.3)
    values["depth"] = np.where(values["depth"] == NODATA, NODATA, values["depth"] // 10 + 1)
    return values


def pieces(folder, side):
    return [
        grid(
            folder / f"{row}-{col}.h5",
            tied((side, side), row + col),
            instance={
                "gridOriginLongitude": 5e5 + 10 * side * col,
                "gridOriginLatitude": 4e6 + 20 * side * row,
            },
        )
        for row in range(5)
        for col in range(5)
    ]


def assert_as_read(target, src, method, indexes=None):
    assert cog_validate(target, quiet=True)[:2] == (True, [])
    with rasterio.open(target) as tiff:
        assert_array_equal(tiff.read(), src.read(indexes))
        count = len(tiff.overviews(1))
    assert count >= 3
    for level in range(count):
        with rasterio.open(target, overview_level=level) as tiff:
            expected = src.read(indexes, out_shape=tiff.shape, resampling=method)
            assert_array_equal(tiff.read(), expected)


@pytest.mark.parametrize("shape", [(256, 384), (200, 328), (203, 301), (3, 700)])
@pytest.mark.parametrize("method", [method.value for method in s100raster.Resampling])
def test_overviews_are_direct_reads(path, shape, method):
    options = {"overview_resampling": method, "creation_options": TILES}
    (target,) = s100raster.convert(grid(path, tied(shape)), path.with_suffix(".tif"), **options)
    with s100raster.open(path) as src:
        assert_as_read(target, src, method)


@pytest.mark.parametrize(
    "name", ["cut", "coarser", "reprojected", "flipped", "one band", "mosaic", "mesh", "currents"]
)
@pytest.mark.parametrize("block", [16, 48])
def test_of_every_kind_of_source(path, name, block):
    rng, method, indexes = np.random.default_rng(0), "shoalest", None
    if name == "mosaic":
        opened = s100raster.mosaic(pieces(path.parent, 52))
    elif name == "mesh":
        x, y = rng.uniform(0, 2560, (2, 500))
        opened = s100raster.open(nodes(path, 3, x + 5e5, y + 4e6, [depths(500)]))
    elif name == "currents":
        values, method = currents(*rng.uniform(0, 360, (2, 256, 256))), "average"
        opened = s100raster.open(grid(path, values, "SurfaceCurrent"))
    else:
        opened = s100raster.open(
            grid(path, tied((320, 512))), positive="up" if name == "flipped" else None
        )
        indexes = [2] if name == "one band" else None
    views = {
        "cut": {"bounds": (500030, 4000100, 502580, 4005200)},
        "coarser": {"resolution": (20, 40)},
        "reprojected": {"crs": 4326},
        "mesh": {"resolution": 10},
    }
    with opened:
        src, target = opened.regrid(**views.get(name, {})), path.with_suffix(".tif")
        s100raster.convert(src, target, bands=indexes, creation_options={"blocksize": block})
        assert_as_read(target, src, method, indexes)


@pytest.mark.parametrize("shape", [(256, 384), (203, 301)])
def test_each_chunk_is_decoded_once(path, monkeypatch, shape):
    decoded, put = [], Transfer._put

    def spy(self, batch, *rest):
        decoded.extend(corner for corner, _, _ in batch)
        put(self, batch, *rest)

    monkeypatch.setattr(Transfer, "_put", spy)
    grid(path, tied(shape), **GZIP)
    s100raster.convert(path, path.with_suffix(".tif"), creation_options=TILES, threads=1)
    assert len(decoded) == len(set(decoded)) == -(-shape[0] // 20) * -(-shape[1] // 24)


def test_a_mosaic_opens_each_file_twice_at_most(tmp_path, monkeypatch, set_limit):
    set_limit("open_files", 4)
    paths, opened, real = pieces(tmp_path, 32)[:20], [], detection.open_remembered
    monkeypatch.setattr(detection, "open_remembered", lambda s: opened.append(s.name) or real(s))
    s100raster.convert(paths, tmp_path / "a.tif", creation_options=TILES, threads=1)
    assert max(map(opened.count, opened)) == 2


SOURCES = {
    "two floats": (tied((70, 90)), "BathymetryCoverage"),
    "steps": (
        [levels(np.arange(6300).reshape(70, 90) * n, np.ones((70, 90))) for n in (1, 2)],
        "WaterLevel",
    ),
    "doubles": (
        record(
            **{name: depths((70, 90), n)["depth"].astype("f8") / 3 for n, name in enumerate("abc")}
        ),
        "Birds",
    ),
    "bytes": (record(a=np.arange(6300).reshape(70, 90).astype("u1")), "Birds"),
    "shorts": (
        record(
            a=(np.arange(6300) * 77).reshape(70, 90).astype("i2"), b=np.full((70, 90), -3, "i2")
        ),
        "Birds",
    ),
}


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("compress", ["deflate", "zstd", "none"])
@pytest.mark.parametrize("predictor", ["no", "standard", "yes"])
def test_gdal_reads_our_codecs(path, monkeypatch, name, compress, predictor):
    monkeypatch.delattr("rasterio.shutil.copy")
    values, feature = SOURCES[name]
    steps = values if isinstance(values, list) else [values]
    expected = np.array([step[band][::-1] for step in steps for band in step.dtype.names])
    creation = TILES | {"compress": compress, "predictor": predictor}
    options = {"creation_options": creation, "time": "all"}
    (target,) = s100raster.convert(grid(path, values, feature), path.with_suffix(".tif"), **options)
    with rasterio.open(target) as tiff:
        assert_array_equal(tiff.read(), expected)
        structure = tiff.tags(ns="IMAGE_STRUCTURE")
    code = {"no": "1", "standard": "2", "yes": "3" if expected.dtype.kind == "f" else "2"}[
        predictor
    ]
    assert structure.get("COMPRESSION", "NONE") == compress.upper()
    assert structure.get("PREDICTOR", "1") == ("1" if compress == "none" else code)


@pytest.mark.parametrize(
    ("creation", "is_ours"),
    [({"compress": "zstd", "level": -3}, False), ({"compress": "none", "level": 30}, True)],
)
def test_levels_that_are_not_ours_to_refuse(creation, is_ours):
    assert (parse_options(creation)[1] is None) == is_ours


def test_other_codecs_are_left_to_gdal(path):
    creation = {"blocksize": 128, "compress": "lzw", "predictor": "yes"}
    grid(path, tied((200, 728)))
    (target,) = s100raster.convert(path, path.with_suffix(".tif"), creation_options=creation)
    with s100raster.open(path) as src, rasterio.open(target) as tiff:
        assert tiff.compression.name == creation["compress"]
        assert_as_read(target, src, "shoalest")


@pytest.mark.parametrize(
    ("creation", "message"),
    [
        ({"predictor": 3}, "PREDICTOR=3 is for floating-point values"),
        ({"level": 13}, "from 1 to 12 for deflate"),
    ],
)
def test_what_a_codec_cannot_do(path, creation, message):
    with pytest.raises(S100Error, match=message):
        s100raster.convert(
            grid(path, *SOURCES["bytes"]), path.with_suffix(".tif"), creation_options=creation
        )
    assert list(path.parent.iterdir()) == [path]
