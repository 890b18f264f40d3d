"""Grids in netCDF by the CF conventions, as a source for `convert`."""
