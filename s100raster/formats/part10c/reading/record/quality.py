"""The quality layer of S-102's depths: its identifiers, and the table that they refer to."""

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.coverages.base import Coverage
from s100raster.errors import FormatError, S100Error, quietly
from s100raster.formats.attributes import column_name, to_table, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import MORE_QUALITY
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.grids import GridReader
from s100raster.formats.part10c.reading.record.facts import read_record
from s100raster.formats.part10c.structure import Feature, Instance
from s100raster.model.limits import limits
from s100raster.model.options import Origin
from s100raster.model.record.facts import Record, quality_key
from s100raster.model.record.tables import columns_of, table_of

# Of a quality layer's attributes, those that say nothing which its depths' do not.
_OF_THE_LAYOUT = {
    *(*profile.BOX, *profile.COUNTS, *profile.GRID_ATTRIBUTES, *profile.TIME_ATTRIBUTES),
    *("dataCodingFormat", *profile.DATUM_ATTRIBUTES),
}


def read_attribute_table(feature: Feature) -> Array | None:
    """featureAttributeTable, with the columns that S-102 does not allow in it."""
    node = feature.node.dataset("featureAttributeTable")
    if node is None:
        return None
    own, beside = columns_of(to_table(node)), feature.node.dataset(MORE_QUALITY)
    more = columns_of(to_table(beside)) if beside is not None else {}
    if "id" in own and "id" in more and np.array_equal(own["id"], more["id"]):
        own |= {name: column for name, column in more.items() if name not in own}
    return table_of(own)


def quality_instance(depths: Instance) -> Instance | None:
    """That of the same number; or the one that all instances of the depths share."""
    features = (f for f in depths.document.features if f.code.lower().startswith("qualityof"))
    feature = next((each for each in features if each.instance_names), None)
    if feature is None or feature.code == depths.feature.code:
        return None
    instances = feature.instances()
    if len(instances) == 1 and instances[0].number <= 1:
        return instances[0]
    return next((each for each in instances if each.number == depths.number), None)


def read_identifiers(quality: Instance, origin: Origin) -> Coverage:
    """Its first band has them."""
    if quality.coding_format not in (2, 9):
        raise FormatError("it is no regular grid", quality.node.where)
    with quietly():
        return GridReader(quality, BandReader(quality), origin, None).coverage(quality.group(0))


def _bare_table(identifiers: Coverage) -> Array:
    """For a layer that lacks its table: the ids that it uses, and nothing of them."""
    band, grid = identifiers.bands[0], identifiers.grid
    limits.check_raster(None, (grid.height, grid.width), "")
    used = [np.unique(block[~band.missing(block)]) for (block,) in identifiers.blocks([0])]
    return table_of({"id": np.unique(np.concatenate(used))})


def add_quality(record: Record, depths: Instance, origin: Origin) -> None:
    """Put the table of the depths' quality layer into their record, if they have one."""
    if (quality := quality_instance(depths)) is None:
        return
    code, losses = quality.feature.code, record.losses
    record.other_features.remove(code)
    try:
        identifiers = read_identifiers(quality, origin)
        bands, table = identifiers.bands, read_attribute_table(quality.feature)
        table = _bare_table(identifiers) if table is None else table
        key = column_name(table.dtype, "id")
        if key is None or table.dtype[key].kind not in "iu":
            raise FormatError("its featureAttributeTable has no column 'id' of integers")
        own = read_record(quality)
    except S100Error as error:
        depths.document.file.check_open()
        losses.leave_out(f"the feature {code}", why=error.reason)
        return
    table = table_of({"id" if n == key else n: table[n] for n in table.dtype.names or ()})
    record.quality_tables[quality_key(depths.document.file.name, table)] = table
    record.is_quality_shared = len(quality.feature.instance_names) == 1
    losses.leave_out(*(f"the member {band.name} of {code}" for band in bands[1:]))
    losses.leave_out(*(f"{code}/{quality.name}/{name}" for name in quality.group_names[1:]))
    losses.include(own.losses)
    levels = (own.container, record.container), (own.instance, record.instance)
    for facts, of_depths in (*levels, (own.step(0), record.step(0))):
        for name, value in facts.attributes.items():
            is_same = to_text(value) == to_text(of_depths.attributes.get(name))
            if not is_same and name not in _OF_THE_LAYOUT:
                losses.leave_out(f"{name} of {code}", why="it takes that of the depths")
        read = {"featureAttributeTable", MORE_QUALITY, "extent"}
        tables = facts.tables.keys() - of_depths.tables.keys() - read
        losses.leave_out(*(f"{name} of {code}" for name in (*sorted(tables), *facts.groups)))
