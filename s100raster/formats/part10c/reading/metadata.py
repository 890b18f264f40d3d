"""An instance's metadata: its attributes at every level, and its small tables."""

import json

from s100raster._kernels.arrays import Array
from s100raster.errors import S100Error, warn
from s100raster.formats.attributes import tags_of, to_table, to_text
from s100raster.formats.part10c.reading.axes import roles_of
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.file import Node

Tags = dict[str, str]


def _tiling(instance: Instance) -> Node | None:
    return instance.node.get("Group_TL") or instance.feature.node.get("Group_TL")


def instance_tables(instance: Instance) -> dict[str, Array]:
    """The optional datasets of tables 10c-11 and 10c-13 that the instance has."""
    names = ("domainExtent.polygon", "domainExtent.verticalElement", "uncertainty")
    nodes = {name: instance.node.dataset(name) for name in names}
    tiling = _tiling(instance)
    tables = {}
    for name, node in (nodes | {"tiles": tiling and tiling.dataset("tiles")}).items():
        try:
            if node is not None and node.dtype.names:
                tables[name] = to_table(node)
                tables[name].flags.writeable = False
        except S100Error as error:
            if instance.document.file.closed:
                raise
            warn(f"{error.reason}; that metadata is left out", error.where)
    return tables


def _table_tags(tables: dict[str, Array]) -> Tags:
    tags = {}
    for row in tables.get("uncertainty", ()):
        if len(row) > 1:
            tags[f"uncertainty.{row[0]}"] = to_text(row[1])
    if (ring := tables.get("domainExtent.polygon")) is not None:
        axes = {role: ring[name] for name, role in roles_of(ring.dtype.names or ()).items()}
        if {"x", "y"} <= axes.keys():
            corners = ", ".join(f"{x!s} {y!s}" for x, y in zip(axes["x"], axes["y"], strict=True))
            tags["domainExtent.polygon"] = f"POLYGON (({corners}))"
    if (tiles := tables.get("tiles")) is not None:
        rows = [dict(zip(tiles.dtype.names or (), row, strict=True)) for row in tiles.tolist()]
        tags["tiles"] = json.dumps(rows)
    return tags


def instance_tags(instance: Instance) -> dict[str, Tags]:
    """Tags by namespace, with all of them merged under ""."""
    nodes = {"root": instance.document.root, "feature": instance.feature.node}
    levels = {ns: tags_of(node) for ns, node in (nodes | {"instance": instance.node}).items()}
    if (tiling := _tiling(instance)) is not None:
        levels["tiling"] = tags_of(tiling)
    own = {"FEATURE": instance.feature.code, "INSTANCE": instance.name}
    return {"": merged(*levels.values(), _table_tags(instance_tables(instance)), own), **levels}


def merged(*levels: Tags) -> Tags:
    """Later levels override, in whatever letter case they spell a name."""
    return dict({key.lower(): (key, tag) for tags in levels for key, tag in tags.items()}.values())
