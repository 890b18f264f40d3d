"""What the readers of all HDF5 formats share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Literal

from s100raster.coverages.base import Series
from s100raster.errors import OptionError, quietly
from s100raster.storage.hdf5 import File
from s100raster.storage.source import Source, SourceLike
from s100raster.storage.sources import open_source


@dataclass(frozen=True, slots=True)
class Selection:
    """The options of `s100raster.open` that a format's reader acts on."""

    feature: str | None = None
    instance: str | int | None = None
    level: float | Sequence[float] | None = None
    origin: Literal["auto", "node", "corner"] = "auto"
    threads: int = 1
    original: bool = False
    corrector: str | int | None = None
    # The caller goes on to the other instances, so taking the first needs no warning.
    all_instances: bool = False

    def __post_init__(self) -> None:
        if self.origin not in ("auto", "node", "corner"):
            raise OptionError(f"origin must be 'auto', 'node' or 'corner', not {self.origin!r}")


class FileSeries(Series):
    """A series from one HDF5 file. Its module has a function `open_series(file, selection)`."""

    def __init__(self, file: File, selection: Selection, feature: str, instance: str) -> None:
        self.file, self.name = file, file.name
        self._selection = replace(selection, feature=feature, instance=instance)

    @property
    def siblings(self) -> tuple[Any, str, list[str]]:
        return (
            self.file.source.origin,
            str(self._selection.feature),
            [str(self._selection.instance)],
        )

    @property
    def closed(self) -> bool:
        return self.file.closed

    def close(self) -> None:
        self.file.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (type(self).__module__, self.file.source.origin, self._selection)


def open_file(source: Source) -> File:
    try:
        return File(source)
    except BaseException:
        source.close()
        raise


def open_with(
    opener: Callable[[File, Selection], Series], source: Source, selection: Selection
) -> Series:
    """Open a file for a series, and close it again if there is none."""
    file = open_file(source)
    try:
        return opener(file, selection)
    except BaseException:
        file.close()
        raise


def _reopen(module: str, source: SourceLike, selection: Selection) -> Series:
    with quietly():
        series = open_with(import_module(module).open_series, open_source(source), selection)
        series.coverage(0)
        return series
