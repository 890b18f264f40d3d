"""The same small thing from each of many groups that are alike, as those of a time series are.

Describing a dataset costs more than reading a few chunks of it, so each is only compared with the
first. Whatever is out of the ordinary is left to the general way, which reads it or explains.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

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

# So much is fetched, and then decoded on all threads. Past it for one dataset, describing that is
# the lesser cost.
_MOST_BYTES = 4 * MIB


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
    kind, splitter = chunks.node.call(lambda: chunks.node.id.get_type()), model.splitter(columns)

    def pieces_of(group: str) -> list[Piece]:
        if parent.link_kinds.get(group) != h5l.TYPE_HARD:
            return []
        path = encode(f"{group}/{chunks.node.name}")
        stored = parent.call(partial(_stored, parent, path, chunks, kind, corners))
        try:
            return [
                (None, *place, data)
                if pipeline.is_bare_stream(skipped)
                else (pipeline.decode(data, skipped), *place, None)
                for (skipped, data), place in zip(stored, places, strict=False)
            ]
        except DamagedChunk:
            return []

    left_over: list[int] = []
    at_once = _MOST_BYTES // size
    for start in range(0, len(groups), at_once):
        found = {n: pieces_of(groups[n]) for n in range(start, min(start + at_once, len(groups)))}
        pieces = [piece for each in found.values() for piece in each]
        layers = [n for n, each in found.items() for _ in each]
        is_sound = splitter.put(pieces, call_helpers(threads), layers=layers)
        left_over += [n for n, each in found.items() if not (each and is_sound)]
    for column in columns:
        column.clean_integers()
    parent.file.source.check_unchanged()
    return left_over


def _stored(
    parent: Node, path: bytes, model: Chunks, kind: Any, corners: Sequence[Corner]
) -> list[tuple[int, bytes]]:
    """The filter masks and the bytes of some chunks, if they are stored as the model's are."""
    try:
        if parent.id.links.get_info(path).type != h5l.TYPE_HARD:
            return []
        dataset, first = h5d.open(parent.id, path), model.node
        if not dataset.get_create_plist().equal(first.creation):
            return []
        if not dataset.get_type().equal(kind) or dataset.shape != first.shape:
            return []
        stored = [dataset.read_direct_chunk(corner) for corner in corners]
    except (KeyError, *CHUNK_ERRORS):
        return []
    # An edge chunk of just the decoded size may have been stored without its filters.
    sized = (c for c, (_, data) in zip(corners, stored, strict=True) if len(data) == model.size)
    return [] if model.raw is None or any(map(model.raw.may_be_unfiltered, sized)) else stored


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

    if parent.file.source.is_distant:  # A call that is broken off is made again from its start.
        return [parent.call(partial(read, group)) for group in groups]
    return parent.call(lambda: [read(group) for group in groups])
