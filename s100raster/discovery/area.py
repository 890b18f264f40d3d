"""An area of an archive: which datasets meet it, told by the catalogue's boxes where it can be."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache
from typing import Self, TypeVar

from rasterio.crs import CRS

from s100raster.coverages.reprojection.projection import Box, box_in_wgs84, full_turn, outline
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.view import parse_bounds
from s100raster.discovery.references import Reference
from s100raster.errors import (
    BoundsError,
    CRSError,
    OptionError,
    S100Error,
    Where,
    option,
    quietly,
    warn,
)
from s100raster.model.crs import WGS84, CRSLike, is_same, parse_crs
from s100raster.model.grid import Grid
from s100raster.model.once import once

R = TypeVar("R", bound=Reference)

# Past so many datasets, it is said that all have to be opened.
_FEW_DATASETS = 100


@dataclass(frozen=True)
class Area:
    box: Box
    crs: CRS

    @classmethod
    def of(cls, bounds: Sequence[float] | None, bounds_crs: CRSLike | None) -> Self | None:
        """From a user's options. The default CRS is WGS 84."""
        if bounds is None:
            if bounds_crs is not None:
                raise OptionError(
                    f"{option('bounds_crs')} is the CRS of bounds, and none were given"
                )
            return None
        crs = WGS84 if bounds_crs is None else parse_crs(bounds_crs)
        box = parse_bounds(bounds, crs)
        if crs.is_geographic and (box[1] >= 90 or box[3] <= -90 or abs(box[0]) > 720):
            fault = f"the bounds {box} are not in degrees"
            raise OptionError(f"{fault}; name their CRS in {option('bounds_crs')}")
        return cls(box, crs)

    def __str__(self) -> str:
        return f"the bounds {self.box} in {self.crs}"

    @once
    def degrees(self) -> Box:
        return _in_degrees(self.box, self.crs)

    def meets(self, extent: Sequence[float] | None, crs: CRS | None) -> bool:
        """What has no known place is not ruled out."""
        if extent is None or crs is None:
            return True
        if is_same(crs, self.crs):
            return _shared(self.box, extent, full_turn(crs)) is not None
        try:
            return _shared(self.degrees, _in_degrees(extent, crs), 360) is not None
        except CRSError:
            return True

    def bounds_for(self, dataset: Dataset) -> Box:
        """The least bounds, in a dataset's CRS, that hold all of it that lies in the area."""
        if dataset.crs is None:
            raise CRSError.missing("the bounds have no place in it", dataset.name)
        if is_same(dataset.crs, self.crs):
            return self.box
        # Far from the dataset, the area may have no place in its projection.
        shared = _shared(self.degrees, _in_degrees(dataset.bounds, dataset.crs), 360)
        if shared is None:
            raise self.missed(dataset.name)
        west, south, east, north = shared
        return outline(Grid(west, north, east - west, north - south, 1, 1), WGS84, dataset.crs)

    def missed(self, where: Where) -> BoundsError:
        return BoundsError(f"{self} miss the data", where)

    def chosen(self, references: Sequence[R]) -> list[R]:
        """All but those whose box in the catalogue lies elsewhere. Nothing is opened."""
        boxes = map(catalogue_box, references)
        return [
            reference
            for reference, box in zip(references, boxes, strict=True)
            if box is None or _shared(self.degrees, box, 360) is not None
        ]

    def chosen_in_any_zone(self, references: Sequence[R]) -> list[R]:
        """As `chosen`, for a box that each dataset takes to be in its own UTM zone.

        That is the zone in which it lies, or one beside it.
        """
        if self.crs.is_geographic:
            return self.chosen(references)
        in_zone = cache(lambda code: Area(self.box, CRS.from_epsg(code)).degrees)

        def may_meet(box: Box) -> bool:
            hemisphere, zone = divmod(_utm_code(box), 100)
            codes = (100 * hemisphere + (zone + step - 1) % 60 + 1 for step in (-1, 0, 1))
            return any(_shared(each, box, 360) for each in (self.degrees, *map(in_zone, codes)))

        return [each for each in references if not (box := catalogue_box(each)) or may_meet(box)]


def _in_degrees(box: Sequence[float], crs: CRS) -> Box:
    left, bottom, right, top = box
    return (left, bottom, right, top) if is_same(crs, WGS84) else box_in_wgs84(box, crs)


def _shared(area: Box, extent: Sequence[float], turn: float | None) -> Box | None:
    """The part of `extent` within `area`. An edge in common is none, unless it is all there is."""
    left, bottom, right, top = extent
    turns = (-2 * turn, -turn, 0, turn, 2 * turn) if turn else (0,)
    across = [s for t in turns if (s := _shared_span(area[0] + t, area[2] + t, left, right))]
    down = _shared_span(area[1], area[3], bottom, top)
    return (across[0][0], down[0], across[-1][1], down[1]) if across and down else None


def _shared_span(start: float, end: float, low: float, high: float) -> tuple[float, float] | None:
    span = max(start, low), min(end, high)
    return span if span[0] < span[1] or span == (low, high) else None


def catalogue_box(reference: Reference) -> Box | None:
    """A dataset's box in the catalogue; None also if it is not one that can be trusted."""
    if reference.listed is None or reference.listed.extent is None:
        return None
    west, south, east, north = reference.listed.extent
    if west - east > 180:  # It crosses the antimeridian.
        east += 360
    is_sound = -180 <= west < east <= 540 and west <= 360 and -90 <= south < north <= 90
    return (west, south, east, north) if is_sound else None


def in_own_crs(bounds: Sequence[float], references: Sequence[Reference]) -> Area | None:
    """The area of bounds that are in the CRS which most of the datasets have, where that shows.

    A catalogue does not tell the CRSs. They are taken to be degrees, or the UTM zone in which
    most of the boxes lie, if one of the datasets that the bounds then meet bears that out.
    """
    boxes = [(each, box) for each in references if (box := catalogue_box(each))]
    if len(boxes) < 2:
        return None
    zone, _ = Counter(_utm_code(box) for _, box in boxes).most_common(1)[0]
    in_zone = [reference for reference, box in boxes if _utm_code(box) == zone]
    for guess, candidates in ((WGS84, references), (CRS.from_epsg(zone), in_zone)):
        try:
            area = Area.of(bounds, guess)
            met = area.chosen(candidates) if area else []
        except (OptionError, CRSError):
            continue
        crs = _crs_of(met[0]) if met else None
        if crs is not None and _is_like(crs, guess):
            return Area.of(bounds, crs)
    return None


def mention_opening_all(references: Sequence[Reference], name: str) -> None:
    if len(references) > _FEW_DATASETS and any(map(catalogue_box, references)):
        warn(
            f"the bounds are in the output's CRS, and to learn that, all {len(references):,} "
            f"datasets are opened; to choose by the catalogue, give {option('bounds_crs')}",
            name,
        )


def _utm_code(box: Box) -> int:
    west, south, east, north = box
    zone = int(((west + east) / 2 + 180) % 360 // 6) + 1
    return (32600 if south + north >= 0 else 32700) + zone


def _crs_of(reference: Reference) -> CRS | None:
    with suppress(S100Error), quietly(), closing(reference.open_container()) as container:
        return next((layer.crs for layer in container.layers(reference.options)), None)
    return None


def _is_like(crs: CRS, guess: CRS) -> bool:
    """Whether the two differ in no more than their datums."""
    if guess.is_geographic:
        return bool(crs.is_geographic)
    own, guessed = crs.to_dict(), guess.to_dict()
    return all(own.get(key) == guessed.get(key) for key in ("proj", "zone", "south", "units"))
