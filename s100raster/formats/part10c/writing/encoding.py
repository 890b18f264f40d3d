"""How the writer encodes one thing: an attribute, a CRS, a time, a record, a list."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, TypeAlias

import h5py
import numpy as np
from numpy.typing import ArrayLike
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array, DType
from s100raster.errors import CRSError, OptionError, Place, listing, option
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.profile import AttributeValues
from s100raster.formats.part10c.reading.crs import METHODS, PARAMETERS
from s100raster.model.band import Band, Kind, fitted
from s100raster.model.datum import S100_DATUMS, DatumLike, VerticalDatum
from s100raster.model.times import parse_time

# One array for each band, by name or in band order; or a structured array.
Values: TypeAlias = Mapping[str, ArrayLike] | Sequence[ArrayLike] | Array
_TO_UNIT = {"degree": 180 / math.pi, "metre": 1.0, "unity": 1.0}
_LIST_CHUNK = 1 << 14


def set_attributes(
    node: h5py.Group, level: str, values: Mapping[str, Any], product: profile.Product
) -> None:
    """Each in the profile's type; one that the profile does not know, in its own."""
    for name, value in values.items():
        spec = profile.SPECS[level].get(name)
        try:
            if isinstance(value, str):
                if spec is not None and spec.dtype is not profile.TEXT:
                    raise ValueError("it must be a number")
                node.attrs.create(name, value, dtype=profile.TEXT)
                continue
            own = np.dtype("i4") if isinstance(value, int) else np.asarray(value).dtype
            dtype = np.dtype(product.types.get(name) or (spec.dtype if spec else own))
            if name == "timeRecordInterval" and value > 0xFFFF:
                dtype = np.dtype("u4")
            labels = h5py.check_enum_dtype(dtype)
            if np.ndim(value) == 0 and (
                fitted(value, dtype) is None or (labels and value not in labels.values())
            ):
                raise ValueError(f"it is out of range for {labels or dtype}")
            node.attrs.create(name, value, dtype=dtype)
        except (TypeError, ValueError) as error:
            fault = f"{name} cannot be {value!r:.60}: {error}"
            raise OptionError(fault, Place(None, node.name)) from error


def crs_attributes(crs: CRS) -> AttributeValues:
    """An EPSG code if there is one; else the user-defined form of table 10c-6."""
    code = crs.to_epsg()
    if code is not None and (code == crs.to_epsg(90) or crs == CRS.from_epsg(code)):
        return {"horizontalCRS": code}
    import pyproj

    full = pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019"))
    full = full.source_crs if full.is_bound and full.source_crs else full
    remedy = f"reproject it with the option {option('crs')}"
    if full.axis_info[0].unit_name.lower() not in ("degree", "metre"):
        raise CRSError(f"Part 10c has no CRS in {full.axis_info[0].unit_name}; {remedy}")
    found: AttributeValues = {"horizontalCRS": -1, "nameOfHorizontalCRS": full.name}
    found["typeOfHorizontalCRS"] = 2 if full.is_projected else 1
    found["horizontalCS"] = 4400 if full.is_projected else 6422
    found["horizontalDatum"] = _epsg_code(full.datum) or -1
    if found["horizontalDatum"] == -1:
        found |= {"nameOfHorizontalDatum": full.datum.name if full.datum else "unknown"}
        found |= {"spheroid": _epsg_code(full.ellipsoid)}
        found |= {"primeMeridian": _epsg_code(full.prime_meridian)}
        if None in found.values():
            raise CRSError(f"EPSG does not know the ellipsoid or meridian of {full.name}; {remedy}")
    if (operation := full.coordinate_operation) is not None:
        codes = [
            key for key, method in METHODS.items() if str(method.code) == operation.method_code
        ]
        if not codes:
            raise CRSError(f"Part 10c has no projection {operation.method_name}; {remedy}")
        given = {parameter.code: parameter for parameter in operation.params}
        found["projectionMethod"] = codes[0]
        for name, code in METHODS[codes[0]].attributes().items():
            parameter = given[str(code)]
            scale = parameter.unit_conversion_factor * _TO_UNIT[PARAMETERS[code][1]]
            found[name] = float(float(parameter.value) * (1 if math.isclose(scale, 1) else scale))
    return found


def _epsg_code(part: Any) -> int | None:
    """The code of pyproj's datum, ellipsoid or prime meridian: its own, or that of its name."""
    import pyproj

    kind, known = type(part), part.to_json_dict().get("id")
    if not known:
        try:
            authority = {} if kind.__name__ == "PrimeMeridian" else {"auth_name": "EPSG"}
            known = kind.from_name(part.name, **authority).to_json_dict()["id"]
        except (pyproj.exceptions.CRSError, KeyError):
            return None
        # A name is matched loosely, so "unknown" would find something too.
        if kind.from_epsg(known["code"]) != part:
            return None
    return int(known["code"]) if known["authority"] == "EPSG" else None


def datum_attributes(datum: DatumLike) -> AttributeValues:
    found = datum if isinstance(datum, VerticalDatum) else VerticalDatum.from_text(str(datum))
    if found.register == "S-100" and (found.code or 0) >= 1024:
        found = VerticalDatum.from_epsg(found.code or 0)
    if found.code is None or (found.register == "S-100" and found.code not in S100_DATUMS):
        known = listing((short or name for name, short in S100_DATUMS.values()), 99)
        raise OptionError(
            f"the vertical datum {str(datum)!r} has no code; give one of {known}, or EPSG:n, with "
            f"the option {option('vertical_datum')}"
        )
    reference = 2 if found.register == "EPSG" else 1
    return {"verticalDatumReference": reference, "verticalDatum": found.code}


def as_time(time: object) -> datetime:
    """A datetime, a datetime64 or ISO 8601 text, in UTC."""
    found = time if isinstance(time, datetime) else parse_time(str(time))
    if found is None:
        raise OptionError(f"{time!r} is not a time")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


def time_text(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z").replace("-", "").replace(":", "")


def time_attributes(times: Sequence[datetime]) -> AttributeValues:
    """The count, the ends, and the interval if it is even and in whole seconds."""
    gaps = {(later - earlier).total_seconds() for earlier, later in pairwise(times)}
    found: AttributeValues = {"numberOfTimes": len(times)}
    found["dateTimeOfFirstRecord"] = time_text(times[0])
    found["dateTimeOfLastRecord"] = time_text(times[-1])
    if len(gaps) == 1 and (gap := gaps.pop()) > 0 and gap.is_integer():
        found["timeRecordInterval"] = int(gap)
    return found


def stored_type(band: Band) -> DType:
    """Part 10c's integers have at most four bytes; a band with flags is an enumeration."""
    if band.dtype.kind != "f" and band.dtype.itemsize > 4:
        return np.dtype(f"{band.dtype.kind}4")
    labels = band.flags
    if labels and band.dtype.kind != "f" and band.dtype.metadata is None:
        named = {label: code for code, label in labels.items()}
        enumeration: DType = h5py.enum_dtype(named, band.dtype)
        return enumeration
    return band.dtype


def information_row(band: Band) -> tuple[str, ...]:
    """The band's row of Group_F."""
    dtype = stored_type(band)
    kind = "FLOAT" if dtype.kind == "f" else "ENUM" if dtype.metadata else "INTEGER"
    fill = "" if band.nodata is None else str(dtype.type(band.nodata))
    if band.tags.get("fillValue") and band == profile.STANDARD_BANDS.get(band.name):
        fill = band.tags["fillValue"]
    row = {"name": band.name, **band.tags, "code": band.name, "uom.name": band.unit or ""}
    row |= {"fillValue": fill, "datatype": f"H5T_{kind}"}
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
    values: Values, bands: Sequence[Band], extra: Mapping[str, Array] | None = None
) -> Array:
    """The compound to store. NaN and masked values become the fill; `extra` members are text."""
    arrays = band_arrays(values, bands)
    members = [(band.name, stored_type(band)) for band in bands]
    records = np.empty(arrays[0].shape, members + [(name, profile.TEXT) for name in extra or ()])
    for band, array in zip(bands, arrays, strict=True):
        data = np.ma.getdata(array)
        if data.dtype.kind not in "iufb":
            raise OptionError(f"{band.name} must be numbers, not {data.dtype}")
        missing = np.ma.getmaskarray(array) | np.isnan(data)
        data = np.where(missing, np.asarray(band.fill, band.dtype), data)
        with np.errstate(invalid="ignore", over="ignore"):
            records[band.name] = data
        if band.dtype.kind != "f" and not np.array_equal(records[band.name], data):
            raise OptionError(f"{band.name} has values that {stored_type(band)} cannot hold")
        if band.kind is Kind.BEARING:
            records[band.name][records[band.name] == 360] = 0
    for name, column in (extra or {}).items():
        records[name] = column
    return records


def write_list(group: h5py.Group, name: str, data: Array, bitfield: bool = False) -> h5py.Dataset:
    chunks = min(len(data), _LIST_CHUNK), *data.shape[1:]
    options = {"chunks": chunks, "compression": "gzip"} if len(data) else {}
    if not bitfield:
        return group.create_dataset(name, data=data, **options)
    kind = getattr(h5py.h5t, f"STD_B{8 * data.itemsize}LE")
    dataset = group.create_dataset(name, data.shape, h5py.Datatype(kind), **options)
    dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, data.astype(data.dtype.newbyteorder("<")), kind)
    return dataset
