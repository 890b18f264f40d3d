"""The ways in which rasterio's and GDAL's users name a file, a layer or options in one text."""
