"""Points as CSV and as GeoJSON (RFC 7946)."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from s100raster.coverages.projection import to_wgs84
from s100raster.model.crs import WGS84
from s100raster.model.grid import Array
from s100raster.model.plausibility import check_bare_numbers
from s100raster.model.points import Points
from s100raster.model.progress import Progress
from s100raster.model.text import spreadsheet_text

_AT_ONCE = 1 << 15


def _cells(points: Points, name: str, column: Array) -> list[Any]:
    """A column as plain values, None for no data. A float32 keeps its own shortest digits."""
    if column.dtype.kind == "M":
        fine = (column.astype("M8[s]") != column) & ~np.isnat(column)
        texts = np.datetime_as_string(column, "us" if fine.any() else "s", "UTC").tolist()
        return [None if text == "NaT" else text for text in texts]
    band = next((band for band in points.bands if band.name == name), None)
    if band is None:
        return [None if cell != cell else cell for cell in column.tolist()]  # Only NaN differs.
    missing = band.missing(column) | ~np.isfinite(column)
    values = column.astype(str).astype(float) if column.dtype == np.float32 else column
    return [None if gap else v for v, gap in zip(values.tolist(), missing.tolist(), strict=True)]


def _blocks(points: Points, progress: Progress) -> Iterator[tuple[Array, Any]]:
    for start in range(0, len(points), _AT_ONCE):
        block = points.records[start : start + _AT_ONCE]
        yield block, {name: _cells(points, name, block[name]) for name in block.dtype.names or ()}
        progress(start + len(block), len(points))


def write_csv(points: Points, path: Path, name: Path, progress: Progress) -> None:
    """x and y stay in the source's CRS. If that is not WGS 84, longitude and latitude follow."""
    check_bare_numbers(name, points.bands)
    dtype = points.records.dtype
    names = list(dtype.names or ())
    extra = [] if points.crs in (None, WGS84) else ["longitude", "latitude"]
    with path.open("x", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(spreadsheet_text, names + extra))
        for block, cells in _blocks(points, progress):
            columns = [
                list(map(spreadsheet_text, cells[n])) if dtype[n].kind == "U" else cells[n]
                for n in names
            ]
            if extra:
                columns += [
                    a.round(9).tolist() for a in to_wgs84(points.crs, block["x"], block["y"], name)
                ]
            writer.writerows(zip(*columns, strict=True))


def write_geojson(points: Points, path: Path, name: Path, progress: Progress) -> None:
    def features() -> Iterator[dict[str, Any]]:
        for block, cells in _blocks(points, progress):
            del cells["x"], cells["y"]
            places = np.column_stack(to_wgs84(points.crs, block["x"], block["y"], name))
            for place, *row in zip(places.round(9).tolist(), *cells.values(), strict=True):
                yield feature("Point", place, dict(zip(cells, row, strict=True)))

    check_bare_numbers(name, points.bands)
    write_features(path, features())


def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def write_features(path: Path, features: Iterator[dict[str, Any]]) -> None:
    """A feature collection, one feature to a line."""
    with path.open("x", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for n, each in enumerate(features):
            file.write(("," if n else "") + "\n" + json.dumps(each, allow_nan=False))
        file.write("\n]}\n")
