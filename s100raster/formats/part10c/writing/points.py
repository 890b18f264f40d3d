"""Writing points, meshes and cells again in their own coding format."""

from collections.abc import Sequence

import numpy as np
from affine import Affine

from s100raster._kernels.arrays import Array
from s100raster.errors import OptionError
from s100raster.formats.part10c.reading import lists
from s100raster.formats.part10c.reading.bands import BandReader
from s100raster.formats.part10c.reading.cells import CellList, CellReader
from s100raster.formats.part10c.structure import Instance
from s100raster.formats.part10c.writing.feature_writer import FeatureWriter
from s100raster.formats.part10c.writing.grid_writer import Cells
from s100raster.model.points import KEYS, Points


def _runs(records: Array, names: list[str]) -> list[Array]:
    """The records, cut wherever one of these columns changes."""
    keys = records[names]
    changed = (
        keys[1:] != keys[:-1] if names != ["time"] else np.diff(records["time"].view("i8")) != 0
    )
    return np.split(records, np.flatnonzero(changed) + 1)


def write_points(feature: FeatureWriter, points: Points, instances: Sequence[Instance]) -> None:
    """`instances` are the source's, if it is a Part 10c file: points lack triangles and cells."""
    sources = {instance.number: instance for instance in instances}
    names = [band.name for band in points.bands]

    def values(records: Array) -> list[Array]:
        return [
            np.ma.masked_array(records[b.name], b.missing(records[b.name])) for b in points.bands
        ]

    for records in _runs(points.records, ["instance"]):
        source = sources.get(int(records["instance"][0]))
        code = source.coding_format if source else points.coding_format
        if code == 4:
            others = [
                n for n in records.dtype.names or () if n not in (*KEYS, *names, *points.axes)
            ]
            texts = {name: records[name].astype(object) for name in others}
            name = str(records["station"][0])
            feature.track(
                records["x"], records["y"], values(records), records["time"], name=name, texts=texts
            )
            continue
        steps = _runs(records, ["time"])
        share_places = all(np.array_equal(step[["x", "y"]], steps[0][["x", "y"]]) for step in steps)
        if code == 8 or (code == 1 and not share_places):
            series = _runs(records, ["station", "x", "y"])
            x, y, stations = (
                np.array([each[key][0] for each in series]) for key in ("x", "y", "station")
            )
            times = [each["time"] for each in series]
            feature.stationwise(x, y, list(map(values, series)), times, names=stations.tolist())
            continue
        x, y, data = steps[0]["x"], steps[0]["y"], list(map(values, steps))
        moments = None if np.isnat(records["time"][0]) else [step["time"][0] for step in steps]
        if source is not None:
            stated = {
                n: source.attributes.hint(n) for n in ("interpolationType", "commonPointRule")
            }
            feature.override({name: int(value) for name, value in stated.items() if value})
        if code in (1, 3):
            (feature.stations if code == 1 else feature.nodes)(x, y, data, times=moments)
        elif source is not None and code == 7:
            listed = lists.Listed(lists.positioning(source).require_dataset("triangles"), True)
            feature.tin(x, y, lists.read_triangles(listed, len(x), 1), data, times=moments)
        elif source is not None:
            feature.cells(*_cells(source, data), times=moments)


def _cells(
    source: Instance, data: list[list[Array]]
) -> tuple[Affine, tuple[int, int], list[Cells]]:
    reader, listed = CellReader(source, BandReader(source), "auto", None, 1), CellList(source)
    if reader.levels or len(data) != len(source.group_names):
        raise OptionError("these cells can be written only as a grid (format 2)", source.node.where)
    steps = []
    for n, values in enumerate(data):
        starts, sizes, _ = listed.read(source.group(n), 1)
        places = []
        for key in "xy":
            axis, low = reader.axes[key], starts[key].astype(np.int64) - reader.axes[key].first
            places.append(low if axis.spacing > 0 else (axis.count or 0) - low - sizes[key])
        scaled = (sizes["x"], sizes["y"]) if source.coding_format == 6 else ()
        steps.append(Cells(places[0], places[1], values, *scaled))
    return reader.grid.transform, (reader.grid.height, reader.grid.width), steps
