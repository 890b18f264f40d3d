"""Coding formats 3 and 7: ungeorectified grids and TINs."""

import math

import numpy as np

from s100raster.coverages.base import Coverage
from s100raster.coverages.mesh import Mesh
from s100raster.coverages.tin import TinCoverage
from s100raster.errors import FormatError
from s100raster.formats.part10c import lists
from s100raster.formats.part10c.bands import BandReader
from s100raster.formats.part10c.placement import Level, choose_levels
from s100raster.formats.part10c.structure import Instance
from s100raster.model.grid import Floats, Levels
from s100raster.storage.hdf5 import Node

_NEAREST, _DISCRETE = 1, 10


class MeshReader:
    """Makes the coverage of each values group. All share one mesh, and so one spatial index."""

    levels: tuple[Levels, ...] = ()

    def __init__(self, instance: Instance, geographic: bool, level: Level, threads: int) -> None:
        self._bands = BandReader(instance)
        choose_levels(instance.node.where, {}, {}, level)
        positioning = lists.positioning(instance)
        x, y = lists.read_positions(instance, geographic, threads)
        self._count = count = len(x)
        if not _span_an_area(x, y):
            raise FormatError(
                f"{positioning.where}: the {count} nodes span no area; use s100raster.read_points"
            )
        aspect = 1.0
        if geographic:
            x, aspect = _unwrapped(x), max(math.cos(math.radians(float(y.mean()))), 0.01)
        self._discrete = False
        if instance.coding_format == 7:
            listed = lists.Listed(positioning.require_dataset("triangles"), True)
            self._mesh = Mesh(
                x, y, lambda n: lists.read_triangles(listed, count, n), aspect, positioning.where
            )
        else:
            self._mesh = Mesh(x, y, None, aspect, positioning.where)
            self._discrete = instance.attributes.hint("interpolationType") in (_NEAREST, _DISCRETE)

    def coverage(self, group: Node) -> Coverage:
        values = lists.node_values(self._bands, group, self._count, "geometryValues")
        return TinCoverage(self._mesh, values, self._discrete)


def _span_an_area(x: Floats, y: Floats) -> bool:
    if len(x) < 3:
        return False
    # The first few nodes nearly always tell.
    return (len(x) > 1000 and _leave_their_line(x[:1000], y[:1000])) or _leave_their_line(x, y)


def _leave_their_line(x: Floats, y: Floats) -> bool:
    dx, dy = x - x[0], y - y[0]
    far = int(np.argmax(np.abs(dx) + np.abs(dy)))
    length = math.hypot(dx[far], dy[far])
    noise = max(1e-9 * length, 4 * math.ulp(max(abs(x[0]), abs(y[0]))))
    return length > 1e-12 and bool(np.abs(dx * dy[far] - dy * dx[far]).max() > noise * length)


def _unwrapped(x: Floats) -> Floats:
    """Longitudes without a jump, if the nodes lie astride the antimeridian or astride 0."""
    if np.ptp(x) <= 180:
        return x
    turned = np.where(x < 0, x + 360, x) if x.min() < 0 else np.where(x > 180, x - 360, x)
    return turned if np.ptp(turned) < 180 else x
