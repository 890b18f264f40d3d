"""From what the user names to the bytes of one file, or to an exchange set."""

import codecs
import os
from pathlib import Path
from typing import TYPE_CHECKING

from s100raster.errors import OptionError
from s100raster.storage.handles import is_hdf5
from s100raster.storage.source import Source, SourceLike
from s100raster.storage.sources import open_source

if TYPE_CHECKING:
    from s100raster.formats.catalogue import ExchangeSet

_ZIP_START = b"PK\3\4"
_XML_STARTS = (b"<", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"\0<")


def find(source: SourceLike) -> "Source | ExchangeSet":
    """A name of the form ``set!dataset`` is that dataset of that set."""
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        if os.path.isdir(name):  # noqa: PTH112
            return _sets().of_folder(Path(name), name)
        outer, mark, inner = name.rpartition("!")
        if mark and not os.path.exists(name) and _may_be_set(outer):  # noqa: PTH110
            return find_file(outer, inner, None)
    opened, is_file = open_source(source), False
    try:
        start = opened.read(0, min(opened.size, 64))
        if start.startswith(_ZIP_START):
            return _sets().of_zip(opened)
        # An HDF5 file's user block may hold XML too.
        if start.lstrip().startswith(_XML_STARTS) and not is_hdf5(opened):
            return _sets().of_catalogue(opened)
        is_file = True
        return opened
    finally:
        if not is_file:
            opened.close()


def _sets() -> "type[ExchangeSet]":
    from s100raster.formats.catalogue import ExchangeSet

    return ExchangeSet


def _may_be_set(name: str) -> bool:
    return name.lower().endswith((".zip", ".xml", ".cat")) or os.path.exists(name)  # noqa: PTH110


def find_file(source: SourceLike, dataset: str | None, feature: str | None) -> Source:
    found = find(source)
    if not isinstance(found, Source):
        return open_source(found.source(found.choose(dataset, feature)))
    if dataset is not None:
        found.close()
        raise OptionError(f"{found.name}: not an exchange set, so it has no dataset {dataset!r}")
    return found
