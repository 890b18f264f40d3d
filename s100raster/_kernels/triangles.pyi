from s100raster._kernels.arrays import Array, Floats, Indexes

BUCKET: int
LEAF: int
MARGIN: float
SPARE_COLUMNS: int

class Mesh:
    def __init__(self, points: Floats, triangles: Array) -> None: ...
    def bound(self, boxes: Floats) -> float: ...
    def locate(
        self,
        leaves: Indexes,
        usable: Array | None,
        rows: Floats,
        cols: Floats,
        claims: Array,
        portable: bool = False,
    ) -> None: ...
    def paint(
        self,
        claims: Array,
        rows: Floats,
        cols: Floats,
        values: Array,
        others: Array,
        nodata: float,
        other_nodata: float,
        out: Array,
        other_out: Array,
    ) -> bool: ...
    def locate_points(
        self,
        boxes: Floats,
        starts: Indexes,
        leaves: Indexes,
        usable: Array | None,
        rows: Floats,
        cols: Floats,
        hits: Array,
    ) -> None: ...
    def weigh(self, claims: Array, rows: Floats, cols: Floats, hits: Array) -> None: ...

def renumber(triangles: Array, numbers: Array, counts: Indexes) -> None: ...
def distribute(triangles: Array, places: Indexes, out: Array) -> None: ...
def interpolate(hits: Array, values: Array, out: Floats) -> None: ...
