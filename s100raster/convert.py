"""`convert`: from any source to the format that the target's extension names."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from s100raster import opening
from s100raster.dataset import Dataset
from s100raster.errors import OptionError, listing, warn
from s100raster.geotiff.stack import Stack
from s100raster.geotiff.writer import write_geotiff
from s100raster.model.grid import Resolution
from s100raster.model.points import KEYS, Points
from s100raster.model.resampling import ResamplingLike, for_overviews, parse_resampling
from s100raster.model.times import TimeLike, as_position, find_time, format_time
from s100raster.point_files import write_csv, write_geojson
from s100raster.requests import BandsLike, parse_bands
from s100raster.storage.atomic import Outputs, output_path
from s100raster.storage.sources import SourceLike
from s100raster.view import parse_bounds

_GEOTIFF = (".tif", ".tiff")
_OPEN_OPTIONS = (
    "feature",
    "instance",
    "level",
    "origin",
    "positive",
    "threads",
    "original",
    "corrector",
)
_POINT_WRITERS = {".csv": write_csv, ".geojson": write_geojson, ".json": write_geojson}
_STEP = "{time}"


def convert(
    source: SourceLike | Dataset,
    target: str | os.PathLike[str],
    *,
    time: TimeLike | None = None,
    bands: BandsLike = None,
    bounds: Sequence[float] | None = None,
    resolution: Resolution | None = None,
    crs: Any = None,
    resampling: ResamplingLike | None = None,
    overview_resampling: ResamplingLike | None = None,
    creation_options: Mapping[str, object] | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **open_options: Any,
) -> list[Path]:
    """Convert to the format that the target's extension names. It appears whole or not at all.

    Parameters
    ----------
    source
        What `s100raster.open` takes, or an open `Dataset`.
    target
        A path: .tif for a Cloud Optimized GeoTIFF; .csv or .geojson for points. If a GeoTIFF's
        name holds ``{time}``, each step gets a file.
    time
        One step, as for `open`, or "all": the bands of the first step, then of the second, and
        so on. With several steps and none chosen, the first is written, with a warning.
    bands
        Band numbers or names. All by default.
    bounds, resolution, crs, resampling
        As for `Dataset.regrid`. Without the last three, no value changes.
    overview_resampling
        The default is "shoalest" for bathymetry and "average" for the rest.
    creation_options
        Options of GDAL's COG driver, such as ``{"compress": "zstd"}``.
    overwrite
        Replace an existing file.
    progress
        Called now and then with the work done and the work in all.
    **open_options
        The other options of `open`, such as `feature`, `instance` and `positive`.

    Returns
    -------
    list of Path
        The files written, not counting sidecars.
    """
    path = output_path(target)
    suffix, known = path.suffix.lower(), (*_GEOTIFF, *_POINT_WRITERS)
    if suffix not in known:
        raise OptionError(f"{path}: unknown extension {path.suffix!r}; use {listing(known)}")
    for name in open_options.keys() - _OPEN_OPTIONS:
        raise OptionError(f"convert has no option {name!r}")
    if suffix in _POINT_WRITERS:
        raster = {"resolution": resolution, "crs": crs, "resampling": resampling}
        raster |= {
            "overview_resampling": overview_resampling,
            "creation_options": creation_options or None,
        }
        raster |= {
            name: open_options.pop(name, None) for name in ("level", "positive", "corrector")
        }
        raster["original"] = open_options.pop("original", None) or None
        if given := [name for name, value in raster.items() if value is not None]:
            raise OptionError(f"{path}: {listing(given)} cannot be used for points")
        if isinstance(source, Dataset):
            raise OptionError(f"{path}: give the source itself, not an open dataset")
        with Outputs(overwrite, _path_of(source)) as outputs:
            outputs.check(path)
            points = opening.read_points(source, **open_options)
            points = _selected(points, str(source), time, bands, bounds)
            _POINT_WRITERS[suffix](points, outputs.stage(path), path, progress or (lambda *_: None))
        return [path]
    every = isinstance(time, str) and time.lower() == "all"
    with _opened(source, None if every else time, open_options) as opened:
        dataset = opened.regrid(
            crs=crs, resolution=resolution, bounds=bounds, resampling=resampling
        )
        indexes = [n + 1 for n in parse_bands(bands, dataset.bands, dataset.name)[0]]
        every = every or (time is None and _STEP in path.name)
        steps = range(dataset.step_count) if every else [dataset.step]
        if time is None and len(steps) < dataset.step_count and dataset.step == 0:
            warn(
                f"{dataset.name} has {dataset.step_count} time steps; only the first is written. "
                "Choose one with the option 'time', or give it as 'all'"
            )
        method = for_overviews(dataset.bands)
        if overview_resampling is not None:
            method = parse_resampling(overview_resampling)
        files = _files(path, dataset, steps)
        with Outputs(overwrite, dataset.name) as outputs:
            for file in files:
                outputs.check(file)
            for n, (file, part) in enumerate(files.items()):

                def report(done: int, total: int, n: int = n) -> None:
                    if progress is not None:
                        progress(n * total + done, len(files) * total)

                stack = Stack(dataset, indexes, part)
                write_geotiff(stack, file, outputs, creation_options or {}, method, report)
    return list(files)


@contextmanager
def _opened(
    source: SourceLike | Dataset, time: TimeLike | None, options: dict[str, Any]
) -> Iterator[Dataset]:
    if isinstance(source, Dataset):
        if given := [name for name, value in options.items() if value is not None]:
            raise OptionError(f"give {listing(given)} to `open`: the dataset is open already")
        yield source if time is None else source.at(time)
    else:
        with opening.open(source, time=time, **options) as dataset:
            yield dataset


def _files(target: Path, dataset: Dataset, steps: Sequence[int]) -> dict[Path, Sequence[int]]:
    """Each file to write, with its steps."""
    if _STEP not in target.name:
        return {target: steps}
    labels = [format_time(time).replace("-", "").replace(":", "") for time in dataset.times]
    if len(set(labels)) < dataset.step_count:
        labels = [f"{step:03}" for step in range(dataset.step_count)]
    return {target.with_name(target.name.replace(_STEP, labels[step])): [step] for step in steps}


def _path_of(source: SourceLike) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def _selected(
    points: Points, name: str, time: TimeLike | None, bands: BandsLike, bounds: Any
) -> Points:
    """The records at one time or within bounds, with some of the attributes."""
    records = points.records
    if time is not None and time != "all":
        moments = np.unique(records["time"][~np.isnat(records["time"])])
        position = as_position(time, max(len(moments), 1), name)
        if position is None:
            position = find_time(time, [t.replace(tzinfo=UTC) for t in moments.tolist()], name)
        records = records[records["time"] == moments[position]] if len(moments) else records
    if bounds is not None:
        left, bottom, right, top = parse_bounds(bounds)
        x, y = records["x"], records["y"]
        records = records[(left <= x) & (x <= right) & (bottom <= y) & (y <= top)]
    if bands is None:
        return replace(points, records=records)
    kept = tuple(points.bands[n] for n in dict.fromkeys(parse_bands(bands, points.bands, name)[0]))
    return replace(points, records=records[[*KEYS, *(band.name for band in kept)]], bands=kept)
