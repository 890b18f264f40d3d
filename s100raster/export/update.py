"""`update`."""

import os
from contextlib import closing

from s100raster.discovery.references import FileReference
from s100raster.discovery.resolve import resolve_file
from s100raster.formats.part10c.writing.updating import apply_update
from s100raster.hdf5.file import File
from s100raster.model.names import is_url
from s100raster.model.options import OpenOptions, StorageOptions
from s100raster.storage.atomic import Outputs, output_path
from s100raster.storage.file_objects import brought_near
from s100raster.storage.files import open_source
from s100raster.storage.source import SourceLike, closed_on_error


def update(
    base: SourceLike,
    changes: SourceLike,
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> None:
    """Write `base` with each dataset of the update `changes` in place of its own, or added.

    The base is never changed. An update may set other attributes too, but not those that say
    where the values lie or from what they are measured.
    """
    for_urls = OpenOptions(storage_options=storage_options)
    old, new = (
        resolve_file(each, for_urls if is_url(each) else OpenOptions()).only()
        for each in (base, changes)
    )
    with (
        Outputs(overwrite, [old.name, new.name]) as outputs,
        closing(_opened(old)) as base_file,
        closing(_opened(new)) as changes_file,
    ):
        apply_update(base_file, changes_file, outputs.stage(output_path(target)))


def _opened(reference: FileReference) -> File:
    with closed_on_error(brought_near(open_source(reference.source))) as source:
        return File(source)
