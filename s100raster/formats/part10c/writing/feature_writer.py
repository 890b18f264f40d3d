"""Adding instances to a feature, in each of the nine coding formats."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import h5py
import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError, Place
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.encoding import Values, write_list
from s100raster.formats.part10c.writing.feature_group import Extra, FeatureGroup, TimeList, Times
from s100raster.formats.part10c.writing.grid_writer import (
    Cells,
    GridWriter,
    begin_grid,
    pack_cells,
    write_cells,
)


class FeatureWriter:
    """Each method adds one instance. `steps` holds the values at each of `times`, or is a list of
    one for static data. `attributes` are set on the instance."""

    def __init__(self, group: FeatureGroup) -> None:
        self._feature = group

    def override(self, attributes: Mapping[str, object]) -> None:
        """Set attributes of the feature's container."""
        self._feature.override(attributes)

    def grid(
        self,
        transform: Affine,
        shape: Sequence[int],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> GridWriter:
        """A regular grid (format 2, or 9 with a table), to be written whole or by windows."""
        return begin_grid(self._feature, transform, shape, times, attributes)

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
        write_cells(self._feature, transform, shape, steps, times, attributes)

    def pack(self, values: Values, merge: bool = True) -> Cells:
        """A north-up raster as a step for `cells`, losslessly: equal neighbours merged into
        squares, or without `merge` each pixel that has data by itself."""
        return pack_cells(values, self._feature.bands, merge)

    def _positioned(
        self, code: int, x: ArrayLike, y: ArrayLike, own: AttributeValues, attributes: Extra
    ) -> tuple[h5py.Group, int]:
        is_list = np.ndim(x) == 1 and np.size(x) and np.shape(x) == np.shape(y)
        if not is_list or not np.isfinite(np.array([x, y], float)).all():
            raise OptionError("x and y must be lists of finite numbers, of one length")
        places = np.column_stack([x, y]).astype(float)
        count_name = "numberOfNodes" if code in (3, 7) else "numberOfStations"
        own = {count_name: 1 if code == 4 else len(places), **own}
        box = [*places.min(axis=0), *places.max(axis=0)]
        node = self._feature.begin(code, box, own, attributes)
        records = places.view([(name, "f8") for name in self._feature.axes])[:, 0]
        write_list(node.create_group("Positioning"), "geometryValues", records)
        return node, len(places)

    def _through_time(
        self, node: h5py.Group, length: int, steps: Sequence[Values], times: Times
    ) -> None:
        for group, values in zip(self._feature.steps(node, len(steps), times), steps, strict=True):
            self._feature.write_values(group, values, length)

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
        self._through_time(*self._positioned(1, x, y, {}, attributes), steps, times)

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
        self._through_time(*self._positioned(3, x, y, {}, attributes), steps, times)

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
        corners = np.asarray(triangles)
        is_table = corners.shape[1:] == (3,) and corners.dtype.kind in "iu"
        if not is_table or ((corners < 0) | (corners >= np.size(x))).any():
            raise OptionError(f"triangles must be (n, 3) integers from 0 to {np.size(x) - 1}")
        node, length = self._positioned(7, x, y, {"numberOfTriangles": len(corners)}, attributes)
        write_list(node["Positioning"], "triangles", corners.astype(np.int32))
        self._through_time(node, length, steps, times)

    def _timed(
        self, group: h5py.Group, values: Values, times: TimeList, texts: Mapping[str, Array] | None
    ) -> AttributeValues:
        """Write one series. Times that no interval gives go into a member of each record."""
        moments: list[datetime] = [encoding.as_time(time) for time in times]
        if not moments:
            raise OptionError("a series needs at least one record", Place(None, group.name))
        stated = encoding.time_attributes(moments)
        if len(moments) > 1 and "timeRecordInterval" not in stated:
            record_times = np.array(list(map(encoding.time_text, moments)), object)
            texts = {"recordTime": record_times, **(texts or {})}
        self._feature.write_values(group, values, len(moments), texts)
        return stated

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
        if len(times) != np.size(x):
            raise OptionError(f"{len(times)} times, for {np.size(x)} positions")
        node, _ = self._positioned(4, x, y, {"numGRP": 1}, attributes)
        group = node.create_group("Group_001")
        stated = self._timed(group, values, times, texts)
        self._feature.set(node, "instance", stated)
        named = {"stationName": name} if name else {}
        self._feature.set(group, "values", {"timePoint": stated["dateTimeOfFirstRecord"], **named})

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
        node, _ = self._positioned(8, x, y, {"numGRP": len(series)}, attributes)
        for n, values in enumerate(series):
            group = node.create_group(f"Group_{n + 1:03}")
            stated = self._timed(group, values, times[n], None)
            stated["startDateTime"] = stated.pop("dateTimeOfFirstRecord")
            stated["endDateTime"] = stated.pop("dateTimeOfLastRecord")
            stated["timeIntervalIndex"] = int("timeRecordInterval" in stated)
            if len(names):
                stated["stationName"] = names[n]
            self._feature.set(group, "values", stated)
