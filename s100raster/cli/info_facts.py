"""What `info` says of a layer."""

import math
from contextlib import closing
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any, TypeAlias

from rasterio.crs import CRS

from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import part_shown
from s100raster.discovery.area import Area
from s100raster.discovery.references import Reference
from s100raster.errors import BoundsError, FormatError
from s100raster.formats.container import Container
from s100raster.model.crs import crs_text
from s100raster.model.layer import Layer
from s100raster.model.options import OpenOptions
from s100raster.model.times import format_time

# What is shown of a layer, as it goes into the JSON.
Entry: TypeAlias = dict[str, Any]


def file_entries(reference: Reference, area: Area | None, stats: bool, approx: bool) -> list[Entry]:
    """Those of the layers in a file that the options leave, and that meet the area."""
    entries, options, listed = [], reference.options, reference.listed
    with closing(reference.open_container()) as container:
        for layer in _chosen(reference, container, options):
            if area is not None and not area.meets(layer.extent, layer.crs):
                continue
            if listed is not None:
                layer = replace(layer, dataset=listed.dataset, edition=listed.edition)
            entries.append(entry_of(layer))
            if layer.is_raster:
                own = replace(options, feature=layer.feature, instance=layer.instance)
                dataset = replace(reference, options=own).dataset_in(container)
                entries[-1] |= _raster_facts(dataset)
                if stats:
                    _add_statistics(entries[-1], dataset, area, approx)
    return entries


def is_of(layer: Layer, options: OpenOptions) -> bool:
    return layer.feature.lower() == (options.feature or "").lower()


def _chosen(reference: Reference, container: Container, options: OpenOptions) -> list[Layer]:
    """The layers of a file that --feature and --instance leave."""
    layers = container.layers(OpenOptions(assume_crs=options.assume_crs))
    named = [layer for layer in layers if is_of(layer, options)]
    if named and options.instance is None:
        layers = named
    elif options.feature is not None or options.instance is not None:
        # Opening names the choices if there is no such layer.
        tags = reference.dataset_in(container).tags()
        wanted = tags["FEATURE"], tags["INSTANCE"]
        layers = [layer for layer in layers if (layer.feature, layer.instance) == wanted]
    if layers and all(layer.problem for layer in layers):
        raise FormatError(layers[0].problem)
    return layers


def entry_of(layer: Layer) -> Entry:
    return {
        "name": layer.name,
        "feature": layer.feature,
        "instance": layer.instance,
        "coding_format": layer.coding_format,
        "crs": layer.crs,
        "vertical_datum": layer.vertical_datum and asdict(layer.vertical_datum),
        "bounds": layer.extent,
        "times": layer.times,
        "bands": [{"name": name} for name in layer.bands],
        "problem": layer.problem,
        "dataset": layer.dataset,
        "edition": layer.edition,
    }


def _raster_facts(dataset: Dataset) -> Entry:
    table = dataset.attribute_table
    facts = ("name", "dtype", "nodata", "unit", "kind", "positive")
    bands: list[Entry] = [{name: getattr(band, name) for name in facts} for band in dataset.bands]
    for band in bands:
        band["dtype"] = band["dtype"].name
    columns = None if table is None else {"rows": len(table), "columns": table.dtype.names}
    return {
        "driver": dataset.driver,
        "shape": dataset.shape,
        "resolution": dataset.res,
        "transform": tuple(dataset.transform)[:6],
        "bounds": dataset.bounds,
        "bands": bands,
        "attribute_table": columns,
        "tracking_entries": len(dataset.tracking_list),
        "correctors": dataset.correctors,
        "levels": [asdict(axis) for axis in dataset.levels],
        "tags": dataset.tags(),
    }


def _add_statistics(entry: Entry, dataset: Dataset, area: Area | None, approx: bool) -> None:
    try:
        part = dataset if area is None else dataset.regrid(bounds=area.bounds_for(dataset))
    except BoundsError:  # Only the box around it, in degrees, meets the area.
        return
    entry["statistics_of"] = _scope(dataset, part.shape != dataset.shape, approx)
    for band, found in zip(entry["bands"], part.stats(approx=approx), strict=True):
        band["statistics"] = {name: getattr(found, name) for name in ("min", "max", "mean", "std")}


def _scope(dataset: Dataset, is_cut: bool, approx: bool) -> str | None:
    """What the statistics cover, unless that is the whole of the layer's feature."""
    parts = part_shown(dataset)
    if dataset.step_count > 1 and dataset.time is not None:
        parts[0] += f" ({format_time(dataset.time)})"
    if is_cut:
        parts.append("the pixels within the bounds")
    if approx:
        parts.append("a sample of the pixels")
    return ", ".join(parts) or None


def plain(value: object) -> object:
    """`value` in the types of strict JSON, which has no NaN."""
    if isinstance(value, CRS):
        return crs_text(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return format_time(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
