"""`s100raster info`."""

import json
import math
from contextlib import closing
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any, TypeAlias

import click
from rasterio.crs import CRS

from s100raster.cli import common
from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import part_shown
from s100raster.discovery.opening import certification
from s100raster.discovery.references import Reference
from s100raster.discovery.resolve import resolve_file
from s100raster.errors import listing
from s100raster.formats.container import Container
from s100raster.model.certification import Certification
from s100raster.model.layer import FORMAT_NAMES, Layer
from s100raster.model.options import OpenOptions
from s100raster.model.times import format_time

# What is shown of a layer, as it goes into the JSON.
Entry: TypeAlias = dict[str, Any]


@click.command(cls=common.Command)
@click.argument("source")
@common.open_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the tags.")
@click.option("--stats", is_flag=True, help="Read the values, and add each band's statistics.")
@click.option("--approx", is_flag=True, help="As --stats, from a sample of the pixels.")
@click.option("--tags", is_flag=True, help="Add the file's metadata.")
@click.option("--public-key", metavar="FILE", help="Verify a BAG's signature; exit 1 if it fails.")
def info(
    source: str,
    as_json: bool,
    stats: bool,
    approx: bool,
    tags: bool,
    public_key: str | None,
    options: OpenOptions,
) -> None:
    """Show what SOURCE holds: each layer's grid, CRS, datum, bands and times."""
    if options.dataset is not None:
        source = f"{source}!{options.dataset}"
    sources = resolve_file(source, replace(options, dataset=None))
    listed = [reference.listed for reference in sources.references if reference.listed]
    is_of_feature = all(options.feature is None or _is_of(layer, options) for layer in listed)
    if len(listed) == len(sources.references) and is_of_feature and options.instance is None:
        entries = [_entry(layer) for layer in listed]
    else:
        entries = _entries(sources.only(), options, stats or approx, approx)
    signed = None
    if public_key is not None or any(entry.get("driver") == "BAG" for entry in entries):
        signed = certification(source, public_key)
    if as_json:
        report = {"name": source, "certification": signed and asdict(signed), "layers": entries}
        click.echo(json.dumps(_plain(report), indent=2))
    else:
        _print(source, signed, entries, tags)
    if public_key is not None and not (signed and signed.verified):
        fault = "the signature fails verification" if signed else "the file is not signed"
        raise click.ClickException(common.one_line(f"{source}: {fault}"))


def _print(source: str, signed: Certification | None, entries: list[Entry], tags: bool) -> None:
    click.echo(common.one_line(source))
    if signed is not None:
        verdict = {None: "not checked against a key", True: "verified", False: "FAILS verification"}
        crc = "CRC right" if signed.intact else "CRC WRONG"
        click.echo(
            f"  Certification   signature {signed.signature_id}, {crc}, {verdict[signed.verified]}"
        )
    for entry in entries:
        title = entry["dataset"] or f"{entry['feature']} / {entry['instance']}"
        click.echo(f"\n{common.one_line(title)}:")
        for label, text in _lines(entry, tags):
            click.echo(common.one_line(f"  {label:<15} {text}"))


def _entries(reference: Reference, options: OpenOptions, stats: bool, approx: bool) -> list[Entry]:
    entries = []
    with closing(reference.open_container()) as container:
        for layer in _chosen(reference, container, options):
            entries.append(_entry(layer))
            if layer.is_raster:
                own = replace(options, feature=layer.feature, instance=layer.instance)
                dataset = replace(reference, options=own).dataset_in(container)
                entries[-1] |= _raster_facts(dataset, stats, approx)
    return entries


def _is_of(layer: Layer, options: OpenOptions) -> bool:
    return layer.feature.lower() == (options.feature or "").lower()


def _chosen(reference: Reference, container: Container, options: OpenOptions) -> list[Layer]:
    """The layers of a file that --feature and --instance leave."""
    layers = container.layers(OpenOptions(assume_crs=options.assume_crs))
    named = [layer for layer in layers if _is_of(layer, options)]
    if named and options.instance is None:
        layers = named
    elif options.feature is not None or options.instance is not None:
        # Opening names the choices if there is no such layer.
        tags = reference.dataset_in(container).tags()
        wanted = tags["FEATURE"], tags["INSTANCE"]
        layers = [layer for layer in layers if (layer.feature, layer.instance) == wanted]
    if layers and all(layer.problem for layer in layers):
        raise click.ClickException(common.one_line(layers[0].problem))
    return layers


def _entry(layer: Layer) -> Entry:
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


def _raster_facts(dataset: Dataset, stats: bool, approx: bool) -> Entry:
    table = dataset.attribute_table
    facts = ("name", "dtype", "nodata", "unit", "kind", "positive")
    bands: list[Entry] = [{name: getattr(band, name) for name in facts} for band in dataset.bands]
    for band in bands:
        band["dtype"] = band["dtype"].name
    for band, found in zip(bands, dataset.stats(approx=approx) if stats else (), strict=False):
        band["statistics"] = {name: getattr(found, name) for name in ("min", "max", "mean", "std")}
    columns = None if table is None else {"rows": len(table), "columns": table.dtype.names}
    scope = {"statistics_of": _scope(dataset, approx)} if stats else {}
    return scope | {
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


def _scope(dataset: Dataset, approx: bool) -> str | None:
    """What the statistics cover, unless that is the whole of the layer's feature."""
    parts = part_shown(dataset)
    if dataset.step_count > 1 and dataset.time is not None:
        parts[0] += f" ({format_time(dataset.time)})"
    if approx:
        parts.append("a sample of the pixels")
    return ", ".join(parts) or None


def _plain(value: object) -> object:
    """`value` in the types of strict JSON, which has no NaN."""
    if isinstance(value, CRS):
        return _crs_code(value) or value.to_wkt(version="WKT2_2019")
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return format_time(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _crs_code(crs: CRS) -> str | None:
    code = crs.to_epsg(100)
    return code and f"EPSG:{code}"


def _lines(entry: Entry, tags: bool) -> list[tuple[str, str]]:
    lines = []
    if entry["dataset"]:
        lines += [(name.title(), entry[name]) for name in ("feature", "edition") if entry[name]]
    if product := entry.get("tags", {}).get("productSpecification"):
        lines.append(("Product", product))
    if version := entry.get("tags", {}).get("Bag Version"):
        lines.append(("Product", f"BAG {version}"))
    if code := entry["coding_format"]:
        lines.append(("Coding format", f"{code} ({FORMAT_NAMES[code]})"))
    if entry["problem"]:
        return [*lines, ("Unreadable", entry["problem"])]
    if "shape" in entry:
        (height, width), (x, y) = entry["shape"], entry["resolution"]
        lines.append(("Size", f"{width} columns x {height} rows, of {x:.10g} x {y:.10g}"))
    crs, datum, times = entry["crs"], entry["vertical_datum"], entry["times"]
    name = crs.wkt.split('"')[1] if crs else "unknown"
    lines.append(("CRS", f"{name} ({_crs_code(crs) or 'user-defined'})" if crs else name))
    if entry["bounds"]:
        lines.append(("Bounds", " ".join(f"{side:.12g}" for side in entry["bounds"])))
    if datum:
        short = f" ({datum['abbreviation']})" if datum["abbreviation"] else ""
        lines.append(("Vertical datum", datum["name"] + short))
    if len(times) > 1:
        span = f"{format_time(times[0])} to {format_time(times[-1])}"
        lines.append(("Times", f"{len(times)} steps, {span}"))
    elif times:
        lines.append(("Time", format_time(times[0])))
    for number, band in enumerate(entry["bands"], 1):
        lines.append((f"Band {number}", _band_line(band)))
    if scope := entry.get("statistics_of"):
        lines.append(("Statistics", f"of only {scope}"))
    if table := entry.get("attribute_table"):
        lines.append(("Attribute table", f"{table['rows']} rows, {len(table['columns'])} columns"))
    for axis in entry.get("levels", ()):
        steps = f"{axis['count']} from {axis['first']:g}, {axis['spacing']:g} apart"
        if axis["coordinates"]:
            steps = listing(f"{coordinate:g}" for coordinate in axis["coordinates"])
        lines.append(("Levels", f"{axis['axis']}: {steps}"))
    if entry.get("tracking_entries"):
        lines.append(("Tracking list", f"{entry['tracking_entries']} entries"))
    if entry.get("correctors"):
        lines.append(("Correctors", ", ".join(entry["correctors"])))
    if tags:
        lines += [("Tag", f"{key} = {value}") for key, value in entry.get("tags", {}).items()]
    return lines


def _band_line(band: Entry) -> str:
    facts = [band["name"], band.get("dtype"), band.get("unit")]
    if band.get("positive"):
        facts.append(f"positive {band['positive']}")
    if band.get("nodata") is not None:
        facts.append(f"nodata {band['nodata']:.10g}")
    facts += [f"{name} {value:.6g}" for name, value in band.get("statistics", {}).items()]
    return ", ".join(filter(None, facts))
