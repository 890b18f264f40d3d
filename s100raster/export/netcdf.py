"""netCDF: moving platforms as OGC Moving Features, and rasters as CF grids."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.windows import Window

from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import mention_level
from s100raster.discovery.mosaic_record import joined_record
from s100raster.errors import WriteError, quietly
from s100raster.export import cf
from s100raster.export.conversion import FOR_POINTS, FOR_RASTERS, Conversion, Writer
from s100raster.formats.attributes import to_code, to_text
from s100raster.formats.moving_features.netcdf_library import LONGEST_NAME, lock, netcdf
from s100raster.formats.moving_features.writing import write_trajectories
from s100raster.formats.part10c.container import Part10cContainer
from s100raster.formats.part10c.products import LAYER_AVERAGE
from s100raster.formats.part10c.profile import DATUM_ATTRIBUTES
from s100raster.formats.part10c.reading.record.facts import read_record
from s100raster.formats.part10c.structure import Document
from s100raster.formats.text import cf_name, xml_text
from s100raster.model.crs import with_sign
from s100raster.model.grid import tiles
from s100raster.model.layer import MOVING_PLATFORM, POINT_FORMATS
from s100raster.model.limits import limits
from s100raster.model.points import Points
from s100raster.model.record.losses import Losses
from s100raster.storage.interrupts import check_interrupts

_CHUNK = 512
# Attributes that mean something to HDF5 or to CF, and so may not be taken from a source's tags.
_RESERVED = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "Conventions", "featureType"}


def write(conversion: Conversion) -> list[Path]:
    target = conversion.target
    netcdf()
    path = conversion.outputs.stage(target)
    if _is_of_points(conversion):
        conversion.refuse_all_but(FOR_POINTS)
        points, losses = conversion.points(), Losses()
        write_trajectories(_with_shared_tags(conversion, points, losses), path, target, losses)
        losses.report(conversion.sources.name)
        conversion.progress(len(points), len(points))
    else:
        with conversion.raster() as dataset:
            _write_grid(conversion, dataset, path)
    return [target]


WRITER = Writer(FOR_RASTERS, write)


def _with_shared_tags(conversion: Conversion, points: Points, losses: Losses) -> Points:
    """A file has one list of attributes, for all the instances. What it cannot hold is named."""
    reference = conversion.sources.only()
    with closing(reference.open_container()) as container, quietly():
        if not isinstance(container, Part10cContainer):
            return points
        numbers = np.unique(points.records["instance"])
        instances = Document(container.file).feature(points.feature).instances()
        records = [read_record(each) for each in instances if each.number in numbers]
    if not records:
        return points
    for record in records:
        own = {k: v for k, v in record.step(0).attributes.items() if k != "stationName"}
        record.instance.attributes |= own
        record.steps.clear()
    joined = joined_record(records)
    losses.include(joined.losses)
    if len(joined.datums) > 1:
        losses.leave_out("verticalDatum", why="the instances differ")
    if reference.options.feature is None:
        losses.leave_out(*(f"the feature {code}" for code in joined.other_features))
    levels = (joined.root, joined.container, joined.instance)
    tags = {name: to_text(value) for facts in levels for name, value in facts.attributes.items()}
    if (code := to_code(tags.get("depthTypeIndex"))) in (1, 2):  # Editions differ in the codes.
        tags["depthTypeIndex"] = "layerAverage" if code == LAYER_AVERAGE else "heightOrDepth"
    for member, value in joined.instance.tables.get("uncertainty", ()):
        tags[f"uncertainty.{member}"] = str(value)
    tags = with_sign(tags, points.bands) | {"FEATURE": points.feature}
    datum = joined.datums[0] if len(joined.datums) == 1 else None
    if datum != points.vertical_datum or datum is None:
        tags = {name: text for name, text in tags.items() if name not in DATUM_ATTRIBUTES}
    return replace(points, tags=tags, vertical_datum=datum)


def _is_of_points(conversion: Conversion) -> bool:
    if conversion.sources.is_joined:
        return False
    reference = conversion.sources.only()
    feature = (reference.options.feature or "").lower()
    layers = [layer for layer in reference.layers() if feature in ("", layer.feature.lower())]
    formats = {layer.coding_format for layer in layers}
    return MOVING_PLATFORM in formats or bool(formats and formats <= set(POINT_FORMATS))


def _write_grid(conversion: Conversion, dataset: Dataset, path: Path) -> None:
    limits.check_raster(conversion.target, dataset.shape)
    mention_level(dataset, "is written")
    numbers, steps = (
        list(dict.fromkeys(conversion.band_numbers(dataset))),
        conversion.steps(dataset),
    )
    with _writing(conversion.target):
        file = netcdf().Dataset(path, "w", clobber=False, format="NETCDF4")
    try:
        with _writing(conversion.target):
            variables = _define(file, dataset, numbers, steps)
        jobs = list(product(enumerate(steps), tiles(dataset.shape, (_CHUNK, 4 * _CHUNK))))
        for done, ((position, step), tile) in enumerate(jobs, 1):
            window = Window.from_slices(*tile)
            for number, variable in zip(numbers, variables, strict=True):
                values = np.empty((window.height, window.width), dataset.dtypes[number - 1])
                dataset.read_step(step, number, values, window)
                if not dataset.bands[number - 1].missing(values).all():
                    with _writing(conversion.target):
                        variable[(position, *tile) if dataset.has_time_axis else tile] = values
            check_interrupts()
            conversion.progress(done, len(jobs))
    except BaseException:
        with suppress(WriteError), _writing(conversion.target):
            file.close()
        raise
    with _writing(conversion.target):
        file.close()


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        with lock:
            yield
    except RuntimeError as error:  # The library has no errors of its own.
        raise WriteError(f"cannot write: {error}", target) from error


def _define(file: Any, dataset: Dataset, numbers: Sequence[int], steps: Sequence[int]) -> list[Any]:
    """Write all but the values, and give the variable of each band."""
    file.Conventions = "CF-1.9"
    for name, text in cf.global_tags(dataset, len(steps) > 1).items():
        file.setncattr(cf_name(name, {*_RESERVED, *file.ncattrs()}, LONGEST_NAME), xml_text(text))
    mapping, (east, north) = cf.placing(dataset.crs, dataset.grid)
    x, y = cf.centres(dataset)
    axes: dict[str, tuple[Any, dict[str, Any]]] = {}
    if dataset.has_time_axis and dataset.times:
        axes["time"] = _time_axis(dataset, steps)
    elif dataset.has_time_axis:
        axes["step"] = np.array(steps, "i4"), {"long_name": "position in the series"}
    axes |= {"y": (y, north), "x": (x, east)}
    for name, (values, attributes) in axes.items():
        file.createDimension(name, len(values))
        file.createVariable(name, values.dtype, (name,)).setncatts(attributes)
        file[name][:] = values
    if mapping is not None:
        file.createVariable(cf.MAPPING, "i4").setncatts(mapping)
    chunks = [1, *(min(side, _CHUNK) for side in dataset.shape)][-len(axes) :]
    variables = []
    for band in (dataset.bands[number - 1] for number in numbers):
        variable = file.createVariable(
            cf_name(band.name, {*file.variables, cf.MAPPING}, LONGEST_NAME),
            band.dtype,
            tuple(axes),
            fill_value=False if band.nodata is None else band.dtype.type(band.nodata),
            compression="zlib",
            complevel=1,
            shuffle=False,
            chunksizes=chunks,
        )
        variable.set_auto_maskandscale(False)
        variable.setncatts(
            cf.band_attributes(band, dataset.crs, dataset.vertical_datum, band.dtype)
        )
        variables.append(variable)
    return variables


def _time_axis(dataset: Dataset, steps: Sequence[int]) -> tuple[Any, dict[str, Any]]:
    epoch = dataset.times[steps[0]].replace(microsecond=0)
    seconds = np.array([(dataset.times[step] - epoch).total_seconds() for step in steps])
    units = f"seconds since {epoch.replace(tzinfo=None).isoformat(' ')}"
    calendar = "proleptic_gregorian"
    return seconds, {"standard_name": "time", "units": units, "calendar": calendar, "axis": "T"}
