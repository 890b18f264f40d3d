"""Applying an update file to its base (clause 10c-15)."""

import os
from contextlib import closing
from typing import Any

import h5py

from s100raster.errors import FormatError, OptionError, quietly
from s100raster.formats.attributes import Attributes
from s100raster.formats.base import Selection, open_file
from s100raster.formats.finding import find_file
from s100raster.formats.part10c.encoding import time_text
from s100raster.formats.part10c.series import list_layers
from s100raster.formats.part10c.structure import Carrier
from s100raster.formats.part10c.writer import new_file
from s100raster.model.limits import MIB
from s100raster.storage.atomic import Outputs, output_path
from s100raster.storage.hdf5 import Node
from s100raster.storage.source import SourceLike

# An update's counts and time range are those of its own part.
_COUNTS = (
    "numinstances",
    "numgrp",
    "numberoftimes",
    "datetimeoffirstrecord",
    "datetimeoflastrecord",
)
_FIXED = (
    "gridorigin",
    "gridspacing",
    "numpoints",
    "horizontalcrs",
    "verticaldatum",
    "verticalcs",
    "datacodingformat",
    "dataoffset",
    "sequencingrule",
)


def update(
    base: SourceLike,
    changes: SourceLike,
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write `base` with each dataset of the update `changes` in place of its own, or added.

    The base is never changed. An update may set other attributes too, but not those that say
    where the values lie or from what they are measured.
    """
    named = [each for each in (base, changes) if isinstance(each, str | os.PathLike)]
    with (
        Outputs(overwrite, named) as outputs,
        closing(open_file(find_file(base, None, None))) as old,
        closing(open_file(find_file(changes, None, None))) as new,
    ):
        path = outputs.stage(output_path(target))
        broken = {
            (layer.feature, layer.instance)
            for layer in list_layers(old, Selection())
            if layer.problem
        }
        products = [Attributes(file.root).text("productSpecification") for file in (old, new)]
        if None not in products and products[0] != products[1]:
            raise OptionError(f"{new.name} is for {products[1]}, but {old.name} is {products[0]}")
        for node in new.root.walk():
            if node.is_dataset and node.dtype.hasobject:  # HDF5 decodes these to copy them.
                node.vet()
        with path.open("xb") as copy:
            for start in range(0, old.source.size, 8 * MIB):
                copy.write(old.source.read(start, min(8 * MIB, old.source.size - start)))
        with new_file(path, "r+") as (result, _), new.root.guard:
            if not _apply(new.root, old.root, result, 0):
                raise FormatError(f"{new.name}: the update holds no dataset")
        _recount(path, broken, new.name)


def _apply(changes: Node, base: Node | None, result: Any, depth: int) -> int:
    """Returns the number of datasets written."""
    if depth > 8:
        raise FormatError(f"{changes.where}: the groups are nested too deep")
    for key, name in changes.attribute_names.items():
        ours, theirs = Attributes(changes).text(name), base and Attributes(base).text(name)
        if theirs and key.startswith(_FIXED) and ours != theirs:
            if Attributes(changes).hint(name) is None or Attributes(changes).hint(name) != (
                base and Attributes(base).hint(name)
            ):
                raise FormatError(
                    f"{changes.where}: {name} is {ours}, but {theirs} in the base; that takes a "
                    "new edition"
                )
        elif ours != theirs and not (theirs and key in _COUNTS):
            stored = h5py.Group(changes.id).attrs
            spelt = base.attribute_names.get(key, name) if base else name
            result.attrs.create(spelt, stored[name], dtype=stored.get_id(name).dtype)
    count = 0
    for member in changes.members():
        old = base and base.get(member.name)
        name = old.name if old else member.name
        if old and old.is_group != member.is_group:
            raise FormatError(f"{member.where}: a group in one file and a dataset in the other")
        if member.is_group:
            count += _apply(member, old, result.require_group(name), depth + 1)
        elif member.is_dataset and not (old and member.name.lower() == "featurecode"):
            if (
                old
                and member.name.lower() == "values"
                and len(old.shape) > 1
                and old.shape != member.shape
            ):
                raise FormatError(
                    f"{member.where}: the shape {member.shape} is not the base's {old.shape}"
                )
            if old:
                del result[name]
            with member.guard:
                h5py.h5o.copy(member.id, b".", result.id, name.encode())
            count += 1
    return count


def _recount(path: Any, broken: set[tuple[str, str]], name: str) -> None:
    """Check that the result opens, and bring its counts and time ranges up to date."""
    counts: dict[str, dict[str, Any]] = {}
    with closing(open_file(find_file(path, None, None))) as file, quietly():
        for layer, instance in zip(
            list_layers(file, Selection()), Carrier(file).instances(), strict=True
        ):
            if layer.problem and (layer.feature, layer.instance) not in broken:
                raise FormatError(
                    f"{name} does not fit its base{layer.problem.removeprefix(file.name)}"
                )
            counts[instance.feature.node.path] = {
                "numInstances": len(instance.feature.instance_names)
            }
            own = counts[instance.node.path] = {"numGRP": len(instance.group_names)}
            if layer.times and layer.coding_format not in (4, 8):
                own["numberOfTimes"] = len(layer.times)
                own["dateTimeOfFirstRecord"], own["dateTimeOfLastRecord"] = (
                    time_text(layer.times[n]) for n in (0, -1)
                )
    with new_file(path, "r+") as (result, _):
        for group, values in counts.items():
            attrs = result[group].attrs
            for key in values.keys() & set(attrs):
                attrs.create(
                    key,
                    values[key],
                    dtype=None if isinstance(values[key], str) else attrs.get_id(key).dtype,
                )
