"""Errors and warnings. Each error also inherits the class that a rasterio user would catch."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import FrameType, ModuleType
from typing import Literal, NamedTuple, TypeAlias

import rasterio.errors


class Place(NamedTuple):
    """A file, by its name, and an object in it. As text, it is how a message begins."""

    file: str | None
    hdf5_path: str | None = None

    def __str__(self) -> str:
        return ": ".join(part for part in self if part)


# A place, or only the name of a file.
Where: TypeAlias = Place | str | os.PathLike[str] | None


class _Located(Exception):
    """A reason, and where it applies. The message is the file, the HDF5 path, then the reason.

    Attributes
    ----------
    file, hdf5_path
        None if the reason does not concern a file, or one object of it.
    reason
        The rest of the message.
    """

    def __init__(self, reason: object = "", where: Where = None) -> None:
        place = where if isinstance(where, Place) else Place(os.fspath(where) if where else None)
        self.file, self.hdf5_path, self.reason = place.file, place.hdf5_path, str(reason)
        super().__init__(self._message())

    def _message(self) -> str:
        return ": ".join(part for part in (self.file, self.hdf5_path, self.reason) if part)

    @property
    def where(self) -> Place:
        return Place(self.file, self.hdf5_path)

    def locate(self, file: str | os.PathLike[str]) -> None:
        """Name the file, unless the code that raised this knew one."""
        if self.file is None:
            self.file = os.fspath(file)
            self.args = (self._message(),)


class S100Error(_Located):
    """The root of every error that s100raster raises. It has a `file` and an `hdf5_path`."""


class S100Warning(_Located, UserWarning):
    """The root of every warning that s100raster gives. It has a `file` and an `hdf5_path`."""


class SkippedWarning(S100Warning):
    """A batch has gone on without one of its sources, `file`, because of `error`."""

    error: S100Error

    @classmethod
    def of(cls, file: str, error: S100Error) -> "SkippedWarning":
        is_own = error.file == file
        reason = f"{error.reason if is_own else error}; it is skipped"
        warning = cls(reason, Place(file, error.hdf5_path if is_own else None))
        warning.error = error
        return warning


class ReadError(S100Error, rasterio.errors.RasterioIOError):  # type: ignore[misc]
    """A source cannot be opened or read: it is of another kind, cut off, damaged or closed."""


class NotFoundError(ReadError, FileNotFoundError):
    """A source does not exist."""


class ForbiddenError(ReadError, PermissionError):
    """A server refuses a source: it needs credentials, or its signature has expired."""


class FormatError(ReadError, ValueError):
    """A file's content breaks its format in a way that leaves the meaning unknown.

    `part` is the name of the attribute, dataset or group at fault, where it is just one.
    """

    part = ""


class MissingPartError(FormatError):
    """An object lacks a mandatory attribute, dataset or group."""

    @classmethod
    def of(cls, kind: str, part: str, where: Where) -> "MissingPartError":
        error = cls(f"the {kind} {part if kind == 'attribute' else repr(part)} is missing", where)
        error.part = part
        return error


class UnknownFormatError(FormatError):
    """A source is neither HDF5 nor an exchange set."""


class CRSError(FormatError, rasterio.errors.CRSError):  # type: ignore[misc]
    """A coordinate reference system is unknown or incomplete."""

    @classmethod
    def missing(cls, consequence: str, where: Where) -> "CRSError":
        return cls(f"it has no CRS, so {consequence}; name one with {option('assume_crs')}", where)


class OptionError(S100Error, ValueError):
    """An argument is invalid, or names something that the source does not hold."""


class PointsError(OptionError):
    """A layer holds points, and was opened as a raster."""


class RasterError(OptionError):
    """A layer is a grid, and was read as points."""


class BoundsError(OptionError):
    """Bounds miss the data."""


class BandError(OptionError, IndexError):
    """A band number or name is not one of the dataset's."""


class WindowError(OptionError, rasterio.errors.WindowError):  # type: ignore[misc]
    """A window is not a finite rectangle."""


class LimitError(S100Error, MemoryError):
    """A request or a file is past one of `s100raster.limits`."""

    def __new__(cls, *arguments: object, **keywords: object) -> "LimitError":
        # MemoryError's own refuses a class that has another base first, when Dask unpickles it.
        return Exception.__new__(cls)


class WriteError(S100Error, OSError):
    """An output could not be written. Nothing of it is left behind."""


class ExistsError(WriteError, FileExistsError):
    """An output exists already, and overwriting was not asked for."""


class PrefixError(S100Error, RuntimeError):
    """The prefix /vsis100/ cannot be installed in rasterio's GDAL."""


class MissingExtraError(S100Error, ImportError):
    """An optional library is needed and is not installed."""

    @classmethod
    def of(cls, job: str, library: str, extra: str) -> "MissingExtraError":
        return cls(f'{job} needs {library}: install it, or s100raster with the extra "[{extra}]"')


class _Audience:
    """Who reads this process's messages. It holds for all threads."""

    # With "path", options are written into a path under our prefix, as for `rio`.
    uses: Literal["python", "flags", "path"] = "python"


audience = _Audience()


def advice(for_python: str, for_shell: str) -> str:
    """A remedy, in words that the reader of the message can follow."""
    return for_python if audience.uses == "python" else for_shell


def option(name: str, value: object = None) -> str:
    """An option as its user writes it, with any value: as a keyword, or as a flag."""
    if audience.uses == "path":
        return name if value is None else f"{name}={value}"
    flag = _FLAGS.get(name) or "--" + name.replace("_", "-")
    if value is None:
        return advice(name, flag)
    return advice(f"{name}={value!r}", flag if value is True else f"{flag} {value}")


def as_points() -> str:
    """How to get at records that make no raster."""
    return advice("use s100raster.read_points, or ", "") + "convert it to .csv or .geojson"


_FLAGS = {
    "attributes": "--attribute",
    "creation_options": "--co",
    "every_step": "--all-times",
    "executor": "--scheduler",
}
_withheld: ContextVar[list[S100Warning] | None] = ContextVar("s100raster_warnings", default=None)


def warn(message: str, where: Where = None) -> None:
    """Give an `S100Warning`, attributed to the nearest caller outside this package."""
    give(S100Warning(message, where))


def repeat(withheld: Iterable[S100Warning]) -> None:
    """Give the warnings of another thread or process."""
    for warning in withheld:
        give(warning)


def give(warning: S100Warning) -> None:
    if (withheld := _withheld.get()) is not None:
        withheld.append(warning)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("s100raster."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def quietly(into: list[S100Warning] | None = None) -> Iterator[list[S100Warning]]:
    """Withhold this thread's warnings, in the list given, as when a file is opened again."""
    withheld = [] if into is None else into
    token = _withheld.set(withheld)
    try:
        yield withheld
    finally:
        _withheld.reset(token)


@contextmanager
def concerning(name: str | os.PathLike[str]) -> Iterator[None]:
    """Have errors that know no file name this one. A lack of memory becomes a `LimitError`."""
    try:
        yield
    except S100Error as error:
        error.locate(name)
        raise
    except MemoryError as error:
        raise memory_error(name, error) from error


within_memory = concerning  # Its name in the first release.


def memory_error(name: str | os.PathLike[str], error: MemoryError) -> LimitError:
    remedy = "take a window or bounds, or a coarser resolution"
    return LimitError(f"out of memory ({error}); {remedy}", name)


def import_extra(module: str, job: str, extra: str) -> ModuleType:
    """An optional library that a `job` needs, and that an `extra` installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError.of(job, module.partition(".")[0], extra) from error


def listing(choices: Iterable[object], most: int = 12) -> str:
    """Join choices for a message, leaving out the middle of a long list."""
    names = [str(choice) for choice in choices]
    if len(names) > most:
        names = [*names[: most - 2], f"... ({len(names)} in all)", names[-1]]
    return ", ".join(names) or "none"
