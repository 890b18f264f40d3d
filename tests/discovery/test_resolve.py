"""A source is resolved once, into references that pickle; and a conversion opens it once."""

import pickle
import shutil
from collections import Counter
from io import BytesIO
from pathlib import Path

import bags
import numpy as np
import pytest
import rasterio.shutil
from catalogues import catalogue, entry
from click.testing import CliRunner
from files import depths, grid, levels, nodes, north_up
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error
from s100raster.cli import main
from s100raster.discovery.resolve import resolve
from s100raster.hdf5.file import File
from s100raster.model.options import OpenOptions
from s100raster.storage.files import LocalSource


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "set").mkdir()
    grid(folder / "a.h5")
    grid(folder / "b.h5", depths(seed=1))
    catalogue(folder, entry("a.h5"), entry("b.h5"))
    shutil.make_archive(folder, "zip", folder)
    return folder


SOURCES = {
    "path": (lambda folder: folder / "a.h5", 1),
    "subdataset": (lambda folder: f'S100:"{folder}/a.h5":BathymetryCoverage:1', 1),
    "file object": (lambda folder: BytesIO((folder / "a.h5").read_bytes()), 1),
    "dataset": (lambda folder: s100raster.open(folder / "a.h5"), 1),
    "folder": (lambda folder: folder, 2),
    "catalogue": (lambda folder: folder / "CATALOG.XML", 2),
    "zip": (lambda folder: f"{folder}.zip", 2),
    "member": (lambda folder: f"{folder}.zip!a.h5", 1),
    "list": (lambda folder: iter([folder / "a.h5", f"{folder}.zip"]), 3),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_becomes_references_that_pickle(folder, kind):
    source, count = SOURCES[kind]
    references = resolve(source(folder), OpenOptions(threads=1)).references
    assert len(references) == count
    for reference in (references[0], references[0], pickle.loads(pickle.dumps(references[0]))):
        with reference.open() as src:
            assert_array_equal(src.read(), north_up(depths()))


@pytest.fixture
def opens(monkeypatch):
    """How often each file is opened as bytes, and as HDF5."""
    counts = Counter()
    for kind in (LocalSource, File):

        def counted(self, source, kind=kind, real=kind.__init__):
            real(self, source)
            counts[Path(self.name).name, kind] += 1

        monkeypatch.setattr(kind, "__init__", counted)
    return counts


def with_quality(path):
    grid(path, np.ones((4, 6), "u4"), "QualityOfBathymetryCoverage", code=9)
    return grid(grid(path), number=2)


def stations(path):
    return nodes(path, 1, [5e5], [4e6], [levels([1], [1])] * 2, "WaterLevel")


def tin(path):
    return nodes(path, 7, [5e5, 500009, 5e5], [0, 0, 9], [depths(3)], triangles=[[0, 1, 2]])


@pytest.mark.parametrize(
    ("make", "target"),
    [
        (grid, "out.tif"),
        (bags.bag, "out.tif"),
        (bags.bag, "out.h5"),
        (with_quality, "out.h5"),
        (with_quality, "out/"),
        (tin, "out.h5"),
        (stations, "out.h5"),
        (stations, "out.csv"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(left out|plain Part 10c)")
def test_a_conversion_opens_its_file_once(path, tmp_path, opens, make, target):
    s100raster.convert(make(path), f"{tmp_path}/{target}")
    assert opens == {(path.name, LocalSource): 1, (path.name, File): 1}


@pytest.mark.parametrize("target", ["out/", "out.tif", "out.h5"])
def test_each_of_several_files_is_opened_once(folder, tmp_path, opens, target):
    s100raster.convert([folder / "a.h5", folder / "b.h5"], f"{tmp_path}/{target}")
    assert list(opens.values()) == [1] * 4


@pytest.mark.parametrize(
    ("target", "option"),
    [
        ("a.tif", {"coding_format": 5}),
        ("a/", {"vertical_datum": "LAT"}),
        ("a.h5", {"overview_resampling": "min"}),
        ("a.csv", {"resampling": "min"}),
        ("a.geojson", {"crs": 3857}),
        ("a.nc", {"coding_format": 5}),
    ],
)
def test_a_writer_refuses_the_options_that_it_does_not_declare(path, tmp_path, target, option):
    with pytest.raises(S100Error, match=f"{next(iter(option))} cannot be used"):
        s100raster.convert(grid(path), f"{tmp_path}/{target}", **option)


def test_a_member_has_no_datasets_of_its_own(folder):
    with pytest.raises(S100Error, match="not an exchange set"):
        s100raster.open(f"{folder}!a.h5", dataset="b.h5")


def test_info_chooses_within_each_dataset(folder):
    result = CliRunner().invoke(main, ["info", str(folder), "--instance=1"])
    assert (result.exit_code, result.stdout.count("columns x")) == (0, 2)
    result = CliRunner().invoke(main, ["info", str(folder), "--feature=WaterLevel"])
    assert (result.exit_code, result.stderr.count("WaterLevel")) == (1, 2)


def test_a_vrt_is_xml_but_no_catalogue(path, tmp_path):
    rasterio.shutil.copy(
        s100raster.convert(grid(path), tmp_path / "a.tif")[0], tmp_path / "a.vrt", "VRT"
    )
    with s100raster.open(s100raster.convert(tmp_path / "a.vrt", tmp_path / "a.h5")[0]) as src:
        assert_array_equal(src.read(), north_up(depths()))
