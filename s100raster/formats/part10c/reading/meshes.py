"""Coding formats 3 and 7: ungeorectified grids and TINs."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.antimeridian import without_seam
from s100raster.coverages.base import Coverage
from s100raster.coverages.mesh import Mesh, Nodes
from s100raster.coverages.nodes import NodeValues
from s100raster.coverages.tin import TinCoverage
from s100raster.errors import FormatError, as_points, listing, warn
from s100raster.formats.part10c.reading import lists
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.placement import choose_levels
from s100raster.formats.part10c.structure import Instance
from s100raster.hdf5.file import Node
from s100raster.model.band import has_seabed
from s100raster.model.grid import Levels
from s100raster.model.options import Level

# The interpolation types under which a value is never blended, by their codes and their names.
_DISCRETE = ("1", "10", "nearestneighbor", "nearestneighbour", "discrete")
# Nodes are stacked if they have no more than this many places for each node.
_STACKED_PLACES = 0.75


class MeshReader:
    """Makes the coverage of each values group. All share one mesh, and so one spatial index."""

    def __init__(
        self, instance: Instance, bands: BandReader, geographic: bool, level: Level, threads: int
    ) -> None:
        self._instance, self._bands = instance, bands
        positioning = lists.positioning(instance)
        self._where = positioning.where
        x, y = lists.read_positions(instance, geographic, threads)
        self._count = count = len(x)
        triangles: Callable[[int], Array] | None = None
        if instance.coding_format == 7:
            listed = lists.Listed(positioning.require_dataset("triangles"), True)
            triangles = partial(lists.read_triangles, listed, count)
        nodes = Nodes(x, y, triangles)
        heights = self._level_axes(nodes, lists.read_other_axes(instance, threads))
        self.levels = tuple(_levels(key, values) for key, values in heights.items())
        self.level = choose_levels(instance.node.where, self.levels, level)
        if self.levels:
            chosen = [heights[key] == np.unique(heights[key])[n] for key, n in self.level.items()]
            nodes = nodes.among(np.logical_and.reduce(chosen))
        if geographic:
            nodes = without_seam(nodes)
        if not _span_an_area(nodes.x, nodes.y):
            place = " of this level" if self.levels else ""
            fault = f"the {len(nodes.x)} nodes{place} span no area; {as_points()}"
            raise FormatError(fault, self._where)
        aspect = max(math.cos(math.radians(float(nodes.y.mean()))), 0.01) if geographic else 1.0
        self._mesh = Mesh(nodes, aspect, self._where)
        self.box = self._mesh.box
        stated = instance.attributes.text("interpolationType") or ""
        self._discrete = stated.lower().removesuffix(".0") in _DISCRETE

    def _level_axes(self, nodes: Nodes, others: dict[str, Floats]) -> dict[str, Floats]:
        """The axes along which the nodes lie in layers; none if they are one surface."""
        varying = {key: values for key, values in others.items() if len(np.unique(values)) > 1}
        if unknown := [key for key, values in varying.items() if not np.isfinite(values).all()]:
            fault = f"some nodes have no {unknown[0]}; {as_points()}"
            raise FormatError(fault, self._where)
        if not varying:
            return {}
        _, layers = np.unique(np.column_stack(list(varying.values())), axis=0, return_inverse=True)
        layers = layers.ravel()
        if nodes.triangles is not None:
            corners = layers[nodes.triangles(1)]
            if (corners != corners[:, :1]).any():
                return {}  # The triangles join the heights into one surface.
        if len(np.unique(nodes.x + 1j * nodes.y)) <= _STACKED_PLACES * self._count:
            return varying
        sizes = np.bincount(layers)
        is_layered = sizes.min() >= max(len(sizes), 3)
        stored = self._values(self._instance.group(0))
        if not has_seabed(stored.bands):
            if is_layered:
                return varying
        # A seabed's z is its own depth, or that of the instrument, and parts it into no levels.
        elif not is_layered or any(_is_among(z, stored.load()) for z in varying.values()):
            return {}
        warn(
            f"the nodes differ in {listing(varying)}, and are drawn as one surface; "
            f"for each one's own, {as_points()}",
            self._where,
        )
        return {}

    def _values(self, group: Node) -> NodeValues:
        return lists.node_values(self._bands, group, self._count, "geometryValues")

    def coverage(self, group: Node) -> Coverage:
        return TinCoverage(self._mesh, self._values(group), self._discrete)


def _is_among(heights: Floats, members: list[Array]) -> bool:
    return any(np.allclose(np.abs(heights), np.abs(values)) for values in members)


def _levels(axis: str, values: Floats) -> Levels:
    distinct = np.unique(values)
    spacing = float(np.ptp(distinct)) / (len(distinct) - 1)
    listed = () if np.allclose(np.diff(distinct), spacing) else tuple(distinct.tolist())
    return Levels(axis, float(distinct[0]), spacing, len(distinct), listed)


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
