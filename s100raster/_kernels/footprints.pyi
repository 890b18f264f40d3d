from s100raster.model.grid import Array, Floats, Indexes

RULES: tuple[str, ...]
IRREGULAR: int

def block_sides(levels: int) -> tuple[float, float]: ...

class Footprints:
    def __init__(
        self, centres: Floats, corners: Floats, flags: Array, levels: Array, continuous: bool
    ) -> None: ...
    def measure(
        self, width: float, height: float, reach: float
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
