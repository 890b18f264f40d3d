"""Whether a source is ours, for a library that asks each of its readers in turn."""

import os
import re
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.resolve import resolve_file
from s100raster.errors import S100Error, quietly
from s100raster.formats.container import HDF5Container
from s100raster.model.names import PREFIX, is_url, split_query
from s100raster.model.options import OpenOptions

_OUR_NAME = re.compile(rf"^(S10[024]:|S111:|BAG:|{PREFIX})|\.(bag|102)$", re.IGNORECASE)
# S-100 Part 17 names a dataset after its product.
_OUR_URL = re.compile(r"[/!]((102|104|111)[^/]*\.(h5|hdf5)|catalog\.xml)$", re.IGNORECASE)
_CATALOGUES = ("CATALOG.XML", "S100_ROOT", "_CATALOG")


def looks_like_ours(source: Any) -> bool:
    """By its name, or by its content if that takes no request and no search of a folder."""
    if isinstance(source, Dataset):
        return True
    if isinstance(source, str | os.PathLike):
        name = split_query(os.fsdecode(source))[0]
        if _OUR_NAME.search(name):
            return True
        if is_url(name) or name.startswith("/vsi"):
            return bool(_OUR_URL.search(name))
        if os.path.isdir(name):  # noqa: PTH112
            return any(Path(name, each).exists() for each in _CATALOGUES)
        return _holds_ours(source)
    with suppress(AttributeError, OSError, ValueError):
        position = source.tell()
        try:
            return _holds_ours(source)
        finally:
            source.seek(position)
    return False


def _holds_ours(source: Any) -> bool:
    with suppress(S100Error), quietly():
        first = resolve_file(source, OpenOptions()).every()[0]
        with closing(first.open_container()) as container:
            if isinstance(container, HDF5Container):
                root = container.root
                names = root.attribute_names  # Our own netCDF files name the product too.
                names_product = "productspecification" in names and "conventions" not in names
                return bool(names_product or root.get("Group_F") or root.get("BAG_root"))
    return False
