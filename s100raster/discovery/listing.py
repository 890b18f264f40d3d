"""The layers of many sources: from a catalogue where there is one, and else from the files."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from rasterio.coords import BoundingBox

from s100raster.discovery.area import Area, catalogue_box
from s100raster.discovery.references import Reference, for_each
from s100raster.errors import FormatError, S100Error, option, warn
from s100raster.model.crs import is_same
from s100raster.model.layer import Layer


def list_layers(references: Sequence[Reference], area: Area | None) -> list[Layer]:
    """Those of each file, and one for each dataset of a set; with an `area`, those that meet it."""
    if area is not None:
        references = area.chosen(references)

    def is_described(reference: Reference) -> bool:
        return reference.is_catalogued and (area is None or catalogue_box(reference) is not None)

    def layers_of(reference: Reference) -> list[Layer]:
        if reference.listed is not None and is_described(reference):
            return [reference.listed]
        if reference.listed is not None:
            found = [_as_dataset(reference, reference.listed)]
        else:
            found = reference.layers()
        return [layer for layer in found if area is None or area.meets(layer.extent, layer.crs)]

    described = list(filter(is_described, references))
    if described and described[0].options.assume_crs is not None:
        fault = f"{option('assume_crs')} is not used: the catalogue's boxes, in WGS 84, are listed"
        warn(fault, described[0].exchange_set)
    in_turn = len(described) == len(references)
    found = map(layers_of, references) if in_turn else for_each(layers_of, references)
    return [layer for layers in found for layer in layers]


def _as_dataset(reference: Reference, listed: Layer) -> Layer:
    """A dataset of a set, as its file shows it: the feature that `open` takes, in all instances."""
    try:
        with closing(reference.open_container()) as container:
            layers = container.layers(reference.options)
        if not layers:
            raise FormatError("it holds no coverage", reference.name)
    except S100Error as error:
        return replace(listed, problem=listed.problem or str(error))
    first = next((layer for layer in layers if layer.problem is None), layers[0])
    instances = [layer for layer in layers if layer.feature == first.feature]
    whole = replace(first, name=listed.name, dataset=listed.dataset, edition=listed.edition)
    if len(instances) == 1:
        return whole
    extents = [each.extent for each in instances if each.extent and is_same(each.crs, first.crs)]
    extent = None
    if len(extents) == len(instances):
        lefts, bottoms, rights, tops = zip(*extents, strict=True)
        extent = BoundingBox(min(lefts), min(bottoms), max(rights), max(tops))
    return replace(whole, extent=extent, shape=None)
