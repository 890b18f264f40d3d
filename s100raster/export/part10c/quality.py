"""The table of a quality layer: those of several files as one, in the columns of S-102."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.dataset.whole import Identifiers
from s100raster.errors import FormatError
from s100raster.formats.attributes import to_numbers, to_text
from s100raster.formats.part10c.products import MORE_QUALITY, QUALITY_COLUMNS, quality_column
from s100raster.formats.part10c.profile import labels_of
from s100raster.model.products import BATHYMETRY_FILL
from s100raster.model.record.facts import QualityKey
from s100raster.model.record.losses import Losses
from s100raster.model.record.tables import blanks, columns_of, table_of


@dataclass(frozen=True)
class _Renumbering:
    """Each of `old`, which rise from 0, becomes the same one of `new`."""

    old: Array
    new: Array
    losses: Losses

    def __call__(self, keys: Array) -> Array:
        stored = np.ma.filled(keys, 0)
        places = np.searchsorted(self.old, stored).clip(max=len(self.old) - 1)
        unknown = self.old[places] != stored
        if unknown.any():
            self.losses.leave_out("some values of iD", why="no row in featureAttributeTable")
        renumbered: Array = np.where(unknown, 0, self.new[places])
        return renumbered


def merged_quality(
    tables: Mapping[QualityKey, Array], losses: Losses
) -> tuple[Array | None, Identifiers]:
    """One table, and how the ids of each become its own. A single table keeps its ids."""
    parts, ids, count = [], {}, 0
    for key, stored in tables.items():
        columns = _in_standard_columns(identified_rows(stored, key[0], losses))
        old = columns["id"]
        if len(tables) > 1 or old.max(initial=0) >= 2**32:
            columns["id"] = np.arange(count + 1, count + len(old) + 1)
        order = np.argsort(old)
        old, new = (np.insert(each[order], 0, 0) for each in (old, columns["id"]))
        ids[key], count = _Renumbering(old, new.astype(np.uint32), losses), count + len(order)
        parts.append(columns)
    return (_stacked(parts, losses) if parts else None), ids


def identified_rows(table: Array, name: str, losses: Losses) -> Array:
    """The rows that an identifier can refer to, with the column "id" spelt so."""
    columns = {"id" if n.lower() == "id" else n: column for n, column in columns_of(table).items()}
    if "id" not in columns or columns["id"].dtype.kind not in "iu":
        raise FormatError("the attribute table has no one column 'id' of integers", name)
    rows = table_of(columns)
    if len(np.unique(rows["id"])) < len(rows):
        raise FormatError("the attribute table has two rows of one id", name)
    if any(any(row) for row in rows[rows["id"] < 1].tolist()):
        losses.leave_out("the row of id 0 in featureAttributeTable", why="0 means no data")
    identified: Array = rows[rows["id"] > 0]
    return identified


def _in_standard_columns(table: Array) -> dict[str, Array]:
    """A column has S-102's name and type, if all its values fit that."""
    stored = columns_of(table)
    found: dict[str, Array] = {}
    for name, column in stored.items():
        standard = quality_column(name)
        is_free = standard == name or standard not in {*stored, *found}
        typed = _in_type_of(standard, column) if standard and name != "id" and is_free else None
        found |= {name: column} if standard is None or typed is None else {standard: typed}
    return found


def _in_type_of(standard: str, column: Array) -> Array | None:
    dtype = np.dtype(QUALITY_COLUMNS[standard][0])
    if dtype.hasobject:
        return np.array([to_text(cell) for cell in column.tolist()], dtype)
    cells = [to_numbers(cell) if isinstance(cell, str) else [cell] for cell in column.tolist()]
    if any(numbers is None or len(numbers) != 1 for numbers in cells):
        return None
    values = np.array(cells, float).reshape(-1)
    codes = list(labels_of(dtype).values()) or range(256)
    with np.errstate(over="ignore"):
        return values.astype(dtype) if dtype.kind == "f" or np.isin(values, codes).all() else None


def _stacked(parts: list[dict[str, Array]], losses: Losses) -> Array:
    """Where a table lacks a column, its text is empty, and its numbers are the fill or 0."""
    stacked = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        own = [part[name] for part in parts if name in part]
        is_text = any(column.dtype.hasobject for column in own)
        is_one_type = all(column.dtype == own[0].dtype for column in own)
        dtype = own[0].dtype if is_one_type else np.result_type(*(c.dtype for c in own))
        gap = blanks(1, np.empty(0, dtype))
        if dtype.kind == "f":
            gap[...] = BATHYMETRY_FILL
        if len(own) < len(parts) and not is_text:
            losses.assume(f"{name} {gap[0]:.0f} for the surveys of the sources that lack it")
        pieces = [part[name] if name in part else gap.repeat(len(part["id"])) for part in parts]
        stacked[name] = np.concatenate(pieces, dtype=dtype).view(dtype)
    return table_of(stacked)


def split_for_s102(table: Array, losses: Losses) -> tuple[Array, Array | None]:
    """The columns that S-102 allows; and if there are others, those with the ids."""
    columns = columns_of(table)
    others = {
        name: columns.pop(name)
        for name in table.dtype.names or ()
        if name != "id" and table.dtype[name] != QUALITY_COLUMNS.get(name, ("V1",))[0]
    }
    if not others:
        return table, None
    losses.remark(
        f"S-102's featureAttributeTable has no place for {', '.join(others)}; "
        f"{MORE_QUALITY} beside it holds that"
    )
    return table_of(columns), table_of({"id": table["id"].astype("u4"), **others})
