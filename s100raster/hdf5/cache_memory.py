"""The memory of the cache: large blocks, in huge pages, that are used again.

Fresh memory costs a page fault for every 4 KiB, which is slower than inflating as many bytes.
"""

import mmap
import weakref
from contextlib import suppress

import numpy as np

from s100raster.model.limits import MIB, limits

SLAB_BYTES = 8 * MIB
_HUGE_PAGE = 2 * MIB
# Where the system cannot be told to take spare blocks back when it needs them, only so many stay.
_FEW_SPARES = 2

_spare: list[tuple[mmap.mmap, int]] = []


def allocate(size: int) -> memoryview:
    """`size` bytes of any content. A block is spare again when the last view of it is gone."""
    if size != SLAB_BYTES:
        return np.empty(size, np.uint8).data
    try:
        block, start = _spare.pop()
    except IndexError:
        block, start = _map_block()
    view = np.frombuffer(block, np.uint8, size, start)
    weakref.finalize(view, _release, block, start).atexit = False
    return view.data


def _release(block: mmap.mmap, start: int) -> None:
    # Advised before it is offered: afterwards, the advice could discard the next user's bytes.
    if len(_spare) < _FEW_SPARES or _advise(block, start, "MADV_FREE"):
        _spare.append((block, start))
    del _spare[limits.cache_bytes // SLAB_BYTES :]


def _map_block() -> tuple[mmap.mmap, int]:
    """Mapped, not allocated: malloc would keep, in each thread's arena, what was freed there."""
    try:
        block = mmap.mmap(-1, SLAB_BYTES + _HUGE_PAGE, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(str(error)) from error
    # Only an aligned range gets huge pages. The rest is never touched.
    start = -np.frombuffer(block, np.uint8).ctypes.data % _HUGE_PAGE
    _advise(block, start, "MADV_HUGEPAGE")
    return block, start


def _advise(block: mmap.mmap, start: int, advice: str) -> bool:
    with suppress(OSError, AttributeError):
        block.madvise(getattr(mmap, advice), start, SLAB_BYTES)
        return True
    return False
