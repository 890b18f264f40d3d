"""Datasets that HDF5 itself reads whole: metadata, and what another library is to be given."""

import math

import numpy as np
from h5py import h5d, h5s

from s100raster._kernels.arrays import Array
from s100raster.hdf5.attribute_values import size_of
from s100raster.hdf5.file import COPIES, Node
from s100raster.hdf5.raw_chunks import RawChunks
from s100raster.model.limits import limits


def read_whole(node: Node) -> Array:
    """A whole dataset of metadata."""
    size = math.prod(node.shape)
    limits.check("table_bytes", size * node.dtype.itemsize, "the dataset", node.where)

    def read() -> Array:
        values = np.zeros(node.shape, node.dtype)
        if size:
            node.id.read(h5s.ALL, h5s.ALL, values, node.type.in_memory)
        return values

    if size:
        check_chunks(node)
    values = node.call(read)
    node.file.source.check_unchanged()
    node.file.hold(COPIES * size_of(values))
    return values


def check_chunks(node: Node) -> None:
    """Check that each chunk of a dataset decodes to its size, before HDF5 is left to read them."""
    if raw := node.call(lambda: node.creation.get_layout() == h5d.CHUNKED and RawChunks(node)):
        raw.check_all()
