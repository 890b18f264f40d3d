"""HDF5 files that are being written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path

import h5py

from s100raster._kernels.output_stream import OutputStream
from s100raster.storage.interrupts import check_interrupts


@contextmanager
def new_file(path: Path, mode: str) -> Iterator[tuple[h5py.Group, Callable[[], None]]]:
    """The file, and a function that raises after a failed write or a dropped Ctrl-C."""
    with FileIO(path, {"x": "x+", "r+": "r+"}[mode]) as raw:
        stream = OutputStream(raw)

        def check() -> None:
            check_interrupts()
            stream.check()

        with h5py.File(
            stream,
            "w" if mode == "x" else mode,
            libver=("earliest", "v108" if mode == "x" else "latest"),
            rdcc_nbytes=1 << 25,
        ) as file:
            yield file, check
        stream.check()
