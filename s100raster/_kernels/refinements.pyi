from s100raster._kernels.arrays import Array, Floats, Indexes

RULES: tuple[str, ...]

def paint(
    patches: Array,
    key: Array,
    nodata: float,
    rule: int,
    row_edges: Floats,
    rows: Floats,
    col_edges: Floats,
    cols: Floats,
    chosen: Indexes,
) -> None: ...
def accumulate(
    patches: Array, values: Array, nodata: float, row_edges: Floats, col_edges: Floats, sums: Floats
) -> None: ...
def interpolate(
    patches: Array,
    stride: int,
    values: Array,
    nodata: float,
    rows: Floats,
    cols: Floats,
    out: Floats,
) -> None: ...
def interpolate_points(
    patches: Array,
    stride: int,
    values: Array,
    nodata: float,
    cells: Indexes,
    ys: Floats,
    xs: Floats,
    nodes: Indexes,
    out: Floats,
) -> None: ...
