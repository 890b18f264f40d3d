"""The value of an HDF5 attribute, by h5py's low-level calls. They need its lock."""

import math
from typing import Any

import h5py
import numpy as np
from h5py import defs, h5a, h5t

from s100raster._kernels import scalars
from s100raster._kernels.arrays import Array, DType
from s100raster.errors import Where
from s100raster.model.limits import limits

_TEXT = h5py.string_dtype(), h5t.py_create(h5py.string_dtype())
_INTEGER = np.dtype(np.int64), h5t.NATIVE_INT64
_FLOATS: dict[int, tuple[DType, h5t.TypeID]] = {
    4: (np.dtype(np.float32), h5t.NATIVE_FLOAT),
    8: (np.dtype(np.float64), h5t.NATIVE_DOUBLE),
}


scalars.link(getattr(defs, "__pyx_capi__", {}))


def read_value(parent: Any, member: bytes, name: bytes, where: Where) -> Array | None:
    """An attribute of a member of `parent`, or with "." its own, as it is stored.

    It is an array of no or more dimensions; or None, if it has no dataspace.
    """
    if (scalar := scalars.read_scalar(parent.id, member, name)) is not None:
        return scalar
    attribute = h5a.open(parent, name, obj_name=member)
    if (shape := attribute.shape) is None:
        return None
    dtype, in_memory = _type_in_memory(attribute.get_type())
    size = math.prod(shape) * dtype.itemsize
    limits.check("table_bytes", size, f"the attribute {name.decode(errors='replace')}", where)
    value = np.zeros(shape, dtype)
    if size:
        attribute.read(value, in_memory)
    return value


def _type_in_memory(stored: h5t.TypeID) -> tuple[DType, h5t.TypeID]:
    """Deriving one takes longer than reading, so the usual ones are made once."""
    kind = type(stored)
    if kind is h5t.TypeStringID and stored.is_variable_str():
        return _TEXT
    if kind is h5t.TypeFloatID and (size := stored.get_size()) in _FLOATS:
        return _FLOATS[size]
    if kind is h5t.TypeIntegerID and stored.get_size() <= 4 + 4 * stored.get_sign():
        return _INTEGER
    if kind is h5t.TypeEnumID and stored.get_nmembers() > 2:  # Two labels may be a boolean.
        return stored.get_super().dtype, stored
    return stored.dtype, h5t.py_create(stored.dtype)


def size_of(values: Array) -> int:
    """About the bytes of an array, with those of any text that it points to."""
    return values.nbytes + (len(str(values.tolist())) if values.dtype.hasobject else 0)
