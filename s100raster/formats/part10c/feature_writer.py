"""Writing the instances of one feature, in each of the nine coding formats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.crs import CRS
from rasterio.windows import Window

from s100raster import morton
from s100raster._kernels.pack import pack
from s100raster.errors import OptionError, listing
from s100raster.formats.part10c import encoding, profile
from s100raster.formats.part10c.encoding import Values, make_records, write_list
from s100raster.model.band import Band
from s100raster.model.grid import Array, Grid

Times = Sequence[Any] | Array | None
Extra = Mapping[str, Any] | None
_CHUNK = 256


@dataclass
class Shared:
    """What the features of a file have in common. `boxes` gathers each instance's extent."""

    product: profile.Product
    crs: CRS
    check_writes: Callable[[], None]
    boxes: list[Sequence[float]] = field(default_factory=list)


class Cells(NamedTuple):
    """One step of cells. Each has its south-west unit cell, counted from the grid's south-west;
    its values; and, for variable cells, its size in unit cells."""

    x: ArrayLike
    y: ArrayLike
    values: Values
    width: ArrayLike | None = None
    height: ArrayLike | None = None


def outward(box: Sequence[float]) -> dict[str, Any]:
    """A box in float32, rounded so that it still encloses what it did."""
    sides, exact = np.array(box, np.float32), np.array(box)
    away = np.array([-np.inf, -np.inf, np.inf, np.inf], np.float32)
    inward = np.concatenate([sides[:2] > exact[:2], sides[2:] < exact[2:]])
    return dict(zip(profile.BOX, np.where(inward, np.nextafter(sides, away), sides), strict=True))


def _grid(transform: Affine, shape: Sequence[int]) -> Grid:
    if transform.b or transform.d or transform.a <= 0 or transform.e >= 0 or min(shape) < 1:
        raise OptionError(
            f"Part 10c grids are north-up and not rotated, but the transform is {transform[:6]} "
            "and "
            f"the shape {tuple(shape)}; warp it first, as with `rio warp`"
        )
    return Grid(transform.c, transform.f, transform.a, -transform.e, shape[1], shape[0])


class FeatureWriter:
    """Each method adds one instance. `steps` holds the values at each of `times`, or is a list of
    one for static data. `attributes` are set on the instance."""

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
        self._shared, self._table, self._attributes = shared, table, attributes
        self._group = file.create_group(code)
        self._axes = (
            ["Longitude", "Latitude"] if shared.crs.is_geographic else ["Easting", "Northing"]
        )
        # The names are listed in the CRS's own order, which for degrees has the latitude first.
        listed = self._axes[:: -1 if shared.crs.is_geographic else 1]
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

    def _set(self, node: Any, level: str, values: Mapping[str, Any]) -> None:
        encoding.set_attributes(node, level, values, self._shared.product)

    def _begin(
        self, code: int, box: Sequence[float], own: dict[str, Any], attributes: Extra
    ) -> Any:
        product = self._shared.product
        if code not in product.formats:
            raise OptionError(
                f"{product.specification} forbids coding format {code}; write it with no product"
            )
        described: dict[str, Any] = {"dataCodingFormat": code}
        if code in profile.ON_GRID:
            described["sequencingRule.type"] = 5 if code in (5, 6) else 1
            described["sequencingRule.scanDirection"] = ",".join(self._axes)
        if code not in (1, 4, 8):
            usual = {7: 9, 3: 5}.get(code, 1)
            described["interpolationType"] = product.defaults.get("feature", {}).get(
                "interpolationType", usual
            )
        node = self._group.create_group(f"{self.code}.{len(self._instances) + 1:02}")
        self._instances.append((node, described))
        self._shared.boxes.append(box)
        self._set(
            node,
            "instance",
            product.defaults.get("instance", {}) | outward(box) | own | dict(attributes or {}),
        )
        return node

    def _steps(self, node: Any, count: int, times: Times) -> list[Any]:
        moments = [] if times is None else [encoding.as_time(time) for time in times]
        if count != (len(moments) or 1) or moments != sorted(set(moments)):
            raise OptionError(
                f"{count} steps need as many rising times, or one step none; not "
                f"{listing(moments, 4)}"
            )
        self._set(
            node,
            "instance",
            {"numGRP": count} | (encoding.time_attributes(moments) if moments else {}),
        )
        groups = [node.create_group(f"Group_{n + 1:03}") for n in range(count)]
        for group, time in zip_longest(groups, moments):
            if self.code != profile.QUALITY:
                self._set(
                    group,
                    "values",
                    {"timePoint": encoding.time_text(time) if time else profile.STATIC_TIME},
                )
        return groups

    def override(self, attributes: Mapping[str, Any]) -> None:
        """Set attributes of the feature's container."""
        self._attributes = {**self._attributes, **attributes}

    def note(self, group: Any, records: Array) -> None:
        """Widen the least and the greatest values that the product wants stated."""
        self._shared.check_writes()  # All values pass here, so a full disk stops the work early.
        for band in self.bands:
            if band.name in self._shared.product.extremes:
                on_group = self._shared.product.extremes[band.name][0] == "values"
                key = (group if on_group else self._group).name, band.name
                values = records[band.name][~band.missing(records[band.name])]
                low, high = self._ranges.get(key, (np.inf, -np.inf))
                self._ranges[key] = float(values.min(initial=low)), float(values.max(initial=high))

    def _values(
        self, group: Any, values: Values, length: int, texts: Mapping[str, Array] | None = None
    ) -> None:
        records = make_records(values, self.bands, texts)
        if records.shape != (length,):
            raise OptionError(f"{group.name}: values of shape {records.shape}, for {length} nodes")
        self._rows |= {name: (name, name, "", "", "H5T_STRING", "", "", "") for name in texts or ()}
        self.note(group, records)
        write_list(group, "values", records)

    def _placed(self, grid: Grid) -> dict[str, Any]:
        """The origin is the first sample, which is the south-west pixel's centre."""
        origin = {
            "gridOriginLongitude": grid.left + grid.xres / 2,
            "gridOriginLatitude": grid.bounds.bottom + grid.yres / 2,
        }
        return origin | {
            "gridSpacingLongitudinal": grid.xres,
            "gridSpacingLatitudinal": grid.yres,
            "startSequence": "0,0",
        }

    def grid(
        self,
        transform: Affine,
        shape: Sequence[int],
        *,
        times: Times = None,
        attributes: Extra = None,
    ) -> "GridWriter":
        """A regular grid (format 2, or 9 with a table), to be written whole or by windows."""
        grid = _grid(transform, shape)
        own = self._placed(grid) | {
            "numPointsLongitudinal": grid.width,
            "numPointsLatitudinal": grid.height,
        }
        node = self._begin(2 if self._table is None else 9, grid.bounds, own, attributes)
        fill = make_records([[band.fill] for band in self.bands], self.bands)
        # S-102 stores its identifiers as a plain array.
        stored = (
            fill["iD"] if self.code == profile.QUALITY and fill.dtype.names == ("iD",) else fill
        )
        groups = self._steps(node, 1 if times is None else len(times) or 1, times)
        for group in groups:
            self.note(group, fill)
            chunks = tuple(min(side, _CHUNK) for side in shape)
            group.create_dataset(
                "values",
                tuple(shape),
                stored.dtype,
                chunks=chunks,
                compression="gzip",
                fillvalue=stored.reshape(()),
            )
        return GridWriter(self, groups, grid)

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
        grid = _grid(transform, shape)
        scaled = any(step.width is not None for step in steps)
        own = self._placed(grid) | {
            "numberOfNodes": max((np.size(step.x) for step in steps), default=0)
        }
        node = self._begin(5 + scaled, grid.bounds, own, attributes)
        pair = [(name, "i4") for name in self._axes]
        node["extent"] = np.array([(0, 0), (grid.width - 1, grid.height - 1)], pair)
        bits = 2 * max((max(shape) - 1).bit_length(), 1)
        for group, step in zip(self._steps(node, len(steps), times), steps, strict=True):
            codes = morton.encode(step.x, step.y).reshape(-1)
            sizes, order = np.empty(len(codes), pair), np.argsort(codes, kind="stable")
            tall = step.width if step.height is None else step.height
            for name, start, size, side in zip(
                self._axes,
                (step.x, step.y),
                (step.width, tall),
                (grid.width, grid.height),
                strict=True,
            ):
                sizes[name] = 1 if size is None else size
                if (sizes[name] < 1).any() or (
                    np.asarray(start, np.int64) + sizes[name] > side
                ).any():
                    raise OptionError(
                        f"{group.name}: a cell is empty or lies outside the shape {tuple(shape)}"
                    )
            records = make_records(step.values, self.bands)
            self._values(
                group, records[order] if records.shape == order.shape else records, len(codes)
            )
            width = next(n for n in (1, 2, 4, 8) if 8 * n >= bits)
            write_list(group, "gridIndex", codes[order].astype(f"u{width}"), True).attrs[
                "codeSize"
            ] = np.int32(bits)
            if scaled:
                write_list(group, "cellScale", sizes[order])

    def pack(self, values: Values, merge: bool = True) -> Cells:
        """A north-up raster as a step for `cells`, losslessly: equal neighbours merged into
        squares, or without `merge` each pixel that has data by itself."""
        records = np.ascontiguousarray(make_records(values, self.bands)[::-1])
        if records.ndim != 2 or not records.size:
            raise OptionError(f"a raster has two dimensions, not the shape {records.shape}")
        valid = ~np.logical_and.reduce([band.missing(records[band.name]) for band in self.bands])
        places, sides = np.empty(valid.sum(), np.int64), np.empty(valid.sum(), np.uint32)
        count = pack(
            records.view(np.uint8).reshape(*records.shape, -1),
            valid.view(np.uint8),
            merge,
            places,
            sides,
        )
        y, x = np.divmod(places[:count], records.shape[1])
        return Cells(x, y, records[y, x], sides[:count] if merge else None)

    def _positioned(
        self, code: int, x: ArrayLike, y: ArrayLike, own: dict[str, Any], attributes: Extra
    ) -> tuple[Any, int]:
        if (
            np.ndim(x) != 1
            or np.shape(x) != np.shape(y)
            or not np.size(x)
            or not np.isfinite(np.array([x, y], float)).all()
        ):
            raise OptionError("x and y must be lists of finite numbers, of one length")
        places = np.column_stack([x, y]).astype(float)
        counted = {
            "numberOfNodes" if code in (3, 7) else "numberOfStations": 1
            if code == 4
            else len(places)
        }
        node = self._begin(
            code, [*places.min(axis=0), *places.max(axis=0)], counted | own, attributes
        )
        write_list(
            node.create_group("Positioning"),
            "geometryValues",
            places.view([(n, "f8") for n in self._axes])[:, 0],
        )
        return node, len(places)

    def _through_time(self, node: Any, length: int, steps: Sequence[Values], times: Times) -> None:
        for group, values in zip(self._steps(node, len(steps), times), steps, strict=True):
            self._values(group, values, length)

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
        if (
            corners.shape[1:] != (3,)
            or corners.dtype.kind not in "iu"
            or ((corners < 0) | (corners >= np.size(x))).any()
        ):
            raise OptionError(f"triangles must be (n, 3) integers from 0 to {np.size(x) - 1}")
        node, length = self._positioned(7, x, y, {"numberOfTriangles": len(corners)}, attributes)
        write_list(node["Positioning"], "triangles", corners.astype(np.int32))
        self._through_time(node, length, steps, times)

    def _timed(
        self, group: Any, values: Values, times: Any, texts: Mapping[str, Array] | None
    ) -> dict[str, Any]:
        """Write one series. Times that no interval gives go into a member of each record."""
        moments: list[datetime] = [encoding.as_time(time) for time in times]
        if not moments:
            raise OptionError(f"{group.name}: a series needs at least one record")
        stated = encoding.time_attributes(moments)
        if len(moments) > 1 and "timeRecordInterval" not in stated:
            texts = {
                "recordTime": np.array(list(map(encoding.time_text, moments)), object),
                **(texts or {}),
            }
        self._values(group, values, len(moments), texts)
        return stated

    def track(
        self,
        x: ArrayLike,
        y: ArrayLike,
        values: Values,
        times: Any,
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
        self._set(node, "instance", stated)
        self._set(
            group,
            "values",
            {"timePoint": stated["dateTimeOfFirstRecord"]}
            | ({"stationName": name} if name else {}),
        )

    def stationwise(
        self,
        x: ArrayLike,
        y: ArrayLike,
        series: Sequence[Values],
        times: Sequence[Any],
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
            stated |= {
                "startDateTime": stated.pop("dateTimeOfFirstRecord"),
                "endDateTime": stated.pop("dateTimeOfLastRecord"),
            }
            stated["timeIntervalIndex"] = int("timeRecordInterval" in stated)
            self._set(group, "values", stated | ({"stationName": names[n]} if len(names) else {}))

    def finish(self) -> None:
        """Write what depends on all the instances. `create` calls this."""
        if not self._instances:
            raise OptionError(f"the feature {self.code} has no instance")
        product, first = self._shared.product, self._instances[0][1]
        common = {"dimension": 2, "commonPointRule": 4, "numInstances": len(self._instances)}
        common |= {"horizontalPositionUncertainty": -1, "verticalUncertainty": -1}
        common |= {
            k: v for k, v in product.defaults.get("feature", {}).items() if k != "interpolationType"
        }
        self._set(self._group, "feature", common | first | dict(self._attributes))
        for (path, name), ends in self._ranges.items():
            level, pattern = product.extremes[name]
            ends = ends if ends[0] <= ends[1] else (profile.STANDARD_BANDS[name].fill,) * 2
            self._set(
                self._group[path],
                level,
                dict(zip(map(pattern.format, ("min", "max")), ends, strict=True)),
            )
        digits = max(len(str(len(self._instances))), 2)
        for n, (node, described) in enumerate(self._instances, 1):
            self._set(
                node,
                "feature",
                {k: v for k, v in described.items() if first.get(k) != v and k not in node.attrs},
            )
            if (name := f"{self.code}.{n:0{digits}}") not in self._group:
                self._group.move(f"{self.code}.{n:02}", name)
        columns = [(column, profile.TEXT) for column in profile.COLUMNS]
        self._group.file[f"Group_F/{self.code}"] = np.array(list(self._rows.values()), columns)


class GridWriter:
    """A regular grid that is being written. What is never written holds nodata."""

    def __init__(self, feature: FeatureWriter, groups: list[Any], grid: Grid) -> None:
        self._feature, self._groups, self._grid = feature, groups, grid

    def write(self, values: Values, window: Window | None = None, step: int = 0) -> None:
        """Write north-up values, such as an array of (bands, rows, columns), at a window."""
        grid, records = self._grid, make_records(values, self._feature.bands)
        col, row, width, height = (window or Window(0, 0, grid.width, grid.height)).flatten()
        inside = 0 <= row <= grid.height - height and 0 <= col <= grid.width - width
        if (
            records.shape != (height, width)
            or not inside
            or row % 1
            or col % 1
            or not 0 <= step < len(self._groups)
        ):
            raise OptionError(
                f"values of shape {records.shape} do not fit {window or 'the whole'} of step "
                f"{step} "
                f"in {len(self._groups)} of {grid.height} x {grid.width}"
            )
        self._feature.note(self._groups[step], records)
        south = int(grid.height - row - height)
        if self._groups[step]["values"].dtype.names is None:
            records = records["iD"]
        self._groups[step]["values"][south : south + int(height), int(col) : int(col + width)] = (
            records[::-1]
        )
