"""Records at points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from typing import TYPE_CHECKING

import numpy as np
from rasterio.coords import BoundingBox
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.errors import import_extra
from s100raster.model.band import Band, HasBands
from s100raster.model.datum import VerticalDatum
from s100raster.model.layer import Layer

if TYPE_CHECKING:
    from pandas import DataFrame

TIME = np.dtype("datetime64[us]")
KEYS = ("instance", "station", "time", "x", "y")


@dataclass(frozen=True, eq=False)
class Points(HasBands):
    """What `s100raster.read_points` returns.

    Attributes
    ----------
    records
        A structured array of ``instance`` (its number), ``station`` (its name, or empty for a
        node), ``time`` (UTC; NaT for static data), ``x``, ``y``, then the attributes.
    bands
        What each numeric attribute is. Attributes of text follow them in `records`.
    feature, coding_format
        The feature's code and Part 10c's coding format.
    axes
        The names of the coordinates beyond x and y, such as ``z``. They come last in `records`.
    column_tags
        What the source says of each column that is no band, such as its ``name`` in words.
    """

    records: Array
    crs: CRS | None
    bands: tuple[Band, ...]
    feature: str
    coding_format: int
    vertical_datum: VerticalDatum | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    axes: tuple[str, ...] = ()
    column_tags: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.records)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the columns of `records`."""
        return self.records.dtype.names or ()

    def missing(self, name: str, values: Array) -> Array:
        """Where values of the column `name` are no data."""
        gaps: Array = (
            ~np.isfinite(values) if values.dtype.kind in "fM" else np.zeros(len(values), bool)
        )
        band = next((band for band in self.bands if band.name == name), None)
        return gaps if band is None else gaps | band.missing(values)

    def to_pandas(self) -> "DataFrame":
        """The records as a `pandas.DataFrame`, in which no data is a missing value.

        A band of integers gets pandas' nullable type, and times are in UTC. The frame's `attrs`
        have the ``crs``, the ``vertical_datum``, and each band's ``units`` and ``positive``.
        """
        pandas = import_extra("pandas", "to_pandas", "tables")
        columns = {}
        for name in self.names:
            values = self.records[name].copy()
            if values.dtype.kind == "M":
                columns[name] = pandas.DatetimeIndex(values, tz="UTC")
            elif values.dtype.kind == "f":
                columns[name] = np.where(
                    self.missing(name, values), values.dtype.type("nan"), values
                )
            elif name in self.descriptions:
                columns[name] = pandas.arrays.IntegerArray(values, self.missing(name, values))
            else:
                columns[name] = values
        frame = pandas.DataFrame(columns)
        frame.attrs = {
            "crs": self.crs and self.crs.to_string(),
            "vertical_datum": self.vertical_datum and self.vertical_datum.name,
            "units": {band.name: band.unit for band in self.bands if band.unit},
            "positive": {band.name: band.positive for band in self.bands if band.positive},
        }
        return frame

    def layer(self, name: str) -> Layer:
        """All the records, described as one layer."""
        moments = np.unique(self.records["time"])
        times = tuple(time.replace(tzinfo=UTC) for time in moments.tolist() if time)
        box = extent_of(self.records["x"], self.records["y"])
        return Layer(
            name, self.feature, "all", self.coding_format, self.descriptions, times, box, self.crs
        )


def extent_of(x: Array, y: Array) -> BoundingBox | None:
    return BoundingBox(*map(float, (x.min(), y.min(), x.max(), y.max()))) if len(x) else None


def join_records(parts: Sequence[Mapping[str, Array]]) -> Array:
    """One structured array from runs of columns, in which a scalar stands for a whole column."""
    columns = [(name, np.result_type(*{part[name].dtype for part in parts})) for name in parts[0]]
    lengths = [max(a.size for a in part.values() if a.ndim) for part in parts]
    records = np.empty(sum(lengths), columns)
    for part, length, end in zip(parts, lengths, np.cumsum(lengths), strict=True):
        for name, column in part.items():
            records[name][end - length : end] = column
    return records


def attribute_name(name: str) -> str:
    """An attribute's name in the records, clear of the columns that every record has."""
    return f"{name}_" if name in KEYS else name
