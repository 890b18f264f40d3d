"""Recognising an HDF5 file, and having the library open it."""

import os
import re
import weakref
from dataclasses import dataclass
from pathlib import Path

import h5py
from h5py import h5f, h5o, h5p

from s100raster.errors import ReadError
from s100raster.hdf5.failures import Failure, failure_of
from s100raster.storage.source import Source, SourceReader, State

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ACCESS = h5p.create(h5p.FILE_ACCESS)
_ACCESS.set_cache(0, 1, 0, 0.75)  # HDF5's own chunk cache would only double ours.


def is_hdf5(source: Source) -> bool:
    return signature_offset(source) is not None


def signature_offset(source: Source) -> int | None:
    """The signature stands at byte 0, or after a user block of 512, 1024, ... bytes."""
    offset = 0
    while offset + len(SIGNATURE) <= source.size:
        if source.read(offset, len(SIGNATURE)) == SIGNATURE:
            return offset
        offset = max(512, offset * 2)
    return None


@dataclass(frozen=True)
class Handle:
    """An open file, which HDF5 closes once this and all that was opened through it are gone.

    It `is_plain` unless it has other files behind it, as a family has, or shares its view with a
    handle of the program's own. Either may show what the file's state does not tell of.
    """

    root: h5py.h5g.GroupID
    is_family: bool = False
    state: State | None = None
    is_plain: bool = True


# HDF5 joins all handles on a file into one view. That goes stale if the file is rewritten, and
# reads text through a handle that may have been closed. So we keep to one handle for each file.
_by_path: weakref.WeakValueDictionary[tuple[int, int], Handle] = weakref.WeakValueDictionary()


def open_handle(source: Source, reader: SourceReader) -> Handle:
    """To be called under h5py's lock."""
    if source.path is not None and (state := source.state) is not None:
        handle = _by_path.get(state.identity)
        is_due = handle is None and _is_at(source.path, state)
        if is_due and (opened := _open_path(source.path)) is not None:
            file, is_family = opened
            if _is_at(source.path, state):  # Else it was replaced just now.
                is_plain = not is_family and h5f.get_obj_count(file) == 1
                handle = Handle(h5o.open(file, b"/"), is_family, state, is_plain)
                _by_path[state.identity] = handle
        if handle is not None and handle.state == state:
            return handle
        if handle is not None and handle.is_family:
            raise ReadError("the file has changed, and is still open; close it", source.name)
    return Handle(h5o.open(h5py.File(reader, "r", rdcc_nbytes=0).id, b"/"))


def _is_at(path: Path, state: State) -> bool:
    """A file may have been renamed, removed or replaced since its descriptor was opened."""
    try:
        return State.of(path.stat()) == state
    except OSError:
        return False


def _open_path(path: Path) -> tuple[h5f.FileID, bool] | None:
    """None if the program has the file open with other settings, which HDF5 will not share."""
    try:
        return h5f.open(os.fsencode(path), h5f.ACC_RDONLY, _ACCESS), False
    except OSError as error:
        if failure_of(error) is Failure.OTHER_SETTINGS or not path.exists():
            return None
        member = re.fullmatch(r"(.*?)(0+)(\D*|\.(?:h5|hdf5|102))", path.name, re.IGNORECASE)
        if failure_of(error) is not Failure.FAMILY or member is None:
            raise
    stem = os.fspath(path.with_name(member[1] + "_"))[:-1]
    pattern = f"{stem.replace('%', '%%')}%0{len(member[2])}d{member[3].replace('%', '%%')}"
    # A member size of 0 takes the size that the file states.
    return h5py.File(pattern, "r", driver="family", memb_size=0).id, True
