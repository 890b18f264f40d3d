"""The contract between `convert` and the writer of each format."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypeAlias

from s100raster.dataset.arguments import BandsLike, parse_bands
from s100raster.dataset.dataset import Dataset, as_grid
from s100raster.dataset.points import with_bands, within
from s100raster.discovery.mosaic import join
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import Sources
from s100raster.errors import OptionError, listing
from s100raster.model.crs import CRSLike
from s100raster.model.datum import DatumLike
from s100raster.model.grid import Resolution
from s100raster.model.options import POINT_OPTIONS, OpenOptions, given_options
from s100raster.model.points import Points
from s100raster.model.resampling import ResamplingLike
from s100raster.storage.atomic import Outputs

# Takes the work done, and the work in all.
Progress: TypeAlias = Callable[[int, int], None]


def share_of(report: Progress, n: int, count: int) -> Progress:
    """The progress of the nth of `count` equal jobs."""
    return lambda done, total: report(1000 * n + 1000 * done // total, 1000 * count)


@dataclass(frozen=True)
class ConvertOptions:
    """The options of `convert` that are not those of `open`. `every_step` is time="all"."""

    every_step: bool = False
    bands: BandsLike = None
    bounds: Sequence[float] | None = None
    resolution: Resolution | None = None
    crs: CRSLike | None = None
    resampling: ResamplingLike | None = None
    overview_resampling: ResamplingLike | None = None
    creation_options: Mapping[str, object] | None = None
    allow_mixed_datums: bool = False
    vertical_datum: DatumLike | None = None
    coding_format: int | None = None


# What a writer may take if it uses `Conversion.points`, and if it uses `Conversion.raster`.
FOR_POINTS = POINT_OPTIONS | {"every_step", "bands", "bounds"}
FOR_RASTERS = FOR_POINTS | {option.name for option in fields(OpenOptions)}
FOR_RASTERS |= {"crs", "resampling", "allow_mixed_datums"}


@dataclass(frozen=True)
class Conversion:
    """What a writer is handed. It writes to the paths that `outputs.stage` gives."""

    sources: Sources[Reference]
    target: Path
    options: ConvertOptions
    outputs: Outputs
    progress: Progress

    def refuse_all_but(self, names: Collection[str]) -> None:
        given = given_options(self.options, names) + given_options(self.sources.options, names)
        if given:
            raise OptionError(f"{listing(given)} cannot be used for this format", self.target)

    @contextmanager
    def raster(self) -> Iterator[Dataset]:
        """The sources as one dataset, at the step and on the grid that were asked for."""
        options = self.options
        if not self.sources.is_joined:
            with self.sources.only().open() as dataset:
                yield self.regridded(dataset)
            return
        mixed = options.allow_mixed_datums
        with join(self.sources, options.crs, options.resolution, mixed, keep_open=True) as mosaic:
            yield self._cut(mosaic)

    def regridded(self, dataset: Dataset) -> Dataset:
        moved = dataset.regrid(crs=self.options.crs, resolution=self.options.resolution)
        return self._cut(moved)

    def _cut(self, dataset: Dataset) -> Dataset:
        options = self.options
        return as_grid(dataset.regrid(bounds=options.bounds, resampling=options.resampling))

    def band_numbers(self, dataset: Dataset) -> list[int]:
        positions, _ = parse_bands(self.options.bands, dataset.bands, dataset.name)
        return [position + 1 for position in positions]

    def points(self) -> Points:
        """The records of the one source that were asked for."""
        return self.selected(self.sources.only().read_points())

    def selected(self, points: Points) -> Points:
        return with_bands(
            within(points, self.options.bounds), self.options.bands, self.sources.name
        )


@dataclass(frozen=True)
class Writer:
    """The names of the options that a format takes, and the function that writes it.

    That function returns the files that it wrote, not counting sidecars.
    """

    options: Collection[str]
    write: Callable[[Conversion], list[Path]]
