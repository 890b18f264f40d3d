"""What all drawing shares: the pen, its ink and its paper."""

from typing import TYPE_CHECKING

from s100raster.portrayal.style import Colour, Style, library

if TYPE_CHECKING:
    from PIL.Image import Image
    from PIL.ImageDraw import ImageDraw


def ink_of(style: Style) -> Colour:
    return (30, 40, 48) if style.palette == "day" else (140, 160, 170)


def paper_of(style: Style) -> Colour:
    return (250, 250, 248) if style.palette == "day" else (12, 14, 16)


def pen_for(image: "Image", size: int) -> "ImageDraw":
    pen: ImageDraw = library("PIL.ImageDraw").Draw(image)
    pen.font = library("PIL.ImageFont").load_default(size)
    return pen
