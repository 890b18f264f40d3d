"""From what the user names to the bytes of one file, or to an exchange set."""

import os
from pathlib import Path

from s100raster.errors import OptionError
from s100raster.formats.catalogue import ExchangeSet, as_set
from s100raster.storage.archives import Folder
from s100raster.storage.source import Source, SourceLike
from s100raster.storage.sources import open_source


def find(source: SourceLike) -> Source | ExchangeSet:
    """A name of the form ``set!dataset`` is that dataset of that set."""
    if isinstance(source, str | os.PathLike):
        name = os.fsdecode(source)
        if os.path.isdir(name):  # noqa: PTH112
            return ExchangeSet(Folder(Path(name), name))
        outer, mark, inner = name.rpartition("!")
        if mark and not os.path.exists(name) and _may_be_set(outer):  # noqa: PTH110
            return find_file(outer, inner, None)
    opened = open_source(source)
    try:
        found = as_set(opened)
    except BaseException:
        opened.close()
        raise
    if found is None:
        return opened
    opened.close()
    return found


def _may_be_set(name: str) -> bool:
    return name.lower().endswith((".zip", ".xml", ".cat")) or os.path.exists(name)  # noqa: PTH110


def find_file(source: SourceLike, dataset: str | None, feature: str | None) -> Source:
    found = find(source)
    if isinstance(found, ExchangeSet):
        return open_source(found.source(found.choose(dataset, feature)))
    if dataset is not None:
        found.close()
        raise OptionError(f"{found.name}: not an exchange set, so it has no dataset {dataset!r}")
    return found
