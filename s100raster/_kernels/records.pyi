from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

class Splitter:
    def __init__(
        self,
        outs: Sequence[NDArray[Any]],
        offsets: Sequence[int],
        nodata: Sequence[float],
        largest: Sequence[float],
        shape: tuple[int, int],
        strides: tuple[int, int],
        size: int = 0,
    ) -> None: ...
    def put(
        self,
        chunks: list[tuple[Any, int, int, Any]],
        helpers: int = 0,
        descriptor: int = -1,
        layers: list[int] | None = None,
    ) -> bool: ...

def use_libdeflate(allocate: int, decompress: int, release: int) -> None: ...
def waiting_helpers() -> int: ...
def help_with_jobs() -> None: ...
def reset_helpers() -> None: ...
