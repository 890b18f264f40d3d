"""netCDF4, which is an extra."""

from typing import Any

from s100raster.errors import MissingExtraError
from s100raster.storage.threads import Lock

# The library is not thread-safe, and releases the GIL.
lock = Lock()


def netcdf() -> Any:
    try:
        import netCDF4
    except ImportError as error:
        raise MissingExtraError.of("netCDF", "netCDF4", "netcdf") from error
    return netCDF4
