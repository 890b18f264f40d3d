"""The files that the benchmarks read, written with plain h5py and kept between runs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from rasterio.warp import transform_bounds

NODATA = 1e6
RECORD = np.dtype([("depth", "f4"), ("uncertainty", "f4")])
GROUP = "BathymetryCoverage/BathymetryCoverage.01/Group_001"
WEST, SOUTH = 500_000.0, 4_000_000.0
NOAA_TILE = "iho-s164/102US005MIACB252257.h5"
WATER_LEVELS = "iho-s164/104US00_Florida_Ovp_20260101_20260110.h5"


def kept(path: Path, write: Callable[[Path], object]) -> Path:
    if not path.exists():
        write(path.with_stem("unfinished"))
        path.with_stem("unfinished").replace(path)
    return path


def relief(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A smooth seabed over the unit square."""
    return 20 + 15 * np.sin(5 * x) * np.cos(4 * y) + 10 * x + 2 * np.sin(40 * x + 25 * y)


def survey(depth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Depth and uncertainty to the centimetre, with noise."""
    values = np.empty(depth.shape, RECORD)
    values["depth"] = (depth + rng.normal(0, 0.05, depth.shape)).round(2)
    values["uncertainty"] = (0.3 + 0.01 * depth + rng.normal(0, 0.02, depth.shape)).round(2)
    return values


def bathymetry(
    file: h5py.File, coding_format: int, west: float = WEST, south: float = SOUTH
) -> h5py.Group:
    """The metadata of a bathymetric file of 1 m cells. Returns its values group."""
    file.attrs.update(productSpecification="INT.IHO.S-102.2.2", horizontalCRS=32631)
    file.attrs.update(verticalDatum=12)
    columns = [(name, h5py.string_dtype()) for name in ("code", "fillValue")]
    file["Group_F/BathymetryCoverage"] = np.array([(n, "1000000") for n in RECORD.names], columns)
    group = file.create_group(GROUP)
    group.parent.parent.attrs["dataCodingFormat"] = coding_format
    group.parent.attrs.update(gridOriginLongitude=west, gridOriginLatitude=south)
    group.parent.attrs.update(gridSpacingLongitudinal=1.0, gridSpacingLatitudinal=1.0)
    return group


def grid(folder: Path, side: int) -> Path:
    """A square S-102 grid, 30% land, gzipped in h5py's automatic chunks."""

    def write(path: Path) -> None:
        rng, axis = np.random.default_rng(0), np.arange(side) / side
        shore = np.quantile(relief(axis[:: side // 256], axis[:: side // 256, None]), 0.3)
        with h5py.File(path, "w") as file:
            group = bathymetry(file, 2)
            group.parent.attrs.update(numPointsLongitudinal=side, numPointsLatitudinal=side)
            stored = group.create_dataset("values", (side, side), RECORD, compression="gzip")
            for row in range(0, side, 512):
                depth = relief(axis, axis[row : row + 512, None])
                values = survey(depth, rng)
                values[depth < shore] = (NODATA, NODATA)
                stored[row : row + 512] = values

    return kept(folder / f"grid{side}.h5", write)


def tile(folder: Path, number: int) -> Path:
    """A tile with the size, the chunks and the share of land of NOAA's Miami sample."""

    def write(path: Path) -> None:
        rng, (height, width) = np.random.default_rng(number), (2104, 1909)
        depth = relief(np.arange(width) / width + number / 7, np.arange(height)[:, None] / height)
        is_wet = depth > np.quantile(depth[::16, ::16], 0.69)
        values = np.full(depth.shape, np.array((NODATA, NODATA), RECORD))
        values[is_wet] = survey(depth[is_wet], rng)
        with h5py.File(path, "w") as file:
            group = bathymetry(file, 2, WEST + width * (number % 8), SOUTH + height * (number // 8))
            group.parent.attrs.update(numPointsLongitudinal=width, numPointsLatitudinal=height)
            group.create_dataset("values", data=values, compression="gzip", chunks=(66, 120))

    (folder / "tiles").mkdir(exist_ok=True)
    return kept(folder / "tiles" / f"tile{number:03}.h5", write)


def pieces(folder: Path, side: int, along: int) -> list[Path]:
    """The square grid, cut into `along` x `along` files."""
    step = side // along

    def write(values: np.ndarray, row: int, col: int, path: Path) -> None:
        with h5py.File(path, "w") as file:
            group = bathymetry(file, 2, WEST + col, SOUTH + row)
            group.parent.attrs.update(numPointsLongitudinal=step, numPointsLatitudinal=step)
            part = values[row : row + step, col : col + step]
            group.create_dataset("values", data=part, compression="gzip")

    with h5py.File(grid(folder, side)) as file:
        values = file[f"{GROUP}/values"][()]
    (folder / "pieces").mkdir(exist_ok=True)
    return [
        kept(folder / "pieces" / f"{side}-{step}-{row}-{col}.h5", partial(write, values, row, col))
        for row in range(0, side, step)
        for col in range(0, side, step)
    ]


def catalogue(folder: Path, entries: int) -> Path:
    """A catalogue laid out as NOAA's, with 4.4 KB for each entry. Its first 32 tiles exist."""

    def entry(n: int) -> str:
        west, south = WEST + 1909 * (n % 8), SOUTH + 2104 * (n // 8)
        box = transform_bounds(32631, 4326, west, south, west + 1909, south + 2104)
        names = (
            "westBoundLongitude",
            "southBoundLatitude",
            "eastBoundLongitude",
            "northBoundLatitude",
        )
        sides = "".join(
            f"<gex:{name}><gco:Decimal>{side:.7f}</gco:Decimal></gex:{name}>\n"
            for name, side in zip(names, box, strict=True)
        )
        rest = "<cit:note><gco:CharacterString>Some text</gco:CharacterString></cit:note>\n" * 53
        return (
            f"<S100_DatasetDiscoveryMetadata><fileName>file:../tiles/tile{n:03}.h5</fileName>\n"
            f"<boundingBox>{sides}</boundingBox>{rest}</S100_DatasetDiscoveryMetadata>\n"
        )

    def write(path: Path) -> None:
        body = "".join(map(entry, range(entries)))
        path.write_text(f"<S100_ExchangeCatalogue>{body}</S100_ExchangeCatalogue>")

    for number in range(32):
        tile(folder, number)
    (folder / "_CATALOG").mkdir(exist_ok=True)
    return kept(folder / "_CATALOG" / "CATALOG.XML", write)


def cells(folder: Path, side: int) -> Path:
    """Variable cells of 1 to 16 units in Morton order: 3 million for a side of 4096."""

    def write(path: Path) -> None:
        rng, parts = np.random.default_rng(0), []
        y, x = np.mgrid[:side:16, :side:16].reshape(2, -1)
        for size, share in ((16, 0.8), (8, 0.7), (4, 0.6), (2, 0.37), (1, 0)):
            split = rng.random(len(x)) < share
            parts.append((x[~split], y[~split], np.full((~split).sum(), size, "u4")))
            x = (x[split, None] + np.array([0, 1, 0, 1]) * size // 2).ravel()
            y = (y[split, None] + np.array([0, 0, 1, 1]) * size // 2).ravel()
        x, y, sizes = map(np.concatenate, zip(*parts, strict=True))
        codes = spread(x) | spread(y) << np.uint64(1)
        order = codes.argsort()
        with h5py.File(path, "w") as file:
            group = bathymetry(file, 6)
            group.parent.attrs["sequencingRule.type"] = 5
            for name, data in {
                "gridIndex": codes.astype("u4"),
                "cellScale": np.rec.fromarrays([sizes, sizes], names="Easting,Northing"),
                "values": survey(relief(x / side, y / side), rng),
            }.items():
                group.create_dataset(name, data=data[order], compression="gzip")
            group["gridIndex"].attrs["codeSize"] = 2 * (side - 1).bit_length()

    return kept(folder / f"cells{side}.h5", write)


_MASKS = [(1 << 64) // ((1 << shift) + 1) for shift in (1, 2, 4, 8, 16, 32)]


def spread(values: np.ndarray) -> np.ndarray:
    values = values.astype("u8")
    for n in (4, 3, 2, 1, 0):
        values = (values | values << np.uint64(1 << n)) & np.uint64(_MASKS[n])
    return values


def compact(codes: np.ndarray) -> np.ndarray:
    """Every second bit, by NumPy's bit tricks."""
    values = codes.astype("u8") & np.uint64(_MASKS[0])
    for n in range(5):
        values = (values | values >> np.uint64(1 << n)) & np.uint64(_MASKS[n + 1])
    return values.astype("i8")


def tin(folder: Path, triangles: int) -> Path:
    """The Delaunay triangles of random points, with both lists in shuffled order."""

    def write(path: Path) -> None:
        from scipy.spatial import Delaunay

        rng = np.random.default_rng(0)
        points = rng.random((triangles // 2, 2))
        with h5py.File(path, "w") as file:
            group = bathymetry(file, 7)
            places = np.rec.fromarrays((points * 4096 + (WEST, SOUTH)).T, names="Easting,Northing")
            for name, data in {
                "Positioning/geometryValues": places,
                "Positioning/triangles": rng.permutation(Delaunay(points).simplices),
                "Group_001/values": survey(relief(*points.T), rng),
            }.items():
                group.parent.create_dataset(name, data=data, compression="gzip")

    return kept(folder / f"tin{triangles}.h5", write)
