"""Errors and warnings. Each error also inherits the class that a rasterio user would catch."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

import rasterio.errors


class S100Error(Exception):
    """The root of every error that s100raster raises."""


class S100Warning(UserWarning):
    """The root of every warning that s100raster gives."""


class ReadError(S100Error, rasterio.errors.RasterioIOError):  # type: ignore[misc]
    """A source cannot be opened or read: it is of another kind, cut off, damaged or closed."""


class NotFoundError(ReadError, FileNotFoundError):
    """A source does not exist."""


class FormatError(ReadError, ValueError):
    """A file's content breaks its format in a way that leaves the meaning unknown."""


class UnknownFormatError(FormatError):
    """A source is neither HDF5 nor an exchange set."""


class CRSError(FormatError, rasterio.errors.CRSError):  # type: ignore[misc]
    """A coordinate reference system is unknown or incomplete."""


class OptionError(S100Error, ValueError):
    """An argument is invalid, or names something that the source does not hold."""


class PointsError(OptionError):
    """A layer holds points, and was opened as a raster."""


class BandError(OptionError, IndexError):
    """A band number or name is not one of the dataset's."""


class WindowError(OptionError, rasterio.errors.WindowError):  # type: ignore[misc]
    """A window is not a finite rectangle."""


class LimitError(S100Error, MemoryError):
    """A request or a file is past one of `s100raster.limits`."""


class WriteError(S100Error, OSError):
    """An output could not be written. Nothing of it is left behind."""


class ExistsError(WriteError, FileExistsError):
    """An output exists already, and overwriting was not asked for."""


class MissingExtraError(S100Error, ImportError):
    """An optional library is needed and is not installed."""

    @classmethod
    def of(cls, job: str, library: str, extra: str) -> "MissingExtraError":
        return cls(f'{job} needs {library}: install it, or s100raster with the extra "[{extra}]"')


_held: ContextVar[list[str] | None] = ContextVar("s100raster_warnings", default=None)


def warn(message: str) -> None:
    """Give an `S100Warning`, attributed to the nearest caller outside this package."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("s100raster."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, S100Warning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Hold back this thread's warnings, in the list given, as when a file is opened again."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def within_memory(name: object) -> Iterator[None]:
    """Have a lack of memory, and a limit met far from the file, name the file and a way round."""
    try:
        yield
    except MemoryError as error:
        raise memory_error(name, error) from error


def memory_error(name: object, error: MemoryError) -> LimitError:
    if isinstance(error, LimitError):
        return LimitError(str(error) if ": " in str(error) else f"{name}: {error}")
    remedy = "take a window or bounds, or a coarser resolution"
    return LimitError(f"{name}: out of memory ({error}); {remedy}")


def listing(choices: Iterable[object], most: int = 12) -> str:
    """Join choices for a message, leaving out the middle of a long list."""
    names = [str(choice) for choice in choices]
    if len(names) > most:
        names = [*names[: most - 2], f"... ({len(names)} in all)", names[-1]]
    return ", ".join(names) or "none"
