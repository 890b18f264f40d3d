"""One small block from each of many datasets that are stored in one way, as a time series is.

Describing a dataset costs more than reading a chunk of it, so each is only compared with the first.
"""

from collections.abc import Sequence

import numpy as np
from h5py import h5d, h5l

from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.file import Node
from s100raster.hdf5.filters import DamagedChunk
from s100raster.hdf5.transfer import Column


def read_across_steps(
    model: Chunks, parent: Node, paths: Sequence[str], row: int, col: int, columns: Sequence[Column]
) -> bool:
    """Fill each column's out[n], of shape (rows, columns), from the dataset `paths[n]`, a group and
    a name. Returns False, for the general way to explain, at anything out of the ordinary."""
    pipeline, (height, width) = model.pipeline, columns[0].out.shape[1:]
    if pipeline is None or len(model.shape) != 2 or model.node.file.source.is_distant:
        return False
    (top, left), (rows, cols) = (row % model.shape[0], col % model.shape[1]), model.shape
    if top + height > rows or left + width > cols:
        return False
    records = np.empty((len(paths), height, width), model.record)
    with parent.guard:
        group, kind, first = parent.id, model.node.id.get_type(), model.node
        links = group.links
        for n, path in enumerate(paths):
            name = path.encode()
            try:
                parts = name.partition(b"/")[0], name
                if any(links.get_info(part).type != h5l.TYPE_HARD for part in parts):
                    return False
                dataset = h5d.open(group, name)
                is_stored_the_same = dataset.get_create_plist().equal(first.creation)
                if not is_stored_the_same or dataset.get_type() != kind:
                    return False
                skipped, stored = dataset.read_direct_chunk((row - top, col - left))
                chunk = np.frombuffer(pipeline.decode(stored, skipped), model.record)
                if dataset.shape != first.shape or len(stored) == model.size:
                    return False
            except (KeyError, RuntimeError, OSError, ValueError, MemoryError, DamagedChunk):
                return False
            records[n] = chunk.reshape(rows, cols)[top : top + height, left : left + width]
    parent.file.source.check_unchanged()
    for column in columns:
        column.out[...] = column.cleaned(
            records if column.member is None else records[column.member]
        )
    return True
