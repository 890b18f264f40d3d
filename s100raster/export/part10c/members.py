"""The members of a feature as they are written, and which band of the source each one is."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError, option
from s100raster.export.part10c.instance import SourceInstance
from s100raster.export.part10c.matching import MEASURED, changed_codes, find_member, members_left
from s100raster.formats.attributes import to_numbers
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import PRODUCTS, Product
from s100raster.model.band import EXACT_IN_A_FLOAT, Band, Kind, common_dtype, fitted
from s100raster.model.products import guess_member, member_codes
from s100raster.model.record.facts import Record
from s100raster.model.record.losses import Losses
from s100raster.model.times import is_time_code
from s100raster.model.units import conversion_factor, find_unit, is_vertical_length, rescaled

_RANGE_TAGS = ("lower", "upper", "closure")


def state_units(instance: SourceInstance, assumed: str | None, losses: Losses) -> None:
    """Give depths, heights and speeds that state no unit the user's, with their uncertainty."""
    if assumed is not None and find_unit(assumed) is None:
        raise OptionError(f"{option('assume_unit')} is {assumed!r}, which is no unit that we know")
    main = instance.bands[0]
    is_implied = main.positive and instance.record.stated("verticalCS") is not None
    if main.unit or main.kind not in MEASURED or (is_implied and assumed is None):
        if assumed is not None and find_unit(assumed) != find_unit(main.unit):
            has = f"is stated to be in {main.unit}" if main.unit else "needs no unit"
            losses.remark(f"{option('assume_unit')} is not used, as {main.name} {has}")
    elif assumed is not None:
        instance.bands[0] = replace(main, unit=assumed)
    elif main.positive:
        losses.assume(f"that {main.name} is in metres, as {option('assume_unit')} is not given")
    for n, band in enumerate(instance.bands):
        is_its_uncertainty = band.kind is Kind.UNCERTAINTY and "direction" not in band.name.lower()
        if is_its_uncertainty and not band.unit and main.kind in MEASURED:
            instance.bands[n] = replace(band, unit=instance.bands[0].unit)


class Members:
    """`bands` and `texts` are the feature's. With `may_overshoot`, no stated range holds."""

    def __init__(
        self,
        product: Product,
        instances: Sequence[SourceInstance],
        may_overshoot: bool,
        losses: Losses,
    ) -> None:
        self._product, self._losses = product, losses
        self.texts = {name: like for each in instances for name, like in each.texts.items()}
        self._source_names: list[str] = []
        if any(each.lists_times for each in instances) and not any(map(is_time_code, self.texts)):
            self.texts[product.time_code] = np.array([""], object)  # All groups then have it.
        if product.is_plain:
            self.bands = self._own_bands(instances, may_overshoot)
        else:
            self.bands = self._bands_of_the_product(instances)
        self._name_idle_rows([each.record for each in instances])

    def _bands_of_the_product(self, instances: Sequence[SourceInstance]) -> list[Band]:
        product, losses = self._product, self._losses
        optional = [
            member
            for member in product.optional_members
            if any(find_member(member, each.bands) is not None for each in instances)
        ]
        for name in (name for each in instances for name in members_left(product, each)):
            self.texts.pop(name, None)
            losses.leave_out(
                name, why=f"no member of {product.name}; {option('product', 'S-100')} keeps all"
            )
        return [*product.members, *optional]

    def _name_idle_rows(self, records: Sequence[Record]) -> None:
        members = [name.lower() for record in records for name in record.member_types]
        written = [band.name for band in self.bands]
        codes = (code for record in records for code in record.member_rows if code not in written)
        # A code may be cut short, or be another name for its member.
        idle = [
            f"the row {code} of Group_F"
            for code in codes
            if not any(m.startswith(code.lower()) or m in member_codes(code) for m in members)
        ]
        self._losses.leave_out(*idle if members else (), why="no such member")

    def _own_bands(self, instances: Sequence[SourceInstance], may_overshoot: bool) -> list[Band]:
        namesakes: dict[str, list[tuple[SourceInstance, int]]] = {}
        for instance in instances:
            for n, band in enumerate(instance.bands):
                namesakes.setdefault(band.name, []).append((instance, n))
        self._source_names, bands = list(namesakes), []
        for places in namesakes.values():
            instance, n = places[0]
            band = replace(instance.bands[n], dtype=common_dtype([i.bands[k] for i, k in places]))
            band = band if len(places) == len(instances) else band.with_nodata()
            if may_overshoot and (limits := [name for name in _RANGE_TAGS if name in band.tags]):
                self._losses.leave_out(
                    f"the range of {band.name}", why="cubic resampling may pass it"
                )
                band = replace(band, tags={k: v for k, v in band.tags.items() if k not in limits})
            is_length = is_vertical_length(band, instance.bands)
            if is_length and (factor := conversion_factor(band, "metres", instance.name)) != 1:
                band = _in_metres(band, factor)
            stored = instance.record.member_types.get(band.name)
            if stored is not None and stored == band.dtype and profile.labels_of(stored):
                band = replace(band, dtype=stored)
            if band.dtype.kind == "i" and band.flags and min(band.flags) >= 0 > band.fill:
                band = _unsigned(band, [i.value_range(k) for i, k in places])
            if band.dtype.kind != "f" and band.dtype.itemsize > 4:
                band = self._narrowed(band, [i.value_range(k) for i, k in places])
            bands.append(band if instance.record.is_part10c else _recognisable(band, namesakes))
        return bands

    def _narrowed(self, band: Band, ranges: Sequence[tuple[float, float]]) -> Band:
        """An integer of eight bytes in four, if its values fit; else as a float."""
        ends = [float(end) for pair in ranges for end in pair if not np.isnan(end)]
        for dtype in map(np.dtype, (f"{band.dtype.kind}4", "u4")):
            narrow = replace(band, dtype=dtype)
            if band.nodata is not None and fitted(band.nodata, dtype) is None:
                narrow = replace(narrow, nodata=None).with_nodata()
            if all(fitted(end, dtype) not in (None, narrow.nodata) for end in ends):
                return narrow
        if max(map(abs, ends)) >= EXACT_IN_A_FLOAT:
            self._losses.leave_out(f"the last digits of {band.name}", why="no type is so wide")
        return replace(band, dtype=np.dtype("f8"))

    def sources(self, instance: SourceInstance) -> list[tuple[int | None, float]]:
        """For each of `bands`, where the instance has it, and a factor for its values."""
        names, found = [band.name for band in instance.bands], []
        for place, band in enumerate(self.bands):
            if self._product.is_plain:
                own = self._source_names[place]
                n = names.index(own) if own in names else None
            else:
                n = find_member(band, instance.bands)
            source = band if n is None else instance.bands[n]
            if source.kind is Kind.SPEED and band.unit and not source.unit:
                given = option("assume_unit")
                self._losses.assume(f"that {source.name} is in knots, as {given} is not given")
            sign = -1 if source.positive and source.positive != band.positive else 1
            found.append((n, sign * conversion_factor(source, band.unit, instance.name)))
        return found

    def converter(self, instance: SourceInstance) -> Callable[[Sequence[Array]], list[Array]]:
        sources = self.sources(instance)
        recodings = [
            {} if n is None else self._recoding(instance.bands[n], band)
            for band, (n, _) in zip(self.bands, sources, strict=True)
        ]

        def convert(data: Sequence[Array]) -> list[Array]:
            found: list[Array] = []
            for band, (n, factor), codes in zip(self.bands, sources, recodings, strict=True):
                if n is None:
                    found.append(np.ma.MaskedArray(np.zeros(data[0].shape, "u1"), True))
                    continue
                values = data[n].copy() if codes else data[n]
                for old, new in codes.items():
                    values[np.ma.filled(data[n] == old, False)] = new
                if factor != 1:
                    values = values.astype(float) * factor + 0  # Adding 0 turns -0 into 0.
                is_turned = band.kind is Kind.BEARING and not self._product.is_plain
                found.append(values % 360 if is_turned else values)
            return found

        return convert

    def _recoding(self, source: Band, member: Band) -> dict[int, int]:
        codes = {} if self._product.is_plain else changed_codes(source, member)
        if codes:
            changes = ", ".join(f"{old} {source.flags[old]} to {new}" for old, new in codes.items())
            self._losses.remark(f"the codes of {source.name} follow their labels: {changes}")
        return codes


def _unsigned(band: Band, ranges: Sequence[tuple[float, float]]) -> Band:
    """An enumeration has no negative code (table 10c-1), so it gets another fill, if it can."""
    dtype = np.dtype("u1" if band.dtype.itemsize == 1 else "u2")
    unsigned = replace(band, dtype=dtype, nodata=None).with_nodata()
    codes = [*band.flags, *(end for pair in ranges for end in pair if not np.isnan(end))]
    return unsigned if all(0 <= code < unsigned.fill for code in codes) else band


def _in_metres(band: Band, factor: float) -> Band:
    """With its range. Part 10c's verticalCS is in metres."""
    metric, tags = rescaled(band, "metres"), {"closure": band.tags.get("closure", "")}
    for end in ("lower", "upper"):
        if numbers := to_numbers(band.tags.get(end, "")):
            tags[end] = str(np.float32(numbers[0] * factor))
    return replace(metric, tags={**metric.tags, **tags})


def _recognisable(band: Band, taken: Collection[str]) -> Band:
    """A band of another format, under a product's code if its own name hides what it is."""
    if guess_member(band.name, band.dtype.kind != "f", True).kind is band.kind:
        return band
    members = (member for product in PRODUCTS.values() for member in product.members)
    codes = (m.name for m in members if m.kind is band.kind and m.kind is not Kind.CATEGORY)
    code = "elevation" if (band.kind, band.positive) == (Kind.SEABED, "up") else next(codes, None)
    if code is None or code.lower() in map(str.lower, taken):
        return band
    return replace(band, name=code, tags={"name": band.name, **band.tags})
