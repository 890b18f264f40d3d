"""What `rasterio.open` takes, `s100raster.open` takes."""

import zipfile
from pathlib import Path

import bags
import pytest
import rasterio
from catalogues import catalogue, entry
from files import depths, edit, grid, levels, north_up, record
from numpy.testing import assert_array_equal
from server import contents, serving

import s100raster
from s100raster.discovery.spellings.files import plain_name
from s100raster.errors import OptionError


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.write(grid(tmp_path / "a.h5"), "in/a.h5")
        packed.write(grid(tmp_path / "b.h5", depths(seed=1)), "a.h5")
    return tmp_path


@pytest.mark.parametrize(
    "name",
    [
        "~/a.h5",
        "file://{folder}/a.h5",
        "zip://a.zip!in/a.h5",
        "zip://{folder}/a.zip!/in/a.h5",
        "zip+file://{folder}/a.zip!in/a.h5",
        "zip+{url}/a.zip!/in/a.h5",
        "zip://in/a.h5::a.zip",
        "/vsizip/a.zip/in/a.h5",
        "/vsizip/{folder}/a.zip/in/a.h5",
        "/vsizip/{{{folder}/a.zip}}/in/a.h5",
        "/vsizip/vsicurl/{url}/a.zip/in/a.h5",
        "/vsizip//vsicurl/{url}/a.zip/in/a.h5",
        "/vsicurl/{url}/a.h5",
        "/vsicurl_streaming/{url}/a.h5",
        "/vsicurl?url={url}%2Fa.h5",
        'S102:"a.h5":BathymetryCoverage',
        "S102:{folder}/a.h5:BathymetryCoverage.01",
        "s102:/vsicurl/{url}/a.h5:BathymetryCoverage",
        'S102:"/vsizip/a.zip/in/a.h5":BathymetryCoverage',
        "S102:a.h5",
    ],
)
def test_names(folder, name):
    with serving(contents(folder)) as server:
        name = name.format(folder=folder, url=server.url)
        with s100raster.open(name, "r", driver="S102", sharing=False) as src:
            assert_array_equal(src.read(), north_up(depths()))


def test_a_member_is_its_namesake_in_no_other_folder(folder):
    with s100raster.open("zip://a.zip!a.h5") as src:
        assert_array_equal(src.read(), north_up(depths(seed=1)))


def test_a_member_that_the_catalogue_does_not_list(folder):
    with zipfile.ZipFile("a.zip", "a") as packed:
        packed.write(catalogue(folder, entry("a.h5")), "CATALOG.XML")
    with pytest.warns(s100raster.S100Warning, match="not among the current"):
        src = s100raster.open("/vsizip/a.zip/in/a.h5")
    with src:
        assert_array_equal(src.read(), north_up(depths()))


def test_home_in_a_path_and_in_a_target(folder):
    assert s100raster.convert(Path("~/a.h5"), "~/a.tif") == [folder / "a.tif"]


def test_buckets_and_signatures():
    assert plain_name("/vsis3/bucket/a b.h5") == "s3://bucket/a b.h5"
    assert plain_name("/vsizip//vsis3/b/a.zip/x.h5") == "s3://b/a.zip!x.h5"
    assert plain_name("zip+https://h/a.zip!x.h5?sig=a!b") == "https://h/a.zip!x.h5?sig=a!b"


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["a.h5", "w"], "the only mode is 'r'"),
        (["/vsimem/a.h5"], "MemoryFile itself"),
        (["/vsitar/a.tar/a.h5"], "/vsizip/"),
        (['BAG:"a.bag":supergrid:1:2'], "supergrid"),
        (['S102:"a.h5":QualityOfSurvey'], "no feature"),
        (['S104:"a.h5":Group_002'], "no Group_002; the steps: Group_001"),
    ],
)
def test_refusals(folder, arguments, fault):
    with pytest.raises(OptionError, match=fault):
        s100raster.open(*arguments)


def test_a_group_is_found_by_its_name_and_not_its_position(path):
    for number in (1, 2):
        grid(
            path,
            [levels([[10 * number + n]], [[1]]) for n in range(3)],
            "WaterLevel",
            number=number,
        )
    with edit(path) as file:
        del file["WaterLevel/WaterLevel.02/Group_001"]
    with s100raster.open(f'S104:"{path}":WaterLevel.02:Group_002') as src:
        assert (src.read(1).item(), src.step) == (21, 0)


def test_layers_by_gdals_names(path, tmp_path):
    grid(grid(path), record(iD=[[7]]), "QualityOfBathymetryCoverage", code=9)
    with s100raster.open(f'S102:"{path}":QualityOfBathymetryCoverage') as src:
        assert src.read().item() == 7
    with s100raster.open(f'BAG:"{bags.bag(tmp_path / "a.bag")}":bathymetry_coverage') as src:
        assert src.descriptions[0] == "elevation"


@pytest.mark.filterwarnings("ignore")
def test_every_subdataset_that_gdal_lists_of_the_samples(samples):
    names = []
    for file in [*samples.glob("gdal/s1*/*.h5"), *samples.glob("ons-bag/*layer*.bag")]:
        try:
            with rasterio.open(file) as src:
                names += [name for name in src.subdatasets if name[:2].upper() in ("S1", "BA")]
        except rasterio.errors.RasterioIOError:
            continue
    assert len(names) > 5
    for name in names:
        with rasterio.open(name) as theirs, s100raster.open(name) as ours:
            assert_array_equal(ours.read(1, masked=True), theirs.read(1, masked=True), name)
