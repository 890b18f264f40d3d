"""The Bathymetric Attributed Grid, versions 1.0 to 2.0."""
