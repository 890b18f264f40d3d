"""BAG files written with plain h5py."""

import struct
import zlib

import h5py
import numpy as np
from rasterio.crs import CRS

UNREFINED = 0xFFFFFFFF
WEST, SOUTH = 500_000.0, 4_000_000.0
TABLE = [(name, "u4") for name in ("index", "dimensions_x", "dimensions_y")]
TABLE += [(f"{name}_{axis}", "f4") for name in ("resolution", "sw_corner") for axis in "xy"]
NODE = [("depth", "f4"), ("depth_uncrt", "f4")]
TRACK = [("row", "u4"), ("col", "u4"), ("depth", "f4"), ("uncertainty", "f4")]
TRACK += [("track_code", "u1"), ("list_series", "i2")]


def system(code):
    text = f"<c:CharacterString>{code}</c:CharacterString>"
    return f"<g:RS_Identifier><g:code>{text}</g:code></g:RS_Identifier>"


def fields(projection, datum="WGS84", inside="", **parameters):
    """A reference system in the older dialect."""
    listed = "".join(f"<{name}>{value}</{name}>" for name, value in parameters.items())
    return (
        f"<MD_CRS><projection>{system(projection)}</projection><datum>{system(datum)}</datum>"
        f"{inside}<projectionParameters>{listed}</projectionParameters></MD_CRS>"
    )


SYSTEMS = (system(CRS.from_epsg(32631).wkt), system('VERT_CS["MLLW", VERT_DATUM["MLLW", 2000]]'))


def document(res=(10, 20), systems=SYSTEMS, old=False, south_west=None, north_east=""):
    """By default the south-west cell's corner is at (WEST, SOUTH)."""
    west, south = south_west or (WEST + res[0] / 2, SOUTH + res[1] / 2)
    measure = (
        "<g:Measure><g:value>{}</g:value><g:uom_r/></g:Measure>"
        if old
        else '<c:Measure uom="m">{}</c:Measure>'
    )
    dimensions = "".join(
        f"<g:MD_Dimension><g:dimensionName>{name}</g:dimensionName>"
        f"<g:resolution>{measure.format(step)}</g:resolution></g:MD_Dimension>"
        for name, step in (("row", res[1]), ("column", res[0]))
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?><g:MI_Metadata xmlns:g="g" xmlns:c="c">'
        f"{dimensions}<g:cornerPoints><coordinates>{west},{south} "
        f"{north_east}</coordinates></g:cornerPoints>"
        + "".join(f"<g:referenceSystemInfo>{each}</g:referenceSystemInfo>" for each in systems)
        + '<verticalUncertaintyType><Code codeListValue="rawStdDev"/></verticalUncertaintyType>'
        "<depthCorrectionType>trueDepth</depthCorrectionType><g:processStep><g:description>Épave"
        "</g:description><trackingId>0007</trackingId></g:processStep></g:MI_Metadata>"
    )


def bag(path, elevation=None, xml=None, **layers):
    elevation = -np.arange(1, 13, dtype="f4").reshape(3, 4) if elevation is None else elevation
    xml = document() if xml is None else xml
    with h5py.File(path, "w") as file:
        root = file.create_group("BAG_root")
        root.attrs["Bag Version"] = np.bytes_("1.6.2")
        root["metadata"] = np.frombuffer(xml.encode() if isinstance(xml, str) else xml, "S1")
        for name, data in {
            "elevation": elevation,
            "uncertainty": elevation * 0 + 0.5,
            **layers,
        }.items():
            root.create_dataset(name, data=data, compression="gzip" if len(data) else None)
    return path


def refined(path, counts, surface, cell=(12, 8), edges=False, **layers):
    """`counts[row][col]` is (nx, ny), or None. Nodes are centred, or with `edges` reach the
    cell's borders. Returns the path and each node's x, y, elevation and uncertainty."""
    table, nodes = np.zeros((len(counts), len(counts[0])), TABLE), []
    table["index"] = UNREFINED
    for row, col in np.ndindex(table.shape):
        if (count := counts[row][col]) is not None:
            step = np.float32(np.divide(cell, np.subtract(count, edges)))
            corner = step * (0 if edges else 0.5)
            table[row, col] = (len(nodes), *count, *step, *corner)
            for j, i in np.ndindex(count[::-1]):
                x, y = (
                    np.multiply((col, row), cell) + corner + np.multiply((i, j), step, dtype=float)
                )
                nodes.append((x + WEST, y + SOUTH, np.float32(surface(x, y)), len(nodes)))
    records = np.array([[node[2:] for node in nodes]], NODE)
    coarse = np.full(table.shape, -99, "f4")
    bag(path, coarse, document(cell), varres_metadata=table, varres_refinements=records, **layers)
    return path, np.array(nodes)


def packed(*numbers):
    digits = [number.to_bytes((number.bit_length() + 7) // 8, "big") for number in numbers]
    return bytes([len(digits)]) + b"".join(bytes([len(each)]) + each for each in digits)


def with_crc(data):
    return data + struct.pack("<I", zlib.crc32(data))
