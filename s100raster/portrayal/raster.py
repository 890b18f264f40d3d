"""Colouring pixels. A pixel depends only on its near neighbours, so tiles meet without seams."""

import math

import numpy as np
from rasterio.windows import Window

from s100raster._kernels.arrays import Array
from s100raster.dataset.dataset import Dataset
from s100raster.errors import OptionError
from s100raster.model.band import Kind, has_seabed, leader
from s100raster.model.resampling import for_overviews
from s100raster.model.units import conversion_factor
from s100raster.portrayal.style import ALPHAS, Style

MARGIN = 2
_METRES_IN_A_DEGREE = 111_195.0
_RAMPS = {
    Kind.SPEED: [(255, 247, 204), (254, 196, 79), (236, 112, 20), (153, 26, 52)],
    Kind.WATER_LEVEL: [(232, 246, 226), (134, 205, 187), (43, 140, 190), (12, 44, 122)],
}


def seabed_band(dataset: Dataset) -> int:
    position = leader(dataset.bands)
    if position is None or dataset.bands[position].kind is not Kind.SEABED:
        raise OptionError("it has no depths or elevations", dataset.name)
    return position + 1


def read_depths(dataset: Dataset, window: Window | None = None, method: str | None = None) -> Array:
    """In metres, positive down, with NaN for no data."""
    index = seabed_band(dataset)
    values = read_metres(dataset, index, window, method)
    return 0 - values if dataset.bands[index - 1].positive == "up" else values


def read_metres(
    dataset: Dataset, index: int, window: Window | None = None, method: str | None = None
) -> Array:
    """A band of bathymetry, with NaN for no data. A float32 stays one, to compare as stored."""
    method = method or for_overviews(is_bathymetry=True)
    data = dataset.read(index, window=window, boundless=True, masked=True, resampling=method)
    values: Array = np.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
    return values * conversion_factor(dataset.bands[index - 1], "metres", dataset.name)


def ramp(kind: Kind, shares: Array) -> Array:
    """The colours of values from 0 to 1."""
    stops = np.array(_RAMPS.get(kind, _RAMPS[Kind.WATER_LEVEL]))
    places = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(np.nan_to_num(shares), places, part) for part in stops.T], axis=-1)


def value_range(values: Array, kind: Kind) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    low = 0.0 if kind is Kind.SPEED else low
    return (low, high) if high > low else (low - 0.5, low + 0.5)


def read_values(dataset: Dataset, index: int = 1) -> Array:
    values: Array = np.ma.filled(dataset.read(index, masked=True).astype(float), np.nan)
    return values


def paint(
    dataset: Dataset, style: Style | None = None, limits: tuple[float, float] | None = None
) -> Array:
    """The dataset's own pixels as (rows, columns, RGBA); `Dataset.regrid` gives other pixels.

    Bathymetry gets depth zones; anything else a ramp between `limits`, by default its own.
    """
    style = style or Style()
    if has_seabed(dataset.bands):
        colours, known = _seabed(dataset, style)
    else:
        values, kind = read_values(dataset), dataset.bands[0].kind
        low, high = limits or value_range(values, kind)
        colours, known = ramp(kind, (values - low) / (high - low)), ~np.isnan(values)
    alpha = np.full(known.shape, round(255 * ALPHAS[style.palette]))
    picture = np.dstack([np.rint(colours), alpha])
    return np.where(known[..., None], picture, 0).astype(np.uint8)


def _seabed(dataset: Dataset, style: Style) -> tuple[Array, Array]:
    window = Window(-MARGIN, -MARGIN, dataset.width + 2 * MARGIN, dataset.height + 2 * MARGIN)
    depth = read_depths(dataset, window)
    tokens, limits = style.zones()
    zones = np.digitize(depth, np.array(limits, depth.dtype))
    colours = np.array([style.colour(token) for token in tokens], np.float32)[zones]
    if style.shading:
        # Enlarged cells are flat steps, which the sun would show as a mesh.
        smooth = depth if dataset.is_coarser else read_depths(dataset, window, "bilinear")
        colours *= _light(smooth, dataset, style)[..., None]
    if style.lines:
        levels = np.sort(np.array(style.levels, depth.dtype))
        bands = np.where(np.isnan(depth), np.nan, np.digitize(depth, levels))
        # Lines lie on their deep side, so that they never hide a shoal.
        colours[_beside(bands, 1)] = style.colour("DEPCN")
        safe = np.where(np.isnan(depth), np.nan, depth >= style.safety_depth)
        colours[_beside(safe, MARGIN)] = style.colour("DEPSC")
    inner = (slice(MARGIN, -MARGIN),) * 2
    return colours[inner].clip(0, 255), ~np.isnan(depth[inner])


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
        return xres * _METRES_IN_A_DEGREE * shrink, yres * _METRES_IN_A_DEGREE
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
