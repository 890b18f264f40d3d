"""The size to which a chunk decodes, found before HDF5 is left to decode it.

HDF5 inflates without any bound, and gives whatever its heap holds for what a chunk lacks.
"""

import zlib
from collections.abc import Iterator

from h5py import h5z

from s100raster._kernels.filters import unlzf, unshuffle
from s100raster.hdf5.filters import DamagedChunk, Pipeline, room_for
from s100raster.storage.source import Bytes

_COMPRESSIONS = (h5z.FILTER_DEFLATE, h5z.FILTER_LZF, h5z.FILTER_SZIP)
_SCALE_OFFSET_HEADER = 21
# The classes of type in the N-bit filter's parameters.
_ATOMIC, _ARRAY, _COMPOUND = 1, 2, 3


def check_decoded_size(
    pipeline: Pipeline, data: Bytes, skipped: int, may_be_unfiltered: bool
) -> None:
    """Raise `DamagedChunk` unless the chunk comes to its declared size."""
    size, length = pipeline.size, len(data)
    unfiltered = may_be_unfiltered and length == size
    room = room_for(size)
    content: Bytes | None = data  # None once a filter has been passed without being undone.
    for position, code in reversed(list(enumerate(pipeline.codes))):
        parameters = pipeline.parameters[position]
        if skipped >> position & 1 or (code == h5z.FILTER_SHUFFLE and not position):
            continue
        if code == h5z.FILTER_FLETCHER32:
            content, length = content and content[:-4], length - 4
        elif code == h5z.FILTER_SHUFFLE:
            content = content and unshuffle(content, max([*parameters[:1], 1]))
        elif code == h5z.FILTER_SCALEOFFSET:
            length, content = _scale_offset_size(content, length, parameters), None
        elif code == h5z.FILTER_NBIT:
            length, content = _n_bit_size(length, parameters), None
        elif code not in _COMPRESSIONS:
            return  # A plugin's filter, which only the plugin knows.
        elif content is None:
            raise DamagedChunk("its filters come in an order in which they cannot be checked")
        elif code == h5z.FILTER_SZIP:
            length, content = int.from_bytes(content[:4], "little"), None
        elif code == h5z.FILTER_LZF:
            content = unlzf(content, room)
            length = room + 1 if content is None else len(content)
        else:
            try:
                content = zlib.decompressobj().decompress(content, room + 1)
            except zlib.error:
                return  # HDF5 will say so too, or knows that the chunk is not filtered.
            length, unfiltered = len(content), False
        if length > room:
            break
    if length != size and not unfiltered:
        raise DamagedChunk(f"it does not decode to {size} bytes")


def _scale_offset_size(content: Bytes | None, length: int, parameters: tuple[int, ...]) -> int:
    _, factor, count, _, size, *_ = *parameters, 0, 0, 0, 0, 0
    if factor == 8 * size:  # Integers that keep all their bits are stored as they are.
        return length
    bits = 0 if content is None else int.from_bytes(content[:4], "little")
    whole = bits <= 8 * size and length >= _SCALE_OFFSET_HEADER + count * bits // 8
    return count * size * whole


def _n_bit_size(length: int, parameters: tuple[int, ...]) -> int:
    _, unpacked, count, *described = *parameters, 0, 0, 0
    if unpacked:
        return length
    try:
        size, bits = _stored_bits(iter(described))
    except (StopIteration, RecursionError, ZeroDivisionError):
        return 0
    return count * size * (length >= count * bits // 8)


def _stored_bits(numbers: Iterator[int]) -> tuple[int, int]:
    """The bytes of the type that these numbers describe, and the bits that are stored of it."""
    kind, size = next(numbers), next(numbers)
    if kind == _ATOMIC:
        _, precision, _ = next(numbers), next(numbers), next(numbers)
        return size, precision
    if kind == _ARRAY:
        element, bits = _stored_bits(numbers)
        return size, size // element * bits
    if kind != _COMPOUND:
        return size, 8 * size
    bits = 0
    for _ in range(next(numbers)):
        next(numbers)  # The member's offset.
        bits += _stored_bits(numbers)[1]
    return size, bits
