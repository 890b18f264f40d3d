"""Points as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.export.conversion import FOR_RASTERS, Conversion, Writer
from s100raster.export.tables.cells import plain_cells
from s100raster.export.tables.table import open_table
from s100raster.formats.plausibility import check_bare_numbers
from s100raster.model.points import Points

Feature: TypeAlias = dict[str, object]


def write(conversion: Conversion) -> list[Path]:
    path = conversion.outputs.stage(conversion.target)
    with open_table(conversion) as (head, blocks):
        check_bare_numbers(conversion.target, head.bands)
        write_features(path, (each for b in blocks for each in _features(b, conversion.target)))
    return [conversion.target]


WRITER = Writer(FOR_RASTERS - {"crs"}, write)


def _features(block: Points, target: Path) -> Iterator[Feature]:
    records, names = block.records, [name for name in block.names if name not in ("x", "y")]
    places = np.column_stack(to_wgs84(block.crs, records["x"], records["y"], target))
    columns = [plain_cells(block, name, records[name]) for name in names]
    for place, *row in zip(places.round(9).tolist(), *columns, strict=True):
        yield feature("Point", place, dict(zip(names, row, strict=True)))


def feature(kind: str, coordinates: object, properties: Mapping[str, object]) -> Feature:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def write_features(path: Path, features: Iterator[Feature]) -> None:
    """A feature collection, one feature to a line."""
    with path.open("x", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for n, each in enumerate(features):
            file.write(("," if n else "") + "\n" + json.dumps(each, allow_nan=False))
        file.write("\n]}\n")
