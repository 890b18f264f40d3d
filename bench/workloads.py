"""The files that the benchmarks read, written with plain h5py and kept between runs."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

NODATA = 1e6
RECORD = np.dtype([("depth", "f4"), ("uncertainty", "f4")])
GROUP = "BathymetryCoverage/BathymetryCoverage.01/Group_001"
WEST, SOUTH = 500_000.0, 4_000_000.0


def kept(path: Path, write: Callable[[Path], object]) -> Path:
    if not path.exists():
        write(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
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
