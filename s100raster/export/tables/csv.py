"""CSV, with x and y in the table's CRS, and then in WGS 84 if that is another."""

from pathlib import Path

from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.export.conversion import FOR_RASTERS, Conversion, Writer
from s100raster.export.tables.cells import lines, text_cells
from s100raster.export.tables.table import open_table
from s100raster.formats.plausibility import check_bare_numbers
from s100raster.formats.text import spreadsheet_text
from s100raster.model.crs import WGS84

_DEGREES = ("longitude", "latitude")


def write(conversion: Conversion) -> list[Path]:
    target = conversion.target
    path = conversion.outputs.stage(target)
    with open_table(conversion) as (head, blocks), path.open("xb") as file:
        check_bare_numbers(target, head.bands)
        extra = () if head.crs in (None, WGS84) else _DEGREES
        file.write(",".join(map(_field, head.names + extra)).encode(errors="replace") + b"\r\n")
        for block in blocks:
            columns = [text_cells(block, n, block.records[n], _field) for n in head.names]
            if extra:
                degrees = to_wgs84(head.crs, block.records["x"], block.records["y"], target)
                columns += [text_cells(block, "", axis.round(9), _field) for axis in degrees]
            file.write(lines(columns, b",", b"\r\n"))
    return [target]


WRITER = Writer(FOR_RASTERS, write)


def _field(cell: object) -> str:
    """As RFC 4180 has it."""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = spreadsheet_text(cell)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text
