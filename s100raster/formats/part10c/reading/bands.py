"""The bands of a feature, from its value records and from Group_F (clause 10c-9.5)."""

import math
from collections.abc import Mapping
from dataclasses import replace

import h5py

from s100raster._kernels.arrays import DType
from s100raster.errors import FormatError, listing
from s100raster.formats.attributes import Attributes, to_numbers, to_text
from s100raster.formats.facts import Given, with_warnings
from s100raster.formats.part10c.profile import COLUMNS
from s100raster.formats.part10c.reading.vertical import VerticalAxis
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.file import Node
from s100raster.hdf5.types import code_name, numeric_record
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model import products
from s100raster.model.band import Band, Kind, Positive, fitted
from s100raster.model.once import once
from s100raster.model.products import plain_code
from s100raster.model.units import find_unit

# Bands that come in this order, whatever the order in which they are stored.
_PAIRS = (
    (Kind.SEABED, Kind.UNCERTAINTY),
    (Kind.WATER_LEVEL, Kind.CATEGORY),
    (Kind.SPEED, Kind.BEARING),
)

_COLUMN_NAMES = {plain_code(name): name for name in COLUMNS}
_COLUMN_NAMES |= dict.fromkeys(("uom", "unit", "units"), "uom.name")
# CF's attributes of packed values, and the values with which they change nothing.
_PACKING = {"scale_factor": 1, "add_offset": 0}

Row = dict[str, str]
# A member of a compound, a position along the last axis of a plain array, or the array itself.
Member = str | int | None


def information_rows(node: Node | None) -> list[Row]:
    """The rows of a feature information dataset, under the standard's column names."""
    if node is None:
        return []
    table = read_whole(node)
    names = [_COLUMN_NAMES.get(plain_code(name), name) for name in table.dtype.names or COLUMNS]
    if table.dtype.names is None and table.shape[-1:] != (len(COLUMNS),):
        return []
    cells = table.reshape(-1) if table.dtype.names else table.reshape(-1, len(COLUMNS))
    rows = [dict(zip(names, map(to_text, row), strict=True)) for row in cells.tolist()]
    return [{name: cell for name, cell in row.items() if cell} for row in rows if row.get("code")]


class BandReader:
    """Describes the value records of one instance.

    With `as_stored`, a value past the fill value is not taken for nodata, so that it can be found.
    """

    def __init__(
        self, instance: Instance, assume_positive: Positive | None = None, as_stored: bool = False
    ) -> None:
        self._instance, self._as_stored = instance, as_stored
        self._edition = instance.edition
        self.vertical = VerticalAxis(instance, assume_positive)
        self._described: dict[object, tuple[dict[Member, Band], Given]] = {}
        information = instance.document.information
        self.rows = information_rows(information and information.dataset(instance.feature.code))

    def largest(self, band: Band) -> float:
        """The greatest magnitude that is data."""
        return math.inf if self._as_stored else products.largest_value(band)

    def read(self, values: Node, members_last: bool = False) -> Mapping[Member, Band]:
        """The numeric members, in band order. `members_last`: a plain array's last axis is one."""
        key = values.type, values.shape[-1] if members_last else None
        if key not in self._described:
            self._described[key] = with_warnings(lambda: self._describe(values, members_last))
            # They were withheld, and are yet to be said.
            self._instance.said -= {reason for reason, _ in self._described[key][1]}
        bands, given = self._described[key]
        for reason, where in given:
            self._instance.warn(reason, where.hdf5_path)
        return bands

    def _describe(self, values: Node, members_last: bool) -> dict[Member, Band]:
        dtype = values.dtype
        if dtype.names is not None:
            numeric = values.type.numeric.names or ()
            members: dict[Member, tuple[str, DType]] = {n: (n, _code(dtype[n])) for n in numeric}
            others = [n for n in dtype.names if n not in numeric and dtype[n].kind not in "SO"]
            if numeric and others:
                self._instance.warn(
                    f"{listing(others)} of the values is neither one "
                    "number nor text, and is left out",
                    self._instance.node.path,
                )
        elif dtype.kind not in "iufb":
            members = {}
        elif members_last:
            members = {n: (code, dtype) for n, code in enumerate(self._codes(values.shape[-1]))}
        else:
            members = {None: (self._codes(1)[0], dtype)}
        if not members:
            raise FormatError(f"the values hold no numbers: their type is {dtype}", values.where)
        for name, neutral in _PACKING.items():
            if (stated := Attributes(values).hint(name)) not in (None, neutral):
                self._instance.warn(
                    f"the attribute {name} of {stated:g} is no part of Part 10c, "
                    "and is not applied: the values are read as stored",
                    values.path,
                )
        codes = [code for code, _ in members.values()]
        bands = {key: self._band(*member, codes) for key, member in members.items()}
        return self.vertical.applied({key: bands[key] for key in self._order(bands)})

    @property
    def member_count(self) -> int:
        """How many numeric attributes the feature is known to have."""
        return len(self._known_codes)

    @once
    def _known_codes(self) -> list[str]:
        text = ("string", "_s1", "time")
        stated = [
            row["code"]
            for row in self.rows
            if not any(word in row.get("datatype", "").lower() for word in text)
        ]
        if stated or self._holds_identifiers:
            return stated or ["id"]
        return [member.codes[0] for member in self._edition.members[:2]] if self._edition else []

    @once
    def _holds_identifiers(self) -> bool:
        """Whether the feature is one whose values are keys to a table."""
        instance = self._instance
        if instance.coding_format != 9 and not instance.feature.is_quality:
            return False
        return self._edition is None or instance.feature.is_ancillary

    def _codes(self, count: int) -> list[str]:
        spare = [f"value{n + 1}" if count > 1 else "value" for n in range(count)]
        return (self._known_codes + spare[len(self._known_codes) :])[:count]

    def _row(self, code: str, codes: list[str]) -> Row:
        """A member's row. Its code may be another name for the member, or be cut short."""
        rows = {row["code"].lower(): row for row in reversed(self.rows)}
        if code.lower() in rows:
            return rows[code.lower()]
        taken = {other.lower() for other in codes}
        member = self._edition and self._edition.member(code)
        for other_name in map(str.lower, member.codes if member else ()):
            if other_name in rows and other_name not in taken:
                return rows[other_name]
        cut = [key for key in rows if key not in taken and code.lower().startswith(key)]
        if not cut:
            # An identifier is the only attribute of its feature, whatever either calls it.
            alone = self._holds_identifiers and len(codes) == len(self.rows) == 1
            return self.rows[0] if alone else {}
        # Several codes may have been cut to the same letters: those rows go in storage order.
        key = max(cut, key=len)
        same_code = [row for row in self.rows if row["code"].lower() == key]
        cut_to_it = [other for other in codes if other.lower().startswith(key)]
        return (
            same_code[cut_to_it.index(code)] if len(same_code) == len(cut_to_it) else same_code[0]
        )

    def _band(self, code: str, stored: DType, codes: list[str]) -> Band:
        row, dtype = self._row(code, codes), numeric_record(stored)
        meaning = self._with_type(self._meaning(code, stored, codes), stored, row)
        if labels := h5py.check_enum_dtype(stored):
            meanings = " ".join("_".join(label.split()) for label in labels)
            numbers = " ".join(map(str, labels.values()))
            row = row | {"flag_values": numbers, "flag_meanings": meanings}
        nodata, unit = self._nodata(code, row, meaning, dtype), row.get("uom.name", meaning.unit)
        return Band(code, dtype, nodata, meaning.kind, unit, meaning.positive, row)

    def _meaning(self, code: str, stored: DType, codes: list[str]) -> products.Member:
        """The table of products says, if it has the product. Else the name is all there is."""
        edition, is_integer = self._edition, stored.kind != "f"
        guess = products.guess_member(code, is_integer, self.vertical.is_stated)
        if edition is not None and (listed := edition.member(code)) is not None:
            return listed
        if self._holds_identifiers:
            is_key = len(codes) == 1 and guess.kind in (Kind.MEASURE, Kind.CATEGORY)
            is_id = plain_code(code) == "id"
            return products.IDENTIFIER if is_key or is_id else guess
        if edition is None:
            return guess
        main = edition.members[0]
        if not any((member := edition.member(c)) and member.kind is main.kind for c in codes):
            # The record is not the product's own. What stands in for its main member is that.
            if guess.kind is main.kind or (guess.kind is Kind.MEASURE and len(codes) == 1):
                by_name = edition.since is None and guess.positive is not None
                return replace(main, positive=guess.positive) if by_name else main
        elif self._instance.product.number == edition.product and guess.kind is not Kind.CATEGORY:
            guess = products.Member((code,), Kind.MEASURE)
        if guess.kind is Kind.SEABED and main.kind is not Kind.SEABED:
            guess = products.Member((code,), Kind.MEASURE)  # The depth of a gauge or of a current.
        usual = guess.fill is None and guess.kind is not Kind.CATEGORY
        return replace(guess, fill=main.fill) if usual else guess

    @staticmethod
    def _with_type(meaning: products.Member, stored: DType, row: Row) -> products.Member:
        """The meaning, corrected by what the member's type and unit say for certain."""
        labels = h5py.check_enum_dtype(stored)
        limits = row.get("lower"), row.get("upper")
        is_boolean = stored.kind == "b" or (stored.kind != "f" and limits == ("0", "1"))
        if meaning.kind is Kind.CATEGORY and meaning.fill is not None and not is_boolean:
            return meaning
        if is_boolean or (labels is not None and 0 in labels.values()):
            return products.Member(meaning.codes, Kind.CATEGORY)
        if labels is not None or "enum" in row.get("datatype", "").lower():
            # The codes of an enumeration count from 1 (table 10c-1).
            return products.Member(meaning.codes, Kind.CATEGORY, fill=0)
        unit = find_unit(row.get("uom.name"))
        if meaning.kind is Kind.BEARING and unit is not None and unit.symbol == "radian":
            return replace(meaning, kind=Kind.MEASURE)
        return meaning

    def _nodata(self, code: str, row: Row, meaning: products.Member, dtype: DType) -> float | None:
        stated = to_numbers(row.get("fillValue", ""))
        if stated is None or len(stated) > 1:
            fault = f"the fillValue of {code} is {row['fillValue']!r}, not a number; it is ignored"
            self._instance.warn(fault, f"/Group_F/{self._instance.feature.code}")
            stated = []
        for value in (*stated, meaning.fill):
            if value is not None and (nodata := fitted(value, dtype)) is not None:
                return nodata
        return math.nan if dtype.kind == "f" else None

    def _order(self, bands: Mapping[Member, Band]) -> list[Member]:
        """The product's own pair comes first. Any other pair keeps its two places."""
        order = list(bands)
        for kinds in _PAIRS:
            pair = [next((k for k in order if bands[k].kind is kind), "") for kind in kinds]
            if pair[0] == "":
                continue
            pair = [key for key in pair if key != ""]
            if self._edition is not None and self._edition.members[0].kind is kinds[0]:
                order = pair + [key for key in order if key not in pair]
            else:
                for place, key in zip(sorted(map(order.index, pair)), pair, strict=True):
                    order[place] = key
        return order


def _code(member: DType) -> DType:
    """A member's type; of a code list, that of its code."""
    name = code_name(member)
    return member if name is None else member[name]
