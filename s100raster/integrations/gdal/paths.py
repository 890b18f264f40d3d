"""`gdal_path`."""

import os
from typing import Self, Unpack

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.spellings.prefixed import Withheld, prefixed_path, split_prefixed
from s100raster.errors import OptionError
from s100raster.integrations.gdal.prefix import register
from s100raster.integrations.hrefs import split_href
from s100raster.model.names import PREFIX, in_full
from s100raster.model.options import OpenKeywords, OpenOptions, given_options
from s100raster.storage.source import SourceLike


class GDALPath(str):
    """A path that installs the prefix in any process that unpickles it, as Dask's workers do."""

    _withheld: Withheld | None

    def __new__(cls, text: str, withheld: Withheld | None = None) -> Self:
        register()
        path = super().__new__(cls, text)
        path._withheld = withheld
        return path

    def __reduce__(self) -> tuple[object, ...]:
        return GDALPath, (str(self), self._withheld)


def gdal_path(source: SourceLike | Dataset, **open_options: Unpack[OpenKeywords]) -> str:
    """A path that `rasterio.open`, and so any tool built on it, opens as a GeoTIFF of `source`.

    This calls `register`, and opens nothing. Tiles and overviews are computed as they are read.

    Parameters
    ----------
    source
        What `s100raster.open` takes, or an open dataset, such as a mosaic. An exchange set with
        several datasets becomes one mosaic.
    **open_options
        The options of `s100raster.open`.

    Returns
    -------
    str
        It shows no signature and no storage options. Those, and a source that is an object, travel
        with this very string when it is pickled, but not with a copy of its text.
    """
    keywords: dict[str, object] = dict(open_options)
    if isinstance(source, str) and source.startswith(PREFIX):
        source, own = split_prefixed(in_full(source).removeprefix(PREFIX))
        keywords = {name: getattr(own, name) for name in given_options(own)} | keywords
    if isinstance(source, str) and not os.path.lexists(source):
        source, of_item = split_href(in_full(source))
        keywords = of_item | keywords
    elif not isinstance(source, str | os.PathLike | Dataset) and not hasattr(source, "read"):
        raise OptionError(f"a source is a path, a URL, a file or a dataset, not {source!r:.80}")
    return GDALPath(*prefixed_path(source, OpenOptions.of(keywords)))
