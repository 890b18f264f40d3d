import pickle
import shutil
import zipfile

import numpy as np
import pytest
import rasterio
from catalogues import catalogue, entry
from click.testing import CliRunner
from files import grid

import s100raster
from s100raster import S100Error
from s100raster.cli import main


@pytest.fixture
def root(tmp_path):
    """Each file holds one number, and lies east of the one before."""
    folder = tmp_path / "set" / "S100_ROOT"
    for n, name in enumerate(["S-102/A.h5", "S-102/old/B.h5", "S-102/new/B.h5", "S-102/C.h5"], 1):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        grid(folder / name, np.full((2, 2), n, "f4"), instance={"gridOriginLongitude": 20.0 * n})
    catalogue(
        folder,
        entry("file:/S-102/A.h5"),
        entry("file:/S-102/new/B.h5", 10, "newEdition"),
        entry("file:/S-102/old/B.h5", 9),
        entry("file:/S-102/C.h5"),
        entry("file:/S-102/C.h5", 1, "cancellation"),
        entry("file:/S-101/chart.000", product="S-101"),
    )
    return folder


@pytest.fixture(params=["folder", "catalogue", "zip"])
def exchange_set(request, root):
    if request.param == "zip":
        return shutil.make_archive(root.parent, "zip", root.parent)
    return root.parent if request.param == "folder" else root / "CATALOG.XML"


def value(source, **options):
    with s100raster.open(source, **options) as src, pickle.loads(pickle.dumps(src)) as again:
        return again.read().max()


def test_listing_and_opening(exchange_set):
    first, second = s100raster.layers(exchange_set)
    assert (second.dataset, second.edition, second.extent) == ("B.h5", "10", (3, 36, 4, 37))
    assert str(first.vertical_datum) == "meanLowerLowWater"
    assert (value(first.name), value(exchange_set, dataset="b")) == (1, 3)
    with pytest.raises(S100Error, match=r"2 datasets.*A\.h5, B\.h5"):
        s100raster.open(exchange_set)


def test_info_opens_no_dataset(root):
    shutil.rmtree(root / "S-102")
    result = CliRunner().invoke(main, ["info", str(root)])
    assert (result.exit_code, "B.h5" in result.stdout, "Edition         10" in result.stdout) == (
        0,
        True,
        True,
    )
    with pytest.raises(FileNotFoundError, match="not in the set"):
        s100raster.open(root, dataset="A.h5")


def test_converting(exchange_set, tmp_path):
    s100raster.convert(exchange_set, tmp_path / "all.tif")
    with rasterio.open(tmp_path / "all.tif") as tiff:
        assert tiff.read(1, masked=True)[0].tolist() == [1, 1, None, None, 3, 3]
    assert (
        CliRunner().invoke(main, ["convert", str(exchange_set), f"{tmp_path}/out/"]).exit_code == 0
    )
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["A.tif", "B.tif"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["catalog.102.xml", "S102ed1.CAT"])
@pytest.mark.parametrize(
    "listed",
    [
        entry("file:\\s-102\\NEW\\b.H5"),
        entry("B.h5", extra="<filePath>S100_ROOT/S-102/new</filePath>"),
    ],
    ids=["5", "4"],
)
def test_catalogues_as_people_save_them(root, listed, name, encoding):
    (root / "CATALOG.XML").unlink()
    catalogue(root, listed, name=name, encoding=encoding)
    assert value(root) == 3


@pytest.mark.parametrize(
    "file",
    [
        "../out.h5",
        "file:/S-102/../../out.h5",
        "..\\out.h5",
        "%2e%2e/out.h5",
        "C:/out.h5",
        "link.h5",
    ],
)
def test_no_entry_leads_outside(root, file):
    (root / "link.h5").symlink_to(grid(root.parent / "out.h5"))
    with pytest.raises(S100Error, match="outside the set"):
        s100raster.open(catalogue(root, entry(file)))


def test_encrypted(root):
    with pytest.raises(S100Error, match=r"A\.h5 is encrypted"):
        s100raster.open(
            catalogue(root, entry("S-102/A.h5", extra="<dataProtection>true</dataProtection>"))
        )


def test_a_zip_cannot_explode(tmp_path, set_limit):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.h5", bytes(10**6))
    set_limit("archive_bytes", 10**5)
    with pytest.raises(S100Error, match="archive_bytes"):
        s100raster.open(tmp_path / "a.zip")


def test_published_catalogues(samples):
    (water,) = s100raster.layers(samples / "iho-schemas/s104_1.0")
    assert (water.feature, water.edition, water.extent.left) == ("WaterLevel", "2021.184.2", -77.35)
    assert s100raster.layers(samples / "iho-schemas/s100_5.0") == []
    found = {layer.feature for layer in s100raster.layers(samples / "ukho-efs/allproducts_stub")}
    assert found == {"BathymetryCoverage", "WaterLevel", "SurfaceCurrent"}
