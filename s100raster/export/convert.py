"""`convert`: it resolves the source, and picks the writer that the target's name asks for."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Unpack

from s100raster.dataset.arguments import BandsLike
from s100raster.dataset.dataset import Dataset
from s100raster.discovery.resolve import SourcesLike, refuse_for_open_dataset, resolve
from s100raster.errors import OptionError, concerning, listing
from s100raster.export.conversion import Conversion, ConvertOptions, Progress, Writer
from s100raster.model.crs import CRSLike
from s100raster.model.datum import DatumLike
from s100raster.model.grid import Resolution
from s100raster.model.options import ConvertKeywords, OpenOptions
from s100raster.model.resampling import ResamplingLike
from s100raster.model.times import TimeLike
from s100raster.storage.atomic import Outputs, output_path

# Each module of this package that has a `WRITER`, and the extensions for which it is used.
_WRITERS = {
    "geotiff.writer": (".tif", ".tiff"),
    "part10c": (".h5", ".hdf5"),
    "csv": (".csv",),
    "geojson": (".geojson", ".json"),
    "netcdf": (".nc",),
}
_FOLDER_WRITER = "folder"


def convert(
    source: SourcesLike,
    target: str | os.PathLike[str],
    *,
    time: TimeLike | None = None,
    bands: BandsLike = None,
    bounds: Sequence[float] | None = None,
    resolution: Resolution | None = None,
    crs: CRSLike | None = None,
    resampling: ResamplingLike | None = None,
    overview_resampling: ResamplingLike | None = None,
    creation_options: Mapping[str, object] | None = None,
    allow_mixed_datums: bool = False,
    vertical_datum: DatumLike | None = None,
    coding_format: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **open_options: Unpack[ConvertKeywords],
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
    path, module = output_path(target), _writer_module(target)
    writer: Writer = import_module(f"s100raster.export.{module}").WRITER
    every_step = isinstance(time, str) and time.lower() == "all"
    opening = OpenOptions.of({**open_options, "time": None if every_step else time})
    if isinstance(source, Dataset) and module != _FOLDER_WRITER:
        refuse_for_open_dataset(opening, open_options)
    options = ConvertOptions(
        every_step=every_step,
        bands=bands,
        bounds=bounds,
        resolution=resolution,
        crs=crs,
        resampling=resampling,
        overview_resampling=overview_resampling,
        creation_options=creation_options or None,
        allow_mixed_datums=bool(allow_mixed_datums),
        vertical_datum=vertical_datum,
        coding_format=coding_format,
    )
    sources = resolve(source, opening)
    with concerning(path), Outputs(overwrite, sources.source_names) as outputs:
        conversion = Conversion(sources, path, options, outputs, progress or _ignore)
        conversion.refuse_all_but(writer.options)
        return writer.write(conversion)


def _writer_module(target: str | os.PathLike[str]) -> str:
    path = output_path(target)
    for module, extensions in _WRITERS.items():
        if path.suffix.lower() in extensions:
            return module
    if path.is_dir() or os.fspath(target).endswith(("/", os.sep)):
        return _FOLDER_WRITER
    known = listing(chain(*_WRITERS.values()))
    fault = f"unknown extension {path.suffix!r}; use {known}, or end a folder's name with a slash"
    raise OptionError(fault, path)


def _ignore(done: int, total: int) -> None:
    """The progress callback, where the user gives none."""
