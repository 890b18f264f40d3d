"""XYZ: lines of x, y and a value, with spaces between and no header, of one time step."""

from pathlib import Path

from s100raster.export.conversion import FOR_RASTERS, Conversion, Writer
from s100raster.export.tables.cells import lines, text_cells
from s100raster.export.tables.table import open_table
from s100raster.formats.plausibility import check_bare_numbers
from s100raster.model.band import leader


def write(conversion: Conversion) -> list[Path]:
    target = conversion.target
    path = conversion.outputs.stage(target)
    with open_table(conversion, one_step=True) as (head, blocks), path.open("xb") as file:
        bands = head.bands
        if conversion.options.bands is None:
            bands = bands[leader(bands) or 0 :][:1]
        check_bare_numbers(target, bands)
        names = ["x", "y", *(band.name for band in bands)]
        for block in blocks:
            records = block.records[~block.missing(names[2], block.records[names[2]])]
            if len(records):
                columns = [text_cells(block, name, records[name], _number) for name in names]
                file.write(lines(columns, b" ", b"\n"))
    return [target]


WRITER = Writer(FOR_RASTERS - {"every_step"}, write)


def _number(cell: object) -> str:
    return "NaN" if cell is None else str(cell)
