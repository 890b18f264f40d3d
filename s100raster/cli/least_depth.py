"""`s100raster least-depth`."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

import s100raster
from s100raster.cli import common
from s100raster.cli.rows import distinct, print_rows
from s100raster.cli.water import Bounds, Water, levels_option, open_adjusted, water_options
from s100raster.coverages.reprojection.projection import to_wgs84
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.depths import check_one_datum
from s100raster.dataset.metadata import mention_level, mention_step
from s100raster.discovery.mosaic import open_depths
from s100raster.discovery.resolve import resolve
from s100raster.errors import CRSError, FormatError, OptionError, quietly, warn
from s100raster.formats.text import decode_text
from s100raster.model.crs import WGS84, CRSLike, parse_crs
from s100raster.model.options import OpenOptions

_COLUMNS = ("depth", "x", "y", "longitude", "latitude", "complete")


@click.command("least-depth", cls=common.Command)
@click.argument("source", callback=common.source_names)
@click.argument("geojson")
@click.option(
    "--buffer",
    type=click.FloatRange(0),
    default=0,
    metavar="METRES",
    help="Widen each feature on every side.",
)
@click.option("--crs", help="That of GEOJSON, if it names none and is not in WGS 84.")
@levels_option
@water_options
@common.open_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of CSV.")
def least_depth(
    source: str,
    geojson: str,
    buffer: float,
    crs: str | None,
    options: OpenOptions,
    water: Water,
    as_json: bool,
) -> None:
    """Print the least depth of SOURCE under each feature of GEOJSON, as CSV. Not for navigation.

    Each row has the feature's number and properties; the depth in metres; where that lies, in the
    CRS of SOURCE and in WGS 84; and whether it is complete, with data in every cell that the
    feature touches. GEOJSON may be - for standard input.
    """
    features, system = _read_features(geojson), None if crs is None else parse_crs(crs)
    if water.water_levels:
        dataset = open_adjusted(source, options, water, Bounds(), counts=False)
    else:
        dataset = open_depths(resolve(source, options))
    with dataset:
        check_one_datum(dataset)
        mention_level(dataset, "is searched")
        if options.time is None:
            mention_step(dataset, "is searched")
        found = [
            _least_of(dataset, each, buffer, system, f"{geojson}, feature {n}")
            for n, each in enumerate(features, 1)
        ]
    properties = [_properties(each) for each in features]
    keys = list(dict.fromkeys(key for each in properties for key in each))
    rows = [
        [n, *map(own.get, keys), *values]
        for n, (own, values) in enumerate(zip(properties, found, strict=True), 1)
    ]
    print_rows(["feature", *distinct(keys, ["feature", *_COLUMNS]), *_COLUMNS], rows, as_json)
    if lacking := sum(not values[-1] for values in found):
        fault = f"{lacking} of the {len(found)} features touch places without data"
        warn(f"{fault}, and may be shoaler there; see the column complete")


def _read_features(name: str) -> list[Any]:
    """Each with any CRS that their collection names."""
    data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    try:
        document = json.loads(decode_text(data), parse_constant=lambda _: None)
        is_collection = document["type"] == "FeatureCollection"
        members = document["features"] if is_collection else [document]
        features = [{"crs": document.get("crs")} | each for each in members]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise FormatError(f"not GeoJSON ({type(error).__name__}: {error})", name) from None
    if not features:
        raise FormatError("it has no features", name)
    return features


def _properties(feature: Mapping[str, Any]) -> dict[str, object]:
    stated = feature.get("properties")
    own = {"id": feature["id"]} if "id" in feature else {}
    own |= stated if isinstance(stated, dict) else {}
    return {key: None if value in (math.inf, -math.inf) else value for key, value in own.items()}


def _least_of(
    dataset: Dataset, feature: Any, buffer: float, crs: CRSLike | None, where: str
) -> list[object]:
    """The values of `_COLUMNS`."""
    from s100raster.analysis.touching import crs_named_in

    if feature.get("type") == "Feature" and feature.get("geometry") is None:
        warn(f"{where}: it has no geometry")
        return [None] * 5 + [False]
    try:
        crs = crs or crs_named_in(feature) or WGS84
        with quietly() as warnings:
            depth, x, y, complete = s100raster.least_depth(dataset, feature, buffer=buffer, crs=crs)
    except (OptionError, CRSError) as error:
        raise type(error)(f"{where}: {error.reason}", error.where) from None
    for warning in warnings:
        warn(f"{where}: {warning.reason}", warning.where)
    if x is None or y is None:
        return [None] * 5 + [complete]
    degrees = to_wgs84(dataset.crs, np.array([x]), np.array([y]), dataset.name)
    return [depth, round(x, 9), round(y, 9), *np.round(degrees, 8).ravel().tolist(), complete]
