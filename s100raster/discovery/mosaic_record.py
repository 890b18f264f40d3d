"""The record of a mosaic: what all its sources state alike. The rest is named in it."""

from collections.abc import Sequence
from typing import TypeVar

from s100raster.formats.attributes import to_numbers, to_text
from s100raster.formats.part10c import profile
from s100raster.model.record.facts import Record, uncertainty_table

T = TypeVar("T")

_FROM_THE_VALUES = {*profile.RECOMPUTED, *profile.MEMBER_OF_EXTREME, "verticalCS"}
_JOINED_OR_REMADE = ("uncertainty", "extent", "coordinateSize", "Positioning")


def _shared(values: Sequence[T]) -> T | None:
    return values[0] if all(value == values[0] for value in values) else None


def _greatest(values: Sequence[object]) -> float | None:
    """The uncertainty that holds for all the sources, unless one is unknown."""
    numbers = [(to_numbers(value) or [-1])[0] for value in values]
    return max(numbers) if min(numbers) >= 0 else None


def joined_record(records: Sequence[Record]) -> Record:
    joined = Record(_shared([each.feature for each in records]), crs=records[0].crs)
    joined.is_part10c = all(each.is_part10c for each in records)
    joined.level = _shared([each.level for each in records]) or {}
    joined.datums = list(dict.fromkeys(datum for each in records for datum in each.datums))
    joined.is_datum_partial = any(each.is_datum_partial or not each.datums for each in records)
    for record in records:
        joined.member_types |= record.member_types
        joined.member_rows |= record.member_rows
        joined.quality_tables |= record.quality_tables
        joined.other_features += record.other_features
        joined.losses.include(record.losses)
        for facts in (record.container, record.instance):
            names = (
                name for name in (*facts.tables, *facts.groups) if name not in _JOINED_OR_REMADE
            )
            joined.losses.leave_out(*(f"{name} of the sources" for name in names))
        for facts in record.steps:
            own = (name for name in facts.attributes if name not in _FROM_THE_VALUES)
            joined.losses.leave_out(*(f"{name} of the sources' values groups" for name in own))
    _join_attributes(records, joined)
    _join_uncertainties(records, joined)
    return joined


def _join_attributes(records: Sequence[Record], joined: Record) -> None:
    """Each goes to the highest level at which a source has it."""
    levels = {
        name: level
        for level in ("instance", "container", "root")
        for record in records
        for name in getattr(record, level).attributes
    }
    for name, level in levels.items():
        values, facts = [record.stated(name) for record in records], getattr(joined, level)
        distinct = list(dict.fromkeys(map(_comparable, values)))
        if len(distinct) == 1:
            facts.attributes[name] = values[0]
        elif name in profile.UNCERTAINTIES and (greatest := _greatest(values)) is not None:
            facts.attributes[name] = greatest
            joined.losses.remark(f"the sources differ in {name}, and the greatest is written")
        elif name not in _FROM_THE_VALUES:
            joined.losses.leave_out(name, why="the sources differ")


def _comparable(value: object) -> str:
    """A number is the same in any type."""
    numbers = None if isinstance(value, str | None) else to_numbers(value)
    return to_text(value) if numbers is None else ", ".join(f"{number:.7g}" for number in numbers)


def _join_uncertainties(records: Sequence[Record], joined: Record) -> None:
    found = (record.instance.tables.get("uncertainty") for record in records)
    tables = [{} if table is None else dict(table.tolist()) for table in found]
    greatest = {}
    for member in dict.fromkeys(member for table in tables for member in table):
        values = [table.get(member, -1) for table in tables]
        known = _greatest(values)
        greatest[member] = -1 if known is None else known
        if len(set(values)) > 1:
            fate = "it is written as unknown" if known is None else "the greatest is written"
            joined.losses.remark(f"the sources differ in the uncertainty of {member}, and {fate}")
    if greatest:
        joined.instance.tables["uncertainty"] = uncertainty_table(greatest)
