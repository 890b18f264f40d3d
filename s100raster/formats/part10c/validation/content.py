"""Validation (clause 10c-14): what the arrays of an instance hold."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from h5py.h5t import BITFIELD

from s100raster._kernels.arrays import Array
from s100raster.coverages.cells import first_overlap
from s100raster.coverages.reprojection.projection import box_in_wgs84
from s100raster.errors import quietly
from s100raster.formats.attributes import Attributes, column_name, to_numbers, to_table, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.reading import lists
from s100raster.formats.part10c.reading.bands import BandReader, information_rows
from s100raster.formats.part10c.reading.cells import CellList, CellReader
from s100raster.formats.part10c.reading.crs import read_crs
from s100raster.formats.part10c.reading.grids import GridReader
from s100raster.formats.part10c.reading.steps import read_time
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.report import Report
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.band import Band, Kind
from s100raster.model.layer import SERIES_FORMATS
from s100raster.model.limits import limits
from s100raster.model.once import once

_OPEN_BELOW = ("openinterval", "gtleinterval", "gtsemiinterval")
_OPEN_ABOVE = ("openinterval", "geltinterval", "ltsemiinterval")


class Content:
    """Each check stands alone, so one that cannot be made does not stop the others."""

    def __init__(
        self,
        instance: Instance,
        groups: list[Node],
        report: Report,
        count: Callable[[Node, str, int, str], None],
    ) -> None:
        self._instance, self._groups, self._report, self._count = instance, groups, report, count
        self._code, self._path = instance.coding_format, instance.node.path

    def run(self) -> None:
        checks = [(self._times, "10c-9.11"), (self._extent, "10c-9.7"), (self._root_box, "10c-9.4")]
        if self._code == 7:
            checks.append((self._triangles, "10c-9.10.2"))
        for check, clause in checks:
            with self._report.catching(self._path, clause):
                check()
        steps = [self._members, self._values] + ([self._cells] if self._code in (5, 6) else [])
        for group in self._groups:
            for step in steps:
                with self._report.catching(group.path, "10c-9.11"):
                    if group.dataset("values"):
                        step(group)

    @once
    def _bands(self) -> BandReader:
        return BandReader(self._instance, as_stored=True)

    @once
    def _grid_reader(self) -> GridReader:
        return GridReader(self._instance, self._bands, "auto", None)

    @once
    def _positions(self) -> tuple[Array, Array]:
        return lists.read_positions(self._instance, False, 1)

    @once
    def _samples(self) -> tuple[float, float, float, float]:
        """The box around the points at which there are values."""
        if self._code in profile.POSITIONED:
            x, y = self._positions
            return (x.min(), y.min(), x.max(), y.max()) if len(x) else (np.nan,) * 4
        if self._code in (2, 9):
            return self._grid_reader.grid.centre_bounds
        return CellReader(self._instance, self._bands, "auto", None, 1).grid.centre_bounds

    def _times(self) -> None:
        node, own = self._instance.node, Attributes(self._instance.node)
        if self._code in SERIES_FORMATS:
            for group in self._groups:
                if values := group.dataset("values"):
                    length, owner = lists.Listed(values).length, node if self._code == 4 else group
                    self._count(owner, "numberOfTimes", length, "10c-9.11")
            return
        self._count(node, "numberOfTimes", len(self._groups), "10c-9.7")
        times = [t for group in self._groups if (t := read_time(Attributes(group), "timePoint"))]
        gaps = {(later - earlier).total_seconds() for earlier, later in pairwise(times)}
        interval = own.hint("timeRecordInterval")
        if gaps and min(gaps) <= 0:
            fault = "the timePoints do not rise from group to group"
            self._report.error(self._path, "10c-9.11", fault)
        elif gaps and interval and gaps != {interval} and len(times) == len(self._groups):
            fault = f"the timePoints are not {interval:g} s apart, as timeRecordInterval says"
            self._report.error(self._path, "10c-9.11", fault)
        for name, end in (("dateTimeOfFirstRecord", min), ("dateTimeOfLastRecord", max)):
            if times and read_time(own, name) not in (None, end(times)):
                fault = f"{name} is {own.text(name)}, which is not that record's timePoint"
                self._report.error(self._path, "10c-9.7", fault)

    def _box(self, node: Node, samples: tuple[float, ...], clause: str, degrees: bool) -> None:
        sides = [side for name in profile.BOX if (side := Attributes(node).hint(name)) is not None]
        if len(sides) < 4:
            return
        west, south, east, north = sides
        is_past_degrees = max(abs(south), abs(north)) > 90 or max(abs(west), abs(east)) > 360
        if degrees and is_past_degrees and node.path == "/":
            self._report.error(node.path, clause, f"the box {sides} is not in degrees")
            return
        # Boxes are float32, and some are rounded to the nearest.
        slack = 2e-7 * max(map(abs, sides)) + (1e-5 if degrees else 0)
        if degrees and west - east > 180 and samples[2] - samples[0] < 360:
            east += 360
        turns = (0, 360, -360) if degrees else (0,)
        fits = any(west - slack <= samples[0] + t and samples[2] + t <= east + slack for t in turns)
        fits |= degrees and east - west >= 360
        low, high = (max(samples[1], -90), min(samples[3], 90)) if degrees else samples[1::2]
        if not (fits and south - slack <= low and high <= north + slack):
            shown = [round(float(side), 7) for side in samples]
            fault = f"the box {sides} does not enclose the data, {shown}"
            self._report.error(node.path, clause, fault)

    def _extent(self) -> None:
        with quietly():
            crs = read_crs(self._instance.attributes)
        if self._code in profile.POSITIONED:
            node = lists.positioning(self._instance).require_dataset("geometryValues")
            axes = self._instance.feature.node.dataset("axisNames")
            names = to_text(read_whole(axes)).split(", ") if axes else []
            if names and set(node.dtype.names or ()) != set(names):
                fault = f"its members should be the axisNames, {names}"
                self._report.error(node.path, "10c-9.10.2", fault)
            if self._code != 4:
                name = "numberOfNodes" if self._code in (3, 7) else "numberOfStations"
                self._count(self._instance.node, name, len(self._positions[0]), "10c-9.10.2")
        self._box(self._instance.node, self._samples, "10c-9.7", bool(crs and crs.is_geographic))

    def _root_box(self) -> None:
        with quietly():
            crs = read_crs(self._instance.attributes)
        box = self._samples
        if crs is not None and not crs.is_geographic:
            box = box_in_wgs84(box, crs)
        if crs is not None:
            self._box(self._instance.document.root, box, "10c-9.4", True)

    def _members(self, group: Node) -> None:
        values, information = group.require_dataset("values"), self._instance.document.information
        rows = information_rows(information and information.dataset(self._instance.feature.code))
        codes, names = {row["code"]: row for row in rows}, values.dtype.names or ()
        if not names and self._code != 9:
            fault = "it should be a compound, with a member for each attribute"
            self._report.error(values.path, "10c-9.11", fault)
        for name in names if rows else ():
            stated, kind = codes.get(name, {}).get("datatype", ""), values.dtype[name].kind
            if name not in codes:
                fault = f"the member {name} has no row in Group_F"
                self._report.error(values.path, "10c-9.11", fault)
            elif stated in (("H5T_INTEGER", "H5T_ENUM") if kind == "f" else ("H5T_FLOAT",)):
                fault = f"the member {name} is {values.dtype[name]}, but Group_F says {stated}"
                self._report.error(values.path, "10c-9.11", fault)
        for code in sorted(codes.keys() - set(names)) if names else ():
            if "STRING" not in codes[code].get("datatype", ""):
                fault = f"it has no member for {code} of Group_F"
                self._report.warning(values.path, "10c-9.11", fault)

    def _blocks(self, group: Node) -> Iterator[tuple[Band, Array]]:
        if self._code in (2, 9):
            coverage = self._grid_reader.coverage(group)
            indexes, shape = range(len(coverage.bands)), (coverage.grid.height, coverage.grid.width)
            limits.check_raster(group.where, shape, "")
            for outs in coverage.blocks(indexes):
                yield from zip(coverage.bands, outs, strict=True)
            return
        length, other = None, "geometryValues"
        if self._code in (5, 6):
            length, other = lists.Listed(group.require_dataset("gridIndex")).length, "gridIndex"
        elif self._code != 8:
            length = len(self._positions[0])
        values = lists.node_values(self._bands, group, length, other)
        yield from zip(values.bands, values.load(), strict=True)

    def _values(self, group: Node) -> None:
        path, said = f"{group.path}/values", set()
        for band, block in self._blocks(group):
            values, closure = block[~band.missing(block)], band.tags.get("closure", "").lower()
            bad = np.zeros(len(values), bool)
            for key, beyond, open_ends in (
                ("lower", np.less, _OPEN_BELOW),
                ("upper", np.greater, _OPEN_ABOVE),
            ):
                for limit in (to_numbers(band.tags.get(key, "")) or [])[:1]:
                    with np.errstate(over="ignore"):
                        end = values.dtype.type(limit) if values.dtype.kind == "f" else limit
                    bad |= beyond(values, end) | ((values == end) & (closure in open_ends))
            if bad.any() and band.name not in said:
                said.add(band.name)
                ends = f"{band.tags.get('lower', '')} to {band.tags.get('upper', '')}"
                fault = f"{band.name} holds {values[bad][0]!s}, outside Group_F's range of {ends}"
                self._report.error(path, "10c-9.5", fault)
            is_key = self._code == 9 and band.kind is Kind.CATEGORY and "" not in said
            if is_key and self._ids is not None and len(lost := np.setdiff1d(values, self._ids)):
                said.add("")
                fault = f"the id {lost[0]} has no row in featureAttributeTable"
                self._report.error(path, "10c-9.6.2", fault)

    @once
    def _ids(self) -> Array | None:
        if (node := self._instance.feature.node.dataset("featureAttributeTable")) is None:
            return None
        table = to_table(node)
        name = column_name(table.dtype, "id")
        ids = table[name] if name and table.dtype[name].kind in "iu" else None
        if ids is None or name != "id" or (ids < 1).any() or len(np.unique(ids)) < len(ids):
            fault = "it needs a column id of distinct integers from 1 up"
            self._report.error(node.path, "10c-9.6.2", fault)
        return ids

    def _cells(self, group: Node) -> None:
        starts, sizes, rising = CellList(self._instance).read(group, 1)
        node, count = group.require_dataset("gridIndex"), len(starts["x"])
        if node.call(lambda: node.id.get_type().get_class()) != BITFIELD:
            self._report.error(node.path, "10c-9.11", "it should be a bitfield")
        if "codeSize" not in Attributes(node):
            fault = "the attribute codeSize is missing"
            self._report.missing(node.path, "10c-9.11", "codeSize", fault)
        if not rising:
            self._report.warning(node.path, "10c-9.11", "the codes are not in the sequence's order")
        stated = Attributes(self._instance.node).hint("numberOfNodes")
        if count > (stated or count) or len(self._groups) == 1:
            self._count(self._instance.node, "numberOfNodes", count, "10c-9.11")
        if len(starts) == 2 and (
            place := first_overlap(starts["x"], starts["y"], sizes["x"], sizes["y"])
        ):
            self._report.error(node.path, "10c-9.11", f"cells overlap at grid point {place}")

    def _triangles(self) -> None:
        positioning, (x, y) = lists.positioning(self._instance), self._positions
        node = positioning.require_dataset("triangles")
        corners = lists.read_triangles(lists.Listed(node, True), len(x), 1).astype(np.int64)
        self._count(self._instance.node, "numberOfTriangles", len(corners), "10c-9.10.2")
        dx, dy = (axis[corners[:, 1:]] - axis[corners[:, :1]] for axis in (x, y))
        if len(flat := np.flatnonzero(dx[:, 0] * dy[:, 1] == dx[:, 1] * dy[:, 0])):
            self._report.warning(node.path, "10c-9.10.2", f"triangle {flat[0]} has no area")
        following = np.roll(corners, -1, axis=1)
        edges = (np.minimum(corners, following) * len(x) + np.maximum(corners, following)).ravel()
        order = np.argsort(edges, kind="stable")
        shared = np.flatnonzero(edges[order][1:] == edges[order][:-1])
        if len(crowded := shared[1:][np.diff(shared) == 1]):
            fault = f"triangle {order[crowded[0]] // 3} shares an edge with two others"
            self._report.error(node.path, "10c-9.10.2", fault)
        elif (stored := positioning.dataset("adjacency")) is not None:
            expected = np.full(len(edges), -1)
            expected[order[shared]] = order[shared + 1] // 3
            expected[order[shared + 1]] = order[shared] // 3
            if stored.shape != corners.shape or stored.dtype.kind not in "iu":
                fault = f"it should be integers of shape {corners.shape}"
                self._report.error(stored.path, "10c-9.10.2", fault)
            elif len(wrong := np.flatnonzero(read_whole(stored).ravel() != expected)):
                self._report.error(
                    stored.path,
                    "10c-9.10.2",
                    f"edge {wrong[0] % 3} of triangle {wrong[0] // 3} should give "
                    f"{expected[wrong[0]]}",
                )
