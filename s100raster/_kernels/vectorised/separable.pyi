from collections.abc import Mapping

from s100raster._kernels.arrays import Array, Floats, Indexes

class Axis:
    def __init__(self, taps: object, first: int, length: int) -> None: ...

class Blend:
    def __init__(
        self,
        whole: tuple[Axis, Axis],
        partial: tuple[Axis, Axis],
        under: tuple[Axis, Axis],
        enlarges: bool,
    ) -> None: ...
    def write(
        self, block: Array, nodata: float, storing: Mapping[str, float], out: Array
    ) -> None: ...

def pick_extreme(
    strip: Array,
    nodata: float,
    greatest: bool,
    top: int,
    row_start: Indexes,
    row_count: Indexes,
    cols: Axis,
    best: Floats,
    chosen: Indexes,
) -> None: ...
