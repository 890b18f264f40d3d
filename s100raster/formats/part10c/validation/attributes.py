"""A group's attributes, held to the profile's table and then to the product's."""

import math
import re
from collections.abc import Collection, Iterator

import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster.formats.attributes import Attributes, to_text
from s100raster.formats.checks.s100 import GENERIC
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import Allowed, one_of
from s100raster.formats.part10c.profile import Spec
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.rules import (
    OVERRIDES,
    Rules,
    Specs,
    is_needed,
    product_specs,
    profile_specs,
)
from s100raster.formats.report import CLAUSES, Fault, Report
from s100raster.hdf5.file import Node

# The kind of a fault, the value found and the value wanted.
_Wrong = tuple[str, object, object]
_LONGEST_TEXT = 300
_REFERENCE = re.compile(r"extObjRef:[^:.\s]+:\S+")
# Edition 4 has these as compounds, whose members Edition 5 made attributes.
_COMPOUNDS = {"boundingbox", "sequencingrule", "verticalextent"}
_MAY_BE_ADDED = "the product's specification may add it, and we do not have its checks"


def check_attributes(
    rules: Rules, node: Node, level: str, code: int | None, inherited: Collection[str] = ()
) -> None:
    """Those of a node in a feature of this coding format. The `inherited` need not be there."""
    report, product = rules.report, rules.product
    stored = _Stored(node, report, CLAUSES[level])
    tables = {GENERIC: profile_specs(level, rules.edition)}
    if product is not None and rules.checklist is not None and level in product.levels:
        feature = node.path.split("/")[1]
        tables[rules.checklist] = product_specs(product, level, code, feature)
    for checklist, specs in tables.items():
        is_exact = checklist is not GENERIC
        for name, spec in specs.items():
            if name.lower() in stored.names and not (
                stored.is_blank(name) and stored.demands(spec, code)
            ):
                wrongs = list(stored.compare(name, spec, is_exact))
            elif name in inherited or (rules.edition == 4 and stored.has_in_compound(name)):
                continue
            else:
                wrongs = list(stored.lack(name, spec, code, is_exact))
            for kind, found, wanted in wrongs:
                why = f"{spec.due[0]} is {spec.due[1]}" if spec.due and kind == "due" else ""
                topic = f"{level}.{kind}/{name}"
                fault = Fault(topic, node.path, name, found, wanted, why, coding_format=code)
                # What Part 10c makes due is due in every product.
                report.add(fault, None if kind == "due" and not is_exact else checklist)
    _check_extras(rules, stored, level, list(tables.values())[-1])
    for name in stored.values:
        _check_any(report, stored, level, name)


class _Stored:
    """The attributes of a node that can be read, with their stored types."""

    def __init__(self, node: Node, report: Report, clause: str) -> None:
        self.node, self.names = node, dict(node.attribute_names)
        self.values: dict[str, Array] = {}
        self.types: dict[str, DType] = {}
        for name in self.names.values():
            with report.catching(node.path, clause):
                self.types[name], value = node.attribute_type(name), node.attribute(name)
                self.values[name] = np.empty(0) if value is None else value

    def is_blank(self, name: str) -> bool:
        value = self.values.get(self.names[name.lower()])
        return value is not None and not to_text(value)

    def has_in_compound(self, name: str) -> bool:
        return bool(_COMPOUNDS & self.names.keys()) and name in Attributes(self.node)

    def demands(self, spec: Spec, code: int | None) -> bool:
        is_due = spec.due is not None and Attributes(self.node).hint(spec.due[0]) == spec.due[1]
        return is_due or is_needed(spec, code)

    def lack(self, name: str, spec: Spec, code: int | None, is_exact: bool) -> Iterator[_Wrong]:
        if self.demands(spec, code):
            kind = "missing" if is_needed(spec, code) else "due"
            allowed = _allowed_by(spec)
            wanted = types.type_name(spec.dtype) if is_exact else types.class_of(spec.dtype)
            found = "blank" if name.lower() in self.names else "missing"
            yield kind, found, f"there ({wanted}{f'; {allowed.words}' if allowed else ''})"

    def compare(self, name: str, spec: Spec, is_exact: bool) -> Iterator[_Wrong]:
        """A product is exact about a number's size, and Part 10c only about its class."""
        spelling = self.names[name.lower()]
        # Part 10c's own tables have "eastboundLongitude".
        if spelling != name and (is_exact or spelling != "eastboundLongitude"):
            yield "spelling", f"spelt {spelling}", f"spelt {name}"
        if (value := self.values.get(spelling)) is None:
            return
        dtype = self.types[spelling]
        shown = types.type_name if is_exact and _fits(value, spec.dtype) else types.class_of
        if shown(dtype) not in {
            shown(each) for each in (spec.dtype, spec.also) if each is not None
        }:
            yield "type", types.type_name(dtype), shown(spec.dtype)
        elif value.ndim != (name in profile.VECTORS):
            shapes = "one value", "a list"
            yield "type", f"of the shape {value.shape}", shapes[name in profile.VECTORS]
        wants_text = spec.dtype is profile.TEXT
        if wants_text and types.class_of(dtype) == types.TEXT and value.size == 1:
            yield from _compare_text(to_text(value), spec)
        elif not wants_text and value.dtype.kind in "iuf":
            allowed = _allowed_by(spec) or Allowed("a finite number", math.isfinite)
            for number in value.flat:
                if not (math.isfinite(number) and allowed.admits(number.item())):
                    yield "value", number, allowed.words


def _fits(value: Array, dtype: DType | str) -> bool:
    """Not so if an integer is too great for its type, as is an interval of a day for 16 bits."""
    are_integers = value.dtype.kind in "iu" and np.dtype(dtype).kind == "u"
    return not (are_integers and value.size and value.max() > np.iinfo(np.dtype(dtype)).max)


def _allowed_by(spec: Spec) -> Allowed | None:
    """Labels differ between producers, so only an enumeration's numbers count."""
    codes = sorted(profile.labels_of(np.dtype(spec.dtype)).values())
    return spec.allowed or (one_of(*codes) if codes else types.FORMS.get(spec.form or ""))


def _compare_text(text: str, spec: Spec) -> Iterator[_Wrong]:
    if not text:
        yield "blank", "blank", "filled in, or absent"
    if text and spec.allowed and not spec.allowed.admits(text):
        yield "value", repr(text), spec.allowed.words
    elif spec.form and not types.FORMS[spec.form].admits(text):
        yield "form", repr(text), types.FORMS[spec.form].words


def _check_extras(rules: Rules, stored: _Stored, level: str, specs: Specs) -> None:
    """`specs` are the product's, if it is known."""
    known = [*specs, *(profile.SPECS[level] if rules.product is None else ())]
    usual = {name.lower() for name in known} | (_COMPOUNDS if rules.edition == 4 else set())
    owner = rules.product.name if rules.product else "Part 10c"
    for name in (stored.names[key] for key in stored.names if key not in usual):
        # What Part 10c lets an instance have is extra only to the product.
        is_override = level == "instance" and name in OVERRIDES | profile_specs(level, 5)
        topic = f"{level}.{'override' if is_override else 'extra'}/{name}"
        fault = Fault(topic, stored.node.path, f"the attribute {name}", "there", "absent")
        why, doubt = f"{owner} has none of that name here", "" if rules.product else _MAY_BE_ADDED
        rules.report.add(fault._replace(why=why, doubt=doubt))


def _check_any(report: Report, stored: _Stored, level: str, name: str) -> None:
    """What holds for every attribute, known or not."""
    path, dtype = stored.node.path, stored.types[name]
    check_type(report, path, name, dtype)
    if types.class_of(dtype) == types.TEXT:
        text = to_text(stored.values[name])
        check_reference(report, path, name, text)
        if len(text) > _LONGEST_TEXT:
            length = f"{len(text)} characters long"
            report.fault(f"{level}.long", path, name, length, f"at most {_LONGEST_TEXT}")


def check_type(report: Report, path: str, subject: str, dtype: DType) -> None:
    """That a type, or each member of it, is one of table 10c-1."""
    for name in dtype.names or ():
        check_type(report, path, f"the member {name}", dtype[name])
    if types.class_of(dtype) == types.OTHER:
        wanted = "a number, an enumeration, text or a compound"
        report.fault("file.class", path, f"the type of {subject}", dtype, wanted)
    elif wrong := types.wrong_width(dtype):
        report.fault("file.width", path, f"the type of {subject}", *wrong)


def check_reference(report: Report, path: str, subject: str, text: str) -> None:
    if text.lower().startswith("extobjref") and not _REFERENCE.fullmatch(text):
        wanted = "extObjRef:file:record, without the file's extension"
        report.fault("file.reference", path, subject, repr(text), wanted)
