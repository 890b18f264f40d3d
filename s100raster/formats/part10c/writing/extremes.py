"""The least and the greatest values of a feature, which it states and holds to its limits."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import h5py
import numpy as np

from s100raster._kernels.arrays import Array
from s100raster._kernels.vectorised import fastest
from s100raster.formats.attributes import to_numbers
from s100raster.formats.part10c.products import Product
from s100raster.formats.part10c.profile import Extremes
from s100raster.formats.part10c.writing.encoding import set_attributes
from s100raster.model.band import Band
from s100raster.model.record.losses import Losses

# The least and the greatest of some bands, by their names.
Ranges: TypeAlias = dict[str, tuple[float, float]]
NO_RANGE = (np.inf, -np.inf)
_STRIP_ROWS = 256


def widen(ranges: Ranges, more: Ranges) -> None:
    for name, (least, greatest) in more.items():
        low, high = ranges.get(name, NO_RANGE)
        ranges[name] = min(low, least), max(high, greatest)


def _limit(band: Band, column: str, otherwise: float) -> float:
    numbers = to_numbers(band.tags.get(column, ""))
    return numbers[0] if numbers else otherwise


class ExtremesKeeper:
    """`stated` has the attributes in which each band's extremes are to stand."""

    def __init__(self, bands: Sequence[Band], stated: Mapping[str, Extremes]) -> None:
        self._stated = stated
        self._bands = [
            b for b in bands if b.name in stated or b.tags.get("lower") or b.tags.get("upper")
        ]
        self._groups: dict[h5py.Group, Ranges] = {}
        self._overwritten: set[h5py.Group] = set()

    def of(self, records: Array) -> Ranges:
        """Those of some records. Any thread may ask."""
        found = {}
        for band in self._bands:
            column = records[band.name] if records.dtype.names else records
            values = np.ravel(column.astype(np.result_type(band.dtype, "f4")))
            moments = fastest.moments.summarise(values, band.marker)
            found[band.name] = moments[1:3] if moments else NO_RANGE
        return found

    def add(self, group: h5py.Group, ranges: Ranges) -> None:
        widen(self._groups.setdefault(group, {}), ranges)

    def doubt(self, group: h5py.Group) -> None:
        """Say that some values of a group may have been written over."""
        self._overwritten.add(group)

    def finish(self, container: h5py.Group, product: Product, losses: Losses) -> None:
        for group in self._overwritten:
            self._groups[group], values = {}, group["values"]
            for top in range(0, len(values), _STRIP_ROWS):
                self.add(group, self.of(values[top : top + _STRIP_ROWS]))
        overall: Ranges = {}
        for group, ranges in self._groups.items():
            widen(overall, ranges)
            self._state(group, "values", ranges, product)
        self._state(container, "feature", overall, product)
        for band in self._bands:
            least, greatest = overall.get(band.name, NO_RANGE)
            lower, upper = _limit(band, "lower", -np.inf), _limit(band, "upper", np.inf)
            if np.float32(least) < np.float32(lower) or np.float32(greatest) > np.float32(upper):
                losses.remark(
                    f"the values of {band.name} run from {least:g} to {greatest:g}, "
                    f"outside Group_F's range of {lower:g} to {upper:g}"
                )

    def _state(self, node: h5py.Group, level: str, ranges: Ranges, product: Product) -> None:
        for band in self._bands:
            names = self._stated.get(band.name)
            if names is not None and names.level == level:
                least, greatest = ranges.get(band.name, NO_RANGE)
                if least > greatest:
                    least = greatest = band.fill
                if np.isfinite([least, greatest]).all():
                    set_attributes(node, {names.least: least, names.greatest: greatest}, product)
