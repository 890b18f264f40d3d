"""What the instances of one feature share when they are written, in any coding format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError, Place, listing
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.encoding import Values, make_records, write_list
from s100raster.model.band import Band

Times = Sequence[Any] | Array | None
Extra = Mapping[str, Any] | None


@dataclass
class Shared:
    """What the features of a file have in common. `boxes` gathers each instance's extent."""

    product: profile.Product
    crs: CRS
    check_writes: Callable[[], None]
    boxes: list[Sequence[float]] = field(default_factory=list)


def outward(box: Sequence[float]) -> dict[str, Any]:
    """A box in float32, rounded so that it still encloses what it did."""
    sides, exact = np.array(box, np.float32), np.array(box)
    away = np.array([-np.inf, -np.inf, np.inf, np.inf], np.float32)
    inward = np.concatenate([sides[:2] > exact[:2], sides[2:] < exact[2:]])
    return dict(zip(profile.BOX, np.where(inward, np.nextafter(sides, away), sides), strict=True))


class FeatureGroup:
    """A feature container that is being written. `axes` names x and y."""

    def __init__(
        self,
        file: Any,
        shared: Shared,
        code: str,
        bands: Sequence[Band],
        table: Array | None,
        attributes: Mapping[str, Any],
    ) -> None:
        self.code, self.bands = code, bands
        self._shared, self.table, self._attributes = shared, table, attributes
        self.check_writes = shared.check_writes
        self._group = file.create_group(code)
        self.axes = (
            ["Longitude", "Latitude"] if shared.crs.is_geographic else ["Easting", "Northing"]
        )
        # The names are listed in the CRS's own order, which for degrees has the latitude first.
        listed = self.axes[:: -1 if shared.crs.is_geographic else 1]
        self._group["axisNames"] = np.array(listed, profile.TEXT)
        self._rows = {band.name: encoding.information_row(band) for band in bands}
        self._instances: list[tuple[Any, dict[str, Any]]] = []
        self._ranges: dict[tuple[str, str], tuple[float, float]] = {}
        if table is not None:
            self._write_table(table)

    def _write_table(self, table: Array) -> None:
        names = table.dtype.names or ()
        if (
            "id" not in names
            or len(set(table["id"].tolist())) < len(table)
            or (table["id"] < 1).any()
        ):
            raise OptionError("the table needs a column 'id' of distinct numbers from 1 up")
        types = {n: profile.TEXT if table.dtype[n].kind in "OSU" else table.dtype[n] for n in names}
        self._group["featureAttributeTable"] = table.astype(list((types | {"id": "u4"}).items()))

    def set(self, node: Any, level: str, values: Mapping[str, Any]) -> None:
        encoding.set_attributes(node, level, values, self._shared.product)

    def begin(self, code: int, box: Sequence[float], own: dict[str, Any], attributes: Extra) -> Any:
        product = self._shared.product
        if code not in product.formats:
            raise OptionError(
                f"{product.specification} forbids coding format {code}; write it with no product"
            )
        described: dict[str, Any] = {"dataCodingFormat": code}
        if code in profile.ON_GRID:
            described["sequencingRule.type"] = 5 if code in (5, 6) else 1
            described["sequencingRule.scanDirection"] = ",".join(self.axes)
        if code not in (1, 4, 8):
            usual = {7: 9, 3: 5}.get(code, 1)
            described["interpolationType"] = product.defaults.get("feature", {}).get(
                "interpolationType", usual
            )
        node = self._group.create_group(f"{self.code}.{len(self._instances) + 1:02}")
        self._instances.append((node, described))
        self._shared.boxes.append(box)
        self.set(
            node,
            "instance",
            product.defaults.get("instance", {}) | outward(box) | own | dict(attributes or {}),
        )
        return node

    def steps(self, node: Any, count: int, times: Times) -> list[Any]:
        moments = [] if times is None else [encoding.as_time(time) for time in times]
        if count != (len(moments) or 1) or moments != sorted(set(moments)):
            raise OptionError(
                f"{count} steps need as many rising times, or one step none; not "
                f"{listing(moments, 4)}"
            )
        self.set(
            node,
            "instance",
            {"numGRP": count} | (encoding.time_attributes(moments) if moments else {}),
        )
        groups = [node.create_group(f"Group_{n + 1:03}") for n in range(count)]
        for group, time in zip_longest(groups, moments):
            if self.code != profile.QUALITY:
                self.set(
                    group,
                    "values",
                    {"timePoint": encoding.time_text(time) if time else profile.STATIC_TIME},
                )
        return groups

    def override(self, attributes: Mapping[str, Any]) -> None:
        """Set attributes of the feature's container."""
        self._attributes = {**self._attributes, **attributes}

    def widen(self, group: Any, records: Array) -> None:
        """Widen the least and the greatest values that the product wants stated."""
        for band in self.bands:
            if band.name in self._shared.product.extremes:
                on_group = self._shared.product.extremes[band.name][0] == "values"
                key = (group if on_group else self._group).name, band.name
                values = records[band.name][~band.missing(records[band.name])]
                low, high = self._ranges.get(key, (np.inf, -np.inf))
                self._ranges[key] = float(values.min(initial=low)), float(values.max(initial=high))

    def write_values(
        self, group: Any, values: Values, length: int, texts: Mapping[str, Array] | None = None
    ) -> None:
        records = make_records(values, self.bands, texts)
        if records.shape != (length,):
            raise OptionError(
                f"values of shape {records.shape}, for {length} nodes", Place(None, group.name)
            )
        self._rows |= {name: (name, name, "", "", "H5T_STRING", "", "", "") for name in texts or ()}
        self.widen(group, records)
        write_list(group, "values", records)
        self.check_writes()

    def finish(self) -> None:
        """Write what depends on all the instances."""
        if not self._instances:
            raise OptionError(f"the feature {self.code} has no instance")
        product, first = self._shared.product, self._instances[0][1]
        common = {"dimension": 2, "commonPointRule": 4, "numInstances": len(self._instances)}
        common |= {"horizontalPositionUncertainty": -1, "verticalUncertainty": -1}
        common |= {
            k: v for k, v in product.defaults.get("feature", {}).items() if k != "interpolationType"
        }
        self.set(self._group, "feature", common | first | dict(self._attributes))
        for (path, name), ends in self._ranges.items():
            level, pattern = product.extremes[name]
            ends = ends if ends[0] <= ends[1] else (profile.STANDARD_BANDS[name].fill,) * 2
            self.set(
                self._group[path],
                level,
                dict(zip(map(pattern.format, ("min", "max")), ends, strict=True)),
            )
        digits = max(len(str(len(self._instances))), 2)
        for n, (node, described) in enumerate(self._instances, 1):
            self.set(
                node,
                "feature",
                {k: v for k, v in described.items() if first.get(k) != v and k not in node.attrs},
            )
            if (name := f"{self.code}.{n:0{digits}}") not in self._group:
                self._group.move(f"{self.code}.{n:02}", name)
        columns = [(column, profile.TEXT) for column in profile.COLUMNS]
        self._group.file[f"Group_F/{self.code}"] = np.array(list(self._rows.values()), columns)
