"""Part 10c files written with plain h5py from the standard's tables, owing nothing to our code."""

import h5py
import numpy as np
import rasterio
from rasterio.transform import Affine

TEXT = h5py.string_dtype()
COLUMNS = ("code", "name", "uom.name", "fillValue", "datatype", "lower", "upper", "closure")
BATHYMETRY = "/BathymetryCoverage"
INSTANCE = f"{BATHYMETRY}/BathymetryCoverage.01"
VALUES = f"{INSTANCE}/Group_001/values"
NODATA = 1e6
UNITS = {"surfaceCurrentSpeed": "knots", "surfaceCurrentDirection": "degree"}

PRODUCTS = {
    "BathymetryCoverage": ("INT.IHO.S-102.3.0.0", {"depth": "1000000", "uncertainty": "1000000"}),
    "WaterLevel": ("INT.IHO.S-104.2.0", {"waterLevelHeight": "-9999", "waterLevelTrend": "0"}),
    "SurfaceCurrent": (
        "INT.IHO.S-111.2.0",
        {"surfaceCurrentSpeed": "-9999", "surfaceCurrentDirection": "-9999"},
    ),
    "QualityOfBathymetryCoverage": ("INT.IHO.S-102.3.0.0", {"iD": "0"}),
}


def record(**members):
    members = {name: np.asarray(values) for name, values in members.items()}
    shape = next(iter(members.values())).shape
    out = np.empty(shape, [(name, values.dtype) for name, values in members.items()])
    for name, values in members.items():
        out[name] = values
    return out


def depths(shape=(4, 6), seed=0, land=0.0):
    """Random depths and uncertainties, in storage order."""
    rng = np.random.default_rng(seed)
    values = record(
        depth=rng.uniform(1, 50, shape).astype("f4"),
        uncertainty=rng.uniform(0.1, 2, shape).astype("f4"),
    )
    values[rng.random(shape) < land] = (NODATA, NODATA)
    return values


def currents(speed, direction):
    return record(
        surfaceCurrentSpeed=np.float32(speed), surfaceCurrentDirection=np.float32(direction)
    )


def levels(height, trend):
    return record(waterLevelHeight=np.float32(height), waterLevelTrend=np.uint8(trend))


def undisputed(findings):
    return [finding for finding in findings if not finding.disputed]


def north_up(values):
    """(bands, rows, columns), as a reader should give values stored from the south."""
    return np.stack([values[name][::-1] for name in values.dtype.names])


def assign(node, attributes):
    """Set attributes; None removes one."""
    for name, value in attributes.items():
        if value is None:
            node.attrs.pop(name, None)
        else:
            node.attrs[name] = value


def add_feature(file, feature, code, fills=None, root=(), container=(), axes=None):
    product, usual = PRODUCTS.get(feature, ("INT.IHO.S-412.1.0", {}))
    if "productSpecification" not in file.attrs:
        assign(file, {"productSpecification": product, "horizontalCRS": 32631, "verticalDatum": 12})
    assign(file, dict(root))
    group = file.require_group(feature)
    if f"Group_F/{feature}" not in file:
        rows = [
            (name, name, UNITS.get(name, "metres"), fill, "H5T_FLOAT", "", "", "")
            for name, fill in (usual if fills is None else fills).items()
        ]
        file[f"Group_F/{feature}"] = np.array(rows, [(column, TEXT) for column in COLUMNS])
        group["axisNames"] = np.array(axes or ["Easting", "Northing"], TEXT)
    assign(group, {"dataCodingFormat": code, "dimension": 2, **dict(container)})
    return group


def add_steps(instance, steps, **storage):
    groups = []
    for n, values in enumerate(steps):
        groups.append(instance.create_group(f"Group_{n + 1:03}"))
        groups[-1].create_dataset("values", data=values, **storage)
        if len(steps) > 1:
            groups[-1].attrs["timePoint"] = (
                f"202601{1 + n // 72:02}T{n % 72 // 3:02}{n % 3 * 20:02}00Z"
            )
    return groups


GRID = {
    "gridOriginLongitude": 500000.0,
    "gridOriginLatitude": 4000000.0,
    "gridSpacingLongitudinal": 10.0,
    "gridSpacingLatitudinal": 20.0,
    "startSequence": "0,0",
}


def grid(
    path,
    values=None,
    feature="BathymetryCoverage",
    *,
    number=1,
    code=2,
    fills=None,
    root=(),
    container=(),
    instance=(),
    axes=None,
    file_options=(),
    **storage,
):
    """Add an instance of a regular grid to a file. A list of arrays is a series, 20 min apart."""
    steps = values if isinstance(values, list) else [depths() if values is None else values]
    order = {"sequencingRule.type": 1, "sequencingRule.scanDirection": "Easting, Northing"}
    with h5py.File(path, "a", **dict(file_options)) as file:
        group = add_feature(file, feature, code, fills, root, order | dict(container), axes)
        node = group.create_group(f"{feature}.{number:02}")
        shape = (*steps[0].shape, 0)
        counts = {"numPointsLatitudinal": shape[0], "numPointsLongitudinal": shape[1]}
        assign(node, GRID | counts | dict(instance))
        add_steps(node, steps, **storage)
    return path


def edit(path):
    return h5py.File(path, "r+")


def replace(file, name, data, **storage):
    del file[name]
    return file.create_dataset(name, data=data, **storage)


def twin(path, data, nodata=NODATA):
    """The same north-up pixels as a GeoTIFF, for rasterio to read."""
    count, height, width = data.shape
    transform = Affine(10, 0, 499995, 0, -20, 3999990 + 20 * height)
    profile = {"count": count, "dtype": data.dtype, "nodata": nodata, "transform": transform}
    with rasterio.open(path, "w", "GTiff", width, height, crs="EPSG:32631", **profile) as dst:
        dst.write(data)
    return path


def interleave(*axes):
    """Morton codes, one bit at a time."""
    codes = np.zeros(np.shape(axes[0]), "u8")
    for bit in range(64 // len(axes)):
        for n, axis in enumerate(axes):
            codes |= (np.asarray(axis, "u8") >> np.uint64(bit) & np.uint64(1)) << np.uint64(
                bit * len(axes) + n
            )
    return codes


def cells(
    path,
    steps,
    feature="BathymetryCoverage",
    *,
    size=4,
    container=(),
    instance=(),
    axes=None,
    root=(),
):
    """Each step is (codes, values) for format 5, or (codes, values, cellScale) for format 6."""
    order = {"sequencingRule.type": 5, "sequencingRule.scanDirection": "Easting, Northing"}
    with h5py.File(path, "a") as file:
        group = add_feature(
            file, feature, 3 + len(steps[0]), None, root, order | dict(container), axes
        )
        node = group.create_group(f"{feature}.01")
        assign(node, GRID | dict(instance))
        for step, (codes, _, *scales) in zip(
            add_steps(node, [s[1] for s in steps]), steps, strict=True
        ):
            step["gridIndex"] = codes
            assign(step["gridIndex"], {"codeSize": size})
            if scales:
                step["cellScale"] = scales[0]
    return path


def nodes(
    path,
    code,
    x,
    y,
    steps,
    feature="BathymetryCoverage",
    *,
    triangles=None,
    number=1,
    root=(),
    container=(),
    instance=(),
    groups=(),
):
    """Formats 1, 3, 4, 7 and 8. `groups` holds attributes for the values groups."""
    with h5py.File(path, "a") as file:
        node = add_feature(file, feature, code, None, root, container).create_group(
            f"{feature}.{number:02}"
        )
        assign(node, dict(instance))
        node["Positioning/geometryValues"] = record(Northing=np.float64(y), Easting=np.float64(x))
        if triangles is not None:
            node["Positioning/triangles"] = triangles
        for group, attributes in zip(add_steps(node, steps), groups, strict=False):
            assign(group, {"timePoint": None} | attributes)
    return path
