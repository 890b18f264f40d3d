"""A dataset of an exchange set with its updates applied, as a source."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from s100raster.hdf5.file import File
from s100raster.model.limits import MIB
from s100raster.storage.file_objects import brought_near, temporary_source
from s100raster.storage.files import open_source
from s100raster.storage.source import Opener, Source, SourceLike, closed_on_error, is_remote


def opened_nearby(source: SourceLike) -> File:
    """An HDF5 file; for one that is distant, a copy."""
    with closed_on_error(brought_near(open_source(source))) as near:
        return File(near)


@dataclass(frozen=True)
class Updated(Opener):
    """Each opening applies them anew, in order, into a file that has no name."""

    name: str
    base: SourceLike
    updates: tuple[SourceLike, ...]

    @property
    def paths(self) -> list[str]:
        """Those of the base and the updates, if they are files of their own."""
        return [str(each) for each in (self.base, *self.updates) if isinstance(each, Path)]

    @property
    def is_remote(self) -> bool:
        return is_remote(self.base)

    def open(self) -> Source:
        from s100raster.formats.part10c.writing.updates.apply import apply_update

        with TemporaryDirectory() as folder:
            latest = self.base
            for n, update in enumerate(self.updates):
                path = Path(folder, str(n))
                with closing(opened_nearby(latest)) as base, closing(opened_nearby(update)) as new:
                    base.name = self.name
                    apply_update(base, new, path)
                latest = path
            with path.open("rb") as file:
                source = temporary_source(iter(partial(file.read, MIB), b""))
        source.name, source.origin = self.name, self
        return source
