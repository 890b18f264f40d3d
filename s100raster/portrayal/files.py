"""Portrayals as files: PNG, RGBA GeoTIFF and GeoJSON."""

import os
from collections.abc import Iterator, Sequence
from datetime import UTC
from itertools import pairwise

import numpy as np
from rasterio.io import MemoryFile

from s100raster._kernels.arrays import Floats
from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.dataset.dataset import Dataset
from s100raster.errors import OptionError, concerning, option, warn
from s100raster.export.tables.geojson import Feature, feature, write_features
from s100raster.model.band import has_seabed
from s100raster.model.limits import limits
from s100raster.model.points import Points
from s100raster.portrayal import lines, picture
from s100raster.portrayal.frame import framed
from s100raster.portrayal.scales import scale_of
from s100raster.portrayal.style import Style
from s100raster.storage.atomic import Outputs, output_path

_PNG_SIDES = (900, 1600)
_LARGEST_TIFF = 4096
_WORKING_BYTES, _CONTOUR_BYTES = 100, 4  # For each pixel.


def render(
    data: Dataset | Points,
    target: str | os.PathLike[str],
    style: Style | None = None,
    *,
    size: int | None = None,
    soundings: bool = False,
    overwrite: bool = False,
) -> None:
    """Draw a dataset or points as a PNG with a legend, or as a georeferenced RGBA GeoTIFF.

    `size` is the longer side in pixels. By default a PNG has 900 to 1600, and a GeoTIFF has the
    dataset's own pixels, up to 4096. A smaller picture of bathymetry is generalised shoalest.
    """
    path, style = output_path(target), style or Style()
    is_png = path.suffix.lower() == ".png"
    if not is_png and path.suffix.lower() not in (".tif", ".tiff"):
        raise OptionError(f"a picture is .png or .tif, not {path.suffix!r}", path)
    if size is not None and size < 1:
        raise OptionError(f"size must be positive, not {size}")
    limits.check(
        "read_bytes", (size or 0) ** 2 * _WORKING_BYTES, "the picture", path, "make it smaller"
    )
    with (
        concerning(path),
        Outputs(overwrite, [] if isinstance(data, Points) else data.files) as outputs,
    ):
        staged, notes = outputs.stage(path), []
        if isinstance(data, Points):
            if not len(data) or not data.bands or (scale := scale_of(data, style)) is None:
                raise OptionError("there are no values to draw", path)
            image, grid = picture.draw_points(data, size or _PNG_SIDES[0], style, scale)
            first = data.records["time"][0].item()
            time = first and first.replace(tzinfo=UTC)
        else:
            least, most = _PNG_SIDES if is_png else (1, _LARGEST_TIFF)
            side = size or min(max(*data.shape, least), most)
            view = data if not is_png and side == max(data.shape) else picture.sized(data, side)
            scale, labels = scale_of(view, style), is_png and style.lines and style.labels
            image = picture.draw(view, style, scale, soundings, labels)
            grid, time = view.grid, data.time
            if not np.asarray(image)[..., 3].any():
                warn("there is no data in the picture", view.name)
            elif scale is None:
                notes = _mention_zones(view, style)
            elif is_png and not has_seabed(view.bands):
                notes = picture.range_shown(view, scale)
        if is_png:
            texts = [picture.caption(data, time, scale), *notes]
            framed(
                picture.opaque(image) if style.palette != "day" else image,
                grid,
                data.crs,
                texts,
                scale,
                style,
            ).save(staged, "PNG")
            return
        profile = {"width": grid.width, "height": grid.height, "count": 4, "dtype": "uint8"}
        options = {"photometric": "rgb", "alpha": "yes", "compress": "deflate", "tiled": True}
        with MemoryFile() as memory:
            with memory.open(
                "GTiff", crs=data.crs, transform=grid.transform, **profile, **options
            ) as tiff:
                tiff.write(np.moveaxis(np.asarray(image), 2, 0))
            staged.write_bytes(memory.read())


def _mention_zones(view: Dataset, style: Style) -> list[str]:
    """Warn if the depth zones tell nothing. Returns what the legend is to say of that."""
    if style.limits is not None:
        warn(
            f"{option('limits')} is not used: depths have a scale only with {option('ramp', True)}"
        )
    if (sentence := picture.one_zone(view, style.safety_depth)) is None:
        return []
    remedy = f"give another {option('safety_depth')}, or {option('ramp', True)}"
    warn(f"{sentence}; {remedy}", view.name)
    return [f"{sentence.capitalize()}."]


def contour(
    dataset: Dataset,
    target: str | os.PathLike[str],
    *,
    levels: Sequence[float] | None = None,
    interval: float | None = None,
    safety_depth: float | None = None,
    sounding_spacing: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write contours, the safety contour and soundings as GeoJSON, in WGS 84.

    Each feature has a ``kind`` (contour, safety or sounding) and a ``depth``; for what `adjust`
    gives, a ``time`` too. With nothing asked for, the contours are at the usual chart depths.
    """
    path = output_path(target)
    if path.suffix.lower() not in (".geojson", ".json"):
        raise OptionError(f"contours are written as .geojson, not {path.suffix!r}", path)

    moment = dataset.tags().get("ADJUSTED_FOR")
    when = {} if moment is None else {"time": moment}

    def degrees(points: Floats) -> Floats:
        return np.column_stack(
            to_wgs84(dataset.crs, points[:, 0], points[:, 1], dataset.name)
        ).round(9)

    def line(points: Floats, kind: str, depth: float) -> Feature:
        parts = _cut_at_antimeridian(degrees(points))
        shape = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
        return feature(shape[0], shape[1], {"kind": kind, "depth": depth} | when)

    def features() -> Iterator[Feature]:
        asks_for_others = safety_depth is not None or sounding_spacing is not None
        if levels is not None or interval is not None or not asks_for_others:
            for depth, points in lines.contours(dataset, levels, interval):
                yield line(points, "contour", depth)
        if safety_depth is not None:
            if (sentence := picture.one_zone(dataset, safety_depth)) is not None:
                warn(sentence, dataset.name)
            for ring in lines.safety_contour(dataset, safety_depth):
                yield line(ring, "safety", safety_depth)
        if sounding_spacing is not None:
            found = lines.soundings(dataset, sounding_spacing)
            places = degrees(np.column_stack([found["x"], found["y"]])).tolist()
            for place, row in zip(places, found, strict=True):
                values = {
                    n: None if np.isnan(row[n]) else float(str(row[n]))
                    for n in ("depth", "uncertainty")
                }
                yield feature("Point", place, {"kind": "sounding"} | values | when)

    size = dataset.width * dataset.height * _CONTOUR_BYTES
    limits.check("read_bytes", size, "contouring", dataset.name, "choose a coarser resolution")
    with concerning(dataset.name), Outputs(overwrite, dataset.files) as outputs:
        write_features(outputs.stage(path), features())


def _cut_at_antimeridian(points: Floats) -> list[list[list[float]]]:
    """As RFC 7946, clause 3.1.9, asks."""
    jumps = np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1
    parts = [part.tolist() for part in np.split(points, jumps)]
    for before, after in pairwise(parts):
        (x0, y0), (x1, y1) = before[-1], after[0]
        edge = float(np.copysign(180, x0))
        y = y0 + (y1 - y0) * (edge - x0) / ((x1 + 2 * edge - x0) or 1)
        before.append([edge, y])
        after.insert(0, [-edge, y])
    return parts
