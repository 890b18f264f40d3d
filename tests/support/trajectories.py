"""Moving Features files, written with plain netCDF4."""

import netCDF4
import numpy as np

PADDED = np.array([b"A  ", b"B", b"", b"C \0"], "S3").view("S1").reshape(4, 3)


def three_trajectories(path, identifiers, crs, unit, counts=(3, 2, 0, 3)):
    """A, B and C, with three, two and three points as in the standard's example; one is empty."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({"featureType": "trajectory", "geospatial_bounds_crs": crs})
        for name, size in (("features", 4), ("chars", 3), ("points", None)):
            file.createDimension(name, size)
        columns = {
            "features": (
                identifiers,
                ("features", "chars")[: identifiers.ndim],
                {"cf_role": "trajectory_id"},
            ),
            "n": (np.int32(counts), ("features",), {"sample_dimension": "points"}),
            "t": (
                [0, 10, 25.5, 5, 15, 0, 10, 20],
                ("points",),
                {"axis": "T", "units": f"{unit} since 2016-01-01 08:00:00"},
            ),
            "lon": (np.arange(8.0), ("points",), {"axis": "X", "units": "degrees_east"}),
            "lat": (np.arange(8.0) + 50, ("points",), {"axis": "Y", "units": "degrees_north"}),
            "state": (
                np.int8([1, 2] * 4),
                ("points",),
                {"flag_values": np.int8([1, 2]), "flag_meanings": "walking running"},
            ),
        }
        for name, (data, dimensions, attributes) in columns.items():
            variable = file.createVariable(name, np.asarray(data).dtype, dimensions)
            variable.setncatts(attributes)
            variable[:] = data
    return path
