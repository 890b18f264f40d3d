"""A seabed with one rock, in any format and at any place, written with plain h5py."""

from dataclasses import dataclass

import bags
import files
import numpy as np
import pyproj
from files import record

ROCK, ROCK_UNCERTAINTY = 1.0, 0.125
CODINGS = (2, 3, 5, 6, 7, 9, "BAG", "refined BAG")
# Each product's root attributes, and the sign in which it stores depths.
PRODUCTS = {
    "S-102 2.0": ({"productSpecification": "INT.IHO.S-102.2.0"}, -1),
    "S-102 2.0 draft": ({"productSpecification": "S102 2.0.0 draft"}, -1),
    "S-102 as BAG": ({"productSpecification": "BAG"}, -1),
    "S-102 2.1": ({"productSpecification": "INT.IHO.S-102.2.1"}, 1),
    "S-102 2.2": ({"productSpecification": "INT.IHO.S-102.2.2", "verticalCS": 6498}, 1),
    "S-102 3.0": ({"productSpecification": "INT.IHO.S-102.3.0.0"}, 1),
    "S-102 3.0, said to be up": (
        {"productSpecification": "INT.IHO.S-102.3.0.0", "verticalCS": 6499},
        1,
    ),
    "unknown, up": ({"productSpecification": "INT.IHO.S-199.1.0", "verticalCS": 6499}, -1),
}


@dataclass(frozen=True)
class Site:
    """Cells of `cell` around `middle`, and the CRSs to which they may sensibly be moved."""

    crs: int
    middle: tuple
    cell: tuple
    targets: tuple
    tiles: str = "WebMercatorQuad"
    shape: tuple = (36, 48)


ANYWHERE = (4326, 3857, "+proj=laea +lat_0=20 +lon_0=-130 +datum=WGS84")
PACIFIC = (4326, 3857, 3832, 32601, "+proj=eqearth +datum=WGS84")
NORTH, SOUTH = "UPSArcticWGS84Quad", "UPSAntarcticWGS84Quad"
SITES = {
    "UTM": Site(32618, (400e3, 4000e3), (4, 4), (*ANYWHERE, 32617, 3413)),
    "UTM, oblong cells": Site(32731, (700e3, 3000e3), (2, 10), (4326, 3857, 3031)),
    "degrees": Site(4326, (5, 60), (1e-3, 1e-3), (3857, 32632, 3413, 3035), "WorldCRS84Quad"),
    "UTM across 180": Site(32660, (833e3, 10e3), (4e3, 4e3), PACIFIC),
    "UTM across -180": Site(32701, (300e3, 4500e3), (4e3, 4e3), PACIFIC, "WorldCRS84Quad"),
    "degrees past 180": Site(4326, (180.3, -17), (0.05, 0.05), PACIFIC[1:], "WorldCRS84Quad"),
    "degrees past -180": Site(4326, (-179.8, 52), (0.05, 0.05), PACIFIC[1:]),
    "degrees near 360": Site(4326, (355, 50), (0.05, 0.05), (3857, 32630), "WorldCRS84Quad"),
    "Mercator past its edge": Site(3857, (20.05e6, 1e6), (5e3, 5e3), (4326, 3832, 32601)),
    "the globe": Site(4326, (180, 0), (7.5, 4), (3857, 3832, PACIFIC[-1]), "WorldCRS84Quad"),
    "north pole": Site(5041, (2e6, 2e6), (2e4, 2e4), (4326, 3413, 3857), NORTH),
    "south pole, off centre": Site(3031, (1.3e5, -7e4), (2e4, 2e4), (4326, 5042), "WorldCRS84Quad"),
    "beside the pole": Site(3413, (4.9e5, 3e3), (2e4, 2e4), (4326, 5041), NORTH),
    "a cap in degrees": Site(4326, (0, -85.5), (7.5, 0.25), (3031, 5042), SOUTH),
}


@dataclass(frozen=True)
class Seabed:
    """`rock` is the rock's (x, y). `sign` turns a stored value into a depth."""

    path: object
    site: Site
    rock: tuple
    sign: int

    def outline(self, crs):
        """The rock in another CRS: its centre first, and then points all over its cell."""
        shares = np.linspace(-0.5, 0.5, 9)
        across, down = (np.append(0, axis) for axis in np.meshgrid(shares, shares))
        x, y = self.rock[0] + across * self.site.cell[0], self.rock[1] + down * self.site.cell[1]
        move = pyproj.Transformer.from_crs(self.site.crs, crs, always_xy=True)
        return move.transform(x, y.clip(-90, 90) if self.site.crs == 4326 else y)


def hard_place(rng, site):
    """A row and a column: at random, on an edge, or beside the antimeridian or the pole."""
    rows, cols = site.shape
    x, y = centres(site)
    lon, lat = pyproj.Transformer.from_crs(site.crs, 4326, always_xy=True).transform(x, y)
    kind = rng.integers(4)
    if kind == 0:
        return rng.integers(rows), rng.integers(cols)
    if kind == 1:
        return rng.choice([0, rows - 1, rng.integers(rows)]), rng.choice([0, cols - 1])
    distance = np.abs(lon % 360 - 180) if kind == 2 else -np.abs(lat)
    return np.unravel_index(rng.choice(distance.argsort(axis=None)[:12]), site.shape)


def centres(site):
    """The x and the y of each cell, with row 0 in the south."""
    rows, cols = site.shape
    x = site.middle[0] + (np.arange(cols) - (cols - 1) / 2) * site.cell[0]
    return np.meshgrid(x, site.middle[1] + (np.arange(rows) - (rows - 1) / 2) * site.cell[1])


def write(path, coding, product, site, rng, has_rock=True):
    """Water of 30 to 40 m, and in it one rock, with an uncertainty that no other node has."""
    root, sign = PRODUCTS[product]
    sign = -1 if isinstance(coding, str) else sign
    depth, uncertainty = rng.uniform(30, 40, site.shape), rng.uniform(0.5, 2, site.shape)
    place = tuple(map(int, hard_place(rng, site)))
    if has_rock:
        depth[place], uncertainty[place] = ROCK, ROCK_UNCERTAINTY
    values = record(depth=np.float32(sign * depth), uncertainty=np.float32(uncertainty))
    x, y = centres(site)
    if coding in (3, 7):
        x, y = (
            a + rng.uniform(-0.2, 0.2, a.shape) * side
            for a, side in zip((x, y), site.cell, strict=True)
        )
    root = root | {"horizontalCRS": site.crs}
    if isinstance(coding, str):
        _bag(path, site, values, coding == "refined BAG")
    elif coding in (3, 7):
        _mesh(path, site, x, y, values, coding, root)
    else:
        _grid(path, site, values, coding, root, place)
    return Seabed(path, site, (x[place], y[place]), sign)


def _grid(path, site, values, coding, root, rock):
    x, y = centres(site)
    instance = {"gridOriginLongitude": x[0, 0], "gridOriginLatitude": y[0, 0]}
    instance |= {"gridSpacingLongitudinal": site.cell[0], "gridSpacingLatitudinal": site.cell[1]}
    if coding in (2, 9):
        files.grid(path, values, code=coding, root=root, instance=instance)
        return
    j, i = np.indices(site.shape)
    # In format 6, cells away from the rock are merged in twos.
    merged = (coding == 6) & (j // 2 != rock[0] // 2)
    kept = ~merged | (i % 2 == 0)
    step = [files.interleave(i[kept], j[kept]), values[kept]]
    if coding == 6:
        step.append(record(Easting=np.int32(1 + merged[kept]), Northing=np.int32(1 + 0 * i[kept])))
    files.cells(path, [step], size=12, root=root, instance=instance)


def _mesh(path, site, x, y, values, coding, root):
    triangles = None
    if coding == 7:
        n = np.arange(x.size).reshape(x.shape)
        a, b, c, d = (part.ravel() for part in (n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]))
        triangles = np.vstack([np.c_[a, b, c], np.c_[a, c, d]])
    x = (x + 180) % 360 - 180 if site.crs == 4326 else x
    files.nodes(
        path, coding, x.ravel(), y.ravel(), [values.ravel()], triangles=triangles, root=root
    )


def _bag(path, site, values, is_refined):
    side = 4 if is_refined else 1
    cell, (x, y) = np.multiply(site.cell, side), centres(site)
    first = np.array([x[0, 0], y[0, 0]]) + (cell - site.cell) / 2
    systems = (bags.system(site.crs), bags.SYSTEMS[1])
    xml = bags.document(cell.tolist(), systems, south_west=first.tolist())
    if not is_refined:
        bags.bag(path, values["depth"], xml, uncertainty=values["uncertainty"])
        return
    rows, cols = (length // side for length in site.shape)
    table = np.zeros((rows, cols), bags.TABLE)
    table[...] = (0, side, side, *site.cell, *np.divide(site.cell, 2))
    table["index"] = np.arange(table.size).reshape(rows, cols) * side**2
    nodes = values.reshape(rows, side, cols, side).swapaxes(1, 2).reshape(1, -1).view(bags.NODE)
    coarse = np.full(table.shape, -35, "f4")
    bags.bag(path, coarse, xml, varres_metadata=table, varres_refinements=nodes)
