"""GeoPackage, written by pyogrio."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from s100raster.errors import WriteError, import_extra
from s100raster.export.conversion import FOR_RASTERS, Conversion, Writer
from s100raster.export.tables.arrow import GEOMETRY, arrow_batches, meaning_of
from s100raster.export.tables.table import open_table

# The columns that a GeoPackage has of its own.
_TAKEN = {GEOMETRY, "fid", "geom"}


def write(conversion: Conversion) -> list[Path]:
    pyogrio, arrow = (import_extra(name, "GeoPackage", "tables") for name in ("pyogrio", "pyarrow"))
    path = conversion.outputs.stage(conversion.target)
    failures: list[BaseException] = []

    def until_failure(batches: Iterator[Any]) -> Iterator[Any]:
        """An exception would come out of GDAL as its bare text."""
        try:
            yield from batches
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            failures.append(error)

    with open_table(conversion) as table, warnings.catch_warnings():
        # Our draft is not called .gpkg; and a source may have no CRS.
        warnings.filterwarnings("ignore", ".*(extension|'crs' was not provided)")
        schema, batches = arrow_batches(table, "GeoPackage", _TAKEN)
        try:
            pyogrio.write_arrow(
                arrow.RecordBatchReader.from_batches(schema, until_failure(batches)),
                path,
                layer=re.sub(r"\W|^(?=gpkg|sqlite_|$)", "_", table.head.feature),
                driver="GPKG",
                geometry_name=GEOMETRY,
                geometry_type="Point",
                crs=table.head.crs and table.head.crs.to_wkt(version="WKT2_2019"),
                layer_metadata=meaning_of(table.head),
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise WriteError(f"cannot write: {error}", conversion.target) from error
    if failures:
        raise failures[0]
    return [conversion.target]


WRITER = Writer(FOR_RASTERS, write)
