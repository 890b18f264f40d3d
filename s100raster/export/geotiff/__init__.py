"""Cloud Optimized GeoTIFF output."""
