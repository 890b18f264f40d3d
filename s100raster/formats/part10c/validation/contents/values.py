"""Each value of a feature, against its limits and against what the attributes say of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import listing
from s100raster.formats.attributes import Attributes, column_name
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import UNCERTAINTY
from s100raster.formats.part10c.products import S102
from s100raster.formats.part10c.reading.record.texts import read_texts
from s100raster.formats.part10c.structure import Feature
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.attributes import check_reference
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.blocks import read_blocks
from s100raster.formats.part10c.validation.contents.members import Members
from s100raster.formats.part10c.validation.contents.quality import Table
from s100raster.formats.part10c.validation.information import number_in
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.formats.part10c.writing.extremes import Ranges, widen
from s100raster.hdf5.file import Node
from s100raster.model.band import fitted
from s100raster.model.times import is_time_code

_OPEN_BELOW = ("openInterval", "gtLeInterval", "gtSemiInterval")
_OPEN_ABOVE = ("openInterval", "geLtInterval", "ltSemiInterval")
_NUMERIC = (types.INTEGER, types.FLOAT, types.ENUMERATION)


class _Rule(NamedTuple):
    """One thing that a member's values should be."""

    topic: str
    subject: str
    wanted: str


class ValueChecker:
    """Checks the values groups of one feature, and then `check_extremes` for the whole of it."""

    def __init__(self, rules: Rules, feature: Feature, table: Table | None) -> None:
        self.members, self._table = Members(rules, feature), table
        self._rules, self._container = rules, feature.node
        self._wants_centimetres = rules.report.asks_for("values.precision")
        self._ranges: Ranges = {}

    def check(self, checked: Checked, group: Node, node: Node) -> None:
        for name in node.attribute_names.values():
            checked.fault("values.annotated", node.path, f"the attribute {name}", "there", "absent")
        members = self.members.check(checked, node)
        if self._rules.product is S102 and "uncertainty" not in members and checked.code == 2:
            _check_uniform(checked, group)
        numeric = {name: its for name, its in members.items() if types.class_of(its) in _NUMERIC}
        ranges = self._check_numbers(checked, node, numeric)
        self._check_ranges(group, "values", ranges)
        widen(self._ranges, ranges)
        for name, texts in read_texts(node).items():
            if texts.dtype.names is None:
                self._check_texts(checked, node, name, set(texts.ravel().tolist()))

    def check_extremes(self) -> None:
        self._check_ranges(self._container, "feature", self._ranges)

    def _check_numbers(self, checked: Checked, node: Node, members: dict[str, DType]) -> Ranges:
        """Returns the least and the greatest finite value of each member."""
        fills = {name: self.members.fill(name, dtype) for name, dtype in members.items()}
        key = checked.code == 9 and (column_name(node.dtype, "id") or next(iter(members), None))
        ranges: Ranges = {}
        firsts: dict[_Rule, tuple[object, list[int]]] = {}
        counts: dict[_Rule, int] = {}
        for block in read_blocks(node, fills):
            for name, values in block.members.items():
                fill = fills[name]
                is_data = values != (math.nan if fill is None else fill)
                if fill is not None and math.isnan(fill):
                    is_data = ~np.isnan(values)
                for rule, is_bad in self._break_rules(name, members[name], values, name == key):
                    if (is_bad := is_bad & is_data).any():
                        first = values.flat[is_bad.argmax()], block.index_of_first(is_bad)
                        firsts.setdefault(rule, first)
                        counts[rule] = counts.get(rule, 0) + int(is_bad.sum())
                if name in profile.EXTREMES and len(data := values[is_data & np.isfinite(values)]):
                    widen(ranges, {name: (float(data.min()), float(data.max()))})
        for rule, (value, index) in firsts.items():
            others = f", and {counts[rule] - 1} more after it" if counts[rule] > 1 else ""
            found = "NaN, or never written" if rule.topic == "values.fill" else value
            why = f"it is at {index}{others}"
            checked.fault(rule.topic, node.path, rule.subject, found, rule.wanted, why)
        return ranges

    def _break_rules(
        self, name: str, dtype: DType, values: Array, is_key: bool
    ) -> Iterator[tuple[_Rule, Array]]:
        """Each rule for a member, and which of its values would break it if they were data."""
        row, in_range, subject = (
            self.members.row(name),
            f"values.range/{name}",
            f"a value of {name}",
        )
        if values.dtype.kind == "f":
            yield _Rule("values.fill", subject, "a number, or the fill value"), np.isnan(values)
            yield _Rule(in_range, subject, "finite"), np.isinf(values)
        if values.dtype.kind == "f" and self._wants_centimetres:
            yield _Rule("values.precision", subject, "whole centimetres"), _is_finer(values)
        if codes := self.members.codes(name, dtype):
            wanted = f"one of {listing(codes)}"
            yield _Rule(f"values.code/{name}", subject, wanted), ~np.isin(values, codes)
        if is_key and self._table is not None:
            wanted = "an id of featureAttributeTable, or 0"
            yield _Rule("table.row", subject, wanted), self._table.lacks(values)
        is_open_below, is_open_above = (row.get("closure") in c for c in (_OPEN_BELOW, _OPEN_ABOVE))
        for (column, side), (is_beyond, words) in {
            ("lower", "low"): (np.less_equal, "above") if is_open_below else (np.less, "at least"),
            ("upper", "high"): (np.greater_equal, "below")
            if is_open_above
            else (np.greater, "at most"),
        }.items():
            if (limit := number_in(row.get(column, ""))) is not None:
                wanted = f"{words} {row[column]}, as Group_F says"
                yield (
                    _Rule(in_range, f"a {side} value of {name}", wanted),
                    is_beyond(values, _as_stored(limit, values)),
                )

    def _check_texts(self, checked: Checked, node: Node, name: str, texts: set[str]) -> None:
        form, subject = types.FORMS["datetime"], f"a value of {name}"
        for text in sorted(texts - {"", self.members.row(name).get("fillValue", "")}):
            check_reference(checked.rules.report, node.path, subject, text)
            if is_time_code(name) and not form.admits(text):
                checked.fault(f"values.text/{name}", node.path, subject, repr(text), form.words)

    def _check_ranges(self, node: Node, level: str, ranges: Ranges) -> None:
        """The attributes of a values group or of the container that hold a member's extremes."""
        for name, (low, high) in ranges.items():
            its_level, least, greatest = profile.EXTREMES[name]
            ends = (least, low, np.less, "least"), (greatest, high, np.greater, "greatest")
            for attribute, value, is_beyond, word in ends if its_level == level else ():
                stated = Attributes(node).hint(attribute)
                may_be_unknown = profile.KNOWN[attribute].allowed is UNCERTAINTY
                if stated is None or (may_be_unknown and stated == -1):
                    continue
                with np.errstate(over="ignore"):  # Either may have been rounded to float32.
                    is_wrong = is_beyond(np.float32(value), np.float32(stated))
                if is_wrong:
                    found, wanted = f"{stated:.7g}", f"the {word} {name}, {value:.7g}"
                    self._rules.report.fault(f"{level}.beyond", node.path, attribute, found, wanted)


def _as_stored(limit: float, values: Array) -> float:
    """A limit of 359.9 is met by the float32 that is nearest to it."""
    if values.dtype.kind != "f":
        return limit
    stored = fitted(limit, values.dtype)
    return math.copysign(math.inf, limit) if stored is None else stored


def _is_finer(values: Array) -> Array:
    """Than a centimetre, by more than their type must be."""
    with np.errstate(invalid="ignore", over="ignore"):
        rounded = (np.rint(values.astype(float) * 100) / 100).astype(values.dtype)
        is_finer: Array = np.abs(values - rounded) > np.abs(np.spacing(values))
    return is_finer


def _check_uniform(checked: Checked, group: Node) -> None:
    """S-102, clause 10.2.7."""
    _, least, greatest = profile.EXTREMES["uncertainty"]
    low, high = (Attributes(group).hint(name) for name in (least, greatest))
    if low is not None and high is not None and low != high:
        why = "the records have no uncertainty, so it is uniform"
        checked.fault("values.value", group.path, greatest, f"{high:g}", f"{least}, {low:g}", why)
