"""GDAL's .aux.xml sidecar, for what a GeoTIFF cannot hold itself."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from rasterio.crs import CRS

from s100raster._kernels.arrays import Array
from s100raster.formats.text import xml_text

_INTEGER, _REAL, _STRING = "0", "1", "2"
_GENERIC, _PIXEL_VALUE = "0", "5"


def sidecar_xml(crs: CRS | None, table: Array | None, bands: int) -> bytes | None:
    """The sidecar for a CRS and for a raster attribute table on each band; None for neither."""
    root = Element("PAMDataset")
    if crs is not None:
        # With no mapping of the axes, GDAL takes x as east, whatever the CRS's own order.
        SubElement(root, "SRS").text = xml_text(crs.to_wkt(version="WKT2_2019"))
    if table is not None:
        attributes = _attribute_table(table)
        for band in range(1, bands + 1):
            SubElement(root, "PAMRasterBand", band=str(band)).append(attributes)
    if len(root) == 0:
        return None
    indent(root)
    return tostring(root, "unicode").encode()


def _attribute_table(table: Array) -> Element:
    element = Element("GDALRasterAttributeTable", tableType="thematic")
    for index, name in enumerate(table.dtype.names or ()):
        field = SubElement(element, "FieldDefn", index=str(index))
        SubElement(field, "Name").text = xml_text(name)
        SubElement(field, "Type").text = _field_type(table[name])
        SubElement(field, "Usage").text = _PIXEL_VALUE if name.lower() == "id" else _GENERIC
    for index, record in enumerate(table):
        row = SubElement(element, "Row", index=str(index))
        for cell in record:
            SubElement(row, "F").text = xml_text(
                str(int(cell) if isinstance(cell, np.bool_) else cell)
            )
    return element


def _field_type(column: Array) -> str:
    if column.dtype.kind not in "iub":
        return _REAL if column.dtype.kind == "f" else _STRING
    # GDAL's integers have 32 bits and a sign.
    return _INTEGER if all(-(2**31) <= int(n) < 2**31 for n in column) else _REAL
