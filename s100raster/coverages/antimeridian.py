"""Meshes in degrees whose longitudes jump, at the antimeridian or at 0."""

import numpy as np

from s100raster._kernels.arrays import Array, Floats
from s100raster.coverages.mesh import Nodes

# Scattered nodes are cut at their widest gap if it is this many times wider than the usual.
_CLEAR_GAP = 1.5


def without_seam(nodes: Nodes) -> Nodes:
    """The same nodes, with longitudes that run on across the seam. An edge goes the short way."""
    if len(nodes.x) == 0 or np.ptp(nodes.x) <= 180:
        return nodes
    if nodes.triangles is None:
        return nodes._replace(x=_cut_at_widest_gap(nodes.x))
    triangles = nodes.triangles(1)
    longitudes, rounds_pole = _short_way(nodes.x[triangles])
    if not rounds_pole.any() and (longitudes == nodes.x[triangles]).all():
        return nodes
    # A triangle around a pole has no shape in longitude and latitude. Its vertices still count.
    triangles, longitudes = triangles[~rounds_pole], longitudes[~rounds_pole]
    lows, highs = longitudes.min(axis=1), longitudes.max(axis=1)
    west = _first_after_gap(np.concatenate([lows, nodes.x]), np.concatenate([highs, nodes.x]))
    if west is not None:
        return nodes.taken(np.arange(len(nodes.x)), _east_of(west, nodes.x), triangles)
    # The mesh goes right round. The triangles on the seam are drawn at both ends.
    crosses = (longitudes != nodes.x[triangles]).any(axis=1)
    longitudes = longitudes[crosses]
    is_east = longitudes.max(axis=1, keepdims=True) > nodes.x.max()
    copies = np.concatenate([longitudes, longitudes + np.where(is_east, -360, 360)]).ravel()
    positions = np.concatenate([np.arange(len(nodes.x)), np.tile(triangles[crosses].ravel(), 2)])
    added = len(nodes.x) + np.arange(len(copies)).reshape(-1, 3)
    every = np.concatenate([triangles[~crosses], added])
    return nodes.taken(positions, np.concatenate([nodes.x, copies]), every)


def _short_way(corners: Floats) -> tuple[Floats, Array]:
    """Each triangle's longitudes, going on from its first; and whether it goes round a pole."""
    steps = np.roll(corners, -1, axis=1) - corners
    turns = -np.round(steps / 360)
    moved = corners.copy()
    moved[:, 1:] += 360 * np.cumsum(turns[:, :2], axis=1)
    rounds_pole = turns.sum(axis=1) != 0
    # An edge from -180 to 180 spans the whole map, if the short way makes no triangle of it.
    spans_map = (np.ptp(corners, axis=1) == 360) & (rounds_pole | (np.ptp(moved, axis=1) == 0))
    moved[spans_map] = corners[spans_map]
    return moved, rounds_pole & ~spans_map


def _east_of(west: float, x: Floats) -> Floats:
    """Longitudes in the circle that begins at `west`, which is kept within -180 to 180."""
    west -= 360 * np.floor((west + 180) / 360)
    turned: Floats = x - 360 * np.floor((x - west) / 360 + 1e-12)
    return turned


def _first_after_gap(lows: Floats, highs: Floats) -> float | None:
    """Where the arcs begin again after the widest gap between them; None if they leave none."""
    starts = lows % 360
    order = np.argsort(starts)
    starts, ends = starts[order], (starts + highs - lows)[order]
    reached = np.maximum(np.maximum.accumulate(ends), ends.max() - 360)
    gaps = np.append(starts[1:], starts[0] + 360) - reached
    return float(np.roll(lows[order], -1)[gaps.argmax()]) if gaps.max() > 1e-9 else None


def _cut_at_widest_gap(x: Floats) -> Floats:
    west = _first_after_gap(x, x)
    turned = x if west is None else _east_of(west, x)
    distinct = np.unique(x)
    # Nodes right round the world have a gap everywhere, and stay as they are stated.
    usual = max(360 - np.ptp(x), np.median(np.diff(distinct)) if len(distinct) > 2 else 0)
    return turned if 360 - np.ptp(turned) > _CLEAR_GAP * usual or np.ptp(turned) < 180 else x
