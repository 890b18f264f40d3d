"""`convert`: from any source to the format that the target's extension names."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from s100raster import opening
from s100raster.dataset import Dataset, as_grid
from s100raster.description import mention_level
from s100raster.errors import CRSError, OptionError, listing, quietly, warn, within_memory
from s100raster.formats.moving_features.writing import write_trajectories
from s100raster.gathering import POINT_OPTIONS, gather
from s100raster.geotiff.stack import Stack
from s100raster.geotiff.writer import write_geotiff
from s100raster.inventory import Sources, files_of, inventory, is_single
from s100raster.model.datum import VerticalDatum
from s100raster.model.grid import Resolution
from s100raster.model.progress import Progress, share_of
from s100raster.model.resampling import ResamplingLike, for_overviews, parse_resampling
from s100raster.model.times import TimeLike, format_time
from s100raster.mosaic import mosaic
from s100raster.point_files import write_csv, write_geojson
from s100raster.point_selection import selected, with_positive
from s100raster.requests import BandsLike, parse_bands
from s100raster.storage.atomic import Outputs, output_path
from s100raster.to_part10c import write_point_file, write_rasters

_PART10C = (".h5", ".hdf5")
_GEOTIFF = (".tif", ".tiff")
_POINT_WRITERS = {
    ".csv": write_csv,
    ".geojson": write_geojson,
    ".json": write_geojson,
    ".nc": write_trajectories,
}
_FOR_POINTS = ("time", "bands", "bounds", "positive", *POINT_OPTIONS)
_STEP = "{time}"


@dataclass(frozen=True)
class _Job:
    """The options of `convert`; `opened` holds those that it passes on to `open`."""

    time: TimeLike | None
    bands: BandsLike
    bounds: Sequence[float] | None
    resolution: Resolution | None
    crs: Any
    resampling: ResamplingLike | None
    overview_resampling: ResamplingLike | None
    creation_options: Mapping[str, object] | None
    allow_mixed_datums: bool
    vertical_datum: Any
    coding_format: int | None
    opened: dict[str, Any]

    @property
    def every_step(self) -> bool:
        return isinstance(self.time, str) and self.time.lower() == "all"

    @property
    def step(self) -> TimeLike | None:
        return None if self.every_step else self.time

    def allow(self, names: Sequence[str], target: Path) -> None:
        """Refuse any other option that was given."""
        given = {each.name: getattr(self, each.name) for each in fields(self)[:-1]} | self.opened
        given["creation_options"] = self.creation_options or None
        if extra := [
            k for k, v in given.items() if k not in names and v is not None and v is not False
        ]:
            raise OptionError(f"{target}: {listing(extra)} cannot be used for this format")


def convert(
    source: Sources,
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
    allow_mixed_datums: bool = False,
    vertical_datum: VerticalDatum | str | int | None = None,
    coding_format: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **open_options: Any,
) -> list[Path]:
    """Convert to the format that the target's extension names. It appears whole or not at all.

    Parameters
    ----------
    source
        What `s100raster.open` takes, or an open `Dataset`. Several of these, or an exchange set,
        become one mosaic, unless the target is a folder.
    target
        A path: .tif for a Cloud Optimized GeoTIFF; .h5 for Part 10c, with all instances and
        steps; .csv or .geojson for points; .nc for moving platforms. If a GeoTIFF's
        name holds ``{time}``, each step gets a file. A folder, which exists or ends in a slash,
        gets a GeoTIFF for each instance of each source.
    time
        One step, as for `open`, or "all": the bands of the first step, then of the second, and
        so on. With several steps and none chosen, the first is written, with a warning.
    bands
        Band numbers or names. All by default.
    bounds, resolution, crs, resampling
        As for `Dataset.regrid`. Without the last three, no value of a grid changes.
    overview_resampling
        The default is "shoalest" for bathymetry and "average" for the rest.
    creation_options
        Options of GDAL's COG driver, such as ``{"compress": "zstd"}``.
    allow_mixed_datums
        As for `mosaic`.
    vertical_datum
        For .h5, where the source does not name it: a name, an abbreviation or a code.
    coding_format
        For .h5: 2 for a regular grid, 5 for an irregular one, 6 for variable cells. By default a
        Part 10c source keeps its own format, unless it is regridded.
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
    path, report = output_path(target), progress or (lambda done, total: None)
    source = source if is_single(source) else list(source)  # type: ignore[arg-type]
    job = _Job(
        time, bands, bounds, resolution, crs, resampling, overview_resampling, creation_options,
        allow_mixed_datums, vertical_datum, coding_format, opening.checked_options(open_options),
    )  # fmt: skip
    suffix, known = path.suffix.lower(), (*_GEOTIFF, *_PART10C, *_POINT_WRITERS)
    folder = suffix not in known and (path.is_dir() or os.fspath(target).endswith(("/", os.sep)))
    if suffix not in known and not folder:
        raise OptionError(
            f"{path}: unknown extension {path.suffix!r}; use {listing(known)}, or end a folder's "
            "name with a slash"
        )
    given = source if isinstance(source, list) else [source]
    protected = [each.name if isinstance(each, Dataset) else each for each in given]
    named = [each for each in protected if isinstance(each, str | os.PathLike)]
    with within_memory(path), Outputs(overwrite, named) as outputs:
        if folder:
            return _to_folder(source, path, job, outputs, report)
        if _STEP not in path.name:
            outputs.check(path)
        if suffix in _PART10C:
            with _naming(path, named):
                return _to_part10c(source, path, job, outputs, report)
        if suffix in _POINT_WRITERS:
            return _to_points(source, path, job, outputs, report)
        with _opened(source, job) as dataset:
            return _to_geotiff(dataset, path, job, outputs, report)


@contextmanager
def _opened(source: Any, job: _Job) -> Iterator[Dataset]:
    """The source as one dataset, at the step and on the grid that are wanted."""
    options, placed = job.opened, {"crs": job.crs, "resolution": job.resolution}
    if isinstance(source, Dataset):
        if options:
            raise OptionError(f"give {listing(options)} to `open`: the dataset is open already")
        dataset = source.regrid() if job.step is None else source.at(job.step)
    elif isinstance(source, list) or (
        "dataset" not in options and len(files_of(source, options.get("feature"), False) or ()) > 1
    ):
        mixed = job.allow_mixed_datums
        dataset, placed = (
            mosaic(source, time=job.step, allow_mixed_datums=mixed, **placed, **options),
            {},
        )
    else:
        dataset = opening.open(source, time=job.step, **options)
    with dataset:
        yield as_grid(dataset.regrid(bounds=job.bounds, resampling=job.resampling, **placed))


@contextmanager
def _naming(path: Path, sources: Sequence[object]) -> Iterator[None]:
    """The Part 10c writer has only a temporary name, so its refusals get the target's here."""
    try:
        yield
    except (OptionError, CRSError) as error:
        if not any(str(name) in str(error) for name in (path, *sources)):
            error.args = (f"{path}: {error}",)
        raise


def _to_folder(
    source: Any, folder: Path, job: _Job, outputs: Outputs, report: Progress
) -> list[Path]:
    options = dict(job.opened)
    targets = {}
    for item, dataset in inventory(source, options.pop("feature", None), options, False):
        stem = PurePosixPath(dataset.name.replace("\\", "/").rpartition("!")[2]).stem
        target = folder / f"{stem}{'_' * bool(item.label)}{item.label}.tif"
        if target in targets:
            raise OptionError(f"two of the sources would both become {target}")
        targets[target] = item
    outputs.make_folder(folder)
    for target in targets:
        outputs.check(target)
    for n, (target, item) in enumerate(targets.items()):
        with quietly():
            opened = item.open()
        with opened, _opened(opened, replace(job, opened={})) as dataset:
            _to_geotiff(dataset, target, job, outputs, share_of(report, n, len(targets)))
    return list(targets)


def _to_points(
    source: Any, path: Path, job: _Job, outputs: Outputs, report: Progress
) -> list[Path]:
    job.allow(_FOR_POINTS, path)
    if isinstance(source, Dataset | list):
        raise OptionError(f"{path}: points come from one source, and not from an open dataset")
    points = opening.read_points(
        source, **{k: v for k, v in job.opened.items() if k in POINT_OPTIONS}
    )
    points = with_positive(points, job.opened.get("positive"), str(source))
    points = selected(points, str(source), job.step, job.bands, job.bounds)
    _POINT_WRITERS[path.suffix.lower()](points, outputs.stage(path), path, report)
    return [path]


def _to_geotiff(
    dataset: Dataset, path: Path, job: _Job, outputs: Outputs, report: Progress
) -> list[Path]:
    if job.vertical_datum is not None or job.coding_format is not None:
        raise OptionError(f"{path}: vertical_datum and coding_format are for .h5 files")
    indexes = [n + 1 for n in parse_bands(job.bands, dataset.bands, dataset.name)[0]]
    every = job.every_step or (job.time is None and _STEP in path.name)
    steps = range(dataset.step_count) if every else [dataset.step]
    if job.time is None and len(steps) < dataset.step_count and dataset.step == 0:
        warn(
            f"{dataset.name} has {dataset.step_count} time steps; only the first is written. "
            "Choose one with the option 'time', or give it as 'all'"
        )
    mention_level(dataset, "is written")
    method = for_overviews(dataset.coverage.is_bathymetry)
    if job.overview_resampling is not None:
        method = parse_resampling(job.overview_resampling)
    files = _files(path, dataset, steps)
    for file in files:
        outputs.check(file)
    for n, (file, part) in enumerate(files.items()):
        stack, creation = Stack(dataset, indexes, part), job.creation_options or {}
        write_geotiff(stack, file, outputs, creation, method, share_of(report, n, len(files)))
    return list(files)


def _to_part10c(
    source: Any, path: Path, job: _Job, outputs: Outputs, report: Progress
) -> list[Path]:
    if job.coding_format not in (None, 2, 5, 6) or job.creation_options or job.overview_resampling:
        raise OptionError(
            f"{path}: coding_format may be 2, 5 or 6, and GeoTIFF's options do not apply"
        )
    with ExitStack() as stack:
        regridded = (
            job.coding_format,
            job.resolution,
            job.crs,
            job.bounds,
            job.bands,
            job.step,
        ) != (None,) * 6
        sources = gather(source, job.opened, regridded, stack, partial(_opened, job=job))
        if sources.points is not None:
            job.allow((*_FOR_POINTS, "vertical_datum"), path)
            points = with_positive(sources.points, job.opened.get("positive"), str(source))
            points = selected(points, str(source), job.step, job.bands, job.bounds)
            write_point_file(
                points, sources.instances, outputs.stage(path), job.vertical_datum, str(source)
            )
            return [path]
        placed = replace(job, opened={})
        datasets = [stack.enter_context(_opened(each, placed)) for each in sources.datasets]
        mention_level(datasets[0], "is written")
        placed = replace(placed, time=None)
        write_rasters(
            datasets,
            [stack.enter_context(_opened(each, placed)) for each in sources.quality],
            outputs.stage(path),
            indexes=[n + 1 for n in parse_bands(job.bands, datasets[0].bands, datasets[0].name)[0]],
            every_step=job.step is None,
            coding_format=job.coding_format or 2,
            datum=job.vertical_datum,
            progress=report,
        )
    return [path]


def _files(target: Path, dataset: Dataset, steps: Sequence[int]) -> dict[Path, Sequence[int]]:
    """Each file to write, with its steps."""
    if _STEP not in target.name:
        return {target: steps}
    labels = [format_time(time).replace("-", "").replace(":", "") for time in dataset.times]
    if len(set(labels)) < dataset.step_count:
        labels = [f"{step:03}" for step in range(dataset.step_count)]
    return {target.with_name(target.name.replace(_STEP, labels[step])): [step] for step in steps}
