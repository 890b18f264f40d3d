"""Attributes read by HDF5's own calls are those that h5py gives."""

import h5py
import numpy as np
import pytest
from h5py import defs

from s100raster._kernels import scalars
from s100raster.hdf5.file import open_file

LABELS = {"one": 1, "two": 2, "minus": -3}
QUICK = {
    "f4": np.float32(0.1),
    "f8": np.array(0.1, ">f8"),
    "u1": np.uint8(200),
    "u4": np.uint32(2**32 - 1),
    "i8": np.array(-(2**62), ">i8"),
    "enum": np.array(-3, h5py.enum_dtype(LABELS, "i1")),
    "unsigned enum": np.array(200, h5py.enum_dtype(LABELS | {"minus": 200}, "u1")),
    "text": "глубина",
    "empty text": "",
    "bytes": b"\xe9",
}
OTHERS = {
    "u8": np.uint64(2**64 - 1),
    "f2": np.float16(0.5),
    "boolean": True,
    "fixed": np.bytes_("abc"),
    "array": [1.5],
    "wide enum": np.array(2, h5py.enum_dtype(LABELS, "i2")),
}


@pytest.fixture(params=["linked", "without h5py's functions"])
def is_linked(request):
    linked = scalars.link(defs.__pyx_capi__ if request.param == "linked" else {})
    assert linked == (request.param == "linked")
    yield linked
    scalars.link(defs.__pyx_capi__)


def test_values(path, is_linked):
    with h5py.File(path, "w") as file:
        file.attrs.update(QUICK | OTHERS, nothing=h5py.Empty("f4"))
        quick = {
            n for n in file.attrs if scalars.read_scalar(file.id.id, b".", n.encode()) is not None
        }
        assert quick == (set(QUICK) if is_linked else set())
    root = open_file(path).root
    for name, value in (QUICK | OTHERS).items():
        found = root.attribute(name)
        assert found.tolist() == (
            value.encode() if type(value) is str else np.array(value).tolist()
        )
    assert (root.attribute("f4").dtype, root.attribute("nothing")) == ("f4", None)
    root.file.close()


def test_a_function_of_another_signature_is_not_called():
    assert not scalars.link(defs.__pyx_capi__ | {"H5Aread": defs.__pyx_capi__["H5Idec_ref"]})
    assert scalars.link(defs.__pyx_capi__)
