"""Outputs that appear whole or not at all."""

import os
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType
from typing import Self

import rasterio.errors
from rasterio._err import CPLE_BaseError

from s100raster.errors import ExistsError, OptionError, S100Error, WriteError, option
from s100raster.model.names import is_url, shown
from s100raster.model.once import once
from s100raster.storage.interrupts import keeping_interrupts

# What GDAL adds to the name of a file, for others that describe it.
SIDECARS = (".aux.xml", ".ovr", ".msk")


def output_path(target: object) -> Path:
    if not isinstance(target, str | os.PathLike) or "\0" in os.fsdecode(target):
        raise OptionError(f"the target must be a path, not {target!r:.80}")
    if isinstance(target, str) and is_url(target):
        raise OptionError("the target must be a path, not a URL", shown(target))
    return Path(os.path.expanduser(os.fsdecode(target)))  # noqa: PTH111


@dataclass
class Drafts:
    """Files that are written, and not yet in place.

    Attributes
    ----------
    paths
        Where each lies now, by its target.
    files
        The targets that are no sidecars.
    stale
        What describes the files that are to be replaced, and goes with them.
    """

    paths: dict[Path, Path] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    stale: list[Path] = field(default_factory=list)

    def withdraw(self, file: Path) -> None:
        """Leave a target as it is, with its sidecars."""
        own = {file, *(Path(f"{file}{ending}") for ending in SIDECARS)}
        self.paths = {target: path for target, path in self.paths.items() if target not in own}
        self.stale = [path for path in self.stale if path not in own]
        self.files.remove(file)


class Outputs:
    """A set of files that are written under other names, and moved into place together.

    Leaving the `with` block by an exception, Ctrl-C included, removes them all and leaves what
    was there before untouched. Errors of the file system and of GDAL become `WriteError`.
    They are written beside their targets, or else in `drafts_folder`, on the same file system.
    """

    def __init__(
        self,
        overwrite: bool,
        protected: Sequence[os.PathLike[str] | str] = (),
        drafts_folder: Path | None = None,
    ) -> None:
        self.overwrite, self._protected, self._drafts_folder = overwrite, protected, drafts_folder
        self._drafts = Drafts()
        self._scratch: list[Path] = []
        self._folders: list[Path] = []
        self._current: Path | None = None
        self._watch = ExitStack()

    @once
    def _protected_files(self) -> set[tuple[int, int]]:
        return {_identity(path) for path in self._protected if os.path.exists(path)}  # noqa: PTH110

    def check(self, target: Path) -> None:
        """Refuse a target that may not be written, before any work is done for it."""
        self._current = target
        if target.is_dir():
            raise WriteError("this is a folder; name a file", target)
        if not target.parent.is_dir():
            raise WriteError(f"the folder {target.parent} does not exist", target)
        if target.exists():
            if _identity(target) in self._protected_files:
                raise WriteError("this is the source; choose another name", target)
            if not self.overwrite:
                fault = f"it exists; replace it with {option('overwrite', True)}"
                raise ExistsError(fault, target)

    def make_folder(self, folder: Path) -> None:
        """Make a folder if it is not there. It is removed again if nothing comes to be in it."""
        self._current = folder
        if not folder.is_dir():
            folder.mkdir()
            self._folders.append(folder)

    def stage(self, target: Path, sidecar: bool = False) -> Path:
        """The path at which to write `target`. A sidecar is replaced with the file it serves."""
        if not sidecar:
            self.check(target)
            self._drafts.files.append(target)
        self._drafts.paths[target] = path = self.scratch(target)
        return path

    def scratch(self, beside: Path) -> Path:
        """A path that is removed at the end, with any sidecar of GDAL's or SQLite's."""
        folder = self._drafts_folder or beside.parent
        path = folder / f".{beside.name[:40]}.{secrets.token_hex(6)}.part"
        self._scratch += [path, Path(f"{path}.aux.xml"), Path(f"{path}-journal")]
        return path

    def remove_on_success(self, path: Path) -> None:
        """Remove `path` on success, unless it is written anew: it describes the former file."""
        self._drafts.stale.append(path)

    def hand_over(self) -> Drafts:
        """Leave what has been written for another to `adopt`, as a worker does for its batch."""
        drafts, self._drafts = self._drafts, Drafts()
        self._scratch = [path for path in self._scratch if path not in drafts.paths.values()]
        return drafts

    def adopt(self, drafts: Drafts) -> None:
        for target in drafts.files:
            self.check(target)
        self._drafts.paths |= drafts.paths
        self._drafts.stale += drafts.stale

    def __enter__(self) -> Self:
        self._watch.enter_context(keeping_interrupts())
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            self._watch.__exit__(None if error is None else type(error), error, trace)
            if error is None:
                self.commit()
        except OSError as failure:
            error = failure
            if isinstance(error, S100Error):
                raise
        finally:
            for path in self._scratch:
                if os.path.lexists(path):
                    path.unlink()
            for folder in self._folders:
                with suppress(OSError):
                    folder.rmdir()
        foreign = (OSError, CPLE_BaseError, rasterio.errors.RasterioError)
        if isinstance(error, foreign) and not isinstance(error, S100Error):
            reason = getattr(error, "strerror", None) or error
            raise WriteError(f"cannot write: {reason}", self._current) from error

    def commit(self) -> None:
        """Move into place all that has been written so far."""
        drafts, self._drafts = self._drafts, Drafts()
        for path in drafts.stale:
            if path not in drafts.paths:
                path.unlink(missing_ok=True)
        # Sidecars are staged after their files and moved before them, so no file lacks its own.
        for target, path in reversed(drafts.paths.items()):
            self._current = target
            path.replace(target)


def _identity(path: os.PathLike[str] | str) -> tuple[int, int]:
    status = Path(path).stat()
    return status.st_dev, status.st_ino
