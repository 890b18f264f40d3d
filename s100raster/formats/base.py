"""What the readers of all HDF5 formats share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Literal

from rasterio.crs import CRS

from s100raster.coverages.base import Coverage, Series
from s100raster.errors import OptionError, S100Error, quietly
from s100raster.model.band import Positive
from s100raster.model.crs import parse_crs
from s100raster.model.plausibility import check_sign
from s100raster.storage.hdf5 import File
from s100raster.storage.source import Source, SourceLike
from s100raster.storage.sources import open_source

_MOST_PIXELS_CHECKED = 512 * 512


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
    assume_crs: CRS | None = None
    assume_positive: Positive | None = None
    # The caller goes on to the other instances, so taking the first needs no warning.
    all_instances: bool = False

    def __post_init__(self) -> None:
        if self.origin not in ("auto", "node", "corner"):
            raise OptionError(f"origin must be 'auto', 'node' or 'corner', not {self.origin!r}")
        if self.assume_positive not in (None, "down", "up"):
            raise OptionError(
                f"assume_positive must be 'down' or 'up', not {self.assume_positive!r}"
            )
        if self.assume_crs is not None:
            object.__setattr__(self, "assume_crs", parse_crs(self.assume_crs))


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


def check_seabed(
    where: str, coverage: Coverage, stated: tuple[float | None, float | None], is_certain: bool
) -> None:
    """Warn if the first band's least and greatest values put nearly all of it above water.

    If the file has not `stated` them, and its sign is in doubt, a small grid is read for them.
    """
    least, greatest = stated
    if least is None or greatest is None:
        if is_certain or coverage.grid.width * coverage.grid.height > _MOST_PIXELS_CHECKED:
            return
        # Damage is for the user's own read to report.
        with suppress(S100Error):
            least, greatest = coverage.extremes(0)
    if least is not None and greatest is not None:
        check_sign(where, coverage.bands[0], (least, greatest), is_certain)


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
