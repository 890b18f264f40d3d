"""What the instances of one feature share when they are written, in any coding format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import zip_longest

import h5py
import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster._kernels.vectorised import fastest
from s100raster.errors import OptionError, Place, listing
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.encoding import Values, make_records, write_list
from s100raster.model.band import Band

TimeList = Sequence[datetime | np.datetime64 | str] | Array
Times = TimeList | None
Extra = Mapping[str, object] | None
Extremes = Mapping[str, tuple[float, float]]


@dataclass
class Shared:
    """What the features of a file have in common. `boxes` gathers each instance's extent."""

    product: profile.Product
    crs: CRS
    check_writes: Callable[[], None]
    boxes: list[Sequence[float]] = field(default_factory=list)


def outward(box: Sequence[float]) -> AttributeValues:
    """A box in float32, rounded so that it still encloses what it did."""
    sides, exact = np.array(box, np.float32), np.array(box)
    away = np.array([-np.inf, -np.inf, np.inf, np.inf], np.float32)
    inward = np.concatenate([sides[:2] > exact[:2], sides[2:] < exact[2:]])
    return dict(zip(profile.BOX, np.where(inward, np.nextafter(sides, away), sides), strict=True))


class FeatureGroup:
    """A feature container that is being written. `axes` names x and y."""

    def __init__(
        self,
        file: h5py.Group,
        shared: Shared,
        code: str,
        bands: Sequence[Band],
        table: Array | None,
        attributes: Mapping[str, object],
    ) -> None:
        self.code, self.bands = code, bands
        self._shared, self.table, self._attributes = shared, table, attributes
        self.check_writes = shared.check_writes
        self._group = file.create_group(code)
        self.axes = (
            ["Longitude", "Latitude"] if shared.crs.is_geographic else ["Easting", "Northing"]
        )
        # The names are listed in the CRS's own order, which for degrees has the latitude first.
        listed = self.axes[::-1] if shared.crs.is_geographic else self.axes
        self._group["axisNames"] = np.array(listed, profile.TEXT)
        self._rows = {band.name: encoding.information_row(band) for band in bands}
        self._instances: list[tuple[h5py.Group, AttributeValues]] = []
        self._ranges: dict[tuple[str, str], tuple[float, float]] = {}
        if table is not None:
            self._write_table(table)

    def _write_table(self, table: Array) -> None:
        names = table.dtype.names or ()
        ids = table["id"].tolist() if "id" in names else [0]
        if len(set(ids)) < len(ids) or min(ids, default=1) < 1:
            raise OptionError("the table needs a column 'id' of distinct numbers from 1 up")
        types = {n: profile.TEXT if table.dtype[n].kind in "OSU" else table.dtype[n] for n in names}
        self._group["featureAttributeTable"] = table.astype(list((types | {"id": "u4"}).items()))

    def set(self, node: h5py.Group, level: str, values: Mapping[str, object]) -> None:
        encoding.set_attributes(node, level, values, self._shared.product)

    def begin(
        self, code: int, box: Sequence[float], own: AttributeValues, attributes: Extra
    ) -> h5py.Group:
        product = self._shared.product
        if code not in product.formats:
            raise OptionError(
                f"{product.specification} forbids coding format {code}; write it with no product"
            )
        described: AttributeValues = {"dataCodingFormat": code}
        if code in profile.ON_GRID:
            described["sequencingRule.type"] = 5 if code in (5, 6) else 1
            described["sequencingRule.scanDirection"] = ",".join(self.axes)
        if code not in (1, 4, 8):
            usual = product.defaults.get("feature", {}).get("interpolationType")
            described["interpolationType"] = usual or {7: 9, 3: 5}.get(code, 1)
        node = self._group.create_group(f"{self.code}.{len(self._instances) + 1:02}")
        self._instances.append((node, described))
        self._shared.boxes.append(box)
        defaults = product.defaults.get("instance", {})
        self.set(node, "instance", defaults | outward(box) | own | dict(attributes or {}))
        return node

    def steps(self, node: h5py.Group, count: int, times: Times) -> list[h5py.Group]:
        moments = [] if times is None else [encoding.as_time(time) for time in times]
        if count != (len(moments) or 1) or moments != sorted(set(moments)):
            raise OptionError(
                f"{count} steps need as many rising times, or one step none; not "
                f"{listing(moments, 4)}"
            )
        timing = encoding.time_attributes(moments) if moments else {}
        self.set(node, "instance", {"numGRP": count, **timing})
        groups = [node.create_group(f"Group_{n + 1:03}") for n in range(count)]
        for group, time in zip_longest(groups, moments):
            if self.code != profile.QUALITY:
                text = encoding.time_text(time) if time else profile.STATIC_TIME
                self.set(group, "values", {"timePoint": text})
        return groups

    def override(self, attributes: Mapping[str, object]) -> None:
        """Set attributes of the feature's container."""
        self._attributes = {**self._attributes, **attributes}

    def extremes(self, records: Array) -> Extremes:
        """The least and the greatest of each band for which the product wants them stated."""
        found = {}
        for band in self.bands:
            if band.name in self._shared.product.extremes:
                values = np.ravel(records[band.name].astype(np.result_type(band.dtype, "f4")))
                moments = fastest.moments.summarise(values, band.marker)
                found[band.name] = moments[1:3] if moments else (np.inf, -np.inf)
        return found

    def widen(self, group: h5py.Group, extremes: Extremes) -> None:
        """Take the extremes of some records of a values group into those that are to be stated."""
        for name, (least, greatest) in extremes.items():
            on_group = self._shared.product.extremes[name][0] == "values"
            key = (group if on_group else self._group).name, name
            low, high = self._ranges.get(key, (np.inf, -np.inf))
            self._ranges[key] = min(low, least), max(high, greatest)

    def write_values(
        self,
        group: h5py.Group,
        values: Values,
        length: int,
        texts: Mapping[str, Array] | None = None,
    ) -> None:
        records = make_records(values, self.bands, texts)
        if records.shape != (length,):
            fault = f"values of shape {records.shape}, for {length} nodes"
            raise OptionError(fault, Place(None, group.name))
        self._rows |= {name: (name, name, "", "", "H5T_STRING", "", "", "") for name in texts or ()}
        self.widen(group, self.extremes(records))
        write_list(group, "values", records)
        self.check_writes()

    def finish(self) -> None:
        """Write what depends on all the instances."""
        if not self._instances:
            raise OptionError(f"the feature {self.code} has no instance")
        product, first = self._shared.product, self._instances[0][1]
        common: AttributeValues = {"dimension": 2, "commonPointRule": 4}
        common["numInstances"] = len(self._instances)
        common |= {"horizontalPositionUncertainty": -1, "verticalUncertainty": -1}
        common |= {
            k: v for k, v in product.defaults.get("feature", {}).items() if k != "interpolationType"
        }
        self.set(self._group, "feature", common | first | dict(self._attributes))
        for (path, name), ends in self._ranges.items():
            level, pattern = product.extremes[name]
            ends = ends if ends[0] <= ends[1] else (profile.STANDARD_BANDS[name].fill,) * 2
            stated = {pattern.format("min"): ends[0], pattern.format("max"): ends[1]}
            self.set(self._group[path], level, stated)
        digits = max(len(str(len(self._instances))), 2)
        for n, (node, described) in enumerate(self._instances, 1):
            own = {k: v for k, v in described.items() if first.get(k) != v and k not in node.attrs}
            self.set(node, "feature", own)
            if (name := f"{self.code}.{n:0{digits}}") not in self._group:
                self._group.move(f"{self.code}.{n:02}", name)
        columns = [(column, profile.TEXT) for column in profile.COLUMNS]
        self._group.file[f"Group_F/{self.code}"] = np.array(list(self._rows.values()), columns)
