"""What `info` prints, if not JSON."""

import click

from s100raster.cli import common
from s100raster.cli.info_facts import Entry
from s100raster.errors import listing
from s100raster.model.certification import Certification
from s100raster.model.crs import crs_code
from s100raster.model.layer import FORMAT_NAMES
from s100raster.model.times import format_time


def print_report(
    source: str, signed: Certification | None, entries: list[Entry], tags: bool
) -> None:
    click.echo(common.one_line(source))
    if signed is not None:
        verdict = {None: "not checked against a key", True: "verified", False: "FAILS verification"}
        crc = "CRC right" if signed.intact else "CRC WRONG"
        click.echo(
            f"  Certification   signature {signed.signature_id}, {crc}, {verdict[signed.verified]}"
        )
    for entry in entries:
        title = f"{entry['feature']} / {entry['instance']}"
        if entry["dataset"]:
            title = f"{entry['dataset']}, {title}" if "shape" in entry else entry["dataset"]
        click.echo(f"\n{common.one_line(title)}:")
        for label, text in _lines(entry, tags):
            click.echo(common.one_line(f"  {label:<15} {text}"))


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
    lines.append(("CRS", f"{name} ({crs_code(crs) or 'user-defined'})" if crs else name))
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
