"""The bands of a feature, from its value records and from Group_F (clause 10c-9.5)."""

import math
import re
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from s100raster.errors import FormatError, warn
from s100raster.formats.attributes import to_numbers, to_text
from s100raster.formats.part10c.profile import COLUMNS
from s100raster.formats.part10c.structure import Instance, family_of
from s100raster.model.band import Band, Kind, Positive, fitted
from s100raster.model.once import once
from s100raster.storage.hdf5 import Node
from s100raster.storage.types import StoredType, numeric_record

# For each product: its attributes' codes, for a plain array that Group_F does not describe;
# the kinds of its first two bands; and its fill value.
_USUAL = {
    102: (("depth", "uncertainty"), (Kind.SEABED, Kind.UNCERTAINTY), 1e6),
    104: (("waterLevelHeight", "waterLevelTrend"), (Kind.WATER_LEVEL, Kind.CATEGORY), -9999.0),
    111: (("surfaceCurrentSpeed", "surfaceCurrentDirection"), (Kind.SPEED, Kind.BEARING), -9999.0),
}
_SEABED = re.compile(r"(s102|water|seabed|seafloor|bottom|least|sounding)?(depth|elevation)|height")
# Words of a code in camel case.
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_VERTICAL = {"depth", "elevation", "bathymetry"}
_BEARING = {"direction", "bearing", "heading", "azimuth", "course"}
_CODED = {"id", "identifier", "index", "type", "category", "class", "code", "flag", "status"}
_DIRECTIONS: dict[float | None, Positive] = {6498: "down", 6499: "up"}

Row = dict[str, str]
# A member of a compound, a position along the last axis of a plain array, or the array itself.
Member = str | int | None


def information_rows(node: Node | None) -> list[Row]:
    """The rows of a feature information dataset, under the standard's column names."""
    if node is None:
        return []
    table = node.read()
    standard = {name.lower(): name for name in COLUMNS}
    names = [standard.get(name.lower(), name) for name in table.dtype.names or COLUMNS]
    if table.dtype.names is None and table.shape[-1:] != (len(COLUMNS),):
        return []
    cells = table.reshape(-1) if table.dtype.names else table.reshape(-1, len(COLUMNS))
    rows = [dict(zip(names, map(to_text, row), strict=True)) for row in cells.tolist()]
    return [{name: cell for name, cell in row.items() if cell} for row in rows if row.get("code")]


class BandReader:
    """Describes the value records of one instance."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._said: set[str] = set()
        self._described: dict[tuple[StoredType, int | None], dict[Member, Band]] = {}
        self._family = family_of(instance.feature.code) or instance.product.number
        information = instance.carrier.information
        self._rows = information_rows(information and information.dataset(instance.feature.code))

    def read(self, values: Node, members_last: bool = False) -> Mapping[Member, Band]:
        """The numeric members, in band order. `members_last`: a plain array's last axis is one."""
        key = values.type, values.shape[-1] if members_last else None
        if key not in self._described:
            self._described[key] = self._describe(values, members_last)
        return self._described[key]

    def _describe(self, values: Node, members_last: bool) -> dict[Member, Band]:
        dtype = values.dtype
        if dtype.names is not None:
            numeric = values.type.numeric.names or ()
            members: dict[Member, tuple[str, Any]] = {n: (n, dtype[n]) for n in numeric}
        elif dtype.kind not in "iufb":
            members = {}
        elif members_last:
            members = {n: (code, dtype) for n, code in enumerate(self._codes(values.shape[-1]))}
        else:
            members = {None: (self._codes(1)[0], dtype)}
        if not members:
            raise FormatError(f"{values.where}: the values hold no numbers: their type is {dtype}")
        codes = [code for code, _ in members.values()]
        bands = {key: self._band(*member, codes) for key, member in members.items()}
        return {key: bands[key] for key in self._order(bands)}

    @property
    def member_count(self) -> int:
        """How many numeric attributes the feature is known to have."""
        return len(self._known_codes)

    @once
    def _known_codes(self) -> list[str]:
        text = ("string", "_s1", "time")
        stated = [
            row["code"]
            for row in self._rows
            if not any(word in row.get("datatype", "").lower() for word in text)
        ]
        if stated or self._instance.coding_format == 9:
            return stated or ["id"]
        return list(_USUAL[self._family][0]) if self._family in _USUAL else []

    def _codes(self, count: int) -> list[str]:
        spare = [f"value{n + 1}" if count > 1 else "value" for n in range(count)]
        return (self._known_codes + spare[len(self._known_codes) :])[:count]

    def _row(self, code: str, codes: list[str]) -> Row:
        """The row of a member. A fixed-length string may have cut the row's code short."""
        rows = {row["code"].lower(): row for row in reversed(self._rows)}
        if code.lower() in rows:
            return rows[code.lower()]
        taken = {other.lower() for other in codes}
        cut = [key for key in rows if key not in taken and code.lower().startswith(key)]
        if not cut:
            # An identifier is the only attribute of its feature, whatever either calls it.
            alone = self._instance.coding_format == 9 and len(codes) == len(self._rows) == 1
            return self._rows[0] if alone else {}
        # Several codes may have been cut to the same letters: those rows go in storage order.
        key = max(cut, key=len)
        twins = [row for row in self._rows if row["code"].lower() == key]
        rivals = [other for other in codes if other.lower().startswith(key)]
        return twins[rivals.index(code)] if len(twins) == len(rivals) else twins[0]

    def _band(self, code: str, stored: np.dtype[Any], codes: list[str]) -> Band:
        row, dtype = self._row(code, codes), numeric_record(stored)
        kind = self._kind(code, stored, row, codes)
        positive = None
        if kind in (Kind.SEABED, Kind.WATER_LEVEL):
            positive = self._direction(code, kind)
        if labels := h5py.check_enum_dtype(stored):
            meanings = " ".join("_".join(label.split()) for label in labels)
            row = row | {
                "flag_values": " ".join(map(str, labels.values())),
                "flag_meanings": meanings,
            }
        unit = row.get("uom.name")
        return Band(code, dtype, self._nodata(code, row, kind, dtype), kind, unit, positive, row)

    def _kind(self, code: str, stored: np.dtype[Any], row: Row, codes: list[str]) -> Kind:
        plain = "".join(filter(str.isalnum, code)).lower()
        words = {word.lower() for word in _WORDS.findall(code)} | {plain}
        if (
            self._instance.coding_format == 9
            or stored.kind == "b"
            or h5py.check_enum_dtype(stored) is not None
            or "enum" in row.get("datatype", "").lower()
            or plain.endswith("trend")
            or (stored.kind != "f" and words & _CODED)
            or (stored.kind != "f" and "quality" in self._instance.feature.code.lower())
        ):
            return Kind.CATEGORY
        if "uncert" in plain:
            return Kind.UNCERTAINTY
        bearing = words & _BEARING or plain.endswith("direction")
        if bearing and not row.get("uom.name", "").lower().startswith("rad"):
            return Kind.BEARING
        if "speed" in plain:
            return Kind.SPEED
        if plain in ("waterlevel", "waterlevelheight") or (self._family, plain) == (104, "height"):
            return Kind.WATER_LEVEL
        if self._family not in (104, 111) and (
            _SEABED.fullmatch(plain) or (words & _VERTICAL and self._stated_direction)
        ):
            return Kind.SEABED
        return Kind.SEABED if self._family == 102 and len(codes) == 1 else Kind.MEASURE

    def _direction(self, code: str, kind: Kind) -> Positive:
        named: Positive = "down" if "depth" in code.lower() else "up"
        stated = self._stated_direction or named
        if stated != named and kind is Kind.SEABED and _SEABED.fullmatch(code.lower()):
            self._warn(
                f"verticalCS says that {code} is positive {stated}, and it is so read; if the "
                f"values are in truth positive {named}, 'shoalest' picks the deepest"
            )
        return stated

    def _warn(self, message: str) -> None:
        """Once, not for every step."""
        if message not in self._said:
            self._said.add(message)
            warn(f"{self._instance.carrier.file.name}: {message}")

    @once
    def _stated_direction(self) -> Positive | None:
        stated = _DIRECTIONS.get(self._instance.attributes.hint("verticalCS"))
        product = self._instance.product
        if product.number != 102 or (product.edition or 0) < 3:
            return stated
        if stated == "up":
            warn(
                f"{self._instance.carrier.file.name}: verticalCS is 6499 (up), but S-102 3.0 is "
                "always positive down; the values are taken as depths, and are not negated"
            )
        return "down"

    def _nodata(self, code: str, row: Row, kind: Kind, dtype: np.dtype[Any]) -> float | None:
        if kind is Kind.CATEGORY:
            usual: float | None = 0
        elif kind is Kind.SEABED:
            usual = _USUAL[102][2]
        elif kind is Kind.WATER_LEVEL:
            usual = _USUAL[104][2]
        else:
            usual = _USUAL[self._family][2] if self._family in _USUAL else None
        stated = to_numbers(row.get("fillValue", ""))
        if stated is None or len(stated) > 1:
            self._warn(
                f"/Group_F/{self._instance.feature.code}: "
                f"the fillValue of {code} is {row['fillValue']!r}, not a number; it is ignored"
            )
            stated = []
        for value in (*stated, usual):
            if value is not None and (nodata := fitted(value, dtype)) is not None:
                return nodata
        return math.nan if dtype.kind == "f" else None

    def _order(self, bands: Mapping[Member, Band]) -> list[Member]:
        """Depth, uncertainty; height, trend; speed, direction. Other bands keep their places."""
        order = list(bands)
        for family, (_, kinds, _) in _USUAL.items():
            pair = [next((k for k in order if bands[k].kind is kind), "") for kind in kinds]
            if pair[0] == "":
                continue
            pair = [key for key in pair if key != ""]
            if family == self._family:
                order = pair + [key for key in order if key not in pair]
            else:
                for place, key in zip(sorted(map(order.index, pair)), pair, strict=True):
                    order[place] = key
        return order
