"""STAC items: one for each time step of each raster layer, with one asset that holds the bands."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from s100raster.coverages.reprojection.projection import outline
from s100raster.dataset.dataset import Dataset
from s100raster.discovery.area import Area
from s100raster.discovery.references import Reference
from s100raster.errors import CRSError, MissingExtraError, PointsError, listing, warn
from s100raster.integrations.hrefs import href_of
from s100raster.model.band import Band, Kind
from s100raster.model.crs import WGS84, crs_code
from s100raster.model.names import file_stem, is_url
from s100raster.model.options import given_options
from s100raster.model.times import format_time, parse_time

try:
    import pystac
    from pystac.extensions import eo, projection, raster
except ImportError as error:
    raise MissingExtraError.of("STAC", "pystac", "stac") from error

DRIVER = "s100raster.integrations.odc.Driver"
_NO_DATE = datetime(1970, 1, 1, tzinfo=UTC)
# Options that say how to get at a file, and not what to read of it.
_OF_ACCESS = ("dataset", "threads", "storage_options")


@dataclass(frozen=True)
class Described:
    """An item, and whether GDAL reads the same layer from its asset."""

    item: pystac.Item
    suits_gdal: bool


def items_of(reference: Reference, area: Area | None) -> list[Described]:
    """Those of every instance of a file's feature that meets the area."""
    found = []
    with closing(reference.open_container()) as container:
        instances = reference.instances_in(container)
        for instance in instances:
            try:
                dataset = instance.dataset_in(container)
            except PointsError:
                warn("it holds points, and no raster, so it gets no item", reference.name)
                return []
            if area is None or area.meets(dataset.bounds, dataset.crs):
                is_only = len(instances) == 1
                found += _steps(reference if is_only else instance, dataset, is_only)
    return found


def _steps(reference: Reference, dataset: Dataset, is_only: bool) -> list[Described]:
    options, stem = reference.options, file_stem(reference.name)
    name = reference.name if is_url(reference.name) else str(Path(reference.name).absolute())
    if not is_only:
        stem += f"_{options.instance}"
    place = _place(dataset)
    if dataset.step_count == 1:
        own = options if options.between else replace(options, time=None)
        item = _item(stem, href_of(name, own), place, dataset)
        is_plain = not given_options(options, _OF_ACCESS) and "!" not in name
        return [Described(item, is_plain and _is_plain_bathymetry(dataset))]
    found = []
    for step in range(dataset.step_count) if options.time is None else [dataset.step]:
        href = href_of(name, replace(options, time=step))
        found.append(Described(_item(f"{stem}_{step:03}", href, place, dataset.at(step)), False))
    return found


def _is_plain_bathymetry(dataset: Dataset) -> bool:
    kinds = [band.kind for band in dataset.bands]
    is_regular = dataset.driver == "S102" and dataset.tags().get("dataCodingFormat") == "2"
    is_single_bag = dataset.driver == "BAG" and dataset.siblings.feature.lower() == "elevation"
    return kinds == [Kind.SEABED, Kind.UNCERTAINTY] and (is_regular or is_single_bag)


def _place(dataset: Dataset) -> tuple[list[float], dict[str, Any]]:
    """The box and the geometry. Across the antimeridian, they are as RFC 7946 has them."""
    if dataset.crs is None:
        raise CRSError.missing("it has no place", dataset.name)
    west, south, east, north = outline(dataset.grid, dataset.crs, WGS84)
    if east - west >= 360:
        west, east = -180, 180
    spans = [(west, east)] if east <= 180 else [(west, 180), (-180, east - 360)]
    polygons = [[[[w, south], [e, south], [e, north], [w, north], [w, south]]] for w, e in spans]
    box = [west, south, spans[-1][1], north]
    if len(polygons) == 1:
        return box, {"type": "Polygon", "coordinates": polygons[0]}
    return box, {"type": "MultiPolygon", "coordinates": polygons}


def _item(
    name: str, href: str, place: tuple[list[float], dict[str, Any]], dataset: Dataset
) -> pystac.Item:
    box, geometry = place
    tags, datum = dataset.tags(), dataset.vertical_datum
    facts = {
        "s100:product": tags.get("productSpecification"),
        "s100:feature": dataset.siblings.feature,
        "s100:vertical_datum": datum and datum.name,
        "s100:positive": next((band.positive for band in dataset.bands if band.positive), None),
    }
    properties = {key: value for key, value in facts.items() if value}
    item = pystac.Item(name, geometry, box, _time(dataset, tags), properties)
    asset = pystac.Asset(href, media_type=pystac.MediaType.HDF5, roles=["data"])
    item.add_asset("data", asset)
    code = crs_code(dataset.crs) if dataset.crs else None
    projection.ProjectionExtension.ext(item, add_if_missing=True).apply(
        code=code,
        wkt2=None if code or not dataset.crs else dataset.crs.to_wkt(version="WKT2_2019"),
        bbox=list(dataset.bounds),
        shape=list(dataset.shape),
        transform=list(dataset.transform)[:6],
    )
    raster.RasterExtension.ext(asset, add_if_missing=True).bands = [*map(_band, dataset.bands)]
    names = [eo.Band.create(band.name) for band in dataset.bands]
    eo.EOExtension.ext(asset, add_if_missing=True).bands = names
    return item


def _band(band: Band) -> raster.RasterBand:
    is_nan = band.nodata is not None and math.isnan(band.nodata)
    nodata = raster.NoDataStrings.NAN if is_nan else band.nodata
    return raster.RasterBand.create(
        nodata=nodata, data_type=raster.DataType(band.dtype.name), unit=band.unit or None
    )


def _time(dataset: Dataset, tags: dict[str, str]) -> datetime:
    """That of the step; for static data, the day of issue."""
    stated = (parse_time(tags.get(name, "")) for name in ("issueDate", "dateStamp"))
    if time := dataset.time or next(filter(None, stated), None):
        return time
    warn(f"it states no date, which an item needs, and gets {format_time(_NO_DATE)}", dataset.name)
    return _NO_DATE


def collection_of(described: Sequence[Described]) -> dict[str, Any]:
    """A GeoJSON FeatureCollection, in which no two items have one id."""
    if others := [each.item.id for each in described if not each.suits_gdal]:
        warn(
            f"GDAL would not read these as they are described: {listing(others, 4)}; give "
            f"odc-stac driver={DRIVER!r}"
        )
    for key, what in (("s100:vertical_datum", "vertical datum"), ("s100:positive", "sign")):
        if len(found := {each.item.properties.get(key, "none") for each in described}) > 1:
            warn(f"the items differ in {what} ({listing(sorted(found))}); do not load them as one")
    taken = set()
    for item in (each.item for each in described):
        if item.id in taken:
            href = item.assets["data"].href
            item.id += "_" + hashlib.sha256(ascii(href).encode()).hexdigest()[:8]
        taken.add(item.id)
    items = pystac.ItemCollection([each.item for each in described], clone_items=False)
    return items.to_dict()
