"""The Part 10c writer: which layers of the source go into the file, and in what form."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.references import Reference
from s100raster.errors import OptionError, PointsError, listing, option, quietly, warn
from s100raster.export.conversion import FOR_POINTS, FOR_RASTERS, Conversion, Writer
from s100raster.export.part10c_products import write_point_file, write_rasters
from s100raster.formats.container import Container
from s100raster.formats.part10c.container import Part10cContainer
from s100raster.formats.part10c.structure import Document
from s100raster.model.layer import MOVING_PLATFORM
from s100raster.model.options import OpenOptions, given_options

# Meshes and cells, which are lists of nodes.
_LIST_FORMATS = {3, 5, 6, 7}


def write(conversion: Conversion) -> list[Path]:
    if conversion.options.coding_format not in (None, 2, 5, 6):
        raise OptionError(f"{option('coding_format')} may be 2, 5 or 6")
    conversion.outputs.check(conversion.target)
    if conversion.sources.is_joined:
        with conversion.raster() as dataset:
            write_rasters(conversion, [dataset], [])
    else:
        reference = conversion.sources.only()
        with closing(reference.open_container(any_raster=True)) as container:
            _write_feature(conversion, reference, container)
    return [conversion.target]


WRITER = Writer(FOR_RASTERS | {"vertical_datum", "coding_format"}, write)


def _write_feature(conversion: Conversion, reference: Reference, container: Container) -> None:
    """Every instance of one feature, with its quality layer. Points and lists stay as they are."""
    options = reference.options
    try:
        datasets = [each.dataset_in(container) for each in reference.instances_in(container)]
    except PointsError:
        _write_points(conversion, reference, container)
        return
    feature = datasets[0].siblings.feature
    layers = container.layers(OpenOptions(assume_crs=options.assume_crs))
    formats = {each.coding_format for each in layers if each.feature == feature}
    if formats & _LIST_FORMATS and not _asks_for_a_grid(conversion):
        named = replace(reference, options=replace(options, feature=feature))
        _write_points(conversion, named, container)
        return
    features = dict.fromkeys(each.feature for each in layers)
    others = [name for name in features if name not in (feature, "coarse")]
    quality: list[Dataset] = []
    if name := next((name for name in others if name.lower().startswith("qualityof")), None):
        others.remove(name)
        placed = OpenOptions(
            name, origin=options.origin, threads=options.threads, assume_crs=options.assume_crs
        )
        instances = replace(reference, options=placed).instances_in(container)
        with quietly():
            quality = [each.dataset_in(container) for each in instances]
    if others and conversion.sources.options.feature is None:
        warn(f"only {feature} is written, and not {listing(others)}", container.name)
    regridded = conversion.regridded
    write_rasters(conversion, [*map(regridded, datasets)], [*map(regridded, quality)])


def _asks_for_a_grid(conversion: Conversion) -> bool:
    given = given_options(conversion.options) + given_options(conversion.sources.options)
    return bool(
        {"coding_format", "resolution", "crs", "like", "bounds", "bands", "time"} & set(given)
    )


def _write_points(conversion: Conversion, reference: Reference, container: Container) -> None:
    conversion.refuse_all_but(FOR_POINTS | {"vertical_datum"})
    points = conversion.selected(reference.points_in(container))
    # Points lack the triangles and the cells, which are taken from the source's own instances.
    instances = []
    if isinstance(container, Part10cContainer) and points.coding_format != MOVING_PLATFORM:
        instances = Document(container.file).feature(points.feature).instances()
    write_point_file(conversion, points, instances)
