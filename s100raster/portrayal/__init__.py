"""S-102's portrayal, and quick looks at other data. This is not a certified navigation display."""

from s100raster.portrayal.files import contour, render
from s100raster.portrayal.lines import contours, safety_contour, soundings
from s100raster.portrayal.raster import paint
from s100raster.portrayal.style import Style

__all__ = ["Style", "contour", "contours", "paint", "render", "safety_contour", "soundings"]
