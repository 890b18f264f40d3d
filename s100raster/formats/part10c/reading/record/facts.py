"""All that a file states of an instance, for a writer. What no record can hold is named in it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress

import h5py
import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, S100Error, quietly
from s100raster.formats.attributes import to_numbers, to_table, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import bring_up_to_date, standard_name
from s100raster.formats.part10c.products import MORE_QUALITY
from s100raster.formats.part10c.reading.axes import Axes
from s100raster.formats.part10c.reading.bands import information_rows
from s100raster.formats.part10c.reading.crs import USER_DEFINED, read_crs, read_vertical_datum
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.file import Node, encode
from s100raster.hdf5.types import code_name
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.record.facts import Facts, Record, polygon_table, uncertainty_table
from s100raster.model.record.losses import Losses

_OPTIONAL_GROUPS = {"group_tl": "Group_TL", "group_idx": "Group_IDX"}
_METADATA_GROUPS = {"positioning", *_OPTIONAL_GROUPS}
# The datasets that hold the values and their places, which a writer gets from the readers.
_CONTENT = (
    *("axisnames", "cellgeometry", "values", "gridindex", "cellscale"),
    *("geometryvalues", "triangles"),
)

_Tables = Mapping[str, Callable[[Node], Array]]


def read_record(instance: Instance) -> Record:
    feature, document, losses = instance.feature, instance.document, Losses()
    reader = _FactReader(instance, losses)
    codes = [each.code for each in document.features]
    record = Record(feature.code, is_part10c=True, losses=losses)
    record.other_features = [code for code in codes if code != feature.code]
    record.root = reader.facts(document.root, {}, [*codes, "Group_F"])
    is_own_instance = instance.node is feature.node
    if not is_own_instance:
        record.container = reader.facts(feature.node, _OF_A_CONTAINER, feature.instance_names)
    tables = reader.instance_tables() | (_OF_A_CONTAINER if is_own_instance else {})
    record.instance = reader.facts(instance.node, tables, instance.group_names)
    groups = [instance.group(n) for n in range(len(instance.group_names))]
    record.steps = [reader.facts(group, {}) for group in groups]
    if document.attributes.hint("horizontalCRS") == USER_DEFINED:
        with suppress(S100Error), quietly():  # The user may have named another in its place.
            record.defined_crs = read_crs(document.attributes)
    record.root_datum = read_vertical_datum(document.attributes)
    record.datums = list(filter(None, [read_vertical_datum(instance.attributes)]))
    record.axis_names = Axes(instance).spellings
    _describe_members(instance, groups[0].require_dataset("values"), record)
    bring_up_to_date(record)
    return record


def stated_of(instance: Instance) -> dict[str, str]:
    """What an instance's own group states, as text, but for what follows from its values."""
    reader = _FactReader(instance, Losses())
    facts = reader.facts(instance.node, reader.instance_tables(), instance.group_names)
    found = {name: str(table.tolist()) for name, table in facts.tables.items()}
    own = facts.attributes.keys() - profile.RECOMPUTED
    return found | {name: to_text(facts.attributes[name]) for name in own}


def _describe_members(instance: Instance, values: Node, record: Record) -> None:
    """From the type of the values, and from Group_F."""
    losses, names = record.losses, values.dtype.names or ()
    record.member_types = {name: values.dtype[name] for name in names}
    for name, dtype in record.member_types.items():
        if dtype.kind not in "iufb" and not is_text(dtype):
            losses.leave_out(f"the member {name}", why="neither one number nor text")
    information = instance.document.information
    if information is None:
        return
    losses.leave_out(*(f"{name} of Group_F" for name in information.attribute_names.values()))
    used = {"featurecode", *(feature.code.lower() for feature in instance.document.features)}
    unused = (name for name in information.names if name.lower() not in used)
    losses.leave_out(*(f"Group_F/{name}" for name in unused), why="no such feature")
    if (node := information.dataset(instance.feature.code)) is None:
        return
    losses.leave_out(*(f"{name} of Group_F" for name in node.attribute_names.values()))
    for row in information_rows(node):
        record.member_rows[row["code"]] = row
        others = [column for column in row if column not in profile.COLUMNS]
        losses.leave_out(*(f"the column {column} of Group_F" for column in others))


def is_text(member: np.dtype[np.generic]) -> bool:
    """Whether a member is text or a code list (table 10c-1)."""
    return h5py.check_string_dtype(member) is not None or code_name(member) is not None


def _numbers(node: Node) -> Array:
    if node.dtype.kind not in "iuf":
        raise FormatError("it holds no numbers", node.where)
    return read_whole(node)


def _as_stored(node: Node) -> Array:
    if node.dtype.names:
        return to_table(node)
    return read_whole(node) if is_text(node.dtype) else _numbers(node)


def _uncertainties(node: Node) -> Array:
    rows = to_table(node).tolist()
    values = [to_numbers(row[-1]) or [] for row in rows]
    if any(len(row) != 2 or len(value) != 1 for row, value in zip(rows, values, strict=True)):
        raise FormatError("it is not of names and numbers", node.where)
    return uncertainty_table({str(row[0]): v[0] for row, v in zip(rows, values, strict=True)})


_OF_A_CONTAINER: dict[str, Callable[[Node], Array]] = {
    "coordinateSize": _numbers,
    "interpolationParameters": _numbers,
    "featureAttributeTable": to_table,
    MORE_QUALITY: to_table,
}


class _FactReader:
    def __init__(self, instance: Instance, losses: Losses) -> None:
        self._instance, self._losses = instance, losses

    def instance_tables(self) -> dict[str, Callable[[Node], Array]]:
        """How to read each optional dataset of table 10c-11."""
        return {
            profile.POLYGON: self._polygon,
            "domainExtent.verticalElement": to_table,
            "extent": _as_stored,
            "uncertainty": _uncertainties,
        }

    def _polygon(self, node: Node) -> Array:
        axes, stored = Axes(self._instance), _as_stored(node)
        if stored.dtype.names:
            columns = {role: stored[name] for name, role in axes.roles(stored.dtype.names).items()}
        else:
            columns = dict(zip(axes.names, np.atleast_2d(stored).T, strict=False))
        ring = [columns.get(role, np.array("")) for role in "xy"]
        if any(c.dtype.kind not in "iuf" or c.ndim != 1 or not np.isfinite(c).all() for c in ring):
            raise FormatError("it is no list of positions", node.where)
        return polygon_table(*ring)

    @contextmanager
    def _or_left_out(self, what: str) -> Iterator[None]:
        try:
            yield
        except S100Error:
            if self._instance.document.file.closed:
                raise
            self._losses.leave_out(what, why="cannot be read")

    def facts(self, node: Node, tables: _Tables, apart_from: Collection[str] = ()) -> Facts:
        """Of a group. Its members are `tables`, metadata groups, `apart_from`, or left out."""
        facts, skipped = Facts(self._attributes(node)), {name.lower() for name in apart_from}
        known = {name.lower(): name for name in tables}
        may_have_groups = node.path != "/" and node.name.lower() not in _METADATA_GROUPS
        for name in (name for name in node.names if name.lower() not in skipped):
            key, path = name.lower(), f"{node.path.rstrip('/')}/{name}"
            with self._or_left_out(path):
                member = node.exact(name)
                if member and member.is_dataset and (key in known or key in _CONTENT):
                    extra = (n for n in member.attribute_names.values() if n.lower() != "codesize")
                    self._losses.leave_out(*(f"{n} of the dataset {name}" for n in extra))
                    if key in known:
                        facts.tables[known[key]] = tables[known[key]](member)
                elif member and member.is_group and key == "positioning" and may_have_groups:
                    facts.groups["Positioning"] = self.facts(member, {"adjacency": _numbers})
                elif member and member.is_group and key in _OPTIONAL_GROUPS and may_have_groups:
                    own = dict.fromkeys(member.names, _as_stored)
                    facts.groups[_OPTIONAL_GROUPS[key]] = self.facts(member, own)
                else:
                    self._losses.leave_out(path)
        return facts

    def _attributes(self, node: Node) -> dict[str, object]:
        found: dict[str, object] = {}
        for stored in node.attribute_names.values():
            name = to_text(stored)
            with self._or_left_out(name):
                value = node.attribute(stored)
                if value is not None and value.dtype.kind in "iu":
                    value = _in_stored_type(node, stored, value)
                value = np.array("") if value is None else value
                parts = {f"{name}.{member}": value[member] for member in value.dtype.names or ()}
                for own, part in (parts or {name: value}).items():
                    # The standard's own spelling goes before any other.
                    if standard_name(own) == own or standard_name(own) not in found:
                        found[standard_name(own)] = _plain(part, node)
        blank = [name for name in found.keys() & profile.KNOWN.keys() if to_text(found[name]) == ""]
        return {name: value for name, value in found.items() if name not in blank}


def _in_stored_type(node: Node, name: str, value: Array) -> Array:
    """With the width and the labels that the quick reader of scalars does without."""
    if standard_name(name) in profile.KNOWN and standard_name(name) != "depthTypeIndex":
        return value
    return value.astype(node.call(lambda: h5py.h5a.open(node.id, encode(name)).dtype))


def _plain(value: Array, node: Node) -> object:
    """One text as `str`, and one number as an array of no dimensions."""
    if value.dtype.kind in "iufb":
        return value.reshape(()) if value.size == 1 else value
    if not all(isinstance(cell, str | bytes) for cell in value.flat):
        raise FormatError("it is neither numbers nor text", node.where)
    texts = [to_text(cell) for cell in value.flat]
    return texts[0] if len(texts) == 1 else np.array(texts, object).reshape(value.shape)
