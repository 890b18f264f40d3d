"""Grids of more than two axes, and Part 10c's optional datasets."""

import json

import numpy as np
import pytest
from files import INSTANCE, TEXT, depths, edit, grid, north_up, record
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error

CUBE = depths((4, 6, 3))
VERTICAL = {"gridOriginVertical": 10.0, "gridSpacingVertical": 2.5, "numPointsVertical": 3}
VERTICAL |= {"numPointsLatitudinal": 4, "numPointsLongitudinal": 6, "startSequence": None}


@pytest.mark.parametrize("chunks", [None, (3, 2, 2)])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize(("level", "position"), [(None, 0), (2, 2), (12.5, 1), (-1, 2)])
def test_levels(path, level, position, order, chunks):
    grid(path, CUBE.transpose(order), instance=VERTICAL, chunks=chunks)
    with s100raster.open(path, level=level) as src:
        assert_array_equal(src.read(), north_up(CUBE[:, :, position]))
        assert (src.levels[0].first, src.levels[0].spacing, src.levels[0].count) == (10, 2.5, 3)


def test_a_level_between_two(path):
    with pytest.raises(S100Error, match=r"12\.5 .position 1. and 15"):
        s100raster.open(grid(path, CUBE, instance=VERTICAL), level=13.0)


def test_cell_geometry(path):
    values = depths((4, 6, 3, 2))
    rows = [
        ("Longitude", 3, 1, 6),
        ("Latitude", 50, 0.5, 4),
        ("pressure", 0, 10, 3),
        ("run", 1, 1, 2),
    ]
    columns = [("axisName", TEXT), ("gridOrigin", "f8"), ("gridSpacing", "f8"), ("numPoints", "i4")]
    with edit(grid(path, values, instance={"gridOriginLongitude": None})) as file:
        file[f"{INSTANCE}/cellGeometry"] = np.array(rows, columns)
    with s100raster.open(path, level=(20.0, 1)) as src:
        assert src.transform[:6] == (1, 0, 2.5, 0, -0.5, 51.75)
        assert_array_equal(src.read(), north_up(values[:, :, 2, 1]))


def test_optional_datasets_are_metadata_and_extensions_are_harmless(path):
    with edit(grid(path)) as file:
        instance = file[INSTANCE]
        instance["domainExtent.polygon"] = record(latitude=[0.0, 0, 1, 0], longitude=[5.0, 6, 5, 5])
        instance["uncertainty"] = np.array([("depth", 0.1)], [("name", TEXT), ("value", "f4")])
        instance["Group_TL/tiles"] = record(westBoundLongitude=[1.5], tileID=[7])
        instance["Group_TL"].attrs["numTiles"] = 1
        instance["Group_IDX/spatialIndex"] = file["Extension/notes"] = [1, 2]
    with s100raster.open(path) as src:
        tags = src.tags()
        assert tags["domainExtent.polygon"] == "POLYGON ((5.0 0.0, 6.0 0.0, 5.0 1.0, 5.0 0.0))"
        assert (tags["uncertainty.depth"], tags["numTiles"]) == ("0.1", "1")
        assert json.loads(tags["tiles"]) == [{"westBoundLongitude": 1.5, "tileID": 7}]
        assert (src.tables["tiles"]["tileID"].tolist(), src.subdatasets) == ([7], [])
