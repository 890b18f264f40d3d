"""The members of value records, against Group_F and the product's feature catalogue."""

import math

import numpy as np

from s100raster._kernels.arrays import DType
from s100raster.errors import listing
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading.bands import Row, information_rows
from s100raster.formats.part10c.structure import Feature
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.checked import Checked
from s100raster.formats.part10c.validation.contents.tiles import own_members
from s100raster.formats.part10c.validation.information import (
    number_in,
    product_members,
    product_rows,
)
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.hdf5.file import Node
from s100raster.model.band import fitted
from s100raster.model.times import is_time_code


class Members:
    """What is said of one feature's members. `rows` are those of Group_F, by their codes."""

    def __init__(self, rules: Rules, feature: Feature) -> None:
        information, product = feature.document.information, rules.product
        rows = information_rows(information and information.dataset(feature.code))
        self.rows = {row["code"]: row for row in rows}
        needed, optional = product_members(product, feature.code) if product else ([], [])
        self._needed = [band.name for band in needed]
        self._types = {band.name: band.dtype for band in (*needed, *optional)}
        self._usual_rows = product_rows(product, feature.code) if product else {}
        self._by_key = {code.lower(): row for code, row in (self._usual_rows | self.rows).items()}

    def row(self, name: str) -> Row:
        """The file's, or else the product's."""
        return self._by_key.get(name.lower(), {})

    def codes(self, name: str, dtype: DType) -> list[int]:
        """Those that an enumeration may have: the product's, or else those of its own type."""
        labels = profile.labels_of(self._types.get(name, dtype)) or profile.labels_of(dtype)
        return sorted(labels.values())

    def fill(self, name: str, dtype: DType) -> float | None:
        """As the member stores it. An enumeration's codes count from 1, so by default it is 0."""
        rows = (self.row(name), self._usual_rows.get(name, {}))
        stated = (number_in(row.get("fillValue", "")) for row in rows)
        usual = 0 if types.class_of(dtype) == types.ENUMERATION else None
        fill = next((number for number in stated if number is not None), usual)
        if fill is None or (dtype.kind != "f" and not math.isfinite(fill)):
            return None
        return fitted(fill, np.dtype("u1") if dtype.kind == "b" else dtype)

    def check(self, checked: Checked, node: Node) -> dict[str, DType]:
        """Returns a dataset's members. A plain array stands for the one that Group_F has."""
        path, dtype = node.path, node.dtype
        members = {name: dtype[name] for name in own_members(checked, node, list(self.rows))}
        if dtype.names is None:
            members = {next(iter(self.rows or self._usual_rows), "value"): dtype}
        if dtype.names is None and checked.code != 9:  # S-102 has its ids so.
            found, wanted = types.type_name(dtype), "a compound, with a member for each attribute"
            checked.fault("values.layout/values", path, "its type", found, wanted)
        for name in self._needed if dtype.names else ():
            if name not in members:
                checked.fault("values.unbound", path, f"the member {name}", "missing", "there")
        for name, stored in members.items():
            self._check_name(checked, path, name)
            self._check_type(checked, path, name, stored)
        for code, row in self.rows.items():
            # A record's time is needed only where the times are uneven.
            is_optional = is_time_code(code) and row.get("datatype") != "H5T_FLOAT"
            if code.lower() not in map(str.lower, members) and not is_optional:
                subject, why = f"the member {code}", "Group_F has it"
                checked.fault("values.count", path, subject, "missing", "there", why)
        return members

    def _check_name(self, checked: Checked, path: str, name: str) -> None:
        if name in self.rows or not self.rows:
            return
        if code := next((code for code in self.rows if code.lower() == name.lower()), None):
            checked.fault("values.misspelt/record", path, "a member's name", repr(name), repr(code))
            return
        is_optional = name in self._types and name not in self._needed
        for topic in (
            "values.count",
            "values.unlisted/optional" if is_optional else "values.unlisted",
        ):
            wanted = f"one of {listing(self.rows)}"
            checked.fault(topic, path, f"the member {name}", "not in Group_F", wanted)

    def _check_type(self, checked: Checked, path: str, name: str, dtype: DType) -> None:
        """Group_F gives its class, and a product its size."""
        subject, found = f"the member {name}", types.type_name(dtype)
        stated = self.row(name).get("datatype", "")
        if types.HDF5_CLASSES.get(stated) not in (None, types.class_of(dtype)):
            wanted, why = types.HDF5_CLASSES[stated], f"Group_F says {stated}"
            checked.fault("values.types", path, subject, found, wanted, why)
        elif (wanted := types.type_name(self._types.get(name, dtype))) != found:
            checked.fault("values.types", path, subject, found, wanted)
