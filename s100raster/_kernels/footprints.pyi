from s100raster._kernels.arrays import Array, Floats, Indexes

RULES: tuple[str, ...]
IRREGULAR: int

def block_sides(levels: int) -> tuple[float, float]: ...

class Footprints:
    def __init__(
        self,
        centres: Floats,
        corners: Floats,
        flags: Array,
        levels: Array,
        size: tuple[int, int],
        continuous: bool,
    ) -> None: ...
    def measure(
        self, reach: float, smooth: bool
    ) -> dict[int, tuple[float, float, float, float]]: ...
    def pick(
        self,
        group: int,
        left: float,
        top: float,
        source: Array,
        nodata: float,
        rule: int,
        chosen: Indexes,
    ) -> None: ...
    def blend(
        self,
        group: int,
        left: float,
        top: float,
        source: Array,
        nodata: float,
        rule: int,
        means: Floats,
    ) -> None: ...
