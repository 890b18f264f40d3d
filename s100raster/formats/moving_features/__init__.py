"""Trajectories as netCDF: OGC Moving Features (16-114r3), and CF's other trajectory layouts."""
