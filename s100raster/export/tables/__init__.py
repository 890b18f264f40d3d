"""Points, and the pixels or nodes of rasters, as tables with a row for each."""
