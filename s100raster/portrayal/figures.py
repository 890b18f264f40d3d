"""Soundings and the labels of contours, set where they hide no danger and no other figure."""

import math
from typing import TYPE_CHECKING

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import read_depths
from s100raster.portrayal import lines, raster
from s100raster.portrayal.pens import ink_of, paper_of, pen_for
from s100raster.portrayal.style import Style, library

if TYPE_CHECKING:
    from PIL.Image import Image

# All in pixels.
_SOUNDING_GAP = 64
_LABEL_GAP = 420
_SHORTEST_LABELLED = 160
_HALF_HEIGHT = 7
_FARTHEST_MOVE = 32
# A shoal that is no longer than this could be lost under a figure.
_SMALL_SHOAL = 40


def add_figures(image: "Image", view: Dataset, style: Style, soundings: bool, labels: bool) -> None:
    depths = read_depths(view)
    shoals, taken = _small_shoals(depths, style), np.zeros(depths.shape, bool)
    if soundings:
        dangers = shoals | raster.safety_line(depths, style) if style.lines else shoals
        _add_soundings(image, view, style, dangers, taken)
    if labels:
        _add_labels(image, view, style, shoals | taken)


def _small_shoals(depths: Array, style: Style) -> Array:
    """Each patch that has a ring or a colour of its own, with that ring."""
    from scipy import ndimage  # It is slow to import, and tiles do not need it.

    found = np.zeros(depths.shape, bool)
    for limit in {*style.zones()[1], *(style.levels if style.lines else ())}:
        patches, _ = ndimage.label(depths < limit)
        sides = [max(s.stop - s.start for s in box) for box in ndimage.find_objects(patches)]
        if sides:
            found |= np.array([False, *np.less_equal(sides, _SMALL_SHOAL)])[patches]
    ringed: Array = ndimage.maximum_filter(found, 2 * raster.MARGIN + 1)
    return ringed


def sounding_text(depth: float) -> str:
    """Rounded toward the shoal, as on a chart: to decimetres, and from 31 m to metres.

    A drying height has no sign.
    """
    decimetres = math.floor(round(depth * 10, 3))
    return f"{abs(decimetres) / 10:g}" if depth < 31 else f"{math.floor(depth)}"


def _add_soundings(
    image: "Image", view: Dataset, style: Style, dangers: Array, taken: Array
) -> None:
    """A figure that cannot stand on its own place is set beside it, with a line to that place."""
    pen, ink = pen_for(image, 12), ink_of(style)
    halo = {"stroke_width": 1, "stroke_fill": paper_of(style)} if style.ramp else {}
    unmarked = image.copy()
    spacing = _SOUNDING_GAP * raster.ground_size(view, np.zeros(1))[1]
    for x, y, depth, _ in lines.soundings(view, spacing):
        row, col = map(int, view.index(x, y))
        text = sounding_text(float(depth))
        half = math.ceil(pen.textlength(text) / 2) + 1
        if (place := free_place((dangers, taken), row, col, half)) is None:
            continue
        down, across = place
        taken[box_around(down, across, half)] = True
        pen.text((across, down), text, ink, anchor="mm", **halo)  # type: ignore[arg-type]
        if round(float(depth) * 10, 3) < 0:
            pen.line((across - half + 1, down + 6, across + half - 2, down + 6), ink)
        way = complex(across - col, down - row)
        inside = min(half / max(abs(way.real), 1), _HALF_HEIGHT / max(abs(way.imag), 1))
        if inside < 1:
            end = complex(col, row) + way * (1 - inside)
            pen.line((col, row, end.real, end.imag), ink)
    image.paste(unmarked, mask=library("PIL.Image").fromarray(dangers))


def box_around(row: int, col: int, half_width: int) -> tuple[slice, slice]:
    rows = slice(row - _HALF_HEIGHT, row + _HALF_HEIGHT + 1)
    return rows, slice(col - half_width, col + half_width + 1)


def free_place(
    masks: tuple[Array, ...], row: int, col: int, half_width: int, reach: int = _FARTHEST_MOVE
) -> tuple[int, int] | None:
    """The nearest middle for a figure that is on the picture, and clear of all the masks."""
    from scipy import ndimage

    top, left = max(row - reach - _HALF_HEIGHT, 0), max(col - reach - half_width, 0)
    near = np.s_[top : row + reach + _HALF_HEIGHT + 1, left : col + reach + half_width + 1]
    size = 2 * _HALF_HEIGHT + 1, 2 * half_width + 1
    busy = np.any([mask[near] for mask in masks], axis=0)
    rows, cols = np.nonzero(~ndimage.maximum_filter(busy, size, mode="constant", cval=True))
    if not len(rows):
        return None
    best = np.hypot(top + rows - row, left + cols - col).argmin()
    return top + int(rows[best]), left + int(cols[best])


def _add_labels(image: "Image", view: Dataset, style: Style, taken: Array) -> None:
    """Each stands on its line, on a patch of paper, which tells it from a sounding."""
    pen, grid = pen_for(image, 10), view.grid
    for level, points in lines.contours(view, sorted({style.safety_depth, *style.levels})):
        pixels = (points - (grid.left, grid.top)) / (grid.xres, -grid.yres)
        along = np.hypot(*np.diff(pixels, axis=0, prepend=pixels[:1]).T).cumsum()
        if np.ptp(pixels, axis=0).max() < _SHORTEST_LABELLED / 2 or along[-1] < _SHORTEST_LABELLED:
            continue
        half = math.ceil(pen.textlength(text := f"{level:g}") / 2) + 2
        due = min(along[-1], _LABEL_GAP) / 2
        for (x, y), distance in zip(pixels[::4].tolist(), along[::4], strict=True):
            if distance >= due and free_place((taken,), row := int(y), col := int(x), half, 0):
                taken[box_around(row, col, half)], due = True, distance + _LABEL_GAP
                box = col - half, row - 6, col + half, row + 6
                pen.rounded_rectangle(box, 4, paper_of(style), style.colour("DEPCN"))
                pen.text((col + 1, row), text, ink_of(style), anchor="mm")
