"""Pictures for people: a size that suits, symbols over the colours, and the words below."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import read_depths
from s100raster.dataset.metadata import part_shown
from s100raster.model.band import Band, Kind, has_seabed
from s100raster.model.grid import Grid
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.points import Points
from s100raster.model.products import named_sign
from s100raster.model.times import format_time
from s100raster.portrayal import arrows, raster
from s100raster.portrayal.figures import add_figures, box_around, free_place
from s100raster.portrayal.pens import ink_of, paper_of, pen_for
from s100raster.portrayal.scales import Scale, SpeedClasses, knots_in
from s100raster.portrayal.style import Style, library

if TYPE_CHECKING:
    from PIL.Image import Image

_MOST_NAMED = 30
# The side of a picture of one station, in degrees or in another CRS's units.
_LONE_SIDE_DEGREES, _LONE_SIDE = 0.01, 1000.0


def sized(dataset: Dataset, side: int) -> Dataset:
    """The same extent in pixels that are square on the ground, `side` along the longer edge."""
    widths, height = raster.ground_size(dataset, np.array([dataset.height / 2]))
    across, down = dataset.width * widths[0], dataset.height * height
    cols, rows = (max(round(side * length / max(across, down)), 1) for length in (across, down))
    left, bottom, right, top = dataset.bounds
    return dataset.regrid(
        grid=Grid(left, top, (right - left) / cols, (top - bottom) / rows, cols, rows)
    )


def draw(
    view: Dataset, style: Style, scale: Scale | None, soundings: bool = False, labels: bool = False
) -> "Image":
    """The view's pixels, with figures or with arrows."""
    image: Image = library("PIL.Image").fromarray(raster.painted(view, style, scale))
    if soundings or (labels and has_seabed(view.bands)):
        add_figures(image, view, style, soundings, labels)
    elif (bearing := _bearing_in(view.bands)) is not None:
        sides = (np.arange(arrows.GAP // 2, side, arrows.GAP) for side in view.shape)
        rows, cols = (axis.ravel() for axis in np.meshgrid(*sides))
        places = np.column_stack([cols, rows]).astype(float)
        knots = raster.read_values(view)[rows, cols] * (knots_in(view.bands[0]) or 1)
        bearings = raster.read_values(view, bearing + 1)[rows, cols]
        bearings += arrows.true_north(places, view.grid, view.crs)
        arrows.add_arrows(pen_for(image, 12), places, knots, bearings, ink_of(style))
    return image


def opaque(image: "Image") -> "Image":
    """All but where there is no data. A picture with a legend is laid over no other."""
    solid = image.copy()
    solid.putalpha(image.getchannel("A").point(lambda alpha: 255 if alpha else 0))
    return solid


def _bearing_in(bands: tuple[Band, ...]) -> int | None:
    """The position of a current's direction."""
    kinds = [band.kind for band in bands]
    return kinds.index(Kind.BEARING) if Kind.BEARING in kinds and not has_seabed(bands) else None


def draw_points(points: Points, side: int, style: Style, scale: Scale) -> tuple["Image", Grid]:
    """A mark for each station, coloured by its first record; a line of marks for each track."""
    records, band = points.records, points.bands[0]
    are_tracks = points.coding_format == MOVING_PLATFORM
    if not are_tracks:
        records = records[np.sort(np.unique(records[["x", "y"]], return_index=True)[1])]
    x, y = records["x"], records["y"]
    grid = _around(x, y, side, in_degrees=bool(points.crs and points.crs.is_geographic))
    places = np.column_stack([(x - grid.left) / grid.xres, (grid.top - y) / grid.yres])
    values = band.numbers(records[band.name])
    image = library("PIL.Image").new("RGBA", (grid.width, grid.height))
    pen, ink = pen_for(image, 11), ink_of(style)
    for instance in np.unique(records["instance"]) if are_tracks else ():
        pen.line(places[records["instance"] == instance].ravel().tolist(), ink, 2)
    if (bearing := _bearing_in(points.bands)) is not None:
        direction = points.bands[bearing]
        bearings = direction.numbers(records[direction.name])
        bearings += arrows.true_north(places, grid, points.crs)
        # Of many places that lie close together, one has an arrow.
        squares = places // arrows.GAP if len(places) > _MOST_NAMED else places
        few = np.unique(squares, axis=0, return_index=True)[1]
        knots = values[few] * (knots_in(band) or 1)
        arrows.add_arrows(pen, places[few], knots, bearings[few], ink, from_mark=True)
    colours = scale.colours(values).astype(int).tolist()
    for n, (u, v) in enumerate(places):
        colour = None if np.isnan(values[n]) else tuple(colours[n])
        pen.ellipse((u - 6, v - 6, u + 6, v + 6), colour, ink)
    if len(places) <= _MOST_NAMED and not are_tracks:
        texts = list(map(_label, records["station"], _as_in_legend(values, scale)))
        _add_names(image, places, texts, style)
    return image, grid


def _as_in_legend(values: Array, scale: Scale) -> Array:
    """Speeds that have classes are shown in knots."""
    return values * scale.knots if isinstance(scale, SpeedClasses) else values


def _label(station: str, value: float) -> str:
    name = f"no. {station}" if station.isdecimal() else " ".join(station.split())[:24]
    return ": ".join(filter(None, (name, "no data" if np.isnan(value) else f"{value:.3g}")))


def _add_names(image: "Image", places: Floats, texts: list[str], style: Style) -> None:
    """Each as near to its mark as it can stand clear of all that has been drawn."""
    pen, taken = pen_for(image, 11), np.asarray(image)[..., 3] > 0
    for (x, y), text in zip(places, texts, strict=True):
        half = math.ceil(pen.textlength(text) / 2) + 2
        if (place := free_place((taken,), int(y), int(x), half)) is not None:
            taken[box_around(*place, half)] = True
            halo = paper_of(style)
            pen.text(
                place[::-1], text, ink_of(style), anchor="mm", stroke_width=1, stroke_fill=halo
            )


def _around(x: Floats, y: Floats, side: int, in_degrees: bool) -> Grid:
    """Pixels that are square on the ground, with a margin around the positions."""
    shrink = max(math.cos(math.radians(y.mean())), 0.01) if in_degrees else 1
    sides = np.ptp(x) * shrink, np.ptp(y)
    step = (max(sides) or (_LONE_SIDE_DEGREES if in_degrees else _LONE_SIDE)) / (0.85 * side)
    cols, rows = (max(round(max(each / step + 0.15 * side, side / 3)), 1) for each in sides)
    left = (x.min() + x.max() - cols * step / shrink) / 2
    top = (y.min() + y.max() + rows * step) / 2
    return Grid(float(left), float(top), float(step / shrink), float(step), cols, rows)


def caption(data: Dataset | Points, time: datetime | None, scale: Scale | None) -> str:
    """What is drawn; and which step, level and instance, where the source has several."""
    band, tags = data.bands[0], data.tags() if isinstance(data, Dataset) else {}
    if "ADJUSTED_FOR" in tags:
        start, _, end = tags["ADJUSTED_FOR"].partition("/")
        when = f"at its least from {start} to {end}" if end else f"at {start}"
        less = ", less the uncertainties" if tags.get("LESS_UNCERTAINTY") == "true" else ""
        offset = float(tags.get("DATUM_OFFSET", 0))
        moved = f", with a datum offset of {offset:g} m" if offset else ""
        part = tags.get("WITHOUT_LEVEL")
        blank = f" There is no water level for {part}, which is blank." if part else ""
        return f"Depth of water in metres {when}{less}{moved}.{blank} Not for navigation."
    unit = "knots" if isinstance(scale, SpeedClasses) else band.unit
    name = f"{band.name} in {unit}" if unit else band.name
    if isinstance(data, Dataset) and has_seabed(data.bands):
        name = "Depth in metres"
    elif band.positive not in (None, named_sign(band.name)):
        name += f", positive {band.positive}"
    facts = [
        name,
        f"datum {data.vertical_datum or 'not stated'}" if band.positive else None,
        format_time(time) if time else None,
        f"{tags['BETWEEN']} between two steps" if "BETWEEN" in tags else None,
        *(part_shown(data) if isinstance(data, Dataset) else ()),
    ]
    return ", ".join(filter(None, facts)) + ". Not for navigation."


def range_shown(view: Dataset, scale: Scale) -> list[str]:
    """A sentence on the values of this time and place, of which a fixed scale tells little."""
    values = _as_in_legend(raster.read_values(view), scale)
    ends = dict.fromkeys(f"{end:.3g}" for end in (np.nanmin(values), np.nanmax(values)))
    return [f"Shown here: {' to '.join(ends)}."]


def one_zone(view: Dataset, safety_depth: float) -> str | None:
    """A sentence, if the safety depth parts none of the depths from the others."""
    depths = read_depths(view)
    known = depths[~np.isnan(depths)]
    if not known.size or known.min() < safety_depth <= known.max():
        return None
    side = "shoaler than" if known.max() < safety_depth else "at least"
    return (
        f"all the depths shown, {known.min():.3g} to {known.max():.3g} m, are {side} the "
        f"safety depth of {safety_depth:g} m, which leaves them in one zone"
    )
