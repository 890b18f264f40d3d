"""`update`."""

import os
from contextlib import closing

from s100raster.discovery.resolve import resolve_file
from s100raster.formats.part10c.writing.updating import apply_update
from s100raster.hdf5.file import open_file
from s100raster.model.options import OpenOptions
from s100raster.storage.atomic import Outputs, output_path
from s100raster.storage.source import SourceLike


def update(
    base: SourceLike,
    changes: SourceLike,
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write `base` with each dataset of the update `changes` in place of its own, or added.

    The base is never changed. An update may set other attributes too, but not those that say
    where the values lie or from what they are measured.
    """
    old, new = (resolve_file(each, OpenOptions()).only() for each in (base, changes))
    with (
        Outputs(overwrite, [old.name, new.name]) as outputs,
        closing(open_file(old.source)) as base_file,
        closing(open_file(new.source)) as changes_file,
    ):
        apply_update(base_file, changes_file, outputs.stage(output_path(target)))
