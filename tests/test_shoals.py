"""One rock, through every default path: it survives, stays in its place, and suits any window.

The cases are a seeded sample of (format, product, site, output, CRS, pixel shape), in which each
format meets each output, and each site meets each output.
"""

import math
import os
from dataclasses import replace
from itertools import product

import files
import morecantile
import numpy as np
import pytest
import rasterio
import rocks
from numpy.testing import assert_array_equal
from rocks import CODINGS, PRODUCTS, ROCK, ROCK_UNCERTAINTY, SITES

import s100raster
from s100raster import portrayal
from s100raster.integrations.tiler import S100Reader
from s100raster.model.grid import Grid

# Some products are read with a warning, and some resolutions leave few pixels.
pytestmark = pytest.mark.filterwarnings("ignore::s100raster.S100Warning")

# A pixel's width and height, in those that would be chosen by default.
PIXELS = (None, (0.6, 0.6), (1.01, 1.01), (2.7, 2.7), (17, 17), (0.7, 11), (13, 0.8), (300, 300))
MOST_PIXELS = 150_000
ROUNDS = int(os.environ.get("S100RASTER_SHOALS", "2"))


def check(seabed, data, transform, crs, sign=None):
    """`data` is a masked array of a vertical band and, perhaps, its uncertainty."""
    depth = data[0] * (sign or seabed.sign)
    assert depth.min() == ROCK
    rows, cols = np.nonzero((depth == ROCK).filled(False))
    assert all((band[rows, cols] == ROCK_UNCERTAINTY).all() for band in data[1:])
    u, v = ~transform * seabed.outline(crs)
    across, down = cols[:, None] - np.floor(u), rows[:, None] - np.floor(v)
    if turn := 360 if crs.is_geographic else 40075016.686 * (crs.to_epsg() in (3857, 3832)):
        across = cols[:, None] + 0.5 - u
        across = np.ceil(
            np.abs(across - np.round(across / (turn / transform.a)) * turn / transform.a) - 0.5
        )
    distances = np.maximum(np.abs(across), np.abs(down))
    assert distances[:, 0].min() <= 1, "no pixel within one of the rock shows it"
    # The rock is a cell wide, and its outline is known only at some points.
    gaps = np.abs(np.diff(np.stack([u, v])[:, 1:].reshape(2, 9, 9), axis=2)).max()
    gaps = max(gaps, np.abs(np.diff(np.stack([u, v])[:, 1:].reshape(2, 9, 9), axis=1)).max())
    assert distances.min(axis=1).max() <= 1 + math.ceil(gaps - 0.3), "the rock has spread"


def check_dataset(seabed, src, rng):
    whole = src.read(masked=True)
    check(seabed, whole, src.transform, src.crs, 1 if src.bands[0].positive == "down" else -1)
    row, col = np.unravel_index(np.abs(whole[0]).argmin(), src.shape)
    for _ in range(2):
        top, left = rng.integers(row + 1), rng.integers(col + 1)
        rows = slice(top, rng.integers(row, src.height) + 1)
        cols = slice(left, rng.integers(col, src.width) + 1)
        assert_array_equal(src.read(window=(rows, cols)), whole.data[:, rows, cols])
    assert_array_equal(src.read(2, window=(rows, cols)), whole.data[1, rows, cols])


def check_overviews(seabed, tiff, **options):
    check(seabed, tiff.read(masked=True), tiff.transform, tiff.crs)
    name = options["opener"].name if options else tiff.name
    for level in range(len(tiff.overviews(1))):
        with rasterio.open(name, overview_level=level, **options) as overview:
            check(seabed, overview.read(masked=True), overview.transform, tiff.crs)


def placing(seabed, rng, choices=None):
    """A CRS and a resolution, which leave a raster that is quick to make."""
    crs = rng.choice(np.array([None, *(choices or seabed.site.targets)], object))
    pixel = PIXELS[rng.integers(len(PIXELS))]
    with s100raster.open(seabed.path) as src:
        usual = src.regrid(crs=crs)
    sides = np.array(pixel or (1, 1))
    excess = math.sqrt(usual.width * usual.height / sides.prod() / MOST_PIXELS)
    if pixel is None and excess <= 1:
        return {"crs": crs}
    return {"crs": crs, "resolution": tuple(sides * usual.res * max(excess, 1))}


def through_regrid(seabed, rng, folder):
    with s100raster.open(seabed.path, positive=rng.choice([None, "down", "up"])) as src:
        options = placing(seabed, rng)
        if options == {"crs": None}:
            options["resolution"] = src.res[0] * 1.5
        check_dataset(seabed, src.regrid(**options), rng)


def through_geotiff(seabed, rng, folder):
    options = placing(seabed, rng) | {"creation_options": {"blocksize": 64}}
    with rasterio.open(s100raster.convert(seabed.path, folder / "out.tif", **options)[0]) as tiff:
        assert tiff.tags(1)["POSITIVE"] == {1: "down", -1: "up"}[seabed.sign]
        check_overviews(seabed, tiff)


def through_part10c(seabed, rng, folder):
    options = placing(seabed, rng, [4326])
    if seabed.site.crs in (3857, 3031, 3413) and options["crs"] is None:
        options = {"crs": 4326}  # S-102 allows none of these.
    s100raster.convert(seabed.path, folder / "out.h5", coding_format=2, **options)
    with s100raster.open(folder / "out.h5") as src:
        assert src.bands[0].positive == "down"
        check_dataset(seabed, src, rng)


def through_mosaic(seabed, rng, folder):
    """With a neighbour of another format, sign and cell size, which overlaps it in part."""
    site = seabed.site
    is_polar = site.tiles.startswith("UPS") and site.crs == 4326
    middle = np.add(site.middle, np.multiply(site.cell, (rng.uniform(-40, 40), is_polar * 1.3)))
    cell = np.multiply(site.cell, rng.choice([0.7, 1]))
    other = replace(site, middle=tuple(middle), cell=tuple(cell))
    coding, name = CODINGS[rng.integers(len(CODINGS))], rng.choice(list(PRODUCTS))
    paths = [seabed.path, rocks.write(folder / "b.h5", coding, name, other, rng, False).path]
    options = placing(seabed, rng)
    if options["crs"] is not None and "resolution" not in options:
        with s100raster.open(seabed.path) as src:
            options["resolution"] = src.regrid(**options).res
    for sources in (paths, paths[::-1]):
        with s100raster.mosaic(sources, **options) as src:
            check_dataset(seabed, src, rng)


def through_tiles(seabed, rng, folder):
    tms = morecantile.tms.get(seabed.site.tiles)
    x, y = (axis[0] for axis in seabed.outline(tms.rasterio_crs))
    left, _, right, top = tms.xy_bbox
    x = (x - left) % (right - left) + left
    with S100Reader(seabed.path, tms=tms) as reader:
        for zoom in rng.choice(19, 2, replace=False).tolist():
            first = tms.xy_bounds(0, 0, zoom)
            col, row = (x - left) // (first.right - first.left), (top - y) // (top - first.bottom)
            image = reader.tile(int(col), int(row), zoom, tilesize=64)
            check(seabed, image.array, image.transform, image.crs)


def through_gdal(seabed, rng, folder):
    with s100raster.open(seabed.path) as src:
        view = src.regrid(**placing(seabed, rng)) if rng.integers(2) else src
        with view.to_rasterio() as handle:
            check_overviews(seabed, handle, opener=handle.opener)


def through_figures(seabed, rng, folder):
    """Statistics, a picture and soundings."""
    with s100raster.open(seabed.path) as src:
        for found in (src.stats()[0], src.stats(approx=True)[0]):
            assert min(found.min * seabed.sign, found.max * seabed.sign) == ROCK
        style = portrayal.Style(safety_depth=ROCK + 0.001, shading=False, lines=False)
        portrayal.render(src, folder / "out.tif", style, size=int(rng.integers(5, 200)))
        sounding = portrayal.soundings(src, 1e8)[0]
    assert (sounding["depth"], sounding["uncertainty"]) == (ROCK, ROCK_UNCERTAINTY)
    with rasterio.open(folder / "out.tif") as picture:
        assert (style.colour("DEPVS") == picture.read([1, 2, 3]).T).all(axis=-1).any()


OUTPUTS = {
    name.removeprefix("through_"): function
    for name, function in list(globals().items())
    if name.startswith("through_")
}


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(("turn", "site"), list(product(range(ROUNDS), SITES)))
def test_the_rock_survives(tmp_path, turn, site, output):
    numbers = turn, list(SITES).index(site), list(OUTPUTS).index(output)
    rng = np.random.default_rng(numbers)
    coding = CODINGS[(sum(numbers) + 2 * turn) % len(CODINGS)]
    name = rng.choice(list(PRODUCTS))
    print(f"format {coding}, {name}")
    seabed = rocks.write(tmp_path / "a.h5", coding, name, SITES[site], rng)
    OUTPUTS[output](seabed, rng, tmp_path)


@pytest.mark.parametrize(("coding", "name"), list(product(CODINGS[:6], PRODUCTS)))
def test_each_edition_in_each_format(tmp_path, coding, name):
    rng = np.random.default_rng(0)
    seabed = rocks.write(tmp_path / "a.h5", coding, name, SITES["UTM"], rng)
    with s100raster.open(seabed.path) as src:
        check_dataset(seabed, src.regrid(resolution=30), rng)


@pytest.mark.parametrize(("coding", "name"), list(product((1, 4, 8), PRODUCTS)))
def test_points_keep_their_sign(tmp_path, coding, name):
    root, sign = PRODUCTS[name]
    values = rocks.record(depth=np.float32([30, ROCK]) * sign, uncertainty=np.float32([1, 0.125]))
    steps = [values[:1], values[1:]] if coding == 8 else [values]
    times = {"dateTimeOfFirstRecord": "20260101T000000Z", "timeRecordInterval": 60}
    place = [500000, 500100], [4000000, 4000100]
    path = rocks.files.nodes(tmp_path / "a.h5", coding, *place, steps, root=root, instance=times)
    for each in (path, s100raster.convert(path, tmp_path / "b.h5")[0]):
        points = s100raster.read_points(each)
        depths = points.records["depth"] * (1 if points.bands[0].positive == "down" else -1)
        rock = points.records[depths.argmin()]
        assert (depths.min(), rock["uncertainty"], rock["x"]) == (ROCK, 0.125, 500100)


@pytest.mark.parametrize("crs", [3857, "+proj=eqearth"])
def test_each_cell_beside_the_antimeridian(path, crs):
    """Each column has a depth of its own, so that a lost strip shows."""
    depth = np.tile(np.arange(1, 41, dtype="f4"), (3, 1))
    place = {"gridOriginLongitude": 833978.6 - 20.3 * 400, "gridOriginLatitude": 0.0}
    place |= {"gridSpacingLongitudinal": 400.0, "gridSpacingLatitudinal": 400.0}
    rocks.files.grid(path, depth, root={"horizontalCRS": 32660}, instance=place)
    with s100raster.open(path) as src:
        view = src.regrid(crs=crs, resolution=150)
        ends = [view.read(1, window=((0, 9), cols)) for cols in ((0, 99), (-99, None))]
    assert np.isin(depth, ends).all()


def test_a_method_named_for_fine_pixels_does_not_lose_the_rock_on_coarse_ones(path):
    rng = np.random.default_rng(0)
    seabed = rocks.write(path, 2, "S-102 3.0", SITES["UTM"], rng)
    with s100raster.open(path) as src:
        smooth = src.regrid(resolution=1, resampling="bilinear")
        assert smooth.regrid(resolution=0.5).default_resampling == "bilinear"
        check_dataset(seabed, smooth.regrid(resolution=30), rng)


@pytest.mark.parametrize("coding", [2, 7])
def test_cutting_changes_no_value(path, coding):
    rocks.write(path, coding, "S-102 3.0", SITES["UTM"], np.random.default_rng(0))
    with s100raster.open(path) as src:
        for view in (src, src.regrid(crs=3413, resolution=3)):
            window = rasterio.windows.Window(9, 7, 30, 20)
            cut = view.regrid(bounds=view.window_bounds(window))
            assert_array_equal(cut.read(), view.read(window=window))


def test_approximate_statistics_keep_the_least_depth(path):
    depth = np.full((3, 5000), 30, "f4")
    depth[1, 2501] = ROCK
    with s100raster.open(rocks.files.grid(path, depth)) as src:
        assert src.read(1, out_shape=(3, 1024)).min() == 30
        assert src.stats(approx=True)[0].min == ROCK


@pytest.mark.parametrize("options", [{"crs": 32631}, {"resolution": 9}])
def test_a_tin_regridded_onto_its_own_pixels(path, options):
    x, y = np.float64([[0, 90, 0, 90, 40], [0, 0, 90, 90, 41]]) + np.array([[5e5], [4e6]])
    values = files.record(depth=np.float32([30, 30, 30, 30, 1]))
    files.nodes(path, 3, x, y, [values])
    with s100raster.open(path, resolution=9) as src:
        assert src.read(1, masked=True).min() > 1
        assert src.regrid(**options).read(1, masked=True).min() == 1


def test_square_degrees_at_a_pole_get_a_warning(path):
    origin = {"gridOriginLongitude": -100.0, "gridOriginLatitude": -100.0}
    files.grid(path, files.depths((20, 20)), instance=origin, root={"horizontalCRS": 3031})
    with s100raster.open(path) as src, pytest.warns(s100raster.S100Warning, match="is slow"):
        src.regrid(crs=4326)


@pytest.mark.parametrize("side", [9.107, 11.3, 12, 22.6, 31.3, 44, 93])
@pytest.mark.parametrize("crs", [4326, 4087])
def test_pixels_of_which_few_go_round_the_world(path, crs, side):
    """A lattice over them spans whole turns, across which positions seem to run on evenly."""
    depth = np.full((19, 40), 30, "f4")
    depth[12, 21] = 1  # At 171 W, 30 N.
    place = {"gridOriginLongitude": 0.0, "gridOriginLatitude": -90.0}
    place |= {"gridSpacingLongitudinal": 9.0, "gridSpacingLatitudinal": 10.0}
    files.grid(path, files.record(depth=depth), instance=place, root={"horizontalCRS": 4326})
    unit = 1 if crs == 4326 else 111319.49
    pixels = Grid(-180 * unit, 60 * unit, side * unit, 20 * unit, math.ceil(360 / side), 6)
    with s100raster.open(path) as src:
        world = src.regrid(crs=crs, grid=pixels)
        assert world.read(1)[world.index(-171 * unit, 30 * unit)] == 1
