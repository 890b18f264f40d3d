"""Undoing HDF5's filters on one chunk, without the GIL."""

import ctypes

import deflate
from h5py import h5p, h5z

from s100raster._kernels.filters import fletcher32, unshuffle
from s100raster._kernels.records import use_libdeflate
from s100raster.storage.source import Bytes

_KNOWN = (h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32)


def _link_libdeflate() -> bool:
    """Give the kernel libdeflate's own functions, if the `deflate` package's build exports them.

    Its Python functions serve otherwise; they take the GIL once for each chunk.
    """
    try:
        library = ctypes.CDLL(deflate._deflate.__file__)
        names = ("alloc_decompressor", "zlib_decompress", "free_decompressor")
        functions = [getattr(library, f"libdeflate_{name}") for name in names]
    except (OSError, AttributeError):
        return False
    use_libdeflate(*(ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions))
    return True


_kernel_inflates = _link_libdeflate()


class DamagedChunk(Exception):
    """A chunk's bytes are not what its filters would have written."""


def room_for(size: int) -> int:
    """The most bytes that filters, which may enlarge a chunk, are taken to make of `size`."""
    return size + size // 8 + 1024


class Pipeline:
    """The filters of one dataset, whose chunks decode to `size` bytes."""

    def __init__(self, creation: h5p.PropDCID, itemsize: int, size: int) -> None:
        filters = [creation.get_filter(n) for n in range(creation.get_nfilters())]
        self.codes: list[int] = [code for code, *_ in filters]
        self.supported = (
            all(code in _KNOWN for code in self.codes)
            and self.codes.count(h5z.FILTER_DEFLATE) <= 1
            and all(f[2][:1] == (itemsize,) for f in filters if f[0] == h5z.FILTER_SHUFFLE)
        )
        self.size = size
        self.parameters: list[tuple[int, ...]] = [each[2] for each in filters]
        self._itemsize = itemsize
        self._reversed = list(enumerate(self.codes))[::-1]
        # A checksum taken before deflating is inside what inflates.
        self._room = size + 4 * self.codes.count(h5z.FILTER_FLETCHER32)

    def is_bare_stream(self, skipped: int) -> bool:
        """Whether a chunk with this filter mask can be left to the splitting kernel to inflate."""
        return _kernel_inflates and not skipped and self.codes == [h5z.FILTER_DEFLATE]

    def decode(self, data: Bytes, skipped: int) -> Bytes:
        """Undo each filter, but for those whose bit is set in the chunk's mask `skipped`."""
        for position, code in self._reversed:
            if skipped >> position & 1:
                continue
            if code == h5z.FILTER_DEFLATE:
                try:
                    data = deflate.zlib_decompress(data, self._room)
                except deflate.DeflateError:
                    raise DamagedChunk(f"it does not inflate to {self.size} bytes") from None
            elif code == h5z.FILTER_SHUFFLE:
                data = unshuffle(data, self._itemsize)
            else:
                data = _verified(memoryview(data))
        if len(data) != self.size:
            raise DamagedChunk(f"it holds {len(data)} bytes, not {self.size}")
        return data


def _verified(data: memoryview) -> memoryview:
    body, stated = data[:-4], bytes(data[-4:])
    expected = fletcher32(body).to_bytes(4, "little")
    # HDF5 before 1.6.3 swapped the bytes of each half on little-endian machines.
    if stated not in (expected, expected[1::-1] + expected[:1:-1]):
        raise DamagedChunk("its Fletcher-32 checksum is wrong")
    return body
