"""The one reader of scalars: HDF5 attributes and table cells, however a producer typed them."""

import math
import re
from functools import lru_cache

import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import FormatError, MissingPartError, S100Error
from s100raster.formats.text import decode_bytes
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.record.tables import table_of

_BOX = ("westboundlongitude", "eastboundlongitude", "southboundlatitude", "northboundlatitude")


def to_text(value: object) -> str:
    """Bytes, text, a number, or an array of these, as text."""
    if isinstance(value, np.ndarray):
        return ", ".join(map(to_text, value.flat))
    if isinstance(value, np.void) and value.dtype.names:
        return ", ".join(to_text(value[name]) for name in value.dtype.names)
    if isinstance(value, str):
        value = value.encode("utf-8", "surrogateescape")
    if not isinstance(value, bytes):
        return str(value)
    return decode_bytes(value.partition(b"\0")[0].strip())


def to_numbers(value: object) -> list[float] | None:
    """Numbers, from numbers or from text such as ``(0, 0)``; None if there is anything else."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "iufb":
        return [float(number) for number in value.flat]
    try:
        return [float(word) for word in re.findall(r"[^\s,;()\[\]]+", to_text(value))]
    except ValueError:
        return None


def to_code(value: object) -> int | None:
    """The one whole number that a value is or spells, if it does."""
    numbers = to_numbers(value) or []
    return int(numbers[0]) if len(numbers) == 1 and numbers[0].is_integer() else None


def to_table(node: Node) -> Array:
    """A compound dataset as a flat structured array, with its text as `str`."""
    stored = read_whole(node).reshape(-1)
    if stored.dtype.names is None:
        raise FormatError(f"a table must be a compound, not {stored.dtype}", node.where)
    columns = {}
    for name in stored.dtype.names:
        column = stored[name]
        if column.dtype.kind in "iufb" and column.ndim == 1:
            native = column.dtype if column.dtype.isnative else column.dtype.newbyteorder("=")
            columns[name] = column.astype(native)
        else:
            # Objects, since one long text would widen every row of a fixed-width column.
            columns[name] = np.array([to_text(cell) for cell in column], object)
    return table_of(columns)


def to_codes(column: Array) -> Array | None:
    """A table's column of codes as numbers. Text is digits, or one character that is its code."""
    if column.dtype.kind in "iuf":
        return column
    codes = []
    for text in column.tolist():
        if not isinstance(text, str) or (len(text) > 1 and not re.fullmatch("-?[0-9]{1,18}", text)):
            return None
        codes.append(int(text) if re.fullmatch("-?[0-9]+", text) else ord(text or "\0"))
    return np.array(codes, np.int64)


def column_name(dtype: DType, *wanted: str) -> str | None:
    """The first of these members that a record has, in any letter case."""
    names = {name.lower(): name for name in dtype.names or ()}
    return next((names[name.lower()] for name in wanted if name.lower() in names), None)


class Attributes:
    """The attributes of some nodes, of which the first that has one overrides the rest.

    Blank text counts as absent.
    """

    def __init__(self, *nodes: Node) -> None:
        self.nodes = nodes

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def find(self, name: str) -> tuple[Node, Array] | None:
        spellings = _spellings(name)
        for node in self.nodes:
            for attribute, member in spellings:
                if attribute not in node.attribute_names:
                    continue
                value = node.attribute(attribute)
                if value is not None and member is not None:
                    member = column_name(value.dtype, member)
                    value = None if member is None else value[member]
                if value is not None and (value.dtype.kind in "iuf" or to_text(value)):
                    return node, value
        return None

    def text(self, name: str) -> str | None:
        found = self.find(name)
        return found and to_text(found[1])

    def numbers(self, name: str) -> list[float] | None:
        if (found := self.find(name)) is None:
            return None
        numbers = to_numbers(found[1])
        if not numbers or not all(map(math.isfinite, numbers)):
            raise self.invalid(name, "not a finite number")
        return numbers

    def number(self, name: str) -> float | None:
        numbers = self.numbers(name)
        if numbers is not None and len(numbers) != 1:
            raise self.invalid(name, "not one number")
        return numbers[0] if numbers else None

    def integer(self, name: str) -> int | None:
        number = self.number(name)
        if number is not None and not (number.is_integer() and abs(number) <= 2**63):
            raise self.invalid(name, "not a whole number")
        return None if number is None else int(number)

    def required(self, name: str) -> float:
        if (number := self.number(name)) is None:
            raise MissingPartError.of("attribute", name, self.nodes[0].where)
        return number

    def hint(self, name: str) -> float | None:
        """A number that the reader can do without, and so None if it is nonsense."""
        try:
            return self.number(name)
        except FormatError:
            return None

    def invalid(self, name: str, fault: str, kind: type[FormatError] = FormatError) -> FormatError:
        """The error for an attribute whose value is unusable."""
        node, value = self.find(name) or (self.nodes[0], "")
        error = kind(f"{name} is {to_text(value)!r:.80}: {fault}", node.where)
        error.part = name
        return error


@lru_cache(maxsize=256)
def _spellings(name: str) -> list[tuple[str, str | None]]:
    """Where a value may be: an attribute, and perhaps a member of it (Edition 4's compounds)."""
    name = name.lower()
    places: list[tuple[str, str | None]] = [(name, None)]
    if name.endswith("itudinal"):
        places.append((name.removesuffix("inal") + "al", None))
    parent, _, member = name.rpartition(".")
    if parent:
        places += [(parent, member), (parent + member, None)]
        if member != "type":
            places.append((member, None))
    elif name in _BOX:
        places.append(("boundingbox", name))
    return places


def tags_of(node: Node) -> dict[str, str]:
    """All of a node's attributes as text, a compound's members as ``name.member``."""
    tags: dict[str, str] = {}
    for name in node.attribute_names.values():
        try:
            value = node.attribute(name)
        except S100Error:
            if node.file.closed:
                raise
            continue  # An attribute of a type that h5py cannot read is no reason to show none.
        if value is not None and value.dtype.names:
            tags |= {f"{to_text(name)}.{m}": to_text(value[m]) for m in value.dtype.names}
        else:
            tags[to_text(name)] = "" if value is None else to_text(value)
    return tags
