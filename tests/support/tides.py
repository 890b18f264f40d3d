"""Water levels in plain h5py, and a slow reference for S-98's adjustment."""

from datetime import UTC, datetime, timedelta

import files
import h5py
import numpy as np
import pyproj
import shapely

FILL = -9999


def at(clock, day=1):
    return datetime.fromisoformat(f"2026-01-{day:02}T{clock}").replace(tzinfo=UTC)


def place(left, bottom, across, down):
    """The attributes of a grid whose cells begin at this south-west corner."""
    return {
        "gridOriginLongitude": left + across / 2,
        "gridOriginLatitude": bottom + down / 2,
        "gridSpacingLongitudinal": float(across),
        "gridSpacingLatitudinal": float(down),
    }


HARBOUR = place(500_000, 4_000_000, 10, 10)
OVER_IT = place(499_900, 3_999_900, 200, 200)


def series(path, steps, feature, start="06:00", minutes=30, where=OVER_IT, number=1, **more):
    """`steps` are north-up records."""
    stored = [step[::-1] for step in steps]
    instance = where | more.pop("instance", {})
    files.grid(path, stored, feature, number=number, instance=instance, **more)
    with h5py.File(path, "a") as file:
        for n in range(len(steps)):
            time = at(start) + timedelta(minutes=minutes * n)
            group = file[f"{feature}/{feature}.{number:02}/Group_{n + 1:03}"]
            group.attrs["timePoint"] = f"{time:%Y%m%dT%H%M%SZ}"
    return path


def tide(path, heights, shape=(3, 3), trends=None, uncertainties=None, table=None, **more):
    """Each of `heights` is a step's: one number, or a north-up array."""
    steps = []
    for n, height in enumerate(heights):
        height = np.float32(height if np.ndim(height) else np.full(shape, height))
        members = {"waterLevelTrend": np.full(height.shape, trends[n] if trends else 3, "u1")}
        if uncertainties is not None:
            members["uncertainty"] = np.full(height.shape, uncertainties[n], "f4")
        steps.append(files.record(waterLevelHeight=height, **members))
    series(path, steps, "WaterLevel", **more)
    if table is not None:
        with h5py.File(path, "a") as file:
            rows = np.array([("waterLevelHeight", table)], [("name", files.TEXT), ("value", "f4")])
            file[f"WaterLevel/WaterLevel.{more.get('number', 1):02}/uncertainty"] = rows
    return path


def seabed(path, depths=None, uncertainty=0.5, where=HARBOUR, **more):
    """North-up depths; without an `uncertainty`, the only member."""
    depths = np.float32(np.full((4, 6), 10) if depths is None else depths)
    members = {"depth": depths}
    if uncertainty is not None:
        members["uncertainty"] = np.full(depths.shape, uncertainty, "f4")
    instance = where | more.pop("instance", {})
    return files.grid(path, files.record(**members)[::-1], instance=instance, **more)


def edges(where, shape):
    """The x of each column's edges, and the y of each row's from the north."""
    across, down = where["gridSpacingLongitudinal"], where["gridSpacingLatitudinal"]
    x = where["gridOriginLongitude"] + (np.arange(shape[1] + 1) - 0.5) * across
    return x, where["gridOriginLatitude"] + (np.arange(shape[0], -1, -1) - 0.5) * down


def lowest_levels(shape, where, crs, levels, levels_where, levels_crs):
    """For each depth cell, by its four corners in pyproj and by areas in Shapely."""
    move = pyproj.Transformer.from_crs(crs, levels_crs, always_xy=True).transform
    x, y = move(*np.meshgrid(*edges(where, shape)))
    across, down = edges(levels_where, levels.shape)
    corners = np.dstack([(x - across[0]) / np.diff(across)[0], (y - down[0]) / np.diff(down)[0]])
    rings = [corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]]
    cells = shapely.polygons(np.stack(rings, axis=2).reshape(-1, 4, 2))
    rows, cols = (axis.ravel() for axis in np.indices(levels.shape))
    # Less a hair, as contact along an edge does not count.
    boxes = shapely.box(cols + 1e-7, rows + 1e-7, cols + 1 - 1e-7, rows + 1 - 1e-7)
    cell, box = shapely.STRtree(boxes).query(cells, "intersects")
    found = np.full(len(cells), np.inf)
    with np.errstate(invalid="ignore"):
        np.minimum.at(found, cell, np.where(levels == FILL, np.nan, levels).ravel()[box])
    whole = shapely.box(-1e-7, -1e-7, levels.shape[1] + 1e-7, levels.shape[0] + 1e-7)
    return np.where(shapely.covers(whole, cells), found, np.nan).reshape(shape)
