"""What the readers of all HDF5 formats share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Literal

import numpy as np
from rasterio.crs import CRS

from s100raster.coverages.base import Coverage, Series
from s100raster.errors import OptionError, S100Error, quietly
from s100raster.model.band import Band, Positive
from s100raster.model.crs import parse_crs
from s100raster.model.plausibility import check_sign, is_sign_doubtful
from s100raster.model.products import BATHYMETRY_FILL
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
    """Warn if nearly all of the first band is above water.

    Some of its values are read if the extremes that the file has `stated` raise a doubt; or if it
    states none, and the sign is not certain.
    """
    band, extremes = coverage.bands[0], _usable(stated, coverage.bands[0])
    if extremes is None and is_certain:
        return
    if extremes is not None and not is_sign_doubtful(band, extremes, is_certain):
        return
    values = np.empty(0)
    with suppress(S100Error):  # Damage is for the user's own read to report.
        values = coverage.some_values(0)
    values = values[~band.missing(values)]
    if not values.size and extremes is not None:
        values = np.linspace(*extremes)
    check_sign(where, band, values, is_certain)


def _usable(stated: tuple[float | None, float | None], band: Band) -> tuple[float, float] | None:
    """Producers that do not work the extremes out leave zeros or the fill value."""
    least, greatest = stated
    if least is None or greatest is None or least == greatest == 0 or band.nodata in stated:
        return None
    return (least, greatest) if max(abs(least), abs(greatest)) < BATHYMETRY_FILL else None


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
