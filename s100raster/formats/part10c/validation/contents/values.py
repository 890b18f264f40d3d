"""Value records: their members against Group_F, and each value against its limits."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import listing
from s100raster.formats.attributes import Attributes, column_name
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.allowed import UNCERTAINTY
from s100raster.formats.part10c.products import S102
from s100raster.formats.part10c.reading.bands import Row, information_rows
from s100raster.formats.part10c.reading.record.texts import read_texts
from s100raster.formats.part10c.structure import Feature
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.attributes import check_reference
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.quality import Table
from s100raster.formats.part10c.validation.contents.tiles import own_members
from s100raster.formats.part10c.validation.information import (
    number_in,
    product_members,
    product_rows,
)
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.file import Node
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column
from s100raster.model.band import fitted
from s100raster.model.grid import tiles
from s100raster.model.limits import limits
from s100raster.model.times import is_time_code

_BLOCK = (1024, 4096)
_OPEN_BELOW = ("openInterval", "gtLeInterval", "gtSemiInterval")
_OPEN_ABOVE = ("openInterval", "geLtInterval", "ltSemiInterval")
_NUMERIC = (types.INTEGER, types.FLOAT, types.ENUMERATION)


class ValueChecker:
    """Checks the values of one feature. `rows` are those of Group_F, by their codes."""

    def __init__(self, rules: Rules, feature: Feature, table: Table | None) -> None:
        self._rules, self._table = rules, table
        information = feature.document.information
        rows = information_rows(information and information.dataset(feature.code))
        self.rows = {row["code"]: row for row in rows}
        product = rules.product
        self._needed, self._optional = (
            product_members(product, feature.code) if product else ([], [])
        )
        self._usual_rows = product_rows(product, feature.code) if product else {}

    def check(self, checked: Checked, group: Node, node: Node) -> None:
        for name in node.attribute_names.values():
            checked.fault("values.annotated", node.path, f"the attribute {name}", "there", "absent")
        members = self._check_members(checked, node)
        if self._rules.product is S102 and "uncertainty" not in members and checked.code == 2:
            _check_uniform(checked, group)
        numeric = {
            name: dtype for name, dtype in members.items() if types.class_of(dtype) in _NUMERIC
        }
        fills = {name: self._fill(name, dtype) for name, dtype in numeric.items()}
        key = (
            (column_name(node.dtype, "id") or next(iter(numeric), None))
            if checked.code == 9
            else None
        )
        for name, block in _blocks(node, fills):
            if block.dtype.kind == "f" and (gaps := np.isnan(block)).any():
                self._check_gaps(checked, node, name, fills[name])
                block = block[~gaps]
            if len(block := block[block != fills[name]] if fills[name] is not None else block):
                self._check_numbers(checked, node, name, block, numeric[name])
                _check_extremes(checked, group, name, block)
                if name == key and self._table is not None:
                    for lost in self._table.lacking(block[block != 0])[:1]:
                        checked.fault(
                            "table.row",
                            node.path,
                            "an id",
                            lost,
                            "one of featureAttributeTable, or 0",
                        )
        for name, texts in read_texts(node).items():
            if texts.dtype.names is None:
                self._check_texts(checked, node, name, set(texts.ravel().tolist()))

    def _check_members(self, checked: Checked, node: Node) -> dict[str, DType]:
        """Returns their types. A plain array stands for the one member that Group_F has."""
        path, members = (
            node.path,
            {n: node.dtype[n] for n in own_members(checked, node, list(self.rows))},
        )
        if node.dtype.names is None:
            members = {next(iter(self.rows or self._usual_rows), "value"): node.dtype}
            if checked.code != 9:  # S-102 has its ids so.
                wanted = "a compound, with a member for each attribute"
                checked.fault(
                    "values.layout/values", path, "its type", types.type_name(node.dtype), wanted
                )
        for band in self._needed:
            if node.dtype.names and band.name not in members:
                checked.fault("values.unbound", path, f"the member {band.name}", "missing", "there")
        spellings = {code.lower(): code for code in self.rows}
        for name, dtype in members.items() if self.rows else ():
            code = name if name in self.rows else spellings.get(name.lower())
            if code is None:
                checked.fault(
                    "values.count",
                    path,
                    f"the member {name}",
                    "there",
                    "absent",
                    "Group_F lacks it",
                )
                is_optional = any(band.name == name for band in self._optional)
                topic = "values.unlisted/optional" if is_optional else "values.unlisted"
                checked.fault(
                    topic,
                    path,
                    f"the member {name}",
                    "not in Group_F",
                    f"one of {listing(self.rows)}",
                )
                continue
            if code != name:
                checked.fault(
                    "values.misspelt/record", path, "a member's name", repr(name), repr(code)
                )
            stated = self.rows[code].get("datatype", "")
            if types.HDF5_CLASSES.get(stated) not in (None, types.class_of(dtype)):
                wanted, why = types.HDF5_CLASSES[stated], f"Group_F says {stated}"
                checked.fault(
                    "values.types", path, f"the member {name}", types.type_name(dtype), wanted, why
                )
        for code, row in self.rows.items():
            # A record's time is needed only where the times are uneven.
            is_optional = is_time_code(code) and row.get("datatype") != "H5T_FLOAT"
            if code.lower() not in map(str.lower, members) and not is_optional:
                checked.fault(
                    "values.count", path, f"the member {code}", "missing", "there", "Group_F has it"
                )
        return members

    def _row(self, name: str) -> Row:
        rows = {code.lower(): row for code, row in (self._usual_rows | self.rows).items()}
        return rows.get(name.lower(), {})

    def _fill(self, name: str, dtype: DType) -> float | None:
        """As the member stores it. An enumeration's codes count from 1, so by default it is 0."""
        rows = (self._row(name), self._usual_rows.get(name, {}))
        stated = (number_in(row.get("fillValue", "")) for row in rows)
        usual = 0 if types.class_of(dtype) == types.ENUMERATION else None
        fill = next((number for number in stated if number is not None), usual)
        if fill is None or (dtype.kind != "f" and not math.isfinite(fill)):
            return None
        return fitted(fill, np.dtype("u1") if dtype.kind == "b" else dtype)

    def _check_gaps(self, checked: Checked, node: Node, name: str, fill: float | None) -> None:
        if fill is None or not math.isnan(fill):
            wanted = "a number" if fill is None else f"a number, or the fill value {fill:g}"
            checked.fault(
                "values.fill", node.path, f"a value of {name}", "NaN, or never written", wanted
            )

    def _check_numbers(
        self, checked: Checked, node: Node, name: str, values: Array, dtype: DType
    ) -> None:
        """`values` are those of a member that are not its fill."""
        row, subject = self._row(name), f"a value of {name}"
        usual = next((band.dtype for band in self._needed if band.name == name), dtype)
        if codes := sorted((profile.labels_of(usual) or profile.labels_of(dtype)).values()):
            for value in values[~np.isin(values, codes)][:1]:
                checked.fault(
                    f"values.code/{name}", node.path, subject, value, f"one of {listing(codes)}"
                )
        closure = row.get("closure")
        for column, value, sign, words in (
            ("lower", values.min(), -1, "above" if closure in _OPEN_BELOW else "at least"),
            ("upper", values.max(), 1, "below" if closure in _OPEN_ABOVE else "at most"),
        ):
            if (limit := number_in(row.get(column, ""))) is not None:
                beyond = sign * (float(value) - _as_stored(limit, values))
                if beyond > 0 or (beyond == 0 and words in ("above", "below")):
                    wanted, why = f"{words} {row[column]}", "Group_F says so"
                    checked.fault(f"values.range/{name}", node.path, subject, value, wanted, why)
            if not np.isfinite(value):
                checked.fault(f"values.range/{name}", node.path, subject, value, "finite")
        if values.dtype.kind == "f" and checked.rules.report.asks_for("values.precision"):
            with np.errstate(invalid="ignore"):
                rounded = (np.rint(values * np.float64(100)) / 100).astype(values.dtype)
                is_finer = np.abs(values - rounded) > np.abs(np.spacing(values))
            for value in values[is_finer][:1]:
                checked.fault("values.precision", node.path, subject, value, "whole centimetres")

    def _check_texts(self, checked: Checked, node: Node, name: str, texts: set[str]) -> None:
        form, subject = types.FORMS["datetime"], f"a value of {name}"
        for text in sorted(texts - {"", self._row(name).get("fillValue", "")}):
            check_reference(checked.rules.report, node.path, subject, text)
            if is_time_code(name) and not form.admits(text):
                checked.fault(f"values.text/{name}", node.path, subject, repr(text), form.words)


def _as_stored(limit: float, values: Array) -> float:
    """A limit of 359.9 is met by the float32 that is nearest to it."""
    stored = fitted(limit, values.dtype) if values.dtype.kind == "f" else None
    return limit if stored is None else stored


def _check_extremes(checked: Checked, group: Node, name: str, values: Array) -> None:
    if name not in profile.EXTREMES:
        return
    level, least, greatest = profile.EXTREMES[name]
    node, why = group, ""
    if level == "feature":
        node, why = checked.instance.feature.node, f"{group.path}/values has that"
    ends = (
        (least, values.min(), np.less, "at most"),
        (greatest, values.max(), np.greater, "at least"),
    )
    for attribute, value, is_beyond, words in ends:
        stated = Attributes(node).hint(attribute)
        if stated is None or (stated == -1 and profile.KNOWN[attribute].allowed is UNCERTAINTY):
            continue
        with np.errstate(over="ignore"):  # Either of the two may have been rounded to float32.
            is_wrong = is_beyond(np.float32(value), np.float32(stated))
        if is_wrong:
            found, wanted = f"{stated:.7g}", f"{words} {value!s}"
            checked.fault(f"{level}.beyond", node.path, attribute, found, wanted, why)


def _check_uniform(checked: Checked, group: Node) -> None:
    """S-102, clause 10.2.7."""
    _, least, greatest = profile.EXTREMES["uncertainty"]
    low, high = (Attributes(group).hint(name) for name in (least, greatest))
    if low is not None and high is not None and low != high:
        why = "the records have no uncertainty, so it is uniform"
        checked.fault("values.value", group.path, greatest, f"{high:g}", f"{least}, {low:g}", why)


def _blocks(node: Node, fills: dict[str, float | None]) -> Iterator[tuple[str, Array]]:
    """The values of these members as they are stored, a part at a time.

    A float that was never written comes as NaN, and an integer as its fill.
    """
    shape = node.shape
    if not fills or not shape or 0 in shape:
        return
    limits.check_raster(node.where, (math.prod(shape[:-1]), shape[-1]), "")
    chunks = Chunks(node)
    # The two longest axes make a plane, and the others are gone through.
    others = sorted(range(len(shape)), key=shape.__getitem__)
    longest = sorted(others[-2:])
    axes = (None, longest[0]) if len(longest) == 1 else (longest[0], longest[1])
    for indexes in product(*(range(shape[axis]) for axis in others[:-2])):
        plane = Plane(chunks, axes, dict(zip(others[:-2], indexes, strict=True)))
        for rows, cols in tiles(
            plane.shape, _BLOCK if plane.shape[0] > 1 else (1, math.prod(_BLOCK))
        ):
            size, columns = (rows.stop - rows.start, cols.stop - cols.start), []
            for name, fill in fills.items():
                member = name if node.dtype.names else None
                out = np.empty(size, plane.dtype(member))
                columns.append(
                    Column(member, math.nan if out.dtype.kind == "f" else fill or 0, out)
                )
            plane.read(rows.start, cols.start, columns, 1)
            yield from zip(fills, (column.out.ravel() for column in columns), strict=True)
