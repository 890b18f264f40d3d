"""The attributes and tables of a record as they are written. What is not, is named."""

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.export.part10c import polygons
from s100raster.export.part10c.instance import SourceInstance
from s100raster.export.part10c.members import Members
from s100raster.formats.attributes import to_code, to_numbers, to_text
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import MORE_QUALITY, S111, STANDARD_BANDS, Product
from s100raster.formats.part10c.profile import POLYGON, AttributeValues
from s100raster.formats.part10c.reading.steps import time_in
from s100raster.formats.part10c.writing.encoding import attribute_value, shown_value
from s100raster.formats.part10c.writing.feature_group import About, horizontal_axes
from s100raster.model.band import Kind
from s100raster.model.crs import SYSTEM_IN_METRES, has_same_datum, is_same, vertical_system
from s100raster.model.record.facts import Facts, uncertainty_table
from s100raster.model.record.losses import Losses
from s100raster.model.record.tables import table_of
from s100raster.model.units import find_unit

_OF_LEVELS = (*profile.LEVEL_ATTRIBUTES, *profile.VERTICAL_EXTENT)
_CENTROID, _BARYCENTRIC = 5, 9
_DOES_NOT_HOLD = "it would not hold for what is written"
# Coordinates in the vertical system.
_HEIGHTS = ("surfaceCurrentDepth", "gridOriginVertical", "gridSpacingVertical")
# HDF5 1.8 keeps an attribute in its group's header, which has room for 64 KiB.
_LARGEST_ATTRIBUTE = 65_000


class FactMapper:
    """For one instance. `z_factor` turns its vertical coordinates into those of the file."""

    def __init__(
        self, instance: SourceInstance, product: Product, members: Members, losses: Losses
    ) -> None:
        self._instance, self._record, self._product = instance, instance.record, product
        self._members, self._losses = members, losses
        stated = vertical_system(self._code("verticalCS"))
        self._stated_sign = stated and stated[0]
        sign = next((band.positive for band in members.bands if band.positive), self._stated_sign)
        unit = find_unit(stated[1]) if stated else None
        self.z_factor = (unit.size if unit else 1) * (-1 if stated and sign != stated[0] else 1)

    def _code(self, name: str) -> int:
        return to_code(self._record.stated(name)) or 0

    def root(self) -> AttributeValues:
        found = self._attributes(self._record.root)
        z = self._record.level.get("z")
        is_given = "surfaceCurrentDepth" in self._record.given
        if self._product is S111 and z is not None and not is_given:
            found |= {"depthTypeIndex": 1, "surfaceCurrentDepth": z * self.z_factor}
        return found

    def container(self) -> Facts:
        stated, instance = self._record.container, self._instance
        facts = Facts(self._attributes(stated), self._tables(stated), self._groups(stated))
        is_centred = self._code("dataOffsetCode") == _CENTROID and instance.coding_format == 2
        if self._product is S111 and is_centred:  # Its origin is the first sample all the same.
            facts.attributes["dataOffsetCode"] = _CENTROID
        return facts

    def about(self) -> About:
        record, instance = self._record, self._instance
        stated = record.instance
        facts = Facts(self._attributes(stated), self._tables(stated), self._groups(stated))
        self._name_a_false_start()
        if len(instance.times) == 1 and 0 < self._code("timeRecordInterval") < 2**32:
            facts.attributes["timeRecordInterval"] = self._code("timeRecordInterval")
        for axis, coordinate in ({} if instance.axes else record.level).items():
            if axis != "z":
                self._losses.leave_out(f"the coordinate of the level, {axis}={coordinate:g}")
            elif self._product is not S111:
                facts.attributes["gridOriginVertical"] = coordinate * self.z_factor + 0
        steps = [record.step(position) for position in instance.steps]
        return About(facts, [Facts(self._attributes(s), groups=self._groups(s)) for s in steps])

    def _name_a_false_start(self) -> None:
        times, name = self._instance.times, "dateTimeOfFirstRecord"
        stated = time_in(to_text(self._record.stated(name)))
        if stated and 1 < len(times) == len(self._record.steps) and stated != times[0]:
            why = "the first values group has another time"
            self._losses.leave_out(shown_value(name, self._record.stated(name)), why=why)

    def extremes(self) -> dict[str, profile.Extremes]:
        """Those that the source states, by the band of which they are to be worked out."""
        record = self._record
        levels = (record.root, record.container, record.instance, *record.steps[:1])
        stated = {name for facts in levels for name in facts.attributes}
        codes = {code for name, code in profile.MEMBER_OF_EXTREME.items() if name in stated}
        found = {self._band_like(code): profile.EXTREMES[code] for code in codes}
        return {name: names for name, names in found.items() if name is not None}

    def _band_like(self, code: str) -> str | None:
        kind = STANDARD_BANDS[code].kind
        return next((band.name for band in self._members.bands if band.kind is kind), None)

    def _attributes(self, facts: Facts) -> AttributeValues:
        found: AttributeValues = {}
        for name, value in facts.attributes.items():
            if name not in self._record.given and self._is_worked_out(name, value):
                continue
            if name == "verticalCS" and self._stated_sign:
                value = SYSTEM_IN_METRES[self._stated_sign]
            if name in _HEIGHTS and self.z_factor != 1 and self._is_in_the_stated_system(name):
                value = np.multiply(to_numbers(value) or np.nan, self.z_factor) + 0
            if name in profile.VERTICAL_EXTENT and self.z_factor != 1:
                self._losses.leave_out(name, why="in another unit or direction")
            elif name not in self._record.given and (reason := self._objection(name, value)):
                shown = shown_value(name, value) if name in profile.KNOWN else name
                self._losses.leave_out(shown, why=reason)
            else:
                found[name] = value
        return found

    def _is_in_the_stated_system(self, name: str) -> bool:
        """The user's own is in metres, unless they have given the system too."""
        return name not in self._record.given or "verticalCS" in self._record.given

    def _is_worked_out(self, name: str, value: object) -> bool:
        """Whether the writer states its own, or none because the user has chosen so."""
        instance, bands = self._instance, self._members.bands
        if name in profile.TIME_ATTRIBUTES:
            is_time = time_in(to_text(value)) is not None
            return self._product.has_times or not is_time
        if name in profile.MEMBER_OF_EXTREME:
            code = profile.MEMBER_OF_EXTREME[name]
            return bool(self._band_like(code)) or STANDARD_BANDS[code].kind in instance.kinds_left
        if name in _OF_LEVELS:
            is_of_grid = name in profile.LEVEL_ATTRIBUTES and instance.grid is not None
            return bool(
                (instance.axes and is_of_grid) or (self._record.level and not instance.axes)
            )
        if name == "verticalCS":
            return any(band.positive for band in bands)
        return name in profile.RECOMPUTED

    def _objection(self, name: str, value: object) -> str | None:
        """Why an attribute cannot go along."""
        product, record, instance = self._product, self._record, self._instance
        try:
            stored = attribute_value(name, value, product)
        except (TypeError, ValueError):
            return "not of its type, or not among its codes"
        if stored.nbytes > _LARGEST_ATTRIBUTE:
            return "too large for HDF5 1.8"
        if name in product.fixed and stored != product.fixed[name]:
            return f"{product.name} demands {product.fixed[name]}"
        if name in profile.TIME_ATTRIBUTES:
            return f"{product.name} has no times"
        if name == "verticalCS" and not self._stated_sign:
            return "no vertical coordinate system"
        if name == "interpolationType" and stored == _BARYCENTRIC and instance.grid is not None:
            return "only for a TIN"
        if name.lower().endswith("chunking"):
            return "it says how the source is stored"
        if name == "epoch" and not has_same_datum(record.crs, instance.crs):
            return "of the source's horizontal datum"
        if not product.is_plain and name == "metadata":
            return "it names a file that does not go along"
        if not product.is_plain and not record.is_part10c and name not in profile.KNOWN:
            return f"no place in {product.name}"
        return None

    def _tables(self, facts: Facts) -> dict[str, Array]:
        found = {}
        for name, table in facts.tables.items():
            is_table = name in ("featureAttributeTable", MORE_QUALITY)
            if name == "extent" or (is_table and self._instance.table is not None):
                continue  # The instance writes these itself.
            if (mapped := self._table(name, table)) is not None:
                found[name] = mapped
            else:
                self._losses.leave_out(name, why=_DOES_NOT_HOLD)
        return found

    def _table(self, name: str, table: Array) -> Array | None:
        instance = self._instance
        if name == POLYGON:
            return self._polygon(np.column_stack([table["x"], table["y"]]))
        if name == "uncertainty":
            return self._uncertainties(table)
        if name == "coordinateSize":
            return np.full(2 + len(instance.axes), 8, np.uint8)
        if name == "interpolationParameters":
            is_kept = self._code("interpolationType") in profile.WITH_PARAMETERS
            return table if is_kept and "interpolationType" not in self._product.fixed else None
        if name == "domainExtent.verticalElement":
            return table if instance.is_as_stored and self.z_factor == 1 else None
        if name == "adjacency":
            return table.astype(np.int32) if instance.coding_format == 7 else None
        return None

    def _polygon(self, ring: Array) -> Array | None:
        instance, source, grid = self._instance, self._record.crs, self._instance.grid
        if len(ring) and (ring[0] != ring[-1]).any():
            ring = np.vstack([ring, ring[:1]])
        if grid is not None and len(ring) > 3:
            if not is_same(source, instance.crs):
                ring = polygons.reprojected(ring, source, instance.crs, grid)
            within = polygons.clipped(ring, grid) if np.isfinite(ring).all() else ring[:0]
            ring = within if instance.is_reshaped or not len(within) else ring
        names = horizontal_axes(instance.crs)
        return table_of(dict(zip(names, ring.T, strict=True))) if len(ring) > 3 else None

    def _uncertainties(self, table: Array) -> Array | None:
        """Each under its member's new name, and in its new unit. A negative one is unknown."""
        instance, members = self._instance, self._members
        written = {name.lower(): (name, 1.0) for name in members.texts}
        for band, (n, factor) in zip(members.bands, members.sources(instance), strict=True):
            written.setdefault(band.name.lower(), (band.name, 1.0))
            if n is not None:
                own = instance.bands[n]
                is_seabed = own.kind is Kind.SEABED  # Its name may have changed with its sign.
                for name in (own.name, *(("depth", "elevation") if is_seabed and n == 0 else ())):
                    written[name.lower()] = band.name, abs(factor)
        fixed = self._product.uncertain
        if len(fixed) == 1:  # Some producers call its one row so.
            written["uncertainty"] = written[fixed[0].lower()]
        found = {}
        for name, value in table.tolist():
            code, factor = written.get(name.lower(), (None, 1))
            if code is None or code in found or (fixed and code not in fixed):
                self._losses.leave_out(f"the uncertainty of {name}", why="no row in that dataset")
            else:
                found[code] = value * factor if value > 0 else value
        return uncertainty_table(dict.fromkeys(fixed, -1.0) | found) if found else None

    def _groups(self, facts: Facts) -> dict[str, Facts]:
        instance, found = self._instance, {}
        for name, group in facts.groups.items():
            if name == "Positioning":
                if instance.grid is None:
                    found[name] = Facts(self._attributes(group), self._tables(group))
            elif not self._product.is_plain:
                self._losses.leave_out(name, why=f"no place in {self._product.name}")
            elif instance.is_as_stored or (name == "Group_TL" and not instance.is_reshaped):
                found[name] = Facts(self._attributes(group), group.tables)
            else:
                self._losses.leave_out(name, why=_DOES_NOT_HOLD)
        return found
