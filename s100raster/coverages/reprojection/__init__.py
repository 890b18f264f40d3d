"""Positions, extents and coverages in another CRS."""
