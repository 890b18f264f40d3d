"""Opening all that a Part 10c file is to be written from, whatever kind of source it is."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

from s100raster import opening
from s100raster.dataset import Dataset
from s100raster.errors import OptionError, PointsError, UnknownFormatError, listing, quietly, warn
from s100raster.formats.base import open_file
from s100raster.formats.finding import find_file
from s100raster.formats.other_rasters import RasterSeries
from s100raster.formats.part10c.structure import Carrier, Instance
from s100raster.inventory import files_of, inventory
from s100raster.model.layer import split_subdataset_name
from s100raster.model.points import Points
from s100raster.storage.threads import thread_count
from s100raster.view import View

POINT_OPTIONS = (
    "feature",
    "instance",
    "origin",
    "threads",
    "dataset",
    "assume_crs",
    "assume_positive",
)


@dataclass
class Gathered:
    """Rasters and their quality layers; or points and the Part 10c instances that they are from."""

    datasets: list[Dataset] = field(default_factory=list)
    quality: list[Dataset] = field(default_factory=list)
    points: Points | None = None
    instances: list[Instance] = field(default_factory=list)


def gather(
    source: Any,
    options: dict[str, Any],
    regridded: bool,
    stack: ExitStack,
    whole: Callable[[Any], AbstractContextManager[Dataset]],
) -> Gathered:
    """`whole` opens several sources as one. Meshes and cells stay lists, unless `regridded`."""
    if isinstance(source, Dataset) and not options:
        return Gathered([source])
    if isinstance(source, Dataset | list):
        return Gathered([stack.enter_context(whole(source))])
    if "dataset" in options:
        source, options = f"{source}!{options['dataset']}", {**options, "dataset": None}
    try:
        files = files_of(source, options.get("feature"), False) or [source]
        if len(files) > 1:
            return Gathered([stack.enter_context(whole(source))])
        datasets = _instances(files[0], options, stack)
    except PointsError:
        return _points(source, options, stack)
    except UnknownFormatError:
        if extra := options.keys() - {"positive", "threads", "assume_crs", "assume_positive"}:
            raise OptionError(
                f"{source}: {listing(extra)} cannot be used for this source"
            ) from None
        series = RasterSeries(
            source,
            options.get("positive"),
            options.get("assume_crs"),
            options.get("assume_positive"),
        )
        dataset = Dataset(series, 0, View(), thread_count(options.get("threads")))
        return Gathered([stack.enter_context(dataset)])
    own = datasets[0].tags()["FEATURE"]
    layers = opening.layers(files[0], assume_crs=options.get("assume_crs"))
    if not regridded and any(
        each.feature == own and each.coding_format in (3, 5, 6, 7) for each in layers
    ):
        return _points(source, options | {"feature": own}, stack)
    others = list(
        dict.fromkeys(each.feature for each in layers if each.feature not in (own, "coarse"))
    )
    found = Gathered(datasets)
    for name in [name for name in others if name.lower().startswith("qualityof")][:1]:
        others.remove(name)
        kept = {key: options.get(key) for key in ("origin", "threads", "assume_crs")}
        with quietly():
            found.quality = _instances(datasets[0].siblings[0], kept | {"feature": name}, stack)
    if others and "feature" not in options:
        warn(f"{datasets[0].name}: only {own} is written, and not {listing(others)}")
    return found


def _instances(source: Any, options: dict[str, Any], stack: ExitStack) -> list[Dataset]:
    rest = {key: value for key, value in options.items() if value is not None and key != "feature"}
    items = [item for item, _ in inventory(source, options.get("feature"), rest)]
    with quietly():
        return [stack.enter_context(item.open()) for item in items]


def _points(source: Any, options: dict[str, Any], stack: ExitStack) -> Gathered:
    points = opening.read_points(source, **{k: v for k, v in options.items() if k in POINT_OPTIONS})
    if points.coding_format == 4:
        return Gathered(points=points)
    named = isinstance(source, str) and split_subdataset_name(source)
    file = stack.enter_context(
        closing(open_file(find_file(named[0] if named else source, None, None)))
    )
    return Gathered(points=points, instances=Carrier(file).feature(points.feature).instances())
