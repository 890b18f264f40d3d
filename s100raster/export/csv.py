"""Points as CSV, with x and y in the source's CRS, and then in WGS 84 if that is another."""

import csv
from pathlib import Path

from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.export.conversion import FOR_POINTS, Conversion, Writer
from s100raster.export.point_rows import plain_blocks
from s100raster.formats.plausibility import check_bare_numbers
from s100raster.formats.text import spreadsheet_text
from s100raster.model.crs import WGS84


def write(conversion: Conversion) -> list[Path]:
    target = conversion.target
    path, points = conversion.outputs.stage(target), conversion.points()
    check_bare_numbers(target, points.bands)
    dtype = points.records.dtype
    names = list(dtype.names or ())
    extra = [] if points.crs in (None, WGS84) else ["longitude", "latitude"]
    with path.open("x", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(map(spreadsheet_text, names + extra))
        for block, cells in plain_blocks(points, conversion.progress):
            for name in (name for name in names if dtype[name].kind == "U"):
                cells[name] = [spreadsheet_text(text) for text in block[name].tolist()]
            columns = list(cells.values())
            if extra:
                degrees = to_wgs84(points.crs, block["x"], block["y"], target)
                columns += [axis.round(9).tolist() for axis in degrees]
            table.writerows(zip(*columns, strict=True))
    return [target]


WRITER = Writer(FOR_POINTS, write)
