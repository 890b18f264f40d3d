"""Points as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.export.conversion import FOR_POINTS, Conversion, Writer
from s100raster.export.point_rows import plain_blocks
from s100raster.formats.plausibility import check_bare_numbers

Feature: TypeAlias = dict[str, object]


def write(conversion: Conversion) -> list[Path]:
    target = conversion.target
    path, points = conversion.outputs.stage(target), conversion.points()
    check_bare_numbers(target, points.bands)

    def features() -> Iterator[Feature]:
        for block, cells in plain_blocks(points, conversion.progress):
            del cells["x"], cells["y"]
            places = np.column_stack(to_wgs84(points.crs, block["x"], block["y"], target))
            for place, *row in zip(places.round(9).tolist(), *cells.values(), strict=True):
                yield feature("Point", place, dict(zip(cells, row, strict=True)))

    write_features(path, features())
    return [target]


WRITER = Writer(FOR_POINTS, write)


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
