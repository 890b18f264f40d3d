"""Value records (table 10c-17), and the rows of Group_F that describe them (table 10c-8)."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import h5py
import numpy as np
from numpy.typing import ArrayLike

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import OptionError, listing
from s100raster.formats.attributes import to_numbers
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.writing.encoding import enumeration_of, storable
from s100raster.model.band import Band, Kind, fitted
from s100raster.model.products import BATHYMETRY_FILL

# One array for each band, by name or in band order; or a structured array.
Values: TypeAlias = Mapping[str, ArrayLike] | Sequence[ArrayLike] | Array


def stored_type(band: Band) -> DType:
    """Part 10c's integers have at most four bytes; a band with flags is an enumeration."""
    if band.dtype.kind == "f":
        return band.dtype
    labels = h5py.check_enum_dtype(band.dtype) or {name: n for n, name in band.flags.items()}
    narrow = band.dtype if band.dtype.itemsize <= 4 else np.dtype(f"{band.dtype.kind}4")
    return enumeration_of(labels, narrow, band.fill) if labels else narrow


def information_row(band: Band) -> tuple[str, ...]:
    """The band's row of Group_F."""
    dtype = stored_type(band)
    kind = "FLOAT" if dtype.kind == "f" else "ENUM" if dtype.metadata else "INTEGER"
    fill = band.tags.get("fillValue", "")
    if band.nodata is None:
        fill = ""
    elif [fitted(number, dtype) for number in to_numbers(fill) or ()] != [band.nodata]:
        fill = str(dtype.type(band.nodata))
    row = {"name": band.name, **band.tags, "code": band.name, "uom.name": band.unit or ""}
    row |= {"fillValue": fill, "datatype": f"H5T_{kind}"}
    return tuple(row.get(column, "") for column in profile.COLUMNS)


def text_row(name: str, dtype: DType, stated: Mapping[str, str]) -> tuple[str, ...]:
    """The row of a member that is text or a code list."""
    row = {"name": name, **stated, "code": name}
    row["datatype"] = "H5T_COMPOUND" if dtype.names else "H5T_STRING"
    return tuple(row.get(column, "") for column in profile.COLUMNS)


def band_arrays(values: Values, bands: Sequence[Band]) -> list[Array]:
    """An array for each band, all of one shape."""
    if isinstance(values, np.ndarray) and values.dtype.names:
        values = {name: values[name] for name in values.dtype.names}
    if isinstance(values, Mapping):
        if absent := [band.name for band in bands if band.name not in values]:
            raise OptionError(f"the values lack {listing(absent)}; they have {listing(values)}")
        values = [values[band.name] for band in bands]
    arrays: list[Array] = [np.ma.asanyarray(array) for array in values]
    if len(arrays) != len(bands) or len({array.shape for array in arrays}) != 1:
        shapes = listing(array.shape for array in arrays)
        raise OptionError(f"{len(bands)} arrays of one shape are needed, one a band; not {shapes}")
    return arrays


def make_records(
    values: Values, bands: Sequence[Band], texts: Mapping[str, Array] | None = None
) -> Array:
    """The compound to store. NaN and masked values become the fill.

    `texts` are further members, which hold text or code lists.
    """
    arrays = band_arrays(values, bands)
    others = {name: storable(np.asarray(column)) for name, column in (texts or {}).items()}
    members = [(band.name, stored_type(band)) for band in bands]
    members += [(name, column.dtype) for name, column in others.items()]
    records = np.empty(arrays[0].shape, members)
    for band, array in zip(bands, arrays, strict=True):
        data = np.ma.getdata(array)
        if data.dtype.kind not in "iufb":
            raise OptionError(f"{band.name} must be numbers, not {data.dtype}")
        missing = np.ma.getmaskarray(array) | np.isnan(data)
        if band.kind is Kind.UNCERTAINTY and band.fill < 0:
            missing |= data == BATHYMETRY_FILL  # S-102's member of the same name has this fill.
        data = np.where(missing, np.asarray(band.fill, band.dtype), data)
        with np.errstate(invalid="ignore", over="ignore"):
            records[band.name] = data
        if band.dtype.kind != "f" and not np.array_equal(records[band.name], data):
            raise OptionError(f"{band.name} has values that {stored_type(band)} cannot hold")
        if band.kind is Kind.BEARING:
            _close_the_circle(band, records[band.name])
    for name, column in others.items():
        records[name] = column
    return records


def _close_the_circle(band: Band, directions: Array) -> None:
    """S-111's directions end at 359.9. One past that goes to the nearer of it and north."""
    last, *_ = to_numbers(band.tags.get("upper", "")) or [360]
    if 359 <= last < 360:
        beyond = (directions > directions.dtype.type(last)) & (directions <= 360)
        beyond &= ~band.missing(directions)
        directions[beyond] = np.where(directions[beyond] < (last + 360) / 2, last, 0)
