"""The aspects of an instance by which a base and its updated copy are compared."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, Place
from s100raster.formats.attributes import Attributes, to_numbers
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading.axes import Axes
from s100raster.formats.part10c.reading.crs import read_crs, read_vertical_datum
from s100raster.formats.part10c.reading.record.facts import read_record
from s100raster.formats.part10c.reading.record.listed import ListedGroup, Listing, read_listing
from s100raster.formats.part10c.reading.series import Part10cSeries
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.part10c.writing.updates.merging import is_same_value
from s100raster.model.band import Band
from s100raster.model.layer import FORMAT_NAMES
from s100raster.model.once import once
from s100raster.model.options import OpenOptions
from s100raster.model.record.facts import Record
from s100raster.model.units import find_unit

# Attributes that say what the values are of. The readers hand them on, and do not act on them.
OF_WHAT = (
    *("dataDynamicity", "depthTypeIndex", "surfaceCurrentDepth", "verticalCS", "epoch"),
    *("verticalDatumEpoch", "waterLevelTrendThreshold", "trendInterval", "gridOriginVertical"),
    *("commonPointRule", "interpolationType", "verticalCoordinateBase"),
)
# Where none of these is stated, a format is read as if it had this one.
_AS_IF = {
    "commonPointRule": {5: 4, 6: 4},
    "interpolationType": {3: 5, 7: 9},
    "verticalCoordinateBase": dict.fromkeys(FORMAT_NAMES, 2),
}
# These are mandatory, so an update has them though its base does not. They add no fact.
_FORMAL = ("commonPointRule", "interpolationType", "verticalCS")
_METHODS = ("methodWaterLevelProduct", "methodCurrentsProduct")

Aspects = dict[str, object]


@dataclass
class Reading:
    """An instance as it is understood: as a series of grids, or as a listing."""

    instance: Instance
    series: Part10cSeries | None
    listing: Listing | None

    @classmethod
    def of(cls, instance: Instance) -> "Reading":
        if instance.coding_format not in (2, 9):
            return cls(instance, None, read_listing(instance, OpenOptions()))
        series = Part10cSeries(instance, OpenOptions())
        for step in range(series.step_count or 1):
            series.coverage(step)
        return cls(instance, series, None)

    def bands(self, step: int) -> tuple[Band, ...]:
        return self.series.coverage(step).bands if self.series else self._listed.bands

    @property
    def _listed(self) -> Listing:
        assert self.listing is not None
        return self.listing

    def frame(self) -> Aspects:
        """What no update may change, though it replace every value."""
        instance = self.instance
        found: Aspects = {
            "dataCodingFormat": instance.coding_format,
            "horizontalCRS": read_crs(instance.attributes),
            "verticalDatum": datum_text(instance.attributes),
            "the direction of the values": next(
                (b.positive for b in self.bands(0) if b.positive), None
            ),
        }
        if self.series is not None:
            found |= {"the grid": self.series.coverage(0).grid, "the levels": self.series.levels}
        elif (grid := self._listed.grid) is not None:
            found["the size of a cell"] = grid.xres, grid.yres
        return found

    @once
    def record(self) -> Record:
        return read_record(self.instance)

    def assurances(self) -> Aspects:
        """How all its groups were made, how good they are, and where. Less than 0 is unknown."""
        record = self.record
        stated = {name: to_numbers(record.stated(name)) or [-1] for name in profile.UNCERTAINTIES}
        rows = record.instance.tables.get("uncertainty", ())
        stated |= {f"the uncertainty of {name}": [value] for name, value in rows}
        found: Aspects = {name: str(np.float32(n[0])) for name, n in stated.items() if n[0] >= 0}
        found |= {name: record.stated(name) for name in _METHODS}
        has_cells = self.listing is not None and self.listing.grid is not None  # It may grow.
        if (ring := record.instance.tables.get(profile.POLYGON)) is not None and not has_cells:
            found[profile.POLYGON] = np.array(ring.tolist())
        return found

    def shared(self) -> Aspects:
        """What holds for all its groups."""
        record, code = self.record, self.instance.coding_format
        stated = {name: record.stated(name) for name in OF_WHAT}
        stated |= {n: usual.get(code) for n, usual in _AS_IF.items() if stated[n] is None}
        found: Aspects = {name: value for name, value in stated.items() if value is not None}
        if self.series is not None:
            axes = Axes(self.instance)
            scan = [key for key, is_reversed in axes.scan.items() if is_reversed]
            first = [*axes.scan, *axes.names][:1] if axes.sequence != 1 else []
            others = axes.names if len(axes.names) > 2 else []
            found["the order of the values"] = axes.sequence, sorted(scan), first, others
        elif self._listed.triangles is not None:
            found["the triangles"] = self._listed.triangles
        return found

    def of_group(self, step: int) -> Iterator[tuple[str, object]]:
        for band in self.bands(step):
            yield f"the fillValue of {band.name}", band.nodata
            yield f"the unit of {band.name}", _unit(band)
            yield f"the meaning of {band.name}", band.kind.value
        if self.series is not None:
            yield "the time", self.series.times[step] if self.series.times else None
        else:
            group = self._listed.groups[step]
            yield "the time", group.times
            yield "the station", group.station
            yield "the positions", np.array(self._in_the_world(group))

    def _in_the_world(self, group: ListedGroup) -> list[Array]:
        """Cells are counted from a corner that moves as their grid grows."""
        if (grid := self._listed.grid) is None:
            return group.places
        lows = [(grid.left, grid.xres), (grid.bounds.bottom, grid.yres)]
        lows += [(axis.first, axis.spacing) for axis in self._listed.levels]
        pairs = zip(lows, group.places, strict=False)
        moved = [np.round(low / (size or 1) + index, 6) for (low, size), index in pairs]
        return [*moved, *group.places[len(moved) :]]


def _unit(band: Band) -> str | None:
    unit = find_unit(band.unit)
    return unit.symbol if unit else band.unit


def datum_text(attributes: Attributes) -> str | None:
    """With a register that is stated against its code, as other readers would follow that."""
    if (datum := read_vertical_datum(attributes)) is None:
        return None
    is_denied = attributes.hint("verticalDatumReference") == 2 and datum.register == "S-100"
    return f"{datum.in_s100().code} ({'of EPSG' if is_denied else datum.in_s100()})"


def is_same(first: object, second: object) -> bool:
    """A number that is stored in four bytes is that of eight which rounds to it."""
    if first is None or second is None:
        return first is second
    if isinstance(first, np.ndarray) and first.ndim:
        return bool(np.array_equal(first, np.asarray(second), equal_nan=first.dtype.kind in "fM"))
    if not isinstance(first, np.ndarray | float) and not isinstance(second, np.ndarray):
        return first == second
    if np.float32 in (np.asarray(first).dtype, np.asarray(second).dtype):
        return is_same_value(*(np.array(to_numbers(v) or np.nan, "f4") for v in (first, second)))
    return is_same_value(first, second)


def changes(old: Aspects, new: Aspects) -> Iterator[str]:
    """The aspects that differ, or that only one has."""
    for what in old | new:
        if not is_same(old.get(what), new.get(what)) and (what in old or what not in _FORMAL):
            yield what


def refusal(what: str, new: object, old: object, path: str, why: str) -> FormatError:
    new, old = ("not stated" if value is None else value for value in (new, old))
    shown = f"{what} is {new!s:.120}, but {old!s:.120} in the base"
    is_listed = any(isinstance(value, np.ndarray) and value.ndim for value in (new, old))
    return FormatError(f"{f'it changes {what}' if is_listed else shown}; {why}", Place(None, path))
