"""GeoParquet 1.1, written by pyarrow."""

import json
from pathlib import Path

import pyproj

from s100raster.errors import import_extra
from s100raster.export.conversion import FOR_RASTERS, Conversion, Writer
from s100raster.export.tables.arrow import GEOMETRY, arrow_batches, meaning_of
from s100raster.export.tables.table import open_table


def write(conversion: Conversion) -> list[Path]:
    parquet = import_extra("pyarrow.parquet", "GeoParquet", "tables")
    path = conversion.outputs.stage(conversion.target)
    with open_table(conversion) as table, path.open("xb") as file:
        schema, batches = arrow_batches(table, "GeoParquet", {GEOMETRY})
        crs = table.head.crs and pyproj.CRS(table.head.crs.to_wkt(version="WKT2_2019"))
        column = {"encoding": "WKB", "geometry_types": ["Point"], "crs": crs and crs.to_json_dict()}
        geo = {"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: column}}
        schema = schema.with_metadata(meaning_of(table.head) | {"geo": json.dumps(geo)})
        with parquet.ParquetWriter(file, schema, compression="zstd") as writer:
            for batch in batches:
                writer.write_batch(batch)
    return [conversion.target]


WRITER = Writer(FOR_RASTERS, write)
