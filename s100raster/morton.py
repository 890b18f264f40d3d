"""Morton codes, which interleave the bits of two or three grid coordinates.

>>> encode([0, 1, 2, 3], 0).tolist()
[0, 1, 4, 5]
>>> [axis.tolist() for axis in decode([6, 9])]
[[2, 1], [1, 2]]
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from s100raster._kernels import morton as kernels
from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError
from s100raster.storage.processors import thread_count
from s100raster.storage.threads import run

__all__ = ["decode", "encode"]

_AT_ONCE = 1 << 20


def encode(x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> NDArray[np.uint64]:
    """The codes of grid points. `x` takes the lowest bit, and the arguments broadcast.

    Raises
    ------
    S100Error
        If a coordinate is not an integer from 0 to 2**32 - 1; with `z`, to 2**21 - 1.
    """
    named = {"x": x, "y": y} if z is None else {"x": x, "y": y, "z": z}
    given = [_integers(axis, name) for name, axis in named.items()]
    try:
        axes = np.broadcast_arrays(*given)
    except ValueError:
        raise OptionError(f"the shapes {[axis.shape for axis in given]} do not match") from None
    bits = 64 // len(axes)
    codes = np.zeros(axes[0].shape, np.uint64)
    for n, axis in enumerate(axes):
        if kernels.encode(_words(axis), n, len(axes), codes.reshape(-1)) >> bits:
            raise _out_of_range(axis, "xyz"[n], bits)
    return codes


def decode(codes: ArrayLike, ndim: int = 2) -> tuple[NDArray[np.uint32], ...]:
    """The coordinates (x, y), or with ``ndim=3`` (x, y, z), of each code.

    Raises
    ------
    S100Error
        If a code is not an integer from 0 to 2**64 - 1; with three axes, to 2**63 - 1.
    """
    if ndim not in (2, 3):
        raise OptionError(f"ndim must be 2 or 3, not {ndim!r}")
    array = _integers(codes, "codes")
    axes = np.empty((ndim, array.size), np.uint32)
    bits = 64 // ndim * ndim
    words, seen = _words(array), [0]
    parts = [slice(start, start + _AT_ONCE) for start in range(0, len(words), _AT_ONCE)]
    threads = thread_count(None)
    run(lambda part: seen.append(kernels.decode(words[part], axes[:, part])), parts, threads)
    if max(seen) >> (63 if array.dtype.kind == "i" else bits):
        raise _out_of_range(array, "codes", bits)
    return tuple(axis.reshape(array.shape) for axis in axes)


def _integers(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind in "iu":
        return array
    if not isinstance(values, np.ndarray) or array.dtype == object:
        # NumPy makes floats of a list that has integers on both sides of 2**63.
        items = np.asarray(values, object)
        if all(isinstance(item, int | np.integer) for item in items.flat):
            if not all(0 <= int(item) < 2**64 for item in items.flat):
                raise _out_of_range(items, name, 64)
            return items.astype(np.uint64)
    raise OptionError(f"{name} must be integers, not {array.dtype}")


def _words(array: Array) -> Array:
    """Flat, in 64 bits. A negative number gets its top bit set."""
    wide = np.int64 if array.dtype.kind == "i" else np.uint64
    return np.ascontiguousarray(array, wide).reshape(-1).view(np.uint64)


def _out_of_range(array: Array, name: str, bits: int) -> OptionError:
    value = array.min() if array.min() < 0 else array.max()
    return OptionError(f"{name} must be from 0 to 2**{bits} - 1, but holds {value}")
