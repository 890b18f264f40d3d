from collections.abc import Sequence

from s100raster._kernels.arrays import Floats, Indexes

FAN_OUT: int

def search(boxes: Floats, starts: Indexes, box: Sequence[float], found: Indexes) -> int: ...
