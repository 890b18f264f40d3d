"""The hidden folder in which a batch writes, and the removal of those that killed batches left."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PREFIX, _SUFFIX = ".s100raster-", ".part"
# The system holds a lock on this file for as long as the batch lives.
_LOCK = "lock"


@contextmanager
def drafts_folder(target: Path) -> Iterator[Path]:
    """A new folder within `target`, which is removed at the end."""
    remove_abandoned(target)
    while True:
        folder = Path(tempfile.mkdtemp(_SUFFIX, _PREFIX, target)).absolute()
        try:
            # Until it is locked, another batch may take it for abandoned.
            if (lock := _claimed(folder)) is None:
                continue
            with lock:
                # A cluster's workers may run under another account.
                with suppress(OSError):
                    folder.chmod(target.stat().st_mode)
                yield folder
            return
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def remove_abandoned(target: Path) -> None:
    for folder in target.glob(f"{_PREFIX}*{_SUFFIX}"):
        with suppress(OSError):
            if not folder.is_symlink():
                with (folder / _LOCK).open("ab") as lock:
                    _lock(lock)
                    shutil.rmtree(folder, ignore_errors=True)
                shutil.rmtree(folder, ignore_errors=True)  # Windows removes no file that is open.


def _claimed(folder: Path) -> BinaryIO | None:
    try:
        lock = (folder / _LOCK).open("ab")
    except FileNotFoundError:
        return None
    try:
        _lock(lock)
    except (BlockingIOError, PermissionError):
        lock.close()
        return None
    except OSError:
        pass  # This file system has no locks, so no batch can find a folder abandoned.
    if not os.path.exists(lock.name):  # noqa: PTH110
        lock.close()
        return None
    return lock


def _lock(file: BinaryIO) -> None:
    """Raises `OSError` if another has it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
