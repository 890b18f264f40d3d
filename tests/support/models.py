"""A model's output on a CF grid, written with plain netCDF4."""

from datetime import UTC, datetime

import netCDF4
import numpy as np

LON, LAT = 3 + np.arange(4) / 8, 50 + np.arange(3) / 8
TIMES = tuple(datetime(2026, 1, 1, hour, tzinfo=UTC) for hour in (0, 1))
ZETA = np.arange(24.0).reshape(2, 3, 4) / 10
EAST = {"standard_name": "eastward_sea_water_velocity", "units": "m s-1"}
NORTH = {"standard_name": "northward_sea_water_velocity", "units": "cm/s"}
SURFACE = {"standard_name": "sea_surface_height_above_mean_sea_level", "units": "m"}
TYX = ("time", "lat", "lon")


def model(path, kind="NETCDF4", attributes=(), **variables):
    """Each variable is its dimensions, values and attributes. Any takes a usual one's place."""
    usual = {
        "time": (("time",), np.float32([9, 9 + 1 / 24]), {"units": "days since 2025-12-23"}),
        "lat": (("lat",), LAT, {"units": "degrees_north"}),
        "lon": (("lon",), LON, {"units": "degrees_east"}),
    }
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.setncatts(dict(attributes))
        for name, (dimensions, values, own) in (usual | variables).items():
            for dimension, size in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            own = dict(own)
            dtype, fill = own.pop("dtype", np.asarray(values).dtype), own.pop("_FillValue", None)
            variable = file.createVariable(name, dtype, dimensions, fill_value=fill)
            variable.setncatts(own)
            variable[...] = values
    return path
