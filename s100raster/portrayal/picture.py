"""Pictures for people: a size that suits, symbols over the colours, and a legend."""

import math
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import part_shown
from s100raster.model.band import Band, Kind, has_seabed
from s100raster.model.grid import Grid
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.points import Points
from s100raster.model.products import named_sign
from s100raster.model.times import format_time
from s100raster.portrayal import lines, raster
from s100raster.portrayal.style import Colour, Style, library

if TYPE_CHECKING:
    from PIL.Image import Image
    from PIL.ImageDraw import ImageDraw

_ARROW_GAP = 34
_SOUNDING_GAP = 64
_LONGEST_CAPTION = 200
_LINE = 24
_LEAST_WIDTH = 640


def sized(dataset: Dataset, side: int) -> Dataset:
    """The same extent in pixels that are square on the ground, `side` along the longer edge."""
    widths, height = raster.ground_size(dataset, np.array([dataset.height / 2]))
    across, down = dataset.width * widths[0], dataset.height * height
    cols, rows = (max(round(side * length / max(across, down)), 1) for length in (across, down))
    left, bottom, right, top = dataset.bounds
    return dataset.regrid(
        grid=Grid(left, top, (right - left) / cols, (top - bottom) / rows, cols, rows)
    )


def _ink(style: Style) -> Colour:
    return (30, 40, 48) if style.palette == "day" else (140, 160, 170)


def _pen(image: "Image", size: int) -> "ImageDraw":
    pen: ImageDraw = library("PIL.ImageDraw").Draw(image)
    pen.font = library("PIL.ImageFont").load_default(size)
    return pen


def draw(view: Dataset, style: Style, soundings: bool) -> "Image":
    """The view's pixels, with soundings or with arrows."""
    image: Image = library("PIL.Image").fromarray(raster.paint(view, style))
    pen, kinds = _pen(image, 12), [band.kind for band in view.bands]
    if soundings:
        spacing = _SOUNDING_GAP * raster.ground_size(view, np.zeros(1))[1]
        for x, y, depth, _ in lines.soundings(view, spacing):
            row, col = view.index(x, y)
            place = np.clip(col, 14, view.width - 14), np.clip(row, 7, view.height - 7)
            # Rounded toward the shoal, as on a chart: to decimetres, and from 31 m to metres.
            decimetres = math.floor(round(float(depth) * 10, 3))
            text = f"{decimetres / 10:g}" if depth < 31 else f"{math.floor(depth)}"
            pen.text(place, text, _ink(style), anchor="mm")
    elif Kind.BEARING in kinds and not has_seabed(view.bands):
        speeds = raster.read_values(view)
        bearings = raster.read_values(view, kinds.index(Kind.BEARING) + 1)
        fastest = raster.value_range(speeds, Kind.SPEED)[1]
        for row in range(_ARROW_GAP // 2, view.height, _ARROW_GAP):
            for col in range(_ARROW_GAP // 2, view.width, _ARROW_GAP):
                if speeds[row, col] > 0 and np.isfinite(bearings[row, col]):
                    length = _ARROW_GAP * (0.15 + 0.3 * speeds[row, col] / fastest)
                    _arrow(pen, complex(col, row), length, bearings[row, col], _ink(style))
    return image


def _arrow(pen: "ImageDraw", middle: complex, length: float, bearing: float, ink: Colour) -> None:
    way = complex(math.sin(math.radians(bearing)), -math.cos(math.radians(bearing)))
    tip = middle + way * length
    head = [tip, tip - way * (7 + 3.5j), tip - way * (7 - 3.5j)]
    pen.line([(p.real, p.imag) for p in (middle - way * length, tip - 4 * way)], ink, 2)
    pen.polygon([(p.real, p.imag) for p in head], ink)


def draw_points(
    points: Points, side: int, style: Style
) -> tuple["Image", Grid, tuple[float, float]]:
    """A mark for each station, coloured by its first record; a line of marks for each track."""
    records, band = points.records, points.bands[0]
    are_tracks = points.coding_format == MOVING_PLATFORM
    if not are_tracks:
        records = records[np.sort(np.unique(records[["x", "y"]], return_index=True)[1])]
    x, y = records["x"], records["y"]
    in_degrees = points.crs and points.crs.is_geographic
    shrink = max(math.cos(math.radians(y.mean())), 0.01) if in_degrees else 1
    step = max(np.ptp(x) * shrink, np.ptp(y), 1e-3) / (0.85 * side)
    sides = np.ptp(x) * shrink, np.ptp(y)
    cols, rows = (round(max(length / step + 0.15 * side, side / 3)) for length in sides)
    left = (x.min() + x.max() - cols * step / shrink) / 2
    top = (y.min() + y.max() + rows * step) / 2
    grid = Grid(float(left), float(top), float(step / shrink), float(step), cols, rows)
    places = np.column_stack([(x - left) / grid.xres, (top - y) / step])
    values = np.where(band.missing(records[band.name]), np.nan, records[band.name].astype(float))
    low, high = raster.value_range(values, band.kind)
    image = library("PIL.Image").new("RGBA", (cols, rows))
    pen, ink = _pen(image, 11), _ink(style)
    for instance in np.unique(records["instance"]) if are_tracks else ():
        pen.line(places[records["instance"] == instance].ravel().tolist(), ink, 2)
    colours = raster.ramp(band.kind, (values - low) / (high - low)).astype(int).tolist()
    for n, (u, v) in enumerate(places):
        colour = None if np.isnan(values[n]) else tuple(colours[n])
        pen.ellipse((u - 5, v - 5, u + 5, v + 5), colour, ink)
        if len(places) <= 30 and not are_tracks:
            pen.text((u, v - 8), str(records["station"][n])[:24], ink, anchor="mb")
    return image, grid, (low, high)


def caption(data: Dataset | Points, time: datetime | None) -> str:
    """What is drawn; and which step, level and instance, where the source has several."""
    band = data.bands[0]
    name = f"{band.name} in {band.unit}" if band.unit else band.name
    if isinstance(data, Dataset) and has_seabed(data.bands):
        name = "Depth in metres"
    elif band.positive not in (None, named_sign(band.name)):
        name += f", positive {band.positive}"
    facts = [
        name,
        f"datum {data.vertical_datum or 'not stated'}" if band.positive else None,
        format_time(time) if time else None,
        *(part_shown(data) if isinstance(data, Dataset) else ()),
    ]
    return ", ".join(filter(None, facts)) + ". Not for navigation."


def with_legend(
    image: "Image", text: str, band: Band, limits: tuple[float, float] | None, style: Style
) -> "Image":
    """A strip below the picture: the ramp between `limits`, or else the depth zones."""
    text = " ".join(text.split())[:_LONGEST_CAPTION]
    needed = 20 + int(_pen(image, 14).textlength(text))
    top, width = image.height, max(image.width, _LEAST_WIDTH, needed)
    framed: Image = library("PIL.Image").new("RGBA", (width, top + 3 * _LINE - 8))
    framed.paste(image, (0, 0))
    pen, ink = _pen(framed, 14), _ink(style)
    paper = (250, 250, 248) if style.palette == "day" else (12, 14, 16)
    pen.rectangle((0, top, width, framed.height), paper)
    pen.text((10, top + 8), text, ink)
    x, y = 10.0, top + _LINE + 10
    if limits is not None:
        x += 8 + pen.textlength(low := f"{limits[0]:.3g}")
        pen.text((10, y), low, ink)
        colours = raster.ramp(band.kind, np.linspace(0, 1, 240)).astype(int).tolist()
        for n, colour in enumerate(colours):
            pen.line((x + n, y, x + n, y + 16), tuple(colour))
        pen.text((x + 248, y), f"{limits[1]:.3g}", ink)
        return framed
    tokens, ends = style.zones()
    ranges = [f"{a:g} to {b:g}" if a < b else "" for a, b in pairwise(ends)]
    labels = ["drying", *ranges, f"{ends[-1]:g} and deeper"]
    labels.append("safety contour" if style.lines else "")
    for token, label in zip([*tokens, "DEPSC"], labels, strict=True):
        if label:
            inset = 7 if token == "DEPSC" else 0
            pen.rectangle((x, y + inset, x + 22, y + 16 - inset), style.colour(token), ink)
            pen.text((x + 28, y), label, ink)
            x += 44 + pen.textlength(label)
    return framed


def limits_of(view: Dataset) -> tuple[float, float] | None:
    values: Array | None = None if has_seabed(view.bands) else raster.read_values(view)
    return None if values is None else raster.value_range(values, view.bands[0].kind)
