"""`update`."""

import os
from contextlib import closing

from s100raster.discovery.resolve import resolve_file
from s100raster.formats.exchange_set.updated import opened_nearby
from s100raster.formats.part10c.writing.updates.apply import apply_update
from s100raster.model.names import is_url
from s100raster.model.options import OpenOptions, StorageOptions
from s100raster.storage.atomic import Outputs, output_path
from s100raster.storage.source import SourceLike


def update(
    base: SourceLike,
    changes: SourceLike,
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> None:
    """Write `base` with each dataset of the update `changes` in place of its own, or added.

    The base is never changed. An update is refused if it would change the grid, the CRS or the
    datum, or the meaning or the place of a value that it does not replace.
    """
    for_urls = OpenOptions(storage_options=storage_options)
    old, new = (
        resolve_file(each, for_urls if is_url(each) else OpenOptions()).only()
        for each in (base, changes)
    )
    with (
        Outputs(overwrite, [old.name, new.name]) as outputs,
        closing(opened_nearby(old.source)) as base_file,
        closing(opened_nearby(new.source)) as changes_file,
    ):
        apply_update(base_file, changes_file, outputs.stage(output_path(target)))
