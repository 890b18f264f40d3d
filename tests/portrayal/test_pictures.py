import h5py
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from files import currents, grid, levels, nodes
from PIL import Image
from tides import place, seabed, tide

import s100raster
from s100raster import S100Error, S100Warning, portrayal
from s100raster.cli import main
from s100raster.portrayal import Style

INK, SAFETY_LINE, PAPER = (30, 40, 48), (76, 91, 99), (250, 250, 248)


@pytest.fixture
def drawn(tmp_path):
    def draw(source, *flags, name="a.png"):
        words = ["render", source, tmp_path / name, "--overwrite", *flags]
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        return np.asarray(Image.open(tmp_path / name))[..., :3]

    return draw


def where(picture, colour):
    return (picture == colour).all(axis=-1)


@pytest.mark.parametrize(("unit", "in_a_knot"), [("knots", 1), ("m/s", 1852 / 3600)])
def test_currents_have_the_nine_colours_of_s111(path, unit, in_a_knot):
    knots = np.array([[0.1, 0.499, 0.5, 1, 2, 3, 5, 7, 10, 13, 40]]) * (
        1 if unit == "knots" else 1.0001
    )
    grid(path, currents(knots * in_a_knot, knots), "SurfaceCurrent")
    with h5py.File(path, "a") as file:
        rows = file["Group_F/SurfaceCurrent"][()]
        rows["uom.name"][0] = unit
        file["Group_F/SurfaceCurrent"][...] = rows
    with s100raster.open(path) as src:
        reds = portrayal.paint(src)[0, :, 0].tolist()
    assert reds == [118, 118, 72, 97, 109, 180, 205, 248, 247, 255, 255]


def test_a_stations_arrow_points_with_its_current(path, drawn):
    nodes(path, 1, [500000], [4000000], [currents([2.5], [90])], "SurfaceCurrent")
    picture = drawn(path, "--size", 300, name="a.tif")
    mark, ink = np.argwhere(where(picture, (109, 188, 69))).mean(axis=0), where(picture, INK)
    row, col = mark.round().astype(int)
    assert ink[row - 1 : row + 2, col + 8 : col + 28].any(axis=0).all()
    assert not ink[row - 5 : row + 6, : col - 8].any()


def test_arrows_are_turned_to_true_north(path, drawn):
    # On this meridian of the polar map, north is to the left.
    corner = {"gridOriginLongitude": 1e6, "gridOriginLatitude": 0.0, "gridSpacingLatitudinal": 10.0}
    north = currents(np.ones((4, 4)), np.zeros((4, 4)))
    grid(path, north, "SurfaceCurrent", root={"horizontalCRS": 3413}, instance=corner)
    ink = where(drawn(path, "--size", 34, name="a.tif"), INK)
    assert ink.any(axis=0).sum() > 2 * ink.any(axis=1).sum()
    assert ink.sum(axis=0).argmax() < 17


def test_a_level_has_one_colour_at_every_step_and_in_every_part(path):
    with s100raster.open(tide(path, [[[0, 1, 2]], [[2, 3, 4]], [[2, 1, 0]]])) as src:
        first, second = (portrayal.paint(src.at(step))[0] for step in (0, 1))
        moment = portrayal.paint(src.at("2026-01-01T06:15", between="linear"))[0]
        part = portrayal.paint(src.regrid(bounds=(500_310, 3_999_910, 500_400, 4_000_000)))[0]
        chosen = portrayal.paint(src, Style(limits=(0, 2)))[0]
        turned = portrayal.paint(src, None, np.array([2, 0]))[0]
    np.testing.assert_array_equal(turned, chosen[::-1])
    assert first[2].tolist() == second[0].tolist() == moment[1].tolist() == part[0].tolist()
    assert chosen[2].tolist() == second[2].tolist() != first[2].tolist()
    with pytest.raises(S100Error, match="limits"):
        Style(limits=(2, 2))


def test_stations_keep_their_scale_too(path, drawn):
    steps = [levels(heights, [1, 1]) for heights in ([0, 2], [2, 4])]
    nodes(path, 1, [500000, 501000], [4000000] * 2, steps, "WaterLevel")
    early, late = (drawn(path, "--time", n, "--size", 200, name="a.tif") for n in (0, 1))
    assert early[33, 185].tolist() == late[33, 15].tolist() != early[33, 15].tolist()


def test_a_ramp_tells_depths_of_one_zone_apart(path, tmp_path):
    with s100raster.open(seabed(path, [np.linspace(3, 9, 12)] * 2)) as src:
        picture = portrayal.paint(src, Style(ramp=True, shading=False, lines=False))
        assert len(np.unique(picture[0], axis=0)) == 12
        for depth, side in ((30, "shoaler than"), (3, "at least")):
            with pytest.warns(S100Warning, match=f"3 to 9 m, are {side}.*one zone"):
                portrayal.render(src, tmp_path / f"{depth}.png", Style(safety_depth=depth))
        portrayal.render(src, tmp_path / "parted.png", Style(safety_depth=9))


@pytest.mark.parametrize("bounds", [(500_010, 4_000_010, 500_030, 4_000_020), None])
def test_bounds_choose_a_part(path, tmp_path, drawn, bounds):
    flags = (
        ("--bounds", *bounds) if bounds else ("--bounds", 3, 30, 3.0002, 40, "--bounds-crs", 4326)
    )
    drawn(seabed(path), *flags, name="a.tif")
    with rasterio.open(tmp_path / "a.tif") as tiff:
        assert tiff.bounds.right == (500_030 if bounds else 500_020)


def test_no_figure_hides_a_rocks_ring(path, drawn):
    values = np.full((200, 200), 40.0)
    values[np.ix_([2, 70, 140], [60, 130, 197])] = 3
    flags = "--size", 200, "--no-shading", "--safety-depth", 10
    seabed(path, values)
    bare, figured = (drawn(path, *flags, *more)[:200, :200] for more in ((), ("--soundings",)))
    rocks = (bare != bare[30, 30]).any(axis=-1)
    assert where(bare, SAFETY_LINE).sum() > 9 * 8
    np.testing.assert_array_equal(figured[rocks], bare[rocks])
    assert (figured[55:85, 115:145] != bare[55:85, 115:145]).any()


def test_a_drying_height_is_underlined_and_has_no_sign(tmp_path, drawn):
    flags = "--size", 51, "--no-shading", "--no-lines", "--soundings"
    wet, dry = (
        drawn(seabed(tmp_path / f"{depth}.h5", np.pad([[depth]], 25, constant_values=5)), *flags)[
            :50, :50, 1
        ]
        < 130
        for depth in (1.2, -1.11)
    )
    underline = dry.sum(axis=1).argmax()
    assert dry[underline].sum() >= 14 > wet.sum(axis=1).max()
    assert abs(np.ptp(np.nonzero(dry[:underline])[1]) - np.ptp(np.nonzero(wet)[1])) <= 1


def test_a_contour_has_its_label_on_it(path, drawn):
    seabed(path, np.tile(np.linspace(6, 14, 100), (300, 1)))
    labelled, bare = (
        drawn(path, "--size", 300, *more)[:300, :100] for more in ((), ("--no-labels",))
    )
    assert np.argwhere(where(labelled, PAPER)).mean(axis=0)[1] == pytest.approx(50, abs=2)
    assert not where(bare, PAPER).any()


@pytest.mark.parametrize(("crs", "cell", "south"), [(32631, 10, 4e6), (3857, 20, 8_399_738)])
def test_the_scale_bar_is_true_on_the_ground(path, drawn, crs, cell, south):
    seabed(
        path,
        np.full((60, 60), 5),
        where=place(500_000, south, cell, cell),
        root={"horizontalCRS": crs},
    )
    ink = where(drawn(path, "--size", 400), INK)
    # 200 m, in pixels of 1.5 m.
    assert ink[-21, 10:].argmin() == pytest.approx(133, abs=2)
    # The ticks of 500,000 and of each 200 m, or of each 500 units.
    ticks = np.flatnonzero(ink[403, :400])
    assert np.diff(ticks) == pytest.approx(400 * (200 / 600 if cell == 10 else 500 / 1200), abs=1)


def test_a_png_at_night_has_the_colours_of_its_legend(path, drawn, tmp_path):
    drawn(seabed(path), "--palette", "night", "--size", 60)
    assert Image.open(tmp_path / "a.png").getpixel((5, 5)) == (7, 23, 39, 255)
