"""The contract between `convert` and the writer of each format."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from rasterio.crs import CRS

from s100raster.dataset.arguments import BandsLike, parse_bands
from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.dataset.like import Pixels
from s100raster.dataset.points import with_bands, within
from s100raster.discovery.area import Area, in_own_crs, mention_opening_all
from s100raster.discovery.mosaic import has_source_within, join
from s100raster.discovery.pieces import of_one_product
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import Sources
from s100raster.errors import OptionError, listing, option, quietly, warn
from s100raster.model.crs import CRSLike, parse_crs
from s100raster.model.datum import DatumLike
from s100raster.model.grid import Resolution
from s100raster.model.once import once
from s100raster.model.options import POINT_OPTIONS, OpenOptions, given_options
from s100raster.model.points import Points
from s100raster.model.resampling import ResamplingLike
from s100raster.storage.atomic import Outputs

# Takes the work done, and the work in all.
Progress: TypeAlias = Callable[[int, int], None]


def no_progress(done: int, total: int) -> None:
    """The progress callback, where the user gives none."""


def share_of(report: Progress, n: int, count: int) -> Progress:
    """The progress of the nth of `count` equal jobs."""
    return lambda done, total: report(1000 * n + 1000 * done // total, 1000 * count)


@dataclass(frozen=True)
class ConvertOptions:
    """The options of `convert` that are not those of `open`. `every_step` is time="all"."""

    every_step: bool = False
    bands: BandsLike = None
    bounds: Sequence[float] | None = None
    bounds_crs: CRSLike | None = None
    resolution: Resolution | None = None
    crs: CRSLike | None = None
    like: Pixels | None = None
    resampling: ResamplingLike | None = None
    overview_resampling: ResamplingLike | None = None
    creation_options: Mapping[str, object] | None = None
    allow_mixed_datums: bool = False
    vertical_datum: DatumLike | None = None
    coding_format: int | None = None
    product: str | None = None
    attributes: Mapping[str, object] | None = None
    assume_unit: str | None = None


@dataclass(frozen=True)
class BatchOptions:
    """The options of `convert` for a folder as the target."""

    jobs: int | None = None
    executor: Executor | None = None
    keep_going: bool = False
    skip_existing: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, Integral) and self.jobs >= 1):
            raise OptionError(f"jobs must be a whole number from 1 up, not {self.jobs!r}")
        if self.jobs is not None and self.executor is not None:
            raise OptionError("give jobs or an executor, not both: an executor has its own workers")
        if self.executor is not None and hasattr(self.executor, "get_executor"):  # Dask's client.
            object.__setattr__(self, "executor", self.executor.get_executor())
        if self.executor is not None and not hasattr(self.executor, "submit"):
            fault = f"executor must be a concurrent.futures.Executor, not {self.executor!r:.80}"
            raise OptionError(fault)


# What a writer may take if it uses `Conversion.points`, and if it uses `Conversion.raster`.
FOR_POINTS = POINT_OPTIONS | {"every_step", "bands", "bounds", "bounds_crs"}
FOR_RASTERS = FOR_POINTS | {option.name for option in fields(OpenOptions)}
FOR_RASTERS |= {"crs", "like", "resampling", "allow_mixed_datums"}
FOR_PART10C = {"vertical_datum", "product", "attributes", "assume_unit"}


@dataclass(frozen=True)
class Conversion:
    """What a writer is handed. It writes to the paths that `outputs.stage` gives."""

    sources: Sources[Reference]
    target: Path
    options: ConvertOptions
    outputs: Outputs
    progress: Progress
    batch: BatchOptions = field(default_factory=BatchOptions)

    @once
    def area(self) -> Area | None:
        """That of the bounds, if they have a CRS of their own; or that of `like`."""
        options = self.options
        if options.like is not None and options.like.crs is not None:
            return Area(tuple(options.like.grid.bounds), options.like.crs)
        return None if options.bounds_crs is None else Area.of(options.bounds, options.bounds_crs)

    @once
    def crs(self) -> CRS | None:
        """The one that was asked for."""
        return None if self.options.crs is None else parse_crs(self.options.crs)

    @property
    def states_crs(self) -> bool:
        """Whether the options say in which CRS the bounds are. If not, the sources decide."""
        return self.area is not None or self.options.crs is not None

    def catalogue_area(self) -> Area | None:
        """The area by which to choose from a catalogue, if the CRS of the bounds can be known."""
        options, sources = self.options, self.sources
        if options.bounds is None or self.area is not None:
            return self.area
        if options.crs is not None:
            with quietly():
                return Area.of(options.bounds, options.crs)
        # A batch that is to survive any file opens none itself.
        area = None if self.batch.keep_going else in_own_crs(options.bounds, sources.references)
        if area is None:
            mention_opening_all(sources.references, sources.name)
        return area

    def refuse_all_but(self, names: Collection[str]) -> None:
        given = given_options(self.options, names) + given_options(self.sources.options, names)
        if given:
            fault = f"{listing(map(option, given))} cannot be used for this format"
            raise OptionError(fault, self.target)

    @contextmanager
    def raster(self) -> Iterator[Dataset]:
        """The sources as one dataset, at the step and on the grid that were asked for."""
        options = self.options
        if not self.sources.is_joined:
            with self.sources.only().open() as dataset:
                yield self.regridded(dataset)
            return
        sources, mixed = self.sources, options.allow_mixed_datums
        crs = options.crs if options.like is None else options.like.crs
        if self.area is None and (area := self.catalogue_area()) is not None:
            if not (chosen := area.chosen(of_one_product(sources.every()))):
                raise area.missed(sources.name)
            sources, crs = replace(sources, references=chosen), area.crs if crs is None else crs
        with join(
            sources, crs, options.resolution, mixed, self.area, keep_open=True, in_time=True
        ) as mosaic:
            cut = self._cut(mosaic)
            if options.bounds is not None and not has_source_within(mosaic, cut.bounds):
                fault = f"no source lies within the bounds in {cut.crs}, so the output is empty"
                warn(
                    f"{fault}; if they are in another CRS, give {option('bounds_crs')}", self.target
                )
            yield cut

    def regridded(self, dataset: Dataset) -> Dataset:
        moved = dataset.regrid(crs=self.options.crs, resolution=self.options.resolution)
        return self._cut(moved)

    def _cut(self, dataset: Dataset) -> Dataset:
        if (like := self.options.like) is not None:
            if self.area is not None and not self.area.meets(dataset.bounds, dataset.crs):
                raise self.area.missed(dataset.name)
            return as_grid(dataset.regrid(like=like, resampling=self.options.resampling))
        bounds = self.options.bounds if self.area is None else self.area.bounds_for(dataset)
        return as_grid(dataset.regrid(bounds=bounds, resampling=self.options.resampling))

    def steps(self, dataset: Dataset) -> Sequence[int]:
        """For a format that holds them all: every step, unless one has been chosen."""
        is_chosen = self.sources.options.time is not None or dataset.step > 0
        if is_chosen and not self.options.every_step:
            return [dataset.step]
        return range(dataset.step_count)

    def band_numbers(self, dataset: Dataset) -> list[int]:
        positions, _ = parse_bands(self.options.bands, dataset.bands, dataset.name)
        return [position + 1 for position in positions]

    def points(self) -> Points:
        """The records of the one source that were asked for."""
        return self.selected(self.sources.only().read_points())

    def selected(self, points: Points) -> Points:
        inside = within(points, self.options.bounds, self.area and self.area.crs, self.sources.name)
        return with_bands(inside, self.options.bands, self.sources.name)


@dataclass(frozen=True)
class Writer:
    """The names of the options that a format takes, and the function that writes it.

    That function returns the files that it wrote, not counting sidecars.
    """

    options: Collection[str]
    write: Callable[[Conversion], list[Path]]
