from s100raster._kernels.arrays import Array, Floats

DOUBTFUL: float

class Levels:
    def __init__(self, values: Array, period: int, outside: float, tolerance: float) -> None: ...
    def under_quads(self, corners: Floats, out: Array) -> None: ...
    def under_lattice(
        self, nodes: Floats, errors: Floats, side: int, row: int, col: int, out: Array
    ) -> int: ...

def add_levels(
    depths: Array, nodata: float, factor: float, levels: Array, offset: float, fill: float
) -> None: ...
