"""Each check of a file, on a conforming file with that one thing wrong; and what is no fault."""

import h5py
import numpy as np
import pytest
import seeds
from conforming import KINDS, X, Y, box, code, conforming, ring, rows
from files import edit, record
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import float32 as f4
from numpy import int32 as i4
from rasterio.warp import transform_bounds
from seeds import SEEDS, at, both, cell, drop, has, lacks, members, put, resized, text

import s100raster
from s100raster.formats.part10c.validation.contents import holes


def changed(path, kind, change):
    with edit(conforming(path, kind)) as file:
        change(file)
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_a_conforming_file_draws_nothing(path, kind):
    assert s100raster.validate(conforming(path, kind)) == []


@pytest.mark.parametrize(("kind", "change", "expected"), SEEDS, ids=[seed[2] for seed in SEEDS])
def test_a_seed_is_found(path, kind, change, expected):
    findings = s100raster.validate(changed(path, kind, change))
    if expected[:1].isdecimal():
        assert set(expected.split()) <= {finding.check for finding in findings}
    else:
        assert any(expected in finding.message for finding in findings if finding.check is None)
    for each in (finding for finding in findings if finding.check):
        assert f"is {each.found}, and should be {each.wanted}" in each.message


def test_a_newer_superblock(path):
    (finding,) = s100raster.validate(conforming(path, "S-412/2", libver="latest"))
    assert (finding.check, finding.found) == ("100_5087", "3")


ASTRIDE = box(179.5, 50, -179.625, 50.625)
UTM = (500_000, 5_500_000, 500_070, 5_500_050)
IN_UTM = both(
    has("R", horizontalCRS=i4(32632), **box(*transform_bounds(32632, 4326, *UTM))),
    has("I", **box(*UTM), gridOriginLongitude=5e5, gridOriginLatitude=55e5),
    has("I", gridSpacingLongitudinal=10.0, gridSpacingLatitudinal=10.0),
)
THIRD_AXIS = both(
    put("F/axisNames", text("Latitude", "Longitude", "Depth")),
    has("F", seeds.SCAN, "Longitude,Latitude,Depth", dimension=i4(3)),
    has("I", startSequence="0,0,0", numGRP=i4(1), numberOfTimes=None, dateTimeOfLastRecord=None),
    drop("I/Group_002"),
    resized((6, 8, 3)),
)
LEVELS = has("I", gridOriginVertical=0.0, gridSpacingVertical=2.0, numPointsVertical=i4(3))
VERTICAL_EXTENT = has("I", **{"verticalExtent.minimumZ": 0.0, "verticalExtent.maximumZ": 4.0})
CELL_GEOMETRY = record(
    axisName=text("Latitude", "Longitude", "Depth"),
    gridOrigin=[50.0, 10, 0],
    gridSpacing=[0.125, 0.125, 2],
    numPoints=i4([6, 8, 3]),
)
EDITION_4 = has(
    "R",
    horizontalCRS=None,
    horizontalDatumReference="EPSG",
    horizontalDatumValue=i4(4326),
    metadata="MD",
)
OVERRIDDEN = has("I", dataCodingFormat=code(7), interpolationType=code(9), verticalDatum=i4(23))
LEGAL = {
    "Hilbert order": (2, has("F", "sequencingRule.type", code(6))),
    "a scan from the north": (
        2,
        both(has("F", seeds.SCAN, "Longitude,-Latitude"), has("I", startSequence="5,0")),
    ),
    "a box around the cells": (2, both(seeds.WIDE, seeds.AROUND_CELLS)),
    "an offset vector": (2, has("F", dataOffsetVector=[0.5, 0.25])),
    "a polygon for a box": (
        2,
        both(lacks("I", *ASTRIDE), put("I/domainExtent.polygon", ring(10, 50, 11, 51))),
    ),
    "a grid astride 180 degrees": (
        2,
        both(has("R", **ASTRIDE), has("I", **ASTRIDE, gridOriginLongitude=179.5)),
    ),
    "a grid past 180 degrees": (
        2,
        both(
            has("R", **box(-160, 50, -159, 51)),
            has("I", **box(200, 50, 200.875, 50.625), gridOriginLongitude=200.0),
        ),
    ),
    "stations astride 180 degrees": (
        1,
        both(
            has("R", **ASTRIDE),
            has("I", **ASTRIDE),
            put(seeds.POSITIONS, record(Longitude=np.where(X > 10, -179.7, 179.7), Latitude=Y)),
        ),
    ),
    "a projected CRS": (2, IN_UTM),
    "a CRS in grads": (
        2,
        both(
            has("R", horizontalCRS=i4(4807), **box(10, 85, 15, 89)),
            has("I", **box(10, 98, 10.875, 98.625), gridOriginLatitude=98.0),
        ),
    ),
    "a user-defined CRS": (2, seeds.OWN_CRS),
    "a datum of EPSG's": (2, has("R", verticalDatumReference=code(2), verticalDatum=i4(1027))),
    "three axes": (2, both(THIRD_AXIS, LEVELS, VERTICAL_EXTENT)),
    "cellGeometry": (2, both(THIRD_AXIS, put("I/cellGeometry", CELL_GEOMETRY))),
    **{f"tiles in format {n}": (n, seeds.HALVES) for n in (2, 5, 7)},
    "a tile's index": (
        3,
        both(
            seeds.HALVES,
            put(seeds.POSITIONS, record(Longitude=X, Latitude=Y, tileIndex=i4([0, 1, 1, 0]))),
        ),
    ),
    "an index": (2, seeds.indexed(indexingMethod=code(3))),
    "an extent": (2, put("I/extent", record(Latitude=i4([0, 5]), Longitude=i4([0, 7])))),
    "small coordinates": (
        3,
        both(
            put("F/coordinateSize", i4([4, 4])),
            put(seeds.POSITIONS, record(Longitude=f4(X), Latitude=f4(Y))),
        ),
    ),
    "another format in an instance": (
        7,
        both(has("F", dataCodingFormat=code(1), interpolationType=None), OVERRIDDEN),
    ),
    "bicubic interpolation": (
        2,
        both(has("I", interpolationType=code(7)), put("F/interpolationParameters", f4([1]))),
    ),
    "a time with a zone and a fraction": (2, has("R", issueTime="123000.5+0100")),
    "a reference": (2, has("R", geographicIdentifier="extObjRef:USSFC00001:S093546")),
    "the fill value": (2, cell("G/values", "salinity", -1)),
    "Edition 4's cells": (
        5,
        both(EDITION_4, has("I", startSequence=None, minGridPointLatitudinal=i4(0))),
    ),
    "Edition 4's box": (
        2,
        both(EDITION_4, lacks("R", *ASTRIDE), has("R", boundingBox=record(**box(10, 50, 11, 51)))),
    ),
}


@pytest.mark.parametrize("name", LEGAL)
def test_what_is_legal_draws_nothing(path, name):
    number, change = LEGAL[name]
    assert s100raster.validate(changed(path, f"S-412/{number}", change)) == []


def test_a_third_axis_needs_its_attributes(path):
    findings = s100raster.validate(changed(path, "S-412/2", both(THIRD_AXIS, LEVELS)))
    assert [(f.check, f.message[:14]) for f in findings] == [("100_0220", "verticalExtent")] * 2


def test_a_spacing_of_any_axis(path):
    flat = CELL_GEOMETRY.copy()
    flat["gridSpacing"][2] = 0
    for change in (
        put("I/cellGeometry", flat),
        both(LEVELS, VERTICAL_EXTENT, has("I", gridSpacingVertical=0.0)),
    ):
        findings = s100raster.validate(changed(path, "S-412/2", both(THIRD_AXIS, change)))
        assert [finding.check for finding in findings] == ["100_0228"]


def test_an_array_of_the_cells_between_the_points_is_disputed(path):
    change = both(has("F", dataOffsetCode=code(5)), resized((5, 7)))
    findings = s100raster.validate(changed(path, "S-104/2", change))
    assert [(f.check, f.disputed) for f in findings] == [("100_0243", True), ("104_5007", True)]


@pytest.mark.parametrize("chunks", [(100, 100), None])
def test_what_was_never_written_is_not_gone_through(path, chunks):
    def change(file):
        fill = np.array((-1,), [("salinity", "f4")])
        put(
            "G/values",
            None,
            shape=(30_000, 2_000_000),
            dtype=fill.dtype,
            chunks=chunks,
            fillvalue=fill,
        )(file)
        if chunks:
            file[at(file, "G/values")][20_001, 1_500_002] = np.array((70,), fill.dtype)

    found = [f.message for f in s100raster.validate(changed(path, "S-412/2", change))]
    assert any("[20001, 1500002]" in message for message in found) == bool(chunks)
    assert not any("never written" in message for message in found)


def test_a_uniform_uncertainty_may_be_left_out(path):
    uniform = has("G", minimumUncertainty=f4(1))
    change = both(put("T", rows("depth")), members(uncertainty=None), uniform)
    assert s100raster.validate(changed(path, "S-102/2", change)) == []


def test_a_product_astride_180_degrees_is_warned(path):
    change = LEGAL["a grid astride 180 degrees"][1]
    (finding,) = s100raster.validate(changed(path, "S-104/2", change))
    assert (finding.severity, finding.wanted) == ("warning", "on one side of 180 degrees")


def test_a_root_box_through_two_corners_is_disputed(path):
    far = (700_000, 5_500_000, 707_000, 5_505_000)
    corners = [transform_bounds(32632, 4326, x, y, x, y)[:2] for x, y in (far[:2], far[2:])]
    change = both(
        has("R", horizontalCRS=i4(32632), **box(*corners[0], *corners[1])),
        has("I", **box(*far), gridOriginLongitude=7e5, gridOriginLatitude=55e5),
        has("I", gridSpacingLongitudinal=1000.0, gridSpacingLatitudinal=1000.0),
    )
    (finding,) = s100raster.validate(changed(path, "S-412/2", change))
    assert (finding.check, finding.severity, finding.disputed) == ("100_0226", "warning", True)


@pytest.mark.parametrize(("last_column", "overlap"), [(3, []), (7, ["18"])])
def test_instances_may_share_the_cells_along_their_polygons(path, last_column, overlap):
    def change(file):
        seeds.second_instance(verticalDatum=np.uint16(23))(file)
        for name, empty, sides in (
            ("I", slice(last_column + 1, None), (9, 49, 10.4, 52)),
            ("F/*.02", slice(3), (10.4, 49, 12, 52)),
        ):
            cell(f"{name}/Group_001/values", "depth", 1e6, (slice(None), empty))(file)
            both(put(f"{name}/domainExtent.polygon", ring(*sides)), lacks(name, *ASTRIDE))(file)

    findings = s100raster.validate(changed(path, "S-102/2", change))
    # Of five shared columns, one has the polygons' edge and one lies beside it.
    assert [f.found for f in findings] == overlap


def small_parts(mask, size, only_enclosed):
    """By flood fill."""
    left, count = set(map(tuple, np.argwhere(mask))), 0
    while left:
        part = [left.pop()]
        for row, col in part:
            near = {(row + 1, col), (row - 1, col), (row, col + 1), (row, col - 1)} & left
            left -= near
            part += near
        is_open = any(r in (0, mask.shape[0] - 1) or c in (0, mask.shape[1] - 1) for r, c in part)
        count += len(part) < size and not (only_enclosed and is_open)
    return count


@settings(max_examples=20)
@given(
    seed=st.integers(0, 999), share=st.floats(0.2, 0.8), sizes=st.tuples(*[st.integers(1, 12)] * 2)
)
def test_holes_and_islands_across_blocks(path, monkeypatch, seed, share, sizes):
    monkeypatch.setattr(holes, "_BLOCK", (7, 9))
    has_data = np.random.default_rng(seed).random((30, 40)) < share
    with h5py.File(conforming(path, "S-102/2"), "r+") as file:
        resized(has_data.shape)(file)
        members(depth=f4(np.where(has_data, 5, 1e6)))(file)
        file[at(file, "I")].attrs.update(numPointsLatitudinal=30, numPointsLongitudinal=40)
    findings = s100raster.validate(path, hole_cells=sizes[0], island_cells=sizes[1])
    counts = {finding.check: finding.count for finding in findings}
    assert counts.get("102_5004", 0) == small_parts(~has_data, sizes[0], True)
    assert counts.get("102_5005", 0) == small_parts(has_data, sizes[1], False)
