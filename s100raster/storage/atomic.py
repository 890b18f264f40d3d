"""Outputs that appear whole or not at all."""

import os
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

import rasterio.errors
from rasterio._err import CPLE_BaseError

from s100raster.errors import ExistsError, OptionError, S100Error, WriteError
from s100raster.storage.interrupts import keeping_interrupts


def output_path(target: object) -> Path:
    if not isinstance(target, str | os.PathLike) or "\0" in os.fsdecode(target):
        raise OptionError(f"the target must be a path, not {target!r:.80}")
    return Path(os.fsdecode(target))


class Outputs:
    """A set of files that are written under other names, and moved into place together.

    Leaving the `with` block by an exception, Ctrl-C included, removes them all and leaves what
    was there before untouched. Errors of the file system and of GDAL become `WriteError`.
    """

    def __init__(self, overwrite: bool, protected: Sequence[os.PathLike[str] | str] = ()) -> None:
        self._overwrite, self._protected = overwrite, protected
        self._staged: dict[Path, Path] = {}
        self._scratch: list[Path] = []
        self._stale: list[Path] = []
        self._folders: list[Path] = []
        self._current: Path | None = None
        self._watch = ExitStack()

    def check(self, target: Path) -> None:
        """Refuse a target that may not be written, before any work is done for it."""
        self._current = target
        if target.is_dir():
            raise WriteError("this is a folder; name a file", target)
        if not target.parent.is_dir():
            raise WriteError(f"the folder {target.parent} does not exist", target)
        if target.exists():
            if any(os.path.exists(p) and target.samefile(p) for p in self._protected):  # noqa: PTH110
                raise WriteError("this is the source; choose another name", target)
            if not self._overwrite:
                fault = "it exists; replace it with --overwrite or overwrite=True"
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
        self._staged[target] = self.scratch(target)
        return self._staged[target]

    def scratch(self, beside: Path) -> Path:
        """A path in the same folder that is removed at the end, with any sidecar of GDAL's."""
        path = beside.with_name(f".{beside.name[:40]}.{secrets.token_hex(6)}.part")
        self._scratch += [path, Path(f"{path}.aux.xml")]
        return path

    def remove_on_success(self, path: Path) -> None:
        """Remove `path` on success, unless it is written anew: it describes the former file."""
        self._stale.append(path)

    def __enter__(self) -> Self:
        self._watch.enter_context(keeping_interrupts())
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            self._watch.__exit__(None if error is None else type(error), error, trace)
            if error is None:
                self._commit()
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

    def _commit(self) -> None:
        for path in self._stale:
            if path not in self._staged:
                path.unlink(missing_ok=True)
        # Sidecars are staged after their files and moved before them, so no file lacks its own.
        for target, path in reversed(self._staged.items()):
            self._current = target
            path.replace(target)
