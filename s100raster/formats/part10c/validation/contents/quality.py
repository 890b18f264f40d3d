"""An attribute table (clause 10c-9.6.2), and S-102's quality beside its depths."""

from collections.abc import Collection

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import listing
from s100raster.formats.attributes import column_name, tags_of, to_numbers, to_table
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import QUALITY_COLUMNS, S102
from s100raster.formats.part10c.structure import Feature
from s100raster.formats.part10c.validation import types
from s100raster.formats.part10c.validation.rules import Rules
from s100raster.formats.report import Report
from s100raster.hdf5.file import Node

_LAYOUT = "feature.layout/featureAttributeTable"


class Table:
    """The ids of a table, and which of them the grids have used so far."""

    def __init__(self, path: str, ids: Array) -> None:
        self._path, self._ids = path, np.unique(ids)
        self._used = np.zeros(len(self._ids), bool)

    def lacks(self, ids: Array) -> Array:
        """Note that a grid has these. Returns which of them have no row, and are not 0."""
        # Neighbours mostly have one id, so only the first of each run is looked up.
        flat = ids.ravel()
        used = np.unique(np.append(flat[:1], flat[1:][flat[1:] != flat[:-1]]))
        self._used |= np.isin(self._ids, used)
        return np.isin(ids, np.setdiff1d(used[used != 0], self._ids))

    def check_use(self, report: Report) -> None:
        unused = self._ids[~self._used & (self._ids > 0)]
        if len(unused):
            why = f"{len(unused)} of {len(self._ids)} are unused: {listing(unused.tolist(), 6)}"
            report.fault("table.unused", self._path, "an id", "in no grid", "in one", why)


def read_table(rules: Rules, node: Node) -> Table | None:
    """Check a featureAttributeTable. Returns it if it has ids."""
    report, path, dtype = rules.report, node.path, node.dtype
    key = column_name(dtype, "id")
    if len(node.shape) != 1 or key is None or types.class_of(dtype[key]) != types.INTEGER:
        found = types.describe(node)
        report.fault(_LAYOUT, path, "it", found, "a list of compounds with an integer id")
        return None
    if key != "id":
        report.fault("feature.misspelt", path, "the name of the id", repr(key), "'id'")
    names = dtype.names or ()
    if len(names) == 1:
        report.fault("table.bare", path, "a column besides id", "missing", "there")
    for name in names:
        if types.class_of(dtype[name]) in (types.COMPOUND, types.OTHER):
            report.fault(
                "table.complex",
                path,
                f"the column {name}",
                types.class_of(dtype[name]),
                "of a simple type",
            )
        if rules.product is not S102:
            continue
        if name not in QUALITY_COLUMNS:
            report.fault("table.column", path, f"the column {name}", "unknown", "one of table 10-8")
            continue
        found, wanted = types.type_name(dtype[name]), types.type_name(QUALITY_COLUMNS[name][0])
        if found != wanted:
            report.fault("table.type", path, f"the column {name}", found, wanted)
    ids, counts = np.unique(to_table(node)[key], return_counts=True)
    for least in ids[ids < 1][:1]:
        report.fault("table.ids", path, "an id", least, "above 0")
    for repeated in ids[counts > 1][:1]:
        report.fault("table.repeated", path, f"the id {repeated}", "in several rows", "in one")
    return Table(path, ids)


def check_twins(depths: Feature, quality: Feature, report: Report) -> None:
    """The quality's container and instance have the attributes of the depths' (S-102, 10.2.8)."""
    instances = depths.instances()
    has_several = len(instances) > 1
    # Instances on several datums share one of quality.
    free = ("dataCodingFormat", "numInstances") if has_several else ("dataCodingFormat",)
    _compare(report, "feature.twin", depths.node, quality.node, free)
    own = (*profile.BOX, *profile.DATUM_ATTRIBUTES) if has_several else ()
    twins = quality.instances()
    for instance in instances if twins else ():
        twin = next((each for each in twins if each.number == instance.number), twins[0])
        _compare(report, "instance.twin", instance.node, twin.node, own)


def _compare(
    report: Report, topic: str, depths: Node, quality: Node, free: Collection[str]
) -> None:
    theirs, own = tags_of(depths), tags_of(quality)
    for name in (name for name in theirs | own if name not in free):
        found, wanted = own.get(name, "missing"), theirs.get(name, "absent")
        if (to_numbers(found) or found) != (to_numbers(wanted) or wanted):
            report.fault(topic, quality.path, name, found, wanted, f"it is so in {depths.name}")
