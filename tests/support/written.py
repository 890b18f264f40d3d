"""A small file of each coding format, from our writer."""

import numpy as np
from rasterio.transform import Affine

import s100raster

TRANSFORM = Affine(10, 0, 500000, 0, -20, 4000000)
TIMES = ["2026-01-01T00:00Z", "2026-01-01T01:00Z"]
X, Y = 500000 + np.array([0.0, 90, 90, 0]), 4000000 + np.array([0.0, 0, 50, 50])


def write_format(path, code, seed=0):
    """Returns the values: two steps of a raster, two of four nodes, or a track's four."""
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 4, (2, 3, 4)).repeat(2, 1).repeat(2, 2)[:, 1:, :7]
    values = (
        np.where(rng.random(values.shape) < 0.1, 0, values)
        if code in (2, 5, 6, 9)
        else rng.integers(1, 4, (2, 4))
    )
    limits = {"lower": "1", "upper": "3", "closure": "closedInterval"}
    band = s100raster.Band("salinity", "u4" if code == 9 else "f4", 0, tags=limits)
    table = np.array([(1, 5), (2, 6), (3, 7)], [("id", "u4"), ("n", "u4")]) if code == 9 else None
    steps = [[step] for step in values]
    with s100raster.create(path, crs=32631, overwrite=True) as writer:
        feature = writer.feature("Water", [band], table=table)
        if code in (2, 9):
            target = feature.grid(TRANSFORM, (5, 7), times=TIMES)
            for n, step in enumerate(steps):
                target.write(step, step=n)
        elif code in (5, 6):
            feature.cells(
                TRANSFORM, (5, 7), [feature.pack(s, code == 6) for s in steps], times=TIMES
            )
        elif code in (1, 3):
            (feature.stations if code == 1 else feature.nodes)(X, Y, steps, times=TIMES)
        elif code == 7:
            feature.tin(X, Y, [[0, 1, 2], [0, 2, 3]], steps, times=TIMES)
        else:
            uneven = np.datetime64("2026-01-01") + np.array([0, 1500, 1501, 9000], "m8[ms]")
            if code == 4:
                feature.track(X, Y, steps[0], uneven, name="buoy")
                return values[0]
            feature.stationwise(X[:2], Y[:2], steps, [uneven, uneven], names=["a", "b"])
    return values
