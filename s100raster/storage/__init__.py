"""Bytes from files, URLs and zips; atomic outputs; threads. Nothing here knows HDF5."""
