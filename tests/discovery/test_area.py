"""An area of an archive: what is chosen, what is touched, and what comes out."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import rasterio
from catalogues import catalogue, entry
from click.testing import CliRunner
from files import depths, grid, levels, nodes
from noaa import HARBOUR, IN_HARBOUR, ROCK, TILES, box_of, write_archive, write_tile
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.warp import transform, transform_bounds
from server import contents, serving

import s100raster
from s100raster import S100Warning
from s100raster.cli import main
from s100raster.errors import BoundsError, FormatError, OptionError

CATALOGUE = "ed3/_CATALOG/CATALOG.XML"
IN_UTM = (582900, 2849650, 583500, 2849900)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    write_archive((folder := tmp_path_factory.mktemp("archive")) / "ed3")
    return folder


@pytest.fixture
def server(root):
    with serving(contents(root)) as server:
        yield server


@pytest.fixture
def tiles(root, tmp_path):
    """The same tiles without a catalogue."""
    return shutil.copytree(root / "ed3", tmp_path / "tiles", ignore=lambda *_: ["_CATALOG"])


def touched(server):
    return sorted({path.rpartition("/")[2].replace("%20", " ") for path in server.asked})


def names(layers):
    return [layer.dataset for layer in layers]


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def assert_is_harbour(src):
    """Each pixel in the box has the least depth that any tile has at its centre."""
    depth = src.read(1)
    x, y = src.transform * np.meshgrid(np.arange(src.width) + 0.5, np.arange(src.height) + 0.5)
    expected = np.full(depth.shape, 1e6)
    for code, west, south, size, value in TILES.values():
        inside = (west < x) & (x < west + 100 * size) & (south < y) & (y < south + 100 * size)
        expected[inside & (code == 32617)] = np.minimum(expected, value)[inside & (code == 32617)]
    expected[src.index(*ROCK[:2])] = ROCK[2]
    assert (src.crs.to_epsg(), src.res) == (32617, (4, 4))
    assert_array_equal(depth, expected)


def test_listing_touches_only_the_catalogue(server):
    url = f"{server.url}/{CATALOGUE}"
    assert names(s100raster.layers(url, bounds=HARBOUR)) == IN_HARBOUR
    assert names(s100raster.layers(url, bounds=IN_UTM, bounds_crs=32617)) == IN_HARBOUR
    assert s100raster.layers(url, bounds=(10, 10, 11, 11)) == []
    report = json.loads(run("info", url, "--json", "--bounds", *HARBOUR).stdout)
    assert [layer["dataset"] for layer in report["layers"]] == IN_HARBOUR
    assert touched(server) == ["CATALOG.XML"]


def test_a_mosaic_of_a_box(server):
    with s100raster.mosaic(f"{server.url}/{CATALOGUE}", bounds=HARBOUR) as src:
        assert_is_harbour(src)
        west, south, east, north = transform_bounds(4326, 32617, *HARBOUR)
        inside = max(west, 582400), max(south, 2848800), min(east, 584000), min(north, 2850400)
        assert_allclose(src.bounds, inside, atol=4)
    assert touched(server) == ["CATALOG.XML", *IN_HARBOUR]


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": HARBOUR, "bounds_crs": "EPSG:4326"},
        {"bounds": IN_UTM, "crs": 32617},
        {"bounds": IN_UTM},
    ],
    ids=lambda options: " ".join(options),
)
@pytest.mark.parametrize("target", ["out.tif", "out.h5", "out/"])
def test_converting_a_box(server, tmp_path, options, target):
    written = s100raster.convert(f"{server.url}/{CATALOGUE}", f"{tmp_path}/{target}", **options)
    assert touched(server) == ["CATALOG.XML", *IN_HARBOUR]
    if target == "out/":
        assert [path.stem for path in written] == [name[:-3] for name in IN_HARBOUR]
        return
    with (rasterio.open if target == "out.tif" else s100raster.open)(written[0]) as src:
        assert_is_harbour(src)
        if options["bounds"] == IN_UTM:
            assert_allclose(src.bounds, IN_UTM, atol=4)


def test_the_whole_world_is_a_box_too(tiles):
    with s100raster.mosaic(tiles / "Southeast", bounds=(-180, -90, 180, 90)) as src:
        assert tuple(src.bounds) == (582400, 2848800, 591600, 2850400)


def test_bounds_that_miss_or_are_not_degrees(server, tiles, tmp_path):
    for source in (f"{server.url}/{CATALOGUE}", tiles):
        with pytest.raises(BoundsError, match="miss the data"):
            s100raster.mosaic(source, bounds=(10, 10, 11, 11))
        for target in ("a.tif", "out/"):
            with pytest.raises(BoundsError, match="miss the data"):
                s100raster.convert(
                    source, f"{tmp_path}/{target}", bounds=(1, 1, 2, 2), bounds_crs=4326
                )
        with pytest.raises(OptionError, match="not in degrees"):
            s100raster.layers(source, bounds=IN_UTM)
        with pytest.raises(OptionError, match="none were given"):
            s100raster.convert(source, tmp_path / "a.tif", bounds_crs=4326)
    assert (touched(server), [*tmp_path.iterdir()]) == (["CATALOG.XML"], [tiles])


@pytest.mark.parametrize(
    "box",
    [(), (0, 0, 0, 0), ("nan", 1, 2, 3), (582800, 2849600, 583200, 2850000), (-80, 25, -81, 26)],
    ids=["none", "empty", "nan", "projected", "swapped"],
)
def test_a_box_that_cannot_be_trusted_is_learnt_from_the_file(tiles, box):
    catalogue(tiles, *(entry(name, box=box) for name in TILES))
    assert names(s100raster.layers(tiles, bounds=HARBOUR)) == IN_HARBOUR
    with s100raster.mosaic(tiles, bounds=HARBOUR) as src:
        assert_is_harbour(src)


def test_across_the_antimeridian(tmp_path):
    boxes = {"w": (178, 0, 179.5, 1), "both": (179.5, 0, -179.5, 1), "e": (-179.5, 0, -178, 1)}
    entries = [
        entry(f"{name}.h5", box=box) for name, box in (boxes | {"far": (0, 0, 1, 1)}).items()
    ]
    path = catalogue(tmp_path, *entries)
    for bounds, expected in {
        (179, 0, -179, 1): ["w.h5", "both.h5", "e.h5"],
        (-179.9, 0, -179.8, 1): ["both.h5"],
        (181, 0, 182, 1): ["e.h5"],
        (179.5, 0, 179.6, 1): ["both.h5"],  # An edge in common is no overlap.
    }.items():
        assert names(s100raster.layers(path, bounds=bounds)) == expected


def test_a_tile_astride_the_antimeridian_is_cut_on_both_sides(path):
    (x,), (y,) = transform(4326, 32660, [180], [10])
    write_tile(path, 32660, round(x) - 800, round(y) - 800, 16, 9)
    box = (179.998, 9.998, -179.998, 10.002)
    with s100raster.mosaic(path, bounds=box) as src:
        assert_allclose(src.bounds, transform_bounds(4326, 32660, *box), atol=16)


def test_the_product_does_not_depend_on_the_box(tmp_path):
    grid(tmp_path / "a.h5")
    grid(tmp_path / "b.h5", levels(np.ones((2, 2)), np.ones((2, 2))), "WaterLevel")
    catalogue(tmp_path, entry("a.h5", box=(0, 0, 1, 1)), entry("b.h5", product="S-104"))
    with pytest.warns(S100Warning, match="only BathymetryCoverage"), pytest.raises(BoundsError):
        s100raster.mosaic(tmp_path, bounds=(3, 36, 4, 37))


def test_points_within_a_box_in_another_crs(path, tmp_path):
    nodes(path, 3, [500000, 510000, 520000], [4000000] * 3, [depths((3,))])
    s100raster.convert(path, tmp_path / "a.csv", bounds=(3.1, 36, 3.2, 37), bounds_crs=4326)
    assert (tmp_path / "a.csv").read_text().count("510000") == 1
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize("place", ["ed3", CATALOGUE, "ed3.zip"])
def test_a_catalogue_beside_its_datasets(root, tmp_path, place):
    shutil.copytree(root / "ed3", tmp_path / "ed3")
    shutil.make_archive(tmp_path / "ed3", "zip", tmp_path, "ed3")
    found = s100raster.layers(tmp_path / place)
    assert_allclose([layer.extent for layer in found], [box_of(name) for name in TILES])
    for layer, (*_, depth) in zip(found, TILES.values(), strict=True):
        with s100raster.open(layer.name) as src:
            assert src.read(1).max() == depth


@pytest.mark.parametrize("folder", ["_CATALOG", "other"])
@pytest.mark.parametrize("is_remote", [False, True])
def test_no_entry_leads_above_the_root(tmp_path, folder, is_remote):
    (inner := tmp_path / "set" / folder).mkdir(parents=True)
    grid(tmp_path / "a.h5"), grid(tmp_path / "set" / "b.h5")
    escape = "../../a.h5" if folder == "_CATALOG" else "../b.h5"
    source = catalogue(inner, entry(f"file:{escape}"))
    with serving(contents(tmp_path)) as server, pytest.raises(FormatError, match="leads outside"):
        s100raster.open(f"{server.url}/set/{folder}/CATALOG.XML" if is_remote else source)


def test_what_systems_leave_in_folders_is_no_dataset(tmp_path):
    (folder := tmp_path / "set").mkdir()
    junk = ["._a.h5", "__MACOSX/._a.h5", "x/.AppleDouble/a.h5", "@eaDir/a.h5", "._CATALOG.XML"]
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.write(grid(tmp_path / "a.h5"), "a.h5")
        for name in junk:
            archive.writestr(name, b"\0\5\26\7")
        archive.extractall(folder)
    for source in (folder, tmp_path / "set.zip"):
        assert names(s100raster.layers(source)) == ["a.h5"]


def test_without_a_catalogue_the_files_tell(tiles):
    (tiles / "bad.h5").write_bytes(b"junk")
    found = {layer.dataset: layer for layer in s100raster.layers(tiles)}
    assert "not an HDF5 file" in found.pop("bad.h5").problem
    for name, (code, west, south, size, _) in TILES.items():
        layer = found[name.rpartition("/")[2]]
        assert layer.extent == (west, south, west + 100 * size, south + 100 * size)
        assert (layer.crs.to_epsg(), layer.feature) == (code, "BathymetryCoverage")
    assert names(s100raster.layers(tiles, bounds=HARBOUR)) == ["bad.h5", *IN_HARBOUR]
    assert {layer.crs.to_epsg() for layer in s100raster.layers(tiles, assume_crs=32619)[1:]} == {
        32619
    }
    assert "EPSG:32618" in run("info", tiles).stdout


def test_a_dataset_covers_all_its_instances(tmp_path):
    grid(tmp_path / "a.h5")
    grid(tmp_path / "a.h5", number=2, instance={"gridOriginLongitude": 600000.0})
    (layer,) = s100raster.layers(tmp_path, bounds=(600000, 4e6, 600010, 4.1e6), bounds_crs=32631)
    assert (layer.extent.left, layer.extent.right) == (499995, 600055)


def test_no_option_is_ignored_for_a_set(root):
    result = run(
        "info", root / CATALOGUE, "--json", "--stats", "--positive=up", "--bounds", *HARBOUR
    )
    greatest = [e["bands"][0]["statistics"]["max"] for e in json.loads(result.stdout)["layers"]]
    assert greatest == [-20, -ROCK[2], -25]
    with pytest.warns(S100Warning, match="assume_crs is not used"):
        s100raster.layers(root / CATALOGUE, assume_crs=32619)


def test_info_and_validate_take_several(tmp_path):
    good, other, bad = grid(tmp_path / "a.h5"), grid(tmp_path / "b.h5"), tmp_path / "c.h5"
    bad.write_bytes(good.read_bytes()[:2000])
    result = run("info", good, bad, other, "--json")
    assert [report["name"] for report in json.loads(result.stdout)] == [str(good), str(other)]
    assert (result.exit_code, "c.h5" in result.stderr) == (1, True)
    findings = s100raster.validate(tmp_path)
    assert findings == s100raster.validate([good, other, bad])
    assert [f for f in findings if f.file == str(other)] == s100raster.validate(other)
    assert (findings[-1].file, findings[-1].severity) == (str(bad), "error")
    result = run("validate", good, tmp_path / "missing.h5")
    assert (
        result.exit_code,
        "missing.h5\n  Critical\n    (no id)   /: it cannot" in result.stdout,
    ) == (
        1,
        True,
    )


def test_statistics_are_of_the_area(root):
    box = ["--bounds", 582800, 2849600, 582900, 2849700, "--bounds-crs", 32617]
    result = run("info", root / "ed3/Southeast/Miami/fine west.h5", "--stats", *box)
    assert ("min 15," in result.stdout, "within the bounds" in result.stdout) == (True, True)


def test_an_output_between_the_sources_is_said_to_be_empty(tiles, tmp_path):
    gap = (585000, 2849000, 585100, 2849100)
    with pytest.warns(S100Warning, match="the output is empty"):
        s100raster.convert(tiles / "Southeast", tmp_path / "a.tif", bounds=gap)


def test_a_link_to_a_folder_outside_is_not_passed_over_in_silence(tiles):
    (tiles / "Southeast" / "more").symlink_to(tiles / "Northeast")
    with pytest.warns(S100Warning, match="not followed: more"):
        assert len(s100raster.layers(tiles / "Southeast")) == 4
    assert len(s100raster.layers(tiles)) == 5


@pytest.mark.parametrize("keep_going", [False, True])
def test_in_a_batch_each_source_takes_the_bounds_in_its_own_crs(tmp_path, keep_going):
    entries = []
    for name, code in {"a.h5": 32617, "b.h5": 32617, "c.h5": 32610}.items():
        write_tile(tmp_path / name, code, 582800, 2849600, 4, 9)
        box = transform_bounds(code, 4326, 582800, 2849600, 583200, 2850000)
        entries.append(entry(name, box=box))
    source = catalogue(tmp_path, *entries)
    written = s100raster.convert(source, f"{tmp_path}/out/", bounds=IN_UTM, keep_going=keep_going)
    assert [path.stem for path in written] == ["a", "b", "c"]
