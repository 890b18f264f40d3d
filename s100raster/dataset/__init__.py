"""rasterio's interface over a series of coverages: windows, masks, sampling and views."""
