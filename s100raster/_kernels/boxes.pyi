from collections.abc import Sequence

from s100raster.model.grid import Floats, Indexes

FAN_OUT: int

def search(boxes: Floats, starts: Indexes, box: Sequence[float], found: Indexes) -> int: ...
