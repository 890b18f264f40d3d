from s100raster._kernels.arrays import Array, Floats, Indexes

LEAF: int
CONTESTS: tuple[str, ...]

class Cells:
    def __init__(self, x: Array, y: Array, sx: Array, sy: Array, ids: Indexes | None) -> None: ...
    def bound(self, boxes: Floats) -> float: ...

def paint(
    cells: Cells,
    leaves: Indexes,
    row_limits: Floats,
    col_limits: Floats,
    key: Array,
    nodata: float,
    contest: int,
    chosen: Indexes,
) -> bool: ...
def accumulate(
    cells: Cells,
    leaves: Indexes,
    row_limits: Floats,
    col_limits: Floats,
    values: Array,
    nodata: float,
    sums: Floats,
) -> None: ...
