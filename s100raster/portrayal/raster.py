"""Colouring pixels. A pixel depends only on its near neighbours, so tiles meet without seams."""

import math

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import read_depths
from s100raster.model.band import has_seabed
from s100raster.model.units import METRES_IN_A_DEGREE
from s100raster.portrayal.scales import Scale, scale_of
from s100raster.portrayal.style import ALPHAS, Style

MARGIN = 2


def read_values(dataset: Dataset, index: int = 1) -> Array:
    values: Array = np.ma.filled(dataset.read(index, masked=True).astype(float), np.nan)
    return values


def paint(
    dataset: Dataset, style: Style | None = None, limits: tuple[float, float] | None = None
) -> Array:
    """The dataset's own pixels as (rows, columns, RGBA); `Dataset.regrid` gives other pixels.

    Bathymetry gets depth zones, unless the style asks for a ramp, and currents S-111's colours.
    Anything else gets a ramp between `limits`, by default those of its whole series.
    """
    style = style or Style()
    return painted(dataset, style, scale_of(dataset, style, limits))


def painted(dataset: Dataset, style: Style, scale: Scale | None) -> Array:
    if scale is None or has_seabed(dataset.bands):
        colours, known = _seabed(dataset, style, scale)
    else:
        values = read_values(dataset)
        colours, known = scale.colours(values), ~np.isnan(values)
    alpha = np.full(known.shape, round(255 * ALPHAS[style.palette]))
    picture = np.dstack([np.rint(colours), alpha])
    return np.where(known[..., None], picture, 0).astype(np.uint8)


def _seabed(dataset: Dataset, style: Style, scale: Scale | None) -> tuple[Array, Array]:
    window = Window(-MARGIN, -MARGIN, dataset.width + 2 * MARGIN, dataset.height + 2 * MARGIN)
    depth = read_depths(dataset, window)
    colours = _zone_colours(depth, style) if scale is None else scale.colours(depth)
    if style.shading:
        # Enlarged cells are flat steps, which the sun would show as a mesh.
        smooth = depth if dataset.is_coarser else read_depths(dataset, window, "bilinear")
        colours *= _light(smooth, dataset, style)[..., None]
    if style.lines:
        levels = np.sort(np.array(style.levels, depth.dtype))
        bands = np.where(np.isnan(depth), np.nan, np.digitize(depth, levels))
        # Lines lie on their deep side, so that they never hide a shoal.
        colours[_beside(bands, 1)] = style.colour("DEPCN")
        colours[safety_line(depth, style)] = style.colour("DEPSC")
    inner = (slice(MARGIN, -MARGIN),) * 2
    return colours[inner].clip(0, 255), ~np.isnan(depth[inner])


def _zone_colours(depth: Array, style: Style) -> Array:
    tokens, limits = style.zones()
    zones = np.digitize(depth, np.array(limits, depth.dtype))
    colours: Array = np.array([style.colour(token) for token in tokens], np.float32)[zones]
    return colours


def safety_line(depth: Array, style: Style) -> Array:
    """The pixels of the safety contour."""
    return _beside(np.where(np.isnan(depth), np.nan, depth >= style.safety_depth), MARGIN)


def _beside(ranks: Array, reach: int) -> Array:
    """Where a pixel is within `reach` steps of one with a lower rank."""
    found = np.zeros(ranks.shape, bool)
    for down in range(-reach, reach + 1):
        for across in range(abs(down) - reach, reach - abs(down) + 1):
            found |= np.roll(ranks, (down, across), (0, 1)) < ranks
    return found


def ground_size(dataset: Dataset, rows: Array) -> tuple[Array, float]:
    """A pixel's width, at each of these rows, and its height, in metres."""
    (xres, yres), crs = dataset.res, dataset.crs
    if crs is not None and crs.is_geographic:
        shrink = np.cos(np.radians(dataset.bounds.top - (rows + 0.5) * yres)).clip(1e-3)
        return xres * METRES_IN_A_DEGREE * shrink, yres * METRES_IN_A_DEGREE
    unit = crs.linear_units_factor[1] if crs is not None else 1.0
    return np.full(len(rows), xres * unit), yres * unit


def _light(depth: Array, dataset: Dataset, style: Style) -> Array:
    """The factor on each colour: 1 on level ground, so that a zone keeps its own."""
    widths, height = ground_size(dataset, np.arange(len(depth)) - MARGIN)
    south, east = (np.nan_to_num(slope) * -style.exaggeration for slope in np.gradient(depth))
    east, north = east / widths[:, None], -south / height
    azimuth, elevation = math.radians(style.azimuth), math.radians(style.elevation)
    toward = east * math.sin(azimuth) + north * math.cos(azimuth)
    lit = (math.sin(elevation) - math.cos(elevation) * toward) / np.sqrt(1 + east**2 + north**2)
    change = np.tanh(2 * (lit - math.sin(elevation)))
    factor: Array = 1 + change * np.where(change < 0, 0.4, 0.15)
    return factor
