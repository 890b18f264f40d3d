"""HDF5's types in the words and the limits of table 10c-1."""

import re

import h5py
import numpy as np

from s100raster._kernels.arrays import DType
from s100raster.errors import listing
from s100raster.formats.part10c.allowed import Allowed
from s100raster.hdf5.file import Node
from s100raster.model.times import parse_time

TEXT, INTEGER, FLOAT, ENUMERATION = "text", "an integer", "a float", "an enumeration"
COMPOUND, OTHER = "a compound", "of another class"
# As `Group_F` names them.
HDF5_CLASSES = {
    "H5T_STRING": TEXT,
    "H5T_INTEGER": INTEGER,
    "H5T_FLOAT": FLOAT,
    "H5T_ENUM": ENUMERATION,
    "H5T_COMPOUND": COMPOUND,
}
_DATE_LENGTH = 8
_SECONDS = r"(([01]\d|2[0-3])[0-5]\d([0-5]\d|60)|240000)"
_CLOCK = _SECONDS + r"(\.\d+)?(Z|[+-]([01]\d|2[0-3])([0-5]\d)?)?"


def _form(pattern: str, words: str, has_date: bool = True) -> Allowed:
    def admits(text: str) -> bool:
        is_real = not has_date or parse_time(text) is not None
        return re.fullmatch(pattern, text, re.ASCII) is not None and is_real

    return Allowed(words, admits)


FORMS = {
    "date": _form(r"\d{8}", "a date such as 20260131"),
    "time": _form(_CLOCK, "a time such as 120000Z", has_date=False),
    "datetime": _form(r"\d{8}T" + _CLOCK, "a date and time such as 20260131T120000Z"),
    "stamp": _form(r"\d{8}T" + _SECONDS + "Z", "a date and time such as 20260131T120000Z"),
}


def class_of(like: DType | str) -> str:
    dtype = np.dtype(like)
    if dtype.kind == "b" or h5py.check_enum_dtype(dtype) is not None:
        return ENUMERATION
    if h5py.check_string_dtype(dtype) is not None:
        return TEXT
    if dtype.names:
        return COMPOUND
    return {"f": FLOAT, "i": INTEGER, "u": INTEGER}.get(dtype.kind, OTHER)


def type_name(like: DType | str) -> str:
    """A number's type, such as uint16; of any other, its class."""
    kind = class_of(like)
    return np.dtype(like).name if kind in (INTEGER, FLOAT) else kind


def describe(node: Node) -> str:
    """A dataset's type and shape."""
    members = (f"{name} ({class_of(node.dtype[name])})" for name in node.dtype.names or ())
    kind = f"{COMPOUND} of {listing(members)}" if node.dtype.names else type_name(node.dtype)
    return f"{kind}, in the shape {node.shape}"


def wrong_width(dtype: DType) -> tuple[str, str] | None:
    """What a simple type is and should be, if table 10c-1 has its class but not its size."""
    kind, size = class_of(dtype), dtype.itemsize
    if kind == INTEGER and size > 4:
        return dtype.name, "an integer of 1, 2 or 4 bytes"
    if kind == FLOAT and size not in (4, 8):
        return dtype.name, "a float of 4 or 8 bytes"
    if kind == ENUMERATION and (dtype.kind != "u" or size > 2):
        return f"an enumeration of {dtype.name}", "one of uint8 or uint16"
    if kind == TEXT and dtype.kind == "S" and size not in (_DATE_LENGTH, _DATE_LENGTH + 1):
        return "text of a fixed length", "of variable length"
    return None
