"""All that a BAG states besides its surface, for a writer."""

import math
import re
from collections.abc import Iterable

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.formats.attributes import column_name, to_table
from s100raster.formats.part10c.products import quality_column
from s100raster.hdf5.file import Node
from s100raster.model.record.losses import Losses
from s100raster.model.record.tables import columns_of, table_of

# A layer's attributes that follow from its values.
_EXTREMES = re.compile(r"(min|max)(imum)?[ _].*", re.IGNORECASE)


def keyed_table(layer: Node) -> Array:
    """A metadata layer's values. A key is the number of its row, and becomes the column "id".

    The file's own column of that name, if any, steps aside.
    """
    rows = to_table(layer.require_dataset("values"))
    own = column_name(rows.dtype, "id")
    columns = {f"{name}_" if name == own else name: each for name, each in columns_of(rows).items()}
    return table_of({"id": np.arange(len(rows), dtype="u4"), **columns})


def quality_layer(layers: Iterable[Node], keys: str) -> Node | None:
    """Of the metadata layers that have this dataset of keys, the most like S-102's quality."""

    def likeness(layer: Node) -> int:
        names = layer.require_dataset("values").dtype.names or ()
        return sum(quality_column(name) is not None for name in names)

    keyed = [layer for layer in layers if layer.dataset(keys) and layer.dataset("values")]
    return max(keyed, key=likeness, default=None)


def name_the_rest(root: Node, used: Iterable[Node], losses: Losses) -> None:
    """Leave out each part of a BAG that holds something, and is not one of the `used` layers."""
    paths = set()
    for node in used:
        paths.add(node.path)
        others = (n for n in node.attribute_names.values() if not _EXTREMES.fullmatch(n))
        losses.leave_out(*(f"{name} of {node.name}" for name in others))
    for node in root.members():
        is_empty = node.is_dataset and not math.prod(node.shape)
        is_listed = node.name.lower() == "georef_metadata"  # Its layers are features.
        if node.path not in paths and not is_empty and not is_listed:
            losses.leave_out(node.path.lstrip("/"))
