"""The kernels of `s100raster.analysis`."""
