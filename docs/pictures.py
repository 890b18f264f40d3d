"""Draws the manual's pictures from the demo's files: ``python docs/pictures.py``."""

import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import s100raster
from s100raster import demo

IMAGES = Path(__file__).parent / "images"
# Left, bottom, right and top, in metres from the harbour's south-west corner.
DETAIL = (1400, 400, 1900, 800)
CORNER = np.array([demo.WEST, demo.SOUTH] * 2)


def show(axes, src):
    left, bottom, right, top = src.bounds - CORNER
    axes.set_facecolor("#e8dcb5")
    depth = src.read(1, masked=True)
    extent = left, right, bottom, top
    return axes.imshow(depth, "Blues", vmin=-2, vmax=35, extent=extent, interpolation="nearest")


def outline_cells(axes, path):
    """The demo's cells are a quadtree's squares: a centre is an odd multiple of half the side."""
    records = s100raster.read_points(path).records
    x, y = np.rint([records["x"] - demo.WEST, records["y"] - demo.SOUTH]).astype(int)
    half = x & -x
    for sign in (-1, 1):
        axes.hlines(y + sign * half, x - half, x + half, "black", linewidth=0.25)
        axes.vlines(x + sign * half, y - half, y + half, "black", linewidth=0.25)


def mark_vertices(axes, path):
    records = s100raster.read_points(path).records
    axes.plot(records["x"] - demo.WEST, records["y"] - demo.SOUTH, "k.", markersize=3)


def draw(path, title, detail_title, annotate, detail_resolution):
    figure = Figure((9, 3.2), dpi=100, layout="constrained")
    whole, detail = figure.subplots(1, 2, width_ratios=(1.5, 1.25))
    with s100raster.open(path) as src:
        show(whole, src)
        image = show(detail, src.regrid(resolution=detail_resolution, bounds=CORNER + DETAIL))
    annotate(detail, path)
    left, bottom, right, top = DETAIL
    whole.plot([left, right, right, left, left], [bottom, bottom, top, top, bottom], "r", lw=1)
    whole.set(title=title, xlabel="metres east", ylabel="metres north")
    detail.set(title=detail_title, xlabel="metres east", xlim=(left, right), ylim=(bottom, top))
    figure.colorbar(image, label="depth (m)")
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    keep(drawn, path.stem)


def keep(drawn, name):
    """On white paper, and in 256 colours, which makes the file small."""
    picture = Image.open(drawn).convert("RGBA")
    on_paper = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture)
    small = on_paper.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(IMAGES / f"{name}.png", optimize=True)


def render(page, name, folder):
    """Run the command by which a page says that it made a picture."""
    text = (IMAGES.parent / page).read_text("utf-8")
    line = re.search(rf"^s100raster render harbour\.h5 {name}\.png .*", text, re.MULTILINE)[0]
    subprocess.run([sys.executable, "-m", *line.split()], cwd=folder, check=True)
    keep(Path(folder, f"{name}.png"), name)


def main():
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        cells, tin = Path(folder, "cells.h5"), Path(folder, "tin.h5")
        demo.write_cells(cells)
        demo.write_tin(tin)
        draw(cells, "Variable cells (format 6)", "Cells of 4 to 64 m", outline_cells, None)
        draw(tin, "TIN (format 7)", "Read at 1 m, with the vertices", mark_vertices, 1)
        demo.write_grid(Path(folder, "harbour.h5"))
        demo.write_tide(Path(folder, "tide.h5"))
        render("portrayal.md", "harbour", folder)
        for name in ("low", "high"):
            render("water-levels.md", name, folder)


if __name__ == "__main__":
    main()
