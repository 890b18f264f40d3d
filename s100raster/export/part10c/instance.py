"""The contract between the Part 10c writer and what it writes an instance from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.export.conversion import Progress
from s100raster.formats.part10c.writing.feature_group import About, FeatureGroup
from s100raster.model.band import Band
from s100raster.model.grid import Grid
from s100raster.model.record.facts import Record


class Destination(NamedTuple):
    """Where an instance is written, and how.

    Attributes
    ----------
    convert
        From a masked array of each of the instance's bands, to those of the feature's.
    texts
        An array of each of the feature's members of text or code lists, to show its type.
    z_factor
        What turns a vertical coordinate into that of the file.
    quality
        The feature that takes the identifiers, if they are to be written.
    """

    feature: FeatureGroup
    about: About
    convert: Callable[[Sequence[Array]], list[Array]]
    texts: dict[str, Array]
    z_factor: float
    quality: FeatureGroup | None
    progress: Progress


class SourceInstance(ABC):
    """What becomes one instance, as the options have chosen it.

    Attributes
    ----------
    coding_format
        The one in which it is to be written.
    bands, texts
        Its numeric members; and an array of each that is text or a code list.
    kinds_left
        The kinds of the bands that were not chosen.
    axes
        The roles of the axes beyond x and y that are written.
    steps
        The position in the record of each values group that is written.
    times
        Those of the steps; none for static data, or where each record has its own.
    grid
        Its pixels or unit cells, if it has them.
    is_reshaped, is_as_stored
        Whether it is on other pixels than its source; and whether each record keeps its index.
    has_quality
        Whether it has the identifiers of a quality layer.
    lists_times
        Whether its records must each hold their time, as no interval gives them.
    table
        The attribute table that its identifiers refer to.
    """

    name: str
    record: Record
    crs: CRS | None
    coding_format: int
    bands: list[Band]
    texts: dict[str, Array]
    kinds_left: set[str]
    axes: tuple[str, ...]
    steps: list[int]
    times: list[datetime]
    grid: Grid | None = None
    is_reshaped = is_as_stored = has_quality = lists_times = False
    table: Array | None = None

    @abstractmethod
    def drop_axes(self) -> None:
        """Have it be written in two dimensions, and name in the record what is lost."""

    @abstractmethod
    def value_range(self, band: int) -> tuple[float, float]:
        """The least and the greatest value of the band at a position."""

    @abstractmethod
    def check_steps(self) -> None:
        """Raise if a step is so made that it could not be written."""

    @abstractmethod
    def write(self, to: Destination) -> None: ...
