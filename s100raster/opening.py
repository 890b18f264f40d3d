"""The ways in: `open`, `layers` and `read_points`."""

import inspect
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from s100raster.dataset import Dataset, find_step
from s100raster.errors import OptionError, listing
from s100raster.formats import detection
from s100raster.formats.base import Selection, open_file, open_with
from s100raster.formats.finding import find, find_file
from s100raster.model.band import Positive
from s100raster.model.certification import Certification
from s100raster.model.grid import Resolution
from s100raster.model.layer import Layer, split_subdataset_name
from s100raster.model.points import Points
from s100raster.model.times import TimeLike
from s100raster.storage.hdf5 import Node
from s100raster.storage.source import Source, SourceLike
from s100raster.storage.threads import thread_count
from s100raster.view import View


def open(
    source: SourceLike,
    *,
    feature: str | None = None,
    instance: str | int | None = None,
    time: TimeLike | None = None,
    level: float | Sequence[float] | None = None,
    resolution: Resolution | None = None,
    origin: Literal["auto", "node", "corner"] = "auto",
    positive: Positive | None = None,
    threads: int | None = None,
    original: bool = False,
    corrector: str | int | None = None,
    dataset: str | None = None,
    assume_crs: Any = None,
    assume_positive: Positive | None = None,
) -> Dataset:
    """Open one coverage of a file as a north-up raster. No values are read yet.

    Parameters
    ----------
    source
        A path, a URL, a binary file object, a name from `layers` or `Dataset.subdatasets`, or an
        exchange set as a folder, a zip or a catalogue. The format is found from the content.
    feature
        A feature code. The default is the first coverage that is not a quality or tracking layer.
    instance
        An instance's group name, or the number in it. With several and none chosen, the first
        is opened, with a warning.
    time
        A position in `Dataset.times`, a datetime or an ISO 8601 string. The default is the first.
    level
        On a third axis, a position (an integer) or a coordinate (a float).
    resolution
        The pixel size in CRS units: one number, or (x, y).
    origin
        Whether the file's grid origin is the first sample ("node") or the outer corner of that
        sample's cell ("corner"). "auto" follows the file's attributes and its product.
    positive
        "down" for depths or "up" for elevations, whichever is stored.
    threads
        The most threads that one read uses. The default is the processors, up to eight.
    original
        Read a BAG as it was before the overrides in its tracking list.
    corrector
        Move a BAG to another vertical datum: a name in `Dataset.correctors`, or its number from 1.
    dataset
        In an exchange set that holds several, the file name of the one to open.
    assume_crs
        The CRS of the file's coordinates, where it names none or the wrong one. Nothing is moved.
    assume_positive
        "down" if the file stores depths and "up" if elevations, whatever it says. No value changes.

    Raises
    ------
    S100Error
        If the source cannot be read, or does not hold what the options name.
    """
    threads = thread_count(threads)
    source, feature, instance = _resolve(source, feature, instance)
    selection = Selection(
        feature, instance, level, origin, threads, original, corrector, assume_crs, assume_positive
    )
    return _dataset(find_file(source, dataset, feature), selection, time, resolution, positive)


def open_first(source: SourceLike, options: dict[str, Any]) -> Dataset:
    """As `open`, for a caller that will go on to every other instance."""
    chosen = {key: value for key, value in options.items() if key in Selection.__slots__}
    chosen |= {"threads": thread_count(options.get("threads")), "all_instances": True}
    selection = Selection(**chosen)
    found = find_file(source, None, None)
    return _dataset(found, selection, options.get("time"), None, options.get("positive"))


def checked_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that are to be passed on to `open`, less those that are not set."""
    for name in options.keys() - inspect.signature(open).parameters.keys():
        raise OptionError(f"there is no option {name!r}")
    return {
        name: value
        for name, value in options.items()
        if not any(value is unset for unset in (None, False))
        and (name, value) != ("origin", "auto")
    }


def refuse_assumptions(options: Mapping[str, Any]) -> None:
    """For a source that is an open dataset, whose CRS and sign are settled."""
    if given := [name for name in ("assume_crs", "assume_positive") if options.get(name)]:
        raise OptionError(f"give {listing(given)} to `open`: the dataset is open already")


def _dataset(
    source: Source,
    selection: Selection,
    time: TimeLike | None,
    resolution: Resolution | None,
    positive: Positive | None,
) -> Dataset:
    if detection.is_classic_netcdf(source):
        source.close()
        raise detection.no_raster(source.name)
    series = open_with(detection.open_series, source, selection)
    try:
        step, view = find_step(series, time), View(positive)
        if resolution is not None:
            view = replace(view.regridded(series, step, None, resolution, None), as_surface=True)
        return Dataset(series, step, view, selection.threads)
    except BaseException:
        series.close()
        raise


def layers(source: SourceLike, *, assume_crs: Any = None) -> list[Layer]:
    """List what a file holds, one `Layer` for each instance of each feature.

    For an exchange set, one for each dataset, from the catalogue alone. `assume_crs` is as for
    `open`.
    """
    selection = Selection(assume_crs=assume_crs)
    found = find(_resolve(source, None, None)[0])
    if not isinstance(found, Source):
        return found.layers()
    if detection.is_classic_netcdf(found):
        with closing(found):
            return [_trajectories(found, None, selection).layer(found.name)]
    with closing(open_file(found)) as file:
        if detection.format_of(root := file.root) == "netcdf":
            return [_trajectories(found, root, selection).layer(found.name)]
        return detection.raster_reader(root).list_layers(file, selection)


def read_points(
    source: SourceLike,
    *,
    feature: str | None = None,
    instance: str | int | None = None,
    origin: Literal["auto", "node", "corner"] = "auto",
    threads: int | None = None,
    dataset: str | None = None,
    assume_crs: Any = None,
    assume_positive: Positive | None = None,
) -> Points:
    """Read stations, moving platforms, or the nodes of a mesh or of cells, at every time.

    The options are those of `open`, but all of the feature's instances are read by default.
    """
    source, feature, instance = _resolve(source, feature, instance)
    assumed = {"assume_crs": assume_crs, "assume_positive": assume_positive}
    selection = Selection(feature, instance, None, origin, thread_count(threads), **assumed)
    with closing(find_file(source, dataset, feature)) as found:
        if detection.is_classic_netcdf(found):
            return _of_instance(_trajectories(found, None, selection), instance, found.name)
        with closing(open_file(found)) as file:
            if (kind := detection.format_of(file.root)) == "bag":
                raise OptionError(f"{file.name}: a BAG is a raster; read it with s100raster.open")
            if kind == "netcdf":
                tracks = _trajectories(found, file.root, selection)
                return _of_instance(tracks, instance, found.name)
            from s100raster.formats.part10c import points

            return points.read_points(file, selection)


def _trajectories(source: Source, root: Node | None, selection: Selection) -> Points:
    from s100raster.formats.moving_features.reading import read_trajectories

    return read_trajectories(source, root, selection)


def _of_instance(points: Points, instance: str | int | None, name: str) -> Points:
    if instance is None:
        return points
    records = points.records
    chosen = (records["instance"].astype(str) == str(instance)) | (records["station"] == instance)
    if not chosen.any():
        raise OptionError(
            f"{name}: no trajectory {instance!r}; they are {listing(np.unique(records['station']))}"
        )
    return replace(points, records=records[chosen])


def certification(
    source: SourceLike, public_key: bytes | str | os.PathLike[str] | None = None
) -> Certification | None:
    """A BAG's certification block, or None if it has none.

    With `public_key`, which is a key's bytes or the path of its file, the signature is verified.
    """
    from s100raster.formats.bag.certification import read_certification

    with closing(find_file(_resolve(source, None, None)[0], None, None)) as opened:
        return read_certification(opened, public_key)


def _resolve(
    source: SourceLike, feature: str | None, instance: str | int | None
) -> tuple[SourceLike, str | None, str | int | None]:
    """Take a subdataset's name apart. Options given beside it win."""
    parts = split_subdataset_name(source) if isinstance(source, str) else None
    if parts is None:
        return source, feature, instance
    if feature is not None and feature.lower() != parts[1].lower():
        return parts[0], feature, instance
    return parts[0], parts[1], parts[2] if instance is None else instance
