"""HDF5's datatypes, as NumPy's."""

import numpy as np
from h5py import h5t

from s100raster._kernels.arrays import Array, DType
from s100raster.model.once import once

BITFIELDS = {1: h5t.NATIVE_B8, 2: h5t.NATIVE_B16, 4: h5t.NATIVE_B32, 8: h5t.NATIVE_B64}
_MOST_DESCRIBED = 256
_described: dict[bytes, "StoredType"] = {}


class StoredType:
    """The type of a dataset.

    Attributes
    ----------
    dtype, numeric
        Its form in memory; and that as `numeric_record` reduces it.
    without_text
        Its form in memory, less the members that hold no number.
    is_native
        Whether the stored bytes of each numeric member are already those of `dtype`.
    """

    def __init__(self, stored: h5t.TypeID) -> None:
        kind = stored.get_class()
        if kind in (h5t.BITFIELD, h5t.INTEGER) and stored.get_size() not in (1, 2, 4, 8):
            dtype = np.dtype("i8" if kind == h5t.INTEGER and stored.get_sign() else "u8")
        else:
            dtype = stored.dtype
        if "" in (dtype.names or ()):
            raise ValueError("a member of the type has no name")
        self.dtype: DType = dtype
        self.numeric = numeric_record(dtype)
        self.without_text = _without_text(dtype)
        self.is_native = _is_native(stored, dtype)

    @once
    def in_memory(self) -> h5t.TypeID:
        return h5t.py_create(self.dtype)


def described(stored: h5t.TypeID) -> StoredType:
    """Describing a type is slow, and the files of one producer all have the same few."""
    encoded = stored.encode()
    if (found := _described.get(encoded)) is None:
        if len(_described) >= _MOST_DESCRIBED:
            _described.clear()
        found = _described[encoded] = StoredType(stored)
    return found


def stored_size(stored: h5t.TypeID, address_bytes: int) -> int:
    """The bytes of one value in a file. HDF5 gives those in memory, where text is a pointer."""
    kind, size = stored.get_class(), int(stored.get_size())
    if kind == h5t.VLEN or (kind == h5t.STRING and stored.is_variable_str()):
        return 4 + address_bytes + 4  # A length, the address of a heap, and an index.
    if kind == h5t.REFERENCE:
        return address_bytes + (4 if stored == h5t.STD_REF_DSETREG else 0)
    if kind == h5t.ARRAY:
        element = stored.get_super()
        return size // int(element.get_size()) * stored_size(element, address_bytes)
    for n in range(stored.get_nmembers() if kind == h5t.COMPOUND else 0):
        member = stored.get_member_type(n)
        size += stored_size(member, address_bytes) - int(member.get_size())
    return size


def numeric_record(dtype: DType) -> DType:
    """`dtype` packed and in native byte order, without its text and other non-numeric members."""
    if dtype.names is None:
        if dtype.kind == "b":
            return np.dtype(np.uint8)
        if dtype.kind == "f":
            return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
        return np.dtype(dtype.str).newbyteorder("=")
    numbers = {name: _number_type(dtype[name]) for name in dtype.names}
    return np.dtype([(name, numeric_record(n)) for name, n in numbers.items() if n is not None])


def _number_type(member: DType) -> DType | None:
    """The type of the one number that a member holds: its own, or that of a code list's code."""
    code = code_name(member)
    return member if member.kind in "iufb" else None if code is None else member[code]


def code_name(member: DType) -> str | None:
    """If a member is a code list, a code beside a text (table 10c-1), the name of the code."""
    codes = [name for name in member.names or () if member[name].kind not in "SO"]
    return codes[0] if len(codes) == 1 and member[codes[0]].kind in "iu" else None


def number_of(member: Array) -> Array:
    """A member's values; of a code list, the codes."""
    code = code_name(member.dtype)
    return member if code is None else member[code]


def _without_text(dtype: DType) -> DType:
    if dtype.names is None:
        return dtype
    numeric = [name for name in dtype.names if _number_type(dtype[name]) is not None]
    return np.dtype([(name, _without_text(dtype[name])) for name in numeric])


def _is_native(stored: h5t.TypeID, dtype: DType) -> bool:
    if dtype.hasobject or stored.get_size() != dtype.itemsize:
        return False
    if dtype.fields is not None:
        if any(code_name(field[0]) for field in dtype.fields.values()):
            return False
        members = [stored.get_member_type(n) for n in range(stored.get_nmembers())]
        return len(members) == len(dtype.fields) and all(
            stored.get_member_offset(n) == field[1]
            and (field[0].kind not in "iufb" or _is_native(members[n], field[0]))
            for n, field in enumerate(dtype.fields.values())
        )
    if stored.get_class() == h5t.ENUM:
        stored = stored.get_super()
    plain = numeric_record(dtype)
    if stored.get_class() == h5t.BITFIELD:
        return bool(plain.isnative and dtype.isnative and stored == BITFIELDS.get(plain.itemsize))
    return bool(stored == h5t.py_create(plain))
