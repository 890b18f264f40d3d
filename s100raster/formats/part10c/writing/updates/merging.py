"""Putting an update's datasets and attributes into the copy of its base."""

import re
from contextlib import suppress
from functools import partial

import h5py
import numpy as np

from s100raster.errors import FormatError
from s100raster.formats.attributes import Attributes, to_numbers, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import standard_name
from s100raster.formats.part10c.products import PLAIN, PRODUCTS
from s100raster.formats.part10c.structure import Document, number_in
from s100raster.formats.part10c.writing.encoding import attribute_value
from s100raster.hdf5.file import Node, encode
from s100raster.model.band import fitted
from s100raster.model.layer import SERIES_FORMATS

_MOST_DEPTH = 8
# An update's counts and boxes are those of its own part, and so is the time range of its steps.
_OF_ITS_PART = (*profile.COUNTS, *profile.BOX, "boundingBox", "productSpecification")
_TIME_RANGE = ("dateTimeOfFirstRecord", "dateTimeOfLastRecord")


def is_same_value(first: object, second: object) -> bool:
    """As text, or as numbers."""
    numbers = to_numbers(first)
    return to_text(first) == to_text(second) or (bool(numbers) and numbers == to_numbers(second))


class Merger:
    """
    Attributes
    ----------
    written
        The paths in the result of the datasets that are the update's.
    sources
        The update's group for each of the result's that it has, by the latter's path.
    """

    def __init__(self, base: Document) -> None:
        self.written: set[str] = set()
        self.sources: dict[str, Node] = {}
        stated = base.attributes.text("productSpecification")
        self._product = next((p for p in PRODUCTS.values() if p.specification == stated), PLAIN)
        # In these, the first time is what the records' own are counted from.
        self._series = {
            instance.node.path
            for instance in base.instances()
            if instance.attributes.hint("dataCodingFormat") in SERIES_FORMATS
        }

    def written_in(self, group: Node) -> list[str]:
        """Those of `written` that are below a group of the result."""
        return [path for path in self.written if path.startswith(f"{group.path}/")]

    def merge(self, changes: Node, base: Node | None, result: h5py.Group, depth: int = 0) -> None:
        if depth > _MOST_DEPTH:
            raise FormatError("the groups are nested too deep", changes.where)
        self.sources[result.name] = changes
        self._merge_attributes(changes, base, result)
        for member in changes.members():
            old = base and _counterpart(member, base)
            name = old.name if old else member.name
            if old and old.is_group != member.is_group:
                raise FormatError("a group in one file and a dataset in the other", member.where)
            if member.is_group:
                self.merge(member, old, result.require_group(name), depth + 1)
            elif member.is_dataset and not (old and member.name.lower() == "featurecode"):
                is_grid = old and member.name.lower() == "values" and len(old.shape) > 1
                if old and is_grid and old.shape != member.shape:
                    fault = f"the shape {member.shape} is not the base's {old.shape}"
                    raise FormatError(fault, member.where)
                result.pop(name, None)
                member.call(partial(h5py.h5o.copy, member.id, b".", result.id, encode(name)))
                self.written.add(f"{result.name.rstrip('/')}/{name}")

    def _merge_attributes(self, changes: Node, base: Node | None, result: h5py.Group) -> None:
        stays_the_bases = (
            _OF_ITS_PART if result.name in self._series else _OF_ITS_PART + _TIME_RANGE
        )
        for key, name in changes.attribute_names.items():
            ours, theirs = changes.attribute(name), base and base.attribute(name)
            is_stated = base is not None and standard_name(name) in Attributes(base)
            if (is_stated and standard_name(name) in stays_the_bases) or ours is None:
                continue
            if theirs is None or not is_same_value(ours, theirs):
                stored = h5py.Group(changes.id).attrs
                spelt = base.attribute_names.get(key, name) if base else name
                if not self.set(result, spelt, ours):
                    result.attrs.create(spelt, stored[name], dtype=stored.get_id(name).dtype)

    def set(self, node: h5py.Group, name: str, value: object) -> bool:
        """In the type that the node has for it, or else the profile's. False if neither will do."""
        numbers = to_numbers(value) or []
        own = node.attrs.get_id(name).dtype if name in node.attrs else np.dtype(object)
        if own.kind in "iu" and len(numbers) == 1 and fitted(numbers[0], own) is not None:
            node.attrs.create(name, numbers[0], dtype=own)
            return True
        if standard_name(name) in profile.KNOWN.keys() - {"depthTypeIndex"}:  # Editions differ.
            with suppress(TypeError, ValueError):
                stored = attribute_value(standard_name(name), value, self._product)
                node.attrs.create(name, stored, dtype=stored.dtype)
                return True
        return False


def _counterpart(member: Node, base: Node) -> Node | None:
    """The base's member of that name. Producers write the number of a group in many ways."""

    def stem(name: str) -> str:
        return re.sub(r"[._ ]?\d+$", "", name).lower()

    if (found := base.get(member.name)) is not None or stem(member.name) == member.name.lower():
        return found
    wanted = stem(member.name), number_in(member.name)
    names = (name for name in base.names if name[-1].isdecimal() and member.is_group)
    return next(
        (base.exact(name) for name in names if (stem(name), number_in(name)) == wanted), None
    )
