"""Recognising an HDF5 file, and having the library open it."""

import copy
import os
import re
import weakref
from pathlib import Path
from typing import Any

import h5py
from h5py import h5f, h5p

from s100raster.storage.source import Source, SourceReader, State

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ACCESS = h5p.create(h5p.FILE_ACCESS)
_ACCESS.set_cache(0, 1, 0, 0.75)  # HDF5's own chunk cache would only double ours.


def is_hdf5(source: Source) -> bool:
    """The signature stands at byte 0, or after a user block of 512, 1024, ... bytes."""
    offset = 0
    while offset + len(SIGNATURE) <= source.size:
        if source.read(offset, len(SIGNATURE)) == SIGNATURE:
            return True
        offset = max(512, offset * 2)
    return False


# HDF5 shares one view of a file among all who have it open, though it be rewritten in between.
_viewed: weakref.WeakValueDictionary[tuple[int, int], State] = weakref.WeakValueDictionary()


def open_handle(source: Source, reader: SourceReader) -> tuple[Any, bool, State | None]:
    """The file; whether it is a family; and what to hold for as long as HDF5 has it by its path."""
    state = copy.copy(source.state)
    if source.path and state and (viewed := _viewed.setdefault(state.identity, state)) == state:
        handle, family = _open_path(source.path)
        if State.of(source.path.stat()) == state:  # Else it was replaced just now.
            return handle, family, viewed
    return h5py.File(reader, "r", rdcc_nbytes=0).id, False, None


def _open_path(path: Path) -> tuple[Any, bool]:
    try:
        return h5f.open(os.fsencode(path), h5f.ACC_RDONLY, _ACCESS), False
    except OSError as error:
        member = re.fullmatch(r"(.*?)(0+)(\D*|\.(?:h5|hdf5|102))", path.name, re.IGNORECASE)
        if "family driver" not in str(error) or member is None:
            raise
    stem = os.fspath(path.with_name(member[1] + "_"))[:-1]
    pattern = f"{stem.replace('%', '%%')}%0{len(member[2])}d{member[3].replace('%', '%%')}"
    # A member size of 0 takes the size that the file states.
    return h5py.File(pattern, "r", driver="family", memb_size=0).id, True
