"""Attributes and small datasets in the HDF5 types of table 10c-1."""

import math
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import OptionError, Place, listing
from s100raster.formats.attributes import to_numbers, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import Product
from s100raster.formats.part10c.writing.times import time_text
from s100raster.model.band import EXACT_IN_A_FLOAT, fitted
from s100raster.model.products import plain_code
from s100raster.model.record.facts import Facts
from s100raster.model.record.tables import columns_of, table_of
from s100raster.model.times import parse_time

_LIST_CHUNK = 1 << 14
_SMALL_LIST = 64


def enumeration_of(labels: Mapping[str, int], usual: DType, fill: float = 0) -> DType:
    """In one or two unsigned bytes, if the codes and the fill fit; else in the `usual` type."""
    codes = [*labels.values(), fill]
    bases = (
        base for base in map(np.dtype, ("u1", "u2")) if base.itemsize >= min(usual.itemsize, 2)
    )
    base = next((b for b in bases if all(fitted(c, b) is not None for c in codes)), usual)
    dtype: DType = h5py.enum_dtype(dict(labels), np.dtype(base.str))
    return dtype


def storable(values: Array) -> Array:
    """The same values, member by member, in types that Part 10c has."""
    dtype = values.dtype
    if dtype.names:
        return table_of({name: storable(column) for name, column in columns_of(values).items()})
    if dtype.kind in "OSU":
        return _as_text(values)
    if dtype.kind == "b":
        return values.astype(np.uint8)
    if dtype.kind == "f":
        return values.astype(np.float32 if dtype.itemsize <= 4 else np.float64, copy=False)
    if dtype.kind not in "iu":
        raise TypeError(f"Part 10c has no type like {dtype}")
    least, greatest = int(values.min(initial=0)), int(values.max(initial=0))
    if labels := h5py.check_enum_dtype(dtype):
        return values.astype(enumeration_of(labels, dtype, least or greatest))
    if dtype.itemsize <= 4:
        return values
    for narrow in map(np.dtype, ("i4", "u4")):
        if fitted(least, narrow) is not None and fitted(greatest, narrow) is not None:
            return values.astype(narrow)
    return values.astype(float) if max(-least, greatest) <= EXACT_IN_A_FLOAT else _as_text(values)


def _as_text(values: Array) -> Array:
    """Text that is `str` already keeps its blanks. HDF5's ends at a NUL."""
    texts = [
        cell.partition("\0")[0] if isinstance(cell, str) else to_text(cell)
        for cell in values.ravel().tolist()
    ]
    return np.array(texts, profile.TEXT).reshape(values.shape)


def attribute_value(name: str, value: Any, product: Product) -> Array:
    """In the profile's type; or if the profile does not know it, in its own.

    A number may be given as text, and a code as its label. Raises ValueError or TypeError.
    """
    if (spec := profile.KNOWN.get(name)) is None:
        own = np.asarray(value)
        if not name or any(
            not isinstance(c, str | bytes) for c in own.flat if own.dtype.kind == "O"
        ):
            raise TypeError("it needs a name, and numbers or text")
        return storable(own)
    if spec.dtype is profile.TEXT:
        text = value if isinstance(value, str) else to_text(value)
        time = parse_time(text) if spec.form == "datetime" else None
        return _as_text(np.array(text if time is None else time_text(time), object))
    dtype = np.dtype(product.types.get(name) or spec.dtype)
    labels = profile.labels_of(dtype)
    if isinstance(value, str):
        value = {plain_code(label): n for label, n in labels.items()}.get(plain_code(value), value)
    numbers = to_numbers(np.asarray(value) if isinstance(value, list | tuple) else value)
    if not numbers or (len(numbers) > 1 and name not in profile.VECTORS):
        raise ValueError(
            f"it must be one of {listing(labels)}" if labels else "it must be a number"
        )
    if name == "timeRecordInterval" and numbers[0] > 0xFFFF:
        dtype = np.dtype("u4")
    for number in numbers:
        is_code = not labels or number in labels.values()
        if not (math.isfinite(number) and is_code) or fitted(number, dtype) is None:
            raise ValueError(f"it is out of range for {labels or dtype}")
    return np.array(numbers if name in profile.VECTORS else numbers[0], dtype)


def shown_value(name: str, value: object) -> str:
    """An attribute and its value, with the label of a code."""
    spec = profile.KNOWN.get(name)
    labels = profile.labels_of(np.dtype(spec.dtype)) if spec else {}
    label = next((f" {text}" for text, code in labels.items() if str(code) == str(value)), "")
    return f"{name} {to_text(value):.60}{label}"


def set_attributes(node: h5py.Group, values: Mapping[str, object], product: Product) -> None:
    for name, value in values.items():
        try:
            stored = attribute_value(name, value, product)
            node.attrs.create(name, stored, dtype=stored.dtype)
        except (TypeError, ValueError) as error:
            fault = f"{name} cannot be {value!r:.60}: {error}"
            raise OptionError(fault, Place(None, node.name)) from error


def write_facts(node: h5py.Group, facts: Facts, product: Product) -> None:
    set_attributes(node, facts.attributes, product)
    for name, table in facts.tables.items():
        write_list(node, name, storable(table))
    for name, below in facts.groups.items():
        write_facts(node.require_group(name), below, product)


def write_list(group: h5py.Group, name: str, data: Array, bitfield: bool = False) -> h5py.Dataset:
    options = {}
    if data.ndim and data.size > _SMALL_LIST:
        options = {"chunks": (min(len(data), _LIST_CHUNK), *data.shape[1:]), "compression": "gzip"}
    if not bitfield:
        return group.create_dataset(name, data=data, **options)
    kind = getattr(h5py.h5t, f"STD_B{8 * data.itemsize}LE")
    dataset = group.create_dataset(name, data.shape, h5py.Datatype(kind), **options)
    dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, data.astype(data.dtype.newbyteorder("<")), kind)
    return dataset
