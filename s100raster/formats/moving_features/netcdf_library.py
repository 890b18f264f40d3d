"""netCDF4, which is an extra, and what the readers of trajectories and of grids both ask of it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, ReadError, S100Error, import_extra
from s100raster.formats.attributes import to_text
from s100raster.hdf5.file import Node
from s100raster.hdf5.whole_datasets import check_chunks
from s100raster.model.limits import limits
from s100raster.storage.source import Source
from s100raster.storage.threads import Lock

# The library is not thread-safe, and releases the GIL.
lock = Lock()

netcdf = partial(import_extra, "netCDF4", "netCDF", "netcdf")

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
    """Its names, its flags, and its other attributes that are text."""
    tags = {"name": text_of(variable, "long_name") or variable.name}
    if {"flag_values", "flag_meanings"} <= set(variable.ncattrs()):
        tags |= {name: text_of(variable, name) for name in ("flag_values", "flag_meanings")}
    texts = (n for n in other_attributes(variable) if isinstance(variable.getncattr(n), str))
    stated = {name: text_of(variable, name) for name in ("standard_name", *texts)}
    return {name: text for name, text in stated.items() if text} | tags


def decode_times(variable: Any, values: Array, name: str) -> Array:
    """Some values of a variable of times, in UTC."""
    calendar = str(getattr(variable, "calendar", "standard"))
    if calendar.lower() not in ("standard", "gregorian", "proleptic_gregorian"):
        raise FormatError(f"the calendar {calendar} has no dates in UTC", name)
    whole = np.floor(values[0]) if len(values) else 0
    # Two dates give the epoch and the unit, in whatever words CF allows.
    dates = netcdf().num2date([whole, whole + 1], variable.units, calendar.lower())
    start, after = (np.datetime64(date.isoformat(), "us") for date in dates)
    unit = (after - start) / np.timedelta64(1, "us")
    elapsed = np.rint((values.astype(float) - whole) * unit)
    years = start.astype(np.int64) / _YEAR + 1970 + elapsed / _YEAR
    if not (inside := (years > 1.01) & (years < 9999)).all():
        time = f"{values[inside.argmin()]} {variable.units}"
        raise FormatError(f"{variable.name} holds {time}, which is no date", name)
    times: Array = start + elapsed.astype("m8[us]")
    return times
