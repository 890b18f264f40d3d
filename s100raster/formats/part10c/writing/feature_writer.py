"""Adding instances to a feature, in each of the nine coding formats."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError
from s100raster.formats.part10c.writing import lists
from s100raster.formats.part10c.writing.cells import Cells, packed, records_of, write_cells
from s100raster.formats.part10c.writing.feature_group import About, FeatureGroup
from s100raster.formats.part10c.writing.grids import GridWriter, grid_of
from s100raster.formats.part10c.writing.lists import Run, positions_of
from s100raster.formats.part10c.writing.records import Values, make_records
from s100raster.formats.part10c.writing.times import TimeList, Times
from s100raster.model.record.facts import Facts

Extra: TypeAlias = Mapping[str, object] | None


def _about(attributes: Extra, names: Sequence[str] = ()) -> About:
    return About(Facts(dict(attributes or {})), [Facts({"stationName": name}) for name in names])


class FeatureWriter:
    """Each method adds one instance. `steps` holds the values at each of `times`, or is a list of
    one for static data. `attributes` are set on the instance."""

    def __init__(self, group: FeatureGroup) -> None:
        self._feature = group

    def override(self, attributes: Mapping[str, object]) -> None:
        """Set attributes of the feature's container."""
        self._feature.plan.facts.attributes.update(attributes)

    def grid(
        self,
        transform: Affine,
        shape: Sequence[int],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> GridWriter:
        """A regular grid (format 2, or 9 with a table), to be written whole or by windows."""
        return GridWriter(self._feature, grid_of(transform, shape), times, _about(attributes))

    def cells(
        self,
        transform: Affine,
        shape: Sequence[int],
        steps: Sequence[Cells],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> None:
        """An irregular grid (format 5), or variable cells (6) if any step has sizes."""
        code = 6 if any(step.width is not None for step in steps) else 5
        grid, found = grid_of(transform, shape), [records_of(s, self._feature.bands) for s in steps]
        write_cells(self._feature, code, grid, found, times, _about(attributes))

    def pack(self, values: Values, merge: bool = True) -> Cells:
        """A north-up raster as a step for `cells`, losslessly: equal neighbours merged into
        squares, or without `merge` each pixel that has data by itself."""
        bands = self._feature.bands
        (x, y), (sides, _), records = packed(make_records(values, bands), bands, merge)
        return Cells(x, y, records, sides if merge else None)

    def _nodes(
        self,
        code: int,
        positions: Array,
        steps: Sequence[Values],
        times: Times,
        attributes: Extra,
        triangles: ArrayLike | None = None,
    ) -> None:
        runs, about = [Run(values, {}) for values in steps], _about(attributes)
        lists.write_nodes(self._feature, code, positions, runs, times, about, triangles)

    def stations(
        self,
        x: ArrayLike,
        y: ArrayLike,
        steps: Sequence[Values],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> None:
        """Fixed stations that share their times (format 1)."""
        self._nodes(1, positions_of(x, y), steps, times, attributes)

    def nodes(
        self,
        x: ArrayLike,
        y: ArrayLike,
        steps: Sequence[Values],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> None:
        """An ungeorectified grid (format 3)."""
        self._nodes(3, positions_of(x, y), steps, times, attributes)

    def tin(
        self,
        x: ArrayLike,
        y: ArrayLike,
        triangles: ArrayLike,
        steps: Sequence[Values],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> None:
        """A TIN (format 7). `triangles` is (n, 3), and counts the vertices from 0."""
        self._nodes(7, positions_of(x, y), steps, times, attributes, triangles)

    def track(
        self,
        x: ArrayLike,
        y: ArrayLike,
        values: Values,
        times: TimeList,
        *,
        name: str = "",
        texts: Mapping[str, Array] | None = None,
        attributes: Extra = None,
    ) -> None:
        """A moving platform (format 4). `texts` are further attributes that hold text."""
        run, about = Run(values, texts or {}, times), _about(attributes, [name] if name else [])
        lists.write_track(self._feature, positions_of(x, y), run, about)

    def stationwise(
        self,
        x: ArrayLike,
        y: ArrayLike,
        series: Sequence[Values],
        times: Sequence[TimeList],
        *,
        names: Sequence[str] = (),
        attributes: Extra = None,
    ) -> None:
        """Fixed stations, each with values and times of its own (format 8)."""
        if not np.size(x) == len(series) == len(times) == (len(names) or len(series)):
            raise OptionError("each station needs a position, a series and its times")
        runs = [Run(values, {}, own) for values, own in zip(series, times, strict=True)]
        lists.write_stations(self._feature, positions_of(x, y), runs, _about(attributes, names))
