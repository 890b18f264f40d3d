"""Whether each value still means what it did, and lies where it did, once an update is merged.

The base and the result are compared as the readers understand them, and not attribute by
attribute, so it does not matter how a change is stated.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from s100raster.errors import FormatError, Place, S100Error, listing
from s100raster.formats.attributes import column_name, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading.record.quality import read_attribute_table
from s100raster.formats.part10c.reading.steps import read_times
from s100raster.formats.part10c.structure import Document, number_in
from s100raster.formats.part10c.writing.updates.arrivals import NEW_EDITION, check_what_comes
from s100raster.formats.part10c.writing.updates.merging import Merger
from s100raster.formats.part10c.writing.updates.readings import Aspects, Reading, changes, refusal
from s100raster.model.layer import SERIES_FORMATS


def check_meaning(base: Document, merged: Document, merger: Merger) -> list[Reading]:
    """Raise unless the update may stand. Returns each instance that can be read."""
    olds, found = {each.node.path: each for each in base.instances()}, []
    for instance in merged.instances():
        old, before = olds.get(instance.node.path), None
        with suppress(S100Error):
            before = Reading.of(old) if old else None
        try:
            after = Reading.of(instance)
        except S100Error as error:
            if old is not None and before is None:
                continue  # It could not be read before either.
            where = Place(None, error.hdf5_path)
            raise FormatError(f"it does not fit its base: {error.reason}", where) from error
        if before is not None:
            _check_what_stays(before, after, merger.written)
        check_what_comes(before, after, merger)
        _check_order(instance.group_names, old.group_names if old else [], instance.node.path)
        _check_times(before, after)
        found.append(after)
    for feature in merged.features:
        names = [old.name for old in olds.values() if old.feature.code == feature.code]
        _check_numbers(feature.instance_names, names, feature.node.path)
    return found


def _check_what_stays(before: Reading, after: Reading, written: set[str]) -> None:
    path, names = after.instance.node.path, after.instance.group_names
    _check_same(before.frame(), after.frame(), path, NEW_EDITION)
    replaced = {name.lower() for name in written}
    kept = [n for n in before.instance.group_names if f"{path}/{n}/values".lower() not in replaced]
    if not kept:
        return
    why = f"that would change {listing(kept, 3)}, which it does not replace"
    _check_same(before.shared(), after.shared(), path, why)
    if any(name.endswith("/values") for name in replaced):  # Else it is only a correction.
        _check_same(before.assurances(), after.assurances(), path, why)
    for name in kept:
        old = dict(before.of_group(before.instance.group_names.index(name)))
        new = dict(after.of_group(names.index(name)))
        _check_same(old, {what: new.get(what) for what in old}, path, f"it does not replace {name}")
    if lost := _rows_lost(before, after, kept):
        fault = f"it drops or changes the row of the id {lost[0]} in featureAttributeTable"
        raise FormatError(f"{fault}; {why}", Place(None, path))


def _check_same(old: Aspects, new: Aspects, path: str, why: str) -> None:
    for what in changes(old, new):
        raise refusal(what, new.get(what), old.get(what), path, why)


def _rows_lost(before: Reading, after: Reading, kept: list[str]) -> list[object]:
    """The ids in these groups of which the attribute table no longer says what it did."""
    old, new = (read_attribute_table(each.instance.feature) for each in (before, after))
    key = None if old is None else column_name(old.dtype, "id")
    if old is None or new is None or key is None or before.series is None:
        return []
    columns = list(old.dtype.names or ())
    has_all = set(columns) <= set(new.dtype.names or ())
    rows = set(map(to_text, new[columns])) if has_all else set()
    changed = np.array([row[key] for row in old if to_text(row) not in rows])
    used: set[object] = set()
    for name in kept if len(changed) else ():
        for block in before.series.coverage(before.instance.group_names.index(name)).blocks([0]):
            used.update(changed[np.isin(changed, block[0]) & (changed != 0)].tolist())
    return sorted(used, key=str)


def _check_numbers(names: list[str], before: list[str], path: str) -> None:
    def has_gap(some: list[str]) -> bool:
        return [number_in(name) for name in some] != list(range(1, len(some) + 1))

    if has_gap(names) and not has_gap(before):
        added = listing(name for name in names if name not in before)
        raise FormatError(f"{added} would leave a gap; is an update missing?", Place(None, path))


def _check_order(names: list[str], before: list[str], path: str) -> None:
    _check_numbers(names, before, path)
    if len(names) > profile.MOST_GROUPS >= len(before):
        fault = f"an instance holds at most {profile.MOST_GROUPS} values groups, not {len(names)}"
        raise FormatError(fault, Place(None, path))


def _check_times(before: Reading | None, after: Reading) -> None:
    def rise(reading: Reading) -> bool:
        if reading.listing is not None and reading.listing.coding_format in SERIES_FORMATS:
            return True
        times = read_times(reading.instance)
        is_timed = bool(times) or len(reading.instance.group_names) == 1
        return is_timed and all(earlier < later for earlier, later in pairwise(times))

    if not rise(after) and (before is None or rise(before)):
        fault = "the values groups would not each have a time, later than that of the one before"
        raise FormatError(fault, Place(None, after.instance.node.path))
