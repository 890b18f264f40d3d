"""What stands around a picture: coordinates on two edges, a caption, a key and a scale bar."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from rasterio.crs import CRS

from s100raster.coverages.reprojection.projection import moved, transformer
from s100raster.model.band import Kind
from s100raster.model.crs import WGS84, crs_code
from s100raster.model.grid import Grid
from s100raster.portrayal.pens import ink_of, paper_of, pen_for
from s100raster.portrayal.scales import SPEED_CLASSES, Ramp, Scale
from s100raster.portrayal.style import Colour, Style, library

if TYPE_CHECKING:
    from PIL.Image import Image
    from PIL.ImageDraw import ImageDraw

# All in pixels.
_LEAST_WIDTH = 720
_RIGHT_EDGE, _BOTTOM_EDGE, _INDENT, _LINE = 76, 24, 10, 22
_TICK_GAP = 220
_RAMP_WIDTH, _BAR_WIDTH = 400, 200
_LONGEST_CAPTION = 400


def framed(
    image: "Image",
    grid: Grid,
    crs: CRS | None,
    texts: Sequence[str],
    scale: Scale | None,
    style: Style,
) -> "Image":
    """The picture stays at the top left. Without a `scale`, the key is that of the depth zones."""
    width, ink = max(image.width + _RIGHT_EDGE, _LEAST_WIDTH), ink_of(style)
    rows = [
        row for text in texts for row in _wrapped(text, pen_for(image, 14), width - 2 * _INDENT)
    ]
    top = image.height + _BOTTOM_EDGE + 4
    key_top = top + len(rows) * _LINE + 2
    bar_top = key_top + (2 if isinstance(scale, Ramp) else 1) * _LINE + 4
    whole: Image = library("PIL.Image").new("RGBA", (width, bar_top + _LINE + 4), paper_of(style))
    whole.paste(image, (0, 0))
    _add_coordinates(pen_for(whole, 12), grid, crs, ink)
    pen = pen_for(whole, 14)
    for n, row in enumerate(rows):
        pen.text((_INDENT, top + n * _LINE), row, ink)
    if isinstance(scale, Ramp):
        _add_ramp(pen_for(whole, 12), key_top, scale, ink)
        if scale.kind is Kind.SEABED and style.lines:
            line = style.colour("DEPSC"), f"safety contour, {style.safety_depth:g}"
            _add_swatches(pen, key_top, [line], style, left=_RAMP_WIDTH + 130)
    else:
        _add_swatches(pen, key_top, _zones(style) if scale is None else _speeds(), style)
    _add_scale_bar(pen, bar_top, grid, crs, ink)
    return whole


def _wrapped(text: str, pen: "ImageDraw", width: int) -> Iterator[str]:
    row: list[str] = []
    for word in text[:_LONGEST_CAPTION].split():
        if row and pen.textlength(" ".join([*row, word])) > width:
            yield " ".join(row)
            row = []
        row.append(word)
    yield " ".join(row)


def round_step(most: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is no more than `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step for step in (power, 2 * power, 5 * power) if step <= most * (1 + 1e-9))


def _ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    """Round values, each with its text."""
    step = round_step(most)
    decimals = max(-math.floor(math.log10(step)), 0)
    values = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(value, f"{value:.{decimals}f}") for value in values]


def _add_coordinates(pen: "ImageDraw", grid: Grid, crs: CRS | None, ink: Colour) -> None:
    (left, bottom, right, top), width, height = grid.bounds, grid.width, grid.height
    in_degrees = crs is not None and crs.is_geographic
    pen.line((0, height, width, height, width, 0), ink)
    for x, text in _ticks(left, right, grid.xres * min(_TICK_GAP, width)):
        col, label = (x - left) / grid.xres, _in_degrees(text, "EW") if in_degrees else text
        pen.line((col, height, col, height + 4), ink)
        if col > pen.textlength(label) / 2:
            pen.text((col, height + 6), label, ink, anchor="ma")
    for y, text in _ticks(bottom, top, grid.yres * min(_TICK_GAP, height)):
        row, label = (top - y) / grid.yres, _in_degrees(text, "NS") if in_degrees else text
        pen.line((width, row, width + 4, row), ink)
        pen.text((width + 7, min(max(row, 6), height - 3)), label, ink, anchor="lm")


def _in_degrees(text: str, sides: str) -> str:
    value, decimals = (float(text) + 180) % 360 - 180, len(text.partition(".")[2])
    return f"{abs(value):.{decimals}f}\N{DEGREE SIGN}{sides[value < 0]}"


def _add_ramp(pen: "ImageDraw", top: int, ramp: Ramp, ink: Colour) -> None:
    """Its two limits stand at its ends, and round values under it."""
    left = _INDENT + pen.textlength(low := f"{ramp.low:.4g}") + 6
    pen.text((_INDENT, top + 8), low, ink, anchor="lm")
    pen.text((left + _RAMP_WIDTH + 6, top + 8), f"{ramp.high:.4g}", ink, anchor="lm")
    colours = ramp.colours(np.linspace(ramp.low, ramp.high, _RAMP_WIDTH)).astype(int).tolist()
    for n, colour in enumerate(colours):
        pen.line((left + n, top, left + n, top + 16), tuple(colour))
    for value, text in _ticks(ramp.low, ramp.high, (ramp.high - ramp.low) / 3):
        x = left + _RAMP_WIDTH * (value - ramp.low) / (ramp.high - ramp.low)
        pen.line((x, top + 16, x, top + 20), ink)
        pen.text((x, top + 21), text, ink, anchor="ma")


def _zones(style: Style) -> list[tuple[Colour, str]]:
    tokens, ends = style.zones()
    ranges = [f"{a:g} to {b:g}" if a < b else "" for a, b in pairwise(ends)]
    labels = ["drying", *ranges, f"{ends[-1]:g} and deeper"]
    zones = [(style.colour(t), label) for t, label in zip(tokens, labels, strict=True) if label]
    return [*zones, (style.colour("DEPSC"), "safety contour")] if style.lines else zones


def _speeds() -> list[tuple[Colour, str]]:
    labels = [f"{a:g}-{b:g}" for a, b in pairwise(SPEED_CLASSES)] + [f"{max(SPEED_CLASSES):g}+"]
    return list(zip(SPEED_CLASSES.values(), labels, strict=True))


def _add_swatches(
    pen: "ImageDraw",
    top: int,
    swatches: list[tuple[Colour, str]],
    style: Style,
    left: int = _INDENT,
) -> None:
    x: float = left
    for colour, label in swatches:
        inset = 7 if colour == style.colour("DEPSC") else 0
        pen.rectangle((x, top + inset, x + 20, top + 16 - inset), colour, ink_of(style))
        pen.text((x + 25, top), label, ink_of(style))
        x += 39 + pen.textlength(label)


def _add_scale_bar(pen: "ImageDraw", top: int, grid: Grid, crs: CRS | None, ink: Colour) -> None:
    """It is true from west to east in the picture's middle. The CRS of the edges follows it."""
    if crs is None:
        pen.text((_INDENT, top), "The data has no CRS.", ink)
        return
    x, edges = float(_INDENT), f"Edges in {crs_code(crs) or 'the CRS of the data'}"
    if (metres := _metres_across_a_pixel(grid, crs)) > 0:
        length = round_step(metres * _BAR_WIDTH)
        half = length / metres / 2
        pen.rectangle((x, top + 5, x + half, top + 11), ink)
        pen.rectangle((x, top + 5, x + 2 * half, top + 11), None, ink)
        label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        pen.text((x + 2 * half + 8, top), label, ink)
        x += 2 * half + 36 + pen.textlength(label)
    pen.text((x, top), edges, ink)


def _metres_across_a_pixel(grid: Grid, crs: CRS) -> float:
    """On the ground; NaN if the middle has no place there."""
    import pyproj

    left, bottom, right, top = grid.bounds
    x = (left + right) / 2 + np.array([-0.5, 0.5]) * grid.xres
    longitudes, latitudes = moved(transformer(crs, WGS84), x, np.array((bottom + top) / 2))
    return float(pyproj.Geod(ellps="WGS84").line_length(longitudes, latitudes))
