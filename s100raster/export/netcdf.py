"""Moving platforms as OGC Moving Features netCDF."""

from pathlib import Path

from s100raster.export.conversion import FOR_POINTS, Conversion, Writer
from s100raster.formats.moving_features.writing import write_trajectories


def write(conversion: Conversion) -> list[Path]:
    path, points = conversion.outputs.stage(conversion.target), conversion.points()
    write_trajectories(points, path, conversion.target)
    conversion.progress(len(points), len(points))
    return [conversion.target]


WRITER = Writer(FOR_POINTS, write)
