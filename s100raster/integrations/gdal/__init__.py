"""Datasets for the GDAL inside rasterio: as a reader, or by a path."""
