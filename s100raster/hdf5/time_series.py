"""The same small thing from each of many groups that are alike, as those of a time series are.

Describing a dataset costs more than reading a few chunks of it, so each is only compared with the
first. Whatever is out of the ordinary is left to the general way, which reads it or explains.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from h5py import h5d, h5l

from s100raster._kernels.arrays import Array
from s100raster.errors import S100Error
from s100raster.hdf5.attribute_values import read_value
from s100raster.hdf5.chunks import Chunks
from s100raster.hdf5.failures import CHUNK_ERRORS
from s100raster.hdf5.file import Node, encode
from s100raster.hdf5.filters import DamagedChunk
from s100raster.hdf5.planes.plane import Plane
from s100raster.hdf5.planes.transfer import Column, Piece
from s100raster.hdf5.raw_chunks import Corner
from s100raster.model.limits import MIB
from s100raster.storage.threads import call_helpers

# Past this much for each dataset, describing it is the lesser cost.
_MOST_BYTES = 4 * MIB
_WORTH_SHARING = MIB // 4


def read_across_steps(
    model: Plane,
    parent: Node,
    groups: Sequence[str],
    corner: tuple[int, int],
    columns: Sequence[Column],
    threads: int,
) -> list[int]:
    """Fill each column's out[n], of shape (rows, columns), from the dataset in `groups[n]` that has
    the model's name. `corner` is the first row and column. Returns each n that is left to do."""
    chunks, (row, col), (height, width) = model.chunks, corner, columns[0].out.shape[1:]
    (rows, cols), pipeline = model.block, chunks.pipeline
    tops = range(row - row % rows, row + height, rows)
    lefts = range(col - col % cols, col + width, cols)
    size = len(tops) * len(lefts) * chunks.size
    if pipeline is None or size > _MOST_BYTES:
        return list(range(len(groups)))
    corners = model.corners(tops, lefts)
    places = [(top - row, left - col) for top in tops for left in lefts]
    rooms = [np.empty(chunks.size, np.uint8).data for _ in corners]
    kind = chunks.node.call(lambda: chunks.node.id.get_type())

    def read(n: int) -> bool:
        if parent.link_kinds.get(groups[n]) != h5l.TYPE_HARD:
            return False
        path = encode(f"{groups[n]}/{chunks.node.name}")
        if (stored := parent.call(partial(_stored, parent, path, chunks, kind, corners))) is None:
            return False
        pieces: list[Piece] = []
        for (skipped, data), room, place in zip(stored, rooms, places, strict=True):
            if pipeline.is_bare_stream(skipped):
                pieces.append((room, *place, data))
                continue
            try:
                pieces.append((pipeline.decode(data, skipped), *place, None))
            except DamagedChunk:
                return False
        helpers = call_helpers(threads) if size > _WORTH_SHARING else 0
        own = [Column(c.member, c.nodata, c.out[n], c.largest) for c in columns]
        return model.splitter(own).put(pieces, helpers)

    left_over = [n for n in range(len(groups)) if not read(n)]
    for column in columns:
        column.clean_integers()
    parent.file.source.check_unchanged()
    return left_over


def _stored(
    parent: Node, path: bytes, model: Chunks, kind: Any, corners: Sequence[Corner]
) -> list[tuple[int, bytes]] | None:
    """The filter masks and the bytes of some chunks, if the dataset is stored as the model is."""
    try:
        if parent.id.links.get_info(path).type != h5l.TYPE_HARD:
            return None
        dataset, first = h5d.open(parent.id, path), model.node
        if not dataset.get_create_plist().equal(first.creation):
            return None
        if not dataset.get_type().equal(kind) or dataset.shape != first.shape:
            return None
        stored = [dataset.read_direct_chunk(corner) for corner in corners]
    except (KeyError, *CHUNK_ERRORS):
        return None
    # An edge chunk of just the decoded size may have been stored without its filters.
    is_filtered = bool(model.pipeline and model.pipeline.codes)
    return None if is_filtered and any(len(data) == model.size for _, data in stored) else stored


def attribute_across_steps(parent: Node, groups: Sequence[str], name: str) -> list[Array | None]:
    """The attribute of just this name of each group, without opening it; None if it is not so."""
    wanted, where, kinds = encode(name), parent.where, parent.link_kinds

    def read(group: str) -> Array | None:
        if kinds.get(group) != h5l.TYPE_HARD:
            return None
        try:
            return read_value(parent.id, encode(group), wanted, where)
        except (KeyError, TypeError, S100Error, *CHUNK_ERRORS):
            return None

    return [parent.call(partial(read, group)) for group in groups]
