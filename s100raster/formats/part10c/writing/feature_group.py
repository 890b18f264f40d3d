"""What the instances of one feature share when they are written, in any coding format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import h5py
import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import OptionError, Place, listing, option
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import QUALITY, S102, Product
from s100raster.formats.part10c.profile import MOST_GROUPS, POLYGON, AttributeValues
from s100raster.formats.part10c.writing import encoding
from s100raster.formats.part10c.writing.extremes import ExtremesKeeper
from s100raster.formats.part10c.writing.records import (
    Values,
    information_row,
    make_records,
    text_row,
)
from s100raster.formats.part10c.writing.times import Times, as_time, time_attributes, time_text
from s100raster.model.band import Band
from s100raster.model.layer import POINT_FORMATS
from s100raster.model.record.facts import Facts
from s100raster.model.record.losses import Losses


@dataclass
class Shared:
    """What the features of a file have in common.

    `attributes` were given for the whole file, and `boxes` gathers each instance's extent.
    """

    product: Product
    crs: CRS
    check_writes: Callable[[], None]
    losses: Losses
    attributes: Mapping[str, object]
    boxes: list[Sequence[float]] = field(default_factory=list)

    def assume(self, name: str) -> object:
        """The value of a fact that the product demands, and that nobody has stated."""
        value = self.product.demanded[name]
        self.losses.assume(encoding.shown_value(name, value))
        self.losses.remark(
            f"{self.product.name} demands facts that nobody stated; give them with the option "
            f"{option('attributes')}"
        )
        return value


@dataclass
class FeaturePlan:
    """A feature, before it has instances.

    Attributes
    ----------
    table
        Its featureAttributeTable, with which its grids are of coding format 9.
    axes
        The names of the axes beyond x and y, by their roles.
    extremes
        The bands whose extremes are stated, besides those that the product has.
    rows
        What Group_F is to say of the members that are no bands.
    """

    code: str
    bands: Sequence[Band]
    facts: Facts = field(default_factory=Facts)
    table: Array | None = None
    axes: Mapping[str, str] = field(default_factory=dict)
    extremes: Mapping[str, profile.Extremes] = field(default_factory=dict)
    rows: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


class About(NamedTuple):
    """What is stated of an instance, and of each of its values groups."""

    instance: Facts
    steps: Sequence[Facts] = ()

    def step(self, position: int) -> Facts:
        return self.steps[position] if position < len(self.steps) else Facts()


class Geometry(NamedTuple):
    """Where an instance lies: its box, and the attributes and datasets that place its values."""

    coding_format: int
    box: Sequence[float]
    facts: Facts


def outward(box: Sequence[float]) -> AttributeValues:
    """A box in float32, rounded so that it still encloses what it did."""
    sides, exact = np.array(box, np.float32), np.array(box)
    away = np.array([-np.inf, -np.inf, np.inf, np.inf], np.float32)
    inward = np.concatenate([sides[:2] > exact[:2], sides[2:] < exact[2:]])
    return dict(zip(profile.BOX, np.where(inward, np.nextafter(sides, away), sides), strict=True))


def horizontal_axes(crs: CRS) -> list[str]:
    """The names of x and y."""
    return ["Longitude", "Latitude"] if crs.is_geographic else ["Easting", "Northing"]


def _overlaid(under: Facts, over: Facts) -> Facts:
    groups = under.groups | over.groups
    for name in under.groups.keys() & over.groups.keys():
        groups[name] = _overlaid(under.groups[name], over.groups[name])
    return Facts(under.attributes | over.attributes, under.tables | over.tables, groups)


class FeatureGroup:
    """A feature container that is being written. `axes` names x, y and any others."""

    def __init__(self, file: h5py.Group, shared: Shared, plan: FeaturePlan) -> None:
        self.code, self.bands, self.plan = plan.code, plan.bands, plan
        self.product, self.check_writes = shared.product, shared.check_writes
        self.is_geographic, self._shared = shared.crs.is_geographic, shared
        self._group = file.create_group(plan.code)
        self.axes = [*horizontal_axes(shared.crs), *plan.axes.values()]
        # The names are listed in the CRS's own order, which for degrees has the latitude first.
        # With cellGeometry they give the order of the array, whose rows come first.
        rows_first = self.is_geographic or self.has_cell_geometry
        listed = [*self.axes[1::-1], *self.axes[2:]] if rows_first else self.axes
        self._group["axisNames"] = np.array(listed, profile.TEXT)
        self._rows = {band.name: information_row(band) for band in plan.bands}
        self._instances: list[tuple[h5py.Group, AttributeValues]] = []
        own = {code: profile.EXTREMES[code] for code in self.product.extremes}
        self.extremes = ExtremesKeeper(plan.bands, {**own, **plan.extremes})
        if plan.table is not None:
            self._write_table(plan.table)

    @property
    def has_cell_geometry(self) -> bool:
        """Whether a grid has axes that its attributes cannot describe (table 10c-11)."""
        return list(self.plan.axes) not in ([], ["z"])

    @property
    def is_s102_quality(self) -> bool:
        return self.product is S102 and self.code == QUALITY

    def _write_table(self, table: Array) -> None:
        names = table.dtype.names or ()
        ids = table["id"].tolist() if "id" in names else [0]
        if len(set(ids)) < len(ids) or not all(1 <= each < 2**32 for each in ids):
            raise OptionError("the table needs a column 'id' of distinct numbers from 1 up")
        try:
            table = encoding.storable(table)
        except TypeError as error:
            raise OptionError(f"the table cannot be written: {error}") from error
        types = {name: table.dtype[name] for name in names} | {"id": "u4"}
        self._group["featureAttributeTable"] = table.astype(list(types.items()))

    def set(self, node: h5py.Group, values: Mapping[str, object]) -> None:
        encoding.set_attributes(node, values, self.product)

    def add_instance(self, geometry: Geometry, facts: Facts) -> h5py.Group:
        product, code = self.product, geometry.coding_format
        if code not in product.formats:
            raise OptionError(
                f"{product.specification} forbids coding format {code}; write it with no product"
            )
        described: AttributeValues = {"dataCodingFormat": code}
        if code in profile.ON_GRID:
            described["sequencingRule.type"] = 5 if code in (5, 6) else 1
            described["sequencingRule.scanDirection"] = ",".join(self.axes)
        if code not in POINT_FORMATS:
            # Without a word on it, this is how we read each format.
            usual = {7: 9, 3: 5}.get(code, 1)
            described["interpolationType"] = product.fixed.get("interpolationType", usual)
        node = self._group.create_group(f"{self.code}.{len(self._instances) + 1:02}")
        self._instances.append((node, described))
        self._shared.boxes.append(geometry.box)
        # The products allow a box or a polygon, and not both.
        has_box = product.is_plain or POLYGON not in facts.tables
        own = outward(geometry.box) if has_box else {}
        for name in product.demanded.keys() & profile.INSTANCE.keys() - facts.attributes.keys():
            stated = self.plan.facts.attributes.get(name, self._shared.attributes.get(name))
            own[name] = self._shared.assume(name) if stated is None else stated
        whole = _overlaid(_overlaid(Facts(own), geometry.facts), facts)
        encoding.write_facts(node, whole, product)
        return node

    def add_group(self, instance: h5py.Group, number: int, facts: Facts) -> h5py.Group:
        group = instance.create_group(f"Group_{number:03}")
        encoding.write_facts(group, facts, self.product)
        return group

    def add_steps(
        self, geometry: Geometry, about: About, count: int, times: Times
    ) -> list[h5py.Group]:
        """A values group for each step. Past the most that it may have, an instance goes on in
        the next."""
        moments = [] if times is None else [as_time(time) for time in times]
        if count != (len(moments) or 1) or moments != sorted(set(moments)):
            raise OptionError(
                f"{count} steps need as many rising times, or one step none; not "
                f"{listing(moments, 4)}"
            )
        groups = []
        for steps in self.batches(count, "steps"):
            node = self.add_instance(geometry, about.instance)
            timing = time_attributes([moments[n] for n in steps]) if moments else {}
            self.set(node, {"numGRP": len(steps), **timing})
            for number, n in enumerate(steps, 1):
                groups.append(self.add_group(node, number, about.step(n)))
                if not self.is_s102_quality:
                    text = time_text(moments[n]) if moments else profile.STATIC_TIME
                    self.set(groups[-1], {"timePoint": text})
        return groups

    def batches(self, count: int, what: str) -> list[range]:
        """The positions of `count` values groups, in as few instances as can hold them."""
        found = [range(count)[n : n + MOST_GROUPS] for n in range(0, count, MOST_GROUPS)]
        if len(found) > 1:
            self._shared.losses.remark(
                f"an instance holds at most {MOST_GROUPS} {what}, so the {count} of {self.code} "
                f"are in {len(found)} instances"
            )
        return found

    def describe(self, texts: Mapping[str, DType]) -> None:
        """Have Group_F list members that are text or code lists."""
        for name, dtype in texts.items():
            is_own = self.product.time_row[:1] == (name,)
            stated = self.plan.rows.get(name, {})
            self._rows[name] = self.product.time_row if is_own else text_row(name, dtype, stated)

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
        self.describe({name: records.dtype[name] for name in texts or ()})
        self.extremes.add(group, self.extremes.of(records))
        encoding.write_list(group, "values", records)
        self.check_writes()

    def finish(self) -> None:
        """Write what depends on all the instances."""
        if not self._instances:
            raise OptionError(f"the feature {self.code} has no instance")
        product, first, given = self.product, self._instances[0][1], self.plan.facts
        common: AttributeValues = {"dimension": len(self.axes), "commonPointRule": 4}
        common["numInstances"] = len(self._instances)
        common |= {"horizontalPositionUncertainty": -1, "verticalUncertainty": -1}  # Unknown.
        common |= {k: v for k, v in product.fixed.items() if k != "interpolationType"}
        facts = _overlaid(Facts(common | product.usual | first), given)
        encoding.write_facts(self._group, facts, product)
        self.extremes.finish(self._group, product, self._shared.losses)
        digits = max(len(str(len(self._instances))), 2)
        for n, (node, described) in enumerate(self._instances, 1):
            own = {k: v for k, v in described.items() if first.get(k) != v and k not in node.attrs}
            self.set(node, own)
            if (name := f"{self.code}.{n:0{digits}}") not in self._group:
                self._group.move(f"{self.code}.{n:02}", name)
        nodes = [self._group, *(node for node, _ in self._instances)]
        needs = any(
            node.attrs.get("interpolationType") in profile.WITH_PARAMETERS for node in nodes
        )
        if needs and "interpolationParameters" not in self._group:
            # Only a product can say what they are, so the list is empty.
            self._group["interpolationParameters"] = np.empty(0)
        columns = [(column, profile.TEXT) for column in profile.COLUMNS]
        self._group.file[f"Group_F/{self.code}"] = np.array(list(self._rows.values()), columns)
