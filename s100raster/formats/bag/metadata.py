"""The XML of a BAG, in either dialect (S-102 Edition 2 draft, annex A)."""

import math
import re
from itertools import chain
from typing import NamedTuple
from xml.etree.ElementTree import Element

from rasterio.crs import CRS

from s100raster.errors import FormatError, warn
from s100raster.formats import xml
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import read_whole
from s100raster.model.grid import Grid
from s100raster.model.limits import limits
from s100raster.model.once import once
from s100raster.model.units import find_unit

_ANGULAR_UNIT = re.compile(r"arc.*", re.IGNORECASE)
_MOST_CORNER_ERROR = 1.05  # In cells.


class Step(NamedTuple):
    """A process step of the lineage. Tracking entries and signatures refer to its `id`."""

    id: int | None
    description: str
    time: str


class Metadata:
    def __init__(self, root: Node) -> None:
        node = root.require_dataset("metadata")
        self.where = node.where
        limits.check(
            "xml_bytes", math.prod(node.shape) * node.dtype.itemsize, "the XML", self.where
        )
        stored = read_whole(node)
        data = stored.tobytes()
        if stored.dtype.hasobject:
            data = b"".join(item for item in stored.flat if isinstance(item, bytes))
        self.root, self.text = xml.parse(data, self.where)

    def grid(self, shape: tuple[int, ...]) -> Grid:
        """From the south-west node and the resolution. The north-east corner is often wrong."""
        steps = {}
        for dimension in xml.find_all(self.root, "MD_Dimension"):
            name = (xml.text_of(dimension, "dimensionName") or "").lower()
            resolution = xml.find(dimension, "resolution")
            steps[name] = xml.text_of(resolution, "value") or xml.text_of(resolution)
        xres = self._number(steps.get("column"), "resolution of the columns")
        yres = self._number(steps.get("row"), "resolution of the rows")
        if min(xres, yres) <= 0:
            raise FormatError(f"the resolution is {xres} x {yres}", self.where)
        corners = xml.find(self.root, "cornerPoints")
        listed = xml.find(corners, "coordinates")
        text = xml.text_of(listed) or xml.text_of(corners, "pos") or ""
        if listed is not None and listed.get("decimal") == ",":
            text = text.replace(",", ".")
        points = [re.findall(r"[^,;]+", point) for point in text.split()]
        if sum(map(len, points)) > 6 or (len(points) > 1 and len(points[0]) > 3):
            fault = "are not two points; a decimal comma must be declared"
            raise FormatError(f"the corner points {text!r:.60} {fault}", self.where)
        numbers = [*chain(*points), None, None]
        west, south = (self._number(number, "south-west corner point") for number in numbers[:2])
        height, width = shape
        grid = Grid(west - xres / 2, south + (height - 0.5) * yres, xres, yres, width, height)
        if not grid.is_sound:
            fault = f"no grid has the corner {text!r:.60} and cells of {xres} x {yres}"
            raise FormatError(fault, self.where)
        self._check_north_east(grid, corners, list(chain(*points)))
        return grid

    def check_resolution_unit(self, crs: CRS | None) -> None:
        """Producers write "m" whatever the CRS. Any other unit that is not the CRS's is a doubt."""
        own = find_unit(crs.units_factor[0]) if crs is not None else None
        dimensions = xml.find_all(self.root, "MD_Dimension")
        stated = {element.get("uom", "") for each in dimensions for element in each.iter()}
        for text in sorted(stated):
            unit = find_unit(text)
            if unit is None:
                is_other = _ANGULAR_UNIT.fullmatch(text) is not None
            else:
                is_own = own is not None and math.isclose(unit.size, own.size, rel_tol=1e-5)
                is_other = unit.size != 1 and not is_own
            if is_other:
                fault = f"the resolution is stated in {text}, and is taken to be in the CRS's unit"
                warn(fault, self.where)

    def _check_north_east(self, grid: Grid, corners: Element | None, numbers: list[str]) -> None:
        """That corner is often a cell out. Further out, it denies the resolution or the shape."""
        positions = xml.find_all(corners, "pos") if corners is not None else []
        if len(texts := [xml.text_of(each) or "" for each in positions]) == 2:
            numbers = " ".join(texts).split()
        if len(numbers) not in (4, 6):
            return
        try:
            east, north = map(float, numbers[len(numbers) // 2 :][:2])
        except ValueError:
            return
        x, y = grid.bounds.right - grid.xres / 2, grid.top - grid.yres / 2
        across = abs(x - east)
        # In degrees, the corner may be across the antimeridian.
        across = min(across, abs(across - 360)) if abs(east) <= 180 < x <= 540 else across
        if max(across / grid.xres, abs(y - north) / grid.yres) > _MOST_CORNER_ERROR:
            warn(
                f"the north-east corner point is ({east:.12g}, {north:.12g}), but "
                f"the south-west one and the resolution of {grid.xres:g} x {grid.yres:g} put that "
                f"node at ({x:.12g}, {y:.12g}); they are followed",
                self.where,
            )

    def _number(self, text: str | None, what: str) -> float:
        if text is None:
            raise FormatError(f"the XML gives no {what}", self.where)
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise FormatError(f"the {what} is {text!r:.60}, not a number", self.where)

    @once
    def lineage(self) -> list[Step]:
        steps = []
        for step in xml.find_all(self.root, "processStep"):
            number = xml.text_of(step, "trackingId") or ""
            description, time = (xml.text_of(step, n) or "" for n in ("description", "dateTime"))
            known = re.fullmatch(r"-?[0-9]{1,18}", number)
            steps.append(Step(int(number) if known else None, description, time))
        return steps

    def describe(self, step_id: int) -> str:
        return next((step.description for step in self.lineage if step.id == step_id), "")

    def tags(self) -> dict[str, str]:
        names = ("title", "abstract", "dateStamp", "verticalUncertaintyType", "depthCorrectionType")
        tags = {name: text for name in names if (text := xml.text_of(self.root, name))}
        for n, step in enumerate(self.lineage, 1):
            fields = {"description": step.description, "dateTime": step.time, "trackingId": step.id}
            tags |= {
                f"lineage.{n}.{key}": str(v) for key, v in fields.items() if v not in ("", None)
            }
        return tags
