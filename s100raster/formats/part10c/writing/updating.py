"""Applying an update file to its base (clause 10c-15)."""

from contextlib import closing
from functools import partial
from pathlib import Path

import h5py

from s100raster.errors import FormatError, OptionError, Place, S100Error
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.container import Part10cContainer, describe
from s100raster.formats.part10c.structure import Document
from s100raster.formats.part10c.writing.encoding import time_text
from s100raster.hdf5.file import File, Node, open_file
from s100raster.hdf5.output import new_file
from s100raster.hdf5.remembered import Opening
from s100raster.hdf5.whole_datasets import check_chunks
from s100raster.model.limits import MIB
from s100raster.model.options import OpenOptions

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


def apply_update(base: File, changes: File, path: Path) -> None:
    """Write the updated base as a new file. Neither may be distant: no step can be made twice."""
    products = [Attributes(file.root).text("productSpecification") for file in (base, changes)]
    if None not in products and products[0] != products[1]:
        fault = f"it is for {products[1]}, but {base.name} is {products[0]}"
        raise OptionError(fault, changes.name)
    layers = Part10cContainer(Opening(base, None)).layers(OpenOptions())
    broken = {(layer.feature, layer.instance) for layer in layers if layer.problem}
    for node in changes.root.walk():
        if node.is_dataset and node.dtype.hasobject:  # HDF5 decodes these to copy them.
            check_chunks(node)
    size = base.source.size
    with path.open("xb") as copy:
        for start in range(0, size, 8 * MIB):
            copy.write(base.source.read(start, min(8 * MIB, size - start)))
    with new_file(path, "r+") as (result, _):
        if not changes.root.call(lambda: _apply(changes.root, base.root, result, 0)):
            raise FormatError("the update holds no dataset", changes.name)
    _recount(path, broken, changes.name)


def _apply(changes: Node, base: Node | None, result: h5py.Group, depth: int) -> int:
    """Returns the number of datasets written."""
    if depth > 8:
        raise FormatError("the groups are nested too deep", changes.where)
    for key, name in changes.attribute_names.items():
        ours, theirs = Attributes(changes).text(name), base and Attributes(base).text(name)
        if base and theirs and key.startswith(_FIXED) and ours != theirs:
            number = Attributes(changes).hint(name)
            if number is None or number != Attributes(base).hint(name):
                fault = f"{name} is {ours}, but {theirs} in the base; that takes a new edition"
                raise FormatError(fault, changes.where)
        elif ours != theirs and not (theirs and key in _COUNTS):
            stored = h5py.Group(changes.id).attrs
            spelt = base.attribute_names.get(key, name) if base else name
            result.attrs.create(spelt, stored[name], dtype=stored.get_id(name).dtype)
    count = 0
    for member in changes.members():
        old = base and base.get(member.name)
        name = old.name if old else member.name
        if old and old.is_group != member.is_group:
            raise FormatError("a group in one file and a dataset in the other", member.where)
        if member.is_group:
            count += _apply(member, old, result.require_group(name), depth + 1)
        elif member.is_dataset and not (old and member.name.lower() == "featurecode"):
            is_grid = old and member.name.lower() == "values" and len(old.shape) > 1
            if old and is_grid and old.shape != member.shape:
                fault = f"the shape {member.shape} is not the base's {old.shape}"
                raise FormatError(fault, member.where)
            if old:
                del result[name]
            member.call(partial(_copy, member, result, name))
            count += 1
    return count


def _copy(dataset: Node, group: h5py.Group, name: str) -> None:
    h5py.h5o.copy(dataset.id, b".", group.id, name.encode())


def _recount(path: Path, broken: set[tuple[str, str]], name: str) -> None:
    """Check that the result opens, and bring its counts and time ranges up to date."""
    counts: dict[str, dict[str, int | str]] = {}
    with closing(open_file(path)) as file:
        for instance in Document(file).instances():
            feature = instance.feature
            counts[feature.node.path] = {"numInstances": len(feature.instance_names)}
            own = counts[instance.node.path] = {"numGRP": len(instance.group_names)}
            try:
                layer = describe(instance, OpenOptions())
            except S100Error as error:
                if (feature.code, instance.name) in broken:
                    continue
                where = Place(name, error.hdf5_path)
                raise FormatError(f"it does not fit its base: {error.reason}", where) from error
            if layer.times and layer.coding_format not in (4, 8):
                own["numberOfTimes"] = len(layer.times)
                own["dateTimeOfFirstRecord"] = time_text(layer.times[0])
                own["dateTimeOfLastRecord"] = time_text(layer.times[-1])
    with new_file(path, "r+") as (result, _):
        for group, values in counts.items():
            attrs = result[group].attrs
            for key in values.keys() & set(attrs):
                dtype = None if isinstance(values[key], str) else attrs.get_id(key).dtype
                attrs.create(key, values[key], dtype=dtype)
