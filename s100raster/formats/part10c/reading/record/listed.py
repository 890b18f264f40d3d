"""An instance whose values are lists, as a writer takes it: group by group, and as stored."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.formats.part10c.reading import lists
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.cells import CellList, CellReader
from s100raster.formats.part10c.reading.points import PointReader
from s100raster.formats.part10c.reading.record.facts import read_record
from s100raster.formats.part10c.reading.record.texts import read_texts
from s100raster.formats.part10c.reading.steps import read_times
from s100raster.formats.part10c.structure import Instance
from s100raster.model.band import Band
from s100raster.model.grid import Grid, Levels
from s100raster.model.layer import SERIES_FORMATS, STATIONWISE
from s100raster.model.limits import limits
from s100raster.model.options import OpenOptions
from s100raster.model.points import KEYS, join_records
from s100raster.model.record.facts import Record


class ListedGroup(NamedTuple):
    """The records of one values group. Each array has one element for each.

    Attributes
    ----------
    position
        That of the group among the instance's.
    station
        The name of its station or platform.
    time, times
        The group's own, if it has one; and each record's.
    places
        x, y and the other coordinates. For cells, the lowest unit cell along each axis, counted
        from the south-west and the first level; then the size along each.
    """

    position: int
    station: str
    time: datetime | None
    times: Array
    places: list[Array]
    numbers: list[Array]
    texts: dict[str, Array]

    def chosen(self, records: Array) -> "ListedGroup":
        """With only the records of a mask."""
        return self._replace(
            times=self.times[records],
            places=[axis[records] for axis in self.places],
            numbers=[column[records] for column in self.numbers],
            texts={name: column[records] for name, column in self.texts.items()},
        )


@dataclass
class Listing:
    """`axes` are the roles of those beyond x and y. `grid` and `levels` are those of cells."""

    record: Record
    coding_format: int
    crs: CRS | None
    bands: tuple[Band, ...]
    groups: list[ListedGroup]
    axes: tuple[str, ...] = ()
    triangles: Array | None = None
    grid: Grid | None = None
    levels: tuple[Levels, ...] = ()


def read_listing(instance: Instance, options: OpenOptions) -> Listing:
    reader, record = PointReader(instance, options), read_record(instance)
    code = STATIONWISE if reader.by_station else instance.coding_format
    is_series = code in SERIES_FORMATS
    steps = [] if is_series else read_times(instance)
    listing, size = Listing(record, code, reader.crs, reader.stored_bands, []), 0
    for n, part in enumerate(reader.parts()):
        if n == 0:
            reader.check(join_records([part]))
        numbers = [part[band.name] for band in reader.bands]
        size += sum(column.nbytes for column in numbers)
        limits.check("read_bytes", size, "the records", instance.node.where, "choose one instance")
        times, *places = (
            np.broadcast_to(part[name], len(numbers[0])) for name in (*KEYS[2:], *reader.axes)
        )
        stored = read_texts(instance.group(n).require_dataset("values"))
        texts = {name: column.ravel() for name, column in stored.items()}
        station, time = (
            str(part["station"]) if is_series else "",
            steps[n] if steps else None,
        )
        listing.groups.append(ListedGroup(n, station, time, times, places, numbers, texts))
    if code in (5, 6):
        _place_cells(instance, options, listing)
        return listing
    listing.axes = tuple(lists.read_other_axes(instance, 1))
    positioning = lists.positioning(instance)
    members = positioning.require_dataset("geometryValues").dtype.names or ()
    if len(members) > 2 + len(listing.axes):
        record.losses.leave_out(f"all but the coordinates of geometryValues ({', '.join(members)})")
    if code == 7:
        triangles = lists.Listed(positioning.require_dataset("triangles"), True)
        listing.triangles = lists.read_triangles(triangles, len(reader.positions[0]), 1)
    return listing


def _place_cells(instance: Instance, options: OpenOptions, listing: Listing) -> None:
    reader, cells = (
        CellReader(instance, BandReader(instance), options.origin, None, 1),
        CellList(instance),
    )
    listing.bands = tuple(band.with_nodata() for band in listing.bands)  # For the gaps.
    listing.grid, listing.levels = reader.grid, reader.levels
    listing.axes = tuple(axis.axis for axis in reader.levels)
    for n, group in enumerate(listing.groups):
        starts, sizes, _ = cells.read(instance.group(n), 1)
        lowest = []
        for key, axis in reader.axes.items():
            low = starts[key].astype(np.int64) - axis.first
            runs_back = key in ("x", "y") and axis.spacing < 0
            lowest.append((axis.count or 0) - low - sizes[key] if runs_back else low)
        group.places[:] = *lowest, *(sizes[key].astype(np.int64) for key in reader.axes)
