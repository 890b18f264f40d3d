"""Where a value lies."""

import numpy as np
import pytest
from files import BATHYMETRY, INSTANCE, depths, edit, grid, north_up, record
from numpy.testing import assert_array_equal
from rasterio.windows import Window

import s100raster
from s100raster import S100Error, S100Warning

DATA = depths((4, 6))
SCAN = "sequencingRule.scanDirection"


def first_sample(path, **options):
    """The position of the value stored first, from the origin."""
    with s100raster.open(path, **options) as src:
        ((row, col),) = np.argwhere(src.read(1) == DATA["depth"][0, 0])
        x, y = src.xy(row, col)
    return x - 500000, y - 4000000


def test_a_grid_point_is_a_pixel_centre(path):
    with s100raster.open(grid(path, DATA)) as src:
        assert src.transform[:6] == (10, 0, 499995, 0, -20, 4000070)
        assert src.tags()["AREA_OR_POINT"] == "Point"
        assert_array_equal(src.read(), north_up(DATA))


@pytest.mark.parametrize("chunks", [None, (3, 2)])
@pytest.mark.parametrize("serpentine", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("scan", "start", "rows", "cols"),
    [
        ("Northing, Easting", "0,0", 1, 1),
        ("-Easting, Northing", "5,0", 1, -1),
        ("longitude,-latitude", "0,3", -1, 1),
        ("(-Latitude, -Longitude)", "3,5", -1, -1),
    ],
)
def test_storage_orders(path, scan, start, rows, cols, transposed, serpentine, chunks):
    stored = DATA[::rows, ::cols]
    stored = (stored.T if transposed else stored).copy()
    if serpentine:
        stored[1::2] = stored[1::2, ::-1].copy()
    counts = {"numPointsLatitudinal": 4, "numPointsLongitudinal": 6, "startSequence": start}
    order = {SCAN: scan, "sequencingRule.type": 1 + serpentine}
    with s100raster.open(
        grid(path, stored, container=order, instance=counts, chunks=chunks)
    ) as src:
        assert src.transform[:6] == (10, 0, 499995, 0, -20, 4000070)
        assert_array_equal(src.read(), north_up(DATA))
        assert_array_equal(src.read(window=Window(1, 1, 2, 3)), north_up(DATA)[:, 1:4, 1:3])


def test_negative_spacing(path):
    grid(path, DATA, instance={"gridSpacingLatitudinal": -20.0, "gridSpacingLongitudinal": -10.0})
    assert first_sample(path) == (0, 0)
    with s100raster.open(path) as src:
        assert src.transform[:6] == (10, 0, 499945, 0, -20, 4000010)


@pytest.mark.parametrize("start", ["0,0", "0, 0", "(0,0)", "0.0", None, 0.0, [0, 0]])
def test_spellings_of_the_start(path, start):
    assert first_sample(grid(path, DATA, instance={"startSequence": start})) == (0, 0)


def test_a_contradicting_start_warns(path):
    grid(path, DATA, container={SCAN: "Easting,-Northing"})
    with pytest.warns(S100Warning, match="contradicts"):
        assert first_sample(path) == (0, 60)


@pytest.mark.parametrize(("code", "name"), [(3, "Cantor"), (4, "spiral"), (6, "Hilbert")])
def test_unfixed_orders_are_refused_by_name(path, code, name):
    with pytest.raises(S100Error, match=name):
        s100raster.open(grid(path, container={"sequencingRule.type": code}))


@pytest.mark.parametrize(
    ("offset", "expected"),
    [
        ({"dataOffsetCode": 1}, (0, 0)),
        ({"dataOffsetCode": 2}, (10, 20)),
        ({"dataOffsetCode": 3}, (10, 0)),
        ({"dataOffsetCode": 4}, (0, 20)),
        ({"dataOffsetCode": 5}, (0, 0)),
        ({"dataOffsetVector": [0.25, 0.5]}, (2.5, 10)),
    ],
)
def test_offsets(path, offset, expected):
    assert first_sample(grid(path, DATA, container=offset)) == expected


def test_the_vector_follows_axis_names_and_overrides_the_code(path):
    offsets = {"container": {"dataOffsetCode": 2}, "instance": {"dataOffsetVector": [0.25, 0.5]}}
    assert first_sample(grid(path, DATA, axes=["Latitude", "Longitude"], **offsets)) == (5, 5)


def test_centroid_with_an_array_of_cells(path):
    counts = {"numPointsLatitudinal": 5, "numPointsLongitudinal": 7}
    grid(path, DATA, container={"dataOffsetCode": 5}, instance=counts)
    assert first_sample(path) == (5, 10)
    assert first_sample(path, origin="node") == (0, 0)


def test_centroid_in_another_product(path):
    other = {"productSpecification": "INT.IHO.S-412.1.0"}
    assert first_sample(grid(path, DATA, root=other, container={"dataOffsetCode": 5})) == (5, 10)


def test_centroid_with_a_box_of_whole_cells_warns(path):
    box = {"westBoundLongitude": 500000, "eastboundLongitude": 500060}
    box |= {"southBoundLatitude": 4000000, "northBoundLatitude": 4000080}
    grid(path, DATA, container={"dataOffsetCode": 5}, instance=box)
    with pytest.warns(S100Warning, match="origin='corner'"):
        assert first_sample(path) == (0, 0)
    assert first_sample(path, origin="corner") == (5, 10)


def test_boxes_never_place_a_grid(path):
    box = {"westBoundLongitude": 9e5, "eastBoundLongitude": 1e5, "southBoundLatitude": "none"}
    grid(path, DATA, root=box, instance=box, container={"dataOffsetCode": 5})
    assert first_sample(path) == (0, 0)


def test_first_grid_point(path):
    grid(path, DATA, instance={"minGridPointLongitudinal": 3, "minGridPointLatitudinal": 2})
    assert first_sample(path) == (30, 40)


@pytest.mark.parametrize(
    "extent",
    [record(Northing=[2, 5], Easting=[3, 8]), [[3, 2], [8, 5]], [[2, 3], [6, 9]]],
    ids=["compound", "plain", "plain by row and column"],
)
def test_extent(path, extent):
    with edit(grid(path, DATA)) as file:
        file[f"{INSTANCE}/extent"] = extent
    assert first_sample(path) == (30, 40)


def test_extent_within_a_larger_grid(path):
    with edit(grid(path, DATA, instance={"numPointsLongitudinal": 99})) as file:
        file[f"{INSTANCE}/extent"] = record(Northing=[2, 5], Easting=[3, 8])
    assert first_sample(path) == (30, 40)


def test_an_instance_overrides(path):
    grid(path, DATA, container={"dataOffsetCode": 2})
    grid(path, DATA, number=2, instance={"dataOffsetCode": 3, "verticalDatum": 23})
    assert (first_sample(path, instance=1), first_sample(path, instance=2)) == ((10, 20), (10, 0))
    names = [str(layer.vertical_datum) for layer in s100raster.layers(path)]
    assert names == ["meanLowerLowWater", "lowestAstronomicalTide"]


def test_edition_4_compounds(path):
    with edit(grid(path, DATA, instance={"startSequence": "0,3"})) as file:
        attrs = file[BATHYMETRY].attrs
        del attrs[SCAN], attrs["sequencingRule.type"]
        attrs["sequencingRule"] = record(type=np.uint8(1), scanDirection=np.bytes_("X, -Y"))
        file.attrs["boundingBox"] = record(westBoundLongitude=1.5, eastboundLongitude=2.0)
    assert first_sample(path) == (0, 60)
    with s100raster.open(path) as src:
        assert src.tags()["boundingBox.westBoundLongitude"] == "1.5"


@pytest.mark.parametrize("west", [178.0, 350.0])
def test_longitudes_past_180(path, west):
    place = {"gridOriginLongitude": west, "gridOriginLatitude": 0.0}
    place |= {"gridSpacingLongitudinal": 1.0, "gridSpacingLatitudinal": 1.0}
    with s100raster.open(grid(path, DATA, root={"horizontalCRS": 4326}, instance=place)) as src:
        assert src.bounds == (west - 0.5, -0.5, west + 5.5, 3.5)
        assert next(src.sample([(west + 4 - 360, 0)]))[0] == DATA["depth"][0, 4]
        with src.regrid(crs=3832, resampling="nearest") as pacific:
            assert pacific.width < 9
            assert set(DATA["depth"].flat) <= set(pacific.read(1).flat)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("gridSpacingLatitudinal", 0.0, "gridSpacingLatitudinal is '0.0'"),
        ("gridOriginLatitude", np.nan, "gridOriginLatitude is 'nan'"),
        ("gridOriginLatitude", "north", "gridOriginLatitude is 'north'"),
        ("gridOriginLongitude", None, "gridOriginLongitude is missing"),
        ("gridOriginLongitude", 1e300, "no grid has"),
        ("numPointsLatitudinal", 9, r"\(4, 6\) does not fit.*y 9"),
        ("dataOffsetCode", 6, "dataOffsetCode is '6'"),
        ("dataOffsetVector", [2, 0], "dataOffsetVector"),
        ("dataCodingFormat", 12, "dataCodingFormat is '12'"),
        (SCAN, "-Foo, Bar", "reversed axis"),
    ],
)
def test_what_would_be_a_guess_is_refused(path, attribute, value, message):
    with pytest.raises(S100Error, match=f"test.h5: {INSTANCE}.*{message}"):
        s100raster.open(grid(path, instance={attribute: value}))
