"""netCDF4, which is an extra."""

from functools import partial

from s100raster.errors import import_extra
from s100raster.storage.threads import Lock

# The library is not thread-safe, and releases the GIL.
lock = Lock()


netcdf = partial(import_extra, "netCDF4", "netCDF", "netcdf")
