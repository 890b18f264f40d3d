from collections.abc import Mapping

from s100raster._kernels.arrays import Array, Floats, Indexes

def add_rows(
    strip: Array,
    nodata: float,
    top: int,
    start: Indexes,
    count: Indexes,
    weights: Floats,
    state: Floats,
) -> None: ...
def add_columns(
    state: Floats, start: Indexes, count: Indexes, weights: Floats, means: Floats, masses: Floats
) -> None: ...
def interpolate_points(
    cols: Floats,
    rows: Floats,
    cubic: bool,
    block: Array,
    nodata: float,
    storing: Mapping[str, float],
    out: Array,
) -> None: ...
def unit_vectors(bearings: Array, nodata: float, out: Floats) -> None: ...
def pick_closest(
    strip: Array,
    nodata: float,
    top: int,
    row_start: Indexes,
    row_count: Indexes,
    row_centre: Floats,
    col_start: Indexes,
    col_count: Indexes,
    col_centre: Floats,
    best: Floats,
    chosen: Indexes,
) -> None: ...
def gather(values: Array, chosen: Indexes, out: Array, otherwise: Array) -> None: ...
