"""From what xarray is given to its datasets: one for a layer, or one for each."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import xarray
from xarray.backends import CachingFileManager

from s100raster.dataset.dataset import Dataset
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import resolve
from s100raster.errors import FormatError, OptionError, S100Error, listing, quietly, warn
from s100raster.integrations.xarray_arrays import Manager, OpenDataset
from s100raster.integrations.xarray_datasets import decoded, distinct, of_points, of_raster
from s100raster.model.names import file_stem
from s100raster.model.options import POINT_OPTIONS, OpenOptions, given_options
from s100raster.model.points import Points


def open_one(source: Any, keywords: dict[str, Any], decoding: Mapping[str, Any]) -> xarray.Dataset:
    path = _parts(keywords.pop("group", None))
    if len(path) > 3:
        raise OptionError(f"a group is /feature/instance, not /{'/'.join(path)}")
    names = ("dataset", "feature", "instance") if len(path) == 3 else ("feature", "instance")
    options = OpenOptions.of(dict(zip(names, path, strict=False)) | keywords)
    return _labelled(source, resolve(source, options).only(), decoding)


def open_all(
    source: Any, keywords: dict[str, Any], decoding: Mapping[str, Any]
) -> dict[str, xarray.Dataset]:
    """A layer that cannot be opened is left out with a warning, unless it is the only one."""
    top = _parts(keywords.pop("group", None))
    sources = resolve(source, OpenOptions.of(keywords))
    groups: dict[str, xarray.Dataset] = {}
    failures: list[S100Error] = []
    stems = distinct([file_stem(reference.name) for reference in sources.every()]).tolist()
    for reference, stem in zip(sources.every(), stems, strict=True):
        within = [stem] if sources.is_joined else []
        for names, layer in _layers_of(reference):
            path = [name.replace("/", "_") for name in (*within, *names)]
            if path[: len(top)] != top:
                continue
            try:
                groups["/" + "/".join(path[len(top) :])] = _labelled(source, layer, decoding)
            except (OptionError, FormatError) as error:
                failures.append(error)
    if not groups:
        raise failures[0] if failures else OptionError("no layer is so called", sources.name)
    for failure in failures:
        warn(f"{failure.reason}; this layer is left out", failure.where)
    root = xarray.Dataset()
    root.encoding["source"] = str(sources.name)  # Else xarray would put a whole URL there.
    return {"/": root} | groups


def _parts(group: str | None) -> list[str]:
    return [part for part in (group or "").split("/") if part]


def _layers_of(reference: Reference) -> Iterator[tuple[tuple[str, ...], Reference]]:
    options, layers = reference.options, reference.layers()
    if not layers:  # An open dataset.
        yield (), reference
    for layer in layers:
        if (options.feature or layer.feature).lower() != layer.feature.lower():
            continue
        if options.instance is None or _is_called(layer.instance, str(options.instance)):
            # The trajectories of a netCDF file are one layer.
            instance = None if layer.instance == "all" else layer.instance
            own = replace(options, feature=layer.feature, instance=instance)
            yield (layer.feature, layer.instance), replace(reference, options=own)


def _is_called(instance: str, wanted: str) -> bool:
    number = instance.rpartition(".")[2]
    if wanted.isdecimal() and number.isdecimal():
        return int(wanted) == int(number)
    return wanted.lower() == instance.lower()


def _open_again(reference: Reference, mode: str) -> Dataset:
    with quietly():
        return reference.open()


def _labelled(source: object, reference: Reference, decoding: Mapping[str, Any]) -> xarray.Dataset:
    data, options = reference.open_or_read_points(), reference.options
    manager: Manager | None = None
    is_named = isinstance(source, str | os.PathLike)
    if isinstance(data, Points):
        if extra := given_options(options, apart_from=POINT_OPTIONS):
            raise OptionError(f"{listing(extra)} cannot be used for points", reference.name)
        raw = of_points(data)
    elif is_named:
        # xarray closes idle files and opens them again, in this process or in Dask's workers.
        manager = CachingFileManager(_open_again, reference.pinned_to(data), mode="r")
        with data:
            raw = of_raster(data, manager, options.time is not None)
    else:
        raw = of_raster(data, manager := OpenDataset(data), options.time is not None)
    labelled = decoded(raw, decoding)
    if is_named and reference.is_remote:  # Else xarray would put the whole URL there.
        labelled.encoding["source"] = str(reference.name)
    labelled.set_close(manager and manager.close)
    return labelled
