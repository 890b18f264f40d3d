"""netCDF4, which is an extra, and what the readers of trajectories and of grids both ask of it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, ReadError, S100Error, import_extra
from s100raster.formats.attributes import to_text
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import check_chunks
from s100raster.model.limits import limits
from s100raster.model.units import Unit, find_unit
from s100raster.storage.source import Source
from s100raster.storage.threads import Lock

# The library is not thread-safe, and releases the GIL.
lock = Lock()

netcdf = partial(import_extra, "netCDF4", "netCDF", "netcdf")

LONGEST_NAME = 200
_DEGREES = re.compile(
    r"(decimal[ _]?)?deg(ree)?s?[ _]?(e|east|n|north|(?P<backwards>w|west|south|(?<=[ _])s))?",
    re.IGNORECASE,
)
# A unit of time (CF 4.4). The library passes over a clock or a zone that it does not understand.
_SINCE = re.compile(
    r"(?P<date>\w+\s+since\s+[-+]?\d+(-\d+){0,2})"
    r"([ T_]+(?P<clock>\d{1,2}(:\d{1,2}){0,2}(\.\d*)?)(?!\d))?(?P<zone>.*)",
    re.IGNORECASE,
)
_UTC = re.compile(r"UTC?|GMT|Z|[\s()]", re.IGNORECASE)
_OFFSET = re.compile(r"(?P<sign>[-+]?)(?P<hours>[01]?\d)(:?(?P<minutes>[0-5]\d))?")
_YEAR = 365.2425 * 86_400e6  # In microseconds.
# The attributes of a variable that say how to read it, or that are in a band's own fields.
_APPLIED = {
    *("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "_Encoding"),
    *("valid_min", "valid_max", "valid_range", "actual_range", "_ChunkSizes"),
    *("coordinates", "grid_mapping", "vertical_datum", "units", "positive"),
    *("long_name", "standard_name", "flag_values", "flag_meanings"),
}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Hold the lock, and turn the library's errors, which have no root, into ours."""
    try:
        with lock:
            yield
    except Exception as error:
        if isinstance(error, S100Error):
            raise
        raise ReadError(f"cannot read the netCDF file: {error}", name) from error


def open_in_memory(source: Source) -> Any:
    """Under the lock. From a classic file on disk that is cut off, the library would read zeros."""
    library = netcdf()
    limits.check("archive_bytes", source.size, "the netCDF file", source.name)
    content = source.read(0, source.size)
    with suppress(OSError):
        return library.Dataset("memory", memory=content)
    # It reads a little past the end of a small file's header. No value may come from there.
    files = [library.Dataset("memory", memory=content + bytes([n]) * 4096) for n in (0, 1)]
    with files[1] as other:
        sizes = (variable.size for variable in other.variables.values())
        if sum(sizes) <= source.size and _stored_bytes(files[0]) == _stored_bytes(other):
            return files[0]
    files[0].close()
    raise ReadError("the netCDF file is cut off", source.name)


def _stored_bytes(file: Any) -> list[bytes]:
    return [np.asarray(variable[...]).tobytes() for variable in file.variables.values()]


def check_content(root: Node) -> None:
    """Of a netCDF-4 file, in which the library would follow any link and trust any chunk."""
    for node in root.walk():
        if node.is_dataset:
            check_chunks(node)


def text_of(variable: Any, attribute: str) -> str:
    """An attribute; empty if there is none."""
    return to_text(variable.getncattr(attribute)) if attribute in variable.ncattrs() else ""


def other_attributes(variable: Any) -> list[str]:
    return [name for name in variable.ncattrs() if name not in _APPLIED]


def band_tags(variable: Any) -> dict[str, str]:
    """Its names, its flags and its other attributes, as text."""
    names = ("standard_name", "flag_values", "flag_meanings", *other_attributes(variable))
    tags = {name: text for name in names if (text := text_of(variable, name))}
    return tags | {"name": text_of(variable, "long_name") or variable.name}


def coordinate_unit(variable: Any) -> Unit | None:
    """That of x or y. Degrees west and south have a negative size."""
    stated = text_of(variable, "units").strip()
    degrees = _DEGREES.fullmatch(stated)
    unit = find_unit("degree" if degrees else stated)
    return unit._replace(size=-unit.size) if unit and degrees and degrees["backwards"] else unit


def coordinate_scale(variable: Any, crs: CRS | None, name: str) -> float:
    """What turns x or y into the unit of the CRS; without one, into metres."""
    stated, unit = text_of(variable, "units").strip(), coordinate_unit(variable)
    if not stated:
        return 1.0
    is_geographic = crs is not None and crs.is_geographic
    if unit is None or unit.quantity != ("angle" if is_geographic else "length"):
        fault = f"{variable.name} is in {stated!r:.40}, which is no unit of the CRS"
        raise FormatError(fault, name)
    return unit.size / (1.0 if crs is None or is_geographic else float(crs.linear_units_factor[1]))


def _epoch(variable: Any, name: str) -> tuple[str, float]:
    """Its unit of time since a date, and the seconds from that midnight in UTC to its epoch."""
    stated = text_of(variable, "units").strip()
    since = _SINCE.fullmatch(stated)
    offset = since and _OFFSET.fullmatch(_UTC.sub("", since["zone"]) or "0")
    if since is None or offset is None:
        fault = f"{variable.name} is in {stated!r:.60}; give a date, and a zone as in +01:00"
        raise FormatError(fault, name)
    clock = zip((since["clock"] or "0").split(":"), (3600, 60, 1), strict=False)
    ahead = int(offset["hours"]) * 3600 + int(offset["minutes"] or 0) * 60
    local = sum(float(part) * seconds for part, seconds in clock)
    return since["date"], local + ahead if offset["sign"] == "-" else local - ahead


def decode_times(variable: Any, values: Array, name: str) -> Array:
    """Some values of a variable of times, in UTC."""
    calendar = str(getattr(variable, "calendar", "standard"))
    if calendar.lower() not in ("standard", "gregorian", "proleptic_gregorian"):
        raise FormatError(f"the calendar {calendar} has no dates in UTC", name)
    whole = np.floor(values[0]) if len(values) else 0
    units, seconds = _epoch(variable, name)
    # Two dates give the epoch and the unit, in whatever words CF allows.
    dates = netcdf().num2date([whole, whole + 1], units, calendar.lower())
    start, after = (np.datetime64(date.isoformat(), "us") for date in dates)
    unit = (after - start) / np.timedelta64(1, "us")
    elapsed = np.rint((values.astype(float) - whole) * unit + seconds * 1e6)
    years = start.astype(np.int64) / _YEAR + 1970 + elapsed / _YEAR
    if not (inside := (years > 1.01) & (years < 9999)).all():
        time = f"{values[inside.argmin()]} {variable.units}"
        raise FormatError(f"{variable.name} holds {time}, which is no date", name)
    times: Array = start + elapsed.astype("m8[us]")
    return times
