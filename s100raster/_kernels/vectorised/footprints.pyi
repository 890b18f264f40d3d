from collections.abc import Mapping

from s100raster._kernels.arrays import Array, Floats, Indexes

RULES: tuple[str, ...]
IRREGULAR: int

def check_lattice(known: Floats, most_error: float, fine: Array) -> None: ...
def block_sides(levels: int) -> tuple[float, float]: ...

class Places:
    def __init__(
        self,
        known: Floats,
        down: tuple[Indexes, Floats] | None = None,
        across: tuple[Indexes, Floats] | None = None,
    ) -> None: ...
    def write(self, out: Floats) -> None: ...

class Footprints:
    are_alike: bool
    def __init__(
        self,
        centres: Places,
        corners: Places,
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
        rule: int,
        bands: list[tuple[Array, float, Mapping[str, float], Array]],
    ) -> None: ...
