"""`convert`: it resolves the source, and picks the writer that the target's name asks for."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Unpack
from urllib.parse import urlsplit

from s100raster.dataset.arguments import BandsLike
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.like import Pixels, pixels_of
from s100raster.discovery.area import Area
from s100raster.discovery.mosaic import join
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import Sources, SourcesLike, refuse_for_open_dataset, resolve
from s100raster.discovery.spellings.files import plain_name
from s100raster.errors import OptionError, concerning, listing, option, quietly
from s100raster.export.conversion import (
    BatchOptions,
    Conversion,
    ConvertOptions,
    Progress,
    Writer,
    no_progress,
)
from s100raster.model.crs import CRSLike
from s100raster.model.datum import DatumLike
from s100raster.model.grid import Resolution
from s100raster.model.options import ConvertKeywords, OpenOptions, given_options
from s100raster.model.resampling import ResamplingLike
from s100raster.model.times import TimeLike
from s100raster.storage.atomic import Outputs, output_path

# Each module of this package that has a `WRITER`, and the extensions for which it is used.
_WRITERS = {
    "geotiff.writer": (".tif", ".tiff"),
    "part10c.writer": (".h5", ".hdf5"),
    "tables.csv": (".csv",),
    "tables.xyz": (".xyz",),
    "tables.geojson": (".geojson", ".json"),
    "tables.geopackage": (".gpkg",),
    "tables.geoparquet": (".parquet", ".geoparquet"),
    "netcdf": (".nc",),
}
_FOLDER_WRITER = "batch.writer"
_PLACING = ("crs", "resolution", "bounds")


def convert(
    source: SourcesLike,
    target: str | os.PathLike[str],
    *,
    time: TimeLike | None = None,
    bands: BandsLike = None,
    bounds: Sequence[float] | None = None,
    bounds_crs: CRSLike | None = None,
    resolution: Resolution | None = None,
    crs: CRSLike | None = None,
    like: object = None,
    resampling: ResamplingLike | None = None,
    overview_resampling: ResamplingLike | None = None,
    creation_options: Mapping[str, object] | None = None,
    allow_mixed_datums: bool = False,
    vertical_datum: DatumLike | None = None,
    coding_format: int | None = None,
    product: str | None = None,
    attributes: Mapping[str, object] | None = None,
    assume_unit: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    keep_going: bool = False,
    skip_existing: bool = False,
    **open_options: Unpack[ConvertKeywords],
) -> list[Path]:
    """Convert to the format that the target's extension names. It appears whole or not at all.

    Parameters
    ----------
    source
        What `s100raster.open` takes, or an open `Dataset`. Several of these, or an exchange set,
        become one mosaic, unless the target is a folder. Those that follow each other in time
        are joined as by `concat`.
    target
        A path: .tif for a Cloud Optimized GeoTIFF; .h5 for Part 10c, with all instances and
        steps; .csv, .xyz, .geojson, .gpkg or .parquet for a table of points, nodes or pixels; .nc
        for a CF grid or for moving platforms. If a GeoTIFF's
        name holds ``{time}``, each step gets a file. A folder, which exists or ends in a slash,
        gets a GeoTIFF for each instance of each source.
    time
        One step, as for `open`, or "all": the bands of the first step, then of the second, and
        so on. With several steps and none chosen, the first is written, with a warning.
    bands
        Band numbers or names. All by default.
    bounds, resolution, crs, resampling
        As for `Dataset.regrid`. Without the last three, no value of a grid changes. Of an exchange
        set, only the files whose boxes in the catalogue meet the bounds are opened. A folder gets
        no file for a source that misses them.
    bounds_crs
        The CRS of `bounds`, if it is not the output's: "EPSG:4326" for longitudes and latitudes.
    like
        A raster whose very pixels the output is to have: what `Dataset.regrid` takes, or the name
        of a file of ours or of GDAL's.
    overview_resampling
        The default is "shoalest" for bathymetry and "average" for the rest.
    creation_options
        Options of GDAL's COG driver, such as ``{"compress": "zstd"}``.
    allow_mixed_datums
        As for `mosaic`.
    vertical_datum
        For .h5, where the source does not name it: a name, an abbreviation or a code. One that
        the source states is kept.
    coding_format
        For .h5: 2 for a regular grid, 5 for an irregular one, 6 for variable cells. By default a
        Part 10c source keeps its own format, unless it is regridded.
    product
        For .h5: "S-102", "S-104" or "S-111"; or "S-100" for plain Part 10c, which holds any member
        and any axis. By default it follows from the data.
    attributes
        For .h5: attributes by name, such as ``{"dataDynamicity": "observation"}``. Each goes to
        its own level, in place of what the source states.
    assume_unit
        For .h5: the unit of depths, heights or speeds that state none, such as "ft" or "m/s".
    overwrite
        Replace an existing file.
    progress
        Called now and then with the work done and the work in all.
    jobs
        For a folder: convert in so many worker processes. Then a file that crashes or hangs the
        HDF5 library is a bad file like any other.
    executor
        For a folder: have this `concurrent.futures.Executor`, such as Dask's, start the workers.
        All of them must reach the sources and the target by the same names.
    keep_going
        For a folder: give a `SkippedWarning` for each bad source, and write the rest.
    skip_existing
        For a folder: leave the files that are there, and write the others.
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
        refuse_for_open_dataset(opening, open_options.keys() - {"between"})
    if like is not None and any(other is not None for other in (crs, resolution, bounds)):
        raise OptionError(f"{option('like')} excludes {listing(map(option, _PLACING))}")
    options = ConvertOptions(
        every_step=every_step,
        bands=bands,
        bounds=bounds,
        bounds_crs=bounds_crs,
        resolution=resolution,
        crs=crs,
        resampling=resampling,
        overview_resampling=overview_resampling,
        creation_options=creation_options or None,
        allow_mixed_datums=bool(allow_mixed_datums),
        vertical_datum=vertical_datum,
        coding_format=coding_format,
        product=product,
        attributes=attributes or None,
        assume_unit=assume_unit,
    )
    if bounds_crs is not None:
        with quietly():
            Area.of(bounds, bounds_crs)
    batch = BatchOptions(jobs, executor, bool(keep_going), bool(skip_existing))
    if module != _FOLDER_WRITER and (given := given_options(batch)):
        fault = f"{listing(given)} is for a folder as the target; end its name with a slash"
        raise OptionError(fault, path)
    if overwrite and skip_existing:
        raise OptionError("overwrite and skip_existing exclude each other")
    sources = resolve(source, opening, tolerant=batch.keep_going or batch.skip_existing)
    if like is not None:
        options = replace(options, like=_pixels_of(like, sources))
    with concerning(path), Outputs(overwrite, sources.source_names) as outputs:
        conversion = Conversion(sources, path, options, outputs, progress or no_progress, batch)
        conversion.refuse_all_but(writer.options)
        return writer.write(conversion)


def _pixels_of(like: object, converted: Sources[Reference]) -> Pixels:
    if not isinstance(like, str | os.PathLike):
        return pixels_of(like)
    # Credentials that are meant for the sources' server go to no other.
    servers = {urlsplit(each.name)[:2] for each in converted.references if each.is_remote}
    is_known = not servers or urlsplit(plain_name(os.fsdecode(like)))[:2] in servers
    storage_options = converted.options.storage_options if is_known else None
    with quietly():
        sources = resolve(like, OpenOptions(storage_options=storage_options))
        if sources.is_joined:
            with join(sources) as mosaic:
                return pixels_of(mosaic)
        with closing((reference := sources.only()).open_container(any_raster=True)) as container:
            return pixels_of(reference.dataset_in(container))


def is_folder(target: str | os.PathLike[str]) -> bool:
    return _writer_module(target) == _FOLDER_WRITER


def _writer_module(target: str | os.PathLike[str]) -> str:
    path = output_path(target)
    for module, extensions in _WRITERS.items():
        if path.suffix.lower() in extensions:
            return module
    if path.is_dir() or os.fspath(target).endswith(("/", os.sep)):
        return _FOLDER_WRITER
    known = ", ".join(chain(*_WRITERS.values()))
    fault = f"unknown extension {path.suffix!r}; use {known}, or end a folder's name with a slash"
    raise OptionError(fault, path)
