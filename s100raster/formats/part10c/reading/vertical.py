"""The sign and the unit of an instance's depths and heights (table 10c-6, verticalCS)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from s100raster.coverages.base import Coverage
from s100raster.errors import option
from s100raster.formats.attributes import Attributes
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.plausibility import check_seabed
from s100raster.hdf5.file import Node
from s100raster.model.band import Band, Kind, Positive, with_assumed_sign
from s100raster.model.crs import vertical_axis_of_code, vertical_system
from s100raster.model.once import once
from s100raster.model.products import named_sign, plain_code
from s100raster.model.units import METRE, find_unit

Key = TypeVar("Key")

_NAMES_WITH_A_SIGN = ("depth", "elevation", "s102depth", "s102elevation", "waterlevelheight")


def _remedy(sign: str | None) -> str:
    return f"if the values are in truth positive {sign}, use {option('assume_positive', sign)}"


class VerticalAxis:
    """The user's word goes before the file's, and the file's before its edition's."""

    def __init__(self, instance: Instance, assumed: Positive | None) -> None:
        self._instance, self.assumed = instance, assumed
        self._warn = instance.warn

    @once
    def _stated(self) -> tuple[Positive, str] | None:
        return vertical_system(int(self._instance.attributes.hint("verticalCS") or 0))

    @property
    def is_stated(self) -> bool:
        """Whether the sign is more than a default."""
        return self.assumed is not None or self._stated is not None

    @property
    def is_certain(self) -> bool:
        """Whether the sign is stated, or is the only one that the edition allows."""
        edition = self._instance.edition
        return self.is_stated or (edition is not None and edition.fixed_sign)

    def applied(self, bands: Mapping[Key, Band]) -> dict[Key, Band]:
        """The bands, with the sign and the unit that hold in this file."""
        found = list(bands.values())
        if self.assumed is not None:
            found = with_assumed_sign(found, self.assumed, self._instance.node.where)
        elif any(band.positive for band in found):
            found = [replace(b, positive=self._sign(b)) if b.positive else b for b in found]
        return dict(zip(bands, self._with_unit(found), strict=True))

    def _sign(self, band: Band) -> Positive | None:
        edition, stated = self._instance.edition, self._stated and self._stated[0]
        if stated is None and (text := self._instance.attributes.text("verticalCS")):
            self._warn(
                f"verticalCS is {text!r:.40}, neither 6498 (down) nor 6499 (up); {band.name} is "
                f"taken as positive {band.positive}"
            )
        if edition is not None and edition.fixed_sign and stated not in (None, band.positive):
            self._warn(
                "verticalCS is 6499 (up), but S-102 3.0 is always positive down; the values are "
                f"taken as depths, and are not negated; {_remedy(stated)}"
            )
            return band.positive
        sign, named = stated or band.positive, named_sign(band.name)
        # An edition that calls its elevations depths is no contradiction.
        usual = sign == band.positive == "up"
        if plain_code(band.name) in _NAMES_WITH_A_SIGN and sign != named and not usual:
            self._warn(
                f"{'verticalCS' if stated else 'the edition'} says that {band.name} is positive "
                f"{sign}, and it is so read; {_remedy(named)}"
            )
        return sign

    def _with_unit(self, bands: list[Band]) -> list[Band]:
        """Group_F gives the unit. verticalCS speaks against it only if it is not in metres."""
        if not any(band.positive for band in bands):
            return bands
        main = next(band for band in bands if band.positive)
        unit, wrong = main.tags.get("uom.name"), None
        if self._stated is not None and find_unit(self._stated[1]) != METRE:
            if unit is not None and find_unit(unit) != find_unit(self._stated[1]):
                self._warn(
                    f"Group_F gives {main.name} in {unit}, but verticalCS is in "
                    f"{self._stated[1]}, which is taken"
                )
            unit, wrong = self._stated[1], unit
        elif (of_crs := self._unit_of_crs()) is not None:
            if unit is None and self._stated is None:
                unit = of_crs
            elif find_unit(unit or "m") != find_unit(of_crs):
                self._warn(
                    f"horizontalCRS is a compound CRS whose heights are in {of_crs}, but "
                    f"{main.name} is stated to be in {unit or 'metres'}, which is taken"
                )
        # A band that states no unit of its own has that of the depths or heights.
        for n, band in enumerate(bands):
            is_vertical = band.positive or band.kind is Kind.UNCERTAINTY
            if unit is not None and is_vertical and band.tags.get("uom.name") in (None, wrong):
                bands[n] = replace(band, unit=unit)
        return bands

    def _unit_of_crs(self) -> str | None:
        """The unit of the heights of a compound horizontalCRS, unless that is the metre."""
        code = int(self._instance.attributes.hint("horizontalCRS") or 0)
        axis = vertical_axis_of_code(code) if code > 0 else None
        return axis[1] if axis and find_unit(axis[1]) != METRE else None


def check_stored_sign(vertical: VerticalAxis, group: Node, coverage: Coverage) -> None:
    """Warn if the values of a group deny the sign in which they are read."""
    if vertical.assumed is None and coverage.bands[0].kind is Kind.SEABED:
        attributes = Attributes(group)
        extremes = attributes.hint("minimumDepth"), attributes.hint("maximumDepth")
        check_seabed(group.where, coverage, extremes, vertical.is_certain)
