"""One small block from each of many datasets that are stored in one way, as a time series is.

Describing a dataset costs more than reading a chunk of it, so each is only compared with the first.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from h5py import h5d, h5l

from s100raster._kernels.arrays import Array
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.failures import CHUNK_ERRORS
from s100raster.hdf5.file import Node
from s100raster.hdf5.filters import DamagedChunk
from s100raster.hdf5.planes.transfer import Column


def read_across_steps(
    model: Chunks, parent: Node, paths: Sequence[str], row: int, col: int, columns: Sequence[Column]
) -> bool:
    """Fill each column's out[n], of shape (rows, columns), from the dataset `paths[n]`, a group and
    a name. Returns False, for the general way to explain, at anything out of the ordinary."""
    pipeline, (height, width) = model.pipeline, columns[0].out.shape[1:]
    if pipeline is None or len(model.shape) != 2:
        return False
    (top, left), (rows, cols) = (row % model.shape[0], col % model.shape[1]), model.shape
    if top + height > rows or left + width > cols:
        return False
    records = np.empty((len(paths), height, width), model.record)
    first, corner = model.node, (row - top, col - left)
    kind = first.call(lambda: first.id.get_type())

    def chunk_of(name: bytes) -> Array | None:
        group = parent.id
        try:
            parts = name.partition(b"/")[0], name
            if any(group.links.get_info(part).type != h5l.TYPE_HARD for part in parts):
                return None
            dataset = h5d.open(group, name)
            if not dataset.get_create_plist().equal(first.creation) or dataset.get_type() != kind:
                return None
            skipped, stored = dataset.read_direct_chunk(corner)
            if dataset.shape != first.shape or len(stored) == model.size:
                return None
            return np.frombuffer(pipeline.decode(stored, skipped), model.record)
        except (KeyError, DamagedChunk, *CHUNK_ERRORS):
            return None

    for n, path in enumerate(paths):
        if (chunk := parent.call(partial(chunk_of, path.encode()))) is None:
            return False
        records[n] = chunk.reshape(rows, cols)[top : top + height, left : left + width]
    parent.file.source.check_unchanged()
    for column in columns:
        column.out[...] = column.cleaned(
            records if column.member is None else records[column.member]
        )
    return True
